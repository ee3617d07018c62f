"""Choosing and checking a curve's shape: a change point, residuals, and the test of a line."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats
from vecross.base.errors import FitError, InfiniteEstimate
from vecross.base.results import WaningTest
from vecross.cox.curves import Curve, Piecewise, PSpline, Shape
from vecross.cox.engine import CoxModel, Maximum
from vecross.cox.newton import solve
from vecross.cox.smoothing import SPLINE, trend_contrast
from vecross.model.inference import chi_square
from vecross.model.regression import Regression


def nonlinearity(regression: Regression, df: float) -> WaningTest:
    """The Wald statistic of a P-spline's coefficients, less that of their linear trend.

    It is the "nonlin" line of R's `summary` of a `pspline` term.
    """
    curve = PSpline(regression.cox.spans[0], df)
    spline = regression.cox.fit(curve)
    covariance, method = spline.covariance, "Wald"
    if regression.cluster is not None:
        covariance, method = regression.robust_covariance(spline), "robust Wald"
    beta, trend = spline.point.beta, trend_contrast(curve, covariance)
    of_spline = beta[SPLINE] @ solve(covariance[SPLINE, SPLINE], beta[SPLINE])
    of_trend = (trend @ beta) ** 2 / (trend @ covariance @ trend)
    return chi_square(float(of_spline - of_trend), spline.dfs[0] - 2, method)


@dataclass(frozen=True)
class _WithSteps(Curve):
    """A curve plus a separate level in each bin of s."""

    curve: Curve
    steps: Piecewise
    cuts: tuple[float, ...]

    @property
    def names(self) -> list[str]:
        return [*self.steps.names, *self.curve.names]

    def basis(self, s: Floats) -> Floats:
        return np.hstack([self.steps.basis(s), self.curve.basis(s)])


def binned_residuals(model: CoxModel, maximum: Maximum, bins: int) -> pd.DataFrame:
    """Vaccinated cases, observed and expected, in equal bins of time since vaccination.

    Their difference is the score for adding a step in that bin, so its variance follows from the
    information, less what fitting the curve has absorbed.
    """
    edges = np.linspace(0, model.sets.longest, bins + 1)
    for cut in maximum.curve.cuts:  # an edge very near a cut would leave a sliver between them
        edges[1:-1][np.abs(edges[1:-1] - cut) < 0.1 * edges[-1] / bins] = cut
    steps = Piecewise(tuple(edges[1:-1]))
    curve = _WithSteps(maximum.curve, steps, tuple(sorted({*maximum.curve.cuts, *steps.cuts})))
    likelihood, point = model.evaluate(curve, np.concatenate((np.zeros(bins), maximum.point.beta)))

    of_steps, cross = point.information.diagonal()[:bins], point.information[:bins, bins:]
    v = maximum.covariance
    absorbed = cross @ (2 * v - v @ point.information[bins:, bins:] @ v)
    variance = of_steps - (absorbed * cross).sum(axis=1)
    # No variance is left where the model fits the bin exactly.
    free = variance > 1e-6 * np.maximum(of_steps, 1e-6)
    observed, excess = likelihood.observed[:bins], point.score[:bins]
    return pd.DataFrame(
        {
            "start": edges[:-1],
            "stop": edges[1:],
            "observed": observed.round().astype(int),
            "expected": observed - excess,
            "z": excess / np.sqrt(np.where(free, variance, np.nan)),
        }
    )


def best_change_point(
    cox: CoxModel, ramp: Shape, candidates: tuple[float, ...], warnings: list[str]
) -> Shape:
    """The ramp with the best of these change points. A warning says how it was chosen."""
    if not candidates:
        spread = min(cox.spans) * np.geomspace(1 / 50, 1 / 2, 15)
        candidates = tuple(float(f"{time:.2g}") for time in spread)
    loglik, failure = {}, FitError()
    for time in candidates:
        curve = cox.curve(ramp._replace(cuts=(time,)))
        try:
            loglik[time] = cox.fit(curve).point.loglik
        except FitError as error:
            failure = error
        cox.forget(curve.cuts)
    if not loglik and isinstance(failure, InfiniteEstimate) and cox.allow_infinite:
        return ramp._replace(cuts=candidates[-1:])  # for which a simpler curve will stand in
    if not loglik:
        raise type(failure)(f"no candidate change point gives a fit; for the last, {failure}")

    # Of change points that tie, as in a table with long periods, the earliest is taken.
    best = min(time for time in loglik if loglik[time] > max(loglik.values()) - 1e-6)
    warnings.append(
        f"the change point, {best:g}, was chosen by AIC from {len(loglik)} candidates between "
        f"{min(loglik):g} and {max(loglik):g}. Intervals and tests treat it as known, so they are "
        "too confident"
    )
    return ramp._replace(cuts=(best,))
