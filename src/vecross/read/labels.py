"""What a file's value labels, and the user's codes, say about a column of numbers or times."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.decisions import Log
from vecross.base.questions import Answer
from vecross.read.cells import distinct, is_placeholder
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
