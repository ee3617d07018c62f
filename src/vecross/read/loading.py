"""The way in: a file or a DataFrame becomes a `Trial`."""

import codecs
import math
import re
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any

import pandas as pd

from vecross.base import checks
from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.base.options import flag, takes
from vecross.base.questions import QuestionError, ask
from vecross.read.codes import is_cnsr
from vecross.read.layouts import POPULATION, SPELLINGS, readings
from vecross.read.plausibility import check_ends
from vecross.read.records import Records, read_records
from vecross.read.settings import ReadOptions
from vecross.read.source import as_trial
from vecross.read.table import SIZE, Table, check_size, key, numbered
from vecross.read.times import unit_of, with_numbers
from vecross.read.vocabulary import check_codes
from vecross.trial.trial import Trial

CASES = re.compile(r"(vaccine|placebo)?(cum(ulative)?|n)?(cases|events)(vaccine|placebo)?|nevent")


@takes(ReadOptions)
def read_trial(source: str | PathLike[str] | pd.DataFrame, **options: Any) -> Trial:
    """Read and check a trial's participants, or a table of its counts.

    The names of the columns decide the layout. Bad data raise `InputError`, which names the row,
    the column and the cause. A file with two readings raises `QuestionError`, which names the
    option for each.

    Parameters
    ----------
    source
        A pandas, polars or Arrow table, which is copied, or a file: text, Excel, SAS, Stata,
        SPSS, R, Parquet, Feather or Dataset-JSON.
    {options}

    Returns
    -------
    Trial
        The trial, ready for `fit`. Its `reading` says what was taken for what, and its `flow` says
        who was analysed.

    Examples
    --------
    >>> import vecross
    >>> trial = vecross.read_trial(vecross.example("toy"), unit="days")
    >>> trial.n_participants, trial.n_events
    (10, 3)
    >>> trial.flow.loc["Cases analysed"].to_dict()
    {'vaccine arm': 2, 'placebo arm': 1, 'total': 3}
    """
    trial = read_provisionally(source, **options)
    ask(trial.questions)
    return trial


def read_provisionally(source: str | PathLike[str] | pd.DataFrame, **options: Any) -> Trial:
    """The trial with its questions still open, so that a fit can add its own to one message."""
    # The options are copied, so that the user's later changes cannot reach the trial.
    given = _checked(ReadOptions(**{name: copy(options[name]) for name in options}))
    log = Log(checks.names(given.assume))
    try:
        table = _load(source, given, log, sheet=given.sheet, avoid="adsl")
        if _holds_counts(table, given):
            from vecross.read.count_forms import count_parts
            from vecross.read.counts_layout import read_counts

            return read_counts(_ready(count_parts(table, log)), log)
        return _read_participants(table, given, log)
    except QuestionError as error:
        new = [question for question in error.questions if question not in log.questions]
        raise QuestionError([*log.questions, *new]) from None
    except InputError:
        ask(log.questions)  # A provisional answer may be what led to the error.
        raise
    except MemoryError:
        raise InputError(
            "The data are too large for the memory that is free. Keep only the rows and columns "
            "that the analysis needs."
        ) from None


def _holds_counts(table: Table, given: ReadOptions) -> bool:
    """A table of counts has a column of cases, and none of those that date a participant's case."""
    named = {key(ours) for ours, theirs in given.columns.items() if key(theirs) != "none"}
    if given.cumulative or any(map(CASES.fullmatch, named)):
        return True
    names = named | {key(SIZE.sub("", str(n))) for n in table.frame} - set(map(key, given.columns))
    of_participants = {"status", "event", "cnsr", "eventtime", "left", "lefttime"}
    return any(map(CASES.fullmatch, names)) and not names & of_participants


