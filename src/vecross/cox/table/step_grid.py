"""The table of risk sets for a curve that is level within each segment, which needs one node.

An interval joins the table in one step, passes from each step to the next, and leaves. In order of
vaccination, those who have passed an edge by any time come first, so a running sum counts them.
"""

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.cox.risk_sets import RiskSets
from vecross.cox.table.grid import Grid


class StepGrid(Grid):
    def __init__(self, sets: RiskSets, edges: Floats) -> None:
        self.sets, self.edges = sets, edges
        self.nodes, self.probes = (edges[:-1] + edges[1:]) / 2, np.empty(0)
        who = np.flatnonzero(sets.leave > sets.dosed)
        self._who = who = who[np.argsort(sets.vaccinated[who], kind="stable")]
        self._join_row, self._leave_row = sets.dosed[who], sets.leave[who]
        # For each inner edge and row, how many were vaccinated early enough to have passed it.
        self._early = sets.vaccinated[who].searchsorted(sets.time - edges[1:-1, None] - sets.slack)
        self._first = np.zeros(len(who), np.int16)  # the step in which each joins
        self._last = np.zeros(len(who), np.int16)  # and that in which each leaves
        place = np.arange(len(who))
        for early in self._early:
            self._first += place < early[self._join_row]
            self._last += place < early[self._leave_row - 1]

    def _passes(self, edge: int) -> Flags:
        return (self._first <= edge) & (edge < self._last)

    def table(self, weights: Floats | None) -> Floats:
        own = np.ones(len(self._who)) if weights is None else weights[self._who]
        change = np.zeros((len(self.nodes), len(self.sets.time) + 1))
        np.add.at(change, (self._first, self._join_row), own)
        np.add.at(change, (self._last, self._leave_row), -own)
        steps, running = change[:, :-1].cumsum(axis=1), np.zeros(len(own) + 1)
        for edge, early in enumerate(self._early):
            np.cumsum(own * self._passes(edge), out=running[1:])
            steps[edge] -= running[early]
            steps[edge + 1] += running[early]
        table = np.vstack([self.sets.unvaccinated(weights), steps])
        # Where nobody is left the sum is exactly zero, not rounding error.
        return table if weights is None else table * (self.counts > 0)

    def totals(self, values: Floats) -> Floats:
        onwards = np.pad(values[1:] * (self.counts[1:] > 0), ((0, 0), (0, 1)))
        onwards = onwards[:, ::-1].cumsum(axis=1)[:, ::-1]  # each step's sum from each row on
        own = onwards[self._first, self._join_row] - onwards[self._last, self._leave_row]
        for edge, early in enumerate(self._early):
            passing_in_row = np.diff(early, prepend=0, append=len(own))
            own += np.repeat(onwards[edge + 1] - onwards[edge], passing_in_row) * self._passes(edge)
        totals = self.sets.while_unvaccinated(values[0])
        totals[self._who] += own
        return totals

    def too_steep(self, at_nodes: Floats, at_probes: Floats) -> Flags:
        return np.zeros(len(self.nodes), bool)
