"""Are several curves the same? They are those of a fit's groups, or of strains fitted apart."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from vecross.base.arrays import Floats, RiskIntervals
from vecross.base.results import WaningTest
from vecross.cox.curves import Shape
from vecross.model import inference
from vecross.model.estimate import Estimate
from vecross.model.regression import Regression
from vecross.model.rows import Rows


def same_curves(
    regression: Regression, estimate: Estimate, line: Estimate | None
) -> WaningTest | None:
    """The test among a fit's groups. `line` stands in if a shape-free curve has no cases."""
    groups = list(estimate.groups().values())
    if len(groups) == 1:
        return None
    if all(group.shape.model == "free" for group in groups):
        halves = _halves(groups)
        return regression.wald_test(estimate, _differences(halves)) if halves else None
    if estimate.shape.model == "free":
        return same_curves(regression, line, None) if line else None
    if regression.cluster is not None:
        contrasts = inference.curve_contrasts(estimate.naive)
        return regression.wald_test(estimate, _differences(contrasts))
    rows, shape = regression.rows._replace(group=None), estimate.shape
    one = regression.cox_model(rows, regression.covariates, regression.names)
    test = regression.likelihood_ratio_test(estimate, one, shape)
    # A curve that was made constant for want of cases still counts with its full size.
    flat = sum(group.shape.model != shape.model for group in groups)
    return inference.chi_square(test.statistic, test.df + flat * (len(one.curve(shape).names) - 1))


def same_strains(
    regressions: Sequence[Regression], estimates: Sequence[Estimate]
) -> WaningTest | None:
    """Each strain keeps its own baseline hazard and its own effects of the covariates."""
    robust = regressions[0].cluster is not None
    if all(estimate.shape.model == "free" for estimate in estimates):
        halves = _halves(estimates)
        return _wald(regressions, estimates, halves) if halves else None
    # A strain with no vaccinated case has a constant curve, whatever shape was asked for.
    pairs = zip(regressions, estimates, strict=True)
    shapes = {estimate.shape for each, estimate in pairs if each.cases_by_status()[0]}
    if len(shapes) > 1 or (robust and any(estimate.naive.infinite for estimate in estimates)):
        return None
    if robust:
        contrasts = [inference.curve_contrasts(estimate.naive)[0] for estimate in estimates]
        return _wald(regressions, estimates, contrasts)
    shape = shapes.pop() if shapes else Shape("constant")
    if shape.model == "free":
        lines = [each.estimate(Shape("loglinear"), []) for each in regressions]
        return same_strains(regressions, lines)
    return _likelihood_ratio(regressions, estimates, shape)


def _halves(estimates: Sequence[Estimate]) -> list[Floats]:
    """Each curve's means over the two halves of the times that all of them reach, if any."""
    first = max(estimate.clock.shortest for estimate in estimates)
    last = min(estimate.clock.longest for estimate in estimates)
    if first >= last:
        return []
    halves = [estimate.mean_contrast(np.linspace(first, last, 3)) for estimate in estimates]
    if all(each.coef_index[0] in each.naive.likelihood.known.held_at_zero for each in estimates):
        return [np.diff(rows, axis=0) for rows in halves]
    return halves


def _differences(contrasts: list[Floats]) -> Floats:
    """Rows that are zero if all curves equal the fullest one, as far as each of them reaches."""
    fullest = max(contrasts, key=len)
    return np.vstack([rows - fullest[: len(rows)] for rows in contrasts if rows is not fullest])


def _likelihood_ratio(
    regressions: Sequence[Regression], estimates: Sequence[Estimate], shape: Shape
) -> WaningTest:
    """The null model has one curve. Each strain has a copy of the trial, in its own strata."""
    parts, strata = [regression.rows for regression in regressions], []
    for k, part in enumerate(parts):
        # A relative fit has twice as many strata as are named.
        first = 2 * k * len(regressions[0].strata)
        own = np.zeros_like(part.source) if part.stratum is None else part.stratum
        strata.append(first + own)
    risk = RiskIntervals(*map(np.concatenate, zip(*(part.risk for part in parts), strict=True)))
    rows = Rows(risk, np.concatenate([part.source for part in parts]), np.concatenate(strata))
    blocks = [each.covariates for each in regressions if each.covariates is not None]
    names = [name for each in regressions for name in each.names]
    cox = regressions[0].cox_model(rows, block_diag(*blocks) if blocks else None, names)
    null = cox.fit(cox.curve(shape))
    df = sum(each.naive.df if each.shape == shape else null.df for each in estimates) - null.df
    loglik = sum(each.maximum.point.loglik for each in estimates)
    return inference.chi_square(2 * (loglik - null.point.loglik), df)


def _wald(
    regressions: Sequence[Regression], estimates: Sequence[Estimate], contrasts: list[Floats]
) -> WaningTest:
    """With a robust variance the estimates are correlated, as the same clusters influence all."""
    covariance, name = block_diag(*(each.maximum.covariance for each in estimates)), "Wald"
    if regressions[0].cluster is not None:
        influences = [
            estimate.naive.covariance @ regression.cluster_scores(estimate.naive)
            for regression, estimate in zip(regressions, estimates, strict=True)
        ]
        joint, own = np.vstack(influences), block_diag(*(each @ each.T for each in influences))
        covariance, name = covariance + joint @ joint.T - own, "robust Wald"
    beta = np.concatenate([estimate.maximum.point.beta for estimate in estimates])
    contrast = _differences(np.split(block_diag(*contrasts), len(estimates)))
    return inference.wald(contrast, beta, covariance, name)
