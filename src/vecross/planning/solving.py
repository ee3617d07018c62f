"""`solve_design`: the smallest trial, or the earliest crossover, that reaches a goal."""

from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.errors import InputError, warn
from vecross.base.options import UNKNOWNS
from vecross.base.resources import write_atomically
from vecross.planning import design_text, measures, solution_text
from vecross.planning.goal import Goal
from vecross.planning.plan import Plan, Source, read_plan
from vecross.planning.search import Answer, search, with_setting
from vecross.simulate.design import MAX_PARTICIPANTS
from vecross.study.folder import claim
from vecross.study.monte_carlo import Measure

_OUTPUTS = ("solution.csv", "steps.csv", "summary.txt", "steps")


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
    checked = read_plan(plan, replicates).resuming(folder)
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
    running = {"jobs": jobs, "scheduler": scheduler, "progress": progress}
    answers, steps, messages = [], [], list(checked.warnings)
    with nullcontext() if folder is None else claim(folder, settings, _OUTPUTS):
        for number, name in enumerate(checked.designs, 1):
            subfolder = None if folder is None else folder / "steps" / str(number)
            solver = _Solver(checked, name, goal, unknown, subfolder, running)
            answers.append(solver.solve(most))
            steps += solver.steps
            messages += solver.warnings
        results, tried = pd.DataFrame(answers), pd.DataFrame(steps)
        text = solution_text.as_text(checked, goal, unknown, results, tried, messages)
        if folder is not None:
            write_atomically(folder / "solution.csv", design_text.as_csv(results))
            write_atomically(folder / "steps.csv", design_text.as_csv(tried))
            write_atomically(folder / "summary.txt", f"{text}\n")
    warn(*messages)
    return DesignSolution(results, tried, tuple(messages), text)


@dataclass
class _Solver:
    """The studies of one design, each on its own random numbers and in its own folder."""

    plan: Plan
    name: str
    goal: Goal
    unknown: str
    folder: Path | None
    running: dict[str, Any]

    def __post_init__(self) -> None:
        self.design = self.plan.designs[self.name]
        self.steps: list[dict[str, Any]] = []
        self.warnings: list[str] = []

    def simulate(self, value: float, predicted: float) -> Measure:
        """Run a study at this value, keep its row and its warnings, and return its score."""
        designs = {self.name: with_setting(self.design, self.unknown, value)}
        plan = replace(self.plan, designs=designs, seed=self.plan.seed + len(self.steps))
        folder = None
        if self.folder is not None:
            folder = self.folder / f"{len(self.steps) + 1}-{value:.12g}"
        trials = plan.study().run(folder, **self.running).rename(columns={"scenario": "design"})
        results = measures.summarise(plan, trials)
        (simulated, mcse), score = self.goal.simulated(results)
        self.warnings = measures.study_warnings(plan, trials, results)
        self.steps.append(
            {"design": self.name, "value": value, "predicted": self.goal.from_score(predicted)}
            | {"simulated": simulated, "mcse": mcse}
            | {name: trials[name].mean() for name in ("cases", "crossover_time")}
        )
        return score

    def solve(self, most: float | None) -> dict[str, Any]:
        """This design's row of the results."""
        goal = self.goal
        answer = search(self.design, self.plan.analysis, goal, self.unknown, most, self.simulate)
        check, check_warnings = self.steps[-1], self.warnings
        shortfall = goal.value - check["simulated"]
        if goal.measure == "ve_width":
            shortfall = -shortfall
        passed = shortfall <= 4 * check["mcse"]  # and so False if the check gave NaN
        if answer.value < np.inf and not passed:
            check_warnings.append(
                f"design {self.name!r}: the check at {answer.value:g} fell clearly short of the "
                "goal, so the answer is too low. Compare a few larger values directly"
            )
        if self.unknown == "n" and self.design.crossover_cases is not None:
            self._simulate_other_sizes(answer, already=check["value"])
        self.warnings = check_warnings  # only those of the study at the answer are reported
        return {
            "design": self.name,
            "unknown": self.unknown,
            "measure": goal.measure,
            "time": goal.time,
            "goal": goal.value,
            **answer._asdict(),
            "simulated": check["simulated"],
            "mcse": check["mcse"],
        }

    def _simulate_other_sizes(self, answer: Answer, already: float) -> None:
        """More people reach a case trigger sooner and may add little, so the steps show that."""
        if answer.value < np.inf:
            sizes = answer.shown * np.array([2, 4])
        else:
            sizes = answer.most / np.array([10, 3, 1])
        for size in np.unique(sizes.clip(self.design.crossover_cases, answer.most).round()):
            if size != already:
                design = with_setting(self.design, "n", size)
                self.simulate(size, self.goal.predicted(design, self.plan.analysis))
