"""Every form of a table of counts gives the long table, and so the same fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from vecross import InputError, read_trial
from vecross.cli import main

READ = ["start", "stop", "cases", "person_time", "vaccinated"]


def random_table(seed):
    """A long table with a number at risk at each end of each period, and perhaps a crossover."""
    rng = np.random.default_rng(seed)
    edges = np.cumsum([0, *rng.integers(2, 13, rng.integers(2, 7))])
    crossover = rng.choice([*edges[1:-1], np.nan])
    arms = []
    for arm, dose in ("vaccine", 0), ("placebo", crossover):
        at_risk = 9000 - np.cumsum(rng.integers(100, 400, len(edges)))
        rows = {"arm": arm, "start": edges[:-1], "stop": edges[1:], "vaccinated": dose}
        rows["cases"] = rng.integers(20, 99, len(edges) - 1)
        rows["person_time"] = (at_risk[1:] + at_risk[:-1]) / 2 * np.diff(edges)
        arms.append(pd.DataFrame(rows | {"before": at_risk[:-1], "after": at_risk[1:]}))
    return pd.concat(arms, ignore_index=True), crossover


def labelled(table):
    labels = [f"Months {a + 1}–{b}" for a, b in zip(table["start"], table["stop"], strict=True)]
    return table.drop(columns=["start", "stop"]).assign(period=labels)


def running(table):
    return table.assign(**table.groupby("arm")[["cases", "person_time"]].cumsum())


def under_a_curve(table):
    first = table[table["start"] == 0].assign(stop=0, cases=0, after=lambda rows: rows["before"])
    rows = pd.concat([first, running(table)]).rename(columns={"stop": "time", "after": "at_risk"})
    return rows[["arm", "time", "at_risk", "cases", "vaccinated"]]


def side_by_side(table, crossover):
    values = [name for name in ("cases", "person_time", "at_risk") if name in table]
    index = [name for name in ("start", "stop", "period", "time") if name in table]
    wide = table.pivot(index=index, columns="arm", values=values)
    wide.columns = [f"{arm}_{name}" for name, arm in wide.columns]
    return wide.reset_index().assign(placebo_vaccinated=crossover)


def as_read(trial):
    return trial.crude().sort_values(["arm", "start"])[READ]


@pytest.mark.parametrize("seed", range(2))
def test_a_random_table_comes_back_from_every_form(seed):
    whole, crossover = random_table(seed)
    long = whole.drop(columns=["before", "after"])
    expected = long.assign(vaccinated=long["vaccinated"].where(long["vaccinated"] < long["stop"]))
    expected = expected.sort_values(["arm", "start"])[READ]
    forms = [
        (long, False),
        (labelled(long), False),
        (long.drop(columns="start"), False),
        (running(long), True),
        (running(long).assign(start=0), True),
        (running(long).drop(columns="start"), True),
        (labelled(running(long).assign(start=0)), True),
        (under_a_curve(whole), True),
    ]
    for form, cumulative in forms:
        for table in form, side_by_side(form, crossover):
            shuffled = table.sample(frac=1, random_state=seed)
            trial = read_trial(shuffled, cumulative=cumulative, assume="running-time")
            assert_allclose(as_read(trial), expected)


def with_periods(labels):
    counts = {"vaccine_cases": 5, "placebo_cases": 50, "vaccine_n": 9000, "placebo_n": 9000}
    return pd.DataFrame({"period": labels} | counts)


@pytest.mark.parametrize(
    ("labels", "ends", "unit"),
    [
        (["Year 1", "Year 2b", "Year 4*"], [0, 1, 1, 2, 3, 4], "years"),
        (["Year 1", "Years 2-3"], [0, 1, 1, 3], "years"),
        (["1-12", "13-24"], [0, 12, 12, 24], None),
        (["0-12", "13-24"], [0, 12, 12, 24], None),
        (["0-5 mo", "6-11 mo"], [0, 6, 6, 12], "months"),
        (["0 to <2 months", "≥2 to <4·5 months"], [0, 2, 2, 4.5], "months"),
        (["0-3 weeks after dose 2", "3-9 weeks after dose 2"], [0, 3, 3, 9], "weeks"),
        (["≤6", ">6–12"], [0, 6, 6, 12], None),
        (["Day 15 to Day 28", "Day 29 to Day 56"], [14, 28, 28, 56], "days"),
        (["[0,6)", "[6,12.5]"], [0, 6, 6, 12.5], None),
        (["Year 1 (blinded)", "Year 2 (after crossover)"], [0, 1, 1, 2], "years"),
        (["1999/00", "2000/01"], [1999, 2000, 2000, 2001], None),
        ([2019, 2020], [2019, 2020, 2020, 2021], None),
        (["1 Jan 2021–31 Jan 2021", "2021-02-01 to 2021-02-28"], [0, 31, 31, 59], "days"),
    ],
)
def test_labelled_periods(labels, ends, unit):
    trial = read_trial(with_periods(labels), parallel=True, dosed_at="start")
    assert trial.crude()[["start", "stop"]][::2].to_numpy().ravel().tolist() == ends
    taken = next(decision.taken for decision in trial.reading if decision.about == "periods")
    assert trial.unit == unit and f"{ends[2]:g} to {ends[3]:g}" in taken


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["0-6", "≥6"], "Row 2.*not a period with two ends.*End an open period"),
        (["Year 1", "Year 2²"], "Row 2.*not a period"),
        (["0-6 months", "1-2 years"], "need one unit"),
        (["0-3 after dose 1", "3-9 after dose 2"], "not a period"),
        (["Month 6", "Month 12"], "how long each period is"),
        (["Year 1", "Year 2", "Years 1-2"], "overlaps another"),
    ],
)
def test_labels_that_do_not_give_the_times_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        read_trial(with_periods(labels), parallel=True)


def test_a_printed_table_with_a_total_asides_and_an_arm_that_ended(read_text):
    trial = read_text(
        "Table 2. Cases by year\nPeriod,Vaccine cases,Vaccine PY,Placebo cases,Placebo PY,VE\n"
        "Overall,21,2850,100,1900,\nYear 1,4 (0.4%),1000,60 (6%),980,93\n"
        "Year 2,8†,950,40,920,81\nYear 3,9,900,–,–,\n† One case was unconfirmed.\n",
        parallel=True,
    )
    assert trial.crude()["cases"].tolist() == [4, 60, 8, 40, 9]
    assert trial.flow["total"].tolist() == [121, 9, 112]
    assert "names them: 'VE'" in str(trial.reading)


def test_running_totals_are_kept_apart_by_study_and_may_not_fall():
    one = random_table(0)[0].drop(columns=["before", "after"])
    two = one.assign(cases=one["cases"] + 7)
    totals = pd.concat([running(one).assign(study="A"), running(two).assign(study="B")])
    assert read_trial(totals, cumulative=True, assume="running-time").crude()["cases"].tolist() == [
        *one.cases,
        *two.cases,
    ]
    with pytest.raises(InputError, match="'cases'.*no running total"):
        read_trial(one, cumulative=True)
    misspelt = running(one).assign(arm=["vacine", *one["arm"][1:]])
    with pytest.raises(InputError, match="'vacine' is the only row"):
        read_trial(misspelt, cumulative=True, assume="running-time")


def test_the_ends_of_an_incidence_curve_are_accounted_for():
    curve = {"time": [7, 14, 21, 28], "vaccine_at_risk": [90, 50, 0, 0], "vaccine_cases": 2}
    curve |= {"placebo_at_risk": [90, 40, 0, 0], "placebo_cases": [0, 5, 6, 6]}
    with pytest.raises(InputError, match="starts at 7"):
        read_trial(pd.DataFrame(curve), parallel=True, cumulative=True)
    trial = read_trial(pd.DataFrame(curve), parallel=True, cumulative=True, dosed_at=0)
    assert trial.crude()["person_time"].tolist() == [490, 455, 175, 140]
    assert "cases by the first time" in str(trial.reading)
    with pytest.raises(InputError, match="--cumulative"):
        read_trial(pd.DataFrame(curve), parallel=True)
    curve["placebo_cases"] = [0, 5, 6, 7]
    with pytest.raises(InputError, match="Row 4.*no time at risk"):
        read_trial(pd.DataFrame(curve), parallel=True, cumulative=True)


@pytest.mark.parametrize(
    ("cases", "time", "level", "in_r"),
    [  # t <- poisson.test(cases, time, conf.level = level); c(t$estimate, t$conf.int)
        ([21, 118], [10412.5, 10266.1], 0.95, [0.175463894032, 0.104724816833, 0.280721109498]),
        ([47, 19], [9310.6, 8902.3], 0.95, [2.36520513687, 1.3617467912, 4.26755068541]),
        ([0, 56], [1000, 980], 0.9, [0, 0, 0.053852909246]),
        ([4, 0], [1000, 500], 0.9, [np.inf, 0.448534067682, np.inf]),
    ],
)
def test_exact_limits_equal_poisson_test(cases, time, level, in_r):
    table = pd.DataFrame({"arm": [1, 0], "start": 1, "stop": 2, "cases": cases, "PY": time})
    crude = read_trial(table, parallel=True, dosed_at=0).crude(level)
    assert_allclose(crude.loc[0, ["ve", "upper", "lower"]].astype(float), 1 - np.array(in_r), 1e-9)
    assert crude.loc[1, ["ratio", "ve"]].isna().all()
    # After crossover the rates give a ratio, and no efficacy.
    crude = read_trial(table.assign(vaccinated=[0, 1])).crude(level)
    assert_allclose(crude.filter(like="ratio").iloc[0], in_r, 1e-9)
    assert crude["ve"].isna().all()


def test_a_lag_leaves_out_its_periods_in_both_arms(estimates):
    table = with_periods(["0-2", "2-10", "10-12", "12-20"]).assign(placebo_vaccinated=10)
    table["vaccine_cases"] = [40, 79, 30, 70]
    trial = read_trial(table, lag=2)
    by_hand = table.drop([0, 2]).assign(period=["0-8", "10-18"])
    assert_allclose(estimates(trial), estimates(by_hand), atol=1e-9)
    assert trial.flow.loc["Cases not counted: in a lag"].tolist() == [70, 100, 170]
    with pytest.raises(InputError, match="ends inside a period.*from 2 to 10"):
        read_trial(table, lag=3)


def test_running_totals_may_be_labelled_by_year():
    table = with_periods(["Year 1", "Years 1-2"]).assign(placebo_cases=[50, 90])
    crude = read_trial(table, parallel=True, cumulative=True).crude()
    assert crude[["start", "stop", "cases"]][1::2].to_numpy().tolist() == [[0, 1, 50], [1, 2, 40]]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_names_under_the_arms_headings(tmp_path, suffix):
    rows = [
        ["Period", "Vaccine", None, "Placebo (N=990)", None, None, None],
        [None, "Cases", "PY", "Cases", "PY", "VE", "95% CI"],
        ["Year 1", 4, 1000, 60, 980, 93, "82–98"],
    ]
    path, table = tmp_path / f"printed{suffix}", pd.DataFrame(rows)
    (table.to_csv if suffix == ".csv" else table.to_excel)(path, header=False, index=False)
    assert read_trial(path, parallel=True).crude()["cases"].tolist() == [4, 60]


def test_a_centred_heading_is_not_taken_to_span_any_name(read_text):
    with pytest.raises(InputError, match="More than one column"):
        read_text(",,Vaccine,,Placebo\nperiod,cases,PY,cases,PY\nYear 1,4,9,60,9\n", parallel=True)


def test_a_rise_in_those_at_risk_is_asked_about():
    curve = under_a_curve(random_table(0)[0]).reset_index(drop=True)
    curve.loc[2, "at_risk"] *= 10
    with pytest.raises(InputError, match="Row 3, column 'at_risk'.*more than at the time before"):
        read_trial(curve, cumulative=True)


def test_the_first_dose_is_a_time_a_date_or_a_column():
    table = with_periods(["14-28", "28-56"])
    for frame, dose in (table, 0), (table.assign(vaccinated=0), None):
        assert read_trial(frame, parallel=True, lag=14, dosed_at=dose).n_events == 110
    dates = with_periods(["2021-02-01 to 2021-02-28", "2021-03-01 to 2021-03-31"])
    assert "Guess: Doses" in repr(read_trial(dates, parallel=True))
    assert read_trial(dates, parallel=True, dosed_at="2021-01-01").risk.vaccinated[0] == -31
    for wrong in 20, "soon":
        with pytest.raises(InputError, match="dosed_at must be"):
            read_trial(table, parallel=True, dosed_at=wrong)


def test_a_journal_s_table_goes_in_with_options_alone(read_text):
    text = 'Period,"Cases vaccine (N=1,200)",Cases placebo (N=1190)\n'
    text += "Year 1,4,50\nYear 2 (after crossover),12,5\n"
    crude = read_text(text, crossover_period="Year 2").crude()
    assert crude["person_time"].tolist() == [1200, 1190] * 2
    assert crude["vaccinated"].fillna(-1).tolist() == [0, -1, 0, 1]
    with pytest.raises(InputError, match="must be one of 'Year 2', not 2"):
        read_text(text, crossover_period=2)
    assert read_text("arm,cases,PY\nvaccine,4,99\nplacebo,50,98\n", parallel=True).n_events == 54


def test_earlier_cases_can_be_taken_from_one_number_of_people():
    table = with_periods(["0-1", "1-2"]).assign(placebo_cases=[900, 800])
    crude = read_trial(table, parallel=True, assume="first-cases").crude()
    assert crude["person_time"].tolist() == [9000, 9000, 8995, 8100]


def test_person_time_under_an_unknown_name_is_asked_about(read_line):
    table = pd.read_csv("tables/pyears.csv").rename(columns={"pyears": "expo"})
    with pytest.raises(InputError, match="person_time=expo.*\n.*person_time=none"):
        read_trial(table, parallel=True)
    for name, first in ("expo", 2918.6), ("none", 3000):
        trial = read_trial(table, parallel=True, columns={"person_time": name})
        assert trial.crude()["person_time"][0] == first


def test_each_group_s_dose_or_the_placebo_arm_s_is_enough(read_line, estimates):
    assert estimates(read_line("tables/flag_clean.csv"))[0] == pytest.approx(
        np.log(0.146), abs=4e-3
    )
    table = pd.read_csv("tables/clean.csv")
    undosed, expected = table.drop(columns="vaccinated"), read_trial(table).crude()
    assert read_trial(undosed.assign(placebo_vaccinated=2)).crude().equals(expected)
    assert read_trial(undosed, crossover_period=2).crude().equals(expected)
    trend = estimates(table.query("start == 2"), relative=True)
    assert trend == pytest.approx([np.log(47 / 9310.6 / (19 / 8902.3)) / 2])  # doses are 2 apart


@pytest.mark.parametrize("doses", [[0, 0, 1], [None, 1, 2]])
def test_the_placebo_arm_has_one_dose(doses):
    with pytest.raises(InputError, match="Row 3.*one time of dose"):
        read_trial(with_periods(["0-1", "1-2", "2-3"]).assign(placebo_vaccinated=doses))


def test_one_column_is_not_the_cases_of_both_arms():
    both = dict.fromkeys(["vaccine_cases", "placebo_cases"], "placebo_cases")
    with pytest.raises(InputError, match="both arms' cases"):
        read_trial(with_periods(["0-1"]), parallel=True, columns=both)


def test_a_column_of_results_does_not_hide_a_total():
    rows = {"age": ["Overall", "Young", "Old"], "p": ["<0·001", "<0·001", "0·02"], "period": "0-1"}
    rows |= {"vaccine_cases": [9, 4, 5], "placebo_cases": [60, 40, 20]}
    table = pd.DataFrame(rows | dict.fromkeys(["vaccine_n", "placebo_n"], [900, 600, 300]))
    assert read_trial(table, parallel=True).n_events == 69


def test_headings_with_sizes_can_be_named_and_a_period_may_lack_placebo_cases(tmp_path, capsys):
    file = tmp_path / "table.csv"
    file.write_text(
        'period,"Vaccine (N=1,069)",a,"Placebo (N=1,061)",b\n'
        "Year 1,3,1000,30,1000\nYear 2,2,900,0,900\n"
    )
    cases = "vaccine_cases=Vaccine (N=1,069),placebo_cases=Placebo (N=1,061)"
    time = "vaccine_person_time=a,placebo_person_time=b"
    assert main(["check", str(file), "--parallel", "--columns", f"{time},{cases}"]) == 0
    shown = capsys.readouterr().out
    # The exact limit for the vaccine arm's share p of two cases solves p^2 = 0.025.
    share = 0.025**0.5
    assert "90.0%" in shown and f"no estimate (at most {1 - share / (1 - share):.1%})" in shown
