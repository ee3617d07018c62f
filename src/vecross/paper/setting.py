"""A reader's values in place of the paper's, and a design's values in words. Time is in years."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.formats import duration
from vecross.base.options import PER_YEAR
from vecross.paper.scenarios import EXAMPLES
from vecross.simulate import plan_file
from vecross.simulate.design import MAX_PARTICIPANTS, Design, Efficacy
from vecross.simulate.plan_file import TRIGGERS

# The single values that a reader may give, and their limits.
LIMITS = {
    "n": (2, MAX_PARTICIPANTS),
    "constant_ve": (-10, 1),
    "initial_ve": (-10, 1),
    "trend": (-10, 10),
    "hazard_scale": (0, 1000),
    "crossover_time": (0, np.inf),
    "crossover_cases": (2, MAX_PARTICIPANTS),
}
_RATES = ("hazard", "dropout", "high_risk_dropout")
_OF_CROSSOVER = ("crossover_duration", "crossover_order", "uptake", "blackout")
_TIMES = ("hazard_period", "enrolment", "follow_up", "lag", "blackout", "exposure_delay")
_ENDINGS_OF_TIMES = ("_time", "_delay", "_duration")
_LABELS = {
    "n": "Participants",
    "efficacy": "True efficacy",
    "hazard": "Placebo hazard per year",
    "hazard_period": "Years between changes of hazard",
    "allocation": "Share in the vaccine arm",
    "enrolment": "Years of enrolment",
    "follow_up": "Years of follow-up",
    "dropout": "Dropout per year",
    "crossover_duration": "Years that crossover takes",
    "uptake": "Uptake at crossover (decliners are censored)",
}


def checked(design: Any, design_name: str | None, values: dict[str, Any]) -> dict[str, Any]:
    """The values that are not None, with those that `design` gives under its own name."""
    given = {name: value for name, value in values.items() if value is not None}
    for name, value in given.items():  # A `Design` would refuse a bad one under another name.
        limits = LIMITS[checks.choice("a setting", name, tuple(LIMITS))]
        checks.number(name, value, *limits, strict=name not in ("n", "crossover_cases"))
    return given | {"design": {} if design is None else _read(design, design_name)}


def _read(design: plan_file.Source, name: str | None) -> dict[str, Any]:
    """The fields that a mapping names, or those that a whole plan sets."""
    if isinstance(design, Mapping):
        papers = {key: vars(EXAMPLES["waning"])[key] for key in ("n", "efficacy", "hazard")}
        whole = Design.from_plan({"trial": papers | dict(design)})
        keys = [*design, *(TRIGGERS if design.keys() & TRIGGERS else ())]
        return {key: vars(whole)[key] for key in keys}
    with plan_file.opened(design) as plan:
        designs = plan_file.designs(plan, Design)
        only = next(iter(designs)) if len(designs) == 1 else None
        chosen = designs[checks.choice("design_name", name or only, tuple(designs))]
    per_year = PER_YEAR[plan.get("unit", "years")]
    fields = {key: _in_years(key, value, per_year) for key, value in vars(chosen).items()}
    return {key: value for key, value in fields.items() if key in TRIGGERS or _is_set(key, value)}


def _is_set(key: str, value: Any) -> bool:
    return bool(value != getattr(Design, key, None))


def _in_years(key: str, value: Any, per_year: float) -> Any:
    if isinstance(value, Efficacy):
        return Efficacy(value.ve, np.divide(value.times, per_year), value.trend * per_year)
    if key in _RATES:
        return np.multiply(value, per_year).tolist()
    if value is not None and (key in _TIMES or key.endswith(_ENDINGS_OF_TIMES)):
        return np.divide(value, per_year).tolist()
    return value


def used_by(design: Design) -> set[str]:
    """The values for which one of the paper's designs has a place."""
    curve = {"initial_ve", "trend"} if design.efficacy.trend else {"constant_ve"}
    # The uniform design's crossover starts at time zero, and stays there.
    sizes = {name for name in ("n", *TRIGGERS) if getattr(design, name)}
    return {"design", "hazard_scale", *curve, *sizes}


def changed(papers: Design, setting: dict[str, Any]) -> Design:
    """One of the paper's designs, with a reader's `design` and then their single values."""
    own = {key: value for key, value in setting["design"].items() if key not in TRIGGERS}
    own |= {"n": setting.get("n", own.get("n", papers.n)), **_trigger(papers, setting)}
    design = replace(papers, **own)
    if papers.crossover_time == 0:  # spread over the whole of follow-up
        design = replace(design, crossover_duration=design.follow_up)
    if design.crossover_time:
        checks.number("crossover_time", design.crossover_time, 0, design.duration, strict=True)

    # The reader's one curve gives both vaccines: one that changes, and one that does not.
    curve = design.efficacy
    if not papers.efficacy.trend:
        curve = Efficacy(setting.get("constant_ve", max(curve.ve)))
    elif setting.keys() & {"initial_ve", "trend"} or not changes(curve):
        trend = mean_slope(design) if changes(curve) else papers.efficacy.trend
        curve = Efficacy(setting.get("initial_ve", curve.ve[0]), trend=setting.get("trend", trend))
    hazard = np.multiply(design.hazard, setting.get("hazard_scale", 1))
    return replace(design, efficacy=curve, hazard=hazard)


