"""Columns of a format that declares their kinds: missing codes, and numbers that are dates."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vecross.read.dates import as_dates
from vecross.read.table import Declared, Table, numbered

Column = tuple[str, pd.Series, Declared]
# Families of display formats, by how their names begin, and what each counts from. The first that
# matches decides. In SAS, three letters before DF name a language.
FAMILIES = {
    "SAS": {
        r"DATETIME|DATEAMPM|DT|MDYAMPM|NLDATM|...DFDT|(E|B|IS)8601(DT|DN|DZ|DX|LX)": "SAS datetime",
        r"DATE|DAY|DDMMYY|DOWNAME|H(EB)?DATE|(PD)?JUL|MINGUO|MMDDYY|MMYY|MON(NAME|TH|YY)|NENGO"
        r"|NLDATE|QTR|WEEK|WORDDAT|YEAR|YY|...DF|(E|B|IS)8601DA": "SAS or Stata",
    },
    "Stata": {r"%-?TC": "Stata datetime", r"%-?T?D": "SAS or Stata"},
    "SPSS": {r"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR": "SPSS"},
}
SECONDS = re.compile(r"[DM]?TIME|HHMM|HOUR|MMSS|(E|B|IS)8601TM")  # lengths, in SAS and SPSS


def apply_format(numbers: pd.Series, program: str, display: str | None) -> pd.Series:
    """The numbers as dates or lengths of time, if their display format says that they are."""
    display = (display or "").upper()
    for family, epoch in FAMILIES[program].items():
        if re.match(family, display):
            return as_dates(numbers.to_numpy(float), epoch)
    return pd.to_timedelta(numbers, "s", errors="coerce") if SECONDS.match(display) else numbers


def blank_codes(
    values: pd.Series, codes: Sequence[Any], ranges: Sequence[tuple[float, float]] = ()
) -> tuple[pd.Series, np.ndarray | None]:
    """The values with blanks for these codes and ranges, and the code that each blank had."""
    missing = values.isin(codes)
    for low, high in ranges:
        missing |= values.between(low, high)
    if not missing.any():
        return values, None
    return values.mask(missing), np.where(missing, values.to_numpy(object), np.array(None))


def as_table(columns: Sequence[Column]) -> Table:
    frame = pd.DataFrame({place: values for place, (_, values, _) in enumerate(columns)})
    table = numbered(frame.set_axis([name for name, _, _ in columns], axis="columns"))
    declared = [about.take(table.rows - 1) for _, _, about in columns]
    return replace(table, declared=dict(zip(table.frame.columns, declared, strict=True)))
