"""Results as sentences and tables of plain text, for a notebook, the terminal and the report."""

from collections.abc import Iterator

import pandas as pd

from vecross.base import words
from vecross.base.formats import (
    confidence,
    duration,
    evidence,
    p_value,
    percent,
    rejects,
    rounded,
)
from vecross.base.results import WaningTest
from vecross.model.conclusions import Waning
from vecross.model.estimate import Estimate


def efficacy_table(
    estimate: Estimate, table: pd.DataFrame, limits: str = "interval"
) -> pd.DataFrame:
    """Any table of efficacy, by time or by period, as text. A relative fit's has hazard ratios."""
    if "time" in table:
        when = [f"{time:g}" for time in table["time"]]
    else:
        when = [f"{a:.4g} to {b:.4g}" for a, b in zip(table["start"], table["stop"], strict=True)]
    if "ratio" in table:
        measure = "hazard ratio, against time 0"
        cells = table[["ratio", "ratio_lower", "ratio_upper"]].map("{:.3g}".format)
    else:
        measure, cells = "efficacy", table[["ve", "lower", "upper"]].map(percent)
    text = {}
    if "group" in table:
        text["group"] = table["group"].mask(table["group"].duplicated(), "").tolist()
    text[f"{estimate.clock.unit or 'time'} since {estimate.clock.origin}"] = when
    text[measure] = cells.iloc[:, 0].tolist()
    text[f"{confidence(estimate.level)} {limits}"] = [
        "unknown" if lower == "unknown" else f"{lower} to {upper}"
        for _, lower, upper in cells.to_numpy()
    ]
    return pd.DataFrame(text, index=table.index)


def period(start: float, stop: float, unit: str | None) -> str:
    return f"from {start:.4g} to {duration(rounded(stop), unit)}"


def waning(estimate: Estimate, found: Waning) -> str:
    """The test of waning in a sentence. It is two-sided, so the curve gives the direction."""
    if not estimate.can_wane:
        return "A constant curve cannot wane, so there is no test of waning."
    if found.test is None:
        return "The data hold too little for a test of waning."
    p, level = p_value(found.test.p), estimate.level
    if level != 0.95:
        p += f", judged at the {confidence(round(1 - level, 10))} level"
    opening = ""
    if found.build_up:
        length = duration(found.build_up, estimate.clock.unit)
        opening = f"Protection builds up over about the first {length}"
        if rejects(found.test, level) and found.direction == "wanes":
            return f"{opening}, and then wanes ({p})."
        opening += ". After that, the"
    opening = opening or "The"
    if not rejects(found.test, level):
        return f"{opening} data neither show that efficacy wanes ({p}) nor rule it out."
    if not found.groups:
        return f"{opening} data show that efficacy {found.direction} with time ({p})."
    directions = [
        f"{group.direction} in '{name}' ({p_value(group.test.p)})"
        for name, group in found.groups.items()
        if group.test and rejects(group.test, level)
    ]
    which = f"it {words.listed(directions)}" if directions else "no group shows it alone"
    return f"{opening} data show that efficacy changes with time ({p}): {which}."


def harm(estimate: Estimate, table: pd.DataFrame) -> Iterator[str]:
    """For each curve, the periods with harm, or else the last in which it is not ruled out."""
    if table.empty:
        return
    for label, rows in table.groupby("group", sort=False) if "group" in table else [("", table)]:
        verdict, whose = "There is evidence of harm", f" in group '{label!s}'" if label else ""
        if not rows["harm"].any():
            verdict, rows = "Harm is neither shown nor ruled out", rows[rows["lower"] < 0].tail(1)
        else:
            rows = rows[rows["harm"]]
        for row in rows.to_dict("records"):
            limits = f"{percent(row['lower'])} to {percent(row['upper'])}"
            when = period(row["start"], row["stop"], estimate.clock.unit)
            yield (
                f"{verdict}{whose} {when}, where the {confidence(estimate.level)} interval for "
                f"mean efficacy is {limits}."
            )


def same_curves(test: WaningTest | None, level: float) -> Iterator[str]:
    if test:
        yield f"{evidence(test, level)} that the curves differ ({p_value(test.p)})."
