"""Ordinary files, most of them typed tables, that once gave a wrong number or the wrong advice.

All are invented. The expected intercepts and trends of tables are R's, on the table as it is read:
glm(cases ~ factor(start) + z + s + offset(log(person_time)), family = poisson).
"""

import math
import shlex
from pathlib import Path

import pandas as pd
import pytest

from vecross import InputError, fit, read_trial
from vecross.base.options import CurveOptions, FitOptions
from vecross.cli import build_parser, flags
from vecross.read.settings import ReadOptions

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
FILES = Path(__file__).parent / "tables"
CLEAN = (-1.8846, 0.4599)
SIDES = (
    "vaccine_cases=event.e,vaccine_person_time=time.e,"
    "placebo_cases=event.c,placebo_person_time=time.c"
)
SLASH = "cases=cases/person-years,person_time=cases/person-years"
DOSE_ONLY = (
    "crossover_dose_only.csv --columns 'entry=Date randomised,arm=Treatment,status=Case' "
    "--columns 'eventtime=Last seen,{}=Date of crossover dose'"
)
PARSER = build_parser()


def fitted(line):
    args = PARSER.parse_args(["fit", *shlex.split(line)])
    trial = read_trial(FILES / args.file, **flags.given(args, ReadOptions))
    return fit(trial, args.model or "loglinear", **flags.given(args, CurveOptions, FitOptions))


@pytest.mark.parametrize(
    ("line", "estimates", "warning"),
    [
        ("clean.csv", CLEAN, None),
        ("pyears.csv --parallel", (-1.6447, -0.2294), None),
        ("pyears_clean.csv --parallel", (-1.6447, -0.2294), None),
        ("overall.csv --strata age", (-1.8988, 0.4672), "'Overall' in 'age' add up"),
        ("overall_clean.csv --strata age", (-1.8988, 0.4672), None),
        ("two_studies.csv --parallel --model constant --strata study", [-0.6931], None),
        ("two_studies.csv --parallel --model constant", [0.1759], "differ only in 'study'"),
        ("two_outcomes.csv", (-1.8973, 0.4646), "differ only in 'outcome'"),
        ("later_study.csv --parallel --strata study", (-2.9957, 1.3863), "at its own start"),
        ("n_of_N.csv --columns cases=n", CLEAN, None),
        ("dot_thousands.tsv", (-1.3734, 1.6536), "row 4, one group has under a fifth"),
        ("dot_thousands.tsv --decimal ,", (-1.9783, 0.4603), None),
        ("dot_thousands_clean.csv", (-1.9783, 0.4603), None),
        ("same_n.csv --parallel", (-1.3787, 0.3106), "the same in every period"),
        ("cumulative_n.csv --parallel", (-2.9290, 1.2528), "--cumulative"),
        ("cumulative_n.csv --parallel --cumulative", (-3.1985, 1.7918), None),
        ("weeks.rds --unit weeks", (-2.0339, 0.0383), None),
        ("weeks_clean.csv", (-2.0339, 0.0383), None),
        ("middle_dot.csv", CLEAN, None),
        ("footnote.csv", CLEAN, "Row 8 is a total or a note"),
        (f"wide.csv --parallel --columns {SIDES}", (-2.0444, 0.6082), None),
        (f"slash.csv --columns {SLASH}", (-1.8845, 0.4598), None),
        (DOSE_ONLY.format("placebo_vaccinated"), (-2.3812, 0.0071), None),
        (DOSE_ONLY.format("vaccinated"), (-0.2372, -0.0108), "placebo_vaccinated=NAME"),
    ],
)
def test_the_right_result(line, estimates, warning):
    found = fitted(line)
    assert found.params.tolist() == pytest.approx(estimates, abs=6e-5)
    assert [warning in note for note in found.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("superscript.csv", "Row 4.*'34²' is not a count"),
        ("superscript.xlsx", r"Row 4.*'34\^2' is not a count"),
        ("flag.csv", "may be a flag"),
        ("n_of_N.csv --columns cases=n,n=n", "cannot be both"),
        ("wide.csv --parallel", "side by side, give vaccine_cases"),
        ("slash.csv", "21/1000, give its column as both"),
        ("weeks.rds --unit visits", "cannot be put in 'visits'"),
    ],
)
def test_a_refusal_that_says_what_to_do(line, message):
    with pytest.raises(InputError, match=message):
        fitted(line)


def test_groups_with_names_of_their_own_need_only_their_doses():
    assert fitted("flag_clean.csv").curve([0])["ve"].item() == pytest.approx(0.854, abs=5e-4)


def test_person_time_under_an_unknown_name_or_a_second_column_of_cases_is_pointed_out():
    table = pd.read_csv(FILES / "pyears.csv")
    (warning,) = read_trial(table.rename(columns={"pyears": "expo"}), parallel=True).warnings
    assert "If 'expo' is the person-time" in warning
    (warning,) = read_trial(table.assign(cases=[9, 8, 7, 6]), parallel=True).warnings
    assert "'events' is not used" in warning


def test_a_total_is_known_by_its_sums_or_doubted_for_its_name():
    table = pd.read_csv(FILES / "overall.csv")
    assert read_trial(table.replace("Overall", "18+")).n_events == 510
    assert fit(table, by="AGE").groups["Overall"].n_events == 510
    assert "look like totals" in read_trial(table[table["age"] != "60+"]).warnings[0]


def test_a_table_may_start_after_crossover():
    table = pd.read_csv(FILES / "clean.csv").query("start == 2")
    trend = fit(table, relative=True).params["trend"]
    assert trend == pytest.approx(math.log(47 / 9310.6 / (19 / 8902.3)) / 2)  # doses are 2 apart


def test_the_placebo_arms_dose_is_enough_in_a_table():
    table = pd.read_csv(FILES / "clean.csv").drop(columns="vaccinated")
    assert fit(table.assign(placebo_vaccinated=2)).params.tolist() == pytest.approx(CLEAN, abs=6e-5)


def test_a_raised_digit_never_joins_a_participants_time(simple, dated):
    with pytest.raises(InputError, match="'6²' is neither a number"):
        read_trial(simple.assign(eventtime=["200", "150", "6²", "40"]))
    with pytest.raises(InputError, match="neither a number nor a full date"):
        read_trial(dated.assign(eventtime="2022-01-1²"))


def test_lengths_in_another_unit_than_the_other_times_are_doubted(clean):
    lengths = clean.assign(eventtime=pd.to_timedelta(clean["eventtime"], "D"))
    assert "read in days" in read_trial(lengths).warnings[0]
    assert not read_trial(lengths, unit="days").warnings
    days = clean.assign(duration=clean["eventtime"] - clean["entry"]).drop(columns="eventtime")
    for name in "entry", "vaccinated":
        days[name] = pd.Timestamp("2021-01-01") + pd.to_timedelta(days[name], "D")
    assert not read_trial(days).warnings
    months = read_trial(days.assign(duration=days["duration"] / 30.4))
    assert "'duration' is in the unit" in months.warnings[0]


def test_a_parallel_trial_with_one_time_is_told_of_duration():
    people = pd.DataFrame({"time": [5, 9], "status": [1, 0], "treat": [0, 1]})
    with pytest.raises(InputError, match="'duration', 'arm'.*duration=NAME"):
        read_trial(people, parallel=True)
