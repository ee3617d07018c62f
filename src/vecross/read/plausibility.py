"""Checks on the trial as a whole, or on what a look leaves of it: does it make sense?"""

import re

import numpy as np

from vecross.base.decisions import Log
from vecross.base.questions import Answer
from vecross.read.records import Records
from vecross.read.table import key
from vecross.read.vocabulary import DOSES, meaning_of, word

ENTRY_DATE = re.compile(r"rand|enrol|entry|start|date|dt$")  # in a column's name


def check(records: Records, log: Log) -> None:
    table, follow = records.table, records.follow
    if follow.vaccine_arm.all() or not follow.vaccine_arm.any():
        log.warnings.append(
            f"Nobody is in the {'placebo' if follow.vaccine_arm.any() else 'vaccine'} arm. Without "
            "an arm column, the vaccine arm is those vaccinated at or before entry."
        )
    _clock(records, log)
    _stray_times(records, log)
    wait = follow.dose - follow.entry
    as_planned = np.where(follow.vaccine_arm, wait == 0, (wait > 0) & (follow.dose != follow.stop))
    if table.parts.keys() & set(DOSES) and not as_planned.all():
        from vecross.read.slips import check_doses

        check_doses(table, follow, log)
    if "tstart" in table.parts:
        from vecross.read.consistency import check_closing_rows

        check_closing_rows(follow, log)


def _clock(records: Records, log: Log) -> None:
    """If times count from each person's own entry, those who cross over first are those who
    entered last, and live in another season. Before any crossover the arms are still alike."""
    table, follow = records.table, records.follow
    later = follow.dose[(follow.dose > follow.entry) & (follow.dose < follow.stop)]
    if records.times.origin or np.ptp(follow.entry) or not later.size:
        return
    if np.ptp(np.quantile(later, [0.05, 0.95])) <= (follow.stop - follow.entry).max() / 20:
        return
    cause = (
        f"Everyone enters at {follow.entry[0]:g}, and the later doses are spread out. If the times "
        "count from each person's own entry, the file needs a column with the date of that entry."
    )
    answers = [
        Answer(f"they count from {name!r}", {"since_entry": True, "columns": {"entry": name}})
        for name in table.spare()
        if ENTRY_DATE.search(key(name)) and "entry" in table.parts
    ]
    log.confirm("entries", cause, *answers)


def _stray_times(records: Records, log: Log) -> None:
    """A few rows that begin or end far from all the others are likely to be mistyped."""
    table, follow = records.table, records.follow
    times = np.union1d(follow.start, follow.stop)
    if len(times) < 20 or np.diff(times).max() <= 0.4 * np.ptp(times):
        return
    edge = times[np.diff(times).argmax()]
    sides = follow.start <= edge, follow.stop > edge
    for part, apart in zip(records.times.values, sides, strict=False):
        if part in table.parts and apart.sum() <= max(1, len(apart) / 50):
            cause = table.point(apart, table.parts[part], "is far from the other times")
            log.confirm("stray-time", cause)


def check_ends(records: Records, log: Log) -> None:
    """Slips that only the whole of follow-up can show. So that a look may ask too, they have no
    numbers: a reversed status, and lengths in another unit than the doses."""
    table, follow = records.table, records.follow
    n, cases, at_the_end = follow.person.max() + 1, follow.event, follow.stop == follow.stop.max()
    nearly_all = n >= 20 and 0.9 * n < cases.sum() == follow.n_people(cases)
    late = (cases & at_the_end).sum()
    piled_up = follow.left is None and late > max(5, cases.sum() / 3, 0.9 * at_the_end.sum())
    if nearly_all or piled_up:
        cause = "Nearly everyone is a case, at the latest when follow-up ends."
        answers = []
        if "status" in table.parts and not cases.all():
            cells = table.frame[table.parts["status"]]
            codes = {word(cells[cases].iloc[0]): "censored", word(cells[~cases].iloc[0]): "case"}
            answers = [meaning_of(codes)]
        log.confirm("all-cases", cause, *answers)
    wait, longest = follow.dose - follow.entry, (follow.stop - follow.entry).max()
    wait = wait[np.isfinite(wait) & (follow.dose > follow.stop)]
    if "duration" in table.parts and len(wait) >= 5 and np.median(wait) > 3 * longest:
        cause = (
            f"The later doses come long after all follow-up. Is {table.parts['duration']!r} in the "
            "unit of the other times, which for dates is days?"
        )
        log.confirm("duration", cause)
