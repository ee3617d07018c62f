"""A plan: named designs, read and checked, and the analysis that each simulated trial gets."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from vecross.analysis.fitting import fit_curve
from vecross.analysis.preparing import prepare
from vecross.analysis.result import Fit
from vecross.base import checks
from vecross.base.arrays import Floats
from vecross.base.errors import InputError
from vecross.base.options import MODELS, CurveOptions, FitOptions
from vecross.cox.curves import Curve, Piecewise, Ramp
from vecross.model.regression import Regression
from vecross.read.loading import read_provisionally
from vecross.simulate import plan_file
from vecross.simulate.design import Design
from vecross.simulate.efficacy import LARGEST
from vecross.simulate.streams import NumpyStream
from vecross.simulate.trials import Simulated
from vecross.study.runner import Row, Study, checked_replicates


def waning_contrast(curve: Curve, follow_up: float) -> Floats:
    """Weights on the coefficients, whose weighted sum is above zero when efficacy falls.

    The sum is the piecewise curve's last value less its first, and otherwise the mean slope,
    {f(follow_up) - f(start)} / (follow_up - start).
    """
    # A ramp's climb to its first change point is the vaccine taking effect, so it is left out.
    start = curve.cuts[0] if isinstance(curve, Ramp) else 0.0
    first, last = curve.basis(np.array([start, follow_up]))
    if isinstance(curve, Piecewise):
        return last - first
    return (last - first) / (follow_up - start)


@dataclass(frozen=True)
class Recorder:
    """Called with a trial, it gives that trial's row. A failed fit leaves NaN and its reason."""

    models: tuple[str, ...]
    cuts: tuple[float, ...]
    times: tuple[float, ...]
    level: float
    open_label: bool = False
    pooled: bool = False
    decliners: str = "censor"

    def __call__(self, design: Design, trial: Simulated) -> Row:
        cases = trial.risk.stop[trial.risk.event]
        reached = trial.trigger < design.duration
        row: Row = {
            "cases": len(cases),
            "crossover_time": trial.trigger if reached else np.nan,
            "crossover_cases": float((cases <= trial.trigger).sum()) if reached else np.nan,
            "added_strata": np.nan,
        }
        regression = None
        for model in self.models:
            row[f"{model}:failure"] = ""
            try:
                if regression is None:  # the models share one; making it can fail as a fit can
                    regression = self._regression(design, trial)
                    row["cases"] = regression.trial.n_events
                    row["added_strata"] = float(bool(regression.added))
                cuts = self.cuts if model in ("piecewise", "ramp") else None
                fit = fit_curve(regression, model, CurveOptions(cuts=cuts))
                found = self._findings(fit, model, design.follow_up - design.lag)
            except InputError as error:
                row[f"{model}:failure"], found = str(error), {}
            row |= {column: found.get(column, np.nan) for column in self._recorded(model)}
        return row

    def _recorded(self, model: str) -> list[str]:
        """A model's columns, which every row must have."""
        kinds = "log_hr:{}", "log_hr:{}:se", "lower:{}", "upper:{}", "harm:{}"
        names = [kind.format(time) for time in self.times for kind in kinds]
        if model != "constant":
            names += ["waning", "waning:se", "waning:p", "falls"]
        return [f"{model}:{name}" for name in names]

    def _regression(self, design: Design, trial: Simulated) -> Regression:
        table = trial.table(visits=True)
        crosses = "crossover" in table and bool(table["crossover"].notna().any())
        rules = {"lag": design.lag, "blackout": design.blackout, "decliners": self.decliners}
        # An unusual design may raise questions of the file, but it is right as it stands.
        read = replace(read_provisionally(table, **rules), questions=())
        open_label = self.open_label and crosses
        options = FitOptions(level=self.level, open_label=open_label, pooled=self.pooled)
        return prepare(read, options)

    def _findings(self, fit: Fit, model: str, follow_up: float) -> dict[str, float]:
        estimate, found = fit.estimate, dict[str, float]()
        log_hr, harm = estimate.log_hr(np.array(self.times), estimate.z()), fit.harm()
        period = np.searchsorted(harm["start"][1:], self.times)
        for time, value, se, lower, upper, k in zip(self.times, *log_hr, period, strict=True):
            found |= {f"{model}:log_hr:{time}": value, f"{model}:log_hr:{time}:se": se}
            found |= {f"{model}:lower:{time}": lower, f"{model}:upper:{time}": upper}
            found[f"{model}:harm:{time}"] = float(harm["harm"][k])
        if fit.waning_test:
            contrast = waning_contrast(estimate.curve, follow_up)
            if len(estimate.terms) > len(contrast):  # a penalised curve has a trend of its own
                contrast = estimate.terms.loc["trend"].to_numpy()
            (value,), (se,) = estimate.maximum.combine(contrast[None])
            found |= {f"{model}:waning": value, f"{model}:waning:se": se}
            found[f"{model}:waning:p"] = fit.waning_test.p
            found[f"{model}:falls"] = float(fit.waning.direction == "wanes")
        return found


_MAX_TIMES = 50
# A folder's mark of how its trials were analysed. Raise it when they would be analysed otherwise.
RULES = 2


