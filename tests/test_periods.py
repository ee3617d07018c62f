import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import binom, binomtest

from vecross import InputError, VecrossWarning, fit, two_period_power, two_periods


def test_the_papers_example():
    result = two_periods(vaccine=(20, 20), placebo=(100, 12))
    assert result.ve1.estimate == approx(0.8)
    assert result.counterfactual.estimate == approx(60)
    assert result.ve2.estimate == approx(2 / 3)
    assert result.waning_ratio.estimate == approx(20 / 12)
    assert "0.667" in repr(result)


def test_person_time_agrees_with_poisson_regression_in_r():
    # d <- data.frame(y = c(11, 31, 85, 9), time = c(2100, 1900, 1000, 850), first = c(1, 0, 0, 1),
    #                 second = c(0, 1, 0, 0), period = factor(c(1, 2, 1, 2)))
    # m <- glm(y ~ 0 + period + first + second, poisson, d, offset = log(time), epsilon = 1e-12)
    # 1 - exp(cbind(coef(m), confint.default(m)))
    # predict(m, data.frame(time = 850, first = 0, second = 0, period = "2"), se.fit = TRUE)
    # anova(update(m, . ~ 0 + period + I(first + second)), m, test = "LRT")
    result = two_periods(
        vaccine=(11, 31), placebo=(85, 9), vaccine_time=(2100, 1900), placebo_time=(1000, 850)
    )
    assert result.ve1 == approx((0.938375350, 0.884521040, 0.967114378))
    assert result.ve2 == approx((0.905040379, 0.748951239, 0.964081362))
    assert result.counterfactual == approx((146.0454545, 59.0091024, 361.4573674))
    assert result.waning_test[:3] == approx((1.40536546, 1, 0.23583), abs=5e-6)


def test_a_piecewise_cox_model_gives_the_same_answer():
    # When each period's cases share one time, Breslow's likelihood is that of the counts.
    def arm(cases, vaccinated):
        time = np.repeat([0.5, 1.5, 2], [*cases, 1000 - sum(cases)])
        dose = np.where(time > vaccinated, vaccinated, np.nan)
        return pd.DataFrame({"vaccinated": dose, "eventtime": time, "status": 1 * (time < 2)})

    frame = pd.concat([arm((20, 20), 0), arm((100, 12), 1)]).assign(entry=0, id=range(2000))
    cox = fit(frame, model="piecewise", cuts=[1], ties="breslow", pooled=True)
    result = two_periods(
        vaccine=(20, 20), placebo=(100, 12), vaccine_time=(1000, 980), placebo_time=(1000, 900)
    )
    limits = cox.curve([0.5, 1.5])[["ve", "lower", "upper"]].to_numpy()
    assert limits == approx(np.array([result.ve1, result.ve2]))
    assert cox.waning_test.p == approx(result.waning_test.p)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_limits_cover_the_truth(level):
    trials = 1000
    counts = np.random.default_rng(1).poisson([80, 160, 400, 64], size=(trials, 4))
    results = [two_periods(vaccine=c[:2], placebo=c[2:], level=level) for c in counts]
    truths = {"ve1": 0.8, "ve2": 0.5, "counterfactual": 320, "waning_ratio": 2.5}
    for name, truth in truths.items():
        covered = [getattr(r, name).lower < truth < getattr(r, name).upper for r in results]
        assert np.mean(covered) == approx(level, abs=3 * math.sqrt(level * (1 - level) / trials))


def test_no_vaccine_cases_in_period_one():
    with pytest.warns(VecrossWarning, match="zero"):
        result = two_periods(vaccine=(0, 5), placebo=(40, 3))
    assert result.ve1.estimate == result.ve1.upper == 1
    assert result.counterfactual.estimate == result.counterfactual.upper == math.inf
    # The limit is wider than the exact one, at which a split of 0:40 has probability 0.025.
    ratio = 1 - result.ve1.lower
    assert 0 < binom.pmf(0, 40, ratio / (1 + ratio)) < 0.025
    assert result.waning_ratio == two_periods(vaccine=(9, 5), placebo=(40, 3)).waning_ratio


def test_no_cases_after_crossover_leaves_period_two_unknown():
    with pytest.warns(VecrossWarning):
        result = two_periods(vaccine=(4, 0), placebo=(40, 0))
    assert result.ve1.estimate == approx(0.9)
    assert result.ve2 == approx((math.nan, -math.inf, 1), nan_ok=True)
    assert math.isnan(result.waning_test.p)


def test_waning_test_with_an_empty_arm():
    with pytest.warns(VecrossWarning):
        result = two_periods(vaccine=(4, 6), placebo=(40, 0))
    assert result.waning_test.statistic == approx(-2 * binom.logpmf(6, 6, 0.5))
    assert result.ve2.estimate == -math.inf
    exact = binomtest(6, 6)
    share = exact.proportion_ci().low
    assert result.waning_test.p == approx(exact.pvalue)
    assert result.waning_ratio.lower == approx(share / (1 - share))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vaccine": (20, -1)}, "vaccine must hold case counts"),
        ({"placebo": (1.5, 2)}, "placebo must hold case counts"),
        ({"vaccine": 20}, "two numbers"),
        ({"vaccine": "20"}, "vaccine must be a finite number"),
        ({"placebo": (1, 2, 3)}, "two numbers"),
        ({"placebo": (1, math.nan)}, "placebo must be a finite number"),
        ({"vaccine_time": (1, 1)}, "both vaccine_time and placebo_time"),
        ({"vaccine_time": (1, 0), "placebo_time": (1, 1)}, "vaccine_time must be positive"),
        ({"level": 95}, "level"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        two_periods(**{"vaccine": (20, 20), "placebo": (100, 12), **change})


def test_power_agrees_with_plaxdesign():
    # plaXdesign::plaXpower(theta1 = 100, theta2 = 100, ve1 = 0.8, ve2 = 0.5)
    power = two_period_power(placebo_cases=(100, 100), ve=(0.8, 0.5))
    assert power["waning"].to_dict() == approx({"crossover": 0.9336, "parallel": 0.8631}, abs=5e-5)


@pytest.mark.parametrize(("column", "ve2"), [("waning", 0.52), ("harm", -0.1)])
def test_power_agrees_with_simulated_tests(column, ve2):
    trials, means = 4000, [1600, 2000 * (1 - ve2), 4000, 2000, 800]
    v1, v2, p1, p2, crossed = np.random.default_rng(2).poisson(means, (trials, 5)).T
    wald = {
        ("waning", "crossover"): (v2 / crossed, [v2, crossed]),
        ("waning", "parallel"): (v2 / p2 / (v1 / p1), [v1, v2, p1, p2]),
        ("harm", "crossover"): (v2 / (crossed * p1 / v1), [v1, v2, p1, crossed]),
        ("harm", "parallel"): (v2 / p2, [v2, p2]),
    }
    powers = two_period_power(placebo_cases=(4000, 2000), ve=(0.6, ve2))
    for design, power in powers[column].items():
        ratio, counts = wald[column, design]
        rejected = np.log(ratio) > 1.96 * np.sqrt(sum(1 / n for n in counts))
        assert rejected.mean() == approx(power, abs=3 * math.sqrt(power * (1 - power) / trials))


@pytest.mark.parametrize(
    "change", [{"ve": (80, 50)}, {"ve": (1, 0.5)}, {"placebo_cases": (0, 9)}, {"alpha": 2.5}]
)
def test_bad_power_input_is_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        two_period_power(**{"placebo_cases": (100, 100), "ve": (0.8, 0.5), **change})
