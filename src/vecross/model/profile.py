"""Profile likelihood limits, which exist even when nobody who was vaccinated is a case.

The profile likelihood of psi = c' beta is the greatest log likelihood among all beta that have that
psi. The limits are where it has fallen z^2 / 2 below its maximum. If the estimate is infinite, it
falls on one side only. The likelihood is then the chance of seeing no case, so the exact limit is
where it has fallen to the probability of one tail.
"""

import numpy as np
import scipy  # its parts load when they are first used

from vecross.base.arrays import Floats
from vecross.base.errors import FitError
from vecross.cox.engine import Maximum
from vecross.cox.likelihood import Likelihood
from vecross.cox.newton import Objective, Point, maximize, solve
from vecross.model.inference import Interval, WaldLimits
from vecross.model.method import Sample
from vecross.model.rows import Rows

_FARTHEST = 60  # in log hazard; a profile that has not fallen by then never will
_INFINITE_SE = 100  # in log hazard; a coefficient that has diverged has one of 1,000 or more
_NODES = 25  # a line is drawn through exact limits at this many times


class _Constrained(Objective):
    """The likelihood among the coefficients `origin` + `directions` @ u, as a function of u."""

    tolerance = 1e-11

    def __init__(
        self, likelihood: Likelihood, penalty: Floats, origin: Floats, directions: Floats
    ) -> None:
        self.penalty = penalty
        self.likelihood, self.origin, self.directions = likelihood, origin, directions

    def at(self, beta: Floats) -> Point:
        point = self.likelihood.at(self.origin + self.directions @ beta)
        pull = self.penalty @ point.beta
        information = self.directions.T @ (point.information + self.penalty) @ self.directions
        # Where a coefficient has diverged its information is lost in rounding, and may be negative.
        information += np.diag(1e-10 * self.term_sizes() ** 2)
        loglik, score = point.loglik - point.beta @ pull / 2, (point.score - pull) @ self.directions
        return Point(beta, float(loglik), score, information, information.diagonal())

    def effect(self, step: Floats) -> float:
        return self.likelihood.effect(self.directions @ step)

    def term_sizes(self) -> Floats:
        return self.likelihood.term_sizes() @ np.abs(self.directions)


