"""R's .rds and .RData files.

Only the chosen data frame is converted, a column at a time, so nothing else in a workspace matters.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import CharFlags

from vecross.base.arrays import Floats
from vecross.base.errors import InputError
from vecross.read.epochs import as_dates, as_lengths
from vecross.read.formats.declared import Column, as_table, blank_codes
from vecross.read.formats.r_parser import parse
from vecross.read.formats.request import Request
from vecross.read.table import Declared, Table, check_size

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


class _Object:
    """One R object: a vector or a list, with attributes."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self.parsed, self.encoding = parsed.referenced_object or parsed, encoding
        self.kind, self.value = self.parsed.info.type.name, self.parsed.value

    def members(self) -> Iterator[tuple[str, "_Object"]]:
        """The names and contents of a list, or of the linked list that a workspace is."""
        if self.kind == "VEC":
            names = self.words("names") or [str(k + 1) for k in range(len(self.value))]
            for name, item in zip(names, self.value, strict=True):
                yield name or "", _Object(item, self.encoding)
        link = self
        while link.kind == "LIST" and link.parsed.tag is not None:
            symbol = _Object(link.parsed.tag, self.encoding)
            yield self._decode(symbol.value) or "", _Object(link.value[0], self.encoding)
            link = _Object(link.value[1], self.encoding)

    def attribute(self, name: str) -> "_Object | None":
        if self.parsed.attributes is None:
            return None
        return dict(_Object(self.parsed.attributes, self.encoding).members()).get(name)

    def words(self, attribute: str) -> list[Any]:
        """The strings of an attribute, or none if it is absent."""
        strings = self.attribute(attribute)
        return strings.cells().tolist() if strings and strings.kind == "STR" else []

    def cells(self) -> pd.Series:
        """A vector's strings, flags or numbers, with blanks for NA."""
        if self.kind == "STR":
            return pd.Series([self._decode(string) for string in self.value], dtype=object)
        if "integer64" in self.words("class"):
            whole = np.asarray(self.value, dtype=float).view(np.int64)
            missing = whole == np.iinfo(np.int64).min
            return pd.Series(whole).mask(missing) if missing.any() else pd.Series(whole)
        if self.kind == "REAL" or np.ma.is_masked(self.value):
            return pd.Series(self.floats())
        return pd.Series(np.asarray(self.value))

    def floats(self) -> Floats:
        values: Floats = np.ma.filled(np.ma.asarray(self.value, dtype=float), np.nan)
        return np.where(np.isnan(values), np.nan, values)

    def tags(self) -> np.ndarray:
        """The letter of each of haven's tagged missing values, such as Stata's .a, or None."""
        tags = np.full(len(self.value), None)
        if self.kind == "REAL" and "integer64" not in self.words("class"):
            values = np.ascontiguousarray(self.value, dtype=float)
            letters = (values.view(np.int64) >> 32) & 0xFF
            tagged = np.isnan(values) & (letters > 0)
            tags[tagged] = [chr(letter) for letter in letters[tagged]]
        return tags

    def _decode(self, string: Any) -> str | None:
        if string.value is None:
            return None
        if string.info.gp & CharFlags.LATIN1:
            return string.value.decode("latin1")
        encoding = "utf-8" if string.info.gp & CharFlags.UTF8 else self.encoding
        return string.value.decode(encoding, "replace")


def read_r(data: bytes, request: Request) -> Table:
    parsed = parse(data)
    native = parsed.extra.encoding
    if native in (None, "unknown", "ASCII", "US-ASCII", "ANSI_X3.4-1968"):
        native = "utf-8"
    top = _Object(parsed.object, request.encoding or native)
    objects = {"data": top} if "data.frame" in top.words("class") else dict(top.members())
    frames = {name: item for name, item in objects.items() if "data.frame" in item.words("class")}
    if not frames:
        raise InputError("The R file holds no data frame.")
    names = {title: frame.words("names") for title, frame in frames.items()}
    frame = frames[request.choose(names, "data frame")]
    rows = _count_rows(frame)
    check_size(rows=rows, columns=len(frame.value))
    return as_table([_column(name, vector, rows) for name, vector in frame.members()])


def _count_rows(frame: _Object) -> int:
    row_names = frame.attribute("row.names")
    if row_names is None:
        return 0
    names = row_names.value  # R stores the default ones as NA and a count.
    return abs(int(names[1])) if len(names) == 2 and np.ma.is_masked(names[0]) else len(names)


def _column(name: str, vector: _Object, rows: int) -> Column:
    classes = vector.words("class")
    if "POSIXlt" in classes:
        return name, _from_fields(vector), Declared()
    if vector.kind not in ("LGL", "INT", "REAL", "STR") or len(vector.value) != rows:
        return name, pd.Series([None] * rows, dtype=object), Declared(is_vector=False)
    if "factor" in classes:
        levels = vector.words("levels")
        cells = np.array([None, *levels], dtype=object)[np.ma.filled(vector.value, 0)]
        named = [level for level in dict.fromkeys(levels) if level is not None]
        return name, pd.Series(pd.Categorical(cells, named, "ordered" in classes)), Declared()

    values, missing_codes = _without_missing_codes(vector)
    if vector.kind != "STR":
        values = _as_times(values, vector)
    return name, values, Declared(vector.kind == "STR", _labels(vector), missing_codes)


def _without_missing_codes(vector: _Object) -> tuple[pd.Series, np.ndarray | None]:
    """haven keeps SPSS's missing codes as attributes, and Stata's and SAS's as tags on an NA."""
    listed, span = vector.attribute("na_values"), vector.attribute("na_range")
    codes = listed.cells().tolist() if listed else []
    ranges = [(span.value[0], span.value[1])] if span and span.kind != "STR" else []
    values, missing_codes = blank_codes(vector.cells(), codes, ranges)
    tags = vector.tags()
    if missing_codes is None and pd.notna(tags).any():
        return values, tags
    return values, missing_codes


def _labels(vector: _Object) -> dict[Any, str]:
    labels = vector.attribute("labels")
    if labels is None or labels.kind not in ("INT", "REAL", "STR") or not labels.words("names"):
        return {}
    codes = [tag or cell for tag, cell in zip(labels.tags(), labels.cells(), strict=True)]
    return dict(zip(codes, map(str, labels.words("names")), strict=True))


def _as_times(values: pd.Series, vector: _Object) -> pd.Series:
    """The numbers as dates or lengths of time, if their class says that they are."""
    classes = vector.words("class")
    if "Date" in classes:
        return as_dates(values.to_numpy(float), "R")
    if "difftime" in classes and vector.words("units"):
        return as_lengths(values.to_numpy(float) * _SECONDS[vector.words("units")[0]])
    if "POSIXct" not in classes:
        return values
    moments = as_dates(values.to_numpy(float), "Unix")
    with suppress(KeyError, ValueError, AttributeError, IndexError):
        return moments.dt.tz_localize("UTC").dt.tz_convert(vector.words("tzone")[0] or "UTC")
    return moments


def _from_fields(vector: _Object) -> pd.Series:
    """POSIXlt, which is a list of the years, the months and so on, by the local clock."""
    fields = {name: item.floats() for name, item in vector.members() if item.kind != "STR"}
    months = 12 * (fields["year"] - 70) + fields["mon"]
    month = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]")
    days = month.astype("datetime64[D]").astype(float)
    seconds = 3600 * fields["hour"] + 60 * fields["min"] + fields["sec"]
    return as_dates(days + fields["mday"] - 1 + seconds / 86_400, "R")
