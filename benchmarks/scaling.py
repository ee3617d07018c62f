"""Time and memory as the trial grows: `scaling.py [PEOPLE ...]`. Ratios are to the smallest.

An adjusted fit has five covariates and 20 strata.
"""

import sys
import tempfile
from pathlib import Path

from measure import python, run

MAKE = """
import sys, numpy as np, vecross
n, rng = int(sys.argv[2]), np.random.default_rng(1)
design = vecross.Design(
    n=n, efficacy=vecross.Efficacy(0.85, trend=0.98), hazard=0.01, crossover_time=1
)
trial = vecross.simulate_trial(design, seed=1).drop(columns="crossover")
trial[list("abcde")] = rng.normal(size=(n, 5)).round(2)
trial.assign(site=rng.integers(20, size=n)).to_csv(sys.argv[1], index=False)
"""

TASKS = {
    "The default": ("vecross", "free", []),
    "The default, adjusted": ("vecross", "free", ["adjusted"]),
}

print("| Task | People | Seconds | Ratio | Peak MB | Ratio |\n|---|--:|--:|--:|--:|--:|")
with tempfile.TemporaryDirectory() as folder:
    file, smallest = Path(folder) / "trial.csv", {}
    for n in [int(size) for size in sys.argv[1:]] or (30_000, 300_000, 1_000_000):
        python(MAKE, file, n)
        for task, (engine, model, options) in TASKS.items():
            last = run(engine, model, file, *options)
            first = smallest.setdefault(task, last)
            print(
                f"| {task} | {n:,} | {last.seconds:.2f} | {last.seconds / first.seconds:.1f} "
                f"| {last.megabytes:,.0f} | {last.megabytes / first.megabytes:.1f} |",
                flush=True,
            )
