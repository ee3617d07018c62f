"""What a file's value labels, and the user's codes, say about a column."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.decisions import Log
from vecross.base.questions import Answer, ask
from vecross.read.cells import distinct, is_placeholder, number
from vecross.read.table import Table, key, quote, shown
from vecross.read.vocabulary import (
    ARM,
    DOSES,
    ENDS,
    REVERSING,
    TIME_CODES,
    TOPICS,
    YES_NO,
    Pair,
    meaning_of,
    usual_words,
    word,
)

MOST_UNKNOWN = 6  # A column with more codes than this that nobody knows is the wrong column.

# Labels of a time that mean that it never came, as `key` spells them.
NEVER = re.compile(
    r"never|none|n/?a|notapplicable|declined|(declined|refused)(the)?(vacc|dos|boost|cross).*|unvacc.*"
    r"|(no|not|non|never|didnot)(yet)?(vacc|dos|cross|boost|unblind|infect|positive|given).*"
)
NO_DATE = re.compile(r"date|time|unk|know|record|missing")  # as in "No dose date"
UNKNOWN = re.compile(
    r"unk|missing|refus|declin|know|no (answer|data|response)|n/?a$"
    r"|not (appl|avail|ans|asked|coll|done|meas|rec|rep|stated)",
    re.IGNORECASE,
)


def labelled(table: Table, name: str) -> pd.Series:
    """The column, as categories if each of its values has a label."""
    column, labels = table.column(name), table.about(name).labels
    if not labels or not column.dropna().isin(list(labels)).all():
        return column
    levels = dict.fromkeys(labels[code] for code in sorted(column.dropna().unique()))
    return pd.Series(pd.Categorical(column.map(labels), categories=list(levels)), name=name)


def refuse_missing_codes(table: Table, name: str, values: Floats, needed: Flags) -> None:
    """A number whose label makes it a code, as 999 for "Unknown", is not a measurement."""
    labels = table.about(name).labels
    plain = values[np.isfinite(values) & ~np.isin(values, list(labels))]
    for code, label in labels.items():
        if isinstance(code, str):
            continue
        outside = plain.size and not plain.min() <= code <= plain.max()
        if UNKNOWN.search(label) or (outside and (code < 0 or is_placeholder(code))):
            cause = f"is labelled {quote(label)}, so it is a code and not a value"
            table.refuse(needed & (values == code), name, cause)


def blank_time_codes(table: Table, part: str, log: Log) -> tuple[pd.Series, np.ndarray]:
    """A time column with blanks for its codes, and what each cell meant."""
    name = table.parts[part]
    column = written = table.frame[name]
    held, labels = table.about(name).missing_codes, table.about(name).labels
    if held is not None:
        written = pd.Series(np.where(pd.isna(held), column.astype(object), held), dtype=object)
    meanings = _time_meanings(written, labels, table.given.codes)
    blanked = () if part in ENDS else ("never", "entry") if part in DOSES else ("never",)
    for meaning in blanked:
        cells = meanings == meaning
        if cells.any():
            column = column.mask(cells)
            code = shown(written.iloc[int(cells.argmax())])
            log.note("codes", f"{name}: {code} = {meaning}")
    if held is not None and blanked:
        # A blank means never, but a code that is declared missing may mean that the time was lost.
        for code in pd.unique(held[pd.notna(held) & ~np.isin(meanings, blanked)]):
            label = f"is labelled {quote(labels[code])}" if code in labels else "has no label"
            cause = f"{label}, so it may stand for a time that is not known, and needs filling in"
            never = Answer("it means never", {"codes": {word(code): "never"}})
            table.ask("missing-time", held == code, name, cause, never)
    if column.dtype.kind in "iuf":
        refuse_missing_codes(table, name, column.to_numpy(float, na_value=np.nan), meanings == "")
    return column, meanings


def _time_meanings(
    column: pd.Series, labels: Mapping[Any, str], codes: Mapping[Any, str]
) -> np.ndarray:
    """For each cell of a time column: "never", "entry" or "time" if it is a code, or else ""."""
    meanings = {
        word(code): "never"
        for code, label in labels.items()
        if NEVER.fullmatch(key(label)) and not NO_DATE.search(key(label))
    }
    meanings |= {word(code): key(codes[code]) for code in codes if key(codes[code]) in TIME_CODES}
    if not meanings:
        return np.full(len(column), "")
    values, which = distinct(column)
    meant = [meanings.get(word(v), meanings.get(word(labels.get(v)), "")) for v in values]
    return np.array(meant)[which]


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
