"""Columns that repeat what others say, and so must agree with them."""

from contextlib import suppress

import numpy as np

from vecross.base.arrays import Floats
from vecross.base.errors import InputError, counted
from vecross.read.codes import yes_or_no
from vecross.read.log import Log
from vecross.read.table import Table, key, quote
from vecross.read.times import numbers
from vecross.trial.followup import FollowUp


def cross_check(table: Table, follow: FollowUp, log: Log) -> None:
    """Make each check for which the table has the columns."""
    if "Xend" in table.parts:
        _blackout_ends(table, follow)
    if "vacc_status" in table.parts:
        _vaccination_flag(table, follow, log)
    check_aval(table, follow.stop - follow.entry, log)


def _blackout_ends(table: Table, follow: FollowUp) -> None:
    """The appendix layout's Xstart and Xend come as a pair, in that order."""
    xstart, xend = table.parts["Xstart"], table.parts["Xend"]
    begins, ends, stop = follow.visit, follow.visit_end, follow.stop
    table.refuse(np.isinf(begins) & np.isfinite(ends), xstart, "has no value, but Xend has", xend)
    table.refuse(np.isinf(ends) & (begins < stop), xend, "has no value, but Xstart has", xstart)
    table.refuse(ends < begins - follow.close, xend, "is before Xstart", xstart)


def _vaccination_flag(table: Table, follow: FollowUp, log: Log) -> None:
    """A flag for vaccination must agree with its time, in one of the flag's usual senses."""
    parts, close = table.parts, follow.close
    name, flag, dose = parts["vacc_status"], yes_or_no(table, parts["vacc_status"]), follow.dose
    if flag is None:
        raise InputError(f"Column {quote(name)} must be a flag: 1 for vaccinated, 0 for not.")
    if "tstart" in parts:
        yes = dose <= follow.start + close
    elif not ((flag == 1) & ~follow.vaccine_arm | (flag == 0) & follow.vaccine_arm).any():
        log.note("cross-check", f"{quote(name)} agrees with the arms")
        return
    else:
        yes = np.isfinite(dose)
    wrong = (flag == 1) & ~yes | (flag == 0) & (dose < follow.stop - close)
    cause = (
        "contradicts the time of vaccination. If that time is a code for never, leave it empty "
        "or say so with codes (--codes CODE=never)"
    )
    table.refuse(wrong, name, cause, parts.get("vaccinated", parts.get("arm")))
    log.note("cross-check", f"{quote(name)} agrees with the times of vaccination")


def check_aval(table: Table, days: Floats, log: Log) -> None:
    """ADaM's AVAL is the length of follow-up again, in some unit and perhaps rounded."""
    name, parts = table.find("AVAL"), table.parts
    if not name or (key(parts.get("entry")), key(parts.get("eventtime"))) != ("startdt", "adt"):
        return
    with suppress(InputError):
        stated = numbers(table, name)[0]
        step = 0.1 if (stated % 1 > 0).any() else 1
        wrong = min(
            (abs(stated * unit - days - 0.5) > 0.5 + step * unit).sum()
            for unit in (1, 7, 30.4375, 365.25)
        )
        if wrong:
            log.warn(
                f"In {counted(wrong, 'row')}, {quote(name)} is not the time from entry to the end "
                "of follow-up. The dates are used, and it is not."
            )
        else:
            log.note("cross-check", f"{quote(name)} agrees with the length of follow-up")
