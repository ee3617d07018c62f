"""The shape-free curve: a line that may wander, may build up after the dose, and may drop once.

A fit of steps sums up the data as an information I and a score h. A normal prior with covariance K
then gives the covariance V = K (1 + I K)^-1, the mean V h, and the log evidence
{h' V h - log det(1 + I K)} / 2. The curve has the mean and covariance of the mixture over all the
priors, each weighted by its chance times its evidence.
"""

from functools import cache

import numpy as np
from scipy.special import expit, softmax

from vecross.base.arrays import Floats
from vecross.cox.curves import STEPS, Steps
from vecross.cox.engine import Maximum, invert
from vecross.cox.smoothing import LEVEL_SD

# Sizes are in log hazard ratio. Places and widths are shares of the range of s.
SLOPE_SD = 3.0
WANDER_SDS, WANDER_WIDTH = (2.0, 5.0), 0.025
BUILD_UP_CHANCE, BUILD_UP_VARIANCE, BUILD_UP_WIDTHS = 0.2, 4.5, (0.02, 0.05, 0.12)
DROP_SD, DROP_WIDTH, DROP_PLACES = 4.0, 0.015, np.linspace(0.08, 0.95, 30)


@cache
def _priors() -> tuple[list[tuple[float, Floats]], Floats]:
    """Each prior's chance and covariance before any drop, and the drops as columns."""
    u = (np.arange(STEPS) + 0.5) / STEPS
    line = LEVEL_SD**2 + SLOPE_SD**2 * np.outer(u - 0.5, u - 0.5)
    rises = expit((u[:, None] - u) / WANDER_WIDTH)
    rises -= rises.mean(axis=0)
    wander = rises @ rises.T / STEPS
    bumps = np.exp(-((u[:, None] / BUILD_UP_WIDTHS) ** 2))
    build_up = BUILD_UP_VARIANCE * bumps @ bumps.T
    drops = DROP_SD * expit((u[:, None] - DROP_PLACES) / DROP_WIDTH)

    # The coefficients are the first step, and each other step less the first.
    to_coefficients = np.eye(STEPS)
    to_coefficients[1:, 0] = -1
    priors = [
        (chance, to_coefficients @ (line + sd**2 * wander + early) @ to_coefficients.T)
        for sd in WANDER_SDS
        for chance, early in ((1 - BUILD_UP_CHANCE, 0), (BUILD_UP_CHANCE, build_up))
    ]
    return priors, to_coefficients @ drops


def mixture(information: Floats, score: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of one curve's coefficients. The intercept may be left out."""
    priors, drops = _priors()
    size = len(score)
    drops, covariances, means, gains, log_weights = drops[-size:], [], [], [], []
    for chance, prior in priors:
        prior = prior[-size:, -size:]
        factor = np.eye(size) + prior @ information
        covariance = np.linalg.solve(factor, prior)
        mean = covariance @ score
        # A drop d adds d d' to K, and so adds g g' to V, for the g below.
        gain = drops - covariance @ information @ drops
        scale = 1 + (drops * (information @ gain)).sum(axis=0)
        gain /= np.sqrt(scale)
        z = score @ gain
        evidence = score @ mean - np.linalg.slogdet(factor)[1] + z**2 - np.log(scale)
        log_weights.append(np.log(chance) + evidence / 2)
        covariances.append(covariance)
        means.append(mean[:, None] + gain * z)
        gains.append(gain)
    weights = softmax(log_weights)
    mean = np.hstack(means) @ weights.ravel()
    spread = np.hstack([*gains, np.hstack(means) - mean[:, None]])
    within = np.tensordot(weights.sum(axis=1), covariances, 1)
    return mean, within + (spread * np.tile(weights.ravel(), 2)) @ spread.T


def averaged(maximum: Maximum) -> Maximum:
    """A fit of steps, with the average over the priors in place of its penalty.

    Covariates, and any other curves, move with each curve by their regression on it.
    """
    penalty, information = maximum.penalty, maximum.point.information
    assert penalty is not None
    held = maximum.likelihood.known.held_at_zero
    finite = np.setdiff1d(np.arange(len(penalty)), [*held, *maximum.infinite])
    block = np.ix_(finite, finite)
    # A level that is held at zero is held only loosely, so it counts in the score.
    fitted = np.append(finite, held).astype(int)
    score = (information + penalty)[np.ix_(finite, fitted)] @ maximum.point.beta[fitted]
    information, penalty = information[block], penalty[block]

    # A robust variance says that the score varies by this, and not by the information. Their ratio
    # is the design effect, by which the data count for less against the priors.
    precision = information + penalty
    variability = precision @ maximum.covariance[block] @ precision - penalty
    naive = invert(precision, ())
    effect = np.vdot(naive, variability) / np.vdot(naive, information)
    information, variability = information / effect, variability / effect**2
    covariance = invert(information + penalty, ())
    mean = covariance @ score / effect

    for part, first in maximum.curve.parts:
        if isinstance(part, Steps):
            own = np.flatnonzero((first <= finite) & (finite < first + STEPS))
            before = covariance[np.ix_(own, own)]
            inverse = invert(before, ())
            values, vectors = np.linalg.eigh(inverse - penalty[np.ix_(own, own)])
            of_data = vectors * values.clip(0) @ vectors.T
            own_mean, after = mixture(of_data, inverse @ mean[own])
            regression = covariance[:, own] @ inverse
            mean = mean + regression @ (own_mean - mean[own])
            covariance = covariance + regression @ (after - before) @ regression.T

    beta, robust = maximum.point.beta.copy(), maximum.covariance.copy()
    beta[finite], beta[list(held)] = mean, 0
    robust[block] = covariance + covariance @ (variability - information) @ covariance
    return maximum._replace(point=maximum.point._replace(beta=beta), covariance=robust)
