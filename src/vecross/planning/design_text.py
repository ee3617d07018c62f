"""A comparison of designs, or a solution, as text and as a CSV file."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.formats import duration
from vecross.base.words import MODEL_NAMES
from vecross.planning.goal import Goal
from vecross.planning.measures import select
from vecross.planning.plan import Plan
from vecross.show import spreadsheet

FORMAT_VERSION = 1
# Each column's heading, then its measure, multiplier and decimals.
_TRIAL_COLUMNS = {
    "cases": ("cases", 1, 1),
    "trigger met %": ("trigger_reached", 100, 1),
    "at time": ("crossover_time", 1, 3),
    "with cases": ("crossover_cases", 1, 1),
}
_CURVE_COLUMNS = {
    "bias": ("ve_bias", 100, 1),
    "emp. SE": ("ve_empirical_se", 100, 1),
    "width": ("ve_width", 100, 1),
    "coverage %": ("coverage", 100, 1),
    "harm %": ("power_harm", 100, 1),
    "SE log HR": ("log_hr_empirical_se", 1, 3),
}


def as_csv(results: pd.DataFrame) -> bytes:
    names = results["design"].map(spreadsheet.as_text)
    return spreadsheet.encode(results.assign(design=names, format_version=FORMAT_VERSION))


def _number(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}" if abs(value) < 1e5 else f"{value:.0e}"


def _cells(rows: pd.DataFrame, scale: float, decimals: int) -> list[str]:
    """Each row as "value (error)". A dash stands for a missing value, or for no rows at all."""
    if rows.empty:
        return ["-"]
    return [
        "-" if np.isnan(value) else f"{_number(value, decimals)} ({_number(mcse, decimals)})"
        for value, mcse in scale * rows[["value", "mcse"]].to_numpy()
    ]


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Columns of text. A row of one cell is a subheading, and may be of any length."""
    full_rows = [row for row in rows if len(row) > 1]
    widths = [max(map(len, column)) for column in zip(*full_rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def paragraph(text: str) -> str:
    return textwrap.fill(text, 78, break_on_hyphens=False)


def _model(plan: Plan, results: pd.DataFrame, model: str) -> list[str]:
    opening = f"The {MODEL_NAMES[model]} model."
    if model == "constant":
        opening += " It has no test of waning."
    shown = dict(_CURVE_COLUMNS)
    if plan.above is not None:
        shown["above %"] = ("power_above", 100, 1)
    power = [["design", "power for waning %", "failed fits"]]
    curve = [[f"s ({plan.unit})", "true VE", *shown]]
    for name in plan.designs:
        failed = round(select(results, name, "failed_fits", model)["value"].sum() * plan.replicates)
        waning = _cells(select(results, name, "power_waning", model), 100, 1)
        power.append([name, *waning, f"{failed:,}"])
        columns = [
            [f"  {time:g}" for time in plan.analysis.times],
            [_number(100 * ve, 1) for ve in select(results, name, "true_ve", model)["value"]],
        ]
        for measure, scale, decimals in shown.values():
            columns.append(_cells(select(results, name, measure, model), scale, decimals))
        curve.append([name])
        curve += [list(row) for row in zip(*columns, strict=True)]
    return [paragraph(opening), aligned(power), aligned(curve)]


def comparison(plan: Plan, results: pd.DataFrame, warnings: Sequence[str]) -> str:
    level = plan.analysis.level
    opening = (
        f"{plan.replicates:,} simulated trials of each design (seed {plan.seed}), with "
        f"{100 * level:g}% intervals. Monte Carlo standard errors are in brackets. Times are in "
        f"{plan.unit}."
    )
    trial_rows = [["design", *_TRIAL_COLUMNS]]
    for name in plan.designs:
        row = [name]
        for measure, scale, decimals in _TRIAL_COLUMNS.values():
            row += _cells(select(results, name, measure), scale, decimals)
        trial_rows.append(row)
    key = (
        "s is time since vaccination, after any lag. True VE, bias, empirical SE and the "
        "interval's median width are in percentage points of efficacy. SE log HR is the "
        "empirical SE on the log scale."
    )
    if plan.above is not None:
        key += f" Above is the power to put the lower limit of VE(s) above {100 * plan.above:g}%."
    if not plan.earlier:
        key += (
            " Harm is the power to find it, as a report does, in the half of follow-up or the "
            "piece that holds s. Waning is detected when the test that `vecross fit` prints has "
            f"p < {1 - level:g}, and the fitted efficacy falls."
        )
    blocks = [paragraph(opening), aligned(trial_rows)]
    for model in plan.analysis.models:
        blocks += _model(plan, results, model)
    blocks += map(paragraph, [key, *(f"Warning: {note}." for note in warnings)])
    return "\n\n".join(blocks)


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


def _answer(plan: Plan, goal: Goal, row: Any) -> Iterator[str]:
    units = {"n": "participants", "crossover_time": plan.unit, "crossover_cases": "cases"}
    unit = units[row.unknown]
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


def solution(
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
        sentences = _answer(plan, goal, row)
        blocks += [paragraph(" ".join(sentences)), aligned(lines)]
    return "\n\n".join([*blocks, *(paragraph(f"Warning: {note}.") for note in warnings)])
