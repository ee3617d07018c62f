"""A trial's participants and their random draws, made in the order of the paper's simulations."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vecross.base.arrays import Flags, Floats, Ints
from vecross.simulate.design import Design
from vecross.simulate.streams import SideDraw, Stream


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


def by_arm(value: Any, vaccine_arm: Flags) -> Floats:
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


def uniform_or_zero(stream: Stream, n: int, random: bool) -> Floats:
    """Zeros leave the stream where it is, just as R draws nothing for a uniform of zero width."""
    return stream.uniform(n) if random else np.zeros(n)


def exponential(uniforms: Floats, rates: Floats) -> Floats:
    """Exponential waiting times, -log(uniform) / rate. A rate of zero gives infinity."""
    with np.errstate(divide="ignore", over="ignore"):
        return -np.log(uniforms) / rates


def draw_thresholds(stream: Stream, frailty: Floats) -> Floats:
    """E_i / U_i, since i becomes a case when U_i H_i(t) reaches a standard exponential E_i."""
    stream.reseed()
    return exponential(stream.uniform(len(frailty)), frailty)


def enrol(design: Design, stream: Stream) -> Cohort:
    """Draw a cohort. The order of the draws decides which trial a seed gives."""
    n, variance, share = design.n, design.frailty_variance, design.high_risk_share
    vaccine_arm = stream.uniform(n) >= 1 - design.allocation
    entry = design.enrolment * uniform_or_zero(stream, n, design.enrolment > 0)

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
        time_to_dropout = exponential(stream.uniform(n), by_arm(design.dropout, vaccine_arm))
        end = np.minimum(end, entry + time_to_dropout)

    queue_place, n_placebo = np.zeros(n), n - int(vaccine_arm.sum())
    queue_place[~vaccine_arm] = uniform_or_zero(stream, n_placebo, _queue_is_drawn_at_entry(design))
    threshold = draw_thresholds(stream, frailty)
    return Cohort(vaccine_arm, entry, end, frailty, high_risk, queue_place, threshold, stream)
