"""Plans for real protocols, and solving them for a size or a trigger."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import vecross
from vecross.base.resources import DATA
from vecross.cli import main
from vecross.cox.curves import LogLinear, Piecewise, Steps
from vecross.planning import measures
from vecross.planning.goal import Goal
from vecross.simulate.expected import expected
from vecross.study.monte_carlo import share
from vecross.study.runner import Study

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
STEP = {"ve": [0.8, 0.8, 0.5], "times": [0, 1, 1]}
TWO_PERIODS = {
    "trial": {"n": 5000, "hazard": 0.02, "enrolment": 0, "efficacy": STEP}
    | {"crossover_time": 1, "crossover_duration": 0},
    "analysis": {"models": "piecewise", "cuts": [1], "pooled": True, "replicates": 25},
}
WANING = {"n": 2000, "hazard": 0.1, "efficacy": {"ve": 0.8, "trend": 0.7}}


def measure(study, name):
    return study.results[study.results["measure"] == name]


@pytest.mark.slow
def test_the_cove_like_plan_has_nominal_coverage_and_the_expected_precision():
    plan = tomllib.loads((DATA / "cove_plan.toml").read_text(encoding="utf-8"))
    plan["designs"] = {"Like COVE": {}}
    plan["analysis"] |= {"models": "loglinear", "pooled": True}
    study = vecross.compare_designs(plan, replicates=60)
    assert study.warnings == ()
    assert measure(study, "coverage")["value"].min() > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / 60)

    formula = expected(vecross.Design.from_plan(plan), LogLinear(), open_label=True)
    spread = measure(study, "log_hr_empirical_se")
    basis = LogLinear().basis(spread["time"].to_numpy())
    predicted = np.sqrt((basis @ formula.covariance * basis).sum(axis=1))
    assert spread["value"].to_numpy() == pytest.approx(predicted, rel=3.5 / np.sqrt(2 * 60))
    (cases,) = measure(study, "cases").itertuples()
    assert formula.cases == pytest.approx(cases.value, abs=3.5 * cases.mcse)


def test_decliners_cost_precision_unless_they_are_kept():
    def errors(uptake, decliners):
        trial = WANING | {"n": 20_000, "crossover_time": 1, "uptake": uptake}
        analysis = {"models": "loglinear", "pooled": True, "decliners": decliners}
        study = vecross.compare_designs({"trial": trial, "analysis": analysis}, replicates=2)
        design = vecross.Design.from_plan({"trial": trial})
        predicted = vecross.expected_fit(design, decliners=decliners).loc["trend", "se"]
        assert study.trials["loglinear:waning:se"].mean() == pytest.approx(predicted, rel=0.04)
        return predicted

    assert errors(0.7, "keep") < errors(1, "censor") < errors(0.7, "censor") / 1.08


@pytest.mark.parametrize(
    "trial",
    [
        {"efficacy": {"ve": [0, 0.95], "times": [0, 0.115]}},
        {"unblinded_exposure": [6, 1], "crossover_time": 1},
    ],
)
def test_poor_coverage_is_warned_of(trial):
    analysis = {"times": [0.115, 2], "models": "loglinear", "pooled": True, "replicates": 6}
    study = vecross.compare_designs({"trial": WANING | {"n": 6000} | trial, "analysis": analysis})
    assert "coverage of only" in study.warnings[0]


def test_expected_information_is_that_of_four_counts():
    trial = TWO_PERIODS["trial"] | {"n": 1_000_000, "hazard": 2e-4}
    design = vecross.Design(**trial | {"efficacy": vecross.Efficacy(**STEP)})
    beta, covariance, cases = expected(design, Piecewise((1.0,)))
    assert np.exp(beta) == pytest.approx([0.2, 0.5], rel=1e-3) and cases == pytest.approx(190, 1e-3)
    assert [-1, 1] @ covariance @ [-1, 1] == pytest.approx(1 / 50 + 1 / 20, rel=1e-3)


def test_expected_information_gives_the_shape_free_standard_errors():
    design = vecross.Design.from_plan({"trial": WANING | {"n": 20_000, "crossover_time": 1}})
    fitted = vecross.fit(vecross.simulate_trial(design, 1), "free").curve([0.3, 0.9, 1.7])
    beta, covariance, *_ = expected(design, Steps(2))
    basis = Steps(2).basis(np.array([0.3, 0.9, 1.7]))
    assert basis @ beta == pytest.approx(design.efficacy.log_hr([0.3, 0.9, 1.7]), abs=0.05)
    # The weights of the priors vary from trial to trial, and the standard errors with them.
    assert np.diag(basis @ covariance @ basis.T) ** 0.5 == pytest.approx(fitted["se"], rel=0.18)


@pytest.mark.parametrize(
    ("goal", "counts", "effect"),
    [({}, [0.5, 0.2], 0.5 / 0.2), ({"at": 1.5, "above": -0.5}, [0.2, 1, 0.5, 0.2], 1.5 / 0.5)],
)
def test_the_size_agrees_with_the_variance_of_its_counts(goal, counts, effect):
    solution = vecross.solve_design(TWO_PERIODS, "n", power=0.8, **goal)
    (answer,) = solution.results.itertuples()
    se = np.sqrt((1 / (answer.value / 100 * np.array(counts))).sum())
    assert answer.lower < answer.value < answer.upper
    assert norm.cdf(np.log(effect) / se - 1.96) == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 25))
    assert ("efficacy above -50% 1.5 years" in " ".join(repr(solution).split())) == bool(goal)


@pytest.fixture
def solve(monkeypatch):
    """Solve for 90% power, which 16,200 people give. The prediction is that 13,000 do."""

    def score(design, enough):
        return (1.96 + norm.ppf(0.9)) * np.sqrt(design.n / enough) - 1.96

    def summarise(plan, trials):
        (design,) = plan.designs.values()
        rng = np.random.default_rng(plan.seed)
        value, mcse = share(rng.random(plan.replicates) < norm.cdf(score(design, 16_200)))
        row = {"measure": "power_waning", "value": value, "mcse": mcse, "trials": plan.replicates}
        return pd.DataFrame([row])

    monkeypatch.setattr(Goal, "predicted", lambda _, design, analysis: score(design, 13_000))
    monkeypatch.setattr(
        Study, "run", lambda *_, **__: pd.DataFrame({"cases": [1], "crossover_time": 1})
    )
    monkeypatch.setattr(measures, "summarise", summarise)
    monkeypatch.setattr(measures, "study_warnings", lambda *_: [])
    return lambda replicates, seed: vecross.solve_design(
        {"trial": WANING, "analysis": {"seed": 100 * seed}}, power=0.9, replicates=replicates
    )


def test_an_uncertain_answer_says_how_many_trials_would_place_it(solve):
    advised, errors = 0, []
    for seed in range(20):
        rough = solve(60, seed)
        assert "uncertain by more than 10%" in rough.warnings[-1]
        needed = int(
            re.search(r"about ([\d,]+) replicates", rough.warnings[-1])[1].replace(",", "")
        )
        again = solve(needed, seed + 50)
        errors.append(again.results["value"].item() / 16_200 - 1)
        advised += bool(solve(2000, seed).warnings)
    # 95% limits of 10% are a standard deviation of 5%.
    assert np.sqrt(np.mean(np.square(errors))) < 0.05 * (1 + 3.5 / np.sqrt(2 * 20))
    assert advised == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unknown", "analysis"),
    [("crossover_time", {}), ("crossover_cases", {"models": "loglinear", "pooled": True})],
)
def test_the_earliest_crossover_just_reaches_the_width(unknown, analysis):
    plan = {"trial": WANING, "analysis": analysis | {"times": 1, "replicates": 20}}
    value = vecross.solve_design(plan, unknown, width=0.7, at=1).results["value"].item()
    sooner = round(0.6 * value, 2 if unknown == "crossover_time" else None)
    plan["designs"] = {"sooner": {unknown: sooner}, "answer": {unknown: value}}
    plan["analysis"] |= {"seed": 99}
    sooner, answer = measure(vecross.compare_designs(plan), "ve_width").itertuples()
    assert sooner.value > 0.7 and answer.value == pytest.approx(0.7, abs=5 * answer.mcse)


def test_with_a_case_trigger_no_size_may_do(tmp_path, capsys):
    (plan := tmp_path / "plan.toml").write_text(
        "[trial]\nn = 1500\nhazard = 0.1\nefficacy = 0.75\ncrossover_cases = 40\n"
        "[analysis]\nmodels = 'loglinear'\npooled = true\n"
    )
    command = f"design {plan} --solve n --width 0.1 --at 1 --replicates 8 --jobs 1".split()
    assert main([*command, "--out", str(out := tmp_path / "out")]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "no size up to 15,000 participants reaches the goal" in text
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
