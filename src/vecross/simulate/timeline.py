"""Each participant's visit, dose and end of follow-up, once the time of the trigger is known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.simulate.cohort import Cohort, by_arm, exponential
from vecross.simulate.design import Design
from vecross.simulate.events import HazardChanges, event_times
from vecross.simulate.streams import SideDraw
from vecross.trial.followup import Counted, FollowUp, Rules, count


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
        rates = by_arm(self.design.high_risk_dropout, cohort.vaccine_arm) * cohort.high_risk
        dropout = cohort.entry + exponential(cohort.side_uniform(SideDraw.DROPOUT), rates)
        return np.where(dropout < self.visit, np.minimum(dropout, cohort.end), cohort.end)

    @cached_property
    def exposure_change(self) -> Floats:
        """When unblinding changes each participant's exposure."""
        delay = by_arm(self.design.exposure_delay, self.cohort.vaccine_arm)
        return self.visit + delay * self.cohort.side_uniform(SideDraw.EXPOSURE)

    @cached_property
    def changes(self) -> HazardChanges:
        design, arm = self.design, self.cohort.vaccine_arm
        steps = []
        if design.unblinded_exposure != 1:
            steps.append((self.exposure_change, by_arm(design.unblinded_exposure, arm)))
        if design.late_dose_ratio != 1:
            steps.append((self.dose + design.lag, by_arm((1, design.late_dose_ratio), arm)))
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

    def counted(self, stop: Floats, event: Flags) -> Counted:
        """The risk intervals, by the rules and the code that count a real trial."""
        follow_up = FollowUp.undosed(self.cohort.vaccine_arm, self.cohort.entry, stop, event)
        dose, visit = (np.where(time < stop, time, np.inf) for time in (self.dose, self.visit))
        follow_up = follow_up._replace(dose=dose, visit=visit)
        return count(follow_up, Rules(self.design.lag, self.design.blackout))
