"""Whatever is changed after an interim look, nothing at the look changes."""

from itertools import cycle

import numpy as np
import pandas as pd
import pytest

from vecross import InputError, read_trial
from vecross.cli import main
from vecross.read.loading import read_provisionally

TIMES = ["entry", "vaccinated", "crossover", "eventtime", "third"]


def people(rng, n, first_entry, last_entry):
    arm, entry = rng.integers(0, 2, n), rng.integers(first_entry, last_entry, n)
    visit = np.maximum(entry + 1, rng.integers(80, 180, n))
    late = np.where(rng.random(n) < 0.2, np.nan, visit + rng.integers(0, 15, n))
    dose, status = np.where(arm, entry, late), rng.random(n) < 0.5
    end = entry + rng.integers(1, 300, n)
    return pd.DataFrame(
        {
            "id": rng.choice(10**9, n, replace=False),
            "arm": arm,
            "entry": entry,
            "vaccinated": dose,
            "crossover": visit.astype(float),
            "eventtime": end,
            "status": status.astype(int),
            "third": np.where(rng.random(n) < 0.5, dose + rng.integers(30, 200, n), np.nan),
            "strain": np.where(status, rng.choice(["alpha", "beta"], n), None),
            "dropped": (~status & (rng.random(n) < 0.3)).astype(int),
            "site": rng.choice(["north", "south"], n),
            "age": rng.integers(20, 80, n),
            "PPROTFL": rng.choice(["Y", "N"], n, p=[0.9, 0.1]),
        }
    )


def another_future(frame, look, rng):
    """The same past, with other outcomes, doses and participants after the look."""
    frame = frame[frame.entry <= look].copy()
    n = len(frame)
    for name in "crossover", "vaccinated", "third":
        later = look + rng.integers(1, 50, n) + 60 * (name == "third")
        to_come = ~(frame[name] <= look)
        frame[name] = frame[name].mask(to_come, np.where(rng.random(n) < 0.3, np.nan, later))
    frame["third"] = frame.third.where(frame.vaccinated.notna())
    still_open = (frame.eventtime > look) | ((frame.eventtime == look) & (frame.status == 0))
    outcomes = {
        "eventtime": look + rng.integers(1, 900, n),
        "status": rng.integers(0, 2, n),
        "strain": rng.choice(["omicron", "7", None], n),
        "dropped": rng.integers(0, 2, n),
    }
    for name, values in outcomes.items():
        frame[name] = frame[name].mask(still_open, values)
    late = people(rng, 40, look + 1, look + 50).assign(site="east", age="?", third=np.nan)
    return pd.concat([late[:20], frame, late[20:]], ignore_index=True)


def as_dates(frame):
    day_0 = pd.Timestamp("2021-01-01")
    days = {name: day_0 + pd.to_timedelta(frame[name], "D") for name in TIMES}
    return frame.assign(**{name: days[name].dt.strftime("%d/%m/%Y") for name in TIMES})


