"""What an estimate shows: that protection builds up, that it wanes, or that there is harm."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats
from vecross.base.errors import FitError
from vecross.base.results import WaningTest
from vecross.cox.curves import STEPS, Shape
from vecross.model import inference
from vecross.model.estimate import Estimate, efficacy
from vecross.model.regression import Regression

_BUILD_UP_Z = 2.6
_EARLY_SHARE = 0.2  # the chance of false harm in the earlier half, against that in the later
_MISFIT_Z, _NARROWER = 2.8, 3.0  # limits beyond which a named shape claims too much


class Waning(NamedTuple):
    """The two-sided test that efficacy does not change, and which way the estimate goes."""

    test: WaningTest | None = None
    direction: str | None = None  # "wanes" or "rises"; None for several curves
    build_up: float = 0.0  # how long protection builds up, if it does; the test starts after that
    groups: Mapping[str, "Waning"] = {}  # each curve's own Wald test, if there are several


def build_up(free: Estimate) -> float:
    """The time by which the hazard ratio has all but stopped falling, if its fall is clear."""
    times = np.linspace(0, free.clock.longest, STEPS + 1)
    rows, beta = free.contrast(times), free.maximum.point.beta
    for k in range(1, STEPS // 2):
        later = rows[k : k + STEPS // 4].mean(axis=0)
        if (rows[k] - later) @ beta <= 0.1 * (rows[0] - later) @ beta:
            fall, se = free.maximum.combine((rows[0] - later)[None])
            # A table's own pieces fall only at their cuts.
            cuts = [cut for cut in free.shape.cuts if cut < times[k]]
            end = max(cuts, default=float(f"{times[k]:.2g}"))
            return end if fall[0] > _BUILD_UP_Z * se[0] else 0.0
    return 0.0


def line_for(regression: Regression, free: Estimate) -> Estimate | None:
    """The line that tests a shape-free curve for waning. It is right if efficacy is steady."""
    if not free.can_wane:
        return None
    start = max(map(build_up, free.groups().values()))
    # The build-up can have no slope of its own if it lies within one period of a table.
    later = [Shape("loglinear", (start,), plateau) for plateau in (False, True) if start]
    for shape in [*later, Shape("loglinear")]:
        with suppress(FitError):
            return regression.estimate(shape, [])
    return None


def waning(regression: Regression, tested: Estimate | None) -> Waning:
    if tested is None or not tested.can_wane:
        return Waning()
    contrasts, shape = inference.waning_contrasts(tested.naive), tested.shape
    start = shape.cuts[0] if shape.model == "loglinear" and shape.cuts else 0.0
    if not len(contrast := np.vstack(contrasts)):  # a ramp that is level after its one cut
        return Waning()
    if regression.cluster is not None:  # for correlated data, the ratio is not chi-square
        test = regression.wald_test(tested, contrast)
    else:
        test = regression.likelihood_ratio_test(tested, regression.cox, shape.without_waning())
    if "groups" not in tested.records:
        return Waning(test, _direction(tested) if test else None, start)
    groups = {
        label: Waning(regression.wald_test(tested, rows), _direction(group), start)
        for (label, group), rows in zip(tested.groups().items(), contrasts, strict=True)
    }
    return Waning(test, None, start, groups)


def _direction(estimate: Estimate) -> str:
    start = np.nextafter(estimate.waning_starts, np.inf) if estimate.waning_starts else 0.0
    first, last = estimate.contrast(np.array([start, estimate.clock.longest]))
    return "wanes" if (last - first) @ estimate.maximum.point.beta > 0 else "rises"


def harm(estimate: Estimate) -> pd.DataFrame:
    """Whether the mean log hazard ratio is above zero, in each piece or in each half of the range.

    The periods in the later half share the one-sided level of an interval. Harm is seldom early,
    so the earlier periods share only a fifth as much.
    """
    shortest, longest = estimate.clock.shortest, estimate.clock.longest
    edges = estimate.edges if estimate.stepped else np.array([shortest, estimate.halfway, longest])
    late = (edges[:-1] + edges[1:] >= shortest + longest) | (edges[1:] == longest)
    share = np.where(late, 1 / late.sum(), _EARLY_SHARE / max(1, (~late).sum()))
    rows = estimate.mean_contrast(edges)
    shown = [
        estimate.limits.interval(row[None], estimate.z(1 - part * (1 - estimate.level))).lower[0]
        > 0
        for row, part in zip(rows, share, strict=True)
    ]
    when: dict[str, Floats] = {"start": edges[:-1], "stop": edges[1:]}
    return efficacy(when, estimate.limits.interval(rows, estimate.z())).assign(harm=shown)


def claims_too_much(named: Estimate, free: Estimate) -> bool:
    """Whether a named shape disagrees with the shape-free curve, or is far surer than it."""
    shortest, longest = free.clock.shortest, free.clock.longest
    edges = shortest + (longest - shortest) * np.array([0, 1, 4, 12, 24, 36, 48]) / 48
    if free.shape.cuts:  # a table's own periods
        edges = free.edges
    ours, our_se = named.maximum.combine(named.mean_contrast(edges))
    theirs, their_se = free.maximum.combine(free.mean_contrast(edges))
    # If both are right, the variance of their difference is the difference of their variances.
    # It is kept from vanishing, since neither is exactly efficient.
    chance = np.sqrt(np.maximum(their_se**2 - our_se**2, their_se**2 / 2))
    misfit = np.abs(ours - theirs) > _MISFIT_Z * chance
    return bool(misfit.any() or (their_se > _NARROWER * our_se)[2:].any())
