"""Choosing and checking a curve's shape: a change point, a build-up, and the fit of a named one."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats
from vecross.base.errors import FitError, InfiniteEstimate
from vecross.base.results import WaningTest
from vecross.cox.curves import STEPS, Curve, Piecewise, PSpline, Shape
from vecross.cox.engine import CoxModel
from vecross.cox.newton import solve
from vecross.cox.smoothing import SPLINE, trend_contrast
from vecross.model.averaging import averaged
from vecross.model.estimate import Estimate
from vecross.model.inference import chi_square
from vecross.model.regression import Regression

_BUILD_UP_Z = 2.6
_MISFIT_Z, _NARROWER = 2.8, 3.0  # limits beyond which a named shape claims too much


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


def binned_residuals(model: CoxModel, estimate: Estimate, bins: int) -> pd.DataFrame:
    """Vaccinated cases, observed and expected, in equal bins of time since vaccination.

    Their difference is the score for adding a step in that bin, so its variance follows from the
    information, less what fitting the curve has absorbed.
    """
    # The average's covariance says how it moves with the score.
    maximum = averaged(estimate.naive) if estimate.shape.model == "free" else estimate.naive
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
    columns = {
        "start": edges[:-1],
        "stop": edges[1:],
        "observed": observed.round().astype(int),
        "expected": observed - excess,
        "z": excess / np.sqrt(np.where(free, variance, np.nan)),
    }
    return pd.DataFrame(columns)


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


def build_up(free: Estimate) -> float:
    """The time by which the hazard ratio has all but stopped falling, if its fall is clear."""
    times = np.linspace(0, free.clock.longest, STEPS + 1)
    times[0] = times[1] / 2  # the first step itself, which is steadier than the line back from it
    rows, beta = free.contrast(times), free.maximum.point.beta
    for k in range(1, STEPS // 2):
        later = rows[k : k + STEPS // 4].mean(axis=0)
        if (rows[k] - later) @ beta <= 0.1 * (rows[0] - later) @ beta:
            fall, se = free.maximum.combine((rows[0] - later)[None])
            # A table's own pieces fall only at their cuts.
            cuts = [cut for cut in free.shape.cuts if cut < times[k]]
            end = max(cuts, default=float(f"{times[k]:.2g}"))
            return end if fall[0] > _BUILD_UP_Z * se[0] else 0.0
    return 0.0


def line_for(regression: Regression, free: Estimate) -> Estimate | None:
    """The line that tests a shape-free curve for waning. It is right if efficacy is steady."""
    if not free.can_wane:
        return None
    start = max(map(build_up, free.groups().values()))
    # The build-up can have no slope of its own if it lies within one period of a table.
    later = [Shape("loglinear", (start,), plateau) for plateau in (False, True) if start]
    for shape in [*later, Shape("loglinear")]:
        with suppress(FitError):
            return regression.estimate(shape, [])
    return None


def claims_too_much(named: Estimate, free: Estimate) -> bool:
    """Whether a named shape disagrees with the shape-free curve, or is far surer than it."""
    shortest, longest = free.clock.shortest, free.clock.longest
    edges = shortest + (longest - shortest) * np.array([0, 1, 4, 12, 24, 36, 48]) / 48
    if free.shape.cuts:  # a table's own periods
        edges = free.edges
    ours, our_se = named.maximum.combine(named.mean_contrast(edges))
    theirs, their_se = free.maximum.combine(free.mean_contrast(edges))
    # If both are right, the variance of their difference is the difference of their variances.
    # It is kept from vanishing, since neither is exactly efficient.
    chance = np.sqrt(np.maximum(their_se**2 - our_se**2, their_se**2 / 2))
    misfit = np.abs(ours - theirs) > _MISFIT_Z * chance
    return bool(misfit.any() or (their_se > _NARROWER * our_se)[2:].any())
