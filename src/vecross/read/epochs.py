"""Dates that are stored as numbers: what each program counts from, and which formats mark them."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats

UNIX = datetime.date(1970, 1, 1)
_SECONDS = 86_400


class Epoch(NamedTuple):
    start: datetime.date
    per_day: int = 1

    def days(self, values: Floats) -> Floats:
        """The same moments as days since 1970."""
        return values / self.per_day + (self.start - UNIX).days

    def __str__(self) -> str:
        step = {1: "days", _SECONDS: "seconds"}.get(self.per_day, "milliseconds")
        return f"{step} since {self.start}"


_1960 = datetime.date(1960, 1, 1)
EPOCHS = {
    "Excel": Epoch(datetime.date(1899, 12, 30)),
    "Excel 1904": Epoch(datetime.date(1904, 1, 1)),
    "SAS or Stata": Epoch(_1960),
    "R": Epoch(UNIX),
    "SAS datetime": Epoch(_1960, _SECONDS),
    "Stata datetime": Epoch(_1960, 1000 * _SECONDS),
    "SPSS": Epoch(datetime.date(1582, 10, 14), _SECONDS),
    "Unix": Epoch(UNIX, _SECONDS),
    "Unix millisecond": Epoch(UNIX, 1000 * _SECONDS),
}
# Families of display formats, by how their names begin. The first that matches decides, and None
# marks a length of time in seconds. In SAS, three letters before DF name a language.
_FAMILIES: dict[str, dict[str, str | None]] = {
    "SAS": {
        r"DATETIME|DATEAMPM|DT|MDYAMPM|NLDATM|...DFDT|(E|B|IS)8601(DT|DN|DZ|DX|LX)": "SAS datetime",
        r"DATE|DAY|DDMMYY|DOWNAME|H(EB)?DATE|(PD)?JUL|MINGUO|MMDDYY|MMYY|MON(NAME|TH|YY)|NENGO"
        r"|NLDATE|QTR|WEEK|WORDDAT|YEAR|YY|...DF|(E|B|IS)8601DA": "SAS or Stata",
        r"TIME|HHMM|HOUR|MMSS|(E|B|IS)8601TM": None,
    },
    "Stata": {r"%-?TC": "Stata datetime", r"%-?T?D": "SAS or Stata"},
    "SPSS": {r"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR": "SPSS", r"[DM]?TIME": None},
}


def as_dates(values: Floats, epoch: str) -> pd.Series:
    """A column of dates. Numbers that no calendar holds stay numbers: the format was wrong."""
    days = EPOCHS[epoch].days(np.where(np.isinf(values), np.nan, values))
    if ((days < -719_162) | (days > 2_932_897)).any():  # the years 1 to 9999
        return pd.Series(values)
    known = ~np.isnan(days)
    moments = np.full(len(days), "NaT", "datetime64[ms]")
    moments[known] = np.round(days[known] * 1000 * _SECONDS).astype(np.int64).view(moments.dtype)
    return pd.Series(moments)


def as_lengths(seconds: Floats) -> pd.Series:
    if (np.abs(seconds) > 9e9).any():
        return pd.Series(seconds)
    return pd.Series(pd.to_timedelta(seconds, unit="s"))


def apply_format(column: pd.Series, program: str, display: str | None) -> pd.Series:
    """The column as dates or lengths of time, if its display format says that it holds them."""
    for family, epoch in _FAMILIES[program].items():
        if display and re.match(family, display.upper()):
            try:
                values = column.to_numpy(dtype=float, na_value=np.nan)
            except (TypeError, ValueError):  # text, whatever its format
                break
            return as_lengths(values) if epoch is None else as_dates(values, epoch)
    return column
