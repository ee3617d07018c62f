"""`fit`: from a trial and the user's options to a fitted model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd

from vecross.base.errors import InfiniteEstimate, InputError, keeping, warn
from vecross.base.options import CurveOptions, FitOptions, takes
from vecross.base.words import MODEL_NAMES
from vecross.model.analysis import Analysis
from vecross.model.method import Method
from vecross.model.result import Fit
from vecross.trial.trial import Trial

TrialOrData = Trial | pd.DataFrame | str | PathLike[str]
TRY_PROFILE = '. For an estimate with a one-sided limit, set limits="profile" (--limits profile)'


def as_trial(source: TrialOrData) -> Trial:
    if isinstance(source, Trial):
        return source
    from vecross.read.loading import read_trial

    return read_trial(source)


@takes(CurveOptions, FitOptions)
def fit(trial: TrialOrData, model: str = "loglinear", **options: Any) -> Fit:
    """Fit a Cox model on calendar time, in which efficacy depends on time since vaccination.

    The hazard at calendar time t is h0(t) exp{Z(t) f(t - v) + x'beta}, where v is the time of
    vaccination and Z(t) is 1 after it. Efficacy at s = t - v is 1 - exp f(s).

    Parameters
    ----------
    trial
        The result of `read_trial`. A path or a DataFrame is read with no options.
    model
        The shape of f: "constant", "piecewise", "loglinear", "ramp", "pspline" or "free". The last
        assumes almost nothing about the shape, so its intervals are wider.
    {options}

    Returns
    -------
    fit
        A `Fit`. Reasons to doubt it are issued as `VecrossWarning`, and kept in its `warnings`.

    Raises
    ------
    FitError
        If the data do not determine the curve.

    Examples
    --------
    >>> import vecross
    >>> fit = vecross.fit(vecross.example("waning"))
    >>> fit.curve([0, 1])[["time", "ve", "lower", "upper"]].round(2)
       time    ve  lower  upper
    0   0.0  0.89   0.83   0.93
    1   1.0  0.58   0.33   0.73
    """
    curve_options = CurveOptions(**CurveOptions.take_from(options))
    fit_options, trial = FitOptions(**options), as_trial(trial)
    try:
        result = _fit(trial, model, curve_options, fit_options)
    except InfiniteEstimate as error:
        if fit_options.limits != "profile":
            error.args = (f"{error}{TRY_PROFILE}",)
        raise
    warn(*result.warnings)
    return result


def _fit(
    trial: Trial, model: str, curve: CurveOptions, options: FitOptions, first: Sequence[Method] = ()
) -> Fit:
    """If the fit fails, the warnings so far go with the error, as they often hold its cause."""
    with keeping(trial.warnings):
        analysis = Analysis(trial, options, first)
        with keeping(analysis.notes):
            return analysis.fit(model, curve)


def fit_or_profile(
    trial: Trial,
    model: str,
    curve_options: CurveOptions,
    options: Mapping[str, Any],
    first: Callable[[], Sequence[Method]] = tuple,
) -> Fit:
    """The fit that was asked for or, if its estimate is infinite, one with profile limits."""
    try:
        return _fit(trial, model, curve_options, FitOptions(**options), first())
    except InfiniteEstimate as error:
        if "limits" in options:
            raise
        note = f"{error}. The limits are therefore from the profile likelihood (--limits profile)"
        if model in ("ramp", "pspline", "free"):
            note += f", which needs the log-linear curve in place of the {MODEL_NAMES[model]}"
            model, curve_options = "loglinear", CurveOptions()
        try:
            fit = _fit(
                trial, model, curve_options, FitOptions(**options, limits="profile"), first()
            )
        except InputError:
            raise error from None
    return replace(fit, warnings=(note, *fit.warnings))
