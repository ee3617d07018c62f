"""A gamma frailty: people differ in risk, and the curve is an individual's."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from vecross.base import checks, words
from vecross.base.arrays import Times
from vecross.base.options import FitOptions
from vecross.cox.curves import Shape
from vecross.cox.engine import CoxModel, Maximum
from vecross.methods.frailty.marginal import FrailtyModel
from vecross.methods.frailty.variance import Variance, VarianceProfile
from vecross.methods.parts import FitParts, TrialParts
from vecross.model.analysis import Analysis
from vecross.model.inference import WaldLimits
from vecross.model.method import Method
from vecross.model.result import Fit
from vecross.report.analysing import Findings
from vecross.show.blocks import Block, Figure, Lead, Table


class Frailty(Method):
    name = "frailty"
    title = "Unequal risk"
    refuses = {
        "weights weight_for robust cluster strain residuals nonlinearity paper_conventions": (
            "the frailty model has a likelihood and a variance of its own"
        ),
        "efron": "the frailty model takes ties as Breslow does",
        "free": "unequal risk is told from waning only by the curve's shape",
    }
    joins = "recurrent by product booster relative"
    assumption = Lead(
        "Each person's risk has one gamma multiplier, for the whole trial.",
        "The curve is then an individual's, and no longer the population's.",
    )

    def __init__(self, options: FitOptions) -> None:
        super().__init__(options)
        self.variance = None  # which means that it is to be estimated
        if isinstance(options.frailty, str):
            checks.choice("frailty, if it is no variance,", options.frailty, ("estimate",))
        else:
            self.variance = checks.number("frailty", options.frailty, 0, 100)

    def reshape(self, analysis: Analysis, shape: Shape, notes: list[str]) -> Shape:
        self.searched = shape.model == "ramp" and not shape.cuts
        return shape

    def revise(self, analysis: Analysis, fit: Fit) -> Fit:
        parts = FitParts(fit)
        profile = self.profile = _profile(analysis, analysis.cox, parts.ordinary)
        if self.variance is None:
            maximum, variance = profile.estimated()
        else:
            maximum = profile.frailty.as_maximum(profile.at(self.variance))
            variance = Variance(self.variance, np.nan, np.nan)
        n_parameters = parts.n_parameters + (self.variance is None)
        fit = parts.revised(limits=WaldLimits(maximum), n_parameters=n_parameters)
        fit = FitParts(fit).revised(profile=profile, likelihood="marginal likelihood")
        return replace(fit, frailty=variance)

    def revise_null(self, analysis: Analysis, cox: CoxModel, null: Maximum) -> Maximum:
        profile = _profile(analysis, cox, null)
        best = profile.best(1e-4) if self.variance is None else profile.at(self.variance, 1e-4)
        return null._replace(point=null.point._replace(loglik=profile.frailty.loglik(best)))

    def warnings(self, analysis: Analysis, fit: Fit) -> Iterator[str]:
        if self.searched:
            yield "the change point was chosen in the model with no frailty"
        _, lower, upper = fit.frailty
        if upper > 1 + 4 * lower:
            limit = "the largest tried" if upper == np.inf else f"{upper:.3g}"
            yield (
                f"the data say little about the frailty variance: any from {lower:.3g} to "
                f"{limit} fits, and even that rests on the curve's assumed shape. Read the curve "
                "over a range of variances"
            )

    def explain(self, findings: Findings) -> Iterator[str]:
        variance = "was estimated" if self.variance is None else f"was fixed at {self.variance:g}"
        yield f"Each participant had a gamma frailty, whose variance {variance}."

    def describe(self) -> Iterator[str]:
        yield "gamma frailty"

    def summary(self, fit: Fit) -> Iterator[str]:
        variance, lower, upper = fit.frailty
        limit = "beyond the largest tried" if upper == math.inf else f"{upper:.3g}"
        certainty = f"{words.confidence(fit.level)} interval {lower:.3g} to {limit}"
        if self.variance is not None:
            certainty = "taken as known"
        yield f"Frailty variance {variance:.3g} ({certainty}); the curve is an individual's"

    def fit_values(self, fit: Fit, at: Times | None) -> dict[str, Any]:
        return {"frailty": fit.frailty._asdict()}

    def examine(self, findings: Findings) -> None:
        findings.tables["frailty_profile"] = findings.fit.frailty_profile()
        self.explaining = None if findings.fit.groups else findings.fit.frailty_explaining()

    def values(self, findings: Findings) -> dict[str, Any]:
        return {} if self.explaining is None else {"frailty_explaining": self.explaining}

    def headline(self, findings: Findings) -> Iterator[str]:
        return map(words.sentence, self.summary(findings.fit))

    def section(self, findings: Findings) -> Iterator[Block]:
        fit, profile = findings.fit, findings.tables["frailty_profile"]
        ratios = profile[["first", "last"]].map(np.exp)
        if fit.relative:
            measure, ends = "hazard ratio", ratios.map("{:.3g}".format)
        else:
            measure, ends = "efficacy", (1 - ratios).map(words.percent)
        table = profile.drop(columns=["loglik", "first", "last"])
        table["variance"] = profile["variance"].map("{:g}".format)
        gain = profile["loglik"] - profile["loglik"].iloc[0]
        table["log likelihood, against none"] = gain.map("{:z.2f}".format)
        table[[f"{measure} at first", f"{measure} where the data end"]] = ends.to_numpy()
        yield Table(table, "An individual's curve, over a range of frailty variances")
        if fit.waning_test and self.explaining == math.inf:
            yield f"No frailty variance up to {profile['variance'].max():g} explains the waning."
        elif fit.waning_test and self.explaining:
            yield (
                f"A frailty variance of {self.explaining:.2g} would explain all the estimated "
                "waning."
            )

    def figures(self, findings: Findings) -> Iterator[Figure]:
        from vecross import style
        from vecross.report.figures import new_figure

        fit, profile = findings.fit, findings.tables["frailty_profile"].drop_duplicates("variance")
        figure, ax = new_figure(3)
        drop = profile["loglik"] - max(profile["loglik"].max(), fit.loglik)
        threshold = -self.profile.critical / 2
        ax.plot(profile["variance"], drop, "o-", color=style.MODELS[fit.model])
        ax.axhline(threshold, color=style.BLACK, linestyle="--", linewidth=1)
        ax.set_xscale("symlog", linthresh=0.5, base=2)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set(xlabel="Frailty variance", ylabel="Log likelihood, against the best", xlim=(0, None))
        ax.set_ylim(max(-10, min(drop.min(), threshold) - 0.4), 0.3)
        yield Figure(
            figure,
            "The profile likelihood of the frailty variance. The variances at which it lies above "
            f"the dashed line form the {words.confidence(fit.level)} interval.",
            f"The log likelihood at {len(profile)} variances, over which it spans "
            f"{np.ptp(drop):.1f}.",
        )


def _profile(analysis: Analysis, cox: CoxModel, ordinary: Maximum) -> VarianceProfile:
    person = TrialParts(analysis.trial).person[analysis.rows.source]
    return VarianceProfile(FrailtyModel(cox, ordinary, person), analysis.level)


METHOD = Frailty
