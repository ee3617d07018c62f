"""`vecross fit`, from the arguments to what it prints."""

import io
import json
import math
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import vecross
from vecross.base.resources import DATA, ROOT
from vecross.base.results import Crossing
from vecross.cli import build_parser, main
from vecross.findings import analyse
from vecross.report import phrases

TOY = DATA / "toy.csv"
PAPER = "--model loglinear --pooled --decliners keep"


@pytest.fixture(scope="module")
def frame():
    design = vecross.Design(
        n=3000,
        efficacy=vecross.Efficacy(0.85, trend=0.004),
        hazard=6e-4,
        enrolment=60,
        follow_up=500,
        crossover_time=200,
        crossover_duration=30,
    )
    table, rng = vecross.simulate_trial(design, 1), np.random.default_rng(2)
    for name in "entry", "vaccinated", "crossover":
        table[name] = np.floor(table[name])
    return table.assign(
        eventtime=np.ceil(table["eventtime"]),
        age=rng.integers(18, 80, len(table)),
        site=rng.integers(40, size=len(table)),
        strain=rng.choice(["Alpha", "Δέλτα"], len(table)),
    )


@pytest.fixture(scope="module")
def file(frame, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "trial.csv"
    frame.to_csv(path, index=False)
    return path


@pytest.fixture
def run(capsys):
    def run(path, flags=""):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")  # none may reach the user raw
                status = main(["fit", str(path), *flags.split()])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def result(run):
    def result(path, flags=""):
        status, out, err = run(path, f"{flags} --json")
        assert (status, err) == (0, "")
        return json.loads(out, parse_constant=pytest.fail)

    return result


def test_json_has_the_appendix_answers(result):
    got = result(TOY, f"{PAPER} --at 0,30")
    assert (got["n_participants"], got["n_events"]) == (10, 3)
    assert got["coefficients"]["intercept"]["estimate"] == pytest.approx(-0.82336, abs=5e-6)
    assert got["coefficients"]["trend"]["estimate"] == pytest.approx(0.02649, abs=5e-6)
    assert [round(row["ve"], 3) for row in got["curve"]] == [0.561, 0.028]
    assert set(got["curve"][0]) == {"time", "log_hr", "se", "ve", "lower", "upper"}
    assert got["waning_test"]["df"] == 1
    assert "few cases" in got["warnings"][0]


def test_default_text_is_short_and_owns_up_to_the_uncounted_case(run):
    status, out, err = run(TOY, f"{PAPER} --at 0,30")
    assert (status, err) == (0, "")
    assert len(out.splitlines()) < 22
    assert "56.1%" in out and "Not analysed: 1 of the file's 4 cases." in out
    assert out.count("few cases") == 1
    assert "in the crossover blackout" in run(TOY, "--flow")[1]


@pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--pooled --level 0.9", {"pooled": True, "level": 0.9}),
        ("--model constant --ties breslow", {"model": "constant", "ties": "breslow"}),
        ("--model piecewise --cuts 90,180", {"model": "piecewise", "cuts": [90, 180]}),
        ("--model ramp --cuts 9 --plateau", {"model": "ramp", "cuts": 9, "plateau": True}),
        ("--model ramp --candidates 7,28", {"model": "ramp", "candidates": [7, 28]}),
        ("--model pspline --paper-conventions", {"model": "pspline", "paper_conventions": True}),
        ("--covariates age --covariates strain", {"covariates": ["age", "strain"]}),
        ("--strata site --open-label", {"strata": "site", "open_label": True}),
        ("--robust", {"robust": True}),
        ("--cluster site", {"cluster": "site"}),
    ],
)
def test_python_and_the_command_give_the_same_results(result, file, flags, options):
    expected, got = vecross.fit(file, **options).to_dict(), result(file, flags)
    assert {key: got[key] for key in expected} == expected


def test_they_give_the_same_notes_and_warnings_too(result, run, frame, tmp_path):
    """One site has most of the cases, and a rare group has none."""
    site = frame["id"] % 2
    frame = frame.assign(site=site, status=frame["status"] * (site | (frame["id"] % 8 == 0)))
    frame["rare"] = np.where((frame["status"] == 0) & (frame["id"] < 30), "yes", "no")
    frame.to_csv(file := tmp_path / "sites.csv", index=False)
    with pytest.warns(vecross.VecrossWarning, match="no finite estimate"):
        fit = vecross.fit(frame, covariates="rare")
    assert fit.added_strata == ("site",) and "Risk differed by site" in fit.notes()[0]
    got = result(file, "--covariates rare")
    assert (got["notes"], got["warnings"]) == (fit.notes(), list(fit.warnings))
    assert repr(fit) in run(file, "--covariates rare")[1]


def test_summaries_agree_with_the_closed_forms_of_a_log_linear_curve(result, file):
    got = result(file, f"{PAPER} --at 300 --attack-rate --periods 100,300 --threshold 60% --band")
    a, b = (got["coefficients"][name]["estimate"] for name in ("intercept", "trend"))

    def mean_efficacy(start, stop):
        return 1 - (math.exp(a + b * stop) - math.exp(a + b * start)) / (b * (stop - start))

    assert got["attack_rate"][0]["ve"] == pytest.approx(mean_efficacy(0, 300))
    assert got["periods"][1]["ve"] == pytest.approx(mean_efficacy(100, 300))
    assert got["time_below"]["time"] == pytest.approx((math.log(0.4) - a) / b)
    # A band for a line is wider than one interval, and no wider than Scheffé's.
    band = got["band"][0]
    assert 1.97 < (math.log(1 - band["lower"]) - band["log_hr"]) / band["se"] < 2.45


