"""The counts layout: a long table of cases and person-time is checked, and becomes a trial."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.errors import InputError
from vecross.base.options import flag
from vecross.read.cells import distinct
from vecross.read.codes import read_flags
from vecross.read.columns import note_categories
from vecross.read.count_forms import TOTAL, LongTable, long_table
from vecross.read.log import Log
from vecross.read.records import Records
from vecross.read.table import Table, key, listing, quote
from vecross.read.times import numbers
from vecross.read.vocabulary import ARM, DOSES
from vecross.trial.count_table import NEEDS_PEOPLE, CountTable, overlapping
from vecross.trial.followup import FollowUp, Rules

_FOR_PARTICIPANTS = "blackout count_entry_day subjects population parameter decliners"


def read_counts(table: Table, log: Log) -> CountTable:
    given = table.given
    for name in given.chosen() & set(_FOR_PARTICIPANTS.split()):
        if getattr(given, name):
            raise InputError(
                f"{name} ({flag(name)}) cannot be used with the counts layout: {NEEDS_PEOPLE}."
            )
    long = long_table(table, log)
    rows, table = long.rows, long.table
    if long.unused:
        log.note("other columns", f"not used unless an option names them: {listing(long.unused)}")
    start, stop = rows["start"].to_numpy(), rows["stop"].to_numpy()
    vaccine_arm, dose = _doses(long, log)
    _check_periods(long, dose)
    totals = _subtotals(long, log)
    if not given.cumulative:
        log.warnings += _running_totals(rows)
    if "n" in rows:
        log.warnings += _people_for_person_time(long)
    if "at_risk" not in rows:  # The last few at risk can be very unevenly shared.
        log.warnings += _uneven_person_time(long)
    alone = ~rows.duplicated(["start", "stop"], keep=False).to_numpy()
    if alone.all():
        raise InputError("No two rows have the same start and stop, so no groups can be compared.")
    if alone.any():
        log.warn(
            "No other row has the same period as row "
            f"{', '.join(map(str, table.rows[alone]))}. A rate with nothing to compare it "
            "with says nothing about efficacy, so it is left out."
        )
    log.note("counting", "time since vaccination is taken at the middle of each period")

    follow = FollowUp.undosed(vaccine_arm, start, stop, rows["cases"].to_numpy() > 0)
    records = Records(table, long.times, follow._replace(dose=dose))
    note_categories(table, log)
    rules, origin = Rules(float(given.lag)), long.times.origin
    trial = CountTable(
        records.follow, rules, records, log, (), table.unit, origin, _long=long, _totals=totals
    )
    if not trial.risk.start.size:
        raise InputError("Every period lies within the lag, which is in the unit of the times.")
    return trial


def _doses(long: LongTable, log: Log) -> tuple[Flags, Floats]:
    """Which rows are of a vaccine arm, and when each row's group was vaccinated."""
    rows, table, parts, given = long.rows, long.table, long.table.parts, long.table.given
    start, stop = rows["start"].to_numpy(), rows["stop"].to_numpy()
    names = [parts[part] for part in DOSES if part in parts]  # The last has the placebo arm's.
    if given.parallel or "placebo_vaccinated" in parts:
        vaccine_arm = read_flags(table, parts["arm"], ARM, log)
        first = rows.get("vaccinated", start.min())
        later = rows.get("placebo_vaccinated", rows.get("vaccinated", np.inf))
        dose = np.where(vaccine_arm, first, later)
    else:
        dose = rows["vaccinated"].to_numpy()
        try:
            vaccine_arm = read_flags(table, parts["arm"], ARM, Log())
        except InputError:  # The groups may have any names, since the doses say all that is needed.
            vaccine_arm = dose <= dose.min()
            if set(dose) == {0, 1}:
                cause = (
                    "may be a flag, but it must be the time of the dose, empty for never. If it "
                    "is a time, name the arms with codes (--codes CODE=vaccine,CODE=placebo)"
                )
                table.refuse(dose == 1, names[0], cause)
    if given.parallel and names:
        cause = "contradicts parallel (--parallel), in which the only dose is by the start"
        wrong = np.where(vaccine_arm, dose > start.min(), np.isfinite(dose))
        table.refuse(wrong, names[-1], cause, parts["arm"])
    if "vaccinated" not in parts:
        taken = f"the vaccine arm is dosed at {start.min():g}, where the first period starts"
        log.note("times", taken)
        if given.lag and start.min() > 0:
            log.warn(f"The lag counts from {start.min():g}. Give any earlier dose in 'vaccinated'.")
    if not names:
        return vaccine_arm, dose

    cause = (
        "is inside the row's period, so its cases are a mix of vaccinated and unvaccinated. "
        "Divide the period at the dose"
    )
    table.refuse((start < dose) & (dose < stop), names[-1], cause)
    cause = (
        "is not a time by the start of the period, though this is the vaccine arm. It must be "
        "the time of the dose, and not a flag. For the placebo arm's doses alone, use --columns "
        "placebo_vaccinated=NAME"
    )
    table.refuse(vaccine_arm & (dose > start), names[0], cause)
    if (dose[~vaccine_arm] <= min(start.min(), dose[vaccine_arm].min(initial=np.inf))).all():
        cause = "makes the placebo arm vaccinated from the start. For never, leave the cell empty"
        table.refuse(~vaccine_arm, names[-1], cause)
    first_dose = pd.Series(dose).groupby(rows["arm"]).transform("min").to_numpy()
    if "placebo_vaccinated" in parts and long.labels.empty:
        times = rows["placebo_vaccinated"].to_numpy()
        cause = "must be the placebo arm's one time of dose, in that arm's rows, and not a flag"
        table.refuse(
            np.isfinite(times) & ~np.isin(times, first_dose[~vaccine_arm]), names[-1], cause
        )
    if not rows.duplicated(["arm", "start", "stop"]).any():
        cause = "has no value, though another row says that this group had been vaccinated by then"
        table.refuse((first_dose < stop) & np.isinf(dose), names[-1], cause)
    return vaccine_arm, dose


