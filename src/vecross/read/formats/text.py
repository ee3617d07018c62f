"""Delimited text, in any usual encoding and with any usual separator."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from vecross.base.errors import InputError, counted
from vecross.read.cells import TEXT, pyarrow
from vecross.read.formats.header import (
    HEADER_WITHIN,
    drop_footer,
    drop_units,
    filled,
    find_header,
    with_headings,
)
from vecross.read.formats.request import Request
from vecross.read.log import Log
from vecross.read.table import Table, check_size, make_table

MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
GUESSED = (
    "The file's text is not UTF-8, so it is read as Windows-1252. Numbers and dates are not "
    "affected; if labels look wrong, set encoding (--encoding)."
)
SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces"}
BATCH = 250  # rows held as Python strings at a time; more keep the garbage collector busy


def to_utf8(data: bytes, encoding: str | None, log: Log) -> bytes:
    """The text as UTF-8. A byte-order mark outranks the user's word, which outranks a guess."""
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    plain = encoding is None and data.isascii()  # which needs no copy
    try:
        text = (data[:2000] if plain else data).decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding: {encoding!r} is not the name of a text encoding.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"The file is not {encoding} text: {error}.") from None
        text = data.decode("utf-8", "surrogateescape").translate(WINDOWS)
        log.doubt("encoding", GUESSED)
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 10:
        raise InputError("The file is not text, nor in any other format that vecross reads.")
    if encoding:
        log.note("encoding", encoding)
    return data if plain else text.encode(errors="replace")


def _as_text(cells: tuple[str, ...]) -> pd.Series:
    packed = pyarrow.array(cells, pyarrow.large_string()) if pyarrow else list(cells)
    return pd.Series(pd.array(packed, dtype=TEXT), dtype=TEXT)


def read_text(data: bytes, request: Request) -> Table:
    """Every cell as text, so that nothing is converted before we know what its column is for."""
    log = request.log
    data = to_utf8(data, request.encoding, log)
    # Titles and notes are not rows, so this count is a lenient one and the exact one comes last.
    about = max(data.count(b"\n"), data.count(b"\r")) - HEADER_WITHIN
    check_size(rows=about)
    separator, at = _find_separator(data, request.names)
    lines = _lines(data)
    titles = [line[:100_000] for line in islice(lines, at)]  # They need not be valid CSV.
    rows = _rows(lines, separator, at + 1)
    header = with_headings(next(rows, (0, []))[1], next(_split(titles[-1:], separator), []))
    if not header:
        raise InputError("The file is empty.")
    check_size(rows=about, columns=len(header))
    log.note("separator", f"{SEPARATORS[separator]}, with the column names in row {at + 1}")

    numbers, batch = [], list(islice(rows, BATCH))
    drop_units(batch, log)
    if _has_row_names(header, [row for _, row in batch]):
        header.insert(0, "row name")
        log.note("first column", "R's row names, since it has no heading", guessed=True)
    chunks: list[list[pd.Series]] = [[] for _ in header]
    while batch:
        following = list(islice(rows, BATCH))
        if len(following) < BATCH:
            batch, following = batch + following, []
            drop_footer(batch, log)
        cells = [row if len(row) == len(header) else _fit(n, row, header) for n, row in batch]
        for chunk, column in zip(chunks, zip(*cells, strict=True), strict=False):
            chunk.append(_as_text(column))
        numbers.append(np.array([n for n, _ in batch], dtype=np.int64))
        batch = following
    columns = (pd.concat(chunk or [_as_text(())], ignore_index=True) for chunk in chunks)
    frame = pd.DataFrame(dict(enumerate(columns)))
    check_size(rows=len(frame), columns=len(header))
    # Semicolons are what spreadsheets use where the decimal mark is a comma.
    decimal = None if separator == ";" else "."
    return make_table(frame, header, np.concatenate(numbers or [np.empty(0, int)]), decimal)


def _lines(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="")


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(data: bytes, names: Collection[str]) -> tuple[str, int]:
    """The separator that reveals the most column names, and the line on which it does."""
    head = [line[:100_000] for line in islice(_lines(data[:2_000_000]), HEADER_WITHIN)]
    best, best_score = (",", 0), (-1, -1)
    for separator in SEPARATORS:
        rows = [next(_split([line], separator), []) for line in head]
        at, known = find_header(rows, names)
        width = len(rows[at]) if rows and separator != " " else 0
        if (known, width) > best_score:  # The wider header wins among equally known ones.
            best, best_score = (separator, at), (known, width)
    return best


def _rows(lines: Iterable[str], separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Rows that hold anything, with their numbers."""
    reader, number, lines_read = _split(lines, separator), first - 1, 0
    try:
        for number, row in enumerate(reader, first):
            lines_read += 1
            if reader.line_num > lines_read:  # type: ignore[attr-defined]
                lines_read = reader.line_num  # type: ignore[attr-defined]
                # A cell may run over lines, but not over what look like other people's rows.
                broken = [cell for cell in row if "\n" in cell or "\r" in cell]
                if any(cell.count(separator) >= max(4, len(row) - 1) for cell in broken):
                    raise InputError(f"Row {number}: a quotation mark is opened and not closed.")
            if row and (row[0].isalnum() or filled(row)):
                yield number, row
    except csv.Error as error:
        raise InputError(f"Row {number + 1} cannot be read ({error}): is a quote open?") from None


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """R's `write.table` starts each row with a name of its own, and the header with none."""
    if len(rows) < 2 or any(len(row) != len(header) + 1 for row in rows):
        return False
    return len({row[0] for row in rows}) == len(rows) and bool(filled(row[-1] for row in rows))


def _fit(number: int, row: list[str], header: list[str]) -> list[str]:
    """A row of another length than the header, if nothing can have slipped into a wrong column."""
    if filled(row[len(header) :]) or filled(header[len(row) :]):
        raise InputError(
            f"Row {number} has {counted(len(row), 'cell')}, but the header has {len(header)}. Look "
            "for a missing or extra separator, text that needs quotes, or a file cut short."
        )
    return (row + [""] * len(header))[: len(header)]
