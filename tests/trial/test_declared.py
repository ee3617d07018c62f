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
from writers import source

from vecross import InputError, read_trial

FILES, FROM_R = Path(__file__).parent / "declared", Path(__file__).parent / "files"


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


def test_an_extension_study_is_not_two_clocks(clean):
    frame = pd.read_csv(FILES / "extension_study.csv")
    years_before = frame.assign(vaccinated=frame.vaccinated - 1000 * frame.arm)
    assert read_trial(frame).warnings == read_trial(years_before).warnings == ()
    in_weeks = clean.assign(entry=clean.entry + 100, eventtime=clean.eventtime + 100)
    in_weeks["vaccinated"] = (clean.vaccinated + 100) / np.where(clean.arm, 7, 1)
    with pytest.raises(InputError, match="clock of the entries"):
        read_trial(in_weeks)


def test_a_code_for_never_in_both_the_dose_and_the_visit_is_still_refused():
    frame = pd.read_csv(FILES / "region_NA.csv").fillna({"vaccinated": 99, "crossover": 99})
    with pytest.raises(InputError, match="--codes 99=never"):
        read_trial(frame)


def test_na_is_a_category_only_among_names(clean):
    trial = read_trial(FILES / "region_NA.csv", categorical="region")
    assert "NA" in set(trial.values("region"))
    for cells in ["1", "2", "NA", "1"], ["M", "F", "NA", "M"]:
        with pytest.raises(InputError, match="has no value"):
            read_trial(clean.assign(x=cells * 100), categorical="x").values("x")


def test_r_s_odd_columns(is_toy):
    is_toy(trial := read_trial(FROM_R / "kinds.rds"))
    for name, levels in ("site", {"a", "b"}), ("code", {"007", "7"}), ("region", {"EU", "NA"}):
        assert set(trial.values(name)) == levels
    assert trial.values("z").max() == pytest.approx(4.5 / np.std(np.arange(10), ddof=1))
    causes = {"gap": "no value", "titre": "no value", "age": "'998' .declared missing"}
    for name, cause in (causes | dict.fromkeys(["outcome", "notes", "inner"], "a list")).items():
        with pytest.raises(InputError, match=cause):
            trial.values(name)


@pytest.mark.parametrize("name", ["tagged.rds", "tagged.dta"])
def test_a_tagged_missing_dose_is_never_only_if_its_label_says_so(name, toy):
    with pytest.raises(InputError, match=r"Row 1\b.*'No dose date'.*\n.*--codes u=never"):
        read_trial(FROM_R / name)
    trial = read_trial(FROM_R / name, codes={"u": "never"})
    assert np.isinf(trial.risk.vaccinated).tolist() == (toy.arm == 0).tolist()


def test_missing_codes_survive_a_join(clean, tmp_path):
    doses = clean[["id", "vaccinated"]].fillna(-9)[::-1]
    rest, path = clean.drop(columns="vaccinated"), tmp_path / "adsl.sav"
    pyreadstat.write_sav(doses, path, missing_ranges={"vaccinated": [{"lo": -9, "hi": -1}]})
    with pytest.raises(InputError, match="has no label"):
        read_trial(rest, subjects=path)
    trial = read_trial(rest, subjects=path, codes={-9: "never"})
    assert trial.intervals.equals(read_trial(clean).intervals)
    labels = {"vaccinated": {-9: "Lost"}}
    pyreadstat.write_sav(
        doses, path, missing_ranges={"vaccinated": [-9]}, variable_value_labels=labels
    )
    with pytest.raises(InputError, match=f"Row {clean.vaccinated.isna().argmax() + 1} .*'Lost'"):
        read_trial(rest, subjects=path)


@pytest.mark.parametrize("kind", ["parquet", "xpt", "sav"])
def test_digits_that_are_declared_text_are_categories(clean, tmp_path, kind):
    path = source(kind, clean.assign(code=["701", "702", "0702", "9"] * 100), tmp_path)
    assert read_trial(path).values("code").cat.categories.size == 4


def test_a_column_of_lists_does_not_decide_the_decimal_mark(clean, read_text):
    frame = clean.assign(doses="1,2", titre=["2.125", "0.875"] * 200, ratio="2.125")
    trial = read_text(frame.to_csv(index=False))
    assert set(trial.values("titre")) == {2.125, 0.875}
    with pytest.raises(InputError, match="--decimal"):
        trial.values("ratio")


