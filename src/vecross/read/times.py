"""A trial's time columns as numbers on one clock, with no code or placeholder left among them."""

import datetime
from typing import NamedTuple

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.base.options import PER_YEAR
from vecross.base.questions import Answer
from vecross.read.cells import TEXT, all_whole, is_placeholder, number
from vecross.read.table import Table, key, listing, quote
from vecross.read.vocabulary import ENDS, TIMES

LARGEST_TIME = 1e15
SMALLEST_DATE = 10_000  # in digits alone, such as 010325


class Times(NamedTuple):
    """The time columns, by the part that each plays. A duration has become the time of its end."""

    values: dict[str, Floats]  # infinite for never
    meanings: dict[str, np.ndarray]  # "never", "entry" or "time" for a cell that is a code, else ""
    origin: datetime.date | None  # the date of time 0, if the columns held dates
    order: str | None  # of day and month, as the user gave it or the dates showed it

    def at(self, value: object) -> float:
        """A time that the user gave, as a number or as the file's dates are written. Else NaN."""
        plain = number(value, ".")
        if not self.origin or (plain is not None and not SMALLEST_DATE <= plain < 1e8):
            return np.nan if plain is None else plain
        from vecross.read.dates import ORDERS, days

        text = value if plain is None else f"{plain:0{6 if plain < 1e6 else 8}.0f}"
        dates = np.unique([days(text, order) for order in ([self.order] if self.order else ORDERS)])
        dates = dates[np.isfinite(dates)] - days(self.origin)
        # Digits in an order that the file does not show may be a spreadsheet's day number.
        if dates.size == 1 and (self.order or plain is None or plain >= 1e6):
            return float(dates[0])
        return np.nan if plain is None else plain


def numbers(table: Table, name: str) -> tuple[Floats, Flags]:
    """A column's numbers, NaN elsewhere, and which cells hold neither a number nor a blank."""
    column = table.column(name)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        values[np.isnan(values)] = np.nan  # R's NA is a NaN that makes NumPy's arithmetic warn.
        return values, np.zeros(len(values), dtype=bool)
    from vecross.read.text_numbers import parse_column

    return parse_column(table, name)


def with_numbers(table: Table) -> Table:
    """The table to keep with a trial. A time's text takes three times the memory of its number."""
    for name in filter(None, map(table.parts.get, TIMES)):
        if table.frame[name].dtype == TEXT and not (read := numbers(table, name))[1].any():
            table = table.with_columns({name: read[0].astype(int if all_whole(read[0]) else float)})
    return table


def days_or_numbers(table: Table, name: str) -> tuple[Floats, Flags]:
    """The same for a time column, in which a length of time is in the user's unit, or in days."""
    column = table.column(name)
    if column.dtype.kind == "M":
        return np.full(len(column), np.nan), np.ones(len(column), dtype=bool)
    if column.dtype.kind != "m":
        return numbers(table, name)
    per_year = (PER_YEAR | {"hours": 8766}).get(key(table.unit or "day").removesuffix("s") + "s")
    if per_year is None:
        raise InputError(
            f"Column {quote(name)} holds lengths of time, which cannot be put in "
            f"{quote(table.unit)}. Set unit (--unit) to days, weeks, months or years."
        )
    days = column.dt.total_seconds().to_numpy(float, na_value=np.nan) / 86_400
    return days / (PER_YEAR["days"] / per_year), np.zeros(len(column), dtype=bool)


def read_times(table: Table, log: Log) -> Times:
    """Read each of the table's parts that holds times. The first two bound each row."""
    parts = [part for part in TIMES if part in table.parts]
    lengths = [p for p in parts if p == "duration" or (table.given.since_entry and p != "entry")]
    times = _on_one_clock(table, [part for part in parts if part not in lengths], log)
    if not lengths:
        return times
    own = _on_one_clock(table, lengths, log)
    if own.origin:
        names = listing(table.parts[part] for part in lengths)
        raise InputError(f"{names} must be lengths of time since entry, and not dates.")
    if "entry" not in parts and (times.origin or table.given.since_entry):
        raise InputError("The lengths of time need a column of entries to count from (entry).")
    entry = times.values.get("entry", np.zeros(len(table.rows)))
    values = {"entry": entry} | times.values | {part: entry + own.values[part] for part in lengths}
    in_order = {part: values[part] for part in TIMES if part in values}
    return times._replace(values=in_order, meanings=times.meanings | own.meanings)


def _on_one_clock(table: Table, parts: list[str], log: Log) -> Times:
    names = {part: table.parts[part] for part in parts}
    meanings = {part: np.broadcast_to("", len(table.rows)) for part in names}
    without_codes = {}
    if table.given.codes or table.declared:
        from vecross.read.labels import blank_time_codes

        for part, name in names.items():
            without_codes[name], meanings[part] = blank_time_codes(table, part, log)
    blanked = table.with_columns(without_codes)
    columns = {name: days_or_numbers(blanked, name) for name in names.values()}
    by_name = {name: values for name, (values, _) in columns.items()}
    origin, order = None, table.date_order
    if any((other | np.isfinite(v) & (v >= SMALLEST_DATE)).any() for v, other in columns.values()):
        from vecross.read.dates import read_dates

        by_name, origin, order = read_dates(blanked, columns, log)

    times = Times({}, meanings, origin, order)
    for part, name in names.items():
        values, sure = by_name[name], meanings[part] == "time"
        if part in ENDS:
            table.refuse(values == np.inf, name, "is infinite")
            if part != "left":  # A blank there means the entry, and is filled in later.
                table.refuse(np.isnan(values), name, "has no value")
        never = np.isnan(values) | (values == np.inf)
        table.refuse(~never & (np.abs(values) > LARGEST_TIME), name, "is out of range")
        times.values[part] = values = np.where(never, np.inf, values)
        extremes = values.min(), values.max(where=~never, initial=-np.inf)
        if origin or any(map(is_placeholder, extremes)):
            from vecross.read.slips import far_times

            far_times(table, part, values, times.values[parts[0]] if origin else None, sure)
    return times


def unit_of(table: Table, times: Times, log: Log) -> str | None:
    """The unit of the times, which goes in the log."""
    if times.origin:
        if table.unit and key(table.unit) not in ("day", "days"):
            raise InputError(f"Dates become days, so the unit cannot be {quote(table.unit)}.")
        log.note("times", f"times are dates, as days since {times.origin}")
        return "days"
    names = [name for part, name in table.parts.items() if part in TIMES]
    lengths = [name for name in names if table.frame[name].dtype.kind == "m"]
    if not table.unit and 0 < len(lengths) < len(names):
        cause = f"Column {quote(lengths[0])} holds lengths of time, and the others plain numbers."
        log.ask("unit", cause, *(Answer(f"those are {unit}", {"unit": unit}) for unit in PER_YEAR))
    log.note("times", f"times are numbers, in {table.unit or 'a unit that is not stated'}")
    return table.unit
