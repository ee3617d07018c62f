"""Reasons to doubt a fit that did converge."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from vecross.base.errors import counted
from vecross.cox.curves import Piecewise, PSpline
from vecross.cox.engine import Maximum
from vecross.cox.smoothing import DF_TOLERANCE

if TYPE_CHECKING:
    from vecross.model.analysis import Analysis

FEW_CASES = 5
_FEW_CLUSTERS = 30


def warnings(analysis: "Analysis", maximum: Maximum) -> Iterator[str]:
    n_curve = len(maximum.curve.names)
    diverged = [f"'{analysis.names[k - n_curve]}'" for k in maximum.infinite if k >= n_curve]
    if diverged:
        yield (
            f"there is no finite estimate for {', '.join(diverged)} (monotone likelihood), as when "
            "a level has no cases; the other estimates still hold"
        )
    yield from _few_cases(analysis, maximum)
    for (part, _), df in zip(maximum.curve.parts, maximum.dfs, strict=True):
        if isinstance(part, PSpline) and abs(df - 1 - part.df) >= DF_TOLERANCE:
            yield (
                f"the search for a spline with {part.df:g} degrees of freedom did not converge: it "
                f"has {df - 1:.2f}"
            )
    if analysis.cluster is not None and (clusters := analysis.cluster.max() + 1) < _FEW_CLUSTERS:
        yield f"with only {clusters} clusters, the robust variance is likely to be too small"


def cases_by_status(analysis: "Analysis") -> tuple[int, int]:
    """The numbers of cases in the vaccinated and in the unvaccinated."""
    sets = analysis.cox.sets
    cases, vaccinated = analysis.rows.cases[sets.cases], sets.case_since(()) > 0
    return int(cases[vaccinated].sum()), int(cases[~vaccinated].sum())


def _few_cases(analysis: "Analysis", maximum: Maximum) -> Iterator[str]:
    vaccinated, unvaccinated = cases_by_status(analysis)
    n_parameters = max(1, maximum.df + len(analysis.names))
    fewest = min((vaccinated + unvaccinated) / n_parameters, vaccinated, unvaccinated)
    if analysis.cox.without_level:  # the unvaccinated then say nothing about the curve
        fewest = vaccinated / n_parameters
    if fewest < FEW_CASES:
        yield (
            f"there are too few cases ({vaccinated} vaccinated, {unvaccinated} "
            "unvaccinated) for this model's intervals and tests to be reliable"
        )
    elif any(isinstance(part, Piecewise) for part, _ in maximum.curve.parts):
        likelihood = maximum.likelihood
        in_piece = (
            likelihood.at_cases[: likelihood.n_curve] @ analysis.rows.cases[likelihood.sets.cases]
        )
        name = maximum.curve.names[in_piece.argmin()]
        if in_piece.min() == 0:
            yield (
                f"the piece {name} has no vaccinated cases, so its efficacy is 100% with only a "
                "lower limit"
            )
        elif in_piece.min() < FEW_CASES:
            yield (
                f"the piece {name} has only {counted(in_piece.min(), 'case')}, so its interval is "
                "rough"
            )
        if np.mean(in_piece) < 2 * FEW_CASES:
            yield (
                f"with only {vaccinated} vaccinated cases in {len(in_piece)} pieces, the test of "
                "waning can give more false alarms than its level says"
            )
