"""A further column as a model or a reader wants it: numbers, labels, strains or booster times."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Floats
from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.base.questions import Answer, Question, ask
from vecross.read.cells import all_whole, distinct, is_placeholder, number, plain_text
from vecross.read.consistency import one_each
from vecross.read.labels import labelled, refuse_missing_codes
from vecross.read.table import Table, key, quote
from vecross.read.times import numbers, read_times
from vecross.read.vocabulary import STARTS, word
from vecross.trial.followup import FollowUp
from vecross.trial.looks import known_by

# Words for a case whose strain is not known, as `key` spells them.
UNTYPED = re.compile(
    r"(strain|variant|lineage|type|result|sequenc(e|ing)|typing|qc|pcr)?"
    r"(unk(nown)?|missing|pending|awaited|awaiting.*|fail(ed|ure)?|failed(to)?(qc|seq|typ|ampl).*"
    r"|indeterminate|inconclusive|invalid|insufficient.*|lowcoverage|qns|tbd|none|nd|nk|nt|\?+"
    r"|(un|non|not|notyet)(sub|geno|sero)?"
    r"(typed|type?able|sequenced|sequenceable|tested|done|known|determined|assigned|classified"
    r"|identified|specified|available|applicable|reported|recorded|collected)"
    r"|no(result|sample|specimen|swab|sequence|data|call|type)s?(available)?|don'?tknow)"
    r"(strain|variant|lineage|type|result)?"
)
# The names of columns whose numbers are likely to be codes, as `key` spells them.
CODED = re.compile(
    r".*(site|cent(re|er)|clinic|hospital|village|cluster|region|country|district|strat(um|a)|race"
    r"|ethnic(ity)?)(id|no|num|number|n|gr\d+n?)?|.*(?<!cov)(?<!lip)id|.+(cd|code)"
)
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
        if value is None:  # "Male" and "MALE" are one level.
            level = plain_text(str(cell)).casefold().rstrip(".")
            cells[place] = by_word.setdefault(level, str(labels.get(cell, cell)))
        elif np.isnan(value):
            cells[place] = None
        else:
            written = cell if isinstance(cell, str) else f"{value:.15g}"
            spelling = written if table.about(name).is_text else ""  # As text, 007 is not 7.
            cells[place] = by_number.setdefault((value, spelling), str(labels.get(cell, written)))
    levels = [by_number[k] for k in sorted(by_number)] + [by_word[k] for k in sorted(by_word)]
    return pd.Series(pd.Categorical(cells, list(dict.fromkeys(levels)))[which], name=name)


def for_a_model(table: Table, name: str, needed: Flags, as_labels: bool = False) -> pd.Series:
    """The column as numbers or labels, which must have a usable value in each `needed` row."""
    if table.about(name).is_text:  # Digits that are declared text are codes, like a site's number.
        cells = distinct(table.column(name)[needed])[0]
        as_labels |= all(cell is None or str(cell).isdigit() for cell in cells)
    as_labels |= isinstance(labelled(table, name).dtype, pd.CategoricalDtype)
    as_labels |= name == table.parts.get("site") or name in table.named_in("categorical")
    if not as_labels or name in table.named_in("numeric"):
        return _numbers_or_words(table, name, needed)
    column = categories(table, name)
    table.refuse(column.isna().to_numpy() & needed, name, "has no value")
    return column


def in_rows_alone(table: Table, name: str, rows: Flags, as_labels: bool = False) -> pd.Series:
    """The same, blank outside `rows`. The other cells decide neither its kind nor its levels."""
    column = for_a_model(table.keep(rows), name, rows[rows], as_labels)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_unused_categories()
    return column.set_axis(np.flatnonzero(rows)).reindex(range(len(rows)))


def _numbers_or_words(table: Table, name: str, needed: Flags) -> pd.Series:
    values, words = numbers(table, name)
    numeric = ~np.isnan(values)
    blank = needed & ~numeric & ~words
    if blank.any() and _level_called_na(table, name)[blank].all():
        if table.about(name).is_text:
            return categories(table, name)
        answer = Answer("it is the name of a category", {"categorical": name})
        table.ask("category-na", blank, name, "has no value, unless NA is a name", answer)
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
    return categories(table, name)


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


def number_or_code(
    table: Table, name: str, values: pd.Series, follow: FollowUp
) -> Iterator[Question]:
    """Ask of a covariate's numbers, blank where they are not needed, if they may be codes."""
    if values.dtype.kind != "f" or name in table.named_in("numeric"):
        return
    levels = np.unique(values.dropna())
    amounts = Answer("they are all amounts", {"numeric": name})
    if len(levels) > 2 and all_whole(levels):
        # Codes are few or far apart, and many people share each.
        few = len(levels) <= min(np.clip(np.ptp(levels) / 3, 20, 200), values.count() / 10)
        if CODED.fullmatch(key(name)) or (few and _is_off_the_line(values, follow)):
            cause = f"The covariate {quote(name)} holds whole numbers that may be codes."
            codes = Answer("they are codes for categories", {"categorical": name})
            yield Question("covariate", cause, (codes, amounts))
            return
    for value in filter(is_placeholder, {*levels[:1], *levels[-1:]}):
        rest = levels[levels != value]
        if rest.size > 1 and (value < 0 <= rest.min() or abs(rest - value).min() > np.ptp(rest)):
            cause = "is far from the other values. If it is a code for unknown, fill it in"
            cause = table.point((values == value).to_numpy(), name, cause)
            yield Question("covariate-placeholder", cause, (amounts,))


