"""The simulator against numerical integration and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from vecross import Design, Efficacy, InputError, read_trial, simulate_trial
from vecross.simulate.events import HazardChanges, event_times

BASE = Design(n=40_000, efficacy=Efficacy(0.6), hazard=0.3)


def assert_share(observed, expected):
    assert observed.mean() == pytest.approx(
        expected, abs=4 * np.sqrt(expected * (1 - expected) / len(observed))
    )


@pytest.mark.parametrize(
    "efficacy",
    [
        Efficacy(0.75),
        Efficacy(0.85, trend=1.3),
        Efficacy(-1, trend=-2),
        Efficacy([0.8, 0.5], times=[0.25, 1.25]),
        Efficacy([0, 0.9, 0.9, -1.5, 0.2], times=[0, 0.1, 0.7, 0.7, 1.4]),
    ],
)
def test_the_hazard_integrates_to_the_exposure_at_the_event_time(efficacy):
    rates = [0.5, 0.0, 1.5, 1.5, 0.2]
    design = replace(BASE, efficacy=efficacy, hazard=rates, hazard_period=0.3)
    rng = np.random.default_rng(0)
    start, exposure = rng.uniform(0, 0.25, 60), rng.exponential(0.6, 60)
    dose = np.concatenate([start[:20], rng.uniform(0.2, 2, 20), np.full(20, np.inf)])
    found = event_times(design, start, start + 2, dose, exposure, HazardChanges(()))

    def hazard(t, dose):
        return rates[min(int(t / 0.3), 4)] * (1 - efficacy(t - dose) if t > dose else 1)

    for a, v, e, t in zip(start, dose, exposure, found, strict=True):
        end = min(t, a + 2)
        kinks = [x for x in (0.3, 0.6, 1.2, *(v + np.array(efficacy.times))) if a < x < end]
        total = quad(hazard, a, end, (v,), points=kinks or None)[0]
        assert total == pytest.approx(e, rel=1e-7) if t < np.inf else total < e
    assert 0 < np.isfinite(found).sum() < 60


def test_efficacy_passes_through_its_points():
    curve = Efficacy([0.9, 0.9, 0.2, 0.8], times=[0, 1, 1, 2])
    assert curve([0, 1, 1.5, 2, 9]) == pytest.approx([0.9, 0.9, 0.6, 0.8, 0.8])
    later = Efficacy([0.8, 0.2], times=[3, 15])
    assert later([0, 3, 9, 15, 20]) == pytest.approx([0.8, 0.8, 0.6, 0.2, 0.2])


def test_allocation_frailty_and_dropout():
    trial = simulate_trial(replace(BASE, allocation=2 / 3, frailty_variance=2), 1)
    assert_share(trial["arm"], 2 / 3)
    for arm, ratio in [(0, 1), (1, 0.4)]:
        assert_share(trial["status"][trial["arm"] == arm], 1 - (1 + 2 * 0.6 * ratio) ** -0.5)
    trial = simulate_trial(replace(BASE, dropout=0.5), 1).query("arm == 0")
    assert_share(trial["status"], 0.3 / 0.8 * (1 - np.exp(-0.8 * 2)))


@pytest.mark.parametrize(("order", "sign"), [("enrolment", 1), ("reverse", -1), ("random", 0)])
def test_crossover_order_and_pace(order, sign):
    design = replace(BASE, crossover_time=1, crossover_duration=0.2, crossover_order=order)
    trial = simulate_trial(design, 1).dropna()
    assert trial["crossover"].between(1, 1.2).all()
    for _, arm in trial.groupby("arm"):
        assert arm["crossover"].corr(arm["entry"]) == pytest.approx(sign, abs=4 / len(arm) ** 0.5)
    assert (trial.query("arm == 0").eval("crossover == vaccinated")).all()


def test_crossover_at_a_case_count_keeps_the_hazard():
    design = replace(BASE, enrolment=0, crossover_cases=3000, crossover_duration=0)
    trial = simulate_trial(design, 1)
    trigger = trial["crossover"].min()
    assert (trial["eventtime"] <= trigger).sum() == 3000
    assert_share(trial.query("eventtime > @trigger")["status"], -np.expm1(-0.12 * (2 - trigger)))
    never = simulate_trial(replace(design, n=3000), 1)
    assert never.query("arm == 0")["vaccinated"].isna().all()


def test_crossover_during_enrolment_is_a_readable_trial():
    trial = simulate_trial(replace(BASE, n=2000, enrolment=1, crossover_cases=20), 1)
    assert not (trial["vaccinated"] < trial["entry"]).any()
    assert (
        read_trial(trial, assume="real-doses", decliners="keep").n_events == trial["status"].sum()
    )


def test_the_mersenne_generator_draws_as_r_does():
    # set.seed(1834); rbinom(3, 1, 0.5)
    assert simulate_trial(BASE, 1834, generator="mersenne")["arm"][:3].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    "change",
    [
        {"n": 2.5},
        {"n": True},
        {"hazard": [0.1, -1]},
        {"hazard": 0},
        {"allocation": 1},
        {"efficacy": 0.5},
        {"follow_up": "2"},
        {"crossover_order": "alphabetical"},
        {"crossover_time": 1, "crossover_cases": 5},
    ],
)
def test_a_bad_design_names_its_field(change):
    with pytest.raises(InputError, match=next(iter(change))):
        replace(BASE, **change)
