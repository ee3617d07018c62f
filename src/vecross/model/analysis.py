"""A trial with every choice made but the curve, and the fit of a curve to it."""

from collections import Counter
from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from vecross.base import checks, words
from vecross.base.arrays import Floats, Ints
from vecross.base.errors import InputError, counted
from vecross.base.options import MODELS, CurveOptions, FitOptions
from vecross.base.results import WaningTest
from vecross.cox.curves import SEGMENTS, Curve, PaperSpline, Penalised, Shape
from vecross.cox.engine import CoxModel, Maximum
from vecross.cox.likelihood import Known
from vecross.model import inference, reliability
from vecross.model.method import Engine, Method, called_for, check_names, load, work_together
from vecross.model.result import Fit
from vecross.model.rows import Rows, covariate_matrix, strata_codes
from vecross.trial.trial import Trial

_MAX_CUTS = 50


class Analysis:
    """The rows, strata and covariates of one trial under one set of options.

    In the paper's analysis `methods` is empty, so every loop over it can be skipped when reading.
    """

    def __init__(self, trial: Trial, options: FitOptions, first: Sequence[Method] = ()) -> None:
        checks.choice("ties", options.ties, ("efron", "breslow"))
        self.options, self.level = options, checks.number("level", options.level, 0, 1, strict=True)
        self.methods = [*first, *load(options, options, called_for(trial))]
        self.chosen = options.chosen() | {method.name for method in self.methods}
        if "ties" in self.chosen:
            self.chosen.add(options.ties)
        self._check_methods()
        self.efron = options.ties == "efron" and not self.refusal({"efron"})

        for method in self.methods:
            trial = method.prepare(trial)
        self.trial, self.notes = trial, list(trial.warnings)
        stratum, self.strata = strata_codes(trial, checks.names(options.strata), options.open_label)
        self.rows = Rows(trial.risk, np.arange(len(trial.risk.stop)), stratum)
        for method in self.methods:
            self.rows = method.arrange(self, self.rows)

        cases = np.zeros(len(trial.risk.stop), bool)
        cases[self.rows.source[self.rows.risk.event]] = True
        matrix, self.names = covariate_matrix(trial, checks.names(options.covariates), cases)
        self.covariates = None
        if matrix is not None:
            self.covariates = matrix[self.rows.source]
        self.cluster = self._clusters()
        self.cox = self.cox_model(self.rows, self.covariates, self.names)

    def cox_model(self, rows: Rows, covariates: Floats | None, names: Sequence[str]) -> CoxModel:
        engine: Engine = CoxModel
        for method in self.methods:
            engine = method.engine(self, rows, engine)
        case_weights = rows.case_weights if rows.frequency is None else rows.frequency.astype(float)
        known = Known(rows.weights, case_weights, rows.offset)
        return engine(rows.risk, covariates, names, rows.stratum, self.efron, known=known)

    def stratified(self, codes: Ints) -> "Analysis":
        """The same analysis, with each baseline hazard divided by a code for each risk interval."""
        other, stratum = copy(self), codes[self.rows.source]
        if self.rows.stratum is not None:
            stratum = stratum + (codes.max() + 1) * self.rows.stratum
        other.rows = self.rows._replace(stratum=stratum)
        other.cox = other.cox_model(other.rows, self.covariates, self.names)
        return other

    def fit(self, model: str, curve_options: CurveOptions) -> Fit:
        """Maximize the likelihood of one curve, test it for waning, and list any doubts."""
        shape, notes = _checked_shape(model, curve_options), list(self.notes)
        self.allow(model)
        if model == "piecewise" and not shape.cuts and "counts" not in self.chosen:
            raise InputError(
                "the piecewise model needs cuts: times since vaccination, as in 90,180"
            )
        for method in self.methods:
            shape = method.reshape(self, shape, notes)
        searched = shape.model == "ramp" and not shape.cuts
        if searched:
            from vecross.model.comparing import best_change_point

            candidates = _distinct_times("candidates", curve_options)
            shape = best_change_point(self.cox, shape, candidates, notes)

        curve = self.cox.curve(shape)
        self._check_names(curve)
        maximum = ordinary = self.cox.fit(curve)
        if self.cluster is not None:
            maximum = ordinary._replace(covariance=self.robust_covariance(ordinary))
        if self.options.paper_conventions and shape.model == "pspline":
            curve = self._paper_spline(notes)

        fit = Fit(
            model=shape.model,
            n_participants=self.trial.n_participants,
            n_events=int(self.rows.cases.sum()),
            unit=self.trial.unit,
            longest=max(self.cox.spans),
            level=self.level,
            _analysis=self,
            _shape=shape,
            _curve=curve,
            _ordinary=ordinary,
            _limits=inference.WaldLimits(maximum),
            _places=np.arange(len(maximum.point.beta)),
            _n_parameters=maximum.df + len(self.names) + searched,
            _origin=words.origin(self.trial.rules.lag, self.trial.unit),
        )
        for method in self.methods:
            fit = method.revise(self, fit)
        notes += reliability.warnings(self, ordinary)
        for method in self.methods:
            notes += method.warnings(self, fit)
        fit = replace(fit, waning_test=self._test_waning(fit), warnings=tuple(notes))
        for method in self.methods:
            fit = method.finish(self, fit)
        return fit

    def _test_waning(self, fit: Fit) -> WaningTest | None:
        contrast = np.vstack(inference.waning_contrasts(fit._ordinary))
        if len(contrast) == 0:
            return None
        if self.cluster is not None:  # for correlated data, the likelihood ratio is not chi-square
            return self.wald_test(fit, contrast)
        return self.likelihood_ratio_test(fit, self.cox, fit._shape.without_waning())

    def likelihood_ratio_test(self, fit: Fit, cox: CoxModel, null_shape: Shape) -> WaningTest:
        null = cox.fit(cox.curve(null_shape))
        for method in self.methods:
            null = method.revise_null(self, cox, null)
        return inference.likelihood_ratio(fit._maximum, null, self.options.paper_conventions)

    def wald_test(self, fit: Fit, contrast: Floats) -> WaningTest | None:
        """The test that these combinations are zero. There is none if any is infinite."""
        if len(contrast) == 0 or contrast[:, list(fit._ordinary.infinite)].any():
            return None
        name = "Wald" if self.cluster is None else "robust Wald"
        return inference.wald(contrast, fit._maximum.point.beta, fit._maximum.covariance, name)

    def cluster_scores(self, maximum: Maximum) -> Floats:
        """Each cluster's share of the score, with one row for each coefficient."""
        assert self.cluster is not None
        scores = maximum.likelihood.score_residuals(maximum.point)
        for method in self.methods:
            scores = method.adjust_scores(self, maximum, scores)
        return np.array([np.bincount(self.cluster, term) for term in scores])

    def robust_covariance(self, maximum: Maximum) -> Floats:
        return inference.sandwich(maximum, self.cluster_scores(maximum))

    def refusal(self, wanted: Collection[str] = ()) -> str:
        """Why the options, with these results, cannot all be had. It is empty if they can."""
        for method in self.methods:
            for names, why in method.refuses.items():
                for name in names.split():
                    if name != method.name and (name in wanted or name in self.chosen):
                        return (
                            f"{words.option(name)} cannot be used with "
                            f"{words.option(method.name)}: {why}"
                        )
        return ""

    def allow(self, *wanted: str) -> None:
        if why := self.refusal(wanted):
            raise InputError(why)

    def describe(self) -> str:
        """The choices that were made, in a line."""
        phrases = []
        if not self.refusal({"times"}):
            phrases.append("Efron ties" if self.efron else "Breslow ties")
        if len(self.strata.columns):
            strata = counted(len(self.strata), "stratum", "strata")
            phrases.append(f"{strata} ({', '.join(self.strata.columns)})")
        for method in self.methods:
            phrases += method.describe()
        if self.cluster is not None:
            phrases.append(f"robust variance by {self.options.cluster or 'participant'}")
        if self.options.paper_conventions:
            phrases.append("the paper's conventions")
        return "; ".join(phrases)

    def _check_methods(self) -> None:
        for method in self.methods:
            check_names(method)
        self.allow()
        for earlier, later in combinations(self.methods, 2):
            if not work_together(earlier, later):
                raise InputError(
                    f"{words.option(later.name)} cannot be used with {words.option(earlier.name)}: "
                    "they are not known to work together"
                )

    def _clusters(self) -> Ints | None:
        """Each row's cluster, if the variance is to be the sandwich."""
        implied = any(method.sandwich for method in self.methods) and not self.refusal({"robust"})
        if not (self.options.robust or self.options.cluster or implied):
            return None
        cluster = pd.factorize(self.trial.values(self.options.cluster or "id"))[0]
        if cluster.max() == 0:
            raise InputError(
                f"a robust variance needs more than one value of '{self.options.cluster}'"
            )
        return cluster[self.rows.source]

    def _check_names(self, curve: Curve) -> None:
        taken = set(curve.names)
        if isinstance(curve, Penalised):
            taken.add("trend")
        name, count = Counter([*taken, *self.cox.names]).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"two terms would be called '{name}': list each covariate once, and rename a "
                "column that has the name of one of the curve's coefficients"
            )

    def _paper_spline(self, notes: list[str]) -> Curve:
        span = 2 * 365.25 if self.trial.unit == "days" else 2.0
        if abs(self.cox.sets.longest / span - 1) > 0.1:
            notes.append(
                f"the paper's conventions lay the P-spline over two years, taken as 0 to {span:g}, "
                f"but it was fitted over 0 to {self.cox.sets.longest:.4g}, which distorts it"
            )
        return PaperSpline(span)


def _checked_shape(model: str, options: CurveOptions) -> Shape:
    checks.choice("model", model, MODELS)
    cuts = _distinct_times("cuts", options)
    if cuts and model not in ("piecewise", "ramp"):
        raise InputError(f"cuts apply to the piecewise and ramp models, not to {model}")
    if options.plateau and model != "ramp":
        raise InputError(f"plateau applies to the ramp model, not to {model}")
    if _distinct_times("candidates", options) and (model != "ramp" or cuts):
        raise InputError("candidates apply only to the ramp model without cuts")
    if options.df is None:
        return Shape(model, cuts, options.plateau)
    if model != "pspline":
        raise InputError(f"df applies to the pspline model, not to {model}")
    return Shape(model, df=checks.number("df", options.df, 1, SEGMENTS, strict=True))


def _distinct_times(name: str, options: CurveOptions) -> tuple[float, ...]:
    times = getattr(options, name)
    ordered = sorted(checks.numbers(name, () if times is None else times, 0, strict=True).tolist())
    if len(set(ordered)) < len(ordered) or len(ordered) > _MAX_CUTS:
        raise InputError(f"{name} must be distinct, and at most {_MAX_CUTS} in number")
    return tuple(ordered)
