"""The paper's tables in its own layout, for its setting and for a reader's."""

import os
import shutil
import subprocess
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import vecross
from vecross import InputError, VecrossWarning, paper
from vecross.cli import main

STORED = paper.stored()
NUMBERS = [1, 2, 4, 5, 6, 7, 8, 9, 10]
WANING = "main-waning-half-cross_1_year"
IN_MONTHS = """
unit = "months"
[trial]
n = 2400
allocation = 0.667
enrolment = 1.2
follow_up = 18
dropout = 0.005
hazard = [0.025, 0.001]
hazard_period = 6
hazard_repeats = true
efficacy = { ve = [0.8, 0.7, 0.3], times = [0, 6, 15] }
crossover_duration = 2.4
lag = 0.6
uptake = 0.9
[designs.Parallel]
[designs.Spring]
crossover_time = 9
"""


def cell(run, estimand, statistic, model="loglinear"):
    wanted = "table == 2 and model == @model and estimand == @estimand and statistic == @statistic"
    return run.results.query(wanted).iloc[0]


@pytest.mark.parametrize("number", NUMBERS)
def test_a_table_holds_the_printed_cells_in_the_printed_order(number):
    shown = STORED.table(number).published.to_numpy().ravel()
    numbers = [float(text.replace("−", "-")) for text in shown if text != "—"]
    # The file of printed cells is in reading order.
    assert numbers == STORED.results.query("table == @number")["published"].tolist()


def test_a_row_has_the_labels_that_the_paper_gives_it():
    page = BeautifulSoup(STORED.table(1).with_published()._repr_html_(), "html.parser")
    rows = [[each.text for each in row.select("th, td")] for row in page.select("tbody tr")]
    assert rows[25] == ["VE wanes from 85% to 35% over 1.5 years"]
    assert rows[34][:5] == [
        "Cross at 1 year",
        "Log-linear",
        "0.5",
        "−0.010 [−0.010]",
        "0.031 [0.031]",
    ]
    assert rows[35][:3] == ["211 ± 14 cases", "", "1.0"]


def test_every_table_compiles_and_fits_a_plain_article(tmp_path):
    if not shutil.which("pdflatex"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs pdflatex, with booktabs")
    STORED.save(tmp_path)
    paper.ExampleTrials(seed=2, n=3000, initial_ve=-0.5).table().save(tmp_path)
    tables = "".join(rf"\input{{table_{number}}}\clearpage" for number in range(1, 11))
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "all.tex").write_text(start + tables + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "all.tex"]
    log = subprocess.check_output(command, cwd=tmp_path, text=True, errors="replace")
    assert "(10 pages" in log and "Overfull" not in log and "too large" not in log


def test_four_times_the_people_give_a_quarter_of_the_variance():
    papers = STORED.results.query("ve == 'waning' and design == 'cross_1_year'")
    small = cell(STORED._replace(results=papers), "trend", "variance")
    large = cell(paper.reproduce(WANING, n=12_000, replicates=120, seed=1), "trend", "variance")
    assert abs(large["value"] - small["value"] / 4) < 3 * np.hypot(large["mcse"], small["mcse"] / 4)
    assert large["mcse"] < 0.2 * large["value"]


def test_a_setting_gives_the_trials_and_the_truth_of_that_design():
    own = {"n": 2000, "initial_ve": 0.6, "trend": -0.3, "hazard_scale": 2, "crossover_time": 0.5}
    run = paper.reproduce(WANING, replicates=3, seed=4, **own)
    design = vecross.Design(
        n=2000,
        efficacy=vecross.Efficacy(0.6, trend=-0.3),
        hazard=[0.276, 0.42, 0.276, 0.136, 0.136, 0.2, 0.136, 0.068, 0.068],
        crossover_time=0.5,
        crossover_delay=1e-5,
    )
    whole = paper.reproduce(design, replicates=3, seed=4)
    np.testing.assert_allclose(run.results["value"], whole.results["value"], atol=1e-9)
    for term, truth in ("intercept", np.log(0.4)), ("trend", -0.3):
        mean = run.trials[f"loglinear:{term}:"].mean()
        assert cell(run, term, "bias")["value"] == pytest.approx(mean - truth)
    assert run.results["published"].isna().all() and run.table(2).published is None
    assert set(run.results["design"]) == {"cross_0.5_year"}
    assert "VE rises from 60% to 74.5%" in repr(run.table(2))
    assert "2,000 people" in run.table(2).caption
    with pytest.raises(InputError, match="not for the paper's setting"):
        paper.compare(run.results)


