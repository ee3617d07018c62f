"""The methods for untidy trials, on one large trial each. benchmarks/ measures their coverage."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from untidy import Curve, Plan

import vecross
from vecross.findings import analyse
from vecross.report.terminal import as_dict

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")

DECLINING = Plan(n=30_000, hazard=7e-4, curve=Curve(0.9), decline=0.15, reported=1 / 3)
# The disease is rare, or the early loss of those at high risk would itself look like waning.
WAITING = Plan(n=400_000, hazard=1e-4, wait=30, high_risk=0.3, decline=0.5, high_risk_decline=0.1)
UNTYPED = Plan(
    n=30_000, hazard=7e-4, variant=Curve(0.75), untyped_vaccinated=0.5, untyped_unvaccinated=0.2
)
BOOSTED = Plan(
    curve=Curve(0.9, 0.003), lag=42, booster=Curve(0.95, 0.004), booster_lag=14, hazard=6e-4
)
UPTAKE = {"open_label": True, "weight_for": "uptake", "weight_by": "high_risk"}
fit_line = partial(vecross.fit, model="loglinear", pooled=True)
fit_lines = partial(vecross.fit_strains, model="loglinear", pooled=True)


def errors(fit, plan, times=(0, 300), **which):
    """How many standard errors the curve is from the truth."""
    curve = fit.curve(times)
    return abs(curve["log_hr"] - plan.log_hr(curve["time"], **which)) / curve["se"]


def findings(frame, reading=(), model="loglinear", options=(), **results):
    return analyse(frame, reading=dict(reading), model=model, options=dict(options), **results)


@pytest.mark.parametrize("recorded", [True, False])
def test_decliners_time_is_left_out_even_with_no_recorded_visit(recorded):
    frame = DECLINING.simulate(1).drop(columns=[] if recorded else "crossover")
    kept = vecross.read_trial(frame, decliners="keep")
    assert errors(fit_line(kept), DECLINING).max() > 4
    assert errors(fit_line(frame), DECLINING).max() < 3


def test_weights_for_uptake_allow_for_the_wait():
    plan = replace(WAITING, wait=(10, 60))
    trial = vecross.read_trial(plan.simulate(1), decliners="keep")
    assert errors(fit_line(trial, open_label=True), plan).max() > 4
    assert errors(fit_line(trial, **UPTAKE), plan).max() < 3


def test_a_dose_that_is_recorded_after_the_case_changes_no_weight():
    frame = replace(WAITING, n=40_000).simulate(1)
    fell_ill = (frame["status"] == 1) & frame["vaccinated"].isna() & frame["crossover"].notna()
    later = frame.assign(vaccinated=frame["vaccinated"].mask(fell_ill, frame["eventtime"] + 30))
    assert fell_ill.sum() > 50
    assert_allclose(fit_line(later, **UPTAKE).params, fit_line(frame, **UPTAKE).params)


@pytest.mark.parametrize(("label", "untyped"), [("unknown", ()), ("lost", "lost")])
def test_untyped_cases_are_weighted_for_and_are_no_strain(label, untyped):
    frame = replace(UNTYPED, untyped_label=label).simulate(1)
    strains = fit_lines(frame, "strain", untyped=untyped)
    assert list(strains.fits) == ["original", "variant"] and strains.test.p > 0.001
    assert max(errors(fit, UNTYPED).max() for fit in strains.fits.values()) < 3
    assert_allclose(strains.typed["share"], [0.5, 0.8], atol=0.04)


def test_typing_that_depends_on_time_since_vaccination_is_not_taken_for_waning():
    plan = replace(UNTYPED, n=20_000, hazard=1e-3, untyped_since=lambda s: 0.7 if s < 90 else 0.2)
    strains = vecross.fit_strains(plan.simulate(1), "strain")
    assert max(errors(fit, plan).max() for fit in strains.fits.values()) < 3
    assert "calendar time and time since vaccination" in strains.warnings[0]
    few = vecross.fit_strains(replace(plan, n=60).simulate(1), "strain")
    assert "depends only on vaccination, and" in few.warnings[0]


def test_with_one_strain_the_weighted_fit_is_as_precise_as_that_of_all_cases():
    """The weights then only restore the counts. To take them as known would overstate the se."""
    frame = replace(UNTYPED, variant=None).simulate(1)
    weighted = vecross.fit_strains(frame, "strain", "constant", pooled=True).fits["original"]
    whole = vecross.fit(frame, "constant", pooled=True)
    assert weighted.bse.item() == pytest.approx(whole.bse.item(), rel=0.08)
    assert weighted.params.item() == pytest.approx(whole.params.item(), abs=whole.bse.item())


@pytest.mark.parametrize("untyped", [0, 0.5])
def test_a_strain_with_no_vaccinated_case_has_a_lower_limit(untyped):
    plan = Plan(variant=Curve(1 - 1e-9), variant_ratio=0.2, untyped_vaccinated=untyped)
    strains = vecross.fit_strains(plan.simulate(1), "strain")
    curve = strains.fits["variant"].curve(0).iloc[0]
    # With no case, the upper limit is 3.69 typed cases, each of which stands for 1 / (1 - untyped).
    expected = 3.69 / (1 - untyped) / strains.cases["variant"]
    assert curve["ve"] == 1 and 0.3 * expected < 1 - curve["lower"] < 1.5 * expected
    assert strains.fits["original"].limits == "wald"


def test_a_late_strain_is_shown_only_where_its_risk_sets_reach():
    plan = Plan(visit=(500, 500), variant=Curve(0.6), variant_arrives=200)
    result = findings(plan.simulate(1), strain="strain")
    strains = as_dict(result)["strains"]
    first = {name: strain["fit"]["curve"][0]["time"] for name, strain in strains.items()}
    assert first["original"] == 0 and 110 <= first["variant"] < 120
    with pytest.warns(vecross.VecrossWarning, match="extrapolation"):
        result.strains.fits["variant"].curve(0)


def test_the_booster_has_its_own_lag_and_one_count():
    frame = BOOSTED.simulate(1)
    result = findings(frame, {"lag": 42}, options={"booster": "boosted", "booster_lag": 14})
    flow, fit = result.trial.flow["total"], result.fit
    in_lag = frame["status"].eq(1) & (frame["eventtime"] - frame["boosted"]).between(1, 14)
    in_blackout = (frame["eventtime"] - frame["crossover"]).between(0, 42)
    assert (
        flow["Cases not counted: within the lag after a booster"]
        == (in_lag & ~in_blackout).sum()
        > 0
    )
    assert flow["Cases analysed"] == fit.n_events == result.trial.cases()["cases"].sum()
    assert errors(fit.groups["booster"], BOOSTED, (0, 200), booster=True).max() < 3
    effect = fit.booster_effect([0, 100], gap=240)
    days = 240 + 14 + effect["time"]
    truth = BOOSTED.log_hr(effect["time"], booster=True) - BOOSTED.log_hr(days - 42)
    assert (abs(effect["log_hr"] - truth) < 3 * effect["se"]).all()


@pytest.mark.parametrize("more", [0, 40])
def test_the_default_gap_is_one_that_many_had(more):
    """Both arms are boosted together, and so about 100 or 270 days after their first dose."""
    frame = Plan(n=4000, hazard=6e-4, visit=(200, 230), end=600).simulate(1)
    eligible = frame["vaccinated"].notna() & (frame["eventtime"] > 330)
    chosen = eligible & (eligible.groupby(frame["arm"]).cumsum() <= 1000 + more * frame["arm"])
    frame["boosted"] = (300 + frame["id"] % 20).where(chosen)
    gap = as_dict(findings(frame, options={"booster": "boosted"}))["booster_effect"]["gap"]
    assert (abs(frame["boosted"] - frame["vaccinated"] - gap) <= 17).sum() >= 100


@pytest.mark.parametrize("model", ["constant", "loglinear"])
@pytest.mark.parametrize("vaccinated", [True, False])
def test_a_group_with_no_case_of_one_kind_has_one_limit(model, vaccinated):
    frame = Plan(n=2000, hazard=6e-4, subgroup=Curve(0.7)).simulate(1)
    kind = (frame["eventtime"] > frame["vaccinated"]) == vaccinated
    frame.loc[kind & (frame["subgroup"] == "B"), "status"] = 0
    fit = vecross.fit(frame, model, by="subgroup")
    row = fit.groups["B"].curve(0).iloc[0]
    assert "exact limits for infinite estimates" in repr(fit)
    assert (row["ve"] == 1, np.isfinite(row["lower"])) == (vaccinated, vaccinated)


def test_each_group_keeps_the_cuts_that_it_reaches():
    trial = vecross.read_trial(BOOSTED.simulate(1), lag=42)
    fit = vecross.fit(trial, "piecewise", cuts=[100, 330], booster="boosted")
    assert [group.cuts for group in fit.groups.values()] == [(100, 330), (100,)]
    assert (fit.waning_test.df, fit.groups_test.df) == (3, 2)


def test_if_everyone_is_boosted_within_a_lag_the_primary_curve_stands():
    frame = replace(BOOSTED, booster=None).simulate(1)
    frame["boosted"] = (350 + frame["id"] % 10).where(frame["vaccinated"].notna())
    trial = vecross.read_trial(frame, lag=42)
    fit = vecross.fit(trial, booster="boosted")
    assert list(fit.groups) == ["primary"] and "never both at risk" in " ".join(fit.warnings)
    assert errors(fit.groups["primary"], BOOSTED, (0, 250)).max() < 3


def test_results_keep_all_their_parts():
    frame = replace(UNTYPED, n=2000, subgroup=Curve(0.5)).simulate(1)
    strains = fit_lines(frame, "strain", subdistribution=True)
    assert pickle.loads(pickle.dumps(strains)).test == strains.test
    assert "AIC" not in repr(strains.fits["original"])
    group = fit_line(frame, by="subgroup").groups["B"]
    alone = fit_line(frame.query("subgroup == 'B'"))
    assert "likelihood" not in repr(group)
    pd.testing.assert_frame_equal(group.placebo_hazard().iloc[:, 1:], alone.placebo_hazard())
