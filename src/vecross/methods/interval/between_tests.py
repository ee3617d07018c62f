"""The model for infections that are known only to lie between two tests.

With H(a, b) a person's cumulative hazard over (a, b], they add to the log likelihood

    -H(entry, left) + log{1 - exp(-H(left, right))},

without the second term if they never tested positive. The first term is their time known to be
"well", and the second their time in which they fell "ill". The baseline hazard is a set of jumps,
in which the likelihood is concave. For given coefficients the jumps are found by Newton's method
on the few that are not zero, and the ordinary engine then climbs this profile likelihood.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from vecross.base.arrays import Flags, Floats, Ints, RiskIntervals
from vecross.base.errors import FitError
from vecross.cox.curves import Curve
from vecross.cox.engine import CoxModel
from vecross.cox.likelihood import Likelihood
from vecross.cox.newton import Outcome, Point, solve
from vecross.cox.risk_sets import RiskSets
from vecross.cox.table.grid import Grid

MOST_TIMES = 4000  # beyond this many days of negative tests, only so many may have a jump
SPARSE = "the tests are too sparse to place this curve"


class IntervalModel(CoxModel):
    """`left` is the last negative test of each interval's `person`. Cases end at the positive."""

    def __init__(
        self,
        intervals: RiskIntervals,
        covariates: Floats | None,
        names: Sequence[str],
        stratum: Ints | None,
        efron: bool,
        *,
        left: Floats,
        person: Ints,
        **options: Any,
    ) -> None:
        super().__init__(intervals, covariates, names, stratum, efron, **options)
        start, stop, event, dose = self.curves.place(intervals, self.spans)
        stratum = np.zeros(len(start), np.int64) if stratum is None else stratum
        # The baseline may jump at the time of any test, up to the last positive one. Each such row
        # is held as the complex number stratum + i time, because those sort as pairs do.
        negative = np.unique(stratum + 1j * np.minimum(left, stop[event].max()))
        negative = negative[:: math.ceil(len(negative) / MOST_TIMES)]
        rows = np.union1d(negative, (stratum + 1j * stop)[event])
        self.row_stratum, self.row_time = rows.real.astype(np.int64), rows.imag.copy()

        def sets(who: Ints, begins: Floats, ends: Floats) -> RiskSets:
            """Risk sets at those rows.

            `RiskSets` makes rows only at the times of cases, so a dummy case is added at each row.
            A dummy's interval has no length, which keeps it out of every risk set.
            """
            everyone, never = np.ones(len(rows), bool), np.full(len(rows), np.inf)
            dummies = (self.row_time, self.row_time, everyone, never)
            people = (begins[who], ends[who], np.zeros(len(who), bool), dose[who])
            both = RiskIntervals(*map(np.append, people, dummies))
            return RiskSets(both, np.append(stratum[who], self.row_stratum))

        self.well, self.ill = np.flatnonzero(start < left), np.flatnonzero(stop > left)
        self.well_sets = sets(self.well, start, np.minimum(stop, left))
        # Where nobody is known to be well the jump is infinite, and explains any case for free.
        self.free = self.well_sets.heads(np.ones(len(self.well_sets.enter), bool)) == 0
        self.ill_sets = sets(self.ill, np.maximum(start, left), stop)
        self.enter = self.ill_sets.enter[: len(self.ill)]
        self.leave = self.ill_sets.leave[: len(self.ill)]
        passed = np.append(0, self.free.cumsum())
        explained = person[self.ill][passed[self.leave] > passed[self.enter]]
        informative = np.flatnonzero(
            ~np.isin(person[self.ill], explained) & (self.leave > self.enter)
        )
        if not informative.size:
            raise FitError(f"{SPARSE}: nobody tested negative as late as any positive test")
        self.strata = []  # each one's rows, its pieces of cases' intervals, and whose they are
        for k in np.unique(stratum[self.ill][informative]):
            pieces = informative[stratum[self.ill][informative] == k]
            case = np.unique(person[self.ill][pieces], return_inverse=True)[1]
            self.strata.append((np.flatnonzero((self.row_stratum == k) & ~self.free), pieces, case))
        self.expected: Floats | None = None  # jump times total risk: the last solution, as a start
        # The likelihoods share this copy, which holds no estimates. If they held the model that
        # holds them, a loop of fits would pile up arrays until Python's collector came round.
        self._layout = copy.copy(self)
        self._maxima = {}

    def _reach(self, intervals: RiskIntervals) -> Floats:
        start, stop, event, dose = intervals
        stop = np.minimum(stop, stop[event].max())
        return np.where(stop > start, stop - dose, 0).clip(0)

    def likelihood(self, curve: Curve) -> Likelihood:
        return Profile(self._layout, self._grid(curve), curve)

    def _mantel_haenszel(self) -> Floats:
        return np.zeros(1)

    def _explain(self, outcome: Outcome, curve: Curve) -> None:
        if outcome.status in ("stuck", "unidentified") and self.sets.unvaccinated().any():
            term = outcome.terms[0] if outcome.terms else 0
            if term < len(curve.names):
                raise FitError(
                    f"'{curve.names[term]}' cannot be estimated: {SPARSE}, or the cases too few"
                )
        super()._explain(outcome, curve)


