"""All that a method may know of a trial and a fit, beyond their public members.

No method touches a private member of either, so this file is the whole of what they depend on.
"""

from dataclasses import replace
from typing import Any

from vecross.base.options import CurveOptions
from vecross.model.result import Fit
from vecross.trial.trial import Trial


class TrialParts:
    """A trial's follow-up as it was recorded, and the ways to count less of it."""

    def __init__(self, trial: Trial) -> None:
        self.follow = trial.follow  # arrays with an element for each row of the file
        self.rules = trial.rules  # the lag, the blackout and the look
        self.source = trial.source  # the file's further columns, by row

        # These have an element for each interval of `trial.risk`.
        self.row = trial.counted.row
        self.person = trial.person
        self.after_visit = trial.counted.after_visit
        self.levels, self.strains = trial.levels, trial.strains

        # Each of these makes a new trial.
        self.pause = trial.pause


class FitParts:
    """What a fit is made of, and the ways to make a changed copy of it."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.analysis = fit, fit._analysis
        self.shape, self.curve, self.n_parameters = fit._shape, fit._curve, fit._n_parameters
        self.ordinary = fit._ordinary  # the maximum, before a robust variance or any revision
        self.limits = fit._limits  # the maximum after them, and its intervals
        self.places = fit._places  # where the fit's own coefficients are in the maximum's
        self.schedule = fit._schedule  # of a booster
        self.origin = fit._origin  # what time since vaccination counts from, in words
        self.waning_starts = fit._waning_starts
        self.times = fit._times  # checks some times, and warns of any beyond the data
        self.weights = fit._weights  # for each time, the row c such that f(s) = c' beta

    @property
    def curve_options(self) -> CurveOptions:
        """The options that fit the same curve to another trial."""
        df = self.shape.df if self.shape.model == "pspline" else None
        return CurveOptions(cuts=self.shape.cuts, plateau=self.shape.plateau, df=df)

    def revised(self, **parts: Any) -> Fit:
        """The fit with other parts: any of `Fit`'s private fields, named without the underscore."""
        return replace(self.fit, **{f"_{name}": part for name, part in parts.items()})
