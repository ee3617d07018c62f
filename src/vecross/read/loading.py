"""The way in: a file or a DataFrame becomes a `Trial`."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any

import pandas as pd

from vecross.base import checks
from vecross.base.errors import InputError, keeping
from vecross.base.options import takes
from vecross.base.questions import ask
from vecross.read import plausibility
from vecross.read.codes import is_cnsr
from vecross.read.layouts import ARMS, POPULATIONS, readings
from vecross.read.log import Log
from vecross.read.records import Records, read_records
from vecross.read.settings import ReadOptions
from vecross.read.table import Table, check_size, key, numbered, quote
from vecross.read.times import unit_of
from vecross.read.vocabulary import check_codes
from vecross.trial.followup import FollowUp, Rules
from vecross.trial.trial import Trial


@takes(ReadOptions)
def read_trial(source: str | PathLike[str] | pd.DataFrame, **options: Any) -> Trial:
    """Read and check a trial's participants, or a table of its counts.

    The names of the columns decide the layout. Bad data raise `InputError`, which names the row,
    the column and the cause.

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
    given, log = _checked(ReadOptions(**{name: copy(options[name]) for name in options})), Log()
    with keeping(log.warnings):
        table = _load(source, given, log, sheet=given.sheet, avoid="adsl")
        if _holds_counts(table, given):
            from vecross.read.count_parts import count_parts
            from vecross.read.counts_layout import read_counts

            return read_counts(_ready(count_parts(table, log)), log)
        return _read_participants(table, given, log)


def _holds_counts(table: Table, given: ReadOptions) -> bool:
    """A table of counts has a column of cases, and none of those that date a participant's case."""
    of_counts = {"cases", "vaccinecases", "placebocases"}
    named = {key(ours) for ours, theirs in given.columns.items() if key(theirs) != "none"}
    if given.cumulative or of_counts & named:
        return True
    names = named | set(map(key, table.frame)) - set(map(key, given.columns))
    of_participants = {"status", "event", "cnsr", "eventtime", "left", "lefttime"}
    return bool(names & {*of_counts, "events"}) and not names & of_participants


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
    if given.date_order not in (None, "dmy", "mdy", "ymd"):
        raise InputError(f"date_order must be 'dmy', 'mdy' or 'ymd', not {given.date_order!r}.")
    if given.decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {given.decimal!r}.")
    checks.choice("decliners", given.decliners, ("keep", "censor"))
    return given


def _load(source: Any, given: ReadOptions, log: Log, **which_sheet: Any) -> Table:
    """A copy of a DataFrame, or the table in a file of any format."""
    try:
        if isinstance(source, pd.DataFrame):
            check_size(rows=len(source), columns=source.shape[1])
            kind, table = "a DataFrame", numbered(source.copy())
        else:
            from vecross.read.count_parts import HEADINGS
            from vecross.read.formats.detect import Request, load

            names = HEADINGS | set(map(key, given.columns.values()))
            kind, table = load(source, Request(log, names, given.encoding, **which_sheet))
    except MemoryError:
        raise InputError(
            "The data are too large for the memory that is free. Keep only the rows and columns "
            "that the analysis needs."
        ) from None
    log.note(
        "file", f"{kind}, {len(table.rows):,} rows of {table.frame.shape[1]} columns", at_look=kind
    )
    return replace(table, given=given, unit=given.unit, date_order=given.date_order)


def _read_participants(table: Table, given: ReadOptions, log: Log) -> Trial:
    """The trial in a table whose rows are participants, or stretches of their follow-up."""
    subjects = selection = None
    if given.subjects is not None:
        from vecross.read.selection import Subjects

        subjects = Subjects(_load(given.subjects, given, log, prefer="adsl"), table)
        table = subjects.join(table, log)
    table, *rivals = readings(table, given.columns, given.parallel)
    table = _ready(table)
    if subjects or _may_need_selecting(table):
        from vecross.read.selection import Selection

        selection = Selection(table, subjects, log)
        table = selection.analysed
    table = _choose_arms(table, log)
    _note_columns(table, log)

    records = read_records(table, log)
    _check_identity(records, rivals, log)
    follow, origin = records.follow, records.times.origin
    rules = _rules(table, follow, log)
    if given.parallel and rules.count_entry_day:
        # The comparison is by arm, so the vaccine arm's first day is vaccinated time too.
        follow = follow._replace(dose=follow.dose - 1)
        records = records._replace(follow=follow)
    unit = unit_of(table, records.times, log)
    plausibility.check(records, rules, log)
    _note_counting(rules, unit, given.parallel, log)

    omitted = selection.omitted(table.parts, follow) if selection else ()
    trial = Trial(follow, rules, records, log, omitted, unit, origin)
    if not trial.risk.start.size:
        raise InputError(
            "Nobody has any time at risk: all follow-up ends at entry, or within the lag or "
            "the blackout. These are in the same unit as the times."
        )
    return trial


