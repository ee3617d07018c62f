"""An estimated curve, and the tables that can be read from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Floats, Ints, Times
from vecross.base.errors import warn
from vecross.cox.curves import Curve, Shape
from vecross.cox.engine import Maximum
from vecross.model.inference import Interval, WaldLimits, curve_contrasts, normal_quantile

REACH = 1.02  # a time up to this multiple of the longest in the data is not an extrapolation


class Clock(NamedTuple):
    """The axis of a curve: what s counts from, and how far the data reach along it."""

    unit: str | None
    origin: str  # such as "vaccination", or "the end of the 14-day lag"
    brief: str  # the same, for a reader who has been told of any lag already
    longest: float
    shortest: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """f(s) = c' beta, where the contrast c is the curve's basis at s."""

    shape: Shape
    curve: Curve  # as it is shown
    coef_index: Ints  # where the curve's coefficients, and then the covariates', are in beta
    covariates: list[str]
    naive: Maximum  # before the robust variance, averaging, or any method's revision
    limits: WaldLimits  # the maximum after them, and its intervals
    n_parameters: float
    level: float
    clock: Clock
    label: str = ""  # whose curve this is, if it is one of several
    records: Mapping[str, Any] = field(default_factory=dict)  # the methods' own results

    @property
    def maximum(self) -> Maximum:
        return self.limits.maximum

    @property
    def loglik(self) -> float:
        return self.maximum.point.loglik

    @property
    def aic(self) -> float:
        return 2 * (self.n_parameters - self.loglik)

    @property
    def relative(self) -> bool:
        return "relative" in self.records

    @property
    def can_wane(self) -> bool:
        return len(self.curve.names) > len(self.curve.parts)

    @property
    def waning_starts(self) -> float:
        """A ramp climbs from zero by construction, so its waning starts at its first cut."""
        if self.shape.model != "piecewise" and self.shape.cuts:
            return self.shape.cuts[0]
        return self.clock.shortest

    @property
    def stepped(self) -> bool:
        return self.shape.model in ("constant", "piecewise")

    @property
    def halfway(self) -> float:
        """A round time in the middle of the data."""
        return float(f"{(self.clock.shortest + self.clock.longest) / 2:.2g}")

    @property
    def edges(self) -> Floats:
        """The cuts, between the ends of the data."""
        return np.array([self.clock.shortest, *self.shape.cuts, self.clock.longest])

    @property
    def spline_df(self) -> float | None:
        if self.shape.model != "pspline":
            return None
        parts = zip(self.naive.curve.parts, self.naive.dfs, strict=True)
        return sum(df - 1 for (_, first), df in parts if first in self.coef_index)

    def recording(self, **records: Any) -> "Estimate":
        return replace(self, records={**self.records, **records})

    def groups(self) -> dict[str, "Estimate"]:
        """Each curve alone. If there is only one, it has the label ""."""
        if self.label or "groups" not in self.records:
            return {self.label: self}
        covariates = self.coef_index[len(self.curve.names) :]
        estimates = {}
        for group, (curve, first) in zip(self.records["groups"], self.curve.parts, strict=True):
            estimates[group.label] = replace(
                self,
                shape=group.shape,
                curve=curve,
                coef_index=np.append(first + np.arange(len(curve.names)), covariates),
                clock=group.clock,
                label=group.label,
            )
        return estimates

    def z(self, level: float | None = None) -> float:
        return normal_quantile(self.level if level is None else checks.level(level))

    def contrast(self, times: Floats) -> Floats:
        """For each time, the row c such that f(s) = c' beta."""
        rows = np.zeros((len(times), len(self.maximum.point.beta)))
        basis = self.curve.basis(times)
        if self.relative and self.shape.model == "free":  # Its intercept is not f(0).
            basis[:, 1:] -= self.curve.basis(np.zeros(1))[:, 1:]
        rows[:, self.coef_index[: len(self.curve.names)]] = basis
        return rows

    def mean_contrast(self, edges: Floats) -> Floats:
        """The same for the mean of f between each edge and the next."""
        times = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(48) + 0.5) / 48
        return self.contrast(times.ravel()).reshape(*times.shape, -1).mean(axis=1)

    def log_hr(self, times: Floats, z: float) -> Interval:
        return self.limits.interval(self.contrast(times), z)

    def table(self, when: dict[str, Floats], log_hr: Interval) -> pd.DataFrame:
        table = efficacy(when, log_hr)
        if self.relative:  # Hazard ratios take the place of the efficacies, which are not known.
            ratios = 1 - table[["ve", "upper", "lower"]].to_numpy()
            table[["ratio", "ratio_lower", "ratio_upper"]] = ratios
            table[["ve", "lower", "upper"]] = np.nan
        return table

    def at(self, times: Times, z: float | None = None) -> pd.DataFrame:
        """The curve at times that need no check."""
        times = np.array(times, float, ndmin=1)
        return self.table({"time": times}, self.log_hr(times, z or self.z()))

    def pieces(self) -> pd.DataFrame:
        """A constant or piecewise curve, with a row for each piece."""
        start, stop = self.edges[:-1], self.edges[1:]
        return self.table({"start": start, "stop": stop}, self.log_hr((start + stop) / 2, self.z()))

    def coefficients(self, level: float | None = None) -> pd.DataFrame:
        interval = self.limits.interval(self.terms.to_numpy(), self.z(level))
        return pd.DataFrame(interval._asdict(), index=self.terms.index)

    def hazard_ratios(self) -> pd.DataFrame:
        """Each covariate's hazard ratio, its limits, and its Wald p-value."""
        terms = self.terms.loc[self.covariates]
        interval = self.limits.interval(terms.to_numpy(), self.z())
        with np.errstate(over="ignore"):
            ratio, _, lower, upper = np.exp(interval)
        columns = {"hazard_ratio": ratio, "lower": lower, "upper": upper, "p": interval.p}
        return pd.DataFrame(columns, index=terms.index)

    @cached_property
    def terms(self) -> pd.DataFrame:
        """Each coefficient that is reported, as a contrast of those that were fitted."""
        maximum, rows = self.naive, {}
        identity = np.eye(len(maximum.point.beta))
        parts = zip(maximum.curve.parts, curve_contrasts(maximum), strict=True)
        trends = {first: c[1] for (part, first), c in parts if len(c) < len(part.names)}
        for name, index in zip([*self.curve.names, *self.covariates], self.coef_index, strict=True):
            if index not in maximum.likelihood.known.held_at_zero:
                rows[name] = identity[index]
            if index in trends:
                rows[name.removesuffix("intercept") + "trend"] = trends[index]
        return pd.DataFrame(np.reshape(list(rows.values()), (-1, len(identity))), list(rows))

    def times(self, at: Times | None) -> Floats:
        """The times that were asked for, with a warning if the data do not reach them."""
        _, origin, brief, longest, shortest = self.clock
        if at is None:
            times = round_times(longest, self.shape.cuts)
            return np.union1d(shortest, times[times > shortest])

        times = checks.numbers("a time since vaccination", at, low=0)
        if times.max(initial=0) > REACH * longest:
            time, beyond = times.max(), f"longer than {longest:.4g}"
        elif times.min(initial=np.inf) < shortest:
            time, beyond = times.min(), f"less than {shortest:.4g}"
        else:
            return times
        if origin != brief:
            beyond += f", counted from {origin}"
        if self.label:
            beyond += f" in group '{self.label}'"
        warn(
            f"efficacy at {time:g} is an extrapolation: nobody at risk at a case had been "
            f"vaccinated for {beyond}",
            stacklevel=5,
        )
        return times


def efficacy(when: dict[str, Floats], log_hr: Interval) -> pd.DataFrame:
    """VE = 1 - exp f, so its lower limit comes from the upper limit of f."""
    with np.errstate(over="ignore"):
        ve, lower, upper = 0.0 - np.expm1([log_hr.estimate, log_hr.upper, log_hr.lower])
    columns = {"log_hr": log_hr.estimate, "se": log_hr.se, "ve": ve, "lower": lower, "upper": upper}
    return pd.DataFrame(when | columns)


def round_times(longest: float, cuts: tuple[float, ...]) -> Floats:
    """About five round times from 0 to `longest`, and the cuts."""
    power = 10.0 ** math.floor(math.log10(longest / 5))
    step = min(size * power for size in (1, 2, 5, 10) if longest / (size * power) < 6)
    times = [float(f"{k * step:.6g}") for k in range(int(REACH * longest / step) + 1)]
    if times[-1] < 0.9 * longest or (cuts and times[-1] <= cuts[-1]):
        times.append(float(f"{longest:.3g}"))
    return np.union1d(times, [cut for cut in cuts if cut < longest])
