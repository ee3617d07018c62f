"""`compare_designs`: run a plan on the study runner, and keep what it found."""

import io
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from vecross import style
from vecross.base import checks
from vecross.base.errors import warn
from vecross.base.resources import write_atomically
from vecross.planning import design_text, measures
from vecross.planning.plan import Plan, Source, read_plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOTS = ("power", "precision", "accuracy", "cases")


@dataclass(frozen=True, eq=False, repr=False)
class DesignComparison:
    """The result of `compare_designs`. Printing it shows the whole comparison.

    Attributes
    ----------
    results
        One row for each design, model, measure and time.

        - `design`: the design's name.
        - `model`: the model, or empty for a measure of the trial itself.
        - `measure`: such as "power_waning", "ve_bias" or "coverage".
        - `time`: the time since vaccination, or NaN if the measure has none.
        - `value`: the measure.
        - `mcse`: its Monte Carlo standard error.
        - `trials`: the number of trials behind it.
    trials
        One row for each simulated trial.

        - `design`: the design's name.
        - `replicate`: the trial's number, from 1.
        - `cases`: the number of cases that count.
        - `crossover_time`, `crossover_cases`: the time of the trigger, and the cases by then.
        - `model:failure`: why that model's fit failed, or empty.
        - `model:log_hr:time`, `model:waning`: its estimates, with `:se` added for their standard
          errors.
        - `model:waning:p`, `model:falls`: the test of waning that `fit` prints, and 1 if the fitted
          efficacy falls.
        - `model:harm:time`: 1 if both that model and the shape-free curve show harm.
    warnings
        Reasons to doubt the results, failed fits among them.
    """

    results: pd.DataFrame
    trials: pd.DataFrame
    warnings: tuple[str, ...]
    _plan: Plan

    def __repr__(self) -> str:
        return design_text.as_text(self._plan, self.results, self.warnings)

    def plot(self, kind: str = "power", model: str | None = None) -> "Figure":
        """Plot the designs against each other.

        Parameters
        ----------
        kind
            "power", "precision", "accuracy" or "cases".
        model
            One of the plan's models. The default is its first.

        Returns
        -------
        figure
            The Matplotlib figure.
        """
        from vecross.planning.design_plots import draw

        models = self._plan.analysis.models
        model = models[0] if model is None else checks.choice("model", model, models)
        checks.choice("kind", kind, PLOTS)
        return draw(self._plan, self.results, kind, model, shown=True)


def compare_designs(
    plan: Source,
    *,
    replicates: int | None = None,
    out: str | PathLike[str] | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> DesignComparison:
    """Simulate each design in a plan, and compare their precision and power.

    Any reason to doubt the results is issued as a `VecrossWarning`, and kept in their `warnings`.

    Parameters
    ----------
    plan
        The path of a TOML file, or a dict with the same keys.
    replicates
        Trials for each design, in place of the plan's number.
    out
        A study folder to save the results and plots in, or to resume or extend.
    jobs
        Processes to use; None for all cores.
    scheduler
        The address of a Dask scheduler to use instead.
    progress
        Show a progress bar.

    Returns
    -------
    comparison
        A `DesignComparison`, with the measures in `results` and each trial in `trials`.

    Examples
    --------
    >>> from vecross import compare_designs
    >>> efficacy = {"ve": 0.85, "trend": 1}
    >>> plan = {
    ...     "trial": {"n": 1000, "efficacy": efficacy, "hazard": 0.1},
    ...     "designs": {"Parallel": {}, "Crossover": {"crossover_time": 1}},
    ... }
    >>> results = compare_designs(plan, replicates=20).results
    >>> power = results[results["measure"] == "power_waning"]
    >>> power[["design", "value"]].to_numpy().tolist()
    [['Parallel', 0.9], ['Crossover', 0.95]]
    """
    folder = None if out is None else Path(out)
    checked = read_plan(plan, replicates).resuming(folder)
    warn(*checked.warnings)

    outputs = ["results.csv", "summary.txt", *_plot_files(checked)]
    trials = checked.study().run(folder, outputs, jobs, scheduler, progress)
    trials = trials.rename(columns={"scenario": "design"}).drop(columns="failure")
    results = measures.summarise(checked, trials)
    study_warnings = measures.study_warnings(checked, trials, results)
    warn(*study_warnings)
    comparison = DesignComparison(results, trials, (*checked.warnings, *study_warnings), checked)
    if folder is not None:
        _save(comparison, folder)
    return comparison


def _plot_files(plan: Plan) -> dict[str, tuple[str, str]]:
    """Each plot's kind and model. No file is named after anything that a user wrote."""
    return {
        "cases.png" if kind == "cases" else f"{kind}-{model}.png": (kind, model)
        for kind in PLOTS
        for model in plan.analysis.models
    }


def _save(comparison: DesignComparison, folder: Path) -> None:
    from vecross.planning.design_plots import draw

    write_atomically(folder / "results.csv", design_text.as_csv(comparison.results))
    write_atomically(folder / "summary.txt", f"{comparison}\n")
    for name, (kind, model) in _plot_files(comparison._plan).items():
        image = io.BytesIO()
        figure = draw(comparison._plan, comparison.results, kind, model, shown=False)
        with style.context():
            figure.savefig(image, format="png", dpi=150)
        write_atomically(folder / name, image.getvalue())
