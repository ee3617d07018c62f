"""Infection that is found by tests at visits: the interval layout."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from vecross.base.arrays import Floats
from vecross.methods.interval.between_tests import IntervalModel
from vecross.methods.parts import FitParts, TrialParts
from vecross.model.analysis import Analysis
from vecross.model.method import Engine, Method
from vecross.model.result import Fit
from vecross.model.rows import Rows
from vecross.report.analysing import Findings
from vecross.show.blocks import Lead
from vecross.trial.trial import Trial

_FEW_INFECTIONS = 100
_FEW_DAYS = 12


class BetweenTests(Method):
    name = "interval"
    refuses = {
        "weights weight_for robust cluster recurrent frailty strain residuals efron "
        "paper_conventions times": "it needs the time of each case",
        "open_label relative": "an infection could lie on either side of the divide",
        "free": "its steps are shorter than the time between tests",
    }
    assumption = Lead(
        "The times of the tests are unrelated to infection,",
        "and the test is always right. A test prompted by symptoms breaks this.",
    )

    def engine(self, analysis: Analysis, rows: Rows, engine: Engine) -> Engine:
        left, person = _last_negatives(analysis.trial), TrialParts(analysis.trial).person
        return partial(IntervalModel, left=left[rows.source], person=person[rows.source])

    def revise(self, analysis: Analysis, fit: Fit) -> Fit:
        return FitParts(fit).revised(likelihood="likelihood")

    def warnings(self, analysis: Analysis, fit: Fit) -> Iterator[str]:
        risk, span = analysis.trial.risk, min(analysis.cox.spans)
        gap = np.median((risk.stop - _last_negatives(analysis.trial))[risk.event])
        if gap > span / 3:
            yield (
                f"the tests are too sparse to place the curve well: a typical infection is known "
                f"only to within {gap:.3g}, while a curve spans {span:.3g}. The "
                "estimates lean on the curve's assumed shape, and the tests reject too often"
            )
        # The baseline hazard can step only on the day of a test, so each infection is put there.
        test_days = len(np.unique(risk.stop[risk.event]))
        if fit.model != "constant" and test_days <= min(_FEW_DAYS, fit.n_events / 10):
            yield (
                f"all the positive tests fall on {test_days} days, so the fit dates each infection "
                "at its positive test. If efficacy wanes, it is then overstated"
            )
        if fit.n_events < _FEW_INFECTIONS:
            yield (
                f"with only {fit.n_events} infections between tests, efficacy tends to be "
                "overstated, and the intervals are a little too narrow"
            )

    def explain(self, findings: Findings) -> Iterator[str]:
        yield (
            "Each infection was known only to lie between two tests, so the full likelihood was "
            "maximised over the baseline hazard."
        )

    def describe(self) -> Iterator[str]:
        yield "infection between tests"


def _last_negatives(trial: Trial) -> Floats:
    parts = TrialParts(trial)
    assert parts.follow.left is not None
    # A positive test that is not counted leaves only the time known to be well.
    counted = np.bincount(parts.person, trial.risk.event)[parts.person] > 0
    return np.where(counted, parts.follow.left[parts.row], trial.risk.stop)


METHOD = BetweenTests
