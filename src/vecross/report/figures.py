"""The report's figures, each with its caption."""

import matplotlib.dates as mdates
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from vecross import style
from vecross.base.errors import counted
from vecross.base.formats import confidence, percent
from vecross.findings import Findings
from vecross.model.estimate import Estimate
from vecross.report.by_period import exposure, with_rates
from vecross.show.blocks import Figure
from vecross.show.plots import plot_curves

ARMS = {"vaccine": (style.VACCINE, "-"), "placebo": (style.PLACEBO, "--")}


def new_figure(height: float = 3.6) -> tuple[matplotlib.figure.Figure, Axes]:
    """A figure outside pyplot, so that no window opens."""
    fig = matplotlib.figure.Figure(figsize=(6, height))
    return fig, fig.subplots()


def curves(estimate: Estimate, threshold: float | None = None) -> Figure:
    """The report's first figure: each curve, with its interval."""
    (fig, ax), groups = new_figure(), estimate.groups()
    with matplotlib.rc_context({"text.parse_math": True}):  # the plot escapes its own labels
        plot_curves(estimate, ax, False, {})
    what = "The change in the hazard ratio" if estimate.relative else "Efficacy"
    caption = (
        f"{what} against time since {estimate.clock.brief}, as far as the data reach. The shaded "
        f"{confidence(estimate.level)} interval holds at each time taken alone."
    )
    alt = f"{counted(len(groups), 'curve')} against time since vaccination, with shaded intervals."
    if threshold is not None:
        ax.axhline(threshold, color=style.BLACK, linestyle="--", linewidth=1)
        caption += f" The level dashed line marks {100 * threshold:.10g}%."
    if "" not in groups:
        caption += f" There is a curve for each of: {'; '.join(groups)}."
    elif not estimate.relative:
        first, last = map(percent, estimate.at([0, estimate.clock.longest])["ve"])
        alt = f"The efficacy curve, from {first} to {last}, inside a shaded interval."
    return Figure(fig, caption, alt, "efficacy_curve")


def rates(findings: Findings) -> Figure:
    (fig, ax), trial, risk = new_figure(3.2), findings.trial, findings.trial.risk
    bins = int(np.clip(findings.fit.n_events // 25, 3, 14))
    edges = np.linspace(risk.start.min(), risk.stop.max(), bins + 1)
    table = with_rates(trial.cases(edges[1:-1].tolist()), trial.unit)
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
    ax.set(xlabel=across, ylabel=f"Cases per 1,000\n{exposure(trial.unit)}", ylim=(0, None))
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
    for arm, (colour, dashes) in ARMS.items():
        time, risk = table.loc[table["arm"] == arm, ["time", "incidence"]].to_numpy().T
        ax.step(time, risk, where="post", color=colour, ls=dashes, label=f"{arm.title()} arm")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    across = f"Time since entry ({findings.trial.unit or 'time units'})"
    ax.set(xlabel=across, ylabel="Cumulative incidence", ylim=(0, None))
    fig.legend(loc="outside upper center", ncols=2)
    return Figure(
        fig,
        "Cumulative incidence of counted cases, as one minus the Kaplan-Meier estimate. After a "
        "crossover, the gap compares early with late vaccination, and is no longer efficacy.",
        f"Two rising stepped lines, which end at {' and '.join(ends)}.",
        "cumulative_incidence",
    )


def residuals(findings: Findings) -> Figure:
    (fig, ax), z = new_figure(3), findings.tables["residuals"]["z"].dropna()
    findings.fit.plot_residuals(ax)
    outside = (z.abs() > 1.96).sum()
    return Figure(
        fig,
        "Observed minus expected cases among the vaccinated, in bins of time since "
        f"{findings.fit.estimate.clock.brief}. Above zero, the curve overstates efficacy. If its "
        "shape is right, about one point in twenty falls outside the grey strip; here "
        f"{outside or 'none'} of {len(z)} {'does' if outside < 2 else 'do'}.",
        f"Residuals in {len(z)} bins, from {z.min():.1f} to {z.max():.1f} standard errors.",
    )


def strain_curves(findings: Findings) -> Figure:
    whole, strains = findings.fit, findings.strains
    shown = sorted(strains.fits, key=strains.cases.get, reverse=True)[:6]
    across, down = min(len(shown), 2), (len(shown) + 1) // 2
    figure = matplotlib.figure.Figure(figsize=(7, 0.5 + 2.5 * down))
    for place, name in enumerate(shown, 1):
        ax = strains.fits[name].plot(figure.add_subplot(down, across, place))
        figure.supxlabel(ax.get_xlabel(), size="medium")
        title = name if len(name) < 28 else f"{name[:26]}…"
        ax.set(title=title, xlim=(0, whole.longest), xlabel="")
    if not whole.relative:
        floor = max(-2, min(ax.get_ylim()[0] for ax in figure.axes))
        for ax in figure.axes:
            ax.set_ylim(floor, 1.02)
        for ax in figure.axes[1::2]:  # The panels share a scale, so only the left are labelled.
            ax.set_ylabel("")
    return Figure(
        figure,
        f"Efficacy by strain ({'; '.join(shown)}), with {confidence(whole.level)} intervals. Each "
        "curve is drawn only over the times that its cases cover.",
        f"{counted(len(shown), 'panel')}, each with the efficacy curve against one strain.",
        "efficacy_by_strain",
    )
