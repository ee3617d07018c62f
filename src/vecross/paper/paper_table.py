"""A table in the paper's layout: on the page, as CSV and as LaTeX."""

from dataclasses import dataclass, replace
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from vecross.base.errors import InputError
from vecross.base.resources import check_ours, write_files
from vecross.show import markup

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
