"""Tables of counts, against R's Poisson regression (r/limits.R) and `two_periods`."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vecross
from vecross.cli import main

fit_line = partial(vecross.fit, model="loglinear", pooled=True)
HERE = Path(__file__).parent / "r"
TABLE = pd.read_csv(HERE / "counts_table.csv")
R = pd.read_csv(HERE / "limits.csv").groupby(["case", "quantity"])["value"].agg(list)
FOUR = pd.DataFrame(
    {
        "arm": ["vaccine", "placebo"] * 2,
        "start": [0, 0, 1, 1],
        "stop": [1, 1, 2, 2],
        "cases": [25, 125, 41, 9],
        "person_time": [1000, 980, 950, 900],
        "vaccinated": [0, None, 0, 1],
    }
)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("counts line", {}),
        ("counts constant", {"model": "constant"}),
        ("counts pieces", {"model": "piecewise", "cuts": [5]}),
        ("counts adjusted", {"covariates": "age", "strata": "region"}),
    ],
)
@pytest.mark.filterwarnings("ignore:the cut at")
def test_a_table_equals_poisson_regression(case, options):
    fit = fit_line(TABLE, **options)
    assert_allclose(fit.params, R[case, "estimate"], atol=1e-6, rtol=0)
    assert_allclose(fit.bse, R[case, "se"], rtol=1e-6)
    assert_allclose(np.sqrt(np.diag(fit.cov_params())), R[case, "se"], rtol=1e-6)
    assert_allclose(fit.pvalues, R[case, "p"], rtol=1e-4)
    statistic = fit.waning_test.statistic if fit.waning_test else 0
    assert statistic == pytest.approx(R[case, "waning"][0], abs=1e-6)
    assert fit.n_events == TABLE["cases"].sum()


def test_hazard_ratios_and_profile_limits_equal_r():
    ratio = fit_line(TABLE, covariates="age", strata="region").hazard_ratios.loc["age=young"]
    estimate, se, p = (R["counts adjusted", name][2] for name in ("estimate", "se", "p"))
    assert_allclose(ratio, [*np.exp(estimate + np.array([0, -1.959964, 1.959964]) * se), p], 1e-5)
    limits = fit_line(TABLE, limits="profile").conf_int().loc["intercept"]
    assert_allclose(limits, R["counts line", "lower"] + R["counts line", "upper"], atol=1e-6)


def test_two_periods_come_out_as_two_periods_gives_them():
    fit = vecross.fit(FOUR)
    expected = vecross.two_periods(
        vaccine=(25, 41), placebo=(125, 9), vaccine_time=(1000, 950), placebo_time=(980, 900)
    )
    assert_allclose(
        fit.curve([0.5, 1.5])[["ve", "lower", "upper"]], [expected.ve1, expected.ve2], 1e-6
    )
    assert fit.waning_test[:3] == pytest.approx(expected.waning_test[:3])


def test_other_ways_to_write_the_table_give_the_same_fit():
    first = FOUR.iloc[:2]
    expected = vecross.fit(first, "constant").params
    dated = first.assign(start="2021-01-01", stop="2022-01-01", vaccinated=["2021-01-01", None])
    for table, options in [
        (first.drop(columns="vaccinated"), {"parallel": True}),
        (first.rename(columns={"person_time": "n"}), {}),
        (first.rename(columns={"cases": "ill"}), {"columns": {"cases": "ill"}}),
        (first.assign(arm=["A", "B"]), {}),
        (first.assign(vaccinated=[0, "not yet"]), {"codes": {"not yet": "never"}}),
        (dated, {}),
        (with_row("Total", 0, 1, 150, 1980, None).query("stop == 1"), {}),
    ]:
        assert_allclose(
            vecross.fit(vecross.read_trial(table, **options), "constant").params, expected
        )


@pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
@pytest.mark.parametrize("model", ["free", "loglinear"])
def test_each_group_of_a_table_can_have_its_own_curve(model):
    own = vecross.fit(TABLE, model, by="region", pooled=True).groups["south"]
    alone = vecross.fit(TABLE.query("region == 'south'"), model, pooled=True)
    assert_allclose(own.coefficients, alone.coefficients, atol=1e-6)
    assert (own.n_events, own.longest) == (alone.n_events, 12)
    assert list(vecross.fit(TABLE, model, product="arm", pooled=True).groups) == ["early", "middle"]


def with_row(*values):
    return pd.concat(
        [FOUR, pd.DataFrame([values], columns=FOUR.columns).dropna(axis=1)], ignore_index=True
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FOUR.assign(start=0, vaccinated=[0, None, 0, None]), "overlaps another.*cumulative"),
        (FOUR.assign(stop=[1, 1.1, 2, 2], vaccinated=[0, None, 0, 2]), "overlaps another"),
        (FOUR.assign(vaccinated=[0, None, 0, 1.5]), "inside the row's period"),
        (FOUR.assign(vaccinated=[1, 0, 1, 1]), "not a flag"),
        (FOUR.assign(vaccinated=[0, 0, 0, 0]), "leave the cell empty"),
        (FOUR.assign(arm=["A", "B"] * 2, vaccinated=[0, None, None, 1]), "another row says"),
        (with_row("vaccine", 0, 2, 66, 1950, 0), "total row"),
        (with_row("vaccine", 0, 1, 25, 1000, 0), "same period in an earlier row"),
        (FOUR.assign(cases=[2.5, 1, 1, 1]), "is not a count"),
        (FOUR.assign(person_time=[0, 1, 1, 1]), "no time at risk"),
        (FOUR.drop(columns="vaccinated"), "--parallel"),
        (FOUR.drop(columns="person_time"), "lack its column"),
    ],
)
def test_the_usual_slips_are_refused(table, message):
    with pytest.raises(vecross.InputError, match=message):
        vecross.read_trial(table)


def test_running_totals_and_a_row_with_no_partner_are_pointed_out():
    totals = FOUR.assign(**FOUR.groupby("arm")[["cases", "person_time"]].cumsum())
    with pytest.raises(vecross.QuestionError, match="--cumulative"):
        vecross.read_trial(totals)
    assert vecross.read_trial(FOUR).warnings == vecross.read_trial(TABLE).warnings == ()
    trial = vecross.read_trial(with_row("vaccine", 2, 3, 7, 900, 0))
    assert trial.flow["total"].tolist() == [207, 7, 200]


@pytest.mark.parametrize(
    "flags",
    [
        "--blackout 1",
        "--look 1",
        "--robust",
        "--cluster region",
        "--open-label",
        "--frailty 1",
        "--weights cases",
        "--booster stop",
        "--strain region",
        "--recurrent",
        "--residuals",
        "--model pspline",
        "--ties efron",
    ],
)
def test_options_that_need_participants_are_refused_by_name(flags, capsys):
    assert main(["fit", str(HERE / "counts_table.csv"), "--pooled", *flags.split()]) == 2
    error = capsys.readouterr().err
    assert "cannot be used with the counts layout" in error and flags.split()[0] in error


def test_the_commands_take_a_table_even_with_no_vaccinated_case(tmp_path, capsys):
    FOUR.iloc[:2].assign(cases=[0, 56], person_time=1000).to_csv(
        file := tmp_path / "t.csv", index=False
    )
    assert main(["check", str(file)]) == 0 and "counts layout" in capsys.readouterr().out
    assert main(["report", str(file), "--json", "--out", str(tmp_path / "r.html")]) == 0
    first = json.loads(capsys.readouterr().out)["curve"][0]
    assert (first["ve"], round(first["lower"], 3)) == (1, 0.932)
    assert "93.2%" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("model", ["free", "piecewise"])
def test_a_period_with_no_placebo_case_shares_a_piece(model):
    fit = vecross.fit(weekly([20, 10, 9, 12], [20, 30, 0, 40]), model)
    assert fit.cuts == (1, 2) and fit.curve([1.5])["ve"].item() == pytest.approx(2 / 3)


def test_a_table_with_many_periods_is_smoothed():
    fit = vecross.fit(weekly([4] * 20, [20] * 20))
    assert fit.model == "free"
    assert_allclose(fit.curve([1, 10, 19])["ve"], 0.8, atol=0.01)


def test_of_change_points_that_tie_the_earliest_is_taken():
    """Any bend before the first period's middle gives the same line through the periods."""
    table = weekly([20, 25, 31, 39, 49, 61], [320] * 6)
    with pytest.warns(vecross.VecrossWarning, match="chosen by AIC"):
        assert vecross.fit(table, "ramp", candidates=[0.4, 0.3, 0.1, 0.2]).cuts == (0.1,)


