"""Follow-up as it stood at an interim look."""

import datetime
from contextlib import suppress
from numbers import Real

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.errors import InputError
from vecross.trial.followup import ROUNDING, FollowUp, Pause
from vecross.trial.trial import Trial


def at_look(trial: Trial, time: object, cases: int | None) -> Trial:
    """The trial as it stood at a time, or when it had a number of cases."""
    from vecross.read.at_look import read_again

    if (time is None) == (cases is None):
        raise InputError("An interim look needs either a time or a number of cases.")
    if trial.follow.left is not None:
        raise InputError(
            "An interim look cannot be used with the interval layout, which does not hold "
            "the earlier negative tests. Use the file as it stood at the look."
        )
    if cases is None:
        look = trial._time(time, "An interim look")
    else:
        look = _time_of_case(trial.risk.stop[trial.risk.event], cases)
    entered = look >= trial.follow.entry.min()
    if entered and look < trial.rules.look:
        _refuse_far_look(trial.follow, look, trial.origin)
        rows, follow = _follow_up_at(trial.follow, look)
        rules = trial.rules._replace(look=look)
        records, log = read_again(trial._records, trial._log, rows, follow, rules)
        log.note("look", f"nothing after {trial.label(look)} is counted or shown")
        pauses = tuple(
            Pause(known_by(begins[rows], look), known_by(ends[rows], look), when)
            for begins, ends, when in trial.pauses
        )
        trial = Trial(records.follow, rules, records, log, (), trial.unit, trial.origin, pauses)
    if not entered or not trial.risk.start.size:
        raise InputError(f"Nobody is at risk by {trial.label(look)}, the time of the look.")
    return trial


def _time_of_case(times: Floats, number: int) -> float:
    """The time by which there were this many cases."""
    if isinstance(number, Real) and 1 <= number <= len(times) and number == int(number):
        return float(np.sort(times)[int(number) - 1])
    raise InputError(
        f"Cannot look at case {number!r}: the trial has {len(times):,} cases, and the "
        "number must be a whole one from 1 to that."
    )


def days_until(value: object, origin: datetime.date | None, order: str | None, what: str) -> float:
    """A date on the trial's clock. It is in ISO form, or is written as the file's dates may be."""
    from vecross.read.dates import iso

    if origin is None:
        raise InputError(f"{what} must be a number, as the trial's times are, not {value!r}.")
    midnight = datetime.datetime.combine(origin, datetime.time())
    for text in value, iso(value, order):
        with suppress(ValueError):
            date = datetime.datetime.fromisoformat(str(text)).replace(tzinfo=None)
            return (date - midnight) / datetime.timedelta(days=1)
    raise InputError(
        f"{what} must be a number of days or a date such as 2021-06-30, not {value!r}."
    )


def _refuse_far_look(follow: FollowUp, look: float, origin: datetime.date | None) -> None:
    """A slip, such as a date typed as 20210930, would otherwise show the whole trial."""
    first, last = follow.entry.min(), follow.stop.max()
    if look - first > 20 * (last - first):
        hint = "Write a date as 2021-06-30" if origin else "Use the unit of the file's times"
        raise InputError(
            f"An interim look at {'day' if origin else 'time'} {look:,.12g} is far beyond the end "
            f"of follow-up. {hint}."
        )


def _rounding(look: float) -> float:
    """The tolerance for a tie with the look. The usual one would depend on later times."""
    return ROUNDING * max(1.0, abs(look))


def known_by(times: Floats, look: float) -> Floats:
    """The times, with infinity for any that is after the look and so has not happened."""
    return np.where(times > look + _rounding(look), np.inf, times)


def _follow_up_at(follow: FollowUp, look: float) -> tuple[Flags, FollowUp]:
    """Which rows had begun by the look, and what was then known of them."""
    before = look - _rounding(look)
    first_row = follow.start == follow.entry
    rows = (follow.start < before) | (first_row & np.isfinite(known_by(follow.entry, look)))
    event = follow.event & np.isfinite(known_by(follow.stop, look))
    # Someone who leaves on the day of the look cannot yet be told from someone who stays.
    stop = np.where(event | (follow.stop < before), follow.stop, look)
    return rows, FollowUp(
        person=pd.factorize(follow.person[rows])[0].astype(np.int64),
        vaccine_arm=follow.vaccine_arm[rows],
        entry=follow.entry[rows],
        start=follow.start[rows],
        stop=stop[rows],
        event=event[rows],
        dose=known_by(follow.dose[rows], look),
        visit=known_by(follow.visit[rows], look),
        visit_end=known_by(follow.visit_end[rows], look),
        site=None if follow.site is None else follow.site[rows].remove_unused_categories(),
    )
