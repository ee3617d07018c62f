"""Decliners, pauses, untyped cases and repeated episodes."""

from functools import partial

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from vecross import InputError, VecrossWarning, read_trial
from vecross.trial.flow import incidence_by_strain

UNVACCINATED = "unvaccinated after the visit"
read = partial(read_trial, assume=["never-dosed", "real-entries"])


@pytest.fixture
def waiting():
    rows = [
        # arm, dose, end, status; everyone enters on day 0 and has the visit on day 100
        (0, 100, 200, 1),
        (0, 130, 200, 1),
        (0, 130, 120, 1),
        (0, np.nan, 150, 1),
        (0, np.nan, 100, 1),
        (1, 0, 200, 1),
        (1, np.nan, 200, 0),
    ]
    frame = pd.DataFrame(rows, columns=["arm", "vaccinated", "eventtime", "status"])
    return frame.assign(entry=0, crossover=100)


def spans(trial):
    return trial.intervals[["id", "start", "stop", "event"]].to_numpy().tolist()


def test_the_flow_shows_who_was_vaccinated(waiting):
    flow = read(waiting, decliners="keep").flow
    assert flow.loc["Crossed over"].tolist() == [1, 2, 3]
    assert flow.loc["Crossed over: after waiting for the dose"].tolist() == [0, 1, 1]
    assert flow.filter(like="declined or waiting", axis=0).to_numpy().tolist() == [[1, 3, 4]]
    assert flow.loc[f"Cases analysed: {UNVACCINATED}"].tolist() == [0, 2, 2]


def test_decliners_leave_at_the_visit_and_return_at_the_dose(waiting):
    trial = read(waiting, decliners="censor")
    after = [span for span in spans(trial) if span[2] > 100 or span[3]]
    assert after == [[1, 100, 200, 1], [2, 130, 200, 1], [5, 0, 100, 1], [6, 100, 200, 1]]
    assert trial.flow.loc[f"Cases not counted: {UNVACCINATED}"].tolist() == [0, 2, 2]
    assert [2, 137, 200, 1] in spans(read(waiting, decliners="censor", lag=7))
    with pytest.raises(InputError, match="decliners must be"):
        read(waiting, decliners="drop")


@pytest.mark.parametrize(("dosed", "until"), [(80, 100), (10, 300)])
def test_decliners_with_no_visit_on_file_leave_unless_only_a_few_strayed(dosed, until):
    doses = [0] * 100 + [100] * dosed + [np.nan] * (100 - dosed)
    frame = pd.DataFrame({"entry": 0, "vaccinated": doses, "eventtime": 300, "status": 0})
    frame.loc[199, ["eventtime", "status"]] = 250, 1
    trial = read_trial(frame)
    assert trial.intervals.query("vaccinated == 0").stop.max() == until
    assert trial.n_events == (until > 250) and read_trial(frame, decliners="keep").n_events == 1


def test_a_pause_starts_after_its_first_day_and_an_empty_one_loses_nothing():
    frame = pd.DataFrame({"entry": 0, "vaccinated": 0, "eventtime": [9, 10, 20, 21], "status": 1})
    trial, begins = read_trial(frame), np.full(4, 10.0)
    paused = trial.pause(begins, begins + 10, "in the pause")
    expected = [[1, 0, 9, 1], [2, 0, 10, 1], [3, 0, 10, 0], [4, 0, 10, 0], [4, 20, 21, 1]]
    assert spans(paused) == expected
    assert paused.flow.total["Cases not counted: in the pause"] == 1
    assert paused.censor(time=20).flow.total["Cases not counted: in the pause"] == 1
    assert spans(trial.pause(begins, begins, "never")) == spans(trial)


def cases_of(strains, arm=0):
    n = len(strains)
    frame = pd.DataFrame({"entry": 0, "arm": arm, "eventtime": np.arange(n) + 1, "status": 1})
    return frame.assign(strain=strains)


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["b", "a", "", "UNKNOWN", "Not Sequenced", "QC fail", "mine"], ("a", "b")),
        (["10", "2", "unknown", "pending", None, "n/a", "Mine"], ("2", "10")),
        (["BA.2", "20", "20", "20", "20", "20", "mine"], ("20", "BA.2")),
        (
            pd.Categorical(["a", "b", *["untyped"] * 4, "mine"], ["untyped", "b", "a", "mine"]),
            ("b", "a"),
        ),
    ],
)
def test_an_untyped_case_is_no_strain(cells, labels):
    codes, names = read_trial(cases_of(cells), parallel=True).strains("strain", ["mine", "absent"])
    assert names == labels
    assert codes.tolist() == [labels.index(cell) if cell in labels else -1 for cell in cells]


def test_a_label_can_say_that_a_case_is_untyped(tmp_path):
    labels = {"strain": {1: "Alpha", 9: "Indeterminate"}}
    pyreadstat.write_sav(cases_of([1, 2, 9]), tmp_path / "t.sav", variable_value_labels=labels)
    codes, names = read_trial(tmp_path / "t.sav", parallel=True).strains("strain")
    assert (codes.tolist(), names) == ([0, 1, -1], ("Alpha", "2"))


def test_typed_cases_stand_for_the_untyped_of_their_own_group():
    frame = pd.concat([cases_of(["a", "b", "x", "x"], 1), cases_of(["a", "a", "a", "b", None])])
    trial = read_trial(frame, parallel=True)
    table = trial.incidence([9], "strain", untyped="x")
    assert table.strain.tolist() == ["a", "a", "b", "b"] and table.cases.tolist() == [1, 3, 1, 1]
    assert table.incidence.tolist() == pytest.approx([0.5, 0.75, 0.5, 0.25])
    unweighted = incidence_by_strain(
        trial.follow, trial.counted, [9], *trial.strains("strain", "x"), np.ones(9)
    )
    assert unweighted.incidence.tolist() == pytest.approx([0.25, 0.6, 0.25, 0.2])
    with pytest.raises(InputError, match="No case has a known strain"):
        trial.incidence([9], "strain", untyped=["a", "b", "x"])
    frame = pd.concat([cases_of([None], 1), cases_of(["a"])])
    with pytest.warns(VecrossWarning, match="none of the 1 vaccinated"):
        read_trial(frame, parallel=True).incidence([9], "strain")


def test_the_incidence_of_repeated_episodes_is_that_of_the_first(clean):
    first = clean.rename(columns={"entry": "tstart", "eventtime": "tstop"})
    again = first[first.status == 1].assign(tstart=lambda t: t.tstop, tstop=lambda t: t.tstop + 9)
    assert (
        read_trial(pd.concat([first, again]), assume="real-closing-rows", decliners="keep")
        .incidence([50, 200])
        .equals(read_trial(clean, decliners="keep").incidence([50, 200]))
    )


def test_infections_between_tests_have_no_incidence():
    frame = pd.DataFrame({"entry": 0, "vaccinated": [0, np.nan], "left": 5, "right": [9, np.nan]})
    with pytest.raises(InputError, match="interval layout"):
        read_trial(frame).incidence()
