"""Ordinary files that invite a wrong reading. Each gives its right result, or says why not.

All are invented. The expected numbers are those of the intended data. For tables they are R's:
glm(cases ~ factor(start) + z + s + offset(log(person_time)), family = poisson).
"""

import json
import re

import pytest

from vecross import InputError
from vecross.base.resources import ROOT
from vecross.cli import main

CLEAN, INTENDED = (-1.710535, 0.002004), (-1.978791, 0.003172)
DECLARED, DATES = (-1.382400, 0.003134), (-1.90406, 0.00214)
TABLE = (-1.8846, 0.4599)
SIDES = (
    "vaccine_cases=event.e,vaccine_person_time=time.e,"
    "placebo_cases=event.c,placebo_person_time=time.c"
)
SLASH = "cases=cases/person-years,person_time=cases/person-years"
DOSE_ONLY = (
    "tables/crossover_dose_only.csv --columns 'entry=Date randomised,arm=Treatment,status=Case' "
    "--columns 'eventtime=Last seen,{}=Date of crossover dose'"
)
RENAMED = "arm=trt,entry=randday,vaccinated=doseday,eventtime=endday,status=covid"


def to_the_digits_of(expected):
    places = max(len(str(value).partition(".")[2]) for value in expected)
    return pytest.approx(expected, abs=0.6 * 10**-places)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("misread/clean.csv", CLEAN),
        ("misread/half_swapped_intended.csv", INTENDED),
        ("misread/flag_and_time.csv", (-1.710535, 0.731951)),
        ("misread/status_1_2.csv --codes 1=censored,2=case", CLEAN),
        ("misread/never_is_1900.csv --codes 1900-01-01=never", CLEAN),
        ("misread/epoch_1904.xlsx", INTENDED),
        ("misread/r_day_numbers.csv", INTENDED),
        ("misread/spss_null.xlsx", INTENDED),
        ("misread/write_table.txt", CLEAN),
        ("misread/cnsr_labelled.dta", CLEAN),
        ("misread/dtdate_unused.xpt --no-count-entry-day", CLEAN),
        ("misread/adam_trtp.csv --no-count-entry-day", CLEAN),
        (f"misread/row_names.csv --columns {RENAMED}", CLEAN),
        ("declared/clean.csv", DECLARED),
        ("declared/lt.rds", DECLARED),
        ("declared/i64t.rds", DECLARED),
        ("declared/j_zlib.dsjc --no-count-entry-day", DECLARED),
        ("declared/xo_day99.csv", (-1.7473, 0.0047)),
        ("ordinary/analysis_flag.csv --population ANL01FL", (-1.48475, 0.00344)),
        ("ordinary/zeros_trial.csv --subjects ordinary/zeros_subjects.csv", (-1.79364, 0.00387)),
        ("ordinary/dates_yymmdd.csv", DATES),
        ("ordinary/dates_ddmmyyyy.csv", DATES),
        ("ordinary/late_start.csv --parallel --dosed-at 0", (-2.94553, 0.72278)),
        (
            "ordinary/running_cases.csv --parallel --cumulative --assume own-time",
            (-2.75377, 0.08656),
        ),
        ("ordinary/running_cases_clean.csv --parallel", (-2.75377, 0.08656)),
        ("ordinary/risk_table.csv --parallel", (-3.03313, 0.01032)),
        ("ordinary/risk_table_clean.csv --parallel --cumulative", (-3.03313, 0.01032)),
        ("ordinary/bracket_labels.csv --parallel", (-2.76645, 0.10936)),
        ("ordinary/season_labels.csv --parallel", (-2.76645, 0.65618)),
        ("tables/clean.csv", TABLE),
        ("tables/pyears.csv --parallel", (-1.6447, -0.2294)),
        ("tables/n_of_N.csv --columns cases=n", TABLE),
        ("tables/dot_thousands.tsv --decimal ,", (-1.9783, 0.4603)),
        ("tables/same_n.csv --parallel --assume all-at-risk", (-1.3787, 0.3106)),
        ("tables/cumulative_n.csv --parallel --no-cumulative", (-2.9290, 1.2528)),
        ("tables/cumulative_n.csv --parallel --cumulative", (-3.1985, 1.7918)),
        ("tables/weeks.rds --unit weeks", (-2.0339, 0.0383)),
        ("tables/middle_dot.csv", TABLE),
        ("tables/footnote.csv", TABLE),
        (f"tables/wide.csv --parallel --columns {SIDES}", (-2.0444, 0.6082)),
        (f"tables/slash.csv --columns {SLASH}", (-1.8845, 0.4598)),
        (DOSE_ONLY.format("placebo_vaccinated"), (-2.3812, 0.0071)),
        (DOSE_ONLY.format("vaccinated"), (-2.3812, 0.0071)),
    ],
)
def test_the_right_line(read_line, estimates, line, expected):
    trial = read_line(line)
    assert estimates(trial) == to_the_digits_of(expected) and not trial.warnings


