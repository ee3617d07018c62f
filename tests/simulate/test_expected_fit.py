"""`expected_fit`, against closed forms and simulation."""

from dataclasses import replace

import numpy as np
import pytest

import vecross
from vecross import Design, Efficacy


def test_a_parallel_trial_has_the_variance_of_its_counts():
    design = Design(n=100_000, efficacy=Efficacy(0.75), hazard=0.001, enrolment=0)
    variance = 1 / 100 + 1 / 25  # of the log ratio of the arms' expected cases, spread over 0 to 2
    found = vecross.expected_fit(design, at=[1])
    assert found["se"].to_numpy() == pytest.approx(
        np.sqrt(variance * np.array([4, 3, 1])), rel=0.01
    )
    assert found["estimate"].to_numpy() == pytest.approx(np.log([0.25, 1, 0.25]), abs=1e-3)


def test_slight_frailty_gives_the_trend_of_its_closed_form():
    design = Design(n=30_000, efficacy=Efficacy(0.5), hazard=0.005, frailty_variance=2)
    design = replace(design, enrolment=0, crossover_duration=0)
    for date in (None, 0.5):
        trend = vecross.expected_fit(replace(design, crossover_time=date)).loc["trend", "estimate"]
        assert trend == pytest.approx(2 * 0.005 * 0.5, rel=0.03)


@pytest.mark.parametrize("crossover_time", [None, 1])
def test_a_few_at_high_risk_leave_a_rare_disease_unbiased(crossover_time):
    risk = {"hazard": 1e-4, "high_risk_share": 0.05, "high_risk_ratio": 20}
    design = Design(n=30_000, efficacy=Efficacy(0.8), crossover_time=crossover_time, **risk)
    ve = 1 - np.exp(vecross.expected_fit(design, at=[0, 2]).loc[["f(0)", "f(2)"], "estimate"])
    assert ve.tolist() == pytest.approx([0.8, 0.8], abs=0.001)


def test_it_foretells_a_large_trial():
    design = Design(
        n=100_000, efficacy=Efficacy(0.75), hazard=0.2, frailty_variance=4, crossover_time=1
    )
    fitted = vecross.fit(vecross.simulate_trial(design, 1), "loglinear", pooled=True).coefficients
    expected = vecross.expected_fit(design)
    assert (abs(fitted["estimate"] - expected["estimate"]) < 3.5 * fitted["se"]).all()
    assert fitted["se"].to_numpy() == pytest.approx(expected["se"].to_numpy(), rel=0.03)


def test_a_design_with_no_level_is_refused():
    design = Design(
        n=100,
        efficacy=Efficacy(0.5),
        hazard=0.1,
        enrolment=0,
        crossover_time=0,
        crossover_duration=0,
    )
    with pytest.raises(vecross.FitError, match="cannot determine"):
        vecross.expected_fit(design)
