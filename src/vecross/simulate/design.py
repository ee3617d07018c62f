"""A trial's design, and the truth that it is run against."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vecross.base import checks
from vecross.base.arrays import Floats
from vecross.base.errors import InputError

MAX_PARTICIPANTS = 5_000_000
_MAX_PERIODS = 2000  # of a hazard that repeats; each costs time and memory for every participant


def _store(frozen: object, **values: Any) -> None:
    """Set fields of a frozen dataclass, which keeps its arguments in their checked form."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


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
        Times since vaccination, from 0 upwards. A repeated time makes a jump.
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
        ve = checks.numbers("ve", self.ve, high=1, strict=True)
        times = checks.numbers("times", self.times, low=0)
        if len(ve) != len(times) or len(ve) == 0:
            raise InputError(f"ve has {len(ve)} values and times has {len(times)}: give one each")
        if times[0] != 0 or (np.diff(times) < 0).any():
            raise InputError("times must start at 0 and never decrease")
        trend = checks.number("trend", self.trend)
        _store(self, ve=tuple(ve.tolist()), times=tuple(times.tolist()), trend=trend)

    @cached_property
    def _lines(self) -> tuple[Floats, Floats, Floats]:
        """Where each straight piece of the log hazard ratio starts, its level there, its slope."""
        times, levels = np.array(self.times), np.log1p(-np.array(self.ve))
        run = np.diff(times)
        slopes = np.divide(np.diff(levels), run, out=np.zeros(len(run)), where=run > 0)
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
        times, levels, slopes = self._lines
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


