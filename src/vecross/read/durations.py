"""Lengths of time: follow-up that is given as its length, and columns such as R's difftime."""

import numpy as np

from vecross.base.arrays import Floats
from vecross.base.errors import InputError
from vecross.read import placeholders
from vecross.read.labels import refuse_missing_codes
from vecross.read.log import Log
from vecross.read.table import Table, key, quote
from vecross.read.times import LARGEST_TIME, Times, days_or_numbers, read_times
from vecross.read.vocabulary import word

DAYS = {"hour": 1 / 24, "d": 1, "day": 1, "week": 7, "month": 30.4375, "year": 365.25}


def read_with_duration(table: Table, log: Log) -> Times:
    """The times, with an end that is the entry plus the duration. With no entry, that is 0."""
    name = table.parts["duration"]
    length, not_numbers = days_or_numbers(table, name)
    cause = "is not a length of time. For the time at which follow-up ends, use eventtime"
    table.refuse(not_numbers, name, cause)
    table.refuse(np.isnan(length), name, "has no value")
    table.refuse(length < 0, name, "is negative")
    table.refuse(length > LARGEST_TIME, name, "is out of range")
    real = [word(code) for code, meaning in table.given.codes.items() if word(meaning) == "time"]
    sure = np.isin(length, [value for value in np.unique(length) if word(value) in real])
    refuse_missing_codes(table, name, length, ~sure)
    placeholders.at_the_ends(table, name, length, sure)

    times = read_times(table, log)
    if "entry" not in table.parts and times.origin:
        raise InputError("Other times are dates, so a column of entries is needed (entry).")
    entry = times.values.get("entry", np.zeros(len(length)))
    doses = times.values.get("placebo_vaccinated", times.values.get("vaccinated", entry))
    wait = (doses - entry)[np.isfinite(doses) & (doses > entry + length)]
    if len(wait) >= 5 and np.median(wait) > 3 * length.max():
        log.warn(
            "The later doses come long after everyone's follow-up has ended. Check that "
            f"{quote(name)} is in the unit of the other times, which for dates is days."
        )
    return times._replace(values={"entry": entry, "eventtime": entry + length} | times.values)


def in_the_unit(table: Table, name: str) -> Floats:
    days = DAYS.get(key(table.unit or "day").removesuffix("s"))
    if days is None:
        raise InputError(
            f"Column {quote(name)} holds lengths of time, which cannot be put in "
            f"{quote(table.unit)}. Set unit (--unit) to days, weeks, months or years."
        )
    return table.frame[name].dt.total_seconds().to_numpy(float, na_value=np.nan) / 86400 / days
