"""`solve_design`: the smallest trial, or the earliest crossover, that reaches a goal.

The expected information gives the shape of the curve from setting to score. Simulation moves that
curve up or down, so a few studies near the answer are enough to place it.
"""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from decimal import ROUND_CEILING, Context
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Floats
from vecross.base.command_options import UNKNOWNS
from vecross.base.errors import InputError, warn
from vecross.base.resources import write_files
from vecross.cox.curves import Constant
from vecross.planning import design_text, earlier, measures
from vecross.planning.goal import Goal
from vecross.planning.plan import Plan
from vecross.simulate.design import MAX_PARTICIPANTS, Design
from vecross.simulate.expected import expected
from vecross.simulate.plan_file import Source
from vecross.study.monte_carlo import Measure
from vecross.study.runner import claim

_OUTPUTS = ("solution.csv", "steps.csv", "summary.txt")
_ROUNDS = 6  # the most studies that may be run before the final check
_NEAR = 0.1  # a value within this share of the answer is as good as the answer
_MOST_TIMES = 100  # as many trials, beyond which no number is advised
_Offset = tuple[float, float, float]  # a value, its score less the prediction, and that one's error
_PARALLEL: dict[str, Any] = {"crossover_time": None, "crossover_cases": None}


@dataclass(frozen=True, eq=False, repr=False)
class DesignSolution:
    """The result of `solve_design`. Printing it gives the answers in words.

    Attributes
    ----------
    results
        One row for each design.

        - `design`: its name.
        - `unknown`: the setting that was solved for.
        - `measure`, `time`, `goal`: what had to be reached, and at what time since vaccination.
        - `value`: the least value that reaches it, or infinity if none up to `most` does.
        - `lower`, `upper`: its 95% Monte Carlo limits.
        - `shown`: `value` or, if that is infinite, the value that comes nearest to the goal.
        - `most`: the largest value considered.
        - `simulated`, `mcse`: the measure as simulated at `shown`, and its Monte Carlo error.
    steps
        One row for each value that was simulated.

        - `design`: the design's name.
        - `value`: the value of the unknown.
        - `predicted`: the measure by the expected information.
        - `simulated`, `mcse`: the measure by simulation, and its Monte Carlo error.
        - `cases`, `crossover_time`: the mean number of cases, and the mean time of the trigger.
    warnings
        Reasons to doubt the answers.
    """

    results: pd.DataFrame
    steps: pd.DataFrame
    warnings: tuple[str, ...]
    _text: str

    def __repr__(self) -> str:
        return self._text