def as_adam(frame):
    frame = frame.assign(AVAL=frame.eventtime - frame.entry + 1, PARAMCD="COVID")
    frame["CNSR"] = (1 - frame.pop("status")) * (1 + frame.eventtime // 500)
    return as_dates(frame).rename(columns={"entry": "STARTDT", "eventtime": "ADT"})


def as_start_stop(frame):
    """Rows that are split on days 100 and 200."""
    rows = []
    for begins, ends in (-1, 100), (100, 200), (200, 9000):
        part = frame.assign(tstart=frame.entry.clip(begins), tstop=frame.eventtime.clip(None, ends))
        part["status"] = part.status * (part.eventtime <= ends)
        rows.append(part[part.tstart < part.tstop])
    return pd.concat(rows).drop(columns=["entry", "eventtime"])


FORMS = {
    "simple": (lambda frame: frame, {"lag": 7, "blackout": 10}),
    "no id or arm": (lambda frame: frame.drop(columns=["id", "arm"]), {"decliners": "censor"}),
    "no visits": (lambda frame: frame.drop(columns="crossover"), {"lag": 7}),
    "dates": (as_dates, {"population": "PPROTFL", "categorical": "site"}),
    "ADaM": (as_adam, {}),
    "start-stop": (as_start_stop, {}),
    "duration": (lambda f: f.assign(duration=f.eventtime - f.entry).drop(columns="eventtime"), {}),
}


def two_files(form, look, folder):
    """Write the same past with two futures, one after the other, to the same path."""
    rng = np.random.default_rng(look)
    frame = people(rng, 300, 0, 120)
    frame.loc[0, "entry"], frame.loc[0, "vaccinated"], frame.loc[0, "arm"] = 0, 0, 1
    for version in frame, another_future(frame, look, rng):
        FORMS[form][0](version).to_csv(folder / "trial.csv", index=False)
        yield folder / "trial.csv"


def everything(trial):
    source = trial.source
    arrays = [
        *(array for array in trial.follow if array is not None),
        *trial.risk,
        source.later_doses("third"),
    ]
    arrays += [source.flags("dropped", "dropped"), trial.strains("strain")[0]]
    tables = [
        trial.flow,
        trial.participants[["id", "arm"]],
        trial.intervals,
        trial.cases(),
        trial.cases([50]),
    ]
    tables += [trial.incidence(), trial.incidence([30], "strain")]
    tables += [trial.values(name) for name in ("id", "arm", "age", "site")]
    tables.append(trial.values("strain", cases_only=True))
    return [
        *(repr(array.tolist()) for array in arrays),
        *(table.to_csv() + repr(table.dtypes) for table in tables),
        *(
            repr(trial),
            trial._repr_html_(),
            trial.reading,
            trial.warnings,
            trial.questions,
            source.options,
        ),
    ]


@pytest.mark.parametrize(("form", "look"), [*zip(FORMS, cycle([70, 100, 150])), ("ADaM", 150)])
def test_nothing_of_the_trial_changes(form, look, tmp_path):
    trials = [
        read_provisionally(path, **FORMS[form][1]) for path in two_files(form, look, tmp_path)
    ]
    assert trials[0].n_events != trials[1].n_events
    # A later look on the way must leave no trace either.
    twice = trials[1].censor(time=look + 30).censor(time=look)
    assert everything(trials[0].censor(time=look)) == everything(twice)


@pytest.mark.parametrize(
    ("form", "flags"), [("simple", "--flow"), ("ADaM", "--json --flow --strain strain")]
)
def test_no_output_of_the_command_changes(form, flags, tmp_path, capsys):
    outputs = []
    for path in two_files(form, 150, tmp_path):
        line = f"--look 150 --population none --model loglinear --covariates age,site {flags}"
        assert main(["fit", str(path), *line.split()]) == 0
        outputs.append(capsys.readouterr())
    assert outputs[0] == outputs[1]


def test_check_shows_nothing_after_a_look(tmp_path, capsys):
    outputs = []
    for path in two_files("simple", 150, tmp_path):
        assert main(["check", str(path), "--look", "150", "--population", "none"]) == 0
        outputs.append(capsys.readouterr())
    assert outputs[0] == outputs[1] and "nothing after 150" in outputs[0].out


def test_the_sites_of_later_entrants_do_not_decide_whether_sites_are_used(clean):
    look, sites = clean.entry.quantile(0.3), clean.id % 3
    for later in sites, np.nan:
        frame = clean.assign(site=sites.where(clean.entry <= look, later))
        assert len(read_trial(frame).censor(time=look).follow.site.categories) == 3
    assert read_trial(frame).follow.site is None


def test_a_look_in_a_blackout_hides_its_end(toy):
    later = toy.assign(Xend=toy.Xend.where(toy.Xend <= 200, toy.Xend + 9))
    first, second = (read_trial(frame).censor(time=200) for frame in (toy, later))
    assert first.participants.equals(second.participants) and first.intervals.equals(
        second.intervals
    )


def test_those_outside_the_population_are_not_counted_and_the_reading_says_so(clean):
    trial = read_trial(clean.assign(ok=clean.id % 2), population="ok").censor(time=100)
    assert trial.flow.total["Participants in the file"] == (clean.id % 2)[clean.entry <= 100].sum()
    assert "does not count the others" in str(trial.reading)


def test_what_a_later_event_sets_does_not_show(clean):
    later = (clean.eventtime > 150) & (clean.status == 1)
    futures = [
        (clean.assign(PPROTFL="Y"), {}),
        (clean.assign(PPROTFL=np.where(later, "N", "Y")), {}),
        (clean.assign(PPROTFL="Y", status=clean.status.mask(later, "Died of COVID")), {}),
        (
            clean.assign(PPROTFL="Y", status=clean.status.mask(later, "Died of COVID")),
            {"codes": {"Died of COVID": "case"}},
        ),
    ]
    looks = [read_provisionally(frame, **options).censor(time=150) for frame, options in futures]
    shown = {repr([t.reading, t.questions, t.source.options, t.flow]) for t in looks}
    assert len(shown) == 1 and [question.code for question in looks[0].questions] == ["population"]


@pytest.mark.parametrize("cases", [0, -1, 1.5, 9999])
def test_a_bad_number_of_cases_does_not_tell_the_final_one(clean, cases):
    trial = read_trial(clean)
    with pytest.raises(InputError, match="Cannot look") as caught:
        trial.censor(cases=cases)
    assert str(trial.n_events) not in str(caught.value)


def test_a_look_asks_about_the_rows_before_it_and_no_others(clean):
    frame = clean.assign(vaccinated=clean.vaccinated.mask((clean.arm == 1) & (clean.entry > 40)))
    trial = read_provisionally(frame)
    assert [len(trial.censor(time=time).questions) for time in (40, 60)] == [0, 1]


def test_a_look_by_cases_counts_them_as_they_then_stood(clean):
    trial = read_trial(clean)
    for cases in range(5, trial.n_events, 9):
        look = trial.censor(cases=cases)
        assert trial.censor(time=look.rules.look - 1).n_events < cases <= look.n_events


def test_a_look_before_any_visit_is_all_blinded(toy):
    assert not read_trial(toy).censor(time=60).unblinded().any()
    with pytest.raises(InputError, match="Nobody is at risk"):
        read_trial(toy).censor(time=10)
