"""Coverage and type I error of each method beyond the paper, with the pooled log-linear curve.

`further_coverage.py TRIALS [METHOD ...]`, where a method is the start of its name.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from further_trials import LEVEL, METHODS, analyse, plain

import vecross

TRIALS, TREND = int(sys.argv[1]), 0.6
warnings.simplefilter("ignore", vecross.VecrossWarning)
print(
    "| Method | Covers the trend | Covers f(1) | Finds waning | Finds a difference | Failed fits |"
)
print("|---|--:|--:|--:|--:|--:|")
for name, (make, options) in METHODS.items():
    if not name.startswith((*sys.argv[2:],) or ""):
        continue
    rng, lines, failed = np.random.default_rng(1), [], 0
    # With waning, the subdistribution's curve is not the line that the trials were drawn from.
    trend = 0.0 if "subdistribution" in options else TREND
    for _ in range(TRIALS):
        try:
            fit, between = analyse(vecross.read_trial(make(3000, 0.15, trend, rng)), options)
            steady = analyse(vecross.read_trial(make(3000, 0.15, 0.0, rng)), options)[0]
        except vecross.FitError:
            failed += 1
            continue
        slope, year = fit.coefficients.loc["trend"], fit.curve(1).iloc[0]
        truth = trend + (0 if fit.relative else LEVEL)
        line = {
            "trend": slope["lower"] < trend < slope["upper"],
            "year": abs(year["log_hr"] - truth) < 1.96 * year["se"],
        }
        lines.append(
            line
            | {
                "waning": steady.waning_test.p < 0.05,
                "between": between.p < 0.05 if between else np.nan,
            }
        )
    shares = pd.DataFrame(lines).astype(float).mean().map("{:.1%}".format, "ignore").fillna("")
    print(f"| {name} | {' | '.join(shares)} | {failed} |", flush=True)

if "Non-linearity".startswith((*sys.argv[2:],) or ""):
    rng = np.random.default_rng(1)
    trials = (vecross.read_trial(plain(3000, 0.15, TREND, rng)) for _ in range(TRIALS))
    tests = [analyse(trial, {})[0].nonlinearity_test() for trial in trials]
    print(
        f"\nThe test of non-linearity rejects a line in {np.mean([t.p < 0.05 for t in tests]):.1%}"
    )
