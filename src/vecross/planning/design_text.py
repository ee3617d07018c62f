"""A comparison of designs as text, and as a CSV file that is safe in a spreadsheet."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd

from vecross.base.words import MODEL_NAMES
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


def as_text(plan: Plan, results: pd.DataFrame, warnings: Sequence[str]) -> str:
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
