"""The table that a trial was read from, which gives the trial any further column on request."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats, Ints
from vecross.base.errors import InputError
from vecross.base.questions import Question
from vecross.read.cells import distinct, identifiers, is_placeholder, number
from vecross.read.codes import flag_for
from vecross.read.columns import categories, covariate, tidy
from vecross.read.labels import labelled
from vecross.read.log import Log
from vecross.read.records import Records
from vecross.read.start_stop import one_each
from vecross.read.table import Table, key
from vecross.read.times import read_times
from vecross.read.vocabulary import STARTS, word
from vecross.trial.look import known_by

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


class TableSource:
    """Where a trial's further columns come from. Arrays follow the rows of `FollowUp`."""

    def __init__(self, records: Records, look: float) -> None:
        self.table, self.follow, self.look = records.table, records.follow, look
        self.id = self.table.parts.get("id")
        self.options = self.table.given.record()  # so that the reading can be repeated

    def ids(self) -> pd.Series:
        """Each row's participant, as the file names them."""
        if self.id is None:
            return pd.Series(self.follow.person + 1)
        ids = identifiers(self.table.frame[self.id])
        return ids if ids.dtype.kind in "iuf" else ids.astype(object)

    def other_columns(self) -> dict[str, pd.Series]:
        """Every column but the id and the arm, for people to read."""
        names = [str(name) for name in self.table.frame if key(name) not in ("id", "arm")]
        return {name: tidy(self.table, name) for name in names}

    def spare_columns(self) -> list[str]:
        """The names of the columns that give no time, outcome, arm or id."""
        used = {name for part, name in self.table.parts.items() if part != "site"}
        return [str(name) for name in self.table.frame if name not in used]

    def codes(self, name: str) -> Ints:
        """A number for each distinct cell of a column, and -1 for a blank."""
        cells, which = distinct(self.table.frame[name])
        return pd.factorize(np.array(cells, dtype=object))[0][which]

    def column(self, name: str, needed: Flags) -> pd.Series:
        """Numbers or labels. Each `needed` row must have a usable value."""
        if key(name) == "arm" and self.table.layout == "counts":
            # There may be more than two groups, and each keeps its name.
            return categories(self.table, self.table.parts["arm"]).rename("group")
        if key(name) == "arm":
            return pd.Series(self.follow.vaccine_arm.astype(float), name="arm")
        if key(name) in ("id", key(self.id or "id")):
            ids = self.ids().rename("id")
            fits_a_float = ids.dtype.kind == "i" and ids.abs().max() < 2**53
            return ids.astype(float) if fits_a_float else ids
        read = _in_rows_alone if self.look < np.inf else _for_a_model
        return read(self.table, self.table.require(name), needed)

    def strains(self, name: str, cases: Flags, untyped: Sequence[str]) -> pd.Series:
        """The strain of each row among `cases`. It is missing elsewhere, and if it is not known."""
        if key(name) in ("id", key(self.id or "id")):
            raise InputError(f"'{name}' identifies participants, so it is no covariate or strain")
        if key(name) == "arm":
            return self.column(name, cases).where(cases)
        table, name = self.table, self.table.require(name)
        cells, which = distinct(table.column(name))
        labels, users_words = table.about(name).labels, set(map(word, untyped))

        def is_typed(cell: Any) -> bool:
            if cell is None:
                return False
            spellings = {word(cell), word(labels.get(cell, cell))}
            return not spellings & users_words and not any(map(UNTYPED.fullmatch, spellings))

        typed = cases & np.array([is_typed(cell) for cell in cells])[which]
        # Strains are names, so "20" may stand beside "BA.2", and a bare 1 beside a labelled 2.
        kinds = {number(cells[at], table.decimal or ".") is None for at in np.unique(which[typed])}
        return _in_rows_alone(table, name, typed, as_labels=len(kinds) > 1 or bool(labels))

    def flags(self, name: str, option: str) -> Flags:
        """A column of yes and no that `option` asked for. Anyone followed to a look is a no."""
        still_followed = ~self.follow.event & (self.follow.stop >= self.look)
        ended = ~np.isin(self.follow.person, self.follow.person[still_followed])
        flags = np.zeros(len(ended), dtype=bool)
        flags[ended] = flag_for(option, self.table.keep(ended), self.table.require(name))
        return flags

    def later_doses(self, name: str) -> Floats:
        """A column of times after the first dose, on the trial's clock. Infinity means never."""
        table, follow, parts = self.table, self.follow, self.table.parts
        name = table.require(name)
        if self.look < np.inf:  # The other times are cut short, and would not pass their checks.
            parts = {part: column for part, column in parts.items() if part in ("id", *STARTS)}
        times = read_times(replace(table, parts=parts | {"booster": name}), Log()).values
        booster = known_by(times["booster"], self.look)
        booster = one_each(table, name, follow.person, booster, follow.close)
        cause = "is not after the first dose. It must be the time of the booster, or empty for none"
        early = np.isfinite(booster) & (booster <= follow.dose + follow.close)
        table.refuse(early, name, cause, table.parts.get("vaccinated"))
        return booster

    def refuse(self, bad: Flags, name: str, cause: str) -> None:
        """Raise an error that points at the first bad cell of a column, if there is one."""
        self.table.refuse(bad, self.table.require(name), cause)

    def covariate_questions(self, name: str, needed: Flags) -> Iterator[Question]:
        """What the file leaves open about a column that is to be a covariate."""
        yield from ()

    def covariate_warnings(self, name: str, values: Floats) -> Iterator[str]:
        """An age of 999 is a code for "unknown", and would pass for a measurement."""
        for value in filter(is_placeholder, {values.min(), values.max()}):
            rest = values[values != value]
            if rest.size and (value < 0 <= rest.min() or abs(rest - value).min() > np.ptp(rest)):
                yield (
                    f"covariate '{name}' has the value {value:g}, far from its others. It is "
                    "used as a number, which is wrong if it is a code for 'unknown'"
                )


def _for_a_model(table: Table, name: str, needed: Flags, as_labels: bool = False) -> pd.Series:
    """The column as numbers or labels, which must have a usable value in each `needed` row."""
    if table.about(name).is_text:  # Digits that are declared text are codes, like a site's number.
        cells = distinct(table.column(name)[needed])[0]
        as_labels |= all(cell is None or str(cell).isdigit() for cell in cells)
    as_labels |= isinstance(labelled(table, name).dtype, pd.CategoricalDtype)
    if not as_labels and name not in table.categorical:
        return covariate(table, name, needed)
    column = categories(table, name)
    table.refuse(column.isna().to_numpy() & needed, name, "has no value")
    return column


def _in_rows_alone(table: Table, name: str, rows: Flags, as_labels: bool = False) -> pd.Series:
    """The same, blank outside `rows`. The other cells decide neither its kind nor its levels."""
    column = _for_a_model(table.keep(rows), name, rows[rows], as_labels)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_unused_categories()
    return column.set_axis(np.flatnonzero(rows)).reindex(range(len(rows)))
