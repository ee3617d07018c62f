"""An arm or a status that is anything but plain ones and zeros: words, labels or other codes."""

import re
from dataclasses import dataclass

import numpy as np

from vecross.base.arrays import Flags
from vecross.read.cells import distinct, number
from vecross.read.log import Log
from vecross.read.table import Table, key, quote
from vecross.read.vocabulary import ARM, REVERSING, YES_NO, Pair, usual_words, word


@dataclass
class Code:
    """One distinct value of the column. A meaning is True for the first of the pair."""

    value: str  # as `word` spells it
    label: str  # the same for its label, or the value again if it has none
    title: str  # the label or the value, as the file writes it
    shown: str  # as a message shows it
    told: bool | None = None  # by the user's codes
    stated: bool | None = None  # by the user's codes, or else by its label
    meaning: bool | None = None  # by those, or else by the value itself


class CodedColumn:
    """A column with no blanks, each of whose values must mean one of a pair."""

    def __init__(self, table: Table, name: str, pair: Pair, cnsr: bool) -> None:
        self.table, self.name, self.pair, self.cnsr = table, name, pair, cnsr
        self.how = f"with codes (--codes CODE={pair[0]},CODE={pair[1]})"
        values, self.which = distinct(table.column(name))
        labels = table.about(name).labels
        self.codes = []
        for value in values[:-1]:
            title = labels.get(value, value)
            shown = quote(word(value) if word(value)[:1].isdigit() else value)
            if value in labels:
                shown += f" ({title})"
            self.codes.append(Code(word(value), word(title), quote(title), shown))

    def decode(self, log: Log) -> Flags:
        """The user's codes come first, then a value's label, then the value."""
        told = {
            word(code): key(meaning) == self.pair[0]
            for code, meaning in self.table.given.codes.items()
            if key(meaning) in self.pair
        }
        for code in self.codes:
            code.told = told.get(code.label, told.get(code.value))
        usual = self._usual_meanings(log)
        for code in self.codes:
            code.stated = code.told
            if code.stated is None and code.label != code.value:
                code.stated = usual.get(code.label)
            code.meaning = usual.get(code.value) if code.stated is None else code.stated
        self._refuse_unknown(usual)
        self._record(log)
        return np.array([code.meaning for code in self.codes], dtype=bool)[self.which]

    def _refuse(self, bad: list[bool], cause: str) -> None:
        self.table.refuse(np.array(bad, dtype=bool)[self.which], self.name, f"{cause} {self.how}")

    def _usual_meanings(self, log: Log) -> dict[str, bool]:
        """What each word means in this column, where nobody has said otherwise."""
        usual = usual_words(self.pair)
        nothing_told = all(code.told is None for code in self.codes)
        if self.cnsr:
            usual |= {spelling: not yes for spelling, yes in YES_NO.items()}
            usual |= {c.value: False for c in self.codes if (number(c.value, ".") or 0) > 0}
        elif nothing_told and re.search(REVERSING[self.pair], key(self.name)):
            unsure = [code.label in YES_NO for code in self.codes]
            self._refuse(unsure, "could mean either in a column of this name. Say which")
        labels = {code.label for code in self.codes}
        if self.pair == ARM and "placebo" in labels and len(labels) == 2:
            other = next(code for code in self.codes if code.label != "placebo")
            if other.label not in usual and other.told is None and number(other.label, ".") is None:
                usual[other.label] = True
                log.doubt(
                    "arm", f"{other.title}, the only arm but placebo, is taken as the vaccine."
                )
        return usual

    def _refuse_unknown(self, usual: dict[str, bool]) -> None:
        plain = f"1 for {self.pair[0]} and 0 for {self.pair[1]}"
        if self.cnsr:
            plain = "0 for a case or a positive number for censored"
        unknown = [code.meaning is None for code in self.codes]
        self._refuse(unknown, f"is an unknown code. Use {plain}, or say what it means")
        if self.cnsr:
            against = [
                code.told is None and code.meaning != usual.get(code.value, code.meaning)
                for code in self.codes
            ]
            self._refuse(against, f"has a label that contradicts ADaM's {plain}. Say which holds")

    def _record(self, log: Log) -> None:
        """Note each code's meaning, as a doubt if part of it was assumed."""
        codes, pair = self.codes, self.pair
        # Half a map, as 2=case for R's 1 and 2, must not merge with our own 1=case.
        renumbered = {c.stated for c in codes if c.stated is not None and c.value[:1].isdigit()}
        merged = [
            code.stated is None and code.value in ("0", "1") and code.meaning in renumbered
            for code in codes
        ]
        if len({code.meaning for code in codes}) == 1:
            only = pair[not codes[0].meaning]
            self._refuse(merged, f"would mean {only} too, like every other row. Say what it means")
        unknown_label = any(code.stated is None and code.label != code.value for code in codes)
        entries = sorted({(not code.meaning, code.shown) for code in codes})
        taken = ", ".join(f"{shown} = {pair[second]}" for second, shown in entries)
        if (any(merged) or unknown_label) and not self.cnsr:
            doubt = f"In column {quote(self.name)}, {taken}. If that is wrong, say so {self.how}."
            log.doubt("codes", doubt)
        else:
            log.note("codes", f"{self.name}: {taken}")
