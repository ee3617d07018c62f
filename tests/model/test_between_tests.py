"""The interval layout, against a closed form and a general optimizer on a plain likelihood."""

import gc
import weakref

import further_trials
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import vecross
from vecross import InputError, VecrossWarning


def visits(n=250, seed=1):
    rng = np.random.default_rng(seed)
    arm, entry = rng.integers(2, size=n), rng.integers(0, 4, n)
    dose, x = np.where(arm, entry, rng.integers(12, 18, n)), rng.integers(2, size=n)

    def hazard(t):
        return 0.03 * np.exp(0.5 * x + (t > dose) * (-1.3 + 0.04 * (t - dose)))

    time = vecross.first_events(hazard, entry, entry + 40, bound=0.1, rng=rng)
    tests = entry[:, None] + np.cumsum(
        np.c_[np.zeros(n), rng.integers(3, 7, (n, 6)), np.full(n, np.inf)], 1
    )
    last, rows = (tests < time[:, None]).sum(axis=1) - 1, np.arange(n)
    columns = {
        "arm": arm,
        "entry": entry,
        "vaccinated": dose,
        "x": x,
        "site": rng.integers(2, size=n),
    }
    return pd.DataFrame({**columns, "left": tests[rows, last], "right": tests[rows, last + 1]})


def profile(data, basis, stratified):
    """The log likelihood as a function of the coefficients, with a jump allowed at every test."""
    days = np.arange(1, 41)
    entry, left, right, dose, x, site = (
        data[[name]].to_numpy() for name in ("entry", "left", "right", "vaccinated", "x", "site")
    )
    terms = np.array([*(term * (days > dose) for term in basis(days - dose, site)), x + 0 * days])
    well, ill = (days > entry) & (days <= left), (days > left) & (days <= right)
    own = np.hstack([site == k for k in (0, 1)]) if stratified else np.ones((len(data), 1))
    case, tested = (
        np.isfinite(right[:, 0]),
        (own.T @ (1.0 * ((days == left) | (days == right)))).ravel() > 0,
    )

    def at(beta):
        risk = np.exp(np.tensordot(beta, terms, 1))
        a, b = (
            (own[:, :, None] * (risk * span)[:, None]).reshape(len(data), -1)
            for span in (well, ill)
        )
        a, b = a.sum(axis=0)[tested], b[case][:, tested]

        def loss(jumps):
            total = b @ jumps
            chance = -np.expm1(-total)
            return a @ jumps - np.log(chance).sum(), a - b.T @ (np.exp(-total) / chance)

        options = {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 5000, "maxcor": 40}
        return -minimize(
            loss, np.full(len(a), 0.02), jac=True, bounds=[(1e-11, 200)] * len(a), options=options
        ).fun

    return at


