"""Time columns that hold dates. They are read together, so that they share one clock."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.errors import InputError, counted
from vecross.read import placeholders
from vecross.read.cells import distinct, plain_text
from vecross.read.epochs import EPOCHS, UNIX, as_dates
from vecross.read.log import Log
from vecross.read.table import Table, key, quote

_FAR = 25 * 365  # days from the trial
ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
NEVER = ("never", "none", "notvaccinated", "unvaccinated", "nevervaccinated")
MONTHS = "january february march april may june july august september october november december"
CLOCK = (
    r"(?:[t :]+(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
FORMS = [
    re.compile(form + CLOCK, re.ASCII)
    for form in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?|[a-z]{3,9})[-/.](?P<d>\d\d?)",
        r"(?P<d>\d\d?)[-/. ]*(?P<m>[a-z]{3,9})[-/., ]*(?P<y>\d{4}|\d\d)",
        r"(?P<m>[a-z]{3,9})[-. ]*(?P<d>\d\d?)[-, ]+(?P<y>\d{4})",
        r"(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<c>\d{4}|\d\d)",  # in an order to be settled
    )
]


def read_dates(
    table: Table, columns: Mapping[str, tuple[Floats, Flags]], log: Log
) -> tuple[dict[str, Floats], datetime.date | None, str | None]:
    """The columns as days, the date of time 0 if any cell is a date, and any order that was taken.

    Each column comes as its plain numbers, and flags for the cells that hold something else.
    Time 0 is the earliest date in the first column.
    """
    times, dated, text = {}, {}, {}
    for name, (values, not_numbers) in columns.items():
        times[name], dated[name] = values, not_numbers
        column = table.column(name)
        if column.dtype.kind == "M":
            times[name] = _days_of_timestamps(column)
        elif not_numbers.any():
            cells, which = distinct(column[not_numbers])
            text[name] = [_parts(cell) for cell in cells[:-1]], which
        elif (compact := _compact_dates(table, name, values)) is not None:
            times[name], dated[name] = compact, np.isfinite(compact)
            log.note("dates", f"the numbers in {quote(name)} are dates, as YYYYMMDD", True)
    unsettled = {name: [p for p in parts if p and "a" in p] for name, (parts, _) in text.items()}
    order = table.date_order
    if any(unsettled.values()):
        order = order or _settle_order(unsettled, log)
        shown_by = "" if table.date_order else ", as numbers above 12 show"
        log.note("date order", ORDERS[order] + shown_by)
    numeric = {name: np.zeros(len(table.rows), bool) for name in times}  # written like 05/01/2021
    for name, (parts, which) in text.items():
        times[name] = times[name].copy()
        times[name][dated[name]] = np.array([_days(p, order or "") for p in parts])[which]
        numeric[name][dated[name]] = np.array([bool(p and "a" in p) for p in parts])[which]
        bad = dated[name] & np.isnan(times[name])
        _refuse_text(table, name, bad, order if unsettled[name] else None)

    dated = {name: dated[name] & np.isfinite(times[name]) for name in times}
    if not any(flags.any() for flags in dated.values()):
        return times, None, order
    _convert_serials(table, times, dated, log)
    _undo_swaps(table, times, numeric, log)
    _drop_stray_clock_times(times, log)
    first = next(iter(times.values()))
    first = first[np.isfinite(first)]
    zero = int(np.floor(first.min())) if first.size else 0
    return {name: times[name] - zero for name in times}, UNIX + datetime.timedelta(zero), order


def refuse_far_dates(
    table: Table, name: str, days: Floats, middle: float, needed: bool, sure: Flags
) -> None:
    """A date in the far future may stand for "never", since it does no harm as a date either."""
    away = np.where(np.isfinite(days) & ~sure, days - middle, 0)
    far = (away < -_FAR) | (needed & (away > _FAR))
    if needed or len(np.unique(days[far])) <= 3:  # many distinct ones are a childhood vaccine
        meanings = placeholders.REAL if needed else placeholders.NEVER
        placeholders.refuse(table, far, name, "is decades from the other dates", meanings)


def _days_of_timestamps(column: pd.Series) -> Floats:
    """Days since 1970, by the local clock."""
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pd.to_datetime(column.astype(object))
    clock = column.dt.tz_localize(None).to_numpy(dtype="datetime64[us]")
    return (clock - np.datetime64(UNIX)) / np.timedelta64(1, "D")


def _refuse_text(table: Table, name: str, bad: Flags, order: str | None) -> None:
    hint = f" in {ORDERS[order]} order" if order else ""
    mark = " (with a decimal comma)" if table.decimal == "," else ""
    if bad.any() and not re.search(r"\d", table.cell(int(bad.argmax()), name)):
        hint += (
            ". If it stands for a dose or a visit that never happened, say so with codes "
            "(--codes CODE=never)"
        )
    table.refuse(bad, name, f"is neither a number{mark} nor a full date{hint}")


def iso(value: Any, order: str | None = None) -> str | None:
    """A date in one spelling, if the value is one and its order is given or beyond doubt."""
    parts = _parts(value)
    if not parts or ("a" in parts and not order) or np.isnan(days := _days(parts, order or "")):
        return None
    return str(UNIX + datetime.timedelta(days=np.floor(days)))


def _parts(value: Any) -> dict[str, str] | None:
    """The fields of a date, which may have come as text or as a date object."""
    text = plain_text(str(value)).lower()
    if key(text) in NEVER:
        return {}
    return next((match.groupdict() for form in FORMS if (match := form.fullmatch(text))), None)


def _days(parts: dict[str, str] | None, order: str) -> float:
    """Days since 1970 by the local clock; infinity for "never"; NaN if there is no such date."""
    if not parts:
        return np.nan if parts is None else np.inf
    if "a" in parts:
        parts = parts | dict(zip(order, (parts["a"], parts["b"], parts["c"]), strict=True))
    named = [i for i, name in enumerate(MONTHS.split(), 1) if name.startswith(parts["m"])]
    year, hour = int(parts["y"]), int(parts["hour"] or 0)
    if len(parts["y"]) <= 2:
        year += 2000 if year < 69 else 1900
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    try:
        date = datetime.datetime(
            year, named[0] if named else int(parts["m"]), int(parts["d"]), hour
        )
    except ValueError:
        return np.nan
    seconds = 3600 * hour + 60 * int(parts["minute"] or 0) + float(parts["second"] or 0)
    return (date.date() - UNIX).days + seconds / 86400


def _settle_order(columns: dict[str, list[dict[str, str]]], log: Log) -> str:
    """Day or month first? A number above 12 in any of the columns decides."""
    dates = [(name, parts) for name, column in columns.items() for parts in column]
    day_first = sum(int(parts["a"]) > 12 for _, parts in dates)
    month_first = sum(int(parts["b"]) > 12 for _, parts in dates)
    for name, parts in [] if day_first or month_first else dates:
        if int(parts["a"]) != int(parts["b"]):
            raise InputError(
                f"Column {quote(name)}: {parts['a']}/{parts['b']}/{parts['c']} is ambiguous, and "
                "no date shows whether the day or the month comes first. Set date_order "
                "(--date-order) to dmy or mdy."
            )
    order = "dmy" if day_first >= month_first else "mdy"
    if any(len(parts["c"]) == 2 for _, parts in dates):
        log.doubt(
            "date order",
            f"Dates with two-digit years are read as {ORDERS[order]}. If that is wrong, set "
            "date_order (--date-order).",
        )
    return order


def _compact_dates(table: Table, name: str, values: Floats) -> Floats | None:
    """Days since 1970, if the numbers are really dates such as 20210105."""
    given = np.isfinite(values)
    filled = values[given]
    if not filled.size or filled.min() < 19500101 or filled.max() > 21001231 or (filled % 1).any():
        return None
    digits, which = np.unique(filled.astype(np.int64), return_inverse=True)
    days = np.array([_days(_parts(f"{d // 10**4}-{d // 100 % 100}-{d % 100}"), "") for d in digits])
    if np.isnan(days).mean() > 0.5:
        return None
    values = values.copy()
    values[given] = days[which]
    table.refuse(given & np.isnan(values), name, "is not a date, though the others are (YYYYMMDD)")
    return values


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
        middles = {program: np.median(e.days(values[bare])) for program, e in EPOCHS.items()}
        away = {program: max(low - day, day - high, 0) for program, day in middles.items()}
        near = [program for program, days in away.items() if days <= min(away.values()) + 365]
        program = table.epoch if table.epoch in near else min(near, key=away.__getitem__)
        days = EPOCHS[program].days(values)
        wrong = bare & ((days < low - 3653) | (days > high + 3653) | (away[program] > 5 * 365))
        table.refuse(wrong, name, "is a number, but other times are dates. Use one or the other")
        if len(near) > 1 and program != table.epoch:
            choices = " or ".join(str(EPOCHS[other]) for other in near)
            table.refuse(bare, name, f"could be {choices}. Give the column a date format")
        times[name] = np.where(bare, days, values)
        log.doubt(
            "dates",
            f"Numbers in column {quote(name)} are read as {program} dates: {EPOCHS[program]}.",
        )


def _undo_swaps(
    table: Table, times: dict[str, Floats], numeric: dict[str, Flags], log: Log
) -> None:
    """A spreadsheet that expects the other order leaves 13/08 as text, and misreads 12/08.

    So in a column that it has been through, the text has only days above 12 and the rest none.
    """
    if not any(flags.any() for flags in numeric.values()):
        return
    usable = {name: np.where(np.abs(days) < 80_000, days, np.nan) for name, days in times.items()}
    dates = {name: pd.DatetimeIndex(as_dates(days, "R")) for name, days in usable.items()}
    early = {name: np.asarray(dates[name].day <= 12) for name in dates}
    suspect = [n for n in times if (early[n] == np.isfinite(usable[n]) & ~numeric[n]).all()]
    moved = {name: early[name] & (dates[name].day != dates[name].month) for name in suspect}
    for name in suspect:
        if not table.date_order and numeric[name].any():
            table.refuse(
                moved[name],
                name,
                "may have had its day and month swapped: a spreadsheet has made dates of only "
                "the cells with days up to 12, and left the rest as text. Export the column "
                "again or, to swap them back, give the text's date_order (--date-order)",
            )
    if not any(numeric[name].any() and moved[name].any() for name in suspect):
        return
    for name in (name for name in suspect if moved[name].any()):
        swapped = dates[name][moved[name]]
        back = pd.to_datetime(swapped.strftime("%Y-%d-%m"), format="%Y-%m-%d")
        times[name] = times[name].copy()
        times[name][moved[name]] += (back - swapped.normalize()).days.to_numpy()
        opening = f"In column {quote(name)}, the day and month of"
        why = "are swapped back, since a spreadsheet seems to have read them in the wrong order."
        sentence = f"{opening} {counted(len(swapped), 'date')} {why}"
        log.doubt("dates", sentence, at_look=f"{opening} some dates {why}")


def _drop_stray_clock_times(times: dict[str, Floats], log: Log) -> None:
    """A dose at 09:00 is not later than an entry known only to be on the same day."""
    given = [values[np.isfinite(values)] for values in times.values()]
    if len({bool((values % 1).any()) for values in given if values.size}) > 1:
        times.update({name: np.floor(values) for name, values in times.items()})
        warning = "Only some date columns give a time of day, so it is ignored in all of them."
        log.warn(warning, at_look=warning)
