"""From a table in any layout to follow-up that has been checked, row by row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats, Ints
from vecross.base.errors import InputError
from vecross.read import placeholders
from vecross.read.cells import identifiers
from vecross.read.codes import is_cnsr, read_flags
from vecross.read.columns import categories
from vecross.read.log import Log
from vecross.read.table import Table
from vecross.read.times import Times, read_times
from vecross.read.vocabulary import ARM, DOSES, STATUS
from vecross.trial.followup import FollowUp


class Records(NamedTuple):
    """A table, and what was read from it. Each array has an element for each row."""

    table: Table
    times: Times
    follow: FollowUp


def read_records(table: Table, log: Log) -> Records:
    """Read the column that plays each part, and check the columns against each other."""
    parts = table.parts
    arm = event = np.zeros(len(table.rows), dtype=bool)
    if "arm" in parts:
        arm = read_flags(table, parts["arm"], ARM, log)
    if "status" in parts:
        event = read_flags(table, parts["status"], STATUS, log, is_cnsr(table))
    times = _read_times(table, log)
    first, last = list(times.values)[:2]
    start, stop = times.values[first], times.values[last]
    follow = FollowUp.undosed(arm, start, stop, event)
    if "id" in parts:
        follow = follow._replace(person=_people(table, parts["id"]))
    if "site" in parts:
        follow = follow._replace(site=pd.Categorical(categories(table, parts["site"])))
    if "tstart" in parts:
        from vecross.read import start_stop

        follow = follow._replace(entry=start_stop.earliest(follow.person, start))
    for part in filter(parts.get, DOSES):
        name, dose, meanings = parts[part], times.values[part], times.meanings[part]
        if not times.origin:
            if (meanings == "").all():
                placeholders.not_a_flag(table, name, dose, follow, log)
            confirmed = placeholders.at_visits(dose, times.values.get("crossover"))
            placeholders.in_doses(table, name, dose, follow, confirmed | (meanings == "time"))
        times.values[part] = np.where(meanings == "entry", follow.entry, dose)
    if last in parts:
        table.refuse(stop < start - follow.close, parts[last], f"is before {first}", parts[first])
    if "tstart" in parts:
        start_stop.share_out(table, times.values, follow)

    for part in filter(parts.get, ("crossover", "Xstart")):
        follow = follow._replace(visit=times.values[part])
        early = follow.visit < follow.entry - follow.close
        table.refuse(early, parts[part], "is before entry", parts.get(first))
    visit_end = times.values.get("Xend", follow.visit_end)
    follow = follow._replace(dose=_doses(table, times.values, follow), visit_end=visit_end)
    if "right" in parts:
        from vecross.read.negative_tests import check_status, end_at_positive_test

        follow = end_at_positive_test(table, follow, times.values["right"])
        check_status(table, follow.event, log)
    if "arm" not in parts:
        from vecross.read.arms import guess

        follow = follow._replace(vaccine_arm=guess(follow, log))
    follow = with_default_visits(follow)

    if "tstart" in parts:
        start_stop.check_sequence(table, follow)
    if "Xend" in parts or "vacc_status" in parts or table.find("AVAL"):
        from vecross.read.cross_checks import cross_check

        cross_check(table, follow, log)
    return Records(table, times, follow)


def _read_times(table: Table, log: Log) -> Times:
    """The times. The first two are always the start and the end of each row."""
    if "duration" in table.parts:
        from vecross.read.durations import read_with_duration

        return read_with_duration(table, log)
    if "left" in table.parts:
        from vecross.read.negative_tests import read_test_times

        return read_test_times(table, log)
    return read_times(table, log)


def _people(table: Table, name: str) -> Ints:
    """Number the participants from 0."""
    person = pd.factorize(identifiers(table.frame[name]))[0]
    table.refuse(person < 0, name, "has no value")
    if "tstart" not in table.parts and person.max() < len(person) - 1:
        again = pd.Series(person).duplicated().to_numpy()
        first = table.rows[np.argmax(person == person[again.argmax()])]
        cause = f"is a duplicate of the id in row {first}, and this layout has one row each"
        table.refuse(again, name, cause)
    return person.astype(np.int64)


def with_default_visits(follow: FollowUp) -> FollowUp:
    """In the placebo arm, a dose after entry is the crossover visit of anyone who has no other."""
    late_dose = follow.dose > follow.entry + follow.close
    no_visit = np.isinf(follow.visit) & np.isnan(follow.visit_end) & ~follow.vaccine_arm
    return follow._replace(visit=np.where(no_visit & late_dose, follow.dose, follow.visit))


def _doses(table: Table, times: dict[str, Floats], follow: FollowUp) -> Floats:
    """Each row's time of real vaccination, from whichever columns the layout has."""
    parts, parallel = table.parts, table.given.parallel
    arm, entry = follow.vaccine_arm, follow.entry
    if "Xend" in parts:
        return np.where(arm, entry, times["Xend"])
    if "placebo_vaccinated" in parts:
        if "arm" not in parts or parallel:
            raise InputError("The column placebo_vaccinated needs a column of arms, and crossover.")
        return np.where(arm, times.get("vaccinated", entry), times["placebo_vaccinated"])
    if not parallel:
        return times["vaccinated"]
    dose = np.where(arm, entry, np.inf)
    if "vaccinated" in parts:
        # The placebo arm's own injection, at entry, is no contradiction.
        given, at_entry = times["vaccinated"], np.isclose(times["vaccinated"], entry, rtol=1e-9)
        cause = "contradicts parallel (--parallel), in which the only dose is the one at entry"
        table.refuse(~at_entry & (given != dose), parts["vaccinated"], cause, parts["arm"])
    return dose
