"""Who is at risk when: crossover, lag, blackout, the entry day, ties and interim looks."""

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter

from vecross import InputError, read_trial


def test_the_ten_volunteers_give_the_appendix_listing(toy):
    assert read_trial(toy).intervals.to_numpy().tolist() == [
        # id, arm, start, stop, event, vaccinated, vaccinated_at, period
        [1, 0, 35, 65, 0, 0, 95, 1],
        [1, 0, 95, 370, 0, 1, 95, 2],
        [2, 1, 45, 80, 0, 1, 45, 1],
        [2, 1, 110, 400, 0, 1, 45, 2],
        [3, 0, 55, 150, 0, 0, np.inf, 1],
        [4, 1, 60, 170, 0, 1, 60, 1],
        [4, 1, 200, 310, 1, 1, 60, 2],
        [5, 0, 65, 80, 1, 0, np.inf, 1],
        [6, 1, 80, 190, 0, 1, 80, 1],
        [6, 1, 210, 410, 0, 1, 80, 2],
        [7, 0, 85, 215, 0, 0, 245, 1],
        [7, 0, 245, 420, 0, 1, 245, 2],
        [8, 1, 70, 90, 1, 1, 70, 1],
        [9, 0, 58, 160, 0, 0, 190, 1],
        [10, 1, 71, 160, 0, 1, 71, 1],
    ]


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (159, [[58, 159, 1]]),
        (160, [[58, 160, 0]]),
        (190, [[58, 160, 0]]),
        (191, [[58, 160, 0], [190, 191, 1]]),
    ],
)
def test_the_blackout_includes_both_its_ends(toy, time, expected):
    toy.loc[toy.id == 9, "eventtime"] = time
    rows = read_trial(toy).intervals.query("id == 9")
    assert rows[["start", "stop", "event"]].to_numpy().tolist() == expected


def test_dose_times_with_a_lag_and_blackout_equal_the_appendix_layout(toy):
    toy["Xend"] = toy.Xstart + 30
    doses = toy.assign(entry=toy.entry - 30, crossover=toy.Xstart).drop(columns=["Xstart", "Xend"])
    doses["vaccinated"] = doses.entry.where(doses.arm == 1, doses.crossover)
    trial = read_trial(doses, lag=30, blackout=30)
    pd.testing.assert_frame_equal(trial.intervals, read_trial(toy).intervals)
    assert trial.warnings == ()


@pytest.mark.parametrize("seed", range(12))
def test_risk_sets_agree_with_the_rules_applied_day_by_day(seed):
    rng, n = np.random.default_rng(seed), 60
    lag, blackout = rng.choice([0, 0, 2, 5], 2)
    first_day, look = seed % 2, rng.choice([22, 99])
    arm, entry = rng.integers(0, 2, n), rng.integers(-5, 8, n)
    visit = entry + rng.integers(1, 20, n)
    late = np.where(
        rng.random(n) < 0.2, np.inf, np.maximum(entry + 1, visit + rng.integers(-4, 9, n))
    )
    dose, end = np.where(arm, entry, late), entry + rng.integers(0, 35, n)
    status = rng.integers(0, 2, n)
    frame = pd.DataFrame(
        {"arm": arm, "entry": entry, "vaccinated": dose, "crossover": visit}
        | {"eventtime": end, "status": status}
    )
    trial = read_trial(
        frame, lag=lag, blackout=blackout, count_entry_day=first_day, decliners="keep"
    )
    trial = trial.censor(time=look)
    risk, who, pause = trial.risk, trial.values("id").to_numpy(int) - 1, max(lag, blackout)

    # What was known at the look: a placebo recipient with no visit yet has one at their dose.
    dose, visit = (np.where(times > look, np.inf, times) for times in (dose, visit))
    visit = np.where(np.isinf(visit) & (arm == 0), dose, visit)

    if first_day and not lag and (status & (end == entry)).any():  # They are compared by arm.
        dose = dose - (dose == entry)

    assert (risk.stop > risk.start).all()
    assert (risk.vaccinated == dose[who] + lag).all()
    for t in range(-7, 45):
        at_risk = (t > entry + (lag or -first_day)) & (t <= end) & (t <= look)
        at_risk &= ~((visit < t) & (t <= visit + pause))
        at_risk &= ~((dose > entry) & (dose < t) & (t <= dose + lag))
        inside = (risk.start < t) & (t <= risk.stop)
        assert who[inside].tolist() == np.flatnonzero(at_risk).tolist()
        assert (trial.unblinded()[inside] == (t > visit[at_risk])).all()
        hidden = ((t == visit) & (pause > 0)) | ((t == dose) & (dose > entry) & (lag > 0))
        cases = at_risk & (t == end) & (status == 1) & ~hidden
        assert who[risk.event & (risk.stop == t)].tolist() == np.flatnonzero(cases).tolist()

    flow = trial.flow.total
    assert flow.filter(like="Left out").sum() + trial.n_participants == n
    assert flow.filter(like="not counted").sum() + trial.n_events == status[end <= look].sum()
    assert trial.cases([3, 10]).person_time.sum() == (risk.stop - risk.start).sum()


