"""One trial's Cox model, to which curves are fitted. `vecross.fit` and the studies both call it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from vecross.base.arrays import Floats, Ints, RiskIntervals
from vecross.base.errors import FitError, InfiniteEstimate
from vecross.cox.curves import Constant, Curve, LogLinear, PSpline, Ramp, Shape, Steps
from vecross.cox.likelihood import NOTHING_KNOWN, Covariates, Known, Likelihood
from vecross.cox.newton import Outcome, Point, maximize, solve
from vecross.cox.risk_sets import RiskSets
from vecross.cox.smoothing import random_walk, smooth
from vecross.cox.table.grid import Grid

_MAX_SEGMENTS = 160
_TOO_STEEP = (
    "the curve grows steeper without limit (monotone likelihood): time since vaccination "
    "separates the cases from the others at risk, and there are too few cases for this model"
)


class Maximum(NamedTuple):
    """The maximum of a likelihood. Its coefficients are the curve's, then the covariates'."""

    likelihood: Likelihood
    curve: Curve
    point: Point
    covariance: Floats  # V = (I + P)^-1
    dfs: tuple[float, ...]  # of each curve; if it is penalised, its intercept and effective df
    penalty: Floats | None
    infinite: tuple[int, ...]  # the coefficients whose estimates diverged

    @property
    def df(self) -> float:
        return sum(self.dfs) - len(self.likelihood.known.held_at_zero)

    @property
    def diverged(self) -> bool:
        """Whether any estimate of the curve's own is infinite."""
        return any(term < len(self.curve.names) for term in self.infinite)

    def combine(self, weights: Floats) -> tuple[Floats, Floats]:
        """For each row c of weights on the first coefficients: c' beta, and sqrt(c' V c)."""
        n = weights.shape[1]
        variance = ((weights @ self.covariance[:n, :n]) * weights).sum(axis=1)
        return weights @ self.point.beta[:n], np.sqrt(np.maximum(variance, 0))


class OneCurve:
    """Everyone who is vaccinated follows the same curve. A subclass may lay out several."""

    def spans(self, sets: RiskSets, reach: Floats) -> tuple[float, ...]:
        """Each curve's longest time since vaccination, from each interval's."""
        return (float(reach.max()),)

    def place(self, intervals: RiskIntervals, spans: tuple[float, ...]) -> RiskIntervals:
        """The intervals as the table of risk sets should see them."""
        return intervals

    def curve(self, shape: Shape, spans: tuple[float, ...]) -> Curve:
        return shape.curve(spans[0])


