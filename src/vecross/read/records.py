"""From a table in any layout to follow-up that has been checked, row by row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats, Ints
from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.read.cells import identifiers
from vecross.read.codes import is_cnsr, read_flags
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
    if parts.keys() & {"tstart", "left", "vacc_status", "Xend"} or "arm" not in parts:
        from vecross.read import consistency
    arm = event = np.zeros(len(table.rows), dtype=bool)
    if "arm" in parts:
        arm = read_flags(table, parts["arm"], ARM, log)
    if "status" in parts:
        event = read_flags(table, parts["status"], STATUS, log, is_cnsr(table))
    times = consistency.read_test_times(table, log) if "left" in parts else read_times(table, log)
    first, last = list(times.values)[:2]
    start, stop = times.values[first], times.values[last]
    follow = FollowUp.undosed(arm, start, stop, event)
    if "id" in parts:
        follow = follow._replace(person=_people(table, parts["id"]))
    if "tstart" in parts:
        follow = follow._replace(entry=consistency.earliest(follow.person, start))
    if last in parts:
        cause = "is negative" if last == "duration" else f"is before {first}"
        early = stop < start - follow.close
        if early.sum() > 1 and last == "eventtime":
            cause += ". If the times count from each person's own entry, use --since-entry"
        table.refuse(early, parts[last], cause, parts.get(first))
    follow = follow._replace(visit=times.values.get("crossover", follow.visit))
    for part in filter(parts.get, DOSES):
        name, dose, meanings = parts[part], times.values[part], times.meanings[part]
        if not times.origin and (dose == np.round(dose))[np.isfinite(dose)].any():
            from vecross.read.slips import codes_in_doses

            codes_in_doses(table, name, dose, follow, meanings)
        times.values[part] = np.where(meanings == "entry", follow.entry, dose)
    if "tstart" in parts:
        consistency.share_out(table, times.values, follow)

    for part in filter(parts.get, ("crossover", "Xstart")):
        follow = follow._replace(visit=times.values[part])
        early = follow.visit < follow.entry - follow.close
        table.refuse(early, parts[part], "is before entry", parts.get(first))
    visit_end = times.values.get("Xend", follow.visit_end)
    if "Xend" in parts:
        consistency.check_blackout(table, follow, visit_end)
    follow = follow._replace(dose=_doses(table, times.values, follow, log), visit_end=visit_end)
    if "right" in parts:
        follow = consistency.end_at_positive_test(table, follow, times.values["right"])
    if "arm" not in parts:
        follow = follow._replace(vaccine_arm=consistency.guess_arms(follow, log))
    follow = with_default_visits(follow)

    if "tstart" in parts:
        consistency.check_sequence(table, follow)
    if "vacc_status" in parts:
        consistency.check_flag(table, follow)
    if "site" in parts:
        from vecross.read.columns import with_sites

        table, follow = with_sites(table, follow)
    return Records(table, times, follow)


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


def _doses(table: Table, times: dict[str, Floats], follow: FollowUp, log: Log) -> Floats:
    """Each row's time of real vaccination, from whichever columns the layout has."""
    parts, parallel = table.parts, table.given.parallel
    arm, entry = follow.vaccine_arm, follow.entry
    if "Xend" in parts:
        return np.where(arm, entry, times["Xend"])
    if "placebo_vaccinated" in parts and ("arm" not in parts or parallel):
        raise InputError("The column placebo_vaccinated needs a column of arms, and crossover.")
    if parallel:
        dose = np.where(arm, entry, np.inf)
        if "vaccinated" in parts:
            # The placebo arm's own injection, at entry, is no contradiction.
            given = times["vaccinated"]
            wrong = ~np.isclose(given, entry, rtol=1e-9) & (given != dose)
            cause = "contradicts parallel (--parallel), in which the only dose is the one at entry"
            table.refuse(wrong, parts["vaccinated"], cause, parts["arm"])
        return dose
    dose = times.get("vaccinated", entry)
    dose = np.where(arm, dose, times.get("placebo_vaccinated", dose))
    blank = arm & np.isinf(dose)
    told = "dosed-at-entry" in log.assumed
    if told or (arm.any() and (blank == arm).all() and "never-dosed" not in log.assumed):
        taken = "Where the vaccine arm has no time of vaccination, it is taken to be entry."
        log.note("doses", taken, guessed=not told)
        return np.where(blank, entry, dose)
    return dose
