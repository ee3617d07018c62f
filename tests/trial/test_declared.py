"""What a format declares comes before any guess, and a valid file is not refused.

The files in `declared` are simulated. The expected numbers are R's, for the intended data.
"""

import json
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet
import pyreadstat
import pytest

import vecross
from vecross import InputError, read_trial
from vecross.cli import main

FILES, FROM_R = Path(__file__).parent / "declared", Path(__file__).parent / "files"
CLEAN = (-1.382400, 0.003134)


@pytest.fixture
def run(capsys):
    def run(line):
        name, *flags = line.split()
        status, printed = main(["fit", str(FILES / name), "--json", *flags]), capsys.readouterr()
        return printed.err if status else json.loads(printed.out)

    return run


def estimates(result):
    assert isinstance(result, dict), result
    return [term["estimate"] for term in result["coefficients"].values()]


@pytest.mark.parametrize(
    ("line", "expected", "tolerance"),
    [
        ("clean.csv", CLEAN, 1e-6),
        ("ws_uncalled.RData", CLEAN, 1e-6),
        ("lt.rds", CLEAN, 1e-6),
        ("i64t.rds", CLEAN, 1e-6),
        ("j_zlib.dsjc --no-count-entry-day", CLEAN, 1e-6),
        ("scaled.rds --covariates agez", (-1.388493, 0.003099), 1e-6),
        ("day1.csv --parallel --model constant", (-0.6897,), 1e-4),
        ("xo_day99.csv", (-1.7473, 0.00465), 1e-4),
        ("rec.csv --recurrent", (-1.0427, 0.00403), 1e-4),
    ],
)
def test_the_right_result_with_no_warning(run, line, expected, tolerance):
    result = run(line)
    assert estimates(result)[:2] == pytest.approx(expected, abs=tolerance)
    # In one file, some who had a crossover visit really did stay unvaccinated.
    about_decliners = ["declined the vaccine" in note for note in result["warnings"]]
    assert about_decliners == ([True] if line == "xo_day99.csv" else [])


@pytest.mark.parametrize(
    ("name", "twin", "flags", "twins_flags"),
    [
        ("decimal_with_list_column.json", "json_twin.csv", "--covariates titre", ""),
        ("object_rows.ndjson", "json_twin.csv", "--covariates titre", ""),
        ("string_siteid.json", "json_twin.csv", "--covariates SITEID", "--categorical SITEID"),
        ("i_leftna.csv", "i_clean.csv", "--model constant", ""),
    ],
)
def test_the_same_as_its_twin(run, name, twin, flags, twins_flags):
    expected = estimates(run(f"{twin} {flags} {twins_flags}"))
    assert estimates(run(f"{name} {flags}")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("i_status0.csv", ["'status'", "contradicts 'right'", "109 more"]),
        ("dose_unknown.sav", ["'-9'", "'Vaccinated, date unknown'", "59 more"]),
        ("end444.rds", ["'444' (declared missing"]),
        ("strlab.rds --covariates sex", ["'Z' (declared missing"]),
        ("i_exact.csv", ["keep it, and set left to the day before"]),
        ("region_NA.csv --covariates region", ["--categorical"]),
    ],
)
def test_a_refusal_that_names_the_cause(run, line, words):
    message = run(line)
    assert [word for word in words if word not in message] == []


def test_a_status_that_agrees_with_the_tests():
    assert read_trial(FILES / "i_drop_twin.csv").n_events == 264


def test_a_left_of_zero_among_numbers_or_dates():
    frame, expected = pd.read_csv(FILES / "i_leftna.csv"), read_trial(FILES / "i_clean.csv")
    times, day_0 = ["entry", "vaccinated", "left", "right"], pd.Timestamp("2021-01-01")
    dates = frame.assign(**{n: (day_0 + pd.to_timedelta(frame[n], "D")).dt.date for n in times})
    for table in frame, dates:
        assert np.array_equal(
            read_trial(table.fillna({"left": 0})).follow.left, expected.follow.left
        )


