"""What was known of a trial at an interim look."""

from numbers import Real

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.errors import InputError
from vecross.trial.followup import ROUNDING, FollowUp


def time_of_case(times: Floats, number: int, place: int) -> float:
    """The time of the case at `place`, in search of the look with this number of cases."""
    if not isinstance(number, Real) or not number >= 1 or number % 1:
        raise InputError(f"Cannot look at case {number!r}: give a whole number, from 1.")
    if place > len(times):  # How many there are is what a look must not tell.
        raise InputError(f"Cannot look at case {number!r}: the trial has not had so many.")
    return float(np.sort(times)[int(place) - 1])


def _rounding(look: float) -> float:
    """The tolerance for a tie with the look. The usual one would depend on later times."""
    return ROUNDING * max(1.0, abs(look))


def known_by(times: Floats, look: float) -> Floats:
    """The times, with infinity for any that is after the look and so has not happened."""
    return np.where(times > look + _rounding(look), np.inf, times)


def begun_by(follow: FollowUp, look: float) -> Flags:
    """Which rows had begun by the look."""
    entered = (follow.start == follow.entry) & np.isfinite(known_by(follow.entry, look))
    return entered | (follow.start < look - _rounding(look))


def follow_up_at(follow: FollowUp, look: float) -> FollowUp:
    """What was known of those rows at the look."""
    rows, before = begun_by(follow, look), look - _rounding(look)
    event = follow.event & np.isfinite(known_by(follow.stop, look))
    # Someone who leaves on the day of the look cannot yet be told from someone who stays.
    stop = np.where(event | (follow.stop < before), follow.stop, look)
    return FollowUp(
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
