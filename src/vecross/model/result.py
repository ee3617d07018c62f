"""`Fit`: what can be read from a fitted model."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from vecross.base import checks
from vecross.base.arrays import Floats, Ints, Times
from vecross.base.errors import InputError, warn
from vecross.base.options import UnstatedNumber
from vecross.base.results import Crossing, WaningTest
from vecross.cox.curves import Curve, Penalised, Shape
from vecross.cox.engine import Maximum
from vecross.model.further import FurtherResults
from vecross.model.inference import Interval, WaldLimits, curve_contrasts, normal_quantile
from vecross.show import summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from vecross.model.analysis import Analysis

REACH = 1.02  # a time up to this multiple of the longest in the data is not an extrapolation
FIT_LEVEL = UnstatedNumber(0.95)  # as a default, it stands for the level that `fit` was given


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FurtherResults):
    """Efficacy as a function of s, the time since vaccination. Make one with `fit`.

    If the trial has a lag, s counts from the end of the lag. A fit holds its trial, so a pickled
    one holds the participants' rows: share `to_dict` instead.

    Attributes
    ----------
    model
        The shape of the curve.
    n_participants
        The participants who were analysed. It is 0 for a table of counts.
    n_events
        The cases that were analysed.
    unit
        The unit of time, if it is known.
    longest
        The longest s of anyone at risk when a case occurred. The data end there.
    level
        The confidence level of the intervals, unless a method is given another.
    waning_test
        The two-sided test that efficacy does not change, with the fields `statistic`, `df`, `p`
        and `method`. It is None for a curve that cannot wane.
    warnings
        Reasons to doubt the fit.
    groups
        With `by`, `product` or `booster`, a fit for each curve. Otherwise it is empty.
    groups_test
        The test that the groups' curves are the same, if there are several.
    relative
        Whether only the change in the hazard ratio is known, and no efficacy.
    frailty
        A frailty's `variance`, with its profile limits `lower` and `upper`, or None.
    weighting
        Diagnostics of the weights, or None if there are no weights. The fields are the `smallest`,
        `median` and `largest` weight, `effective_participants`, `effective_cases`, and a table
        `balance` of each column's means with and without weights.
    """

    model: str
    n_participants: int
    n_events: int
    unit: str | None
    longest: float
    level: float
    _analysis: "Analysis"
    _shape: Shape
    _curve: Curve  # the curve that is shown
    _ordinary: Maximum  # before the robust variance, or any method's revision
    _limits: WaldLimits
    _places: Ints  # where the curve's coefficients, and then the covariates', are in the model's
    _n_parameters: float
    _origin: str  # what s counts from, in words
    _shortest: float = 0.0  # the shortest s that the data reach
    _label: str = ""  # whose curve this is, if it is one of several
    waning_test: WaningTest | None = None
    warnings: tuple[str, ...] = ()

    @property
    def loglik(self) -> float:
        """The maximized log partial likelihood, without any penalty."""
        return self._maximum.point.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion. A penalised curve counts as its effective df."""
        return 2 * (self._n_parameters - self.loglik)

    @property
    def spline_df(self) -> float | None:
        """The P-spline's effective degrees of freedom, not counting the intercept."""
        if self.model != "pspline":
            return None
        parts = zip(self._maximum.curve.parts, self._maximum.dfs, strict=True)
        return sum(df - 1 for (_, first), df in parts if first in self._places)

    @property
    def cuts(self) -> tuple[float, ...]:
        """The piecewise curve's cuts, or the ramp's change points."""
        return self._shape.cuts

    @property
    def limits(self) -> str:
        """The kind of confidence limits, which is "wald" or "profile"."""
        return self._limits.name

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each term's `estimate`, `se`, `lower` and `upper`, on the log hazard scale.

        A penalised curve's `trend` is the least squares slope of its coefficients.
        """
        return self._coefficients(self.level)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of `coefficients`."""
        return self._terms @ pd.DataFrame(self._maximum.covariance) @ self._terms.T

    @property
    def hazard_ratios(self) -> pd.DataFrame:
        """Each covariate's `hazard_ratio`, its limits `lower` and `upper`, and the Wald `p`."""
        names = self._analysis.names
        with np.errstate(over="ignore"):
            ratios = self.coefficients.loc[names, ["estimate", "lower", "upper"]].map(np.exp)
        return ratios.rename(columns={"estimate": "hazard_ratio"}).assign(p=self.pvalues[names])

    @property
    def params(self) -> pd.Series:
        """The estimates in `coefficients`, as in statsmodels."""
        return self.coefficients["estimate"]

    @property
    def bse(self) -> pd.Series:
        """The standard errors in `coefficients`, as in statsmodels."""
        return self.coefficients["se"]

    @property
    def pvalues(self) -> pd.Series:
        """Each coefficient's two-sided Wald p-value. It is NaN if the estimate is infinite."""
        z = (self.params / self.bse).where(np.isfinite(self.bse))
        return pd.Series(2 * ndtr(-z.abs()), name="p")

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """Give confidence limits for the coefficients, as in statsmodels.

        Parameters
        ----------
        alpha
            One minus the confidence level. The default is that of the fit.

        Returns
        -------
        limits
            For each term, the lower limit in column 0 and the upper limit in column 1.
        """
        level = (
            self.level if alpha is None else 1 - checks.number("alpha", alpha, 0, 1, strict=True)
        )
        return self._coefficients(level)[["lower", "upper"]].set_axis([0, 1], axis=1)

    def cov_params(self) -> pd.DataFrame:
        """Give `covariance` by the name that statsmodels uses.

        Returns
        -------
        covariance
            One row and one column for each term.
        """
        return self.covariance

    def curve(self, at: Times | None = None, level: float = FIT_LEVEL) -> pd.DataFrame:
        """Estimate efficacy, VE(s) = 1 - exp f(s), with pointwise intervals.

        Parameters
        ----------
        at
            Times since vaccination. The default is about five round ones.
        level
            The confidence level. Unless it is given, it is the fit's.

        Returns
        -------
        curve
            One row for each `time`. `log_hr` is f(s) and `se` is its standard error. `ve` is the
            efficacy, as a proportion, and `lower` and `upper` are its limits. With groups, this
            table and the others start with a column `group`. A relative fit has no efficacy, and
            gives exp{f(s) - f(0)} in `ratio`, `ratio_lower` and `ratio_upper`.
        """
        times = self._times(at)
        return self._efficacy({"time": times}, self._log_hr(times, self._z(level)))

    def band(self, at: Times | None = None, level: float = FIT_LEVEL) -> pd.DataFrame:
        """Estimate efficacy, with limits that hold at every s from 0 to `longest` at once.

        Parameters
        ----------
        at, level
            As for `curve`.

        Returns
        -------
        band
            The columns of `curve`, with the wider limits.
        """
        from vecross.model import whole_curve

        times = self._times(at)
        z = whole_curve.band_multiplier(self, times.max(initial=self.longest), self._level(level))
        return self._efficacy({"time": times}, self._log_hr(times, z))

    def change(self, at: Times | None = None, level: float = FIT_LEVEL) -> pd.DataFrame:
        """Estimate f(s) - f(0), the change in the log hazard ratio since vaccination.

        Parameters
        ----------
        at, level
            As for `curve`.

        Returns
        -------
        change
            One row for each `time`. `change` is above zero if efficacy has waned. `se` is its
            standard error, and `lower` and `upper` are its limits.
        """
        times = self._times(at)
        weights = self._weights(times) - self._weights(np.zeros(1))
        change, se, lower, upper = self._limits.interval(weights, self._z(level))
        return pd.DataFrame(
            {"time": times, "change": change, "se": se, "lower": lower, "upper": upper}
        )

    def attack_rate(self, at: Times | None = None, level: float = FIT_LEVEL) -> pd.DataFrame:
        """Estimate efficacy on the attack rate: one minus the mean of exp f from 0 to each time.

        Parameters
        ----------
        at, level
            As for `curve`.

        Returns
        -------
        attack_rate
            The columns of `curve`, where `log_hr` is the log of that mean.
        """
        from vecross.model.whole_curve import averages

        self._analysis.allow("attack_rate")
        times = self._times(at)
        return self._efficacy({"time": times}, averages(self, 0 * times, times, self._z(level)))

    def by_period(self, breaks: Times | None = None, level: float = FIT_LEVEL) -> pd.DataFrame:
        """Estimate efficacy in periods of s: one minus the mean of exp f within each.

        Parameters
        ----------
        breaks
            The times at which the periods end. The first period starts at 0.
        level
            As for `curve`.

        Returns
        -------
        periods
            The columns of `attack_rate`, with `start` and `stop` in place of `time`.
        """
        from vecross.model.whole_curve import averages

        self._analysis.allow("periods")
        edges = np.union1d(0, self._times(breaks))
        if len(edges) < 2:
            raise InputError("breaks must include a time after 0")
        start, stop = edges[:-1], edges[1:]
        return self._efficacy(
            {"start": start, "stop": stop}, averages(self, start, stop, self._z(level))
        )

    def time_below(self, threshold: float = 0.5, level: float = FIT_LEVEL) -> Crossing:
        """Find the s at which efficacy falls below a threshold.

        Parameters
        ----------
        threshold
            An efficacy, as a proportion.
        level
            As for `curve`.

        Returns
        -------
        crossing
            The `time`, with the limits `lower` and `upper`. A time is infinite if the fall does
            not happen by `longest`, and 0 if efficacy is never that high.
        """
        from vecross.model.whole_curve import time_below

        self._analysis.allow("threshold")
        threshold = checks.number("threshold", threshold, high=1, strict=True)
        return time_below(self, threshold, self._z(level))

    def placebo_hazard(self) -> pd.DataFrame:
        """Estimate the cumulative hazard of a placebo arm that never crossed over.

        Returns
        -------
        hazard
            One row for each event time in each stratum. After the strata's own columns come the
            calendar `time` and the `cumulative_hazard`, for covariates that are zero or at their
            reference level.
        """
        from vecross.model.whole_curve import baseline_hazard

        self._analysis.allow("placebo_hazard")
        return baseline_hazard(self)

    def residuals(self, bins: int = 8) -> pd.DataFrame:
        """Compare the vaccinated cases with those that the curve expects, in bins of s.

        Parameters
        ----------
        bins
            How many equal bins to use, from 2 to 50.

        Returns
        -------
        residuals
            For each bin from `start` to `stop`: the cases `observed` and `expected`, and their
            standardized difference `z`. If the curve has the right shape and the participants are
            independent, `z` is roughly standard normal. It is NaN where the fit is exact.
        """
        from vecross.model.shape_checks import binned_residuals

        self._analysis.allow("residuals")
        bins = checks.whole("bins", bins, 2, 50)
        return binned_residuals(self._analysis.cox, self._ordinary, bins)

    def nonlinearity_test(self) -> WaningTest:
        """Test whether the log hazard ratio departs from a straight line.

        Returns
        -------
        test
            The fields of `waning_test`. This Wald test fits a P-spline to the same data, with the
            fit's `df` or else three, whatever the model.
        """
        from vecross.model.shape_checks import nonlinearity

        self._analysis.allow("nonlinearity")
        return nonlinearity(self._analysis, self._shape.df)

    def plot(self, ax: "Axes | None" = None, *, band: bool = False, **line: Any) -> "Axes":
        """Draw efficacy against s, with its pointwise interval.

        Parameters
        ----------
        ax
            Matplotlib axes to draw on. The default is a new figure.
        band
            Whether to add the limits of `band`.
        **line
            Matplotlib's settings for the line, such as `color` and `label`.

        Returns
        -------
        ax
            The axes.
        """
        from vecross.show.plots import plot_curve

        return plot_curve(self, ax, band, line)

    def plot_residuals(self, ax: "Axes | None" = None, *, bins: int = 8) -> "Axes":
        """Draw the standardized `residuals` against s.

        Parameters
        ----------
        ax
            As for `plot`.
        bins
            As for `residuals`.

        Returns
        -------
        ax
            The axes.
        """
        from vecross.show.plots import plot_residuals

        return plot_residuals(self, ax, bins)

    def to_dict(self, at: Times | None = None) -> dict[str, Any]:
        """Give the results as plain values, ready for JSON.

        Parameters
        ----------
        at
            As for `curve`.

        Returns
        -------
        results
            The fit's own keys of `vecross fit --json`. A number that is not finite is None.
        """
        from vecross.show.values import as_dict

        return as_dict(self, at)

    def summary(self, at: Times | None = None) -> str:
        """Summarize the coefficients, the curve, the test of waning and the warnings.

        Parameters
        ----------
        at
            As for `curve`.

        Returns
        -------
        summary
            Text, which a notebook shows as tables.
        """
        return summary.summarize(self, at)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return summary.summarize(self, None).html

    @property
    def _maximum(self) -> Maximum:
        return self._limits.maximum

    @property
    def _waning_starts(self) -> float:
        """A ramp climbs from zero by construction, so its waning starts at its first cut."""
        return self.cuts[0] if self.model == "ramp" and self.cuts else self._shortest

    def _level(self, level: float) -> float:
        return (
            self.level if level is FIT_LEVEL else checks.number("level", level, 0, 1, strict=True)
        )

    def _z(self, level: float) -> float:
        return normal_quantile(self._level(level))

    def _weights(self, times: Floats) -> Floats:
        """For each time, the row c such that f(s) = c' beta."""
        weights = np.zeros((len(times), len(self._maximum.point.beta)))
        weights[:, self._places[: len(self._curve.names)]] = self._curve.basis(times)
        return weights

    def _log_hr(self, times: Floats, z: float) -> Interval:
        return self._limits.interval(self._weights(times), z)

    def _efficacy(self, when: dict[str, Floats], log_hr: Interval) -> pd.DataFrame:
        table = efficacy(when, log_hr)
        if self.relative:  # Hazard ratios take the place of the efficacies, which are not known.
            ratios = 1 - table[["ve", "upper", "lower"]].to_numpy()
            table[["ratio", "ratio_lower", "ratio_upper"]] = ratios
            table[["ve", "lower", "upper"]] = np.nan
        return table

    def _coefficients(self, level: float) -> pd.DataFrame:
        interval = self._limits.interval(self._terms.to_numpy(), normal_quantile(level))
        return pd.DataFrame(interval._asdict(), index=self._terms.index)

    @cached_property
    def _terms(self) -> pd.DataFrame:
        """Each coefficient that is reported, as a row of weights on those that were fitted."""
        maximum, rows = self._ordinary, {}
        identity = np.eye(len(maximum.point.beta))
        parts = zip(maximum.curve.parts, curve_contrasts(maximum), strict=True)
        trends = {first: c[1] for (part, first), c in parts if isinstance(part, Penalised)}
        names = [*self._curve.names, *self._analysis.names]
        for name, place in zip(names, self._places, strict=True):
            if place not in maximum.likelihood.known.held_at_zero:
                rows[name] = identity[place]
            if place in trends:
                rows[name.removesuffix("intercept") + "trend"] = trends[place]
        return pd.DataFrame(np.reshape(list(rows.values()), (-1, len(identity))), list(rows))

    def _times(self, at: Times | None) -> Floats:
        """The times that were asked for, with a warning if the data do not reach them."""
        if at is None:
            times = round_times(self.longest, self.cuts)
            return np.union1d(self._shortest, times[times > self._shortest])
        times = checks.numbers("a time since vaccination", at, low=0)
        beyond = None
        if times.max(initial=0) > REACH * self.longest:
            beyond = times.max(), f"longer than {self.longest:.4g}"
        elif times.min(initial=np.inf) < self._shortest:
            beyond = times.min(), f"less than {self._shortest:.4g}"
        if beyond:
            message = (
                f"efficacy at {beyond[0]:g} is an extrapolation: nobody at risk at a case had "
                f"been vaccinated for {beyond[1]}"
            )
            if self._analysis.trial.rules.lag:
                message += f", counted from {self._origin}"
            if self._label:
                message += f" in group '{self._label}'"
            warn(message, stacklevel=3)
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
