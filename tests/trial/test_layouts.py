"""The layouts, the names and codes in them, and the checks."""

import argparse
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from vecross import InputError, read_trial
from vecross.cli import flags
from vecross.read.settings import ReadOptions


@pytest.fixture
def long(toy):
    names = {"start": "tstart", "stop": "tstop", "event": "status"}
    names |= {"vaccinated": "vacc_status", "vaccinated_at": "vacc_time"}
    return read_trial(toy).intervals.rename(columns=names).drop(columns="period")


@pytest.fixture
def adam():
    return pd.DataFrame(
        {
            "USUBJID": ["01-1", "01-2", "01-3", "01-1"],
            "PARAMCD": ["COVID", "COVID", "COVID", "SEVERE"],
            "TRTP": ["VX-101", "Placebo", "Placebo", "VX-101"],
            "STARTDT": ["01JAN2021", "03JAN2021", "03JAN2021", "01JAN2021"],
            "ADT": ["11JAN2021", "03JAN2021", "31JAN2021", "31JAN2021"],
            "CNSR": [0, 0, 2, 1],
            "DOSEDT": ["01JAN2021", ".", "21JAN2021", "01JAN2021"],
        }
    )


def test_start_stop_rows_in_any_order_and_our_own_table_read_back(toy, long):
    expected = read_trial(toy).intervals
    for frame in long.sample(frac=1, random_state=1), expected:
        found = read_trial(frame).intervals.sort_values(["id", "start"], ignore_index=True)
        pd.testing.assert_frame_equal(found.drop(columns="period"), expected.drop(columns="period"))


def test_start_stop_covariates_may_change_and_visits_may_be_added(toy, long):
    trial = read_trial(
        long.assign(dose=range(15)).merge(toy[["id", "Xstart"]]), columns={"crossover": "Xstart"}
    )
    assert trial.values("dose").tolist() == list(range(15))
    assert (trial.unblinded() == read_trial(toy).unblinded()).all()
    assert len(trial.participants) == trial.n_participants == 10


def test_adam_counts_the_first_day_and_every_kind_of_censoring(adam):
    options = {"columns": {"vaccinated": "DOSEDT"}}
    trial = read_trial(adam, parameter="covid", count_entry_day=True, **options)
    assert trial.intervals.iloc[:, :6].to_numpy().tolist() == [
        ["01-1", 1, -1, 10, 1, 1],
        ["01-2", 0, 1, 2, 1, 0],
        ["01-3", 0, 1, 20, 0, 0],
        ["01-3", 0, 20, 30, 0, 1],
    ]
    # By default a case on the day of entry has that day left out, in both arms.
    assert read_trial(adam, parameter="COVID", **options).risk.start.tolist() == [0, 2, 20]
    assert read_trial(adam.drop(1), parameter="COVID", **options).risk.start.tolist() == [-1, 1, 20]
    with pytest.raises(InputError, match="several endpoints.*\n.*'COVID'.*\n.*'SEVERE'"):
        read_trial(adam, **options)
    with pytest.raises(InputError, match="lack its column 'vaccinated'"):
        read_trial(adam)
    with pytest.raises(InputError, match="Row 1.*'CNSR'"):
        read_trial(adam.assign(CNSR=-1), parameter="COVID", **options)


def test_adam_with_other_arms_falls_back_on_the_dose_and_says_so(adam):
    adam["TRTP"] = ["High", "Low", "Placebo", "High"]
    trial = read_trial(adam, parameter="COVID", columns={"vaccinated": "DOSEDT"})
    assert trial.participants.arm.tolist() == [1, 0, 0]
    assert "'TRTP' does not divide" in str(trial.reading) and "no column of arms" in repr(trial)


def test_cnsr_keeps_its_meaning_when_named_as_the_status(toy, is_toy):
    frame = toy.assign(CNSR=1 - toy.status).drop(columns="status")
    is_toy(read_trial(frame, columns={"status": "CNSR"}))


def test_simple_layout_takes_arms_from_doses_and_any_finite_time(simple):
    simple["vaccinated"] = [-3.5, 151, np.inf, 15]
    rows = read_trial(simple.drop(columns="id")).intervals
    assert rows[["id", "arm", "vaccinated"]].to_numpy().tolist() == [
        [1, 1, 1],
        [2, 0, 0],
        [3, 0, 0],
        [4, 1, 1],
    ]


