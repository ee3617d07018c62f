"""The search for a ramp's change point."""

import numpy as np

from vecross.base.errors import FitError, InfiniteEstimate
from vecross.cox.curves import Shape
from vecross.cox.engine import CoxModel


def best_change_point(
    cox: CoxModel, ramp: Shape, candidates: tuple[float, ...], warnings: list[str]
) -> Shape:
    """The ramp with the best of these change points. A warning says how it was chosen."""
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
    if not loglik and isinstance(failure, InfiniteEstimate) and cox.allow_infinite:
        return ramp._replace(cuts=candidates[-1:])  # for which a simpler curve will stand in
    if not loglik:
        raise type(failure)(f"no candidate change point gives a fit; for the last, {failure}")

    # Of change points that tie, as in a table with long periods, the earliest is taken.
    best = min(time for time in loglik if loglik[time] > max(loglik.values()) - 1e-6)
    warnings.append(
        f"the change point, {best:g}, was chosen by AIC from {len(loglik)} candidates between "
        f"{min(loglik):g} and {max(loglik):g}. Intervals and tests treat it as known, so they are "
        "too confident"
    )
    return ramp._replace(cuts=(best,))
