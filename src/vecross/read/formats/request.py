"""What every format's reader shares: the caller's request, and the limit on what is unpacked."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable, Collection, Mapping
from typing import IO, Any, NamedTuple

from vecross.base.errors import InputError
from vecross.base.questions import Answer, Question, QuestionError
from vecross.read.log import Log
from vecross.read.table import check_size, key, listing, quote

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
