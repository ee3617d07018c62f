"""The counts layout: a long table of cases and person-time is checked, and becomes a trial."""

from contextlib import suppress

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.base.options import flag
from vecross.base.questions import Answer, Question, QuestionError
from vecross.read.cells import distinct
from vecross.read.codes import read_flags
from vecross.read.count_forms import SIDE, LongTable, long_table
from vecross.read.period_labels import FIRST_CALENDAR_YEAR, plain_label
from vecross.read.records import Records
from vecross.read.source import TableSource
from vecross.read.table import Table, key, listing, quote
from vecross.read.text_numbers import MARKS
from vecross.read.times import numbers
from vecross.read.vocabulary import ARM, DOSES, meaning_of, word
from vecross.trial.count_table import NEEDS_PEOPLE, CountTable, overlapping
from vecross.trial.followup import FollowUp, Rules

_FOR_PARTICIPANTS = "blackout count_entry_day subjects population parameter since_entry"


def read_counts(table: Table, log: Log) -> CountTable:
    given = table.given
    for name in _FOR_PARTICIPANTS.split():
        if getattr(given, name):
            raise InputError(
                f"{name} ({flag(name)}) cannot be used with the counts layout: {NEEDS_PEOPLE}."
            )
    if table.spare():
        log.note("other columns", f"not used unless an option names them: {listing(table.spare())}")
    long = long_table(table, log)
    rows, table = long.rows, long.table
    vaccine_arm, dose = _doses(long, log)
    _check_periods(long, dose)
    _check_person_time(long, log)
    if not rows.duplicated(["start", "stop"]).any():
        raise InputError("No two rows have the same start and stop, so no groups can be compared.")
    log.note("counting", "time since vaccination is taken at the middle of each period")

    start, stop, cases = (rows[name].to_numpy() for name in ("start", "stop", "cases"))
    follow = FollowUp.undosed(vaccine_arm, start, stop, cases > 0)._replace(dose=dose)
    trial = CountTable(
        follow,
        Rules(float(given.lag)),
        TableSource(Records(table, long.times, follow), log),
        table.unit,
        long.times.origin,
        tuple(log.decisions),
        questions=tuple(log.questions),
        rows=rows,
        labels=long.labels,
        dose_is_given="vaccinated" in rows or given.dosed_at not in (None, "start"),
    )
    if not trial.risk.start.size:
        raise InputError("Every period lies within the lag, which is in the unit of the times.")
    return trial


def _doses(long: LongTable, log: Log) -> tuple[Flags, Floats]:
    """Which rows are of a vaccine arm, and when each row's group was vaccinated."""
    rows, table, parts, given = long.rows, long.table, long.table.parts, long.table.given
    if given.parallel and given.crossover_period is not None:
        raise InputError("parallel (--parallel) contradicts crossover_period (--crossover-period).")
    if given.parallel or given.crossover_period is not None or "placebo_vaccinated" in parts:
        vaccine_arm = read_flags(table, parts["arm"], ARM, log)
        dose = np.where(vaccine_arm, _first_dose(long, log), _crossover_dose(long, log))
    elif "vaccinated" in parts and parts["arm"] != SIDE:
        dose = rows["vaccinated"].to_numpy()
        try:
            vaccine_arm = read_flags(table, parts["arm"], ARM, Log())
        except InputError:  # The groups may have any names, since the doses say all that is needed.
            vaccine_arm = dose <= dose.min()
            if set(dose) == {0, 1}:
                cause = "may be a flag, but it must be the time of the dose, empty for never"
                arms = dict(zip(rows["arm"], np.where(vaccine_arm, *ARM).tolist(), strict=True))
                table.ask("dose-flag", dose == 1, parts["vaccinated"], cause, meaning_of(arms))
    else:
        answers = [Answer("nobody crossed over", {"parallel": True}), *_crossovers(long)]
        cause = "The table does not say when the placebo arm was vaccinated."
        raise QuestionError([Question("crossover", cause, tuple(answers))])
    if given.crossover_period is None and parts.keys() & set(DOSES):
        _check_doses(long, vaccine_arm, dose)
    return vaccine_arm, dose


def _first_dose(long: LongTable, log: Log) -> Floats | float:
    """The vaccine arm's. A table that starts late may count from the dose, or from before it."""
    given, start = long.table.given.dosed_at, long.rows["start"].min()
    if "vaccinated" in long.rows:
        if given is not None:
            raise InputError("The table has a column of doses, so it needs no dosed_at.")
        return long.rows["vaccinated"].to_numpy()
    dose = start if given in (None, "start") else long.times.at(given)
    if not -np.inf < dose <= start:
        raise InputError(f"dosed_at must be a time by the first period's start, not {given!r}.")
    on_a_calendar = bool(long.times.origin or start >= FIRST_CALENDAR_YEAR)
    if given is None and start and not on_a_calendar:
        log.ask(
            "late-start",
            f"The first period starts at {start:g}, and the table does not give the first dose.",
            Answer("the times count from the dose", {"dosed_at": 0}),
            Answer(f"the vaccine arm was dosed at {start:g}", {"dosed_at": "start"}),
        )
    when = "as the first period starts" if dose == start else f"at {given}"
    log.note("doses", f"the vaccine arm is dosed {when}", guessed=on_a_calendar and given is None)
    return dose


