"""Event times in closed form, for a stepped baseline hazard and a piecewise log-linear curve.

Leaving out the frailty U_i, participant i has the hazard

    h_i(t) = h_0(t) exp{Z_i(t) f(t - v_i)},

times any factors in `HazardChanges`. They become a case when its integral H_i(t) reaches their
threshold, which is a standard exponential variate divided by U_i. The log hazard is a straight
line between a few known times, so H_i can be inverted exactly, one piece at a time.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vecross.base.arrays import Floats, Ints
from vecross.simulate.design import Design, Efficacy

_BLOCK = 50_000  # people at a time, to bound memory
_FLAT = 1e-100  # stands in for a slope of zero, so that every piece can divide by its slope


class HazardChanges(NamedTuple):
    """What alters people's hazards, besides the calendar and the vaccine."""

    steps: tuple[tuple[Floats, Floats], ...] = ()  # each is a time, and a factor from then on
    new_strain: Floats | None = None  # the time from which each person meets the new strain

    def take(self, people: Ints) -> "HazardChanges":
        steps = tuple((time[people], factor[people]) for time, factor in self.steps)
        return HazardChanges(steps, None if self.new_strain is None else self.new_strain[people])


def event_times(
    design: Design,
    start: Floats,
    stop: Floats,
    vaccinated: Floats,
    threshold: Floats,
    changes: HazardChanges,
) -> Floats:
    """When each one's hazard, summed from `start`, reaches `threshold`. Infinite past `stop`."""
    # Most people could not be a case even at the highest hazard ratio, and need no more work.
    largest_factor = math.prod(factor.max(initial=1) for _, factor in changes.steps)
    bound, vaccinated_bound = _cumulative_hazard_bounds(design)
    candidates = np.flatnonzero(threshold <= bound * largest_factor)
    starts_unvaccinated = vaccinated.take(candidates) > start.take(candidates)
    reachable_if_vaccinated = threshold.take(candidates) <= vaccinated_bound * largest_factor
    candidates = candidates[starts_unvaccinated | reachable_if_vaccinated]

    times = np.full(len(start), np.inf)
    for first in range(0, len(candidates), _BLOCK):
        people = candidates[first : first + _BLOCK]
        columns = (column.take(people) for column in (start, stop, vaccinated, threshold))
        times[people] = _invert(design, changes.take(people), *columns)
    return times


@lru_cache(maxsize=256)
def _cumulative_hazard_bounds(design: Design) -> tuple[float, float]:
    """Upper bounds on H_i for anyone, and for someone who is vaccinated throughout.

    They are H_0 exp(max(f, 0)) and H_0 exp(max f), where H_0 is h_0 summed over the whole trial.
    """
    end, rates = design.duration, design.rates
    edges = np.append(np.arange(len(rates)) * design.hazard_period, np.inf).clip(max=end)
    baseline = float(rates @ np.diff(edges)) * (1 + 1e-9)  # the margin covers rounding errors
    highest_log_hr = -math.inf
    for curve in design.curves:
        _, at_knots, _ = curve.lines
        highest_log_hr = max(highest_log_hr, *at_knots, float(curve.log_hr(design.follow_up)))
    return baseline * math.exp(max(highest_log_hr, 0)), baseline * math.exp(highest_log_hr)


@lru_cache(maxsize=256)
def _pieces(curve: Efficacy) -> tuple[Floats, Floats, Floats]:
    """The knots, and each straight piece's intercept and slope. The first is before vaccination."""
    knots, levels, slopes = curve.lines
    intercepts = np.append(0, levels - slopes * knots)
    slopes = np.append(0, slopes)
    return knots, intercepts, np.where(slopes == 0, _FLAT, slopes)


def hazard(
    design: Design, changes: HazardChanges, dose: Floats, inside: Floats, at: Floats
) -> tuple[Floats, Floats]:
    """The hazard h_i at the times `at`, and the slope of its logarithm.

    The hazard may jump at the end of a piece, so `inside` is a time within the piece that is meant.
    """

    def line(curve: Efficacy) -> tuple[Floats, Floats]:
        knots, intercepts, slopes = _pieces(curve)
        piece = knots.searchsorted(inside - dose)
        slope = slopes.take(piece)
        return intercepts.take(piece) + slope * (at - dose), slope

    log_hr, slope = line(design.efficacy)
    if design.strain_efficacy and changes.new_strain is not None:
        meets_new = inside > changes.new_strain
        log_hr, slope = np.where(meets_new, line(design.strain_efficacy), (log_hr, slope))
    period = (inside / design.hazard_period).astype(int)
    rate = design.rates.take(period, mode="clip") * np.exp(log_hr)
    for time, factor in changes.steps:
        rate *= np.where(inside > time, factor, 1)
    return rate, slope


@lru_cache(maxsize=256)
def _baseline_jumps(design: Design) -> Floats:
    """The calendar times at which h_0 changes."""
    return (np.flatnonzero(np.diff(design.rates)) + 1).astype(float) * design.hazard_period


def _invert(
    design: Design,
    changes: HazardChanges,
    start: Floats,
    stop: Floats,
    vaccinated: Floats,
    threshold: Floats,
) -> Floats:
    """Solve H_i(t) = threshold for t.

    On a piece that begins at a, the hazard is rate × exp{slope (t - a)}, so

        H_i(t) - H_i(a) = rate × [exp{slope (t - a)} - 1] / slope.

    On the piece where H_i passes the threshold, with `remaining` = threshold - H_i(a),

        t = a + log(1 + slope × remaining / rate) / slope.
    """
    dose = np.minimum(vaccinated, stop)
    # These times cut follow-up into straight pieces of log hazard, with one column to a person.
    shared = _baseline_jumps(design)
    personal = [dose + knot for curve in design.curves for knot in curve.lines[0]]
    personal += [time for time, _ in changes.steps]
    if changes.new_strain is not None:
        personal.append(changes.new_strain)
    # Each column starts in order, with one spare copy of `stop` for each personal time.
    edges = np.minimum(np.maximum(shared[:, None], start), stop)
    edges = np.vstack([start, edges, *[stop] * (1 + len(personal))])
    for time in personal:
        # This inserts the time into every column at once, which is much quicker than a sort.
        time = np.minimum(np.maximum(time, start), stop)
        edges[1:] = np.minimum(edges[1:], np.maximum(edges[:-1], time))

    left, length = edges[:-1], edges[1:] - edges[:-1]
    rate, slope = hazard(design, changes, dose, inside=left + length / 2, at=left)
    gained = rate * np.expm1(slope * length) / slope
    cumulative = gained.cumsum(axis=0)

    cases = np.flatnonzero(cumulative[-1] > threshold)
    piece = np.count_nonzero(cumulative <= threshold, axis=0).take(cases)
    cell = piece * len(start) + cases  # the place of [piece, case] in a flattened array
    remaining = threshold.take(cases) - (cumulative.take(cell) - gained.take(cell))
    slope = slope.take(cell)
    times = np.full(len(start), np.inf)
    times[cases] = left.take(cell) + np.log1p(slope * remaining / rate.take(cell)) / slope
    return times
