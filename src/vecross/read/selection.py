"""Which rows are analysed: one endpoint, one population, and those in the subjects file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Floats
from vecross.base.errors import InputError, counted
from vecross.read.cells import distinct, identifiers
from vecross.read.codes import flag_for, yes_or_no
from vecross.read.layouts import POPULATIONS
from vecross.read.log import Log
from vecross.read.table import Table, key, listing, quote
from vecross.read.vocabulary import word
from vecross.trial.followup import FollowUp, Omitted

UNDATED = "at a look the flow does not count the others, as their rows have not been dated"
IDS = "USUBJID id SUBJID subject_id participant_id"


def select_parameter(table: Table, log: Log) -> Table:
    """The rows of one endpoint, from a file that may hold several."""
    name, parameter = table.parts.get("PARAMCD"), table.given.parameter
    name = name or (table.find("PARAMCD") if parameter is None else table.require("PARAMCD"))
    if name is None:
        return table
    values, which = table.complete(name)
    words = [word(value) for value in values]
    if parameter is None and len(set(words)) == 1:
        return table
    if parameter is None or word(parameter) not in words:
        problem = "holds several endpoints" if parameter is None else f"has no {quote(parameter)}"
        raise InputError(
            f"Column {quote(name)} {problem}. Choose one of {listing(values)} with "
            "parameter (--parameter)."
        )
    taken = f"{quote(parameter)}, of {listing(values)} in {quote(name)}"
    log.note("endpoint", taken, at_look=f"{quote(parameter)} in {quote(name)}")
    return table.keep(np.array([w == word(parameter) for w in words])[which])


def _words(column: pd.Series) -> pd.Series:
    values, which = distinct(column)
    return pd.Series(np.array([word(value) for value in values], dtype=object)[which])


def _ids(table: Table, name: str) -> pd.Series:
    ids = identifiers(table.column(name))
    table.refuse(ids.isna().to_numpy(), name, "has no value")
    return ids.astype(str)


class Subjects:
    """A second table with one row for each participant, such as ADaM's ADSL."""

    def __init__(self, table: Table, trial: Table) -> None:
        named = {key(ours): theirs for ours, theirs in trial.given.columns.items()}
        id_name = named.get("id") or named.get("usubjid")
        shared = (
            [id_name] if id_name else [n for n in IDS.split() if table.find(n) and trial.find(n)]
        )
        if not shared or not table.find(shared[0]):
            raise InputError(
                "The subjects file and the trial need a column of ids with one name in both "
                f"(--columns id=NAME). The subjects file has {listing(table.frame.columns)}."
            )
        self.id, subjects_id = trial.require(shared[0]), table.require(shared[0])
        declared = {
            name: table.about(name)._replace(is_joined=True) for name in table.frame.columns
        }
        self.table = replace(table, parts={"id": subjects_id}, declared=declared)
        self.ids = pd.Index(_ids(self.table, subjects_id))
        self.table.refuse(
            self.ids.duplicated(), subjects_id, "is there twice, and may have only one row"
        )

    def _places(self, trial: Table) -> np.ndarray:
        return self.ids.get_indexer(pd.Index(_ids(trial, self.id)))

    def join(self, trial: Table, log: Log) -> Table:
        """The trial with the subjects' other columns, which are blank for those not found."""
        place = self._places(trial)
        if (place < 0).all():
            raise InputError(f"No id in column {quote(self.id)} is in the subjects file.")
        theirs = self.table.frame.reindex(place).reset_index(drop=True)
        added = [str(name) for name in theirs if trial.find(str(name)) is None]
        for name in (str(name) for name in theirs if name not in added):
            in_trial = _words(trial.frame[trial.require(name)][place >= 0])
            in_subjects = _words(theirs[name][place >= 0])
            log.warn_of_rows(
                f"Column {quote(name)} is in both files and differs in",
                trial.rows[place >= 0][(in_trial != in_subjects).to_numpy()],
                ". The subjects file's is not used.",
            )
        taken = f"joined by {quote(self.id)}, which adds {counted(len(added), 'column')}"
        log.note(
            "subjects", taken, at_look=f"{taken}; only those in both files are used ({UNDATED})"
        )
        declared = {name: self.table.about(name).take(place) for name in added}
        frame = pd.concat([trial.frame, theirs[added]], axis=1)
        epoch = trial.epoch or self.table.epoch
        return replace(trial, frame=frame, declared={**declared, **trial.declared}, epoch=epoch)

    def missing(self, trial: Table, population: Sequence[str], log: Log) -> Flags:
        """The trial's rows that have no subject. Subjects who have no row are reported too."""
        place = self._places(trial)
        rowless = ~np.isin(np.arange(len(self.ids)), place)
        inside = rowless.copy()
        for name in filter(None, map(self.table.find, population)):
            inside &= flag_for("population", self.table, name)
        if inside.any():
            log.warn(f"{inside.sum():,} in the subjects file have no row in the trial's file.")
        if n := (rowless & ~inside).sum():
            log.note("subjects", f"{n:,} outside the population have no row in the trial's file")
        if n := _ids(trial, self.id)[place < 0].nunique():
            log.warn(f"{n:,} in the trial's file are not in the subjects file, and are left out.")
        return place < 0


