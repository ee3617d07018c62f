"""A gamma frailty: people differ in risk, and the curve is an individual's."""

from dataclasses import replace

import numpy as np

from vecross.base import checks
from vecross.base.options import FitOptions
from vecross.cox.engine import CoxModel, Maximum
from vecross.methods.frailty.marginal import FrailtyModel
from vecross.methods.frailty.variance import Variance, VarianceProfile
from vecross.model.estimate import Estimate
from vecross.model.inference import WaldLimits
from vecross.model.method import Method, Sample


class Frailty(Method):
    name = "frailty"
    refuses = {
        "weights weight_for robust cluster strain residuals nonlinearity paper_conventions "
        "profile": "the frailty model has a likelihood and a variance of its own",
        "efron": "the frailty model takes ties as Breslow does",
    }
    joins = "recurrent by product booster relative"

    def __init__(self, options: FitOptions) -> None:
        super().__init__(options)
        self.variance = None  # which means that it is to be estimated
        if isinstance(options.frailty, str):
            checks.choice("frailty, if it is no variance,", options.frailty, ("estimate",))
        else:
            self.variance = checks.number("frailty", options.frailty, 0, 100)

    def revise(self, sample: Sample, estimate: Estimate) -> Estimate:
        profile = _profile(sample, sample.cox, estimate.naive)
        if self.variance is None:
            maximum, variance = profile.estimated()
        else:
            maximum = profile.frailty.as_maximum(profile.at(self.variance))
            variance = Variance(self.variance, np.nan, np.nan)
        n_parameters = estimate.n_parameters + (self.variance is None)
        estimate = replace(estimate, limits=WaldLimits(maximum), n_parameters=n_parameters)
        return estimate.recording(frailty=variance, frailty_profile=profile)

    def revise_null(self, sample: Sample, cox: CoxModel, null: Maximum) -> Maximum:
        profile = _profile(sample, cox, null)
        best = profile.best(1e-4) if self.variance is None else profile.at(self.variance, 1e-4)
        return null._replace(point=null.point._replace(loglik=profile.frailty.loglik(best)))


def _profile(sample: Sample, cox: CoxModel, naive: Maximum) -> VarianceProfile:
    person = sample.trial.person[sample.rows.source]
    return VarianceProfile(FrailtyModel(cox, naive, person), sample.options.level)


METHOD = Frailty
