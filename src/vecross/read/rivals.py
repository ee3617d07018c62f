"""A file must be one trial: rival readings must agree, and nobody may be in it twice."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats
from vecross.base.errors import InputError, counted
from vecross.read.cells import identifiers
from vecross.read.log import Log
from vecross.read.records import Records, read_records
from vecross.read.table import Table, key, listing
from vecross.read.vocabulary import TIMES
from vecross.trial.followup import FollowUp

DECISIVE = (*TIMES, "duration", "status")


def refuse_rivals(records: Records, rivals: Sequence[Table], log: Log) -> None:
    """Another reading that makes sense too must give the same follow-up as the first."""
    table, ours = records.table, records.table.parts
    for parts in (rival.parts for rival in rivals):
        changed = {p: c for p, c in parts.items() if p in DECISIVE and ours.get(p) != c}
        lost = {p: c for p, c in ours.items() if p in DECISIVE and parts.get(p) != c}
        if not changed or not lost:
            continue
        theirs = {part: name for part, name in parts.items() if part not in ("arm", "vacc_status")}
        if "arm" in ours:
            theirs["arm"] = ours["arm"]
        try:
            other = read_records(replace(table, parts=theirs), Log()).follow
        except InputError:
            continue
        same = np.isclose(_essence(other), _essence(records.follow), rtol=1e-7, atol=1e-7).all(0)
        if not same.all():
            raise InputError(
                f"The data can be read by {listing(lost.values())} or by "
                f"{listing(changed.values())}, and the two differ in "
                f"{counted((~same).sum(), 'row')}, first in row {table.rows[same.argmin()]}. "
                f"Choose with columns (--columns {_as_typed(lost)} or --columns "
                f"{_as_typed(changed)})."
            )
        log.note("cross-check", f"{listing(changed.values())} agrees with {listing(lost.values())}")


def _essence(follow: FollowUp) -> Floats:
    """All that a fit takes from the follow-up, with one column for each row of the file."""
    left = follow.stop if follow.left is None else follow.left
    times = np.array([follow.start, follow.stop, np.minimum(follow.dose, follow.stop), left])
    return np.vstack([times - follow.start.min(), follow.event])


def _as_typed(parts: dict[str, str]) -> str:
    return ",".join(f"{part}={name}" for part, name in parts.items())


PERSON = re.compile(
    r"(record|u?subj(ect)?|pat(ient)?|pt|p|participant|person|volunteer|case)(id|no|num|number)"
    r"|subject|patient|participant|volunteer"
)


def refuse_repeats(table: Table, follow: FollowUp) -> None:
    """With one row each, nobody may appear twice, whatever the column of ids is called."""
    spare = [str(name) for name in table.frame if name not in table.parts.values()]
    rows = _outcomes(follow)
    named = [name for name in spare if PERSON.fullmatch(key(name))]
    others = []
    if "id" in table.parts:  # The id may only number the rows, but USUBJID is always a person.
        named = [name for name in named if key(name) == "usubjid"]
    elif rows.duplicated().any():
        others = spare[:20]
    for name in named + others:
        who = pd.factorize(identifiers(table.frame[name]))[0]
        again = pd.Series(who).duplicated().to_numpy() & (who >= 0)
        if not again.any():
            continue
        # Any column counts if it has many values, and repeats only where the whole row does.
        whole_rows = (rows.assign(who=who).duplicated().to_numpy() == again).all()
        if (name in named and again.mean() < 0.8) or (whole_rows and (~again).sum() >= 20):
            first = table.rows[np.argmax(who == who[again.argmax()])]
            table.refuse(
                again,
                name,
                f"repeats row {first}. The column seems to identify participants, and this "
                "layout has one row each. Remove the repeats, or name another column of ids "
                "(--columns id=NAME)",
            )


def warn_of_twin_cases(follow: FollowUp, log: Log) -> None:
    """With no ids, too many cases with the same times are the only sign of repeated rows."""
    if follow.left is not None:  # Tests keep to a schedule, so equal times are no surprise.
        return
    # Cases share both their entry and their day by chance too, so that is measured first.
    cases = _outcomes(follow)[follow.event]
    shuffled = cases.assign(stop=np.random.default_rng(0).permutation(cases["stop"].to_numpy()))
    twins, by_chance = cases.duplicated().sum(), shuffled.duplicated().sum()
    if twins > 2 + by_chance + 4 * np.sqrt(by_chance):
        log.warn(
            f"{twins:,} cases have the same times as another case, and no column identifies "
            "participants. Check that no row is repeated."
        )


def _outcomes(follow: FollowUp) -> pd.DataFrame:
    return pd.DataFrame(
        {"entry": follow.entry, "stop": follow.stop, "dose": follow.dose, "event": follow.event}
    )
