"""Where the arms come from: a column, or else a guess from the times of vaccination."""

import numpy as np

from vecross.base.arrays import Flags
from vecross.base.errors import InputError, counted
from vecross.read.codes import read_flags
from vecross.read.layouts import ARMS
from vecross.read.log import Log
from vecross.read.table import Table, key, quote
from vecross.read.vocabulary import ARM
from vecross.trial.followup import FollowUp


def choose_column(table: Table, log: Log) -> str:
    """The first of the usual columns that divides everyone into vaccine and placebo, if any."""
    readable, errors = {}, {}
    for name in table.find_all(ARMS):
        try:
            readable[name] = read_flags(table, name, ARM, Log())
        except InputError as error:
            errors[name] = error
    first = table.parts["arm"]
    if not readable:
        needed = table.given.parallel or "vaccinated" not in table.parts
        if needed or (key(first) == "arm" and table.layout != "ADaM"):
            raise errors[first]
        warning = (
            f"Column {quote(first)} does not divide everyone into vaccine and placebo, so the "
            "arms are guessed from the times of vaccination. To use the column, give codes "
            "(--codes)."
        )
        log.warn(warning, at_look=warning)
        return ""
    chosen, *others = readable
    for other in others:
        rows = table.rows[readable[other] != readable[chosen]]
        differs = f"{quote(other)} differs from {quote(chosen)} in"
        if key(other) != "trtp":
            advice = f", and is not used. To use it, set columns (--columns arm={other})."
            log.warn_of_rows(f"Column {differs}", rows, advice)
        elif len(rows):
            why = "and is not used: it may follow the treatment across the crossover"
            log.note("arms", f"{differs} {counted(len(rows), 'row')}, {why}")
    return chosen


def guess(follow: FollowUp, log: Log) -> Flags:
    """The vaccine arm is those dosed at entry, or in a burst just after it that then dies out."""
    wait, longest = follow.dose - follow.entry, (follow.stop - follow.entry).max()
    opening = "There is no column of arms, so the vaccine arm is taken to be those vaccinated"
    for limit in longest * np.array([0.01, 0.02, 0.05, 0.1]):
        soon = ((wait > follow.close) & (wait <= limit)).sum()
        later = ((wait > limit) & (wait <= 2 * limit)).sum()
        if soon >= max(5, 0.05 * len(wait)) and later <= 0.02 * soon:
            grace = wait[wait <= limit].max()
            log.doubt(
                "arms",
                f"{opening} no more than {grace:.4g} after entry, in the unit of the times. "
                "Counts by arm rest on that guess; to avoid it, set columns (--columns arm=NAME).",
            )
            return wait <= grace
    log.note("arms", f"{opening} at or before entry.", guessed=True)
    return wait <= follow.close