def solve_design(
    plan: Source,
    unknown: str = "n",
    *,
    power: float | None = None,
    width: float | None = None,
    at: float | None = None,
    above: float | None = None,
    most: float | None = None,
    replicates: int | None = None,
    out: str | PathLike[str] | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> DesignSolution:
    """For each design in a plan, find the least size or trigger that reaches a goal.

    Parameters
    ----------
    plan
        As for `compare_designs`. Its first model is the one judged.
    unknown
        What to solve for: "n", "crossover_time" or "crossover_cases".
    power
        The goal: this power to detect waning or, with `at`, harm at that time. See also `above`.
    width
        The goal instead: this median width of the interval for efficacy at `at`, such as 0.2.
    at
        A time since vaccination.
    above
        Makes the goal the power to put the lower limit of efficacy at `at` above this, such as
        0.2. The default is the plan's `above`, if it has one.
    most
        The largest value to consider.
    replicates
        Trials for each value that is simulated, in place of the plan's number.
    out
        A study folder to save the answers in, or to resume.
    jobs
        Processes to use; None for all cores.
    scheduler
        The address of a Dask scheduler to use instead.
    progress
        Show a progress bar.

    Returns
    -------
    solution
        A `DesignSolution`, with each design's answer in `results`.

    Examples
    --------
    A real question needs far more replicates than this.

    >>> from vecross import solve_design
    >>> trial = {"n": 2000, "efficacy": {"ve": 0.85, "trend": 1}, "hazard": 0.1}
    >>> solution = solve_design({"trial": trial}, "n", power=0.8, replicates=20)
    >>> round(solution.results["value"].item(), -2)
    1000.0
    """
    folder = None if out is None else Path(out)
    checked = earlier.plan_for(folder, plan, replicates)
    if above is None and power is not None and at is not None:
        above = checked.above
    goal = Goal.of(power, width, at, above)
    checks.choice("unknown", unknown, UNKNOWNS)
    if most is not None:
        most = checks.number("most", most, 0, MAX_PARTICIPANTS + 1, strict=True)
    model = checked.analysis.models[0]
    times = checked.analysis.times if at is None else (goal.time,)
    if model == "constant" and goal.measure == "power_waning":
        raise InputError("the plan's first model is constant, which has no test of waning")
    for name, design in checked.designs.items():
        if goal.time > design.follow_up - design.lag:
            raise InputError(f"at = {at:g} lies beyond the follow-up of design {name!r}")
        if goal.above is not None and design.efficacy(goal.time) <= goal.above:
            raise InputError(
                f"the true efficacy of design {name!r} at {at:g} is "
                f"{design.efficacy(goal.time):.3g}, so no trial can rightly show it above {above:g}"
            )
    analysis = replace(checked.analysis, models=(model,), times=times)
    checked = replace(checked, analysis=analysis, above=goal.above)

    question = {"unknown": unknown, "most": most, **asdict(goal), "time": at}
    settings = checked.settings() | {"command": "solve", **question}
    settings["replicates"] = checked.replicates
    if folder and checked.earlier:
        results, tried = earlier.solution(folder, checked, settings)
        text = (folder / "summary.txt").read_text(encoding="utf-8")
        warn(*checked.warnings)
        note = design_text.paragraph(f"Warning: {checked.warnings[-1]}.")
        return DesignSolution(results, tried, checked.warnings, f"{text}\n{note}")
    running = {"jobs": jobs, "scheduler": scheduler, "progress": progress}
    asked = {"unknown": unknown, "measure": goal.measure, "time": goal.time, "goal": goal.value}
    answers, steps, messages = [], [], list(checked.warnings)
    with nullcontext() if folder is None else claim(folder, settings, [*_OUTPUTS, "steps"]):
        for number, (name, design) in enumerate(checked.designs.items(), 1):
            one = replace(checked, designs={name: design})
            place = folder and folder / "steps" / str(number)
            answer, studies, doubts = _search(one, goal, unknown, most, place, **running)
            answers.append({"design": name, **asked, **answer})
            steps += studies
            messages += doubts
        results, tried = pd.DataFrame(answers), pd.DataFrame(steps)
        text = design_text.solution(checked, goal, results, tried, messages)
        if folder is not None:
            contents = design_text.as_csv(results), design_text.as_csv(tried), f"{text}\n".encode()
            write_files(folder, dict(zip(_OUTPUTS, contents, strict=True)))
    warn(*messages)
    return DesignSolution(results, tried, tuple(messages), text)


def _with_setting(design: Design, unknown: str, value: float) -> Design:
    """The design with this value for the unknown. A trigger replaces one of either kind."""
    changes: dict[str, Any] = {} if unknown == "n" else _PARALLEL
    return replace(design, **{**changes, unknown: value})


def _round_up(value: float, unknown: str) -> float:
    """Round up to three figures, which is more than a simulation can tell apart."""
    rounded = float(Context(3, ROUND_CEILING).create_decimal(f"{value:.10g}"))
    return rounded if unknown == "crossover_time" else np.ceil(rounded)  # of people, or cases


def _candidates(design: Design, unknown: str, most: float | None) -> Floats:
    """Up to 25 values that span the range to be searched."""
    if unknown == "crossover_time":
        return np.linspace(0, most or design.duration, 25)
    if unknown == "n":
        least = max(20, design.crossover_cases or 0)
        if most is None:
            growth = 10 if design.crossover_cases else 100
            most = min(design.n * growth, 1_000_000)
        return np.unique(np.geomspace(least, max(most, least + 1), 25).round())
    cases = expected(replace(design, **_PARALLEL), Constant()).cases
    return np.unique(np.linspace(1, max(2, min(most or cases, design.n)), 25).round())


def _least_value(predicted: dict[float, float], target: float, unknown: str) -> float:
    """The least value at which the predicted score reaches the target, by interpolation."""
    values, scores = np.array(sorted(predicted.items())).T
    enough = np.flatnonzero(scores >= target)
    if not enough.size:
        return np.inf
    if enough[0] == 0:
        return float(values[0])
    either_side = slice(enough[0] - 1, enough[0] + 1)
    crossing = float(np.interp(target, scores[either_side], values[either_side]))
    return min(_round_up(crossing, unknown), float(values[-1]))


def _pooled_offset(offsets: list[_Offset], near: float) -> Measure:
    """The inverse-variance mean of the offsets within 15% of a value, or else of the closest."""
    if not offsets:
        return Measure(-np.inf, 0.0)  # no study gave a score, so no value is known to be enough
    values, sizes, errors = np.array(offsets).T
    distance = np.abs(values - near)
    weights = (distance <= max(0.15 * near, distance.min())) / errors**2
    return Measure(float(weights @ sizes / weights.sum()), float(weights.sum() ** -0.5))


def _more_trials(least: Callable[[float], float], offset: float, error: float) -> int:
    """How many times the trials it takes to bring both of the answer's limits near to it."""
    value = least(offset)
    for times in range(1, _MOST_TIMES):
        reach = 1.96 * error / times**0.5
        if max(least(offset - reach) - value, value - least(offset + reach)) <= _NEAR * value:
            return times
    return _MOST_TIMES


def _search(
    plan: Plan, goal: Goal, unknown: str, most: float | None, folder: Path | None, **running: Any
) -> tuple[dict[str, Any], list[dict[str, Any]], list[str]]:
    """Simulate where the goal is predicted to be met, correct the prediction, and repeat.

    The plan has one design. The result is its answer, a row for each study, and the warnings of the
    study at the answer. Each study has its own random numbers, and its own place in `folder`.
    """
    ((name, design),) = plan.designs.items()
    steps: list[dict[str, Any]] = []
    offsets: list[_Offset] = []

    def predict(value: float) -> float:
        # The floor keeps a design that determines nothing finite, so that it can be interpolated.
        return max(goal.predicted(_with_setting(design, unknown, value), plan.analysis), -50)

    def least(offset: float) -> float:
        return _least_value(predicted, goal.score(goal.value) - offset, unknown)

    def study(value: float) -> list[str]:
        designs = {name: _with_setting(design, unknown, value)}
        step = replace(plan, designs=designs, seed=plan.seed + len(steps))
        place = folder and folder / f"{len(steps) + 1}-{value:.12g}"
        trials = step.study().run(place, **running).rename(columns={"scenario": "design"})
        results, predicted[value] = measures.summarise(step, trials), predict(value)
        (simulated, mcse), (score, error) = goal.simulated(results)
        if np.isfinite(score + error):
            offsets.append((value, score - predicted[value], max(error, 1e-4)))
        steps.append(
            {"design": name, "value": value, "predicted": goal.from_score(predicted[value])}
            | {"simulated": simulated, "mcse": mcse}
            | {column: trials[column].mean() for column in ("cases", "crossover_time")}
        )
        return measures.study_warnings(step, trials, results)

    predicted = {value: predict(value) for value in _candidates(design, unknown, most).tolist()}
    most, most_promising = max(predicted), max(predicted, key=lambda value: predicted[value])
    value, settled = least(0), False
    for round_ in range(_ROUNDS + 1):
        studied = value if value < np.inf else most_promising
        warnings, check = study(studied), steps[-1]
        shortfall = (goal.value - check["simulated"]) * (-1 if goal.measure == "ve_width" else 1)
        # A check that passes does not move the answer. One that fails is more evidence.
        if round_ == _ROUNDS or (settled and shortfall <= 2 * check["mcse"]):
            break
        offset, error = _pooled_offset(offsets, studied)
        last, value = value, least(offset)
        if value == last == np.inf:
            break
        settled = abs(value - last) <= _NEAR * last < np.inf

    answer = {
        "value": value,
        "lower": least(offset + 1.96 * error),
        "upper": least(offset - 1.96 * error),
        "shown": value if value < np.inf else most_promising,
        "most": most,
        "simulated": check["simulated"],
        "mcse": check["mcse"],
    }
    if value < np.inf and not shortfall <= 2 * check["mcse"]:  # The check may have given NaN.
        warnings.append(
            f"design {name!r}: the check at {value:g} fell short of the goal, so the answer is "
            "too low. Compare a few larger values directly"
        )
    if value < np.inf and (more := _more_trials(least, offset, error)) > 1:
        warnings.append(
            f"design {name!r}: the answer is uncertain by more than {_NEAR:.0%}. To place it that "
            f"closely, run again with {'about' if more < _MOST_TIMES else 'over'} "
            f"{more * plan.replicates:,} replicates"
        )
    if unknown == "n" and design.crossover_cases is not None:
        # More people reach a case trigger sooner and may add little, so the steps show that.
        sizes = value * np.array([2, 4]) if value < np.inf else most / np.array([10, 3, 1])
        for size in np.setdiff1d(sizes.clip(design.crossover_cases, most).round(), check["value"]):
            study(size)
    return answer, steps, warnings
