"""How methods meet a trial, a fit and one another. The example is the contributing page's own."""

import ast
import re
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from vecross.model.analysis import Analysis

import vecross
from vecross.base import options
from vecross.base.resources import DATA, ROOT
from vecross.findings import analyse
from vecross.model.method import Method
from vecross.report.repeating import methods_paragraph

pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
PEOPLE = pd.read_csv(Path(__file__).parent / "r/trial.csv")


@pytest.fixture
def capped(monkeypatch):
    page = (ROOT / "book/reference/contributing.md").read_text(encoding="utf-8")
    found = re.search(r"# In options.py:(.*?)# In methods/capped.py:(.*?)```", page, re.DOTALL)
    names, module = dict(vars(options)), ModuleType("vecross.methods.capped")
    exec(found[1], names)
    exec(found[2], vars(module))
    monkeypatch.setattr(options.FitOptions, "capped", names["capped"], raising=False)
    monkeypatch.setitem(sys.modules, module.__name__, module)
    return module.METHOD


@pytest.mark.parametrize("by", [None, "site"])
def test_the_example_fits_the_trial_as_if_capped_by_hand(capped, by):
    cap = PEOPLE["entry"] + 50
    by_hand = PEOPLE.assign(
        eventtime=PEOPLE["eventtime"].clip(upper=cap),
        status=PEOPLE["status"] * (PEOPLE["eventtime"] <= cap),
    )
    findings = analyse(PEOPLE, reading={}, model="loglinear", options={"capped": 50, "by": by})
    assert findings.fit.n_events < vecross.fit(PEOPLE).n_events
    assert_allclose(findings.fit.params, vecross.fit(by_hand, by=by).params)
    assert "capped at 50" in findings.fit.summary()
    assert "Follow-up ended 50 after entry." in methods_paragraph(findings)


@pytest.mark.parametrize(
    ("trial", "others", "message"),
    [
        (DATA / "tyvoid.csv", {}, r"capped \(--capped\) cannot be used with the counts layout"),
        (PEOPLE, {"frailty": 1}, r"capped \(--capped\) cannot be used with frailty"),
        (PEOPLE, {"booster": "Xend"}, "a booster may come after the cap"),
    ],
)
def test_a_pair_that_is_not_known_to_work_is_refused_by_name(capped, trial, others, message):
    with pytest.raises(vecross.InputError, match=message):
        vecross.fit(trial, capped=3, **others)


@pytest.mark.parametrize(("member", "value"), [("refuses", {"boster": "why"}), ("joins", "boster")])
def test_a_misspelt_name_is_an_error(capped, member, value):
    setattr(capped, member, value)
    with pytest.raises(ValueError, match="Capped names 'boster'"):
        vecross.fit(PEOPLE, capped=50)


def test_a_frailty_keeps_the_offset_of_another_method():
    class Offset(Method):
        name, joins = "covariates", "frailty"

        def arrange(self, analysis, rows):
            return rows._replace(offset=0.05 * analysis.trial.values("age").to_numpy())

    # An offset that is a multiple of a covariate only moves that covariate's coefficient.
    settings = options.FitOptions(covariates="age", frailty=1)
    analysis = Analysis(vecross.read_trial(PEOPLE), settings, [Offset(settings)])
    moved = analysis.fit("loglinear", options.CurveOptions()).params + np.array([0, 0, 0.05])
    assert_allclose(moved, vecross.fit(PEOPLE, covariates="age", frailty=1).params, atol=1e-6)


def test_no_method_touches_a_private_member_but_its_own():
    reaches = []
    for path in (Path(vecross.__file__).parent / "methods").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in (
                "self",
                "super()",
            ):
                reaches.append((path.name, node.attr))
    private = {(file, name) for file, name in reaches if re.match("_(?!_|replace|asdict)", name)}
    assert {file for file, _ in private} == {"parts.py"}, private
