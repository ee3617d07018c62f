"""An export repeats its own analysis, whatever the options, and is written whole or not at all."""

import datetime
import errno
import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from untidy import Curve, Plan

import vecross
from vecross.base.options import CurveOptions, FitOptions
from vecross.cli import fit, parse
from vecross.findings import analyse
from vecross.read.settings import ReadOptions
from vecross.report import repeating, terminal, writing
from vecross.report.writing import NOTICE

PLAN = Plan(
    n=500,
    hazard=2e-3,
    curve=Curve(0.7, 0.002),
    variant=Curve(0.6),
    untyped_vaccinated=0.3,
    untyped_label="no, lost",
    subgroup=Curve(0.6),
    booster=Curve(0.8),
    booster_gap=(100, 200),
    dropout=3e-4,
)
TIMES = ["entry", "vaccinated", "crossover", "eventtime", "later"]

# Each is a file, and options as a Python user might give them.
ANALYSES = [
    (
        "plain.csv",
        {"population": "PP", "count_entry_day": True, "decliners": "keep", "pooled": True},
    ),
    ("plain.csv", {"lag": np.float32(14.1), "blackout": 30, "look_cases": 120, "model": "free"}),
    ("plain.csv", {"subjects": "subjects.csv", "population": ["FAS"], "frailty": 0.5}),
    (
        "german.csv",
        {
            "encoding": "cp1252",
            "decimal": ",",
            "date_order": "dmy",
            "columns": {"entry": "Anfang, früh"},
            "codes": {-1: "placebo", "V": "vaccine"},
            "look": datetime.date(2021, 12, 1),
            "categorical": {"site"},
            "covariates": {"site"},
        },
    ),
    ("totals.csv", {"cumulative": True, "parallel": True, "model": "piecewise"}),
    ("two.xlsx", {"sheet": 2, "parameter": "FLU", "parallel": True, "unit": "days"}),
    ("plain.csv", {"model": "ramp", "cuts": np.array([30, 200]), "plateau": True, "level": 0.9}),
    ("plain.csv", {"model": "ramp", "candidates": range(20, 60, 20), "ties": "breslow"}),
    ("plain.csv", {"model": "pspline", "df": 4.5, "paper_conventions": True, "robust": True}),
    ("plain.csv", {"at": pd.Series([0, 0.1]), "periods": (90, 180), "threshold": 0}),
    ("plain.csv", {"by": "subgroup", "limits": "profile", "model": "constant", "strata": "PP"}),
    (
        "plain.csv",
        {"product": "subgroup", "relative": True, "recurrent": True, "weights": "weight"},
    ),
    ("plain.csv", {"booster": "later", "booster_lag": 0, "booster_gap": 120, "cluster": "id"}),
    ("plain.csv", {"strain": "strain", "untyped": "no, lost", "subdistribution": True}),
    (
        "plain.csv",
        {
            "weight_for": ["unblinding", "dropout"],
            "weight_by": "site",
            "unblinding_kind": "subgroup",
            "dropped": "left_early",
            "open_label": True,
        },
    ),
]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder, frame = tmp_path_factory.mktemp("data"), PLAN.simulate(1)
    frame["PP"], frame["site"] = np.where(frame["id"] % 5, "Y", "N"), 1 + frame["id"] % 3
    frame["weight"] = frame["site"] / 2
    frame["left_early"] = (frame["status"] == 0) & (frame["eventtime"] < PLAN.end)
    frame = frame.rename(columns={"boosted": "later"})  # a name that raises no question
    frame.to_csv(folder / "plain.csv", index=False)
    frame[["id"]].assign(FAS=frame["id"] % 4 > 0).to_csv(folder / "subjects.csv", index=False)

    dates = {name: pd.Timestamp("2021-01-01") + pd.to_timedelta(frame[name], "D") for name in TIMES}
    german = frame.assign(**dates, arm=frame["arm"].map({0: -1, 1: "V"}))
    german.rename(columns={"entry": "Anfang, früh"}).to_csv(
        folder / "german.csv", sep=";", date_format="%d/%m/%Y", encoding="cp1252", index=False
    )
    few = frame[["id", "arm", "entry", "eventtime", "status"]][:150]
    with pd.ExcelWriter(folder / "two.xlsx") as book:
        few.to_excel(book, sheet_name="first", index=False)
        both = pd.concat([few.assign(PARAMCD="RSV"), few[:100].assign(PARAMCD="FLU")])
        both.to_excel(book, sheet_name="second", index=False)
    totals = "time,arm,cases,n\n1,1,20,900\n1,0,70,900\n2,1,45,880\n2,0,130,830\n"
    (folder / "totals.csv").write_text(totals, encoding="utf-8")
    return folder


def from_python(trial, **options):
    """What `write_report` analyses and records, without the time that drawing takes."""
    fitting = CurveOptions.take_from(options) | FitOptions.take_from(options)
    model = options.pop("model", "free")
    return analyse(trial, reading={}, model=model, options=fitting, **options)


def repeated(file, options_file):
    args = parse(["fit", str(file), f"@{options_file}"])
    return terminal.as_dict(analyse(**fit.settings(args)))