@dataclass(frozen=True, kw_only=True)
class Design:
    """A trial to simulate. Times are in any one unit; the defaults are in years.

    `dropout`, `unblinded_exposure`, `exposure_delay` and `high_risk_dropout` are each one number,
    or two: the vaccine arm's and the placebo arm's. Each parameter is kept as an attribute.

    Parameters
    ----------
    n
        The number of participants.
    efficacy
        The true curve.
    hazard
        The placebo hazard: one rate, or a rate for each calendar period in turn. The last rate goes
        on for ever, unless `hazard_repeats`.
    hazard_period
        The length of those periods.
    allocation
        The chance of being assigned to the vaccine arm.
    enrolment
        Entry is uniform from 0 to this time.
    follow_up
        How long each participant is followed from entry.
    dropout
        The hazard of dropping out.
    frailty_variance
        The variance of a gamma multiplier of each person's hazard, with mean 1.
    crossover_time
        The calendar time that triggers crossover.
    crossover_cases
        The number of cases that triggers it instead. With neither trigger, arms stay parallel.
    crossover_delay
        The time from the trigger to the first crossover.
    crossover_duration
        The time from the first crossover to the last.
    crossover_order
        The order of the crossover visits: "random", "enrolment" or "reverse".
    lag
        After any first dose, the vaccine does nothing and no case counts for this long. The
        efficacy curve starts when the lag ends. In both arms, no case counts for the same time
        after the crossover visit.
    blackout
        Nobody is counted for this long from their crossover visit.
    uptake
        The share of the placebo arm who take the vaccine. The rest stay in follow-up.
    unblinded_exposure
        What multiplies a participant's hazard after their crossover visit.
    exposure_delay
        That change comes at a random time within this long of the visit.
    late_dose_ratio
        What multiplies the hazard ratio of those vaccinated at crossover.
    high_risk_share
        The share of participants who are at high risk.
    high_risk_ratio
        Their hazard over the others'. `hazard` remains the mean at entry.
    high_risk_dropout
        Their further hazard of dropping out, until their crossover visit.
    strain_time
        The calendar time at which a new strain causes half of all exposures.
    strain_duration
        How long it takes to replace the original, at a steady pace.
    strain_efficacy
        The true curve against it.
    hazard_repeats
        Start the list of hazards again when it ends, as seasons do.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from vecross import Design, Efficacy
    >>> parallel = Design(n=3000, efficacy=Efficacy(0.85, trend=0.98), hazard=0.1)
    >>> crossover = replace(parallel, crossover_cases=150)
    >>> crossover.crossover_cases, crossover.follow_up
    (150, 2.0)
    """

    n: int
    efficacy: Efficacy
    hazard: Any
    hazard_period: float = 0.25
    allocation: float = 0.5
    enrolment: float = 0.25
    follow_up: float = 2.0
    dropout: Any = 0.0
    frailty_variance: float = 0.0
    crossover_time: float | None = None
    crossover_cases: int | None = None
    crossover_delay: float = 0.0
    crossover_duration: float = 4 / 52
    crossover_order: str = "random"
    lag: float = 0.0
    blackout: float = 0.0
    uptake: float = 1.0
    unblinded_exposure: Any = 1.0
    exposure_delay: Any = 0.0
    late_dose_ratio: float = 1.0
    high_risk_share: float = 0.0
    high_risk_ratio: float = 1.0
    high_risk_dropout: Any = 0.0
    strain_time: float | None = None
    strain_duration: float = 0.0
    strain_efficacy: Efficacy | None = None
    hazard_repeats: bool = False

    @staticmethod
    def from_plan(
        plan: str | PathLike[str] | Mapping[str, Any], name: str | None = None
    ) -> "Design":
        """One of a plan's designs, as `compare_designs` would simulate it.

        Parameters
        ----------
        plan
            The path of a TOML file, or a dict with the same keys.
        name
            The design's name. It may be left out if the plan has only one.

        Returns
        -------
        design
            The design, in the plan's unit of time.

        Examples
        --------
        >>> from vecross import Design
        >>> trial = {"n": 3000, "efficacy": 0.75, "hazard": 0.01}
        >>> Design.from_plan({"unit": "months", "trial": trial}).follow_up
        24.0
        """
        from vecross.planning.plan import read_plan

        designs = read_plan(plan).designs
        if name is None and len(designs) == 1:
            (name,) = designs
        return designs[checks.choice("name", name, tuple(designs))]

    def __post_init__(self) -> None:
        if not isinstance(self.efficacy, Efficacy):
            raise InputError("efficacy must be an Efficacy, such as Efficacy(0.75)")
        hazard = checks.numbers("hazard", self.hazard, low=0)
        if not hazard.any():
            raise InputError("hazard must be above zero in at least one period")
        n = checks.whole("n", self.n, 2, MAX_PARTICIPANTS)
        _store(self, n=n, hazard=tuple(hazard.tolist()))
        self._check_numbers("allocation", high=1, strict=True)
        self._check_numbers("hazard_period", "follow_up", strict=True)
        self._check_numbers("enrolment", "frailty_variance", "lag", "blackout")
        self._check_numbers("crossover_delay", "crossover_duration", "strain_duration")
        checks.choice("crossover_order", self.crossover_order, ("random", "enrolment", "reverse"))
        if self.crossover_time is not None and self.crossover_cases is not None:
            raise InputError("give crossover_time or crossover_cases, not both")
        if self.crossover_time is not None:
            self._check_numbers("crossover_time")
        if self.crossover_cases is not None:
            cases = checks.whole("crossover_cases", self.crossover_cases, 1, self.n)
            _store(self, crossover_cases=cases)
        self._check_protocol()
        self._check_repeats()
        if any(curve.log_hr(self.follow_up) > 50 for curve in self._curves):
            raise InputError(
                "the efficacy's trend makes the hazard ratio astronomical within follow_up; "
                "are both in the same unit of time?"
            )

    def _check_numbers(self, *names: str, high: float = math.inf, strict: bool = False) -> None:
        """These fields must lie from zero to `high`, or strictly between them."""
        for name in names:
            _store(self, **{name: checks.number(name, getattr(self, name), 0, high, strict=strict)})

    def _check_protocol(self) -> None:
        self._check_numbers("uptake", "high_risk_share", high=1)
        self._check_numbers("late_dose_ratio", "high_risk_ratio", high=1e6, strict=True)
        for name in ("dropout", "unblinded_exposure", "exposure_delay", "high_risk_dropout"):
            positive = name == "unblinded_exposure"
            values = checks.numbers(name, getattr(self, name), 0, strict=positive)
            if len(values) not in (1, 2):
                raise InputError(f"{name} must be one number, or the vaccine and placebo arms'")
            arms_differ = values[0] != values[-1]
            _store(self, **{name: tuple(values.tolist()) if arms_differ else float(values[0])})
        if self.lag >= self.follow_up:
            raise InputError("lag must be shorter than follow_up; are both in the same unit?")
        if self.strain_time is not None:
            _store(self, strain_time=checks.number("strain_time", self.strain_time))
            if not isinstance(self.strain_efficacy, Efficacy):
                raise InputError("strain_time needs a strain_efficacy, such as Efficacy(0.4)")
        dependants = {
            "strain_time": ("strain_efficacy", "strain_duration"),
            "high_risk_share": ("high_risk_ratio", "high_risk_dropout"),
            "unblinded_exposure": ("exposure_delay",),
        }
        for needed, names in dependants.items():
            for name in names:
                if self._is_set(name) and not self._is_set(needed):
                    raise InputError(f"{name} has no effect without {needed}")

    def _check_repeats(self) -> None:
        if not isinstance(self.hazard_repeats, bool):
            raise InputError(f"hazard_repeats must be true or false, not {self.hazard_repeats!r}")
        if self.hazard_repeats and self._periods > _MAX_PERIODS:
            raise InputError(
                f"hazard_period is too short to repeat: the trial would have over {_MAX_PERIODS:,} "
                "periods; is it in the same unit of time as follow_up?"
            )

    @property
    def _periods(self) -> float:
        """The length of the whole trial, in periods of the hazard."""
        return (self.enrolment + self.follow_up) / self.hazard_period

    @property
    def _rates(self) -> Floats:
        """The placebo hazard in each calendar period. The last goes on for ever."""
        if self.hazard_repeats:
            return np.resize(self.hazard, math.ceil(self._periods))
        return np.array(self.hazard)

    def _is_set(self, name: str) -> bool:
        """Whether a field differs from its default."""
        return bool(getattr(self, name) != getattr(Design, name))

    @property
    def _curves(self) -> list[Efficacy]:
        """The true curve against each strain."""
        return [curve for curve in (self.efficacy, self.strain_efficacy) if curve]
