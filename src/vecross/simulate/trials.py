"""Simulate one trial: enrol a cohort, schedule its visits and doses, and follow it to the end.

The random draws are made in the order of the paper's simulations.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Floats, Ints, RiskIntervals
from vecross.simulate.design import Design
from vecross.simulate.events import HazardChanges, event_times
from vecross.simulate.streams import NumpyStream, SideDraw, Stream
from vecross.trial.followup import Counted, FollowUp, Rules, count


@dataclass(frozen=True)
class Cohort:
    """The participants at entry. Designs with the same `cohort_key` can share one cohort."""

    vaccine_arm: Flags
    entry: Floats  # e_i
    end: Floats  # of follow-up, unless a case or a high-risk dropout ends it sooner
    frailty: Floats  # U_i, times the relative risk of the participant's risk group
    high_risk: Flags
    queue_place: Floats  # each placebo participant's place, from 0 to 1, in a random crossover
    threshold: Floats  # the cumulative hazard, without the frailty, at which each becomes a case
    stream: Stream  # as it stands after these draws

    def side_uniform(self, purpose: SideDraw) -> Floats:
        """One uniform for each participant."""
        return self.stream.side_uniform(purpose, len(self.entry))

    @cached_property
    def by_frailty(self) -> dict[str, tuple[Ints, Floats]]:
        """Each arm's members in order of frailty, and those frailties."""
        arms = {}
        for arm, in_arm in ("placebo", ~self.vaccine_arm), ("vaccine", self.vaccine_arm):
            members = np.flatnonzero(in_arm)
            members = members.take(np.argsort(self.frailty.take(members)))
            arms[arm] = members, self.frailty.take(members)
        return arms


def _by_arm(value: Any, vaccine_arm: Flags) -> Floats:
    """Each person's value, from one number or from the vaccine and placebo arms' two."""
    values = np.broadcast_to(value, 2)
    return np.where(vaccine_arm, values[0], values[1])


def cohort_key(design: Design) -> tuple[Any, ...]:
    """Everything that `enrol` reads from a design."""
    sizes = design.n, design.allocation, design.enrolment, design.follow_up
    risks = design.frailty_variance, design.high_risk_share, design.high_risk_ratio
    return *sizes, *risks, design.dropout, _queue_is_drawn_at_entry(design)


def _queue_is_drawn_at_entry(design: Design) -> bool:
    """If cases trigger crossover, the queue is drawn at the trigger, among those still at risk."""
    return design.crossover_cases is None and design.crossover_duration > 0


def _uniform_or_zero(stream: Stream, n: int, random: bool) -> Floats:
    """Zeros leave the stream where it is, just as R draws nothing for a uniform of zero width."""
    return stream.uniform(n) if random else np.zeros(n)


def _exponential(uniforms: Floats, rates: Floats) -> Floats:
    """Exponential waiting times, -log(uniform) / rate. A rate of zero gives infinity."""
    with np.errstate(divide="ignore", over="ignore"):
        return -np.log(uniforms) / rates


def _draw_thresholds(stream: Stream, frailty: Floats) -> Floats:
    """E_i / U_i, since i becomes a case when U_i H_i(t) reaches a standard exponential E_i."""
    stream.reseed()
    return _exponential(stream.uniform(len(frailty)), frailty)


def enrol(design: Design, stream: Stream) -> Cohort:
    """Draw a cohort. The order of the draws decides which trial a seed gives."""
    n, variance, share = design.n, design.frailty_variance, design.high_risk_share
    vaccine_arm = stream.uniform(n) >= 1 - design.allocation
    entry = design.enrolment * _uniform_or_zero(stream, n, design.enrolment > 0)

    # U_i is gamma with shape 1 / σ² and scale σ², so that its mean is 1 and its variance σ².
    frailty = variance * stream.gamma(1 / variance, n) if variance else np.ones(n)
    high_risk = np.zeros(n, bool)
    if share:
        high_risk = stream.side_uniform(SideDraw.RISK, n) < share
        ratio = design.high_risk_ratio
        mean_ratio = share * ratio + 1 - share
        frailty = frailty * np.where(high_risk, ratio, 1) / mean_ratio

    end = entry + design.follow_up
    if design.dropout:
        time_to_dropout = _exponential(stream.uniform(n), _by_arm(design.dropout, vaccine_arm))
        end = np.minimum(end, entry + time_to_dropout)

    queue_place, n_placebo = np.zeros(n), n - int(vaccine_arm.sum())
    drawn = _queue_is_drawn_at_entry(design)
    queue_place[~vaccine_arm] = _uniform_or_zero(stream, n_placebo, drawn)
    threshold = _draw_thresholds(stream, frailty)
    return Cohort(vaccine_arm, entry, end, frailty, high_risk, queue_place, threshold, stream)


