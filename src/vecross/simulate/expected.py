"""What a design is expected to estimate, and how precisely, with no simulation.

A case at time t adds to the information I the covariance of the curve's terms over the risk set
R(t). Here that sum over cases is replaced by its expectation, on a grid of calendar time and for
about a thousand evenly spread participants.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from vecross.base import checks
from vecross.base.arrays import Floats
from vecross.base.errors import FitError
from vecross.cox.curves import Curve, LogLinear, Steps
from vecross.cox.newton import Objective, Point, maximize, solve
from vecross.cox.smoothing import random_walk
from vecross.simulate.cohort import enrol
from vecross.simulate.design import Design
from vecross.simulate.events import hazard
from vecross.simulate.streams import SideDraw
from vecross.simulate.timeline import Timeline

_PEOPLE, _STEPS = 1024, 120
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43)
_MAIN_COORDINATES = 6  # kept for the main draws; the side draws use those that follow


class Expected(NamedTuple):
    """The fit of a curve to a design's expected cases."""

    beta: Floats  # the curve's coefficients: the nearest to the truth, if its shape is wrong
    covariance: Floats  # infinite if the design cannot determine them
    cases: float
    trigger: float


class _Stratum(NamedTuple):
    """Arrays with a row for each step of calendar time, and a column for each risk interval."""

    cases: Floats
    person_time: Floats
    terms: Floats  # with a third axis, for the curve's terms


class EvenStream:
    """A stream that is not random: each draw is a coordinate of points that fill a cube evenly."""

    def __init__(self) -> None:
        self._draws = 0

    def _coordinate(self, axis: int, n: int) -> Floats:
        """The fractional parts of i √prime, replaced by their ranks so as to be evenly spaced."""
        fractions = np.arange(n) * np.sqrt(_PRIMES[axis]) % 1
        ranks = np.argsort(np.argsort(fractions))
        return (ranks + 0.5) / n

    def uniform(self, n: int) -> Floats:
        self._draws += 1
        if self._draws == 1:
            # The first draw assigns the arms. In increasing order it makes each arm one block of
            # consecutive points, and such a block is spread evenly in every other coordinate.
            return (np.arange(n) + 0.5) / n
        return self._coordinate(self._draws - 2, n)

    def gamma(self, shape: float, n: int) -> Floats:
        return gammaincinv(shape, self.uniform(n))

    def reseed(self) -> None:
        """Do nothing, since there is no seed."""

    def side_uniform(self, purpose: SideDraw, n: int) -> Floats:
        return self._coordinate(_MAIN_COORDINATES + purpose, n)


