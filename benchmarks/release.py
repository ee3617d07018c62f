"""This checkout's speed beside the last release's: `release.py [COMMIT [WORD]]`, in a git checkout.

The two take turns, so that a busy spell on the machine slows both. Each figure is a median of
processor time, that of any workers included, or of the peak memory of one process.
A word picks the tasks whose command holds it.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMIT = sys.argv[1] if len(sys.argv) > 1 else "6fedd1e"
TASKS = {
    "vecross --help": ("--help", 9),
    "A fit of 30,000 people": ("fit {trial} --unit years", 9),
    "The same with two covariates": ("fit {trial} --unit years --covariates a,b", 5),
    "300,000 people, a covariate and strata": ("fit {large} --covariates a --strata region", 3),
    "A report on 30,000 people": ("report {trial} --unit years --out {out}.html", 5),
    "The paper's study, 200 replicates": ("reproduce --replicates 200 --out {out}", 3),
}


# A child's peak memory is never less than its parent's, so the data are made in another process.
DATA = """
import sys, numpy as np, pandas as pd
people, rng = pd.read_csv(sys.argv[1]), np.random.default_rng(1)
people[["a", "b"]] = rng.normal(size=(len(people), 2)).round(2)
people.to_csv(sys.argv[1], index=False)
import vecross
waning = vecross.Efficacy(0.85, trend=1)
design = vecross.Design(n=300_000, efficacy=waning, hazard=0.01, crossover_time=1)
large = vecross.simulate_trial(design, 1)
large = large.assign(a=rng.normal(size=300_000).round(2), region=rng.integers(20, size=300_000))
large.to_csv(sys.argv[2], index=False)
"""


def run(checkout: Path, line: str, **fields: Path) -> tuple[float, float]:
    """Seconds and megabytes."""
    command = [sys.executable, "-m", "vecross", *(word.format(**fields) for word in line.split())]
    env = {**os.environ, "PYTHONPATH": str(checkout / "src"), "OPENBLAS_NUM_THREADS": "1"}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # or compiling would pad both times
    child = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"vecross {line} failed in {checkout}")
    megabytes = usage.ru_maxrss * (1e-6 if sys.platform == "darwin" else 1.024e-3)
    return usage.ru_utime + usage.ru_stime, megabytes


with tempfile.TemporaryDirectory() as name:
    folder, old = Path(name), Path(name) / "old"
    old.mkdir()
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
    trial, large = folder / "trial.csv", folder / "large.csv"
    for checkout in old, ROOT:  # untimed, so that bytecode and Numba's code are cached
        run(checkout, "example waning --out {trial}", trial=trial)
        run(checkout, "reproduce --replicates 50 --out {out}", out=folder / f"{checkout.name}0")
    subprocess.run([sys.executable, "-c", DATA, trial, large], check=True)
    for number, (task, (line, turns)) in enumerate(TASKS.items()):
        if sys.argv[2:] and sys.argv[2] not in line.split():
            continue
        pairs = [
            [
                run(
                    checkout, line, trial=trial, large=large, out=folder / f"{number}-{turn}-{side}"
                )
                for side, checkout in enumerate((old, ROOT))
            ]
            for turn in range(turns)
        ]
        for k, unit in enumerate(("s", "MB")):
            then, now = (statistics.median(pair[side][k] for pair in pairs) for side in (0, 1))
            ratios = sorted(b[k] / a[k] for a, b in pairs)
            print(
                f"{task}: {then:.3g} {unit} at {COMMIT}, {now:.3g} now, a ratio of "
                f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})",
                flush=True,
            )
