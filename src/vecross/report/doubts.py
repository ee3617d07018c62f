"""Checks that a whole analysis makes beside its fit. Each warning names its remedy.

The limits below are judged by `benchmarks/warning_rates.py`, which counts their false alarms.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats
from vecross.base.words import duration
from vecross.cox.curves import STEPS
from vecross.model.reliability import FEW_CASES
from vecross.model.result import REACH, Fit
from vecross.trial.trial import Trial

_EARLY_STEPS = (1, 2, 3, 4, 6, 8)
_BUILD_UP_Z = 2.6
_GAP_GROWTH = 3  # of a standard error; in the paper's designs it is under 2.5
_MOVE = 1.0  # in standard errors of the chosen fit
_SHARED = 30  # if so many share a value with someone before them, a constant arm is not chance

BUILD_UP = (
    "protection builds up after the dose. This curve cannot follow that, so it misstates both "
    "efficacy and its waning. Count from the end of the protocol's lag (--lag), or fit a ramp "
    "(--model ramp)"
)
ENROLMENT = (
    "the curve changes when each case is compared only with people who enrolled at about the same "
    "time. Early and late recruits seem to differ in risk, as when sites have different seasons, "
    "and that can pass for waning. Give each site its own baseline hazard (--strata site); a "
    "covariate is not enough"
)


def builds_up(free: Fit) -> bool:
    """Whether the hazard ratio is clearly higher in the first steps than in the quarter after."""
    steps = free._weights(free._curve.edges(free.longest)[1:])
    contrasts = [steps[:k].mean(0) - steps[k : k + STEPS // 4].mean(0) for k in _EARLY_STEPS]
    return bool((free._limits.interval(np.array(contrasts), _BUILD_UP_Z).lower > 0).any())


def gap(free: Fit) -> Iterator[str]:
    """Let a line have one extra step. At a missing rung, the level beyond it is then unknown."""
    maximum, own, edges = free._ordinary, free._places[:STEPS], free._curve.edges(free.longest)
    assert maximum.penalty is not None
    # This is what the data alone say about this curve, with the other coefficients estimated.
    information = maximum.point.information + maximum.penalty + 1e-6 * np.eye(len(maximum.penalty))
    information = np.linalg.inv(np.linalg.inv(information)[np.ix_(own, own)])
    information -= maximum.penalty[np.ix_(own, own)]
    to_levels = free._curve.basis(edges[1:])
    to_coefficients = np.linalg.inv(to_levels)
    information = to_coefficients.T @ information @ to_coefficients
    cases = maximum.likelihood.observed[own] @ to_coefficients
    if cases.sum() < 2 * FEW_CASES:  # then every rung is weak, and the fit has said so
        return

    def variance(terms: Floats, weights: Floats) -> float:
        contrast = weights @ terms
        return float(contrast @ np.linalg.solve(terms.T @ information @ terms, contrast))

    line, loose = np.vander(np.linspace(0, 1, STEPS), 2), []
    for k in range(1, STEPS):
        beyond = np.arange(STEPS) >= k
        if 0.05 < cases[beyond].sum() / cases.sum() < 0.95:  # the ends are always thin
            stepped = variance(np.column_stack([line, beyond]), cases * beyond)
            # With ample controls the variance would be about the number of cases. A level that is
            # known nearly so well needs no bridge, however much the line would add.
            bridged = variance(line, cases * beyond)
            if stepped > _GAP_GROWTH**2 * max(bridged, cases[beyond].sum() / 2):
                loose.append(float(f"{edges[k]:.2g}"))
    if loose:
        whose = f" in group '{free._label}'" if free._label else ""
        yield (
            f"few cases or none compare people on the two sides of {duration(loose[0], free.unit)} "
            f"after {free._origin}{whose}, as when controls are vaccinated between seasons. Only "
            "the curve's shape bridges that gap, so for later times rely on the shape-free "
            "interval (--model free)"
        )


def differs(fit: Fit, other: Fit) -> bool:
    """Whether a less precise fit of the same curve differs by much, and by more than chance."""
    # The steps of two shape-free curves need not line up, so those are averaged over quarters.
    parts, points = (4, STEPS) if fit.model == "free" else (9, 1)
    times = np.linspace(0, min(fit.longest, REACH * other.longest), parts * points)
    ours, theirs = (
        each._limits.interval(each._weights(times).reshape(parts, points, -1).mean(axis=1), 0)
        for each in (fit, other)
    )
    # If both fits are right, the variance of their difference is as Hausman gave it.
    chance = np.sqrt((theirs.se**2 - ours.se**2).clip(0))
    move = np.abs(theirs.estimate - ours.estimate)
    return bool((move > np.maximum(3.5 * chance, _MOVE * ours.se) + 1e-9).any())


def clusters(trial: Trial) -> Iterator[str]:
    """A column within whose values the arm is constant may be what was randomised."""
    people = trial.participants
    dose = pd.Series(trial.follow.dose[np.unique(trial.follow.person, return_index=True)[1]])
    arm, dose = people.pop("arm").to_numpy(), dose.where(np.isfinite(dose))
    for name, column in people.items():
        codes, values = pd.factorize(column)
        known = codes >= 0
        if column.dtype.kind == "m" or known.mean() < 0.9 or known.sum() - len(values) < _SHARED:
            continue
        vaccine, placebo = (np.unique(codes[known & (arm == code)]) for code in (1, 0))
        if len(vaccine) + len(placebo) > len(values) or min(len(vaccine), len(placebo)) < 4:
            continue
        # The times of the doses tell the arms apart too.
        if column.dtype.kind in "iuf":
            is_time = abs(column.corr(dose)) > 0.95
        else:
            dates = pd.to_datetime(
                values[:50].astype(str), format="mixed", errors="coerce", utc=True
            )
            is_time = float(np.mean(dates.notna())) > 0.5
        if not is_time:
            yield (
                f"the arm is constant within each of the {len(values):,} values of '{name}'. If "
                "those are what was randomised, the intervals are too narrow. Name them as the "
                f"clusters (--cluster {name})"
            )
            return
