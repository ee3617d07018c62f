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
from vecross.report.figures import curves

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
    return vecross.simulate_trial(vecross.Design(n=2000, **design), 1)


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
    first = findings.split("Estimated efficacy is ")[1].replace("−", "-")
    for ve in fit.by_period()["ve"]:
        assert f"{ve:.1%}" in first.split("Times count")[0]
    assert f"{frame['status'].sum()} cases among 2,000 participants" in findings
    assert "efficacy wanes" in findings and "strain 'rare' (1 case)" in findings
    for part in (
        "Participant flow",
        "attack rate",
        "48 equal steps",
        "by strain",
        "Assumptions",
        "numpy",
    ):
        assert part in text


def test_labels_stay_text(awkward):
    page = Page(awkward[1])
    for label in *STRAINS, f"{COLUMN}=<i>low</i>", NAME:
        assert label in page.text
    assert not page.tags & {"script", "a", "b", "i", "pre", "code", "link", "iframe"}


def test_the_page_stands_alone_and_identifies_nobody(awkward):
    out = awkward[1]
    sources = Page(out).sources
    assert sources and all(s.startswith("data:image/png;") for s in sources)
    for unwanted in "PERSON", "private_folder", "http:", "https:", "Exercise", "import ":
        assert unwanted not in out.read_text(encoding="utf-8")
    assert os.listdir(out.parent) == [out.name]


def test_ten_volunteers_with_json(tmp_path, capfd):
    out = tmp_path / "report.html"
    file = tmp_path / (os.fsdecode(b"caf\xe9.csv") if sys.platform == "linux" else "toy.csv")
    file.write_bytes(TOY.read_bytes())  # under a name that is not UTF-8, where that is allowed
    assert main(["report", str(file), "--json", "--model", "loglinear", "--out", str(out)]) == 0
    printed = capfd.readouterr()
    assert json.loads(printed.out)["n_events"] == 3 and printed.err == ""
    text = Page(out).text
    assert "56.1%" in text and "few cases" in text and "by strain" not in text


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
        ("--model pspline --at 0", "The spline has 3."),
    ],
)
def test_each_model_on_a_parallel_trial(shown, parameters, words):
    text = shown(simulate(), parameters)
    assert words in text and "Nobody in the placebo arm was followed after vaccination" in text
    assert "evidence of harm" not in text


def test_harm_and_a_poor_shape_are_pointed_out(shown):
    frame = simulate(efficacy=vecross.Efficacy([0.9, 0.9, -2], times=[0, 1, 1]))
    findings, rest = shown(frame, "--model loglinear").split("Participants and cases")
    assert "evidence of harm" in findings and "claims more than the data hold" in findings
    assert "is evidence that the log hazard ratio departs" in rest and "AIC" in rest


def test_the_first_figure_has_one_curve_and_one_interval():
    fit = vecross.fit(simulate(crossover_time=1))
    (ax,) = curves(fit.estimate).drawing.axes
    (line,) = [line for line in ax.lines if len(line.get_xdata()) > 2]
    assert len(ax.collections) == 1
    assert line.get_ydata() == pytest.approx(fit.curve(line.get_xdata())["ve"].to_numpy())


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


def test_only_a_report_is_overwritten_and_only_by_a_whole_one(tmp_path, capsys):
    (out := tmp_path / "notes").write_text("mine")
    command = ["report", str(TOY), "--out", str(out)]
    assert main(command) == 2 and "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite", "--covariates", "age"]) == 2
    assert out.read_text(encoding="utf-8") == "mine"
    assert main([*command, "--overwrite"]) == 0
    assert main([*command, "--title", "Again"]) == 0 and "Again" in Page(out).text


def test_the_title_the_cut_off_and_a_guess_at_the_arms(shown):
    frame = simulate().drop(columns="arm")
    text = shown(frame, "--title <Trial>&$1 --unit years --look 1.5")
    assert "<Trial>&$1" in text and "Data cut-off: calendar time 1.5 years" in text
    assert "A guess about the file. There is no column of arms" in " ".join(text.split())
