"""Weights: from a column of the file, or stabilised ones for choices that depend on risk."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Floats
from vecross.base.errors import InputError
from vecross.base.options import FitOptions
from vecross.methods.weights.stabilised import stabilise
from vecross.model.estimate import Estimate
from vecross.model.method import Method, Sample
from vecross.model.rows import Rows, covariate_matrix
from vecross.trial.trial import Trial


class Weighting(NamedTuple):
    """Diagnostics of the weights. An effective number is (sum of weights)² / sum of squares.

    `balance` has the means of the columns that the weights were made from, over the person-time
    of each arm before and after the crossover visit. It is empty for weights from the file.
    """

    smallest: float
    median: float
    largest: float
    effective_participants: float
    effective_cases: float
    balance: pd.DataFrame


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def diagnose(trial: Trial, rows: Rows, columns: tuple[str, ...]) -> Weighting:
    weights, time = rows.weights, rows.risk.stop - rows.risk.start
    assert weights is not None
    person = trial.person[rows.source]
    heaviest = np.zeros(person.max() + 1)
    np.maximum.at(heaviest, person, weights)
    matrix, names = covariate_matrix(trial, columns, trial.risk.event)
    lines = []
    if matrix is not None:
        arm, after = trial.values("arm").to_numpy() == 1, trial.counted.after_visit
        vaccinated = trial.risk.vaccinated < trial.risk.stop
        parts = {
            "vaccine arm, before the visit": arm & ~after,
            "placebo arm, before the visit": ~arm & ~after,
            "vaccine arm, after it": arm & after,
            "placebo arm, vaccinated": ~arm & after & vaccinated,
            "placebo arm, declined": ~arm & after & ~vaccinated,
        }
        unweighted = np.bincount(rows.source, time, len(arm))
        weighted = np.bincount(rows.source, time * weights, len(arm))
        for name, values in zip(names, matrix.T, strict=True):
            for label, members in parts.items():
                if members.any():
                    means = (
                        np.average(values[members], weights=by[members])
                        for by in (unweighted, weighted)
                    )
                    lines.append((name, label, *means))
    return Weighting(
        float(weights.min()),
        float(np.median(heaviest)),
        float(weights.max()),
        _effective(heaviest),
        _effective(weights[rows.risk.event]),
        pd.DataFrame(lines, columns=["column", "among", "unweighted", "weighted"]),
    )


def uneven(weighting: Weighting, participants: int, cases: int) -> Iterator[str]:
    if weighting.effective_participants < participants / 4 or weighting.effective_cases < cases / 3:
        yield (
            "a few large weights dominate: the largest is "
            f"{weighting.largest / weighting.median:,.0f} times the median, and the data count as "
            f"{weighting.effective_participants:,.0f} participants and "
            f"{weighting.effective_cases:,.0f} cases. The estimates are unstable, and their "
            "intervals may be too narrow"
        )


CHOICES = ("entry", "unblinding", "uptake", "dropout")


class Weights(Method):
    refuses = {"residuals compare": "a weighted sum is no likelihood"}
    joins = "recurrent strain"
    sandwich = True

    def __init__(self, options: FitOptions) -> None:
        super().__init__(options)
        self.name = "weights" if options.weights else "weight_for"
        self.choices = [
            checks.choice("weight_for", name, CHOICES) for name in checks.names(options.weight_for)
        ]
        if bool(self.choices) != bool(checks.names(options.weight_by)):
            raise InputError(
                "weight_for (--weight-for) and weight_by (--weight-by) need each other: one says "
                "what people chose, and the other names the columns that explain their choice"
            )
        if ("dropout" in self.choices) != bool(options.dropped):
            raise InputError(
                "weights for dropout and dropped (--dropped) need each other: that flag tells "
                "those who left early from those who reached the end"
            )
        if options.unblinding_kind and not {"unblinding", "uptake"} & set(self.choices):
            raise InputError(
                "unblinding_kind (--unblinding-kind) needs weights for unblinding or uptake"
            )

    def arrange(self, sample: Sample, rows: Rows) -> Rows:
        trial = sample.trial
        if self.options.weights:
            rows = rows.weighted(_from_column(trial, self.options.weights)[rows.source])
        if self.choices:
            rows = stabilise(trial, rows, self.options)
        if cases := rows.cases.sum():
            self.weighting = diagnose(trial, rows, checks.names(self.options.weight_by))
            sample.warnings += uneven(self.weighting, trial.n_participants, cases)
        return rows

    def revise(self, sample: Sample, estimate: Estimate) -> Estimate:
        return estimate.recording(weighting=self.weighting)


def _from_column(trial: Trial, name: str) -> Floats:
    values = trial.values(name)
    if values.dtype.kind != "f":
        raise InputError(f"weights: column {name!r} must hold numbers.")
    bad = np.zeros(len(trial.follow.stop), bool)
    bad[trial.counted.row[~values.between(1e-12, 1e12)]] = True
    cause = "is no weight: it must be above zero, from 1e-12 to 1e12. To leave a row out, remove it"
    trial.source.refuse(bad, name, cause)
    if values.mean() < 1e-4:  # the tests for convergence take a case to count about once
        raise InputError(f"weights: those in {name!r} are all tiny. Scale them to about 1.")
    return values.to_numpy(float)


METHOD = Weights
