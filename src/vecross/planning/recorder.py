"""What is recorded from each simulated trial of a plan. It is analysed as a real one is."""

from dataclasses import dataclass, replace

import numpy as np

from vecross.analysis.fitting import fit_curve
from vecross.analysis.preparing import prepare
from vecross.analysis.result import Fit
from vecross.base.arrays import Floats
from vecross.base.errors import InputError
from vecross.base.options import CurveOptions, FitOptions
from vecross.cox.curves import Curve, Piecewise, Ramp
from vecross.model.regression import Regression
from vecross.read.loading import read_provisionally
from vecross.simulate.design import Design
from vecross.simulate.trials import Simulated
from vecross.study.runner import Row


def waning_contrast(curve: Curve, follow_up: float) -> Floats:
    """Weights on the coefficients, whose weighted sum is above zero when efficacy falls.

    The sum is the piecewise curve's last value less its first, and otherwise the mean slope,
    {f(follow_up) - f(start)} / (follow_up - start).
    """
    # A ramp's climb to its first change point is the vaccine taking effect, so it is left out.
    start = curve.cuts[0] if isinstance(curve, Ramp) else 0.0
    first, last = curve.basis(np.array([start, follow_up]))
    if isinstance(curve, Piecewise):
        return last - first
    return (last - first) / (follow_up - start)


@dataclass(frozen=True)
class Recorder:
    """Called with a trial, it gives that trial's row. A failed fit leaves NaN and its reason."""

    models: tuple[str, ...]
    cuts: tuple[float, ...]
    times: tuple[float, ...]
    level: float
    open_label: bool = False
    pooled: bool = False
    decliners: str = "censor"

    def __call__(self, design: Design, trial: Simulated) -> Row:
        cases = trial.risk.stop[trial.risk.event]
        reached = trial.trigger < design.duration
        row: Row = {
            "cases": len(cases),
            "crossover_time": trial.trigger if reached else np.nan,
            "crossover_cases": float((cases <= trial.trigger).sum()) if reached else np.nan,
            "added_strata": np.nan,
        }
        regression = None
        for model in self.models:
            row[f"{model}:failure"] = ""
            try:
                if regression is None:  # the models share one; making it can fail as a fit can
                    regression = self._regression(design, trial)
                    row["cases"] = regression.trial.n_events
                    row["added_strata"] = float(bool(regression.added))
                cuts = self.cuts if model in ("piecewise", "ramp") else None
                fit = fit_curve(regression, model, CurveOptions(cuts=cuts))
                found = self._findings(fit, model, design.follow_up - design.lag)
            except InputError as error:
                row[f"{model}:failure"], found = str(error), {}
            row |= {column: found.get(column, np.nan) for column in self._recorded(model)}
        return row

    def _recorded(self, model: str) -> list[str]:
        """A model's columns, which every row must have."""
        kinds = "log_hr:{}", "log_hr:{}:se", "lower:{}", "upper:{}", "harm:{}"
        names = [kind.format(time) for time in self.times for kind in kinds]
        if model != "constant":
            names += ["waning", "waning:se", "waning:p", "falls"]
        return [f"{model}:{name}" for name in names]

    def _regression(self, design: Design, trial: Simulated) -> Regression:
        table, crosses = trial.table(), trial.trigger < np.inf
        if crosses:
            table["crossover"] = trial.seen(trial.timeline.visit)
            crosses = bool(table["crossover"].notna().any())
        rules = {"lag": design.lag, "blackout": design.blackout, "decliners": self.decliners}
        # An unusual design may raise questions of the file, but it is right as it stands.
        read = replace(read_provisionally(table, **rules), questions=())
        open_label = self.open_label and crosses
        options = FitOptions(level=self.level, open_label=open_label, pooled=self.pooled)
        return prepare(read, options)

    def _findings(self, fit: Fit, model: str, follow_up: float) -> dict[str, float]:
        estimate, found = fit.estimate, dict[str, float]()
        log_hr, harm = estimate.log_hr(np.array(self.times), estimate.z()), fit.harm()
        period = np.searchsorted(harm["start"][1:], self.times)
        for time, value, se, lower, upper, k in zip(self.times, *log_hr, period, strict=True):
            found |= {f"{model}:log_hr:{time}": value, f"{model}:log_hr:{time}:se": se}
            found |= {f"{model}:lower:{time}": lower, f"{model}:upper:{time}": upper}
            found[f"{model}:harm:{time}"] = float(harm["harm"][k])
        if fit.waning_test:
            contrast = waning_contrast(estimate.curve, follow_up)
            if len(estimate.terms) > len(contrast):  # a penalised curve has a trend of its own
                contrast = estimate.terms.loc["trend"].to_numpy()
            (value,), (se,) = estimate.maximum.combine(contrast[None])
            found |= {f"{model}:waning": value, f"{model}:waning:se": se}
            found[f"{model}:waning:p"] = fit.waning_test.p
            found[f"{model}:falls"] = float(fit.waning.direction == "wanes")
        return found
