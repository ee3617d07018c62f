"""What a design is expected to estimate, and how precisely, with no simulation.

A case at time t adds to the information I the covariance of the curve's terms over the risk set
R(t). Here that sum over cases is replaced by its expectation, on a grid of calendar time and for
a few hundred evenly spread participants in each arm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Floats
from vecross.base.errors import FitError
from vecross.cox.curves import Curve, LogLinear, Steps
from vecross.cox.newton import Objective, Point, maximize, solve
from vecross.cox.smoothing import random_walk
from vecross.model.averaging import mixture
from vecross.simulate.design import Design
from vecross.simulate.events import hazard
from vecross.simulate.streams import SideDraw
from vecross.simulate.trials import Timeline, enrol

_PEOPLE, _STEPS = 512, 120  # in each group, and of calendar time
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43)
_MAIN_COORDINATES = 6  # kept for the main draws; the side draws use those that follow


class Expected(NamedTuple):
    """The fit of a curve to a design's expected cases."""

    beta: Floats  # the curve's coefficients: the nearest to the truth, if its shape is wrong
    covariance: Floats  # infinite if the design cannot determine them
    cases: float


class _EvenStream:
    """A stream that is not random. It enrols the same evenly spread people in each group.

    A group is an arm and a level of risk. Drawing those too would leave the arms a little unlike,
    and a rare high risk would turn that into bias.
    """

    def __init__(self, design: Design, people: int) -> None:
        # Each group's share, by the uniform that puts a person in it.
        arms = {1.0: design.allocation, 0.0: 1 - design.allocation}
        risks = {0.0: design.high_risk_share, 1.0: 1 - design.high_risk_share}
        groups = [(a, r, arms[a] * risks[r] / people) for a in arms for r in risks if risks[r]]
        self._arm, self._risk, self.share = np.repeat(groups, people, axis=0).T
        self._people, self._draws = people, 0

    def _coordinate(self, axis: int, n: int) -> Floats:
        """The fractional parts of i √prime, replaced by their ranks so as to be evenly spaced."""
        fractions = np.arange(self._people) * np.sqrt(_PRIMES[axis]) % 1
        return np.resize((np.argsort(np.argsort(fractions)) + 0.5) / self._people, n)

    def uniform(self, n: int) -> Floats:
        self._draws += 1
        return self._arm if self._draws == 1 else self._coordinate(self._draws - 2, n)

    def side_uniform(self, purpose: SideDraw, n: int) -> Floats:
        if purpose == SideDraw.RISK:
            return self._risk
        return self._coordinate(_MAIN_COORDINATES + purpose, n)

    def reseed(self) -> None:
        """Do nothing, since there is no seed."""


def _on_grid(
    timeline: Timeline, share: Floats, edges: Floats, censor_decliners: bool = True
) -> tuple[Floats, Floats, Floats, Flags]:
    """By step and risk interval: cases expected, person-time at risk, and time since vaccination.

    Person-time is the time under follow-up times the chance exp(-H) of not yet being a case, and
    the expected cases are person-time times the hazard. Both are taken at the middle of the step.
    Each person stands for their `share` of the trial. Last is which intervals follow the visit.
    """
    design, cohort = timeline.design, timeline.cohort
    starts, stops, people = edges[:-1, None], edges[1:, None], len(cohort.entry)
    middle = (starts + stops) / 2 + np.zeros(people)
    protected = np.minimum(timeline.dose + design.lag, edges[-1])
    rate, _ = hazard(design, timeline.changes, protected, inside=middle, at=middle)
    rate = rate * cohort.frailty
    gained = rate * (np.minimum(stops, timeline.end) - np.maximum(starts, cohort.entry)).clip(0)
    cumulative = gained.cumsum(axis=0) - gained / 2
    if design.frailty_variance:
        # A sample of frailties would differ between the arms, so they are averaged out exactly:
        # h becomes h / (1 + σ² H), and H becomes log(1 + σ² H) / σ².
        variance = design.frailty_variance
        rate = rate / (1 + variance * cumulative)
        cumulative = np.log1p(variance * cumulative) / variance
    survival = np.exp(-cumulative)

    counted = timeline.counted(timeline.end, np.zeros(people, bool), censor_decliners)
    person_time = (np.minimum(stops, counted.stop) - np.maximum(starts, counted.start)).clip(0)
    person_time *= (survival * share * design.n)[:, counted.row]
    since = (middle - protected)[:, counted.row]
    return person_time * rate[:, counted.row], person_time, since, counted.after_visit


