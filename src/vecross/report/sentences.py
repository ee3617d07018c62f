"""Findings as sentences and tables of plain text, for the terminal and the report alike."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from vecross.base.results import Crossing
from vecross.base.words import (
    MODEL_NAMES,
    confidence,
    duration,
    evidence,
    p_value,
    rejects,
    rounded,
)
from vecross.model.result import REACH, Fit
from vecross.report import doubts, shape_free
from vecross.report.analysing import Findings, quiet_curve
from vecross.show.blocks import Table
from vecross.show.summary import brief_origin, change, direction, efficacy_table


def estimates(fit: Fit, curve: pd.DataFrame, flat: bool = False) -> str:
    """Rows of a curve as a phrase, such as "90% (95% interval 80% to 95%) at first and ..."."""
    phrases = []
    for time, (_, value, limits) in zip(
        curve["time"], efficacy_table(fit, curve).to_numpy(), strict=True
    ):
        value = f"{value} ({confidence(fit.level)} interval {limits})"
        value = value.replace("-", "−").replace("<", "below")
        if flat and fit._ordinary.infinite:  # with no cases, the data may end early
            return f"{value} over the first {duration(rounded(fit.longest), fit.unit)}"
        if flat:
            return f"{value} from {duration(time, fit.unit)} on" if time else f"{value} throughout"
        phrases.append(f"{value} at {duration(time, fit.unit)}" if time else f"{value} at first")
    return " and ".join(phrases)


def ends(fit: Fit, at: Sequence[float]) -> list[float]:
    """The first and the last of these times that the fit's data reach."""
    times = sorted(time for time in at if fit._waning_starts <= time <= REACH * fit.longest)
    return sorted({*times[:1], *times[-1:]}) or [fit._waning_starts]


def at_the_ends(fit: Fit, at: Sequence[float]) -> str:
    return estimates(fit, fit.curve(ends(fit, at)), flat=not can_wane(fit))


def can_wane(fit: Fit) -> bool:
    return len(fit._curve.names) > len(fit._curve.parts)


def left_out(found: Findings) -> str:
    """What the file holds that the analysis does not count. It is empty if there is nothing."""
    total, parts = found.trial.flow["total"], []
    for what, analysed in ("participants", found.fit.n_participants), ("cases", found.fit.n_events):
        held = total.get(f"{what.capitalize()} in the file", 0)
        if held > analysed:
            parts.append(f"{held - analysed:,} of the file's {held:,} {what}")
    if not parts:
        return ""
    by_then = ", as it stood at the look" if math.isfinite(found.trial.rules.look) else ""
    return f"Not analysed: {' and '.join(parts)}{by_then}."


def comparison_notes(found: Findings) -> dict[str, str]:
    """Why another curve has no fit or a doubtful one, unless the warnings have said the same."""
    notes = found.tables["comparison"]["note"]
    repeated = ("", notes[found.fit.model])
    return {str(name): note for name, note in notes.items() if note not in repeated}


def time_below(found: Findings, group: str = "") -> str:
    """When efficacy falls below the threshold, in one group or else in each."""
    if found.groups_below and not group:
        return "\n".join(time_below(found, name) for name in found.groups_below)
    times = found.groups_below.get(group, found.time_below)
    assert times is not None and found.threshold is not None
    text = crossing(found.fit.groups.get(group, found.fit), times, found.threshold)
    return f"{f'{group}: ' if group else ''}{text} {shape_free.on_threshold(found, group)}".rstrip()


def crossing(fit: Fit, times: Crossing, threshold: float) -> str:
    """When one curve falls below the threshold, whether or not follow-up reaches that far."""
    time, lower, upper = map(rounded, times)
    efficacy, level = f"{100 * threshold:.10g}%", confidence(fit.level)
    end = duration(rounded(fit.longest), fit.unit)
    # The reader has been told of a lag already.
    after = f" after {fit._origin}" if brief_origin(fit) == fit._origin else ""
    if time == 0:
        opening = f"Estimated efficacy never reaches {efficacy}"
        if upper == 0:
            return f"{opening}, nor does its upper {level} limit."
        return f"{opening}, but its upper {level} limit does."
    if math.isfinite(time):
        last = (
            f"beyond {end}, where the data end" if math.isinf(upper) else duration(upper, fit.unit)
        )
        return (
            f"Estimated efficacy falls below {efficacy} at {duration(time, fit.unit)}{after} "
            f"({level} interval {lower:.10g} to {last})."
        )
    end += after
    if fit.model != "ramp" and fit.curve(0)["ve"].item() < threshold:
        return (
            f"Estimated efficacy starts below {efficacy}, rises above it, and is still there at "
            f"{end}."
        )
    opening = f"Estimated efficacy has not fallen below {efficacy} by {end}, where the data end"
    if times.lower >= fit.longest:
        return f"{opening}, nor has its lower {level} limit."
    if lower == 0:
        return f"{opening}, but its lower {level} limit is below that throughout."
    return f"{opening}, but its lower {level} limit is below that from {duration(lower, fit.unit)}."


