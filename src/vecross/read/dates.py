"""Time columns that hold dates. They are read together, so that they share one clock."""

import datetime
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.base.questions import Answer, Question, QuestionError
from vecross.read.cells import distinct, plain_text
from vecross.read.table import Table, key, quote

UNIX = datetime.date(1970, 1, 1)
ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
NEVER = ("never", "none", "notvaccinated", "unvaccinated", "nevervaccinated")
# What each program counts from, and how many it counts in a day.
EPOCHS = {
    "Excel": ("1899-12-30", 1),
    "Excel 1904": ("1904-01-01", 1),
    "SAS or Stata": ("1960-01-01", 1),
    "R": ("1970-01-01", 1),
    "SAS datetime": ("1960-01-01", 86_400),
    "Stata datetime": ("1960-01-01", 86_400_000),
    "SPSS": ("1582-10-14", 86_400),
    "Unix": ("1970-01-01", 86_400),
    "Unix millisecond": ("1970-01-01", 86_400_000),
}
DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?(?P<date>.+?)"
    r"(?:[t :,]+(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
ALL_DIGITS = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d+")  # whose order the cell does not show
LONGEST_TRIAL = 20 * 365  # days


def as_dates(values: Floats, epoch: str) -> pd.Series:
    """A column of dates. NumPy's have room for the year 9999, which pandas cannot convert."""
    milliseconds = np.round(_since_1970(values, epoch) * 86_400_000)
    return pd.Series(np.where(np.isinf(values), np.nan, milliseconds).astype("datetime64[ms]"))


def _since_1970(values: Floats, epoch: str) -> Floats:
    start, per_day = EPOCHS[epoch]
    return values / per_day + np.datetime64(start).astype(float)


def days(value: Any, order: str | None = None) -> float:
    """Days since 1970 by the local clock; infinity for "never"; NaN if it is no date."""
    text = plain_text(str(value)).lower()
    if key(text) in NEVER:
        return np.inf
    if not (found := DATE.fullmatch(text)):
        return np.nan
    hour, minute, second = (float(found[unit] or 0) for unit in ("hour", "minute", "second"))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "pm")
    return _day(found["date"], order) + (3600 * hour + 60 * minute + second) / 86_400