def expected(
    design: Design, curve: Curve, open_label: bool = False, decliners: str = "censor"
) -> Expected:
    """Fit a curve to the cases that a design is expected to have."""
    people = _PEOPLE // 8 if isinstance(curve, Steps) else _PEOPLE  # its many terms are slow
    stream: Any = _EvenStream(design, people)  # It needs no gamma variates.
    share, end = stream.share, design.duration
    cohort = enrol(replace(design, n=len(share), crossover_cases=None, frailty_variance=0), stream)
    queue_place = cohort.side_uniform(SideDraw.VISIT)  # the vaccine arm's, so that both are alike
    edges = np.linspace(0, end, _STEPS + 1)

    trigger = np.inf if design.crossover_time is None else design.crossover_time
    if design.crossover_cases is not None:
        # The trigger is the time at which parallel arms are expected to reach that many cases.
        cases, *_ = _on_grid(Timeline(design, cohort, np.inf, queue_place), share, edges)
        cases_by_edge = np.append(0, cases.sum(axis=1).cumsum())
        trigger = float(np.interp(design.crossover_cases, cases_by_edge, edges, right=np.inf))
    first_visit = trigger + design.crossover_delay
    if first_visit < end:
        # Only the time before and during crossover tells us the intercept. That time may be
        # short, so it gets extra steps.
        last_visit = min(first_visit + design.crossover_duration, end)
        before, during = np.linspace(0, first_visit, 20), np.linspace(first_visit, last_visit, 12)
        edges = np.unique([*edges, *before, *during])

    timeline = Timeline(design, cohort, trigger, queue_place)
    cases, person_time, s, after = _on_grid(timeline, share, edges, decliners == "censor")
    size = len(curve.names)
    terms = curve.basis(s.clip(0).ravel()).reshape(*s.shape, size)
    terms[s <= 0] = 0  # not yet vaccinated
    total = float(cases.sum())
    if open_label:
        # Each step becomes two: one of those before their visit, and one of those after it.
        cases, person_time = (np.vstack([x * ~after, x * after]) for x in (cases, person_time))
        terms = np.vstack([terms, terms])
    penalty = random_walk(size, [0]) if isinstance(curve, Steps) else np.zeros((size, size))
    likelihood = _ExpectedLikelihood(cases, person_time, terms, penalty)
    point, status, _ = maximize(likelihood, likelihood.at(np.zeros(size)))
    if status != "converged":
        return Expected(np.zeros(size), np.full((size, size), np.inf), total)
    if isinstance(curve, Steps):
        score = point.information @ point.beta + point.score
        return Expected(*mixture(point.information - penalty, score), total)
    covariance = solve(point.information, np.eye(size))
    return Expected(point.beta + covariance @ point.score, covariance, total)


def expected_fit(
    design: Design, at: Sequence[float] = (), *, open_label: bool = False, decliners: str = "censor"
) -> pd.DataFrame:
    """What a log-linear fit is expected to give, from the expected information and no simulation.

    Standard errors are good to a few per cent, given some tens of vaccinated cases.

    Parameters
    ----------
    design
        The trial, and the truth that it is run against.
    at
        Times since vaccination at which to give the log hazard ratio f(s).
    open_label
        Compare those who have had their crossover visit only with each other, as `fit` does with
        this option.
    decliners
        "censor" or "keep" those who stay unvaccinated after their visit, as `read_trial` does.

    Returns
    -------
    table
        The rows are "intercept", "trend", and "f(1)" and so on for the times in `at`.

        - `estimate`: where a very large trial would land, so it shows any bias.
        - `se`: the standard error at the design's own size.

    Raises
    ------
    vecross.FitError
        If the design cannot determine both an intercept and a trend.

    Examples
    --------
    >>> from vecross import Design, Efficacy, expected_fit
    >>> waning = Efficacy(0.85, trend=1)
    >>> design = Design(n=3000, efficacy=waning, hazard=0.1, crossover_time=1)
    >>> expected_fit(design, at=[1]).round(2)
               estimate    se
    intercept      -1.9  0.22
    trend           1.0  0.20
    f(1)           -0.9  0.21
    """
    times = checks.numbers("a time since vaccination", at, low=0)
    checks.choice("decliners", decliners, ("censor", "keep"))
    beta, covariance, _ = expected(design, LogLinear(), open_label, decliners)
    if np.isinf(covariance).any():
        raise FitError("this design cannot determine both an intercept and a trend")
    weights = np.vstack([np.eye(2), LogLinear().basis(times)])
    se = np.sqrt((weights @ covariance * weights).sum(axis=1))  # √(w' I⁻¹ w) for each row w
    names = ["intercept", "trend", *(f"f({time:g})" for time in times)]
    return pd.DataFrame({"estimate": weights @ beta, "se": se}, index=names)


@dataclass
class _ExpectedLikelihood(Objective):
    """The arrays have a row for each step of calendar time, and a column for each risk interval."""

    cases: Floats
    person_time: Floats
    terms: Floats  # with a third axis, for the curve's terms
    penalty: Floats
    tolerance, longest_step = 1e-5, 2.0

    def at(self, beta: Floats) -> Point:
        """The expected log likelihood, its score, and the information I, with any penalty.

        In one step, interval j has terms x_j, d_j cases, and a share p_j of the risk, in proportion
        to its person-time times exp(x_j β). With D = Σ d_j and m = Σ p_j x_j, the step adds

            Σ (d_j - D p_j) x_j    to the score, and    D (Σ p_j x_j x_j' - m m')    to I.
        """
        log_hr, flat_terms = self.terms @ beta, self.terms.reshape(-1, len(beta))
        risk = self.person_time * np.exp(log_hr)
        total_risk = risk.sum(axis=1, keepdims=True).clip(1e-300)  # a step may have nobody
        share, total_cases = risk / total_risk, self.cases.sum(axis=1, keepdims=True)
        fitted_cases = share * total_cases
        mean = (share[:, None] @ self.terms)[:, 0]
        second_moment = (flat_terms.T * fitted_cases.ravel()) @ flat_terms + self.penalty
        loglik = np.vdot(self.cases, log_hr) - np.vdot(total_cases, np.log(total_risk))
        loglik -= beta @ self.penalty @ beta / 2
        score = (self.cases - fitted_cases).ravel() @ flat_terms - self.penalty @ beta
        information = second_moment - (mean * total_cases).T @ mean
        return Point(beta, float(loglik), score, information, second_moment.diagonal())

    def effect(self, step: Floats) -> float:
        return np.abs(self.terms @ step).max()

    def term_sizes(self) -> Floats:
        return np.abs(self.terms).max(axis=(0, 1))
