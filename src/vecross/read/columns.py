"""A column as the model or a reader wants it: numbers if it holds numbers, else labels."""

import re
import unicodedata
from contextlib import suppress

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags
from vecross.base.errors import InputError
from vecross.read.cells import all_whole, distinct, number
from vecross.read.labels import labelled, refuse_missing_codes
from vecross.read.log import Log
from vecross.read.table import Table, key, quote
from vecross.read.times import numbers
from vecross.trial.trial import Decision

SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")


def _level_called_na(table: Table, name: str) -> Flags:
    """The cells that say NA among words, where it may be North America. Among numbers it is not."""
    column = table.column(name)
    if column.dtype.kind not in "OU" or isinstance(column.dtype, pd.CategoricalDtype):
        return np.zeros(len(column), dtype=bool)
    words = [cell for cell in distinct(column)[0] if cell is not None and number(cell, ".") is None]
    # Beside a sex or a yes and a no, NA can only be a missing value.
    if all(key(cell) in ("m", "f", "male", "female", "y", "n", "yes", "no") for cell in words):
        return np.zeros(len(column), dtype=bool)
    return column.astype(str).str.strip().eq("NA").to_numpy(dtype=bool)


def note_categories(table: Table, log: Log) -> None:
    """Say where NA is taken as a category, unless the format has declared it to be text."""
    for name in sorted(table.categorical):
        about = table.about(name)
        undeclared = about.is_vector and not about.is_text and not about.has_formulas
        if undeclared and _level_called_na(table, name).any():
            taken = f"In column {quote(name)}, NA is taken as a category, not as a missing value."
            log.note("categories", taken, guessed=True)


def categories(table: Table, name: str) -> pd.Series:
    """Any column as categories, with numbers first and in their own order."""
    column = labelled(table, name)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    cells, which = distinct(column)
    which = np.where(_level_called_na(table, name), len(cells) - 1, which)
    cells.insert(-1, "NA" if (which == len(cells) - 1).any() else None)
    labels, mark = table.about(name).labels, table.decimal or "."
    by_number: dict[tuple[float, str], str] = {}
    by_word: dict[str, str] = {}
    for place, cell in enumerate(cells):
        value = number(cell, mark)
        if value is None:
            cells[place] = by_word.setdefault(str(cell).casefold(), str(labels.get(cell, cell)))
        elif np.isnan(value):
            cells[place] = None
        else:
            written = cell if isinstance(cell, str) else f"{value:.15g}"
            spelling = written if table.about(name).is_text else ""  # As text, 007 is not 7.
            cells[place] = by_number.setdefault((value, spelling), str(labels.get(cell, written)))
    levels = [by_number[k] for k in sorted(by_number)] + [by_word[k] for k in sorted(by_word)]
    values = np.array(cells, dtype=object)[which]
    return pd.Series(pd.Categorical(values, list(dict.fromkeys(levels))), name=name)


def covariate(table: Table, name: str, needed: Flags) -> pd.Series:
    """Numbers or words for a model, which must have a usable value in each `needed` row."""
    values, words = numbers(table, name)
    numeric = ~np.isnan(values)
    blank = needed & ~numeric & ~words
    if blank.any() and _level_called_na(table, name)[blank].all():
        if table.about(name).is_text:
            return categories(table, name)
        cause = "has no value. If NA is the name of a category, set categorical (--categorical)"
        table.refuse(blank, name, cause)
    table.refuse(blank, name, "has no value, or is a mark for a missing one")
    if (needed & numeric).sum() >= (needed & words).sum():
        table.refuse(needed & words, name, "is not a number, though the column is mostly numbers")
        table.refuse(needed & np.isinf(values), name, "is infinite")
        refuse_missing_codes(table, name, values, needed)
        return pd.Series(values, name=name)

    cells, which = distinct(table.column(name))
    broken = np.array([bool(SPREADSHEET_ERROR.fullmatch(str(cell))) for cell in cells])
    table.refuse(needed & broken[which], name, "is a spreadsheet error")
    other = "." if table.decimal == "," else ","
    if np.array([number(cell, other) is not None for cell in cells])[which][needed].all():
        table.refuse(needed & words, name, "does not use the decimal mark of the rest of the file")
    # "Male" and "MALE" are one level, under its commonest spelling.
    levels = [unicodedata.normalize("NFKC", str(cell)).casefold().rstrip(".") for cell in cells]
    spelling: dict[str, str] = {}
    for place in np.argsort(-np.bincount(which[words], minlength=len(cells)), kind="stable"):
        spelling.setdefault(levels[place], str(cells[place]))
    labels = np.array([spelling[level] for level in levels], dtype=object)
    return pd.Series(labels[which], name=name).where(words | numeric)


def tidy(table: Table, name: str) -> pd.Series:
    """The column for people to read, with no complaint about what it holds."""
    column = labelled(table, name) if table.about(name).labels else table.frame[name]
    if column.dtype.kind not in "OU" or isinstance(column.dtype, pd.CategoricalDtype):
        return column
    with suppress(InputError):
        values, words = numbers(table, name)
        if not words.any():
            return pd.Series(values.astype(np.int64) if all_whole(values) else values, name=name)
    cells, which = distinct(column)
    return pd.Series(np.array(cells, dtype=object)[which], name=name)


def covariate_decision(name: str, values: pd.Series) -> Decision:
    """What a covariate was taken for. A few whole numbers may be codes, so that is a guess."""
    levels = values.nunique()
    if not pd.api.types.is_numeric_dtype(values):
        return Decision("covariate", f"{name} has {levels:,} categories", False)
    may_be_codes = levels <= 12 or name.upper().endswith(("ID", "CD", "CODE", "SITE"))
    if levels > 2 and may_be_codes and not (values % 1).any():
        taken = (
            f"The covariate {name} is taken as a number, with one slope over its {levels:,} "
            "values. If they are codes, set categorical (--categorical)."
        )
        return Decision("covariate", taken, True)
    return Decision("covariate", f"{name} is a number", False)
