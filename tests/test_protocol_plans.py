"""Plans for real protocols, and solving them for a size or a trigger."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import vecross
from vecross.base.resources import DATA
from vecross.cli import main
from vecross.cox.curves import LogLinear, Piecewise, Steps
from vecross.simulate.expected import expected

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
STEP = {"ve": [0.8, 0.8, 0.5], "times": [0, 1, 1]}
TWO_PERIODS = {
    "trial": {"n": 5000, "hazard": 0.02, "enrolment": 0, "efficacy": STEP}
    | {"crossover_time": 1, "crossover_duration": 0},
    "analysis": {"models": "piecewise", "cuts": [1], "replicates": 300},
}
WANING = {"n": 2000, "hazard": 0.1, "efficacy": {"ve": 0.8, "trend": 0.7}}


def measure(study, name):
    return study.results[study.results["measure"] == name]


@pytest.mark.slow
def test_the_cove_like_plan_has_nominal_coverage_and_the_expected_precision():
    plan = tomllib.loads((DATA / "cove_plan.toml").read_text(encoding="utf-8"))
    plan["designs"] = {"Like COVE": {}}
    study = vecross.compare_designs(plan, replicates=300)
    assert study.warnings == ()
    assert (measure(study, "coverage")["value"] - 0.95).abs().max() < 3 * np.sqrt(0.95 * 0.05 / 300)

    formula = expected(vecross.Design.from_plan(plan), LogLinear(), open_label=True)
    spread = measure(study, "log_hr_empirical_se")
    basis = LogLinear().basis(spread["time"].to_numpy())
    predicted = np.sqrt((basis @ formula.covariance * basis).sum(axis=1))
    assert ((spread["value"] - predicted).abs() < 3.5 * spread["mcse"]).all()
    assert formula.cases == pytest.approx(measure(study, "cases")["value"].item(), rel=0.02)


def test_the_open_label_bias_appears_with_a_warning_and_is_cured():
    trial = {"n": 4000, "hazard": 0.15, "efficacy": 0.8, "crossover_time": 1}
    trial |= {"unblinded_exposure": 3, "crossover_duration": 0.5}
    differing = {"exposure_delay": [0, 0.5], "crossover_duration": 0.08}
    designs = {"alike": {}, "differing": differing, "blackout": differing | {"blackout": 0.5}}

    def biased(open_label):
        analysis = {"times": [0, 2], "replicates": 150, "open_label": open_label}
        study = vecross.compare_designs({"trial": trial, "designs": designs, "analysis": analysis})
        bias = measure(study, "log_hr_bias").query("abs(value) > 3.5 * mcse")
        return set(bias["design"]), study.warnings

    found, warnings = biased(open_label=False)
    assert (
        found >= {"alike", "differing"} and "'alike'" in warnings[0] and "open_label" in warnings[0]
    )
    assert biased(open_label=True)[0] == {"differing"}


def test_a_build_up_in_place_of_a_lag_is_warned_of():
    trial = {"n": 6000, "hazard": 0.15, "efficacy": {"ve": [0, 0.95], "times": [0, 0.115]}}
    study = vecross.compare_designs({"trial": trial, "analysis": {"times": 0.115}}, replicates=20)
    assert "coverage of only" in study.warnings[0] and "set lag" in study.warnings[0]


def test_expected_information_is_that_of_four_counts():
    trial = TWO_PERIODS["trial"] | {"n": 1_000_000, "hazard": 2e-4}
    design = vecross.Design(**trial | {"efficacy": vecross.Efficacy(**STEP)})
    beta, covariance, cases, _ = expected(design, Piecewise((1.0,)))
    assert np.exp(beta) == pytest.approx([0.2, 0.5], rel=1e-3) and cases == pytest.approx(190, 1e-3)
    assert [-1, 1] @ covariance @ [-1, 1] == pytest.approx(1 / 50 + 1 / 20, rel=1e-3)


def test_expected_information_gives_the_shape_free_standard_errors():
    design = vecross.Design.from_plan({"trial": WANING | {"n": 20_000, "crossover_time": 1}})
    fitted = vecross.fit(vecross.simulate_trial(design, 1), "free").curve([0.3, 0.9, 1.7])
    beta, covariance, *_ = expected(design, Steps(2))
    basis = Steps(2).basis(np.array([0.3, 0.9, 1.7]))
    assert basis @ beta == pytest.approx(design.efficacy.log_hr([0.3, 0.9, 1.7]), abs=0.05)
    # A step holds some thirty cases, so one trial's standard error varies by about a twentieth.
    assert np.diag(basis @ covariance @ basis.T) ** 0.5 == pytest.approx(fitted["se"], rel=0.18)


def test_the_size_agrees_with_poisson_counts():
    (answer,) = vecross.solve_design(TWO_PERIODS, "n", power=0.8).results.itertuples()

    def power(n):
        """Of the likelihood ratio test on the second period's counts, allowing for depletion."""
        means = n / 2 * np.exp([-0.004, -0.02]) * -np.expm1([-0.01, -0.004])
        early, late = np.random.default_rng(0).poisson(means, (100_000, 2)).clip(1e-9).T
        half = (early + late) / 2
        statistic = 2 * (early * np.log(early / half) + late * np.log(late / half))
        return np.mean((statistic > norm.ppf(0.975) ** 2) & (early > late))

    assert answer.lower < answer.value < answer.upper
    assert power(answer.value) == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 300))
    assert answer.simulated == pytest.approx(0.8, abs=4.5 * answer.mcse)


