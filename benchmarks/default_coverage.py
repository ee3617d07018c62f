"""How the analysis with no options does on hard trials: `default_coverage.py TRIALS [WORDS ...]`.

Words pick the trials whose names hold them. The result is a Markdown table.
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from hard_trials import DAY, TRIALS

import vecross

SEED = int(os.environ.get("SEED", 2027))


def wanes(fit: vecross.Fit) -> bool:
    return bool(fit.waning_test and fit.waning_test.p < 0.05 and fit.waning.direction == "wanes")


def coverage(fit: vecross.Fit, name: str) -> tuple[float, np.ndarray]:
    """The share of the curve that its intervals cover, and their standard errors."""
    curve = fit.curve(fit.longest * (np.arange(100) + 0.5) / 100)
    truth = TRIALS[name].efficacy(curve["time"] * (DAY if fit.unit == "days" else 1))
    return ((curve["lower"] <= truth) & (truth <= curve["upper"])).mean(), curve["se"].to_numpy()


def one_trial(name: str, replicate: int) -> dict[str, float]:
    warnings.simplefilter("ignore", vecross.VecrossWarning)
    table = TRIALS[name].simulate(np.random.default_rng([SEED, replicate]))
    try:
        fit = vecross.fit(table)
    except vecross.InputError:  # a question, or a refusal
        return {"Asked": 1}
    trial = vecross.read_trial(table, decliners="keep")
    line = vecross.fit(trial, "loglinear", pooled=True, cluster="none", booster="none")
    (covers, se), (line_covers, line_se) = coverage(fit, name), coverage(line, name)
    with np.errstate(invalid="ignore"):
        ratio = np.median(se) / np.median(line_se)
    return {
        "Asked": 0,
        "Covers": covers,
        "Line covers": line_covers,
        "SE ratio": ratio,
        "Waning": wanes(fit),
        "Line's waning": wanes(line),
        "Harm": fit.harm()["harm"].any(),
        "Harm by year": fit.harm([1, 2])["harm"].any(),
        "Strata": bool(fit.added_strata),
        "Build-up": fit.build_up > 0,
    }


if __name__ == "__main__":
    replicates, words = int(sys.argv[1]), sys.argv[2:] or [""]
    columns = list(one_trial("No effect", 0))
    print("| Trial |", " | ".join(columns), "|\n|---|" + "--:|" * len(columns))
    with ProcessPoolExecutor(int(os.environ.get("JOBS", 2))) as pool:
        for name in [name for name in TRIALS if any(word in name for word in words)]:
            rows = pool.map(partial(one_trial, name), range(replicates), chunksize=10)
            table = pd.DataFrame(rows, columns=columns, dtype=float)
            cells = table.mean().map("{:.1%}".format, "ignore").fillna("")
            cells["SE ratio"] = f"{table['SE ratio'].dropna().median():.2f}"
            print(f"| {name} |", " | ".join(cells), "|", flush=True)
