"""Plans: how they are read, and their results against closed forms and Monte Carlo errors."""

import copy
import csv
import errno
import io
import re
import warnings
from dataclasses import fields, replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vecross
from vecross.base import resources
from vecross.base.resources import DATA, ROOT
from vecross.cli import main
from vecross.planning import comparison, design_text, measures
from vecross.planning.plan import read_plan

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
EXAMPLE = DATA / "plan.toml"
SMALL = {
    "trial": {"n": 800, "hazard": 0.2, "efficacy": {"ve": 0.8, "trend": 0.8}},
    "designs": {"Parallel": {}, "Cross": {"crossover_time": 1}},
    "analysis": {"times": [0.5, 1.5], "replicates": 2},
}
WANING_MODELS = ["piecewise", "loglinear", "ramp", "pspline", "free"]
# Risk rises fivefold at the visit, and the visits take most of a year.
UNLIKE = {"uptake": 0.7, "unblinded_exposure": 5, "crossover_duration": 0.8}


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
        ({"own": {"hazard": 1e308}}, "'Cross': hazard must .* not 1e.308"),
        ({"own": {"efficacy": {"ve": [0.8, 0.5], "times": [2, 1]}}}, "never decrease"),
        ({"analysis": {"pooled": "yes"}}, "pooled must be true or false"),
        ({"analysis": {"decliners": "drop"}}, "decliners must be one of"),
        ({"own": {"dropout": True}}, "'Cross': dropout must"),
        ({"trial": {"allocation": 2}}, "'Parallel': allocation must"),
        ({"own": {"crossover_cases": 9}}, "'Cross'.*crossover_time or crossover_cases, not both"),
        ({"own": {"crossover_time": "1 year"}}, 'crossover_time must be a number or "never"'),
        ({"own": {"crossover_order": "revers"}}, "'Cross': crossover_order .*reverse"),
        ({"designs": {"at 1": {"5": {}}}}, "a name with a dot needs quotes"),
        ({"designs": [{"n": 5}]}, "designs needs a heading"),
        ({"designs": {"a\nb": {}}}, "one line of 1 to 100"),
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
        ({"own": {"hazard_repeats": True, "hazard_period": 1e-300}}, "too short"),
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
    [(None, "cannot open"), ("[trial]\nn = 3,000\n", "not valid TOML.*line 2")],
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


@pytest.mark.parametrize(
    ("trial", "analysis"),
    [
        ({}, {}),
        (
            {"uptake": 0.7, "lag": 0.1, "blackout": 0.25},
            {"models": "loglinear", "open_label": True},
        ),
        ({"efficacy": -1}, {"models": ["constant", *WANING_MODELS], "cuts": 1, "level": 0.9}),
        (UNLIKE, {}),
        (UNLIKE, {"pooled": True, "decliners": "keep"}),
    ],
)
def test_a_replicate_is_what_fit_gives_on_the_same_trial(trial, analysis):
    designs = {"A": {"crossover_time": 1}}
    plan = changed(trial=trial, designs=designs, analysis=analysis | {"seed": 7})
    recorded, design = run(plan).trials.iloc[0], vecross.Design.from_plan(plan)
    rules = {"lag": design.lag, "blackout": design.blackout}
    rules |= {key: analysis[key] for key in analysis.keys() & {"decliners"}}
    read = vecross.read_trial(vecross.simulate_trial(design, seed=7), **rules)
    options = {key: analysis[key] for key in analysis.keys() & {"pooled", "open_label", "level"}}
    for model in np.atleast_1d(analysis.get("models", "free")).tolist():
        cuts = {"cuts": 1} if model in ("piecewise", "ramp") else {}
        fit = vecross.fit(read, model, **options, **cuts)
        assert (recorded["cases"], recorded["added_strata"]) == (
            fit.n_events,
            any(fit.added_strata),
        )
        assert any(fit.added_strata) == (trial is UNLIKE and not analysis)
        for point, harm in zip(fit.curve([0.5, 1.5]).itertuples(), fit.harm()["harm"], strict=True):
            names = "log_hr:{}", "log_hr:{}:se", "lower:{}", "upper:{}", "harm:{}"
            found = [recorded[f"{model}:{name.format(point.time)}"] for name in names]
            limits = np.log1p([-point.upper, -point.lower])
            assert found == pytest.approx([point.log_hr, point.se, *limits, float(harm)])
        if model != "constant":
            assert recorded[f"{model}:waning:p"] == pytest.approx(fit.waning_test.p)
            assert recorded[f"{model}:falls"] == (fit.to_dict()["direction"] == "wanes")
        if model in ("loglinear", "pspline", "free"):
            found = recorded[[f"{model}:waning", f"{model}:waning:se"]].tolist()
            assert found == pytest.approx(fit.coefficients.loc["trend"].tolist()[:2])


