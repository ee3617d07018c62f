"""A file with two readings is asked about, and each answer settles the question."""

import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import vecross
from vecross import InputError, QuestionError, read_trial
from vecross.read.loading import read_provisionally

TIMES = ["entry", "vaccinated", "eventtime"]


def asked(source, **options):
    with pytest.raises(QuestionError) as caught:
        read_trial(source, **options)
    for question in caught.value.questions:  # A form shows these words, and has no flags.
        words = " ".join([question.cause, *(answer.meaning for answer in question.answers)])
        assert not re.search(r"--[a-z]|\w=", words)
    return caught.value.questions


def answered(source, question, **options):
    """The trial under each answer. None may be asked the same again."""
    trials = []
    for answer in question.answers:
        more = {
            name: options.get(name, {}) | value if isinstance(value, dict) else value
            for name, value in answer.options.items()
        }
        trials.append(read_provisionally(source, **options | more))
        assert question.code not in [again.code for again in trials[-1].questions]
    return trials


def same(first, second):
    return all(np.array_equal(a, b) for a, b in zip(first.risk, second.risk, strict=True))


def guesses(trial):
    return " ".join(own.taken for own in trial.reading if own.guessed)


def own_days(frame):
    days = {name: frame[name] - frame.entry for name in TIMES}
    return frame.assign(randomised=frame.entry, **days)


def dose_of(frame, rows, time):
    return frame.assign(vaccinated=frame.vaccinated.mask(rows, time))


def never_is(code):
    return lambda f: f.fillna({"vaccinated": code})


# Each is the question's code, how the file was written, and which answer gives the clean trial.
PEOPLE = [
    ("columns", lambda f: f.assign(vacc_time=f.vaccinated + 28), 0),
    ("columns", lambda f: f.assign(VAXDT=f.vaccinated, vaccinated=f.vaccinated + 28), 1),
    ("columns", lambda f: f.assign(CNSR=f.status), 0),
    ("arm-column", lambda f: f.assign(TRT01P=f.arm.where(f.id > 9, 0)), 0),
    ("arms", lambda f: f.assign(arm=f.arm.map({0: "B", 1: "A"})).sort_values("id"), None),
    ("status", lambda f: f.assign(status=f.status + 1), None),
    ("status", lambda f: f.assign(status=f.status.map({0: "censored", 1: "Died of it"})), 0),
    ("all-cases", lambda f: f.assign(status=1 - f.status * (f.id % 8 == 0)), None),
    ("placeholder", never_is(-1), 0),
    ("placeholder", never_is(-99), 0),
    ("placeholder", never_is(99), 0),
    ("placeholder", lambda f: dose_of(f, f.arm == 1, 0), 1),
    ("blank-doses", lambda f: dose_of(f, (f.arm == 1) & (f.id % 20 == 0), np.nan), 0),
    ("doses", lambda f: dose_of(f, f.index == f.arm.argmax(), f.vaccinated - 3652), None),
    ("doses", lambda f: f.assign(arm=f.vaccinated.notna()), None),
    ("stray-time", lambda f: f.assign(eventtime=f.eventtime.mask(f.id == 5, 4000)), None),
    ("entries", own_days, 0),
    ("twins", lambda f: pd.concat([f, f]).drop(columns="id"), None),
    ("count", lambda f: f.drop(columns="id").assign(Freq=1 + f.id % 2), 1),
    ("population", lambda f: f.assign(PPROTFL=np.where(f.id % 9, "Y", "N")), 1),
    ("endpoint", lambda f: pd.concat([f.assign(PARAMCD="A"), f[:99].assign(PARAMCD="B")]), 0),
    ("unit", lambda f: f.assign(eventtime=pd.to_timedelta(f.eventtime, "D")), None),
]


@pytest.mark.parametrize(("code", "write", "right"), PEOPLE)
def test_each_answer_settles_its_question(clean, code, write, right):
    frame = write(clean)
    (question,) = asked(frame)
    assert question.code == code
    if code == "unit":  # Only the true unit leaves the ends after the entries.
        question = question._replace(answers=question.answers[-1:])
    trials = answered(frame, question)
    if right is not None or code in ("arms", "status", "unit"):
        expected = read_trial(clean)
        assert any(
            same(trial, expected) for trial in trials if right is None or trial is trials[right]
        )


