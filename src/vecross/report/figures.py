"""The report's figures, each with its caption."""

from collections.abc import Mapping
from typing import Any

import matplotlib.dates as mdates
import matplotlib.figure
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from vecross import style
from vecross.base.errors import counted
from vecross.base.options import PER_YEAR
from vecross.base.words import MODEL_NAMES, confidence, percent
from vecross.model.result import Fit
from vecross.report import shape_free
from vecross.report.analysing import Findings
from vecross.show.blocks import Figure
from vecross.show.plots import drawing_times, drawn
from vecross.show.summary import brief_origin

ARMS = {"vaccine": (style.VACCINE, "-"), "placebo": (style.PLACEBO, "--")}
_DASHES = {
    "constant": ":",
    "piecewise": "-.",
    "loglinear": "--",
    "ramp": "-.",
    "pspline": (0, (4, 1, 1, 1, 1, 1)),
}


def with_rates(cases: pd.DataFrame, unit: str | None) -> tuple[pd.DataFrame, str]:
    """Person-time in years where the unit is known, the rate per 1,000, and what to call them."""
    time = cases.pop("person_time") / PER_YEAR.get(unit or "", 1)
    exposure = "person-years" if unit in PER_YEAR else "units of person-time"
    return cases.assign(time=time, rate=1000 * cases["cases"] / time.where(time > 0)), exposure


def new_figure(height: float = 3.6) -> tuple[matplotlib.figure.Figure, Axes]:
    """A figure outside pyplot, so that no window opens."""
    fig = matplotlib.figure.Figure(figsize=(6, height))
    return fig, fig.subplots()


def efficacy(findings: Findings) -> Figure:
    (fig, ax), fit, threshold = new_figure(), findings.fit, findings.threshold or 0.0
    fit.plot(ax, band=True)
    level = confidence(fit.level)
    ax.collections[0].set_label("interval")
    ax.axhline(threshold, color=style.BLACK, linestyle="--", linewidth=1)
    handles = ax.get_legend_handles_labels()[0]
    labels = ["Estimate", f"{level} interval", f"{level} band"]
    caption = ""
    if free := shape_free.beside(findings):
        handles.append(_shape_free(ax, free))
        labels.append(f"Shape-free {level} interval")
        caption = " The grey steps are what the data support with almost no assumed shape."
    if better := findings.better:
        handles += _line(ax, better)
        labels.append(f"Better: {MODEL_NAMES[better.model]}")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], -2))
    fig.legend(handles, labels, loc="outside upper center", ncols=2 if len(labels) == 4 else 3)
    first, last = fit.curve([0, fit.longest])["ve"]
    return Figure(
        fig,
        f"Efficacy against time since {brief_origin(fit)}, as far as the data reach. The interval "
        "holds at each time taken alone, and the band at all times at once. The level dashed line "
        f"marks {100 * threshold:.10g}%. Values far below zero are not drawn.{caption}",
        f"The estimated efficacy curve, which starts at {percent(first)} and ends at "
        f"{percent(last)}, inside a shaded interval and a dotted band.{caption}",
    )


def _shape_free(ax: Axes, free: Fit) -> Any:
    """Its interval, behind whatever is drawn. Its centre is noisy, and is left out."""
    edges, (bottom, top) = free._curve.edges(free.longest), ax.get_ylim()
    limits = drawn(free.curve(edges))[["lower", "upper"]].clip(-1e3, 1e3)
    look: dict[str, Any] = {"facecolor": (style.GREY, 0.13), "edgecolor": style.GREY, "lw": 0.7}
    shaded = ax.fill_between(edges, limits["lower"], limits["upper"], step="pre", zorder=0, **look)
    if not free.relative:
        bottom = min(bottom, max(limits["lower"].min() - 0.05, -0.55))
    ax.set_ylim(bottom, top)
    return shaded


def one_panel_each(fits: Mapping[str, Fit]) -> tuple[matplotlib.figure.Figure, list[Axes]]:
    across, down = min(len(fits), 2), (len(fits) + 1) // 2
    fig = matplotlib.figure.Figure(figsize=(7, 0.5 + 2.5 * down))
    for place, (name, fit) in enumerate(fits.items(), 1):
        ax = fit.plot(fig.add_subplot(down, across, place))
        ax.set_title(name if len(name) < 28 else f"{name[:26]}…")
    return fig, fig.axes


def panels(findings: Findings) -> Figure:
    """For groups, and for a fit with no level: each curve within its shape-free interval."""
    fits = findings.fit.groups or {"": findings.fit}
    (fig, axes), fit = one_panel_each(fits), findings.fit
    for name, ax in zip(fits, axes, strict=True):
        ax.set_xlabel("")
        if free := shape_free.beside(findings, name):
            _shape_free(ax, free)
    fig.supxlabel(f"Time since {fit._origin} ({fit.unit or 'time units'})", size="medium")
    return Figure(
        fig,
        f"The fitted curve and its {confidence(fit.level)} interval, with the shape-free interval "
        "behind it in grey steps.",
        f"{counted(len(fits), 'panel')} with a curve, its shaded interval, and wider grey steps.",
    )


def curves(fit: Fit) -> Figure:
    """For groups, and for a fit with no level."""
    fig, ax = new_figure()
    with matplotlib.rc_context({"text.parse_math": True}):  # the plot escapes its rows labels
        fit.plot(ax)
    what = "The change in the hazard ratio" if fit.relative else "Efficacy"
    whose = f", for each of: {'; '.join(fit.groups)}" if fit.groups else ""
    return Figure(
        fig,
        f"{what} against time since {brief_origin(fit)}, with pointwise {confidence(fit.level)} "
        f"intervals{whose}.",
        f"{counted(len(fit.groups) or 1, 'curve')} against time since vaccination, with shaded "
        "intervals.",
    )


