"""A trial with every choice made but the curve, and the estimate of a curve from it."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from vecross.base import checks, words
from vecross.base.arrays import Floats, Ints
from vecross.base.errors import InfiniteEstimate, InputError
from vecross.base.options import FitOptions
from vecross.base.results import WaningTest
from vecross.cox.curves import Curve, LogLinear, PaperSpline, Shape
from vecross.cox.engine import CoxModel, Maximum
from vecross.cox.likelihood import Known
from vecross.model import inference
from vecross.model.estimate import Clock, Estimate
from vecross.model.method import Engine, Method, Sample
from vecross.model.rows import Rows, covariate_matrix, strata_codes
from vecross.trial.trial import Trial

_SIMPLER = {"loglinear": "constant", "ramp": "loglinear", "pspline": "loglinear"}


class Regression(Sample):
    """The rows, strata and covariates of one trial under one set of options.

    `added` has further strata, as a label for each of the trial's intervals. In the paper's
    analysis there are none, and no `methods`, so every loop over those can be skipped when reading.
    """

    def __init__(
        self,
        trial: Trial,
        options: FitOptions,
        methods: Sequence[Method] = (),
        added: Mapping[str, pd.Series] = {},
    ) -> None:
        self.trial, self.options, self.methods, self.added = trial, options, methods, tuple(added)
        self.chosen = asked_for(options, methods)
        self.efron = options.ties != "breslow" and not self.refusal("efron")
        self.allow_infinite = options.limits != "wald"
        self.warnings = list(trial.warnings)
        by = [*checks.names(options.strata), *checks.names(options.by)]
        stratum, self.strata = strata_codes(trial, by, options.open_label, added)
        self.rows = Rows(trial.risk, np.arange(len(trial.risk.stop)), stratum)
        for method in methods:
            self.rows = method.arrange(self, self.rows)

        cases = np.zeros(len(trial.risk.stop), bool)
        cases[self.rows.source[self.rows.risk.event]] = True
        matrix, self.names = covariate_matrix(trial, checks.names(options.covariates), cases)
        self.covariates = None if matrix is None else matrix[self.rows.source]
        self.cluster = self._clusters()
        self.cox = self.cox_model(self.rows, self.covariates, self.names)

    def cox_model(self, rows: Rows, covariates: Floats | None, names: Sequence[str]) -> CoxModel:
        engine: Engine = CoxModel
        for method in self.methods:
            engine = method.engine(self, rows, engine)
        case_weights = rows.case_weights if rows.frequency is None else rows.frequency.astype(float)
        return engine(
            rows.risk,
            covariates,
            names,
            rows.stratum,
            self.efron,
            known=Known(rows.weights, case_weights, rows.offset),
            allow_infinite=self.allow_infinite,
        )

    def estimate(self, shape: Shape, warnings: list[str]) -> Estimate:
        """Maximize the likelihood of one curve. If a simpler must do, `warnings` is told why."""
        self.allow(shape.model)
        for method in self.methods:
            shape = method.reshape(self, shape, warnings)
        shape, naive = self._maximize(shape, warnings)
        self._check_names(naive.curve)
        maximum = naive
        if self.cluster is not None:
            maximum = naive._replace(covariance=self.robust_covariance(naive))

        lag, unit = self.trial.rules.lag, self.trial.unit
        brief = "the lag ended" if lag else "vaccination"
        estimate = Estimate(
            shape=shape,
            curve=naive.curve.shown(),
            coef_index=np.arange(len(naive.point.beta)),
            covariates=self.names,
            naive=naive,
            limits=inference.WaldLimits(maximum),
            n_parameters=naive.df + len(self.names),
            level=self.options.level,
            clock=Clock(unit, words.origin(lag, unit), brief, max(self.cox.spans)),
        )
        if self.options.paper_conventions and shape.model == "pspline":
            estimate = replace(estimate, curve=self._paper_spline(warnings))
        for method in self.methods:
            estimate = method.revise(self, estimate)

        maximum = estimate.maximum
        if shape.model == "free":
            from vecross.model.averaging import averaged

            maximum = averaged(maximum)
        profiled = self.options.limits == "profile" and shape.model != "free"
        if not (profiled or naive.diverged):
            return replace(estimate, limits=inference.WaldLimits(maximum))
        from vecross.model.profile import ProfileLimits

        return replace(estimate, limits=ProfileLimits(maximum, naive, self, profiled))

    def _maximize(self, shape: Shape, warnings: list[str]) -> tuple[Shape, Maximum]:
        """The curve that was asked for or, if the cases are too few for it, a simpler one."""
        cox, name = self.cox, words.MODEL_NAMES[shape.model]
        may_simplify = self.allow_infinite and not cox.without_level
        if may_simplify and shape.model != "constant" and self.cases_by_status()[0] == 0:
            warnings.append(
                "no case had been vaccinated, so nothing can be said about waning. The curve is "
                "constant, and its limit is for the average efficacy over follow-up"
            )
            shape = Shape("constant")
        simpler = _SIMPLER.get(shape.model) if may_simplify else None
        if shape.model == "free":  # whose priors would answer even where the data are silent
            cox.fit(cox.curve(Shape("constant")))
        try:
            maximum = cox.fit(cox.curve(shape))
            trends = [k + 1 for part, k in maximum.curve.parts if isinstance(part, LogLinear)]
            if not (simpler and set(trends) & set(maximum.infinite)):
                return shape, maximum
        except InfiniteEstimate:
            if not simpler:
                raise
        warnings.append(
            f"the vaccinated cases are too few to give a finite {name} curve, so it is "
            f"{words.MODEL_NAMES[simpler]} instead"
        )
        return self._maximize(Shape(simpler), warnings)

    def likelihood_ratio_test(self, estimate: Estimate, cox: CoxModel, shape: Shape) -> WaningTest:
        """The test against the null model of this shape."""
        null = cox.fit(cox.curve(shape))
        for method in self.methods:
            null = method.revise_null(self, cox, null)
        return inference.likelihood_ratio(estimate.maximum, null, self.options.paper_conventions)

    def wald_test(self, estimate: Estimate, contrast: Floats) -> WaningTest | None:
        """The test that these combinations are zero. There is none if any is infinite."""
        if len(contrast) == 0 or contrast[:, list(estimate.naive.infinite)].any():
            return None
        name, maximum = "Wald" if self.cluster is None else "robust Wald", estimate.maximum
        return inference.wald(contrast, maximum.point.beta, maximum.covariance, name)

    def cluster_scores(self, maximum: Maximum) -> Floats:
        """Each cluster's share of the score, with one row for each coefficient."""
        assert self.cluster is not None
        scores = maximum.likelihood.score_residuals(maximum.point)
        for method in self.methods:
            scores = method.adjust_scores(self, maximum, scores)
        return np.array([np.bincount(self.cluster, term) for term in scores])

    def robust_covariance(self, maximum: Maximum) -> Floats:
        return inference.sandwich(maximum, self.cluster_scores(maximum))

    def refusal(self, *wanted: str) -> str:
        """Why these results cannot all be had. It is empty if they can."""
        if self.options.limits == "profile" and (models := {"ramp", "pspline"} & set(wanted)):
            return f"{words.option(min(models))} cannot be used with {words.option('profile')}"
        return next(refusals(self.methods, wanted), "")

    def allow(self, *wanted: str) -> None:
        if why := self.refusal(*wanted):
            raise InputError(why)

    def _clusters(self) -> Ints | None:
        implied = any(method.sandwich for method in self.methods) and not self.refusal("robust")
        if not (self.options.robust or self.options.cluster or implied):
            return None
        cluster = pd.factorize(self.trial.values(self.options.cluster or "id"))[0]
        if cluster.max() == 0:
            raise InputError(
                f"a robust variance needs more than one value of '{self.options.cluster}'"
            )
        return cluster[self.rows.source]

    def _check_names(self, curve: Curve) -> None:
        taken = {*curve.names, "trend"} if len(curve.names) > 1 else curve.names
        name, count = Counter([*taken, *self.names]).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"two terms would be called '{name}': list each covariate once, and rename a "
                "column that has the name of one of the curve's coefficients"
            )

    def _paper_spline(self, warnings: list[str]) -> Curve:
        span = 2 * 365.25 if self.trial.unit == "days" else 2.0
        if abs(self.cox.sets.longest / span - 1) > 0.1:
            warnings.append(
                f"the paper's conventions lay the P-spline over two years, taken as 0 to {span:g}, "
                f"but it was fitted over 0 to {self.cox.sets.longest:.4g}, which distorts it"
            )
        return PaperSpline(span)


def asked_for(options: FitOptions, methods: Sequence[Method]) -> set[str]:
    """The names of the options and methods in use, once it is known that they combine."""
    chosen = options.chosen() | {method.name for method in methods}
    chosen |= {options.ties or "", options.limits or ""}
    for why in refusals(methods, chosen):
        raise InputError(why)
    for one, other in combinations(methods, 2):
        if one.name not in other.joins.split() and other.name not in one.joins.split():
            raise InputError(
                f"{words.option(other.name)} cannot be used with {words.option(one.name)}: "
                "they are not known to work together"
            )
    return chosen


def refusals(methods: Sequence[Method], wanted: Collection[str]) -> Iterator[str]:
    for method in methods:
        for names, why in method.refuses.items():
            for name in names.split():
                if name in wanted and name != method.name:
                    ours = words.option(method.name)
                    yield f"{words.option(name)} cannot be used with {ours}: {why}"
