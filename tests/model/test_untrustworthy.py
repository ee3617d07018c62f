"""Bad options and data that cannot support a fit get a message that names the cause."""

import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import vecross
from vecross import FitError, InputError, VecrossWarning
from vecross.base.options import MODELS

DESIGN = vecross.Design(n=1500, efficacy=vecross.Efficacy(0.7), hazard=0.2, crossover_time=1)


@pytest.fixture
def data():
    return vecross.simulate_trial(DESIGN, 1).drop(columns="crossover")


def vaccinated_case(data):
    return (data["status"] == 1) & (data["eventtime"] > data["vaccinated"])


def test_no_cases(data):
    with pytest.raises(FitError, match="no cases"):
        vecross.fit(data.assign(status=0))


def test_no_unvaccinated_case(data):
    data.loc[~vaccinated_case(data), "status"] = 0
    with pytest.raises(FitError, match="every case had been vaccinated"):
        vecross.fit(data, "loglinear", limits="wald")
    with pytest.warns(VecrossWarning, match="0 unvaccinated"):
        vecross.fit(data)


def test_only_cases_after_crossover(data):
    data.loc[data["eventtime"] < 1.2, "status"] = 0
    with pytest.raises(FitError, match="'intercept' cannot be estimated: nobody unvaccinated"):
        vecross.fit(data)


def test_nobody_vaccinated(data):
    with pytest.raises(InputError, match="vaccinat"):
        vecross.fit(data.assign(vaccinated=np.nan, arm=0))


def test_empty_piece_and_cut_beyond_follow_up(data):
    with pytest.raises(FitError, match="cut at 3 is not below"):
        vecross.fit(data, "piecewise", cuts=[1, 3])
    data.loc[data["eventtime"] - data["vaccinated"] > 1.5, "status"] = 0
    with pytest.raises(FitError, match=r"'\(1.5, inf\)'.*no case falls in this piece"):
        vecross.fit(data, "piecewise", cuts=1.5, limits="wald")


def test_a_trend_that_runs_away():
    """Each vaccinated case is the longest vaccinated of those at risk, and comes last."""
    data = pd.DataFrame(
        {
            "id": range(12),
            "entry": [0] * 11 + [0.5],
            "vaccinated": [1, 2, 3, 4, 5, 6] + [np.nan] * 6,
            "eventtime": [20, 22, 24, 30, 30, 30, 8, 9, 10, 30, 30, 30],
            "status": [1, 1, 1, 0, 0, 0] * 2,
        }
    )
    data = vecross.read_trial(data, decliners="keep")
    with pytest.raises(FitError, match="monotone likelihood"):
        vecross.fit(data, "loglinear", limits="wald")
    with pytest.warns(VecrossWarning) as caught:
        assert vecross.fit(data, "loglinear").model == "constant"
    assert any("too few to give a finite log-linear" in str(each.message) for each in caught)


def test_redundant_covariates(data):
    data = data.assign(age=data["id"] % 50, third=data["id"] % 3, same=7.3)
    with pytest.raises(FitError, match="'months' cannot be estimated"):
        vecross.fit(data.assign(months=12 * data["age"]), covariates=["age", "months"])
    with pytest.raises(FitError, match="'same' cannot be estimated"):
        vecross.fit(data, covariates="same")
    with pytest.raises(FitError, match="'third' cannot be estimated"):
        vecross.fit(data.assign(third=data["third"] / 7), covariates="third", strata="third")
    with pytest.raises(InputError, match="two terms would be called 'trend'"):
        vecross.fit(data.assign(trend=data["age"]), "pspline", covariates="trend")


@pytest.mark.parametrize(
    ("model", "robust", "level"),
    [("loglinear", True, "a"), ("pspline", False, "z"), ("free", False, "a"), ("free", True, "z")],
)
def test_a_level_without_cases_spoils_only_itself(data, model, robust, level):
    spared = (data["status"] == 0) & (data["id"] % 20 == 0)
    data["race"] = np.where(spared, level, "m")
    with pytest.warns(VecrossWarning, match="no finite estimate for 'race="):
        fit = vecross.fit(data, model, covariates="race", robust=robust)
    without = vecross.fit(data[~spared], model, robust=robust).coefficients
    assert fit.coefficients["se"].iloc[-1] == np.inf
    np.testing.assert_allclose(fit.coefficients.iloc[:2], without.iloc[:2], atol=1e-3)
    assert "Infinity" not in json.dumps(fit.to_dict())


