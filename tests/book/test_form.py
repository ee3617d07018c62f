"""The Python behind the form for a reader's own file. test_form_in_browser.py tries the page."""

import json

import pandas as pd
import pytest
from form_driver import without_figures

import vecross
from vecross.base.resources import ROOT
from vecross.cli.form import respond
from vecross.publish.form_page import OPTION_SETS, write_form

COLUMNS = {
    "entry": "Date randomised",
    "vaccinated": "Date of vaccine, if any",
    "eventtime": "Last follow-up",
    "status": "Participant's outcome",
    "arm": "Allocation",
}
CODES = {"Ill": "case", "Well": "censored", "A": "vaccine", "B": "placebo"}


def clinic_export():
    """A trial with dates, and with names and codes that the reader does not know."""
    design = vecross.Design(n=2000, efficacy=vecross.Efficacy(0.8), hazard=0.1, crossover_time=1)
    frame = vecross.simulate_trial(design, 1)[list(COLUMNS)]
    for name in ("entry", "vaccinated", "eventtime"):
        days = pd.to_timedelta((365 * frame[name]).round(), unit="D")
        frame[name] = (pd.Timestamp("2020-07-27") + days).dt.strftime("%d/%m/%Y")
    frame["status"] = frame["status"].map({1: "Ill", 0: "Well"})
    frame["arm"] = frame["arm"].map({1: "A", 0: "B"})
    return frame.rename(columns=COLUMNS)


@pytest.fixture
def ask(tmp_path):
    def asking(step, frame=None, **entries):
        path = tmp_path / "trial.csv"
        (clinic_export() if frame is None else frame).to_csv(path, index=False)
        request = {"step": step, "path": str(path), "columns": COLUMNS, "codes": [*CODES.items()]}
        with without_figures():
            return json.loads(respond(json.dumps(request | entries)))

    return asking


def test_opening_lists_the_columns_and_their_codes_as_text(ask):
    opened = ask("open", clinic_export().assign(**{"<b>id": "<i>", "arm": 1}))
    codes = {column["name"]: column["codes"] for column in opened["columns"]}
    assert codes["Allocation"] == ["A", "B"] and codes["Date randomised"] == []
    assert [column["known"]["arm"] for column in opened["columns"][-3:]] == [
        {},
        {},
        {"1": "vaccine"},
    ]
    assert opened["found"] is None and set(opened["named"]["arm"]) == {"arm"}
    assert "&lt;b&gt;id" in opened["preview"] and "<i>" not in opened["preview"]


def test_the_report_follows_the_options(ask):
    options = {"lag": "14", "model": "piecewise", "cuts": "180", "robust": True, "level": "90%"}
    trial = vecross.read_trial(clinic_export(), columns=COLUMNS, codes=CODES, lag=14)
    fit = vecross.fit(trial, "piecewise", cuts=180, robust=True, level=0.9)
    assert f"{fit.curve(0)['lower'].item():.1%}" in ask("report", options=options)["report"]


@pytest.mark.parametrize(("one", "two"), [("1", "2"), ("X", "Y")])
def test_the_arm_and_the_status_may_share_their_codes(ask, one, two):
    frame = clinic_export().replace({"A": one, "B": two, "Well": one, "Ill": two})
    codes = [(one, "censored"), (two, "case"), (one, "vaccine"), (two, "placebo")]
    flow = ask("read")["reading"].partition("Who is counted")[2]
    assert flow and flow in ask("read", frame, codes=codes)["reading"]


def test_a_word_may_stand_for_never(ask):
    frame, codes = clinic_export().fillna("Declined"), [*CODES.items(), ("Declined", "never")]
    flow = ask("read")["reading"].partition("Who is counted")[2]
    assert flow and flow in ask("read", frame, codes=codes)["reading"]
    assert "Declined=never" in ask("read", frame)["error"]


def test_only_the_unknown_words_among_times_need_a_meaning(ask):
    frame = pd.DataFrame({"dose": ["01/02/2021", "not given", "never", "NA", "Inf", "12"], "n": 1})
    assert [column["words"] for column in ask("open", frame)["columns"]] == [["not given"], []]


def test_the_form_asks_what_a_censoring_flag_means(ask):
    frame = clinic_export().replace({"Ill": "0", "Well": "1"})
    frame = frame.rename(columns={COLUMNS["status"]: "CNSR"})
    (flag,) = [column for column in ask("open", frame)["columns"] if column["name"] == "CNSR"]
    assert flag["codes"] == ["0", "1"] and flag["known"]["status"] == {}
    codes = [*CODES.items(), ("0", "case"), ("1", "censored")]
    reading = ask("read", frame, columns=COLUMNS | {"status": "CNSR"}, codes=codes)["reading"]
    flow = ask("read")["reading"].partition("Who is counted")[2]
    assert flow and flow in reading


def test_a_published_table_gives_a_report(ask):
    table = pd.DataFrame(
        {"Group": [*"VPVP"], "From": [0, 0, 1, 1], "To": [1, 1, 2, 2], "Ill": [20, 100, 20, 12]}
    ).assign(Years=1000, Dosed=[0, None, 0, 1])
    parts = ["arm", "start", "stop", "cases", "person_time", "vaccinated"]
    entries = {"columns": dict(zip(parts, table, strict=True)), "codes": []}
    assert "the counts layout" in ask("read", table, **entries)["reading"]
    options = {"model": "piecewise", "cuts": "1"}
    assert "66.7%" in ask("report", table, options=options, **entries)["report"]


def test_running_totals_with_the_arms_side_by_side(ask):
    table = pd.DataFrame({"Day": [30, 60], "Active n": [5, 15], "Placebo n": [50, 90]})
    table[["Active N", "Placebo N"]] = 9000
    assert not any(ask("open", table)["named"].values())
    parts = ["stop", "vaccine_cases", "placebo_cases", "vaccine_n", "placebo_n"]
    entries = {"columns": dict(zip(parts, table, strict=True)), "codes": []}
    reading = ask("read", table, options={"parallel": True, "cumulative": "yes"}, **entries)
    assert "90.0% (" in reading["reading"] and "75.0% (" in reading["reading"]


def test_the_reading_stops_at_a_look(ask):
    frame, look = clinic_export(), {"look": "2021-06-01"}
    later = pd.to_datetime(frame["Last follow-up"], dayfirst=True) > look["look"]
    frame.loc[later, "Participant's outcome"] = "Died"  # a code that has no meaning yet
    assert ask("read", frame, options=look)["reading"] == ask("read", options=look)["reading"]
    assert "'Died' is an unknown code" in ask("read", frame)["error"]


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ({"options": {"lag": "two weeks"}}, "--lag"),
        ({"options": {"look": "1", "look_cases": "5"}}, "not allowed"),
        ({"codes": []}, "'Allocation': 'A' is an unknown code"),
        ({"columns": {}}, "Date randomised"),
    ],
)
def test_a_slip_gets_a_message(ask, entries, cause):
    assert cause in ask("read", **entries)["error"]


def test_the_page_has_every_option_that_needs_no_second_file(tmp_path):
    write_form(ROOT, tmp_path / "form", "../pyodide/", [])
    page = (tmp_path / "form/index.html").read_text(encoding="utf-8")
    names = {name for options in OPTION_SETS for name in options.declared()}
    lacking = {name for name in names if f'data-option="{name}"' not in page}
    assert lacking == {"subjects", "columns", "codes", "assume"}  # Lists stand for the last three.
