"""What an estimate shows, of build-up, waning and harm, and any reasons to doubt it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats
from vecross.base.errors import FitError, counted
from vecross.base.results import WaningTest
from vecross.cox.curves import STEPS, Piecewise, PSpline, Shape
from vecross.cox.smoothing import DF_TOLERANCE
from vecross.model import inference
from vecross.model.estimate import Estimate, efficacy
from vecross.model.method import Sample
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
    times[0] = times[1] / 2  # the first step itself, which is steadier than the line back from it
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


FEW_CASES = 5
_FEW_CLUSTERS = 30


def doubts(sample: Sample, estimate: Estimate) -> Iterator[str]:
    maximum, n_curve = estimate.naive, len(estimate.curve.names)
    diverged = [f"'{sample.names[k - n_curve]}'" for k in maximum.infinite if k >= n_curve]
    if diverged:
        yield (
            f"there is no finite estimate for {', '.join(diverged)} (monotone likelihood), as when "
            "a level has no cases; the other estimates still hold"
        )
    yield from _few_cases(sample, estimate)
    for (part, _), df in zip(maximum.curve.parts, maximum.dfs, strict=True):
        if isinstance(part, PSpline) and abs(df - 1 - part.df) >= DF_TOLERANCE:
            yield (
                f"the search for a spline with {part.df:g} degrees of freedom did not converge: it "
                f"has {df - 1:.2f}"
            )
    if sample.cluster is None:
        return
    if (clusters := sample.cluster.max() + 1) < _FEW_CLUSTERS:
        yield f"with only {clusters} clusters, the robust variance is likely to be too small"
    if maximum.diverged:
        yield (
            "a robust variance needs cases, so the limit of an infinite estimate is approximate: "
            "it allows for any weights, but not for correlation"
        )


def _few_cases(sample: Sample, estimate: Estimate) -> Iterator[str]:
    (vaccinated, unvaccinated), maximum = sample.cases_by_status(), estimate.naive
    # The shape-free curve needs no more cases than a line, since its priors do the rest.
    size = 2 * len(maximum.dfs) if estimate.shape.model == "free" else maximum.df
    size = max(1, size + len(sample.names))
    fewest = min((vaccinated + unvaccinated) / size, vaccinated, unvaccinated)
    if estimate.relative:  # the unvaccinated then say nothing about the curve
        fewest = vaccinated / size
    if vaccinated == 0 and not estimate.relative:  # then the limit is exact
        return
    if fewest < FEW_CASES:
        yield (
            f"there are few cases ({vaccinated} vaccinated, {unvaccinated} unvaccinated), so the "
            "intervals and tests are rough"
        )
    elif any(isinstance(part, Piecewise) for part, _ in maximum.curve.parts):
        likelihood = maximum.likelihood
        cases = sample.rows.cases[likelihood.sets.cases]
        in_piece = likelihood.at_cases[: likelihood.n_curve] @ cases
        if in_piece.min() < FEW_CASES:
            yield (
                f"the piece {maximum.curve.names[in_piece.argmin()]} has "
                f"{counted(in_piece.min(), 'vaccinated case')}, so its interval and the test of "
                "waning are rough"
            )
