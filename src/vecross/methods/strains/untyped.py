"""Cases whose strain is not known.

Each typed case stands for 1 / p cases, where p is its chance of being typed. A logistic model gives
p from calendar time, from whether the case had been vaccinated, and from how long before. That
assumes that, given those three, the chance does not depend on the strain.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from vecross.base.arrays import Flags, Floats
from vecross.base.words import listed
from vecross.cox.engine import Maximum
from vecross.methods.logistic import logistic
from vecross.model.rows import Rows
from vecross.trial.trial import Trial

_CASES_FOR_A_TERM = 25  # typed cases, and as many untyped, for each term in time
_MOST_TIME_TERMS = 4
_CASES_FOR_A_SLOPE = 5  # the first term in time since vaccination, which guards the test of waning


def shares(trial: Trial, typed: Flags) -> pd.DataFrame:
    """The `cases`, those `typed` and their `share`, in the vaccinated and the unvaccinated."""
    _, stop, event, dose = trial.risk
    statuses = {"vaccinated": event & (dose < stop), "unvaccinated": event & (dose >= stop)}
    table = pd.DataFrame(
        [(cases.sum(), (cases & typed).sum()) for cases in statuses.values()],
        index=list(statuses),
        columns=["cases", "typed"],
    )
    return table.assign(share=table["typed"] / table["cases"])


class Typing:
    """The model of being typed. `weights` has 1 / p for each risk interval, were it a case."""

    def __init__(self, trial: Trial, typed: Flags) -> None:
        _, stop, event, dose = trial.risk
        self.cases, self.typed = np.flatnonzero(event), typed
        vaccinated = dose < stop
        columns = [np.ones(len(stop)), vaccinated]

        calendar = _lines(stop, event, _fewer(typed[event]) // _CASES_FOR_A_TERM)
        columns += calendar
        given = ["vaccination", "calendar time"] if calendar else ["vaccination"]
        by_status = [_fewer(typed[event & status]) for status in (vaccinated, ~vaccinated)]
        if min(by_status) >= _CASES_FOR_A_TERM:
            columns += [vaccinated * line for line in _lines(stop, event, 1)]
        if by_status[0] >= _CASES_FOR_A_SLOPE:
            since = (stop - dose).clip(0)
            columns += _lines(since, event & vaccinated, max(1, by_status[0] // _CASES_FOR_A_TERM))
            given.append("time since vaccination")
        self.given = listed(given)  # what there were cases enough to allow for, in words

        self.terms = np.column_stack(columns)
        # If every case of some kind is typed, its p tends to one, which does no harm.
        self.model = logistic(self.terms[event], typed[event]).point
        self.chance = expit(self.terms @ self.model.beta)
        self.weights = 1 / self.chance.clip(1e-6)

    def adjust(self, rows: Rows, maximum: Maximum, scores: Floats) -> Floats:
        """Allow in the rows' scores for the weights being estimated, which lowers the variance.

        With D the derivative of the Cox score in the logistic coefficients, I their information and
        S_i a case's logistic score, that case's share of the Cox score gains D I^-1 S_i.
        """
        likelihood = maximum.likelihood
        case_rows = likelihood.sets.cases
        source = rows.source[case_rows]
        weights = self.weights[source] * (1 if rows.weights is None else rows.weights[case_rows])
        case_scores = weights * (likelihood.at_cases - maximum.point.expected)
        derivative = -(case_scores * (1 - self.chance[source])) @ self.terms[source]
        typing_scores = self.terms[self.cases].T * (self.typed - self.chance)[self.cases]
        inverse = np.linalg.pinv(self.model.information, 1e-6, hermitian=True)

        # Any row of the same participant will do, since the scores are then added up by cluster.
        a_row = np.zeros(len(self.typed), int)
        a_row[rows.source] = np.arange(len(rows.source))
        scores[:, a_row[self.cases]] += derivative @ inverse @ typing_scores
        return scores


def _lines(times: Floats, cases: Flags, pieces: int) -> list[Floats]:
    """Terms for straight lines between quantiles of the cases' times. All are zero at the first."""
    shares = np.linspace(0, 1, min(pieces, _MOST_TIME_TERMS) + 1)
    knots = np.unique(np.quantile(times[cases], shares))
    return [np.interp(times, knots, unit) for unit in np.eye(len(knots))[1:]]


def _fewer(typed: Flags) -> int:
    return int(min(typed.sum(), (~typed).sum()))
