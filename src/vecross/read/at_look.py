"""A file as it would have been read at an interim look, with nothing in it from afterwards.

The log of the whole file is kept, but for the topics below. So under any other topic, an entry
speaks only of the file's form or of the options, and never of what a row holds.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.read.cells import distinct
from vecross.read.codes import is_cnsr, read_flags
from vecross.read.consistency import guess_arms
from vecross.read.records import Records, with_default_visits
from vecross.read.selection import ask_of_population
from vecross.read.table import Table, key
from vecross.read.vocabulary import STATUS, word
from vecross.trial.looks import begun_by, follow_up_at, known_by

OF_THE_ROWS = ("size", "status", "codes", "cross-check", "flow")
UNDATED = "at a look the flow does not count the others, as their rows have not been dated"


def read_again(whole: Records, whole_log: Log, look: float) -> tuple[Records, Log]:
    """The records and the log as they stood at the look."""
    _refuse_far_look(whole, look)
    rows, follow = begun_by(whole.follow, look), follow_up_at(whole.follow, look)
    table = replace(whole.table.keep(rows), date_order=whole.times.order)
    parts, ended = table.parts, follow.event | (follow.stop < look)
    again = (*OF_THE_ROWS, *(() if "arm" in parts else ["arms"]))
    kept = [entry for entry in whole_log.decisions if entry.about not in again]
    log = Log(whole_log.assumed, kept)
    log.questions = [q for q in whole_log.questions if q.code not in ("status", "population")]
    ask_of_population(table, log, at_look=True)
    if table.named_in("population") or table.given.subjects is not None:
        log.note("flow", UNDATED)
    if ended.any():
        read_flags(table.keep(ended), parts["status"], STATUS, log, is_cnsr(table))
    if "arm" not in parts:  # The first guess at the arms and the visits could use later doses.
        recorded = whole.times.values.get("crossover", np.full(len(rows), np.inf))[rows]
        visit = np.where(np.isfinite(recorded), follow.visit, np.inf)
        follow = follow._replace(vaccine_arm=guess_arms(follow, log), visit=visit)

    times = {part: known_by(values[rows], look) for part, values in whole.times.values.items()}
    known = {part: np.isfinite(values) for part, values in times.items()}
    known |= dict.fromkeys(["status", list(times)[1]], ended)
    cells = {parts[p]: table.frame[parts[p]].where(known[p]) for p in known if p in parts}
    table = table.with_columns(cells | {parts["status"]: cells[parts["status"]].astype(object)})
    follow = with_default_visits(follow)
    return Records(table, whole.times._replace(values=times, meanings={}), follow), log


def options_so_far(table: Table) -> dict[str, Any]:
    """The options that repeat the reading, without the codes of outcomes that are yet to occur."""
    options, name = table.given.record(), table.parts["status"]
    cells, labels = distinct(table.frame[name])[0], table.about(name).labels
    seen = {word(text) for cell in cells for text in (cell, labels.get(cell))}
    codes = options.pop("codes", {})
    if codes := {c: m for c, m in codes.items() if key(m) not in STATUS or word(c) in seen}:
        options["codes"] = codes
    return options


def _refuse_far_look(whole: Records, look: float) -> None:
    """A slip, such as a date typed as 20210930, would otherwise show the whole trial."""
    first, last, dated = whole.follow.entry.min(), whole.follow.stop.max(), whole.times.origin
    if look - first > 20 * (last - first):
        hint = "Write a date as 2021-06-30" if dated else "Use the unit of the file's times"
        raise InputError(
            f"An interim look at {'day' if dated else 'time'} {look:,.12g} is far beyond the end "
            f"of follow-up. {hint}."
        )
