"""Which column of a table of counts plays which part. That settles the table's form."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from vecross.base.errors import InputError
from vecross.base.questions import Answer
from vecross.read.layouts import FORMS, NAMES, lacking
from vecross.read.log import Log
from vecross.read.table import SIZE, Table, key, listing, quote
from vecross.read.vocabulary import DOSES

AMOUNTS = ("person_time", "at_risk", "n")  # A table needs one of these, and the first is used.
SIDES = ("vaccine", "placebo")
SIDE = "original arm"  # the column that is added where the arms are side by side
# The parts of a table of counts, each with the column names that it goes by.
PARTS = {
    "arm": "arm group",
    "start": "start",
    "stop": "stop end",
    "period": "period",
    "time": "time",
    "cases": "cases events n_event n_events n_cases cumulative_cases cumulative_events cum_cases",
    "person_time": "person_time person_years person_days person_months person_weeks pyears pyrs "
    "PY PYs PYAR patient_years person_years_at_risk person_time_at_risk",
    "at_risk": "at_risk n_risk",
    "n": "n",
    "vaccinated": "vaccinated vacc_time vaccinated_at",
    "placebo_vaccinated": "placebo_vaccinated",
}
PARTS |= {
    f"{side}_{part}": " ".join(f"{side}_{name} {name}_{side}" for name in PARTS[part].split())
    for side in SIDES
    for part in ("cases", *AMOUNTS)
}
# The sheet and the row of column names are found by these. Any summary may have the last ones.
HEADINGS = (NAMES | set(map(key, PARTS))) - {"n", "time", "period", "count", "freq", "frequency"}


def count_parts(table: Table, log: Log) -> Table:
    """The table with a column for each part. The user's choices come first, and settle the form."""
    given = table.given
    named = {key(ours): table.chosen(theirs) for ours, theirs in given.columns.items()}
    chosen = {part: named.pop(key(part)) for part in PARTS if key(part) in named}
    if unknown := named.keys() - {"site"}:
        raise InputError(
            f"columns: {listing(unknown)} cannot be used in the counts layout. {FORMS}"
        )
    free = replace(table, frame=table.frame.drop(columns=list(filter(None, chosen.values()))))

    def found(part: str) -> list[str]:
        if part not in chosen:
            return free.find_all(PARTS[part])
        return [chosen[part]] if chosen[part] else []

    wide = any(chosen.get(f"{side}_cases") for side in SIDES) or (
        not found("cases") and any(found(f"{side}_cases") for side in SIDES)
    )
    sides = [f"{side}_" for side in SIDES] if wide else [""]
    ends = ["stop", "period", "time"]
    end = next(filter(chosen.get, ends), None) or next(filter(found, ends), "stop")
    # The numbers at risk give person-time where they are taken at times, and not in periods.
    amounts = [a for a in AMOUNTS if a != "at_risk" or given.cumulative or end == "time"]
    amount = next((a for a in amounts if any(found(side + a) for side in sides)), "")
    for side in [] if amount else sides:  # The number of people may be in the heading alone.
        if size := SIZE.search("".join(found(f"{side}cases")[:1])):
            chosen[f"{side}n"], amount = f"{side}N", "n"
            table = table.with_columns({f"{side}N": int(re.sub(r"\D", "", size[1]))})
    if not any(map(found, ["start", *ends])) and len(table.rows) * len(sides) == 2:
        chosen["stop"], table = "one period", table.with_columns({"one period": 1})
    needed = [end, *(side + part for side in sides for part in ("cases", amount or AMOUNTS[0]))]
    if not wide:
        needed.insert(0, "arm")
    if missing := [part for part in needed if not found(part)]:
        raise InputError(f"{lacking('counts', missing, table)} {FORMS}")

    parts = {}
    for part in filter(found, [*needed, *(["start"] if end == "stop" else []), *DOSES]):
        parts[part], *rivals = names = found(part)
        if rivals:
            answers = [Answer(f"it is {quote(n)}", {"columns": {part: n}}) for n in names]
            log.ask("columns", f"Several columns could be the {part}: {listing(names)}.", *answers)
    table = replace(table, layout="counts", parts=parts)
    log.note("columns", table.describe())
    return _arms_in_rows(table) if wide else table


def _arms_in_rows(table: Table) -> Table:
    """A table with the arms side by side, made into one with a row for each arm and period."""
    parts = dict(table.parts, arm=SIDE)
    if parts["vaccine_cases"] == parts["placebo_cases"]:
        raise InputError(f"columns: {quote(parts['vaccine_cases'])} cannot be both arms' cases.")
    long = table.take(np.repeat(np.arange(len(table.rows)), 2))
    vaccine = np.tile([True, False], len(table.rows))
    columns: dict[str, Any] = {SIDE: np.where(vaccine, *SIDES)}
    for part in "cases", *AMOUNTS:
        if f"vaccine_{part}" in parts:
            names = [parts.pop(f"{side}_{part}") for side in SIDES]
            parts[part] = " or ".join(names)
            columns[parts[part]] = np.where(
                vaccine, *(long.column(n).astype(object) for n in names)
            )
    if "vaccinated" in parts:  # That column is the vaccine arm's.
        columns[parts["vaccinated"]] = long.frame[parts["vaccinated"]].where(vaccine)
    long = long.with_columns(columns)
    used = set(table.parts.values()) - set(parts.values())
    return replace(long, frame=long.frame.drop(columns=list(used)), parts=parts)
