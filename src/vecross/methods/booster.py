"""A booster: from its time on, a second curve on its own clock replaces the first.

The booster's effect compares the boosted with the unboosted on the same day. For someone boosted
`gap` after the first dose, the hazard ratio at time s of the booster's curve is

    exp{f_booster(s) - f_primary(gap + s + booster's lag - first dose's lag)},

since each curve's clock starts at the end of its own lag.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vecross.base import checks, words
from vecross.base.arrays import Floats, Times, n_at_risk
from vecross.base.errors import InputError
from vecross.base.options import FitOptions
from vecross.methods.groups.grouped import Grouped
from vecross.methods.parts import FitParts, TrialParts
from vecross.model.analysis import Analysis
from vecross.model.inference import normal_quantile
from vecross.model.result import REACH, Fit, efficacy, round_times
from vecross.model.rows import Rows
from vecross.report import sentences
from vecross.report.analysing import Findings
from vecross.show.blocks import Block, Figure, Lead, Table
from vecross.show.summary import efficacy_table
from vecross.trial.trial import Trial

_NEAR = 0.1  # as a share of the gaps' interquartile range
_HARDLY_ANY = 0.05  # half the share that is near the median when gaps are evenly spread


@dataclass(frozen=True)
class Schedule:
    """When the booster comes, and how the two curves' clocks then line up."""

    gap: float  # from the first dose to the booster
    extra_lag: float  # the booster's lag less the first dose's

    def reach(self, fit: Fit, gap: float) -> float:
        """The longest time on the booster's clock that both curves' data reach."""
        return min(
            fit.groups["booster"].longest, fit.groups["primary"].longest - gap - self.extra_lag
        )

    def effect(self, fit: Fit, at: Times | None, gap: float | None) -> pd.DataFrame:
        gap = self.gap if gap is None else checks.number("gap", gap, 0, strict=True)
        primary, booster = FitParts(fit.groups["primary"]), FitParts(fit.groups["booster"])
        if gap + self.extra_lag < 0:
            raise InputError(
                f"a booster {gap:g} after the first dose would be within that dose's lag"
            )
        if at is None:
            reach = self.reach(fit, gap)
            at = round_times(reach, booster.shape.cuts) if reach > 0 else np.zeros(1)
            at = at[at <= max(reach, 0) * REACH]
        times = booster.times(at)
        since_first_dose = primary.times(gap + self.extra_lag + times)
        weights = booster.weights(times) - primary.weights(since_first_dose)
        log_hr = FitParts(fit).limits.interval(weights, normal_quantile(fit.level))
        return efficacy({"time": times}, log_hr)