def test_the_size_to_show_efficacy_above_a_threshold_agrees_with_four_counts():
    plan = TWO_PERIODS | {"analysis": TWO_PERIODS["analysis"] | {"above": -0.5, "replicates": 50}}
    solution = vecross.solve_design(plan, "n", power=0.8, at=1.5)
    (answer,) = solution.results.itertuples()
    se = np.sqrt((1 / (answer.value / 100 * np.array([0.2, 1, 0.5, 0.2]))).sum())
    assert norm.cdf(np.log(1.5 / 0.5) / se - 1.96) == pytest.approx(0.8, abs=3 * 0.057)
    assert "efficacy above -50% 1.5 years after" in " ".join(repr(solution).split())


@pytest.mark.parametrize("unknown", ["crossover_time", "crossover_cases"])
@pytest.mark.slow
def test_the_earliest_crossover_just_reaches_the_width(unknown):
    plan = {"trial": WANING, "analysis": {"times": 1, "replicates": 100}}
    value = vecross.solve_design(plan, unknown, width=0.5, at=1).results["value"].item()
    designs = {"sooner": {unknown: 0.75 * value}, "answer": {unknown: value}}
    if unknown == "crossover_cases":
        designs["sooner"][unknown] = round(0.75 * value)
    plan["analysis"] |= {"seed": 99}
    sooner, answer = measure(
        vecross.compare_designs(plan | {"designs": designs}), "ve_width"
    ).itertuples()
    assert sooner.value > 0.5 and answer.value == pytest.approx(0.5, abs=5 * answer.mcse)


def test_with_a_case_trigger_no_size_may_do(tmp_path, capsys):
    (plan := tmp_path / "plan.toml").write_text(
        "[trial]\nn = 1500\nhazard = 0.1\nefficacy = 0.75\ncrossover_cases = 40\n"
    )
    command = f"design {plan} --solve n --width 0.1 --at 1 --replicates 50 --jobs 1".split()
    assert main([*command, "--out", str(out := tmp_path / "out")]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "no size up to 15,000 participants reaches the goal" in text
    assert "crosses over sooner" in text
    assert pd.read_csv(out / "solution.csv")["value"].item() == np.inf
    widths = pd.read_csv(out / "steps.csv").set_index("value")["simulated"]
    assert widths[15_000] > widths[1500] / 2  # where ten times the people would give a third

    before = {path: path.stat().st_mtime_ns for path in out.rglob("*.parquet")}
    assert main([*command, "--out", str(out)]) == 0
    assert {path: path.stat().st_mtime_ns for path in out.rglob("*.parquet")} == before


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({}, "either a power or a width"),
        ({"power": 90}, "power must be"),
        ({"width": 0.2}, "needs `at`"),
        ({"width": 0.2, "at": 3}, "beyond the follow-up"),
        ({"power": 0.9, "above": 0.2}, "`above` needs a power, and `at`"),
        ({"width": 0.2, "at": 1, "above": 0.2}, "`above` needs a power"),
        ({"power": 0.9, "at": 2, "above": 0.2}, "true efficacy of design 'trial' at 2 is 0.189"),
        ({"power": 0.9, "unknown": "hazard"}, "unknown must be one of"),
    ],
)
def test_a_bad_goal_is_named(goal, message):
    with pytest.raises(vecross.InputError, match=message):
        vecross.solve_design({"trial": WANING}, **goal)
