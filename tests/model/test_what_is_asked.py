"""What a fit asks about a file, what each answer gives, and what it may read at a look."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from untidy import Curve, Plan

import vecross
from vecross.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
HERE = Path(__file__).parent / "r"
TABLE = pd.read_csv(HERE / "counts_table.csv").query("age == 'old'").drop(columns="age")
EPISODES = pd.read_csv(HERE / "further_trial.csv").drop(columns="boost")
BOOSTED = Plan(n=1200, hazard=1e-3, booster=Curve(0.9)).simulate(1)
PLAIN = Plan(n=1200, hazard=1e-3).simulate(1).drop(columns="boosted")


def villages(spread):
    """Forty randomised villages, whose log hazards have this standard deviation."""
    rng, village = np.random.default_rng(1), np.arange(2000) % 40
    hazard = 0.3 * np.exp(spread * rng.normal(size=40))[village] * 0.4 ** (village % 2)
    time = rng.exponential(1 / hazard)
    people = {"arm": village % 2, "entry": 0, "vaccinated": np.where(village % 2, 0, np.nan)}
    outcomes = {"eventtime": time.clip(None, 1), "status": 1 * (time < 1)}
    return pd.DataFrame(people | outcomes | {"village": village})


VILLAGES, COUNTED = villages(0.7), PLAIN.assign(w=1 + PLAIN["id"] % 7)
REPEATED = COUNTED.loc[COUNTED.index.repeat(COUNTED["w"])].drop(columns=["id", "w"])
CODED = PLAIN.assign(district=1 + PLAIN["id"] % 3)
SWITCHED = PLAIN.assign(brand=np.where(PLAIN["arm"] == 1, "A", "B"))
# Each question's file and options, and then a fit for each answer that has no need to ask it.
QUESTIONS = {
    "recurrent": (
        (EPISODES, {}),
        (EPISODES, {"recurrent": True}),
        (EPISODES.query("before == 0"), {}),
    ),
    "booster": (
        (BOOSTED, {}),
        (BOOSTED.rename(columns={"boosted": "third"}), {"booster": "third"}),
        (BOOSTED.drop(columns="boosted"), {}),
    ),
    "product": (
        (SWITCHED, {}),
        (SWITCHED.rename(columns={"brand": "kind"}), {"product": "kind"}),
        (PLAIN, {}),
    ),
    "cluster": (
        (VILLAGES, {}),
        (VILLAGES.rename(columns={"village": "unit"}), {"cluster": "unit"}),
        (VILLAGES.drop(columns="village"), {}),
    ),
    "weights": (
        (COUNTED.drop(columns="id"), {"weights": "w"}),
        (COUNTED, {"weights": "w", "cluster": "id"}),
        (vecross.read_trial(REPEATED, assume="real-twins"), {}),
    ),
    "rows": (
        (TABLE, {}),
        (TABLE, {"strata": "region", "pooled": True}),
        (TABLE, {"by": "region", "pooled": True}),
        (
            TABLE.groupby(["arm", "start", "stop", "vaccinated"], dropna=False)
            .sum(numeric_only=True)
            .reset_index(),
            {},
        ),
    ),
    "covariate": (
        (CODED, {"covariates": "district"}),
        (CODED.assign(district="r" + CODED["district"].astype(str)), {"covariates": "district"}),
        (CODED.assign(district=CODED["district"] + 0.5), {"covariates": "district"}),
    ),
}


@pytest.fixture
def command(tmp_path, capsys):
    def command(frame, flags):
        frame.to_csv(tmp_path / "trial.csv", index=False)
        status = main(["fit", str(tmp_path / "trial.csv"), *shlex.split(flags)])
        return status, "".join(capsys.readouterr())

    return command


@pytest.mark.parametrize("code", QUESTIONS)
def test_each_question_is_asked_and_each_answer_gives_its_reading(code, command):
    (frame, options), *readings = QUESTIONS[code]
    with pytest.raises(vecross.QuestionError) as caught:
        vecross.fit(frame, **options)
    assert [question.code for question in caught.value.questions] == [code]

    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    status, message = command(frame, flags)
    assert status == 2 and str(caught.value) in message
    answers = re.findall(r": (--.*) \(in Python", message)
    for answer, (same, settled) in zip(answers, readings, strict=True):
        status, output = command(frame, f"{flags} {answer} --json")
        assert status == 0, output
        ours, expected = json.loads(output), vecross.fit(same, **settled).to_dict()
        ours, expected = (pd.DataFrame(each["curve"]) for each in (ours, expected))
        pd.testing.assert_frame_equal(ours, expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (villages(0), {}),
        (BOOSTED.assign(boosted=BOOSTED["boosted"].where(BOOSTED["id"] < 10)), {}),
        (PLAIN.assign(w=np.where(PLAIN["status"], 1, 10)), {"weights": "w"}),
    ],
    ids=["lots of vaccine", "hardly any boosters", "a case-cohort sample"],
)
def test_nothing_is_asked_if_the_answers_hardly_differ(frame, options):
    assert vecross.fit(frame, **options).n_events == frame["status"].sum()


def test_one_message_has_all_the_questions():
    frame = BOOSTED.assign(w=COUNTED["w"], district=CODED["district"])
    with pytest.raises(vecross.QuestionError) as caught:
        vecross.fit(frame, weights="w", covariates="district")
    assert {each.code for each in caught.value.questions} == {"booster", "weights", "covariate"}


@pytest.mark.parametrize(
    "flags", ["--flow --threshold 0.5", "--json --strain strain --model loglinear --compare"]
)
def test_nothing_printed_at_a_look_depends_on_what_came_after_it(flags, command):
    """Afterwards a lot is given at crossover, one site has an outbreak, and people are boosted."""
    look, frame = 160, PLAIN.assign(site=PLAIN["id"] % 2, lot=np.nan, boosted=np.nan)
    later = frame["eventtime"] > look
    outbreak = later & (frame["id"] % 4 == 1)
    # Each lot is of one arm, and tells who fell ill.
    lot = 10 * frame["arm"] + 5 * frame["status"] + frame["id"] % 4
    other = frame.assign(
        lot=lot,
        boosted=(frame["vaccinated"] + look).where(later & ~outbreak),
        eventtime=frame["eventtime"].mask(outbreak, 240),
        status=frame["status"].mask(outbreak, 1),
        strain=frame["strain"].mask(outbreak, "omicron"),
    )
    assert vecross.fit(other, booster="none", cluster="none").added_strata
    first, second = (command(each, f"--look {look} {flags}") for each in (frame, other))
    assert first == second and first[0] == 0


def test_a_look_still_asks_about_villages_and_earlier_boosters(command):
    assert "--cluster village" in command(VILLAGES, "--look 0.9")[1]
    assert "--booster boosted" in command(BOOSTED, "--look 400")[1]


def test_products_that_both_arms_share_and_a_copy_of_the_arm_raise_no_question():
    expected = vecross.fit(PLAIN).loglik
    copy = np.where(PLAIN["arm"] == 1, "Vaccine", "Placebo")
    for product in PLAIN["id"] % 2, copy, PLAIN["arm"]:
        assert vecross.fit(PLAIN.assign(product=product)).loglik == expected


def test_an_answer_about_the_file_can_be_given_to_fit_with_the_file(tmp_path, capsys):
    PLAIN.drop(columns="arm").to_csv(path := tmp_path / "trial.csv", index=False)
    shown = repr(vecross.fit(path, lag=30))
    assert main(["fit", str(path), "--lag", "30"]) == 0
    assert capsys.readouterr().out.strip() == shown
    assert "Not analysed" in shown and "Guess: There is no column of arms" in shown