def test_a_tables_own_pieces_are_ranked_with_the_other_curves(tmp_path, capsys):
    FOUR.to_csv(tmp_path / "table.csv", index=False)
    assert main(["fit", str(tmp_path / "table.csv"), "--model", "piecewise", "--compare"]) == 0
    assert "piecewise" in capsys.readouterr().out.partition("Curves by AIC")[2]


def test_one_period_is_told_what_it_can_give():
    assert vecross.fit(FOUR.iloc[:2]).model == "constant"
    for model in "loglinear", "piecewise":
        with pytest.raises(vecross.FitError, match="one period.*--model constant"):
            vecross.fit(FOUR.iloc[:2], model)
    with pytest.raises(vecross.InputError, match="few periods"):
        vecross.fit(FOUR, "ramp")


def weekly(vaccine, placebo, **options):
    table = {"period": range(1, len(vaccine) + 1), "vaccine_cases": vaccine}
    table |= {"placebo_cases": placebo, "vaccine_PY": 1000, "placebo_PY": 1000}
    return vecross.read_trial(pd.DataFrame(table), parallel=True, **options)


def test_a_table_that_starts_at_the_dose_takes_a_lag_or_a_ramp():
    # The ratios at the middles are 1/2, 1/8 and then 1/16: a ramp that levels at time 2.
    cases = [160, 40, 20, 20, 20, 20], [320] * 6
    default = vecross.fit(weekly(*cases))
    assert default.build_up == 2 and default.waning_test.p > 0.99
    ramp = vecross.fit(weekly(*cases), "ramp", cuts=[2], plateau=True)
    assert ramp.params["slope"] == pytest.approx(np.log(1 / 4))
    assert_allclose(fit_line(weekly(*cases, lag=2)).params, [np.log(1 / 16), 0], atol=1e-7)


def test_the_commands_show_the_crude_table_before_the_curve(tmp_path, capsys):
    FOUR.to_csv(file := tmp_path / "t.csv", index=False)
    for command in "check", "fit":
        assert main([command, str(file)]) == 0
        text = capsys.readouterr().out
        assert "80.4% (69.7% to 87.8%)" in text and "ratio 4.32 (2.07 to 10.1)" in text
    assert text.index("80.4%") < text.index("Poisson model")
    assert main(["fit", str(file), "--json"]) == 0
    crude = json.loads(capsys.readouterr().out)["crude"]
    assert [row["ve"] for row in crude] == [pytest.approx(1 - 0.025 * 980 / 125), None, None, None]
