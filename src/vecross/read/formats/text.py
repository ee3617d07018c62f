"""Delimited text. Every cell stays text, until we know what its column is for."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice

import pandas as pd
from charset_normalizer import from_bytes

from vecross.base.errors import InputError, counted
from vecross.read.cells import TEXT
from vecross.read.formats.grid import (
    BLANK,
    HEADER_WITHIN,
    Request,
    below_header,
    filled,
    find_header,
)
from vecross.read.table import Table, check_size, make_table

ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces"}
LONGEST_TITLE = 100_000  # characters


def read(data: bytes, ending: str, request: Request) -> Table:
    # Titles and notes are not rows, so this count is a lenient one and the exact one comes last.
    check_size(rows=data.count(b"\n") - HEADER_WITHIN)
    encoding, log = request.encoding, request.log
    if encoding is None:
        found = from_bytes(data, cp_isolation=ENCODINGS, threshold=math.inf).best()
        encoding = found.encoding if found else "utf_8"
    log.note("encoding", encoding.replace("_", "-"))
    lines = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    try:
        head = [line.lstrip("\ufeff") for line in islice(lines, HEADER_WITHIN)]
        if len(re.findall(r"[\x01-\x08\x0e-\x19]", "".join(head)[:2000])) > 10:
            raise InputError("The file is not text, and its name has no other format's ending.")
        separator, at = _find_separator(head, request.names)
        log.note("separator", f"{SEPARATORS[separator]}, with the column names in row {at + 1}")
        body = _rows(chain(head[at:], lines), separator, at + 1)
        header, grid = below_header(chain(_each_alone(head[:at], separator), body), at, TEXT, log)
    except UnicodeError as error:
        raise InputError(f"The file is not {encoding} text: {error}.") from None
    # R's write.table starts each row with a name of its own, and the header with none.
    last = grid.iloc[:, -1]
    one_more = grid.shape[1] == len(header) + 1 and len(grid) > 1 and last.notna().all()
    if one_more and any(filled(last)) and grid[0].is_unique:
        header.insert(0, "row name")
        log.note("first column", "R's row names, since it has no heading")
    _refuse_slipped_cells(header, grid)
    # Semicolons are what spreadsheets use where the decimal mark is a comma.
    return make_table(grid.iloc[:, : len(header)], header, None if separator == ";" else ".")


def _split(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _each_alone(lines: list[str], separator: str) -> list[list[str]]:
    """The cells of lines that may be titles, and so need not be valid CSV."""
    return [next(_split([line[:LONGEST_TITLE]], separator), []) for line in lines]


def _find_separator(head: list[str], names: Collection[str]) -> tuple[str, int]:
    """The separator that reveals the most column names, and the line on which it does."""
    best, best_score = (",", 0), (-1, -1)
    for separator in SEPARATORS:
        rows = _each_alone(head, separator)
        at, known = find_header(rows, names)
        width = len(rows[at]) if rows and separator != " " else 0
        if (known, width) > best_score:  # The wider header wins among equally known ones.
            best, best_score = (separator, at), (known, width)
    return best


def _rows(lines: Iterable[str], separator: str, first: int) -> Iterator[list[str]]:
    number = first
    try:
        for row in _split(lines, separator, strict=True):
            yield row
            number += 1
    except csv.Error as error:
        raise InputError(f"Row {number}: a quotation mark is out of place ({error}).") from None


def _refuse_slipped_cells(header: list[str], grid: pd.DataFrame) -> None:
    """A row may be longer or shorter than the header only by empty cells."""
    bad = grid[max(place for place, name in enumerate(header) if name.strip(BLANK))].isna()
    for place in grid.columns[len(header) :]:
        bad |= grid[place].fillna("").str.strip(BLANK) != ""
    for row in grid.index[bad][:1]:
        raise InputError(
            f"Row {row} has {counted(grid.loc[row].count(), 'cell')}, but the header has "
            f"{len(header)}. Look for a missing or extra separator, text that needs quotes, or a "
            "file cut short."
        )
