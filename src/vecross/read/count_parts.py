"""Which column of a table of counts plays which part. That settles the table's form."""

from dataclasses import replace

from vecross.base.errors import InputError
from vecross.read.layouts import FORMS, NAMES, lacking
from vecross.read.log import Log
from vecross.read.table import Table, key, listing, quote
from vecross.read.vocabulary import DOSES

AMOUNTS = ("person_time", "at_risk", "n")  # A table needs one of these, and the first is used.
SIDES = ("vaccine_", "placebo_")
# The parts of a table of counts, each with the column names that it goes by.
PARTS = {
    "arm": "arm group",
    "start": "start",
    "stop": "stop end",
    "period": "period",
    "time": "time",
    "cases": "cases events",
    "person_time": "person_time person_years person_days person_months person_weeks pyears pyrs "
    "PY PYs PYAR patient_years person_years_at_risk person_time_at_risk",
    "at_risk": "at_risk",
    "n": "n",
    "vaccinated": "vaccinated vacc_time vaccinated_at",
    "placebo_vaccinated": "placebo_vaccinated",
}
PARTS |= {
    side + part: " ".join(side + name for name in PARTS[part].split())
    for side in SIDES
    for part in ("cases", *AMOUNTS)
}
# The sheet and the row of column names are found by these. Any summary may have the last three.
HEADINGS = NAMES | set(map(key, PARTS)) - {"n", "time", "period"}


def count_parts(table: Table, log: Log) -> Table:
    """The table with a column for each part. The user's choices come first, and settle the form."""
    given = table.given
    named = {key(ours): table.chosen(theirs) for ours, theirs in given.columns.items()}
    chosen = {part: named.pop(key(part)) for part in PARTS if key(part) in named}
    if named:
        raise InputError(f"columns: {listing(named)} cannot be used in the counts layout. {FORMS}")
    free = replace(table, frame=table.frame.drop(columns=list(filter(None, chosen.values()))))

    def found(part: str) -> list[str]:
        if part not in chosen:
            return free.find_all(PARTS[part])
        return [chosen[part]] if chosen[part] else []

    wide = any(chosen.get(side + "cases") for side in SIDES) or (
        not found("cases") and any(found(side + "cases") for side in SIDES)
    )
    sides = SIDES if wide else ("",)
    amounts = [amount for amount in AMOUNTS if given.cumulative or amount != "at_risk"]
    amount = next((a for a in amounts if any(found(side + a) for side in sides)), amounts[0])
    ends = ["stop", "period", "time"] if given.cumulative else ["stop", "period"]
    end = next(filter(chosen.get, ends), None) or next(filter(found, ends), "stop")
    needed = [end, *(side + part for side in sides for part in ("cases", amount))]
    if end == "stop" and (found("start") or not given.cumulative):
        needed.insert(0, "start")
    if not wide:
        needed.insert(0, "arm")
    if missing := [part for part in needed if not found(part)]:
        hint = " A table with no periods needs one: add a start of 0, and the stop of follow-up."
        raise InputError(f"{lacking('counts', missing, table)} {FORMS}{hint * ('stop' in missing)}")

    parts = {}
    for part in filter(found, [*needed, *DOSES]):
        parts[part], *rivals = found(part)
        if rivals:
            log.warn(
                f"Column {quote(parts[part])} is taken for {part}, and {listing(rivals)} is not "
                f"used. To choose, set columns (--columns {part}=NAME)."
            )
    if wide and parts["vaccine_cases"] == parts["placebo_cases"]:
        raise InputError(f"columns: {quote(parts['vaccine_cases'])} cannot be both arms' cases.")
    if not given.parallel and "placebo_vaccinated" not in parts and (wide or not found(DOSES[0])):
        raise InputError(
            "The table does not say when anyone was vaccinated. If nobody crossed over, set "
            "parallel=True (--parallel). Otherwise add a column 'placebo_vaccinated', with the "
            "time of that arm's dose. If the table starts after the vaccine arm's dose, add "
            "'vaccinated' too or, with a row for each group, put each group's dose in 'vaccinated' "
            "alone. Leave a cell empty for never."
        )
    return replace(table, layout="counts", parts=parts)