class CoxModel:
    """One trial's risk sets, to which any number of curves can be fitted.

    `covariates` has one row for each interval, and `names` are its columns'. The paper needs none
    of the keyword arguments. The intercepts of the first `without_level` curves are held at zero,
    and the strata must then keep them out of the likelihood.
    """

    def __init__(
        self,
        intervals: RiskIntervals,
        covariates: Floats | None = None,
        names: Sequence[str] = (),
        stratum: Ints | None = None,
        efron: bool = True,
        *,
        known: Known = NOTHING_KNOWN,
        curves: OneCurve | None = None,
        without_level: int = 0,
        allow_infinite: bool = False,
    ) -> None:
        self.sets = sets = RiskSets(intervals, stratum)
        if sets.longest <= sets.slack:
            raise FitError(
                "nobody who had been vaccinated was at risk when a case occurred; "
                "check the vaccination times"
            )
        self.names, self.efron, self.known = list(names), efron, known
        self.curves, self.without_level = curves or OneCurve(), without_level
        self.allow_infinite = allow_infinite
        self.spans = self.curves.spans(sets, self._reach(intervals))
        placed = self.curves.place(intervals, self.spans)
        self._table_sets = sets if placed is intervals else RiskSets(placed, stratum)

        row_cases = sets.cases[sets.first_case]
        self.row_time = intervals.stop[row_cases]
        self.row_stratum = np.zeros_like(row_cases) if stratum is None else stratum[row_cases]
        self.covariates: Covariates | None = None
        if covariates is not None:
            self.covariates, self.means = centre(covariates, stratum)
        self._grids: dict[tuple[float, ...], Grid] = {}
        self._maxima: dict[Curve, Maximum] = {}

    def curve(self, shape: Shape) -> Curve:
        return self.curves.curve(shape, self.spans)

    @property
    def spline(self) -> PSpline:
        return PSpline(self.spans[0])

    def fit(self, curve: Curve) -> Maximum:
        """Maximize the likelihood of a curve. The result is kept, so asking again is free."""
        if curve not in self._maxima:
            with np.errstate(all="ignore"):  # a step that overflows is simply rejected
                self._maxima[curve] = self._maximize(curve)
        return self._maxima[curve]

    def forget(self, cuts: tuple[float, ...]) -> None:
        """Free what was kept for curves with these cuts, since a grid is as large as the trial."""
        self._grids.pop(cuts, None)
        self._maxima = {curve: kept for curve, kept in self._maxima.items() if curve.cuts != cuts}

    def likelihood(self, curve: Curve) -> Likelihood:
        known = self.known
        if self.without_level:
            parts = curve.parts[: self.without_level]
            intercepts = tuple(first for part, first in parts if not isinstance(part, Ramp))
            known = known._replace(held_at_zero=intercepts)
        return Likelihood(self._grid(curve), curve, self.covariates, self.efron, known)

    def evaluate(self, curve: Curve, beta: Floats) -> tuple[Likelihood, Point]:
        """The likelihood at given coefficients, on a grid that is fine enough for them."""
        likelihood = self.likelihood(curve)
        while (steep := likelihood.too_steep(beta)).any():
            if len(steep) + steep.sum() > _MAX_SEGMENTS * len(self.spans):
                raise InfiniteEstimate(_TOO_STEEP)
            self._grids[curve.cuts] = likelihood.grid.split(steep)
            likelihood = self.likelihood(curve)
        return likelihood, likelihood.at(beta)

    def _maximize(self, curve: Curve) -> Maximum:
        start = self._start(curve)
        likelihood = self.likelihood(curve)
        if not likelihood.at_cases[: likelihood.n_curve].any() and self._must_be_finite(curve):
            raise InfiniteEstimate(
                "efficacy has no finite estimate (monotone likelihood): no case had been vaccinated"
            )
        point = likelihood.at(start)

        def climb(penalty: Floats | None) -> Outcome:
            """Maximize, and again on a finer grid for as long as the grid is too coarse."""
            nonlocal likelihood, point
            outcome = maximize(likelihood, point, penalty, check_rank=penalty is None)
            while likelihood.too_steep(outcome.point.beta).any():
                likelihood, point = self.evaluate(curve, outcome.point.beta)
                if outcome.status != "converged":
                    point = likelihood.at(start)
                outcome = maximize(likelihood, point, penalty, check_rank=False)
            # The next penalty starts from here, unless the search diverged: if that were resumed,
            # it would go on to the edge of floating point.
            if outcome.status == "converged":
                point = outcome.point
            else:
                self._explain(outcome, curve)
            return outcome

        parts = curve.parts
        splines = [(part, first) for part, first in parts if isinstance(part, PSpline)]
        steps = [first for part, first in parts if isinstance(part, Steps)]
        if splines:
            starts = [first for _, first in splines]
            outcome, penalty, dfs = smooth(climb, len(start), starts, splines[0][0].df)
            information, dfs = outcome.point.information + penalty, [1 + df for df in dfs]
        elif steps:
            penalty = random_walk(len(start), steps, likelihood.known.held_at_zero)
            outcome = climb(penalty)
            information = outcome.point.information + penalty
            kept = 1 - solve(information, penalty).diagonal()
            dfs = [float(kept[first : first + len(part.names)].sum()) for part, first in parts]
        else:
            outcome, penalty = climb(None), None
            information, dfs = outcome.point.information, [len(part.names) for part, _ in parts]
        covariance = invert(information, likelihood.known.held_at_zero)
        if not np.isfinite(covariance).all():
            raise InfiniteEstimate(_TOO_STEEP)
        point, infinite = outcome.point, outcome.terms
        return Maximum(likelihood, curve, point, covariance, (*dfs,), penalty, infinite)

    def _start(self, curve: Curve) -> Floats:
        """Each smooth curve starts from the fit of the next simpler one, unless that diverged."""
        # Steps need no table but their own, so no other is built only to give them a start.
        if isinstance(curve, LogLinear) or (isinstance(curve, Steps) and self._maxima):
            with suppress(FitError):  # if it matters, this curve's own search says why
                simpler = self.fit(Constant())
                if not simpler.infinite:
                    beta = simpler.point.beta
                    return np.concatenate((beta[:1], np.zeros(len(curve.names) - 1), beta[1:]))
        elif isinstance(curve, PSpline):
            simpler = self.fit(LogLinear())
            if not simpler.infinite:
                beta = simpler.point.beta
                return np.concatenate((beta[:1], beta[1] * curve.centres, beta[2:]))
        elif isinstance(curve, Constant) and not (self.names or self.without_level):
            return self._mantel_haenszel()
        return np.zeros(len(curve.names) + len(self.names))

    def _mantel_haenszel(self) -> Floats:
        """The Mantel-Haenszel log hazard ratio, or zero if it is not finite."""
        table = self._grid(Constant()).counts
        unvaccinated_share = (table[0] / np.ones(len(table)).dot(table))[self.sets.case_row]
        vaccinated = self.sets.case_since(()) > 0
        ratio = unvaccinated_share.dot(vaccinated) / (1 - unvaccinated_share).dot(~vaccinated)
        return np.array([np.log(ratio) if abs(np.log(ratio)) < 5 else 0.0])

    def _reach(self, intervals: RiskIntervals) -> Floats:
        """The longest time since vaccination at which each interval informs the likelihood."""
        return self.sets.reach

    def _grid(self, curve: Curve) -> Grid:
        if curve.cuts not in self._grids:
            grid = Grid
            if curve.has_steps:
                from vecross.cox.table.step_grid import StepGrid

                grid = StepGrid
            self._grids[curve.cuts] = grid(self._table_sets, curve.edges(self.spans[0]))
        return self._grids[curve.cuts]

    def _must_be_finite(self, curve: Curve) -> bool:
        """An infinite estimate of a ramp or a spline has no limits, and so is of no use."""
        return not self.allow_infinite or isinstance(curve.parts[0][0], Ramp | PSpline)

    def _explain(self, outcome: Outcome, curve: Curve) -> None:
        """Raise an error that says why the search failed, unless the curve is still usable."""
        from vecross.cox.diagnosis import explain

        if outcome.status != "infinite" or self._must_be_finite(curve):
            explain(outcome, curve, self.names, self.sets, self.spans, self.without_level > 0)


def invert(information: Floats, held_at_zero: tuple[int, ...]) -> Floats:
    """The covariance, given that these coefficients are zero."""
    covariance = solve(information, np.eye(len(information)))
    for k in held_at_zero:
        covariance -= np.outer(covariance[k], covariance[k] / covariance[k, k])
        covariance[k] = covariance[:, k] = 0
    return covariance


def centre(covariates: Floats, stratum: Ints | None) -> tuple[Covariates, Floats]:
    """The covariates less their means in each stratum, and those means.

    Centring leaves the likelihood as it is, and keeps the relative risks near one.
    """
    if stratum is None:
        stratum = np.zeros(len(covariates), np.int64)
    size = np.bincount(stratum).clip(1)
    means = np.array([np.bincount(stratum, column) / size for column in covariates.T]).T
    spreads = np.array([_typical_spread(column) for column in covariates.T])
    return Covariates(np.ascontiguousarray((covariates - means[stratum]).T), spreads), means


def _typical_spread(column: Floats) -> float:
    """A spread that is one for an indicator, however rare, and is not moved by an outlier."""
    distance = np.abs(column - np.median(column))
    return float(np.median(distance[distance > 0])) if distance.any() else 0.0
