"""Who is compared with whom.

A pooled fit compares people whom more than randomisation separates: by site, by when they enrolled,
and by when they came to their crossover visit. If such groups differ in risk, that passes for a
change in efficacy. So the pooled fit's residuals are tested, and groups that differ become strata.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from vecross.base.arrays import Floats, Ints
from vecross.base.questions import Answer, Question
from vecross.cox.engine import Maximum, centre
from vecross.cox.likelihood import Covariates, Likelihood
from vecross.trial.trial import Trial

SITE, ENROLMENT, VISIT = "site", "time of enrolment", "time of the crossover visit"
THRESHOLD = 0.01 / 2  # a grouping's two tests share a level of 0.01
_PERIODS = 4  # of calendar time, with equal numbers of cases
ORDER_OF_CROSSOVER = Question(
    "order",
    "Those who crossed over early and late differ in risk, which would pass for a change in "
    "efficacy. To allow for it, make strata of what set the order, or give both arms' visits.",
    (Answer("the order of crossover was unrelated to risk", {"assume": "any-order"}),),
)


class Grouping(NamedTuple):
    """A label for each risk interval, and the term along which their risk most likely differs."""

    name: str
    labels: pd.Series
    trend: np.ndarray | None = None


def groupings(trial: Trial, visits: bool) -> Iterator[Grouping]:
    """The sites, the quarters of the entry dates and, with `visits`, the sixths of their dates."""
    follow, row = trial.follow, trial.counted.row
    if follow.site is not None:
        share = pd.Series(follow.vaccine_arm).groupby(follow.site.codes).transform("mean")
        if share.between(0, 1, "neither").mean() > 0.5:  # or sites are what was randomised
            yield Grouping(SITE, pd.Series(follow.site[row]))
    first = follow.start == follow.entry
    quarter = _bands(follow.entry[first], 4).searchsorted(follow.entry).astype(np.int8)[row]
    yield Grouping(ENROLMENT, pd.Series(1 + quarter), quarter)
    after = trial.counted.after_visit
    if visits and after.any():
        made = follow.visit[first & np.isfinite(follow.visit)]
        sixth = _bands(made, 6).searchsorted(follow.visit).astype(np.int8)[row]
        yield Grouping(VISIT, pd.Series((1 + sixth) * after), after)


def order_of_crossover(trial: Trial) -> Floats | None:
    """A covariate: the standardised date of each crossover visit, from that visit on.

    It is None if the visits are close together, or if the user has answered the question.
    """
    follow, after = trial.follow, trial.counted.after_visit
    dates, term = follow.visit[trial.counted.row][after], np.zeros(len(after))
    if not dates.size or "any-order" in trial.source.options.get("assume", ()):
        return None
    if np.ptp(np.quantile(dates, [0.05, 0.95])) <= (follow.stop - follow.entry).max() / 10:
        return None
    term[after] = (dates - dates.mean()) / dates.std()
    return term


def _bands(times: Floats, number: int) -> Floats:
    return np.quantile(times, np.arange(1, number) / number, method="inverted_cdf")


class Residuals:
    """The cases that a pooled fit expects of each interval, in each period of calendar time."""

    def __init__(self, pooled: Maximum, row_time: Floats) -> None:
        self.pooled, likelihood = pooled, pooled.likelihood
        self.cases, case_row = likelihood.sets.cases, likelihood.sets.case_row
        period = _bands(row_time[case_row], _PERIODS).searchsorted(row_time)
        self.case_period = period[case_row]
        self.expected = np.empty((_PERIODS, len(likelihood.sets.enter)), np.float32)
        for k in range(_PERIODS):
            self.expected[k] = likelihood.expected_cases(pooled.point, period == k)

    def by_group(self, codes: Ints) -> tuple[Floats, Floats]:
        """The cases observed and expected, with a row for each group and a column for a period."""
        expected = np.column_stack([np.bincount(codes, cases) for cases in self.expected]).clip(0)
        observed = np.zeros_like(expected)
        np.add.at(observed, (codes[self.cases], self.case_period), 1)
        return observed, expected

    def differ(self, grouping: Grouping) -> bool:
        observed, expected = self.by_group(pd.factorize(grouping.labels)[0])
        if len(observed) < 2:
            return False
        if _table_test(observed, expected) < THRESHOLD:  # at any time
            return True
        if grouping.trend is None:
            return _table_test(observed.sum(1)[:, None], expected.sum(1)[:, None]) < THRESHOLD
        return self.trend_test(grouping.trend) < THRESHOLD

    def trend_test(self, term: np.ndarray) -> float:
        """The p-value of the score test for one more covariate, with the curve estimated."""
        old, penalty = self.pooled.likelihood, self.pooled.penalty
        assert penalty is not None
        covariates = centre(term[:, None].astype(float), None)[0]
        if old.covariates is not None:
            values = np.vstack([old.covariates.values, covariates.values])
            covariates = Covariates(values, np.append(old.covariates.spreads, covariates.spreads))
        likelihood = Likelihood(old.grid, old.curve, covariates, old.removed is not None)
        point = likelihood.at(np.append(self.pooled.point.beta, 0))
        cross = point.information[-1, :-1]
        variance = point.information[-1, -1] - cross @ self.pooled.covariance @ cross
        return float(chdtrc(1, point.score[-1] ** 2 / variance)) if variance > 0.5 else 1.0


def _table_test(observed: Floats, expected: Floats) -> float:
    """The p-value of Pearson's statistic, in which the cells with few cases count for less.

    Each period's cases are multinomial. The statistic is referred to the multiple of a chi-square
    that has its mean and variance (Satterthwaite's approximation).
    """
    weight, total = 1 / (expected + 1), expected.sum(axis=0).clip(1e-9)
    statistic = (weight * (observed - expected) ** 2).sum()
    share = weight * expected
    mean = (share * (1 - expected / total)).sum()
    variance = 2 * (share**2 * (1 - 2 * expected / total)).sum()
    variance += 2 * (((share * expected).sum(axis=0) / total) ** 2).sum()
    if mean < 0.1:
        return 1.0
    variance += (weight * share * (1 - expected / total) ** 2).sum()  # what rare cases add
    return float(chdtrc(2 * mean**2 / variance, 2 * statistic * mean / variance))
