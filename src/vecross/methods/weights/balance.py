"""What a set of weights does to the data: how uneven it is, and whether it balances."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats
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