def test_the_papers_own_values_are_its_setting_and_one_with_no_use_is_named():
    with pytest.warns(VecrossWarning, match="no use for crossover_cases"):
        run = paper.reproduce(WANING, replicates=2, n=3000, hazard_scale=1, crossover_cases=99)
    assert run.results["published"].notna().all()


def test_trials_that_fail_or_never_cross_over_are_counted_in_the_caption():
    run = paper.reproduce(tables=1, n=40, crossover_cases=30, replicates=4)
    failed = (run.trials["failure"] != "").sum()
    assert f"{failed} trials had a fit that failed" in run.table(1).caption
    assert "8 trials never reached the cases" in run.table(1).caption


@pytest.mark.parametrize(
    "bad",
    [
        *[{"n": 2.5}, {"n": "many"}, {"constant_ve": 75}, {"initial_ve": 1}, {"trend": 50}],
        *[{"hazard_scale": 0}, {"crossover_time": 12}, {"crossover_cases": 5000}, {"seed": -1}],
    ],
    ids=str,
)
def test_a_bad_value_is_refused_by_name(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))} must") as refusal:
        paper.reproduce(tables=2, replicates=2, **bad)
    assert len(refusal.value._render_traceback_()) == 1


def test_a_plan_has_the_bias_and_variance_that_the_planner_gives_it(tmp_path):
    (path := tmp_path / "plan.toml").write_text(IN_MONTHS)
    run = paper.reproduce(WANING, design=path, design_name="Spring", replicates=40, seed=1)
    ours = run.results.query("estimand == 'log_hr'").set_index(["model", "statistic", "time"])
    years = ours.index.unique("time")
    assert years.tolist() == [0.362, 0.725, 1.09, 1.45]  # quarters of 18 months, less the lag

    # The planner works in months. With the same seed it draws the same trials, so the two must
    # agree far within Monte Carlo error.
    analysis = f'[analysis]\nmodels = ["loglinear", "pspline"]\ntimes = {(12 * years).tolist()}'
    path.write_text(IN_MONTHS.replace("[designs.Parallel]", "") + analysis + "\npooled = true")
    with warnings.catch_warnings(action="ignore"):  # the line does not fit this curve
        theirs = vecross.compare_designs(path, replicates=40).results
    for model in ("loglinear", "pspline"):
        values = theirs[theirs["model"] == model].groupby("measure")["value"].agg(list)
        wanted = {
            "bias": values["log_hr_bias"],
            "variance": np.square(values["log_hr_empirical_se"]),
        }
        for statistic, numbers in wanted.items():
            cells = ours.sort_index().loc[model, statistic]
            assert (abs(cells["value"] - numbers) < cells["mcse"] / 10).all()
    with pytest.raises(InputError, match="design_name must be one of Parallel, Spring"):
        path.write_text(IN_MONTHS)
        paper.reproduce(tables=2, design=path)


