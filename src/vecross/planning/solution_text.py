"""The answers of `solve_design`, in words."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.words import MODEL_NAMES, duration
from vecross.model.inference import normal_quantile
from vecross.planning.design_text import aligned, paragraph
from vecross.planning.goal import Goal
from vecross.planning.plan import Plan

# What is sought, and what one value of it is called
_WORDS = {
    "n": ("smallest size", "size"),
    "crossover_time": ("earliest crossover", "time of crossover"),
    "crossover_cases": ("lowest case trigger", "trigger"),
}


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _measure(goal: Goal, value: float, mcse: float | None = None) -> str:
    if np.isnan(value) or value >= 100:  # every fit failed, or the interval is absurdly wide
        return "-"
    error = "" if mcse is None else f" ({100 * mcse:.1f})"
    unit = "" if goal.measure == "ve_width" else "%"
    return f"{100 * value:.1f}{unit}{error}"


def _answer(plan: Plan, goal: Goal, row: Any, steps: pd.DataFrame) -> Iterator[str]:
    unit = {"n": "participants", "crossover_time": plan.unit, "crossover_cases": "cases"}[
        row.unknown
    ]
    simulated, (_, noun) = _measure(goal, row.simulated, row.mcse), _WORDS[row.unknown]
    if row.value < np.inf:
        upper = _amount(row.upper) if row.upper < np.inf else f"over {_amount(row.most)}"
        yield (
            f"{row.design}: {_amount(row.value)} {unit} (95% Monte Carlo interval "
            f"{_amount(row.lower)} to {upper}). A check on new trials gives {simulated}."
        )
    else:
        yield (
            f"{row.design}: no {noun} up to {_amount(row.most)} {unit} reaches the goal. "
            f"The nearest is {_amount(row.shown)}, which gives {simulated}."
        )
        if row.lower < np.inf:
            yield "That is within Monte Carlo error of the goal, so try more replicates."
    cases = plan.designs[row.design].crossover_cases
    if row.unknown == "n" and cases and _size_buys_little(plan, goal, steps):
        yield (
            f"A larger trial reaches {cases:,} cases sooner, and so crosses over sooner. More "
            "people may therefore add little precision, or even lose some: see the table."
        )


def _size_buys_little(plan: Plan, goal: Goal, steps: pd.DataFrame) -> bool:
    """Whether the largest size in the table crosses over sooner and gains little on the smallest.

    With a fixed date, k times the people divide a standard error by √k. The gain is little if, by
    more than its Monte Carlo error, it is under two thirds of that on the log scale.
    """
    small, large = steps.iloc[0], steps.iloc[-1]
    if not large["crossover_time"] < small["crossover_time"]:
        return False
    modest_gain = (large["value"] / small["value"]) ** (1 / 3)
    if goal.measure == "ve_width":
        shortfall = large["simulated"] - small["simulated"] / modest_gain
    else:
        # The power is Φ(effect / se - z), so its score plus z grows as the standard error falls.
        z = normal_quantile(plan.analysis.level)
        modest_power = goal.from_score((goal.score(small["simulated"]) + z) * modest_gain - z)
        shortfall = modest_power - large["simulated"]
    return bool(shortfall > np.hypot(small["mcse"], large["mcse"]))


def as_text(
    plan: Plan, goal: Goal, results: pd.DataFrame, steps: pd.DataFrame, warnings: Sequence[str]
) -> str:
    when, value = f"{duration(goal.time, plan.unit)} after {plan.origin}", f"{100 * goal.value:g}"
    above = 100 * (goal.above or 0)
    aim = {
        "power_waning": f"{value}% power to detect waning",
        "power_harm": f"{value}% power to detect harm {when}",
        "power_above": f"{value}% power to show efficacy above {above:g}% {when}",
        "ve_width": f"a median width of {value} points for the interval of efficacy {when}",
    }[goal.measure]
    (unknown,), model = results["unknown"].unique(), MODEL_NAMES[plan.analysis.models[0]]
    opening = (
        f"We seek the {_WORDS[unknown][0]} that gives {aim}, with the {model} model. Each "
        f"simulation has {plan.replicates:,} trials, and Monte Carlo standard errors are in "
        "brackets."
    )
    blocks = [paragraph(opening)]
    noun = "width" if goal.measure == "ve_width" else "power"
    for row in results.itertuples():
        lines = [[unknown, f"predicted {noun}", f"simulated {noun}", "cases", "trigger time"]]
        of_design = steps[steps["design"] == row.design].sort_values("value", kind="stable")
        numbers = of_design[["value", "predicted", "simulated", "mcse", "cases", "crossover_time"]]
        for tried, predicted, simulated, mcse, cases, time in numbers.to_numpy():
            measures = _measure(goal, predicted), _measure(goal, simulated, mcse)
            trigger = "-" if np.isnan(time) else _amount(time)
            lines.append([_amount(tried), *measures, f"{cases:,.0f}", trigger])
        sentences = _answer(plan, goal, row, of_design)
        blocks += [paragraph(" ".join(sentences)), aligned(lines)]
    return "\n\n".join([*blocks, *(paragraph(f"Warning: {note}.") for note in warnings)])
