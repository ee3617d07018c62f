"""The log partial likelihood of the Cox model on calendar time, with its derivatives.

At calendar time t, participant i, who is vaccinated at v_i, has the hazard

    h_i(t) = h_0(t) r_i(t),    r_i(t) = exp{Z_i(t) f(t - v_i) + x_i' beta},

where Z_i(t) is 1 once t > v_i. Since f is linear in its coefficients, log r_i(t) = X_i(t)' beta
for a vector of terms X_i(t): the curve's basis times Z_i(t), and then the covariates. Each case j,
at time t_j, is compared with its risk set R(t_j), and h_0 cancels:

    log likelihood  l = sum over cases of  X_j' beta - log S_0
    score           U = sum over cases of  X_j - S_1 / S_0
    information     I = sum over cases of  S_2 / S_0 - (S_1 / S_0)(S_1 / S_0)'

S_0, S_1 and S_2 are the sums over R(t_j) of r_i, r_i X_i and r_i X_i X_i'. The function `plain_sum`
in tests/model/test_against_plain_sum.py takes them person by person. Here they come from a table
of the risk sets (see `Grid`), which gives the same sums thousands of times faster.

Arrays have one row for each term, and one column for each node of the table, case or interval.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.cox.curves import Constant, Curve, Piecewise
from vecross.cox.newton import Objective, Point
from vecross.cox.table.grid import Grid
from vecross.cox.table.relative_risks import RelativeRisks


class Covariates(NamedTuple):
    values: Floats  # one row for each covariate, and one column for each interval
    spreads: Floats  # the typical difference between two people in each


class Known(NamedTuple):
    """What enters the likelihood with no coefficient to estimate. The paper needs none of it."""

    weights: Floats | None = None  # of each interval, both as a case and in the risk sets
    case_weights: Floats | None = None  # of each interval, as a case only
    offset: Floats | None = None  # added to each interval's log hazard
    row_weights: tuple[Flags, Floats] | None = None  # some intervals, and their weight in each row
    held_at_zero: tuple[int, ...] = ()  # coefficients that the data say nothing about


NOTHING_KNOWN = Known()


class Likelihood(Objective):
    """The likelihood of one curve. `beta` is the curve's coefficients, then the covariates'."""

    def __init__(
        self,
        grid: Grid,
        curve: Curve,
        covariates: Covariates | None,
        efron: bool,
        known: Known = NOTHING_KNOWN,
    ) -> None:
        self.grid, self.curve, self.covariates, self.known = grid, curve, covariates, known
        sets = self.sets = grid.sets

        # The curve's terms are needed at the table's nodes, at the cases, and at the probes that
        # check the table's accuracy. Node 0 stands for the unvaccinated, whose terms are zero.
        since = sets.case_since(curve.cuts)
        n_nodes, n_cases = 1 + len(grid.nodes), len(since)
        basis = curve.basis(np.concatenate(([0], grid.nodes, since, grid.probes))).T
        self.n_curve = len(basis)
        self._one_and_terms = np.ones((1 + self.n_curve, n_nodes))
        self.at_nodes = self._one_and_terms[1:]
        self.at_nodes[:, 0], self.at_nodes[:, 1:] = 0, basis[:, 1:n_nodes]
        self.at_cases = basis[:, n_nodes : n_nodes + n_cases] * (since > 0)
        self.at_probes = basis[:, n_nodes + n_cases :]
        if covariates is not None:
            self.at_cases = np.vstack([self.at_cases, covariates.values[:, sets.cases]])

        # By Efron's method, the k-th of d tied cases has a risk set short of k/d of each of them.
        self.tied = len(sets.first_case) < n_cases
        self.removed: Floats | None = None
        if self.tied and efron:
            place = np.arange(n_cases) - sets.first_case[sets.case_row]
            self.removed = place / np.bincount(sets.case_row)[sets.case_row]

        self._no_shift, self._case_weights = np.zeros(n_cases), np.ones(n_cases)
        self._log_factor = known.offset
        if known.weights is not None:
            self._case_weights = known.weights[sets.cases]
            self._log_factor = np.log(known.weights) + (0 if known.offset is None else known.offset)
        if known.case_weights is not None:
            self._case_weights = self._case_weights * known.case_weights[sets.cases]
        # Each log S_0 counts with the mean weight of the cases that are tied at its time.
        self._weighted = known.weights is not None or known.case_weights is not None
        self._counts = (
            self._mean_of_ties(self._case_weights) if self._weighted else np.ones(n_cases)
        )
        self.observed = self.at_cases.dot(self._case_weights)  # the sum of X_j over the cases

    def at(self, beta: Floats) -> Point:
        """The log likelihood, score and information, as in the formulas above."""
        sums, sum_of_s2, row_shift = self.sums(beta)
        shift = self._no_shift if row_shift is None else row_shift[self.sets.case_row]
        if self.tied:
            sums = sums[:, self.sets.case_row]
        if self.removed is not None:
            case_risk = self._case_risk(beta, shift)
            tied_sums = self._sum_of_ties(np.vstack([case_risk, case_risk * self.at_cases]))
            sums -= self.removed * tied_sums

        s0, s1 = sums[0], sums[1:]
        inverse, hazard = 1 / s0, self._counts / s0
        mean = s1 * inverse
        square = sum_of_s2(self.by_row(hazard))
        if self.removed is not None:
            spared = self._sum_of_ties(self.removed * hazard) * case_risk
            square -= (self.at_cases * spared) @ self.at_cases.T

        minus_log_s0 = np.log(inverse) if row_shift is None else np.log(inverse) - shift
        loglik = float(self.observed.dot(beta) + minus_log_s0.dot(self._counts))
        score = self.observed - s1.dot(hazard)
        information = square - mean.dot((mean * self._counts).T)

        # A standard normal prior holds these coefficients at zero, and costs nothing there.
        for k in self.known.held_at_zero:
            loglik -= beta[k] ** 2 / 2
            score[k] -= beta[k]
            information[k, k] += 1
        return Point(beta, loglik, score, information, square.diagonal(), s0, shift, mean)

    def sums(self, beta: Floats) -> tuple[Floats, Callable[[Floats], Floats], Floats | None]:
        """The sums over every row's risk set.

        The first result is S_0 stacked on S_1. S_2 would be large, so the second is a function
        that adds up the rows' S_2 with given multipliers. The third is the log of what each row's
        sums have been divided by to keep them finite.
        """
        risk = self.node_risk(beta)
        risk_and_terms = self._one_and_terms * risk
        if self.covariates is None:
            table, shift = self._fixed_table
        else:
            x, people = self.covariates.values, self.relative_risks(beta)
            table, shift = people.table(), people.shift
            times_x = np.array([risk_and_terms @ people.table(covariate) for covariate in x])

        def sum_of_s2(hazard: Floats) -> Floats:
            curve_block = (risk_and_terms[1:] * table.dot(hazard)).dot(self.at_nodes.T)
            if self.covariates is None:
                return curve_block
            cumulative_hazard = people.totals(np.outer(risk, hazard))
            cross = times_x[:, 1:] @ hazard
            return np.block([[curve_block, cross.T], [cross, (x * cumulative_hazard) @ x.T]])

        sums = risk_and_terms.dot(table)
        if self.covariates is not None:
            sums = np.vstack([sums, times_x[:, 0]])
        return sums, sum_of_s2, shift

    def node_risk(self, beta: Floats) -> Floats:
        """exp f(s) at each node of the table."""
        return np.exp(beta[: self.n_curve].dot(self.at_nodes))

    def relative_risks(self, beta: Floats) -> RelativeRisks:
        """exp(x_i' beta) for each interval, times its weight."""
        log_risk = np.zeros(len(self.sets.enter)) if self._log_factor is None else self._log_factor
        if self.covariates is not None:
            log_risk = log_risk + beta[self.n_curve :] @ self.covariates.values
        risks = RelativeRisks(self.grid, log_risk)
        if self.known.row_weights:
            risks.scale(*self.known.row_weights)
        return risks

    def hazard(self, point: Point) -> Floats:
        """Breslow's estimate of the step in the baseline hazard in each row: cases over S_0."""
        return self.by_row(self._counts * np.exp(-point.shift) / point.denominator)

    def expected_cases(self, point: Point, rows: Flags | bool = True) -> Floats:
        """Each interval's cumulative hazard in these rows."""
        hazard = self.by_row(self._counts / point.denominator) * rows
        return self.relative_risks(point.beta).totals(np.outer(self.node_risk(point.beta), hazard))

    def score_residuals(self, point: Point) -> Floats:
        """Each interval's share of the score: what it observed, less what it was expected to."""
        observed = self._case_weights * (self.at_cases - self._mean_of_ties(point.expected))
        if self.removed is not None:
            spared = self.removed * self._counts / point.denominator
            correction = self.at_cases * self._sum_of_ties(spared)
            correction -= self._sum_of_ties(spared * point.expected)
            observed += self._case_risk(point.beta, point.shift) * correction
        residuals = -self.compensators(point)
        residuals[:, self.sets.cases] += observed
        return residuals

    def compensators(self, point: Point) -> Floats:
        """For each interval, the sum over its rows of (X_i - S_1 / S_0) r_i dH_0."""
        risk = self.node_risk(point.beta)[:, None]
        per_case = self._counts / point.denominator
        hazard, weighted_mean = self.by_row(per_case), self.by_row(point.expected * per_case)
        totals = self.relative_risks(point.beta).totals
        compensators = np.empty((len(point.beta), len(self.sets.enter)))
        for k in range(len(point.beta)):
            term = self.at_nodes[k, :, None] if k < self.n_curve else 0
            compensators[k] = totals(risk * (term * hazard - weighted_mean[k]))
        if self.covariates is not None:
            compensators[self.n_curve :] += self.covariates.values * totals(risk * hazard)
        return compensators

    def too_steep(self, beta: Floats) -> Flags:
        """The table's segments that must be split for the likelihood at `beta` to be accurate."""
        if isinstance(self.curve, Constant | Piecewise):  # these are level within each segment
            return np.zeros(len(self.grid.edges) - 1, bool)
        theta = beta[: self.n_curve]
        return self.grid.too_steep(theta.dot(self.at_nodes)[1:], theta @ self.at_probes)

    def effect(self, step: Floats) -> float:
        on_curve = np.abs(step[: self.n_curve].dot(self.at_nodes)).max()
        if self.covariates is None:
            return on_curve
        return max(on_curve, np.abs(step[self.n_curve :] * self.covariates.spreads).max())

    def term_sizes(self) -> Floats:
        sizes = np.abs(self.at_nodes).max(axis=1)
        return sizes if self.covariates is None else np.append(sizes, self.covariates.spreads)

    def by_row(self, per_case: Floats) -> Floats:
        """Add up the values of the cases that are tied in each row."""
        return np.add.reduceat(per_case, self.sets.first_case, axis=-1) if self.tied else per_case

    def _sum_of_ties(self, per_case: Floats) -> Floats:
        return self.by_row(per_case)[..., self.sets.case_row]

    def _mean_of_ties(self, per_case: Floats) -> Floats:
        return self._sum_of_ties(per_case) / self._sum_of_ties(np.ones(len(self.sets.cases)))

    def _case_risk(self, beta: Floats, shift: Floats) -> Floats:
        factor = 0 if self._log_factor is None else self._log_factor[self.sets.cases]
        return np.exp(beta @ self.at_cases + factor - shift)

    @cached_property
    def _fixed_table(self) -> tuple[Floats, Floats | None]:
        """With no covariates, one table serves for every beta."""
        if self._log_factor is None:
            return self.grid.counts, None
        risks = self.relative_risks(np.empty(0))
        return risks.table(), risks.shift
