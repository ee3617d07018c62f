"""Weights, groups, frailty and strains against R's survival. r/further.R holds the calls."""

from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vecross

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")

HERE = Path(__file__).parent / "r"
EPISODES = pd.read_csv(HERE / "further_trial.csv")
FIRST = vecross.read_trial(EPISODES.query("before == 0"))
R = pd.read_csv(HERE / "further.csv").groupby(["case", "quantity"])["value"].agg(list)
fit_line = partial(vecross.fit, model="loglinear", pooled=True, booster="none")
fit_lines = partial(vecross.fit_strains, model="loglinear", pooled=True, booster="none")
CASES = {
    "recurrent": {"recurrent": True},
    "weights efron": {"weights": "weight", "strata": "band"},
    "weights breslow": {"weights": "weight", "strata": "band", "ties": "breslow"},
    "by": {"by": "band"},
    "product": {"product": "product"},
    "weighted product": {"product": "product", "weights": "weight"},
    "booster": {"booster": "boost"},
    "relative booster": {"booster": "boost", "relative": True},
    "relative": {"relative": True},
    "relative piecewise": {"relative": True, "model": "piecewise", "cuts": [15, 30]},
}


def agrees(fit, case):
    assert_allclose(fit.coefficients["estimate"], R[case, "estimate"], atol=1e-6, rtol=0)
    assert_allclose(fit.coefficients["se"], R[case, "se"], rtol=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_coxph(case):
    fit = fit_line(EPISODES if case == "recurrent" else FIRST, covariates="age", **CASES[case])
    agrees(fit, case)
    if (case, "same") in R:
        assert fit.groups_test[:2] == pytest.approx((R[case, "same"][0], 2), abs=1e-6)
        second = list(fit.groups.values())[1].coefficients
        assert list(second.index) == ["intercept", "trend", "age"]
        assert_allclose(second["se"], R[case, "se"][2:], rtol=1e-6)


@pytest.mark.parametrize("data", ["first", "weeks"])
@pytest.mark.parametrize("variance", [0.5, 2, "estimate"])
def test_frailty_agrees_with_coxph(data, variance):
    trial, r = FIRST if data == "first" else EPISODES, R[f"frailty {data} {variance}"]
    fit = fit_line(trial, covariates="age", frailty=variance, recurrent=data == "weeks")
    assert_allclose(fit.coefficients["estimate"], r["estimate"], atol=1e-4, rtol=0)
    assert fit.loglik == pytest.approx(r["loglik"][0], abs=1e-4)
    assert fit.frailty.variance == pytest.approx(r.get("variance", [variance])[0], abs=1e-4)


def test_the_test_between_strains_is_that_of_stacked_data():
    test = fit_lines(FIRST, "strain", covariates="age").test
    assert test[:2] == pytest.approx((R["strains", "same"][0], 2), abs=1e-6)


def test_the_subdistribution_hazard_agrees_with_finegray():
    found = fit_lines(FIRST, "strain", covariates="age", subdistribution=True)
    agrees(found.fits["a"], "subdistribution")


def test_incidence_by_strain_agrees_with_survfit():
    table = FIRST.incidence([20, 50], "strain").query("strain == 'a' and arm == 'vaccine'")
    assert_allclose(table["incidence"], R["incidence", "a"], rtol=1e-9)
