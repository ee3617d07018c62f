"""Summaries over simulated trials, each with its Monte Carlo standard error.

A failed fit is NaN and cannot enter a summary, so callers must report how many there were.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vecross.base.arrays import Floats

Z = 1.96  # as the paper rounds it


class Measure(NamedTuple):
    """A summary over R simulated trials, and its Monte Carlo standard error."""

    value: float
    mcse: float


def _without_nan(values: ArrayLike) -> Floats:
    array = np.asarray(values, float)
    return array[~np.isnan(array)]


def mean(values: ArrayLike) -> Measure:
    """The mean, with the error sd / √R."""
    x = _without_nan(values)
    if len(x) < 2:
        return Measure(float(x[0]) if len(x) else np.nan, np.nan)
    return Measure(float(x.mean()), float(x.std(ddof=1) / np.sqrt(len(x))))


def geometric_mean(values: ArrayLike) -> Measure:
    """The exponential of the mean logarithm, with its error by the delta method."""
    log, mcse = mean(np.log(_without_nan(values)))
    return Measure(float(np.exp(log)), float(np.exp(log) * mcse))


def variance(values: ArrayLike) -> Measure:
    """The sample variance v, with the error √[{m_4 - v² (R - 3) / (R - 1)} / R].

    The fourth central moment m_4 is used because estimates in the far tail are not normal.
    """
    x = _without_nan(values)
    n = len(x)
    if n < 2:
        return Measure(np.nan, np.nan)
    value, fourth = x.var(ddof=1), ((x - x.mean()) ** 4).mean()
    return Measure(float(value), float(np.sqrt((fourth - (n - 3) / (n - 1) * value**2) / n)))


def standard_deviation(values: ArrayLike) -> Measure:
    """The empirical standard error sd, with the normal-theory error sd / √{2 (R - 1)}."""
    value = float(np.sqrt(variance(values).value))
    return Measure(value, value / (2 * max(len(_without_nan(values)) - 1, 1)) ** 0.5)


def share(flags: ArrayLike) -> Measure:
    """The share p of trials that are flagged, with the error √{p (1 - p) / R}."""
    x = np.asarray(flags)
    if len(x) == 0:
        return Measure(np.nan, np.nan)
    value = float(x.mean())
    return Measure(value, float(np.sqrt(value * (1 - value) / len(x))))


def share_below(values: ArrayLike, limit: float) -> Measure:
    """The share of values below a limit. For p-values and a level, it is the power."""
    return share(_without_nan(values) < limit)


def coverage(estimates: ArrayLike, se: ArrayLike, truth: float) -> Measure:
    """The share of the intervals, estimate ± Z se, that hold the truth."""
    distance = np.abs(np.asarray(estimates, float) - truth)
    return share_below(distance - Z * np.asarray(se, float), 0)
