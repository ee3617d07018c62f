"""Values that stand in a time column without being times: flags, 0, 999 or 1 January 1900."""

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.base.errors import InputError
from vecross.read.cells import is_placeholder
from vecross.read.log import Log
from vecross.read.table import Table, quote
from vecross.trial.followup import FollowUp


def refuse(table: Table, bad: Flags, name: str, why: str, meanings: dict[str, str]) -> None:
    if bad.any():
        code = table.cell(int(bad.argmax()), name).strip("'")
        ways = "; ".join(
            f"--codes {code}={code_for} if {when}" for code_for, when in meanings.items()
        )
        table.refuse(bad, name, f"{why}, so it looks like a placeholder. Mend it, or give {ways}")


REAL = {"time": "it is real"}
NEVER = {"never": "it means never", **REAL}


def at_the_ends(table: Table, name: str, times: Floats, sure: Flags) -> None:
    """Entry and the end of follow-up, as numbers: -99 or 9999 far beyond all the others."""
    low, high = times.min(), times.max(where=np.isfinite(times), initial=-np.inf)
    rest = times[(times > low) & (times < high)]
    if not rest.size:
        return
    for value, apart in (low, low < 0 <= rest.min()), (high, high > 1.5 * rest.max() > 0):
        if apart and is_placeholder(value):
            refuse(table, (times == value) & ~sure, name, "is far from the other times", REAL)


def at_visits(dose: Floats, visit: Floats | None) -> Flags:
    """The doses that the column of crossover visits confirms as real times."""
    # If every cell has a visit and they vary, the column may share the doses' code for never.
    if visit is None or (np.isfinite(visit).all() and np.ptp(visit) > 0):
        return np.zeros(len(dose), dtype=bool)
    return (dose == visit) & (dose > 0)


def in_doses(table: Table, name: str, dose: Floats, follow: FollowUp, sure: Flags) -> None:
    """One round number that many share, where their entries give no reason for it."""
    values, counts = np.unique(dose[np.isfinite(dose) & ~sure], return_counts=True)
    for value in values[counts > 1]:
        if value not in (0, -1) and not is_placeholder(value):
            continue
        holds, lead = dose == value, follow.entry - dose
        early = holds & (lead > 1.5 * lead[~holds].max(initial=0))
        explained = follow.vaccine_arm[holds].all() or value == 0
        if early.sum() > 1 and (np.ptp(follow.entry[early]) > 0 or not explained):
            meanings = {"never": "it means never", "entry": "it means at entry", **REAL}
            refuse(table, early, name, "comes before entry for many people", meanings)
        late = holds & (follow.entry < value) & (follow.stop > value)
        others = dose[~holds & (lead < 0) & np.isfinite(dose)]
        alone = not (np.abs(others - value) < value / 10).any()
        common = holds.sum() > 3 * np.unique(others, return_counts=True)[1].max(initial=1)
        if value > 0 and (alone or common):
            refuse(table, late, name, "stands out from the other times", NEVER)


def not_a_flag(table: Table, name: str, dose: Floats, follow: FollowUp, log: Log) -> None:
    """Ones and zeros can be times, as when all enter at 0 and cross over at one year."""
    given, arm = np.isfinite(dose), follow.vaccine_arm
    if not given.any() or not np.isin(dose[given], (0, 1, 2)).all():
        return
    first = dose == dose[given].min()
    at_entry, single = (dose[first] == follow.entry[first]).all(), (first == given).all()
    if table.frame[name].dtype.kind != "b":
        if arm.any() and (dose[arm] == 0).all():  # as a flag, unvaccinated
            return
        if at_entry and single:
            return
        if (
            at_entry
            and np.median(follow.stop) < 10
            and ("arm" not in table.parts or (first == arm).all())
        ):
            if "arm" not in table.parts and given.all():
                log.doubt(
                    "columns",
                    f"Column {quote(name)} holds only two values, which are taken as times of "
                    "vaccination. If it is a flag, name the column of times (--columns).",
                )
            return
    held = " and ".join(f"{value:g}" for value in np.unique(dose[given]))
    raise InputError(
        f"Column {quote(name)} holds only {held}, but it must be the time of vaccination, empty "
        "for never. Name the right column with columns (--columns vaccinated=NAME). If it gives "
        f"the arm in a trial with no crossover, use --parallel --columns arm={name}."
    )