class ProfileLimits(WaldLimits):
    """Unless `everywhere` is set, a finite estimate keeps its Wald limits.

    With a robust variance, z^2 is multiplied by the design effect.
    """

    name = "profile"

    def __init__(self, maximum: Maximum, naive: Maximum, sample: Sample, everywhere: bool) -> None:
        super().__init__(maximum)
        self.naive, self.cox, self.everywhere = naive, sample.cox, everywhere
        self.weights_effect = _weights_effect(sample.rows)
        beta = naive.point.beta
        self.penalty = np.zeros((len(beta),) * 2) if naive.penalty is None else naive.penalty
        self.height = naive.point.loglik - beta @ self.penalty @ beta / 2
        self._known: dict[tuple[float, ...], tuple[float, ...]] = {}

    def interval(self, contrast: Floats, z: float) -> Interval:
        contrast = contrast.copy()
        contrast[:, list(self.naive.likelihood.known.held_at_zero)] = 0
        varying = np.flatnonzero((contrast != contrast[:1]).any(axis=0))
        if len(varying) == 1 and len(np.unique(contrast[:, varying])) > _NODES:
            return self._along_a_line(contrast, varying[0], z)
        return Interval(*np.reshape([self._one(row, z) for row in contrast], (-1, 4)).T)

    def _along_a_line(self, contrast: Floats, trend: int, z: float) -> Interval:
        """Limits at many times of a log-linear curve, by interpolation, since each is costly."""
        times, parts = contrast[:, trend], self.naive.curve.parts
        span = self.cox.spans[sum(first <= trend for _, first in parts) - 1]
        nodes = np.tile(contrast[0], (_NODES, 1))
        nodes[:, trend] = np.linspace(min(0, times.min()), max(span, times.max()), _NODES)
        exact = self.interval(nodes, z)

        def through(values: Floats) -> Floats:
            if np.isfinite(values).all():
                return scipy.interpolate.CubicSpline(nodes[:, trend], values)(times)
            return values[np.abs(times[:, None] - nodes[:, trend]).argmin(axis=1)]

        if np.isfinite(exact.estimate).all():
            return Interval(
                *self.maximum.combine(contrast), through(exact.lower), through(exact.upper)
            )
        return Interval(*map(through, exact))

    def _one(self, c: Floats, z: float) -> tuple[float, ...]:
        """The estimate of c' beta, its standard error, and its two limits."""
        key = (z, *c.round(12))
        if key not in self._known:
            with np.errstate(all="ignore"):
                self._known[key] = self._search(c, z) if c.any() else (0.0, 0.0, 0.0, 0.0)
        return self._known[key]

    def _search(self, c: Floats, z: float) -> tuple[float, ...]:
        maximum = self.naive
        estimate, se = (float(value[0]) for value in maximum.combine(c[None]))
        # Along this path psi rises by one, and the other coefficients stay near their best.
        path = maximum.covariance @ c / se**2
        scale = maximum.likelihood.effect(path)
        infinite = bool(maximum.infinite) and se * scale > _INFINITE_SE
        robust_se = np.inf if infinite else float(self.maximum.combine(c[None])[1][0])
        if not (infinite or self.everywhere):
            return tuple(np.ravel(super().interval(c[None], z)))
        target = z * robust_se / se
        if infinite:
            target = float(np.sqrt(-2 * scipy.special.log_ndtr(-z) * self.weights_effect))

        def limit(side: float) -> float:
            if infinite and side * estimate > 0:
                return side * np.inf
            if not infinite and (quick := self._by_newton(c, side, target**2 / 2)) is not None:
                return quick

            def excess(distance: float) -> float:
                fall = float(self.height - self._profile(c, side * distance * path))
                return np.sqrt(2 * max(fall, 0)) - target

            near, far = 0.0, min(target * se, 3 / scale)
            try:
                while excess(far) < 0:
                    near, far = far, min(2 * far, far + 6 / scale)
                    if far * scale > _FARTHEST:
                        return side * np.inf
                return estimate + side * scipy.optimize.brentq(excess, near, far, xtol=1e-7 / scale)
            except FitError:  # the curve would be steeper than the table can follow
                return side * np.inf

        reported = np.copysign(np.inf, estimate) if infinite else estimate
        return reported, robust_se, limit(-1), limit(1)

    def _by_newton(self, c: Floats, side: float, fall: float) -> float | None:
        """A limit in a few steps, or None if the likelihood is too far from quadratic for that.

        Each step goes to the limit of the quadratic approximation, which is at
        beta + I^-1 U + t I^-1 c for the t that lowers it by `fall` from the maximum.
        """
        maximum = self.naive
        point, goal = maximum.point, maximum.point.loglik - fall
        # A covariate that has diverged has no effect left, and would only slow the search.
        diverged = [k for k in maximum.infinite if k >= len(maximum.curve.names)]
        free = np.setdiff1d(np.arange(len(c)), [*maximum.likelihood.known.held_at_zero, *diverged])
        if not c[free].any():
            return None
        for _ in range(30):
            information, score = point.information[np.ix_(free, free)], point.score[free]
            uphill, along = solve(information, np.column_stack([score, c[free]])).T
            height = max(0.0, point.loglik + score @ uphill / 2 - goal)
            step = np.zeros(len(c))
            step[free] = uphill + side * np.sqrt(2 * height / (c[free] @ along)) * along
            effect = maximum.likelihood.effect(step)
            if not np.isfinite(effect):
                return None
            if step[free] @ information @ step[free] < 1e-7 and abs(point.loglik - goal) < 1e-3:
                return float(c @ (point.beta + step))
            try:
                point = self.cox.evaluate(maximum.curve, point.beta + step / max(1, effect / 3))[1]
            except FitError:
                return None
        return None

    def _profile(self, c: Floats, move: Floats) -> float:
        """The greatest log likelihood at which c' beta is as it is after this move."""
        maximum = self.naive
        beta = maximum.point.beta + move
        # One coefficient makes up for any change in the others, so that c' beta stays as it is.
        pivot = int(np.argmax(np.abs(c) / maximum.likelihood.term_sizes()))
        directions = np.eye(len(c))
        directions[pivot] = -c / c[pivot]
        directions = np.delete(directions, [pivot, *maximum.likelihood.known.held_at_zero], axis=1)
        while True:
            likelihood, point = self.cox.evaluate(maximum.curve, beta)
            if directions.size == 0:
                return point.loglik
            objective = _Constrained(likelihood, self.penalty, beta, directions)
            best = maximize(
                objective, objective.at(np.zeros(directions.shape[1])), None, False
            ).point
            beta = beta + directions @ best.beta
            if not likelihood.too_steep(beta).any():
                return best.loglik


def _weights_effect(rows: Rows) -> float:
    """The variance of a weighted count of vaccinated cases, over its mean."""
    weights = np.ones(len(rows.source))
    for factor in rows.weights, rows.case_weights:
        if factor is not None:
            weights = weights * factor
    time = (rows.risk.stop - np.maximum(rows.risk.start, rows.risk.vaccinated)).clip(0)
    return float((weights**2 @ time) / (weights @ time))