def test_thousands_in_a_decimal_and_a_compressed_file_cut_short(tmp_path):
    kinds = {"entry": "integer", "vaccinated": "float", "eventtime": "decimal", "status": "boolean"}
    columns = [{"name": name, "dataType": kind} for name, kind in kinds.items()]
    lines = [{"datasetJSONVersion": "1.1.0", "columns": columns}, [0, 0, "1,095", True]]
    lines.append([1, None, "2,000", False])
    data = zlib.compress("\n".join(map(json.dumps, lines)).encode())
    (path := tmp_path / "trial.dsjc").write_bytes(data)
    assert read_trial(path).risk.stop.tolist() == [1095, 2000]
    path.write_bytes(data[:-9])
    with pytest.raises(InputError, match="damaged"):
        read_trial(path)


def test_spark_s_timestamps_reach_the_year_9999(dated, tmp_path):
    dated["eventtime"] = dated.eventtime.astype("datetime64[us]")
    dated.loc[0, "eventtime"] = np.datetime64("9999-12-31", "us")
    path = tmp_path / "trial.parquet"
    pyarrow.parquet.write_table(pyarrow.table(dated), path, use_deprecated_int96_timestamps=True)
    with pytest.raises(InputError, match="'9999-12-31'"):
        read_trial(path)


def test_r_s_missing_value_brings_no_warning_from_numpy(clean):
    r_missing = np.array([0x7FF00000000007A2]).view(float)
    frame = clean.assign(vaccinated=np.where(clean.vaccinated.isna(), r_missing, clean.vaccinated))
    with warnings.catch_warnings(action="error"):
        for data in frame, FILES / "lt.rds", FROM_R / "toy.rds":
            assert len(read_trial(data).participants)


def test_a_duration_may_replace_the_end(clean, toy, dated, is_toy):
    def with_duration(frame):
        return frame.assign(duration=frame.eventtime - frame.entry).drop(columns="eventtime")

    is_toy(read_trial(with_duration(toy)))
    is_toy(read_trial(with_duration(dated)))
    is_toy(read_trial(toy.assign(duration=3)))  # the illness's, since there is an end already
    frame = with_duration(clean)
    named = read_trial(frame.rename(columns={"duration": "days"}), columns={"duration": "days"})
    assert named.intervals.equals(read_trial(clean).intervals)
    for cell, cause in (
        (-1, "negative"),
        (None, "no value"),
        (9999, "placeholder"),
        ("x", "neither"),
    ):
        with pytest.raises(InputError, match=f"Row 1 .*'duration'.*{cause}"):
            read_trial(frame.assign(duration=[cell, *frame.duration[1:]]))


def test_a_parallel_trial_with_durations_needs_no_entry(clean):
    frame = clean[["arm", "status"]].assign(duration=clean.eventtime - clean.entry)
    trial = read_trial(frame, parallel=True)
    by_hand = frame.assign(entry=0).rename(columns={"duration": "eventtime"})
    assert trial.intervals.equals(read_trial(by_hand, parallel=True).intervals)
    assert trial.censor(time=100).risk.stop.max() == 100
    with pytest.raises(InputError, match="lack its column.*'entry'"):
        read_trial(frame.assign(vaccinated=clean.vaccinated))


def test_lengths_of_time_are_put_in_the_unit(clean):
    lengths = clean.assign(**{n: pd.to_timedelta(clean[n] * 7, "D") for n in clean.columns[2:5]})
    assert list(clean.columns[2:5]) == ["entry", "vaccinated", "eventtime"]
    assert read_trial(lengths, unit="weeks").intervals.equals(read_trial(clean).intervals)


@pytest.mark.parametrize("zone", ["Berlin", "Auckland", "Honolulu"])
def test_r_s_midnights_with_no_zone_keep_their_day(is_toy, zone):
    is_toy(read_trial(FROM_R / "zones.RData", sheet=zone))


def test_r_s_times_of_day_with_no_zone_are_not_matched_with_dates():
    with pytest.raises(InputError, match="'eventtime' has times of day and no time zone"):
        read_trial(FROM_R / "zones.RData", sheet="timed")


@pytest.mark.parametrize("encoding", ["latin-1", "mac_roman", "cp1252", "utf-8"])
def test_an_encoding_has_python_s_name_in_every_format(toy, tmp_path, encoding):
    label = "Genève".encode(encoding)
    for kind in "xpt", "dta":
        path = source(kind, toy.assign(town="x" * len(label)), tmp_path)
        path.write_bytes(path.read_bytes().replace(b"x" * len(label), label))
        assert set(read_trial(path, encoding=encoding).values("town")) == {"Genève"}
    pyreadstat.write_por(toy.rename(columns={"eventtime": "ADT"}), tmp_path / "trial.por")
    assert read_trial(tmp_path / "trial.por", encoding=encoding).n_events == 3
