"""A part that is given no column, and the ways to write a look."""

import pandas as pd
import pytest

from vecross import InputError, read_trial
from vecross.cli import main


@pytest.fixture
def people():
    return pd.DataFrame(
        {
            "entry": ["13/01/2021", "14/01/2021", "15/01/2021", "16/01/2021"],
            "vaccinated": ["13/01/2021", "20/06/2021", "15/01/2021", None],
            "eventtime": ["20/12/2021", "20/11/2021", "20/08/2021", "20/03/2021"],
            "status": [0, 1, 1, 1],
        }
    )


@pytest.mark.parametrize("none", [None, "none"])
@pytest.mark.parametrize(
    ("part", "name", "values"),
    [
        ("crossover", "Crossover", ["No", "Yes", "No", "No"]),
        ("id", "SUBJID", [1, None, 2, 3]),
        ("arm", "Arm", ["left", "right", "left", "left"]),
        ("vacc_status", "vac", [0, 0, 0, 1]),
    ],
)
def test_none_is_as_if_the_column_had_no_known_name(people, part, name, values, none):
    frame = people.assign(**{name: values})
    with pytest.raises(InputError):
        read_trial(frame)
    assert read_trial(frame, columns={part: none}).intervals.equals(read_trial(people).intervals)


def test_a_column_that_plays_no_part_may_be_a_covariate(people):
    trial = read_trial(people.assign(Crossover=[*"NYNN"]), columns={"crossover": None})
    assert set(trial.values("Crossover")) == {"N", "Y"}


def test_none_makes_way_for_the_other_way_to_give_a_part(people):
    frame = people.assign(arm=[1, 0, 1, 0], placebo_vaccinated=[None, "25/06/2021", None, None])
    frame["duration"] = [300, 290, 100, 50]
    trial = read_trial(frame, columns={"vaccinated": None, "eventtime": None})
    without = read_trial(frame.drop(columns=["vaccinated", "eventtime"]))
    assert trial.intervals.equals(without.intervals)


def test_a_needed_part_cannot_be_none(people):
    with pytest.raises(InputError, match="lack its column 'status'"):
        read_trial(people, columns={"status": None})


def test_a_column_called_none_can_still_be_named(people):
    frame = people.rename(columns={"status": "None"})
    assert read_trial(frame, columns={"status": "None"}).n_events == 3


def test_a_table_of_counts_falls_back_on_its_next_amount():
    table = pd.DataFrame({"arm": ["vaccine", "placebo"], "cases": [5, 50], "n": [1000, 900]})
    table = table.assign(start=0, stop=1)
    trial = read_trial(table.assign(PY=[70, 800]), columns={"person_time": None}, parallel=True)
    assert trial.cases().equals(read_trial(table, parallel=True).cases())


def test_the_command_takes_none(people, tmp_path):
    people.assign(Crossover="No").to_csv(tmp_path / "trial.csv", index=False)
    command = ["check", str(tmp_path / "trial.csv")]
    assert (main(command), main([*command, "--columns", "crossover=none"])) == (2, 0)


@pytest.mark.parametrize("look", ["30/09/2021", "30.9.21", "30 Sep 2021", "2021/09/30", 30092021])
def test_a_look_is_written_as_the_files_dates_are(people, look):
    trial = read_trial(people)
    assert trial.censor(time=look).intervals.equals(trial.censor(time="2021-09-30").intervals)


def test_a_look_follows_the_files_order_and_never_guesses_one(people):
    times = ["entry", "vaccinated", "eventtime"]
    dates = people[times].apply(pd.to_datetime, dayfirst=True)
    month_first = people.assign(**dates.apply(lambda column: column.dt.strftime("%m/%d/%Y")))
    for frame, day in (people, "2021-09-04"), (month_first, "2021-04-09"):
        assert day in read_trial(frame).censor(time="04/09/2021").reading[-1].taken
    for look in "30/09/2021", "09/30/2021", 20210930:  # These show their own order.
        assert (
            "2021-09-30" in read_trial(people.assign(**dates)).censor(time=look).reading[-1].taken
        )
    for frame, look in (people.assign(**dates), "04/09/2021"), (people, "09/30/2021"):
        with pytest.raises(InputError, match="look must be .* such as 2021-06-30"):
            read_trial(frame).censor(time=look)


@pytest.mark.parametrize("look", [20210930, 44469, "2201-09-30"])
def test_a_look_that_cannot_be_meant_is_refused(people, look):
    with pytest.raises(InputError, match="look at day .* is far beyond"):
        read_trial(people).censor(time=look)
