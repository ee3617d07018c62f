"""Who is analysed: one endpoint, one population, those in the subjects file, and how many a row."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats, Ints
from vecross.base.decisions import Log
from vecross.base.errors import InputError, counted
from vecross.base.questions import Answer, Question, QuestionError
from vecross.read.cells import distinct, identifiers
from vecross.read.codes import flag_for, yes_or_no
from vecross.read.layouts import POPULATION, SPELLINGS
from vecross.read.table import Table, check_size, key, listing, quote
from vecross.read.times import numbers
from vecross.read.vocabulary import word
from vecross.trial.followup import FollowUp, Omitted


def select_parameter(table: Table, log: Log) -> Table:
    """The rows of one endpoint, from a file that may hold several."""
    name, parameter = table.parts.get("PARAMCD"), table.given.parameter
    if name is None and parameter is not None:
        name = table.require("PARAMCD")
    if name is None:
        return table
    values, which = table.complete(name)
    words = [word(value) for value in values]
    if parameter is None and len(set(words)) == 1:
        return table
    if parameter is None or word(parameter) not in words:
        problem = "holds several endpoints" if parameter is None else f"has no {quote(parameter)}"
        answers = tuple(Answer(f"it is {quote(v)}", {"parameter": str(v)}) for v in values[:40])
        raise QuestionError([Question("endpoint", f"Column {quote(name)} {problem}.", answers)])
    log.note("endpoint", f"{quote(parameter)} in {quote(name)}")
    return table.keep(np.array([w == word(parameter) for w in words])[which])


def one_row_each(table: Table, log: Log) -> Table:
    """The table with each row repeated by its count. A column of that name may be a blood count."""
    name, users = table.parts["count"], table.is_users("count")
    # A short file's ids may only number its groups.
    has_people = "id" in table.parts and len(table.rows) > 200
    if not users and (has_people or table.about(name).unusable):
        return table.without("count")
    count = numbers(table, name)[0]
    whole = (count >= 0) & (count == np.round(count))
    if not users:
        if whole.all() and (count != 1).any():
            log.ask(
                "count",
                f"Column {quote(name)} may say how many people each row is.",
                Answer("it does", {"columns": {"count": name}}),
                Answer("each row is one person", {"columns": {"count": "none"}}),
            )
        return table.without("count")
    table.refuse(~whole, name, "is not a count: it must be 0, 1, 2 and so on")
    check_size(rows=count.sum(), columns=table.frame.shape[1])
    return table.without("id").take(np.repeat(np.arange(len(count)), count.astype(np.intp)))


def _words(column: pd.Series) -> pd.Series:
    values, which = distinct(column)
    return pd.Series(np.array([word(value) for value in values], dtype=object)[which])


def _ids(table: Table, name: str) -> pd.Series:
    ids = identifiers(table.column(name))
    table.refuse(ids.isna().to_numpy(), name, "has no value")
    return ids.astype(str)


def join_subjects(trial: Table, subjects: Table, log: Log) -> tuple[Table, Ints]:
    """The trial with the other columns of a table that has one row for each participant.

    They are blank for those who are not in it, so the numbers of the rows that are come too.
    """
    named = {key(ours): theirs for ours, theirs in trial.given.columns.items()}
    id_name = named.get("id") or named.get("usubjid")
    usual = ["USUBJID", *SPELLINGS["id"].split()]  # A plain "id" may only number each file's rows.
    shared = [n for n in ([id_name] if id_name else usual) if subjects.find(n) and trial.find(n)]
    if not shared:
        raise InputError(
            "The subjects file and the trial need a column of ids with one name in both "
            f"(--columns id=NAME). The subjects file has {listing(subjects.frame.columns)}."
        )
    name, their_name = trial.require(shared[0]), subjects.require(shared[0])
    declared = {str(n): subjects.about(str(n))._replace(is_joined=True) for n in subjects.frame}
    subjects = replace(subjects, declared=declared)
    ours, theirs = _ids(trial, name), _ids(subjects, their_name)
    subjects.refuse(theirs.duplicated().to_numpy(), their_name, "is there twice")
    # A spreadsheet makes 7 of 007, in one file and not in the other.
    ours_bare, theirs_bare = (ids.str.lstrip("0") for ids in (ours, theirs))
    if theirs_bare.is_unique and ours_bare.nunique() == ours.nunique():
        ours, theirs = ours_bare, theirs_bare
    place = pd.Index(theirs).get_indexer(pd.Index(ours))
    if (place < 0).all():
        raise InputError(f"No id in column {quote(name)} is in the subjects file.")
    added = [column for column in declared if trial.find(column) is None]
    log.note("subjects", f"joined by {quote(name)}, which adds {counted(len(added), 'column')}")
    cells = subjects.frame[added].reindex(place).reset_index(drop=True)
    frame = pd.concat([trial.frame, cells], axis=1)
    declared = {column: declared[column].take(place) for column in added}
    joined = replace(trial, frame=frame, declared={**declared, **trial.declared})
    return joined, trial.rows[place >= 0]


def ask_of_population(table: Table, log: Log, at_look: bool = False) -> None:
    """Ask about flags that would leave someone out. A look may not see whether they would."""
    if table.given.population:
        return
    answers = []
    for name in table.spare():
        if POPULATION.fullmatch(key(name)):
            flags = yes_or_no(table, name)
            if at_look or (flags is not None and 0 < (flags == 1).mean() < 1):
                answers.append(Answer(f"{quote(name)} says who is", {"population": name}))
    if answers:
        everyone = Answer("everyone is to be analysed", {"population": "none"})
        log.ask("population", "The file has flags for who is to be analysed.", *answers, everyone)


class Selection:
    """The rows of one endpoint, and those among them that are analysed."""

    def __init__(self, table: Table, in_subjects: Ints | None, log: Log) -> None:
        if "count" in table.parts:
            table = one_row_each(table, log)
        self.endpoint = endpoint = select_parameter(table, log)
        self.reasons: dict[str, Flags] = {}  # the rows that are left out for each reason
        if in_subjects is not None:
            absent = ~np.isin(endpoint.rows, in_subjects)
            self.reasons["not in the subjects file"] = absent
            if absent.any():
                cause = (
                    f"Some ids are not in the subjects file, as in row {endpoint.rows[absent][0]}."
                )
                log.confirm("subjects", cause)
        for name in endpoint.named_in("population"):
            log.note("population", f"those with a yes in {quote(name)}")
            self.reasons[f"not in {name}"] = ~flag_for("population", endpoint, name)
        self.left_out = np.any([np.zeros(len(endpoint.rows), bool), *self.reasons.values()], axis=0)
        if self.left_out.all():
            raise InputError(f"Nobody is left: everyone is {' or '.join(self.reasons)}.")
        self.analysed = endpoint.keep(~self.left_out)
        ask_of_population(self.analysed, log)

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
            omitted = rows & uncounted
            counts.append(Omitted(why, arm[omitted & person], arm[omitted & case]))
            uncounted = uncounted & ~rows
        return tuple(counts)