def table(cases, periods=("Year 1", "Year 2", "Year 3"), **columns):
    counts = {"vaccine_cases": cases[0], "placebo_cases": cases[1]}
    return pd.DataFrame(
        {"period": periods, "vaccine_PY": 990, "placebo_PY": 980} | counts | columns
    )


OWN, RUNNING = ([5, 9, 7], [60, 50, 55]), ([5, 14, 21], [60, 110, 165])
PARALLEL = {"parallel": True}
PEOPLE_ONLY = {"vaccine_PY": "vaccine_n", "placebo_PY": "placebo_n"}


@pytest.mark.parametrize(
    ("code", "frame", "options"),
    [
        ("running-totals", table(RUNNING), PARALLEL),
        (
            "running-totals",
            table(RUNNING, vaccine_PY=[99, 197, 294], placebo_PY=[98, 190, 280]),
            PARALLEL,
        ),
        ("running-totals", table(([5, 14], [60, 64]), ["0-1", "1-2"], placebo_vaccinated=1), {}),
        (
            "running-time",
            table(RUNNING, vaccine_PY=[99, 104, 107], placebo_PY=[98, 103, 106]),
            PARALLEL | {"cumulative": True},
        ),
        ("late-start", table(OWN, ["Year 2", "Year 3", "Year 4"]), PARALLEL),
        ("crossover", table(OWN), {}),
        ("crossover", table(OWN, placebo_vaccinated=[None, 2, 2]), {}),
        ("same-people", table(OWN).rename(columns=PEOPLE_ONLY), PARALLEL),
        ("columns", table(OWN, cases_vaccine=[1, 2, 3]), PARALLEL),
        ("uneven-time", table(OWN, placebo_PY=[980, 97, 960]), PARALLEL),
    ],
)
def test_each_answer_settles_a_question_about_a_table(code, frame, options):
    (question,) = asked(frame, **options)
    assert question.code == code
    tables = [
        trial.crude().to_csv() + str(trial.risk) for trial in answered(frame, question, **options)
    ]
    assert len(set(tables)) == len(question.answers)


@pytest.mark.parametrize(
    ("file", "options", "code"),
    [
        ("tables/flag.csv", {}, "dose-flag"),
        ("tables/dot_thousands.tsv", {}, "uneven-time"),
        ("ordinary/grouped.csv", PARALLEL, "count"),
        ("declared/dose_unknown.sav", {}, "missing-time"),
        ("misread/half_swapped.xlsx", {}, "dates"),
    ],
)
def test_each_answer_settles_a_question_about_a_file(read_line, file, options, code):
    question = asked(file, **options)[0]
    assert question.code == code and answered(file, question, **options)


def test_one_message_has_every_question(clean):
    frame = dose_of(clean, (clean.arm == 1) & (clean.id % 20 == 0), np.nan)
    frame = frame.assign(
        FASFL=np.where(frame.id % 9, "Y", ""), status=frame.status.replace(1, "ill")
    )
    assert [question.code for question in asked(frame)] == ["population", "status", "blank-doses"]
    # Those before one that stops the reading come with it.
    assert [q.code for q in asked(frame.fillna({"vaccinated": -9}))][1:] == [
        "status",
        "placeholder",
    ]


def test_an_arm_and_a_status_may_share_their_digits(clean):
    frame = clean.assign(arm=clean.arm + 1, status=clean.status + 1)
    codes = {"1": "placebo", "2": "vaccine"}
    trials = answered(frame, asked(frame, codes=codes)[0], codes=codes)
    assert any(same(trial, read_trial(clean)) for trial in trials)


def test_strata_of_a_table_that_start_at_different_times(read_line):
    line = "tables/later_study.csv --parallel --no-cumulative"
    with pytest.raises(QuestionError) as caught:
        read_line(line).within(["study"], None)
    doses = [
        read_line(f"{line} --dosed-at {answer.options['dosed_at']}")
        .within(["study"], None)
        .follow.dose
        for answer in caught.value.questions[0].answers
    ]
    assert [dose[::2].tolist() for dose in doses] == [[0, 0, 5, 5], [0, 0, 0, 0]]


def test_a_lag_in_the_wrong_unit(clean):
    (question,) = asked(clean, lag=14 / 365.25)
    assert answered(clean, question, lag=14 / 365.25)[0].rules.lag == 14


