"""What the paper records from each simulated trial.

Columns are named model:estimand:time, with ":se" added for a standard error. The model "pspline"
follows the paper's conventions, and "pspline_default" is the same fit without them.
"""

from functools import cache

import numpy as np

from vecross.base.arrays import Floats
from vecross.base.errors import FitError
from vecross.cox.curves import Constant, LogLinear, PaperSpline
from vecross.cox.engine import CoxModel, Maximum
from vecross.cox.smoothing import trend_contrast
from vecross.model.inference import likelihood_ratio
from vecross.paper.setting import reach
from vecross.simulate.design import Design
from vecross.simulate.trials import Simulated
from vecross.study.runner import Row

FRAILTY_STATISTICS = ("mean", "sd", "q25", "q50", "q75")


@cache
def times(longest: float) -> Floats:
    """The five times since vaccination at which a curve is judged. The paper's end at two years."""
    return np.array([float(f"{time:.3g}") for time in np.linspace(0, longest, 5)])


@cache
def _columns(model: str, longest: float) -> list[str]:
    at = times(longest)
    curve = [f"log_hr:{time}" for time in at] + [f"log_hr_change:{time}" for time in at[1:]]
    names = {"constant": ["intercept:"], "pspline_default": curve}
    estimands = names.get(model, [*curve, "intercept:", "trend:"])
    return [f"{model}:{name}{suffix}" for suffix in ("", ":se") for name in estimands]


def _curve_weights(basis: Floats) -> Floats:
    """Weights on the coefficients for f(s) at each time, then for f(s) - f(0) after the first."""
    weights = np.concatenate((basis, basis[1:]))
    weights[len(basis) :, 0] = 0
    return weights


@cache
def _fixed_weights(longest: float) -> tuple[Floats, Floats]:
    """A row for each estimand of the line, and of the spline but its trend, which needs the fit."""
    line, spline = (
        _curve_weights(c.basis(times(longest))) for c in (LogLinear(), PaperSpline(longest))
    )
    return np.vstack([line, np.eye(2)]), np.vstack([spline, np.eye(spline.shape[1])[0]])


def _fit_all(trial: Simulated, row: Row, longest: float) -> None:
    def record(model: str, estimate: Maximum, weights: Floats) -> None:
        values_then_errors = np.concatenate(estimate.combine(weights)).tolist()
        row.update(zip(_columns(model, longest), values_then_errors, strict=True))

    cox, (of_line, of_spline) = CoxModel(trial.risk), _fixed_weights(longest)
    constant = cox.fit(Constant())
    record("constant", constant, np.ones((1, 1)))
    line = cox.fit(LogLinear())
    record("loglinear", line, of_line)
    row["loglinear:p"] = likelihood_ratio(line, constant).p

    spline = cox.fit(cox.spline)
    trend = trend_contrast(cox.spline, spline.covariance)
    record("pspline", spline, np.concatenate((of_spline, trend[None])))
    record("pspline_default", spline, _curve_weights(cox.spline.basis(times(longest))))
    row["pspline:p"] = likelihood_ratio(spline, constant, paper=True).p
    row["pspline_default:p"] = likelihood_ratio(spline, constant).p


def _frailty_of_survivors(trial: Simulated, row: Row) -> None:
    """Add each arm's mean, standard deviation and quartiles of U_i among those never a case."""
    survived = ~trial.risk.event
    for arm, (members, sorted_frailty) in trial.timeline.cohort.by_frailty.items():
        frailty = sorted_frailty[survived.take(members)]
        if len(frailty) < 2:
            continue
        # These are the quartiles of `np.quantile`, but they use the order that is already known.
        place = np.array([0.25, 0.5, 0.75]) * (len(frailty) - 1)
        below = place.astype(int)
        quartiles = frailty[below] + (place - below) * (frailty[below + 1] - frailty[below])
        mean = frailty.mean()
        centred = frailty - mean
        sd = np.sqrt(centred.dot(centred) / (len(frailty) - 1))
        for statistic, value in zip(FRAILTY_STATISTICS, (mean, sd, *quartiles), strict=True):
            row[f"frailty:{arm}:{statistic}"] = value


def analyse(design: Design, trial: Simulated) -> Row:
    """One trial's row: its cases, its crossover, and the estimates of every model."""
    case_times = trial.risk.stop[trial.risk.event]
    row: Row = {"cases": len(case_times)}
    if trial.trigger < np.inf:
        row["crossover_time"] = trial.trigger
        row["crossover_cases"] = float((case_times <= trial.trigger).sum())
    if design.frailty_variance:
        _frailty_of_survivors(trial, row)
    try:
        _fit_all(trial, row, reach(design))
    except FitError as error:  # each model starts from the one before, so the rest fail with it
        row["failure"] = str(error)
    return row
