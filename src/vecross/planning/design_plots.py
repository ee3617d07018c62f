"""Plots that compare designs. Bars reach 1.96 Monte Carlo standard errors to either side."""

import textwrap
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vecross import style
from vecross.base.words import MODEL_NAMES, duration
from vecross.planning.measures import select
from vecross.planning.plan import Plan
from vecross.simulate.design import Design

_REFERENCE: dict[str, Any] = {"color": style.TRUTH, "linestyle": "--", "linewidth": 1}


def _colour(design: Design) -> str:
    """The book's colour for this kind of design: parallel, slow, or by its trigger."""
    if design.crossover_time is None and design.crossover_cases is None:
        return style.DESIGNS["parallel"]
    if design.crossover_duration >= design.follow_up / 4:
        return style.DESIGNS["cross_uniform"]
    return style.DESIGNS["cross_150_cases" if design.crossover_cases else "cross_1_year"]


class _Drawing:
    """One model's results, with each design in its kind's colour and a marker of its own."""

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
            rows = select(self.results, name, measure, model).dropna(subset="value").tail(1)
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
            numbers = select(self.results, name, measure, self.model)[["value", "mcse"]].to_numpy()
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
        legend = self.figure.legend(
            handles, ["-"] * len(handles), loc="outside lower center", ncols=2
        )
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
        left.set_ylim(bottom=0)
        right.set_ylim(bottom=0)
        left.set_title("Standard error")
        right.set_title(f"{100 * self.plan.analysis.level:g}% interval")

    def accuracy(self) -> None:
        left, right = self.with_legend()
        self.by_time(left, "log_hr_bias", "Bias, log hazard ratio", 1)
        self.by_time(right, "coverage", "Intervals with the true VE (%)")
        left.axhline(0, **_REFERENCE)
        right.axhline(100 * self.plan.analysis.level, **_REFERENCE)
        left.set_title("Bias")
        right.set_title("Coverage")

    def power(self) -> None:
        """Harm is shown at the last time, and only if some design has it there."""
        last = self.plan.analysis.times[-1]
        panels = {"power_waning": "Waning"}
        if any(design.efficacy(last) < 0 for design in self.plan.designs.values()):
            panels["power_harm"] = f"Harm\nat {duration(last, self.plan.unit)}"
        if self.plan.above is not None:
            above = f"Above {100 * self.plan.above:g}%"
            panels["power_above"] = f"{above}\nat {duration(last, self.plan.unit)}"
        self.figure.set_size_inches(7, 1.4 + self.list_height)
        axes = self.figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for ax, (measure, title) in zip(axes, panels.items(), strict=True):
            self.by_design(ax, measure, self.model, 100)
            ax.axvline(50 * (1 - self.plan.analysis.level), **_REFERENCE)
            ax.set(title=title, xlabel="Power (%)", xlim=(-4, 104))


def draw(plan: Plan, results: pd.DataFrame, kind: str, model: str, *, shown: bool) -> Figure:
    """A figure that is only to be saved stays out of pyplot, so that no window opens."""
    with style.where_unset() if shown else style.context():
        figure = plt.figure() if shown else Figure()
        getattr(_Drawing(figure, plan, results, model), kind)()
        if kind != "cases":
            figure.suptitle(f"The {MODEL_NAMES[model]} model", fontsize=11)
    return figure
