"""The tables against a plain sum over people and events, on seeded random trials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from vecross.base.arrays import RiskIntervals
from vecross.cox.curves import Constant, LogLinear, Piecewise, Ramp, Steps, b_splines
from vecross.cox.engine import CoxModel
from vecross.cox.loops import rank


def plain_sum(intervals, curve, beta, covariates, stratum, efron):
    """The log likelihood, score, information, and each interval's share of the score."""
    start, stop, event, dose = intervals
    loglik, information = 0.0, np.zeros((len(beta), len(beta)))
    shares = np.zeros((len(start), len(beta)))
    for k, t in sorted(set(zip(stratum[event], stop[event], strict=True))):
        at_risk = np.flatnonzero((stratum == k) & (start < t) & (t <= stop))
        s = (t - dose[at_risk]).clip(0)
        x = np.hstack([curve.basis(s) * (s > 0)[:, None], covariates[at_risk]])
        is_case = event[at_risk] & (stop[at_risk] == t)
        log_risk = x @ beta - (x @ beta).max()
        loglik += log_risk[is_case].sum()
        for j in range(is_case.sum()):
            weight = np.exp(log_risk) * (1 - efron * is_case * j / is_case.sum())
            loglik -= np.log(weight.sum())
            weight /= weight.sum()
            centred = x - weight @ x
            information += (centred.T * weight) @ centred
            shares[at_risk] += centred * (is_case / is_case.sum() - weight)[:, None]
    return loglik, shares.sum(axis=0), information, shares


def random_trial(rng):
    n = rng.integers(30, 400)
    start = rng.uniform(0, rng.choice([1, 30, 90]), n)
    stop = start + 1 + rng.uniform(0, 100, n)
    late = rng.uniform(-20, 120, n) if rng.random() < 0.5 else np.full(n, 50.0)
    dose = np.select([rng.random(n) < 0.4, rng.random(n) < 0.7], [start, late], np.inf)
    times = np.array([start, stop, dose])
    if rng.random() < 0.5:
        times = times.round()
    start, stop, dose = times + rng.choice([0, -50, 20_000])
    intervals = RiskIntervals(start, stop, rng.random(n) < 0.4, dose)
    return (
        intervals,
        rng.normal(size=(n, rng.integers(3))),
        rng.integers(rng.choice([1, 4]), size=n),
    )


@pytest.mark.parametrize("seed", range(56))
def test_likelihood_and_derivatives(seed):
    rng = np.random.default_rng(seed)
    intervals, covariates, stratum = random_trial(rng)
    efron, names = bool(rng.integers(2)), list("ab"[: covariates.shape[1]])
    model = CoxModel(intervals, covariates if names else None, names, stratum, efron)
    cuts = (float(rng.choice([1, 7, 12.5])), 40.0)
    curves = [Constant(), LogLinear(), Piecewise(cuts), Ramp(cuts), Ramp(cuts, True), model.spline]
    curve = curves[seed % 6] if seed < 48 else Steps(model.sets.longest)
    # Half are steep: the hazard ratio changes by a factor of up to e^12.
    shape = rng.normal(size=len(curve.names))
    size = np.abs(curve.basis(np.linspace(0, model.sets.longest)) @ shape).max()
    beta = np.append(shape * rng.choice([2, 12]) / size, rng.normal(0, 0.5, len(names)))

    likelihood, point = model.evaluate(curve, beta)
    loglik, score, information, shares = plain_sum(
        intervals, curve, beta, covariates, stratum, efron
    )
    scale = np.sqrt(point.raw_square.clip(1e-6))  # a step may hold nobody
    assert point.loglik == pytest.approx(loglik, abs=5e-6)
    assert_allclose(point.score / scale, score / scale, atol=1e-5, rtol=1e-6)
    assert_allclose(
        point.information / scale / scale[:, None], information / scale / scale[:, None], atol=1e-5
    )
    assert_allclose(
        likelihood.score_residuals(point).T / scale, shares / scale, atol=1e-5, rtol=1e-6
    )


# The ramp's two coefficients are large and all but cancel.
@pytest.mark.parametrize(
    ("trend", "curve"), [(-0.3, LogLinear()), (0.3, LogLinear()), (0.02, Ramp((0.1,)))]
)
def test_a_steep_fit_is_a_root_of_the_plain_score(trend, curve):
    rng = np.random.default_rng(1)
    start = rng.uniform(0, 100, 3000)
    dose = np.where(rng.random(3000) < 0.5, start + rng.uniform(0, 30, 3000), np.inf)
    stop, event = start + 100, np.zeros(3000, bool)
    for t in np.arange(1, 200, 0.5):
        hazard = 0.0005 * np.exp(np.where(t > dose, -1 + trend * (t - dose), 0))
        hit = (start < t) & (t < stop) & (rng.random(3000) < hazard)
        stop[hit], event[hit] = t, True
    intervals = RiskIntervals(start, stop, event, dose)
    estimate = CoxModel(intervals).fit(curve)
    _, score, information, _ = plain_sum(
        intervals, curve, estimate.point.beta, np.empty((3000, 0)), np.zeros(3000), True
    )
    assert_allclose(np.linalg.solve(information, score), 0, atol=1e-6)
    assert_allclose(estimate.covariance, np.linalg.inv(information), rtol=1e-5)


def test_a_time_at_a_cut_is_in_the_earlier_piece_in_any_unit():
    intervals, _, _ = random_trial(np.random.default_rng(3))
    days = RiskIntervals(*(x.round() if x.dtype == float else x for x in intervals))
    years = RiskIntervals(*(x / 365.25 if x.dtype == float else x for x in days))
    in_days = CoxModel(days).fit(Piecewise((21.0,)))
    in_years = CoxModel(years).fit(Piecewise((21 / 365.25,)))
    assert_allclose(in_years.point.beta, in_days.point.beta, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_rank_is_searchsorted(seed):
    rng = np.random.default_rng(seed)
    ordered = np.sort(rng.lognormal(0, 2, rng.integers(1, 60)).round(1))
    x = np.concatenate([rng.lognormal(0, 2, 500).round(1), ordered, [-np.inf, np.inf, -1]])
    assert (rank(ordered, x) == np.searchsorted(ordered, x, "right")).all()


def test_splines_are_scipys_and_continue_as_lines():
    splines = BSpline(np.arange(-3, 12) * 0.3, np.eye(11), 3)
    inside = np.linspace(0, 2.4, 50)
    assert_allclose(b_splines(inside, 2.4), splines(inside), atol=1e-12)
    line = splines(2.4) + 0.5 * splines(2.4, nu=1)
    assert_allclose(b_splines(np.array([2.9]), 2.4)[0], line, atol=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_a_few_astronomical_risks_leave_the_others_exact(seed):
    rng = np.random.default_rng(seed)
    intervals, _, stratum = random_trial(rng)
    titre = rng.normal(size=(len(stratum), 1))
    titre[:3, 0] = [25, 80, rng.choice([40, 900])]
    intervals.event[0] = True
    model = CoxModel(intervals, titre, ["titre"], stratum, efron=bool(seed % 2))
    beta = np.array([-1, 0.01, 1])
    likelihood, point = model.evaluate(LogLinear(), beta)
    plain = plain_sum(intervals, LogLinear(), beta, titre, stratum, seed % 2)
    ours = point.loglik, point.score, point.information, likelihood.score_residuals(point).T
    for found, expected in zip(ours, plain, strict=True):
        assert_allclose(found, expected, rtol=1e-6, atol=1e-6 * (1 + np.abs(expected).max()))
