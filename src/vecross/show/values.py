"""A fit as plain values, ready for JSON."""

import math
from typing import Any

from vecross.base.arrays import Times
from vecross.model.result import Fit
from vecross.show.summary import curve_and_warnings, direction

FORMAT_VERSION = 1


def plain(value: Any) -> Any:
    """The same value with None for every number that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def as_dict(fit: Fit, at: Times | None) -> dict[str, Any]:
    curve, notes = curve_and_warnings(fit, at)
    no_test = {"statistic": None, "df": 0, "p": None, "method": None}
    further: dict[str, Any] = {}
    for method in fit._analysis.methods:
        further |= method.fit_values(fit, at)
    return plain(
        {
            "format_version": FORMAT_VERSION,
            "model": fit.model,
            "cuts": fit.cuts,
            "unit": fit.unit,
            "time_since": fit._origin,
            "level": fit.level,
            "limits": fit.limits,
            "n_participants": fit.n_participants or None,
            "n_events": fit.n_events,
            "loglik": fit.loglik,
            "aic": fit.aic,
            "spline_df": fit.spline_df,
            "coefficients": fit.coefficients.to_dict("index"),
            "hazard_ratios": fit.hazard_ratios.to_dict("index"),
            "curve": curve.to_dict("records"),
            "waning_test": fit.waning_test._asdict() if fit.waning_test else no_test,
            "direction": direction(fit) if fit.waning_test and not fit.groups else None,
            "warnings": notes,
            **further,
        }
    )
