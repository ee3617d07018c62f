"""`fit`, the one analysis."""

from dataclasses import replace
from typing import Any

from vecross.analysis.preparing import TrialOrData, as_trial, prepare
from vecross.analysis.result import Fit
from vecross.base import checks
from vecross.base.errors import InputError, keeping, warn
from vecross.base.options import MODELS, CurveOptions, FitOptions, takes
from vecross.cox.curves import SEGMENTS, Shape
from vecross.model import conclusions
from vecross.model.estimate import Estimate
from vecross.model.regression import Regression

_MAX_CUTS = 50


@takes(CurveOptions, FitOptions)
def fit(trial: TrialOrData, model: str = "free", **options: Any) -> Fit:
    """Fit a Cox model on calendar time, in which efficacy depends on time since vaccination.

    The hazard at calendar time t is h0(t) exp{Z(t) f(t - v) + x'beta}, where v is the time of
    vaccination and Z(t) is 1 after it. Efficacy at s = t - v is 1 - exp f(s).

    Parameters
    ----------
    trial
        The result of `read_trial`. A path or a DataFrame is read, with any of that function's
        options.
    model
        The shape of f. The default, "free", assumes almost nothing about it. The named shapes are
        "constant", "piecewise", "loglinear", "ramp" and "pspline".
    {options}

    Returns
    -------
    fit
        A `Fit`. Reasons to doubt it are issued as `VecrossWarning`, and kept in its `warnings`.

    Raises
    ------
    QuestionError
        If the file has two readings that give different answers.
    FitError
        If the data do not determine the curve.

    Examples
    --------
    >>> import vecross
    >>> fit = vecross.fit(vecross.example("waning"), "loglinear")
    >>> fit.curve([0, 1])[["time", "ve", "lower", "upper"]].round(2)
       time    ve  lower  upper
    0   0.0  0.89   0.83   0.93
    1   1.0  0.58   0.33   0.73
    """
    curve_options = CurveOptions(**CurveOptions.take_from(options))
    trial, fit_options = as_trial(trial, options), FitOptions(**options)
    checked_shape(model, curve_options)
    with keeping(trial.warnings):
        result = fit_curve(prepare(trial, fit_options), model, curve_options)
    warn(*result.warnings)
    return result


def fit_curve(regression: Regression, model: str, options: CurveOptions) -> Fit:
    """Estimate one curve, test it for waning, and list any doubts."""
    shape, named, doubts = checked_shape(model, options), model != "free", list[str]()
    if model == "piecewise" and not shape.cuts and "counts" not in regression.chosen:
        raise InputError("the piecewise model needs cuts: times since vaccination, as in 90,180")
    regression.allow(model)
    searched = model == "ramp" and not shape.cuts
    with keeping(doubts), keeping(regression.warnings):  # which often hold a failure's cause
        if searched:
            from vecross.model.shape_checks import best_change_point

            candidates = _distinct_times("candidates", options)
            shape = best_change_point(regression.cox, shape, candidates, doubts)
        estimate = regression.estimate(shape, doubts)
    if searched and estimate.shape.model == "ramp":
        estimate = replace(estimate, n_parameters=estimate.n_parameters + 1)

    doubts += conclusions.doubts(regression, estimate)
    for method in regression.methods:
        doubts += method.doubts(regression, estimate)
    tested: Estimate | None = estimate
    if not named:
        from vecross.model.shape_checks import line_for

        tested = line_for(regression, estimate)
    waning = conclusions.waning(regression, tested)
    result = Fit(regression, estimate, waning, tuple(doubts), named)
    if "groups" not in estimate.records:
        return result
    from vecross.model.group_tests import same_curves

    groups = {
        label: replace(result, estimate=own, waning=waning.groups.get(label, conclusions.Waning()))
        for label, own in estimate.groups().items()
    }
    return replace(result, groups=groups, groups_test=same_curves(regression, estimate, tested))


def checked_shape(model: str, options: CurveOptions) -> Shape:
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
