"""The tests and intervals of the further methods against R. r/inference.R holds the calls."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import vecross

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")

HERE = Path(__file__).parent / "r"
R_TESTS = pd.read_csv(HERE / "inference_tests.csv").groupby(["setting", "shape"])
R_ESTIMATES = pd.read_csv(HERE / "inference_estimates.csv").groupby(["setting", "shape"])
AT = 20  # R gives each curve at this many weeks since vaccination.

EPISODES = pd.read_csv(HERE / "further_trial.csv")
EPISODES["third"] = (EPISODES["id"] % 3).map({0: "x", 1: "y", 2: "z"})
EPISODES["household"] = EPISODES["id"] % 100
FIRST = EPISODES.query("before == 0")
PEOPLE = FIRST.groupby("id").last().assign(entry=FIRST.groupby("id")["tstart"].min())


def with_decliners():
    """Everyone still followed is unblinded, and some of the placebo arm decline there and then."""
    placebo = PEOPLE["arm"] == 0
    visit = PEOPLE["vacc_time"].where(placebo, 30)
    visit = visit.where(visit < PEOPLE["tstop"])
    declined = PEOPLE.index % 5 < np.where(PEOPLE["age"] < 50, 2, 1)
    return PEOPLE[["arm", "entry", "status", "age"]].assign(
        vaccinated=np.where(placebo, visit.mask(declined), PEOPLE["entry"]),
        crossover=visit,
        eventtime=PEOPLE["tstop"],
        dropped=PEOPLE["tstop"] < 50,
    )


def with_tests_every_five_weeks():
    def on_grid(times):
        return 5 * np.floor(times / 5)

    right = on_grid(PEOPLE["tstop"] + 4).where(PEOPLE["status"] == 1)
    return PEOPLE[["arm", "age", "band", "product"]].assign(
        entry=on_grid(PEOPLE["entry"]),
        vaccinated=on_grid(PEOPLE["vacc_time"]),
        boost=on_grid(PEOPLE["boost"]),
        left=(right - 5).fillna(on_grid(PEOPLE["tstop"])),
        right=right,
    )


SHAPES = {
    "constant": {"model": "constant"},
    "loglinear": {"model": "loglinear"},
    "piecewise": {"model": "piecewise", "cuts": [8, 16]},
    "ramp": {"model": "ramp", "cuts": [5, 15]},
    "plateau": {"model": "ramp", "cuts": [5, 15], "plateau": True},
    "pspline": {"model": "pspline", "covariates": ()},
}
BY, PRODUCT, BOOSTER = {"by": "band"}, {"product": "product"}, {"booster": "boost"}
PLAIN = {"pooled": True, "booster": "none"}
ROBUST, RELATIVE = {"robust": True}, {"relative": True}
SETTINGS = {
    "usual single": {},
    "usual by": BY,
    "usual product": PRODUCT,
    "usual booster": BOOSTER,
    "usual relative single": RELATIVE,
    "usual relative by": RELATIVE | BY,
    "usual relative product": RELATIVE | PRODUCT,
    "usual relative booster": RELATIVE | BOOSTER,
    "robust single": ROBUST,
    "robust by": ROBUST | BY,
    "robust product": ROBUST | PRODUCT,
    "robust booster": ROBUST | BOOSTER,
    "robust relative single": ROBUST | RELATIVE,
    "robust relative by": ROBUST | RELATIVE | BY,
    "robust relative product": ROBUST | RELATIVE | PRODUCT,
    "robust relative booster": ROBUST | RELATIVE | BOOSTER,
    "usual three products": {"product": "third"},
    "clustered three products": {"product": "third", "cluster": "household"},
    "recurrent single": {"recurrent": True},
    "recurrent booster": {"recurrent": True} | BOOSTER,
    "weighted single": {"weights": "weight"},
    "weighted by": {"weights": "weight"} | BY,
    "weights for uptake": {"weight_for": "uptake", "weight_by": "age"},
    "weights for entry": {"weight_for": "entry", "weight_by": "age"},
    "usual strains": {"strata": "band"},
    "robust strains": ROBUST,
    "usual relative strains": RELATIVE,
    "clustered relative strains": RELATIVE | {"cluster": "household"},
    "weighted strains": {"weights": "weight"},
    "subdistribution strains": {"subdistribution": True},
    "known frailty single": {"frailty": 2},
    "known frailty by": {"frailty": 2} | BY,
    "known frailty relative": {"frailty": 2} | RELATIVE,
    "known frailty recurrent booster": {"frailty": 2, "recurrent": True} | BOOSTER,
    "estimated frailty single": {"frailty": "estimate"},
    "estimated frailty recurrent product": {"frailty": "estimate", "recurrent": True} | PRODUCT,
    "interval single": {},
    "interval by": BY,
    "interval product": PRODUCT,
    "interval booster": BOOSTER,
}


@cache
def trial_for(setting):
    if "recurrent" in setting:
        return vecross.read_trial(EPISODES)
    if "interval" in setting:
        return vecross.read_trial(with_tests_every_five_weeks())
    if "weights for" in setting:
        return vecross.read_trial(with_decliners(), decliners="keep")
    return vecross.read_trial(FIRST)


@cache
def fitted(setting, shape):
    """A setting that ends in 'strains b' is the fit of that one strain."""
    if setting.endswith("strains b"):
        return fitted(setting.removesuffix(" b"), shape).fits["b"]
    options = (
        {
            "covariates": "age",
        }
        | PLAIN
        | SETTINGS[setting]
        | SHAPES[shape]
    )
    if setting.endswith("strains"):
        if shape == "pspline":
            options.pop("strata", None)
        return vecross.fit_strains(trial_for(setting), "strain", **options)
    return vecross.fit(trial_for(setting), **options)


def tolerance(setting, shape):
    """The library searches for some things only roughly, and these follow its own accuracy."""
    if "estimated frailty" in setting:
        return 1e-2  # The widening of the covariance is interpolated.
    if "frailty" in setting or "interval" in setting or shape == "pspline":
        return 1e-3
    return 1e-5


def statistic_called(name, fit):
    if name == "waning":
        return fit.waning_test
    if name == "same":
        return fit.groups_test
    if name == "nonlinear":
        return fit.nonlinearity_test()
    return fit.groups[name].waning_test


def assert_same_test(ours, r, rtol):
    assert ours.statistic == pytest.approx(r.statistic, rel=rtol, abs=rtol / 10), r.test
    assert ours.df == pytest.approx(r.df, rel=rtol), r.test
    # A small p-value magnifies any error in the statistic, so its logarithm is compared.
    assert np.log(ours.p) == pytest.approx(np.log(r.p), rel=rtol, abs=rtol), r.test


@pytest.mark.parametrize(("setting", "shape"), list(R_TESTS.groups))
def test_each_statistic_with_its_df_and_p(setting, shape):
    result, table = fitted(setting, shape), R_TESTS.get_group((setting, shape))
    for r in table.itertuples():
        ours = result.test if setting.endswith("strains") else statistic_called(r.test, result)
        assert_same_test(ours, r, tolerance(setting, shape))


@pytest.mark.parametrize(("setting", "shape"), list(R_ESTIMATES.groups))
def test_each_estimate_with_its_limits(setting, shape):
    fit, rtol = fitted(setting, shape), tolerance(setting, shape)
    r = R_ESTIMATES.get_group((setting, shape)).set_index("quantity")[["estimate", "se"]]

    age, se = r.loc["age"]
    expected = [age, se, *(age + se * norm.ppf([0.025, 0.975]))]
    ours = fit.coefficients.loc["age", ["estimate", "se", "lower", "upper"]]
    assert_allclose(ours, expected, rtol=0, atol=rtol * se)

    for label, own in (fit.groups or {"all": fit}).items():
        log_hr, se = r.loc[label]
        row = own.curve(AT, level=0.9).iloc[0]
        if fit.relative:
            ratios = row[["ratio", "ratio_lower", "ratio_upper"]]
        else:
            ratios = 1 - row[["ve", "upper", "lower"]]
        expected = log_hr + se * norm.ppf([0.5, 0.05, 0.95])
        allowed = 2 * rtol * se + 1e-12  # A level that is held at zero has only rounding error.
        assert_allclose(np.log(ratios), expected, rtol=0, atol=allowed, err_msg=label)

    if "variance" in r.index:
        expected = r.loc[["variance", "lower", "upper"], "estimate"]
        ours = [fit.frailty.variance, fit.frailty.lower, fit.frailty.upper]
        assert_allclose(ours, expected, rtol=rtol)


def test_the_change_has_limits_at_the_level_asked_for():
    r = R_ESTIMATES.get_group(("usual relative single", "piecewise")).set_index("quantity")
    expected = r.loc["all", "estimate"] + r.loc["all", "se"] * norm.ppf([0.5, 0.1, 0.9])
    row = fitted("usual relative single", "piecewise").change(AT, level=0.8).iloc[0]
    assert_allclose(row[["change", "lower", "upper"]], expected, atol=1e-6)


@pytest.mark.parametrize("choice", [{}, {"weight_for": "dropout", "dropped": "dropped"}])
def test_weights_that_change_with_time_imply_the_sandwich(choice):
    options = {"weight_for": "unblinding", "weight_by": "age"} | choice
    implied = vecross.fit(with_decliners(), "loglinear", **options)
    stated = vecross.fit(with_decliners(), "loglinear", robust=True, **options)
    assert_allclose(implied.covariance, stated.covariance)
    assert implied.waning_test == stated.waning_test


@pytest.mark.parametrize("shape", SHAPES)
def test_a_frailty_of_zero_gives_the_ordinary_fit(shape):
    trial = trial_for("usual by")
    ordinary = vecross.fit(trial, ties="breslow", **PLAIN, **BY, **SHAPES[shape])
    frail = vecross.fit(trial, frailty=0, **PLAIN, **BY, **SHAPES[shape])
    assert frail.aic == pytest.approx(ordinary.aic, abs=1e-3)
    assert frail.groups_test[:3] == pytest.approx(ordinary.groups_test[:3], abs=1e-3)
    assert_allclose(frail.coefficients, ordinary.coefficients, atol=1e-5)


@pytest.mark.parametrize(
    ("setting", "parameters"),
    [
        ("usual by", 5),
        ("usual relative single", 2),
        ("usual relative by", 3),
        ("usual relative product", 4),
        ("known frailty single", 3),
        ("estimated frailty single", 4),
        ("interval product", 5),
    ],
)
def test_the_aic_pays_for_what_was_estimated(setting, parameters):
    """Age is one, each line two less any level held at zero, and an estimated variance one."""
    fit = fitted(setting, "loglinear")
    assert fit.aic == pytest.approx(2 * parameters - 2 * fit.loglik, abs=1e-6)
