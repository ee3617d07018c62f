"""Stabilised inverse probability weights, for choices that depend on a participant's risk.

A weight at time t is the probability of the participant's history up to t for someone with average
covariates, over its probability with their own. Only that history enters, so a weight never depends
on whether or when the participant becomes a case.

For a choice with the hazard h(t) exp(x' b), where x is measured from the average, the log weight is

    H(t) {exp(x' b) - 1}, less x' b once the choice has been made.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from vecross.base import checks
from vecross.base.arrays import Flags, Floats, Ints, RiskIntervals
from vecross.base.errors import FitError, InputError
from vecross.base.options import FitOptions
from vecross.cox.curves import Curve
from vecross.cox.likelihood import Covariates, Likelihood
from vecross.cox.newton import Outcome, maximize
from vecross.cox.risk_sets import RiskSets
from vecross.cox.table.step_grid import StepGrid
from vecross.methods.logistic import RIDGE, logistic
from vecross.model.rows import Rows, covariate_matrix
from vecross.trial.followup import last_rows
from vecross.trial.trial import Trial

_STEPS = 16  # a weight that changes with time is held level over this many stretches
_MOST_WAITS = 6  # the waits for a dose are divided into at most this many bands


class _People(NamedTuple):
    """One element for each participant who has any time at risk. Infinity means never."""

    first: Ints  # one of their risk intervals
    row: Ints  # their last row in the file
    vaccine_arm: Flags
    entry: Floats
    end: Floats
    visit: Floats  # if it came by the end
    dose: Floats  # likewise


class _Hazard(NamedTuple):
    """A fitted Cox model. Its arrays cover everyone; `log_risk` is zero for those outside it."""

    times: Floats
    cumulative: Floats  # the baseline's, before each of `times` and after the last
    log_risk: Floats
    start: Floats
    stop: Floats
    event: Flags

    def by(self, times: Floats) -> Floats:
        return self.cumulative[self.times.searchsorted(times, "right")]


class _Change(NamedTuple):
    """From each person's own `time` on, `log_factor` is added to their log weight."""

    time: Floats
    log_factor: Floats


def stabilise(trial: Trial, rows: Rows, options: FitOptions) -> Rows:
    """The trial's own rows, divided where their weights change, and weighted."""
    people = _people(trial)
    x = _covariates(trial, people, options)
    with np.errstate(all="ignore"):
        hazards = list(_hazards(trial, people, x, options))
    changes = []
    if "uptake" in checks.names(options.weight_for):
        changes = list(_uptake(trial, people, x, options))

    cases = np.sort(rows.risk.stop[rows.risk.event])
    rows, edges = _divide(rows, trial.person, hazards, cases)
    for change in changes:
        # The rows are divided at the crossover visit already.
        if (np.isfinite(change.time) & (change.time > people.visit)).any():
            rows = rows.split(change.time[trial.person[rows.source]])

    person, start, stop = trial.person[rows.source], rows.risk.start, rows.risk.stop
    log_weight = np.zeros(len(person))
    for change in changes:
        log_weight += change.log_factor[person] * (start >= change.time[person])
    stretch, stretch_of_case = edges.searchsorted(stop), edges.searchsorted(cases)
    cases_in = np.bincount(stretch_of_case, None, len(edges) + 1).clip(1)
    before_entry = start < people.entry[person]  # as when the day of entry counts
    for hazard in hazards:
        # A weight matters only when there is a case, so each stretch takes its cases' mean of H.
        typical = np.bincount(stretch_of_case, hazard.by(cases), len(edges) + 1) / cases_in
        over = start >= hazard.stop[person] - before_entry
        reached = np.where(over, hazard.by(hazard.stop)[person], typical[stretch])
        exposure = (reached - hazard.by(hazard.start)[person]).clip(0)
        log_weight += exposure * np.expm1(hazard.log_risk)[person]
        log_weight -= (hazard.event * hazard.log_risk)[person] * over
    weights = np.exp(log_weight.clip(-27, 27))
    return rows.weighted(weights)


def _people(trial: Trial) -> _People:
    follow = trial.follow
    first = np.unique(trial.person, return_index=True)[1]
    row = last_rows(follow)[follow.person[trial.counted.row[first]]]
    end = follow.stop[row]
    visit, dose = (
        np.where(time <= end, time, np.inf) for time in (follow.visit[row], follow.dose[row])
    )
    return _People(first, row, follow.vaccine_arm[row], follow.entry[row], end, visit, dose)