def _checked(given: ReadOptions) -> ReadOptions:
    """Refuse a bad option before any time is spent on the file."""
    for name, pairs in ("columns", given.columns), ("codes", given.codes):
        if pairs is not None and not isinstance(pairs, Mapping):
            raise InputError(f"{name} must be a dictionary, not a {type(pairs).__name__}.")
    given.columns, given.codes = given.columns or {}, given.codes or {}
    check_codes(given.codes)
    for name, length in ("lag", given.lag), ("blackout", given.blackout):
        if not (isinstance(length, Real) and 0 <= length < math.inf):
            raise InputError(f"{name} must be a length of time, zero or more, not {length!r}.")
    for name, declared in given.declared().items():
        if isinstance(declared.takes, tuple) and getattr(given, name) != declared.default:
            checks.choice(name, getattr(given, name), declared.takes)
    try:
        codecs.lookup(given.encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding: {given.encoding!r} is not the name of an encoding.") from None
    return given


def _load(source: Any, given: ReadOptions, log: Log, **which_sheet: Any) -> Table:
    """A copy of a DataFrame, or the table in a file of any format."""
    if isinstance(source, pd.DataFrame):
        check_size(rows=len(source), columns=source.shape[1])
        kind, table = "a DataFrame", numbered(source.copy())
    else:
        from vecross.read.count_forms import HEADINGS
        from vecross.read.formats.files import Request, load

        names = HEADINGS | set(map(key, given.columns.values()))
        kind, table = load(source, Request(log, names, given.encoding, **which_sheet))
    log.note("file", kind)
    log.note("size", f"{len(table.rows):,} rows of {table.frame.shape[1]} columns")
    return replace(table, given=given, unit=given.unit, date_order=given.date_order)


def _read_participants(table: Table, given: ReadOptions, log: Log) -> Trial:
    """The trial in a table whose rows are participants, or stretches of their follow-up."""
    for name in sorted(given.chosen() & {"dosed_at", "crossover_period"}):
        raise InputError(f"{name} ({flag(name)}) is for a table of counts, not for participants.")
    in_subjects = selection = None
    if given.subjects is not None:
        from vecross.read.selection import join_subjects

        subjects = _load(given.subjects, given, log, prefer="adsl")
        table, in_subjects = join_subjects(table, subjects, log)
    table, *rivals = readings(table, given.columns, given.parallel)
    table = _ready(table)
    table.named_in("categorical")  # A wrong name is refused at once.
    flagged = any(map(POPULATION.fullmatch, map(key, table.frame)))
    choosing = given.chosen() & {"subjects", "population", "parameter"}
    if choosing or flagged or table.parts.keys() & {"PARAMCD", "count"}:
        from vecross.read.selection import Selection

        selection = Selection(table, in_subjects, log)
        table = selection.analysed

    # A lone column called arm leaves nothing to choose from, and a bad cell is refused later.
    usual = list(map(key, table.find_all(SPELLINGS["arm"])))
    if "arm" in table.parts and not table.is_users("arm") and (usual != ["arm"] or is_cnsr(table)):
        from vecross.read.rivals import choose_arms

        table = choose_arms(table, log)
    records = read_records(table, log)
    _note_columns(records.table, log)
    _check_identity(records, rivals, log)
    if not any(question.code == "status" for question in log.questions):
        check_ends(records, log)
    table = replace(with_numbers(records.table), unit=unit_of(table, records.times, log))
    records = records._replace(table=table)
    trial = as_trial(records, log)
    if not trial.risk.start.size:
        raise InputError(
            "Nobody has any time at risk: all follow-up ends at entry, or within the lag or "
            "the blackout. These are in the same unit as the times."
        )
    return (
        replace(trial, omitted=selection.omitted(table.parts, trial.follow)) if selection else trial
    )


def _ready(table: Table) -> Table:
    """The table with the user's decimal mark, or else with the one that its text shows."""
    if table.frame.empty:
        raise InputError("The data have column names but no rows.")
    has_text = any(dtype.kind in "OU" for dtype in table.frame.dtypes)
    if table.given.decimal is None and has_text:
        from vecross.read.text_numbers import file_decimal_mark

        return replace(table, decimal=file_decimal_mark(table.frame, table.decimal))
    return replace(table, decimal=table.given.decimal or table.decimal)


def _note_columns(table: Table, log: Log) -> None:
    log.note("columns", table.describe())
    if "vaccinated" not in table.parts and "Xend" not in table.parts:
        log.note("doses", "the vaccine arm is dosed at entry")
    if table.decimal == ",":
        log.note("numbers", "with a decimal comma")


def _check_identity(records: Records, rivals: list[Table], log: Log) -> None:
    """The table must be one trial however it is read, and must hold nobody twice."""
    table, parts = records.table, records.table.parts
    unnamed = "id" not in parts or "usubjid" in map(key, table.spare())
    may_repeat = unnamed and "tstart" not in parts and "count" not in parts
    if rivals or may_repeat:
        from vecross.read.rivals import check_repeats, compare_rivals

        compare_rivals(records, rivals, log)
        if may_repeat:
            check_repeats(table, records.follow, log)