@dataclass(frozen=True)
class Plan:
    """A checked plan. Its `warnings` are those that can be given without simulating."""

    designs: dict[str, Design]
    analysis: Recorder
    replicates: int
    seed: int
    unit: str
    warnings: tuple[str, ...]
    above: float | None = None  # it changes no trial, so it is not among a folder's settings
    earlier: bool = False  # whether its trials are those that an earlier release stored

    @property
    def origin(self) -> str:
        """What the times of the results count from."""
        if any(design.lag for design in self.designs.values()):
            return "the end of the lag"
        return "vaccination"

    def settings(self) -> dict[str, Any]:
        """The settings as they were understood, so that a plan's comments and layout can change."""
        designs = {
            name: _without_unused(design, after="crossover_order")
            for name, design in self.designs.items()
        }
        analysis = {**_without_unused(self.analysis, after="level"), "seed": self.seed}
        return {"command": "design", "rules": RULES, "designs": designs, "analysis": analysis}

    def study(self) -> Study:
        stream = partial(NumpyStream, self.seed)
        return Study(self.designs, stream, self.analysis, self.replicates, self.settings())


def _without_unused(record: Any, after: str) -> dict[str, Any]:
    """A dataclass as a dict, without the fields after the named one that are at their defaults.

    The first release lacked those fields, and its study folders must still match their plans.
    """
    names = [field.name for field in fields(record)]
    settings = asdict(record)
    for name in names[names.index(after) + 1 :]:
        if getattr(record, name) == getattr(type(record), name):
            del settings[name]
    return settings


def read_plan(source: plan_file.Source, replicates: int | None = None, **defaults: Any) -> Plan:
    """Read and check a plan. `replicates` replaces its own, and `defaults` those of [analysis]."""
    with plan_file.opened(source) as tables:
        designs = plan_file.designs(tables, Design)
        with plan_file.errors_in("in [analysis]"):
            options = {**defaults, **tables.get("analysis", {})}
            analysis = _analysis(options, designs)
            planned = checked_replicates(options.get("replicates", 1000))
            seed = checks.whole("seed", options.get("seed", 1), 0, 2**53)
            above = checked_above(options.get("above"))
    replicates = planned if replicates is None else checked_replicates(replicates)
    warnings = tuple(_design_warnings(designs, analysis))
    return Plan(designs, analysis, replicates, seed, tables.get("unit", "years"), warnings, above)


def checked_above(above: Any) -> float | None:
    """A threshold of efficacy, as a fraction."""
    return None if above is None else checks.number("above", above, high=1, strict=True)


def _times(name: str, values: Any, strict: bool) -> tuple[float, ...]:
    times = np.unique(checks.numbers(name, values, 0, LARGEST, strict=strict))
    if len(times) > _MAX_TIMES:
        raise InputError(f"{name} holds at most {_MAX_TIMES} values, not {len(times):,}")
    return tuple(times.tolist())


def _analysis(options: Mapping[str, Any], designs: dict[str, Design]) -> Recorder:
    given = options.get("models", "free")
    if not isinstance(given, list | tuple):
        given = [given]
    checked = [checks.choice("models", model, MODELS) for model in given]
    models = tuple(dict.fromkeys(checked))  # each once, in the order given
    reach = {name: design.follow_up - design.lag for name, design in designs.items()}
    shortest = min(reach, key=lambda name: reach[name])
    end = reach[shortest]
    times = _times("times", options.get("times", np.linspace(0, end, 5)), strict=False)
    for key, values in (("models", models), ("times", times)):
        if not values:
            raise InputError(f"{key} is empty; give at least one, or leave the key out")
    cuts = _times("cuts", options.get("cuts", ()), strict=True)
    with_cuts = [model for model in models if model in ("piecewise", "ramp")]
    if with_cuts and not cuts:
        raise InputError(f"the key 'cuts' is missing, and the {with_cuts[0]} model needs it")
    if cuts and not with_cuts:
        raise InputError("cuts apply to the piecewise and ramp models, and models has neither")
    if cuts and cuts[-1] >= end:
        raise InputError(
            f"cuts must lie below follow_up less any lag, which is {end:g} in design "
            f"{shortest!r}, not at {cuts[-1]:g}"
        )
    level = checks.level(options.get("level", 0.95))
    switches = {name: options.get(name, False) for name in ("open_label", "pooled")}
    for name, value in switches.items():
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}")
    decliners = checks.choice("decliners", options.get("decliners", "censor"), ("censor", "keep"))
    return Recorder(models, cuts, times, level, **switches, decliners=decliners)


def _design_warnings(designs: dict[str, Design], analysis: Recorder) -> Iterator[str]:
    """Warnings about the designs that can be given without simulating them."""
    for name, design in designs.items():
        reach = design.follow_up - design.lag
        late = [f"{time:g}" for time in analysis.times if time > reach]
        if late:
            after_lag = " after the lag" if design.lag else ""
            yield (
                f"design {name!r}: times {', '.join(late)} lie beyond its follow_up of "
                f"{reach:g}{after_lag}, so the results there are extrapolations"
            )
        end, trigger = design.duration, design.crossover_time
        first = (trigger or 0) + design.crossover_delay
        if (trigger is not None or design.crossover_cases) and first >= end:
            yield (
                f"design {name!r}: crossover cannot start before {first:g} and the trial ends at "
                f"{end:g}, so its arms stay parallel"
            )
