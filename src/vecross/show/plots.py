"""Plots of a fit."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, PercentFormatter

from vecross import style
from vecross.base.arrays import Floats
from vecross.base.words import MODEL_NAMES, confidence
from vecross.model.result import Fit


def axes_for(fit: Fit, ax: Axes | None) -> Axes:
    if ax is None:
        with style.where_unset():
            ax = plt.subplots()[1]
    unit = fit.unit or "in the data's unit"
    ax.set_xlabel(f"Time since {fit._origin} ({unit})", parse_math=False)
    ax.axhline(1 if fit.relative else 0, color=style.GREY, linewidth=0.8)
    return ax


def colour(fit: Fit) -> str:
    return style.MODELS[fit.model]


def drawn(curve: pd.DataFrame) -> pd.DataFrame:
    """A curve's `ve`, `lower` and `upper`. A relative fit's ratios take their place."""
    if "ratio" not in curve:
        return curve
    return curve[["ratio", "ratio_lower", "ratio_upper"]].set_axis(["ve", "lower", "upper"], axis=1)


def drawing_times(fit: Fit) -> Floats:
    """Times as far as the data reach, with one on each side of a cut so that a step is upright."""
    cuts = np.array([cut for cut in fit.cuts if fit._shortest < cut < fit.longest])
    return np.union1d(np.linspace(fit._shortest, fit.longest, 200), [cuts, cuts * (1 + 1e-9)])


def plot_curve(fit: Fit, ax: Axes | None, band: bool, line: dict[str, Any]) -> Axes:
    drawn_on = ax is not None and ax.has_data()
    ax = axes_for(fit, ax)
    floor = ax.get_ylim()[0] if drawn_on else 0.0
    times = drawing_times(fit)
    curve = drawn(fit.curve(times))
    line = {"color": colour(fit), "label": MODEL_NAMES[fit.model], **line}
    ax.plot(times, curve["ve"], **line)
    ax.fill_between(
        times,
        curve["lower"].clip(-1e3),
        curve["upper"].clip(upper=1e3),
        color=line["color"],
        alpha=0.22,
        lw=0,
    )
    if band:
        limits = drawn(fit.band(times))
        dotted: dict[str, Any] = {"color": line["color"], "linestyle": ":", "linewidth": 1.3}
        ax.plot(
            times, limits["lower"], label=f"simultaneous {confidence(fit.level)} band", **dotted
        )
        ax.plot(times, limits["upper"], **dotted)
    if fit.relative:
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


def plot_residuals(fit: Fit, ax: Axes | None, bins: int) -> Axes:
    ax = axes_for(fit, ax)
    table = fit.residuals(bins)
    ax.axhspan(-1.96, 1.96, color=style.GREY, alpha=0.12, lw=0)
    middle, half = (table["start"] + table["stop"]) / 2, (table["stop"] - table["start"]) / 2
    ax.errorbar(middle, table["z"], xerr=half, fmt="o", color=colour(fit), lw=1.2)
    reach = max(3.0, 1.15 * table["z"].abs().max())
    ax.set(ylim=(-reach, reach), ylabel="Excess cases (standard errors)")
    return ax
