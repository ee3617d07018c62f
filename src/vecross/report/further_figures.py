"""The report's figures for a booster and for strains."""

from collections.abc import Iterator

import matplotlib.figure
from matplotlib.ticker import PercentFormatter

from vecross import style
from vecross.base.errors import counted
from vecross.base.words import confidence
from vecross.findings import Findings
from vecross.model.estimate import Estimate
from vecross.report.figures import draw_incidence, label_incidence, new_figure
from vecross.show.blocks import Figure
from vecross.show.method_wording import booster_gap
from vecross.show.plots import drawing_times, plot_curve


def strains(findings: Findings) -> Iterator[Figure]:
    if findings.strains.fits:
        yield _strain_curves(findings)
    yield _strain_incidence(findings)


def booster(estimate: Estimate) -> Figure:
    """Both curves on the first dose's clock, and below them the booster's effect."""
    (primary, boosted), schedule = estimate.groups().values(), estimate.records["booster"]
    figure, gap = matplotlib.figure.Figure(figsize=(6, 5.6)), booster_gap(estimate)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    plot_curve(primary, top, False, {"color": style.GROUPS[0], "label": "Not boosted"})
    start, times = schedule.gap + schedule.extra_lag, drawing_times(boosted)
    shown = [(top, boosted.at(times))]
    if (both := times[times <= schedule.reach(estimate, schedule.gap)]).size:
        shown.append((bottom, schedule.effect(estimate, both, None)))
    for ax, curve in shown:
        when, colour = start + curve["time"], style.GROUPS[1]
        ax.plot(when, curve["ve"], "--", color=colour, label=f"Boosted after {gap}")
        ax.fill_between(
            when, curve["lower"].clip(-1e3), curve["upper"], color=colour, alpha=0.22, lw=0
        )
        floor = min(ax.get_ylim()[0], -0.05, max(curve["lower"].min() - 0.05, -1))
        ax.set_ylim(max(floor, -1.05), 1.02)
    bottom.axhline(0, color=style.GREY, linewidth=0.8)
    bottom.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    bottom.set(
        title="Boosted against not boosted", ylabel="Booster's efficacy", xlabel=top.get_xlabel()
    )
    top.set(title="Against the unvaccinated", xlabel="")
    figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return Figure(
        figure,
        f"Efficacy on the first dose's clock, for someone who is boosted {gap} after that dose "
        f"and for someone who is not, with pointwise {confidence(estimate.level)} intervals. The "
        "lower panel compares the two on the same day.",
        "Above, a curve for the unboosted and a later one for the boosted. Below, their "
        "comparison.",
        "efficacy_curve",
    )


def _strain_curves(findings: Findings) -> Figure:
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


def _strain_incidence(findings: Findings) -> Figure:
    (figure, ax), incidence = new_figure(3.4), findings.strains.incidence(None)
    names = incidence.groupby("strain")["cases"].max().nlargest(4).index
    for name, colour in zip(names, style.GROUPS, strict=False):
        draw_incidence(ax, incidence[incidence["strain"] == name], name, colour)
    label_incidence(ax, findings.trial.unit)
    return Figure(
        figure,
        "Cumulative incidence by strain and arm: the chance of having become a case of that "
        "strain by each time. Only the commonest strains are drawn.",
        f"Rising stepped lines for {counted(len(names), 'strain')} in each of the two arms.",
        "incidence_by_strain",
    )
