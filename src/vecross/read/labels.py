"""What a file's value labels, and the user's codes, say about a column of numbers or times."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.read.cells import distinct, is_placeholder
from vecross.read.log import Log
from vecross.read.table import Table, key, quote, shown
from vecross.read.vocabulary import DOSES, ENDS, TIME_CODES, word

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
    held = table.about(name).missing_codes
    if held is not None:
        written = pd.Series(np.where(pd.isna(held), column.astype(object), held), dtype=object)
    meanings = _time_meanings(written, table.about(name).labels, table.given.codes)
    if part in ENDS:
        return column, meanings
    blanked = ("never", "entry") if part in DOSES else ("never",)
    for meaning in blanked:
        cells = meanings == meaning
        if cells.any():
            column = column.mask(cells)
            code = shown(written.iloc[int(cells.argmax())])
            log.note("codes", f"{name}: {code} = {meaning}")
    if held is not None:
        _check_missing_times(table, name, ~np.isin(meanings, blanked), log)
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


def _check_missing_times(table: Table, name: str, unexplained: Flags, log: Log) -> None:
    """A blank means never, but a code that is declared missing may mean that the time was lost."""
    held, labels = np.asarray(table.about(name).missing_codes), table.about(name).labels
    for code in pd.unique(held[unexplained & pd.notna(held)]):
        how = f"--codes={word(code)}=never"
        if code in labels:
            cause = (
                f"is labelled {quote(labels[code])}, so it cannot be taken to mean never. Fill in "
                f"the time or, if it does mean never, say so with codes ({how})"
            )
            table.refuse(held == code, name, cause)
        taken = (
            f"In column {quote(name)}, the missing code {word(code)} has no label and is taken to "
            "mean never. That is wrong if it stands for a time that is not known."
        )
        log.note("codes", taken, guessed=True)
