"""From follow-up as recorded to the stretches of it that the analysis counts."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats, Ints, RiskIntervals
from vecross.trial.decliners import missed_visits

ROUNDING = float(np.sqrt(np.finfo(float).eps))  # the tolerance of R's survival::aeqSurv


class FollowUp(NamedTuple):
    """Follow-up as recorded, one element per row of the file. Infinity means never."""

    person: Ints  # 0, 1, 2, ... in order of first appearance
    vaccine_arm: Flags
    entry: Floats  # the participant's; `start` differs from it only on their later rows
    start: Floats
    stop: Floats
    event: Flags
    dose: Floats
    visit: Floats  # the crossover visit
    visit_end: Floats  # the end of a blackout that the file itself records, else NaN
    left: Floats | None = None  # the last negative test, where a case ends at a positive one
    site: pd.Categorical | None = None  # blank cells are a site of their own

    @staticmethod
    def undosed(arm: Flags, start: Floats, stop: Floats, event: Flags) -> "FollowUp":
        """A participant to each row, with no dose or visit filled in yet."""
        person, never = np.arange(len(stop)), np.full(len(stop), np.inf)
        return FollowUp(person, arm, start, start, stop, event, never, never, never * np.nan)

    @property
    def close(self) -> float:
        """Times this close differ only by rounding error."""
        return ROUNDING * max(1.0, float(np.abs(self.start).mean() + np.abs(self.stop).mean()) / 2)

    @property
    def has_visits(self) -> bool:
        """Whether the vaccine arm has crossover visits. The placebo arm's default to its doses."""
        return bool(np.isfinite(self.visit[self.vaccine_arm]).any())

    def missed_visits(self) -> Floats:
        """When each row that has had no crossover visit stops being a control."""
        site = None if self.site is None else self.site.codes.astype(np.int64)
        return missed_visits(self.start, self.stop, self.visit, ~self.vaccine_arm, site)

    def n_people(self, rows: Flags) -> int:
        """How many participants these rows belong to."""
        return len(np.unique(self.person[rows]))


class Omitted(NamedTuple):
    """Those left out before their follow-up was read, with an arm of 1, 0 or NaN for each."""

    why: str
    participants: Floats
    cases: Floats


class Rules(NamedTuple):
    """What the analysis counts."""

    lag: float = 0.0
    blackout: float = 0.0
    count_entry_day: bool = False
    look: float = np.inf  # the time of the interim look, at which the follow-up already ends
    censor_decliners: bool = True  # whether to leave out unvaccinated time after the visit


class Pause(NamedTuple):
    """A further stretch of each row that is not counted. It begins at infinity for none."""

    begins: Floats
    ends: Floats
    when: str  # as the flow words it, such as "within the booster's lag"


class Fate(IntEnum):
    """Whether the end of a row, and so a case there, is counted; if not, why."""

    COUNTED = 0
    ENTRY_DAY = 1
    LAG = 2
    BLACKOUT = 3
    LOOK = 4
    UNVACCINATED = 5
    PAUSE = 6  # the first pause; the second is 7, and so on


class Counted(NamedTuple):
    """Risk intervals, each with the row it came from, and the fate of each row."""

    row: Ints
    start: Floats
    stop: Floats
    event: Flags
    vaccinated: Floats
    after_visit: Flags
    fate: Ints

    @property
    def risk(self) -> RiskIntervals:
        return RiskIntervals(self.start, self.stop, self.event, self.vaccinated)


def last_rows(follow: FollowUp) -> Ints:
    """Each participant's last row in time."""
    order = np.lexsort((follow.start, follow.stop, follow.person))
    return order[np.diff(follow.person[order], append=-1) != 0]