def test_strains_comparison_and_residuals(result, run, file, frame):
    flags = f"{PAPER} --strain strain --compare --residuals"
    got = result(file, flags)
    counts = frame[frame["status"] == 1]["strain"].value_counts().to_dict()
    assert {name: own["fit"]["n_events"] for name, own in got["strains"].items()} == counts
    aic = {row["model"]: row["aic"] for row in got["comparison"]}
    assert aic["loglinear"] == pytest.approx(4 - 2 * got["loglik"])
    assert list(aic.values()) == sorted(aic.values())
    vaccinated = (frame["vaccinated"] < frame["eventtime"]) & (frame["status"] == 1)
    assert sum(row["observed"] for row in got["residuals"]) == vaccinated.sum()
    text = run(file, flags)[1]
    assert "Δέλτα" in text and f"{aic['pspline']:.2f}" in text and "observed" in text


def test_interim_looks_by_time_date_and_count(result, file, frame, tmp_path):
    cases = frame[frame["status"] == 1]["eventtime"].sort_values()
    by_time = result(file, "--look 150")
    assert by_time["n_events"] == (cases <= 150).sum()
    late = {row["step"]: row["total"] for row in by_time["flow"]}
    assert late["Cases in the file"] == (cases <= 150).sum()
    assert result(file, "--look-cases 99")["n_events"] == (cases <= cases.iloc[98]).sum()
    assert "changes nothing" in result(file, "--look 2000")["warnings"][0]

    dated = frame.copy()
    for name in "entry", "vaccinated", "crossover", "eventtime":
        dated[name] = pd.Timestamp("2021-01-01") + pd.to_timedelta(frame[name], unit="D")
    dated.to_csv(tmp_path / "dated.csv", index=False)
    by_date = result(tmp_path / "dated.csv", "--look 2021-05-31")
    assert by_date["loglik"] == pytest.approx(by_time["loglik"])
    assert by_date["origin"] == "2021-01-01"


def test_overflow_gives_null_and_one_warning(result):
    got = result(TOY, f"{PAPER} --at 1e6 --band --attack-rate --threshold 0.5")
    assert got["curve"][0]["ve"] is None and got["time_below"]["upper"] is None
    assert sum("extrapolation" in note for note in got["warnings"]) == 1


def test_an_ascii_terminal_gets_escapes(file, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    assert main(["fit", str(file), "--strain", "strain"]) == 0
    assert rb"\u0394" in terminal.buffer.getvalue()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--covariates weight", "weight"),
        ("--covariates age,", "column names"),
        ("--model piecewise", "needs cuts"),
        ("--model piecewise --cuts 9000", "9000"),
        ("--cuts 90", "cuts apply"),
        ("--at 1,x", "numbers"),
        ("--at nan", "finite"),
        ("--threshold 50", "0.5 or 50%"),
        ("--look June", "June"),
        ("--look 20210531", "look at time 20,210,531 is far beyond"),
        ("--look-cases 0", "case 0"),
        ("--look 9 --look-cases 9", "not allowed"),
        ("--strain id", "identifies participants"),
    ],
)
def test_bad_options_name_their_cause(run, file, flags, cause):
    status, out, err = run(file, f"{flags} --json")
    assert (status, out) == (2, "")
    assert cause in err.splitlines()[-1]


def test_a_missing_file_is_named(run, tmp_path):
    status, out, err = run(tmp_path / "absent.csv")
    assert (status, out) == (2, "") and "absent.csv" in err


@pytest.fixture(scope="module")
def toy_line():
    return analyse(TOY, reading={"unit": "days"}, model="loglinear").fit.estimate


@pytest.mark.parametrize(
    ("crossing", "words"),
    [
        ((120.4, 80.26, 300), "at 120 days after vaccination (95% interval 80.3 to 300 days)"),
        ((120, 80, math.inf), "80 to beyond 265 days"),
        ((math.inf, 265, math.inf), "is above that there"),
        ((math.inf, 200, math.inf), "below that from 200 days"),
        ((math.inf, 0, math.inf), "throughout"),
        ((0, 0, 0), "never reaches 50%, nor"),
        ((0, 0, 90), "never reaches 50%, but"),
    ],
)
def test_every_kind_of_crossing_has_its_words(toy_line, crossing, words):
    assert words in phrases.crossing(toy_line, Crossing(*crossing), 0.5)


def test_a_curve_that_comes_back_above_the_threshold_says_so(run, tmp_path):
    dip = vecross.Efficacy([0.9, 0.1, 0.9], [0, 1, 2])
    design = vecross.Design(n=10_000, efficacy=dip, hazard=0.2)
    vecross.simulate_trial(design, 1).to_csv(file := tmp_path / "dip.csv", index=False)
    assert "later rises above that again" in run(file, "--threshold 0.5")[1]
    assert "claims more than the data hold" in run(file, "--model loglinear")[1]


def test_a_misspelt_extra_is_refused():
    with pytest.raises(vecross.InputError, match="bands"):
        analyse(TOY, extras=["bands"])


def test_rising_efficacy_is_not_called_waning(file):
    design = vecross.Design(n=3000, efficacy=vecross.Efficacy(0.1, trend=-2), hazard=0.2)
    assert "show that efficacy rises" in repr(
        vecross.fit(vecross.simulate_trial(design, 1), "loglinear")
    )
    assert "show that efficacy wanes" in repr(vecross.fit(file))


@pytest.mark.parametrize("command", ["check", "fit", "report", "example", "book", "workshop"])
def test_the_manual_has_every_flag(command, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    words = capsys.readouterr().out.replace("[", " ").replace("]", " ").replace(",", " ").split()
    manual = (ROOT / "book/reference/cli.md").read_text(encoding="utf-8")
    flags = {word for word in words if word.startswith("--")}
    assert [flag for flag in flags if flag not in manual] == []
