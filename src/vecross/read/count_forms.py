"""A table of counts as it is printed: which column plays which part, and the one long table."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.base.questions import Answer
from vecross.read.cells import distinct
from vecross.read.columns import categories
from vecross.read.lacking import FORMS, lacking
from vecross.read.layouts import NAMES
from vecross.read.period_labels import with_ends
from vecross.read.table import SIZE, Table, key, listing, quote, shown
from vecross.read.times import Times, numbers, read_times, unit_of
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


TOTAL = re.compile(
    r"(grand|sub)?totals?.*|all(arms|groups|participants|periods|years|ages)?|both.*|overall.*"
    r"|sum|combined|pooled"
)
ASIDE = re.compile(r"(?<=\d) ?(\(.*\)|\[.*\]|[*†‡§¶])+$")  # as in "159 (1.4%)"


class LongTable(NamedTuple):
    """One row for each group and period, beside the file's row from which it came."""

    rows: pd.DataFrame  # arm, start, stop, cases and person_time, with any doses and n
    table: Table
    labels: pd.DataFrame  # the other columns that tell rows apart, such as the study
    times: Times


def long_table(table: Table, log: Log) -> LongTable:
    table = _without_totals(table, log)
    if "period" in table.parts:
        table = with_ends(table, table.parts["period"])
    parts = {"stop": table.parts.get("time", ""), **table.parts}
    table = replace(table, parts=parts)
    amount = next(part for part in AMOUNTS if part in parts)
    cases, size = _two_numbers(table, parts["cases"], parts[amount], log)
    if parts["arm"] == SIDE:  # With arms side by side, one of them may have ended.
        filled = ~(np.isnan(cases) & np.isnan(size))
        table, cases, size = table.keep(filled), cases[filled], size[filled]
    whole = np.isfinite(cases) & (cases >= 0) & (cases == np.round(cases))
    table.refuse(~whole, parts["cases"], "is not a count: it must be 0, 1, 2 and so on")
    table.refuse(~(np.isfinite(size) & (size >= 0)), parts[amount], "must be a number above zero")

    times = read_times(table, log)
    table = replace(table, unit=unit_of(table, times, log))
    rows, arms = _periods(table, times, log), categories(table, parts["arm"])
    table.refuse(arms.isna().to_numpy(), parts["arm"], "has no value")
    rows["arm"] = arms.astype(str)
    labels = _telling_apart(table, rows)
    rows = rows.assign(cases=cases.astype(np.int64), **{amount: size})
    kept = _own_periods(table, rows, [rows["arm"], *(c for _, c in labels.items())], log)
    if not kept.any():
        raise InputError("The table has no period in which anyone was at risk.")
    rows, labels = (frame[kept].reset_index(drop=True) for frame in (rows, labels))
    return LongTable(rows, table.keep(kept), labels, times)


def _without_totals(table: Table, log: Log) -> Table:
    """A row such as "Overall", among periods, arms or subgroups, would count its cases twice."""
    parts = [table.parts.get(part) for part in ("period", "arm", "start", "stop", "time")]
    for name in filter(None, [*parts, *table.spare()]):
        total = np.array([bool(TOTAL.fullmatch(key(cell))) for cell in table.frame[name]])
        if total.any() and any(map(shown, table.frame[name][~total])):
            log.note("left out", f"The rows that {quote(name)} marks as totals are left out.", True)
            table = table.keep(~total)
    return table


def _periods(table: Table, times: Times, log: Log) -> pd.DataFrame:
    """Each row's start, stop and doses. With no column of starts they are 0, for now."""
    rows = pd.DataFrame({"start": 0.0} | times.values)
    if "period" in table.parts:
        if times.origin:  # A period of dates includes its last day, unless another starts on it.
            rows["stop"] += not rows["stop"].isin(rows["start"]).any()
        taken = rows.assign(label=table.frame[table.parts["period"]]).drop_duplicates("label")
        spans = [f"{quote(r.label)} = {r.start:g} to {r.stop:g}" for r in taken.itertuples()]
        log.note("periods", f"the periods are {', '.join(spans)}")
    for part in times.meanings.keys() & set(DOSES):
        rows[part] = rows[part].mask(times.meanings[part] == "entry", rows["start"].min())
    return rows