@pytest.mark.parametrize(("file", "options"), ANALYSES, ids=[",".join(o) for _, o in ANALYSES])
def test_the_options_repeat_an_analysis_of_a_trial_that_was_read_first(
    file, options, data, monkeypatch
):
    monkeypatch.chdir(data)
    options = dict(options)
    trial = vecross.read_trial(file, **ReadOptions.take_from(options))
    findings = from_python(trial, **options)
    Path("options.txt").write_text(repeating.options_file(findings), encoding="utf-8")
    results = terminal.as_dict(findings)
    assert repeated(file, "options.txt") == results
    methods = repeating.methods_paragraph(findings)
    assert ("AIC" in methods) == ("candidates" in options)
    assert ("48 equal steps" in methods) == (results["model"] == "free")
    assert ("entry dates" in methods) == ("pooled" not in options and file != "totals.csv")
    assert ("4.5 degrees of freedom" in methods) == ("df" in options)


@pytest.mark.parametrize("again", [{"look": 400}, {"look_cases": 80}])
def test_of_two_looks_the_options_give_the_one_that_was_taken(again, data, tmp_path):
    trial = vecross.read_trial(data / "plain.csv", population="PP").censor(time=300)
    findings = from_python(trial, **again)
    (tmp_path / "options.txt").write_text(repeating.options_file(findings), encoding="utf-8")
    assert repeated(data / "plain.csv", tmp_path / "options.txt") == terminal.as_dict(findings)


def test_the_methods_say_how_the_trial_was_read():
    frame, flags = vecross.example("toy").assign(PP="Y", FAS="Y"), ["PP"]
    trial = vecross.read_trial(frame, population=flags, count_entry_day=True)
    flags.append("FAS")
    findings = from_python(trial)
    methods, options = repeating.methods_paragraph(findings), repeating.options_file(findings)
    for words in "flagged by PP.", "day of entry was counted", "recorded start and end":
        assert words in methods
    assert {"--population PP", "--count-entry-day"} <= set(options.splitlines())


def test_a_group_is_spelt_as_in_the_file(data, tmp_path):
    frame = pd.read_csv(data / "plain.csv").replace({"subgroup": {"A": "18-59", "B": "12-17"}})
    vecross.write_report(frame, tmp_path / "r.html", "constant", export=tmp_path, by="subgroup")
    text = "".join(path.read_text(encoding="utf-8") for path in tmp_path.iterdir())
    # A spreadsheet would take the second for a date, so a table's cell guards it.
    assert set(re.findall("'?(?:18[-−]59|12[-−]17)", text)) == {"18-59", "12-17", "'12-17"}


def contents(folder):
    paths = [path for path in folder.rglob("*") if path.name != ".vecross.lock"]
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in paths}


@pytest.fixture
def export(tmp_path, monkeypatch):
    """Write a small export of the given files, with its report in the same folder."""

    def write(files, out="r.html"):
        monkeypatch.setattr(writing, "sections", lambda findings: [])
        monkeypatch.setattr(writing, "page", lambda *_: f"<!DOCTYPE html>{NOTICE}{files}")
        monkeypatch.setattr(writing, "files", lambda *_: files)
        monkeypatch.setattr(writing, "analyse", lambda **_: findings)
        vecross.write_report(trial, tmp_path / out, export=tmp_path)

    trial = vecross.read_trial(vecross.example("toy"))
    findings = from_python(trial, model="constant")
    (tmp_path / "notes.txt").write_text("mine")
    return write


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failure_at_any_step_leaves_the_last_export_as_it_was(
    step, export, tmp_path, monkeypatch
):
    export({"a.csv": b"first look", "b.csv": b"first look"})
    before, real, second = contents(tmp_path), getattr(os, step), {"b.csv": b"2", "c.csv": b"2"}

    def failing(*arguments):
        # A process that was killed here must not have left two looks, or a file with no list.
        held = {path.name: path.read_bytes() for path in tmp_path.glob("*.csv")}
        listed = held and json.loads((tmp_path / "contents.json").read_text())["vecross_export"]
        assert len(set(held.values())) <= 1 and set(held) <= set(listed)
        if next(countdown) == 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, step, failing)
    for failures in range(99):
        countdown = iter(range(failures, -99, -1))
        try:
            export(second)
            break
        except OSError:
            assert contents(tmp_path) == before
    assert failures >= 4 and second.items() <= contents(tmp_path).items()
    assert set(contents(tmp_path)) == {*second, "contents.json", "notes.txt", "r.html"}


def test_a_second_export_is_kept_out_while_the_first_is_being_written(export, tmp_path):
    export({"a.csv": b"first"})
    before = contents(tmp_path)
    with FileLock(tmp_path / ".vecross.lock"), pytest.raises(vecross.InputError, match="another"):
        export({"b.csv": b"second"})
    assert contents(tmp_path) == before


def test_a_file_that_the_user_has_edited_is_neither_replaced_nor_removed(export, tmp_path):
    export({"methods.txt": b"ours"})
    (tmp_path / "methods.txt").write_text("ours, and a day's work")
    with pytest.raises(vecross.InputError, match="methods.txt is not as an earlier run left it"):
        export({"methods.txt": b"ours again"})
    export({"a.csv": b""})
    assert (tmp_path / "methods.txt").read_text() == "ours, and a day's work"


def test_a_folder_of_the_users_is_never_taken_for_an_exported_file(export, tmp_path):
    # This is the list as releases wrote it, with some entries that none would write.
    listed = {"format_version": 1, "vecross_export": ["old.csv", "a.csv", "..", "../gone.csv"]}
    (tmp_path / "contents.json").write_text(json.dumps(listed))
    (tmp_path / "old.csv").write_text("first look")
    (tmp_path / "a.csv").mkdir()
    (tmp_path / "a.csv" / "mine").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(vecross.InputError, match="a.csv is not as an earlier run left it"):
        export({"a.csv": b""})
    assert contents(tmp_path) == before
    export({"b.csv": b""})
    assert set(before) - set(contents(tmp_path)) == {"old.csv"}
