"""`compare_models`, which ranks the named curves by AIC."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from vecross.analysis.fitting import fit_curve
from vecross.analysis.preparing import TrialOrData, as_trial, prepare
from vecross.analysis.result import Fit
from vecross.base import checks
from vecross.base.errors import FitError, warn
from vecross.base.options import CurveOptions, FitOptions, takes
from vecross.model.regression import Regression


@takes(CurveOptions, FitOptions)
def compare_models(
    trial: TrialOrData, models: Sequence[str] | None = None, **options: Any
) -> pd.DataFrame:
    """Fit curves of several shapes to one trial, and rank them by AIC.

    Parameters
    ----------
    trial
        As for `fit`.
    models
        The shapes to try. By default that is all but "free", and "piecewise" only with `cuts`.
        An option of the curve goes to the shapes that can use it.
    {options}

    Returns
    -------
    ranking
        One row for each model, best first. `df` is its number of parameters, `loglik` its log
        likelihood, `aic` its AIC, and `delta_aic` how far that is above the best. `note` has its
        warnings. A model that cannot be fitted keeps its row, with the reason in `note`.

    Examples
    --------
    >>> import vecross
    >>> trial = vecross.example("waning")
    >>> ranking = vecross.compare_models(trial, ["constant", "loglinear"])
    >>> list(ranking.index)
    ['loglinear', 'constant']
    """
    curve_options = CurveOptions(**CurveOptions.take_from(options))
    regression = prepare(as_trial(trial, options), FitOptions(**options))
    warn(*regression.warnings)
    return rank(fit_each(regression, models, curve_options))


def fit_each(
    regression: Regression, models: Sequence[str] | None, options: CurveOptions
) -> dict[str, Fit | FitError]:
    regression.allow("compare")
    if models is None:
        models = ["constant", "loglinear", "ramp", "pspline"]
        if options.cuts is not None and np.size(options.cuts):
            models.append("piecewise")
        models = [model for model in models if not regression.refusal(model)]
    usable = {
        "piecewise": CurveOptions(cuts=options.cuts),
        "ramp": options.changed(df=None),
        "pspline": CurveOptions(df=options.df),
    }
    fits: dict[str, Fit | FitError] = {}
    for model in checks.names(models):
        try:
            fit = fit_curve(regression, model, usable.get(model, CurveOptions()))
        except FitError as error:
            fits[model] = error
        else:  # a method may have put a simpler curve in its place
            fits[model] = fit if fit.model == model else FitError("there are too few cases for it")
    return fits


def rank(fits: dict[str, Fit | FitError]) -> pd.DataFrame:
    rows = {}
    for model, fit in fits.items():
        if isinstance(fit, FitError):
            rows[model] = (np.nan, np.nan, np.nan, str(fit))
        else:
            df = float(fit.estimate.n_parameters)
            rows[model] = (df, fit.loglik, fit.aic, "; ".join(fit.doubts))
    table = pd.DataFrame.from_dict(rows, "index", columns=["df", "loglik", "aic", "note"])
    table.insert(3, "delta_aic", table["aic"] - table["aic"].min())
    return table.sort_values("aic").rename_axis("model")