@dataclass
class _Block:
    """One stratum's cases against some of its rows: a pair for each row that a case spans."""

    rows: Ints
    case: Ints
    column: Ints
    terms: Floats
    risk: Floats
    matrix: Floats  # the risks, by case and column


class Profile(Likelihood):
    """The likelihood at the best jumps. Its information is less what estimating them absorbs."""

    tolerance = 1e-8

    def __init__(self, model: IntervalModel, grid: Grid, curve: Curve) -> None:
        super().__init__(grid, curve, model.covariates, False)
        self.model = model

        def part(sets: RiskSets, who: Ints) -> Likelihood:
            covariates = model.covariates
            if covariates is not None:  # the dummy cases need covariates too
                padded = np.pad(covariates.values[:, who], ((0, 0), (0, len(sets.time))))
                covariates = covariates._replace(values=padded)
            return Likelihood(Grid(sets, grid.edges), curve, covariates, False)

        self.well, self.ill = part(model.well_sets, model.well), part(model.ill_sets, model.ill)

    def _block(self, beta: Floats, rows: Ints, pieces: Ints, case: Ints) -> _Block:
        model, sets = self.model, self.ill.sets
        first, last = rows.searchsorted(model.enter[pieces]), rows.searchsorted(model.leave[pieces])
        lengths = last - first
        column = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - last, lengths)
        piece, case = np.repeat(pieces, lengths), np.repeat(case, lengths)
        since = (sets.time[rows][column] - sets.vaccinated[piece] - sets.slack).clip(0)
        terms = self.curve.basis(since).T * (since > 0)
        if self.ill.covariates is not None:
            terms = np.vstack([terms, self.ill.covariates.values[:, piece]])
        risk, matrix = np.exp(beta @ terms), np.zeros((case.max() + 1, len(rows)))
        matrix[case, column] = risk
        return _Block(rows, case, column, terms, risk, matrix)

    def _first_jumps(self, total: Floats) -> Floats:
        """Jumps to start from: some spread over the trial, and one within every case's gap."""
        model, expected = self.model, np.zeros(len(total))
        for _, pieces, case in model.strata:
            chosen = set(
                np.quantile(model.leave[pieces] - 1, np.linspace(0, 1, 20), method="lower")
            )
            last = -1
            for leave, enter in sorted(zip(model.leave[pieces], model.enter[pieces], strict=True)):
                if enter > last:
                    last = leave - 1
                    chosen.add(last)
            expected[list(chosen)] = (case.max() + 1) / len(chosen)
        return expected

    def _jumps(self, beta: Floats, total: Floats) -> Floats:
        """The best jumps for these coefficients. `total` is each row's risk of the well."""
        model, risk = self.model, self.node_risk(beta)
        start = self._first_jumps(total) if model.expected is None else model.expected
        jumps = np.divide(start, total, out=np.zeros(len(total)), where=start > 0)
        weights, slope_in_h = self.ill.relative_risks(beta), np.zeros(len(self.ill.sets.enter))
        demand = np.zeros(len(total))  # where above one, a new jump would raise the likelihood
        for turn in range(100):
            gained = 0.0
            for rows, pieces, case in model.strata:
                # A jump is tried at the highest peak of demand between each two existing jumps.
                here, padded = demand[rows], np.pad(demand[rows], 1)
                peaks = (here > 1 + 1e-6) & (here > padded[:-2]) & (here >= padded[2:])
                working = rows[(jumps[rows] > 0) | _best_between(peaks * here, jumps[rows] > 0)]
                matrix = self._block(beta, working, pieces, case).matrix
                jumps[working], gain = _ascend(matrix, total[working], jumps[working])
                slope_in_h[pieces] = (1 / np.expm1(matrix @ jumps[working]))[case]
                gained += gain
            demand = risk @ weights.table(slope_in_h) * np.exp(weights.shift)
            demand /= np.where(model.free, np.inf, total)
            if not np.isfinite(gained) or not (demand > 1 + 1e-6).any() or (turn and gained < 1e-9):
                break
        return jumps

    def at(self, beta: Floats) -> Point:
        sums, square_of, shift = self.well.sums(beta)
        scale = np.ones(sums.shape[1]) if shift is None else np.exp(shift)
        sums = sums * scale
        jumps = self._jumps(beta, sums[0])
        square = square_of(jumps * scale)
        loglik, score, information = -sums[0] @ jumps, -sums[1:] @ jumps, square.copy()
        for rows, pieces, case in self.model.strata if np.isfinite(jumps).all() else ():
            block = self._block(beta, rows[jumps[rows] > 0], pieces, case)
            total = block.matrix @ jumps[block.rows]
            slope_in_h, weighted = 1 / np.expm1(total), block.terms * block.risk
            curvature_in_h = slope_in_h * (1 + slope_in_h)
            share = weighted * jumps[block.rows][block.column]
            moves = np.array([np.bincount(block.case, row) for row in share])
            loglik += np.log(-np.expm1(-total)).sum()
            score += moves @ slope_in_h
            curved, slopes = moves * curvature_in_h, slope_in_h[block.case]
            information += curved @ moves.T - (share * slopes) @ block.terms.T
            own = [np.bincount(block.column, row, len(block.rows)) for row in weighted * slopes]
            cross = sums[1:, block.rows] - own + curved @ block.matrix
            information -= cross @ solve(_curvature(block.matrix, curvature_in_h), cross.T)

        mean = sums[1:, jumps > 0] / sums[0, jumps > 0]
        # This is the information that there would be if the dates of infection were known.
        complete = square - (mean * (jumps * sums[0])[jumps > 0]) @ mean.T
        if np.isfinite(loglik):
            self.model.expected = jumps * sums[0]
            # Far from the maximum the profile need not be concave.
            if np.isnan(solve(information, score)).any() and score @ solve(complete, score) > 1e-4:
                information = complete
        return Point(beta, float(loglik), score, information, square.diagonal(), 1 / jumps)

    def hazard(self, point: Point) -> Floats:
        return 1 / point.denominator


