"""The cases of one strain, and those whose strain is not known.

Each typed case stands for 1 / p cases, where p is its chance of being typed. A logistic model gives
p from calendar time, from whether the case had been vaccinated, and from how long before. That
assumes that, given those three, the chance does not depend on the strain.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from vecross.base.arrays import Flags, Floats
from vecross.base.options import FitOptions
from vecross.base.words import listed
from vecross.cox.curves import Shape
from vecross.cox.engine import Maximum
from vecross.methods.logistic import logistic
from vecross.model.estimate import Estimate
from vecross.model.method import Method, Sample
from vecross.model.rows import Rows
from vecross.trial.trial import Trial

_CASES_FOR_A_TERM = 25  # typed cases, and as many untyped, for each term in time
_MOST_TIME_TERMS = 4
_CASES_FOR_A_SLOPE = 5  # the first term in time since vaccination, which guards the test of waning


def shares(trial: Trial, typed: Flags) -> pd.DataFrame:
    """The `cases`, those `typed` and their `share`, in the vaccinated and the unvaccinated."""
    _, stop, event, dose = trial.risk
    statuses = {"vaccinated": event & (dose < stop), "unvaccinated": event & (dose >= stop)}
    counts = [(cases.sum(), (cases & typed).sum()) for cases in statuses.values()]
    table = pd.DataFrame(counts, index=list(statuses), columns=["cases", "typed"])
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


_LATE = 0.05  # a strain is late if its data start this share of the way along its curve


class OneStrain(Method):
    """Only one strain's cases count. A case of another strain ends follow-up."""

    name = "strain"

    def __init__(self, options: FitOptions, cases: Flags, typing: Typing | None) -> None:
        super().__init__(options)
        self.cases, self.typing, self.sandwich = cases, typing, typing is not None
        if typing:
            self.refuses = {
                "residuals compare": "its cases are weighted for those that were not typed"
            }

    def arrange(self, sample: Sample, rows: Rows) -> Rows:
        weights = self.typing.weights if self.typing else None
        return rows._replace(risk=rows.risk._replace(event=self.cases), case_weights=weights)

    def reshape(self, sample: Sample, shape: Shape, warnings: list[str]) -> Shape:
        """A strain may come late or go early, and keeps the cuts that its risk sets reach."""
        sets = sample.cox.sets
        dosed = sets.leave > sets.dosed
        shortest = float((sets.time[sets.dosed[dosed]] - sets.vaccinated[dosed]).min())
        self.shortest = shortest if shortest > _LATE * sets.longest else 0.0
        cuts = tuple(cut for cut in shape.cuts if self.shortest < cut < sets.longest)
        if shape.model != "piecewise" or cuts == shape.cuts:
            return shape
        warnings.append(
            f"its cases reach only times from {self.shortest:.4g} to {sets.longest:.4g}, so its "
            "curve has no cuts outside them"
        )
        return Shape("piecewise", cuts) if cuts else Shape("constant")

    def adjust_scores(self, sample: Sample, maximum: Maximum, scores: Floats) -> Floats:
        return self.typing.adjust(sample.rows, maximum, scores) if self.typing else scores

    def revise(self, sample: Sample, estimate: Estimate) -> Estimate:
        if not self.shortest:
            return estimate
        step = 10.0 ** (np.floor(np.log10(self.shortest)) - 2)  # rounded up, to three digits
        shortest = float(f"{np.ceil(self.shortest / step) * step:.3g}")
        return replace(estimate, clock=estimate.clock._replace(shortest=shortest))