def test_a_design_whose_file_would_raise_a_question_is_analysed_as_it_stands():
    designs = {
        "everyone enters at once": {"enrolment": 0, "crossover_time": 0, "crossover_duration": 2},
        "crossover during enrolment": {"enrolment": 1, "crossover_time": 0.5},
        "nearly all are cases": {"hazard": 4, "efficacy": 0.5},
    }
    result = run(plan := changed(designs=designs))
    for name, first in result.trials.query("replicate == 1").set_index("design").iterrows():
        frame = vecross.simulate_trial(vecross.Design.from_plan(plan, name), seed=1)
        assert (first["free:failure"], first["cases"]) == ("", frame["status"].sum())


def test_the_measures_of_normal_estimates_agree_with_their_closed_forms():
    """The truth is a hazard ratio of 1.5, whose logarithm is estimated with an error of 0.25."""
    analysis = {"models": "loglinear", "times": 1, "above": -1.5}
    plan = read_plan(changed(designs={"A": {"efficacy": -0.5}}, analysis=analysis))
    se, rng = 0.25, np.random.default_rng(1)
    value, z = rng.normal(np.log(1.5), se, 20_000), rng.normal(size=20_000)
    columns = {"log_hr:1.0": value, "lower:1.0": value - 1.96 * se, "upper:1.0": value + 1.96 * se}
    columns |= {
        "harm:1.0": value > 1.96 * se,
        "waning:p": 2 * stats.norm.sf(abs(z)),
        "falls": z > 0,
    }
    trials = pd.DataFrame(columns).assign(failure="").add_prefix("loglinear:")
    results = measures.summarise(plan, trials.assign(design="A", cases=1)).set_index("measure")
    for name, expected in {
        "coverage": 0.95,
        "power_waning": 0.025,
        "power_harm": stats.norm.cdf(np.log(1.5) / se - 1.96),
        "power_above": stats.norm.cdf(np.log(2.5 / 1.5) / se - 1.96),
        "log_hr_bias": 0,
        "log_hr_empirical_se": se,
        "ve_width": 3 * np.sinh(1.96 * se),
        "ve_bias": -1.5 * np.expm1(se**2 / 2),
        "ve_empirical_se": 1.5 * np.sqrt(np.expm1(se**2) * np.exp(se**2)),
    }.items():
        assert_agrees(results.loc[name], expected)


@pytest.mark.slow
def test_a_parallel_trial_finds_harm_with_the_power_that_two_periods_promise():
    trial = {"n": 10_000, "hazard": 0.02, "enrolment": 0}
    trial["efficacy"] = {"ve": [0.8, 0.8, -0.5], "times": [0, 1, 1]}
    analysis = {"models": ["free", "piecewise"], "cuts": 1, "replicates": 100}
    result = run(changed(trial=trial, designs={"A": {}}, analysis=analysis))
    power = vecross.two_period_power(placebo_cases=(100, 100), ve=(0.8, -0.5))["harm"]["parallel"]
    assert_agrees(row(result, "A", "power_harm", model="piecewise", time=1.5), power)
    by_default = row(result, "A", "power_harm", model="free", time=1.5)
    assert by_default["value"] > 0.75 - 3 * by_default["mcse"]
    assert not result.results.query("measure == 'power_harm' and time == 0.5")["value"].any()


def test_a_case_count_trigger_against_order_statistics():
    trial = {"n": 200, "hazard": 0.1, "efficacy": 0, "enrolment": 0}
    designs = {"soon": {"crossover_cases": 10}, "late": {"crossover_cases": 38}}
    plan = changed(trial=trial, designs=designs, analysis={"models": "constant", "pooled": True})
    result = run(plan, replicates=30)
    assert_agrees(row(result, "soon", "crossover_time"), sum(10 / (200 - np.arange(10))))
    assert row(result, "soon", "crossover_cases")["value"] == 10
    assert_agrees(row(result, "late", "trigger_reached"), stats.binom.sf(37, 200, -np.expm1(-0.2)))
    (note,) = [note for note in result.warnings if "never reached" in note]
    assert note.startswith("design 'late'")


