"""The table of risk sets for a curve that is level within each segment, which needs one node.

An interval joins the table in one step, passes from each step to the next, and leaves. In order of
vaccination, those who have passed an edge by any time come first, so a running sum counts them.
That sum is taken over short blocks of people, and the part of a block that is left is added to it.
"""

import numpy as np
from scipy.sparse import csr_array

from vecross.base.arrays import Flags, Floats, Ints
from vecross.cox.risk_sets import RiskSets
from vecross.cox.table.grid import Grid


class StepGrid(Grid):
    def __init__(self, sets: RiskSets, edges: Floats) -> None:
        self.sets, self.edges = sets, edges
        self.nodes, self.probes = (edges[:-1] + edges[1:]) / 2, np.empty(0)
        who = np.flatnonzero(sets.leave > sets.dosed)
        self._who = who = who[np.argsort(sets.vaccinated[who], kind="stable")]
        join_row, leave_row, n_rows = sets.dosed[who], sets.leave[who], len(sets.time)
        # For each inner edge and row, how many were vaccinated early enough to have passed it.
        early = sets.vaccinated[who].searchsorted(sets.time - edges[1:-1, None] - sets.slack)
        first, last = _steps(early, join_row), _steps(early, leave_row - 1)
        self._at_rows = _places(first, join_row, n_rows + 1), _places(last, leave_row, n_rows + 1)

        size = 1 + int(np.sqrt(len(who) / n_rows))
        self._n_blocks, block = len(who) // size + 2, 1 + np.arange(len(who)) // size
        self._at_blocks = tuple(_places(step, block, self._n_blocks) for step in (first, last))
        edge = np.arange(len(early))[:, None]
        self._whole = (edge * self._n_blocks + early // size).ravel()
        members = (early // size * size)[..., None] + np.arange(size)
        passes = members < early[..., None]
        members *= passes
        if len(who):
            passes &= (first[members] <= edge[..., None]) & (edge[..., None] < last[members])
        ends = np.append(0, passes.sum(axis=2).cumsum())
        index = members[passes].astype(np.int32), ends.astype(np.int32)
        self._rest = csr_array((np.ones(ends[-1]), *index), (early.size, len(who)))

    def _changes(self, places: tuple[Ints, ...], weights: Floats, width: int) -> Floats:
        """By step, and by row or block: the weights that join, less those that leave."""
        changes = np.zeros(len(self.nodes) * width)
        np.add.at(changes, places[0], weights)
        np.subtract.at(changes, places[1], weights)
        return changes.reshape(-1, width)

    def table(self, weights: Floats | None) -> Floats:
        own = np.ones(len(self._who)) if weights is None else weights[self._who]
        steps = self._changes(self._at_rows, own, len(self.sets.time) + 1)[:, :-1].cumsum(axis=1)
        blocks = _accumulate(self._changes(self._at_blocks, own, self._n_blocks))
        passed = (blocks.take(self._whole) + self._rest @ own).reshape(steps[1:].shape)
        steps[:-1] -= passed
        steps[1:] += passed
        table = np.vstack([self.sets.unvaccinated(weights), steps])
        # Where nobody is left the sum is exactly zero, not rounding error.
        return table if weights is None else table * (self.counts > 0)

    def totals(self, values: Floats) -> Floats:
        onwards = np.pad(values[1:] * (self.counts[1:] > 0), ((0, 0), (0, 1)))
        passing = np.diff(onwards[:, :-1], axis=0).ravel()
        onwards = onwards[:, ::-1].cumsum(axis=1)[:, ::-1].ravel()  # each step's sum from a row on
        blocks = np.bincount(self._whole, passing, len(self.nodes) * self._n_blocks)
        _accumulate(blocks.reshape(-1, self._n_blocks)[::-1, ::-1])
        own = passing @ self._rest
        for sums, (joins, leaves) in (onwards, self._at_rows), (blocks, self._at_blocks):
            own += sums[joins]
            own -= sums[leaves]
        totals = self.sets.while_unvaccinated(values[0])
        totals[self._who] += own
        return totals

    def too_steep(self, at_nodes: Floats, at_probes: Floats) -> Flags:
        return np.zeros(len(self.nodes), bool)


def _places(step: Ints, column: Ints, width: int) -> np.ndarray:
    """Places in a flattened array. Each is kept for every person, so in half the usual bytes."""
    return (step * width + column).astype(np.int32)


def _accumulate(blocks: np.ndarray) -> Floats:
    """Running sums along both axes. They are taken in place, since the array is large."""
    np.cumsum(blocks, axis=0, out=blocks)
    return np.cumsum(blocks, axis=1, out=blocks)


def _steps(early: Ints, rows: Ints) -> Ints:
    """How many edges each person has passed in a row of their own, by one search of all rows."""
    stride = len(rows) + 1
    ordered = (early[::-1] + stride * np.arange(early.shape[1])).T.ravel()
    own = rows * stride + np.arange(len(rows))
    return len(early) * (rows + 1) - ordered.searchsorted(own, "right")
