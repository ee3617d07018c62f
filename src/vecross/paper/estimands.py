"""What the paper records from each simulated trial.

Columns are named model:estimand:time, with ":se" added for a standard error. The model "pspline"
follows the paper's conventions, and "pspline_default" is the same fit without them.
"""

import numpy as np

from vecross.base.arrays import Floats
from vecross.base.errors import FitError
from vecross.cox.curves import Constant, LogLinear, PaperSpline
from vecross.cox.engine import CoxModel, Maximum
from vecross.cox.smoothing import trend_contrast
from vecross.model.inference import likelihood_ratio
from vecross.simulate.design import Design
from vecross.simulate.trials import Simulated
from vecross.study.runner import Row

TIMES = np.array([0, 0.5, 1, 1.5, 2])
_CURVE = [f"log_hr:{time}" for time in TIMES] + [f"log_hr_change:{time}" for time in TIMES[1:]]
_ESTIMANDS = {
    "constant": ["intercept:"],
    "loglinear": [*_CURVE, "intercept:", "trend:"],
    "pspline": [*_CURVE, "intercept:", "trend:"],
    "pspline_default": _CURVE,
}
_COLUMNS = {
    model: [f"{model}:{name}{suffix}" for suffix in ("", ":se") for name in names]
    for model, names in _ESTIMANDS.items()
}
FRAILTY_STATISTICS = ("mean", "sd", "q25", "q50", "q75")


def _curve_weights(basis: Floats) -> Floats:
    """Weights on the coefficients for f(s) at TIMES, and then for f(s) - f(0) after the first."""
    weights = np.concatenate((basis, basis[1:]))
    weights[len(basis) :, 0] = 0
    return weights


# Each has one row for each of the model's _ESTIMANDS. The spline's trend depends on the fit, so
# `_fit_all` adds that row.
_LOGLINEAR = np.vstack([_curve_weights(LogLinear().basis(TIMES)), np.eye(2)])
_PAPER_SPLINE = _curve_weights(PaperSpline(2.0).basis(TIMES))
_PAPER_SPLINE = np.vstack([_PAPER_SPLINE, np.eye(_PAPER_SPLINE.shape[1])[0]])


def _record(row: Row, model: str, estimate: Maximum, weights: Floats) -> None:
    """Add the combinations of coefficients in `weights` to the row, with their standard errors."""
    values_then_errors = np.concatenate(estimate.combine(weights)).tolist()
    row.update(zip(_COLUMNS[model], values_then_errors, strict=True))


def _fit_all(trial: Simulated, row: Row) -> None:
    cox = CoxModel(trial.risk)
    constant = cox.fit(Constant())
    _record(row, "constant", constant, np.ones((1, 1)))
    line = cox.fit(LogLinear())
    _record(row, "loglinear", line, _LOGLINEAR)
    row["loglinear:p"] = likelihood_ratio(line, constant).p

    spline = cox.fit(cox.spline)
    trend = trend_contrast(cox.spline, spline.covariance)
    _record(row, "pspline", spline, np.concatenate((_PAPER_SPLINE, trend[None])))
    _record(row, "pspline_default", spline, _curve_weights(cox.spline.basis(TIMES)))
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
        _fit_all(trial, row)
    except FitError as error:  # each model starts from the one before, so the rest fail with it
        row["failure"] = str(error)
    return row
