"""The penalties, and the search for the weight that gives a P-spline its degrees of freedom.

Its penalty is lambda / 2 times the sum of the squared second differences of the coefficients gamma,
which is beta' P beta / 2 for a matrix P. The search is over `weight` = lambda / (1 + lambda).

It takes the same steps as `pspline(s, df = 3, nterm = 8)` in R's survival. It stops as soon as df
is close enough, so another route would end at a slightly different fit.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from vecross.base.arrays import Floats
from vecross.cox.curves import SEGMENTS, STEPS, PSpline
from vecross.cox.newton import Outcome, solve

WALK_SD = 3.5  # of the steps' change in log hazard ratio over their whole range
LEVEL_SD = 5.0  # of their mean
DF_TOLERANCE = 0.1
_MAX_FITS = 10
SPLINE = slice(1, SEGMENTS + 3)  # the spline's place among the coefficients

_DIFFERENCES = np.diff(np.eye(SEGMENTS + 3), 2, axis=0)[:, 1:]
_ROUGHNESS = _DIFFERENCES.T @ _DIFFERENCES


def random_walk(size: int, starts: Sequence[int], held_at_zero: Sequence[int] = ()) -> Floats:
    """The penalty of steps: each differs from the last by a normal amount.

    A weak penalty on their mean keeps the fit finite, whatever the cases.
    """
    jumps = np.diff(np.eye(STEPS), axis=0) * (np.arange(STEPS) > 0)
    mean = np.append(1, np.full(STEPS - 1, 1 / STEPS))
    penalty = np.zeros((size, size))
    for start in starts:
        block = slice(start, start + STEPS)
        penalty[block, block] = STEPS / WALK_SD**2 * jumps.T @ jumps
        if start not in held_at_zero:
            penalty[block, block] += np.outer(mean, mean) / LEVEL_SD**2
    return penalty


def _blocks(starts: Sequence[int]) -> list[slice]:
    return [slice(start + SPLINE.start, start + SPLINE.stop) for start in starts]


def spline_dfs(information: Floats, penalty: Floats, starts: Sequence[int]) -> list[float]:
    """Each spline's effective df. For one, that is 10 - trace(V P), V = (I + P)^-1."""
    if len(starts) == 1:
        return [len(_ROUGHNESS) - float(solve(information + penalty, penalty).trace())]
    v = solve(information + penalty, np.eye(len(penalty)))
    lost = v @ penalty @ v
    return [len(_ROUGHNESS) - float(solve(v[b, b], lost[b, b]).trace()) for b in _blocks(starts)]


def _next_weight(
    tried: list[tuple[float, float]], target: float, may_bisect: bool
) -> tuple[float, bool]:
    """From the (weight, df) tried so far: where to look next, and whether that is a bisection.

    A power curve is laid through the three points nearest to the target. If the last step made
    slow progress, the bracket around the target is halved instead.
    """
    weight, df = zip(*sorted(tried), strict=True)
    left = max(k for k in range(len(df)) if df[k] >= target)
    slow = abs(tried[-1][1] - target) > 0.6 * abs(tried[-2][1] - target)
    halfway = (weight[left] + weight[left + 1]) / 2
    if slow and may_bisect:
        return halfway, True
    nearer_left = df[left] - target < target - df[left + 1]
    if left + 2 == len(df) or (left > 0 and nearer_left):
        left -= 1
    run = [weight[left + k] - weight[left] for k in (1, 2)]
    drop = [df[left] - df[left + k] for k in (1, 2)]
    if not 0 < drop[0] < drop[1]:  # too few cases for df to fall steadily: no power curve fits
        return halfway, True
    power = math.log(drop[1] / drop[0]) / math.log(run[1] / run[0])
    guess = weight[left] + run[0] * ((df[left] - target) / drop[0]) ** (1 / power)
    return (guess, False) if 0 < guess < 1 else (halfway, True)


def smooth(
    fit: Callable[[Floats], Outcome], size: int, starts: Sequence[int], target: float
) -> tuple[Outcome, Floats, list[float]]:
    """Call `fit` with one penalty after another. Returns the last fit, its penalty and its dfs.

    `starts` are the places of the splines' intercepts. Each spline has a weight of its own.
    """
    tried = [[(1.0, 1.0), (0.0, float(SEGMENTS))] for _ in starts]
    weights, bisections = [1 - target / SEGMENTS for _ in starts], [0 for _ in starts]
    for fits in range(1, _MAX_FITS + 1):
        penalty = np.zeros((size, size))
        for block, weight in zip(_blocks(starts), weights, strict=True):
            penalty[block, block] = weight / (1 - weight) * _ROUGHNESS
        outcome = fit(penalty)
        dfs = spline_dfs(outcome.point.information, penalty, starts)
        # Like R, the search never accepts its first fit.
        far = [k for k, df in enumerate(dfs) if fits == 1 or not abs(df - target) < DF_TOLERANCE]
        if not far:
            break
        for k in far:
            tried[k].append((weights[k], dfs[k]))
            weights[k], bisected = _next_weight(tried[k], target, may_bisect=bisections[k] < 2)
            bisections[k] = bisections[k] + 1 if bisected else 0
    return outcome, penalty, dfs


def trend_contrast(curve: PSpline, covariance: Floats) -> Floats:
    """Weights on the coefficients that give the curve's generalized least squares slope."""
    gamma = slice(1, len(curve.names))
    line = np.ones((len(curve.centres), 2))
    line[:, 1] = curve.centres
    weighted = solve(covariance[gamma, gamma], line)
    contrast = np.zeros(len(covariance))
    contrast[gamma] = solve(line.T @ weighted, weighted.T)[1]
    return contrast
