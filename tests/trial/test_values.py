"""Dates, numbers and covariates, as they are written in cells."""

import numpy as np
import pandas as pd
import pytest

from vecross import InputError, read_trial

TIMES = ["entry", "Xstart", "Xend", "eventtime"]


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d%b%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%d/%m/%Y"]
    + ["%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%Y-%m-%dT00:00:00Z", "%d%b%Y:00:00:00"]
    + ["%m/%d/%Y 12:00 AM", "%A, %d %B %Y", "%A, %B %d, %Y", "%y%m%d", "%d%m%Y", "%m%d%y"],
)
def test_dates_as_text(dated, read_text, is_toy, form):
    is_toy(read_text(dated.to_csv(index=False, date_format=form, na_rep=".").upper()))


@pytest.mark.parametrize(
    "convert",
    [
        lambda column: column.dt.date,
        lambda column: column.dt.tz_localize("America/New_York"),
        lambda column: column.astype("timestamp[ms][pyarrow]").astype("date32[pyarrow]"),
        lambda column: column - pd.Timestamp("2021-01-01"),
    ],
)
def test_dates_as_objects(dated, is_toy, convert):
    is_toy(read_trial(dated.assign(**{name: convert(dated[name]) for name in TIMES})))


@pytest.mark.parametrize(("epoch", "program"), [("1899-12-30", "Excel"), ("1960-01-01", "SAS")])
def test_a_date_column_that_lost_its_format(dated, is_toy, epoch, program):
    trial = read_trial(dated.assign(Xend=(dated.Xend - pd.Timestamp(epoch)).dt.days))
    is_toy(trial)
    assert program in str(trial.reading)


def test_study_days_among_dates_are_refused(toy, dated):
    with pytest.raises(InputError, match="'eventtime'.*other times are dates"):
        read_trial(dated.assign(eventtime=toy.eventtime))
    with pytest.raises(InputError, match="Dates become days"):
        read_trial(dated, unit="years")


@pytest.mark.parametrize("hours", [6, 18])
def test_a_time_of_day_counts_only_if_every_column_has_one(dated, is_toy, hours):
    later = {name: dated[name] + pd.Timedelta(hours=hours) for name in TIMES}
    timed = read_trial(dated.assign(**later))
    assert timed.risk.start[0] == hours / 24 and timed.origin == dated.entry.min().date()
    trial = read_trial(dated.assign(entry=later["entry"]))
    is_toy(trial)
    assert "time of day" in str(trial.reading)


def test_a_code_for_never_matches_its_date_at_any_time_of_day(dated, is_toy):
    afternoon = dated.fillna({"Xstart": pd.Timestamp("1900-01-01 18:00")})
    is_toy(read_trial(afternoon, codes={"1900-01-01": "never"}))


def test_the_order_of_day_and_month_is_never_guessed(read_text):
    text = "entry,vaccinated,eventtime,status\n01/02/2021,never,03/04/2021,1\n"
    with pytest.raises(InputError, match="'entry'.*\n.*--date-order dmy"):
        read_text(text)
    assert read_text(text, date_order="dmy").risk.stop[0] == 28 + 31 + 2
    assert read_text(text, date_order="mdy").risk.stop[0] == 29 + 28 + 4
    with pytest.raises(InputError, match="Row 3, column 'eventtime'.*day/month/year"):
        read_text(text + "13/01/2021,,02/14/2021,0\n")


@pytest.mark.parametrize("cell", ["2021-02-30", "2021-03", "20210231"])
def test_an_impossible_or_partial_date_is_refused(dated, cell):
    dated["entry"] = dated.entry.dt.strftime("%Y%m%d" if cell.isdigit() else "%Y-%m-%d")
    dated.loc[1, "entry"] = cell
    with pytest.raises(InputError, match="Row 2 .*'entry'"):
        read_trial(dated)


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (";", ["1.234,5", "2,5", "1.095"], [1234.5, 2.5, 1095]),
        (";", ["1\xa0234,5", "2,5e1", "7"], [1234.5, 25, 7]),
        (";", ["1.234", "2.5", "7"], [1.234, 2.5, 7]),
        (",", ['"1,234.5"', "１２", "1.095"], [1234.5, 12, 1.095]),
    ],
)
def test_decimal_and_thousands_marks(read_text, separator, cells, expected):
    rows = [["entry", "vaccinated", "eventtime", "status"]] + [["0", "", c, "1"] for c in cells]
    assert read_text("\n".join(map(separator.join, rows))).risk.stop.tolist() == expected


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.095", 1.095, 1095), ("1,095", 1095, 1.095)]
)
def test_an_open_decimal_mark_is_never_guessed(read_text, cell, point, comma):
    text = f"entry;vaccinated;eventtime;status\n0;;{cell};1\n"
    with pytest.raises(InputError, match="Row 2.*\n.*--decimal"):
        read_text(text)
    assert [read_text(text, decimal=mark).risk.stop[0] for mark in ".,"] == [point, comma]


