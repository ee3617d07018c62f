"""Lag, blackout, uptake and the other parts of a real protocol, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from vecross import Design, Efficacy, InputError, read_trial, simulate_trial

H, RATIO, N = 0.3, 0.4, 100_000
BASE = Design(
    n=N, efficacy=Efficacy(1 - RATIO), hazard=H, enrolment=0, crossover_time=1, crossover_duration=0
)


def counted(*pieces):
    """The chance of a counted case, from pieces of (length, hazard ratio, counted)."""
    well, total = 1.0, 0.0
    for length, ratio, counts in pieces:
        total += counts * well * -np.expm1(-H * ratio * length)
        well *= np.exp(-H * ratio * length)
    return total


def assert_cases(found, chance, people=N / 2):
    assert found == pytest.approx(people * chance, abs=4 * np.sqrt(people * chance))


@pytest.mark.parametrize(
    ("lag", "blackout", "uptake", "exposure"),
    [(0.15, 0, 1, 1), (0, 0.3, 1, 1), (0.15, 0.3, 0.6, 1), (0.2, 0.1, 0.3, (3, 2))],
)
def test_cases_by_arm_and_period(lag, blackout, uptake, exposure):
    design = replace(BASE, lag=lag, blackout=blackout, uptake=uptake, unblinded_exposure=exposure)
    trial = read_trial(simulate_trial(design, 1), lag=lag, blackout=blackout, decliners="keep")
    cases = trial.cases()["cases"]
    pause, (v, p) = max(lag, blackout), np.broadcast_to(exposure, 2)
    assert_cases(cases[0], counted((lag, 1, 0), (1 - lag, RATIO, 1)))
    assert_cases(cases[1], counted((lag, 1, 0), (1 - lag, 1, 1)))
    vaccine = (lag, 1, 0), (1 - lag, RATIO, 0), (pause, v * RATIO, 0), (1 - pause, v * RATIO, 1)
    assert_cases(cases[2], counted(*vaccine))
    takes = counted((1, 1, 0), (lag, p, 0), (pause - lag, p * RATIO, 0), (1 - pause, p * RATIO, 1))
    refuses = counted((1, 1, 0), (pause, p, 0), (1 - pause, p, 1))
    assert_cases(cases[3], uptake * takes + (1 - uptake) * refuses)


def test_a_new_strain_and_a_different_late_dose():
    design = replace(BASE, strain_time=0.5, strain_efficacy=Efficacy(0.2), late_dose_ratio=0.5)
    cases = simulate_trial(design, 1).groupby(["arm", "strain"]).size()
    assert_cases(cases[1, "original"], counted((0.5, RATIO, 1)))
    assert_cases(cases[1, "new"], counted((0.5, RATIO, 0), (1.5, 0.8, 1)))
    assert_cases(cases[0, "new"], counted((0.5, 1, 0), (0.5, 1, 1), (1, 0.8 * 0.5, 1)))


def test_a_strain_takes_over_at_a_steady_pace():
    design = replace(BASE, strain_time=0.5, strain_duration=0.8, strain_efficacy=Efficacy(0.2))
    cases = simulate_trial(design, 1).query("arm == 0 and status == 1 and eventtime < 0.4")
    share = ((cases.eventtime - 0.1) / 0.8).clip(0)
    assert_cases((cases.strain == "new").sum(), share.mean(), len(cases))


def test_dropout_by_arm_and_risk():
    risk = {"high_risk_share": 0.2, "high_risk_ratio": 6, "high_risk_dropout": (0, 1.5)}
    trial = simulate_trial(replace(BASE, dropout=(0.4, 0), **risk), 1)
    for (arm, high), own in trial.groupby(["arm", "high_risk"]):
        hazard = H * (6 if high else 1) / 2 * (RATIO if arm else 1)
        leaving = 0.4 if arm else 1.5 * high
        left = ((own.eventtime < 1) & (own.status == 0)).sum()
        assert_cases(left, leaving / (leaving + hazard) * -np.expm1(-leaving - hazard), len(own))
    assert not len(trial.query("arm == 0 and status == 0 and 1 < eventtime < 2"))


def test_the_trigger_counts_only_cases_after_the_lag():
    design = replace(BASE, n=3000, crossover_time=None, crossover_cases=100, lag=0.2, enrolment=0.3)
    frame = simulate_trial(design, 1)
    trigger = frame.crossover.min()
    assert read_trial(frame, lag=0.2).censor(time=trigger).n_events == 100
    assert (frame.status * (frame.eventtime <= trigger)).sum() > 200


def test_one_option_leaves_the_others_random_numbers_alone():
    plain = simulate_trial(design := replace(BASE, n=2000, crossover_duration=0.2), 1)
    changed = simulate_trial(replace(design, uptake=0.5, unblinded_exposure=2, blackout=0.1), 1)
    early = plain.eventtime < 1
    pd.testing.assert_frame_equal(changed[early][list(plain)], plain[early])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"uptake": 80}, "uptake must be"),
        ({"lag": 42}, "same unit"),
        ({"dropout": (1, 2, 3)}, "one number, or"),
        ({"unblinded_exposure": 0}, "above 0"),
        ({"exposure_delay": 0.5}, "no effect without unblinded_exposure"),
        ({"strain_time": 1}, "needs a strain_efficacy"),
        ({"high_risk_ratio": 3}, "no effect without high_risk_share"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(InputError, match=message):
        replace(BASE, **change)
