"""Summaries of a whole curve: averages, harm, a band, a crossing time, the baseline."""

from contextlib import suppress

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Floats, Times
from vecross.base.errors import FitError, InputError
from vecross.base.results import Crossing
from vecross.cox.curves import Curve, Shape
from vecross.cox.engine import Maximum
from vecross.model.estimate import REACH, Estimate, efficacy
from vecross.model.inference import Interval
from vecross.model.regression import Regression

_EARLY_SHARE = 0.2  # the chance of false harm in the earlier half, against that in the later

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
_BAND_DRAWS = 20_000
_ROUNDING = 1e-12  # an eigenvalue or a share of a standard error that is no more than this is zero


def points(curve: Curve, start: float, stop: float, n: int) -> Floats:
    """Equally spaced times, with the curve's cuts among them."""
    cuts = [cut for cut in curve.cuts if start < cut < stop]
    return np.union1d(np.linspace(start, stop, n), cuts)


def change(estimate: Estimate, times: Floats, z: float) -> pd.DataFrame:
    contrast = estimate.contrast(times) - estimate.contrast(np.zeros(1))
    value, se, lower, upper = estimate.limits.interval(contrast, z)
    return pd.DataFrame({"time": times, "change": value, "se": se, "lower": lower, "upper": upper})


def attack_rate(estimate: Estimate, times: Floats, z: float) -> pd.DataFrame:
    return efficacy({"time": times}, _averages(estimate, 0 * times, times, z))


def by_period(estimate: Estimate, breaks: Floats, z: float) -> pd.DataFrame:
    edges = np.union1d(estimate.clock.shortest, breaks)
    if len(edges) < 2:
        raise InputError("breaks must include a time after 0")
    start, stop = edges[:-1], edges[1:]
    return efficacy({"start": start, "stop": stop}, _averages(estimate, start, stop, z))


def band(estimate: Estimate, times: Floats, level: float | None) -> pd.DataFrame:
    level = estimate.level if level is None else checks.level(level)
    longest = times.max(initial=estimate.clock.longest)
    return estimate.at(times, _band_multiplier(estimate, longest, level))


def _averages(estimate: Estimate, starts: Floats, stops: Floats, z: float) -> Interval:
    """For each period, A = log{integral of exp f(s) ds / (stop - start)}, by Gauss's rule.

    The limits are by the delta method: they are those of g' beta, where g is the gradient of A.
    """
    beta = estimate.maximum.point.beta
    log_mean, gradient = np.empty(len(starts)), np.empty((len(starts), len(beta)))
    unknown = np.zeros(len(starts), bool)
    for k, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        edges = points(estimate.curve, start, stop, 65) if stop > start else np.array([start, stop])
        half = np.diff(edges)[:, None] / 2
        terms = estimate.contrast((edges[:-1, None] + half * (1 + _GAUSS_NODES)).ravel())
        widths = ((half if stop > start else 1) * _GAUSS_WEIGHTS).ravel()
        log_hr = terms @ beta
        risk = widths * np.exp(log_hr - log_hr.max())
        log_mean[k] = log_hr.max() + np.log(risk.sum() / widths.sum())
        gradient[k] = risk @ terms / risk.sum()
        # The gradient gives no weight to a piece without cases, which would hide its uncertainty.
        diverged = terms[:, list(estimate.maximum.infinite)]
        unknown[k] = estimate.shape.model == "piecewise" and np.ptp(diverged, axis=0).any()
    linear = estimate.limits.interval(gradient, z)
    shift = log_mean - gradient @ beta
    lower, upper = (np.where(unknown, np.nan, limit + shift) for limit in linear[2:])
    return Interval(linear.estimate + shift, linear.se, lower, upper)