def test_few_cases_few_clusters_and_extrapolation(data):
    with pytest.warns(VecrossWarning, match=r"few cases \(2 vaccinated, 1 unvaccinated\)"):
        toy = vecross.fit(vecross.example("toy"))
    assert "few cases" in repr(toy)
    with pytest.warns(VecrossWarning, match="only 4 clusters"):
        fit = vecross.fit(data.assign(site=data["id"] % 4), cluster="site")
    with pytest.warns(VecrossWarning, match="extrapolation"):
        fit.curve(3)
    assert "extrapolation" in fit.to_dict([3])["warnings"][-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "cubic"}, "model must be one of"),
        ({"level": 0.05}, "level"),
        ({"ties": "exact"}, "ties must be one of"),
        ({"model": "piecewise"}, "needs cuts"),
        ({"cuts": [1]}, "cuts apply to"),
        ({"plateau": True}, "plateau applies"),
        ({"model": "ramp", "cuts": 1, "candidates": [1]}, "candidates apply"),
        ({"model": "piecewise", "cuts": [1, 1]}, "distinct"),
        ({"model": "piecewise", "cuts": [0]}, "above 0"),
        ({"model": "piecewise", "cuts": [np.nan]}, "finite"),
        ({"model": "piecewise", "cuts": [1, 1 + 1e-9]}, "too close"),
        ({"covariates": "name"}, "1,500 levels"),
    ],
)
def test_bad_options(data, options, message):
    with pytest.raises(InputError, match=message):
        vecross.fit(data.assign(name="p" + data["id"].astype(str)), **options)


@pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
@pytest.mark.parametrize("model", MODELS)
def test_tiny_trials_give_a_flagged_fit_or_a_fit_error(model):
    design = vecross.Design(n=24, efficacy=vecross.Efficacy(0.5), hazard=0.2, crossover_time=1)
    cuts = 0.6 if model in ("piecewise", "ramp") else None
    fits = []
    for seed in range(10):
        with suppress(FitError):
            fits.append(vecross.fit(vecross.simulate_trial(design, seed), model, cuts=cuts))
    assert len(fits) > 3
    for fit in fits:
        assert fit.warnings or fit.n_events >= 10 or fit.curve(0)["ve"].item() == 1
        assert "Cox model" in repr(fit) and "nan" not in repr(fit)


@pytest.mark.parametrize("model", ["loglinear", "free"])
def test_levels_without_cases_are_the_ones_named(data, model):
    data["race"] = np.where(data["id"] % 2, "m", "n")
    data.loc[data.index[data["status"] == 0][:6], "race"] = ["a", "z"] * 3
    with pytest.warns(VecrossWarning, match="for 'race=a', 'race=z' "):
        fit = vecross.fit(data, model, covariates="race")
    without = vecross.fit(data[data["race"].isin(["m", "n"])], model, covariates="race")
    shared = fit.coefficients.loc[without.coefficients.index]
    np.testing.assert_allclose(shared, without.coefficients, atol=1e-3)


def test_a_level_that_holds_only_the_first_case(data):
    first = data["eventtime"] == data.loc[data["status"] == 1, "eventtime"].min()
    with pytest.warns(VecrossWarning, match="no finite estimate for 'rare'"):
        fit = vecross.fit(data.assign(rare=1 * first), covariates="rare")
    np.testing.assert_allclose(fit.curve(), vecross.fit(data[~first]).curve(), atol=1e-3)


def test_no_placebo_hazard_for_year_zero(data):
    fit = vecross.fit(
        data.assign(year=2020 + (data["id"] % 4 <= data["status"])), covariates="year"
    )
    with pytest.raises(InputError, match="centre them"):
        fit.placebo_hazard()


def test_a_stratum_called_unblinded_is_kept():
    data = vecross.simulate_trial(DESIGN, 1).assign(site=lambda d: d["id"] % 2)
    fits = [
        vecross.fit(data.rename(columns={"site": name}), strata=name, open_label=True)
        for name in ("site", "unblinded")
    ]
    assert fits[0].loglik == fits[1].loglik
