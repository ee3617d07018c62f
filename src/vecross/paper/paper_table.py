"""A table in the paper's layout: its cells and caption, on the page, as CSV and as LaTeX."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.errors import InputError, counted
from vecross.base.resources import check_ours, write_files
from vecross.paper.printed import scenario_ids
from vecross.paper.scenarios import design_names
from vecross.paper.setting import describe, efficacy_in_words, reach
from vecross.show import markup
from vecross.simulate.design import Design

_IN_ASCII = str.maketrans({"−": "-", "—": "", "±": "+/-", "\n": "; "})
_IN_LATEX = str.maketrans({"%": r"\%", "−": "$-$", "±": r"$\pm$", "<": "$<$", "—": "---"})


@dataclass(frozen=True)
class PaperTable:
    """One of the paper's ten tables, laid out as it prints them. A notebook shows it as a table.

    Attributes
    ----------
    number
        Its number in the paper.
    caption
        What was simulated, and what the cells hold.
    cells
        The cells as text. The index has the block and the labels of each row, and the columns have
        two levels of headings.
    errors
        Their Monte Carlo standard errors in the same layout, or None for Table 3.
    published
        The paper's own cells in the same layout, or None if the setting is not the paper's.
    """

    number: int
    caption: str
    cells: pd.DataFrame
    errors: pd.DataFrame | None
    published: pd.DataFrame | None

    def with_errors(self) -> "PaperTable":
        """Follow each number with its Monte Carlo standard error.

        Returns
        -------
        table
            A copy, with the errors in brackets.
        """
        if self.errors is None:
            raise InputError("Table 3 describes single trials, so it has no Monte Carlo errors")
        return self._beside(self.errors, "Monte Carlo standard errors")

    def with_published(self) -> "PaperTable":
        """Follow each number with the one that the paper prints.

        Returns
        -------
        table
            A copy, with the paper's numbers in brackets.
        """
        if self.published is None:
            raise InputError("this table is not for the paper's setting, so it has no such numbers")
        return self._beside(self.published, "the paper's numbers")

    def _beside(self, other: pd.DataFrame, name: str) -> "PaperTable":
        cells = self.cells.where(other == "—", self.cells + " [" + other + "]")
        return replace(self, cells=cells, caption=f"{self.caption} Square brackets hold {name}.")

    def _rows(self) -> tuple[pd.DataFrame, list[str]]:
        """The labels, blank where they repeat, and then the cells; and each row's block."""
        keys = self.cells.index.to_frame(index=False)
        labels = keys.mask((keys == keys.shift()).cummin(axis=1), "").iloc[:, 1:]
        for name, column in labels.items():  # A label's second line goes in the row below.
            first, _, second = (part for _, part in column.str.partition("\n").items())
            labels[name] = first + second.shift(fill_value="")
        labels.columns = pd.MultiIndex.from_product([[""], labels.columns])
        rows = pd.concat([labels, self.cells.reset_index(drop=True)], axis=1)
        return rows, keys.iloc[:, 0].tolist()

    def __repr__(self) -> str:
        return f"Table {self.number}. {self.caption}\n{_plain(self.cells).to_string(index=False)}"

    def _repr_html_(self) -> str:
        rows, blocks = self._rows()
        caption = f"Table {self.number}. {self.caption}"
        return markup.table(rows, caption, self.cells.index.nlevels - 1, blocks)

    def to_latex(self) -> str:
        """The table for a manuscript.

        Returns
        -------
        latex
            A `table` environment, which needs only the package booktabs.
        """

        def line(cells: Any) -> str:
            return " & ".join(cells).translate(_IN_LATEX) + r" \\"

        (rows, blocks), labels = self._rows(), self.cells.index.nlevels - 1
        spans, rules, first = [], "", 1
        for heading, columns in groupby(rows.columns.get_level_values(0)):
            width = len(list(columns))
            spans.append(rf"\multicolumn{{{width}}}{{c}}{{{_stacked(heading)}}}")
            if heading:
                rules += rf"\cmidrule(lr){{{first}-{first + width - 1}}}"
            first += width
        alignment = "l" * labels + "r" * self.cells.shape[1]
        lines = [
            r"% Written by vecross. It needs \usepackage{booktabs}.",
            r"\begin{table}[htbp]",
            rf"\caption{{{self.caption.translate(_IN_LATEX)}}}",
            rf"\label{{tab:vecross-{self.number}}}",
            r"\smallskip\scriptsize\setlength{\tabcolsep}{2pt}\renewcommand{\arraystretch}{0.9}",
            rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{alignment}}}",
            r"\toprule",
            f"{line(spans)} {rules}",
            line(map(_stacked, rows.columns.get_level_values(1))),
        ]
        for block, part in rows.groupby(pd.Series(blocks), sort=False):
            heading = rf"\multicolumn{{{rows.shape[1]}}}{{l}}{{\textbf{{{block}}}}}"
            lines += [r"\midrule", line([heading]), *map(line, part.to_numpy())]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular*}", r"\end{table}", ""])

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `table_N.csv` and `table_N.tex`, replacing only files that vecross wrote.

        Parameters
        ----------
        folder
            The folder, which is made if need be.
        """
        save_files(Path(folder), table_files(self))


def table_files(table: PaperTable) -> dict[str, str]:
    stem = f"table_{table.number}"
    return {f"{stem}.csv": as_csv(_plain(table.cells)), f"{stem}.tex": table.to_latex()}


def as_csv(table: pd.DataFrame) -> str:
    return table.to_csv(index=False, lineterminator="\n")


def check_start(path: Path, content: str) -> None:
    """An earlier file of ours starts as the new one does, whatever the setting."""
    check_ours(path, lambda old: old.startswith(content[:30].encode()))


def save_files(folder: Path, files: dict[str, str]) -> None:
    for name, content in files.items():
        check_start(folder / name, content)
    write_files(folder, files)


def _plain(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells in ASCII, with one row of headings, as a spreadsheet would want them."""
    cells = cells.set_axis([": ".join(column) for column in cells.columns], axis=1)
    plain = cells.reset_index().map(lambda text: text.translate(_IN_ASCII))
    return plain.rename(columns=lambda text: text.translate(_IN_ASCII))


def _stacked(heading: str) -> str:
    """A long heading goes on two lines, or the table would be wider than the page."""
    for space in ("− log", "variance", "arm", "over"):
        if f" {space}" in heading:
            return r"\shortstack{" + heading.replace(f" {space}", rf"\\{space}") + "}"
    return heading


def printed_as(value: float, decimals: int) -> str:
    return "—" if pd.isna(value) else f"{value:z.{decimals}f}".replace("-", "−")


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
    if (cells["model"] == "pspline").any():
        follows = "follows" if cells["published"].notna().all() else "is drawn as fitted, without"
        sentences.append(f"The P-spline {follows} the conventions of Fintzi and Follmann.")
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
