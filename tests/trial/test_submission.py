"""A submission as it is delivered: ADTTE for the outcome, and ADSL for doses and flags."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from vecross import InputError, read_trial

DOSES = {"vaccinated": "TR01SDT", "placebo_vaccinated": "TR02SDT"}


@pytest.fixture
def adam(clean):
    def day(values):
        return pd.Timestamp("2021-01-01") + pd.to_timedelta(values, "D")

    ids = [f"S-{k:03}" for k in clean.id]
    adtte = pd.DataFrame(
        {"USUBJID": ids, "PARAMCD": "COVID", "STARTDT": day(clean.entry)}
        | {"ADT": day(clean.eventtime), "AVAL": clean.eventtime - clean.entry + 1}
        | {"CNSR": 1 - clean.status}
    )
    adsl = pd.DataFrame(
        {"USUBJID": ids, "TRT01P": clean.arm.map({0: "Placebo", 1: "Vaccine"})}
        | {"TR01SDT": day(clean.entry), "TR02SDT": day(clean.vaccinated.where(clean.arm == 0))}
        | {"PPROTFL": np.where(clean.id % 10, "Y", "N"), "SITEID": 101 + clean.id % 3}
    )
    return pd.concat([adtte, adtte.assign(PARAMCD="SEVERE", CNSR=1)]), adsl[::-1]


def read(adtte, adsl, **options):
    return read_trial(adtte, subjects=adsl, columns=DOSES, parameter="COVID", **options)


def test_from_transport_files_to_the_fit_of_the_same_people(adam, clean, tmp_path, estimates):
    paths = tmp_path / "adtte.xpt", tmp_path / "adsl.xpt"
    for frame, path in zip(adam, paths, strict=True):
        pyreadstat.write_xport(frame, path, table_name=path.stem.upper(), file_format_version=5)
    trial = read(*paths, population="PPROTFL")
    kept = clean[clean.id % 10 > 0].assign(SITEID=lambda t: pd.Categorical(101 + t.id % 3))
    expected = estimates(read_trial(kept, count_entry_day=True), covariates="SITEID")
    assert estimates(trial, covariates="SITEID") == pytest.approx(expected) and len(expected) == 4
    flow, left = trial.flow, clean[clean.id % 10 == 0]
    by_arm = [left.arm.sum(), (1 - left.arm).sum(), len(left)]
    assert flow.loc["Left out: not in PPROTFL"].tolist() == by_arm
    assert flow.total["Cases not counted: not in PPROTFL"] == left.status.sum()
    assert flow.total["Participants in the file"] == len(clean)


def test_those_who_are_not_among_the_subjects_are_asked_about_and_counted(adam):
    adtte, adsl = adam[0][~adam[0].USUBJID.isin(["S-001", "S-002"])], adam[1][3:]
    with pytest.raises(InputError, match="not in the subjects file.*\n.*--assume real-subjects"):
        read(adtte, adsl, population="none")
    trial = read(adtte, adsl, population="none", assume="real-subjects")
    assert trial.flow.total["Left out: not in the subjects file"] == 3


def test_leading_zeros_are_kept_where_they_tell_people_apart(simple):
    ids = ["7", "07", "8", "9"]
    subjects = pd.DataFrame({"id": ids, "age": [1, 2, 3, 4]})[::-1]
    assert read_trial(simple.assign(id=ids), subjects=subjects).participants.age.tolist() == [
        1,
        2,
        3,
        4,
    ]


def test_those_outside_the_population_need_no_data(adam):
    adtte, adsl = adam
    adsl = adsl.assign(TRT01P=adsl.TRT01P.where(adsl.PPROTFL == "Y", "Screen Failure"))
    trial = read(adtte[adtte.USUBJID != "S-010"], adsl, population="PPROTFL")
    assert trial.warnings == () and trial.n_participants == (adsl.PPROTFL == "Y").sum()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda adsl: pd.concat([adsl, adsl[:1]]), {}, "subjects file.* twice"),
        (lambda adsl: adsl.assign(USUBJID="x" + adsl.USUBJID), {}, "No id in column 'USUBJID'"),
        (lambda adsl: adsl.drop(columns="USUBJID"), {}, "column of ids"),
        (lambda adsl: adsl.assign(TR02SDT="soon"), {}, "'TR02SDT' of the subjects file"),
        (lambda adsl: adsl, {"population": "SITEID"}, "must be a flag"),
        (lambda adsl: adsl.assign(PPROTFL="N"), {"population": "PPROTFL"}, "Nobody is left"),
        (lambda adsl: adsl, {"categorical": "RACE"}, "no column 'RACE'"),
    ],
)
def test_refusals(adam, change, options, message):
    with pytest.raises(InputError, match=message):
        read(adam[0], change(adam[1]), **{"population": "none"} | options)


def test_a_parallel_trial_needs_no_doses(clean):
    frame = clean.drop(columns="vaccinated")
    with pytest.raises(InputError, match="--subjects.*--parallel"):
        read_trial(frame)
    dosed = read_trial(frame.assign(vaccinated=frame.entry.where(frame.arm == 1)))
    assert read_trial(frame, parallel=True).intervals.equals(dosed.intervals)
    with pytest.raises(InputError, match="contradicts parallel"):
        read_trial(clean, parallel=True)
    with pytest.raises(InputError, match="lack its column.* 'arm'"):
        read_trial(frame.drop(columns="arm"), parallel=True)


def test_a_heap_of_cases_on_the_day_of_entry_is_asked_about(adam):
    table = adam[0].query("PARAMCD == 'COVID'").merge(adam[1][["USUBJID", "TRT01P"]])
    table.loc[:19, "ADT"], table.loc[:19, "CNSR"] = table.STARTDT[:20], 0
    with pytest.raises(InputError, match="day of entry.*\n.*--no-count-entry-day"):
        read_trial(table, parallel=True)
    counted = (read_trial(table, parallel=True, count_entry_day=yes) for yes in (True, False))
    assert np.subtract(*(trial.n_events for trial in counted)) == 20
