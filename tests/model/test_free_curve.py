"""The steps under the shape-free curve against a plain maximiser, and the P-spline against R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vecross

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
TRIAL = Path(__file__).parent / "r/trial.csv"


def untidy_trial(seed):
    """Whole days, so that cases tie and fall on the steps' edges. Some never cross over."""
    rng = np.random.default_rng(seed)
    n = 500
    entry, arm = rng.integers(0, 60, n), rng.integers(2, size=n)
    crossover = np.where(rng.random(n) < 0.85, entry + rng.integers(60, 120, n), np.nan)
    age, wait = rng.normal(size=n), rng.exponential(500, n)
    time = entry + np.ceil(np.minimum(wait * np.exp(arm - 0.3 * age), 192))
    dose = np.where(arm == 1, entry, np.where(crossover < time, crossover, np.nan))
    table = {"id": range(n), "arm": arm, "entry": entry, "vaccinated": dose, "eventtime": time}
    table |= {"status": (time < entry + 192) * 1, "age": age, "site": rng.integers(2, size=n)}
    return pd.DataFrame(table | {"weight": rng.uniform(0.5, 2, n)})


def plain_fit(people, covariates, stratum, weight):
    """Each step's level, with its standard error, by Newton's method on Breslow's likelihood."""
    dose = people["vaccinated"].fillna(np.inf).to_numpy()
    entry, time = people["entry"].to_numpy(), people["eventtime"].to_numpy()
    cases = np.flatnonzero(people["status"])
    sets = [
        np.flatnonzero((entry < time[j]) & (time[j] <= time) & (stratum == stratum[j]))
        for j in cases
    ]
    longest = max((time[j] - dose[members]).max() for j, members in zip(cases, sets, strict=True))
    size = 48 + covariates.shape[1]
    jumps = np.diff(np.eye(size)[:48], axis=0)
    beta, penalty = np.zeros(size), 48 / 3.5**2 * jumps.T @ jumps
    penalty[:48, :48] += 1 / (48 * 5) ** 2  # The steps' mean has a standard deviation of 5.
    for _ in range(8):
        score, information = -penalty @ beta, penalty.copy()
        for j, members in zip(cases, sets, strict=True):
            step = np.ceil(48 * (time[j] - dose[members]) / longest)
            x = np.hstack([step[:, None] == np.arange(1, 49), covariates[members]])
            risk = weight[members] * np.exp(x @ beta)
            x = x - risk @ x / risk.sum()
            score += weight[j] * x[members == j][0]
            information += weight[j] * (x.T * risk) @ x / risk.sum()
        beta += np.linalg.solve(information, score)
    middles = (np.arange(48) + 0.5) * longest / 48
    return middles, beta[:48], np.sqrt(np.linalg.inv(information).diagonal()[:48])


@pytest.mark.parametrize(
    "options", [{}, {"covariates": "age", "strata": "site"}, {"weights": "weight"}]
)
def test_it_equals_a_plain_penalised_fit(options):
    people = untidy_trial(len(options))
    middles, levels, se = plain_fit(
        people,
        people[["age"] if "covariates" in options else []].to_numpy(),
        people["site"].to_numpy() * ("strata" in options),
        people["weight"].to_numpy() ** ("weights" in options),
    )
    trial = vecross.read_trial(people, decliners="keep")
    estimate = vecross.fit(trial, ties="breslow", pooled=True, **options).estimate
    ours = estimate.naive.combine(estimate.contrast(middles))
    assert_allclose(ours, [levels, se], atol=1e-6, rtol=0)


def test_each_subgroup_has_the_curve_that_it_would_have_alone():
    people = untidy_trial(3)
    together = vecross.fit(people, by="site", pooled=True)
    for site, alone in people.groupby("site"):
        expected = vecross.fit(alone, pooled=True).curve([0, 50, 150])
        assert_allclose(together.groups[str(site)].curve([0, 50, 150]), expected, atol=1e-5)


def test_it_can_be_made_relative():
    ratio = vecross.fit(untidy_trial(4), relative=True).curve([0, 100])
    assert (
        ratio["ratio"][0] == pytest.approx(1)
        and ratio["ratio_lower"][1] < 1 < ratio["ratio_upper"][1]
    )


@pytest.mark.parametrize("options", [{"frailty": 0}, {"limits": "profile"}, {"weights": "two"}])
def test_a_method_that_should_change_nothing_leaves_it_as_it_is(options):
    people = untidy_trial(0).assign(two=2.0)
    fit = vecross.fit(people, ties="breslow", **options)
    plain = vecross.fit(people, ties="breslow", robust="weights" in options)
    # The penalty on the steps is not doubled with the weights, but the average takes its place.
    found, expected = fit.curve(), plain.curve()
    assert (abs(found["log_hr"] - expected["log_hr"]) < expected["se"] / 10).all()
    assert_allclose(found["se"], expected["se"], rtol=0.1)
    assert not fit.warnings and ("no profile" in repr(fit)) == ("limits" in options)


@pytest.mark.parametrize(("model", "df"), [("loglinear", 4), ("pspline", 1), ("pspline", 8)])
def test_a_df_that_cannot_apply_is_refused(model, df):
    with pytest.raises(vecross.InputError, match="df"):
        vecross.fit(untidy_trial(0), model, df=df)


# From coxph(Surv(stop - 1, stop, event) ~ z + pspline(s, df = df, nterm = 8), used,
# control = tight), as in r/reference.R's plain setting: fit$df[2], fit$loglik[2] and coef(fit)[1].
@pytest.mark.parametrize(
    ("df", "in_r"),
    [
        (2, [2.0738596, -1534.0636930, -1.8261443]),
        (5, [5.0043113, -1532.8430057, -1.7516277]),
        (7, [6.9835701, -1531.6364731, -1.7625559]),
    ],
)
def test_the_spline_with_other_degrees_of_freedom_is_rs(df, in_r):
    fit = vecross.fit(TRIAL, "pspline", df=df, pooled=True)
    ours = [fit.to_dict()["spline_df"], fit.loglik, fit.params["intercept"]]
    # The table holds each risk set to 2e-7 of itself, and the likelihood adds up hundreds of them.
    assert_allclose(ours, in_r, rtol=1e-6)
    assert fit.nonlinearity_test().df == pytest.approx(in_r[0] - 1)
