"""The cost of one simulated trial beside R's two tt() fits of it, and where that cost goes.

Our time includes simulating the trial and a third fit; R's does not. Needs Rscript with survival.
"""

import tempfile
import time
from collections import Counter
from pathlib import Path

from measure import run
from threadpoolctl import threadpool_limits

from vecross.cox import compiled
from vecross.cox.curves import Constant, LogLinear
from vecross.cox.engine import CoxModel
from vecross.paper.reproduction import paper_study
from vecross.paper.scenarios import SCENARIOS
from vecross.simulate.trials import cohort_key, enrol, follow

REPLICATES = 100
GROUPS = {
    "3,000 people": ("main-waning-half-cross_1_year", ("main", "idealized")),
    "30,000 people": ("frailty-constant-low-1-cross_1_year", ("frailty",)),
}


def stages(study):
    """Seconds in each stage of the study's own loop, apart from recording results."""
    spent, last = Counter(), time.perf_counter()

    def lap(stage):
        nonlocal last
        now = time.perf_counter()
        spent[stage], last = spent[stage] + now - last, now

    for k in range(REPLICATES):
        cohorts = {}
        for design in study.designs.values():
            if (key := cohort_key(design)) not in cohorts:
                cohorts[key] = enrol(design, study.stream(k))
            lap("random numbers")
            trial = follow(design, cohorts[key])
            lap("event times")
            cox = CoxModel(trial.risk)
            _ = cox.likelihood(Constant()).grid.counts
            lap("risk-set table")
            cox.fit(LogLinear())
            lap("constant and log-linear fits")
            cox.fit(cox.spline)
            lap("P-spline fit")
    return spent


for size, (shown, studies) in GROUPS.items():
    names = [name for name, scenario in SCENARIOS.items() if scenario.study in studies]
    designs = {name: SCENARIOS[name].to_design() for name in names}
    study, trials = paper_study(designs, REPLICATES, None), REPLICATES * len(names)
    compiled.use()  # as in the whole study
    study.batch(range(1))
    start = time.perf_counter()
    study.batch(range(REPLICATES))
    ours = time.perf_counter() - start
    with threadpool_limits(1):
        spent = stages(study)

    design = study.designs[shown]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "trial.csv"
        follow(design, enrol(design, study.stream(0))).table().to_csv(file, index=False)
        theirs = sum(run("R", model, file).seconds for model in ("loglinear", "pspline"))
    print(f"{size}: {1000 * ours / trials:.2f} ms a trial; R {theirs:.1f} s for {shown}")
    print(f"  ratio {theirs / (ours / trials):,.0f}")
    for stage, seconds in spent.items():
        print(f"  {stage}: {1000 * seconds / trials:.2f} ms")