def build_up(findings: Findings) -> str:
    """That protection builds up, and what it does next. It is empty if it does not."""
    ramp = findings._after_build_up
    if ramp is None:
        return ""
    opening = f"Protection builds up over about the first {duration(ramp.cuts[0], ramp.unit)}"
    test = ramp.waning_test
    if test and rejects(test, ramp.level) and direction(ramp) == "wanes":
        return f"{opening}, and then wanes ({p_value(test.p)}, by a ramp fitted to the same data)."
    return f"{opening}. The data neither show that it then wanes nor rule it out."


def waning(fit: Fit) -> str:
    """The test of waning in a sentence. It is two-sided, so the curve gives the direction."""
    if not can_wane(fit):
        return "This model does not let efficacy wane, so it gives no test of waning."
    if fit.waning_test is None:
        return "There is no test of waning, because part of the curve has no finite estimate."
    p = p_value(fit.waning_test.p)
    if fit.level != 0.95:
        p += f", judged at the {confidence(round(1 - fit.level, 10))} level"
    if not rejects(fit.waning_test, fit.level):
        return f"The data neither show that efficacy wanes ({p}) nor rule it out."
    if len(fit.groups) > 1:
        directions = [
            f"it {direction(group)} in '{name}' ({p_value(group.waning_test.p)})"
            for name, group in fit.groups.items()
            if group.waning_test and rejects(group.waning_test, fit.level)
        ]
        which = " and ".join(directions) or "no group shows it alone"
        return f"There is evidence that efficacy changes with time ({p}): {which}."
    return f"There is evidence that efficacy {change(fit)} ({p})."


def waning_p(fit: Fit | None) -> str:
    """The test of waning as a cell of a table. It is empty if there is none."""
    return p_value(fit.waning_test.p) if fit and fit.waning_test else ""


def nonlinearity(findings: Findings) -> str:
    """The test of a straight line, in a sentence. It is empty if there is no such test."""
    test = findings.nonlinearity
    if test is None:
        return ""
    verdict = evidence(test, findings.fit.level)
    return (
        f"{verdict} that the log hazard ratio departs from a straight line ({test.method} "
        f"test of the P-spline: {test.statistic:.2f} on {test.df:.3g} df, {p_value(test.p)})."
    )


def better_fit(findings: Findings) -> str:
    assert findings.better is not None
    return (
        f"The {MODEL_NAMES[findings.better.model]} curve fits better than the chosen one, by "
        f"{findings.fit.aic - findings.better.aic:.1f} in AIC."
    )


def both_curves(findings: Findings) -> pd.DataFrame:
    """The chosen curve's efficacy, and beside it that of the one which fits better."""
    assert findings.better is not None
    fits = {MODEL_NAMES[fit.model]: fit for fit in (findings.fit, findings.better)}
    return side_by_side(fits, sorted({*findings.at, *findings.better.cuts}))


def enrolled_together(findings: Findings) -> Table | None:
    """The curve beside that among people who enrolled together, if the two differ."""
    if findings.by_enrolment is None or doubts.ENROLMENT not in findings.warnings:
        return None
    fits = {"among everyone": findings.fit, "enrolled together": findings.by_enrolment}
    caption = "Efficacy, when each eighth of the entry dates has its own baseline hazard"
    return Table(side_by_side(fits, findings.times), caption)


def side_by_side(fits: Mapping[str, Fit], at: Sequence[float] | None) -> pd.DataFrame:
    """A column of efficacy with its interval for each fit, at the times of the first."""
    first = next(iter(fits.values()))
    curve = quiet_curve(first, at)
    keys = [name for name in ("group", "time") if name in curve]
    table = efficacy_table(first, curve).iloc[:, :-2]
    for name, fit in fits.items():
        rows = curve[keys].merge(quiet_curve(fit, sorted(set(curve["time"]))), how="left")
        text = efficacy_table(fit, rows)
        table[f"{name} ({text.columns[-1]})"] = text.iloc[:, -2] + " (" + text.iloc[:, -1] + ")"
    return table
