"""Sums of powers of time since vaccination over every risk set, in time linear in the trial's size.

A segment is a range of s. Each vaccinated interval joins a segment at one row and leaves it at a
later one, so a segment's sums are running sums of those changes. Two groupings make this work.

Cells: people vaccinated within one segment's width. Powers are of the offset from the cell's
middle, which does not change with time and, being small, loses no precision. A slot is a
(cell, segment, row); only the rows at which the cell can overlap the segment have one.

Bins: people vaccinated so close together that they pass from segment to segment at the same rows.
A bin makes those moves as one, so a person costs the same however many segments there are.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from vecross.base.arrays import Floats, Ints
from vecross.cox import loops
from vecross.cox.loops import ORDER
from vecross.cox.risk_sets import RiskSets

_JOIN_AND_QUIT, _MOVE = np.array([1.0, -1, 1, -1]), np.array([-1.0, 1])


def _renumber(keys: Ints) -> tuple[Ints, int]:
    """Number the distinct keys 0, 1, ... in order, without sorting if they are dense."""
    if keys.max() > 16 * len(keys):
        distinct, numbers = np.unique(keys, return_inverse=True)
        return numbers, len(distinct)
    number = np.cumsum(np.bincount(keys) > 0)
    return (number - 1)[keys], int(number[-1])


class Moments:
    """A linear map from intervals' weights to sums[power, segment, row], and its transpose.

    The powers are of x, which is s rescaled to run from -1 to 1 over the segment.
    """

    def __init__(self, sets: RiskSets, edges: Floats) -> None:
        time, n_segments = sets.time, len(edges) - 1
        self._shape = (ORDER, n_segments, len(time))
        self._n_intervals = len(sets.enter)
        self._who = who = np.flatnonzero(sets.leave > sets.dosed)
        dose, enter, leave = sets.vaccinated.take(who), sets.dosed.take(who), sets.leave.take(who)
        half = (edges[1:] - edges[:-1]) / 2
        width, origin = 2 * half.min(), dose.min() if len(dose) else 0.0

        position = (dose - origin) / width
        cell_key = position.astype(int)
        self._offset = cell_key + 0.5 - position
        # Both parts rise with the vaccination time, so their sum tells bins apart.
        divides = (time - edges[1:-1, None]).ravel()
        divides = divides[(divides > origin) & (divides <= dose.max(initial=origin))]
        bin_key = cell_key + loops.rank(np.sort(np.append(divides, origin)), dose)
        bins, n_bins = _renumber(bin_key)
        member = np.empty(n_bins, int)
        member[bins] = np.arange(len(who))
        cell, n_cells = _renumber(cell_key[member])
        middle = np.empty(n_cells)
        middle[cell] = origin + (cell_key[member] + 0.5) * width

        low = time.searchsorted(middle[:, None] - 0.501 * width + edges[:-1]).ravel()
        high = time.searchsorted(middle[:, None] + 0.501 * width + edges[1:]).ravel()
        lengths = high - low + 1
        slot_of_row_0 = np.cumsum(lengths) - lengths - low  # for each (cell, segment)
        self._n_slots = n_slots = int(lengths.sum())

        # A person joins and leaves two things: a slot, and their bin's moves between segments.
        slots = loops.Slots(n_slots, slot_of_row_0, cell * n_segments)
        self._targets = loops.places(edges, time, (enter, leave), dose, bins, slots)
        self._size = n_slots + n_segments * n_bins
        change = loops.scatter(self._targets, _JOIN_AND_QUIT, self._size, self._offset)

        # Head counts show which moves and slots are in use. Leaving out the rest keeps their
        # rounding error out of the sums.
        moving = self._carried(change)
        self._moving = np.flatnonzero(moving[:, 0] > 0)
        segment = self._moving // n_bins
        mover = self._moving - segment * n_bins
        row = time.searchsorted(dose[member].take(mover) + edges[1:].take(segment), "right")
        block = slots.block.take(mover) + segment
        self._move_targets = slot_of_row_0.take([block, block + 1]) + row
        moved = loops.spread(self._move_targets, _MOVE, n_slots, moving, self._moving)
        self._unweighted = loops.accumulate(moved, change)
        heads = self._unweighted[1:, 0]
        used = np.flatnonzero(heads)
        last_empty = np.maximum.accumulate((heads == 0) * np.arange(1, n_slots + 1))[used]

        block = np.repeat(np.arange(len(lengths)), lengths)[used]
        row = used - slot_of_row_0[block]
        cell, segment = np.divmod(block, n_segments)
        shift = (time[row] - middle[cell] - edges[segment]) / half[segment] - 1
        stretch = loops.powers((width / half)[segment])
        self._used = loops.Used(used, last_empty, shift, stretch, segment * len(time) + row)

    @cached_property
    def _people(self) -> csc_array:
        return loops.signed(self._targets, _JOIN_AND_QUIT, self._size)

    @cached_property
    def _moves(self) -> csc_array:
        return loops.signed(self._move_targets, _MOVE, self._n_slots)

    def _carried(self, change: Floats) -> Floats:
        """What each bin carries out of each segment. It is worked out in place."""
        moving = change[self._n_slots :].reshape(self._shape[1], -1)
        for segment in range(1, len(moving)):
            moving[segment] += moving[segment - 1]
        return moving.reshape(-1, ORDER)

    def sums(self, weights: Floats | None = None) -> Floats:
        running = self._unweighted
        if weights is not None:
            change, term = np.empty((self._size, ORDER)), weights[self._who].astype(float)
            for k in range(ORDER):  # one power at a time, since each is as long as the trial
                change[:, k] = self._people @ term
                term *= self._offset
            moving = self._carried(change).take(self._moving, axis=0)
            running = loops.accumulate(self._moves @ moving, change)
        size = self._shape[1] * self._shape[2]
        return loops.expand(running, self._used, size).reshape(self._shape)

    def totals(self, poly: Floats) -> Floats:
        """Each interval's sum, over its rows, of the polynomials poly[:, segment, row]."""
        poly = poly.reshape(ORDER, -1).take(self._used.place, axis=1)
        for k in range(ORDER - 1, 0, -1):
            poly[k - 1 : -1] += self._used.shift * poly[k:]
        slots = np.zeros((self._n_slots, ORDER))
        slots[self._used.slot] = (poly * self._used.stretch).T

        change = np.zeros((self._people.shape[0], ORDER))
        change[: self._n_slots] = np.cumsum(slots[::-1], axis=0)[::-1]
        change[self._n_slots + self._moving] = self._moves.T @ change[: self._n_slots]
        moving = change[self._n_slots :].reshape(self._shape[1], -1)
        for segment in range(len(moving) - 1, 0, -1):
            moving[segment - 1] += moving[segment]
        own, totals = np.zeros(len(self._who)), np.zeros(self._n_intervals)
        for coefficient in change.T[::-1]:  # Horner's rule
            own *= self._offset
            own += coefficient @ self._people
        totals[self._who] = own
        return totals
