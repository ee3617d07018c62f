"""Time and memory of each method beyond the paper, beside the plain fit, as the trial grows."""

import statistics
import timeit
import tracemalloc
import warnings
from typing import Any

import numpy as np
from further_trials import METHODS, analyse, plain

import vecross


def cost(trial: vecross.Trial, options: dict[str, Any]) -> tuple[float, float]:
    """The median seconds of three fits, then the most memory that another allocates, in MB."""
    seconds = statistics.median(timeit.repeat(lambda: analyse(trial, options), number=1, repeat=3))
    tracemalloc.start()
    analyse(trial, options)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, peak


warnings.simplefilter("ignore", vecross.VecrossWarning)
print("| Method | Seconds | Times plain | At 300,000: time | MB | Memory |")
print("|---|--:|--:|--:|--:|--:|")
first = 0.0
for name, (make, options) in {"Plain fit": (plain, {}), **METHODS}.items():
    small, large = (
        vecross.read_trial(make(n, 0.03, 0.6, np.random.default_rng(1))) for n in (30_000, 300_000)
    )
    analyse(small, options)  # imports are not timed
    (seconds, memory), (longer, more) = cost(small, options), cost(large, options)
    first = first or seconds
    print(
        f"| {name} | {seconds:.2f} | {seconds / first:.0f} | {longer / seconds:.1f} "
        f"| {more:,.0f} | {more / memory:.1f} |",
        flush=True,
    )
