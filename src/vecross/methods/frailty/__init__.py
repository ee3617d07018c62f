"""A gamma frailty: people differ in risk, and the curve is an individual's."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # its parts load when first used, which most fits are spared
from scipy.special import chdtri

from vecross.base import checks
from vecross.base.arrays import Floats
from vecross.base.errors import FitError
from vecross.base.options import FitOptions
from vecross.cox.engine import CoxModel, Maximum
from vecross.methods.frailty.marginal import FrailtyModel, Solution
from vecross.model.estimate import Estimate
from vecross.model.inference import WaldLimits
from vecross.model.method import Method, Sample


class Variance(NamedTuple):
    """The frailty's variance, with profile likelihood limits, which are NaN if it is fixed."""

    variance: float
    lower: float
    upper: float


class VarianceProfile:
    """The frailty model at one variance after another."""

    def __init__(self, frailty: FrailtyModel, level: float) -> None:
        self.frailty, self.critical = frailty, float(chdtri(1, 1 - level))
        self._solved: dict[float, Solution] = {}

    def at(self, variance: float, tolerance: float = 1e-7) -> Solution:
        """Each search starts from the nearest one before it."""
        nearest = min(self._solved, key=lambda v: abs(v - variance), default=None)
        start = None if nearest is None else self._solved[nearest].state
        self._solved[variance] = self.frailty.solve(variance, start, tolerance)
        return self._solved[variance]

    @cached_property
    def profile(self) -> list[Solution]:
        """Doubling variances, until the cases would all have come from a handful of people."""
        most = max(4, min(64, 3 / (self.frailty.cases > 0).mean()))
        solutions = [self.at(0.0, 1e-3)]
        with suppress(FitError):
            for variance in 2.0 ** np.arange(-1, np.log2(most) + 1e-9):
                solutions.append(self.at(float(variance), 1e-3))
        return solutions

    def best(self, tolerance: float = 1e-7) -> Solution:
        """The maximum lies between the profile's highest point and its uphill neighbour."""
        place = int(np.argmax([solution.loglik for solution in self.profile]))
        top = self.profile[place]
        uphill = place + 1 if top.slope > 0 else place - 1
        variance = top.variance
        if 0 <= uphill < len(self.profile) and self.profile[uphill].slope * top.slope < 0:
            slopes = {solution.variance: solution.slope for solution in (top, self.profile[uphill])}
            variance = scipy.optimize.brentq(
                lambda v: slopes.get(v) or self.at(v, tolerance).slope,
                *slopes,
                xtol=100 * tolerance,
            )
        return self.at(variance, tolerance)

    def _range(self, best: Solution) -> tuple[Floats, list[Solution]]:
        apart = [each for each in self.profile if abs(each.variance - best.variance) > 0.01]
        points = sorted([*apart, best], key=lambda solution: solution.variance)
        return np.array([solution.variance for solution in points]), points

    def _limit(self, guess: float, best: Solution) -> float:
        """A confidence limit for the variance: an interpolated guess, then one Newton step."""
        near = self.at(guess, 1e-3)
        step = (best.loglik - self.critical / 2 - near.loglik) / near.slope
        return float(guess + np.clip(step, -guess / 2, guess / 2))

    def estimated(self) -> tuple[Maximum, Variance]:
        """The fit at the best variance.

        The covariance is widened by how far the coefficients move over the variance's interval.
        """
        if len(self.profile) < 2:
            raise FitError("the frailty variance cannot be estimated: no fit converges above zero")
        best = self.best()
        v, points = self._range(best)
        drop = [solution.loglik - best.loglik + self.critical / 2 for solution in points]
        roots = scipy.interpolate.CubicHermiteSpline(
            v, drop, [solution.slope for solution in points]
        ).roots(extrapolate=False)
        lower = 0.0 if drop[0] > 0 else self._limit(roots.min(), best)
        upper = np.inf if drop[-1] > 0 else self._limit(roots.max(), best)
        betas = np.array([solution.point.beta for solution in points])
        beta = scipy.interpolate.PchipInterpolator(v, betas)
        maximum = self.frailty.as_maximum(best)
        moves = beta([lower, min(upper, v[-1])]) - best.point.beta
        move = max(moves, key=lambda step: step @ maximum.point.information @ step)
        covariance = maximum.covariance + np.outer(move, move) / self.critical
        variance = Variance(best.variance, float(lower), float(upper))
        return maximum._replace(covariance=covariance), variance

    def table(self, estimate: Estimate) -> pd.DataFrame:
        """For one curve."""
        rows = [
            (each.variance, self.frailty.loglik(each), *_ends(estimate) @ each.point.beta)
            for each in self.profile
        ]
        return pd.DataFrame(rows, columns=["variance", "loglik", "first", "last"])

    def explaining(self, estimate: Estimate) -> float:
        """The least variance at which the curve ends no higher than it starts."""
        table = self.table(estimate)
        change = table["last"] - table["first"]
        if change.iloc[0] <= 0:
            return 0.0
        if change.min() > 0:
            return np.inf
        curve = scipy.interpolate.PchipInterpolator(table["variance"], change)
        return float(curve.roots(extrapolate=False).min())


def _ends(estimate: Estimate) -> Floats:
    longest = estimate.clock.longest
    if estimate.shape.model == "free":  # One step alone is noisy.
        return estimate.mean_contrast(np.linspace(0, longest, 5))[[0, -1]]
    return estimate.contrast(np.array([estimate.waning_starts, longest]))


class Frailty(Method):
    name = "frailty"
    refuses = {
        "weights weight_for robust cluster strain residuals nonlinearity paper_conventions "
        "profile": "the frailty model has a likelihood and a variance of its own",
        "efron": "the frailty model takes ties as Breslow does",
    }
    joins = "recurrent by product booster relative"

    def __init__(self, options: FitOptions) -> None:
        super().__init__(options)
        self.variance = None  # which means that it is to be estimated
        if isinstance(options.frailty, str):
            checks.choice("frailty, if it is no variance,", options.frailty, ("estimate",))
        else:
            self.variance = checks.number("frailty", options.frailty, 0, 100)

    def revise(self, sample: Sample, estimate: Estimate) -> Estimate:
        profile = _profile(sample, sample.cox, estimate.naive)
        if self.variance is None:
            maximum, variance = profile.estimated()
        else:
            maximum = profile.frailty.as_maximum(profile.at(self.variance))
            variance = Variance(self.variance, np.nan, np.nan)
        n_parameters = estimate.n_parameters + (self.variance is None)
        estimate = replace(estimate, limits=WaldLimits(maximum), n_parameters=n_parameters)
        return estimate.recording(frailty=variance, frailty_profile=profile)

    def revise_null(self, sample: Sample, cox: CoxModel, null: Maximum) -> Maximum:
        profile = _profile(sample, cox, null)
        best = profile.best(1e-4) if self.variance is None else profile.at(self.variance, 1e-4)
        return null._replace(point=null.point._replace(loglik=profile.frailty.loglik(best)))


def _profile(sample: Sample, cox: CoxModel, naive: Maximum) -> VarianceProfile:
    person = sample.trial.person[sample.rows.source]
    return VarianceProfile(FrailtyModel(cox, naive, person), sample.options.level)


METHOD = Frailty
