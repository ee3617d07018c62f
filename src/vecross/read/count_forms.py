"""The forms in which a table of counts is printed. Here each becomes the one long table."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats
from vecross.base.errors import InputError, counted
from vecross.read.cells import distinct
from vecross.read.columns import categories
from vecross.read.count_parts import AMOUNTS, SIDES
from vecross.read.log import Log
from vecross.read.period_labels import with_ends
from vecross.read.table import Table, key, quote
from vecross.read.times import Times, numbers, read_times, unit_of
from vecross.read.vocabulary import DOSES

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
    unused: list[str]
    times: Times


def long_table(table: Table, log: Log) -> LongTable:
    log.note("columns", table.describe())
    unused = [str(name) for name in table.frame if name not in table.parts.values()]
    table = _without_totals(table, log)
    if "period" in table.parts:
        table = with_ends(table, table.parts["period"])
    parts = {"stop": table.parts.get("time", ""), **table.parts}
    table = replace(table, parts=parts)
    times = read_times(table, log)
    table = replace(table, unit=unit_of(table, times, log))
    rows = _periods(table, times, log)
    if "arm" in parts:
        arms = categories(table, parts["arm"])
        table.refuse(arms.isna().to_numpy(), parts["arm"], "has no value")
        rows["arm"] = arms.astype(str)
    labels = _telling_apart(table, rows, unused)

    sides = []
    for side in [""] if "arm" in parts else SIDES:
        own = {part.removeprefix(side): name for part, name in parts.items()}
        arm = rows.assign(arm=side.rstrip("_")) if side else rows
        if side == "placebo_" and "vaccinated" in rows:  # That column is the vaccine arm's.
            arm["vaccinated"] = np.inf
        sides.append(_with_counts(replace(table, parts=own), arm, labels, log))
    rows = pd.concat(sides).sort_index(kind="stable")
    if rows.empty:
        raise InputError("The table has no period in which anyone was at risk.")
    places = rows.index.to_numpy()
    table, rows = table.take(places), rows.reset_index(drop=True).astype({"cases": np.int64})
    if "arm" not in parts:
        table = table.with_columns({"original arm": rows["arm"]})
        table = replace(table, parts=parts | {"arm": "original arm"})
    return LongTable(rows, table, labels.iloc[places].reset_index(drop=True), unused, times)


def _without_totals(table: Table, log: Log) -> Table:
    for name in filter(None, map(table.parts.get, ("period", "arm", "start", "stop", "time"))):
        total = np.array([bool(TOTAL.fullmatch(key(cell))) for cell in table.frame[name]])
        if name != table.parts.get("period") or total.all():
            cause = "marks a total, which would count its cases twice. Remove the row"
            table.refuse(total, name, cause)
        for row in table.rows[total]:
            log.warn(f"Row {row} is a total over the periods, and is left out.")
        table = table.keep(~total)
    return table


def _periods(table: Table, times: Times, log: Log) -> pd.DataFrame:
    """Each row's start, stop and doses. Running totals with no start are counted from 0."""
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


def _telling_apart(table: Table, rows: pd.DataFrame, unused: list[str]) -> pd.DataFrame:
    """The fewest-valued columns that separate rows of one group and period."""
    usable = [n for n in unused if table.about(n).is_vector and not table.about(n).has_formulas]
    columns = sorted((categories(table, name) for name in usable), key=pd.Series.nunique)
    labels, cell = pd.DataFrame(index=rows.index), rows.groupby(list(rows)).ngroup()
    # A column with decimals, such as a p-value, is likely to be a result, so it is tried last.
    columns.sort(key=lambda column: bool(re.search(r"\d[.·,]\d", " ".join(map(str, column)))))
    for column in columns:
        finer = rows.groupby([cell, column.cat.codes]).ngroup()
        if finer.max() > cell.max():
            labels[column.name], cell = column.astype(object).where(column.notna(), ""), finer
    return labels


