"""Coverage and false alarms of the default curve, with each method beyond the paper.

`further_coverage.py TRIALS [METHOD ...]`, where a method is the start of its name.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from further_trials import METHODS, analyse, log_hr

import vecross

COLUMNS = ["Covers", "Finds waning", "False waning", "False difference", "No fit"]


def one_pair(name: str, replicate: int) -> list[float]:
    """A trial in which efficacy falls, and one in which it is steady."""
    warnings.simplefilter("ignore", vecross.VecrossWarning)
    (make, options), rng = METHODS[name], np.random.default_rng([1, replicate])
    # With waning, the subdistribution's curve is not the one that the trials were drawn from.
    fall = 0.0 if "subdistribution" in options else 1.0
    try:
        fit, between = analyse(vecross.read_trial(make(3000, 0.15, fall, rng)), options)
        steady = analyse(vecross.read_trial(make(3000, 0.15, 0.0, rng)), options)[0]
    except vecross.InputError:
        return [np.nan] * 4 + [1]
    curve = fit.curve(fit.longest * (np.arange(100) + 0.5) / 100)
    truth = log_hr(curve["time"], fall) - (log_hr(0, fall) if fit.relative else 0)
    covers = (abs(curve["log_hr"] - truth) < 1.96 * curve["se"]).mean()
    finds = fit.waning_test.p < 0.05 if fall else np.nan
    return [covers, finds, steady.waning_test.p < 0.05, between.p < 0.05 if between else np.nan, 0]


if __name__ == "__main__":
    print("| Method |", " | ".join(COLUMNS), "|\n|---|" + "--:|" * len(COLUMNS))
    with ProcessPoolExecutor(2) as pool:
        for name in [name for name in METHODS if name.startswith((*sys.argv[2:],) or "")]:
            rows = pd.DataFrame(pool.map(partial(one_pair, name), range(int(sys.argv[1]))))
            shares = rows.astype(float).mean().map("{:.1%}".format, "ignore").fillna("")
            print(f"| {name} |", " | ".join(shares), "|", flush=True)
