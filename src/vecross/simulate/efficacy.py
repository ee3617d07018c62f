"""The truth that a simulated trial is run against."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vecross.base import checks
from vecross.base.arrays import Floats
from vecross.base.errors import InputError

LARGEST = 1e9  # of any time, rate or ratio, so that no product of them overflows


@dataclass(frozen=True)
class Efficacy:
    """A true efficacy curve, straight on the log hazard scale between the points given.

    Efficacy at time s since vaccination is VE(s) = 1 - exp f(s), where f is the log hazard ratio.
    Calling the curve with s gives VE(s). Each parameter is kept as an attribute.

    Parameters
    ----------
    ve
        Efficacy at each of `times`, as a fraction below 1. One number makes it constant, unless
        there is a `trend`.
    times
        Times since vaccination, in order. Efficacy is level before the first. A repeated time
        makes a jump.
    trend
        The slope of f after the last of `times`.

    Examples
    --------
    >>> from vecross import Efficacy
    >>> waning = Efficacy(0.85, trend=0.98)
    >>> waning([0, 1, 2]).round(2).tolist()
    [0.85, 0.6, -0.06]

    The next one drops to harm after one unit of time.

    >>> sudden = Efficacy([0.9, 0.9, -0.2], times=[0, 1, 1])
    >>> sudden([0.5, 1.5]).round(2).tolist()
    [0.9, -0.2]
    """

    ve: Any
    times: Any = (0.0,)
    trend: float = 0.0

    def __post_init__(self) -> None:
        ve = checks.numbers("ve", self.ve, -LARGEST, 1, strict=True)
        times = checks.numbers("times", self.times, 0, LARGEST)
        if len(ve) != len(times) or len(ve) == 0:
            raise InputError(f"ve has {len(ve)} values and times has {len(times)}: give one each")
        if (np.diff(times) < 0).any():
            raise InputError("times must never decrease")
        trend = checks.number("trend", self.trend, -LARGEST, LARGEST)
        vars(self).update(ve=tuple(ve.tolist()), times=tuple(times.tolist()), trend=trend)

    @cached_property
    def lines(self) -> tuple[Floats, Floats, Floats]:
        """Where each straight piece of the log hazard ratio starts, its level there, its slope."""
        times, levels = np.array(self.times), np.log1p(-np.array(self.ve))
        if times[0] > 0:
            times, levels = np.append(0, times), np.append(levels[0], levels)
        run = np.diff(times)
        slopes = np.divide(np.diff(levels), run, out=np.zeros(len(run)), where=run > 1e-100)
        return times, levels, np.append(slopes, self.trend)

    def log_hr(self, s: ArrayLike) -> Floats:
        """The log hazard ratio f(s). At a jump, it is the value before the jump.

        Parameters
        ----------
        s
            A time since vaccination, or several.

        Returns
        -------
        log_hr
            One value for each time.
        """
        times, levels, slopes = self.lines
        piece = np.maximum(times.searchsorted(np.asarray(s)) - 1, 0)
        return levels[piece] + slopes[piece] * (np.asarray(s) - times[piece])

    def __call__(self, s: ArrayLike) -> Floats:
        """Efficacy, VE(s) = 1 - exp f(s).

        Parameters
        ----------
        s
            A time since vaccination, or several.

        Returns
        -------
        ve
            One fraction for each time.
        """
        return -np.expm1(self.log_hr(s))