@dataclass(frozen=True)
class Timeline:
    """The calendar times that each participant would have if they never became a case."""

    design: Design
    cohort: Cohort
    trigger: float  # infinite if crossover is never triggered
    queue_place: Floats  # the placebo arm's, as in `Cohort`

    def _visits(self, queue_place: Floats) -> Floats:
        """Trigger + delay + duration × place in the queue, but never before entry."""
        design, entry = self.design, self.cohort.entry
        if self.trigger == np.inf:
            return np.full(len(entry), np.inf)
        if design.crossover_order != "random" and design.enrolment > 0:
            queue_place = entry / design.enrolment
            if design.crossover_order == "reverse":
                queue_place = 1 - queue_place
        first_visit = self.trigger + design.crossover_delay
        return np.maximum(first_visit + design.crossover_duration * queue_place, entry)

    @cached_property
    def visit(self) -> Floats:
        """The crossover visit, in both arms."""
        vaccine_place = self.cohort.side_uniform(SideDraw.VISIT)
        return self._visits(np.where(self.cohort.vaccine_arm, vaccine_place, self.queue_place))

    @cached_property
    def dose(self) -> Floats:
        """The time of vaccination v_i: at entry, at the crossover visit, or never."""
        at_crossover = self._visits(self.queue_place)
        if self.design.uptake < 1:
            declines = self.cohort.side_uniform(SideDraw.UPTAKE) >= self.design.uptake
            at_crossover[declines] = np.inf
        return np.where(self.cohort.vaccine_arm, self.cohort.entry, at_crossover)

    @cached_property
    def end(self) -> Floats:
        """The end of follow-up. Those at high risk may drop out before their crossover visit."""
        cohort = self.cohort
        if not self.design.high_risk_dropout:
            return cohort.end
        rates = _by_arm(self.design.high_risk_dropout, cohort.vaccine_arm) * cohort.high_risk
        dropout = cohort.entry + _exponential(cohort.side_uniform(SideDraw.DROPOUT), rates)
        return np.where(dropout < self.visit, np.minimum(dropout, cohort.end), cohort.end)

    @cached_property
    def exposure_change(self) -> Floats:
        """When unblinding changes each participant's exposure."""
        delay = _by_arm(self.design.exposure_delay, self.cohort.vaccine_arm)
        return self.visit + delay * self.cohort.side_uniform(SideDraw.EXPOSURE)

    @cached_property
    def changes(self) -> HazardChanges:
        design, arm = self.design, self.cohort.vaccine_arm
        steps = []
        if design.unblinded_exposure != 1:
            steps.append((self.exposure_change, _by_arm(design.unblinded_exposure, arm)))
        if design.late_dose_ratio != 1:
            steps.append((self.dose + design.lag, _by_arm((1, design.late_dose_ratio), arm)))
        if design.strain_time is None:
            return HazardChanges(tuple(steps))
        # Each participant switches to the new strain at a uniformly distributed time, so the new
        # strain's share of all exposures rises steadily.
        offset = self.cohort.side_uniform(SideDraw.STRAIN) - 0.5
        return HazardChanges(tuple(steps), design.strain_time + design.strain_duration * offset)

    def case_times(self, start: Floats, threshold: Floats) -> Floats:
        """When each becomes a case, if at risk from `start`. Infinite for those who do not."""
        protected = self.dose + self.design.lag if self.design.lag else self.dose
        return event_times(self.design, start, self.end, protected, threshold, self.changes)

    def counted(self, stop: Floats, event: Flags, censor_decliners: bool = True) -> Counted:
        """The risk intervals, by the rules and the code that count a real trial."""
        follow_up = FollowUp.undosed(self.cohort.vaccine_arm, self.cohort.entry, stop, event)
        dose, visit = (np.where(time < stop, time, np.inf) for time in (self.dose, self.visit))
        follow_up = follow_up._replace(dose=dose, visit=visit)
        rules = Rules(self.design.lag, self.design.blackout, censor_decliners=censor_decliners)
        return count(follow_up, rules)


@dataclass(frozen=True)
class Simulated:
    """A trial followed to its end: when each participant stopped, and whether as a case."""

    timeline: Timeline
    stop: Floats
    event: Flags

    @property
    def trigger(self) -> float:
        return self.timeline.trigger

    @cached_property
    def counted(self) -> Counted:
        return self.timeline.counted(self.stop, self.event)

    @cached_property
    def risk(self) -> RiskIntervals:
        """With no lag, blackout or decliner there is nothing to cut, and each has one interval."""
        design = self.timeline.design
        if design.lag or design.blackout or design.uptake < 1:
            return self.counted.risk
        return RiskIntervals(self.timeline.cohort.entry, self.stop, self.event, self.timeline.dose)

    def seen(self, times: Floats) -> Floats:
        """The times as a trial would record them: blank where follow-up had already ended."""
        return np.where(times < self.stop, times, np.nan)

    def table(self, visits: bool = False) -> pd.DataFrame:
        """The trial in the simple layout, and on request with any crossover visits."""
        columns = {
            "id": np.arange(1, len(self.stop) + 1),
            "arm": self.timeline.cohort.vaccine_arm.astype(int),
            "entry": self.timeline.cohort.entry,
            "vaccinated": self.seen(self.timeline.dose),
            "eventtime": self.stop,
            "status": self.event.astype(int),
        }
        table = pd.DataFrame(columns)
        if visits and self.trigger < np.inf:
            table["crossover"] = self.seen(self.timeline.visit)
        return table