def _covariates(trial: Trial, people: _People, options: FitOptions) -> Floats:
    """Each participant's covariates, standardised."""
    matrix, names = covariate_matrix(trial, checks.names(options.weight_by), trial.risk.event)
    assert matrix is not None
    x = matrix[people.first]
    unusable = (matrix != x[trial.person]).any(axis=0) | (np.ptp(x, axis=0) == 0)
    if unusable.any():
        raise InputError(
            "weight_by needs columns that are fixed at entry and differ between people, and "
            f"'{names[unusable.argmax()]}' is not one. Weights made elsewhere can be given with "
            "weights (--weights)"
        )
    return (x - x.mean(axis=0)) / x.std(axis=0)


def _kinds(trial: Trial, people: _People, name: str | None) -> list[Flags]:
    """Those who were unblinded in each way."""
    unblinded = np.isfinite(people.visit)
    if name is None:
        return [unblinded]
    last_interval = np.zeros(len(people.first), int)
    order = np.argsort(trial.risk.stop, kind="stable")
    last_interval[trial.person[order]] = order
    among = np.zeros(len(trial.person), bool)
    among[last_interval[unblinded]] = True
    codes, labels = trial.levels(name, among)
    if len(labels) > 5:
        raise InputError(
            f"unblinding_kind: column '{name}' has {len(labels):,} values, and may have 5"
        )
    return [codes[last_interval] == k for k in range(len(labels))]


def _hazards(trial: Trial, people: _People, x: Floats, options: FitOptions) -> Iterator[_Hazard]:
    """A Cox model for entry, and one in each arm for dropout and for each kind of unblinding."""
    wanted, everyone = checks.names(options.weight_for), np.ones(len(x), bool)
    if "entry" in wanted:
        yield _cox(x, everyone, np.full(len(x), -np.inf), people.entry, everyone, "entry")
    choices: dict[str, tuple[Floats, list[Flags]]] = {}
    if "unblinding" in wanted:
        stop = np.minimum(people.visit, people.end).clip(people.entry)
        choices["unblinding"] = stop, _kinds(trial, people, options.unblinding_kind)
    if options.dropped:
        left = trial.source.flags(options.dropped, "dropped") & ~trial.follow.event
        choices["dropout"] = people.end, [left[people.row] & (people.end < trial.rules.look)]
    start = np.nextafter(people.entry, -np.inf)  # so that a choice on the day of entry counts
    for what, (stop, kinds) in choices.items():
        if not np.any(kinds):
            raise InputError(f"there can be no weights for {what}, as the trial records none")
        for event in kinds:
            for arm in (people.vaccine_arm, ~people.vaccine_arm):
                if (event & arm).any():
                    yield _cox(x, arm, start, stop, event, what)


class _NoCurve(Curve):
    """With no curve and nobody vaccinated, `Likelihood` is that of the ordinary Cox model."""

    cuts = ()
    names: list[str] = []

    def basis(self, s: Floats) -> Floats:
        return np.empty((len(s), 0))


def _cox(x: Floats, among: Flags, start: Floats, stop: Floats, event: Flags, what: str) -> _Hazard:
    x = x - _average(x[among])
    never = np.full(among.sum(), np.inf)
    sets = RiskSets(RiskIntervals(start[among], stop[among], event[among], never))
    size = x.shape[1]
    covariates = Covariates(np.ascontiguousarray(x[among].T), np.ones(size))
    likelihood = Likelihood(StepGrid(sets, np.arange(2.0)), _NoCurve(), covariates, efron=False)
    outcome = maximize(likelihood, likelihood.at(np.zeros(size)), RIDGE * np.eye(size), False)
    log_risk = x @ _finite(outcome, what) * among
    cumulative = np.append(0, likelihood.hazard(outcome.point).cumsum())
    return _Hazard(sets.time, cumulative, log_risk, start, stop, event & among)