def _is_off_the_line(values: pd.Series, follow: FollowUp) -> bool:
    """Whether the crude rates at a few values are plainly not log-linear in them."""
    cases = pd.Series(follow.event).groupby(values).sum() + 0.5
    time = pd.Series(follow.stop - follow.start).groupby(values).sum()
    cases, time = cases[time > 0], time[time > 0]
    if (df := len(cases) - 2) < 1:
        return False
    squares = np.polyfit(cases.index, np.log(cases / time), 1, w=np.sqrt(cases), full=True)[1]
    return bool(squares.sum() > df + 7 * np.sqrt(2 * df))  # The chance of that is under 0.001.


def strains(table: Table, name: str, cases: Flags, untyped: Sequence[str]) -> pd.Series:
    """The strain of each row among `cases`. It is missing elsewhere, and if it is not known."""
    cells, which = distinct(table.column(name))
    labels, users_words = table.about(name).labels, {word(None), *map(word, untyped)}
    spellings = [{word(cell), word(labels.get(cell, cell))} for cell in cells]
    known = [not (words & users_words or any(map(UNTYPED.fullmatch, words))) for words in spellings]
    typed = cases & np.array(known)[which]
    # Strains are names, so "20" may stand beside "BA.2", and a bare 1 beside a labelled 2.
    kinds = {number(cells[at], table.decimal or ".") is None for at in np.unique(which[typed])}
    return in_rows_alone(table, name, typed, as_labels=len(kinds) > 1 or bool(labels))


def later_doses(table: Table, name: str, follow: FollowUp, look: float) -> Floats:
    """A column of times after the first dose, on the trial's clock. Infinity means never."""
    parts, log = table.parts, Log(checks.names(table.given.assume))
    if look < np.inf:  # The other times are cut short, and would not pass their checks.
        parts = {part: column for part, column in parts.items() if part in ("id", *STARTS)}
    times = read_times(replace(table, parts=parts | {"booster": name}), log).values
    ask(log.questions)
    booster = one_each(table, name, follow.person, known_by(times["booster"], look), follow.close)
    cause = "is not after the first dose. It must be the time of the booster, or empty for none"
    early = np.isfinite(booster) & (booster <= follow.dose + follow.close)
    table.refuse(early, name, cause, table.parts.get("vaccinated"))
    return booster


def with_sites(table: Table, follow: FollowUp) -> tuple[Table, FollowUp]:
    """The follow-up with each person's site, unless the column is plainly something else."""
    name, users = table.parts["site"], table.is_users("site")
    if not users and table.about(name).unusable:
        return table.without("site"), follow
    site = categories(table, name)
    if "tstart" in table.parts:  # It may be given on only some of a participant's rows.
        site = site.fillna(site.groupby(follow.person).transform("first"))
    # A site of infection has a blank, or one word, for all who are no case.
    codes, case = site.cat.codes.to_numpy() + 1, np.isin(follow.person, follow.person[follow.event])
    elsewhere = codes != np.bincount(codes[~case], minlength=1).argmax()
    of_cases = elsewhere.any() and case[elsewhere].mean() > 0.9 > case.mean()
    if of_cases and not users:
        return table.without("site"), follow
    levels = pd.Index([*site.cat.categories, "(blank)"]).unique()
    site = site.cat.set_categories(levels).fillna("(blank)").cat.remove_unused_categories()
    return table, follow._replace(site=pd.Categorical(site))
