"""The designs that the paper simulates. Time is in years.

The values are those in the authors' scripts, which are more exact than the paper's text, except
that the frailty study's size and hazards are the ones that give the printed tables.
"""

from itertools import product
from typing import Any, NamedTuple

from vecross.simulate.design import Design, Efficacy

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


def design_names(design: Design) -> tuple[str, str]:
    """The last part of a scenario's ID, and the same in words."""
    cases, time = design.crossover_cases, design.crossover_time
    if cases is not None:
        return f"cross_{cases}_cases", f"Cross at {cases:,} cases"
    if time is None:
        return "parallel", "Parallel trial"
    if time == 0 and design.crossover_duration == design.follow_up:
        return "cross_uniform", "Uniform crossover"
    return f"cross_{time:g}_year", f"Cross at {years(time)}"


def years(time: float) -> str:
    return f"{time:g} year" if time == 1 else f"{time:.3g} years"
