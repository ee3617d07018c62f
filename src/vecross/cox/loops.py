"""The few passes over every person that building a table takes.

A large study swaps most of them for those of `compiled`, which give exactly the same results.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from vecross.base.arrays import Floats, Ints

ORDER = 8  # powers 0 to 7


def rank(ordered: Floats, x: Floats) -> Ints:
    """How many of `ordered` are at most x: `searchsorted`, made faster for a long unsorted x."""
    low, span = ordered[0], ordered[-1] - ordered[0]
    if len(x) < len(ordered) or span == 0:
        return ordered.searchsorted(x, "right")
    # With many more buckets than values, a look-up and one comparison settle nearly every x.
    n_buckets = min(16 * len(ordered), 2 * len(x))
    scale = n_buckets / span
    held = np.bincount(((ordered - low) * scale).astype(int) + 1, minlength=n_buckets + 2)
    bucket = (x - low) * scale
    result = held.cumsum().take(bucket.clip(0, n_buckets, out=bucket).astype(int))
    following = np.concatenate((ordered, [np.nan]))
    result += following.take(result) <= x
    unsure = (following.take(result) <= x).nonzero()[0]
    result[unsure] = ordered.searchsorted(x[unsure], "right")
    return result


def reach(time: Floats, enter: Ints, leave: Ints, dose: Floats) -> Floats:
    """Each interval's time since vaccination at its last row, or zero if it has none."""
    return np.where(leave > enter, time.take(leave - 1) - dose, 0)


class Slots(NamedTuple):
    """The layout of `vecross.cox.table.moments`. The bins' moves follow the slots."""

    size: int
    of_row_0: Ints  # for each (cell, segment)
    block: Ints  # for each bin, where its cell's segments begin in `of_row_0`


def places(
    edges: Floats, time: Floats, rows: tuple[Ints, Ints], dose: Floats, bins: Ints, slots: Slots
) -> np.ndarray:
    """The slots at which each person joins and leaves, and then their bin's moves likewise."""
    result, block = np.empty((4, len(dose)), np.int32), slots.block.take(bins)
    for k, row in enumerate(rows):
        # With so few edges, comparing beats a search.
        passed = time.take(row - k) - dose > edges[1:-1, None]
        segment = passed.view(np.uint8).sum(axis=0, dtype=np.uint16).astype(np.int64)
        np.add(slots.of_row_0.take(block + segment), row, out=result[k])
        np.add(segment * len(slots.block), slots.size + bins, out=result[k + 2])
    return result


def powers(x: Floats) -> Floats:
    result = np.empty((ORDER, len(x)))
    result[0] = 1
    for k in range(1, ORDER):
        np.multiply(result[k - 1], x, out=result[k])
    return result


def signed(targets: Ints, signs: Floats, size: int) -> csc_array:
    """The matrix that adds its i-th input to each targets[k][i], with sign signs[k]."""
    each, n = targets.shape
    index, data = np.empty((n, each), np.int32), np.empty((n, each))
    for k in range(each):
        index[:, k], data[:, k] = targets[k], signs[k]
    pointer = np.arange(0, n * each + 1, each, dtype=np.int32)
    return csc_array((data.ravel(), index.ravel(), pointer), shape=(size, n))


def scatter(targets: Ints, signs: Floats, size: int, x: Floats) -> Floats:
    """That matrix, applied to the powers of x."""
    matrix, total, power = signed(targets, signs, size), np.empty((size, ORDER)), np.ones(len(x))
    for k in range(ORDER):  # one at a time, since each is as long as the trial
        total[:, k] = matrix @ power
        power *= x
    return total


def spread(targets: Ints, signs: Floats, size: int, values: Floats, rows: Ints) -> Floats:
    """That matrix, applied to some rows of `values`."""
    return signed(targets, signs, size) @ values.take(rows, axis=0)


def accumulate(moved: Floats, change: Floats) -> Floats:
    """The running sums of both, from zero. `change` may have rows to spare."""
    running = np.zeros((len(moved) + 1, ORDER))
    np.cumsum(change[: len(moved)] + moved, axis=0, out=running[1:])
    return running


class Used(NamedTuple):
    """The slots that hold anyone. In each, x is shift + stretch * offset."""

    slot: Ints
    last_empty: Ints
    shift: Floats
    stretch: Floats  # its powers
    place: Ints  # the (segment, row)


def expand(running: Floats, used: Used, size: int) -> Floats:
    """From running sums of powers of the offset, each place's sums of powers of x."""
    sums = running.take(used.slot + 1, axis=0) - running.take(used.last_empty, axis=0)
    sums = np.multiply(sums.T, used.stretch, order="C")
    for k in range(1, ORDER):  # the binomial expansion, by Pascal's triangle
        sums[k:] += used.shift * sums[k - 1 : -1]
    return np.array([np.bincount(used.place, power, size) for power in sums], float)
