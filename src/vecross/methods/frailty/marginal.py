"""A gamma frailty of a given variance, fitted by EM on the Cox model with an offset.

Each person's hazard is multiplied by U_i, which has mean 1 and variance v. Someone with d cases and
the cumulative hazard H adds to the marginal log likelihood, besides their cases' log hazards,

    the sum of log(1 + v j) for j below d, minus (1 / v + d) log(1 + v H).

Their expected frailty is (1 + v d) / (1 + v H). Each step of EM takes its log as an offset.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from vecross.base.arrays import Floats, Ints
from vecross.base.errors import FitError
from vecross.cox.engine import CoxModel, Maximum, invert
from vecross.cox.likelihood import Likelihood
from vecross.cox.newton import Point, solve

_MAX_STEPS, _MEMORY = 300, 8


class Solution(NamedTuple):
    variance: float
    state: Floats  # the coefficients, then the log of the baseline's step in each row
    loglik: float  # marginal, on the scale of the partial likelihood, less any penalty
    slope: float  # its derivative in the variance
    likelihood: Likelihood  # with the expected frailties as an offset
    point: Point
    totals: Floats  # each person's H


class FrailtyModel:
    """The frailty models around one naive fit, which must have Breslow's ties."""

    def __init__(self, cox: CoxModel, naive: Maximum, person: Ints) -> None:
        self.cox, self.naive, self.person = cox, naive, person
        self.base, self.size = naive.likelihood, len(naive.point.beta)
        self.penalty = np.zeros((self.size,) * 2) if naive.penalty is None else naive.penalty
        self.cases = np.bincount(person[cox.sets.cases], minlength=person.max() + 1)
        # Element j is the number of people with more than j cases.
        self.repeats = np.array([(self.cases > j).sum() for j in range(self.cases.max())])
        self.in_row = np.bincount(cox.sets.case_row)
        self.start = np.append(naive.point.beta, np.log(self.base.hazard(naive.point)))

    def _step(self, state: Floats, v: float) -> tuple[Floats, Solution]:
        """The state after one step of EM, and the solution at the state before it."""
        beta, log_hazard, base, d = state[: self.size], state[self.size :], self.base, self.cases
        weights, risk = base.relative_risks(beta), base.node_risk(beta)
        of_interval = weights.totals(np.outer(risk, np.exp(log_hazard + weights.shift)))
        h = np.maximum(np.bincount(self.person, of_interval), 0.0)
        offset = np.log((1 + v * d) / (1 + v * h))[self.person]
        if base.known.offset is not None:
            offset = offset + base.known.offset
        known = base.known._replace(offset=offset)
        likelihood = Likelihood(base.grid, base.curve, base.covariates, False, known)
        point = likelihood.at(beta)
        step = solve(point.information + self.penalty, point.score - self.penalty @ beta)
        step[list(self.naive.infinite)] = 0
        expected = point.expected[:, self.cox.sets.first_case]
        moved = np.log(likelihood.hazard(point)) - step @ expected

        # The formula has a limit at v = 0, which a tiny variance stands in for.
        u, j = max(v, 1e-7), np.arange(len(self.repeats))
        logs = np.log1p(u * h)
        loglik = base.observed @ beta + self.in_row @ (log_hazard - np.log(self.in_row) + 1)
        loglik += (
            self.repeats @ np.log1p(u * j) - (1 / u + d) @ logs - beta @ self.penalty @ beta / 2
        )
        slope = (
            self.repeats @ (j / (1 + u * j)) + (logs / u**2 - (1 / u + d) * h / (1 + u * h)).sum()
        )
        solution = Solution(v, state, float(loglik), float(slope), likelihood, point, h)
        return np.append(beta + step, moved), solution

    def solve(
        self, variance: float, start: Floats | None = None, tolerance: float = 1e-7
    ) -> Solution:
        """EM is slow, so Anderson's method mixes the last few steps to cancel their errors."""
        state = self.start if start is None else start
        se = np.sqrt(self.naive.covariance.diagonal())
        scale = np.append(
            np.divide(1, se, out=np.ones(self.size), where=se > 0), np.full(len(self.in_row), 3)
        )
        outputs: list[Floats] = []
        errors: list[Floats] = []
        best = -np.inf
        with np.errstate(all="ignore"):
            for _ in range(_MAX_STEPS):
                output, solution = self._step(state, variance)
                if outputs and not solution.loglik > best - 0.01:  # the mixture overshot
                    state, outputs, errors = outputs[-1], [], []
                    continue
                error = (output - state) * scale
                if not np.isfinite(error).all():
                    break
                if np.abs(error).max() < tolerance:
                    return solution
                best, state = solution.loglik, output
                outputs, errors = [*outputs[-_MEMORY:], output], [*errors[-_MEMORY:], error]
                if len(errors) > 1:
                    mix = np.linalg.lstsq(np.diff(errors, axis=0).T, error, rcond=1e-10)[0]
                    state = output - mix @ np.diff(outputs, axis=0)
        raise FitError(f"the fit with a frailty variance of {variance:g} did not converge")

    def loglik(self, solution: Solution) -> float:
        """The marginal log likelihood, without any penalty."""
        return float(solution.loglik + solution.point.beta @ self.penalty @ solution.point.beta / 2)

    def as_maximum(self, solution: Solution) -> Maximum:
        """With the marginal likelihood, and the covariance that it gives at this variance."""
        information = solution.point.information - self._missing(solution)
        return self.naive._replace(
            likelihood=solution.likelihood,
            point=solution.point._replace(loglik=self.loglik(solution), information=information),
            covariance=invert(information + self.penalty, self.base.known.held_at_zero),
        )

    def _missing(self, solution: Solution) -> Floats:
        """The information lost through not knowing the frailties, for a profiled baseline."""
        likelihood, point = solution.likelihood, solution.point
        person, v = self.person, solution.variance
        spread = np.sqrt(v / (1 + v * self.cases))  # of each frailty, relative to its mean
        weights, first = likelihood.relative_risks(point.beta), self.cox.sets.first_case
        risk = likelihood.node_risk(point.beta)
        by_row = self.in_row / point.denominator[first] ** 2

        def remaining(x: Floats) -> Floats:
            rows = risk @ weights.table((spread * x)[person]) * by_row
            return x - spread * np.bincount(person, weights.totals(np.outer(risk, rows)))

        operator = LinearOperator((len(spread),) * 2, remaining, dtype=float)
        terms = np.array(
            [spread * np.bincount(person, row) for row in likelihood.compensators(point)]
        )
        missing = terms @ np.array([cg(operator, row, rtol=1e-4)[0] for row in terms]).T
        return (missing + missing.T) / 2
