"""Event times from any hazard, for trials that a `Design` cannot describe."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from vecross.base import checks
from vecross.base.arrays import Floats
from vecross.base.errors import InputError


def first_events(
    hazard: Callable[[Floats], ArrayLike],
    start: ArrayLike,
    stop: ArrayLike,
    *,
    bound: float,
    rng: np.random.Generator,
) -> Floats:
    """Draw each participant's first event from any hazard, by thinning.

    Candidate times arrive at the rate `bound`, and one at time t is kept with probability
    h(t) / bound. This is exact, and quick while `bound` times the length of follow-up is small.

    Parameters
    ----------
    hazard
        A function that is given one calendar time for each participant, and returns their hazards
        at those times.
    start
        When each participant comes at risk.
    stop
        When each stops being at risk.
    bound
        A rate that no hazard exceeds.
    rng
        The source of random numbers.

    Returns
    -------
    times
        Each participant's first event between `start` and `stop`, or infinity if there is none.

    Examples
    --------
    With the hazard h(t) = t, the chance of an event by time 1 is 1 - exp(-1/2), or 0.39.

    >>> import numpy as np
    >>> from vecross import first_events
    >>> rng = np.random.default_rng(1)
    >>> times = first_events(lambda t: t, np.zeros(100_000), 1, bound=1, rng=rng)
    >>> print(np.isfinite(times).mean().round(2))
    0.39
    """
    bound = checks.number("bound", bound, 0, strict=True)
    now, end = np.broadcast_arrays(np.asarray(start, float), np.asarray(stop, float))
    if not (np.isfinite(now) & np.isfinite(end)).all():
        raise InputError("start and stop must be finite")
    event, waiting = np.full(now.shape, np.inf), now < end
    while waiting.any():
        now = np.minimum(now + rng.exponential(1 / bound, now.shape), end)
        waiting &= now < end
        share = np.broadcast_to(hazard(now), now.shape) / bound
        # A hazard that reaches the bound may pass it by a rounding error.
        in_range = (share >= 0) & (share <= 1 + 1e-9)
        wrong = waiting & ~in_range
        if wrong.any():
            raise InputError(
                f"a hazard of {bound * share[wrong][0]:g} is not between 0 and the bound, {bound:g}"
            )
        kept = waiting & (rng.random(now.shape) < share)
        event[kept] = now[kept]
        waiting &= ~kept
    return event
