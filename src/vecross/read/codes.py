"""Columns that hold one of two things: the arm, the status, or a flag."""

import re

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.read.cells import distinct
from vecross.read.table import Table, key, quote
from vecross.read.vocabulary import (
    FLAG,
    REVERSING,
    TOPICS,
    Pair,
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
    usual, labels = {**usual_words(FLAG), word(None): np.nan}, table.about(name).labels
    flags = [usual.get(word(labels.get(value, value)), usual.get(word(value))) for value in values]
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
    from vecross.read.labels import decode

    return decode(table, name, pair, log, cnsr)
