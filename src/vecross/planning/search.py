"""The least value of one setting at which a design reaches a goal.

The expected information gives the shape of the curve from setting to score. Simulation moves that
curve up or down, so a few studies near the answer are enough to place it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vecross.base.arrays import Floats
from vecross.cox.curves import Constant
from vecross.planning.goal import Goal
from vecross.planning.recorder import Recorder
from vecross.simulate.design import Design
from vecross.simulate.expected import expected
from vecross.study.monte_carlo import Measure

_ROUNDS = 5  # the most studies that may be run before the final check


class _Offset(NamedTuple):
    """How far the score that was simulated at one value lay above its prediction."""

    value: float
    offset: float
    mcse: float


class Answer(NamedTuple):
    """The least value with its 95% Monte Carlo limits. Infinity is beyond the range searched."""

    value: float
    lower: float
    upper: float
    shown: float  # the value itself or, with none, the one that comes nearest
    most: float  # the end of the range


def with_setting(design: Design, unknown: str, value: float) -> Design:
    """The design with this value for the unknown. A trigger replaces one of either kind."""
    changes: dict[str, Any] = {}
    if unknown != "n":
        changes = {"crossover_time": None, "crossover_cases": None}
    changes[unknown] = value
    return replace(design, **changes)


def _round_up(value: float, unknown: str) -> float:
    """Round up to three figures, which is more than a simulation can tell apart."""
    if value in (0, np.inf):
        return value
    exponent = np.floor(np.log10(value)) - 2
    if unknown != "crossover_time":
        exponent = max(exponent, 0)  # people and cases are whole numbers
    step = 10.0**exponent
    return float(f"{np.ceil(value / step - 1e-9) * step:.3g}")


def _candidates(design: Design, unknown: str, most: float | None) -> Floats:
    """Up to 25 values that span the range to be searched."""
    if unknown == "crossover_time":
        return np.linspace(0, most or design.enrolment + design.follow_up, 25)
    if unknown == "n":
        least = max(20, design.crossover_cases or 0)
        if most is None:
            growth = 10 if design.crossover_cases else 100
            most = min(design.n * growth, 1_000_000)
        return np.unique(np.geomspace(least, max(most, least + 1), 25).round())
    cases = expected(replace(design, crossover_time=None, crossover_cases=None), Constant()).cases
    return np.unique(np.linspace(1, max(2, min(most or cases, design.n)), 25).round())


def _least_value(
    predicted: dict[float, float], offset: float, target: float, unknown: str
) -> float:
    """The least value at which predicted score + offset reaches the target, by interpolation."""
    values, scores = np.array(sorted(predicted.items())).T
    enough = np.flatnonzero(scores + offset >= target)
    if not enough.size:
        return np.inf
    if enough[0] == 0:
        return float(values[0])
    either_side = slice(enough[0] - 1, enough[0] + 1)
    crossing = float(np.interp(target - offset, scores[either_side], values[either_side]))
    return min(_round_up(crossing, unknown), float(values[-1]))


def _pooled_offset(offsets: list[_Offset], near: float) -> Measure:
    """The inverse-variance mean of the offsets within 15% of a value, or else of the closest."""
    if not offsets:
        return Measure(-np.inf, 0.0)  # no study gave a score, so no value is known to be enough
    values, sizes, errors = np.array(offsets).T
    distance = np.abs(values - near)
    weights = (distance <= max(0.15 * near, distance.min())) / errors**2
    return Measure(float(weights @ sizes / weights.sum()), float(weights.sum() ** -0.5))


def _has_settled(value: float, following: float) -> bool:
    """Whether two answers in a row are within 10% of each other, or both out of range."""
    if value == np.inf:
        return following == np.inf
    return abs(following - value) <= 0.1 * value


def search(
    design: Design,
    analysis: Recorder,
    goal: Goal,
    unknown: str,
    most: float | None,
    simulate: Callable[[float, float], Measure],
) -> Answer:
    """Simulate where the goal is predicted to be met, correct the prediction, and repeat.

    `simulate(value, predicted score)` runs a study on fresh numbers, and gives its score.
    """

    def predict(value: float) -> float:
        # The floor keeps a design that determines nothing finite, so that it can be interpolated.
        return max(goal.predicted(with_setting(design, unknown, value), analysis), -50)

    target, grid = goal.score(goal.value), _candidates(design, unknown, most)
    predicted = {value: predict(value) for value in grid.tolist()}
    offsets: list[_Offset] = []

    def least(offset: float) -> float:
        return _least_value(predicted, offset, target, unknown)

    def run_study(value: float) -> None:
        predicted[value] = predict(value)
        score, error = simulate(value, predicted[value])
        if np.isfinite(score + error):
            offsets.append(_Offset(value, score - predicted[value], max(error, 1e-4)))

    most_promising = max(predicted, key=lambda value: predicted[value])
    offset = 0.0
    for _ in range(_ROUNDS):
        value = least(offset)
        studied = most_promising if value == np.inf else value
        run_study(studied)
        offset, error = _pooled_offset(offsets, studied)
        if _has_settled(value, least(offset)):
            break

    value = least(offset)
    if value < np.inf:
        run_study(value)  # this is a check, and is kept out of the offset so that it can disagree
    return Answer(
        value,
        lower=least(offset + 1.96 * error),
        upper=least(offset - 1.96 * error),
        shown=value if value < np.inf else most_promising,
        most=float(grid[-1]),
    )
