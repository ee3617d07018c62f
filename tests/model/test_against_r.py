"""Tied, stratified, adjusted fits against R's survival. r/reference.R holds the calls."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vecross

HERE = Path(__file__).parent / "r"
TRIAL = vecross.read_trial(HERE / "trial.csv")
REFERENCE = pd.read_csv(HERE / "reference.csv").groupby(["setting", "model", "ties"])
SETTINGS = {
    "plain": {},
    "adjusted": {"covariates": ["age", "risk"], "strata": "site"},
    "open_label": {"covariates": "age", "strata": ["site"], "open_label": True},
}
CUTS = {"piecewise": [20, 45], "ramp": [6, 30]}


@pytest.mark.parametrize(("setting", "model", "ties"), list(REFERENCE.groups))
def test_agrees_with_coxph(setting, model, ties):
    r = REFERENCE.get_group((setting, model, ties)).groupby("quantity")["value"].agg(list)
    options = {"cuts": CUTS.get(model), "ties": ties, "pooled": True, **SETTINGS[setting]}
    fit = vecross.fit(TRIAL, model, **options)
    ours = fit.coefficients

    if model == "pspline":
        assert_allclose(ours.loc["trend", ["estimate", "se"]], r["trend"], rtol=1e-4)
        assert_allclose(fit.nonlinearity_test()[:2], r["nonlinear"], rtol=1e-4)
        assert fit.spline_df == pytest.approx(r["df"][0], abs=1e-4)
        assert_allclose(ours.drop("trend")["estimate"], r["estimate"], atol=1e-4, rtol=0)
        assert_allclose(ours.drop("trend")["se"], r["se"], rtol=1e-4)
        assert fit.loglik == pytest.approx(r["loglik"][0], abs=1e-4)
        return
    assert_allclose(ours["estimate"], r["estimate"], atol=1e-6, rtol=0)
    assert_allclose(ours["se"], r["se"], rtol=1e-6)
    assert fit.loglik == pytest.approx(r["loglik"][0], abs=1e-6)
    robust = vecross.fit(TRIAL, model, robust=True, **options)
    assert_allclose(robust.coefficients["se"], r["robust_se"], rtol=1e-6)
    clustered = vecross.fit(TRIAL, model, cluster="household", **options)
    assert_allclose(clustered.coefficients["se"], r["cluster_se"], rtol=1e-6)
    if "last_hazard" in r:
        hazard = fit.placebo_hazard()
        site = hazard.get("site", hazard["time"] > 0)
        last = hazard.groupby(site, observed=True)["cumulative_hazard"].max()
        assert_allclose(last, r["last_hazard"], rtol=1e-6)


def test_waning_test_is_the_difference_of_r_likelihoods():
    def loglik(model):
        group = REFERENCE.get_group(("adjusted", model, "efron"))
        return group.loc[group["quantity"] == "loglik", "value"].item()

    for model, df in [("loglinear", 1), ("piecewise", 2)]:
        options = {"cuts": CUTS.get(model), "pooled": True, **SETTINGS["adjusted"]}
        test = vecross.fit(TRIAL, model, **options).waning_test
        assert test.statistic == pytest.approx(2 * (loglik(model) - loglik("constant")), abs=1e-5)
        assert test.df == df
