"""Profile limits and the booster's effect, against R (r/limits.R) and closed forms."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest, norm

import vecross

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")

HERE = Path(__file__).parent / "r"
FIRST = pd.read_csv(HERE / "further_trial.csv").query("before == 0")
R = pd.read_csv(HERE / "limits.csv").groupby(["case", "quantity"])["value"].agg(list)
SINCE = (FIRST["tstop"] - FIRST["vacc_time"]).clip(lower=0)
NONE = FIRST.assign(status=FIRST["status"] * (SINCE == 0))
EARLY = FIRST.assign(status=FIRST["status"] * ~SINCE.between(0, 15, "right"))
YOUNG = FIRST.assign(status=FIRST["status"] * ((SINCE == 0) | (FIRST["band"] == "old")))
MODELS = ["constant", "loglinear", "ramp", "pspline", "free"]
PIECES = {"model": "piecewise", "cuts": [15]}
fit_line = partial(vecross.fit, model="loglinear", pooled=True, booster="none")


def log_limits(curve):
    with np.errstate(divide="ignore"):
        return np.log1p(-curve[["upper", "lower"]].to_numpy()[-1])


@pytest.mark.parametrize(
    ("case", "data", "options", "time"),
    [
        ("constant", FIRST, {"model": "constant"}, 0),
        ("line at 0", FIRST, {}, 0),
        ("line at 30", FIRST, {}, 30),
        ("line at 30, 99%", FIRST, {"level": 0.99}, 30),
        ("second piece", FIRST, PIECES, 20),
        ("piece after an empty one", EARLY, PIECES, 20),
    ],
)
def test_limits_equal_r(case, data, options, time):
    curve = fit_line(data, covariates="age", limits="profile", **options).curve(time)
    assert_allclose(log_limits(curve), R[case, "lower"] + R[case, "upper"], atol=1e-5)


@pytest.mark.parametrize(
    ("case", "data", "options", "time"),
    [
        *(("no vaccinated case", NONE, {"model": model}, 40) for model in MODELS),
        ("empty first piece", EARLY, PIECES, 5),
        ("empty subgroup", YOUNG, {"by": "band"}, 10),
    ],
)
def test_the_limit_of_an_infinite_estimate_equals_r(case, data, options, time):
    """R's limit is where the likelihood has fallen by z² / 2. That is exact at another level."""
    level = 1 - 2 * np.exp(-(norm.ppf(0.975) ** 2) / 2)
    curve = fit_line(data, covariates="age", level=level, **options).curve(time)
    assert_allclose(log_limits(curve), [-np.inf, *R[case, "upper"]], atol=1e-5)
    assert curve["ve"].iloc[-1] == 1
    with pytest.raises(vecross.FitError):
        fit_line(data, limits="wald", **options)


def test_limits_that_are_drawn_are_those_that_are_tabled():
    fit = fit_line(FIRST, limits="profile")
    drawn = fit.curve(np.linspace(0, 70, 141)).set_index("time").loc[[3.5, 30, 66.5]]
    assert_allclose(drawn, fit.curve([3.5, 30, 66.5]).set_index("time"), atol=1e-4)
    lower = fit.time_below(0.2).lower
    assert fit.curve(lower)["lower"].item() == pytest.approx(0.2, abs=1e-4)


@pytest.fixture(scope="module")
def perfect():
    """Equal arms, so large that 56 placebo cases hardly deplete them."""
    frame = pd.DataFrame({"arm": np.repeat([1, 0], 30_000), "entry": 0.0, "eventtime": 100.0})
    frame["status"] = np.arange(60_000) >= 60_000 - 56
    frame.loc[frame["status"], "eventtime"] = np.arange(1.0, 57)
    return vecross.read_trial(frame.assign(w=3.0), parallel=True)


def test_no_case_against_56_has_the_exact_binomial_limit(perfect):
    fit = vecross.fit(perfect)
    assert "100.0%   93.2% to 100.0%" in repr(fit)
    for level in 0.9, 0.95, 0.99:
        share = binomtest(0, 56).proportion_ci(level, "exact").high
        assert 1 - fit.curve(10, level)["lower"].item() == pytest.approx(share / (1 - share), 1e-3)


def test_weights_that_are_all_alike_do_not_narrow_that_limit(perfect):
    plain = vecross.fit(perfect, pooled=True).curve(10)["lower"]
    weighted = vecross.fit(perfect, pooled=True, weights="w").curve(10)["lower"]
    assert_allclose(weighted, plain, atol=1e-5)


def test_an_empty_subgroup_leaves_the_others_as_they_were():
    data = pd.concat(
        [YOUNG, FIRST.query("id <= 40").assign(id=-FIRST["id"], band="well", status=0)]
    )
    fit, alone = fit_line(data, by="band"), fit_line(FIRST.query("band == 'old'"))
    assert_allclose(fit.groups["old"].curve([0, 30]), alone.curve([0, 30]), atol=1e-5)
    assert list(fit.groups) == ["old", "young"] and fit.groups_test.df == 2
    assert any("'well' (40 participants, 0 cases)" in note for note in fit.warnings)


@pytest.mark.parametrize("options", [{"model": "pspline"}, {"model": "ramp"}, {"frailty": 1}])
def test_what_has_no_profile_is_refused_by_name(options):
    with pytest.raises(vecross.InputError, match="--limits profile"):
        fit_line(FIRST, limits="profile", **options)


def test_the_level_reaches_every_interval_unless_a_method_is_given_its_own():
    plain, wide = fit_line(FIRST), fit_line(FIRST, level=0.99)
    for method in "curve", "band", "change", "attack_rate", "by_period":
        assert getattr(wide, method)(30).equals(getattr(plain, method)(30, 0.99))
        assert getattr(wide, method)(30, 0.95).equals(getattr(plain, method)(30))
    assert wide.time_below(0.2) == plain.time_below(0.2, 0.99)
    assert_allclose(wide.conf_int()[1], wide.params + norm.ppf(0.995) * wide.bse)
    assert wide.conf_int(0.05).equals(plain.conf_int())
    assert "99% interval" in repr(wide) and "95%" not in repr(wide)


def test_the_boosters_effect_equals_r():
    trial = vecross.read_trial(FIRST, lag=3)
    fit = fit_line(trial, covariates="age", booster="boost", booster_lag=1)
    assert fit.n_events == R["booster", "cases"][0]
    effect = fit.booster_effect([0, 10], gap=40)
    assert_allclose(effect["log_hr"], R["booster", "log_hr"], atol=1e-6)
    assert_allclose(effect["se"], R["booster", "se"], rtol=1e-6)
    assert_allclose(effect["lower"], 1 - np.exp(effect["log_hr"] + norm.ppf(0.975) * effect["se"]))
    assert fit.booster_effect(5).equals(fit.booster_effect(5, gap=R["booster", "gap"][0]))
