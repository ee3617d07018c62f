"""The model for infections that are known only to lie between two tests.

With H(a, b) a person's cumulative hazard over (a, b], they add to the log likelihood

    -H(entry, left) + log{1 - exp(-H(left, right))},

without the second term if they never tested positive. The first term is their time known to be
"well", and the second their time in which they fell "ill". The baseline hazard has a jump for
each test day, which is spread evenly over any long wait since the day before. The likelihood is
concave in the jumps. For given coefficients the jumps are found by Newton's method
on the few that are not zero, and the Cox model's engine then climbs this profile likelihood.

A curve of steps could be fitted to the noise by moving jumps about between the tests. So for that
curve the baseline hazard is level over a few long stretches, each of which has one jump. If tests
are sparse, free jumps bias even a line, so every curve then gets those stretches and a steps' grid.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from vecross.base.arrays import Flags, Floats, Ints, RiskIntervals
from vecross.base.errors import FitError
from vecross.cox.curves import SEGMENTS, STEPS, Curve
from vecross.cox.engine import CoxModel
from vecross.cox.likelihood import Likelihood
from vecross.cox.newton import Outcome, Point, solve
from vecross.cox.risk_sets import RiskSets
from vecross.cox.table.grid import Grid
from vecross.cox.table.step_grid import StepGrid

MOST_TIMES = 4000  # beyond this many days of negative tests, only so many may have a jump
_POINTS = 24  # a jump is spread over points, of which the whole trial would have this many
_STRETCHES = 12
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
        pooled: bool,
        **options: Any,
    ) -> None:
        super().__init__(intervals, covariates, names, stratum, efron, **options)
        start, stop, event, dose = self.curves.place(intervals, self.spans)
        stratum = np.zeros(len(start), np.int64) if stratum is None else stratum
        self.sparse = not pooled and np.median((stop - left)[event]) > min(self.spans) / 3
        # The baseline may jump at the time of any test, up to the last positive one. Each such row
        # is held as the complex number stratum + i time, because those sort as pairs do.
        negative = np.unique(stratum + 1j * np.minimum(left, stop[event].max()))
        negative = negative[:: math.ceil(len(negative) / MOST_TIMES)]
        rows = np.union1d(negative, (stratum + 1j * stop)[event])
        self.row_stratum, self.row_time = rows.real.astype(np.int64), rows.imag.copy()

        new = np.diff(self.row_stratum, prepend=-1) > 0
        wait = self.row_time - np.where(new, start.min(), np.roll(self.row_time, 1))
        length = np.ptp(np.append(self.row_time, start.min()))
        points = (_POINTS * wait / length).astype(int).clip(1)
        self.first_point, row = points.cumsum() - points, np.repeat(range(len(rows)), points)
        width, later = (wait / points)[row], points.cumsum()[row] - np.arange(len(row)) - 0.5
        time = self.row_time[row] - (points[row] > 1) * later * width

        def sets(who: Ints, begins: Floats, ends: Floats) -> RiskSets:
            """Risk sets at those points.

            `RiskSets` makes rows only at the times of cases, so a dummy case is added at each.
            A dummy's interval has no length, which keeps it out of every risk set.
            """
            everyone, never = np.ones(len(time), bool), np.full(len(time), np.inf)
            dummies = (time, time, everyone, never)
            people = (begins[who], ends[who], np.zeros(len(who), bool), dose[who])
            both = RiskIntervals(*map(np.append, people, dummies))
            return RiskSets(both, np.append(stratum[who], self.row_stratum[row]))

        self.well, self.ill = np.flatnonzero(start < left), np.flatnonzero(stop > left)
        self.well_sets = sets(self.well, start, np.minimum(stop, left))
        self.ill_sets = sets(self.ill, np.maximum(start, left), stop)

        # A stretch ends at the last positive test in each equal part of the calendar.
        parts_per_unit = _STRETCHES / (stop.max() - start.min())
        part = ((self.row_time - start.min()) * parts_per_unit).astype(int)
        positive = np.flatnonzero(np.isin(rows, (stratum + 1j * stop)[event]))
        last = positive[np.diff((part + 1j * self.row_stratum)[positive], append=-1) != 0]
        stretch = (new | np.isin(np.arange(len(rows)), last + 1)).cumsum() - 1
        self.jumps = {
            of_steps: _Jumps(self, jump[row], self.row_stratum[row], width, person[self.ill])
            for of_steps, jump in ((False, np.arange(len(rows))), (True, stretch))
        }

    def _reach(self, intervals: RiskIntervals) -> Floats:
        start, stop, event, dose = intervals
        stop = np.minimum(stop, stop[event].max())
        return np.where(stop > start, stop - dose, 0).clip(0)

    def _grid(self, curve: Curve) -> Grid:
        if self.sparse and curve.cuts not in self._grids and not curve.has_steps:
            edges = curve.edges(self.spans[0])
            finer = np.linspace(edges[:-1], edges[1:], STEPS // SEGMENTS, endpoint=False)
            self._grids[curve.cuts] = StepGrid(self._table_sets, np.union1d(edges, finer))
        return super()._grid(curve)

    def likelihood(self, curve: Curve) -> Likelihood:
        grid = self._grid(curve)
        return Profile(self.jumps[isinstance(grid, StepGrid)], grid, curve)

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


class _Jumps:
    """Which jump each point has a share of, and which jumps each case spans.

    The likelihoods hold this, and not the model that holds them, or a loop of fits would pile up
    arrays until Python's collector came round.
    """

    def __init__(
        self, model: IntervalModel, row_of: Ints, stratum: Ints, width: Floats, person: Ints
    ) -> None:
        self.well, self.ill, self.covariates = model.well, model.ill, model.covariates
        self.well_sets, self.ill_sets = model.well_sets, model.ill_sets
        self.test_days = model.first_point
        self.row_of, self.first_point = row_of, np.flatnonzero(np.diff(row_of, prepend=-1))
        width = width.clip(1e-12)
        self.share = width / np.bincount(row_of, width)[row_of]
        self.expected: Floats | None = None  # jump times total risk: the last solution, as a start

        # Where nobody is known to be well the jump is infinite, and explains any case for free.
        self.free = self.by_row(self.well_sets.heads(np.ones(len(self.well_sets.enter), bool))) == 0
        enter, leave = self.ill_sets.enter[: len(person)], self.ill_sets.leave[: len(person)]
        self.enter = row_of.take(enter, mode="clip")
        self.leave = np.where(leave > enter, row_of[leave - 1] + 1, self.enter)
        passed = np.append(0, self.free.cumsum())
        explained = person[passed[self.leave] > passed[self.enter]]
        informative = np.flatnonzero(~np.isin(person, explained) & (self.leave > self.enter))
        if not informative.size:
            raise FitError(f"{SPARSE}: nobody tested negative as late as any positive test")
        self.strata = []  # each one's rows, its pieces of cases' intervals, and whose they are
        of_piece, of_row = stratum[enter[informative]], stratum[self.first_point]
        for k in np.unique(of_piece):
            pieces = informative[of_piece == k]
            case = np.unique(person[pieces], return_inverse=True)[1]
            self.strata.append((np.flatnonzero((of_row == k) & ~self.free), pieces, case))

    def by_row(self, at_points: Floats | Ints) -> Floats:
        """The mean over each jump's points."""
        return np.add.reduceat(at_points * self.share, self.first_point, axis=-1)


