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
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # whose multiples fill the unit interval most evenly


class BetweenTests(Method):
    name = "interval"
    refuses = {
        "weights weight_for robust cluster recurrent frailty strain residuals efron "
        "paper_conventions times": "it needs the time of each case",
        "open_label relative": "an infection could lie on either side of the divide",
    }

    def engine(self, sample: Sample, rows: Rows, engine: Engine) -> Engine:
        left, person = _last_negatives(sample.trial)[rows.source], sample.trial.person[rows.source]
        return partial(IntervalModel, left=left, person=person, pooled=self.options.pooled)

    def doubts(self, sample: Sample, estimate: Estimate) -> Iterator[str]:
        if (cases := sample.trial.n_events) < _FEW_INFECTIONS:
            yield (
                f"with only {cases} infections between tests, efficacy tends to be "
                "overstated, and the intervals are a little too narrow"
            )


class Dated(Method):
    """Each infection is put on one day, for the pooled fit that looks for groups at unequal risk.

    The days are spread evenly over the gaps between the tests. At the positive tests, or at the
    midpoints, the cases of those who enrolled together would bunch, and pass for a higher risk.
    Gaps as long as a year still distort it enough to draw a needless question about the order of
    crossover, in up to a fifth of the trials whose crossover takes most of that year.
    """

    def arrange(self, sample: Sample, rows: Rows) -> Rows:
        trial, (start, stop, event, dose) = sample.trial, rows.risk
        cases, left = np.flatnonzero(event), _last_negatives(trial)
        cases = cases[np.lexsort((dose[cases], stop[cases], left[cases]))]  # in any file's order
        share = np.arange(1, len(cases) + 1) * _GOLDEN_RATIO % 1
        days = np.full(trial.person.max() + 1, np.inf)
        days[trial.person[cases]] = left[cases] + share * (stop - left)[cases]
        day = days[trial.person]
        event = (start < day) & (day <= stop)
        return rows._replace(risk=rows.risk._replace(stop=day.clip(start, stop), event=event))


def _last_negatives(trial: Trial) -> Floats:
    follow, row = trial.follow, trial.counted.row
    assert follow.left is not None
    # If a positive test is not counted, all the time that is counted came before the infection.
    counted = np.bincount(trial.person, trial.risk.event)[trial.person] > 0
    return np.where(counted, follow.left[row], follow.stop[row])


METHOD = BetweenTests
