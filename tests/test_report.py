"""`vecross report`: the page, and the files that it does and does not leave behind."""

import json
import os
import sys
import warnings
from html.parser import HTMLParser

import numpy as np
import pytest

import vecross
from vecross.base.resources import DATA
from vecross.cli import main
from vecross.trial.flow import cases_since_vaccination

TOY = DATA / "toy.csv"
STRAINS = ["<script>alert(1)</script>", r"$\bad{$ *a* [b](c)", "rare"]
COLUMN = 'dose "$x$" \\'
NAME = "it's {a} $b$ é.csv"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8").split("</head>")[1])

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def simulate(**design):
    design = {"efficacy": vecross.Efficacy(0.8, trend=0.8), "hazard": 0.1, **design}
    return vecross.simulate_trial(vecross.Design(n=3000, **design), 1)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A report on a file whose every label would be markup if it were not escaped."""
    folder, rng = tmp_path_factory.mktemp("private_folder"), np.random.default_rng(0)
    frame = simulate(crossover_time=1)
    frame["id"] = [f"PERSON{k}" for k in frame.index]
    frame[COLUMN] = rng.choice(["<b>high</b>", "<i>low</i>"], len(frame))
    frame["strain"] = rng.choice(STRAINS[:2], len(frame))
    frame.loc[frame.query("status == 1")["eventtime"].idxmax(), "strain"] = "rare"
    frame.to_csv(folder / NAME, index=False)
    out = folder / "new" / "report.html"
    flags = ["--covariates", COLUMN, "--strain", "strain", "--unit", "years", "--at", "0,1.5"]
    assert main(["report", str(folder / NAME), *flags, "--out", str(out)]) == 0
    return frame, out


def test_the_report_gives_the_fit_with_the_answer_first(awkward):
    frame, out = awkward
    text, fit = Page(out).text, vecross.fit(frame, covariates=COLUMN)
    findings = text.split("Participants and cases")[0]
    for ve in fit.curve([0, 1.5])["ve"]:
        assert f"{ve:.1%}" in findings
    assert f"{frame['status'].sum()} cases among 3,000 participants" in findings
    assert "efficacy wanes" in findings and "Strain 'rare' has no fit" in findings
    for part in "Participant flow", "attack rate", "AIC", "by strain", "Assumptions", "numpy":
        assert part in text


def test_labels_stay_text(awkward):
    page = Page(awkward[1])
    for label in *STRAINS, f"{COLUMN}=<i>low</i>", NAME:
        assert label in page.text
    assert not page.tags & {"script", "a", "b", "i", "pre", "code", "link", "iframe"}


def test_the_page_stands_alone_and_identifies_nobody(awkward):
    out = awkward[1]
    sources = Page(out).sources
    assert len(sources) == 7 and all(s.startswith("data:image/png;") for s in sources)
    for unwanted in "PERSON", "private_folder", "http:", "https:", "Exercise", "import ":
        assert unwanted not in out.read_text(encoding="utf-8")
    assert os.listdir(out.parent) == [out.name]


def test_ten_volunteers_with_json(tmp_path, capfd):
    out = tmp_path / "report.html"
    out.write_text("an older report")
    file = tmp_path / (os.fsdecode(b"caf\xe9.csv") if sys.platform == "linux" else "toy.csv")
    file.write_bytes(TOY.read_bytes())  # under a name that is not UTF-8, where that is allowed
    assert main(["report", str(file), "--json", "--out", str(out)]) == 0
    printed = capfd.readouterr()
    assert json.loads(printed.out)["n_events"] == 3 and printed.err == ""
    text = Page(out).text
    assert "56.1%" in text and "too few cases" in text and "by strain" not in text


@pytest.fixture
def shown(tmp_path):
    def shown(frame, flags=""):
        frame.to_csv(file := tmp_path / "trial.csv", index=False)
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            assert (
                main(["report", str(file), "--out", str(tmp_path / "r.html"), *flags.split()]) == 0
            )
        return Page(tmp_path / "r.html").text

    return shown


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ("--model constant --look-cases 100", "no test of waning"),
        ("--model piecewise --cuts 0.5,1 --robust", "robust Wald"),
        ("--model ramp --cuts 0.1 --look 1.5", "after the first change"),
        ("--model pspline --at 0", "The spline has 3."),
    ],
)
def test_each_model_on_a_parallel_trial(shown, parameters, words):
    text = shown(simulate(), parameters)
    assert words in text and "Nobody in the placebo arm was followed after vaccination" in text
    assert "evidence of harm" not in text


def test_harm_and_a_poor_shape_are_pointed_out(shown):
    efficacy = vecross.Efficacy([0.9, 0.9, -2], times=[0, 1, 1])
    findings, rest = shown(frame := simulate(efficacy=efficacy)).split("Participants and cases")
    assert "evidence of harm" in findings and "P-spline curve fits better" in findings
    for model in "loglinear", "pspline":  # the chosen one first
        estimate = f"{vecross.fit(frame, model).curve(2)['ve'][0]:.1%}".replace("-", "−")
        findings = findings[findings.index(estimate) :]
    assert "is evidence that the log hazard ratio departs" in rest and "goes unseen" in rest


@pytest.mark.parametrize("flags", [["--covariates", "age"], ["--strain", "x"], ["--at", "-1"]])
def test_bad_input_gets_the_message_of_fit_and_leaves_nothing(flags, tmp_path, capsys):
    assert main(["fit", str(TOY), *flags]) == 2
    message = capsys.readouterr().err.removeprefix("vecross fit")
    assert main(["report", str(TOY), *flags, "--out", str(tmp_path / "new" / "r.html")]) == 2
    assert capsys.readouterr().err == f"vecross report{message}"
    assert os.listdir(tmp_path) == []


def test_the_input_is_never_overwritten(tmp_path, capsys):
    file = tmp_path / "trial.csv"
    file.write_bytes(TOY.read_bytes())
    try:
        (tmp_path / "link.html").symlink_to(file)
    except OSError:  # Windows gives ordinary users only hard links.
        (tmp_path / "link.html").hardlink_to(file)
    for out in file, tmp_path / "link.html", tmp_path / "new" / ".." / "trial.csv", tmp_path:
        assert main(["report", str(file), "--out", str(out)]) == 2
        assert "--out" in capsys.readouterr().err
    assert file.read_bytes() == TOY.read_bytes()


def test_a_failure_leaves_the_old_report(tmp_path):
    out = tmp_path / "report.html"
    out.write_text("an older report")
    assert main(["report", str(TOY), "--covariates", "age", "--out", str(out)]) == 2
    assert out.read_text(encoding="utf-8") == "an older report"


def test_the_title_the_cut_off_and_a_guess_at_the_arms(shown):
    frame = simulate().drop(columns="arm")
    text = shown(frame, "--title <Trial>&$1 --unit years --look 1.5")
    assert "<Trial>&$1" in text and "Data cut-off: calendar time 1.5 years" in text
    assert "arms in this section are a guess" in text and "original assignment" not in text


def test_cases_by_time_since_vaccination_add_up():
    trial = vecross.read_trial(frame := simulate(crossover_time=1))
    table = cases_since_vaccination(trial.risk, trial.values("arm") == 1, np.array([0, 1]))
    since = (frame.eventtime - frame.vaccinated).fillna(0)
    sums = table.groupby("period", sort=False)[["cases", "person_time"]].sum()
    bins = [since == 0, since.between(0, 1, "right"), since > 1]
    assert sums.cases.tolist() == [frame.status[rows].sum() for rows in bins]
    assert sums.person_time["0 to 1"] == pytest.approx(since.clip(0, 1).sum())