def test_missing_closing_rows_are_doubted(run):
    assert "closing rows" in " ".join(run("rec_nolast.csv --recurrent")["warnings"])


def test_an_extension_study_is_not_two_clocks(clean):
    frame = pd.read_csv(FILES / "extension_study.csv")
    years_before = frame.assign(vaccinated=frame.vaccinated - 1000 * frame.arm)
    assert read_trial(frame).warnings == read_trial(years_before).warnings == ()
    in_weeks = clean.assign(entry=clean.entry + 100, eventtime=clean.eventtime + 100)
    in_weeks["vaccinated"] = (clean.vaccinated + 100) / 7
    assert "one clock" in " ".join(read_trial(in_weeks).warnings)


def test_a_code_for_never_in_both_the_dose_and_the_visit_is_still_refused():
    frame = pd.read_csv(FILES / "region_NA.csv").fillna({"vaccinated": 99, "crossover": 99})
    with pytest.raises(InputError, match="--codes 99=never"):
        read_trial(frame)


def test_na_is_a_category_only_among_names(clean):
    trial = read_trial(FILES / "region_NA.csv", categorical="region")
    assert "NA" in set(trial.values("region"))
    assert [d.about for d in trial.reading if d.guessed] == ["categories"]
    for cells in ["1", "2", "NA", "1"], ["M", "F", "NA", "M"]:
        with pytest.raises(InputError, match="has no value"):
            read_trial(clean.assign(x=cells * 100), categorical="x").values("x")


def test_a_workspace_with_models_and_odd_columns(is_toy):
    is_toy(trial := read_trial(FROM_R / "workspace.RData"))
    for name, levels in ("site", {"a", "b"}), ("code", {"007", "7"}), ("region", {"EU", "NA"}):
        assert set(trial.values(name)) == levels
    assert trial.values("z").max() == pytest.approx(4.5 / np.std(np.arange(10), ddof=1))
    causes = {"gap": "no value", "titre": "no value", "age": "'998' .declared missing"}
    for name, cause in (causes | dict.fromkeys(["outcome", "notes", "inner"], "a list")).items():
        with pytest.raises(InputError, match=cause):
            trial.values(name)


@pytest.mark.parametrize("name", ["tagged.rds", "tagged.dta"])
def test_a_tagged_missing_dose_is_never_only_if_its_label_says_so(name, toy):
    with pytest.raises(InputError, match=r"Row 1\b.*'No dose date'.*--codes=u=never\)\.$"):
        read_trial(FROM_R / name)
    trial = read_trial(FROM_R / name, codes={"u": "never"})
    assert np.isinf(trial.risk.vaccinated).tolist() == (toy.arm == 0).tolist()


def test_missing_codes_survive_a_join_and_an_unlabelled_one_is_a_guess(clean, tmp_path):
    doses = clean[["id", "vaccinated"]].fillna(-9)[::-1]
    rest, path = clean.drop(columns="vaccinated"), tmp_path / "adsl.sav"
    pyreadstat.write_sav(doses, path, missing_ranges={"vaccinated": [{"lo": -9, "hi": -1}]})
    trial = read_trial(rest, subjects=path)
    assert trial.intervals.equals(read_trial(clean).intervals)
    assert "no label" in [d.taken for d in trial.reading if d.guessed][0]
    labels = {"vaccinated": {-9: "Lost"}}
    pyreadstat.write_sav(
        doses, path, missing_ranges={"vaccinated": [-9]}, variable_value_labels=labels
    )
    with pytest.raises(InputError, match=f"Row {clean.vaccinated.isna().argmax() + 1} .*'Lost'"):
        read_trial(rest, subjects=path)


@pytest.mark.parametrize(
    "write", [pd.DataFrame.to_parquet, pyreadstat.write_xport, pyreadstat.write_sav]
)
def test_digits_that_are_declared_text_are_categories(clean, tmp_path, write):
    write(clean.assign(site=["701", "702", "0702", "9"] * 100), tmp_path / "trial")
    assert read_trial(tmp_path / "trial").values("site").cat.categories.size == 4


