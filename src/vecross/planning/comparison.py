"""`compare_designs`: run a plan on the study runner, and show and plot what it found."""

import io
import textwrap
from dataclasses import dataclass, replace
from itertools import cycle, product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vecross import style
from vecross.base import checks
from vecross.base.errors import warn
from vecross.base.formats import confidence, duration
from vecross.base.resources import write_files
from vecross.base.words import MODEL_NAMES
from vecross.planning import design_text, earlier, measures
from vecross.planning.plan import Plan
from vecross.simulate.design import Design
from vecross.simulate.plan_file import Source

PLOTS = ("power", "precision", "accuracy", "cases")
_REFERENCE: dict[str, Any] = {"color": style.TRUTH, "linestyle": "--", "linewidth": 1}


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
        - `added_strata`: 1 if the analysis added strata.
        - `model:failure`: why that model's fit failed, or empty.
        - `model:log_hr:time`, `model:waning`: its estimates, with `:se` added for their standard
          errors.
        - `model:waning:p`, `model:falls`: the test of waning that `fit` prints, and 1 if the fitted
          efficacy falls.
        - `model:lower:time`, `model:upper:time`: the limits of the log hazard ratio.
        - `model:harm:time`: 1 if `Fit.harm` shows harm in the period that holds that time.
    warnings
        Reasons to doubt the results, failed fits among them.
    """

    results: pd.DataFrame
    trials: pd.DataFrame
    warnings: tuple[str, ...]
    _plan: Plan

    def __repr__(self) -> str:
        return design_text.comparison(self._plan, self.results, self.warnings)

    def plot(self, kind: str = "power", model: str | None = None) -> Figure:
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
        import matplotlib.pyplot as plt

        models = self._plan.analysis.models
        model = models[0] if model is None else checks.choice("model", model, models)
        checks.choice("kind", kind, PLOTS)
        with style.where_unset():
            return _draw(plt.figure(), self._plan, self.results, kind, model)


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
    checked = earlier.plan_for(folder, plan, replicates)
    warn(*checked.warnings)

    plots = {  # No file is named after anything that a user wrote.
        "cases.png" if kind == "cases" else f"{kind}-{model}.png": (kind, model)
        for kind, model in product(PLOTS, checked.analysis.models)
    }
    outputs = ["results.csv", "summary.txt", *plots]
    if folder and checked.earlier:
        trials = earlier.trials(folder, checked)
        checked = replace(checked, replicates=trials["replicate"].nunique())
    else:
        trials = checked.study().run(folder, outputs, jobs, scheduler, progress)
    trials = trials.rename(columns={"scenario": "design"}).drop(columns="failure")
    results = measures.summarise(checked, trials)
    study_warnings = measures.study_warnings(checked, trials, results)
    warn(*study_warnings)
    comparison = DesignComparison(results, trials, (*checked.warnings, *study_warnings), checked)
    if folder and not checked.earlier:
        files = {"results.csv": design_text.as_csv(results)}
        for name, plot in plots.items():
            with style.context(), io.BytesIO() as image:  # Outside pyplot, no window opens.
                _draw(Figure(), checked, results, *plot).savefig(image, format="png", dpi=150)
                files[name] = image.getvalue()
        write_files(folder, {**files, "summary.txt": f"{comparison}\n"})
    return comparison


def _colour(design: Design) -> str:
    """The book's colour for this kind of design: parallel, slow, or by its trigger."""
    if design.crossover_time is None and design.crossover_cases is None:
        return style.DESIGNS["parallel"]
    if design.crossover_duration >= design.follow_up / 4:
        return style.DESIGNS["cross_uniform"]
    return style.DESIGNS["cross_150_cases" if design.crossover_cases else "cross_1_year"]


