"""A plan: named designs and their analysis, read from TOML or a dict, and checked."""

import difflib
import json
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vecross.base import checks
from vecross.base.errors import InputError
from vecross.base.options import MODELS, PER_YEAR
from vecross.planning.recorder import Recorder
from vecross.simulate.design import Design, Efficacy
from vecross.simulate.streams import NumpyStream
from vecross.study.runner import MAX_REPLICATES, Study

FORMAT_VERSION = 1
Source = str | PathLike[str] | Mapping[str, Any]

_MAX_BYTES, _MAX_DESIGNS, _MAX_TIMES = 1_000_000, 100, 50
_DURATIONS = ("hazard_period", "enrolment", "follow_up", "crossover_duration")
_TRIGGERS = ("crossover_time", "crossover_cases")
_TOP = ("format_version", "unit", "trial", "designs", "analysis")
_TRIAL = tuple(field.name for field in fields(Design))
_EFFICACY = tuple(field.name for field in fields(Efficacy))
_ANALYSIS = (
    "models",
    "cuts",
    "times",
    "level",
    "above",
    "open_label",
    "pooled",
    "decliners",
    "replicates",
    "seed",
)
_WHERE_KEYS_BELONG = {
    _TOP: "at the top of the file, before any [heading]",
    _TRIAL: "under [trial] or a design",
    _ANALYSIS: "under [analysis]",
    _EFFICACY: "inside efficacy, as in efficacy = { ve = 0.85, trend = 0.5 }",
}
# Words that mean a key and look nothing like it.
_SYNONYMS = {"size": "n", "sample_size": "n", "participants": "n", "alpha": "level", "at": "times"}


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
        return {"command": "design", "designs": designs, "analysis": analysis}

    def resuming(self, folder: Path | None) -> "Plan":
        """The plan with the tests that this folder was begun with, so that none are mixed."""
        if folder is None or not _has_wald_tests(folder):
            return self
        note = (
            f"{folder} was begun by an earlier release, and keeps that release's tests. It judges "
            "waning by a Wald limit, not as `vecross fit` does. It judges harm by the model's own "
            "curve, which can find harm where there is none. Use a new folder for today's tests"
        )
        return replace(self, warnings=(*self.warnings, note))

    def study(self) -> Study:
        stream = partial(NumpyStream, self.seed)
        return Study(self.designs, stream, self.analysis, self.replicates, self.settings())


def _has_wald_tests(folder: Path) -> bool:
    try:
        record = json.loads((folder / "study.json").read_text(encoding="utf-8"))
        return "tests" not in record["settings"]["analysis"]
    except (OSError, ValueError, KeyError, TypeError):
        return False  # the folder is new, or will be refused when it is claimed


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


def read_plan(source: Source, replicates: int | None = None) -> Plan:
    """Read and check a plan. `replicates` replaces the plan's own number."""
    if replicates is not None:
        replicates = checks.whole("replicates", replicates, 2, MAX_REPLICATES)
        return replace(read_plan(source), replicates=replicates)
    notes: list[str] = []
    if isinstance(source, Mapping):
        return _check(source, notes)
    if not isinstance(source, str | PathLike):
        raise InputError(f"a plan is a TOML file's path or a dict, not {type(source).__name__}")
    with _errors_in(str(source)):
        return _check(_parse(Path(source).expanduser(), notes), notes)


@contextmanager
def _errors_in(place: str) -> Iterator[None]:
    """Say where in the plan an error lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except OverflowError:
        raise InputError(f"{place}: a number is too large") from None


def _parse(path: Path, notes: list[str]) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the plan ({error.strerror})") from None
    if len(data) > _MAX_BYTES:
        raise InputError("this file is too large to be a plan, which is a page or two of TOML")
    try:
        text = re.sub("\r\n?", "\n", data.decode("utf-8-sig"))
    except UnicodeError:
        raise InputError("this is not a text file; save the plan as plain text, in UTF-8") from None
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        message = f"this is not valid TOML: {error}"
        if line_number := re.search(r"at line (\d+)", message):
            line = text.split("\n")[int(line_number[1]) - 1]
            message += f". The line is {line[:100]!r}"
        raise InputError(
            f'{message}. Write text in straight quotes, as "random" or [designs."Plan A"], and '
            "numbers as 0.25 or 30000"
        ) from None


def _nearest(word: Any, valid: Sequence[str]) -> str:
    word = str(word).lower()
    if _SYNONYMS.get(word) in valid:
        return _SYNONYMS[word]
    return difflib.get_close_matches(word, valid, n=1, cutoff=0)[0]


def _table(value: Any, keys: tuple[str, ...]) -> Mapping[str, Any]:
    """A table with none but these keys."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of keys and values, not {value!r}")
    for key in value:
        if key in keys:
            continue
        for table_keys, place in _WHERE_KEYS_BELONG.items():
            if key in table_keys:
                raise InputError(f"the key {key!r} belongs {place}")
        if keys == _TRIAL and str(key)[:1].isdigit():
            raise InputError(
                f'unknown key {key!r}; a name with a dot needs quotes, as in [designs."1.5 years"]'
            )
        raise InputError(
            f"unknown key {key!r}; the nearest is {_nearest(key, keys)!r}. "
            f"The keys here are {', '.join(keys)}"
        )
    return value


