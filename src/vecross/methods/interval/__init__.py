"""Infection that is found by tests at visits: the interval layout."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from vecross.base.arrays import Floats
from vecross.methods.interval.between_tests import IntervalModel
from vecross.model.estimate import Estimate
from vecross.model.method import Engine, Method, Sample
from vecross.model.rows import Rows
from vecross.trial.trial import Trial

_FEW_INFECTIONS = 100


class BetweenTests(Method):
    name = "interval"
    refuses = {
        "weights weight_for robust cluster recurrent frailty strain residuals efron "
        "paper_conventions times": "it needs the time of each case",
        "open_label relative": "an infection could lie on either side of the divide",
    }

    def engine(self, sample: Sample, rows: Rows, engine: Engine) -> Engine:
        left, person = _last_negatives(sample.trial), sample.trial.person
        return partial(IntervalModel, left=left[rows.source], person=person[rows.source])

    def doubts(self, sample: Sample, estimate: Estimate) -> Iterator[str]:
        risk, span = sample.trial.risk, min(sample.cox.spans)
        gap = np.median((risk.stop - _last_negatives(sample.trial))[risk.event])
        if gap > span / 3:
            yield (
                f"the tests are too sparse to place the curve well: a typical infection is known "
                f"only to within {gap:.3g}, while a curve spans {span:.3g}. The "
                "test of waning then rejects too often"
            )
        if risk.event.sum() < _FEW_INFECTIONS:
            yield (
                f"with only {risk.event.sum()} infections between tests, efficacy tends to be "
                "overstated, and the intervals are a little too narrow"
            )


def _last_negatives(trial: Trial) -> Floats:
    assert trial.follow.left is not None
    # A positive test that is not counted leaves only the time known to be well.
    counted = np.bincount(trial.person, trial.risk.event)[trial.person] > 0
    return np.where(counted, trial.follow.left[trial.counted.row], trial.risk.stop)


METHOD = BetweenTests