SHAPES = {
    "line": ({"model": "loglinear"}, lambda s, g: [1 + 0 * s, s]),
    "steps": ({"model": "piecewise", "cuts": [12]}, lambda s, g: [s <= 12, s > 12]),
    "ramp, strata": (
        {"model": "ramp", "cuts": [3], "strata": "site"},
        lambda s, g: [s, (s - 3).clip(0)],
    ),
    "subgroups": (
        {"model": "constant", "by": "site"},
        lambda s, g: [(g == k) + 0 * s for k in (0, 1)],
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_fit_is_the_maximum_and_its_variance_the_curvature(shape):
    (options, basis), data = SHAPES[shape], visits()
    fit = vecross.fit(data, covariates="x", pooled=True, **options)
    at, beta = (
        profile(data, basis, "site" in options.values()),
        fit.coefficients["estimate"].to_numpy(),
    )
    assert at(beta) == pytest.approx(fit.loglik, abs=1e-5)
    # A step of h standard errors along any axis of the covariance loses h² / 2.
    for step in 0.05 * np.linalg.cholesky(fit.covariance).T:
        losses = fit.loglik - np.array([at(beta + step), at(beta - step)])
        assert losses == pytest.approx(0.05**2 / 2, rel=0.1)


def test_one_visit_gives_the_ratio_of_cumulative_hazards():
    positive = np.r_[np.arange(100) < 10, np.arange(100) < 40]
    data = pd.DataFrame(
        {"entry": 0, "vaccinated": np.repeat([0, np.inf], 100), "left": 1.0 * ~positive}
    )
    with pytest.warns(VecrossWarning, match="only 50 infections"):
        fit = vecross.fit(data.assign(right=np.where(positive, 1, np.nan)), "constant")
    assert fit.curve(0)["ve"].item() == pytest.approx(1 - np.log(0.9) / np.log(0.6), abs=1e-4)
    assert fit.loglik == pytest.approx(np.log([0.1, 0.9, 0.4, 0.6]) @ [10, 90, 40, 60])
    with pytest.warns(VecrossWarning, match="only 50 infections"):
        free = vecross.fit(data.assign(right=np.where(positive, 1, np.nan)))
    assert free.waning_test is None


@pytest.mark.parametrize("model", ["pspline", "free"])
def test_a_flexible_curve_is_near_the_line_that_is_true(model):
    curve = vecross.fit(visits(3000), model, covariates="x").curve([5, 20])
    assert (abs(curve["log_hr"] - (-1.3 + 0.04 * curve["time"])) < 3 * curve["se"]).all()


def test_yearly_tests_on_common_days_do_not_overstate_efficacy():
    rng, n = np.random.default_rng(1), 15_000
    entry, arm = rng.integers(0, 10, n) / 50, rng.integers(2, size=n)
    dose = np.where(arm, entry, 1.0)
    time = vecross.first_events(
        lambda t: 0.1 * np.exp((t > dose) * (-1.9 + (t - dose))), entry, 2, bound=0.2, rng=rng
    )
    left = np.where(time > 1, np.minimum(np.ceil(time) - 1, 2), entry)
    data = pd.DataFrame({"arm": arm, "entry": entry, "vaccinated": dose, "left": left})
    curve = vecross.fit(data.assign(right=np.ceil(time))).curve([0.5, 1.5])
    assert (abs(curve["log_hr"] - (-1.9 + curve["time"])) < 3 * curve["se"]).all()


def test_yearly_tests_on_scattered_days_do_not_make_a_trend():
    """With a free jump for each test day, the mean is about 0.6."""
    rng, make, trials = np.random.default_rng(1), further_trials.tested(1), 50
    fits = (vecross.fit(make(3000, 0.15, 0, rng), "loglinear") for _ in range(trials))
    z = [fit.params["trend"] / fit.bse["trend"] for fit in fits]
    assert abs(np.mean(z)) < 3 / np.sqrt(trials)


def test_a_fit_that_is_let_go_frees_its_arrays_at_once():
    gc.disable()
    try:
        held = weakref.ref(vecross.fit(visits()).estimate.naive.likelihood)
        assert held() is None
    finally:
        gc.enable()


def test_dates_give_the_fit_of_days():
    data = visits()
    times = data[["entry", "vaccinated", "left", "right"]].replace(np.inf, np.nan)
    dated = data.assign(
        **times.apply(lambda days: pd.Timestamp("2021-01-01") + pd.to_timedelta(days, "D"))
    )
    assert vecross.fit(dated, "loglinear").loglik == pytest.approx(
        vecross.fit(data, "loglinear").loglik
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"right": 0}, {}, "is not after the last negative test"),
        ({"left": -1}, {}, "is before entry"),
        ({"right": 9999}, {}, "placeholder"),
        ({}, {"lag": 2}, "lag cannot be used with the interval layout"),
    ],
)
def test_bad_tests_are_refused(change, options, message):
    data = visits()
    data.loc[3, list(change)] = list(change.values())
    with pytest.raises(InputError, match=message):
        vecross.read_trial(data, **options)
