"""A fit as plain values, ready for JSON."""

import math
from typing import Any

import pandas as pd

from vecross.model.conclusions import Waning
from vecross.model.estimate import Estimate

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


def as_dict(estimate: Estimate, waning: Waning, curve: pd.DataFrame) -> dict[str, Any]:
    no_test = {"statistic": None, "df": 0, "p": None, "method": None}
    values = {
        "format_version": FORMAT_VERSION,
        "model": estimate.shape.model,
        "cuts": estimate.shape.cuts,
        "unit": estimate.clock.unit,
        "time_since": estimate.clock.origin,
        "level": estimate.level,
        "limits": estimate.limits.name,
        "loglik": estimate.loglik,
        "aic": estimate.aic,
        "spline_df": estimate.spline_df,
        "coefficients": estimate.coefficients().to_dict("index"),
        "hazard_ratios": estimate.hazard_ratios().to_dict("index"),
        "curve": curve.to_dict("records"),
        "waning_test": waning.test._asdict() if waning.test else no_test,
        "direction": waning.direction,
        "build_up": waning.build_up,
    }
    if frailty := estimate.records.get("frailty"):
        values["frailty"] = frailty._asdict()
    if weighting := estimate.records.get("weighting"):
        values["weights"] = weighting._asdict() | {"balance": weighting.balance.to_dict("records")}
    return values


def of_group(values: dict[str, Any]) -> dict[str, Any]:
    keys = ("model", "cuts", "time_since", "coefficients", "curve", "waning_test")
    return {"cases": values["n_events"]} | {key: values[key] for key in keys}
