"""Whether an estimate shows waning, and any reasons to doubt it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from vecross.base.errors import counted
from vecross.base.results import WaningTest
from vecross.cox.curves import Piecewise, PSpline
from vecross.cox.smoothing import DF_TOLERANCE
from vecross.model import inference
from vecross.model.estimate import Estimate
from vecross.model.method import Sample
from vecross.model.regression import Regression


class Waning(NamedTuple):
    """The two-sided test that efficacy does not change, and which way the estimate goes."""

    test: WaningTest | None = None
    direction: str | None = None  # "wanes" or "rises"; None for several curves
    build_up: float = 0.0  # how long protection builds up, if it does; the test starts after that
    groups: Mapping[str, "Waning"] = {}  # each curve's own Wald test, if there are several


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
