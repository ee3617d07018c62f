"""A plan's file: which keys its tables may hold, and the designs that they describe."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from vecross.base import checks
from vecross.base.errors import InputError
from vecross.base.options import PER_YEAR
from vecross.base.resources import read_settings
from vecross.simulate.efficacy import Efficacy

FORMAT_VERSION = 1
Table = Mapping[str, Any]
Source = str | PathLike[str] | Table

_MAX_DESIGNS = 100
_NAME = re.compile(r"(?=.*\S)[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,100}")  # no control characters
_DURATIONS = ("hazard_period", "enrolment", "follow_up", "crossover_duration")
TRIGGERS = ("crossover_time", "crossover_cases")
# The places in a plan, as a message names them, and the keys of all but a design.
_TOP, _TRIAL = "at the top of the file, before any [heading]", "under [trial] or a design"
_ANALYSIS, _CURVE = "under [analysis]", "inside efficacy, as in efficacy = { ve = 0.8, trend = 1 }"
_KEYS = {
    _TOP: ["format_version", "unit", "trial", "designs", "analysis"],
    _ANALYSIS: [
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
    ],
    _CURVE: ["ve", "times", "trend"],
}
# Words that mean a key and look nothing like it.
_SYNONYMS = {"size": "n", "sample_size": "n", "participants": "n", "alpha": "level", "at": "times"}


@contextmanager
def errors_in(place: str) -> Iterator[None]:
    """Say where in the plan an error lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except OverflowError:
        raise InputError(f"{place}: a number is too large") from None


@contextmanager
def opened(source: Source) -> Iterator[Table]:
    """The plan's tables. An error in the block is given the file's name."""
    if isinstance(source, Mapping):
        yield source
    elif isinstance(source, str | PathLike):
        with errors_in(str(source)):
            yield _parse(read_settings(Path(source)))
    else:
        raise InputError(f"a plan is a TOML file's path or a dict, not {type(source).__name__}")


def _parse(text: str) -> Table:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'this is not valid TOML: {error}. Write text in straight quotes, as "random" or '
            '[designs."Plan A"], and numbers as 0.25 or 30000'
        ) from None


def designs(plan: Table, design: type) -> dict[str, Any]:
    """Check the keys of every table, and make each design. `design` is the class `Design`."""
    # The version comes first, since a newer plan may have keys that are unknown here.
    with errors_in("at the top"):
        version = checks.whole("format_version", plan.get("format_version", 1), 1)
    if version > FORMAT_VERSION:
        raise InputError(f"the plan has the newer format_version {version}; upgrade vecross")
    keys = _KEYS | {_TRIAL: [field.name for field in fields(design)]}
    unit = checks.choice("unit", _table(plan, _TOP, keys).get("unit", "years"), tuple(PER_YEAR))
    with errors_in("in [analysis]"):
        _table(plan.get("analysis", {}), _ANALYSIS, keys)
    shared = {name: getattr(design, name) * PER_YEAR[unit] for name in _DURATIONS}
    with errors_in("in [trial]"):
        shared |= _settings(plan.get("trial", {}), keys)

    named, made = plan.get("designs", {"trial": {}}), {}
    if not isinstance(named, Mapping) or not named:
        raise InputError('designs needs a heading for each design, such as [designs."Parallel"]')
    if len(named) > _MAX_DESIGNS:
        raise InputError(f"a plan holds at most {_MAX_DESIGNS} designs, not {len(named):,}")
    for name, table in named.items():
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise InputError(f"a design's name is one line of 1 to 100 characters, not {name!r}")
        with errors_in(f"in design {name!r}" if "designs" in plan else "in [trial]"):
            settings = shared | _settings(table, keys)
            if missing := {"n", "efficacy", "hazard"} - settings.keys():
                raise InputError(f"the key {min(missing)!r} is missing; it belongs {_TRIAL}")
            made[name] = design(**settings)
    return made


def _table(value: Any, place: str, keys: Mapping[str, list[str]]) -> Table:
    """A table with none but the keys of this place."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of keys and values, not {value!r}")
    valid = keys[place]
    for key in (str(key) for key in value if key not in valid):
        for other, of_other in keys.items():
            if key in of_other:
                raise InputError(f"the key {key!r} belongs {other}")
        if place == _TRIAL and key[:1].isdigit():
            raise InputError(
                f'unknown key {key!r}; a name with a dot needs quotes: [designs."1.5"]'
            )
        (nearest,) = difflib.get_close_matches(_SYNONYMS.get(key, key.lower()), valid, 1, cutoff=0)
        raise InputError(
            f"unknown key {key!r}; the nearest is {nearest!r}. The keys here are {', '.join(valid)}"
        )
    return value


def _settings(table: Any, keys: Mapping[str, list[str]]) -> dict[str, Any]:
    """One table's settings as `Design` takes them. Either trigger cancels an inherited one."""
    settings = dict(_table(table, _TRIAL, keys))
    if not settings.keys().isdisjoint(TRIGGERS):
        for key in TRIGGERS:
            if isinstance(value := settings.get(key, "never"), str):
                if value != "never":
                    raise InputError(f'{key} must be a number or "never", not {value!r}')
                settings[key] = None
    for key in settings.keys() & {"efficacy", "strain_efficacy"}:
        with errors_in(key):
            if isinstance(given := settings[key], Mapping):
                if "ve" not in _table(given, _CURVE, keys):
                    raise InputError("the key 've' is missing; each efficacy gives a whole curve")
                settings[key] = Efficacy(**given)
            elif not isinstance(given, Efficacy):
                settings[key] = Efficacy(given)
    return settings