def _best_between(values: Floats, taken: Flags) -> Flags:
    """The largest positive value in each stretch between those taken."""
    stretch, chosen = taken.cumsum(), np.zeros(len(values), bool)
    (places,) = np.nonzero(values * ~taken)
    order = places[np.lexsort((values[places], stretch[places]))]
    chosen[order[np.diff(stretch[order], append=-1) != 0]] = True
    return chosen


def _curvature(matrix: Floats, curvature_in_h: Floats) -> Floats:
    rooted = matrix * np.sqrt(curvature_in_h)[:, None]
    square = rooted.T @ rooted
    return square + np.diag(1e-10 * square.diagonal() + 1e-300)  # neighbours may be alike


def _ascend(matrix: Floats, total: Floats, jumps: Floats) -> tuple[Floats, float]:
    """Newton steps on these jumps, none of which may go below zero. Returns them and the gain."""

    def value(jumps: Floats) -> float:
        return float(np.log(-np.expm1(-matrix @ jumps)).sum() - total @ jumps)

    first = now = value(jumps)
    for _ in range(50):
        slope_in_h = 1 / np.expm1(matrix @ jumps)
        slope = slope_in_h @ matrix - total
        curvature = _curvature(matrix, slope_in_h * (1 + slope_in_h))
        if not np.isfinite(curvature).all() or not np.isfinite(now):
            return jumps * np.nan, np.nan
        target = jumps + solve(curvature, slope)
        if not (target >= 0).all():
            unit = np.sqrt(curvature.diagonal())
            root = cholesky(curvature / np.outer(unit, unit))
            goal = root @ (jumps * unit) + solve_triangular(root, slope / unit, trans="T")
            target = nnls(root, goal, maxiter=30 * len(unit))[0] / unit
        step, size = target - jumps, 1.0
        while size > 1e-6:
            new = value(jumps + size * step)
            if new >= now + size * slope @ step / 4 - 1e-11:
                break
            size /= 2
        if size <= 1e-6:
            break
        jumps, now = (jumps + size * step).clip(0), new
        if slope @ step < 1e-5:
            break
    return jumps, now - first
