"""The further methods: what they correct, their variances, and what they do with hopeless data."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vecross
from vecross import Design, Efficacy, FitError, InputError, VecrossWarning

EPISODES = pd.read_csv(Path(__file__).parent / "r/further_trial.csv")
FIRST = EPISODES.query("before == 0")
STEADY = Design(n=3000, efficacy=Efficacy(0.7), hazard=0.2, crossover_time=1)
fit_line = partial(vecross.fit, model="loglinear", pooled=True, booster="none")


def choosing(n, seed):
    """High risk raises the hazard, hastens entry and unblinding, and changes uptake and dropout."""
    rng = np.random.default_rng(seed)
    arm, high = rng.integers(2, size=(2, n))
    entry, keen = rng.exponential(np.where(high, 0.05, 0.08)), (high == 1) & (arm == 0)
    visit = entry + rng.exponential(np.where(keen, 0.6, 1.2))
    dose = np.where(arm, entry, np.where(rng.random(n) < np.where(high, 0.9, 0.6), visit, np.inf))
    end = np.minimum(entry + rng.exponential(np.where(keen, 2, 8)), 2.5)
    time = vecross.first_events(
        lambda t: np.where(high, 0.1, 0.01) * np.where(t > dose, 0.3, 1),
        entry,
        end,
        bound=0.1,
        rng=rng,
    )
    columns = {
        "arm": arm,
        "high": high,
        "entry": entry,
        "vaccinated": dose,
        "crossover": visit,
        "dropped": end < 2.5,
    }
    return pd.DataFrame(
        {**columns, "eventtime": np.minimum(time, end), "status": np.isfinite(time)}
    )


def test_stabilised_weights_remove_the_confounding_and_balance_the_columns():
    trial = vecross.read_trial(choosing(60_000, 1), decliners="keep")
    chosen = ["entry", "unblinding", "uptake", "dropout"]
    weighted = fit_line(trial, weight_for=chosen, weight_by="high", dropped="dropped")

    def errors(fit):
        return abs(fit.coefficients["estimate"] - [np.log(0.3), 0]) / fit.coefficients["se"]

    assert errors(fit_line(trial)).max() > 5 and errors(weighted).max() < 3
    balance = weighted.weighting.balance
    assert np.ptp(balance["unweighted"]) > 0.3 and np.ptp(balance["weighted"]) < 0.06


def test_a_column_that_is_level_in_an_arm_gives_it_no_weights():
    frame = choosing(2000, 1).eval("x = arm * high")
    weighting = fit_line(frame, weight_for="uptake", weight_by="x").weighting
    assert (weighting.smallest, weighting.largest) == pytest.approx((1, 1))


def test_the_frailty_variance_of_a_coefficient_is_the_curvature_of_the_marginal_likelihood():
    """With the baseline and the intercept profiled out by a general optimizer."""
    from scipy.optimize import minimize

    data = FIRST.groupby("id").agg(
        entry=("tstart", "min"),
        end=("tstop", "max"),
        case=("status", "max"),
        dose=("vacc_time", "min"),
    )
    entry, end, case, dose = data.to_numpy().T[:, :, None]
    times = np.unique(end[case == 1])
    at_risk, cases = (times > entry) & (times <= end), (times == end) * case
    fit = fit_line(FIRST, frailty=2)

    def profile(trend):
        def loss(x):
            log_rate = x[1:] + (times > dose) * (x[0] + trend * (times - dose))
            rate = np.exp(log_rate) * at_risk
            total = rate.sum(axis=1, keepdims=True)
            slope = (1 + 2 * case) / (1 + 2 * total) * rate - cases
            value = ((0.5 + case) * np.log1p(2 * total)).sum() - (cases * log_rate).sum()
            return value, np.append((slope * (times > dose)).sum(), slope.sum(axis=0))

        return minimize(
            loss, np.full(1 + len(times), -3.0), jac=True, method="L-BFGS-B", tol=1e-14
        ).fun

    trend, se = fit.coefficients.loc["trend", ["estimate", "se"]]
    curvature = profile(trend + se / 5) + profile(trend - se / 5) - 2 * profile(trend)
    assert 25 * curvature == pytest.approx(1, abs=0.01)


def test_the_variance_that_explains_waning_leaves_no_trend():
    frame = vecross.simulate_trial(
        Design(n=20_000, efficacy=Efficacy(0.75), hazard=0.2, frailty_variance=3, crossover_time=1),
        1,
    )
    none = fit_line(frame, frailty=0)
    assert none.loglik == pytest.approx(fit_line(frame).loglik, abs=1e-3)
    trend = fit_line(frame, frailty=none.frailty_explaining()).coefficients.loc["trend"]
    assert abs(trend["estimate"]) < 0.1 * trend["se"]


def test_the_limits_of_the_variance_are_where_the_likelihood_has_fallen():
    fit = fit_line(EPISODES, frailty="estimate", recurrent=True)
    for limit in fit.frailty[1:]:
        assert fit.loglik - fit_line(
            EPISODES, frailty=limit, recurrent=True
        ).loglik == pytest.approx(1.92, abs=0.05)


@pytest.mark.parametrize(("model", "cuts"), [("pspline", None), ("ramp", [5]), ("piecewise", [20])])
def test_with_no_covariates_each_subgroup_has_the_fit_of_its_own_data(model, cuts):
    whole = fit_line(FIRST, model=model, cuts=cuts, by="band")
    for name, own in whole.groups.items():
        alone = fit_line(FIRST[FIRST["band"] == name], model=model, cuts=cuts)
        assert own.n_events == alone.n_events
        pd.testing.assert_frame_equal(own.coefficients, alone.coefficients, rtol=1e-4, atol=1e-6)
        pd.testing.assert_frame_equal(own.band(), alone.band(), rtol=1e-3, atol=1e-6)


def test_a_booster_has_the_lag_too_and_lost_cases_are_counted():
    boosted = FIRST["status"].eq(1) & (FIRST["tstop"] - FIRST["boost"]).between(1, 3)
    trial = vecross.read_trial(FIRST, lag=3)
    fit = fit_line(trial, booster="boost")
    assert trial.n_events - fit.n_events == boosted.sum() > 0


def test_a_late_strain_has_waning_and_no_level():
    late = {"strain_time": 1.2, "strain_efficacy": Efficacy(0.6, trend=0.5), "n": 20_000}
    frame = vecross.simulate_trial(Design(**vars(STEADY) | late), 1)
    with pytest.warns(VecrossWarning) as caught:
        found = vecross.fit_strains(frame, "strain", "loglinear", pooled=True)
    assert "only of its waning" in str(caught[-1].message) and list(found.fits) == ["original"]
    new = found.relative["new"]
    assert list(new.coefficients.index) == ["trend"] and new.curve(1)["ve"].isna().all()
    assert (
        abs(new.coefficients.loc["trend", "estimate"] - 0.5)
        < 3 * new.coefficients.loc["trend", "se"]
    )
    assert found.test.df == 1
    with pytest.raises(FitError, match="--relative"):
        vecross.fit(frame.assign(status=frame["strain"] == "new"))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            {
                "status": lambda d: (
                    d["status"] * ((d["band"] == "old") | (d["tstop"] <= d["vacc_time"]))
                )
            },
            {"by": "band", "limits": "wald"},
            "'young' has no cases",
        ),
        (
            {"product": lambda d: np.where(d["arm"], "A", "Placebo")},
            {"product": "product"},
            "also at crossover",
        ),
        ({}, {"by": "age"}, "divide it into bands"),
        ({"product": "A"}, {"product": "product"}, "needs from 2"),
        (
            {"product": lambda d: d["product"].where(d["id"] > 3)},
            {"product": "product"},
            "has no value",
        ),
        (
            {"boost": lambda d: np.isfinite(d["boost"]) * 1},
            {"booster": "boost"},
            "not after the first dose",
        ),
        ({"boost": np.inf}, {"booster": "boost"}, "nobody is at risk after"),
        ({"weight": lambda d: d["weight"] - 0.5}, {"weights": "weight"}, "must be above zero"),
        ({}, {"weights": "band"}, "must hold numbers"),
        ({}, {"frailty": -1}, "frailty must be"),
        ({}, {"frailty": 1, "weights": "weight"}, "weights.*cannot be used with frailty"),
        ({}, {"frailty": 1, "ties": "efron"}, "Efron's ties.*cannot be used with frailty"),
        ({}, {"by": "band", "booster": "boost"}, "booster.*cannot be used with by"),
        ({}, {"relative": True, "model": "constant"}, "nothing to estimate"),
        ({}, {"weight_for": "uptake"}, "need each other"),
        ({}, {"weight_for": "dropout", "weight_by": "age"}, "--dropped"),
        ({}, {"weight_for": "uptake", "weight_by": "age"}, "some did not"),
        ({}, {"weight_for": "entry", "weight_by": "weight"}, "fixed at entry"),
        (
            {"x": lambda d: d["vacc_time"] > 30},
            {"weight_for": "unblinding", "weight_by": "x"},
            "decide it outright",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(change, options, message):
    with pytest.raises(InputError, match=message):
        vecross.fit(FIRST.assign(**change), **{"booster": "none"} | options)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            {"weight": lambda d: np.where(d["id"] == 7, 500, 1)},
            {"weights": "weight"},
            "large weights dominate",
        ),
        (
            {"band": lambda d: d["id"] < 25},
            {"by": "band", "model": "constant"},
            "group '1' has .* so its curve is rough",
        ),
    ],
)
def test_a_weak_fit_says_so(change, options, message):
    with pytest.warns(VecrossWarning, match=message):
        vecross.fit(FIRST.assign(**change), **{"booster": "none"} | options)


def test_a_subdistribution_warns_of_doses_that_nobody_knows():
    frame = vecross.simulate_trial(STEADY, 1).assign(strain=np.arange(3000) % 2)
    with pytest.warns(VecrossWarning, match="only a schedule gives"):
        vecross.fit_strains(frame, "strain", "constant", subdistribution=True, pooled=True)
