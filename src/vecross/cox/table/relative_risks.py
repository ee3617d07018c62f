"""Each interval's relative risk exp(x'beta), in a form that survives one of them being huge.

The table is built from running sums, and a weight of e^80 that joins one and leaves it again wipes
out all the others. So weights of very different sizes are summed apart, each only in the rows where
it is at risk, and each row is divided by its largest size.
"""

from functools import reduce

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.cox.table.grid import Grid

_BAND = 12.0  # in log weight
_MOST_BANDS = 40  # more arise only at a wild step, which is then rejected


class RelativeRisks:
    """The weights exp(log_weight). Tables come out divided by exp(`shift`), row by row."""

    def __init__(self, grid: Grid, log_weight: Floats) -> None:
        self.grid, sets = grid, grid.sets
        self.shift = np.zeros(len(sets.time))
        with np.errstate(over="ignore"):  # if so, it is replaced below
            self._bands: list[tuple[Floats, Floats | float]] = [(np.exp(log_weight), 1.0)]
        if not log_weight.max() - log_weight.mean() > _BAND:
            return
        band = ((log_weight - np.median(log_weight)) // _BAND).clip(0)
        numbers = np.unique(band)
        if len(numbers) > _MOST_BANDS:
            return
        weights, levels = [], []
        for members in (band == number for number in numbers):
            top = log_weight[members].max()
            weights.append(np.exp(np.where(members, log_weight - top, -np.inf)))
            levels.append(np.where(sets.heads(members) > 0, top, -np.inf))
        self.shift = np.max(levels, axis=0)
        self._bands = list(zip(weights, np.exp(np.array(levels) - self.shift), strict=True))

    def scale(self, members: Flags, by_row: Floats) -> None:
        """Multiply the weights of these intervals by a factor that differs from row to row."""
        self._bands = [
            part
            for weights, share in self._bands
            for part in ((weights * ~members, share), (weights * members, share * by_row))
        ]

    def table(self, values: Floats | float = 1.0) -> Floats:
        """The table in which each interval counts with its weight times its value."""
        tables = (self.grid.table(weights * values) * share for weights, share in self._bands)
        return reduce(np.add, tables)

    def totals(self, values: Floats) -> Floats:
        """The transpose of `table`."""
        totals = (weights * self.grid.totals(values * share) for weights, share in self._bands)
        return reduce(np.add, totals)
