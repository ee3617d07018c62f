"""A file must be one trial: columns that could play one part agree, and nobody is in it twice."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.base.questions import Answer
from vecross.read.cells import identifiers
from vecross.read.codes import is_cnsr, read_flags
from vecross.read.layouts import SPELLINGS
from vecross.read.records import Records, read_records
from vecross.read.table import Table, key, listing, quote
from vecross.read.vocabulary import ARM, TIMES
from vecross.trial.followup import FollowUp

DECISIVE = (*TIMES, "status")


def choose_arms(table: Table, log: Log) -> Table:
    """Take the first usual column that divides everyone into vaccine and placebo, if any."""
    readable, errors = {}, {}
    for name in table.find_all(SPELLINGS["arm"]):
        try:
            readable[name] = read_flags(table, name, ARM, Log())
        except InputError as error:
            errors[name] = error
    first = table.parts["arm"]
    if not readable:
        needed = table.given.parallel or "vaccinated" not in table.parts
        if needed or (key(first) == "arm" and not is_cnsr(table)):
            raise errors[first]
        log.note("columns", f"{quote(first)} does not divide everyone into vaccine and placebo")
        return table.without("arm")
    chosen, *others = readable
    for other in others:
        # TRTP may follow the treatment across the crossover.
        if key(other) != "trtp" and (readable[other] != readable[chosen]).any():
            cause = f"Columns {quote(chosen)} and {quote(other)} give different arms."
            answers = [
                Answer(f"{quote(name)} is the arm first assigned", {"columns": {"arm": name}})
                for name in (chosen, other)
            ]
            log.ask("arm-column", cause, *answers)
    return replace(table, parts=table.parts | {"arm": chosen})


def compare_rivals(records: Records, rivals: Sequence[Table], log: Log) -> None:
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
        trying = Log()
        try:
            other = read_records(replace(table, parts=theirs), trying).follow
        except InputError:
            continue
        first, second = listing(lost.values()), listing(changed.values())
        if np.allclose(_essence(other), _essence(records.follow), rtol=1e-7, atol=1e-7):
            log.note("cross-check", f"{second} agrees with {first}")
        elif not trying.questions:
            cause = f"The data can be read by {first} or by {second}, and the two differ."
            ours_is = Answer(f"{first} should be used", {"columns": lost})
            log.ask("columns", cause, ours_is, Answer(f"{second} should be", {"columns": changed}))
            return


def _essence(follow: FollowUp) -> pd.DataFrame:
    """All that a fit takes from each row."""
    left = follow.stop if follow.left is None else follow.left
    dose = np.minimum(follow.dose, follow.stop.max())
    times = pd.DataFrame({"start": follow.start, "stop": follow.stop, "left": left, "dose": dose})
    return (times - follow.start.min()).assign(event=follow.event * 1.0)


PERSON = re.compile(
    r"(record|u?subj(ect)?|pat(ient)?|pt|p|participant|person|volunteer|case)(id|no|num|number)"
    r"|subject|patient|participant|volunteer"
)


def check_repeats(table: Table, follow: FollowUp, log: Log) -> None:
    """With one row each, nobody may appear twice, whatever the column of ids is called."""
    has_id, rows = "id" in table.parts, _essence(follow)
    twins = rows.duplicated().to_numpy()
    for name in table.spare():
        # The id may only number the rows, but USUBJID is always a person.
        named = key(name) == "usubjid" or (PERSON.fullmatch(key(name)) and not has_id)
        if not named and (has_id or not twins.any()):
            continue
        who = pd.factorize(identifiers(table.frame[name]))[0]
        again = pd.Series(who).duplicated().to_numpy() & (who >= 0)
        # Any column counts if it has many values, and repeats only where the whole row does.
        if (named and again.mean() < 0.8) or (twins[again].all() and who.max() >= 20):
            first = table.rows[np.argmax(who == who[again.argmax()])]
            cause = f"repeats row {first}, though the column seems to identify participants"
            table.refuse(again, name, f"{cause}. If it does not, name the ids (--columns id=NAME)")
    # With no ids, the only sign is that more cases share their times than would by chance.
    if not has_id and follow.left is None:
        cases = rows[follow.event].drop(columns="left")
        alike = cases.groupby([cases["dose"] <= cases["start"], cases["dose"] < cases["stop"]])
        shuffle = np.random.default_rng(0).permutation
        shuffled = (cases.assign(stop=alike["stop"].transform(shuffle)) for _ in range(10))
        by_chance = np.mean([each.duplicated().sum() for each in shuffled])
        if twins[follow.event].sum() > 3 + by_chance + 4 * np.sqrt(by_chance):
            cause = "Many cases have the same times as another, so rows may repeat."
            log.confirm("twins", f"{cause} A column of ids would tell.")
