"""Named columns that remember where their rows came from, so that errors can point at a cell."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Ints
from vecross.base.errors import InputError, counted
from vecross.base.questions import Answer, Question, QuestionError
from vecross.read.cells import distinct
from vecross.read.settings import ReadOptions

# The limits are far above any real trial, so that only a wrong file meets them.
MOST = {"bytes": 1_000_000_000, "rows": 2_000_000, "columns": 5_000, "cells": 200_000_000}
SIZE = re.compile(r"\s*\(n ?= ?(\d[\d,. ]*)\)", re.IGNORECASE)  # as in "Placebo (N=6683)"


def check_size(*, size: int = 0, rows: int = 0, columns: int = 0) -> None:
    sizes = {"bytes": size, "rows": rows, "columns": columns, "cells": rows * columns}
    for what, most in MOST.items():
        if sizes[what] > most:
            raise InputError(
                f"The data are too large: the limit is {most:,} {what}, after any decompression. "
                "Keep only the rows and columns that the analysis needs."
            )


def key(name: object) -> str:
    """A name or a word without its letter case, spacing and separators."""
    return _key(str(name))


@lru_cache(maxsize=8192)
def _key(text: str) -> str:
    return re.sub(r"[\s_.\-\u200b\ufeff]+", "", unicodedata.normalize("NFKC", text).casefold())


def quote(value: object) -> str:
    """A value from the file, short and safe to print."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def shown(value: Any) -> str:
    """A cell's value as a message shows it, or "" if it is empty."""
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        value = value.date()
    elif isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if pd.isna(value) is True or not str(value).strip() else quote(value)


def listing(values: Iterable[object], most: int = 40) -> str:
    quoted = [quote(value) for value in values]
    return ", ".join(quoted[:most]) + (", ..." if len(quoted) > most else "")


class Declared(NamedTuple):
    """What is known of a column besides its cells."""

    is_text: bool = False
    labels: Mapping[Any, str] = {}  # of its values
    # A cell is blank where the file declares its code missing. This has the code, and else None.
    missing_codes: np.ndarray | None = None
    unusable: str = ""  # why it cannot be used, as the rest of a sentence about the column
    has_no_zone: bool = False  # so that its times of day are UTC's, and its days in doubt
    is_joined: bool = False  # from a second file

    def take(self, places: Ints) -> "Declared":
        """The same for these rows. Place -1 is a row of blanks."""
        if self.missing_codes is None:
            return self
        return self._replace(missing_codes=np.append(self.missing_codes, [None])[places])


