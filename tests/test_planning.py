"""Plans: how they are read, and their results against closed forms and Monte Carlo errors."""

import copy
import csv
import io
import re
import shutil
import warnings
from dataclasses import fields, replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vecross
from vecross.base.resources import DATA, ROOT
from vecross.cli import main
from vecross.planning import design_text, measures
from vecross.planning.plan import read_plan

EXAMPLE = DATA / "plan.toml"
SMALL = {
    "trial": {"n": 800, "hazard": 0.2, "efficacy": {"ve": 0.8, "trend": 0.8}},
    "designs": {"Parallel": {}, "Cross": {"crossover_time": 1}},
    "analysis": {"times": [0.5, 1.5], "replicates": 4},
}
WANING_MODELS = ["piecewise", "loglinear", "ramp", "pspline", "free"]


def changed(**changes):
    """SMALL with some keys replaced; `own` holds those of the design "Cross"."""
    plan = copy.deepcopy(SMALL)
    plan["designs"]["Cross"] |= changes.pop("own", {})
    for name in ("trial", "analysis"):
        plan[name] |= changes.pop(name, {})
    return plan | changes


def run(plan, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", vecross.VecrossWarning)
        return vecross.compare_designs(plan, **options)


def row(result, design, measure, **where):
    rows = result.results
    for column, value in {"design": design, "measure": measure, **where}.items():
        rows = rows[rows[column] == value]
    assert len(rows) == 1
    return rows.iloc[0]


def assert_agrees(found, expected):
    assert abs(found["value"] - expected) < 3.5 * found["mcse"]


# Reading


def test_designs_override_what_they_share():
    designs = read_plan(
        changed(
            trial={"crossover_time": 1, "dropout": 0.1},
            designs={
                "shared": {},
                "cases": {"crossover_cases": 50, "n": 900},
                "never": {"crossover_time": "never", "efficacy": {"ve": 0.5}},
            },
        )
    ).designs
    assert [(d.n, d.dropout, d.crossover_time, d.crossover_cases) for d in designs.values()] == [
        (800, 0.1, 1, None),
        (900, 0.1, None, 50),
        (800, 0.1, None, None),
    ]
    assert designs["never"].efficacy == vecross.Efficacy(0.5)


def test_a_design_from_a_plan_has_the_defaults_of_its_unit():
    design = vecross.Design.from_plan(changed(unit="months"), "Cross")
    assert (design.crossover_time, design.follow_up, design.hazard_period) == (1, 24, 3)
    with pytest.raises(vecross.InputError, match="name must be one of Parallel, Cross, not None"):
        vecross.Design.from_plan(SMALL)


def test_a_hazard_that_repeats_is_the_list_written_out():
    year = [0.3, 0, 0.05]
    trial = {"hazard": year, "hazard_period": 1 / 3, "hazard_repeats": True}
    repeated = vecross.Design.from_plan(changed(trial=trial), "Cross")
    written = replace(repeated, hazard=3 * year, hazard_repeats=False)
    assert vecross.simulate_trial(repeated, 1).equals(vecross.simulate_trial(written, 1))
    assert vecross.expected_fit(repeated).equals(vecross.expected_fit(written))


def test_a_plan_in_days_gives_the_results_of_the_same_plan_in_years():
    year = 365.25
    days = changed(
        unit="days",
        trial={"hazard": 0.2 / year, "efficacy": {"ve": 0.8, "trend": 0.8 / year}},
        own={"crossover_time": year},
        analysis={"times": [0.5 * year, 1.5 * year]},
    )
    first, second = (run(p).results.query("measure != 'crossover_time'") for p in (SMALL, days))
    np.testing.assert_allclose(first["value"], second["value"], atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"own": {"crosover_time": 1}}, "design 'Cross'.*'crosover_time'.*is 'crossover_time'"),
        ({"trial": {"enrollment": 1}}, r"\[trial\].*'enrollment'.*is 'enrolment'"),
        ({"trial": {"sample_size": 9}}, "nearest is 'n'"),
        ({"analysis": {"model": "pspline"}}, r"\[analysis\].*'model'.*is 'models'"),
        ({"design": {}}, "'design'.*is 'designs'"),
        ({"own": {"efficacy": {"ve": 0.5, "trnd": 1}}}, "'Cross': efficacy.*'trnd'.*is 'trend'"),
        ({"own": {"seed": 1}}, r"'Cross'.*'seed' belongs under \[analysis\]"),
        ({"own": {"efficacy": {"trend": 0}}}, "'Cross': efficacy: the key 've' is missing"),
        ({"own": {"efficacy": 85}}, "'Cross': efficacy: ve must .* below 1, not 85"),
        ({"own": {"n": "many"}}, "'Cross': n must .* not 'many'"),
        ({"own": {"n": 10**400}}, "'Cross': a number is too large"),
        ({"own": {"dropout": True}}, "'Cross': dropout must"),
        ({"trial": {"allocation": 2}}, r"'Parallel': allocation must .* set under \[trial\]"),
        ({"own": {"crossover_cases": 9}}, "'Cross'.*crossover_time or crossover_cases, not both"),
        ({"own": {"crossover_time": "1 year"}}, 'crossover_time must be a number or "never"'),
        ({"own": {"crossover_order": "revers"}}, "'Cross': crossover_order .*reverse"),
        ({"designs": {"at 1": {"5": {}}}}, "a name with a dot needs quotes"),
        ({"designs": [{"n": 5}]}, "designs needs a heading"),
        ({"designs": {"a\nb": {}}}, "one line of text"),
        ({"designs": {"n": 5}}, "design 'n': expected a table"),
        ({"analysis": {"models": "piecewise"}}, "'cuts' is missing"),
        ({"analysis": {"models": []}}, "models is empty"),
        ({"analysis": {"models": ["spline"]}}, "models must be one of .*free, not 'spline'"),
        ({"analysis": {"cuts": [1]}}, "cuts apply to"),
        ({"analysis": {"models": "ramp", "cuts": 90}}, "cuts must lie below .* 'Parallel'"),
        ({"analysis": {"times": [-1]}}, "times must"),
        ({"analysis": {"level": 0.05}}, "level is the intervals' confidence level"),
        ({"analysis": {"above": 20}}, "above must .* below 1, not 20"),
        ({"trial": {"above": 0.2}}, r"'above' belongs under \[analysis\]"),
        ({"own": {"hazard_repeats": "yes"}}, "'Cross': hazard_repeats must be true or false"),
        ({"own": {"hazard_repeats": True, "hazard_period": 1e-300}}, "too short to repeat"),
        ({"analysis": {"replicates": 1}}, "replicates must"),
        ({"format_version": 2, "new": 1}, "format_version 2.*upgrade"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(vecross.InputError, match=message):
        read_plan(changed(**changes))


def test_a_missing_key_is_named_with_its_design():
    with pytest.raises(vecross.InputError, match="design 'B': the key 'hazard' is missing"):
        read_plan({"trial": {"n": 9, "efficacy": 0.5}, "designs": {"A": {"hazard": 1}, "B": {}}})


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_plan_is_read_as_editors_save_it(tmp_path, encoding, newline):
    (tmp_path / "plan.toml").write_text(
        EXAMPLE.read_text(encoding="utf-8"), encoding, newline=newline
    )
    assert read_plan(tmp_path / "plan.toml") == read_plan(EXAMPLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "cannot read the plan"), ("[trial]\nn = 3,000\n", "not valid TOML.*line 2.*n = 3,000")],
)
def test_an_unreadable_plan_exits_with_2_and_writes_nothing(tmp_path, capsys, content, message):
    if content:
        (tmp_path / "plan.toml").write_text(content)
    assert main(["design", str(tmp_path / "plan.toml"), "--out", str(tmp_path / "out")]) == 2
    assert re.search(f"plan.toml: .*{message}", capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


def test_the_manual_has_every_key_and_measure_and_its_plans_are_valid(tmp_path):
    manual = (ROOT / "book/reference/plans.md").read_text(encoding="utf-8")
    measures = run(changed(analysis={"above": 0})).results["measure"]
    names = {*measures, *(field.name for field in fields(vecross.Design))}
    assert [name for name in names if f"`{name}`" not in manual] == []
    (plan,) = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    (tmp_path / "plan.toml").write_text(plan)
    assert len(read_plan(tmp_path / "plan.toml").designs) == 2


# Results


@pytest.fixture(scope="module")
def two_periods():
    """An unvaccinated arm expects 100 cases a period. Efficacy is 0.6, then -0.5."""
    trial = {"n": 8000, "hazard": 0.025, "enrolment": 0, "crossover_duration": 0}
    trial["efficacy"] = {"ve": [0.6, 0.6, -0.5], "times": [0, 1, 1]}
    analysis = {"models": "piecewise", "cuts": 1, "replicates": 400, "above": -1.5}
    return run(changed(trial=trial, analysis=analysis))


@pytest.mark.slow
def test_two_periods_agree_with_their_closed_forms(two_periods):
    power = vecross.two_period_power(placebo_cases=(100, 100), ve=(0.6, -0.5))["harm"]
    for design, name, exposure in (("Parallel", "parallel", 2), ("Cross", "crossover", 1.4)):
        trials = two_periods.trials.query("design == @design")
        z = trials["piecewise:log_hr:1.5"] / trials["piecewise:log_hr:1.5:se"]
        assert_agrees(measures.share(z > 1.96)._asdict(), power[name])
        cases = -4000 * np.expm1(-0.025 * np.array([0.4 + 1.5, exposure])).sum()
        assert_agrees(row(two_periods, design, "cases"), cases)
        assert_agrees(row(two_periods, design, "coverage", time=1.5), 0.95)
        assert row(two_periods, design, "power_harm", time=0.5)["value"] == 0
        assert row(two_periods, design, "true_ve", time=1.5)["value"] == pytest.approx(-0.5)

    se = np.sqrt(1 / 40 + 1 / 100 + 1 / 150 + 1 / 40)
    assert_agrees(row(two_periods, "Cross", "log_hr_empirical_se", time=1.5), se)
    assert_agrees(row(two_periods, "Cross", "ve_width", time=1.5), 3 * np.sinh(1.96 * se))
    above = stats.norm.cdf(np.log(2.5 / 1.5) / se - 1.96)
    assert_agrees(row(two_periods, "Cross", "power_above", time=1.5), above)
    # The estimated hazard ratio is near enough lognormal.
    assert_agrees(row(two_periods, "Cross", "ve_bias", time=1.5), -1.5 * np.expm1(se**2 / 2))
    spread = 1.5 * np.sqrt(np.expm1(se**2) * np.exp(se**2))
    assert_agrees(row(two_periods, "Cross", "ve_empirical_se", time=1.5), spread)


def test_power_for_waning_agrees_with_poisson_counts():
    trial = {"n": 10_000, "hazard": 0.02, "enrolment": 0, "crossover_duration": 0}
    trial["efficacy"] = {"ve": [0.8, 0.8, 0.5], "times": [0, 1, 1]}
    analysis = {"models": "piecewise", "cuts": 1, "replicates": 300}
    result = run(changed(trial=trial, analysis=analysis))
    # The closed form, 0.9336 and 0.8631, is two points low here, so the judge is the same test
    # on Poisson counts.
    v1, p1, v2, p2, crossed = np.random.default_rng(1).poisson([20, 100, 50, 100, 20], (10**5, 5)).T

    def loglik(a, b):
        return a * np.log(a / (a + b)) + b * np.log(b / (a + b))

    gains = {
        "Cross": loglik(v2, crossed) + (v2 + crossed) * np.log(2),
        "Parallel": loglik(v1, p1) + loglik(v2, p2) - loglik(v1 + v2, p1 + p2),
    }
    for design, gain in gains.items():
        assert_agrees(row(result, design, "power_waning"), np.mean(2 * gain > 1.96**2))


def test_every_model_detects_falling_efficacy_and_not_rising():
    designs = {
        "falls": {"efficacy": {"ve": [0, 0.9], "times": [0, 0.05], "trend": 1.2}},
        "rises": {"efficacy": {"ve": 0, "trend": -1.2}},
    }
    analysis = {"models": WANING_MODELS, "cuts": 0.4, "replicates": 20}
    result = run(changed(trial={"n": 3000}, designs=designs, analysis=analysis))
    for model in WANING_MODELS:
        assert row(result, "falls", "power_waning", model=model)["value"] >= 0.9
        assert row(result, "rises", "power_waning", model=model)["value"] == 0
        assert row(result, "rises", "failed_fits", model=model)["value"] == 0


def test_without_waning_power_is_the_one_sided_level():
    analysis = {"models": WANING_MODELS[:2], "cuts": 1, "level": 0.6, "replicates": 300}
    result = run(changed(trial={"efficacy": 0.5}, analysis=analysis))
    for design in SMALL["designs"]:
        for model in analysis["models"]:
            assert_agrees(row(result, design, "power_waning", model=model), 0.2)
            assert_agrees(row(result, design, "coverage", model=model, time=1.5), 0.6)


@pytest.mark.parametrize(
    ("model", "trial"),
    [
        ("loglinear", {}),
        ("piecewise", {"crossover_time": 1, "hazard": [0.02, 0.02, 0.1, 0.5, 0.5, 0.1, 0.02]}),
    ],
)
def test_a_model_finds_harm_only_if_the_shape_free_curve_does(model, trial):
    harmless = trial | {"efficacy": {"ve": [0.95, 0], "times": [0, 0.8]}}
    designs = {"harmless": harmless, "harmful": {"efficacy": {"ve": 0.8, "trend": 1.5}}}
    analysis = {"models": model, "times": 2, "replicates": 20}
    analysis["cuts"] = [1] if model == "piecewise" else []
    result = run(changed(trial={"n": 3000}, designs=designs, analysis=analysis))
    trials = result.trials.query("design == 'harmless'")
    assert (trials[f"{model}:log_hr:2.0"] > 1.96 * trials[f"{model}:log_hr:2.0:se"]).mean() > 0.7
    assert row(result, "harmless", "power_harm")["value"] < 0.025 + 3.5 * np.sqrt(0.025 / 20)
    assert row(result, "harmful", "power_harm")["value"] > 0.7


def test_a_trial_is_analysed_as_fit_would():
    plan = changed(analysis={"models": ["constant", *WANING_MODELS], "cuts": 0.5, "seed": 7})
    recorded = run(plan).trials.query("design == 'Cross'").iloc[0]
    trial = vecross.read_trial(vecross.simulate_trial(read_plan(plan).designs["Cross"], seed=7))
    for model in plan["analysis"]["models"]:
        fit = vecross.fit(trial, model, cuts=0.5 if model in ("piecewise", "ramp") else None)
        found = recorded[[f"{model}:log_hr:1.5", f"{model}:log_hr:1.5:se"]].tolist()
        assert found == pytest.approx(fit.curve(1.5).loc[0, ["log_hr", "se"]].tolist(), abs=1e-6)
        if model != "constant":
            assert recorded[f"{model}:waning:p"] == pytest.approx(fit.waning_test.p, rel=1e-5)
        if model in ("loglinear", "pspline", "free"):
            found = recorded[[f"{model}:waning", f"{model}:waning:se"]].tolist()
            assert found == pytest.approx(fit.coefficients.loc["trend"].tolist()[:2], abs=1e-6)


def test_waning_has_the_direction_that_fit_prints():
    """With steady efficacy the direction is chance, so another rule would soon disagree."""
    analysis = {"models": WANING_MODELS, "cuts": [0.5, 1], "replicates": 2}
    for seed in range(6):
        plan = changed(trial={"efficacy": 0.5}, designs={"A": {}}, analysis=analysis)
        plan["analysis"]["seed"] = seed
        recorded = run(plan).trials.iloc[0]
        trial = vecross.read_trial(vecross.simulate_trial(vecross.Design.from_plan(plan), seed))
        for model in WANING_MODELS:
            fit = vecross.fit(
                trial, model, cuts=[0.5, 1] if model in ("piecewise", "ramp") else None
            )
            assert recorded[f"{model}:falls"] == (fit.to_dict()["direction"] == "wanes")


def test_a_case_count_trigger_against_order_statistics():
    trial = {"n": 200, "hazard": 0.1, "efficacy": 0, "enrolment": 0}
    designs = {"soon": {"crossover_cases": 10}, "late": {"crossover_cases": 38}}
    plan = changed(trial=trial, designs=designs, analysis={"models": "constant"})
    result = run(plan, replicates=300)
    assert_agrees(row(result, "soon", "crossover_time"), sum(10 / (200 - np.arange(10))))
    assert row(result, "soon", "crossover_cases")["value"] == 10
    assert_agrees(row(result, "late", "trigger_reached"), stats.binom.sf(37, 200, -np.expm1(-0.2)))
    (note,) = [note for note in result.warnings if "never reached" in note]
    assert note.startswith("design 'late'")


@pytest.mark.parametrize(
    "measure", [measures.spread, measures.median, lambda x: measures.share(x > 1)]
)
def test_monte_carlo_errors_match_the_spread_over_repeated_studies(measure):
    studies = np.random.default_rng(1).lognormal(0, 0.4, (800, 1000))
    values, errors = np.array([measure(study) for study in studies]).T
    ratio = np.sqrt((errors**2).mean()) / values.std(ddof=1)
    assert ratio == pytest.approx(1, abs=3.5 / np.sqrt(2 * 800))


def test_failed_fits_are_reported_and_detect_nothing():
    trial = {"n": 60, "efficacy": {"ve": [0.8, 0.8, -3], "times": [0, 1, 1]}}
    analysis = {"models": ["piecewise", "constant"], "cuts": 1, "replicates": 60}
    result = run(changed(trial=trial, analysis=analysis))
    trials = result.trials.query("design == 'Parallel'")
    fitted = trials[trials["piecewise:failure"] == ""]
    failed = 60 - len(fitted)
    detected = ((fitted["piecewise:waning"] > 0) & (fitted["piecewise:waning:p"] < 0.05)).sum()
    assert failed > 5 and detected > 5
    where = {"model": "piecewise"}
    assert row(result, "Parallel", "failed_fits", **where)["value"] == failed / 60
    assert row(result, "Parallel", "power_waning", **where)["value"] == detected / 60
    assert row(result, "Parallel", "coverage", time=0.5, **where)["trials"] == len(fitted)
    assert row(result, "Parallel", "failed_fits", model="constant")["value"] == 0
    with pytest.warns(vecross.VecrossWarning, match="piecewise fits failed"):
        vecross.compare_designs(
            changed(trial={"n": 2}, analysis={"models": "piecewise", "cuts": 1})
        )
    assert f"'Parallel': {failed} of 60 piecewise fits failed" in " ".join(repr(result).split())


def test_a_design_without_cases_still_gives_results_and_plots(tmp_path):
    result = run(changed(trial={"hazard": 1e-9}), out=tmp_path)
    assert row(result, "Cross", "power_waning")["value"] == 0
    assert np.isnan(row(result, "Cross", "coverage", time=0.5)["value"])
    assert "there are no cases" in result.warnings[0]
    assert len(list(tmp_path.glob("*.png"))) == 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"own": {"follow_up": 1.4}}, "'Cross': times 1.5 lie beyond its follow_up of 1.4"),
        ({"own": {"crossover_time": 365}}, "'Cross': crossover cannot start before 365"),
        ({"designs": {"A": {}}, "analysis": {"models": "ramp", "cuts": 1}}, "'A': the ramp model"),
    ],
)
def test_a_doubtful_plan_gives_a_warning(changes, message):
    with pytest.warns(vecross.VecrossWarning, match=message):
        assert len(vecross.compare_designs(changed(**changes)).warnings) == 1


