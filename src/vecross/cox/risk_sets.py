"""Who is at risk when.

The risk set R(t) holds every interval with start < t <= stop. The likelihood needs it only at the
times of the cases, so those times are numbered: a "row" is one distinct event time in one stratum.
"""

import numpy as np

from vecross.base.arrays import Flags, Floats, Ints, RiskIntervals
from vecross.base.errors import FitError
from vecross.cox import loops


class RiskSets:
    """Interval i is at risk in rows enter[i] to leave[i] - 1, and vaccinated from row dosed[i].

    `cases` are the intervals that end in a case, in order of time, and `case_row` are their rows.
    `time` is each row's time, and `first_case` its first case. `reach` is each interval's time
    since vaccination in its last row, and `longest` is the greatest of those.
    """

    def __init__(self, intervals: RiskIntervals, stratum: Ints | None = None) -> None:
        start, stop, event, vaccinated = intervals
        cases = np.flatnonzero(event)
        if len(cases) == 0:
            raise FitError("there are no cases, so there is nothing to estimate efficacy from")
        if stratum is not None:
            # Laid end to end on one time axis, strata share no risk set and need no other care.
            first, last = stop[cases].min(), stop[cases].max()
            margin = max(last - first, 1e-6 * abs(last)) or 1.0
            shift = stratum * 4 * margin
            start, stop = (
                (times - first).clip(-margin, 2 * margin) + shift for times in (start, stop)
            )
            vaccinated = vaccinated - first + shift

        self.cases = cases = cases[np.argsort(stop[cases], kind="stable")]
        new_row = np.ones(len(cases), bool)
        new_row[1:] = stop[cases[1:]] != stop[cases[:-1]]
        self.first_case = np.flatnonzero(new_row)
        self.case_row = np.cumsum(new_row) - 1
        self.time = time = stop[cases[new_row]]
        self.enter, self.leave = loops.rank(time, start), loops.rank(time, stop)

        self.reach = loops.reach(time, self.enter, self.leave, vaccinated)
        self.longest = float(self.reach.max(initial=0))
        # An s within rounding error of a cut is at the cut, whichever way t - v rounded.
        self.slack = 1e-9 * self.longest + 1e-14 * max(abs(time[0]), abs(time[-1]))
        self.vaccinated = vaccinated
        self._since = time[self.case_row] - vaccinated[cases]
        self._since[self._since <= self.slack] = 0
        dosed = loops.rank(time, vaccinated + self.slack)
        self.dosed = np.minimum(np.maximum(dosed, self.enter), self.leave)

    def case_since(self, cuts: tuple[float, ...]) -> Floats:
        """Each case's time since vaccination: zero for the unvaccinated."""
        since = self._since
        for cut in cuts:
            since = np.where((since > cut) & (since <= cut + self.slack), cut, since)
        return since

    def heads(self, members: Flags) -> Ints:
        """How many of these intervals are at risk in each row."""
        size = len(self.time) + 1
        joined, left = (np.bincount(rows[members], None, size) for rows in (self.enter, self.leave))
        return np.cumsum(joined - left)[:-1]

    def unvaccinated(self, weights: Floats | None = None) -> Floats:
        """The total weight of the unvaccinated at risk in each row."""

        def running_sum(weights: Floats | None) -> Floats:
            size = len(self.time) + 1
            change = np.bincount(self.enter, weights, size) - np.bincount(self.dosed, weights, size)
            return np.cumsum(change[:-1], dtype=float)

        heads = running_sum(None)
        if weights is None:
            return heads
        # Where nobody is left the sum is exactly zero, not rounding error.
        return running_sum(weights * (self.dosed > self.enter)) * (heads > 0)

    def while_unvaccinated(self, values: Floats) -> Floats:
        """The transpose of `unvaccinated`: each interval's sum of values over those rows."""
        before = np.concatenate(([0], np.cumsum(values)))
        return before[self.dosed] - before[self.enter]
