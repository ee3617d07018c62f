"""Reasons to doubt an estimate that no option can mend."""

from collections.abc import Iterator

from vecross.base.errors import counted
from vecross.cox.curves import Piecewise, PSpline
from vecross.cox.smoothing import DF_TOLERANCE
from vecross.model.estimate import Estimate
from vecross.model.method import Sample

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