def _band_multiplier(estimate: Estimate, longest: float, level: float) -> float:
    """What replaces z in a band: a quantile of the largest standardized error from 0 to `longest`.

    It is simulated from a fixed seed, so one fit always gives one band.
    """
    times = points(estimate.curve, estimate.clock.shortest, longest, 200)
    basis = estimate.curve.basis(np.append(times, times[0] + longest * 1e-6))
    own = estimate.coef_index[: basis.shape[1]]
    covariance = estimate.maximum.covariance[np.ix_(own, own)]
    scale = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    # Eigenvectors differ between platforms in sign and order, but the symmetric root is unique.
    root = vectors * np.sqrt(np.where(values > _ROUNDING, values, 0)) @ vectors.T
    loadings = (basis * scale) @ root
    se = np.linalg.norm(loadings, axis=1)
    if not se.any():  # the constant curve that a relative fit is measured from
        return estimate.z(level)
    varies = se > _ROUNDING * se.max()
    loadings = loadings[varies] / se[varies, None]
    draws = np.random.default_rng(0).standard_normal((_BAND_DRAWS, len(scale)))
    largest = [np.abs(block @ loadings.T).max(axis=1) for block in np.split(draws, 20)]
    return max(float(np.quantile(largest, level)), estimate.z(level))


def time_below(estimate: Estimate, threshold: float, z: float) -> Crossing:
    """When efficacy first falls below `threshold`.

    The interval is the stretch around that time in which the pointwise limits hold the threshold.
    """

    def limits(times: Floats) -> Floats:
        return efficacy({}, estimate.log_hr(times, z))[["ve", "lower", "upper"]].to_numpy().T

    times = points(estimate.curve, 0, estimate.clock.longest, 1000)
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


def baseline_hazard(regression: Regression, maximum: Maximum, members: Flags) -> pd.DataFrame:
    """Breslow's cumulative hazard in the strata of these rows, moved to covariates of zero."""
    cox, likelihood = regression.cox, maximum.likelihood
    stratum, steps = cox.row_stratum, likelihood.hazard(likelihood.at(maximum.point.beta))
    if cox.covariates is not None:
        to_zero = -cox.means[stratum] @ maximum.point.beta[len(maximum.curve.names) :]
        if np.abs(to_zero).max() > 30:
            raise InputError(
                "the placebo hazard is for covariates of zero, which are far outside the data; "
                "centre them, as in year - 2021"
            )
        steps = steps * np.exp(to_zero)
    total = pd.Series(steps).groupby(stratum).cumsum()
    table = regression.strata.iloc[stratum].reset_index(drop=True)
    table = table.assign(time=cox.row_time, cumulative_hazard=total)
    if regression.options.by and regression.rows.stratum is not None:
        return table[np.isin(stratum, regression.rows.stratum[members])].reset_index(drop=True)
    return table


def pieces_for_harm(
    regression: Regression, estimate: Estimate, breaks: Times | None
) -> Estimate | None:
    """A piecewise fit of the periods that the user gave, as breaks or as the curve's own cuts."""
    ends = checks.numbers("a time since vaccination", () if breaks is None else breaks, 0)
    cuts = tuple(np.unique(ends[(ends > 0) & (ends * REACH < estimate.clock.longest)]).tolist())
    if cuts and "interval" not in regression.chosen:  # where pieces are too rough
        with suppress(FitError):
            return regression.estimate(Shape("piecewise", cuts), [])
    return estimate if estimate.shape.model == "piecewise" else None


def harm(estimate: Estimate) -> pd.DataFrame:
    """Whether the mean log hazard ratio is above zero, in each piece or in each half of the range.

    The periods in the later half share the one-sided level of an interval. Harm is seldom early,
    so the earlier periods share only a fifth as much.
    """
    shortest, longest = estimate.clock.shortest, estimate.clock.longest
    edges = estimate.edges if estimate.stepped else np.array([shortest, estimate.halfway, longest])
    late = (edges[:-1] + edges[1:] >= shortest + longest) | (edges[1:] == longest)
    share = np.where(late, 1 / late.sum(), _EARLY_SHARE / max(1, (~late).sum()))
    rows = estimate.mean_contrast(edges)
    strict = [estimate.z(1 - part * (1 - estimate.level)) for part in share]
    shown = [each.lower[0] > 0 for each in map(estimate.limits.interval, rows[:, None], strict)]
    when: dict[str, Floats] = {"start": edges[:-1], "stop": edges[1:]}
    return efficacy(when, estimate.limits.interval(rows, estimate.z())).assign(harm=shown)