def test_other_names_words_and_codes(toy, is_toy):
    frame = toy.rename(columns={"entry": "Rand Day", "eventtime": "Event_Time"}).set_index("id")
    frame["arm"] = frame.arm.map({0: " PLACEBO", 1: "Vaccine"})
    frame["status"] += 1
    codes = {2: "case", "1": "censored"}
    is_toy(read_trial(frame, columns={"entry": "rand_day"}, codes=codes))


def test_the_callers_frame_is_neither_changed_nor_watched(toy):
    before = toy.copy()
    trial = read_trial(toy, lag=1)
    pd.testing.assert_frame_equal(toy, before)
    toy.loc[0, "entry"] = -1
    assert trial.values("entry")[0] == 35


@pytest.mark.parametrize(
    ("frame", "row", "column", "value", "cause"),
    [
        ("toy", 3, "eventtime", 54, "is before entry"),
        ("toy", 3, "eventtime", np.inf, "is infinite"),
        ("toy", 3, "entry", None, "has no value"),
        ("toy", 3, "entry", "soon", "neither a number nor"),
        ("toy", 3, "id", 1, "duplicate of the id in row 1"),
        ("toy", 3, "id", None, "has no value"),
        ("toy", 3, "arm", 2, "unknown code"),
        ("toy", 3, "status", "maybe", "unknown code"),
        ("toy", 3, "status", None, "has no value"),
        ("toy", 2, "Xend", 79, "is before Xstart"),
        ("toy", 2, "Xend", None, "has no value, but Xstart has"),
        ("toy", 2, "Xstart", None, "has no value, but Xend has"),
        ("toy", 2, "Xstart", 44, "is before entry"),
        ("simple", 2, "vaccinated", -np.inf, "out of range"),
        ("simple", 2, "vaccinated", "#REF!", "neither a number nor"),
        ("long", 4, "tstart", 79, "overlap the one in row 3"),
        ("long", 2, "vacc_time", 96, "differs from the value in another row"),
        ("long", 2, "arm", 1, "differs from the value in another row"),
        ("long", 1, "vacc_status", 1, "contradicts the time of vaccination"),
    ],
)
def test_a_bad_cell_is_named_with_its_cause(request, frame, row, column, value, cause):
    frame = request.getfixturevalue(frame).astype({column: object})
    frame.loc[row - 1, column] = value
    with pytest.raises(InputError, match=rf"Row {row}\b.*column '{column}'.*{cause}"):
        read_trial(frame)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"RANDDT": "entry"}}, "not one of our names"),
        ({"columns": {"entry": "RANDDT"}}, "no column 'RANDDT'"),
        ({"codes": {"A": "jab"}}, "must mean one of"),
        ({"codes": "A=vaccine"}, "dictionary"),
        ({"lag": -1}, "lag must be"),
        ({"blackout": np.nan}, "blackout must be"),
        ({"lag": 1000}, "Nobody has any time at risk"),
        ({"date_order": "us"}, "date_order must be"),
        ({"decimal": ";"}, "decimal must be"),
        ({"parameter": "COVID"}, "no column 'PARAMCD'"),
    ],
)
def test_a_bad_option_is_named(toy, options, message):
    with pytest.raises(InputError, match=message):
        read_trial(toy, **options)


def test_an_empty_arm_gets_a_warning(simple):
    assert (
        "Nobody is in the vaccine arm" in read_trial(simple.assign(vaccinated=np.nan)).warnings[0]
    )


def test_flags_become_options():
    parser = argparse.ArgumentParser()
    flags.add_file(parser)
    assert flags.given(parser.parse_args(["f.csv"]), ReadOptions) == {}
    line = "f --columns entry=A,id=B --columns arm=C --codes 1,5=case --no-cumulative"
    line += " --assume a --assume b"
    assert flags.given(parser.parse_args(line.split()), ReadOptions) == {
        "columns": {"entry": "A", "id": "B", "arm": "C"},
        "codes": {"1,5": "case"},
        "cumulative": False,
        "assume": ["a", "b"],
    }
    with pytest.raises(InputError, match="pairs such as"):
        flags.given(parser.parse_args(["f.csv", "--columns", "entry"]), ReadOptions)


def test_a_plain_frame_loads_no_format_and_no_further_check():
    code = "import sys, pandas, vecross\n"
    code += (
        "row = {'id': [1], 'arm': 1, 'entry': 0, 'vaccinated': 0, 'eventtime': 5, 'status': 1}\n"
    )
    code += "vecross.read_trial(pandas.DataFrame(row)); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    doors = ["formats", "dates", "selection", "consistency", "rivals", "columns"]
    assert "vecross.read.records" in loaded
    assert [door for door in doors if f"vecross.read.{door}" in loaded] == []
