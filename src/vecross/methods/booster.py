"""A booster: from its time on, a second curve on its own clock replaces the first.

The booster's effect compares the boosted with the unboosted on the same day. For someone boosted
`gap` after the first dose, the hazard ratio at time s of the booster's curve is

    exp{f_booster(s) - f_primary(gap + s + booster's lag - first dose's lag)},

since each curve's clock starts at the end of its own lag.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vecross.base import checks, words
from vecross.base.arrays import Floats, Times, n_at_risk
from vecross.base.errors import InputError
from vecross.base.options import FitOptions
from vecross.methods.groups import Grouped
from vecross.model.estimate import REACH, Clock, Estimate, efficacy, round_times
from vecross.model.method import Sample
from vecross.model.rows import Rows
from vecross.trial.trial import Trial

_NEAR = 0.1  # as a share of the gaps' interquartile range
_HARDLY_ANY = 0.05  # half the share that is near the median when gaps are evenly spread


@dataclass(frozen=True)
class Schedule:
    """When the booster comes, and how the two curves' clocks then line up."""

    gap: float  # from the first dose to the booster
    lag: float  # the booster's
    extra_lag: float  # that, less the first dose's

    def reach(self, estimate: Estimate, gap: float) -> float:
        """The longest time on the booster's clock that both curves' data reach."""
        primary, booster = estimate.groups().values()
        return min(booster.clock.longest, primary.clock.longest - gap - self.extra_lag)

    def effect(self, estimate: Estimate, at: Times | None, gap: float | None) -> pd.DataFrame:
        gap = self.gap if gap is None else checks.number("gap", gap, 0, strict=True)
        primary, booster = estimate.groups().values()
        if gap + self.extra_lag < 0:
            raise InputError(
                f"a booster {gap:g} after the first dose would be within that dose's lag"
            )
        if at is None:
            reach = self.reach(estimate, gap)
            at = round_times(reach, booster.shape.cuts) if reach > 0 else np.zeros(1)
            at = at[at <= max(reach, 0) * REACH]
        times = booster.times(at)
        since_first_dose = primary.times(gap + self.extra_lag + times)
        contrast = booster.contrast(times) - primary.contrast(since_first_dose)
        return efficacy({"time": times}, estimate.limits.interval(contrast, estimate.z()))


class Booster(Grouped):
    name = "booster"

    def __init__(self, options: FitOptions) -> None:
        super().__init__(options)
        if not options.booster:
            raise InputError("booster_lag and booster_gap need a column of boosters (--booster)")
        if options.booster_lag is not None:
            checks.number("booster_lag", options.booster_lag, 0)
        if options.booster_gap is not None:
            checks.number("booster_gap", options.booster_gap, 0, strict=True)

    def prepare(self, trial: Trial) -> Trial:
        lag = self.options.booster_lag
        self.lag = trial.rules.lag if lag is None else float(lag)
        if self.lag and trial.follow.left is not None:
            raise InputError(
                "booster_lag cannot be used with the interval layout, where it is not known which "
                "side of it an infection fell"
            )
        self.given = given = trial.source.later_doses(str(self.options.booster))
        if not (given < trial.follow.stop).any() and np.isinf(trial.rules.look):
            raise InputError(
                f"booster: nobody is at risk after a time in column '{self.options.booster}'"
            )
        if self.lag:
            trial = trial.pause(given, given + self.lag, "within the lag after a booster")
        self.obstacle = _obstacle(trial, given + self.lag)
        if self.obstacle:
            return trial.pause(given, np.full(len(given), np.inf), "after a booster")
        return trial

    def divide(self, sample: Sample, rows: Rows) -> tuple[Rows, tuple[str, ...]]:
        clock = (self.given + self.lag)[sample.trial.counted.row]
        rows, vaccinated = rows.split(clock[rows.source]).split_at_vaccination()
        # The middle of a row is safe from any rounding of its start.
        boosted = (rows.risk.start + rows.risk.stop) / 2 > clock[rows.source]
        rows = rows.vaccinated_at(np.where(boosted, clock[rows.source], rows.risk.vaccinated))
        rows = rows._replace(group=np.where(vaccinated | boosted, boosted, -1))
        if self.obstacle:
            sample.warnings.append(
                f"the booster has no curve, because {self.obstacle}. The primary curve is fitted "
                "alone, and follow-up ends at the booster"
            )
            return rows, ("primary",)
        return rows, ("primary", "booster")

    def clock(self, clock: Clock, label: str) -> Clock:
        if label != "booster":
            return clock
        origin = words.origin(self.lag, clock.unit, "the booster")
        return clock._replace(origin=origin, brief=origin)

    def doubts(self, sample: Sample, estimate: Estimate) -> Iterator[str]:
        yield from super().doubts(sample, estimate)
        if estimate.shape.model == "ramp":
            yield (
                "a ramp starts from no protection, so in this model a booster undoes the first dose"
            )

    def revise(self, sample: Sample, estimate: Estimate) -> Estimate:
        estimate, trial = super().revise(sample, estimate), sample.trial
        if len(self.labels) == 1:
            return estimate
        boosted = trial.counted.row[sample.rows.source[sample.rows.group == 1]]
        boosted = boosted[np.unique(trial.follow.person[boosted], return_index=True)[1]]
        gap = self.options.booster_gap or _typical(self.given[boosted] - trial.follow.dose[boosted])
        lagged = self.lag or trial.rules.lag
        origin = "the end of the latest dose's lag" if lagged else "the latest dose"
        estimate = replace(estimate, clock=estimate.clock._replace(origin=origin, brief=origin))
        schedule = Schedule(float(gap), self.lag, self.lag - trial.rules.lag)
        return estimate.recording(booster=schedule)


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
    boosted_from, cases = boosted_from[trial.counted.row].clip(start, stop), stop[event]

    boosted, others = n_at_risk(boosted_from, stop, cases), n_at_risk(start, boosted_from, cases)
    if not boosted.any():
        return "no case occurred while anyone was followed beyond a booster and its lag"
    if not (boosted * others).any():
        return (
            "the boosted and the unboosted were never both at risk on the day of a case, as "
            "happens when everyone is boosted within one lag of one another"
        )
    return ""


METHOD = Booster
