"""SAS, Stata and SPSS files, through pyreadstat: pandas reads a transport file's 0 as 5.4e-79."""

import codecs
import io
import re
from functools import partial
from typing import Any

import pandas as pd
import pyreadstat

from vecross.base.errors import InputError
from vecross.read.formats.grid import Request
from vecross.read.formats.typed import Column, apply_format, as_table, blank_codes
from vecross.read.table import MOST, Declared, Table, check_size

PROGRAMS = {".sas7bdat": "SAS", ".xpt": "SAS", ".dta": "Stata"}  # The other endings are SPSS's.
READERS = {".xpt": "read_xport", ".zsav": "read_sav"}  # The others are named for their endings.
MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD")
_IN_ICONV = {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}  # Python's other names are its own.


def read(data: bytes, ending: str, request: Request) -> Table:
    if ending == ".xpt" and len(data) % 80:
        raise InputError("The SAS transport file is cut short: its last record is incomplete.")
    if ending == ".xpt" and len(MEMBER.findall(data)) > 1:
        raise InputError("The SAS transport file holds several datasets. Save each on its own.")
    options: dict[str, Any] = {} if ending in (".xpt", ".por") else {"user_missing": True}
    if request.encoding and ending != ".por":
        name = codecs.lookup(request.encoding).name
        options["encoding"] = _IN_ICONV.get(name, name.replace("iso8859", "iso-8859"))
    elif ending == ".xpt":  # It declares no encoding, and every byte is some Latin-1.
        options["encoding"] = "iso-8859-1"

    # Its own conversion of dates misses some formats, and fails on columns that nobody uses.
    reader = getattr(pyreadstat, READERS.get(ending, f"read_{ending[1:]}"))
    reader = partial(reader, disable_datetime_conversion=True, **options)
    about = reader(io.BytesIO(data), metadataonly=True)[1]
    names, rows = about.column_names, about.number_rows or 0
    check_size(rows=rows, columns=len(names), size=8 * rows * len(names))
    frame = reader(io.BytesIO(data), row_limit=MOST["rows"] + 1)[0]
    return as_table([_column(n, frame[n], about, PROGRAMS.get(ending, "SPSS")) for n in names])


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