# The command and its folder


def test_the_command_writes_resumes_and_refuses_another_plan(tmp_path, capsys):
    plan, out = tmp_path / "plan.toml", tmp_path / "out"
    text = EXAMPLE.read_text(encoding="utf-8").replace('["loglinear", "pspline"]', '"loglinear"')
    plan.write_text(text)
    command = ["design", str(plan), "--out", str(out), "--replicates", "26", "--jobs", "2"]
    assert main(command) == 0
    assert (out / "summary.txt").read_text(encoding="utf-8") in capsys.readouterr().out
    written = pd.read_csv(out / "results.csv").fillna({"model": ""})
    assert set(written.pop("format_version")) == {1}
    pd.testing.assert_frame_equal(written, run(plan, replicates=26).results)  # on one process

    first, second = sorted((out / "batches").iterdir())
    before = first.stat().st_mtime_ns, (out / "results.csv").read_bytes()
    second.unlink()
    plan.write_text(f"# a comment changes nothing\n{text}")
    assert main(command) == 0
    assert (first.stat().st_mtime_ns, (out / "results.csv").read_bytes()) == before

    plan.write_text(text.replace("dropout = 0.05", "dropout = 0.1"))
    assert main(command) == 2
    assert "Parallel.dropout is 0.05 there, 0.1 here" in capsys.readouterr().err