def test_a_design_replaces_the_papers_values_and_single_ones_replace_it():
    def designs(**setting):
        return paper.reproduce(tables=2, replicates=2, **setting).designs

    own = {"n": 500, "allocation": 0.75, "efficacy": {"ve": 0.6, "trend": 1}, "crossover_cases": 20}
    found = designs(design=own, n=400, initial_ve=0.5, crossover_time=0.5)
    papers = paper.SCENARIOS[WANING].to_design()
    assert list(found.values()) == [
        replace(papers, n=400, allocation=0.75, efficacy=efficacy, crossover_time=time)
        for efficacy in (vecross.Efficacy(0.6), vecross.Efficacy(0.5, trend=1))
        for time in (0.5, None)
    ]
    assert list(designs(design={"n": 400, "crossover_time": "never"})) == [
        "main-constant-half-parallel",
        "main-waning-half-parallel",
    ]
    with pytest.raises(InputError, match="'alocation'; the nearest is 'allocation'"):
        designs(design={"alocation": 0.6})


def test_the_example_trials_have_only_the_looks_that_they_reach():
    small = {"n": 2000, "hazard": 0.1, "enrolment": 0, "crossover_duration": 0.5, "lag": 0.1}
    crossing = paper.ExampleTrials(design=small | {"crossover_cases": 30})
    looks = crossing.looks("waning", interim_cases=60)
    assert [(name, seen.n_events) for name, seen in looks.items()][:2] == [
        ("crossover", 30),
        ("interim", 60),
    ]
    parallel = paper.ExampleTrials(design=small | {"crossover_time": "never"}, trend=-1)
    assert list(parallel.looks("waning", interim_cases=1999)) == ["end"]
    assert "Waning" not in repr(parallel.table()) and "crossover" not in repr(parallel.table())


def test_a_study_folder_gets_the_same_tables_and_keeps_settings_apart(tmp_path):
    flags = ["--table", "7", "--replicates", "3", "--jobs", "1", "--out", str(tmp_path / "study")]
    assert main(["reproduce", *flags]) == 0
    paper.reproduce(tables=7, replicates=3).save(tmp_path / "page")
    for name in ("table_7.csv", "table_7.tex", "results.csv"):
        assert (tmp_path / "page" / name).read_bytes() == (tmp_path / "study" / name).read_bytes()
    with pytest.raises(InputError, match="other settings"):
        paper.reproduce(tables=7, replicates=3, n=500, out=tmp_path / "study")
    with pytest.raises(InputError, match="holds a study"):
        STORED.save(tmp_path / "study")


@pytest.mark.parametrize("name", ["table_1.tex", "table_1.csv", "results.csv"])
def test_saving_twice_replaces_our_files_and_never_a_readers(name, tmp_path):
    run = STORED._replace(results=STORED.results.query("table == 1"))
    run.save(tmp_path)
    run.save(tmp_path)
    assert pd.read_csv(tmp_path / "table_1.csv").shape == (48, 10)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        run.save(tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_table_3_has_the_readers_own_fits():
    own = paper.ExampleTrials(seed=3, n=9000, constant_ve=0.5)
    table = own.table()
    fit = vecross.fit(own.trials["constant"], "pspline", pooled=True)
    p = table.cells.loc["Estimates at the end", "P-spline", "p, time-varying VE"].iloc[0]
    assert (p, table.published) == (f"{fit.waning_test.p:.3f}", None)
    assert own.trials["constant"].n_events < 150 and table.cells.iloc[0, 0] == "—"


def test_volunteers_come_from_any_file_in_the_layout_and_no_other(tmp_path):
    toy = vecross.example("toy")
    worded = toy.assign(arm=toy["arm"].map({1: "Vaccine", 0: "Placebo"}))
    worded.to_csv(path := tmp_path / "mine.csv", index=False, sep=";")
    pd.testing.assert_frame_equal(paper.volunteers(path), toy, check_dtype=False)
    toy.assign(status=toy["status"] * toy["arm"]).to_csv(path, index=False)
    for bad in (path, tmp_path / "absent.csv", vecross.base.resources.DATA / "shingrix.csv"):
        with pytest.raises(InputError, match="^file cannot be used"):
            paper.volunteers(bad)
