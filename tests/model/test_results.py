"""What a fit reports, against closed forms and lifelines."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxTimeVaryingFitter
from numpy.testing import assert_allclose
from scipy import stats

import vecross
from vecross import Design, Efficacy, VecrossWarning

fit_line = partial(vecross.fit, model="loglinear", pooled=True)
DESIGN = Design(n=4000, efficacy=Efficacy(0.85, trend=1), hazard=0.2, crossover_time=1)
DATA = vecross.simulate_trial(DESIGN, 2)
FIT = fit_line(DATA)
A, B = FIT.coefficients["estimate"]
V = FIT.covariance.to_numpy()
Z = stats.norm.ppf(0.975)


@pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
def test_the_ten_volunteers_against_print_and_lifelines():
    trial = vecross.read_trial(vecross.example("toy"), decliners="keep")
    fit = fit_line(trial)
    assert fit.coefficients["estimate"].round(5).tolist() == [-0.82336, 0.02649]
    assert fit.curve([0, 30])["ve"].round(3).tolist() == [0.561, 0.028]

    rows = trial.intervals.merge(pd.DataFrame({"t": [80, 90, 310]}), how="cross")
    rows = rows.query("start < t <= stop").eval("event = event * (stop == t)")
    rows = rows.assign(start=rows["t"] - 1, s=(rows["t"] - rows["vaccinated_at"]).clip(0))
    peer = CoxTimeVaryingFitter().fit(
        rows[["start", "t", "event", "vaccinated", "s"]], "event", "start", "t"
    )
    assert_allclose(fit.coefficients["estimate"], peer.params_, atol=1e-5)
    assert_allclose(fit.coefficients["se"], peer.standard_errors_, rtol=1e-4)


def test_curve_and_change():
    row = FIT.curve(1.5, level=0.9).iloc[0]
    se = np.sqrt(V[0, 0] + 3 * V[0, 1] + 2.25 * V[1, 1])
    limits = 1 - np.exp(A + 1.5 * B + stats.norm.ppf([0.5, 0.95, 0.05]) * se)
    assert_allclose(row[["ve", "lower", "upper"]], limits)
    assert_allclose(FIT.change(1.5).iloc[0][["change", "se"]], 1.5 * np.array([B, V[1, 1] ** 0.5]))


def test_averages_match_the_integral_of_an_exponential():
    def log_mean(a, b, start, stop):
        return a + np.log((np.exp(b * stop) - np.exp(b * start)) / (b * (stop - start)))

    rows = [FIT.attack_rate(1.5).iloc[0], FIT.by_period([0.5, 1.5]).iloc[1]]
    for row, start in zip(rows, [0, 0.5], strict=True):
        slope = (log_mean(A, B + 1e-5, start, 1.5) - log_mean(A, B - 1e-5, start, 1.5)) / 2e-5
        assert row["log_hr"] == pytest.approx(log_mean(A, B, start, 1.5))
        assert row["se"] == pytest.approx(np.sqrt([1, slope] @ V @ [1, slope]))
    assert FIT.attack_rate(0)["log_hr"].item() == pytest.approx(A)


def test_periods_of_a_piecewise_curve_are_its_pieces():
    fit = fit_line(DATA, model="piecewise", cuts=[0.37, 1.1])
    assert_allclose(fit.by_period([0.37, 1.1, 1.9])[["log_hr", "se"]], fit.coefficients.iloc[:, :2])
    crossing = fit.time_below(fit.curve([1, 1.5])["ve"].mean())
    assert crossing.time == pytest.approx(1.1)


def test_crossing_time_has_fiellers_interval():
    a = A - np.log(0.5)
    roots = np.roots([B**2 - Z**2 * V[1, 1], 2 * (a * B - Z**2 * V[0, 1]), a**2 - Z**2 * V[0, 0]])
    assert_allclose(FIT.time_below(0.5), [-a / B, *np.sort(roots)], rtol=1e-8)
    assert FIT.time_below(0.99) == (0, 0, 0)
    assert FIT.time_below(-50) == (np.inf, FIT.longest, np.inf)


def test_a_ramp_falls_below_only_after_it_has_risen():
    crossing = fit_line(DATA, model="ramp", cuts=0.05).time_below(0.5)
    assert 0.05 < crossing.lower < crossing.time < crossing.upper


def test_band_of_a_line_matches_the_tube_formula():
    """For two coefficients, P(max |z| > c) = angle/pi exp(-c^2/2) + a Gaussian end term."""
    row = FIT.band(1).iloc[0]
    c = (np.log1p(-row["lower"]) - row["log_hr"]) / row["se"]
    ends = np.array([[1, 0], [1, FIT.longest]]) @ np.linalg.cholesky(V)
    angle = np.arccos(ends[0] @ ends[1] / np.prod(np.linalg.norm(ends, axis=1)))
    outside = np.linspace(0, (np.pi - angle) / 2, 2001)
    tail = angle * np.exp(-(c**2) / 2) + 2 * np.trapezoid(
        np.exp(-(c**2) / 2 / np.cos(outside) ** 2), outside
    )
    assert tail / np.pi == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 20_000))


def test_residuals_are_standard_normal_under_the_right_shape_and_expose_a_wrong_one():
    trials = [vecross.read_trial(vecross.simulate_trial(DESIGN, k)) for k in range(30)]
    for model in "loglinear", "free":
        z = np.array([fit_line(trial, model=model).residuals()["z"] for trial in trials])
        assert_allclose(np.nanmean(z, axis=0), 0, atol=4 / np.sqrt(30))
        assert_allclose(np.nanstd(z, axis=0), 1, atol=4 / np.sqrt(60))
    dip = replace(DESIGN, n=20_000, efficacy=Efficacy([0.9, 0.1, 0.9], [0, 1, 2]))
    table = fit_line(vecross.simulate_trial(dip, 0)).residuals(4)
    assert (table["z"] * [-1, 1, 1, -1] > 0).all() and table["z"].abs().max() > 5
    assert table["observed"].sum() == pytest.approx(table["expected"].sum())


def test_aic_chooses_the_change_point_and_pays_for_it():
    design = replace(DESIGN, n=40_000, efficacy=Efficacy([0, 0.9], [0, 0.2]))
    trial = vecross.read_trial(vecross.simulate_trial(design, 0))
    with pytest.warns(VecrossWarning, match="chosen by AIC"):
        chosen = fit_line(trial, model="ramp", plateau=True, candidates=[0.05, 0.2, 0.6])
    given = fit_line(trial, model="ramp", plateau=True, cuts=0.2)
    assert chosen.cuts == (0.2,) and chosen.waning_test is None
    assert chosen.aic == pytest.approx(given.aic + 2) == pytest.approx(4 - 2 * given.loglik)
    assert given.curve(0)["ve"].item() == 0


def test_comparison_ranks_by_aic_and_keeps_failures():
    table = vecross.compare_models(DATA, cuts=[5])
    assert table.loc["loglinear", "aic"] == pytest.approx(4 - 2 * FIT.loglik)
    assert table["delta_aic"].iloc[0] == 0 and table.loc["constant", "delta_aic"] > 10
    assert np.isnan(table.loc["piecewise", "aic"]) and "cut at 5" in table.loc["piecewise", "note"]


def test_a_comparison_passes_on_the_warnings_about_the_data():
    data = DATA.assign(band=np.where((DATA["id"] < 90) & (DATA["status"] == 0), "well", "rest"))
    with pytest.warns(VecrossWarning, match="group 'well'"):
        vecross.compare_models(data, ["constant"], by="band")


def test_strains_are_cause_specific_fits():
    late = (DATA["eventtime"] > 1.2) & (DATA["id"] % 2 == 0)
    data = DATA.assign(strain=pd.Series(np.where(late, "new", "old")).where(DATA["status"] == 1))
    with pytest.warns(VecrossWarning):
        strains = vecross.fit_strains(data, "strain", "loglinear", pooled=True)
    alone = fit_line(DATA.assign(status=DATA["status"] * ~late))
    assert_allclose(strains.fits["old"].coefficients, alone.coefficients)
    assert sum(strains.cases.values()) == FIT.n_events and list(strains.fits) == ["old"]
    assert "'new' has too few unvaccinated cases" in strains.warnings[0]
    assert not any("'old'" in warning for warning in strains.warnings)


def test_robust_wald_test():
    fit = fit_line(DATA, robust=True)
    estimate, se = fit.coefficients.loc["trend", ["estimate", "se"]]
    assert fit.waning_test.statistic == pytest.approx((estimate / se) ** 2)
    assert fit.waning_test.method == "robust Wald"


def test_the_papers_conventions():
    ours = fit_line(DATA, model="pspline")
    theirs = fit_line(DATA, model="pspline", paper_conventions=True)
    assert theirs.waning_test.df == pytest.approx(ours.waning_test.df - 1)
    assert ours.waning_test.df == pytest.approx(ours.spline_df)
    b = ours.coefficients["estimate"]
    assert ours.curve(0)["log_hr"].item() == pytest.approx(b["intercept"])
    # At a knot, three splines are 1/6, 2/3 and 1/6.
    at_one = b["intercept"] + (b["spline 4"] + 4 * b["spline 5"] + b["spline 6"]) / 6
    assert theirs.curve(1)["log_hr"].item() == pytest.approx(at_one - b["spline 1"])


def test_labels_stay_text_in_html_and_plots():
    import matplotlib.pyplot as plt

    data = DATA.assign(site=np.where(DATA["id"] % 2, "<b>", "<a>"))
    fit = fit_line(vecross.read_trial(data, unit="$\\oops$"), covariates="site")
    assert "site=&lt;b&gt;" in fit._repr_html_() and "site=<b>" in repr(fit)
    ax = fit.plot(band=True)
    line = next(line for line in ax.lines if line.get_label() == "log-linear")
    assert_allclose(line.get_ydata(), fit.curve(line.get_xdata())["ve"])
    ax.figure.canvas.draw()
    fit.plot_residuals().figure.canvas.draw()
    plt.close("all")


def test_small_results_print_in_words_and_still_unpack():
    time, lower, upper = FIT.time_below(0.5)
    assert repr(FIT.time_below(0.5)).endswith(f": {time:.4g} (interval {lower:.4g} to {upper:.4g})")
    assert "never reaches" in repr(FIT.time_below(0.999))
    late = FIT.time_below(FIT.curve(FIT.longest)["ve"].item() - 0.01)
    assert f"beyond the data (interval {late.lower:.4g} to beyond the data)" in repr(late)
    counts = vecross.two_periods(vaccine=(20, 30), placebo=(100, 12))
    assert repr(counts.ve1) == "0.800 (interval 0.677 to 0.876)"
    assert repr(counts.waning_test) == "Chi-square 7.97 on 1 df, p = 0.005 (likelihood ratio)"
