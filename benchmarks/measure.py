"""Run one fit in a process of its own, so that its peak memory can be read.

As a script: `measure.py ENGINE MODEL FILE` prints seconds and the fitted intercept and trend.
Reading the file and importing libraries are not timed, for any engine; they do count as memory.
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent


class Run(NamedTuple):
    seconds: float
    intercept: float
    trend: float
    megabytes: float


def run(engine: str, model: str, file: Path, *options: str) -> Run:
    program = ["Rscript", HERE / "coxph.R"] if engine == "R" else [sys.executable, __file__, engine]
    with subprocess.Popen(
        [*program, model, file, *options],
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
    ) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{engine} failed on {file.name}")
    return Run(
        *map(float, output.split()),
        usage.ru_maxrss * (1e-6 if sys.platform == "darwin" else 1.024e-3),
    )


def python(code: str, *arguments: object) -> None:
    """Make data elsewhere: a child's peak memory is never less than its parent's."""
    subprocess.run([sys.executable, "-c", code, *map(str, arguments)], check=True)


def _vecross(model: str, file: str, adjusted: bool) -> tuple[float, float, float]:
    import vecross

    trial, seconds = vecross.read_trial(file), []
    options = {"covariates": list("abcde"), "strata": "site"} if adjusted else {}
    for _ in range(1 if trial.n_participants > 100_000 else 5):
        start = time.perf_counter()
        fit = vecross.fit(trial, model, pooled=model != "free", **options)
        estimates = fit.coefficients["estimate"]
        seconds.append(time.perf_counter() - start)
        del fit
    return statistics.median(seconds), estimates["intercept"], estimates["trend"]


def _lifelines(file: str) -> tuple[float, float, float]:
    """Log-linear only, on one row for each person at each event time."""
    import numpy as np
    import pandas as pd
    from lifelines import CoxTimeVaryingFitter

    data = pd.read_csv(file).fillna({"vaccinated": np.inf})
    start = time.perf_counter()
    times = np.unique(data["eventtime"][data["status"] == 1])
    entry, stop, dose, status = data[["entry", "eventtime", "vaccinated", "status"]].to_numpy().T
    who, k = np.nonzero((entry[:, None] < times) & (times <= stop[:, None]))
    s = (times[k] - dose[who]).clip(0)
    event = (status[who] == 1) & (stop[who] == times[k])
    rows = pd.DataFrame({"start": k, "stop": k + 1, "event": event, "z": 1.0 * (s > 0), "s": s})
    fit = CoxTimeVaryingFitter().fit(rows, event_col="event")
    return time.perf_counter() - start, *fit.params_


if __name__ == "__main__":
    engine, model, file, *adjusted = sys.argv[1:]
    print(*(_vecross(model, file, bool(adjusted)) if engine == "vecross" else _lifelines(file)))
