"""A file as it would have been read at an interim look, with nothing in it from afterwards."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.errors import InputError
from vecross.read import arms, plausibility
from vecross.read.codes import is_cnsr, read_flags
from vecross.read.cross_checks import check_aval
from vecross.read.log import Log
from vecross.read.records import Records, with_default_visits
from vecross.read.selection import note_unused_flags
from vecross.read.table import Table
from vecross.read.vocabulary import ARM, STATUS
from vecross.trial.followup import FollowUp, Rules
from vecross.trial.look import known_by


def read_again(
    whole: Records, whole_log: Log, rows: Flags, follow: FollowUp, rules: Rules
) -> tuple[Records, Log]:
    """The records and the log of `rows`, whose follow-up until the look is `follow`."""
    table = replace(whole.table.keep(rows), date_order=whole.times.order)
    log = _lasting_entries(whole_log, table)
    ended = follow.event | (follow.stop < rules.look)
    if not any(decision.about == "population" for decision in log.decisions):
        note_unused_flags(table, log)
    _note_codes(table, ended, log)
    follow = _with_guesses(whole, rows, follow, log)
    if ended.any():
        check_aval(table.keep(ended), (follow.stop - follow.entry)[ended], log)

    values = {part: known_by(times[rows], rules.look) for part, times in whole.times.values.items()}
    values |= {part: follow.stop for part in ("eventtime", "tstop") if part in values}
    records = Records(table, whole.times._replace(values=values, meanings={}), follow)
    records = records._replace(table=_with_known_outcomes(records, ended))
    plausibility.check(records, rules, log)
    return records, log


def _lasting_entries(whole: Log, table: Table) -> Log:
    """What the log says about the form of the file, in words that reveal nothing of later rows."""
    log = Log()
    for about, taken, guessed in whole.decisions:
        if text := whole.at_look.get(taken):
            log.note(about, text, guessed, at_look=text)
    for warning in whole.warnings:
        if warning in whole.row_counts:
            before, rows, after = whole.row_counts[warning]
            log.warn_of_rows(before, np.intersect1d(rows, table.rows), after)
        elif (text := whole.at_look.get(warning)) and text not in log.warnings:
            log.warn(text, at_look=text)
    return log


def _note_codes(table: Table, ended: Flags, log: Log) -> None:
    """Note the codes of the arms that had entered, and of the outcomes that were known."""
    # The whole column has been read already. A part of it may be too little to explain itself.
    if "arm" in table.parts:
        with suppress(InputError):
            read_flags(table, table.parts["arm"], ARM, log)
    if ended.any():
        with suppress(InputError):
            read_flags(table.keep(ended), table.parts["status"], STATUS, log, is_cnsr(table))


def _with_guesses(whole: Records, rows: Flags, follow: FollowUp, log: Log) -> FollowUp:
    """Guess the arms and the visits again, since the first guesses could use later doses."""
    if "arm" not in whole.table.parts:
        recorded = whole.times.values.get("crossover", np.full(len(rows), np.inf))[rows]
        visit = np.where(np.isfinite(recorded), follow.visit, np.inf)
        follow = follow._replace(vaccine_arm=arms.guess(follow, log), visit=visit)
    return with_default_visits(follow)


def _with_known_outcomes(records: Records, ended: Flags) -> Table:
    """The table, with the times that were known at the look, and no status in an open row."""
    table, parts, follow = records.table, records.table.parts, records.follow
    known = {
        parts[part]: _as_cells(times, records)
        for part, times in records.times.values.items()
        if part in parts
    }
    if "duration" in parts:
        known[parts["duration"]] = pd.Series(follow.stop - follow.entry)
    declared = {name: about for name, about in table.declared.items() if name not in known}
    status = table.frame[parts["status"]].astype(object).where(ended)
    return replace(table.with_columns(known | {parts["status"]: status}), declared=declared)


def _as_cells(times: Floats, records: Records) -> pd.Series:
    """Times as the file would hold them: numbers or dates, and blank for never."""
    cells = pd.Series(np.where(np.isinf(times), np.nan, times))
    if records.times.origin is None:
        return cells
    return pd.Timestamp(records.times.origin) + pd.to_timedelta(cells, "D")
