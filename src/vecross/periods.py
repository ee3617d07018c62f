"""Efficacy from four case counts: two arms, before and after crossover.

V_1 and V_2 are the vaccine arm's cases in periods 1 and 2, and P_1 and P_2 the placebo arm's. The
counts are Poisson. Every estimate is a product of rates and inverse rates, so its logarithm has
variance equal to the sum of the counts' reciprocals.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import pandas as pd

from vecross.base import checks
from vecross.base.errors import InputError, warn
from vecross.base.results import WaningTest


class EstimateWithLimits(NamedTuple):
    """An estimate and its confidence limits."""

    estimate: float
    lower: float
    upper: float

    def __repr__(self) -> str:
        return f"{self.estimate:.3f} (interval {self.lower:.3f} to {self.upper:.3f})"


@dataclass(frozen=True)
class TwoPeriods:
    """The result of `two_periods`.

    Each of the four estimates is a named tuple of `estimate`, `lower` and `upper`.

    Attributes
    ----------
    ve1
        Efficacy in the first period after vaccination.
    ve2
        Efficacy in the second period after vaccination, against the counterfactual placebo arm.
    counterfactual
        Cases expected in the placebo arm in period 2, had it stayed unvaccinated.
    waning_ratio
        (1 - ve2) / (1 - ve1), which is above 1 when efficacy has waned.
    waning_test
        The two-sided likelihood ratio test that the waning ratio is 1: `statistic`, `df` and `p`.
    level
        The confidence level of the limits.
    """

    ve1: EstimateWithLimits
    ve2: EstimateWithLimits
    counterfactual: EstimateWithLimits
    waning_ratio: EstimateWithLimits
    waning_test: WaningTest
    level: float

    def to_frame(self) -> pd.DataFrame:
        """The four estimates as a table.

        Returns
        -------
        table
            One row each for `ve1`, `ve2`, `counterfactual` and `waning_ratio`, labelled in words.

            - `estimate`: the estimate.
            - `lower`, `upper`: its confidence limits.
        """
        rows = {
            "Efficacy, period 1": self.ve1,
            "Efficacy, period 2": self.ve2,
            "Counterfactual cases": self.counterfactual,
            "Waning ratio": self.waning_ratio,
        }
        return pd.DataFrame(list(rows.values()), index=list(rows))

    def __repr__(self) -> str:
        statistic, p = self.waning_test.statistic, self.waning_test.p
        return (
            f"Two periods, with {100 * self.level:g}% confidence limits\n"
            f"{self.to_frame().to_string(float_format='{:.3f}'.format, col_space=10)}\n"
            f"Test of waning: chi-square {statistic:.2f} on 1 df, p = {p:.3g}"
        )


def two_periods(
    *,
    vaccine: Sequence[int],
    placebo: Sequence[int],
    vaccine_time: Sequence[float] | None = None,
    placebo_time: Sequence[float] | None = None,
    level: float = 0.95,
) -> TwoPeriods:
    """Estimate efficacy in two equally long periods, with crossover between them.

    With equal person-time in the arms, the estimates are::

        efficacy in period 1    1 - V_1 / P_1
        efficacy in period 2    1 - (V_1 / P_1) (V_2 / P_2)
        counterfactual cases    P_2 P_1 / V_1
        waning ratio            V_2 / P_2

    A count of zero gives a warning. An estimate that uses it lies on its boundary, or is NaN if
    it is 0/0. The limits reach that boundary, and on the other side come from adding 0.5 to each
    count in the estimate. With a zero in period 2, the waning ratio's limit and the p-value are
    the exact binomial ones.

    Parameters
    ----------
    vaccine
        Cases in the vaccine arm in periods 1 and 2, (V_1, V_2).
    placebo
        Cases in the placebo arm, (P_1, P_2). It is vaccinated at the start of period 2.
    vaccine_time
        Person-time at risk in the vaccine arm in each period.
    placebo_time
        The same for the placebo arm. Give both or neither; by default the arms have equal
        person-time.
    level
        The confidence level of the Wald limits, which are formed on the log scale.

    Returns
    -------
    result
        A `TwoPeriods`, with the four estimates, their limits, and a test of waning.

    Examples
    --------
    >>> from vecross import two_periods
    >>> result = two_periods(vaccine=(20, 30), placebo=(100, 12))
    >>> round(result.ve1.estimate, 2), round(result.ve2.estimate, 2)
    (0.8, 0.5)
    >>> round(result.waning_test.p, 3)
    0.005
    """
    v1, v2 = _pair("vaccine", vaccine, counts=True)
    p1, p2 = _pair("placebo", placebo, counts=True)
    if (vaccine_time is None) != (placebo_time is None):
        raise InputError("Give both vaccine_time and placebo_time, or neither.")
    tv1, tv2 = (1.0, 1.0) if vaccine_time is None else _pair("vaccine_time", vaccine_time)
    tp1, tp2 = (1.0, 1.0) if placebo_time is None else _pair("placebo_time", placebo_time)
    checks.level(level)
    if 0 in (v1, v2, p1, p2):
        warn(
            "A case count is zero. Estimates that use it are on their boundary or undefined, "
            "and limits for efficacy are approximate."
        )
    z = NormalDist().inv_cdf((1 + level) / 2)
    # These factors turn each period's ratio of counts, V / P, into a ratio of rates.
    scale1, scale2 = tp1 / tv1, tp2 / tv2
    waning_ratio = _ratio([v2], [p2], scale2, z)
    if (v2 == 0) != (p2 == 0):
        share = ((1 - level) / 2) ** (1 / (v2 + p2))  # the least that could draw every case
        odds = share / (1 - share)
        limit = {"lower": scale2 * odds} if v2 else {"upper": scale2 / odds}
        waning_ratio = waning_ratio._replace(**limit)
    return TwoPeriods(
        ve1=_efficacy(_ratio([v1], [p1], scale1, z)),
        ve2=_efficacy(_ratio([v1, v2], [p1, p2], scale1 * scale2, z)),
        counterfactual=_ratio([p1, p2], [v1], 1 / scale1, z),
        waning_ratio=waning_ratio,
        waning_test=_waning_test(v2, p2, share=tv2 / (tv2 + tp2)),
        level=level,
    )


def two_period_power(
    *,
    placebo_cases: Sequence[float],
    ve: Sequence[float],
    alpha: float = 0.025,
    allocation: float = 0.5,
) -> pd.DataFrame:
    """Large-sample power of one-sided Wald tests in a trial with two periods.

    The power to show that a ratio is above 1 is Φ(log(ratio) / se - z), where z is the upper
    `alpha` point of the normal distribution. The variance se² is the sum of the reciprocals of the
    expected counts from which the design estimates that ratio.

    Parameters
    ----------
    placebo_cases
        Cases expected in the placebo arm if it stays unvaccinated, as (period 1, period 2).
    ve
        True efficacy in the first and second periods after vaccination, as fractions.
    alpha
        The one-sided significance level.
    allocation
        The share of participants who are in the vaccine arm.

    Returns
    -------
    power
        One row for each design, "crossover" and "parallel".

        - `waning`: the power to show that efficacy is lower in period 2.
        - `harm`: the power to show that it is negative there.

    Examples
    --------
    >>> from vecross import two_period_power
    >>> power = two_period_power(placebo_cases=(100, 100), ve=(0.8, 0.6))
    >>> power["waning"].round(2).to_dict()
    {'crossover': 0.72, 'parallel': 0.61}
    """
    p1, p2 = _pair("placebo_cases", placebo_cases)
    ve1, ve2 = _two_numbers("ve", ve)
    if max(ve1, ve2) >= 1:
        raise InputError(f"ve must hold fractions below 1, such as 0.8, not {ve!r}.")
    checks.number("alpha", alpha, 0, 0.5, strict=True)
    odds = checks.number("allocation", allocation, 0, 1, strict=True) / (1 - allocation)
    v1, v2 = odds * p1 * (1 - ve1), odds * p2 * (1 - ve2)
    crossed = p2 * (1 - ve1)  # the placebo arm's cases in period 2, if it is newly vaccinated
    normal = NormalDist()

    def power(ratio: float, *counts: float) -> float:
        return normal.cdf(math.log(ratio) / _se(counts) + normal.inv_cdf(alpha))

    waning, harm = (1 - ve2) / (1 - ve1), 1 - ve2
    return pd.DataFrame(
        {
            "waning": [power(waning, v2, crossed), power(waning, v1, p1, v2, p2)],
            "harm": [power(harm, v1, p1, v2, crossed), power(harm, v2, p2)],
        },
        index=pd.Index(["crossover", "parallel"], name="design"),
    )


def _se(counts: Sequence[float]) -> float:
    """The standard error of the log of a product or ratio of Poisson counts."""
    return math.sqrt(sum(1 / count for count in counts))


def _ratio(above: list[float], below: list[float], scale: float, z: float) -> EstimateWithLimits:
    """The product of the counts above over that of the counts below, times `scale`.

    The limits are the estimate times exp(± z se).
    """
    top, bottom = scale * math.prod(above), math.prod(below)
    if bottom:
        estimate = top / bottom
    elif top:
        estimate = math.inf
    else:
        estimate = math.nan
    if top == 0 or bottom == 0:
        above = [count + 0.5 for count in above]
        below = [count + 0.5 for count in below]
    centre = scale * math.prod(above) / math.prod(below)
    factor = math.exp(z * _se(above + below))
    lower = centre / factor if top else 0.0
    upper = centre * factor if bottom else math.inf
    return EstimateWithLimits(estimate, lower, upper)


def _efficacy(ratio: EstimateWithLimits) -> EstimateWithLimits:
    return EstimateWithLimits(1 - ratio.estimate, 1 - ratio.upper, 1 - ratio.lower)


def _waning_test(v2: float, p2: float, share: float) -> WaningTest:
    """Without waning, period 2's cases fall on the arms in proportion to person-time.

    `share` is the vaccine arm's share of that time. The statistic is the binomial deviance,
    2 Σ observed × log(observed / expected), on 1 degree of freedom.
    """
    total = v2 + p2
    if total == 0:
        return WaningTest(math.nan, 1, math.nan)
    arms = [(v2, total * share), (p2, total * (1 - share))]
    terms = [observed * math.log(observed / expected) for observed, expected in arms if observed]
    statistic = max(2 * sum(terms), 0.0)
    p = math.erfc(math.sqrt(statistic / 2))  # the upper tail of chi-square, without SciPy
    if 0 in (v2, p2):  # The deviance is then -2 log of the chance that one arm has every case.
        p = min(2 * math.exp(-statistic / 2), 1.0)
    return WaningTest(statistic, 1, p)


def _two_numbers(name: str, values: Sequence[float]) -> list[float]:
    if isinstance(values, set) or len(pair := checks.numbers(name, values).tolist()) != 2:
        raise InputError(f"{name} must be two numbers, one for each period, not {values!r}.")
    return list(pair)


def _pair(name: str, values: Sequence[float], *, counts: bool = False) -> list[float]:
    pair = _two_numbers(name, values)
    if counts and not all(value >= 0 and value.is_integer() for value in pair):
        raise InputError(f"{name} must hold case counts (0, 1, 2 and so on), not {values!r}.")
    if not counts and min(pair) <= 0:
        raise InputError(f"{name} must be positive in both periods, not {values!r}.")
    return pair