def _period_names(long: LongTable) -> pd.Series:
    """What the user calls each row's period: its label, or else its start."""
    parts = long.table.parts
    if "period" in parts:
        return long.table.frame[parts["period"]].map(plain_label)
    if origin := long.times.origin:
        return (pd.Timestamp(origin) + pd.to_timedelta(long.rows["start"], "D")).astype(str)
    return long.rows["start"].map("{:.12g}".format)


def _crossovers(long: LongTable) -> list[Answer]:
    """An answer for each period but the first."""
    later = _period_names(long)[long.rows["start"] > long.rows["start"].min()].unique()
    return [Answer(f"it was as {quote(n)} began", {"crossover_period": n}) for n in later[:20]]


def _crossover_dose(long: LongTable, log: Log) -> Floats | float:
    """The placebo arm's, from the user's period or else from a column."""
    rows, period, names = long.rows, long.table.given.crossover_period, _period_names(long)
    if period is not None:
        starts = rows["start"][names.map(word) == word(plain_label(period))]
        if starts.empty or starts.min() == rows["start"].min():
            later = listing(answer.options["crossover_period"] for answer in _crossovers(long))
            raise InputError(f"crossover_period must be one of {later}, not {period!r}.")
        log.note("doses", f"the placebo arm is dosed as {quote(period)} begins")
        return starts.min()
    dose = rows.get("placebo_vaccinated", rows.get("vaccinated", pd.Series(np.inf, rows.index)))
    # A 2 that is first typed in the row "Year 2" is that year's end, but may be meant as the year.
    first = rows["stop"] == rows["stop"].where(np.isfinite(dose)).min()
    typed = first & (dose == rows["stop"]) & (rows["start"] > rows["start"].min())
    if typed.any():
        name = names[typed].iloc[0]
        cause = f"The placebo arm's dose is given in the row {quote(name)}, as that period's end."
        answer = Answer("it was at that period's start", {"crossover_period": name})
        log.confirm("crossover", cause, answer)
    return np.asarray(dose, dtype=float)


def _check_doses(long: LongTable, vaccine_arm: Flags, dose: Floats) -> None:
    """The columns of doses must hold times, each of which lies between periods."""
    rows, table, parts = long.rows, long.table, long.table.parts
    start, stop = rows["start"].to_numpy(), rows["stop"].to_numpy()
    names = [parts[part] for part in DOSES if part in parts]  # The last has the placebo arm's.
    if table.given.parallel:
        cause = "contradicts parallel (--parallel), in which the only dose is by the start"
        wrong = np.where(vaccine_arm, dose > start.min(), np.isfinite(dose))
        table.refuse(wrong, names[-1], cause, parts["arm"])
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


def _check_periods(long: LongTable, dose: Floats) -> None:
    """Periods must line up, unless another column, such as the study, tells the rows apart."""
    rows, table, parts = long.rows, long.table, long.table.parts
    start, stop = rows["start"].to_numpy(), rows["stop"].to_numpy()
    if all(overlapping(start, stop, distinct(table.frame[n])[1]).any() for n in table.spare()):
        cause = (
            "ends a period that overlaps another. Every group needs the same periods, each with "
            "its own cases: look for a total row or a mistyped time. For running totals, set "
            "cumulative (--cumulative)"
        )
        overlaps = overlapping(start, stop, np.zeros(len(rows), np.int64))
        table.refuse(overlaps, parts["stop"], cause, parts.get("start"))
    cells = pd.MultiIndex.from_arrays([rows["arm"], start, stop, dose, *long.labels.to_numpy().T])
    table.refuse(cells.duplicated(), parts["arm"], "has the same period in an earlier row")


def _check_person_time(long: LongTable, log: Log) -> None:
    """People stand in for person-time only if the table has nothing better, and it has one unit."""
    rows, table = long.rows, long.table
    if "n" in rows and "persontime" not in map(key, table.given.columns):
        answers = []
        for name in table.spare():
            with suppress(InputError):
                values, cases = pd.Series(numbers(table, name)[0]), rows["cases"]
                varies = values.nunique() > 1 and name not in long.labels
                if varies and (values > cases).all() and values.sum() > 3 * cases.sum():
                    columns = {"person_time": name}
                    answers.append(Answer(f"it is {quote(name)}", {"columns": columns}))
        if answers:
            none = Answer("there is none", {"columns": {"person_time": "none"}})
            log.ask("person-time", "Another column may be the person-time.", *answers, none)
    period = [rows["start"], rows["stop"], *(column for _, column in long.labels.items())]
    time = rows["person_time"].groupby(period)
    ratio = time.transform("max") / rows["person_time"]
    uneven = (ratio > np.where(time.transform("size") == 2, 5, 100)).to_numpy()
    if uneven.any() and "at_risk" not in rows:  # The last few at risk can be very unevenly shared.
        name = table.parts.get("person_time") or table.parts["n"]
        cause = table.point(uneven, name, "is under a fifth of another group's in that period")
        thousands = table.decimal == "." and ratio.max() > 100 and not table.given.decimal
        log.confirm("uneven-time", cause, *(MARKS[1:] if thousands else ()))
