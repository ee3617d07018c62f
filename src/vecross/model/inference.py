"""Intervals, tests and the robust variance, from the maximum of a likelihood."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from vecross.base.arrays import Floats
from vecross.base.results import WaningTest
from vecross.cox.curves import AfterBuildUp, Piecewise, PSpline, Ramp, Steps
from vecross.cox.engine import Maximum
from vecross.cox.smoothing import trend_contrast


class Interval(NamedTuple):
    """Estimates of some linear combinations of the coefficients, on the log hazard scale."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats

    @property
    def p(self) -> Floats:
        """The two-sided Wald p-values, which are NaN where the estimate is infinite."""
        with np.errstate(invalid="ignore"):
            p = 2 * ndtr(-np.abs(self.estimate / self.se))
            return np.where(np.isfinite(self.se), p, np.nan)


class WaldLimits:
    """The limits of c' beta are its estimate plus or minus z sqrt(c' V c)."""

    name = "wald"

    def __init__(self, maximum: Maximum) -> None:
        self.maximum = maximum

    def interval(self, contrast: Floats, z: float) -> Interval:
        estimate, se = self.maximum.combine(contrast)
        se[contrast[:, list(self.maximum.infinite)].any(axis=1)] = np.inf
        return Interval(estimate, se, estimate - z * se, estimate + z * se)


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval: 1.96 for a level of 0.95."""
    return float(ndtri((1 + level) / 2))


def chi_square(statistic: float, df: float, method: str = "likelihood ratio") -> WaningTest:
    statistic = max(0.0, float(statistic))  # rounding can take it just below zero
    return WaningTest(statistic, df, float(chdtrc(df, statistic)), method)


def likelihood_ratio(maximum: Maximum, null: Maximum, paper: bool = False) -> WaningTest:
    """Twice the gain in the log likelihood, on as many df as the null model has fewer."""
    df = maximum.df - null.df
    if paper and isinstance(maximum.curve, PSpline):  # the paper does not count the intercept
        df -= 1
    return chi_square(2 * (maximum.point.loglik - null.point.loglik), df)


def wald(contrast: Floats, beta: Floats, covariance: Floats, method: str) -> WaningTest:
    """The test of C beta = 0, whose statistic is (C beta)' (C V C')^-1 (C beta)."""
    contrast = contrast[((contrast @ covariance) * contrast).sum(axis=1) > 0]
    variance = contrast @ covariance @ contrast.T
    se = np.sqrt(variance.diagonal())
    z, correlation = contrast @ beta / se, variance / np.outer(se, se)
    return chi_square(z @ np.linalg.pinv(correlation) @ z, len(z), method)


def curve_contrasts(maximum: Maximum) -> list[Floats]:
    """For each curve, the rows C that describe it: if it is penalised, its start and trend."""
    contrasts = []
    for curve, first in maximum.curve.parts:
        rows = np.eye(len(maximum.covariance))[first : first + len(curve.names)]
        if isinstance(curve, PSpline):
            trend = trend_contrast(curve, rows @ maximum.covariance @ rows.T) @ rows
            rows = np.array([rows[0], trend])
        elif isinstance(curve, Steps):
            ends = curve.edges(curve.span)[1:]
            rows = np.array([rows[0], np.polyfit(ends, curve.basis(ends), 1)[0] @ rows])
        contrasts.append(rows)
    return contrasts


def waning_contrasts(maximum: Maximum) -> list[Floats]:
    """For each curve, the rows C such that C beta = 0 if efficacy does not wane."""
    contrasts = []
    for (curve, _), rows in zip(maximum.curve.parts, curve_contrasts(maximum), strict=True):
        if isinstance(curve, Piecewise):  # the steps between pieces
            contrasts.append(np.diff(rows, axis=0))
        elif isinstance(curve, Ramp):  # the slopes after the first change point
            contrasts.append(np.cumsum(rows, axis=0)[1:])
        elif isinstance(curve, AfterBuildUp):
            contrasts.append(rows[len(rows) - curve.wanes :])
        else:  # the trend
            contrasts.append(rows[1:])
    return contrasts


def sandwich(maximum: Maximum, cluster_scores: Floats) -> Floats:
    """The robust covariance V (M + P) V. M sums the outer products of the clusters' scores."""
    filling = cluster_scores @ cluster_scores.T
    if maximum.penalty is not None:
        filling = filling + maximum.penalty
    return maximum.covariance @ filling @ maximum.covariance
