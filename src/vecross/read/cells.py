"""Single cells as people and programs write them: blanks, words and numbers.

Columns are read through their distinct values, so these plain functions stay fast.
"""

import re
import unicodedata
from decimal import Decimal
from importlib.util import find_spec
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats, Ints

# A browser has no pyarrow. Text then takes more time and memory.
TEXT: Any = pd.StringDtype("pyarrow") if find_spec("pyarrow") else object

MISSING = re.compile(r"|\.[a-z_]?|n/?a|#n/a|<na>|nan|nat|null|#null!|[-–—]", re.IGNORECASE)
INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\u200b\u200e\u200f\ufeff]")
NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d+)?|[+-]?inf(?:inity)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group in (".,", ",.")
}
PLAIN_ID = r"[\w/-]*[0-9][\w/-]*"  # nothing to clean, and no mark for a missing value
# What people type for "unknown" or "never": 99, 999, 9998, 888, -9, -99 and so on.
PLACEHOLDER = re.compile(r"-?(9{2,}|9{2,}[78]|8{3,}|7{3,})|-(9|98|88|77)")


def is_placeholder(value: float) -> bool:
    return bool(PLACEHOLDER.fullmatch(f"{value:.15g}"))


def clean(value: Any) -> Any:
    """Text in one spelling, None for any way of writing "no value", and the rest untouched."""
    if not isinstance(value, str):
        return value
    text = " ".join(unicodedata.normalize("NFC", INVISIBLE.sub("", value)).split())
    return None if MISSING.fullmatch(text) else text


def distinct(column: pd.Series) -> tuple[list[Any], Ints]:
    """The column's cleaned values, ending with None, and which of them each cell holds."""
    try:
        which, uniques = pd.factorize(column)
    except TypeError:  # Cells that hold lists cannot be hashed.
        which, uniques = pd.factorize(column.astype(str))
    values = uniques.tolist()
    if uniques.dtype.kind not in "fiu":
        values = [clean(value) for value in values]
    return [*values, None], which.astype(np.int64)


def plain_text(text: str) -> str:
    """Wide digits and odd spaces as plain ones. A footnote's digit must not join a number."""
    if text.isascii() or any(unicodedata.category(character) == "No" for character in text):
        return text
    return unicodedata.normalize("NFKC", text)


def number(value: Any, mark: str) -> float | None:
    """The number in a cleaned cell, NaN if it is blank, None if it holds something else."""
    if value is None:
        return np.nan
    if not isinstance(value, str):
        return float(value) if isinstance(value, Real | Decimal | np.bool_) else None
    text = plain_text(value).replace("−", "-").replace("·", mark)
    if not NUMBER[mark].fullmatch(text):
        return None
    return float(re.sub(r"[ '’,]" if mark == "." else r"[ '’.]", "", text).replace(",", "."))


def identifiers(column: pd.Series) -> pd.Series:
    """Ids as written, missing where blank: 7 and 7.0 are one person, and 007 is another."""
    if column.dtype.kind in "iuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return column.astype(np.int64) if all_whole(values) else column
    if not (isinstance(column.dtype, pd.StringDtype) and column.str.fullmatch(PLAIN_ID).all()):
        cells, which = distinct(column)
        text = [c if c is None else re.sub(r"^(\d+)[.,]0$", r"\1", str(c)) for c in cells]
        column = pd.Series(np.array(text, dtype=object)[which], dtype=TEXT)
    if column.str.fullmatch(r"(?:0|[1-9][0-9]{0,14})", na=False).all():
        return column.astype(object if TEXT is object else "int64[pyarrow]").astype(np.int64)
    return column


def all_whole(values: Floats) -> bool:
    return bool(((np.abs(values) < 2**53) & (values == np.round(values))).all())
