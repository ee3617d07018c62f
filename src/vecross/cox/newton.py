"""Newton's method, and the ways in which it can fail. Every model of the library is fitted by it.

With score U and information I at beta, the next beta is beta + I^-1 U. A penalty matrix P turns
the objective into l(beta) - beta' P beta / 2, and the step into (I + P)^-1 (U - P beta).
"""

from typing import Literal, NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from vecross.base.arrays import Floats

_MAX_STEPS = 60
_MAX_HALVINGS = 25
_NONE = np.zeros(0)


class Point(NamedTuple):
    """A log likelihood and its derivatives at `beta`. Only a Cox model fills in the last three."""

    beta: Floats
    loglik: float
    score: Floats
    information: Floats
    raw_square: Floats  # the information's diagonal before centring: the scale of its rounding
    denominator: Floats = _NONE  # for each case, the total risk of its risk set, over exp(shift)
    shift: Floats = _NONE  # for each case; it is zero unless some risk is huge
    expected: Floats = _NONE  # for each case, the risk-weighted mean of the terms in its risk set


class Objective(Protocol):
    """What is maximized. A step is measured by its effect on the log hazard, in any units."""

    tolerance: float = 1e-13  # a step that would gain less is not taken
    longest_step: float = 5.0

    def at(self, beta: Floats) -> Point: ...

    def effect(self, step: Floats) -> float:
        """The most by which this step would change anyone's log hazard."""

    def term_sizes(self) -> Floats:
        """For each coefficient, the effect of a step of one in it alone."""


class Outcome(NamedTuple):
    """Where the search stopped, why, and the terms to blame if it went wrong."""

    point: Point
    status: Literal["converged", "unidentified", "infinite", "stuck"]
    terms: tuple[int, ...] = ()


def solve(matrix: Floats, right: Floats) -> Floats:
    """Solve a positive definite system. The result is NaN if the matrix is not one."""
    _, solution, failed = dposv(matrix, right)
    return np.full_like(solution, np.nan) if failed else solution


def maximize(
    objective: Objective, point: Point, penalty: Floats | None = None, check_rank: bool = True
) -> Outcome:
    """Climb from `point` to the maximum."""

    def height(point: Point) -> float:
        if penalty is None:
            return point.loglik
        return point.loglik - point.beta.dot(penalty.dot(point.beta)) / 2

    value = height(point)
    diverging: tuple[int, ...] = ()
    for steps in range(_MAX_STEPS):
        score, information = point.score, point.information
        if penalty is not None:
            score, information = score - penalty.dot(point.beta), information + penalty
        cholesky, step, failed_at = dposv(information, score)
        if steps == 0 and check_rank:
            term = _first_redundant(cholesky, failed_at, point.raw_square)
            if term is not None:
                return Outcome(point, "unidentified", (term,))
        if failed_at:
            break
        gain = score.dot(step)
        if gain < objective.tolerance:
            return Outcome(point, "converged")

        effect = objective.effect(step)
        if gain < 1e-6 and effect > 0.1:
            # A long step that gains nothing means that the maximum is at infinity. The search goes
            # on until every coefficient is either clearly diverging or has settled.
            moves = np.abs(step) * objective.term_sizes()
            diverging = tuple(np.flatnonzero(moves > 0.01).tolist())
            if ((moves > 0.01) | (moves < 1e-6)).all():
                break
        if effect > objective.longest_step:
            step *= objective.longest_step / effect
        for _ in range(_MAX_HALVINGS):
            candidate = objective.at(point.beta + step)
            new_value = height(candidate)
            if value - 1e-11 * (1 + abs(value)) <= new_value < np.inf:
                break
            step /= 2
        else:
            break
        point, value = candidate, new_value
    return Outcome(point, "infinite" if diverging else "stuck", diverging)


def _first_redundant(cholesky: Floats, failed_at: int, scale: Floats) -> int | None:
    """The first term that carries no information beyond the terms before it."""
    done = failed_at - 1 if failed_at else len(scale)
    small = cholesky.diagonal()[:done] ** 2 <= 1e-9 * np.abs(scale[:done])
    if small.any():
        return int(small.argmax())
    return done if failed_at else None
