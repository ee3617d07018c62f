"""Columns that hold one of two things: the arm, the status, or a flag."""

import re
from typing import Any

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.base.questions import Answer, ask
from vecross.read.cells import distinct, number
from vecross.read.table import Table, key, quote
from vecross.read.vocabulary import (
    ARM,
    FLAG,
    REVERSING,
    TOPICS,
    YES_NO,
    Pair,
    meaning_of,
    usual_words,
    word,
)


def yes_or_no(table: Table, name: str) -> Floats | None:
    """Ones, zeros and NaN for blanks, if the column is a flag. None if it holds anything else."""
    # A column of times usually shows what it is in its first rows, which saves reading the rest.
    if len(distinct(table.frame[name].iloc[:200])[0]) > 20:
        return None
    values, which = distinct(table.frame[name])
    if len(values) > 20:
        return None
    usual, labels = usual_words(FLAG), table.about(name).labels
    flags = [
        np.nan
        if value is None
        else usual.get(word(labels.get(value, value)), usual.get(word(value)))
        for value in values
    ]
    return None if None in flags else np.array(flags, dtype=float)[which]


def flag_for(option: str, table: Table, name: str) -> Flags:
    """A column of yes and no that an option has named. A blank is a no."""
    table.column(name)
    flags = yes_or_no(table, name)
    if flags is None:
        raise InputError(
            f"{option}: column {quote(name)} must be a flag, such as 1 and 0, or Y and N."
        )
    return flags == 1


def is_cnsr(table: Table) -> bool:
    """Whether the status is ADaM's censoring flag."""
    return "cnsr" in map(key, [*table.given.columns, table.parts.get("status")])


def read_flags(table: Table, name: str, pair: Pair, log: Log, cnsr: bool = False) -> Flags:
    """True where the column means the first of the pair, and false where it means the second.

    With `cnsr`, 0 is a case and each positive number a kind of censoring, as in ADaM.
    """
    values, which = table.complete(name)
    explained = table.given.codes or table.about(name).labels or cnsr
    usual = not explained and not re.search(REVERSING[pair], key(name))
    if usual and all(word(value) in ("0", "1") for value in values):
        flags = [word(value) == "1" for value in values]
        taken = [f"'{flag:d}' = {pair[not flag]}" for flag in (True, False) if flag in flags]
        log.note(TOPICS[pair], f"{name}: {', '.join(taken)}")
        return np.array(flags, dtype=bool)[which]
    return decode(table, name, pair, log, cnsr)


MOST_UNKNOWN = 6  # A column with more codes than this that nobody knows is the wrong column.


def decode(table: Table, name: str, pair: Pair, log: Log, cnsr: bool) -> Flags:
    """True for the first of the pair. The user's codes come first, then a label, then the value.

    An unknown status is censored for the time being, since a look may never need to know it.
    """
    values, which = table.complete(name)
    titles = [table.about(name).labels.get(value, value) for value in values]
    codes, labels = list(map(word, values)), list(map(word, titles))
    told = {word(c): key(m) == pair[0] for c, m in table.given.codes.items() if key(m) in pair}
    usual = _usual_meanings(name, pair, cnsr, dict(zip(codes, labels, strict=True)), told)
    meanings, shown, is_guess = [], [], False
    for value, code, title, label in zip(values, codes, titles, labels, strict=True):
        meaning = usual.get(label, usual.get(code))
        if cnsr and meaning != usual.get(code, meaning):  # The label contradicts ADaM's rule.
            meaning = None
        meanings.append(told.get(label, told.get(code, meaning)))
        is_guess |= label != code and label not in usual and not {code, label} & told.keys()
        shown.append(quote(code if code[:1].isdigit() else value) + f" ({title})" * (label != code))
    if None in meanings:
        unknown = [place for place, meaning in enumerate(meanings) if meaning is None]
        cause = f"is an unknown code, which could mean {pair[0]} or {pair[1]}"
        table.refuse(np.isin(which, unknown) & (len(unknown) > MOST_UNKNOWN), name, cause)
        for place, answers in zip(unknown, _answers(table, values, unknown, pair), strict=False):
            log.ask(TOPICS[pair], table.point(which == place, name, cause), *answers)
        if pair == ARM:
            ask(log.questions)
    taken = sorted({(not meaning, text) for meaning, text in zip(meanings, shown, strict=True)})
    listed = ", ".join(f"{text} = {pair[second]}" for second, text in taken)
    log.note(TOPICS[pair], f"{name}: {listed}", guessed=is_guess and not cnsr)
    return np.array(meanings, dtype=bool)[which]


def _usual_meanings(
    name: str, pair: Pair, cnsr: bool, labels: dict[str, str], told: dict[str, bool]
) -> dict[str, bool]:
    """What each word means in this column, where nobody has said otherwise."""
    usual = usual_words(pair)
    if cnsr:
        usual |= {spelling: not yes for spelling, yes in YES_NO.items()}
        return usual | {code: False for code in labels if (number(code, ".") or 0) > 0}
    # Half a map, as 2=case for R's 1 and 2, must not merge with our own 1=case.
    stated = {code: usual.get(label) for code, label in labels.items() if label != code} | told
    if any(meaning for code, meaning in stated.items() if code.isdigit() and code != "1"):
        del usual["1"]
    if stated.get("1") is False:
        del usual["0"]
    if re.search(REVERSING[pair], key(name)):
        usual = {spelling: usual[spelling] for spelling in usual if spelling not in YES_NO}
    others = set(labels.values()) - {"placebo"}
    if pair == ARM and len(labels) == 2 and len(others) == 1 and number(min(others), ".") is None:
        usual.setdefault(others.pop(), True)
    return usual


def _answers(table: Table, values: list[Any], unknown: list[int], pair: Pair) -> list[list[Answer]]:
    """The answers for each unknown code. Those of a pair such as 1 and 2 go together."""
    codes = [value if isinstance(value, str) else word(value) for value in values]
    together = len(codes) == 2 and (len(unknown) == 2 or "".join(codes).isdigit())
    # The arm and the status may share a digit, which an option takes once in each spelling.
    taken = {str(code) for code, meaning in table.given.codes.items() if key(meaning) not in pair}
    codes = [f"{code}.0" if code in taken and code.isdigit() else code for code in codes]
    if together:
        maps = [[dict(zip(codes, order, strict=True)) for order in (pair, pair[::-1])]]
    else:
        maps = [[{codes[place]: meaning} for meaning in pair] for place in unknown]
    return [[meaning_of(choice) for choice in choices] for choices in maps]
