"""Summaries, worked by hand, and their Monte Carlo errors against repeated studies."""

import numpy as np
import pytest

from vecross.study import monte_carlo


def test_by_hand():
    x = [1, 2, np.nan, 3, 6]
    assert monte_carlo.mean(x) == pytest.approx((3, np.sqrt(14 / 3 / 4)))
    assert monte_carlo.variance(x).value == pytest.approx(14 / 3)
    assert monte_carlo.standard_deviation(x) == pytest.approx(np.sqrt([14 / 3, 14 / 3 / 6]))
    assert monte_carlo.coverage(x, [1] * 5, 2) == pytest.approx((0.75, np.sqrt(3 / 16 / 4)))
    assert monte_carlo.geometric_mean(x).value == pytest.approx(6**0.5)
    assert np.isnan(monte_carlo.coverage([np.nan], [np.nan], 0).value)


@pytest.mark.parametrize(
    "summary", [monte_carlo.mean, monte_carlo.variance, monte_carlo.geometric_mean]
)
def test_the_stated_error_is_the_spread_over_studies(summary):
    studies = np.array([summary(x) for x in np.random.default_rng(0).gamma(3, size=(800, 1000))])
    ratio = studies[:, 0].std() / np.sqrt((studies[:, 1] ** 2).mean())
    assert ratio == pytest.approx(1, abs=4 / np.sqrt(2 * 800))