@dataclass(frozen=True)
class Table:
    """A file's cells, and how they are to be read.

    `rows` numbers them as a spreadsheet would; a DataFrame's count from 1.
    """

    frame: pd.DataFrame
    rows: Ints
    decimal: str | None = None  # None while nothing has settled the decimal mark
    declared: Mapping[str, Declared] = field(default_factory=dict)
    given: ReadOptions = field(default_factory=ReadOptions)
    unit: str | None = None  # the user's, or else that of the labels of periods
    date_order: str | None = None  # the user's, or at a look the one that the whole file showed
    layout: str = ""
    parts: dict[str, str] = field(default_factory=dict)  # the column that plays each part

    def about(self, name: str) -> Declared:
        return self.declared.get(name, Declared())

    def named_in(self, option: str) -> list[str]:
        """The columns that an option names."""
        return list(filter(None, map(self.chosen, checks.names(getattr(self.given, option)))))

    def is_users(self, part: str) -> bool:
        """Whether the user chose this part's column."""
        return self.parts[part] in map(self.chosen, self.given.columns.values())

    def spare(self) -> list[str]:
        """The columns that play no part."""
        return [str(name) for name in self.frame if name not in self.parts.values()]

    def without(self, part: str) -> "Table":
        return replace(self, parts={p: name for p, name in self.parts.items() if p != part})

    def describe(self) -> str:
        named = [
            p if p.lower() == c.lower() else f"{p} = {quote(c)}" for p, c in self.parts.items()
        ]
        return f"the {self.layout} layout ({', '.join(named)})"

    def with_columns(self, columns: Mapping[str, Any]) -> "Table":
        frame = self.frame.copy(deep=False)
        for name, column in columns.items():
            frame[name] = column
        return replace(self, frame=frame)

    def find(self, name: str) -> str | None:
        """The column of this name, in any letter case, if there is one."""
        bare = {str(column): SIZE.sub("", str(column)).strip() for column in self.frame.columns}
        alike = [column for column in bare if key(name) in (key(column), key(bare[column]))]
        matches = [column for column in alike if name in (column.strip(), bare[column])] or alike
        if len(matches) > 1:
            raise InputError(f"More than one column is called {quote(name)}: {listing(matches)}.")
        return matches[0] if matches else None

    def find_all(self, names: str) -> list[str]:
        """The columns that have one of these names, which are separated by spaces."""
        columns = [self.find(name) for name in names.split()]
        return list(dict.fromkeys(column for column in columns if column))

    def require(self, name: str) -> str:
        column = self.find(name)
        if column is None:
            columns = listing(self.frame.columns)
            raise InputError(f"There is no column {quote(name)}. The columns are {columns}.")
        return column

    def chosen(self, name: object) -> str:
        """The column that the user gave to a part, or "" if they gave it none."""
        return "" if key(name) == "none" and not self.find("none") else self.require(str(name))

    def column(self, name: str) -> pd.Series:
        """A column that is about to be used, and so must hold values."""
        if cause := self.about(name).unusable:
            raise InputError(f"Column {quote(name)} {cause}.")
        return self.frame[name]

    def complete(self, name: str) -> tuple[list[Any], Ints]:
        """The distinct values of a column that may have no blank, and which each cell holds."""
        values, which = distinct(self.column(name))
        self.refuse(np.array([value is None for value in values])[which], name, "has no value")
        return values[:-1], which

    def cell(self, position: int, column: str) -> str:
        """A cell as an error should show it, or "" if it is empty."""
        codes = self.about(column).missing_codes
        if codes is not None and codes[position] is not None:
            return f"{shown(codes[position])} (declared missing in the file)"
        return shown(self.frame[column].iloc[position])

    def refuse(self, bad: Flags, column: str, cause: str, other: str | None = None) -> None:
        """Raise at the first bad row, if any."""
        if bad.any():
            raise InputError(self.point(bad, column, cause, other))

    def ask(self, code: str, bad: Flags, column: str, cause: str, *answers: Answer) -> None:
        """The same, where an option can settle the matter."""
        if bad.any():
            raise QuestionError([Question(code, self.point(bad, column, cause), answers)])

    def point(self, bad: Flags, column: str, cause: str, other: str | None = None) -> str:
        """A sentence about the first bad cell of a column, which `cause` continues."""
        first, more = int(bad.argmax()), int(bad.sum()) - 1
        message, ids = f"Row {self.rows[first]}", self.parts.get("id")
        if ids and ids != column and self.cell(first, ids):
            message += f" (id {self.cell(first, ids)})"
        message += f", column {quote(column)}"
        if self.about(column).is_joined:
            message += " of the subjects file"
        message += f": {self.cell(first, column) or 'the cell'} {cause}"
        if other:
            message += f" ({quote(other)} is {self.cell(first, other) or 'empty'})"
        if more:
            message += f". The same holds in {counted(more, 'more row')}"
        return f"{message}."

    def keep(self, wanted: Flags) -> "Table":
        if wanted.all():
            return self
        return self.take(np.flatnonzero(wanted))

    def take(self, places: Ints) -> "Table":
        frame = self.frame.iloc[places].reset_index(drop=True)
        declared = {name: about.take(places) for name, about in self.declared.items()}
        return replace(self, frame=frame, rows=self.rows[places], declared=declared)


def make_table(frame: pd.DataFrame, header: Sequence[object], decimal: str | None = ".") -> Table:
    """A frame whose index numbers its rows. A repeated name is an error only if it is used."""
    check_size(rows=len(frame), columns=len(header))
    names: dict[str, None] = {}
    for place, cell in enumerate(header, 1):
        name = " ".join(str("" if cell is None else cell).split()) or f"column {place}"
        while name in names:
            name += " "
        names[name] = None
    rows = frame.index.to_numpy(np.int64)
    frame.index, frame.columns = pd.RangeIndex(len(rows)), pd.Index(list(names))
    return Table(frame, rows, decimal)


def numbered(frame: pd.DataFrame) -> Table:
    """A frame of our own as a table, with any named index as a column and no empty rows."""
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    if levels:
        frame = frame.reset_index(levels)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    table = make_table(frame, list(frame.columns))
    if table.frame.size and table.frame.iloc[:, 0].isna().any():
        return table.keep(table.frame.notna().any(axis=1).to_numpy())
    return table