class _Drawing:
    """One model's results, with each design in its kind's colour and a marker of its own.

    Bars reach 1.96 Monte Carlo standard errors to either side.
    """

    def __init__(self, figure: Figure, plan: Plan, results: pd.DataFrame, model: str) -> None:
        self.figure, self.plan, self.results, self.model = figure, plan, results, model
        self.line_styles: dict[str, dict[str, Any]] = {
            name: {"color": _colour(design), "marker": marker, "markersize": 6, "linewidth": 1.5}
            | {"linestyle": dashes}
            for (name, design), marker, dashes in zip(
                plan.designs.items(), cycle("os^Dv<>P"), cycle(["-", "--", ":"])
            )
        }
        self.labels = [textwrap.fill(name, 26) for name in plan.designs]
        lines = 1 + max(label.count("\n") for label in self.labels)
        self.list_height = len(self.labels) * (0.1 + 0.18 * lines)  # inches

    def by_design(self, ax: Axes, measure: str, model: str = "", scale: float = 1) -> None:
        """One row for each design, with the measure at its last time."""
        for y, (name, line_style) in enumerate(self.line_styles.items()):
            rows = measures.select(self.results, name, measure, model)
            rows = rows.dropna(subset="value").tail(1)
            for value, mcse in scale * rows[["value", "mcse"]].to_numpy():
                ax.errorbar(value, y, xerr=1.96 * mcse, clip_on=False, **line_style)
            if rows.empty:
                beside = ax.get_yaxis_transform()
                ax.text(0.03, y, "none", color=style.GREY, va="center", transform=beside)
        ax.set_yticks(range(len(self.labels)), self.labels, parse_math=False)
        ax.set_ylim(len(self.labels) - 0.5, -0.5)
        ax.grid(True, axis="both")

    def by_time(self, ax: Axes, measure: str, label: str, scale: float = 100) -> None:
        """One line for each design, moved a little sideways so that the bars stay apart."""
        times, count = np.array(self.plan.analysis.times), len(self.line_styles)
        span = np.ptp(times) or times[0] or 1  # a single time still needs an axis of some width
        shifts = (np.arange(count) - (count - 1) / 2) * span * min(0.015, 0.08 / count)
        for shift, (name, line_style) in zip(shifts, self.line_styles.items(), strict=True):
            rows = measures.select(self.results, name, measure, self.model)
            numbers = rows[["value", "mcse"]].to_numpy()
            # A wild extrapolation is left out, since it would overflow the axis.
            value, mcse = scale * np.where(np.abs(numbers) < 1e100, numbers, np.nan).T
            ax.errorbar(times + shift, value, yerr=1.96 * mcse, **line_style)
        ax.set(xlabel=f"Time since {self.plan.origin} ({self.plan.unit})", ylabel=label)
        ax.set_xlim(times[0] - 0.07 * span, times[-1] + 0.07 * span)
        if len(times) <= 5:
            ax.set_xticks(times, [f"{time:.4g}" for time in times])

    def with_legend(self) -> list[Axes]:
        """Two panels, with the designs named beneath."""
        self.figure.set_size_inches(7, 3.4 + 0.45 * self.list_height)
        handles = [Line2D([], [], **line_style) for line_style in self.line_styles.values()]
        blanks = ["-"] * len(handles)
        legend = self.figure.legend(handles, blanks, loc="outside lower center", ncols=2)
        # Set afterwards, since Matplotlib would drop a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), self.labels, strict=True):
            text.set(text=label, parse_math=False)
        return list(self.figure.subplots(1, 2))

    def cases(self) -> None:
        self.figure.set_size_inches(7, 1.2 + self.list_height)
        left, right = self.figure.subplots(1, 2, sharey=True)
        for ax, measure in ((left, "cases"), (right, "crossover_time")):
            self.by_design(ax, measure)
            ax.set_xlim(0, 1.1 * max(ax.get_xlim()[1], 0.1))
        left.set(title="Cases", xlabel="Mean number in a trial")
        right.set(title="Crossover trigger", xlabel=f"Mean time ({self.plan.unit})")

    def precision(self) -> None:
        left, right = self.with_legend()
        self.by_time(left, "log_hr_empirical_se", "Empirical SE, log hazard ratio", 1)
        self.by_time(right, "ve_width", "Median width (VE points)")
        left.set(title="Standard error", ylim=(0, None))
        right.set(title=f"{confidence(self.plan.analysis.level)} interval", ylim=(0, None))

    def accuracy(self) -> None:
        left, right = self.with_legend()
        self.by_time(left, "log_hr_bias", "Bias, log hazard ratio", 1)
        self.by_time(right, "coverage", "Intervals with the true VE (%)")
        for ax, title, aim in (left, "Bias", 0), (right, "Coverage", self.plan.analysis.level):
            ax.axhline(100 * aim, **_REFERENCE)
            ax.set_title(title)

    def power(self) -> None:
        """Harm is shown at the last time, and only if some design has it there."""
        last = self.plan.analysis.times[-1]
        panels = {"power_waning": "Waning"}
        if any(design.efficacy(last) < 0 for design in self.plan.designs.values()):
            when = duration(last, self.plan.unit)
            panels["power_harm"] = f"Harm in the period\nthat holds {when}"
        if self.plan.above is not None:
            above = f"Above {100 * self.plan.above:g}%"
            panels["power_above"] = f"{above}\nat {duration(last, self.plan.unit)}"
        self.figure.set_size_inches(7, 1.4 + self.list_height)
        axes = self.figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for ax, (measure, title) in zip(axes, panels.items(), strict=True):
            self.by_design(ax, measure, self.model, 100)
            ax.axvline(50 * (1 - self.plan.analysis.level), **_REFERENCE)
            ax.set(title=title, xlabel="Power (%)", xlim=(-4, 104))


def _draw(figure: Figure, plan: Plan, results: pd.DataFrame, kind: str, model: str) -> Figure:
    getattr(_Drawing(figure, plan, results, model), kind)()
    if kind != "cases":
        figure.suptitle(f"The {MODEL_NAMES[model]} model", fontsize=11)
    return figure