def count(follow: FollowUp, rules: Rules, pauses: Sequence[Pause] = ()) -> Counted:
    """Cut the lag, the blackout and any other time that is not counted out of the follow-up."""
    close = follow.close
    cases = np.unique(follow.stop[follow.event])
    first_of_tie = np.diff(cases, prepend=-np.inf) > close
    tied = cases[first_of_tie][np.cumsum(first_of_tie) - 1]

    def snap(times: Floats) -> Floats:
        # The likelihood compares times only with those of cases, so no other time need move.
        if not cases.size:
            return times
        nearest = np.searchsorted(cases, times - close).clip(max=cases.size - 1)
        return np.where(np.abs(cases[nearest] - times) <= close, tied[nearest], times)

    # A lag covers the day of entry, and its own last day, which is not yet vaccinated time.
    opens = follow.entry + (rules.lag or -float(rules.count_entry_day))
    start = snap(np.where(follow.start > follow.entry, np.maximum(follow.start, opens), opens))
    end, visit = snap(follow.stop), snap(follow.visit)
    vaccinated = snap(follow.dose + rules.lag)

    fate = np.full(len(end), Fate.COUNTED, dtype=np.int64)
    fate[end <= start + close] = Fate.LAG
    fate[(fate == Fate.LAG) & (end <= follow.start + close)] = Fate.ENTRY_DAY

    # The lag follows the crossover visit in both arms, whatever was injected at it.
    pause = max(rules.lag, rules.blackout)
    resume = np.fmax(follow.visit_end + rules.lag, follow.visit + (pause or np.nan))
    # A case at either end of a gap is not counted, except on the day that a pause begins.
    gaps: list[tuple[Floats, Floats, int]] = [(visit, snap(resume), Fate.BLACKOUT)]
    if rules.lag:
        late_dose = np.where(follow.dose > follow.entry + close, follow.dose, np.inf)
        gaps.append((snap(late_dose), vaccinated, Fate.LAG))
    for place, (begins, ends, _) in enumerate(pauses):
        begins = np.where(ends > begins + close, begins, np.inf)
        gaps.append((snap(begins), snap(ends), Fate.PAUSE + place))

    row, stop = np.arange(len(end)), end
    for begins, ends, reason in gaps:
        inside = (begins <= end) if reason < Fate.PAUSE else (begins < end)
        fate[(fate == Fate.COUNTED) & inside & (end <= ends)] = reason
        piece, start, stop = cut(start, stop, begins[row], np.fmax(begins, ends)[row], close)
        row = row[piece]
    if rules.censor_decliners:
        offered = np.minimum(visit, snap(follow.missed_visits()))
        # The day of the visit is not after the visit, so a case on that day still counts.
        unvaccinated = (fate == Fate.COUNTED) & (offered < end) & (end <= vaccinated)
        if follow.left is not None:  # An infection is on the side that holds its gap's middle.
            earlier = unvaccinated & follow.event & (follow.left + end <= 2 * offered)
            unvaccinated, end = unvaccinated & ~earlier, np.where(earlier, offered, end)
        fate[unvaccinated] = Fate.UNVACCINATED
        resume = np.maximum(offered, vaccinated)
        piece, start, stop = cut(start, stop, offered[row], resume[row], close)
        row = row[piece]

    if rules.look < np.inf:
        fate[~follow.event & (follow.stop >= rules.look)] = Fate.LOOK

    event = (follow.event & (fate == Fate.COUNTED))[row] & (stop == end[row])
    return Counted(row, start, stop, event, vaccinated[row], start >= visit[row] - close, fate)


def cut(
    start: Floats, stop: Floats, begins: Floats, ends: Floats, close: float = 0.0
) -> tuple[Ints, Floats, Floats]:
    """What is left of each interval on either side of its gap, and which interval it was."""
    starts = np.column_stack([start, np.maximum(start, ends)]).ravel()
    stops = np.column_stack([np.minimum(stop, begins), stop]).ravel()
    kept = np.flatnonzero(stops > starts + close)
    return kept // 2, starts[kept], stops[kept]
