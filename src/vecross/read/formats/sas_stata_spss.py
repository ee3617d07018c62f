"""SAS, Stata and SPSS files, through pyreadstat: pandas reads a transport file's 0 as 5.4e-79."""

import io
import re
from typing import Any

import pandas as pd
import pyreadstat

from vecross.base.errors import InputError
from vecross.read.epochs import apply_format
from vecross.read.formats.declared import Column, as_table, blank_codes
from vecross.read.formats.request import Request
from vecross.read.formats.text import GUESSED
from vecross.read.table import MOST, Declared, Table, check_size

READERS = {
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
}
_RECORD = 80  # bytes
_AT_ONCE = 250  # columns; where it cannot count the rows, pyreadstat reserves 100,000 for each


def read_package(data: bytes, kind: str, request: Request) -> Table:
    if kind == "SAS transport":
        data = _one_dataset(data, request)
    options: dict[str, Any] = {} if kind == "SPSS portable" else {"encoding": request.encoding}
    if kind in ("SAS", "Stata", "SPSS"):
        options["user_missing"] = True
    try:
        return _read(data, kind, options)
    except UnicodeDecodeError:
        request.log.doubt("encoding", GUESSED)
        return _read(data, kind, options | {"encoding": "cp1252"})


def _read(data: bytes, kind: str, options: dict[str, Any]) -> Table:
    def read(**more: Any) -> Any:
        # Its own conversion of dates misses some formats, and fails on columns that nobody uses.
        reader = getattr(pyreadstat, READERS[kind])
        return reader(io.BytesIO(data), disable_datetime_conversion=True, **options, **more)

    about = read(metadataonly=True)[1]
    names, rows = about.column_names, about.number_rows or 0
    if kind == "SAS transport":
        rows = max(0, len(data) // max(1, sum(about.variable_storage_width.values())) - 1000)
    check_size(rows=rows, columns=len(names), size=8 * rows * len(names))
    step = len(names) if about.number_rows else _AT_ONCE
    groups = [names[first : first + step] for first in range(0, len(names), step)]
    parts = [read(usecols=group, row_limit=MOST["rows"] + 1)[0] for group in groups]
    frame = parts[0] if len(parts) == 1 else pd.concat(parts, axis=1)
    check_size(rows=len(frame), columns=len(names))
    return as_table([_column(name, frame[name], about, kind.split()[0]) for name in names])


def _column(name: str, values: pd.Series, about: Any, program: str) -> Column:
    """One column, by what the file's header says about it."""
    is_text = about.readstat_variable_types[name] == "string"
    # SAS and Stata mark missing values with letters, and SPSS with any values or ranges of them.
    ranges = [(one["lo"], one["hi"]) for one in about.missing_ranges.get(name, ())]
    codes = [low for low, high in ranges if low == high]
    if not is_text and values.dtype.kind == "O":
        codes += [value for value in values.unique() if isinstance(value, str)]
    values, missing_codes = blank_codes(values, codes, [(a, b) for a, b in ranges if a != b])
    if not is_text:
        display = about.original_variable_types.get(name)
        values = apply_format(pd.to_numeric(values), program, display)
    return name, values, Declared(is_text, about.variable_value_labels.get(name, {}), missing_codes)


def _one_dataset(data: bytes, request: Request) -> bytes:
    """A transport file may hold several datasets, and pyreadstat reads only a lone one."""
    if len(data) % _RECORD:
        raise InputError("The SAS transport file is cut short: its last record is incomplete.")
    marks = re.finditer(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD", data)
    starts = [mark.start() for mark in marks if mark.start() % _RECORD == 0]
    if not starts:
        return data
    parts: dict[str, bytes] = {}
    names = {}
    for start, stop in zip(starts, [*starts[1:], len(data)], strict=True):
        part = data if len(starts) == 1 else data[: starts[0]] + data[start:stop]
        about = pyreadstat.read_xport(io.BytesIO(part), metadataonly=True, encoding="latin1")[1]
        title = about.table_name or "dataset"
        if title in parts:
            title += f" ({len(parts) + 1})"
        parts[title], names[title] = part, about.column_names
    return parts[request.choose(names, "dataset")]