def test_a_column_of_lists_does_not_decide_the_decimal_mark(clean, read_text):
    frame = clean.assign(doses="1,2", titre=["2.125", "0.875"] * 200, ratio="2.125")
    trial = read_text(frame.to_csv(index=False))
    assert set(trial.values("titre")) == {2.125, 0.875}
    with pytest.raises(InputError, match="--decimal"):
        trial.values("ratio")


def test_thousands_in_a_decimal_and_a_compressed_file_cut_short(read_text):
    kinds = {"entry": "integer", "vaccinated": "float", "eventtime": "decimal", "status": "boolean"}
    columns = [{"name": name, "dataType": kind} for name, kind in kinds.items()]
    lines = [{"datasetJSONVersion": "1.1.0", "columns": columns}, [0, 0, "1,095", True]]
    lines.append({"status": False, "eventtime": "2,000", "entry": 1})
    data = zlib.compress("\n".join(map(json.dumps, lines)).encode())
    assert read_text(data).risk.stop.tolist() == [1095, 2000]
    with pytest.raises(InputError, match="cut short"):
        read_text(data[:-9])


def test_spark_s_timestamps_reach_the_year_9999(dated, tmp_path):
    dated["eventtime"] = dated.eventtime.astype("datetime64[us]")
    dated.loc[0, "eventtime"] = np.datetime64("9999-12-31", "us")
    path = tmp_path / "trial.parquet"
    pyarrow.parquet.write_table(pyarrow.table(dated), path, use_deprecated_int96_timestamps=True)
    with pytest.raises(InputError, match="'9999-12-31'"):
        read_trial(path)


def test_an_arrow_stream(toy, tmp_path, is_toy):
    table = pyarrow.table(toy)
    with pyarrow.ipc.new_stream(tmp_path / "trial", table.schema) as stream:
        stream.write_table(table)
    is_toy(read_trial(tmp_path / "trial"))


def test_r_s_missing_value_brings_no_warning_from_numpy(clean):
    r_missing = np.array([0x7FF00000000007A2]).view(float)
    frame = clean.assign(vaccinated=np.where(clean.vaccinated.isna(), r_missing, clean.vaccinated))
    with warnings.catch_warnings(action="error"):
        for source in frame, FILES / "lt.rds", FROM_R / "toy.rds":
            assert len(read_trial(source).participants)


def test_a_case_on_the_day_of_entry_and_dose_is_doubted(simple):
    simple.loc[0, ["eventtime", "status"]] = 0, 1
    assert "flatters" in read_trial(simple, count_entry_day=True).warnings[0]


def test_a_duration_may_replace_the_end(clean, toy, dated, is_toy):
    def with_duration(frame):
        return frame.assign(duration=frame.eventtime - frame.entry).drop(columns="eventtime")

    is_toy(read_trial(with_duration(toy)))
    is_toy(read_trial(with_duration(dated)))
    is_toy(read_trial(toy.assign(duration=3)))  # the illness's, since there is an end already
    frame = with_duration(clean)
    named = read_trial(frame.rename(columns={"duration": "days"}), columns={"duration": "days"})
    assert named.intervals.equals(read_trial(clean).intervals)
    for cell, cause in (-1, "negative"), (None, "no value"), (9999, "placeholder"), ("x", "length"):
        with pytest.raises(InputError, match=f"Row 1 .*'duration'.*{cause}"):
            read_trial(frame.assign(duration=[cell, *frame.duration[1:]]))


def test_a_parallel_trial_with_durations_needs_no_entry(clean):
    frame = clean[["arm", "status"]].assign(duration=clean.eventtime - clean.entry)
    trial = read_trial(frame, parallel=True)
    by_hand = frame.assign(entry=0).rename(columns={"duration": "eventtime"})
    assert vecross.fit(trial).loglik == vecross.fit(read_trial(by_hand, parallel=True)).loglik
    for shown in trial, trial.censor(time=100):
        assert "Guess: There is no column of entries" in repr(shown)
    with pytest.raises(InputError, match="lack its column.*'entry'"):
        read_trial(frame.assign(vaccinated=clean.vaccinated))
