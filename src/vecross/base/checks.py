"""Checks on numeric arguments, with messages that name the argument."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from vecross.base.arrays import Floats
from vecross.base.errors import InputError


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite number from `low` to `high`, or strictly between them."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        value = float(value)
        if low < value < high or (not strict and value in (low, high)):
            return value
    sides = ("above", "below") if strict else ("at least", "at most")
    bounds = zip(sides, (low, high), strict=True)
    limits = [f" {side} {bound:,.12g}" for side, bound in bounds if math.isfinite(bound)]
    shown = f"{value:,.12g}" if isinstance(value, float) else repr(value)
    raise InputError(f"{name} must be a finite number{' and'.join(limits)}, not {shown}")


def whole(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    if number(name, value, low, high) != int(value):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return int(value)


def numbers(
    name: str, values: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> Floats:
    """One such number or several, as an array."""
    several = values if np.iterable(values) and not isinstance(values, str | dict) else [values]
    return np.array([number(name, value, low, high, strict=strict) for value in several])


def level(value: Any) -> float:
    """A confidence level. One below a half is a significance level, given by mistake."""
    if number("level", value, 0, 1, strict=True) < 0.5:
        raise InputError(f"level is the intervals' confidence level, such as 0.95, not {value:g}")
    return float(value)


def choice(name: str, value: Any, allowed: tuple[str | int, ...]) -> str:
    if not isinstance(value, str | Real) or isinstance(value, bool) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(map(str, allowed))}, not {value!r}")
    return str(value)


def names(given: str | Collection[str] | None) -> tuple[str, ...]:
    """One column's name, or several."""
    return (given,) if isinstance(given, str) else tuple(() if given is None else given)
