"""How the paper arranges the cells of its simulation tables, and their captions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.errors import counted
from vecross.paper.paper_table import PaperTable, printed_as
from vecross.paper.printed import scenario_ids
from vecross.paper.scenarios import design_names
from vecross.paper.setting import describe, efficacy_in_words, reach
from vecross.simulate.design import Design

_HEADINGS = {
    "ve": "True efficacy",
    "design": "Design",
    "model": "Model",
    "time": "Time",
    "hazard": "Baseline hazard",
    "frailty_variance": "Frailty variance",
    "arm": "Original arm",
}
NAMES = {
    "constant": "Constant VE",
    "loglinear": "Log-linear",
    "pspline": "P-spline",
    "log_hr": "log(1 − VE(s))",
    "log_hr_change": "log(1 − VE(s)) − log(1 − VE(0))",
    "trend": "Linear trend",
    "frailty": "Frailty distribution",
    "variance": "Emp. var.",
    "sd": "SD",
    "q25": "25%",
    "q50": "50%",
    "q75": "75%",
}
_ESTIMATES = ["estimand", "statistic"]
_OF_THE_CURVE = "Bias, empirical variance and coverage of 95% intervals, by years since vaccination"
_OF_THE_LINE = "Bias, empirical variance and coverage of 95% intervals for the intercept and trend"
_OF_THE_FRAILTY = "Frailty of those who never had a case, as geometric means over trials"
_UNDER_FRAILTY = "Bias under gamma frailty, by years since vaccination"
# For each table: its subject, what labels its blocks and then its rows, and what heads its columns.
_LAYOUTS = {
    **dict.fromkeys((1, 4), (_OF_THE_CURVE, ["ve", "design", "model", "time"], _ESTIMATES)),
    **dict.fromkeys((2, 5), (_OF_THE_LINE, ["ve", "design", "model"], _ESTIMATES)),
    6: (_OF_THE_CURVE, ["design", "model", "time"], _ESTIMATES),
    7: (_OF_THE_LINE, ["design", "model"], _ESTIMATES),
    8: (_OF_THE_FRAILTY, ["ve", "hazard", "frailty_variance", "design", "arm"], _ESTIMATES),
    **dict.fromkeys(
        (9, 10),
        (_UNDER_FRAILTY, ["hazard", "frailty_variance", "model", "time"], ["design", "estimand"]),
    ),
}


def setting_in_words(designs: list[Design]) -> str:
    """Whatever the table's labels leave unsaid."""
    said = ["Participants", "True efficacy", "Crossover time, in years", "Crossover cases"]
    words = describe(designs).drop(said, errors="ignore")
    origin = " Time since vaccination counts from the end of the lag." if designs[0].lag else ""
    return " ".join(f"{label}: {value}." for label, value in words.items()) + origin


def _at_crossover(design: Design, extras: pd.DataFrame) -> str:
    """A second line for a design's label: the mean and SD of whatever it leaves to chance."""
    name, form = "crossover_cases", "\n{:.0f} ± {:.0f} cases"
    if design.crossover_cases is not None:
        name, form = "crossover_time", "\n{:.2f} ± {:.2f} years"
    values = extras.loc[extras["estimand"] == name, "value"].dropna()
    return form.format(*values) if len(values) == 2 else ""


def _labels(cell: Any, design: Design) -> dict[str, str]:
    names = {key: getattr(cell, key) for key in ("model", "arm", "frailty_variance", *_ESTIMATES)}
    return {key: NAMES.get(name, name.capitalize()) for key, name in names.items()} | {
        "ve": efficacy_in_words(design.efficacy, reach(design)),
        "design": design_names(design)[1],
        "hazard": f"{cell.hazard.capitalize()} hazard",
        "time": str(cell.time),
    }


def _caption(cells: pd.DataFrame, extras: pd.DataFrame, designs: list[Design]) -> str:
    """What was simulated, any trials that went wrong, and the largest Monte Carlo errors."""
    counts = extras.groupby("estimand")["value"]
    sentences = [
        f"Each scenario has {counts.max()['trials']:,.0f} trials of {designs[0].n:,} people.",
        setting_in_words(designs),
    ]
    if (cells["estimand"] == "trend").any() and any(each.efficacy.times[1:] for each in designs):
        sentences.append("A curve's true trend is taken to be its slope from start to end.")
    if (cells["model"] == "pspline").any() and cells["published"].notna().all():
        sentences.append("The P-spline follows the conventions of Fintzi and Follmann.")
    for estimand, what in (
        ("failed_fits", "had a fit that failed, which is left out of that model's rows"),
        ("never_crossed", "never reached the cases for crossover, and stayed parallel"),
    ):
        if count := counts.sum().get(estimand):
            sentences.append(f"In all, {counted(count, 'trial')} {what}.")
    kinds = cells["statistic"].where(cells["estimand"] != "frailty", "any statistic")
    largest = np.ceil(1000 * cells["mcse"].groupby(kinds, sort=False).max().dropna()) / 1000
    if errors := ", ".join(f"{error:.3f} for {kind}" for kind, error in largest.items()):
        sentences.append(f"Monte Carlo standard errors are at most {errors}.")
    return " ".join(sentences)


def arrange(
    number: int, results: pd.DataFrame, extras: pd.DataFrame, designs: Mapping[str, Design]
) -> PaperTable:
    """One table, from those of its cells that are among the results."""
    subject, rows, columns = _LAYOUTS[number]
    cells = results[results["table"] == number].reset_index(drop=True)
    ids = scenario_ids(cells)
    designs = {name: designs[name] for name in ids.unique()}
    labels = pd.DataFrame(map(_labels, cells.itertuples(), ids.map(designs)))
    extras = extras.set_index(scenario_ids(extras)).loc[list(designs)]
    if number in (1, 4):
        chance = {name: _at_crossover(designs[name], extras.loc[[name]]) for name in designs}
        labels["design"] += ids.map(chance)
        subject += ". Under each design are the mean and SD of its time or cases at crossover"
    if "ve" not in rows:
        subject += f". {labels['ve'][0]}"

    in_order = [pd.MultiIndex.from_frame(labels[keys]).unique() for keys in (rows, columns)]

    def laid_out(name: str) -> pd.DataFrame:
        wide = labels.assign(cell=cells[name]).pivot(index=rows, columns=columns, values="cell")
        wide = wide.reindex(index=in_order[0], columns=in_order[1]).map(printed_as, decimals=3)
        wide.index.names, wide.columns.names = [_HEADINGS[key] for key in rows], [None, None]
        return wide

    caption = f"{subject}. {_caption(cells, extras, list(designs.values()))}"
    published = laid_out("published") if cells["published"].notna().all() else None
    return PaperTable(number, caption, laid_out("value"), laid_out("mcse"), published)
