"""The array types, and the risk intervals that are all a Cox model needs to know of a trial."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Times = float | Sequence[float] | Floats


class RiskIntervals(NamedTuple):
    """Stretches `(start, stop]` of calendar time at risk, as parallel arrays.

    `event` marks those that end in a case. At time `t` a person counts as vaccinated if
    `t > vaccinated` (infinite for never), so one interval may span the vaccination.
    """

    start: Floats
    stop: Floats
    event: Flags
    vaccinated: Floats


def n_at_risk(start: Floats, stop: Floats, times: Floats) -> Ints:
    """How many of the stretches `(start, stop]` hold each of these times."""
    return np.sort(start).searchsorted(times) - np.sort(stop).searchsorted(times)
