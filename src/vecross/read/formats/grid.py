"""Finding the table among the rows of a text file or a sheet: titles, header, data, footer."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import pandas as pd

from vecross.base.errors import InputError
from vecross.read.log import Log
from vecross.read.table import SIZE, check_size, key

HEADER_WITHIN = 100  # rows
BATCH = 2000  # rows held as Python objects at a time
BLANK = " \t\x00\x1a\xa0"
TOTAL = re.compile(r"(grand )?(total|sum|mean|average)s?:?$", re.IGNORECASE)
CREDIT = re.compile(r"(source|notes?|generated|exported)\b|```|# |\(\d+ rows", re.IGNORECASE)
NOTE = re.compile(r"[*†‡§¶]|abbreviations?\b|(\S+ +){3}\S", re.IGNORECASE)  # or any four words
UNIT = re.compile(r"\b(days?|weeks?|months?|years?|dates?|yyyy|units?|kg)\b|^[-(\[]", re.IGNORECASE)
FIGURE = re.compile(r"(?<![a-z^])\d", re.IGNORECASE)  # but not the 2 of kg/m2


def filled(row: Iterable[Any]) -> Iterator[str]:
    """The text of the cells that are not empty."""
    return (text for cell in row if cell is not None and (text := str(cell).strip(BLANK)))


def find_header(rows: Sequence[Sequence[Any]], names: Collection[str]) -> tuple[int, int]:
    """Which row holds the most of the column names we know, and how many it holds.

    With fewer than two, it is the first row with the most words, so that an error can list them.
    """
    known = [len({key(SIZE.sub("", cell)) for cell in filled(row)} & set(names)) for row in rows]
    if max(known, default=0) >= 2:
        return known.index(max(known)), max(known)
    words = [sum(not FIGURE.match(cell) for cell in filled(row)) for row in rows] or [0]
    return words.index(max(words)), 0


def below_header(
    rows: Iterator[list[Any]], at: int, dtype: Any, log: Log
) -> tuple[list[Any], pd.DataFrame]:
    """The names in row `at`, and the data by row number. A short row ends in missing values."""
    above, header = [[], [], *islice(rows, at + 1)][-2:]
    if not any(filled(header)):
        raise InputError("The file or sheet is empty.")
    check_size(columns=len(header))
    body = ((number, row) for number, row in enumerate(rows, at + 2) if any(filled(row)))
    chunks, width = [pd.DataFrame(columns=range(len(header)), dtype=dtype)], len(header)
    while batch := dict(islice(body, BATCH)):
        width = max(width, *map(len, batch.values()))
        check_size(rows=BATCH * (len(chunks) - 1), columns=width)
        chunks.append(pd.DataFrame(list(batch.values()), list(batch), dtype=dtype))
    grid = pd.concat(chunks)
    if len(grid) and _holds_units(list(filled(grid.iloc[0].dropna()))):
        log.note("left out", f"row {grid.index[0]}, which holds units or labels")
        grid = grid.iloc[1:]
    end = len(grid)
    while end and _is_footer(list(filled(grid.iloc[end - 1].dropna()))):
        end -= 1
    if end < len(grid):
        log.note("left out", "the totals or notes at the end")
    return _with_headings(header, above), grid.iloc[:end]


def _with_headings(header: list[Any], above: list[Any]) -> list[Any]:
    """The names, with each repeated one after the heading that spans it, such as its arm's."""
    repeated = [place for place, name in enumerate(header) if name and header.count(name) > 1]
    headings = {place: str(cell) for place, cell in enumerate(above) if any(filled([cell]))}
    # A title is alone in its row, and a centred heading does not show where its span begins.
    if not repeated or repeated[0] not in headings or len(headings) < 2:
        return header
    names = [name or headings.get(place) for place, name in enumerate(header)]
    for place in repeated:
        heading = headings[max(start for start in headings if start <= place)]
        size = SIZE.search(heading)
        names[place] = f"{SIZE.sub('', heading)} {header[place]}{size[0] if size else ''}"
    return names


def _holds_units(cells: list[str]) -> bool:
    return any(map(UNIT.search, cells)) and not any(map(FIGURE.search, cells))


def _is_footer(cells: list[str]) -> bool:
    """Whether a row at the end is a total or a note. A participant's has more in it."""
    if NOTE.match(cells[0]) and not any(map(FIGURE.search, cells[1:])):
        return True
    return bool(TOTAL.match(cells[0]) or (CREDIT.match(cells[0]) and len(cells) <= 2))
