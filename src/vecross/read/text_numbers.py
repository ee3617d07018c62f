"""Numbers that are written as text, with a decimal point or a decimal comma."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.questions import Answer
from vecross.read.cells import TEXT, distinct, number
from vecross.read.table import Table

MARKS = [
    Answer("the point is the decimal mark", {"decimal": "."}),
    Answer("the comma is the decimal mark", {"decimal": ","}),
]


def decimal_mark(values: Iterable[Any], default: str | None) -> str | None:
    """The mark that most cells call for. 1,234 fits both, and alone it leaves the mark open."""
    votes = {".": 0, ",": 0}
    for value in values:
        if isinstance(value, str) and ("." in value or "," in value):
            fits = [mark for mark in votes if number(value, mark) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and "," in value:
                default = None
    return max(votes, key=votes.__getitem__) if any(votes.values()) else default


def file_decimal_mark(frame: pd.DataFrame, default: str | None) -> str | None:
    """The file's decimal mark, from a sample of its rows, or None if its columns disagree.

    A column of lists such as "1,2" looks as if it had decimal commas, so no column can overrule
    another. Where they disagree, each column that is used must settle the matter for itself.
    """
    step = max(1, len(frame) // 200)
    marks, everything = set(), []
    for _, column in frame.items():
        if column.dtype.kind in "OU":
            cells = [cell.strip() for cell in column.iloc[::step].tolist() if isinstance(cell, str)]
            # Numbers such as 2.125 have the format's usual mark, unless their own column differs.
            has_points = any("." in cell and number(cell, ".") is not None for cell in cells)
            marks.add(decimal_mark(cells, default if has_points else None))
            everything += cells
    return None if {".", ","} <= marks else decimal_mark(everything, default)


def parse_column(table: Table, name: str) -> tuple[Floats, Flags]:
    """A text column's numbers, NaN elsewhere, and which cells are neither a number nor a blank."""
    column = table.column(name)
    if TEXT is not object and column.dtype == TEXT and table.decimal == ".":
        with suppress(ValueError):  # This is the quick way, for text with nothing odd in it.
            plain = column.mask(column.isin(["", ".", "NA"])).astype("float64[pyarrow]")
            values = np.array(plain.to_numpy(float, na_value=np.nan), float)
            return values, np.zeros(len(plain), dtype=bool)
    cells, which = distinct(column)
    mark = table.decimal or decimal_mark(cells, None)
    parsed = [number(cell, mark or ".") for cell in cells]
    values = np.array(parsed, dtype=float)
    if mark is None:
        with_comma = np.array([number(cell, ",") for cell in cells], dtype=float)
        differs = ~np.isnan(values) & (values != with_comma)
        table.ask("decimal", differs[which], name, "depends on the decimal mark", *MARKS)
    return values[which], np.array([value is None for value in parsed])[which]