def _telling_apart(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """The fewest-valued columns that separate rows of one group and period."""
    usable = [name for name in table.spare() if not table.about(name).unusable]
    columns = sorted((categories(table, name) for name in usable), key=pd.Series.nunique)
    labels, cell = pd.DataFrame(index=rows.index), rows.groupby(list(rows)).ngroup()
    # A column with decimals, such as a p-value, is likely to be a result, so it is tried last.
    columns.sort(key=lambda column: bool(re.search(r"\d[.·,]\d", " ".join(map(str, column)))))
    for column in columns:
        finer = rows.groupby([cell, column.cat.codes]).ngroup()
        if finer.max() > cell.max():
            labels[column.name], cell = column.astype(object).where(column.notna(), ""), finer
    return labels


def _two_numbers(table: Table, first: str, second: str, log: Log) -> tuple[Floats, Floats]:
    """Two columns' numbers: NaN for a blank, and -1 for a word. One column may hold "21/1000"."""
    columns = []
    for place, name in enumerate([first, second]):
        values, which = distinct(table.column(name))
        cells = [ASIDE.sub("", value) if isinstance(value, str) else value for value in values]
        if cells != values and (place == 0 or first != second):
            log.note("numbers", f"what follows the number in {quote(name)} is not used")
        if first == second:
            halves = [[None] * 2 if cell is None else str(cell).split("/") for cell in cells]
            cause = "cannot be both the cases and their denominator, unless it is like 21/1000"
            table.refuse(np.array([len(pair) != 2 for pair in halves])[which], name, cause)
            cells = [pair[place] for pair in halves]
        found, words = numbers(table.with_columns({name: np.array(cells, object)[which]}), name)
        columns.append(np.where(words, -1, found))
    return columns[0], columns[1]


def _own_periods(table: Table, rows: pd.DataFrame, series: list[pd.Series], log: Log) -> Flags:
    """Give `rows` each period's own start, cases and person-time. Say which have any time at risk.

    The rows of one series, such as an arm in a study, follow one another in time.
    """
    parts, amount = table.parts, next(part for part in AMOUNTS if part in rows)
    before = rows.sort_values("stop", kind="stable").groupby(series).shift().sort_index()
    running, running_time = _running_totals(table, rows, before, series, log)
    opening = before["stop"].isna() & (amount == "at_risk")
    if running or "start" not in parts:
        size = rows.groupby(series)["stop"].transform("size")
        cause = "is the only row of its group. Check the spelling of the group"
        table.refuse(((size == 1) & (size.max() > 2)).to_numpy(), parts["arm"], cause)
        again = (rows["stop"] == before["stop"]).to_numpy()
        table.refuse(again, parts["stop"], "is there twice for this group")
        rows["start"] = np.fmax(rows["start"], before["stop"])
        opening |= rows["stop"] == rows["start"]
    length = rows["stop"] - rows["start"]
    cause = "is not after start"
    table.refuse(((length <= 0) & ~opening).to_numpy(), parts["stop"], cause, parts.get("start"))
    if running:
        rows["cases"] -= before["cases"].fillna(0).astype(np.int64)
        cause = "is less than the one before, so it is no running total (--cumulative)"
        table.refuse((rows["cases"] < 0).to_numpy(), parts["cases"], cause)
        log.note("counting", f"each period's cases are the rise in {quote(parts['cases'])}")
    if rows["cases"][opening].any():
        log.note("left out", "the cases by the first time, which have no person-time")

    name = quote(parts[amount])
    if amount == "at_risk":
        rows["person_time"] = (before["at_risk"] + rows["at_risk"]) / 2 * length
        log.note("counting", f"person-time is from {name}, by the trapezium rule")
        if (rises := (rows["at_risk"] > before["at_risk"]).to_numpy()).any():
            cause = table.point(rises, parts[amount], "is more than at the time before")
            log.confirm("at-risk-rises", cause)
    elif amount == "n":
        too_many = (rows["cases"] > rows["n"]).to_numpy()
        table.refuse(too_many, parts["cases"], "is more than the number of people", parts["n"])
        rows["person_time"] = _people_at_risk(rows, series, log) * length
        log.note("counting", f"person-time is {name} times the length of the period")
    elif running_time:
        rows["person_time"] -= before["person_time"].fillna(0)
        log.note("counting", f"each period's person-time is the rise in {name}")
    nobody = ~opening & (rows["person_time"] <= 0)
    cause = "leaves no time at risk for this period's cases"
    table.refuse((nobody & (rows["cases"] > 0)).to_numpy(), parts[amount], cause)
    return (~opening & ~nobody).to_numpy()


def _running_totals(
    table: Table, rows: pd.DataFrame, before: pd.DataFrame, series: list[pd.Series], log: Log
) -> tuple[bool, bool]:
    """Whether the cases are running totals, and whether the person-time is.

    Running cases never fall. Read as a period's own, they make the rate rise or, if the
    person-time runs too, they make the number at risk grow.
    """
    name, length = table.parts["cases"], rows["stop"] - np.fmax(rows["start"], before["stop"])
    amount = next(part for part in AMOUNTS if part in rows)
    own = rows[amount] if amount == "person_time" else rows[amount] * length
    added = own - before[amount].fillna(0)

    def growth(time: pd.Series) -> pd.Series:
        people = (time / length)[rows["stop"].sort_values().index]
        return (people / people.groupby(series).shift()).dropna()

    rise = rows["cases"] - before["cases"]
    adds = (added > 0) | (added == 0) & (rise == 0)
    may_run = amount == "person_time" and adds.all() and (added < own).any()
    own_fits, added_fits = (growth(own) < 1.1).all(), may_run and (growth(added) < 1.1).all()
    if table.given.cumulative is None and "cum" not in key(name):
        rate = (rows["cases"] / own)[own > 0]
        highest = rate.groupby(rows["stop"]).max()
        # After crossover, the placebo arm's running total hardly rises.
        doses = rows[[part for part in DOSES if part in rows]].to_numpy()
        crossover = table.given.crossover_period or np.isin(doses, rows["stop"][length > 0]).any()
        grows = (added_fits and not own_fits) or (may_run and (growth(own) > 1.3).all())
        never_falls = rate.size and (rise > 0).any() and not (rise < 0).any()
        if never_falls and (grows or crossover or highest.iloc[-1] > 1.3 * highest.iloc[0]):
            log.ask(
                "running-totals",
                "In every group, the count of cases never falls from one period to the next.",
                Answer("they are running totals", {"cumulative": True}),
                Answer("they are each period's own cases", {"cumulative": False}),
            )
        return False, False
    if table.given.cumulative is False or not may_run:
        return table.given.cumulative is not False, False
    meanings = {"running-time": "it is", "own-time": "it is each period's own"}
    if own_fits != added_fits and meanings.keys().isdisjoint(log.assumed):
        return True, bool(added_fits)
    cause = f"The cases are running totals, and {quote(table.parts[amount])} may be one too."
    return True, log.settle("running-time", cause, meanings) == "running-time"


def _people_at_risk(rows: pd.DataFrame, series: list[pd.Series], log: Log) -> pd.Series:
    """One number of people for all periods looks like waning, if cases have in fact left."""
    by_series = rows.sort_values("stop").groupby(series)
    earlier = by_series["cases"].cumsum().sort_index() - rows["cases"]
    if (by_series["n"].nunique() == 1).all() and (earlier > 0.05 * rows["n"]).any():
        cause = "The number of people is the same in every period, although many have been cases."
        meanings = {"first-cases": "a case is no longer at risk", "all-at-risk": "all stay at risk"}
        if log.settle("same-people", cause, meanings) == "first-cases":
            return rows["n"] - earlier
    return rows["n"]
