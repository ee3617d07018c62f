"""Results as sentences and tables of plain text, for a notebook, the terminal and the report."""

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from vecross.base import words
from vecross.base.results import Crossing, WaningTest
from vecross.base.words import confidence, duration, p_value, percent, rejects, rounded
from vecross.model.conclusions import Waning
from vecross.model.estimate import REACH, Estimate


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


def estimates(estimate: Estimate, table: pd.DataFrame) -> str:
    """Rows of efficacy as a phrase, such as "90% (95% interval 80% to 95%) at first and ..."."""
    phrases, unit, label = [], estimate.clock.unit, f"{confidence(estimate.level)} interval "
    cells = efficacy_table(estimate, table).iloc[:, -2:].to_numpy()
    for row, (value, limits) in zip(table.to_dict("records"), cells, strict=True):
        if "time" not in row:
            when = _period(row["start"], row["stop"], unit)
        elif not estimate.can_wane:
            when = f"over the first {duration(rounded(estimate.clock.longest), unit)}"
        else:
            when = f"at {duration(row['time'], unit)}" if row["time"] else "at first"
        phrases.append(f"{value} ({label}{limits}) {when}".replace("-", "−").replace("<", "below"))
        label = ""
    return words.listed(phrases if estimate.can_wane else phrases[:1])


def _period(start: float, stop: float, unit: str | None) -> str:
    return f"from {start:.4g} to {duration(float(f'{stop:.4g}'), unit)}"


def ends(estimate: Estimate, at: Sequence[float]) -> list[float]:
    """The first and the last of these times that the data reach."""
    first, last = estimate.waning_starts, REACH * estimate.clock.longest
    times = sorted(time for time in at if first <= time <= last)
    return sorted({*times[:1], *times[-1:]}) or [first]


def waning(estimate: Estimate, found: Waning, groups: Mapping[str, Waning] = {}) -> str:
    """The test of waning in a sentence. It is two-sided, so the curve gives the direction."""
    if not estimate.can_wane:
        return "A constant curve cannot wane, so there is no test of waning."
    if found.test is None:
        return "The cases are too few for a test of waning."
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
    if not groups:
        return f"{opening} data show that efficacy {found.direction} with time ({p})."
    directions = [
        f"it {group.direction} in '{name}' ({p_value(group.test.p)})"
        for name, group in groups.items()
        if group.test and rejects(group.test, level)
    ]
    which = " and ".join(directions) or "no group shows it alone"
    return f"{opening} data show that efficacy changes with time ({p}): {which}."


def waning_p(test: WaningTest | None) -> str:
    """The test of waning as a cell of a table. It is empty if there is none."""
    return p_value(test.p) if test else ""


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
            limits = f"{percent(row['lower'])} to {percent(row['upper'])}".replace("-", "−")
            period = _period(row["start"], rounded(row["stop"]), estimate.clock.unit)
            yield (
                f"{verdict}{whose} {period}, where the {confidence(estimate.level)} interval for "
                f"mean efficacy is {limits}."
            )


def same_curves(test: WaningTest | None, level: float) -> Iterator[str]:
    if test:
        yield f"{words.evidence(test, level)} that the curves differ ({p_value(test.p)})."


def added_strata(names: Sequence[str]) -> Iterator[str]:
    if names:
        yield (
            f"Risk differed by {words.listed(names)}, so each case is compared only with people "
            f"who are alike in {'those' if names[1:] else 'that'}."
        )


def claims_too_much(model: str) -> str:
    return (
        f"The {words.MODEL_NAMES[model]} shape claims more than the data hold: the shape-free "
        "curve, which is the default, differs from it or is far less certain."
    )


def nonlinearity(test: WaningTest, level: float) -> str:
    return (
        f"{words.evidence(test, level)} that the log hazard ratio departs from a straight line "
        f"({test.method} test of the P-spline: {words.tested(test)})."
    )


def crossing(estimate: Estimate, times: Crossing, threshold: float) -> str:
    """When one curve falls below the threshold, whether or not follow-up reaches that far."""
    time, lower, upper = map(rounded, times)
    unit, origin, brief, longest, _ = estimate.clock
    efficacy, level = f"{100 * threshold:.10g}%", confidence(estimate.level)
    end = duration(rounded(longest), unit)
    after = f" after {origin}" if brief == origin else ""  # The reader knows of a lag already.
    opening = f"{estimate.label}: Estimated" if estimate.label else "Estimated"
    if time == 0:
        opening += f" efficacy never reaches {efficacy}"
        if upper == 0:
            return f"{opening}, nor does its upper {level} limit."
        return f"{opening}, but its upper {level} limit does."
    if math.isfinite(time):
        last = f"beyond {end}, where the data end" if math.isinf(upper) else duration(upper, unit)
        return (
            f"{opening} efficacy falls below {efficacy} at {duration(time, unit)}{after} "
            f"({level} interval {lower:.10g} to {last})."
        )
    opening += f" efficacy has not fallen below {efficacy} by {end}{after}, where the data end"
    if times.lower >= longest:
        return f"{opening}, and its lower {level} limit is above that there."
    if lower == 0:
        return f"{opening}, but its lower {level} limit is below that throughout."
    return f"{opening}, but its lower {level} limit is below that from {duration(lower, unit)}."
