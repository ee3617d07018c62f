"""Checks on the trial as a whole: do the arms, the doses and the counting rules fit together?"""

from collections.abc import Iterator

import numpy as np

from vecross.base.errors import InputError, counted
from vecross.read.log import Log
from vecross.read.records import Records
from vecross.trial.followup import FollowUp, Rules


def check(records: Records, rules: Rules, log: Log) -> None:
    """Log the doubts about a whole file, or about what a look leaves of it. They identify nobody.

    A blackout that could reach only one arm is an error.
    """
    table, follow = records.table, records.follow
    _note_common_entry(records, log)
    if table.categorical:
        from vecross.read.columns import note_categories

        note_categories(table, log)
    if "tstart" in table.parts:
        from vecross.read.start_stop import warn_of_episodes

        warn_of_episodes(follow, log)
    elif "id" not in table.parts:
        from vecross.read.rivals import warn_of_twin_cases

        warn_of_twin_cases(follow, log)
    log.warnings += [*_arms(follow), *_doses(follow, rules), *_outcomes(follow, rules)]
    log.warnings += _visits(follow, rules)


def _note_common_entry(records: Records, log: Log) -> None:
    """One entry for everyone suggests that each person's times count from their own entry."""
    entry, parts = records.follow.entry, records.table.parts
    if "duration" in parts and "entry" not in parts:
        guess = (
            "There is no column of entries, so everyone is taken to start at 0 on one calendar "
            "day. If enrolment took a while, a changing attack rate can bias the curve: give "
            "each participant's entry."
        )
        log.note("clock", guess, guessed=True)
    elif not records.times.origin and len(entry) > 1 and not np.ptp(entry):
        guess = (
            f"Everyone enters at {entry[0]:g}, which is taken to be one calendar day. If "
            "these are study times, counted from each person's own entry, a changing attack rate "
            "can bias the curve: give calendar times instead."
        )
        log.note("clock", guess, guessed=True)


def _arms(follow: FollowUp) -> Iterator[str]:
    """Each arm should have members, who were vaccinated as their arm implies."""
    vaccine = follow.vaccine_arm
    if vaccine.all() or not vaccine.any():
        yield (
            f"Nobody is in the {'placebo' if vaccine.any() else 'vaccine'} arm. Without an arm "
            "column, the vaccine arm is those vaccinated at or before entry."
        )
    if n := follow.n_people(vaccine & np.isinf(follow.dose)):
        warning = f"{n:,} in the vaccine arm have no time of vaccination and count as unvaccinated."
        if n > follow.n_people(vaccine) / 2:
            warning += (
                " If the column holds only the placebo arm's doses, give it as placebo_vaccinated "
                "(--columns placebo_vaccinated=NAME), and not as vaccinated."
            )
        yield warning
    if n := follow.n_people(~vaccine & (follow.dose <= follow.entry + follow.close)):
        yield (
            f"{n:,} in the placebo arm were vaccinated at or before entry and count as vaccinated "
            "throughout. The time of vaccination should not be that of a placebo injection."
        )


def _visits(follow: FollowUp, rules: Rules) -> Iterator[str]:
    """Time that is cut out after a crossover visit should be cut out of both arms."""
    vaccine, crossed = follow.vaccine_arm, follow.visit <= follow.stop
    if not (vaccine.any() and (crossed & ~vaccine).any()):
        return
    at_look = rules.look < np.inf  # Many visits are then still to come.
    paused = rules.lag or rules.blackout or (follow.visit_end > follow.visit)[crossed].any()
    if follow.has_visits:
        last = follow.visit[crossed].max()
        n = follow.n_people(vaccine & np.isinf(follow.visit) & (follow.stop > last))
        if n and not at_look:
            yield (
                f"{n:,} in the vaccine arm were followed beyond the last crossover visit but have "
                "none of their own, so they count as never crossed over and have no blackout."
            )
    elif rules.blackout and not at_look:
        raise InputError(
            "A blackout must apply to both arms, and the vaccine arm has no crossover visits. Add "
            "a 'crossover' column with each participant's visit (in the appendix layout, fill in "
            "Xstart and Xend in both arms)."
        )
    elif paused:
        yield (
            "Cases go uncounted during crossover in the placebo arm only, because the vaccine arm "
            "has no crossover visits. To treat the arms alike, give the visit in both "
            "('crossover', or Xstart and Xend)."
        )


