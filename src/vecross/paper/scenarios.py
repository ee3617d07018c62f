"""The designs that the paper simulates. Time is in years.

The values are those in the authors' scripts, which are more exact than the paper's text, except
that the frailty study's size and hazards are the ones that give the printed tables.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

from vecross.base import checks
from vecross.simulate.design import MAX_PARTICIPANTS, Design, Efficacy

EFFICACY = {"constant": Efficacy(0.75), "waning": Efficacy(0.85, trend=0.977558)}

_YEAR_ONE = (0.138, 0.21, 0.138, 0.068)
_HAZARD = {
    "half": (*_YEAR_ONE, 0.068, 0.1, 0.068, 0.034, 0.034),
    "same": (*_YEAR_ONE, *_YEAR_ONE, 0.138),
    "flat": 0.138,
    "low": 0.0067,
    "high": 0.04,
}
_CROSSOVER: dict[str, dict[str, Any]] = {
    "cross_150_cases": {"crossover_cases": 150},
    "cross_1_year": {"crossover_time": 1},
    "cross_uniform": {"crossover_time": 0, "crossover_duration": 2},
    "parallel": {},
}
_DELAY = 1e-5  # from the trigger to the first crossover


class Scenario(NamedTuple):
    """One of the 31 simulated settings, named as in the columns of `published.csv`.

    Attributes
    ----------
    study
        "main", "idealized" or "frailty".
    ve
        The true efficacy: "constant" or "waning".
    hazard
        The placebo hazard: "half" or "same" in the second year, "flat", "low" or "high".
    frailty_variance
        "1" or "4", or empty if there is no frailty.
    design
        "cross_150_cases", "cross_1_year", "cross_uniform" or "parallel".
    """

    study: str
    ve: str
    hazard: str
    frailty_variance: str
    design: str

    @property
    def id(self) -> str:
        """The key in `SCENARIOS`: the fields that are not empty, joined by hyphens."""
        return "-".join(part for part in self if part)

    def to_design(self) -> Design:
        """The scenario as a trial to simulate.

        Returns
        -------
        design
            Its `Design`.
        """
        settings: dict[str, Any] = {"n": 3_000, **_CROSSOVER[self.design]}
        if self.study == "frailty":
            settings |= {"n": 30_000, "frailty_variance": float(self.frailty_variance)}
        if self.study == "idealized":
            settings["enrolment"] = 0
            if self.design == "cross_1_year":
                settings["crossover_duration"] = 0
        return Design(
            efficacy=EFFICACY[self.ve],
            hazard=_HAZARD[self.hazard],
            crossover_delay=_DELAY,
            **settings,
        )


_YEAR_OR_PARALLEL = ["cross_1_year", "parallel"]
SCENARIOS = {
    scenario.id: scenario
    for parts in (
        product(
            ["main"], EFFICACY, ["half", "same"], [""], ["cross_150_cases", *_YEAR_OR_PARALLEL]
        ),
        product(["idealized"], ["constant"], ["flat"], [""], ["cross_uniform", *_YEAR_OR_PARALLEL]),
        product(["frailty"], EFFICACY, ["low", "high"], ["1", "4"], _YEAR_OR_PARALLEL),
    )
    for scenario in map(Scenario._make, parts)
}

EXAMPLES = {
    name: Design(
        n=30_000,
        efficacy=EFFICACY[name],
        hazard=(0.0134, 0.02, 0.0134, 0.0067, 0.0067, 0.01, 0.0067, 0.0033, 0.0067),
        enrolment=12 / 52,
        crossover_time=1,
        crossover_delay=_DELAY,
    )
    for name in ("waning", "constant")  # the order in which they are drawn from one stream
}


@dataclass(frozen=True)
class Setting:
    """A reader's own values, in place of the paper's. None keeps the paper's value."""

    n: int | None = None
    constant_ve: float | None = None
    initial_ve: float | None = None
    trend: float | None = None
    hazard_scale: float | None = None
    crossover_time: float | None = None
    crossover_cases: int | None = None

    def __post_init__(self) -> None:
        # They are checked here, as a `Design` would refuse them under other names.
        for name, value in self.given.items():
            if name in ("n", "crossover_cases"):
                value = checks.whole(name, value, 2, MAX_PARTICIPANTS)
            else:
                value = checks.number(name, value, *_LIMITS[name], strict=True)
            object.__setattr__(self, name, value)

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def changed(self, design: Design) -> Design:
        """One of the paper's designs, with those of these values that it has a place for."""
        given, (ve,), trend = self.given, design.efficacy.ve, design.efficacy.trend
        if trend:
            efficacy = Efficacy(given.get("initial_ve", ve), trend=given.get("trend", trend))
        else:
            efficacy = Efficacy(given.get("constant_ve", ve))
        hazard = [rate * given.get("hazard_scale", 1) for rate in design.hazard]
        # The uniform design's crossover starts at time zero, and stays there.
        names = [name for name in ("n", "crossover_time", "crossover_cases") if name in given]
        sizes = {name: given[name] for name in names if getattr(design, name)}
        return replace(design, efficacy=efficacy, hazard=hazard, **sizes)


_LIMITS = {
    "constant_ve": (-10, 1),
    "initial_ve": (-10, 1),
    "trend": (-10, 10),
    "hazard_scale": (0, 1000),
    "crossover_time": (0, 2),
}


def design_name(design: Design) -> str:
    """The last part of a scenario's ID, such as "cross_150_cases"."""
    if design.crossover_cases is not None:
        return f"cross_{design.crossover_cases}_cases"
    if design.crossover_time is None:
        return "parallel"
    return f"cross_{design.crossover_time:g}_year" if design.crossover_time else "cross_uniform"