def follow(design: Design, cohort: Cohort) -> Simulated:
    """Follow a cohort to the end of the trial."""
    trigger = np.inf if design.crossover_time is None else design.crossover_time
    timeline = Timeline(design, cohort, trigger, cohort.queue_place)
    case_time = timeline.case_times(cohort.entry, cohort.threshold)

    if design.crossover_cases is not None:
        # So far the arms are parallel. The trigger is the time of the k-th case that counts.
        k = design.crossover_cases
        counted_time = np.where(case_time > cohort.entry + design.lag, case_time, np.inf)
        trigger = float(np.partition(counted_time, k - 1)[k - 1])
        if trigger < np.inf:
            timeline, case_time = _redraw_after(trigger, design, cohort, case_time)
    return Simulated(timeline, np.minimum(case_time, timeline.end), case_time < np.inf)


def _redraw_after(
    trigger: float, design: Design, cohort: Cohort, case_time: Floats
) -> tuple[Timeline, Floats]:
    """Draw afresh, now with crossover, the future of everyone who is not a case by the trigger.

    This is exact, because the exponential thresholds have no memory.
    """
    stream = copy.deepcopy(cohort.stream)  # other designs may share the cohort and its stream
    not_yet_case = case_time > trigger
    crossing = not_yet_case & ~cohort.vaccine_arm
    queue_place, gradual = np.ones(design.n), design.crossover_duration > 0
    queue_place[crossing] = _uniform_or_zero(stream, int(crossing.sum()), gradual)
    threshold = np.full(design.n, np.inf)
    threshold[not_yet_case] = _draw_thresholds(stream, cohort.frailty[not_yet_case])

    timeline = Timeline(design, cohort, trigger, queue_place)
    restart = np.minimum(np.maximum(cohort.entry, trigger), timeline.end)
    return timeline, np.where(not_yet_case, timeline.case_times(restart, threshold), case_time)


def simulate_trial(
    design: Design, seed: int | None = None, *, generator: str = "numpy"
) -> pd.DataFrame:
    """Simulate one trial, in the simple layout that `read_trial` takes.

    The table holds every case, as a real trial's file would, so give `read_trial` the design's
    `lag` and `blackout`.

    Parameters
    ----------
    design
        The trial, and the truth that it is run against.
    seed
        The same seed gives the same trial. With none, each call gives another.
    generator
        "numpy", or "mersenne" for the numbers that R draws after `set.seed(seed)`.

    Returns
    -------
    table
        One row for each participant. Times are calendar times, and are blank if follow-up ended
        first. The last four columns are there only if the design calls for them.

        - `id`: 1, 2, 3 and so on.
        - `arm`: 1 for the vaccine arm, and 0 for placebo.
        - `entry`: the time of entry.
        - `vaccinated`: the time of vaccination.
        - `eventtime`: the end of follow-up.
        - `status`: 1 if it ended with a case, and otherwise 0.
        - `crossover`: the time of the crossover visit, in both arms.
        - `exposure_change`: the time at which unblinding changed exposure.
        - `high_risk`: 1 for those at high risk, and otherwise 0.
        - `strain`: "original" or "new", for cases.

    Examples
    --------
    >>> from vecross import Design, Efficacy, simulate_trial
    >>> steady = Efficacy(0.8)
    >>> design = Design(n=2000, efficacy=steady, hazard=0.1, crossover_time=1)
    >>> trial = simulate_trial(design, seed=1)
    >>> list(trial.columns)
    ['id', 'arm', 'entry', 'vaccinated', 'eventtime', 'status', 'crossover']
    >>> trial.groupby("arm")["status"].sum().to_dict()
    {0: 110, 1: 31}
    """
    stream: Stream
    if checks.choice("generator", generator, ("numpy", "mersenne")) == "mersenne":
        from vecross.simulate.r_streams import Mersenne

        stream = Mersenne(checks.whole("seed", seed, 0, 2**31 - 1))
    else:
        stream = NumpyStream(None if seed is None else checks.whole("seed", seed))
    trial = follow(design, enrol(design, stream))
    table, timeline = trial.table(visits=True), trial.timeline
    if design.unblinded_exposure != 1:
        table["exposure_change"] = trial.seen(timeline.exposure_change)
    if design.high_risk_share:
        table["high_risk"] = timeline.cohort.high_risk.astype(int)
    if timeline.changes.new_strain is not None:
        strain = np.where(trial.stop > timeline.changes.new_strain, "new", "original")
        table["strain"] = pd.Series(strain).where(trial.event)
    return table