def draw_incidence(ax: Axes, table: pd.DataFrame, strain: str = "", colour: str = "") -> None:
    """A stepped line for each arm, in the arm's colour unless a strain has its own."""
    for arm, (own_colour, dashes) in ARMS.items():
        time, risk = table.loc[table["arm"] == arm, ["time", "incidence"]].to_numpy().T
        label = f"{arm.title()} arm, {strain[:20]}" if strain else f"{arm.title()} arm"
        ax.step(time, risk, where="post", color=colour or own_colour, ls=dashes, label=label)


def label_incidence(ax: Axes, unit: str | None) -> None:
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    across = f"Time since entry ({unit or 'time units'})"
    ax.set(xlabel=across, ylabel="Cumulative incidence", ylim=(0, None))
    ax.figure.legend(loc="outside upper center", ncols=2)


def _line(ax: Axes, fit: Fit) -> list[Any]:
    times = drawing_times(fit)
    ve = drawn(fit.curve(times))["ve"]
    if not fit.relative:
        ax.set_ylim(bottom=min(ax.get_ylim()[0], max(ve.min() - 0.05, -1)))
    look: dict[str, Any] = {"color": style.MODELS[fit.model], "linestyle": _DASHES[fit.model]}
    return ax.plot(times, ve, label=MODEL_NAMES[fit.model], **look)


def rivals(findings: Findings) -> Figure:
    fig, ax = new_figure()
    findings.fit.plot(ax, label=f"{MODEL_NAMES[findings.fit.model]} (chosen)")
    for fit in findings.rivals.values():
        _line(ax, fit)
    fig.legend(loc="outside upper center", ncols=3)
    return Figure(
        fig,
        "Every curve that could be fitted, with the chosen curve's interval shaded. Where the "
        "curves differ, the estimate depends on the shape that was assumed. A ramp must start from "
        "zero.",
        f"{1 + len(findings.rivals)} efficacy curves against time since vaccination.",
    )


def rates(findings: Findings) -> Figure:
    (fig, ax), trial, risk = new_figure(3.2), findings.trial, findings.trial.risk
    bins = int(np.clip(findings.fit.n_events // 25, 3, 14))
    edges = np.linspace(risk.start.min(), risk.stop.max(), bins + 1)
    table, exposure = with_rates(trial.cases(edges[1:-1].tolist()), trial.unit)
    crossed = (trial.values("arm").to_numpy() == 0) & (risk.vaccinated < risk.stop)
    doses = risk.vaccinated[crossed].clip(edges[0])
    zero = mdates.date2num(trial.origin) if trial.origin else 0
    for arm, (colour, dashes) in ARMS.items():
        heights, label = table.loc[table["arm"] == arm, "rate"], f"{arm.title()} arm"
        ax.stairs(heights, zero + edges, baseline=None, color=colour, ls=dashes, lw=2, label=label)
    caption = "Nobody in the placebo arm was followed after vaccination."
    if len(doses):
        first, last = zero + np.quantile(doses, [0.05, 0.95])
        ax.axvspan(first, last, color=style.GREY, alpha=0.2, label="Crossover")
        caption = (
            "The middle 90% of the placebo arm's vaccinations took effect in the shaded stretch. "
            "Once both arms are vaccinated, a higher rate in the vaccine arm, which was "
            "vaccinated earlier, is the sign of waning."
        )
    if trial.origin:
        ax.xaxis.set_major_locator(locator := mdates.AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    across = "Date" if trial.origin else f"Calendar time ({trial.unit or 'time units'})"
    ax.set(xlabel=across, ylabel=f"Cases per 1,000\n{exposure}", ylim=(0, None))
    fig.legend(loc="outside upper center", ncols=3)
    return Figure(
        fig,
        f"The rate of cases on calendar time, before any model. {caption}",
        f"Two stepped lines give the rate of cases in each arm over {bins} calendar periods.",
    )


def incidence(findings: Findings) -> Figure:
    (fig, ax), table = new_figure(3.2), findings.trial.incidence()
    highest = table.groupby("arm")["incidence"].max()
    ends = [f"{highest[arm]:.1%} in the {arm} arm" for arm in ARMS]
    draw_incidence(ax, table)
    label_incidence(ax, findings.trial.unit)
    return Figure(
        fig,
        "Cumulative incidence of counted cases, as one minus the Kaplan-Meier estimate. After a "
        "crossover, the gap compares early with late vaccination, and is no longer efficacy.",
        f"Two rising stepped lines, which end at {' and '.join(ends)}.",
    )


def residuals(findings: Findings) -> Figure:
    (fig, ax), z = new_figure(3), findings.tables["residuals"]["z"].dropna()
    findings.fit.plot_residuals(ax)
    outside = (z.abs() > 1.96).sum()
    return Figure(
        fig,
        "Observed minus expected cases among the vaccinated, in bins of time since "
        f"{brief_origin(findings.fit)}. Above zero, the curve overstates efficacy. If its shape is "
        f"right, about one point in twenty falls outside the grey strip; here {outside or 'none'} "
        f"of {len(z)} {'does' if outside < 2 else 'do'}.",
        f"Residuals in {len(z)} bins, from {z.min():.1f} to {z.max():.1f} standard errors.",
    )
