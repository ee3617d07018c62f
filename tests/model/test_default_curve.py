"""The averaged curve against a plain sum over its priors, and on truths that are no line."""

import itertools

import numpy as np
import pytest
from default_coverage import coverage, wanes
from hard_trials import TRIALS
from numpy.testing import assert_allclose

import vecross

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")


def priors():
    """The chance of each prior, and its covariance for the 48 levels, as the manual gives them."""
    u = (np.arange(48) + 0.5) / 48
    line = 5**2 + 3**2 * np.outer(u - 0.5, u - 0.5)
    rises = [1 / (1 + np.exp((place - u) / 0.025)) for place in u]
    wander = sum(np.outer(rise - rise.mean(), rise - rise.mean()) for rise in rises) / 48
    bumps = [np.exp(-((u / width) ** 2)) for width in (0.02, 0.05, 0.12)]
    build_up = 4.5 * sum(np.outer(bump, bump) for bump in bumps)
    for sd, builds, place in itertools.product((2, 5), (0, 1), np.linspace(0.08, 0.95, 30)):
        drop = 4 / (1 + np.exp((place - u) / 0.015))
        covariance = line + sd**2 * wander + builds * build_up + np.outer(drop, drop)
        yield 0.2 if builds else 0.8, covariance


def plain_average(information, score, extra):
    """The mixture's mean and covariance. The `extra` last terms have flat priors."""
    own, rest = slice(0, 48), slice(48, 48 + extra)
    carried = information[own, rest] @ np.linalg.inv(information[rest, rest])
    score = score[own] - carried @ score[rest]
    information = information[own, own] - carried @ information[rest, own]
    logs, means, covariances = [], [], []
    for chance, prior in priors():
        factor = np.eye(48) + information @ prior
        covariances.append(prior @ np.linalg.inv(factor))
        means.append(covariances[-1] @ score)
        logs.append(np.log(chance) + (score @ means[-1] - np.linalg.slogdet(factor)[1]) / 2)
    weights = np.exp(logs - np.max(logs))
    mean = np.average(means, axis=0, weights=weights)
    around = [v + np.outer(m - mean, m - mean) for m, v in zip(means, covariances, strict=True)]
    return mean, np.average(around, axis=0, weights=weights)


@pytest.mark.parametrize("covariates", [[], ["age"]])
@pytest.mark.parametrize("name", ["Two drops", "Builds up over a month", "A line, with few cases"])
def test_the_curve_is_the_average_over_all_120_priors(name, covariates):
    rng = np.random.default_rng(1)
    table = TRIALS[name].simulate(rng)
    fit = vecross.fit(table.assign(age=rng.normal(size=len(table))), covariates=covariates)

    # The steps' coefficients are the first level, and each other level less the first.
    steps = fit.estimate.naive
    from_levels = np.eye(len(steps.point.beta))
    from_levels[1:48, 0] = -1
    information = from_levels.T @ steps.point.information @ from_levels
    score = from_levels.T @ np.linalg.solve(steps.covariance, steps.point.beta)
    mean, covariance = plain_average(information, score, len(covariates))

    curve = fit.curve(fit.longest * (np.arange(48) + 0.5) / 48)
    assert_allclose(curve["log_hr"], mean, rtol=0, atol=1e-8)
    assert_allclose(curve["se"], np.sqrt(covariance.diagonal()), rtol=0, atol=1e-8)


def fits(name, n, *model):
    return [
        vecross.fit(TRIALS[name].simulate(np.random.default_rng([5, k])), *model) for k in range(n)
    ]


def test_it_covers_a_fall_between_seasons_that_the_line_misses():
    name = "From 90% to zero between seasons"
    covered = [coverage(fit, name)[0] for fit in fits(name, 10)]
    assert np.mean(covered) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 10)
    lines = fits(name, 3, "loglinear")
    assert np.mean([coverage(fit, name)[0] for fit in lines]) < 0.6
    assert all("shape" in " ".join(fit.notes()) for fit in lines)


def test_waning_is_tested_after_a_build_up():
    (fit,) = fits("Builds up, and then wanes", 1)
    assert 0.02 < fit.build_up < 0.12 and wanes(fit)
    assert "builds up" in str(fit) and "then wanes" in str(fit)
    assert fits("Builds up, and then wanes", 1, "loglinear")[0].waning.direction == "rises"


def test_harm_in_given_periods_is_the_rate_ratio_of_the_counts():
    table = TRIALS["Chapter 1, from 80% to -50%"].simulate(np.random.default_rng(1))
    second = table[table.eventtime > 1]
    cases, time = (
        second.groupby("arm").status.sum(),
        (second.eventtime - 1).groupby(second.arm).sum(),
    )
    log_ratio, se = np.log(cases[1] / time[1] * time[0] / cases[0]), np.sqrt((1 / cases).sum())
    harm = vecross.fit(table).harm([1, 2])
    assert harm["log_hr"][1] == pytest.approx(log_ratio, abs=0.005)
    assert harm["se"][1] == pytest.approx(se, rel=0.01)
    assert harm["harm"].tolist() == [False, log_ratio > 1.96 * se]


def test_a_vaccine_that_fades_to_zero_is_not_called_harmful_by_its_line():
    lines = fits("Fades to zero", 6, "loglinear")
    assert sum(fit.curve(fit.longest)["upper"].item() < 0 for fit in lines) >= 2
    assert sum(fit.harm()["harm"].any() for fit in lines) <= 1