@dataclass
class _Block:
    """One stratum's cases against some of its rows: a pair for each point that a case spans."""

    rows: Ints
    case: Ints
    column: Ints
    terms: Floats
    risk: Floats
    matrix: Floats  # the risks, by case and column


class Profile(Likelihood):
    """The likelihood at the best jumps. Its information is less what estimating them absorbs."""

    def __init__(self, model: _Jumps, grid: Grid, curve: Curve) -> None:
        super().__init__(grid, curve, model.covariates, False)
        self.model = model
        # Steps are found slowly where the profile is not concave. This is 1% of a standard error.
        self.tolerance = 1e-4 if curve.has_steps else 1e-8

        def part(sets: RiskSets, who: Ints) -> Likelihood:
            covariates = model.covariates
            if covariates is not None:  # the dummy cases need covariates too
                padded = np.pad(covariates.values[:, who], ((0, 0), (0, len(sets.time))))
                covariates = covariates._replace(values=padded)
            return Likelihood(type(grid)(sets, grid.edges), curve, covariates, False)

        self.well, self.ill = part(model.well_sets, model.well), part(model.ill_sets, model.ill)

    def _block(self, beta: Floats, rows: Ints, pieces: Ints, case: Ints) -> _Block:
        model, sets = self.model, self.ill.sets
        points = np.flatnonzero(np.isin(model.row_of, rows))
        first, last = (points.searchsorted(ends[pieces]) for ends in (sets.enter, sets.leave))
        if isinstance(self.grid, StepGrid):
            owner, point, share = self._runs(points, pieces, first, last)
        else:
            lengths = last - first
            point = points[np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - last, lengths)]
            owner, share = np.repeat(np.arange(len(pieces)), lengths), model.share[point]
        column, n_cases = rows.searchsorted(model.row_of[point]), case.max() + 1
        piece, case = pieces[owner], case[owner]
        since = (sets.time[point] - sets.vaccinated[piece] - sets.slack).clip(0)
        terms = self.curve.basis(since).T * (since > 0)
        if self.ill.covariates is not None:
            terms = np.vstack([terms, self.ill.covariates.values[:, piece]])
        risk, matrix = np.exp(beta @ terms) * share, np.zeros((n_cases, len(rows)))
        np.add.at(matrix, (case, column), risk)
        return _Block(rows, case, column, terms, risk, matrix)

    def _runs(
        self, points: Ints, pieces: Ints, first: Ints, last: Ints
    ) -> tuple[Ints, Ints, Floats]:
        """A piece's points are alike while they share a jump and a step, so one stands for all.

        Gives each such run's piece, its middle point, and its total share of the jump.
        """
        model, sets = self.model, self.ill.sets
        cuts = sets.vaccinated[pieces, None] + sets.slack + self.grid.edges[:-1]
        jumps = np.flatnonzero(np.diff(model.row_of[points], prepend=-1, append=-1))
        ends = [sets.time[points].searchsorted(cuts, "right"), np.tile(jumps, (len(pieces), 1))]
        bounds = np.sort(np.hstack(ends)).clip(first[:, None], last[:, None])
        owner, k = np.nonzero(np.diff(bounds))
        begin, end = bounds[owner, k], bounds[owner, k + 1]
        total = np.append(0, model.share[points].cumsum())
        return owner, points[(begin + end) // 2], total[end] - total[begin]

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
            demand = model.by_row(risk @ weights.table(slope_in_h) * np.exp(weights.shift))
            demand /= np.where(model.free, np.inf, total)
            if not np.isfinite(gained) or not (demand > 1 + 1e-6).any() or (turn and gained < 1e-9):
                break
        return jumps

    def at(self, beta: Floats) -> Point:
        sums, square_of, shift = self.well.sums(beta)
        scale = np.ones(sums.shape[1]) if shift is None else np.exp(shift)
        sums = self.model.by_row(sums * scale)
        jumps = self._jumps(beta, sums[0])
        square = square_of(jumps[self.model.row_of] * self.model.share * scale)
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
            # Far from the maximum the profile need not be concave. Nor need it be so in every
            # direction of a curve of steps, about most of which the tests say nothing.
            if isinstance(self.grid, StepGrid):
                values, vectors = np.linalg.eigh(information)
                information = vectors * values.clip(0) @ vectors.T
            elif (
                np.isnan(solve(information, score)).any() and score @ solve(complete, score) > 1e-4
            ):
                information = complete
        return Point(beta, float(loglik), score, information, square.diagonal(), 1 / jumps)

    def hazard(self, point: Point) -> Floats:
        model = self.model
        return np.add.reduceat(model.share / point.denominator[model.row_of], model.test_days)


def _best_between(values: Floats, taken: Flags) -> Flags:
    """The largest positive value in each stretch between those taken."""
    stretch, chosen = taken.cumsum(), np.zeros(len(values), bool)
    open_rows = np.flatnonzero(values * ~taken)
    order = open_rows[np.lexsort((values[open_rows], stretch[open_rows]))]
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
