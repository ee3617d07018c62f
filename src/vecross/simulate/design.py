"""A trial's design."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from vecross.base import checks
from vecross.base.arrays import Floats
from vecross.base.errors import InputError
from vecross.simulate.efficacy import LARGEST, Efficacy

MAX_PARTICIPANTS = 5_000_000
_MAX_PERIODS = 2000  # of a hazard that repeats; each costs time and memory for every participant
# The highest value of each number, and whether it must lie strictly between that and zero.
_LIMITS = {
    "allocation": (1, True),
    **dict.fromkeys(["uptake", "high_risk_share"], (1, False)),
    **dict.fromkeys(["hazard_period", "follow_up"], (LARGEST, True)),
    **dict.fromkeys(["late_dose_ratio", "high_risk_ratio"], (1e6, True)),
    **dict.fromkeys(["enrolment", "frailty_variance", "lag", "blackout"], (LARGEST, False)),
    **dict.fromkeys(["crossover_delay", "crossover_duration", "strain_duration"], (LARGEST, False)),
}
# Each setting, and those that have no effect without it.
_DEPENDANTS = {
    "strain_time": ("strain_efficacy", "strain_duration"),
    "high_risk_share": ("high_risk_ratio", "high_risk_dropout"),
    "unblinded_exposure": ("exposure_delay",),
}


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
        from vecross.simulate import plan_file

        with plan_file.opened(plan) as tables:
            designs = plan_file.designs(tables, Design)
        if name is None and len(designs) == 1:
            (name,) = designs
        return designs[checks.choice("name", name, tuple(designs))]

    def __post_init__(self) -> None:
        vars(self).update(self._checked_values())
        if self.crossover_time is not None and self.crossover_cases is not None:
            raise InputError("give crossover_time or crossover_cases, not both")
        if self.lag >= self.follow_up:
            raise InputError("lag must be shorter than follow_up; are both in the same unit?")
        if self.strain_time is not None and not isinstance(self.strain_efficacy, Efficacy):
            raise InputError("strain_time needs a strain_efficacy, such as Efficacy(0.4)")
        given = {name for name, value in vars(self).items() if value != getattr(Design, name, None)}
        for needed, names in _DEPENDANTS.items():
            if needed not in given and (idle := given.intersection(names)):
                raise InputError(f"{min(idle)} has no effect without {needed}")
        if self.duration / self.hazard_period > (_MAX_PERIODS if self.hazard_repeats else 1e15):
            raise InputError("hazard_period is too short; is it in the same unit as follow_up?")
        if any(curve.log_hr(self.follow_up) > 50 for curve in self.curves):
            raise InputError(
                "the efficacy's trend makes the hazard ratio astronomical within follow_up; "
                "are both in the same unit of time?"
            )

    def _checked_values(self) -> Iterator[tuple[str, Any]]:
        """Check each field by itself, and give it in the form in which it is kept."""
        if not isinstance(self.efficacy, Efficacy):
            raise InputError("efficacy must be an Efficacy, such as Efficacy(0.75)")
        if not isinstance(self.hazard_repeats, bool):
            raise InputError(f"hazard_repeats must be true or false, not {self.hazard_repeats!r}")
        checks.choice("crossover_order", self.crossover_order, ("random", "enrolment", "reverse"))
        hazard = checks.numbers("hazard", self.hazard, 0, LARGEST)
        if not hazard.any():
            raise InputError("hazard must be above zero in at least one period")
        yield "hazard", tuple(hazard.tolist())
        yield "n", checks.whole("n", self.n, 2, MAX_PARTICIPANTS)
        if (cases := self.crossover_cases) is not None:
            yield "crossover_cases", checks.whole("crossover_cases", cases, 1, self.n)
        for name, lowest in ("crossover_time", 0), ("strain_time", -LARGEST):
            if getattr(self, name) is not None:
                yield name, checks.number(name, getattr(self, name), lowest, LARGEST)
        for name, (highest, strict) in _LIMITS.items():
            yield name, checks.number(name, getattr(self, name), 0, highest, strict=strict)
        for name in ("dropout", "unblinded_exposure", "exposure_delay", "high_risk_dropout"):
            strict = name == "unblinded_exposure"
            values = checks.numbers(name, getattr(self, name), 0, LARGEST, strict=strict).tolist()
            if len(values) not in (1, 2):
                raise InputError(f"{name} must be one number, or the vaccine and placebo arms'")
            yield name, values[0] if values[0] == values[-1] else tuple(values)

    @property
    def duration(self) -> float:
        """The calendar time at which all follow-up has ended."""
        return self.enrolment + self.follow_up

    @property
    def rates(self) -> Floats:
        """The placebo hazard in each calendar period. The last goes on for ever."""
        if self.hazard_repeats:
            return np.resize(self.hazard, math.ceil(self.duration / self.hazard_period))
        return np.array(self.hazard)

    @property
    def curves(self) -> list[Efficacy]:
        """The true curve against each strain."""
        return [curve for curve in (self.efficacy, self.strain_efficacy) if curve]
