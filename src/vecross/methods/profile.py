"""Profile likelihood limits, which exist even when nobody who was vaccinated is a case.

The profile likelihood of psi = c' beta is the greatest log likelihood among all beta that have that
psi. The limits are where it has fallen z^2 / 2 below its maximum. If the estimate is infinite, it
falls on one side only.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy  # its parts load when they are first used

from vecross.base.arrays import Floats
from vecross.base.errors import FitError, InfiniteEstimate, InputError, counted
from vecross.base.options import FitOptions
from vecross.base.words import MODEL_NAMES
from vecross.cox.curves import LogLinear, Shape
from vecross.cox.engine import CoxModel, Maximum
from vecross.cox.likelihood import Likelihood
from vecross.cox.newton import Objective, Point, maximize, solve
from vecross.methods.parts import FitParts
from vecross.model.analysis import Analysis
from vecross.model.inference import Interval, WaldLimits
from vecross.model.method import Engine, Method
from vecross.model.reliability import FEW_CASES, cases_by_status
from vecross.model.result import Fit
from vecross.model.rows import Rows

_FARTHEST = 60  # in log hazard; a profile that has not fallen by then never will
_INFINITE_SE = 100  # in log hazard; a coefficient that has diverged has one of 1,000 or more
_NODES = 25  # a line is drawn through exact limits at this many times


class _Constrained(Objective):
    """The likelihood among the coefficients `origin` + `directions` @ u, as a function of u."""

    tolerance = 1e-11

    def __init__(self, likelihood: Likelihood, origin: Floats, directions: Floats) -> None:
        self.likelihood, self.origin, self.directions = likelihood, origin, directions

    def at(self, beta: Floats) -> Point:
        point = self.likelihood.at(self.origin + self.directions @ beta)
        information = self.directions.T @ point.information @ self.directions
        # Where a coefficient has diverged its information is lost in rounding, and may be negative.
        information += np.diag(1e-10 * self.term_sizes() ** 2)
        score = point.score @ self.directions
        return Point(beta, point.loglik, score, information, information.diagonal())

    def effect(self, step: Floats) -> float:
        return self.likelihood.effect(self.directions @ step)

    def term_sizes(self) -> Floats:
        return self.likelihood.term_sizes() @ np.abs(self.directions)


class ProfileLimits(WaldLimits):
    """With a robust variance, z^2 is multiplied by the design effect, as Rao and Scott do."""

    name = "profile"

    def __init__(self, fit: FitParts) -> None:
        super().__init__(fit.limits.maximum)
        self.ordinary, self.cox = fit.ordinary, fit.analysis.cox
        self.weights_effect = _weights_effect(fit.analysis.rows)
        self._known: dict[tuple[float, ...], tuple[float, ...]] = {}

    def interval(self, weights: Floats, z: float) -> Interval:
        weights = weights.copy()
        weights[:, list(self.ordinary.likelihood.known.held_at_zero)] = 0
        varying = np.flatnonzero((weights != weights[:1]).any(axis=0))
        if len(varying) == 1 and len(np.unique(weights[:, varying])) > _NODES:
            return self._along_a_line(weights, varying[0], z)
        return Interval(*np.reshape([self._one(row, z) for row in weights], (-1, 4)).T)

    def _along_a_line(self, weights: Floats, trend: int, z: float) -> Interval:
        """Limits at many times of a log-linear curve, by interpolation, since each is costly."""
        times, parts = weights[:, trend], self.ordinary.curve.parts
        span = self.cox.spans[sum(first <= trend for _, first in parts) - 1]
        nodes = np.tile(weights[0], (_NODES, 1))
        nodes[:, trend] = np.linspace(min(0, times.min()), max(span, times.max()), _NODES)
        exact = self.interval(nodes, z)

        def through(values: Floats) -> Floats:
            if np.isfinite(values).all():
                return scipy.interpolate.CubicSpline(nodes[:, trend], values)(times)
            return values[np.abs(times[:, None] - nodes[:, trend]).argmin(axis=1)]

        if np.isfinite(exact.estimate).all():
            return Interval(
                *self.maximum.combine(weights), through(exact.lower), through(exact.upper)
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
        maximum = self.ordinary
        estimate, se = (float(value[0]) for value in maximum.combine(c[None]))
        # Along this path psi rises by one, and the other coefficients stay near their best.
        path = maximum.covariance @ c / se**2
        scale = maximum.likelihood.effect(path)
        infinite = bool(maximum.infinite) and se * scale > _INFINITE_SE
        robust_se = np.inf if infinite else float(self.maximum.combine(c[None])[1][0])
        target = z * (np.sqrt(self.weights_effect) if infinite else robust_se / se)

        def limit(side: float) -> float:
            if infinite and side * estimate > 0:
                return side * np.inf
            if not infinite and (quick := self._by_newton(c, side, target**2 / 2)) is not None:
                return quick

            def excess(distance: float) -> float:
                fall = maximum.point.loglik - self._profile(c, side * distance * path)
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
        maximum = self.ordinary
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
        maximum = self.ordinary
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
            objective = _Constrained(likelihood, beta, directions)
            best = maximize(
                objective, objective.at(np.zeros(directions.shape[1])), None, False
            ).point
            beta = beta + directions @ best.beta
            if not likelihood.too_steep(beta).any():
                return best.loglik


class Profile(Method):
    name = "limits"
    joins = (
        "counts interval recurrent weights weight_for by product booster relative strain "
        "subdistribution"
    )
    refuses = {
        "ramp pspline free nonlinearity": (
            "they are for the constant, piecewise and log-linear curves"
        ),
        "frailty": "the frailty model has a likelihood of its own",
    }

    def __init__(self, options: FitOptions) -> None:
        super().__init__(options)
        if options.limits != "profile":
            raise InputError(f"limits must be one of wald, profile, not {options.limits!r}")

    def engine(self, analysis: Analysis, rows: Rows, engine: Engine) -> Engine:
        return partial(engine, allow_infinite=True)

    def reshape(self, analysis: Analysis, shape: Shape, notes: list[str]) -> Shape:
        if shape.model == "constant" or self.options.relative:
            return shape
        if cases_by_status(analysis)[0] == 0:
            why = "no case had been vaccinated"
        elif shape.model == "loglinear" and not _has_trend(analysis.cox, shape):
            why = "the vaccinated cases are too few to give a finite trend"
        else:
            return shape
        notes.append(
            f"{why}, so nothing can be said about waning. The curve is constant instead of "
            f"{MODEL_NAMES[shape.model]}, and its limits are for the average efficacy over "
            "follow-up"
        )
        return Shape("constant")

    def revise(self, analysis: Analysis, fit: Fit) -> Fit:
        parts = FitParts(fit)
        return parts.revised(limits=ProfileLimits(parts))

    def warnings(self, analysis: Analysis, fit: Fit) -> Iterator[str]:
        curves, parts = analysis.cox.curves, FitParts(fit).curve.parts
        cases = getattr(curves, "vaccinated_cases", cases_by_status(analysis)[:1])
        lines = [
            n for n, (part, _) in zip(cases, parts, strict=True) if isinstance(part, LogLinear)
        ]
        if lines and min(lines) < 2 * FEW_CASES:
            yield (
                f"a log-linear curve rests on only {counted(min(lines), 'vaccinated case')}, so "
                "even its profile limits are a little too narrow, and its test of waning rejects "
                "too often. The limits of a constant curve are safer"
            )
        if analysis.cluster is not None and FitParts(fit).ordinary.infinite:
            yield (
                "a robust variance needs cases, so the limit of an infinite estimate is "
                "approximate: it allows for any weights, but not for correlation"
            )

    def describe(self) -> Iterator[str]:
        yield "profile likelihood limits"


def _has_trend(cox: CoxModel, shape: Shape) -> bool:
    try:
        maximum: Maximum = cox.fit(cox.curve(shape))
    except InfiniteEstimate:
        return False
    trends = [first + 1 for part, first in maximum.curve.parts if isinstance(part, LogLinear)]
    return not set(trends) & set(maximum.infinite)


def _weights_effect(rows: Rows) -> float:
    """The variance of a weighted count of vaccinated cases, over its mean."""
    weights = np.ones(len(rows.source))
    for factor in rows.weights, rows.case_weights:
        if factor is not None:
            weights = weights * factor
    time = (rows.risk.stop - np.maximum(rows.risk.start, rows.risk.vaccinated)).clip(0)
    return float((weights**2 @ time) / (weights @ time))


METHOD = Profile
