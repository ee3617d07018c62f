"""`Fit`: what can be read from a fitted model."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Times
from vecross.base.errors import FitError, InputError
from vecross.base.results import Crossing, WaningTest
from vecross.cox.curves import Shape
from vecross.model.conclusions import Waning
from vecross.model.estimate import Estimate
from vecross.model.regression import Regression

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from vecross.show.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Efficacy as a function of s, the time since vaccination. Make one with `fit`.

    If the trial has a lag, s counts from the end of the lag. A fit holds its trial, so a pickled
    one holds the participants' rows: share `to_dict` instead.

    Attributes
    ----------
    groups
        With `by`, `product` or `booster`, a fit for each curve. Otherwise it is empty.
    groups_test
        The test that the groups' curves are the same, if there are several.
    """

    regression: Regression
    estimate: Estimate
    waning: Waning
    doubts: tuple[str, ...]  # the warnings about this curve, and not about the data
    named: bool  # whether the user chose the shape
    groups: Mapping[str, "Fit"] = field(default_factory=dict)
    groups_test: WaningTest | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the fit, which no option can mend."""
        return (*self.regression.warnings, *self.doubts)

    @property
    def model(self) -> str:
        """The shape of the curve. A simpler one stands in where the cases are too few."""
        return self.estimate.shape.model

    @property
    def n_participants(self) -> int:
        """The participants who were analysed. It is 0 for a table of counts."""
        trial = self.regression.trial
        if not (self.estimate.label and trial.n_participants):
            return trial.n_participants
        return len(np.unique(trial.person[self.regression.rows.source[self.members]]))

    @property
    def n_events(self) -> int:
        """The cases that were analysed."""
        return int(self.regression.rows.cases[self.members].sum())

    @property
    def members(self) -> Flags:
        if not self.estimate.label:
            return np.ones(len(self.regression.rows.source), bool)
        labels = [group.label for group in self.estimate.records["groups"]]
        return np.asarray(self.regression.rows.group == labels.index(self.estimate.label))

    @property
    def unit(self) -> str | None:
        """The unit of time, if it is known."""
        return self.estimate.clock.unit

    @property
    def longest(self) -> float:
        """The longest s of anyone at risk when a case occurred. The data end there."""
        return self.estimate.clock.longest

    @property
    def level(self) -> float:
        """The confidence level of the intervals, unless a method is given another."""
        return self.estimate.level

    @property
    def waning_test(self) -> WaningTest | None:
        """The two-sided test that efficacy does not change, or None if the curve cannot wane.

        It has `statistic`, `df`, `p` and `method`.
        """
        return self.waning.test

    @property
    def build_up(self) -> float:
        """For how long protection builds up, by the shape-free curve. It is zero if it does not."""
        return self.waning.build_up

    @property
    def added_strata(self) -> tuple[str, ...]:
        """What was found to differ in risk, and so was given baseline hazards of its own."""
        return self.regression.added

    @property
    def relative(self) -> bool:
        """Whether only the change in the hazard ratio is known, and no efficacy."""
        return self.estimate.relative

    @property
    def frailty(self) -> Any:
        """A frailty's `variance`, with its profile limits `lower` and `upper`, or None."""
        return self.estimate.records.get("frailty")

    @property
    def weighting(self) -> Any:
        """Diagnostics of the weights, or None if there are no weights.

        The fields are the `smallest`, `median` and `largest` weight, `effective_participants`,
        `effective_cases`, and a table `balance` of each column's means with and without weights.
        """
        return self.estimate.records.get("weighting")

    @property
    def loglik(self) -> float:
        """The maximized log partial likelihood, without any penalty."""
        return self.estimate.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion. A penalised curve counts as its effective df."""
        return self.estimate.aic

    @property
    def spline_df(self) -> float | None:
        """The P-spline's effective degrees of freedom, not counting the intercept."""
        return self.estimate.spline_df

    @property
    def cuts(self) -> tuple[float, ...]:
        """The piecewise curve's cuts, or the ramp's change points."""
        return self.estimate.shape.cuts

    @property
    def limits(self) -> str:
        """The kind of confidence limits, which is "wald" or "profile"."""
        return self.estimate.limits.name

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each term's `estimate`, `se`, `lower` and `upper`, on the log hazard scale.

        A penalised curve's `trend` is the least squares slope of its coefficients.
        """
        return self.estimate.coefficients()

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of `coefficients`."""
        terms = self.estimate.terms
        return terms @ pd.DataFrame(self.estimate.maximum.covariance) @ terms.T

    @property
    def hazard_ratios(self) -> pd.DataFrame:
        """Each covariate's `hazard_ratio`, its limits `lower` and `upper`, and the Wald `p`."""
        return self.estimate.hazard_ratios()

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
        terms = self.estimate.terms
        p = self.estimate.limits.interval(terms.to_numpy(), 0).p
        return pd.Series(p, terms.index, name="p")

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
        level = None if alpha is None else 1 - checks.number("alpha", alpha, 0, 0.5, strict=True)
        return self.estimate.coefficients(level)[["lower", "upper"]].set_axis([0, 1], axis=1)

    def cov_params(self) -> pd.DataFrame:
        """Give `covariance` by the name that statsmodels uses.

        Returns
        -------
        covariance
            One row and one column for each term.
        """
        return self.covariance

    def curve(self, at: Times | None = None, level: float | None = None) -> pd.DataFrame:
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
        return self._each(lambda curve: curve.at(curve.times(at), curve.z(level)))

    def band(self, at: Times | None = None, level: float | None = None) -> pd.DataFrame:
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
        from vecross.model.whole_curve import band

        return self._each(lambda curve: band(curve, curve.times(at), level))

    def change(self, at: Times | None = None, level: float | None = None) -> pd.DataFrame:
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
        from vecross.model.whole_curve import change

        return self._each(lambda curve: change(curve, curve.times(at), curve.z(level)))

    def attack_rate(self, at: Times | None = None, level: float | None = None) -> pd.DataFrame:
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
        from vecross.model.whole_curve import attack_rate

        self.regression.allow("attack_rate")
        return self._each(lambda curve: attack_rate(curve, curve.times(at), curve.z(level)))

    def by_period(self, breaks: Times | None = None, level: float | None = None) -> pd.DataFrame:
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
        from vecross.model.whole_curve import by_period

        self.regression.allow("periods")
        return self._each(lambda curve: by_period(curve, curve.times(breaks), curve.z(level)))

    def harm(self, breaks: Times | None = None) -> pd.DataFrame:
        """Judge whether the vaccinated are at higher risk than the unvaccinated.

        The periods are a piecewise curve's pieces, or else the two halves of the range of s. The
        halves are judged by the shape-free curve, since a line that fades to zero goes on below it.

        Parameters
        ----------
        breaks
            The times at which periods of your own end.

        Returns
        -------
        harm
            The columns of `by_period`, for the mean of f in each period, and `harm`, which is true
            where that is shown to be above zero.
        """
        from vecross.model.whole_curve import harm, pieces_for_harm

        self.regression.allow("harm")
        judged = pieces_for_harm(self.regression, self.estimate, breaks) or self.shape_free
        if judged is None:
            raise FitError("harm cannot be judged, because there is no shape-free curve")
        return self._each(lambda curve: harm(judged.groups()[curve.label]))

    @cached_property
    def shape_free(self) -> Estimate | None:
        if not (self.named or self.estimate.label):
            return self.estimate
        with suppress(FitError):
            return self.regression.estimate(Shape("free"), [])
        return None

    def time_below(self, threshold: float = 0.5, level: float | None = None) -> Crossing:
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

        self.regression.allow("threshold")
        if self.groups:
            raise InputError("each group has its own time: call time_below on one of `groups`")
        threshold = checks.number("threshold", threshold, high=1, strict=True)
        return time_below(self.estimate, threshold, self.estimate.z(level))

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

        self.regression.allow("placebo_hazard")
        return baseline_hazard(self.regression, self.estimate.maximum, self.members)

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

        self.regression.allow("residuals")
        bins = checks.whole("bins", bins, 2, 50)
        return binned_residuals(self.regression.cox, self.estimate, bins)

    def nonlinearity_test(self) -> WaningTest:
        """Test whether the log hazard ratio departs from a straight line.

        Returns
        -------
        test
            The fields of `waning_test`. This Wald test fits a P-spline to the same data, with the
            fit's `df` or else three, whatever the model.
        """
        from vecross.model.shape_checks import nonlinearity

        self.regression.allow("nonlinearity")
        return nonlinearity(self.regression, self.estimate.shape.df)

    def booster_effect(self, at: Times | None = None, gap: float | None = None) -> pd.DataFrame:
        """Efficacy of the booster: boosted against vaccinated but not boosted, on the same day.

        Parameters
        ----------
        at
            Times since the booster, or since the end of its lag. The default is some round ones.
        gap
            The time from the first dose to the booster. The default is the fit's `booster_gap`,
            or else the median in the trial.

        Returns
        -------
        effect
            The columns of `curve`, for the hazard ratio of the boosted to the unboosted.
        """
        return self._record("booster", "a booster's curve").effect(self.estimate, at, gap)

    def frailty_profile(self) -> pd.DataFrame:
        """Refit over a range of frailty variances.

        Returns
        -------
        profile
            One row for each `variance`. `loglik` is the marginal log likelihood. `first` and `last`
            are the log hazard ratios where waning starts and at `longest`. For the shape-free curve
            they are its means over the first and the last quarter.
        """
        return self._each(self._record("frailty_profile", "a frailty, such as frailty=0").table)

    def frailty_explaining(self) -> float:
        """Find the least frailty variance at which efficacy would end no lower than it starts.

        Returns
        -------
        variance
            It is zero if efficacy already does, and infinite if no variance tried will do.
        """
        profile = self._record("frailty_profile", "a frailty, such as frailty=0")
        if self.groups:
            raise InputError("each group has its own curve: read them from frailty_profile")
        return float(profile.explaining(self.estimate))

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
        from vecross.show.plots import plot_curves

        return plot_curves(self.estimate, ax, band, line)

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

        return plot_residuals(self.estimate, ax, self.residuals(bins))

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
        from vecross.show.values import as_dict, of_group, plain

        curve, notes = self._curve_and_warnings(at)
        values = as_dict(self.estimate, self.waning, curve)
        values |= {"n_participants": self.n_participants or None, "n_events": self.n_events}
        values |= {"added_strata": self.added_strata, "notes": self.notes(), "warnings": notes}
        values["harm"] = self.harm_if_known().to_dict("records")
        if self.groups:
            values["groups"] = {
                name: of_group(fit.to_dict(at)) for name, fit in self.groups.items()
            }
            values["groups_test"] = self.groups_test and self.groups_test._asdict()
        return plain(values)

    def summary(
        self, at: Times | None = None, periods: Times | None = None, warnings: Sequence[str] = ()
    ) -> "Summary":
        """Summarize the curve, what it shows, and the warnings.

        Parameters
        ----------
        at
            As for `curve`. By default, a constant or piecewise curve has a row for each piece.
        periods
            The `breaks` of `harm`.
        warnings
            Further warnings, to list after the fit's own.

        Returns
        -------
        summary
            Text, which a notebook shows as tables.
        """
        from vecross.show import sentences, summary

        curve, doubts = self._curve_and_warnings(at)
        if at is None and self.estimate.stepped:
            curve = self._each(Estimate.pieces)
        lines = [sentences.waning(self.estimate, self.waning)]
        lines += sentences.harm(self.estimate, self.harm_if_known(periods))
        lines += [*sentences.same_curves(self.groups_test, self.level), *self.notes()]
        size, doubts = (self.n_participants, self.n_events), [*dict.fromkeys([*doubts, *warnings])]
        return summary.summarize(
            self.regression, self.estimate, size, curve, lines, doubts, self.named
        )

    def notes(self) -> list[str]:
        """Say what came of the analysis's own choices, such as any added strata.

        Returns
        -------
        notes
            The sentences that follow the tests in `summary`.
        """
        from vecross.show.summary import notes

        return notes(self.regression, self.estimate, self.shape_free if self.named else None)

    def harm_if_known(self, breaks: Times | None = None) -> pd.DataFrame:
        with suppress(InputError):
            return self.harm(breaks)
        return pd.DataFrame()

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().html

    def _each(self, table: Callable[[Estimate], pd.DataFrame]) -> pd.DataFrame:
        """A table of each curve. With groups they are stacked, under a first column `group`."""
        if not self.groups:
            return table(self.estimate)
        tables = {name: table(fit.estimate) for name, fit in self.groups.items()}
        return pd.concat(tables, names=["group"]).reset_index("group").reset_index(drop=True)

    def _record(self, name: str, needed: str) -> Any:
        if name not in self.estimate.records or self.estimate.label:
            raise InputError(f"this needs the whole of a fit with {needed}")
        return self.estimate.records[name]

    def _curve_and_warnings(self, at: Times | None) -> tuple[pd.DataFrame, list[str]]:
        with catch_warnings(record=True, action="always") as caught:
            curve = self.curve(at)
        return curve, [*self.warnings, *(str(warning.message) for warning in caught)]
