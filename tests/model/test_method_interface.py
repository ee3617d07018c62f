"""How methods meet a trial, a fit and one another. The example is the contributing page's own."""

import re
import sys
from pathlib import Path
from textwrap import indent
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vecross
from vecross.analysis.fitting import fit_curve
from vecross.analysis.preparing import prepare
from vecross.base import options
from vecross.base.resources import ROOT
from vecross.findings import analyse
from vecross.model.method import Method
from vecross.report.repeating import methods_paragraph
from vecross.show import method_wording

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
HERE = Path(__file__).parent / "r"
PEOPLE = pd.read_csv(HERE / "trial.csv")


@pytest.fixture
def capped(monkeypatch):
    page = (ROOT / "book/reference/contributing.md").read_text(encoding="utf-8")
    example = page.partition("### Adding a method")[2].split("```")[1]
    _, option, method, wording = re.split(r"# In .*:\n", example)
    names, module = dict(vars(options)), ModuleType("vecross.methods.capped")
    exec(option, names)
    exec(method, vars(module))
    monkeypatch.setattr(options.FitOptions, "capped", names["capped"], raising=False)
    monkeypatch.setitem(sys.modules, module.__name__, module)
    words = dict(vars(method_wording))
    exec(f"def choices(regression, estimate):\n{indent(wording, ' ')}", words)
    monkeypatch.setattr(method_wording, "choices", words["choices"])


@pytest.mark.parametrize("by", [None, "site"])
def test_the_example_fits_the_trial_as_if_capped_by_hand(capped, by):
    cap = PEOPLE["entry"] + 50
    by_hand = PEOPLE.assign(
        eventtime=PEOPLE["eventtime"].clip(upper=cap),
        status=PEOPLE["status"] * (PEOPLE["eventtime"] <= cap),
    )
    findings = analyse(PEOPLE, options={"capped": 50, "by": by})
    assert findings.fit.n_events < vecross.fit(PEOPLE).n_events
    assert_allclose(findings.fit.params, vecross.fit(by_hand, by=by).params, atol=1e-9)
    assert "capped at 50" in findings.fit.summary()
    assert "Follow-up ended 50 after entry." in methods_paragraph(findings)


@pytest.mark.parametrize(
    ("trial", "others", "message"),
    [
        (
            HERE / "counts_table.csv",
            {},
            r"capped \(--capped\) cannot be used with the counts layout",
        ),
        (PEOPLE, {"frailty": 1}, r"capped \(--capped\) cannot be used with frailty"),
        (PEOPLE, {"booster": "Xend"}, "a booster may come after the cap"),
    ],
)
def test_a_pair_that_is_not_known_to_work_is_refused_by_name(capped, trial, others, message):
    with pytest.raises(vecross.InputError, match=message):
        vecross.fit(trial, capped=3, **others)


def test_a_frailty_keeps_the_offset_of_another_method():
    class Offset(Method):
        name, joins = "covariates", "frailty"

        def arrange(self, sample, rows):
            return rows._replace(offset=0.05 * sample.trial.values("age").to_numpy())

    # An offset that is a multiple of a covariate only moves that covariate's coefficient.
    settings = options.FitOptions(covariates="age", frailty=1)
    regression = prepare(vecross.read_trial(PEOPLE), settings, [Offset(settings)])
    moved = fit_curve(regression, "loglinear", options.CurveOptions()).params
    plain = vecross.fit(PEOPLE, "loglinear", covariates="age", frailty=1).params
    assert_allclose(moved + np.array([0, 0, 0.05]), plain, atol=1e-6)
