"""CSV files in which a user's text stays text when a spreadsheet opens them."""

import csv
import re

import pandas as pd

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a spreadsheet would run as a formula, or turn into an error, a number, a time, a date or
# a truth value.
_NOT_TEXT = re.compile(
    rf"\s*([=+@#'-].*|true|false|(?=.*\d)([\W\d]|e|[ap]m|{_MONTH})+)\s*", re.IGNORECASE | re.DOTALL
)
# A range, such as 18-59, is no date if neither end could be a month.
_RANGE = re.compile(r"(1[3-9]|[2-9]\d)-(1[3-9]|[2-9]\d)")


def as_text(label: str) -> str:
    """A leading apostrophe tells a spreadsheet to leave a label as it is."""
    return f"'{label}" if _NOT_TEXT.fullmatch(label) and not _RANGE.fullmatch(label) else label


def encode(table: pd.DataFrame) -> bytes:
    text = table.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    # Excel takes a file for UTF-8 only if it is marked, and other programs prefer no mark.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")
