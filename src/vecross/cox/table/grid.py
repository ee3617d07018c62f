"""The risk sets as a table W over event times and nodes in time since vaccination.

The partial likelihood sees a risk set only through how its members spread over s. For a smooth g,

    the sum of g(s_i) over R(t) = the sum of W[k, t] g(s_(k)) over the nodes k,

because g is close to a polynomial within each segment of s, and a polynomial is known from its
values at the segment's nodes. The table takes the place of a row for each person at each case.
"""

from functools import cached_property

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.cox.loops import ORDER
from vecross.cox.risk_sets import RiskSets
from vecross.cox.table.moments import Moments

_NODES = -np.cos(np.pi * (np.arange(ORDER) + 0.5) / ORDER)
_POWERS_TO_NODES = np.linalg.inv(np.vander(_NODES, increasing=True))
# Interpolation errs most midway between Chebyshev nodes and at the ends. The probes stay just
# inside the segment, as a curve may jump at its edge.
_PROBES = -0.999 * np.cos(np.pi * np.arange(ORDER + 1) / ORDER)
_NODES_TO_PROBES = np.vander(_PROBES, ORDER, increasing=True) @ _POWERS_TO_NODES
_TOLERANCE = 2e-7


class Grid:
    """Segments of s, each with Chebyshev nodes. A table's node 0 is for the unvaccinated."""

    def __init__(self, sets: RiskSets, edges: Floats) -> None:
        self.sets, self.edges = sets, edges
        edges = edges + sets.slack
        half = (edges[1:] - edges[:-1]) / 2
        centre = edges[:-1] + half
        self.nodes = (centre + half * _NODES[:, None]).ravel()
        self.probes = (centre + half * _PROBES[:, None]).ravel()
        self._moments = Moments(sets, edges)

    def table(self, weights: Floats | None) -> Floats:
        """W[node, row] when each interval counts with its weight."""
        table = np.empty((1 + len(self.nodes), len(self.sets.time)))
        table[0] = self.sets.unvaccinated(weights)
        sums = self._moments.sums(weights).reshape(ORDER, -1)
        np.matmul(_POWERS_TO_NODES.T, sums, out=table[1:].reshape(ORDER, -1))
        return table

    @cached_property
    def counts(self) -> Floats:
        """The table with every weight one. It serves all fits that have no covariates."""
        return self.table(None)

    def totals(self, values: Floats) -> Floats:
        """The transpose of `table`: each interval's sum of values[its s, row] over its rows."""
        poly = _POWERS_TO_NODES @ values[1:].reshape(ORDER, -1)
        return self._moments.totals(poly) + self.sets.while_unvaccinated(values[0])

    def too_steep(self, at_nodes: Floats, at_probes: Floats) -> Flags:
        """The segments in which the nodes cannot stand in for exp(f), given f."""
        interpolated = _NODES_TO_PROBES @ np.exp(at_nodes).reshape(ORDER, -1)
        error = np.abs(interpolated * np.exp(-at_probes).reshape(interpolated.shape) - 1)
        return ~(error.max(axis=0) <= _TOLERANCE)

    def split(self, segments: Flags) -> "Grid":
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        return Grid(self.sets, np.union1d(self.edges, middles[segments]))
