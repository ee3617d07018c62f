"""The solver says that more people add little only when its table shows that."""

import numpy as np
import pandas as pd
import pytest

from vecross.planning.goal import Goal
from vecross.planning.plan import read_plan
from vecross.planning.solution_text import as_text

PLAN = {"trial": {"n": 1000, "hazard": 0.1, "efficacy": 0.75, "crossover_cases": 40}}
POWER, WIDTH = Goal.of(0.8, None, None), Goal.of(None, 0.2, 1)


@pytest.mark.parametrize(
    ("goal", "simulated", "triggers", "said"),
    [
        (POWER, [0.80, 0.97, 1.00], [1, 0.5, 0.25], False),
        (POWER, [0.80, 0.83, 0.84], [1, 0.5, 0.25], True),
        (POWER, [0.80, 0.75, 0.60], [1, 0.5, 0.25], True),
        (WIDTH, [0.20, 0.14, 0.10], [1, 0.5, 0.25], False),
        (WIDTH, [0.20, 0.19, 0.18], [1, 0.5, 0.25], True),
        (WIDTH, [0.20, 0.19, 0.18], [np.nan] * 3, False),
    ],
)
def test_the_remark_follows_the_table(goal, simulated, triggers, said):
    plan = read_plan(PLAN, 100)
    (design,) = plan.designs
    steps = pd.DataFrame(
        {"value": [1000, 2000, 4000], "simulated": simulated, "crossover_time": triggers}
    ).assign(design=design, predicted=simulated, mcse=0.01, cases=100)
    results = steps.head(1).assign(lower=900, upper=1100, shown=1000, most=10_000, unknown="n")
    text = " ".join(as_text(plan, goal, results, steps, []).split())
    assert ("add little" in text) == said
