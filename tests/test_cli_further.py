"""Each further method from the command line, as text, as JSON and as a report."""

import json
from functools import cache
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vecross.cli import main, parse
from vecross.cli.fit import settings
from vecross.report.terminal import as_json, as_text
from vecross.report.writing import write

EPISODES = pd.read_csv(Path(__file__).parent / "model/r/further_trial.csv")
OPTIONS = [
    "--by band",
    "--product product",
    "--booster boost",
    "--relative",
    "--recurrent",
    "--frailty 1",
    "--weights weight",
    "--weight-for unblinding --weight-by age",
    "--strain strain",
    "--strain strain --subdistribution",
]
OTHERS = ["--model pspline", "--model ramp --cuts 4", "--band", "--threshold 0.4", "--residuals"]
OTHERS += [
    "--attack-rate",
    "--compare --candidates 4,8 --model ramp",
    "--robust",
    "--covariates age --strata product",
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, first = tmp_path_factory.mktemp("further"), EPISODES.query("before == 0")
    labels = {"band": {"old": "<b>$old_$", "young": "_young"}}
    first.replace(labels).to_csv(folder / "first.csv", index=False)
    last = first.groupby("id").last().assign(entry=first.groupby("id")["tstart"].min())
    left = last["entry"] + (last["tstop"] - last["entry"] - 1) // 5 * 5
    last = last.assign(left=left, right=np.where(last["status"], left + 5, np.nan))
    last.query("left > entry or status == 1").drop(columns=["tstart", "tstop", "status"]).to_csv(
        folder / "tests.csv"
    )
    return folder


def run(capsys, *words):
    command, *words = " ".join(map(str, words)).split()
    status = main([command, "--booster", "none", *words])  # A later value takes its place.
    return status, "".join(capsys.readouterr())


@pytest.mark.slow
def test_options_combine_or_are_refused_by_name_and_none_is_ignored(files, capsys):
    @cache
    def result(name, model, *options):
        status, out = run(capsys, "fit", files / name, "--json --pooled --model", model, *options)
        assert status == 0 or "cannot be used with" in out, (options, out)
        return out if status == 0 else None

    pairs = [("free", *pair) for pair in combinations(OPTIONS, 2)]
    for model, a, b in pairs + list(product(["loglinear"], OPTIONS, OTHERS)):
        alone = [result("first.csv", model, option) for option in (a, b)]
        # Nobody here is a case twice, so --recurrent only asks for the robust variance.
        implied = b == "--robust" or a in b or "--recurrent" in (a, b)
        assert None not in alone
        assert implied | (result("first.csv", model, a, b) not in alone), (a, b)
    plain = result("tests.csv", "loglinear")
    assert plain and all(result("tests.csv", "loglinear", o) != plain for o in OPTIONS + OTHERS)


def test_the_json_has_the_keys_of_the_manual(files, capsys):
    def result(options):
        return json.loads(run(capsys, "fit", files / "first.csv", "--json --at 0,10", options)[1])

    boosted = result("--booster boost --model loglinear")
    assert list(boosted["groups"]) == ["primary", "booster"] and boosted["groups_test"]["df"] == 2
    own = boosted["groups"]["booster"]
    assert own["cases"] == len(EPISODES.query("before == 0 and status == 1 and tstop > boost"))
    assert own["curve"][0]["log_hr"] == own["coefficients"]["intercept"]["estimate"]
    relative = result("--relative --model loglinear")
    assert list(relative["coefficients"]) == ["trend"] and relative["curve"][1]["ve"] is None
    assert relative["curve"][1]["log_hr"] == pytest.approx(
        10 * relative["coefficients"]["trend"]["estimate"]
    )
    assert result("--frailty 0")["frailty"] == {"variance": 0, "lower": None, "upper": None}
    assert result("--weights weight")["weights"]["largest"] == 2
    assert result("--strain strain")["strains_test"]["df"] == 2


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("tests.csv", "--booster boost", "Boosted against unboosted"),
        ("first.csv", "--by band --limits profile", "Wald test of its own waning"),
        ("first.csv", "--booster boost --relative --model constant --band", "that of"),
        ("first.csv", "--relative --strain strain", "wane alike"),
        ("first.csv", "--product product --frailty estimate", "range of frailty variances"),
        (
            "first.csv",
            "--weight-for unblinding --weight-by age --recurrent",
            "Means over person-time",
        ),
        ("first.csv", "--strain strain --subdistribution", "Cumulative incidence by strain"),
    ],
)
def test_the_terminal_and_the_report_show_it(name, options, words, files, tmp_path):
    args = parse(["fit", str(files / name), "--booster", "none", *options.split()])
    findings = write(tmp_path / "r.html", None, None, False, **settings(args))
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert words in as_text(findings, flow=False) and json.loads(as_json(findings))["curve"]
    assert (
        words in page and "<b>$old" not in page and "nan" not in page.replace("base64", " ").split()
    )
