"""What a design must achieve, on a scale on which more is better and errors are about normal."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.errors import InputError
from vecross.cox.curves import Shape
from vecross.planning.plan import Recorder, checked_above, waning_contrast
from vecross.simulate.design import Design
from vecross.simulate.expected import expected
from vecross.study.monte_carlo import Measure

_NORMAL = NormalDist()


@dataclass(frozen=True)
class Goal:
    """`measure` is a name in a comparison's results, and `time` is NaN if it has none."""

    measure: str
    time: float
    value: float
    above: float | None = None

    @classmethod
    def of(
        cls, power: float | None, width: float | None, at: float | None, above: float | None = None
    ) -> "Goal":
        """The goal that the arguments of `solve_design` describe."""
        if (power is None) == (width is None):
            raise InputError("give the goal as either a power or a width")
        time = np.nan if at is None else checks.number("at", at, 0)
        if above is not None and (power is None or at is None):
            raise InputError("`above` needs a power, and `at`, the time since vaccination")
        if width is None:
            power = checks.number("power", power, 0.1, 1, strict=True)
            if above is not None:
                return cls("power_above", time, power, checked_above(above))
            return cls("power_waning" if at is None else "power_harm", time, power)
        if at is None:
            raise InputError("a width needs `at`, the time since vaccination of that interval")
        return cls("ve_width", time, checks.number("width", width, 0, 2, strict=True))

    def score(self, value: float) -> float:
        """The score of a width is -log(width), and that of a power is Φ⁻¹(power)."""
        if self.measure == "ve_width":
            return float(-np.log(value))
        return _NORMAL.inv_cdf(min(max(value, 1e-12), 1 - 1e-12))

    def from_score(self, score: float) -> float:
        """The width or the power that has this score."""
        return float(np.exp(-score)) if self.measure == "ve_width" else _NORMAL.cdf(score)

    def simulated(self, results: pd.DataFrame) -> tuple[Measure, Measure]:
        """The measure with its Monte Carlo error, and its score with the delta method's error."""
        rows = results[results["measure"] == self.measure]
        value, mcse, trials = rows["value"].iloc[0], rows["mcse"].iloc[0], rows["trials"].iloc[0]
        if self.measure == "ve_width":
            return Measure(value, mcse), Measure(self.score(value), mcse / value)
        power = (value * trials + 0.5) / (trials + 1)  # so that 100% has a score and an error
        error = np.sqrt(power * (1 - power) / trials) / _NORMAL.pdf(self.score(power))
        return Measure(value, mcse), Measure(self.score(power), error)

    def predicted(self, design: Design, analysis: Recorder) -> float:
        """The score by the expected information.

        A line stands in for the P-spline, and in the shape-free test of waning.

        A one-sided Wald test has the power Φ(estimate / se - z). The interval for efficacy has the
        width exp(estimate + z se) - exp(estimate - z se), which is 2 exp(estimate) sinh(z se).
        """
        model = analysis.models[0]
        if self.measure == "power_harm" and model != "piecewise":
            model = "free"
        elif model == "pspline" or (model == "free" and self.measure == "power_waning"):
            model = "loglinear"
        reach = design.follow_up - design.lag
        curve = Shape(model, analysis.cuts).curve(reach)
        beta, covariance, *_ = expected(design, curve, analysis.open_label, analysis.decliners)
        if np.isinf(covariance).any():
            return -np.inf
        if self.measure == "power_waning":
            weights = waning_contrast(curve, reach)
        elif self.measure == "power_harm" and model == "free":
            half = np.linspace(0, reach / 2, 25) + (reach / 2 if self.time > reach / 2 else 0)
            weights = curve.basis(half).mean(axis=0)
        else:
            weights = curve.basis(np.array([self.time]))[0]
        estimate, se = weights @ beta, np.sqrt(weights @ covariance @ weights)
        z = _NORMAL.inv_cdf((1 + analysis.level) / 2)
        with np.errstate(all="ignore"):
            if self.measure == "ve_width":
                return self.score(np.exp(estimate) * 2 * np.sinh(z * se))
            if self.above is not None:
                return float((np.log1p(-self.above) - estimate) / se - z)
            return float(estimate / se - z)