def _check(plan: Mapping[str, Any], notes: list[str]) -> Plan:
    # The version comes first, since a newer plan may have keys that are unknown here.
    with _errors_in("at the top"):
        version = checks.whole("format_version", plan.get("format_version", 1), 1)
    if version > FORMAT_VERSION:
        raise InputError(
            f"the plan has format_version {version}, and this vecross reads up to "
            f"{FORMAT_VERSION}; upgrade vecross"
        )
    unit = checks.choice("unit", _table(plan, _TOP).get("unit", "years"), tuple(PER_YEAR))
    with _errors_in("in [trial]"):
        shared = _trial_settings(plan.get("trial", {}))
    defaults = {name: getattr(Design, name) * PER_YEAR[unit] for name in _DURATIONS}
    designs = {}
    for name, settings in _named_designs(plan.get("designs", {"trial": {}})).items():
        with _errors_in(f"in design {name!r}" if "designs" in plan else "in [trial]"):
            designs[name] = _design(defaults, shared, _trial_settings(settings))
    with _errors_in("in [analysis]"):
        options = _table(plan.get("analysis", {}), _ANALYSIS)
        analysis = _analysis(options, designs)
        replicates = checks.whole("replicates", options.get("replicates", 1000), 2, MAX_REPLICATES)
        seed = checks.whole("seed", options.get("seed", 1), 0, 2**53)
        above = checked_above(options.get("above"))
    warnings = (*notes, *_design_warnings(designs, analysis))
    return Plan(designs, analysis, replicates, seed, unit, warnings, above)


def checked_above(above: Any) -> float | None:
    """A threshold of efficacy, as a fraction."""
    return None if above is None else checks.number("above", above, high=1, strict=True)


def _named_designs(designs: Any) -> Mapping[str, Any]:
    if not isinstance(designs, Mapping) or not designs:
        raise InputError('designs needs a heading for each design, such as [designs."Parallel"]')
    if len(designs) > _MAX_DESIGNS:
        raise InputError(f"a plan holds at most {_MAX_DESIGNS} designs, not {len(designs):,}")
    for name in designs:
        # Unicode's categories Cc and Cs are the control characters and the lone surrogates.
        one_line = isinstance(name, str) and all(
            unicodedata.category(character) not in ("Cc", "Cs") for character in name
        )
        if not (one_line and name.strip() and len(name) <= 100):
            raise InputError(
                f"a design's name must be one line of text, of 1 to 100 characters, not {name!r}"
            )
    return designs


def _trial_settings(table: Any) -> dict[str, Any]:
    """One table's settings as `Design` takes them. Either trigger cancels an inherited one."""
    settings = dict(_table(table, _TRIAL))
    if not settings.keys().isdisjoint(_TRIGGERS):
        for key in _TRIGGERS:
            value = settings.get(key)
            if isinstance(value, str):
                if value != "never":
                    raise InputError(f'{key} must be a number or "never", not {value!r}')
                value = None
            settings[key] = value
    for key in ("efficacy", "strain_efficacy"):
        if key in settings:
            with _errors_in(key):
                settings[key] = _efficacy(settings[key])
    return settings


def _efficacy(given: Any) -> Efficacy:
    """A curve from an `Efficacy`, from a table of its arguments, or from its `ve` alone."""
    if isinstance(given, Efficacy):
        return given
    if not isinstance(given, Mapping):
        return Efficacy(given)
    if "ve" not in _table(given, _EFFICACY):
        raise InputError("the key 've' is missing; each efficacy gives a whole curve")
    return Efficacy(**given)


def _design(defaults: dict[str, Any], shared: dict[str, Any], specific: dict[str, Any]) -> Design:
    settings = defaults | shared | specific
    for key in ("n", "efficacy", "hazard"):
        if key not in settings:
            raise InputError(f"the key {key!r} is missing; give it under [trial] or in each design")
    try:
        return Design(**settings)
    except InputError as error:
        key = str(error).split()[0]  # a message about one setting starts with its name
        if key in shared and key not in specific:
            raise InputError(f"{error} (it is set under [trial])") from None
        raise


def _times(name: str, values: Any, strict: bool) -> tuple[float, ...]:
    times = np.unique(checks.numbers(name, values, 0, strict=strict))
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
        if "ramp" in analysis.models and design.efficacy.ve[0] != 0:
            yield (
                f"design {name!r}: the ramp model starts from no effect and this efficacy does "
                "not, so the ramp is biased and can find waning where there is none"
            )
        end, trigger = design.enrolment + design.follow_up, design.crossover_time
        first = (trigger or 0) + design.crossover_delay
        if (trigger is not None or design.crossover_cases) and first >= end:
            yield (
                f"design {name!r}: crossover cannot start before {first:g} and the trial ends at "
                f"{end:g}, so its arms stay parallel"
            )