def _ready(table: Table) -> Table:
    """The table with the user's decimal mark, or else with the one that its text shows."""
    if table.frame.empty:
        raise InputError("The data have column names but no rows.")
    has_text = any(dtype.kind in "OU" for dtype in table.frame.dtypes)
    if table.given.decimal is None and has_text and not table.decimal_is_declared:
        from vecross.read.text_numbers import file_decimal_mark

        return replace(table, decimal=file_decimal_mark(table.frame, table.decimal))
    return replace(table, decimal=table.given.decimal or table.decimal)


def _may_need_selecting(table: Table) -> bool:
    """Whether the options or the columns raise the question of an endpoint or a population."""
    asked = checks.names(table.given.population) or table.given.parameter is not None
    return bool(asked or "PARAMCD" in table.parts or table.find_all(f"PARAMCD {POPULATIONS}"))


def _choose_arms(table: Table, log: Log) -> Table:
    """Keep the user's column of arms. Any other must divide everyone into vaccine and placebo."""
    users_columns = [table.find(str(name)) for name in table.given.columns.values()]
    if "arm" not in table.parts or table.parts["arm"] in users_columns:
        return table
    if list(map(key, table.find_all(ARMS))) == ["arm"] and table.layout != "ADaM":
        return table  # There is nothing to choose from, and a bad cell is refused later.
    from vecross.read.arms import choose_column

    parts = {**table.parts, "arm": choose_column(table, log)}
    return replace(table, parts={part: name for part, name in parts.items() if name})


def _note_columns(table: Table, log: Log) -> None:
    log.note("columns", table.describe())
    if "arm" in table.parts:
        taken = f"from column {quote(table.parts['arm'])}"
        log.note("arms", taken, at_look=taken)
    if table.given.parallel:
        log.note("times", "the vaccine arm is dosed at entry and the placebo arm never")
    elif "placebo_vaccinated" in table.parts and "vaccinated" not in table.parts:
        log.note("times", "the vaccine arm is dosed at entry")
    if table.decimal == ",":
        log.note("numbers", "with a decimal comma")


def _check_identity(records: Records, rivals: list[Table], log: Log) -> None:
    """The table must be one trial however it is read, and must hold nobody twice."""
    table, parts = records.table, records.table.parts
    spare = [key(name) for name in table.frame if name not in parts.values()]
    may_repeat = "tstart" not in parts and ("id" not in parts or "usubjid" in spare)
    if rivals or may_repeat:
        from vecross.read.rivals import refuse_repeats, refuse_rivals

        refuse_rivals(records, rivals, log)
        if may_repeat:
            refuse_repeats(table, records.follow)


def _rules(table: Table, follow: FollowUp, log: Log) -> Rules:
    """What the analysis counts. ADaM counts the day of entry, unless the user says otherwise."""
    parts, given, entry_day = table.parts, table.given, table.given.count_entry_day
    if entry_day is None:
        adam_names = is_cnsr(table) and key(parts.get("entry")) == "startdt"
        entry_day = (table.layout == "ADaM" or adam_names) and "duration" not in parts
    rules = Rules(
        float(given.lag),
        float(given.blackout),
        bool(entry_day) and not given.lag,
        censor_decliners=given.decliners == "censor",
    )
    if table.layout == "interval":
        from vecross.read.negative_tests import check_rules

        check_rules(rules, log)
    if rules.count_entry_day and ((follow.start % 1).any() or (follow.stop % 1).any()):
        raise InputError(
            "Counting the entry day needs times in whole days, and these have fractions. Set "
            "count_entry_day to False (--no-count-entry-day)."
        )
    return rules


def _note_counting(rules: Rules, unit: str | None, parallel: bool, log: Log) -> None:
    units = f" {unit}" if unit else ""
    rule = "a case counts if it is later than entry"
    if rules.lag:
        rule = (
            f"a case counts if it is more than {rules.lag:g}{units} after entry, and is not in the "
            f"{rules.lag:g}{units} after a crossover visit or dose"
        )
    elif rules.count_entry_day and parallel:
        rule = "the day of entry counts, and in the vaccine arm it is day 1 since vaccination"
    elif rules.count_entry_day:
        rule = "the day of entry counts, and the day of a dose is unvaccinated time"
    if rules.blackout:
        rule += f", and more than {rules.blackout:g}{units} after the crossover visit"
    log.note("counting", rule)