def _uptake(trial: Trial, people: _People, x: Floats, options: FitOptions) -> Iterator[_Change]:
    """A logistic model of taking the vaccine, in each band of time since the crossover visit.

    Someone who has no dose because their follow-up ended while they waited has not declined. So a
    band's model holds only those who were followed to its middle and had not been dosed before it.
    """
    offered, dosed = np.isfinite(people.visit) & ~people.vaccine_arm, np.isfinite(people.dose)
    if dosed[offered].all() or not dosed[offered].any():
        raise InputError(
            "weights for uptake need a column 'crossover' with the visit, after which some "
            "of the placebo arm took the vaccine and some did not"
        )
    visit = np.where(offered, people.visit, people.end)
    wait, followed = (people.dose - visit).clip(0).round(9), (people.end - visit).round(9)
    on_dose = np.zeros(len(x))
    for kind in _kinds(trial, people, options.unblinding_kind):
        waiting = kind & offered
        for longest in _bands(wait[waiting & dosed], x.shape[1]):
            takes = waiting & (wait <= longest)
            middle = np.quantile(wait[takes], 0.5, method="lower")
            asked = waiting & ((followed > middle) | (middle == 0))
            if len(np.unique(takes[asked])) == 2:
                yes, no = _log_weights(x, takes, asked)
                # From the band's middle, anyone not yet dosed has the weight of a refusal. If
                # their dose then comes within the band, it takes that weight's place.
                undosed = waiting & (wait > middle)
                yield _Change(np.where(undosed, visit + middle, np.inf), no)
                on_dose += takes * (yes - no * undosed)
            waiting = waiting & ~takes
    yield _Change(np.where(offered, np.maximum(people.dose, visit), np.inf), on_dose)


def _bands(waits: Floats, n_covariates: int) -> Floats:
    """The longest wait in each band. A band has about 50 doses for each coefficient, or more."""
    if len(waits) == 0:
        return waits
    n_bands = int(np.clip(len(waits) // (50 * (1 + n_covariates)), 1, _MOST_WAITS))
    return np.unique(np.quantile(waits, np.arange(1, n_bands + 1) / n_bands, method="higher"))


def _log_weights(x: Floats, takes: Flags, asked: Flags) -> tuple[Floats, Floats]:
    """Everyone's log weight if they take the vaccine in this band, and if they do not."""
    terms = np.column_stack([np.ones(len(x)), x - _average(x[asked])])
    beta = _finite(logistic(terms[asked], takes[asked]), "uptake")
    log_odds = terms @ beta
    return log_expit(beta[0]) - log_expit(log_odds), log_expit(-beta[0]) - log_expit(-log_odds)


def _finite(outcome: Outcome, what: str) -> Floats:
    if outcome.status != "converged":
        raise FitError(
            f"the weights for {what} have no finite estimate: the columns in weight_by decide it "
            "outright for some people, so nobody like them made the other choice. Use fewer or "
            "coarser columns"
        )
    return outcome.point.beta


def _average(x: Floats) -> Floats:
    """The average person for a model of these people.

    That is the whole trial's mean, which is zero. In any direction in which these people do not
    differ, their model says nothing, so their own value is kept.
    """
    mean = x.mean(axis=0)
    square = (x - mean).T @ (x - mean)
    if np.trace(square) <= 1e-9:
        return mean
    return mean - square @ np.linalg.pinv(square, 1e-10) @ mean


def _divide(rows: Rows, person: Ints, hazards: list[_Hazard], cases: Floats) -> tuple[Rows, Floats]:
    """Cut the rows at times between which the cumulative hazards grow by equal amounts."""
    progress = np.zeros(len(cases))
    for hazard in hazards:
        if np.isfinite(hazard.start[0]):  # the weight for entry is fixed once a person has entered
            progress += hazard.by(cases)
    if not progress.any():
        return rows, np.empty(0)
    # Half the steps follow the hazards, and half the cases.
    pace = progress / progress.max() + np.linspace(0, 1, len(cases)) * (progress > 0)
    last_case = pace.searchsorted(np.linspace(0, 2, _STEPS + 1)[:-1], "right") - 1
    edges = np.unique(cases[last_case.clip(0)])
    start, stop = rows.risk.start, rows.risk.stop
    changing = start < np.max([hazard.stop for hazard in hazards], axis=0)[person]
    first = edges.searchsorted(start, "right")
    counts = 1 + (edges.searchsorted(stop) - first).clip(0) * changing
    piece = np.repeat(np.arange(len(start)), counts)
    step = np.arange(len(piece)) - np.repeat(counts.cumsum() - counts, counts)
    starts = np.where(step > 0, edges.take(first[piece] + step - 1, mode="clip"), start[piece])
    stops = np.where(
        step + 1 < counts[piece], edges.take(first[piece] + step, mode="clip"), stop[piece]
    )
    return rows.take(piece, starts, stops), edges