def test_a_released_folder_keeps_its_tests_and_says_so(tmp_path):
    released = ROOT / "tests/released"
    folder = shutil.copytree(released / "design", tmp_path / "old")
    extended = run(released / "plan.toml", replicates=30, out=folder)
    assert "earlier release" in extended.warnings[0]
    trials = extended.trials.query("design == 'By date'")
    wald = trials["pspline:waning"] / trials["pspline:waning:se"] > 1.959964
    assert row(extended, "By date", "power_waning", model="pspline")["value"] == wald.mean()
    assert len(wald) == 30 and "pspline:waning:p" not in trials


def test_a_finished_folder_answers_another_threshold_without_simulating(tmp_path):
    plan = changed(designs={"A": {}}, analysis={"replicates": 10})
    plan["analysis"]["above"] = -9
    assert row(run(plan, out=tmp_path), "A", "power_above", time=0.5)["value"] == 1
    (batch,) = (tmp_path / "batches").iterdir()
    written, plan["analysis"]["above"] = batch.stat().st_mtime_ns, 0.99
    again = run(plan, out=tmp_path)
    assert row(again, "A", "power_above", time=0.5)["value"] == 0
    assert batch.stat().st_mtime_ns == written and not again.warnings


def test_names_stay_text_and_never_become_paths(tmp_path):
    names = [r"$\bad{$", "_hidden", "../up", "=1+1"]
    result = run(changed(designs=dict.fromkeys(names, {})), out=tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert sorted(path.stem for path in (tmp_path / "out").glob("*.png")) == [
        *("accuracy-loglinear", "cases", "power-loglinear", "precision-loglinear")
    ]
    figure = result.plot("precision")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == names
    drawn = [bars.lines[0].get_ydata() for bars in figure.axes[0].containers]
    expected = result.results.query("measure == 'log_hr_empirical_se'")["value"]
    assert np.concatenate(drawn).tolist() == expected.tolist()
    plt.close(figure)


def test_a_spreadsheet_cannot_take_a_name_for_anything_else():
    risky = [
        "#N/A",
        "=1+1",
        " +x",
        "-x",
        "@x",
        "'x",
        "2:1",
        "007",
        "1e5",
        "1/2",
        "March 21",
        "TRUE",
    ]
    plain = ["150 cases", "Plan 2:1", 'a,"b";c', "Étude", "May"]
    data = design_text.as_csv(pd.DataFrame({"design": risky + plain}))
    read = [line["design"] for line in csv.DictReader(io.StringIO(data.decode("utf-8-sig")))]
    assert read == [f"'{name}" for name in risky] + plain