def _check_periods(long: LongTable, dose: Floats) -> None:
    """Periods must line up, unless another column, such as the study, tells the rows apart."""
    rows, table, parts = long.rows, long.table, long.table.parts
    start, stop = rows["start"].to_numpy(), rows["stop"].to_numpy()
    if all(overlapping(start, stop, distinct(table.frame[n])[1]).any() for n in long.unused):
        cause = (
            "ends a period that overlaps another. Every group needs the same periods, each with "
            "its own cases: look for a total row or a mistyped time. For running totals, set "
            "cumulative (--cumulative)"
        )
        overlaps = overlapping(start, stop, np.zeros(len(rows), np.int64))
        table.refuse(overlaps, parts["stop"], cause, parts.get("start"))
    cells = pd.MultiIndex.from_arrays([rows["arm"], start, stop, dose, *long.labels.to_numpy().T])
    table.refuse(cells.duplicated(), parts["arm"], "has the same period in an earlier row")


def _subtotals(long: LongTable, log: Log) -> dict[str, Flags]:
    """For each column that has a level such as "Overall", the rows that add up its others."""
    rows, found = long.rows, {}
    for name, column in long.labels.items():
        cell = [rows["arm"], rows["start"], rows["stop"]]
        cell += [other for _, other in long.labels.drop(columns=name).items()]
        own = rows[["cases", "person_time"]]
        others = own.groupby(cell).transform("sum") - own
        several = column.groupby(cell).transform("size") > 2
        same_cases = several & (others["cases"] == own["cases"])
        same_time = (others["person_time"] / own["person_time"] - 1).abs() < 0.01
        for level in column.unique():
            at, named = (column == level).to_numpy(), TOTAL.fullmatch(key(level))
            opening = f"The rows with {quote(level)} in {quote(name)}"
            if same_cases[at].all() and (named or (same_time[at].all() and at.sum() > 1)):
                found[str(name)] = at
                log.warn(
                    f"{opening} add up the others, so they are left out unless each level has its "
                    "own curve (--by)."
                )
            elif named:
                log.warn(
                    f"{opening} look like totals. If their cases are in other rows, remove them."
                )
    return found


def _running_totals(rows: pd.DataFrame) -> Iterator[str]:
    """Running totals never fall. Real counts can also rise, so two periods need another sign."""
    series = rows.groupby(["arm", "start", "stop"])[["cases", "person_time"]].sum().reset_index()
    series["people"] = series["person_time"] / (series["stop"] - series["start"])
    by_arm = series.groupby("arm")
    steps, growth = by_arm["cases"].diff().dropna(), by_arm["people"].pct_change().dropna()
    if len(steps) == 0 or (steps < 0).any() or not steps.any():
        return
    same_people = "n" in rows and np.allclose(growth, 0)
    if by_arm.size().min() >= 3 or (growth > 0.3).all() or same_people:
        yield (
            "In every group the cases never fall from one period to the next. If they are "
            "running totals, set cumulative (--cumulative)."
        )


def _people_for_person_time(long: LongTable) -> Iterator[str]:
    """People stand in for person-time only if few have left, and the table has nothing better."""
    rows = long.rows.sort_values("stop")
    series = rows.groupby([rows["arm"], *(column for _, column in long.labels.items())])
    earlier = series["cases"].cumsum() - rows["cases"]
    if (series["n"].nunique() == 1).all() and (earlier > 0.05 * rows["n"]).any():
        yield (
            "The number of people is the same in every period, although many have been cases. If "
            "they were no longer at risk, this looks like waning. Give those still at risk, or "
            "their person-time."
        )
    for name in long.unused:
        with suppress(InputError):
            values = pd.Series(numbers(long.table, name)[0])
            varies = values.nunique() > 1 and name not in long.labels
            cases = long.rows["cases"]
            if varies and (values > cases).all() and values.sum() > 3 * cases.sum():
                yield (
                    f"The number of people stands in for person-time. If {quote(name)} is the "
                    "person-time, say so with columns (--columns person_time=NAME)."
                )


def _uneven_person_time(long: LongTable) -> Iterator[str]:
    """Two arms are of like size, so one with far less person-time may be in another unit."""
    rows = long.rows
    period = [rows["start"], rows["stop"], *(column for _, column in long.labels.items())]
    time = rows["person_time"].groupby(period)
    ratio = time.transform("max") / rows["person_time"]
    uneven = ratio > np.where(time.transform("size") == 2, 5, 100)
    if uneven.any():
        yield (
            f"In row {long.table.rows[uneven.argmax()]}, one group has under a fifth of another's "
            "person-time in that period. Check that all of it is in one unit, and that a mark for "
            "thousands is not read as a decimal mark (--decimal)."
        )