def _on_grid(timeline: Timeline, edges: Floats) -> tuple[Floats, Floats, Floats]:
    """By step and risk interval: cases expected, person-time at risk, and time since vaccination.

    Person-time is the time under follow-up times the chance exp(-H) of not yet being a case, and
    the expected cases are person-time times the hazard. Both are taken at the middle of the step.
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

    counted = timeline.counted(timeline.end, np.zeros(people, bool))
    person_time = (np.minimum(stops, counted.stop) - np.maximum(starts, counted.start)).clip(0)
    person_time *= survival[:, counted.row] * design.n / people
    return person_time * rate[:, counted.row], person_time, (middle - protected)[:, counted.row]


def expected(design: Design, curve: Curve, open_label: bool = False) -> Expected:
    """Fit a curve to the cases that a design is expected to have."""
    people = _PEOPLE // 8 if isinstance(curve, Steps) else _PEOPLE  # its many terms are slow
    small = replace(design, n=people, crossover_cases=None, frailty_variance=0)
    cohort = enrol(small, EvenStream())
    end = design.enrolment + design.follow_up
    edges = np.linspace(0, end, _STEPS + 1)

    trigger = np.inf if design.crossover_time is None else design.crossover_time
    if design.crossover_cases is not None:
        # The trigger is the time at which parallel arms are expected to reach that many cases.
        cases, _, _ = _on_grid(Timeline(design, cohort, np.inf, cohort.queue_place), edges)
        cases_by_edge = np.append(0, cases.sum(axis=1).cumsum())
        trigger = float(np.interp(design.crossover_cases, cases_by_edge, edges, right=np.inf))
    first_visit = trigger + design.crossover_delay
    if first_visit < end:
        # Only the time before and during crossover tells us the intercept. That time may be
        # short, so it gets extra steps.
        last_visit = min(first_visit + design.crossover_duration, end)
        before, during = np.linspace(0, first_visit, 20), np.linspace(first_visit, last_visit, 12)
        edges = np.unique([*edges, *before, *during])

    timeline = Timeline(design, cohort, trigger, cohort.queue_place)
    cases, person_time, s = _on_grid(timeline, edges)
    vaccinated = s.ravel() > 0
    terms = curve.basis(s.clip(0).ravel()) * vaccinated[:, None]
    terms = terms.reshape(*s.shape, -1)
    unblinded = timeline.counted(timeline.end, np.zeros(people, bool)).after_visit & open_label
    strata = [
        _Stratum(cases[:, members], person_time[:, members], terms[:, members])
        for members in (~unblinded, unblinded)
        if members.any()
    ]
    penalty = random_walk(len(curve.names), [0]) if isinstance(curve, Steps) else None
    beta, covariance = _maximum(strata, penalty)
    return Expected(beta, covariance, float(cases.sum()), trigger)


def expected_fit(
    design: Design, at: Sequence[float] = (), *, open_label: bool = False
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
    beta, covariance, *_ = expected(design, LogLinear(), open_label)
    if np.isinf(covariance).any():
        raise FitError("this design cannot determine both an intercept and a trend")
    weights = np.vstack([np.eye(2), LogLinear().basis(times)])
    se = np.sqrt((weights @ covariance * weights).sum(axis=1))  # √(w' I⁻¹ w) for each row w
    names = ["intercept", "trend", *(f"f({time:g})" for time in times)]
    return pd.DataFrame({"estimate": weights @ beta, "se": se}, index=names)


class _ExpectedLikelihood(Objective):
    tolerance, longest_step = 1e-5, 2.0

    def __init__(self, strata: list[_Stratum]) -> None:
        self.strata = strata

    def at(self, beta: Floats) -> Point:
        """The expected log likelihood, its score, and the information I.

        In one step, interval j has terms x_j, d_j cases, and a share p_j of the risk, in proportion
        to its person-time times exp(x_j β). With D = Σ d_j and m = Σ p_j x_j, the step adds

            Σ (d_j - D p_j) x_j    to the score, and    D (Σ p_j x_j x_j' - m m')    to I.
        """
        size = len(beta)
        score, information, scale = np.zeros(size), np.zeros((size, size)), np.zeros(size)
        loglik = 0.0
        for cases, person_time, terms in self.strata:
            log_hr = terms @ beta
            risk = person_time * np.exp(log_hr)
            total_risk = risk.sum(axis=1, keepdims=True).clip(1e-300)  # a step may have nobody
            share = risk / total_risk
            total_cases = cases.sum(axis=1, keepdims=True)
            fitted_cases = share * total_cases
            mean = (share[:, None] @ terms)[:, 0]
            flat_terms = terms.reshape(-1, size)
            second_moment = (flat_terms.T * fitted_cases.ravel()) @ flat_terms
            loglik += np.vdot(cases, log_hr) - np.vdot(total_cases, np.log(total_risk))
            score += (cases - fitted_cases).ravel() @ flat_terms
            information += second_moment - (mean * total_cases).T @ mean
            scale += second_moment.diagonal()
        return Point(beta, float(loglik), score, information, scale)

    def effect(self, step: Floats) -> float:
        return max(np.abs(stratum.terms @ step).max() for stratum in self.strata)

    def term_sizes(self) -> Floats:
        return np.max([np.abs(stratum.terms).max(axis=(0, 1)) for stratum in self.strata], axis=0)


def _is_singular(information: Floats, scale: Floats) -> bool:
    """Whether some combination of the terms hardly varies within risk sets, for its size."""
    if not scale.all():
        return True
    return bool(np.linalg.eigvalsh(information / np.sqrt(np.outer(scale, scale)))[0] < 1e-9)


def _maximum(strata: list[_Stratum], penalty: Floats | None) -> tuple[Floats, Floats]:
    """The coefficients at which the expected score is zero, and the inverse information there.

    If the design does not determine them, they are zero with an infinite covariance.
    """
    size = strata[0].terms.shape[-1]
    likelihood = _ExpectedLikelihood(strata)
    point, status, _ = maximize(likelihood, likelihood.at(np.zeros(size)), penalty, penalty is None)
    information, score, scale = point.information, point.score, point.raw_square
    if penalty is not None:
        information, score = information + penalty, score - penalty @ point.beta
        scale = scale + penalty.diagonal()
    if status != "converged" or _is_singular(information, scale):
        return np.zeros(size), np.full((size, size), np.inf)
    return point.beta + solve(information, score), solve(information, np.eye(size))
