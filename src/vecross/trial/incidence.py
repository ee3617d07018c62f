"""Cumulative incidence: the risk of a first case, by arm and time since entry."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Floats, Ints, Times, n_at_risk
from vecross.base.errors import InputError, warn
from vecross.trial.followup import Counted, FollowUp


def incidence(
    follow: FollowUp, counted: Counted, at: Times | None, weights: Floats
) -> pd.DataFrame:
    """By arm: who is followed or has left, and the risk of a first case of one kind.

    `weights` gives each interval's case its weight, which is zero for a case of another kind. With
    Y(t) people at risk and S(t-) the chance of no case of any kind before t, the risk rises at t by
    S(t-) * (the weight of the cases at t) / Y(t).
    """
    times = None if at is None else checks.numbers("a time since entry", at, 0)
    if follow.left is not None:
        raise InputError(
            "Cumulative incidence cannot be given in the interval layout: the day of an infection "
            "is not known, and dating it at the positive test would bias the estimate."
        )
    entry = follow.entry[counted.row]
    # Lengths are rounded to whole steps, so that equal ones stay ties whatever the entry.
    step = follow.close
    start, stop = np.round((counted.start - entry) / step), np.round((counted.stop - entry) / step)
    end = _end_of_first_episode(follow, counted)
    vaccine_arm = follow.vaccine_arm[counted.row]
    tables = []
    for arm, in_arm in ("vaccine", vaccine_arm), ("placebo", ~vaccine_arm):
        rows = in_arm & (counted.stop <= end)
        cases, final = rows & counted.event, rows & (counted.stop == end)
        moments, moment, tied = np.unique(stop[cases], return_inverse=True, return_counts=True)
        at_risk, last = n_at_risk(start[rows], stop[rows], moments), np.sort(stop[rows])[-1:]
        no_case_yet = np.append(1, np.cumprod(1 - tied / at_risk))[:-1]
        weight = np.bincount(moment, weights[cases], len(moments))
        number = np.bincount(moment[weights[cases] > 0], minlength=len(moments))

        steps = np.union1d(moments, [0, *last]) if times is None else np.round(times / step)
        so_far = moments.searchsorted(steps, "right")
        columns = {
            "time": steps * step if times is None else times,
            "arm": arm,
            "followed": final.sum() - np.sort(stop[final]).searchsorted(steps),
            "cases": np.append(0, number.cumsum())[so_far],
            "censored": np.sort(stop[final & ~counted.event]).searchsorted(steps),
            "incidence": np.append(0, np.cumsum(no_case_yet * weight / at_risk))[so_far],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def incidence_by_strain(
    follow: FollowUp,
    counted: Counted,
    at: Times | None,
    codes: Ints,
    labels: Sequence[str],
    weights: Floats | None,
) -> pd.DataFrame:
    """The same table for each strain. With no weights given, typed cases stand for the untyped."""
    if not labels:
        raise InputError("No case has a known strain, so there is no incidence by strain.")
    if weights is None:
        weights = _weights_for_untyped(follow, counted, codes >= 0)
    tables = {
        label: incidence(follow, counted, at, np.where(codes == code, weights, 0.0))
        for code, label in enumerate(labels)
    }
    return pd.concat(tables, names=["strain"]).reset_index("strain").reset_index(drop=True)


def _end_of_first_episode(follow: FollowUp, counted: Counted) -> Floats:
    """For each interval, its participant's first counted case, or else their counted end."""
    person = follow.person[counted.row]
    end = np.full(follow.person.max() + 1, -np.inf)
    np.maximum.at(end, person, counted.stop)
    np.minimum.at(end, person[counted.event], counted.stop[counted.event])
    return end[person]


def _weights_for_untyped(follow: FollowUp, counted: Counted, typed: Flags) -> Floats:
    """One over the share typed, among vaccinated and among unvaccinated first cases."""
    end = _end_of_first_episode(follow, counted)
    first_case = counted.event & (counted.stop == end)
    vaccinated = counted.stop > counted.vaccinated
    weights = np.ones(len(typed))
    for name, group in ("vaccinated", vaccinated), ("unvaccinated", ~vaccinated):
        cases = first_case & group
        if typed[cases].any():
            weights[cases] = 1 / typed[cases].mean()
        elif cases.any():
            warn(
                f"none of the {cases.sum():,} {name} cases has a known strain, so the incidence "
                "by strain leaves them out and is too low",
                stacklevel=4,
            )
    return weights
