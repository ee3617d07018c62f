"""Most of `vecross.cox.loops` as plain loops, for Numba.

Loading Numba takes most of a second and over 100 MB, which only a large study repays.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from vecross.base.arrays import Floats, Ints
from vecross.cox import loops
from vecross.cox.loops import ORDER, Slots, Used


@njit(cache=True)
def rank(ordered: Floats, x: Floats) -> Ints:
    n, low, high = len(ordered), ordered[0], ordered[-1]
    n_buckets = min(8 * n, len(x) + 1)
    scale = n_buckets / (high - low) if high > low else 1.0
    before = np.zeros(n_buckets + 2, np.uint32)
    for value in ordered:
        before[int((value - low) * scale) + 1] += 1
    for bucket in range(1, len(before)):
        before[bucket] += before[bucket - 1]
    result, following = np.empty(len(x), np.int64), np.append(ordered, np.nan)
    for i, value in enumerate(x):
        k = before[np.uint32(min(max((value - low) * scale, 0.0), n_buckets))]
        k += following[k] <= value  # one step nearly always does, and needs no branch
        while following[k] <= value:
            k += 1
        result[i] = k
    return result


@njit(cache=True)
def reach(time: Floats, enter: Ints, leave: Ints, dose: Floats) -> Floats:
    result = np.zeros(len(dose))
    for i in range(len(dose)):
        if leave[i] > enter[i]:
            result[i] = time[np.uint32(leave[i] - 1)] - dose[i]
    return result


@njit(cache=True)
def places(
    edges: Floats, time: Floats, rows: tuple[Ints, Ints], dose: Floats, bins: Ints, slots: Slots
) -> NDArray[np.int32]:
    result, s = np.empty((4, len(dose)), np.int32), np.empty(len(dose))
    size, of_row_0, block = slots
    for k, row in enumerate(rows):
        slot, segment = result[k], result[k + 2]
        for i in range(len(s)):
            s[i], segment[i] = time[np.uint32(row[i] - k)] - dose[i], 0
        for edge in edges[1:-1]:
            for i in range(len(s)):
                segment[i] += s[i] > edge
        for i in range(len(s)):
            slot[i] = of_row_0[np.uint32(block[np.uint32(bins[i])] + segment[i])] + row[i]
            segment[i] = segment[i] * len(block) + size + bins[i]
    return result


@njit(cache=True)
def scatter(targets: Ints, signs: Floats, size: int, x: Floats) -> Floats:
    total, powers = np.zeros((size, ORDER)), np.ones((256, ORDER))
    for first in range(0, len(x), len(powers)):  # in blocks that stay in the cache
        block = x[first : first + len(powers)]
        for i in range(len(block)):
            power = 1.0
            for k in range(1, ORDER):
                power *= block[i]
                powers[i, k] = power
        for i in range(len(block)):
            for j in range(len(signs)):
                target, sign = np.uint32(targets[j, first + i]), signs[j]
                for k in range(ORDER):
                    total[target, k] += sign * powers[i, k]
    return total


@njit(cache=True)
def spread(targets: Ints, signs: Floats, size: int, values: Floats, rows: Ints) -> Floats:
    total = np.zeros((size, ORDER))
    for i in range(len(rows)):
        row = np.uint32(rows[i])
        for j in range(len(signs)):
            target, sign = np.uint32(targets[j, i]), signs[j]
            for k in range(ORDER):
                total[target, k] += sign * values[row, k]
    return total


@njit(cache=True)
def accumulate(moved: Floats, change: Floats) -> Floats:
    running = np.empty((len(moved) + 1, ORDER))
    running[0] = 0
    for i in range(len(moved)):
        for k in range(ORDER):
            running[i + 1, k] = running[i, k] + (change[i, k] + moved[i, k])
    return running


@njit(cache=True)
def expand(running: Floats, used: Used, size: int) -> Floats:
    slot, last_empty, shift, stretch, place = used
    sums, total = np.empty((ORDER, len(slot))), np.zeros((ORDER, size))
    for i in range(len(slot)):
        now, before = np.uint32(slot[i] + 1), np.uint32(last_empty[i])
        for k in range(ORDER):
            sums[k, i] = (running[now, k] - running[before, k]) * stretch[k, i]
    for least in range(1, ORDER):
        for k in range(ORDER - 1, least - 1, -1):
            higher, lower = sums[k], sums[k - 1]
            for i in range(len(slot)):
                higher[i] += shift[i] * lower[i]
    for k in range(ORDER):
        for i in range(len(slot)):
            total[k, np.uint32(place[i])] += sums[k, i]
    return total


LOOPS: tuple[Any, ...] = (rank, reach, places, scatter, spread, accumulate, expand)


def use() -> None:
    """For the rest of this process."""
    for loop in LOOPS:
        setattr(loops, loop.__name__, loop)