def _trigger(papers: Design, setting: dict[str, Any]) -> dict[str, Any]:
    """A trigger in the reader's `design` takes the place of both of the paper's."""
    if not (papers.crossover_time or papers.crossover_cases):
        return {}
    single = {key: setting[key] for key in TRIGGERS if key in setting}
    if same_kind := {key: single[key] for key in single.keys() & used_by(papers)}:
        return same_kind
    of_design = {key: value for key, value in setting["design"].items() if key in TRIGGERS}
    return dict.fromkeys(of_design) | single if single and of_design else of_design


def changes(efficacy: Efficacy) -> bool:
    return bool(efficacy.trend or np.ptp(efficacy.ve))


def reach(design: Design) -> float:
    """The longest time since vaccination. It counts from the end of any lag."""
    return design.follow_up - design.lag


def mean_slope(design: Design) -> float:
    """The true trend: the rise in the log hazard ratio over follow-up, per year."""
    first, last = design.efficacy.log_hr([0, reach(design)])
    return (last - first) / reach(design) if design.efficacy.times[1:] else design.efficacy.trend


def efficacy_in_words(efficacy: Efficacy, longest: float) -> str:
    def percent(ve: Any) -> str:
        return f"{round(100 * ve, 1):zg}%".replace("-", "−")

    if not changes(efficacy):
        return f"VE constant at {percent(efficacy.ve[0])}"
    if efficacy.times != (0,):
        then = f", then a trend of {efficacy.trend:.3g}" if efficacy.trend else ""
        return f"VE {', '.join(map(percent, efficacy.ve))} at {_shown(efficacy.times)} years{then}"
    span = 1.5 if longest == 2 else float(f"{longest:.3g}")  # as the paper gives it
    first, later = map(percent, efficacy([0, span]))
    verb = "wanes" if efficacy.trend > 0 else "rises"
    return f"VE {verb} from {first} to {later} over {duration(span, 'years')}"


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value))
    if isinstance(value, bool | str):
        return "yes" if value is True else str(value)
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def describe(designs: Collection[Design]) -> pd.Series:
    """Describe some designs, for a table of settings.

    Parameters
    ----------
    designs
        The designs, in years.

    Returns
    -------
    settings
        Their values as text, under labels in words. What none of them uses is left out.

    Examples
    --------
    >>> from vecross.paper import EXAMPLES, describe
    >>> describe([EXAMPLES["constant"]])["True efficacy"]
    'VE constant at 75%'
    """
    first, lines = next(iter(designs)), {}
    unused = {"hazard_period"} if all(len(each.hazard) == 1 for each in designs) else set()
    crossing = [each for each in designs if each.crossover_time is not None or each.crossover_cases]
    if first.crossover_delay < 1e-4:  # the paper's five minutes
        unused.add("crossover_delay")
    for key in (key for key in vars(first) if key not in unused):
        using = crossing if key in _OF_CROSSOVER else designs
        values = dict.fromkeys(vars(each)[key] for each in using)
        always_shown = any(values) and key in _LABELS.keys() - {"uptake"}
        if always_shown or any(_is_set(key, value) for value in values):
            words = [
                efficacy_in_words(value, reach(first)) if "efficacy" in key else _shown(value)
                for value in values
                if value is not None
            ]
            is_time = key in _TIMES or key.endswith(_ENDINGS_OF_TIMES)
            label = key.replace("_", " ").capitalize() + (", in years" if is_time else "")
            lines[_LABELS.get(key, label)] = "; or ".join(words)
    return pd.Series(lines)


def plan_keys(design: Design) -> dict[str, Any]:
    """A design's values, for the columns of a table.

    Parameters
    ----------
    design
        The design.

    Returns
    -------
    settings
        Each value under its key in a plan, such as `allocation` or `efficacy.trend`.

    Examples
    --------
    >>> from vecross.paper import EXAMPLES, plan_keys
    >>> plan_keys(EXAMPLES["waning"])["efficacy.trend"]
    0.977558
    """
    flat = pd.json_normalize(asdict(design)).to_dict("records")[0]
    return {str(key): value for key, value in flat.items()}
