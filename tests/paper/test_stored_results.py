"""The stored runs agree with print, and still come from the code."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import norm

from vecross import FitError, fit, paper
from vecross.base.resources import DATA
from vecross.paper import redraw
from vecross.paper.printed import KEYS, read_cells, scenario_ids
from vecross.paper.reproduction import paper_study

RUNS = {"paper": (paper.stored(), DATA), "fresh": (paper.stored(fresh=True), DATA / "fresh")}


@pytest.mark.parametrize("name", RUNS)
def test_every_printed_cell_has_a_value_from_all_its_trials(name):
    results, extras, _ = RUNS[name][0]
    published = read_cells("published.csv").rename(columns={"value": "published"})
    assert_frame_equal(results[["table", *KEYS, "published"]], published)
    assert len(results) == 1352 and results[["value", "mcse"]].notna().all().all()
    assert extras.query("estimand == 'trials'")["value"].tolist() == [10_000] * 31


def test_replayed_cells_are_within_one_in_the_last_printed_digit():
    cells = paper.stored().results.query("design != 'cross_150_cases'")
    assert len(cells) == 1106
    far = cells[(cells["value"] - cells["published"]).abs() > 0.0015]
    # These eight are not, and the next test shows why.
    assert scenario_ids(far).tolist() == [redraw.SCENARIO] * 8
    assert (far["estimand"] == "log_hr").all()


def test_one_redrawn_trial_accounts_for_the_eight_that_are_not():
    with pytest.raises(FitError, match="'intercept' has no finite estimate"):
        fit(redraw.second_draw(), "loglinear", pooled=True, limits="wald")
    cells = redraw.with_second_draw(paper.stored().results)
    assert len(cells) == 16
    assert cells["redrawn"].round(3).tolist() == cells["published"].tolist()


@pytest.mark.parametrize(
    ("name", "which"), [("paper", "design == 'cross_150_cases'"), ("fresh", "table > 0")]
)
def test_other_trials_agree_within_monte_carlo_error(name, which):
    z = paper.compare(RUNS[name][0].results).query(which)["z"]
    assert z.abs().max() < norm.isf(0.025 / len(z))  # a 5% test over all the cells at once


@pytest.mark.parametrize("name", RUNS)
def test_each_scenarios_first_and_last_trial_come_from_the_code(name):
    run, folder = RUNS[name]
    seed = json.loads((folder / "results_provenance.json").read_text(encoding="utf-8"))["seed"]
    study = paper_study(dict(run.designs), 10_000, seed)
    again = pd.DataFrame([*study.replicate(0), *study.replicate(9_999)])
    kept = run.trials.query("replicate in [1, 10_000]").reset_index(drop=True)
    assert_frame_equal(again, kept, check_dtype=False, check_like=True, rtol=0, atol=1e-6)


def test_the_first_chapters_trials_for_harm_come_from_the_code():
    findings = runpy.run_path(str(DATA / "harm_power.py"))["findings"]
    kept = pd.read_csv(DATA / "harm_power.csv")
    # One trial of each kind: found by both rules, by neither, and by each alone.
    kinds = kept.drop_duplicates(["default", "periods"])
    assert [findings(seed) for seed in kinds["seed"]] == kinds.to_dict("records")


@pytest.mark.slow
def test_the_stored_sweep_comes_from_the_code():
    run = paper.reproduce(
        "main-waning-half-cross_1_year", tables=2, replicates=400, crossover_time=0.5
    )
    again = run.with_settings()
    kept = pd.read_csv(DATA / "sweep/0.5/results.csv").query(
        "ve == 'waning' and crossover_time > 0"
    )
    assert list(kept)[4:] == list(again)
    np.testing.assert_allclose(again[["value", "mcse"]], kept[["value", "mcse"]], atol=1e-6)


@pytest.mark.slow
def test_one_whole_scenario_comes_from_the_code():
    again = paper.reproduce("idealized-constant-flat-cross_1_year", jobs=None).results
    kept = paper.stored().results.query("study == 'idealized' and design == 'cross_1_year'")
    np.testing.assert_allclose(again[["value", "mcse"]], kept[["value", "mcse"]], atol=1e-7)
