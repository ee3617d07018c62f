"""A trial's time columns as numbers on one clock, with no code or placeholder left among them."""

import datetime
from typing import NamedTuple

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.base.errors import InputError
from vecross.read import placeholders
from vecross.read.log import Log
from vecross.read.table import Table, key, quote
from vecross.read.vocabulary import ENDS, PERIOD, TIMES

LARGEST_TIME = 1e15
FIRST_COMPACT_DATE = 19500101


class Times(NamedTuple):
    """The time columns, by the part that each plays."""

    values: dict[str, Floats]  # infinite for never
    meanings: dict[str, np.ndarray]  # "never", "entry" or "time" for a cell that is a code, else ""
    origin: datetime.date | None  # the date of time 0, if the columns held dates
    order: str | None  # of day and month, as the user gave it or the dates showed it


def numbers(table: Table, name: str) -> tuple[Floats, Flags]:
    """A column's numbers, NaN elsewhere, and which cells hold neither a number nor a blank."""
    column = table.column(name)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        values[np.isnan(values)] = np.nan  # R's NA is a NaN that makes NumPy's arithmetic warn.
        return values, np.zeros(len(values), dtype=bool)
    from vecross.read.text_numbers import parse_column

    return parse_column(table, name)


def days_or_numbers(table: Table, name: str) -> tuple[Floats, Flags]:
    """The same for a time column, in which a length of time is in the user's unit, or in days."""
    column = table.column(name)
    if column.dtype.kind == "M":
        return np.full(len(column), np.nan), np.ones(len(column), dtype=bool)
    if column.dtype.kind == "m":
        from vecross.read.durations import in_the_unit

        return in_the_unit(table, name), np.zeros(len(column), dtype=bool)
    return numbers(table, name)


def read_times(table: Table, log: Log) -> Times:
    """Read each of the table's parts that holds times."""
    names = {part: table.parts[part] for part in TIMES if part in table.parts}
    meanings = {part: np.full(len(table.rows), "") for part in names}
    without_codes = {}
    if table.given.codes or table.declared:
        from vecross.read.labels import blank_time_codes

        for part, name in names.items():
            without_codes[name], meanings[part] = blank_time_codes(table, part, log)
    blanked = table.with_columns(without_codes)
    columns = {name: days_or_numbers(blanked, name) for name in names.values()}
    by_name = {name: values for name, (values, _) in columns.items()}
    origin, order = None, table.date_order
    if any((other | (v >= FIRST_COMPACT_DATE)).any() for v, other in columns.values()):
        from vecross.read.dates import read_dates

        by_name, origin, order = read_dates(blanked, columns, log)

    times = Times({}, meanings, origin, order)
    for part, name in names.items():
        values = by_name[name]
        never = np.isnan(values) | (values == np.inf)
        if part == "left":  # A blank here means the entry, and is filled in later.
            table.refuse(values == np.inf, name, "is infinite")
        elif part in ENDS:
            table.refuse(np.isnan(values), name, "has no value")
            table.refuse(never, name, "is infinite")
        table.refuse(~never & (np.abs(values) > LARGEST_TIME), name, "is out of range")
        times.values[part] = np.where(never, np.inf, values)
        _refuse_placeholders(table, name, part, times)
    return times


def unit_of(table: Table, times: Times, log: Log) -> str | None:
    """The unit of the times, which goes in the log."""
    if times.origin:
        if table.unit and key(table.unit) not in ("day", "days"):
            raise InputError(f"Dates become days, so the unit cannot be {quote(table.unit)}.")
        log.note("times", f"times are dates, as days since {times.origin}")
        return "days"
    names = [name for part, name in table.parts.items() if part in (*TIMES, "duration")]
    lengths = [name for name in names if table.frame[name].dtype.kind == "m"]
    if not table.unit and 0 < len(lengths) < len(names):
        log.doubt(
            "times",
            f"Column {quote(lengths[0])} holds lengths of time, which are read in days. If the "
            "other times are not in days, set unit (--unit).",
        )
    log.note("times", f"times are numbers, in {table.unit or 'a unit that is not stated'}")
    return table.unit


def _refuse_placeholders(table: Table, name: str, part: str, times: Times) -> None:
    values, sure = times.values[part], times.meanings[part] == "time"
    if times.origin:
        from vecross.read.dates import refuse_far_dates

        middle = float(np.median(next(iter(times.values.values()))))
        refuse_far_dates(table, name, values, middle, part in ENDS, sure)
        return
    if table.about(name).labels:
        from vecross.read.labels import refuse_missing_codes

        refuse_missing_codes(table, name, values, ~sure)
    if part in (*ENDS, "right") and part not in PERIOD:
        placeholders.at_the_ends(table, name, values, sure)
