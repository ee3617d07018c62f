"""Tables that describe a trial: who was analysed, where the cases fell, and their incidence."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Floats, Ints, RiskIntervals, Times, n_at_risk
from vecross.base.errors import InputError, warn
from vecross.trial.followup import Counted, Fate, FollowUp, Omitted, Pause, cut, last_rows

Steps = Iterator[tuple[str, Floats]]
WHEN: dict[int, str] = {
    Fate.ENTRY_DAY: "on the day of entry",
    Fate.LAG: "within the lag",
    Fate.BLACKOUT: "in the crossover blackout",
    Fate.UNVACCINATED: "unvaccinated after the visit",
}


def flow(
    follow: FollowUp, counted: Counted, omitted: Sequence[Omitted], pauses: Sequence[Pause]
) -> pd.DataFrame:
    """Participants and cases by arm, from the file to the analysis.

    Each step is first the arms of those whom it counts: 1, 0, or NaN if the arm is not known.
    """
    when = WHEN | {Fate.PAUSE + place: pause.when for place, pause in enumerate(pauses)}
    steps = [*_people(follow, counted, omitted, when), *_cases(follow, counted, omitted, when)]
    counts: dict[str, Ints] = {}
    for label, arms in steps:
        if len(arms) or ":" not in label:
            by_arm = np.array([(arms == 1).sum(), (arms == 0).sum(), len(arms)])
            counts[label] = counts.get(label, 0) + by_arm  # Two pauses may share a name.
    columns = ["vaccine arm", "placebo arm", "total"]
    return pd.DataFrame.from_dict(counts, orient="index", columns=columns)


def _people(
    follow: FollowUp, counted: Counted, omitted: Sequence[Omitted], when: Mapping[int, str]
) -> Steps:
    last = last_rows(follow)
    arm, fate = follow.vaccine_arm[last].astype(float), counted.fate[last]
    analysed = np.zeros(len(last), dtype=bool)
    analysed[follow.person[counted.row]] = True
    yield "Participants in the file", np.concatenate([arm, *(o.participants for o in omitted)])
    for group in omitted:
        yield f"Left out: {group.why}", group.participants
    for reason, words in when.items():
        yield f"Left out: follow-up ended {words}", arm[~analysed & (fate == reason)]
    yield "Left out: no time at risk before the look", arm[~analysed & (fate == Fate.LOOK)]
    yield "Participants analysed", arm[analysed]

    visit, dose, stop = follow.visit[last], follow.dose[last], follow.stop[last]
    visited = analysed & (visit <= stop)
    # In the appendix layout the visit is itself the first injection, and the "dose" ends its lag.
    at_visit = ~np.isnan(follow.visit_end[last]) | (dose <= visit + follow.close)
    crossed = visited & (at_visit | (dose <= stop + follow.close))
    yield "Crossed over", arm[crossed]
    yield "Crossed over: after waiting for the dose", arm[crossed & ~at_visit]
    yield "Not vaccinated: declined or waiting", arm[visited & ~crossed]
    no_visit = analysed & ~visited & (follow.missed_visits()[last] < stop)
    yield "Not vaccinated: followed on with no visit", arm[no_visit]


def _cases(
    follow: FollowUp, counted: Counted, omitted: Sequence[Omitted], when: Mapping[int, str]
) -> Steps:
    arm = follow.vaccine_arm.astype(float)
    yield "Cases in the file", np.concatenate([arm[follow.event], *(o.cases for o in omitted)])
    for group in omitted:
        yield f"Cases not counted: {group.why}", group.cases
    for reason, words in when.items():
        yield f"Cases not counted: {words}", arm[follow.event & (counted.fate == reason)]
    cases = counted.row[counted.event]
    yield "Cases analysed", arm[cases]
    same_day = follow.stop <= follow.entry + follow.close
    yield f"Cases analysed: {when[Fate.ENTRY_DAY]}", arm[cases[same_day[cases]]]
    unvaccinated = counted.event & counted.after_visit & (counted.stop <= counted.vaccinated)
    yield f"Cases analysed: {when[Fate.UNVACCINATED]}", arm[counted.row[unvaccinated]]


def cases_around_crossover(follow: FollowUp, counted: Counted) -> pd.DataFrame:
    """Cases and person-time before and after crossover, with both arms divided alike."""
    arm = follow.vaccine_arm[counted.row]
    visits = follow.visit[follow.visit <= follow.stop]
    if follow.has_visits or not visits.size:
        time, after = counted.stop - counted.start, counted.after_visit
        lines = _by_arm("before crossover", arm, counted.event & ~after, time * ~after)
        lines += _by_arm("after crossover", arm, counted.event & after, time * after)
        return pd.DataFrame(lines)
    edges = np.unique([visits.min(), visits.max()])
    periods = ["before the first placebo crossover", "after the last placebo crossover"]
    if len(edges) == 2:
        periods.insert(1, "between the first and last placebo crossover")
    return cases_by_calendar(counted.risk, arm, edges, periods)


def cases_by_calendar(
    risk: RiskIntervals, vaccine_arm: Flags, breaks: Floats, periods: list[str]
) -> pd.DataFrame:
    """Cases and person-time in the periods `(break, next break]`, open at both ends."""
    lines = []
    for period, (begins, ends) in zip(periods, pairwise([-np.inf, *breaks, np.inf]), strict=True):
        time = risk.stop.clip(begins, ends) - risk.start.clip(begins, ends)
        cases = risk.event & (risk.stop > begins) & (risk.stop <= ends)
        lines += _by_arm(period, vaccine_arm, cases, time)
    return pd.DataFrame(lines)


def _by_arm(period: str, vaccine_arm: Flags, cases: Flags, time: Floats) -> list[dict[str, object]]:
    return [
        {"period": period, "arm": arm, "cases": cases[rows].sum(), "person_time": time[rows].sum()}
        for arm, rows in (("vaccine", vaccine_arm), ("placebo", ~vaccine_arm))
    ]


def interval_table(follow: FollowUp, counted: Counted, ids: pd.Series) -> pd.DataFrame:
    """The risk intervals, split at vaccination, by participant and then by time."""
    risk = counted.risk
    piece, start, stop = cut(risk.start, risk.stop, risk.vaccinated, risk.vaccinated)
    row = counted.row[piece]
    columns = {
        "id": ids.array[row],
        "arm": follow.vaccine_arm[row].astype(int),
        "start": start,
        "stop": stop,
        "event": (risk.event[piece] & (stop == risk.stop[piece])).astype(int),
        "vaccinated": (start >= risk.vaccinated[piece]).astype(int),
        "vaccinated_at": risk.vaccinated[piece],
        "period": 1 + counted.after_visit[piece],
    }
    table = pd.DataFrame(columns)
    return table.iloc[np.lexsort((start, follow.person[row]))].reset_index(drop=True)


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
