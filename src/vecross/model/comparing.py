"""Choosing among curves by AIC: among the shapes, and among a ramp's change points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.errors import FitError
from vecross.base.options import CurveOptions, FitOptions, takes
from vecross.cox.curves import Shape
from vecross.cox.engine import CoxModel
from vecross.model.analysis import Analysis
from vecross.model.fitting import TrialOrData, as_trial
from vecross.model.result import Fit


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
    analysis = Analysis(as_trial(trial), FitOptions(**options))
    return rank(analysis, fit_each(analysis, models, curve_options))


def fit_each(
    analysis: Analysis, models: Sequence[str] | None, options: CurveOptions
) -> dict[str, Fit | FitError]:
    analysis.allow("compare")
    if models is None:
        models = ["constant", "loglinear", "ramp", "pspline"]
        if options.cuts is not None and np.size(options.cuts):
            models.append("piecewise")
        models = [model for model in models if not analysis.refusal({model})]
    usable = {
        "piecewise": CurveOptions(cuts=options.cuts),
        "ramp": CurveOptions(**vars(options) | {"df": None}),
        "pspline": CurveOptions(df=options.df),
    }
    fits: dict[str, Fit | FitError] = {}
    for model in checks.names(models):
        try:
            fit = analysis.fit(model, usable.get(model, CurveOptions()))
        except FitError as error:
            fits[model] = error
        else:  # a method may have put a simpler curve in its place
            fits[model] = fit if fit.model == model else FitError("there are too few cases for it")
    return fits


def rank(analysis: Analysis, fits: dict[str, Fit | FitError]) -> pd.DataFrame:
    rows = {}
    for model, fit in fits.items():
        if isinstance(fit, FitError):
            rows[model] = (np.nan, np.nan, np.nan, str(fit))
        else:
            notes = [note for note in fit.warnings if note not in analysis.notes]
            rows[model] = (float(fit._n_parameters), fit.loglik, fit.aic, "; ".join(notes))
    table = pd.DataFrame.from_dict(rows, "index", columns=["df", "loglik", "aic", "note"])
    table.insert(3, "delta_aic", table["aic"] - table["aic"].min())
    return table.sort_values("aic").rename_axis("model")


def best_change_point(
    cox: CoxModel, ramp: Shape, candidates: tuple[float, ...], notes: list[str]
) -> Shape:
    """The ramp with the best of these change points. A note says how it was chosen."""
    if not candidates:
        spread = min(cox.spans) * np.geomspace(1 / 50, 1 / 2, 15)
        candidates = tuple(float(f"{time:.2g}") for time in spread)
    loglik, failure = {}, FitError()
    for time in candidates:
        curve = cox.curve(ramp._replace(cuts=(time,)))
        try:
            loglik[time] = cox.fit(curve).point.loglik
        except FitError as error:
            failure = error
        cox.forget(curve.cuts)
    if not loglik:
        raise type(failure)(f"no candidate change point gives a fit; for the last, {failure}")

    best = max(loglik, key=loglik.__getitem__)
    note = (
        f"the change point, {best:g}, was chosen by AIC from {len(candidates)} candidates "
        f"between {candidates[0]:g} and {candidates[-1]:g}"
    )
    if len(loglik) < len(candidates):
        note += f", of which {len(candidates) - len(loglik)} gave no fit"
    if best in (candidates[0], candidates[-1]):
        note += ", and a better one may lie outside that range"
    notes.append(f"{note}; intervals and tests treat it as known, so they are too confident")
    return ramp._replace(cuts=(best,))
