"""Simulate one trial."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Floats, RiskIntervals
from vecross.simulate.cohort import Cohort, draw_thresholds, enrol, uniform_or_zero
from vecross.simulate.design import Design
from vecross.simulate.streams import NumpyStream, Stream
from vecross.simulate.timeline import Timeline
from vecross.trial.followup import Counted


@dataclass(frozen=True)
class Simulated:
    """A trial followed to its end: when each participant stopped, and whether as a case."""

    timeline: Timeline
    stop: Floats
    event: Flags

    @property
    def cohort(self) -> Cohort:
        return self.timeline.cohort

    @property
    def trigger(self) -> float:
        return self.timeline.trigger

    @cached_property
    def counted(self) -> Counted:
        return self.timeline.counted(self.stop, self.event)

    @cached_property
    def risk(self) -> RiskIntervals:
        """With no lag or blackout there is nothing to cut, and each person has one interval."""
        if self.timeline.design.lag or self.timeline.design.blackout:
            return self.counted.risk
        return RiskIntervals(self.cohort.entry, self.stop, self.event, self.timeline.dose)

    def seen(self, times: Floats) -> Floats:
        """The times as a trial would record them: blank where follow-up had already ended."""
        return np.where(times < self.stop, times, np.nan)

    def table(self) -> pd.DataFrame:
        """The trial in the simple layout."""
        return pd.DataFrame(
            {
                "id": np.arange(1, len(self.stop) + 1),
                "arm": self.cohort.vaccine_arm.astype(int),
                "entry": self.cohort.entry,
                "vaccinated": self.seen(self.timeline.dose),
                "eventtime": self.stop,
                "status": self.event.astype(int),
            }
        )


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
    queue_place[crossing] = uniform_or_zero(stream, int(crossing.sum()), gradual)
    threshold = np.full(design.n, np.inf)
    threshold[not_yet_case] = draw_thresholds(stream, cohort.frailty[not_yet_case])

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
    table, timeline = trial.table(), trial.timeline
    if trial.trigger < np.inf:
        table["crossover"] = trial.seen(timeline.visit)
    if design.unblinded_exposure != 1:
        table["exposure_change"] = trial.seen(timeline.exposure_change)
    if design.high_risk_share:
        table["high_risk"] = trial.cohort.high_risk.astype(int)
    if timeline.changes.new_strain is not None:
        strain = np.where(trial.stop > timeline.changes.new_strain, "new", "original")
        table["strain"] = pd.Series(strain).where(trial.event)
    return table