@pytest.mark.parametrize(
    ("line", "options", "expected"),
    [
        (
            "ordinary/grouped.csv --parallel --columns count=count",
            {"model": "constant"},
            [-1.21504],
        ),
        ("misread/titre.csv", {"covariates": "titre"}, (-2.232069, 0.003551, 0.015664)),
        ("declared/scaled.rds", {"covariates": "agez"}, (-1.388493, 0.003099)),
        ("declared/day1.csv --parallel --count-entry-day", {"model": "constant"}, [-0.6897]),
        ("declared/rec.csv", {"recurrent": True}, (-1.0427, 0.004)),
        ("tables/overall.csv", {"strata": "age"}, (-1.8988, 0.4672)),
        ("tables/two_studies.csv --parallel", {"model": "constant", "strata": "study"}, [-0.6931]),
        (
            "tables/later_study.csv --parallel --dosed-at start",
            {"strata": "study"},
            (-2.9957, 1.3863),
        ),
    ],
)
def test_the_right_fit_with_options(read_line, estimates, line, options, expected):
    assert estimates(read_line(line), **options)[: len(expected)] == to_the_digits_of(expected)


@pytest.mark.parametrize(
    ("line", "twin", "column"),
    [
        ("declared/decimal_with_list_column.json", "declared/json_twin.csv", "titre"),
        ("declared/string_siteid.json", "declared/json_twin.csv", "SITEID"),
        ("declared/i_leftna.csv", "declared/i_clean.csv", "arm"),
        ("misread/e8601dn.xpt --lag 14", "misread/e8601dn_intended.csv --lag 14", "arm"),
    ],
)
def test_the_same_as_its_twin(read_line, line, twin, column):
    found, expected = read_line(line), read_line(twin)
    assert found.intervals.drop(columns="id").equals(expected.intervals.drop(columns="id"))
    assert found.values(column).tolist() == expected.values(column).tolist()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("misread/status_1_2.csv --codes 2=case", "'1' is an unknown code.*1=censored"),
        ("misread/never_is_zero.csv", "'0'.*--codes 0=never"),
        ("misread/never_is_zero.csv --codes 0=time", "'vacc_status'.*contradicts"),
        ("misread/record_id_twice.csv", "'record_id'.*repeats row 2.*49 more"),
        ("misread/half_swapped.xlsx", "day and month swapped"),
        ("misread/half_swapped.xlsx --date-order dmy", "day and month swapped"),
        ("misread/formulas_unsaved.xlsx", "'entry'.*formula with no saved result"),
        ("misread/row_names.csv", "'ptid', 'trt', 'randday'"),
        ("misread/never_is_1900.csv", "'1900-01-01'.*placeholder"),
        ("misread/case_in_9999.csv", "'9999-12-31'.*placeholder"),
        ("declared/i_status0.csv", "'status'.*contradicts 'right'.*109 more"),
        ("declared/dose_unknown.sav", "'-9'.*'Vaccinated, date unknown'.*59 more"),
        ("declared/end444.rds", "'444' .declared missing"),
        ("declared/i_exact.csv", "keep it, and set left to the day before"),
        ("declared/rec_nolast.csv", "closing rows"),
        ("files/workspace.RData", "saveRDS"),
        ("tables/superscript.csv", "Row 4.*'34²' is not a count"),
        ("tables/superscript.xlsx", r"Row 4.*'34\^2' is not a count"),
        ("tables/n_of_N.csv --columns cases=n,n=n", "cannot be both"),
        ("tables/wide.csv --parallel", "side by side, give vaccine_cases"),
        ("tables/slash.csv", "21/1000, give its column as both"),
        ("tables/weeks.rds --unit visits", "cannot be put in 'visits'"),
    ],
)
def test_a_refusal_that_names_the_cause(read_line, line, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        read_line(line)


@pytest.mark.parametrize(
    ("file", "column", "message"),
    [
        ("misread/age_999.dta", "age", "'999' is labelled 'Unknown'"),
        ("declared/strlab.rds", "sex", "'Z' .declared missing"),
        ("declared/region_NA.csv --columns site=none", "region", "--categorical region"),
    ],
)
def test_a_column_that_is_refused_only_when_it_is_used(read_line, file, column, message):
    trial = read_line(file)
    with pytest.raises(InputError, match=message):
        trial.values(column)


def test_the_last_day_of_a_lag_is_not_counted_and_the_rule_is_stated(read_line, estimates):
    trial = read_line("misread/adam_lag.csv --lag 14")
    assert estimates(trial, "constant") == pytest.approx([-1.252], abs=2e-3)
    assert "more than 14 days after entry" in str(trial.reading)


def test_the_arms_are_the_first_period_s(read_line):
    assert read_line("misread/adam_trtp.csv").flow.iloc[0].tolist() == [40, 40, 80]


def test_check_shows_the_reading_and_the_flow_or_else_the_question(read_line, capsys):
    assert main(["check", "misread/r_day_numbers.csv"]) == 0
    text = capsys.readouterr().out
    for words in "simple layout", "'1' = case", "days since 2021", "R dates", "Cases analysed":
        assert words in text
    assert main(["check", "misread/clean.csv", "--json", "--decliners", "keep"]) == 0
    assert json.loads(capsys.readouterr().out)["n_events"] == 50
    assert main(["check", "ordinary/analysis_flag.csv"]) == 2
    assert "--population ANL01FL" in capsys.readouterr().err


def test_the_manual_s_files_are_read_as_it_says(read_text):
    manual = (ROOT / "book" / "reference" / "data.md").read_text(encoding="utf-8")
    people, table = re.findall(r"```text\n(\w+,[^`]*)```", manual)
    assert read_text(people).flow.loc["Cases analysed"].tolist() == [0, 2, 2]
    doses = read_text(table, crossover_period="Year 2").crude()["vaccinated"]
    assert doses.fillna(-1).tolist() == [0, -1, 0, 1]