def test_a_blackout_never_reaches_one_arm(simple):
    with pytest.raises(InputError, match="both arms.*'crossover'"):
        read_trial(simple, blackout=7)
    with pytest.raises(InputError, match="Add a 'crossover' column"):
        read_trial(simple).unblinded()


def test_a_blackout_lengthens_the_appendix_layouts_own(toy):
    rows = read_trial(toy, blackout=50).intervals.query("period == 2 and id <= 2")
    assert rows[["start", "vaccinated_at"]].to_numpy().tolist() == [[115, 95], [130, 45]]


def test_a_case_on_the_entry_day_is_reported_or_counted_in_its_arm(simple):
    simple.loc[0, ["eventtime", "status"]] = 0, 1
    trial = read_trial(simple)
    assert (trial.n_participants, trial.n_events) == (3, 2)
    assert trial.flow.loc["Cases not counted: on the day of entry"].tolist() == [1, 0, 1]

    trial = read_trial(simple, count_entry_day=True)
    assert trial.intervals.iloc[0].tolist() == ["a", 1, -1, 0, 1, 1, -1, 1]
    assert trial.flow.total["Cases analysed: on the day of entry"] == 1
    with pytest.raises(InputError, match="whole days"):
        read_trial(simple.assign(eventtime=simple.eventtime + 0.5), count_entry_day=True)


def test_times_that_differ_by_rounding_are_ties():
    near = 0.1 + 0.2
    trial = read_trial(
        pd.DataFrame(
            {
                "entry": [0, 0, 0, 0, near],
                "vaccinated": [0, np.nan, np.nan, 0.3 - 1e-12, np.nan],
                "eventtime": [0.3, near, 0.3 - 1e-12, 0.300001, 0.3],
                "status": [1, 1, 0, 1, 0],
            }
        )
    )
    assert trial.risk.stop.tolist() == [0.3, 0.3, 0.3, 0.3, 0.300001]
    assert trial.risk.vaccinated[-1] == 0.3
    assert trial.n_participants == 4


def test_an_interim_look_by_cases_time_or_date(toy, dated):
    trial = read_trial(toy, decliners="keep")
    look = trial.censor(cases=1)
    assert (look.n_events, look.n_participants, look.risk.stop.max()) == (1, 8, 80)
    assert look.flow.total["Participants in the file"] == 9
    assert look.flow.total["Left out: no time at risk before the look"] == 1
    assert look.intervals.equals(trial.censor(time=80).censor(time=300).intervals)
    assert trial.n_events == 3
    assert read_trial(dated).censor(time="2021-03-22").risk.stop.max() == 80 - 35


@pytest.mark.parametrize(
    "look",
    [{}, {"time": 9, "cases": 1}, {"cases": 4}, {"cases": 0}, {"cases": 1.5}]
    + [{"time": time} for time in (35, np.nan, "2021-03-22")],
)
def test_an_impossible_look_is_refused(toy, look):
    with pytest.raises(InputError):
        read_trial(toy).censor(**look)


def test_cases_and_person_time_by_period(toy, simple):
    assert read_trial(toy).cases().to_numpy().tolist() == [
        ["before crossover", "vaccine", 1, 35 + 110 + 110 + 20 + 89],
        ["before crossover", "placebo", 1, 30 + 95 + 15 + 130 + 102],
        ["after crossover", "vaccine", 1, 290 + 110 + 200],
        ["after crossover", "placebo", 0, 275 + 175],
    ]
    assert read_trial(toy).cases([80]).cases.tolist() == [0, 1, 2, 0]
    # With no visits in the vaccine arm, both arms are divided on the same day.
    assert read_trial(simple).cases().to_numpy().tolist() == [
        ["before the first placebo crossover", "vaccine", 0, 100 + 25],
        ["before the first placebo crossover", "placebo", 1, 95 + 50],
        ["after the last placebo crossover", "vaccine", 0, 100],
        ["after the last placebo crossover", "placebo", 1, 50],
    ]


def test_cumulative_incidence_is_that_of_lifelines(clean):
    table = read_trial(clean, decliners="keep").incidence([0, 100, 250]).set_index("arm")
    for arm, own in zip(["placebo", "vaccine"], (g for _, g in clean.groupby("arm")), strict=True):
        days = own.eventtime - own.entry
        theirs = KaplanMeierFitter().fit(days, own.status).predict([0, 100, 250])
        assert table.incidence[arm].tolist() == pytest.approx((1 - theirs).tolist())
        assert table.followed[arm].tolist() == [(days >= time).sum() for time in (0, 100, 250)]
        assert table.censored[arm].iloc[-1] == ((days < 250) & (own.status == 0)).sum()