def _doses(follow: FollowUp, rules: Rules) -> Iterator[str]:
    """The vaccine arm should be dosed at about one point in everyone's follow-up."""
    early = follow.dose < follow.entry.min() - (follow.stop.max() - follow.entry.min())
    extension = _is_extension_study(follow)
    if extension:
        early &= ~follow.vaccine_arm
    if n := follow.n_people(early):
        yield (
            f"{n:,} were vaccinated long before the first entry. If that time is a code for "
            "'never', leave the cell empty instead."
        )
        return
    dosed = follow.vaccine_arm & np.isfinite(follow.dose)
    if not dosed.any():
        return
    wait, close = follow.dose - follow.entry, follow.close
    low, usual, high = np.quantile(wait[dosed], [0.25, 0.5, 0.75])
    longest, enrolment = (follow.stop - follow.entry).max(), np.ptp(follow.entry)
    if n := follow.n_people(dosed & (wait > max(low, 0) + 0.2 * longest)):
        yield (
            f"{n:,} in the vaccine arm were vaccinated long after entry. Check their dates, and "
            "that the arm is the one first assigned and not the latest treatment."
        )
    if usual >= -close and (n := follow.n_people(dosed & (wait < -close))):
        yield f"{n:,} in the vaccine arm, unlike the rest, were vaccinated before entry."
    elif not extension and low * high > 0 and high - low > enrolment / 4 > 0:
        yield (
            "The vaccine arm was vaccinated at widely varying times from entry. Check that "
            "both columns are on one clock, in one unit."
        )
    elif usual < -close and (
        n := follow.n_people(dosed & (wait < low - 3 * (high - low) - longest / 10))
    ):
        yield f"{n:,} in the vaccine arm were vaccinated far longer before entry than the rest."
    same_day = follow.event & ~follow.vaccine_arm & (follow.dose == follow.stop)
    n = follow.n_people(same_day)
    if (rules.lag or rules.blackout) and n > 2 + follow.event.sum() / 20:
        yield (
            f"{n:,} cases fall on the day of their vaccination, and so are not counted. If that "
            "time is a code for 'never', leave the cell empty instead."
        )


def _is_extension_study(follow: FollowUp) -> bool:
    """Whether the vaccine arm was dosed before follow-up opened, at what look like real times."""
    dosed = follow.vaccine_arm & np.isfinite(follow.dose)
    dose, entry = follow.dose[dosed], follow.entry[dosed]
    if len(np.unique(dose)) < 5 or np.mean(dose < entry) < 0.75 or np.median(dose) >= entry.min():
        return False
    # Doses that are the entries again, in another unit or from another origin, lie on a line.
    on_a_line = np.ptp(entry) > 0 and np.corrcoef(dose, entry)[0, 1] > 0.999
    return not on_a_line


def _outcomes(follow: FollowUp, rules: Rules) -> Iterator[str]:
    """Signs of a reversed status, a mistyped time, or a lag in the wrong unit."""
    n, cases = follow.person.max() + 1, follow.event.sum()
    once = follow.n_people(follow.event) == cases
    at_the_end = (follow.event & (follow.stop == follow.stop.max())).sum()
    if follow.left is not None:
        if n >= 20 and cases > 0.9 * n:
            yield f"{cases:,} of {n:,} participants have a positive test. For none, leave it empty."
    elif (n >= 20 and once and cases > 0.9 * n) or at_the_end > max(5, cases / 3):
        yield (
            f"There are {cases:,} cases among {n:,} participants, {at_the_end:,} of them at the "
            "very end. If the codes of the status are the other way round, give codes (--codes)."
        )
    times = np.unique(np.concatenate([follow.start, follow.stop]))
    if len(times) >= 20:
        gaps = np.diff(times)
        at = int(gaps.argmax())
        apart = min((follow.start <= times[at]).sum(), (follow.stop > times[at]).sum())
        if gaps[at] > 0.4 * np.ptp(times) and apart <= max(1, n / 50):
            yield (
                f"In {counted(apart, 'record')}, follow-up begins or ends far from all the others. "
                "Is one mistyped?"
            )
    on_entry_day = follow.event & (follow.stop == follow.entry) & (follow.dose == follow.entry)
    if rules.count_entry_day and (n := follow.n_people(on_entry_day)):
        yield (
            f"The day of both entry and vaccination has {counted(n, 'case')}. That day counts as "
            "unvaccinated, which flatters the vaccine. To leave it out in both arms, set "
            "count_entry_day to False (--no-count-entry-day)."
        )
    typical = np.median(follow.stop - follow.entry)
    for name, length in ("lag", rules.lag), ("blackout", rules.blackout):
        if 0 < length < typical / 2000:
            yield (
                f"The {name} of {length:g} is next to nothing beside follow-up of about "
                f"{typical:.3g}. It must be in the same unit as the times."
            )