@pytest.mark.parametrize(
    "measure", [measures.spread, measures.median, lambda x: measures.share(x > 1)]
)
def test_monte_carlo_errors_match_the_spread_over_repeated_studies(measure):
    studies = np.random.default_rng(1).lognormal(0, 0.4, (800, 400))
    values, errors = np.array([measure(study) for study in studies]).T
    ratio = np.sqrt((errors**2).mean()) / values.std(ddof=1)
    assert ratio == pytest.approx(1, abs=3.5 / np.sqrt(2 * 800))


def test_failed_fits_are_reported_and_detect_nothing():
    trial = {"n": 30, "efficacy": 0.5, "hazard": 0.025}
    analysis = {"models": "loglinear", "replicates": 20, "pooled": True}
    result = run(changed(trial=trial, designs={"A": {}}, analysis=analysis))
    fitted = result.trials[result.trials["loglinear:failure"] == ""]
    failed = 20 - len(fitted)
    assert 0 < failed < 20
    assert row(result, "A", "failed_fits")["value"] == failed / 20
    assert row(result, "A", "power_waning")["trials"] == 20
    assert row(result, "A", "coverage", time=0.5)["trials"] == len(fitted)
    assert f"'A': {failed} of 20 loglinear fits failed" in " ".join(repr(result).split())


def test_a_design_without_cases_still_gives_results_and_plots(tmp_path):
    result = run(changed(trial={"hazard": 1e-9}), out=tmp_path)
    assert row(result, "Cross", "power_waning")["value"] == 0
    assert np.isnan(row(result, "Cross", "coverage", time=0.5)["value"])
    assert "no cases" in result.warnings[0]
    assert len(list(tmp_path.glob("*.png"))) == 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"own": {"follow_up": 1.4}}, "'Cross': times 1.5 lie beyond its follow_up of 1.4"),
        ({"own": {"crossover_time": 365}}, "'Cross': crossover cannot start before 365"),
    ],
)
def test_a_doubtful_plan_gives_a_warning(changes, message):
    with pytest.warns(vecross.VecrossWarning, match=message):
        vecross.compare_designs(changed(**changes))


# The command and its folder


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing the plots takes longer than these small studies do."""
    monkeypatch.setattr(comparison, "PLOTS", ())


def test_the_command_writes_resumes_and_refuses_another_plan(tmp_path, capsys, undrawn):
    plan, out = tmp_path / "plan.toml", tmp_path / "out"
    plan.write_text(text := "[trial]\nn = 500\nhazard = 0.2\nefficacy = 0.5\ndropout = 0.05\n")
    command = ["design", str(plan), "--out", str(out), "--replicates", "3", "--jobs", "1"]
    assert main(command) == 0
    assert (out / "summary.txt").read_text(encoding="utf-8") in capsys.readouterr().out
    written = pd.read_csv(out / "results.csv").fillna({"model": ""})
    assert set(written.pop("format_version")) == {1}
    pd.testing.assert_frame_equal(written, run(plan, replicates=3).results)

    (batch,) = (out / "batches").iterdir()
    before = batch.stat().st_mtime_ns, (out / "results.csv").read_bytes()
    plan.write_text(f"# a comment changes nothing\n{text}")
    assert main(command) == 0
    assert (batch.stat().st_mtime_ns, (out / "results.csv").read_bytes()) == before

    plan.write_text(text.replace("dropout = 0.05", "dropout = 0.1"))
    assert main(command) == 2
    assert "trial.dropout is 0.05 there, 0.1 here" in capsys.readouterr().err


def test_a_folder_is_never_extended_under_other_rules(tmp_path, monkeypatch, undrawn):
    run(SMALL, out=tmp_path)
    monkeypatch.setattr("vecross.planning.plan.RULES", 3)
    with pytest.raises(vecross.InputError, match="rules is 2 there, 3 here"):
        run(SMALL, out=tmp_path, replicates=3)


def test_a_full_disk_leaves_the_last_results_whole(tmp_path, monkeypatch, undrawn):
    run(SMALL, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    write = resources.write_atomically

    def with_no_room_for_the_summary(path, content):
        if "simulated trials" in str(content):
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    monkeypatch.setattr(resources, "write_atomically", with_no_room_for_the_summary)
    with pytest.raises(OSError, match="No space"):
        run(changed(analysis={"above": 0.2}), out=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.glob("*.*")} == before


def test_a_finished_folder_answers_another_threshold_without_simulating(tmp_path, undrawn):
    plan = changed(designs={"A": {}}, analysis={"replicates": 3})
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
        *("accuracy-free", "cases", "power-free", "precision-free")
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