def test_durations_in_the_wrong_unit(clean):
    months = clean.assign(duration=(clean.eventtime - clean.entry) / 30.4).drop(columns="eventtime")
    assert "'duration' in the unit" in asked(months)[0].cause


def test_a_clean_trial_has_no_guess_and_a_short_repr(clean):
    frame = clean.assign(CNSR=1 - clean.status, vacc_status=clean.arm, SAFFL="Y", n=clean.id % 5)
    trial = read_trial(frame.rename(columns={"entry": "RANDDY"}), columns={"entry": "RANDDY"})
    assert (trial.warnings, guesses(trial)) == ((), "") and "\n" not in repr(trial)
    for words in (
        "entry = 'RANDDY'",
        "'1' = case",
        "decline or wait for the crossover dose is left out",
    ):
        assert words in str(trial.reading)


@pytest.mark.parametrize("name", ["toy", "constant", "waning"])
def test_the_examples_are_asked_nothing_at_any_look(name):
    trial = read_trial(vecross.example(name))
    for look in np.quantile(trial.follow.stop, [0.001, 0.01, 0.03, 0.1, 0.5]):
        assert trial.censor(time=look).questions == ()


def test_a_vaccine_arm_with_no_doses_at_all_is_dosed_at_entry(clean):
    frame = dose_of(clean, clean.arm == 1, np.nan)
    assert same(trial := read_trial(frame), read_trial(clean)) and "entry" in guesses(trial)
    assert np.isinf(read_trial(frame, assume="never-dosed").follow.dose[clean.arm == 1]).all()


def test_an_early_dose_is_shown_with_its_row(clean):
    for row in clean.arm.argmax(), (clean.vaccinated > clean.entry).argmax():
        frame = dose_of(clean, clean.index == row, clean.vaccinated - 3652)
        assert asked(frame)[0].cause.startswith(f"Row {row + 1} ")


def test_days_since_entry_matter_only_if_crossover_is_spread_out(clean):
    frame = own_days(clean)
    assert not guesses(read_trial(dose_of(frame, frame.vaccinated > 0, 150)))
    assert not guesses(read_trial(frame.drop(columns="vaccinated"), parallel=True))
    dates = frame.assign(entry=pd.Timestamp("2021-01-01") + pd.to_timedelta(clean.entry, "D"))
    with pytest.raises(InputError, match="--since-entry"):
        read_trial(dates)
    assert same(read_trial(dates, since_entry=True), read_trial(clean))


def test_a_placebo_injection_is_no_dose(clean):
    frame = clean.assign(vaccinated=clean.entry)
    trial = answered(frame, asked(frame)[0])[0]
    assert same(trial, read_trial(clean.drop(columns="vaccinated"), parallel=True))


def test_two_layouts_must_agree(toy):
    frame = toy.assign(vaccinated=toy.entry.where(toy.arm == 1, toy.Xstart))
    assert same(answered(frame, asked(frame)[0])[0], read_trial(toy))


@pytest.mark.parametrize("flag", [(1, 0), (1, np.nan), (1, 2), (True, False)])
@pytest.mark.parametrize("unit", [1, 365.25])
def test_a_lone_flag_is_no_time(clean, flag, unit):
    frame = clean.drop(columns="arm").assign(**{name: clean[name] / unit for name in TIMES})
    (question,) = asked(frame.assign(vaccinated=np.where(clean.arm, *flag)))
    assert question.code == "dose-flag"


def test_a_flag_may_be_the_arm_or_a_time(simple):
    frame = simple.assign(entry=0, vaccinated=[0, 1, 1, 0], eventtime=2)
    trials = answered(frame, asked(frame)[0])
    assert [trial.participants.arm.tolist() for trial in trials] == [[0, 1, 1, 0], [1, 0, 0, 1]]
    assert same(read_trial(frame.assign(arm=[1, 0, 0, 1])), trials[1])