def note_unused_flags(table: Table, log: Log) -> None:
    """A population flag that would leave someone out may have been forgotten."""
    unused = []
    for name in table.find_all(POPULATIONS):
        flags = yes_or_no(table, name)
        if flags is not None and (flags != 1).any():
            unused.append(name)
    if unused:
        taken = f"Everyone is analysed. To apply {listing(unused)}, set population (--population)."
        log.note("population", taken, guessed=True)


class Selection:
    """The rows of one endpoint, and those among them that are analysed."""

    def __init__(self, table: Table, subjects: Subjects | None, log: Log) -> None:
        self.endpoint = endpoint = select_parameter(table, log)
        population = checks.names(table.given.population)
        self.reasons: dict[str, Flags] = {}  # the rows that are left out for each reason
        if subjects:
            self.reasons["not in the subjects file"] = subjects.missing(endpoint, population, log)
        names = [endpoint.require(name) for name in population]
        if names:
            taken = f"those with a yes in {listing(names)}"
            log.note("population", taken, at_look=f"{taken} ({UNDATED})")
        else:
            note_unused_flags(endpoint, log)
        self.reasons |= {
            f"not in {name}": ~flag_for("population", endpoint, name) for name in names
        }
        self.left_out = np.any([np.zeros(len(endpoint.rows), bool), *self.reasons.values()], axis=0)
        if self.left_out.all():
            raise InputError(f"Nobody is left: everyone is {' or '.join(self.reasons)}.")
        self.analysed = endpoint.keep(~self.left_out)

    def omitted(self, parts: Mapping[str, str], follow: FollowUp) -> tuple[Omitted, ...]:
        """Count those left out. Their codes mean what they mean in the rows that were kept."""
        if not self.left_out.any():
            return ()
        frame, kept = self.endpoint.frame, ~self.left_out

        def meaning(part: str, flags: Flags) -> Floats:
            if part not in parts:
                return np.full(len(kept), np.nan)
            words = _words(frame[parts[part]])
            return words.map(dict(zip(words[kept], flags * 1.0, strict=True))).to_numpy(float)

        arm, case = meaning("arm", follow.vaccine_arm), meaning("status", follow.event) == 1
        if "right" in parts:
            case = ~_words(frame[parts["right"]]).isin([word(None), word(np.inf)]).to_numpy()
        who = _words(frame[parts["id"]]) if "tstart" in parts else pd.Series(range(len(kept)))
        # A participant is counted once, and only if none of their rows is kept.
        person = ~who.duplicated().to_numpy() & ~who.isin(who[kept]).to_numpy()
        counts, uncounted = [], self.left_out
        for why, rows in self.reasons.items():
            counts.append(
                Omitted(why, arm[rows & uncounted & person], arm[rows & uncounted & case])
            )
            uncounted = uncounted & ~rows
        return tuple(counts)
