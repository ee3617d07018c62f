"""Has the curve the right shape? Residuals, and the test of a straight line."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats
from vecross.base.results import WaningTest
from vecross.cox.curves import Curve, Piecewise, PSpline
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