def test_codes_that_could_be_read_two_ways(clean):
    assert asked(clean, codes={0: "case"})[0].code == "status"
    frame, columns = clean.assign(status=None, censored=1 - clean.status), {"status": "censored"}
    trials = answered(frame, asked(frame, columns=columns)[0], columns=columns)
    assert [same(trial, read_trial(clean)) for trial in trials].count(True) == 1
    three = clean.assign(status=clean.status * (1 + clean.id % 2))
    assert "'1' is an unknown code" in asked(three, codes={2: "case"})[0].cause


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_labels_never_hide_valid_codes(clean, tmp_path, suffix):
    def read(frame, labels, **options):
        write = getattr(pyreadstat, f"write_{suffix}")
        write(frame, path := tmp_path / f"trial.{suffix}", variable_value_labels=labels)
        return read_trial(path, **options)

    german = read(clean, {"status": {0: "gesund", 1: "erkrankt"}})
    assert same(german, read_trial(clean)) and "(erkrankt) = case" in guesses(german)
    lettered = clean.assign(arm=clean.arm + 1), {"arm": {1: "A", 2: "B"}}
    for codes in {"A": "placebo", "B": "vaccine"}, {1: "placebo", 2: "vaccine"}:
        assert read(*lettered, codes=codes).participants.arm.tolist() == clean.arm.tolist()
    never = read(clean.fillna({"vaccinated": 300}), {"vaccinated": {300: "Not vaccinated"}})
    assert same(never, read_trial(clean))
    capped = read(clean.assign(age=clean.id.clip(upper=90)), {"age": {90: "90 or older"}})
    assert capped.values("age").max() == 90
    with pytest.raises(QuestionError, match="'CNSR'"):
        read(clean.rename(columns={"status": "CNSR"}), {"CNSR": {0: "Censored", 1: "Event"}})


@pytest.mark.parametrize("name", ["PTID", "Subject No", "barcode"])
def test_repeats_under_any_name_for_the_id(clean, name):
    frame = clean.rename(columns={"id": name}).assign(household_id=clean.id // 2, x=clean.id % 30)
    assert read_trial(frame).n_participants == len(clean)
    with pytest.raises(InputError, match=f"'{name}'.*repeats row 4"):
        read_trial(pd.concat([frame, frame[3:5]]))


def test_arms_that_are_guessed_allow_for_a_short_wait(clean):
    trial = read_trial(clean.assign(vaccinated=clean.vaccinated + clean.id % 3).drop(columns="arm"))
    assert trial.participants.arm.tolist() == clean.arm.tolist()
    assert "no more than 2 after entry" in guesses(trial)


def about_covariate(frame, name, **options):
    trial = read_trial(frame, **options)
    return list(trial.source.covariate_questions(name, np.ones(len(frame), bool)))


def test_a_covariate_s_numbers_may_be_codes(clean):
    rng = np.random.default_rng(0)
    frame = clean.assign(
        SITEID=101 + clean.id % 7,
        RACEN=clean.id % 4,
        zone=np.where((clean.status == 1) & (clean.id % 4 > 0), 2, clean.id % 5),
        age=rng.integers(18, 90, len(clean)),
        priority=rng.integers(1, 6, len(clean)),
        weight=np.where(clean.id < 4, 999, 50 + clean.id % 50),
    )
    assert read_trial(frame).values("SITEID").cat.categories.size == 7
    for name in "SITEID", "age", "priority", "arm", "id":
        assert about_covariate(frame, name) == []
    for name, kinds in ("RACEN", "Of"), ("zone", "Of"), ("weight", "f"):
        (question,) = about_covariate(frame, name)
        for answer, kind in zip(question.answers, kinds, strict=True):
            assert about_covariate(frame, name, **answer.options) == []
            assert read_trial(frame, **answer.options).values(name).dtype.kind == kind


def test_a_short_file_s_ids_may_number_its_groups(read_line):
    groups = pd.read_csv("ordinary/grouped.csv").rename_axis("id")
    trials = answered(groups, asked(groups, parallel=True)[0], parallel=True)
    assert [trial.n_participants for trial in trials] == [3000, 20]


def test_a_dose_at_the_visit_that_finds_an_infection_is_no_slip(clean):
    right = clean.vaccinated.where((clean.arm == 0) & (clean.id % 3 == 0))
    tests = clean.drop(columns=["status", "eventtime"]).assign(left=clean.entry, right=right)
    assert read_trial(tests).n_events == right.count() > 20


def test_sheets_with_the_same_unknown_names_are_asked_about(clean, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "trial.xlsx") as workbook:
        for title in "All", "Per protocol":
            clean[:9].add_prefix("our ").to_excel(workbook, sheet_name=title, index=False)
    assert asked(path)[0].code == "sheet"
