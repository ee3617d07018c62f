"""Summaries of a whole curve: averages, a simultaneous band, a crossing time, the baseline."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats
from vecross.base.errors import InputError, warn
from vecross.base.results import Crossing
from vecross.cox.curves import Curve
from vecross.model.inference import Interval
from vecross.model.result import Fit, efficacy

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
_BAND_DRAWS = 20_000
_ROUNDING = 1e-12  # an eigenvalue or a share of a standard error that is no more than this is zero


def points(curve: Curve, start: float, stop: float, n: int) -> Floats:
    """Equally spaced times, with the curve's cuts among them."""
    cuts = [cut for cut in curve.cuts if start < cut < stop]
    return np.union1d(np.linspace(start, stop, n), cuts)


def averages(fit: Fit, starts: Floats, stops: Floats, z: float) -> Interval:
    """For each period, A = log{integral of exp f(s) ds / (stop - start)}, by Gauss's rule.

    The limits are by the delta method: they are those of g' beta, where g is the gradient of A.
    """
    beta = fit._maximum.point.beta
    log_mean, gradient = np.empty(len(starts)), np.empty((len(starts), len(beta)))
    unknown = np.zeros(len(starts), bool)
    for k, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        edges = points(fit._curve, start, stop, 65) if stop > start else np.array([start, stop])
        half = np.diff(edges)[:, None] / 2
        terms = fit._weights((edges[:-1, None] + half * (1 + _GAUSS_NODES)).ravel())
        widths = ((half if stop > start else 1) * _GAUSS_WEIGHTS).ravel()
        log_hr = terms @ beta
        risk = widths * np.exp(log_hr - log_hr.max())
        log_mean[k] = log_hr.max() + np.log(risk.sum() / widths.sum())
        gradient[k] = risk @ terms / risk.sum()
        # The gradient gives no weight to a piece without cases, which would hide its uncertainty.
        diverged = terms[:, list(fit._maximum.infinite)]
        unknown[k] = fit.model == "piecewise" and np.ptp(diverged, axis=0).any()
    linear = fit._limits.interval(gradient, z)
    shift = log_mean - gradient @ beta
    lower, upper = (np.where(unknown, np.nan, limit + shift) for limit in linear[2:])
    return Interval(linear.estimate + shift, linear.se, lower, upper)


def band_multiplier(fit: Fit, longest: float, level: float) -> float:
    """What replaces z in a band: a quantile of the largest standardized error from 0 to `longest`.

    It is simulated from a fixed seed, so one fit always gives one band.
    """
    times = points(fit._curve, fit._shortest, longest, 200)
    basis = fit._curve.basis(np.append(times, times[0] + longest * 1e-6))
    places = fit._places[: basis.shape[1]]
    covariance = fit._maximum.covariance[np.ix_(places, places)]
    scale = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    # Eigenvectors differ between platforms in sign and order, but the symmetric root is unique.
    root = vectors * np.sqrt(np.where(values > _ROUNDING, values, 0)) @ vectors.T
    if len(root) == 2:  # Any fixed rotation will do, and this one keeps a line's released band.
        root = root @ [[1, 1], [1, -1]] / np.sqrt(2)
    loadings = (basis * scale) @ root
    se = np.linalg.norm(loadings, axis=1)
    if not se.any():  # the constant curve that a relative fit is measured from
        return fit._z(level)
    varies = se > _ROUNDING * se.max()
    loadings = loadings[varies] / se[varies, None]
    draws = np.random.default_rng(0).standard_normal((_BAND_DRAWS, len(scale)))
    largest = [np.abs(block @ loadings.T).max(axis=1) for block in np.split(draws, 20)]
    return max(float(np.quantile(largest, level)), fit._z(level))


def time_below(fit: Fit, threshold: float, z: float) -> Crossing:
    def efficacies(times: Floats) -> Floats:
        return efficacy({}, fit._log_hr(times, z))[["ve", "lower", "upper"]].to_numpy().T

    fall = crossing(efficacies, points(fit._curve, 0, fit.longest, 1000), threshold)
    if fit.model == "piecewise" and 0 < fall.time < np.inf:
        warn(
            "a piecewise curve can fall only at a cut, so the time at which it falls below "
            "the threshold says which cut, and its interval is no measure of when",
            stacklevel=3,
        )
    return fall


def crossing(limits: Callable[[Floats], Floats], times: Floats, threshold: float) -> Crossing:
    """When efficacy first falls below `threshold`.

    The interval is the stretch around that time in which the pointwise limits hold the threshold.
    `limits` gives three rows for any times: the estimate, the lower limit and the upper limit.
    """
    above = limits(times) >= threshold

    def falls_after(k: int, row: int) -> float:
        if k + 1 == len(times):
            return float(times[-1])
        low, high = times[k], times[k + 1]
        for _ in range(4):  # by subdivision, since the curve may jump
            fine = np.linspace(low, high, 257)
            last = int(np.flatnonzero(np.append(True, limits(fine[1:-1])[row] >= threshold))[-1])
            low, high = fine[last], fine[last + 1]
        return float(low)

    def first_fall(row: int, start: int) -> tuple[int, float]:
        below = start + np.flatnonzero(~above[row, start:])
        if len(below) == 0:
            return len(times), np.inf
        return below[0], (0.0 if below[0] == start else falls_after(below[0] - 1, row))

    # A curve may start below the threshold and rise: the fall is looked for after the rise.
    reached = int(above[0].argmax() if above[0].any() else above[2].argmax())
    k, time = first_fall(0, reached)
    surely_above = np.flatnonzero(above[1, :k])
    lower = falls_after(int(surely_above[-1]), 1) if len(surely_above) else 0.0
    return Crossing(time, lower, first_fall(2, max(k - 1, reached))[1])


def baseline_hazard(fit: Fit) -> pd.DataFrame:
    """Breslow's cumulative baseline hazard in each stratum, moved to covariates of zero."""
    cox, maximum = fit._analysis.cox, fit._maximum
    stratum, steps = cox.row_stratum, maximum.likelihood.hazard(maximum.point)
    if cox.covariates is not None:
        to_zero = -cox.means[stratum] @ maximum.point.beta[len(maximum.curve.names) :]
        if np.abs(to_zero).max() > 30:
            raise InputError(
                "the placebo hazard is for covariates of zero, which are far outside the data; "
                "centre them, as in year - 2021"
            )
        steps = steps * np.exp(to_zero)
    total = pd.Series(steps).groupby(stratum).cumsum()
    table = pd.DataFrame({"time": cox.row_time, "cumulative_hazard": total})
    table = pd.concat([fit._analysis.strata.iloc[stratum].reset_index(drop=True), table], axis=1)
    if fit._baselines is not None:  # the fit is of one subgroup, and the others' do not apply
        return table[np.isin(stratum, fit._baselines)].reset_index(drop=True)
    return table
