"""Flags for the declared options, and the way back from their values to keyword arguments."""

import argparse
import csv
import re
from typing import Any

from vecross.base.command_options import LookOptions
from vecross.base.errors import InputError
from vecross.base.options import SWITCH, Option, Options, flag
from vecross.read.settings import ReadOptions

PAIRS = ("OURS=YOURS,...", "CODE=MEANING,...")


def add_file(parser: argparse.ArgumentParser) -> None:
    """Add the trial's file, and the options that say how to read it."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a text, Excel, SAS, Stata, SPSS, R, Parquet, Feather or Dataset-JSON file",
    )
    add(parser, ReadOptions)
    add(parser, LookOptions)


def add(parser: argparse.ArgumentParser, options: type[Options]) -> Any:
    """Add a group with a flag for each option that this class itself declares, and return it."""
    title = (options.__doc__ or "").split(".")[0]
    group = parser.add_argument_group(title[:1].lower() + title[1:])
    place = group.add_mutually_exclusive_group() if options is LookOptions else group
    for name, declared in vars(options).items():
        if isinstance(declared, Option):
            text = declared.help.replace("%", "%%")
            place.add_argument(flag(name), default=None, help=text, **_parsing(declared.takes))
    return group


def given(args: argparse.Namespace, *sets: type[Options]) -> dict[str, Any]:
    """The options of these sets that were typed, as keyword arguments."""
    values = {}
    for options in sets:
        for name, declared in options.declared().items():
            value = getattr(args, name)
            if value is not None:
                values[name] = _pairs(name, value) if declared.takes in PAIRS else value
    return values


def _parsing(takes: str | tuple[str, ...]) -> dict[str, Any]:
    """How argparse reads the value of an option that takes this."""
    if takes == SWITCH:
        return {"action": "store_true"}
    if takes == "YES/NO":
        return {"action": argparse.BooleanOptionalAction}
    if isinstance(takes, tuple):
        return {"choices": takes, "metavar": "|".join(takes)}
    if takes in PAIRS:
        return {"action": "append", "metavar": takes}
    if takes.endswith(",..."):
        split = times if takes == "TIME,..." else names
        return {"action": "extend", "type": split, "metavar": takes}
    types = {
        "TIME": float,
        "DF": float,
        "N": int,
        "WHEN": time_or_date,
        "VE": proportion,
        "LEVEL": proportion,
        "VARIANCE": variance,
    }
    return {"type": types.get(takes, str), "metavar": takes}


def names(text: str) -> list[str]:
    """Split at commas, except inside double quotes."""
    found = [name.strip() for row in csv.reader(text.splitlines()) for name in row]
    if not found or not all(found):
        raise argparse.ArgumentTypeError(f"expected column names such as age,sex, not {text!r}")
    return found


def times(text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 90,180, not {text!r}") from None


def variance(text: str) -> float | str:
    try:
        return text if text == "estimate" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a variance or 'estimate', not {text!r}"
        ) from None


def time_or_date(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def proportion(text: str) -> float:
    try:
        if (value := float(text[:-1]) / 100 if text.endswith("%") else float(text)) < 1:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a proportion such as 0.5 or 50%, not {text!r}")


def _pairs(name: str, lists: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in lists:
        # A name may hold a comma, as in "Vaccine (N=14,069)", so only one before a pair divides.
        for item in [text] if text.count("=") == 1 else re.split(",(?=[^,=]*=)", text):
            left, _, right = (part.strip() for part in item.partition("="))
            if not left or not right:
                raise InputError(f"{flag(name)} takes pairs such as a=b,c=d, not {item!r}.")
            if pairs.setdefault(left, right) != right:
                raise InputError(f"{flag(name)} gives {left!r} twice.")
    return pairs
