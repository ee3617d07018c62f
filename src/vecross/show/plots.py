"""Plots of a fit."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, PercentFormatter

from vecross import style
from vecross.base.arrays import Floats
from vecross.base.formats import confidence
from vecross.base.words import MODEL_NAMES
from vecross.model import whole_curve
from vecross.model.estimate import Estimate


def axes_for(estimate: Estimate, ax: Axes | None) -> Axes:
    if ax is None:
        with style.where_unset():
            ax = plt.subplots()[1]
    unit = estimate.clock.unit or "in the data's unit"
    ax.set_xlabel(f"Time since {estimate.clock.origin} ({unit})", parse_math=False)
    ax.axhline(1 if estimate.relative else 0, color=style.GREY, linewidth=0.8)
    return ax


def drawn(curve: pd.DataFrame) -> pd.DataFrame:
    """A curve's `ve`, `lower` and `upper`. A relative fit's ratios take their place."""
    if "ratio" not in curve:
        return curve
    return curve[["ratio", "ratio_lower", "ratio_upper"]].set_axis(["ve", "lower", "upper"], axis=1)


def drawing_times(estimate: Estimate) -> Floats:
    """Times as far as the data reach, with one on each side of a cut so that a step is upright."""
    shortest, longest = estimate.clock.shortest, estimate.clock.longest
    cuts = np.array([cut for cut in estimate.shape.cuts if shortest < cut < longest])
    return np.union1d(np.linspace(shortest, longest, 200), [cuts, cuts * (1 + 1e-9)])


def plot_curves(estimate: Estimate, ax: Axes | None, band: bool, line: dict[str, Any]) -> Axes:
    """The one curve, or each group's with a legend."""
    groups = estimate.groups()
    if estimate.label in groups:
        return plot_curve(estimate, ax, band, line)
    for k, (name, group) in enumerate(groups.items()):
        look = {"color": style.GROUPS[k % 4], "linestyle": ("-", "--", "-.")[k % 3]}
        # Matplotlib would take dollars for mathematics, and hide a label that starts with _.
        label = name.replace("$", r"\$").lstrip("_")
        ax = plot_curve(group, ax, band, {**look, **line, "label": label})
    ax = axes_for(estimate, ax)
    lines = {str(drawn.get_label()): drawn for drawn in ax.get_lines()}
    labels = [label for label in lines if not label.startswith("_")]
    ax.legend([lines[label] for label in labels], labels)
    return ax


def plot_curve(estimate: Estimate, ax: Axes | None, band: bool, line: dict[str, Any]) -> Axes:
    drawn_on = ax is not None and ax.has_data()
    ax = axes_for(estimate, ax)
    floor = ax.get_ylim()[0] if drawn_on else 0.0
    times = drawing_times(estimate)
    curve = drawn(estimate.at(times))
    model = estimate.shape.model
    line = {"color": style.MODELS[model], "label": MODEL_NAMES[model], **line}
    ax.plot(times, curve["ve"], **line)
    lower, upper = curve["lower"].clip(-1e3), curve["upper"].clip(upper=1e3)
    ax.fill_between(times, lower, upper, color=line["color"], alpha=0.22, lw=0)
    if band:
        limits = drawn(whole_curve.band(estimate, times, None))
        dotted: dict[str, Any] = {"color": line["color"], "linestyle": ":", "linewidth": 1.3}
        label = f"simultaneous {confidence(estimate.level)} band"
        ax.plot(times, limits["lower"], label=label, **dotted)
        ax.plot(times, limits["upper"], **dotted)
    if estimate.relative:
        ax.set(yscale="log", ylabel="Hazard, relative to a new dose")
        ax.yaxis.set_major_locator(LogLocator(2))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
        ax.autoscale(axis="y")
        low, high = ax.get_ylim()
        ax.set_ylim(np.clip(low, 1 / 300, 0.45), np.clip(high, 2.2, 300))
        return ax
    # Efficacy has no floor, and a few cases can send it thousands of per cent below zero.
    lowest = min(max(curve["ve"].min(), -2.0), max(curve["lower"].min(), -1.0))
    ax.set_ylim(min(floor, lowest - 0.05, -0.05), 1.02)
    ax.set_ylabel("Vaccine efficacy")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return ax


def plot_residuals(estimate: Estimate, ax: Axes | None, table: pd.DataFrame) -> Axes:
    ax = axes_for(estimate, ax)
    ax.axhspan(-1.96, 1.96, color=style.GREY, alpha=0.12, lw=0)
    middle, half = (table["start"] + table["stop"]) / 2, (table["stop"] - table["start"]) / 2
    colour = style.MODELS[estimate.shape.model]
    ax.errorbar(middle, table["z"], xerr=half, fmt="o", color=colour, lw=1.2)
    reach = max(3.0, 1.15 * table["z"].abs().max())
    ax.set(ylim=(-reach, reach), ylabel="Excess cases (standard errors)")
    return ax
