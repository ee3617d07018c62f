"""What the formats' readers share: the request, limits, and finding the table among the rows."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import IO, Any, NamedTuple

import pandas as pd

from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.base.questions import Answer, Question, QuestionError
from vecross.read.table import SIZE, check_size, key, listing, quote

COMPRESSED: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def contents(stream: IO[bytes]) -> bytes:
    """All of a stream. It is read in blocks, since a small file can unpack to any size."""
    buffer = io.BytesIO()
    while buffer.write(stream.read(1 << 20)):
        check_size(size=buffer.tell())
    return buffer.getvalue()


class Request(NamedTuple):
    log: Log
    names: Collection[str] = ()  # as keys: the column names that mark the table
    encoding: str | None = None
    sheet: str | int | None = None
    prefer: str | None = None  # among several sheets or datasets, the one with this title
    avoid: str | None = None

    def choose(self, columns: Mapping[str, Collection[object]], what: str) -> str:
        """The title asked for, or else the only one that has several of the names."""
        known = {title: len(set(map(key, columns[title])) & set(self.names)) for title in columns}
        titles = list(known)
        self.log.sheets = dict.fromkeys(titles, False)
        if self.sheet is not None:
            by_name = {key(title): title for title in titles} | {title: title for title in titles}
            spellings = {str(place): title for place, title in enumerate(titles, 1)} | by_name
            if title := spellings.get(str(self.sheet)) or spellings.get(key(self.sheet)):
                self.log.note(what, quote(title))
                self.log.sheets[title] = True
                return title
            raise InputError(f"There is no {what} {quote(self.sheet)}, only {listing(titles)}.")
        wanted = [title for title in titles if key(title) == self.prefer]
        wanted = wanted or [title for title in titles if key(title) != self.avoid] or titles
        best = max(wanted, key=lambda title: (known[title], len(columns[title])))
        rivals = [title for title in wanted if known[title] >= min(4, known[best]) > 0]
        rivals = rivals or [t for t in wanted if columns[t] and [*columns[t]] == [*columns[best]]]
        if len(rivals) > 1:
            cause = f"Several {what}s could hold the data: {listing(rivals)}."
            if self.prefer:
                raise InputError(f"{cause} Call it {self.prefer.upper()}.")
            answers = tuple(Answer(f"it is {quote(title)}", {"sheet": title}) for title in rivals)
            raise QuestionError([Question("sheet", cause, answers)])
        if len(titles) > 1:
            self.log.note(what, f"{quote(best)}, of {listing(titles)}")
        self.log.sheets[best] = True
        return best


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
