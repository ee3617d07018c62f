"""Sentences for the results that only a whole analysis has."""

import math
import re
from collections.abc import Iterator

import pandas as pd

from vecross.base import words
from vecross.base.formats import confidence, duration, evidence, rounded, tested
from vecross.base.results import Crossing, WaningTest
from vecross.findings import Findings
from vecross.model.estimate import Estimate
from vecross.show.sentences import efficacy_table, period


def signed(text: str) -> str:
    """The text with true minus signs in its percentages. A label keeps its hyphens."""
    return re.sub(r"-(?=[\d.,]+%|inf%)", "−", text)


def estimates(estimate: Estimate, table: pd.DataFrame) -> str:
    """Rows of efficacy as a phrase, such as "90% (95% interval 80% to 95%) at first and ..."."""
    phrases, unit, label = [], estimate.clock.unit, f"{confidence(estimate.level)} interval "
    cells = efficacy_table(estimate, table).iloc[:, -2:].to_numpy()
    for row, (value, limits) in zip(table.to_dict("records"), cells, strict=True):
        if "time" in row:
            when = f"at {duration(row['time'], unit)}" if row["time"] else "at first"
        else:
            when = period(row["start"], row["stop"], unit)
        phrases.append(signed(f"{value} ({label}{limits}) {when}").replace("<", "below"))
        label = ""
    return words.listed(phrases)


def nonlinearity(test: WaningTest, level: float) -> str:
    return (
        f"{evidence(test, level)} that the log hazard ratio departs from a straight line "
        f"({test.method} test of the P-spline: {tested(test)})."
    )


def crossings(findings: Findings) -> Iterator[str]:
    found = {"": findings.time_below} if findings.time_below else findings.groups_below
    for name, times in found.items():
        estimate = findings.fit.estimate.groups()[name]
        # To say that a curve which cannot fall has not fallen would falsely reassure.
        if estimate.can_wane or times.time == 0:
            yield crossing(estimate, times, findings.threshold or 0)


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
        later = estimate.at([times.time + (longest - times.time) * k / 20 for k in range(1, 21)])
        again = " It later rises above that again." if (later["ve"] > threshold).any() else ""
        return (
            f"{opening} efficacy falls below {efficacy} at {duration(time, unit)}{after} "
            f"({level} interval {lower:.10g} to {last}).{again}"
        )
    opening += f" efficacy has not fallen below {efficacy} by {end}{after}, where the data end"
    if times.lower >= longest:
        return f"{opening}, and its lower {level} limit is above that there."
    if lower == 0:
        return f"{opening}, but its lower {level} limit is below that throughout."
    return f"{opening}, but its lower {level} limit is below that from {duration(lower, unit)}."