@lru_cache(maxsize=20_000)
def _day(text: str, order: str | None) -> float:
    """`order` is needed only by a date that does not show its own."""
    fields = re.findall(r"[0-9]+|[a-z]+|[^-/., ]", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if text.isdigit() and len(text) in (6, 8):  # as in 210325 or 25032021
        cut = len(text) - 4 if order == "ymd" else 2
        fields = [text[:cut], text[cut : cut + 2], text[cut + 2 :]]
    elif len(fields) == 3 and len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif len(fields) == 3 and not (fields[0] + fields[1]).isdigit():
        order = "mdy" if fields[0].isalpha() else "dmy"
    if len(fields) != 3 or not order:
        return np.nan
    day, month, year = (fields[order.index(letter)] for letter in "dmy")
    form = f"%d {'%b' if month.isalpha() else '%m'} {'%Y' if len(year) == 4 else '%y'}"
    try:
        return (datetime.datetime.strptime(f"{day} {month[:3]} {year}", form).date() - UNIX).days
    except ValueError:
        return np.nan


def read_dates(
    table: Table, columns: Mapping[str, tuple[Floats, Flags]], log: Log
) -> tuple[dict[str, Floats], datetime.date | None, str | None]:
    """The columns as days, the date of time 0 if any cell is a date, and any order that was taken.

    Each column comes as its plain numbers, and flags for the cells that hold something else.
    Time 0 is the earliest date in the first column.
    """
    times = {name: values.copy() for name, (values, _) in columns.items()}
    dated, text, digits = {}, {}, _dates_in_digits(np.concatenate(list(times.values())))
    for name, (values, not_numbers) in columns.items():
        column, dated[name] = table.column(name), not_numbers
        if column.dtype.kind == "M":
            if isinstance(column.dtype, pd.ArrowDtype):
                column = pd.to_datetime(column.astype(object))
            clock = column.dt.tz_localize(None).to_numpy(dtype="datetime64[ms]")
            times[name] = (clock - np.datetime64(UNIX)) / np.timedelta64(1, "D")
            continue
        if digits:
            column = pd.Series(values).map(digits).where(~not_numbers, column.astype(object))
            dated[name] = column.notna().to_numpy()
        if dated[name].any():
            text[name] = distinct(column[dated[name]])
    unsettled = {name: list(filter(_needs_order, cells)) for name, (cells, _) in text.items()}
    order = table.date_order
    if any(unsettled.values()):
        order = order or _settle_order(unsettled)
        log.note("date order", ORDERS[order])
    for name, (cells, which) in text.items():
        times[name][dated[name]] = np.array([days(cell, order) for cell in cells])[which]
        _refuse_text(table, name, dated[name] & np.isnan(times[name]), unsettled[name] and order)

    dated = {name: dated[name] & np.isfinite(times[name]) for name in times}
    if not any(flags.any() for flags in dated.values()):
        return times, None, order
    _convert_serials(table, times, dated, log)
    for name in filter(unsettled.get, times):
        _ask_of_swaps(table, name, times[name], log)
    _drop_stray_clock_times(table, times, log)
    first = next(iter(times.values()))
    zero = int(np.floor(first[np.isfinite(first)].min())) if np.isfinite(first).any() else 0
    return {name: times[name] - zero for name in times}, UNIX + datetime.timedelta(zero), order


def _dates_in_digits(values: Floats) -> dict[float, str]:
    """The numbers as text, if nearly all that have five to eight digits are dates like 050121."""
    large = np.unique(values[(values > 10_000) & (values < 1e8)])
    # A few of SAS's day numbers, such as 22281, could pass for such dates.
    if not (large.size >= 20 or (large >= 1e5).any()) or (large % 1).any() or large.size > 10_000:
        return {}
    digits = {value: f"{value:06.0f}" if value < 1e6 else f"{value:08.0f}" for value in large}
    for order in ORDERS:
        found = pd.Series([days(cell, order) for cell in digits.values()])
        if found.count() > 0.7 * large.size and found.quantile(0.9) - found.quantile(0.1) < 3653:
            return digits
    return {}


def _needs_order(cell: Any) -> bool:
    return isinstance(cell, str) and cell[0].isdigit() and bool(np.isnan(days(cell)))


def _settle_order(columns: dict[str, list[str]]) -> str:
    """The order in which most cells are dates. A wrong one may also spread them over decades."""
    cells = [cell for column in columns.values() for cell in column]
    read = {order: np.array([days(cell, order) for cell in cells]) for order in ORDERS}
    most = max(np.isfinite(found).sum() for found in read.values())
    orders = [order for order in ORDERS if np.isfinite(read[order]).sum() == most]
    if most == len(cells):
        orders = [order for order in orders if np.ptp(read[order]) < LONGEST_TRIAL] or orders
        if (differs := np.ptp([read[order] for order in orders], axis=0) > 0).any():
            cell = cells[int(differs.argmax())]
            name = next(name for name in columns if cell in columns[name])
            cause = f"Column {quote(name)} has {quote(cell)}, and no date shows their order."
            answers = tuple(Answer(f"it is {ORDERS[o]}", {"date_order": o}) for o in orders)
            raise QuestionError([Question("date-order", cause, answers)])
    return orders[0]


def _refuse_text(table: Table, name: str, bad: Flags, order: Any) -> None:
    mark = " (with a decimal comma)" if table.decimal == "," else ""
    cause = f"is neither a number{mark} nor a full date"
    if bad.any() and not re.search(r"\d", word := table.cell(int(bad.argmax()), name)):
        cause += f". If it stands for never, say so with codes (--codes {word[1:-1]}=never)"
    elif order:
        cause += f" in {ORDERS[order]} order"
    table.refuse(bad, name, cause)


def _convert_serials(
    table: Table, times: dict[str, Floats], dated: dict[str, Flags], log: Log
) -> None:
    """Numbers among dates must be dates that lost their format, from one epoch in each column."""
    known = np.concatenate([times[name][dated[name]] for name in times])
    low, high = np.quantile(known, [0.01, 0.99], method="nearest")
    for name, values in times.items():
        bare = np.isfinite(values) & ~dated[name]
        if not bare.any():
            continue
        middles = {program: np.median(_since_1970(values[bare], program)) for program in EPOCHS}
        away = {program: max(low - day, day - high, 0) for program, day in middles.items()}
        program, rival, *_ = sorted(away, key=away.__getitem__)
        found = _since_1970(values, program)
        wrong = (found < low - 3653) | (found > high + 3653) | (away[program] > 5 * 365)
        cause = (
            "is a number, but other times are dates. Use one or the other or, if all but entry "
            "are days since entry, set since_entry (--since-entry)"
        )
        table.refuse(bare & wrong, name, cause)
        cause = f"could be a date of {program} or of {rival}. Give the column a date format"
        table.refuse(bare & (away[rival] <= away[program] + 365), name, cause)
        times[name] = np.where(bare, found, values)
        start = EPOCHS[program][0]
        log.note("dates", f"the numbers in {quote(name)} are {program} dates, from {start}")


def _ask_of_swaps(table: Table, name: str, times: Floats, log: Log) -> None:
    """A spreadsheet that expects the other order leaves 13/08 as text, and misreads 12/08.

    So in a column that it has been through, the text has only days above 12 and the rest none.
    """
    cells, which = distinct(table.frame[name])
    is_text = np.array([bool(ALL_DIGITS.match(str(cell))) for cell in cells])[which]
    early = (as_dates(times, "R").dt.day <= 12).to_numpy()
    if early.any() and (early == np.isfinite(times) & ~is_text).all():
        cause = (
            "may have had its day and month swapped: a spreadsheet has made dates of only the "
            "cells with days up to 12, and left the rest as text. If so, export the column again"
        )
        log.confirm("dates", table.point(early, name, cause))


def _drop_stray_clock_times(table: Table, times: dict[str, Floats], log: Log) -> None:
    """A dose at 09:00 is not later than an entry known only to be on the same day."""
    given = [values[np.isfinite(values)] for values in times.values()]
    if len({bool((values % 1).any()) for values in given if values.size}) < 2:
        return
    for name in times:
        if table.about(name).has_no_zone:
            raise InputError(
                f"Column {quote(name)} has times of day and no time zone, so its days cannot be "
                "matched with the other dates. In R, convert it with as.Date(x, tz = '')."
            )
        times[name] = np.floor(times[name])
    log.note("dates", "only some columns give a time of day, so it is ignored in all of them")