def test_floats_survive_a_csv_file_exactly(read_text):
    entry, length = np.random.default_rng(5).random((2, 2000))
    frame = pd.DataFrame({"entry": entry, "vaccinated": entry, "eventtime": entry + length})
    risk = read_text(frame.assign(status=np.arange(2000) % 50 == 0).to_csv(index=False)).risk
    assert (risk.start == entry).all() and (risk.stop == entry + length).all()


def test_covariates_keep_their_kind_and_follow_the_intervals(simple):
    simple["Age"] = ["30", "41", " 52", "63"]
    simple["sex"] = ["Male", "MALE ", "Male", "Female"]
    simple["site"] = pd.Categorical([3, 1, 1, 2], categories=[3, 2, 1])
    trial = read_trial(simple)  # the second participant has two intervals
    assert trial.values("AGE").to_numpy().tolist() == [30.0, 41.0, 41.0, 52.0, 63.0]
    assert trial.values("sex").tolist() == ["Male"] * 4 + ["Female"]
    assert trial.values("site").cat.categories.tolist() == [3, 2, 1]
    assert trial.values("Arm").tolist() == [1, 0, 0, 0, 1]
    assert trial.values("ID").tolist() == list("abbcd")
    assert trial.participants.Age.tolist() == [30, 41, 52, 63]
    with pytest.raises(InputError, match="no column 'bmi'.*'Age', 'sex'"):
        trial.values("bmi")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([1, np.nan, 2, 3], "has no value"),
        (["x", "NA", "y", "y"], "has no value"),
        (pd.Categorical(["x", None, "y", "y"]), "has no value"),
        ([1, np.inf, 2, 3], "is infinite"),
        (["1", "unknown", "2", "3"], "is not a number"),
        (["x", "#REF!", "y", "y"], "spreadsheet error"),
    ],
)
def test_a_bad_covariate_is_named_only_when_it_is_used(simple, cells, cause):
    trial = read_trial(simple.assign(x=cells))
    with pytest.raises(InputError, match=rf"Row 2 \(id 'b'\), column 'x'.*{cause}"):
        trial.values("x")


def test_only_cases_need_a_strain_and_only_the_analysed_a_covariate(simple):
    trial = read_trial(simple.assign(strain=[None, "alpha", "delta", ""], age=[1, 2, 3, None]))
    assert trial.values("strain", cases_only=True)[trial.risk.event].tolist() == ["alpha", "delta"]
    assert trial.censor(time=12).values("age").tolist() == [1, 2, 3]


def test_ids_stay_as_written(simple, read_text):
    ids = ["007", "7", "12345678901234567890", "12345678901234567891"]
    assert read_text(simple.assign(id=ids).to_csv(index=False)).participants.id.tolist() == ids


def test_labels_stay_text_in_a_notebook(simple):
    trial = read_trial(simple.assign(arm=["<b>", "placebo", "placebo", "<b>"]), unit="<i>")
    page = trial._repr_html_()
    assert "&lt;i&gt;" in page and "<i>" not in page
    assert repr(trial).startswith("Trial: 4 participants, 2 cases")


def test_a_raised_digit_never_joins_a_time(simple, dated):
    with pytest.raises(InputError, match="'6²' is neither a number"):
        read_trial(simple.assign(eventtime=["200", "150", "6²", "40"]))
    with pytest.raises(InputError, match="neither a number nor a full date"):
        read_trial(dated.assign(eventtime="2022-01-1²"))


@pytest.mark.parametrize(("offset", "unit"), [(0, 1440), (44_197, 1), (22_281, 1), (1.6e9, 86_400)])
def test_large_numbers_are_not_taken_for_dates(clean, offset, unit):
    times = {name: clean[name] * unit + offset for name in ("entry", "vaccinated", "eventtime")}
    assert read_trial(clean.assign(**times)).origin is None
