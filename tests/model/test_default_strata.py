"""With no options, like is compared with like. The trials come from a simulator of their own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from default_coverage import coverage
from hard_trials import TRIALS
from numpy.testing import assert_allclose

import vecross

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")


def simulate(name, k=0):
    return TRIALS[name].simulate(np.random.default_rng([5, k]))


def curve(table, **options):
    return vecross.fit(table, **options).curve([0.1, 0.7, 1.4])[["log_hr", "se"]]


def test_sites_that_differ_are_the_strata_that_a_user_would_name():
    table = simulate("3:1 at the riskier site")
    assert vecross.fit(table).added_strata == ("site",)
    assert_allclose(curve(table), curve(table, strata="site", pooled=True), atol=1e-7)


def test_times_of_enrolment_that_differ_are_divided_into_quarters():
    table = simulate("Opposite seasons")
    assert vecross.fit(table).added_strata == ("time of enrolment",)
    by_hand = table.assign(quarter=pd.qcut(table.entry, 4, labels=False))
    assert_allclose(curve(table), curve(by_hand, strata="quarter", pooled=True), atol=1e-7)


def test_a_column_that_nobody_named_makes_no_strata():
    table = simulate("3:1 at the riskier site").rename(columns={"site": "ward"})
    assert vecross.fit(table).added_strata == ()
    assert vecross.fit(vecross.read_trial(table, columns={"site": "ward"})).added_strata == (
        "site",
    )


@pytest.mark.parametrize("name", ["Paper, crossover at one year", "Sixty sites alike"])
def test_people_who_are_alike_are_seldom_divided(name):
    # With a chance of at most 3% in each, more than two in 12 has a chance of 0.5%.
    assert sum(bool(vecross.fit(simulate(name, k)).added_strata) for k in range(12)) <= 2


@pytest.mark.parametrize(
    "name",
    [
        "A riskier site crosses first",
        "30% at three times the risk cross first",
        "The same, with visits from six months",
        "20% decline",
        "The same, with no visits on file",
    ],
)
def test_it_covers_where_the_papers_analysis_does_not(name):
    ours, theirs = [], []
    for table in (simulate(name, k) for k in range(10)):
        ours.append(coverage(vecross.fit(table), name)[0])
        line = vecross.fit(vecross.read_trial(table, decliners="keep"), "loglinear", pooled=True)
        theirs.append(coverage(line, name)[0])
    assert np.mean(theirs) < np.mean(ours) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 10)


@pytest.mark.parametrize("name", ["Crossover date", "UNBLDT"])
def test_the_visits_are_found_under_their_usual_names(name):
    table = TRIALS["30% at three times the risk cross first"].simulate(np.random.default_rng(1))
    fit, renamed = vecross.fit(table), vecross.fit(table.rename(columns={"crossover": name}))
    assert renamed.added_strata == fit.added_strata != () and renamed.loglik == fit.loglik


EARLY = TRIALS["The same, with neither sites nor visits"]


@pytest.mark.parametrize(
    ("trial", "options"),
    [
        (EARLY, {}),
        (EARLY, {"by": "half"}),
        (EARLY, {"relative": True}),
        (EARLY, {"weight_for": "entry", "weight_by": "half"}),
        (replace(EARLY, tests=0.25, columns="crossover"), {}),
        (replace(TRIALS["At each site, those at higher risk cross first"], n=6000), {}),
    ],
)
def test_crossover_in_order_of_risk_is_asked_about_if_no_strata_allow_for_it(trial, options):
    table = trial.simulate(np.random.default_rng(5)).assign(half=lambda table: table.id % 2)
    with pytest.raises(vecross.QuestionError, match="crossed over early and late differ") as asked:
        vecross.fit(table, **options)
    (answer,) = asked.value.questions[0].answers
    fit = vecross.fit(table, **options, **answer.options)
    assert ("site" in fit.added_strata) == ("site" in table)


def test_the_order_is_not_asked_about_if_it_is_chance_or_strata_allow_for_it():
    assert vecross.fit(simulate("The same, with visits over nine months")).added_strata == ()
    table = simulate("A riskier site crosses first")
    named = curve(table.rename(columns={"site": "priority"}), strata="priority")
    assert_allclose(named, curve(table), atol=1e-7)


def test_an_answer_about_the_file_is_not_given_to_a_trial_that_has_been_read():
    with pytest.raises(vecross.InputError, match="give assume to read_trial"):
        vecross.fit(vecross.read_trial(vecross.example("toy")), assume="any-order")
