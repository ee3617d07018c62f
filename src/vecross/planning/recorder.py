"""What is recorded from each simulated trial of a plan."""

from dataclasses import dataclass

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.base.errors import FitError
from vecross.cox.curves import Curve, Penalised, Piecewise, Ramp, Shape
from vecross.cox.engine import CoxModel, Maximum
from vecross.cox.smoothing import trend_contrast
from vecross.model.inference import likelihood_ratio, normal_quantile
from vecross.simulate.design import Design
from vecross.simulate.trials import Simulated
from vecross.study.runner import Row


def waning_contrast(curve: Curve, covariance: Floats, follow_up: float) -> Floats:
    """Weights on the coefficients, whose weighted sum is above zero when efficacy falls.

    The sum is a penalised curve's linear trend, the piecewise curve's last value less its first,
    and otherwise the mean slope, {f(follow_up) - f(start)} / (follow_up - start).
    """
    if isinstance(curve, Penalised):
        return trend_contrast(curve, covariance)
    # A ramp's climb to its first change point is the vaccine taking effect, so it is left out.
    start = curve.cuts[0] if isinstance(curve, Ramp) else 0.0
    first, last = curve.basis(np.array([start, follow_up]))
    if isinstance(curve, Piecewise):
        return last - first
    return (last - first) / (follow_up - start)


@dataclass(frozen=True)
class Recorder:
    """Called with a trial, it gives that trial's row. A failed fit leaves NaN and its reason.

    `tests` is "fit" for the tests that `fit` prints. It is "wald" only in a study folder that was
    begun when each model's Wald limits judged both waning and harm.
    """

    models: tuple[str, ...]
    cuts: tuple[float, ...]
    times: tuple[float, ...]
    level: float
    open_label: bool = False
    tests: str = "wald"

    def columns(self, model: str) -> list[str]:
        """The names of a model's estimates. Each has a standard error, with ":se" added."""
        waning = [] if model == "constant" else [f"{model}:waning"]
        return [*(f"{model}:log_hr:{time}" for time in self.times), *waning]

    def confirms_harm(self, model: str) -> bool:
        """Whether harm counts only if the shape-free curve shows it too.

        A slope carries an efficacy that fades to zero on below zero. So can a long piece, if one
        season falls late in it and the next falls early.
        """
        return self.tests == "fit" and model not in ("constant", "free")

    def __call__(self, design: Design, trial: Simulated) -> Row:
        cases = trial.risk.stop[trial.risk.event]
        reached = trial.trigger < design.enrolment + design.follow_up
        row: Row = {
            "cases": len(cases),
            "crossover_time": trial.trigger if reached else np.nan,
            "crossover_cases": float((cases <= trial.trigger).sum()) if reached else np.nan,
        }
        cox = None
        for model in self.models:
            row[f"{model}:failure"] = ""
            try:
                if cox is None:  # the models share one; making it can fail as a fit can
                    cox = self._model(trial)
                found = self._findings(cox, model, design.follow_up - design.lag)
            except FitError as error:
                row[f"{model}:failure"], found = str(error), {}
            row |= {column: found.get(column, np.nan) for column in self._recorded(model)}
        return row

    def _recorded(self, model: str) -> list[str]:
        names = [f"{column}{suffix}" for column in self.columns(model) for suffix in ("", ":se")]
        if self.tests == "fit" and model != "constant":
            names += [f"{model}:waning:p", f"{model}:falls"]
        if self.confirms_harm(model):
            names += [f"{model}:harm:{time}" for time in self.times]
        return names

    def _model(self, trial: Simulated) -> CoxModel:
        if not self.open_label:
            return CoxModel(trial.risk)
        return CoxModel(trial.counted.risk, stratum=trial.counted.after_visit.astype(np.int64))

    def _findings(self, cox: CoxModel, model: str, follow_up: float) -> dict[str, float]:
        shape, times = Shape(model, self.cuts), np.array(self.times)
        maximum = cox.fit(cox.curve(shape))
        weights = maximum.curve.basis(times)
        if model != "constant":
            contrast = waning_contrast(maximum.curve, maximum.covariance, follow_up)
            weights = np.vstack([weights, contrast])
        found = {}
        for column, value, se in zip(self.columns(model), *maximum.combine(weights), strict=True):
            found[column], found[f"{column}:se"] = value, se
        if self.tests == "fit" and model != "constant":
            null = cox.fit(cox.curve(shape.without_waning()))
            found[f"{model}:waning:p"] = likelihood_ratio(maximum, null).p
            start = self.cuts[0] if model == "ramp" else 0.0
            falls = maximum.curve.wanes(maximum.point.beta, start, max(cox.spans))
            found[f"{model}:falls"] = float(falls)
        if self.confirms_harm(model):
            harm = self._shows_harm(maximum)
            if harm.any():  # the slower fit is seldom needed
                harm &= self._shows_harm(cox.fit(cox.curve(Shape("free"))))
            for time, shown in zip(self.times, harm, strict=True):
                found[f"{model}:harm:{time}"] = float(shown)
        return found

    def _shows_harm(self, maximum: Maximum) -> Flags:
        log_hr, se = maximum.combine(maximum.curve.basis(np.array(self.times)))
        return log_hr - normal_quantile(self.level) * se > 0