class Booster(Grouped):
    name = "booster"
    title = "The booster"
    assumption = Lead(
        "Who is boosted, and when, is unrelated to risk.",
        "The booster's curve is taken to be the same however long after the first dose it comes.",
    )

    def __init__(self, options: FitOptions) -> None:
        super().__init__(options)
        if not options.booster:
            raise InputError("booster_lag and booster_gap need a column of boosters (--booster)")
        if options.booster_lag is not None:
            checks.number("booster_lag", options.booster_lag, 0)
        if options.booster_gap is not None:
            checks.number("booster_gap", options.booster_gap, 0, strict=True)

    def prepare(self, trial: Trial) -> Trial:
        lag, parts = self.options.booster_lag, TrialParts(trial)
        self.lag = parts.rules.lag if lag is None else float(lag)
        if self.lag and parts.follow.left is not None:
            raise InputError(
                "booster_lag cannot be used with the interval layout, where it is not known which "
                "side of it an infection fell"
            )
        self.given = given = parts.source.later_doses(str(self.options.booster))
        if not (given < parts.follow.stop).any() and np.isinf(parts.rules.look):
            raise InputError(
                f"booster: nobody is at risk after a time in column '{self.options.booster}'"
            )
        if self.lag:
            trial = parts.pause(given, given + self.lag, "within the lag after a booster")
        self.obstacle = _obstacle(trial, given + self.lag)
        if self.obstacle:
            return TrialParts(trial).pause(given, np.full(len(given), np.inf), "after a booster")
        return trial

    def divide(self, analysis: Analysis, rows: Rows) -> tuple[Rows, tuple[str, ...]]:
        clock = (self.given + self.lag)[TrialParts(analysis.trial).row]
        rows, vaccinated = rows.split(clock[rows.source]).split_at_vaccination()
        # The middle of a row is safe from any rounding of its start.
        boosted = (rows.risk.start + rows.risk.stop) / 2 > clock[rows.source]
        rows = rows.vaccinated_at(np.where(boosted, clock[rows.source], rows.risk.vaccinated))
        rows = rows._replace(group=np.where(vaccinated | boosted, boosted, -1))
        if self.obstacle:
            analysis.notes.append(
                f"the booster has no curve, because {self.obstacle}. The primary curve is fitted "
                "alone, and follow-up ends at the booster"
            )
            return rows, ("primary",)
        return rows, ("primary", "booster")

    def origin(self, fit: Fit, label: str) -> str:
        if label == "booster":
            return words.origin(self.lag, fit.unit, "the booster")
        return super().origin(fit, label)

    def warnings(self, analysis: Analysis, fit: Fit) -> Iterator[str]:
        yield from super().warnings(analysis, fit)
        if fit.model == "ramp":
            yield (
                "a ramp starts from no protection, so in this model a booster undoes the first dose"
            )

    def finish(self, analysis: Analysis, fit: Fit) -> Fit:
        fit, parts = super().finish(analysis, fit), TrialParts(analysis.trial)
        if len(fit.groups) == 1:
            return fit
        boosted = parts.row[analysis.rows.source[analysis.rows.group == 1]]
        boosted = boosted[np.unique(parts.follow.person[boosted], return_index=True)[1]]
        gaps = self.given[boosted] - parts.follow.dose[boosted]
        gap = self.options.booster_gap or _typical(gaps)
        schedule = Schedule(float(gap), self.lag - parts.rules.lag)
        lagged = self.lag or parts.rules.lag
        origin = "the end of the latest dose's lag" if lagged else "the latest dose"
        return FitParts(fit).revised(origin=origin, schedule=schedule)

    def explain(self, findings: Findings) -> Iterator[str]:
        if self.effect is None:
            yield "Follow-up ended at any booster."
            return
        yield "From a booster on, a second curve on the booster's own clock replaced the first."
        if self.lag:
            yield (
                f"Cases were not counted for {words.duration(self.lag, findings.fit.unit)} after "
                "it."
            )
        yield (
            "The booster's effect compares boosted with unboosted people on the same day, for a "
            f"booster {self.gap} after the first dose."
        )
        yield from super().explain(findings)

    def describe(self) -> Iterator[str]:
        yield f"a new curve from {self.options.booster}"

    def examine(self, findings: Findings) -> None:
        fit, self.effect = findings.fit, None
        if schedule := FitParts(fit).schedule:
            self.schedule = schedule
            self.effect = fit.booster_effect(findings.settings["at"])
            self.gap = words.duration(float(f"{schedule.gap:.4g}"), fit.unit)

    def values(self, findings: Findings) -> dict[str, Any]:
        if self.effect is None:
            return {"booster_effect": None}
        curve = self.effect.to_dict("records")
        return {"booster_effect": {"gap": self.schedule.gap, "curve": curve}}

    def headline(self, findings: Findings) -> Iterator[str | Lead]:
        if self.effect is not None:
            booster = findings.fit.groups["booster"]
            ends = self.effect.iloc[sorted({0, len(self.effect) - 1})]
            yield Lead(
                "Against people who are vaccinated but not boosted, on the same day, the booster's "
                f"efficacy is {sentences.estimates(booster, ends)}.",
                f"That is for a booster given {self.gap} after the first dose, and its times count "
                f"from {FitParts(booster).origin}.",
            )

    def section(self, findings: Findings) -> Iterator[Block]:
        if self.effect is not None:
            yield Table(
                efficacy_table(findings.fit.groups["booster"], self.effect),
                f"Boosted against unboosted on the same day, for a booster {self.gap} after the "
                "first dose",
            )
        yield from super().section(findings)

    def main_figure(self, findings: Findings) -> Figure | None:
        if self.effect is None or findings.fit.relative:
            return super().main_figure(findings)
        return _figure(findings.fit, self.schedule, self.gap)


def _typical(gaps: Floats) -> float:
    """The median, unless hardly any gap is near it. Then it is the quartile that more are near.

    Arms that were dosed at different times and boosted together give two clusters of gaps, and the
    median can then lie between them.
    """
    lower, upper = np.quantile(gaps, [0.25, 0.75], method="inverted_cdf")

    def share_near(gap: float) -> float:
        return float(np.mean(np.abs(gaps - gap) <= _NEAR * (upper - lower)))

    median = float(np.median(gaps))
    return median if share_near(median) >= _HARDLY_ANY else max(upper, lower, key=share_near)


def _obstacle(trial: Trial, boosted_from: Floats) -> str:
    """Why the boosted cannot be compared with anyone. It is empty if they can."""
    start, stop, event, _ = trial.risk
    boosted_from, cases = boosted_from[TrialParts(trial).row].clip(start, stop), stop[event]

    boosted, others = n_at_risk(boosted_from, stop, cases), n_at_risk(start, boosted_from, cases)
    if not boosted.any():
        return "no case occurred while anyone was followed beyond a booster and its lag"
    if not (boosted * others).any():
        return (
            "the boosted and the unboosted were never both at risk on the day of a case, as "
            "happens when everyone is boosted within one lag of one another"
        )
    return ""


def _figure(fit: Fit, schedule: Schedule, gap: str) -> Figure:
    """Both curves on the first dose's clock, and below them the booster's effect."""
    import matplotlib.figure
    from matplotlib.ticker import PercentFormatter

    from vecross import style
    from vecross.show.plots import drawing_times

    primary, booster = fit.groups["primary"], fit.groups["booster"]
    figure = matplotlib.figure.Figure(figsize=(6, 5.6))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    primary.plot(top, color=style.GROUPS[0], label="Not boosted")
    start, times = schedule.gap + schedule.extra_lag, drawing_times(booster)
    shown = [(top, booster.curve(times))]
    if (both := times[times <= schedule.reach(fit, schedule.gap)]).size:
        shown.append((bottom, fit.booster_effect(both)))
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
        f"and for someone who is not, with pointwise {words.confidence(fit.level)} intervals. The "
        "lower panel compares the two on the same day.",
        "Above, a curve for the unboosted and a later one for the boosted. Below, their "
        "comparison.",
    )


METHOD = Booster
