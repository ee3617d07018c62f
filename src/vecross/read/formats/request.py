"""What the caller wants from a file, and which of its sheets or datasets that is."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from vecross.base.errors import InputError
from vecross.read.log import Log
from vecross.read.table import key, listing, quote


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
            return self._named(titles, what)
        wanted = [title for title in titles if key(title) == self.prefer]
        wanted = wanted or [title for title in titles if key(title) != self.avoid] or titles
        best = max(wanted, key=lambda title: (known[title], bool(columns[title])))
        rivals = [title for title in wanted if known[title] >= min(4, known[best]) > 0]
        if len(rivals) > 1:
            how = f"Call it {self.prefer.upper()}" if self.prefer else "Set sheet (--sheet)"
            raise InputError(f"Several {what}s could hold the data: {listing(rivals)}. {how}.")
        if len(titles) > 1:
            self.log.note(what, f"{quote(best)}, of {listing(titles)}", guessed=len(wanted) > 1)
        self.log.sheets[best] = True
        return best

    def _named(self, titles: list[str], what: str) -> str:
        for spellings in (titles, map(key, titles), map(str, range(1, len(titles) + 1))):
            for title, spelling in zip(titles, spellings, strict=True):
                if spelling in (self.sheet, key(self.sheet)):
                    self.log.note(what, quote(title))
                    return title
        raise InputError(
            f"There is no {what} {quote(self.sheet)}. The {what}s are {listing(titles)}."
        )