def _with_counts(table: Table, rows: pd.DataFrame, labels: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The rows with their own cases and person-time. The index is their place in the table."""
    parts, cumulative = table.parts, table.given.cumulative
    amount = next(part for part in AMOUNTS if part in parts)
    cases, size = _two_numbers(table, parts["cases"], parts[amount], log)
    # With arms side by side, one of them may have ended.
    filled = ~(np.isnan(cases) & np.isnan(size)) | ("arm" in parts)
    if not filled.all():
        blank = ", ".join(map(str, table.rows[~filled]))
        log.note("counting", f"the {rows['arm'].iloc[0]} arm has no counts in row {blank}")
    table, rows = table.keep(filled), rows.assign(cases=cases, **{amount: size})[filled]
    cases, size = cases[filled], size[filled]
    whole = np.isfinite(cases) & (cases >= 0) & (cases == np.round(cases))
    table.refuse(~whole, parts["cases"], "is not a count: it must be 0, 1, 2 and so on")
    positive = np.isfinite(size) & (size >= 0 if cumulative else size > 0)
    table.refuse(~positive, parts[amount], "must be a number above zero")
    if cumulative:
        table, rows = _own_periods(table, rows, labels[filled], amount, log)
    length = rows["stop"] - rows["start"]
    table.refuse((length <= 0).to_numpy(), parts["stop"], "is not after start", parts.get("start"))
    if amount == "n":
        too_many = (rows["cases"] > rows["n"]).to_numpy()
        table.refuse(too_many, parts["cases"], "is more than the number of people", parts["n"])
        log.note("counting", f"person-time is {quote(parts['n'])} times the length of the period")
        rows = rows.assign(person_time=rows["n"] * length)
    return rows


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


def _own_periods(
    table: Table, totals: pd.DataFrame, labels: pd.DataFrame, amount: str, log: Log
) -> tuple[Table, pd.DataFrame]:
    """From running totals to what was added in each period."""
    parts = table.parts
    series = [totals["arm"], *(column for _, column in labels.items())]
    before = totals.sort_values("stop", kind="stable").groupby(series).shift().loc[totals.index]
    size = totals.groupby(series)["stop"].transform("size")
    cause = "is the only row of its group's running totals. Check the spelling of the group"
    table.refuse(
        ((size == 1) & (size.max() > 2)).to_numpy(), parts.get("arm", parts["cases"]), cause
    )
    again = (totals["stop"] == before["stop"]).to_numpy()
    table.refuse(again, parts["stop"], "is there twice for this group")
    rows = totals.assign(start=np.fmax(totals["start"], before["stop"]))
    for part in ["cases", amount] if amount == "person_time" else ["cases"]:
        rows[part] -= before[part].fillna(0)
        cause = "is less than the one before, so it is no running total (--cumulative)"
        table.refuse((rows[part] < 0).to_numpy(), parts[part], cause)
    opening = before["stop"].isna() & ((amount == "at_risk") | (rows["stop"] == rows["start"]))
    if early := int(rows["cases"][opening].sum()):
        log.warn(
            f"Column {quote(parts['cases'])} has {counted(early, 'case')} by its first time. They "
            "have no person-time, and are left out."
        )
    if amount == "at_risk":
        mean = (before["at_risk"] + rows["at_risk"]) / 2
        rows["person_time"] = mean * (rows["stop"] - rows["start"])
        for row in table.rows[rows["at_risk"] > before["at_risk"]][:1]:
            log.warn(f"In row {row}, {quote(parts[amount])} rises. Is a number mistyped?")
        log.note("counting", f"person-time is from {quote(parts[amount])}, by the trapezium rule")
    nobody = ~opening & (rows["n" if amount == "n" else "person_time"] == 0)
    cause = "leaves no time at risk for this period's cases"
    table.refuse((nobody & (rows["cases"] > 0)).to_numpy(), parts[amount], cause)
    kept = ~opening & ~nobody
    taken = f"each period's cases are the rise in {quote(parts['cases'])}"
    log.note("counting", taken + ", until nobody is at risk" * bool(nobody.any()))
    return table.keep(kept.to_numpy()), rows[kept]
