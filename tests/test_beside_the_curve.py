"""What the commands show beside the chosen curve, on trials from a simulator of their own."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vecross
from vecross.base.resources import DATA
from vecross.findings import analyse
from vecross.report import headline, sentences, shape_free
from vecross.report.sections import sections
from vecross.report.terminal import as_json, as_text

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
SHAPES = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/shape_trials.py"))
PAPER = "Paper, crossover at one year"


def trial(name, **changes):
    return SHAPES["simulate"](replace(SHAPES["TRUTHS"][name], **changes), np.random.default_rng(0))


def analysed(people, model="loglinear", options=None, reading=None, **results):
    reading = {"unit": "years", **(reading or {})}
    return analyse(people, reading=reading, model=model, options=options or {}, **results)


def test_the_json_has_both_fits_at_the_same_times_and_nothing_beyond_the_data():
    people, at = trial(PAPER), [1.5, 0.5, 3]
    result = json.loads(as_json(analysed(people, at=at)))
    eighths = people.assign(eighth=pd.qcut(people["entry"], 8, labels=False))
    for key, fit in {
        "shape_free": vecross.fit(people, "free"),
        "by_enrolment": vecross.fit(eighths, strata="eighth"),
    }.items():
        curve = pd.DataFrame(result[key]["curve"])
        assert_allclose(curve[:2], fit.curve(at[:2]), atol=1e-6)
        assert curve["time"][2] == 3 and curve.iloc[2, 1:].isna().all()
    assert result["direction"] == "wanes" and len(result["warnings"]) == 1  # of extrapolation


def test_between_seasons_the_threshold_holds_only_under_the_line():
    found = analysed(trial("March"), at=[1.25], threshold=0.5)
    line, free = found.curve.iloc[0], found.at_same_times(found.shape_free).iloc[0]
    assert free["lower"] < 0.3 < line["lower"]  # the truth is 30%
    text = as_text(found, flow=False)
    assert f"{free['lower']:.1%} to {free['upper']:.1%}" in text
    assert "holds only under the log-linear curve" in text and "bridges that gap" in text
    assert not analysed(trial("August")).warnings


def test_a_threshold_that_the_data_support_needs_no_caveat():
    found = analysed(trial(f"{PAPER}, steady", n=30_000), threshold=-20)
    assert sentences.time_below(found).endswith("nor has its lower 95% limit.")


def test_protection_that_builds_up_is_read_first_and_a_lag_mends_it():
    people = trial("Builds up", n=100_000)
    found = analysed(people, threshold=0.5)
    first, second, *_ = as_text(found, flow=False).splitlines()
    assert first.startswith("Protection builds up") and "and then wanes" in first
    assert "--lag" in second and next(headline.section(found)).bold == first
    assert not analysed(people, reading={"lag": 21 / 365.25}).warnings


def test_sites_with_opposite_seasons_are_noticed_and_strata_mend_them():
    people = trial("Two sites", n=30_000)
    text = as_text(analysed(people, options={"covariates": "site"}), flow=False)
    assert "--strata site" in text and "enrolled together (95% interval)" in text
    assert not analysed(people, options={"strata": "site"}).warnings


def test_steps_that_do_not_line_up_are_no_sign_that_enrolment_matters():
    rng = np.random.default_rng(5)
    for _ in range(12):
        people = SHAPES["simulate"](SHAPES["TRUTHS"]["Paper, parallel"], rng)
        assert not analysed(people, "free").warnings
    (warning,) = analysed(trial("Two sites", n=30_000), "free").warnings
    assert "--strata site" in warning


def test_randomised_villages_are_noticed_but_not_other_columns_that_tell_the_arm():
    people = trial("Villages", n=3000)
    day = (people["vaccinated"] * 365).round()
    others = {
        "treatment": people["arm"].map({0: "placebo", 1: "vaccine"}),
        "second_day": day + 21,
        "second_date": pd.to_datetime(day + 21, unit="D").dt.strftime("%d/%m/%Y"),
    }
    assert not analysed(people.drop(columns="village").assign(**others)).warnings
    for labels in people["village"], "V" + people["village"].astype(str):
        (warning,) = analysed(people.assign(village=labels)).warnings
        assert "40 values" in warning and "--cluster village" in warning
    assert not analysed(people, options={"cluster": "village"}).warnings


@pytest.mark.parametrize(("late", "harmful"), [(0, False), (-2, True)])
def test_harm_is_not_judged_by_the_line(late, harmful):
    efficacy = SHAPES["through"]([0, 1], [0.85, late])
    found = analysed(trial("Fades to zero", efficacy=efficacy, crossover=np.inf))
    assert found.fit.band(found.fit.longest)["upper"].item() < 0  # the line finds it either way
    (point,) = shape_free.harm(found)
    assert ("evidence of harm" in point.bold) == harmful


@pytest.mark.parametrize(
    ("file", "options", "why"),
    [(DATA / "tyvoid.csv", {}, "counts layout"), (None, {"limits": "profile"}, "profile limits")],
)
def test_the_output_says_when_there_is_no_shape_free_interval(file, options, why):
    found = analysed(file or trial(PAPER), options=options, threshold=0.5)
    result, text = json.loads(as_json(found)), as_text(found, flow=False)
    assert result["shape_free"] is None and why in result["no_shape_free"]
    assert "no shape-free interval" in text and "That rests on the log-linear curve." in text


@pytest.mark.parametrize(
    ("model", "options"), [("free", {}), ("loglinear", {"by": "odd"}), ("ramp", {"relative": True})]
)
def test_the_report_has_the_shape_free_interval_in_a_figure(model, options):
    people = trial(PAPER, enrolment=1).assign(odd=lambda table: table["id"] % 2)
    found = analysed(people, model, options, whole=True)
    blocks = [block for _, part in sections(found) for block in part]
    figures = [block for block in blocks if hasattr(block, "drawing")]
    if model == "free":
        assert found.shape_free is found.fit and "free" in found.tables["comparison"].index
        return
    (figure,) = [figure for figure in figures if "shape-free" in figure.caption]
    for ax, free in zip(
        figure.drawing.axes, found.shape_free.groups.values() or [found.shape_free], strict=True
    ):
        top = free.curve(np.linspace(0, free.longest, 200)).iloc[:, -1].max()
        assert ax.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(top)


def test_the_report_and_the_terminal_say_once_that_time_counts_from_the_lag():
    people = trial(PAPER).assign(site=lambda table: table.index % 2)
    found = analysed(people, options={"by": "site"}, reading={"lag": 0.04}, whole=True)
    for shown in repr(sections(found)), as_text(found, flow=False):
        assert shown.count("the end of the 0.04-year lag") == 1
