"""A chapter's checks: of the claims in its prose, its parameters, and a student's answers."""

import ast
import base64
import difflib
import hashlib
import json
import math
import re
from collections.abc import Collection
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from vecross.base import checks
from vecross.base.errors import InputError
from vecross.book import display

_MOST_STEPS = 10**6  # No answer has so many, so a wild guess needs no search.


def claim(holds: Any, statement: str) -> None:
    """Check a statement in the prose just above. If it fails, the reader sees a notice.

    The book does not build with such a notice in it, so every claim holds at the defaults.

    Parameters
    ----------
    holds
        Whether the statement is true. An array must be true throughout, and not empty.
    statement
        The words that complete "The text above was written for the defaults, where".
    """
    if not (np.size(holds) and np.all(holds)):
        notice = (
            "> **Not so with these parameters.** The text above was written for the defaults, "
            f"where {' '.join(statement.split())}. Go by the numbers instead."
        )
        display.show({"text/markdown": notice}, {"failed_claim": True})


def require(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    whole: bool = False,
    size: int | None = None,
    among: Collection[Any] | None = None,
    kind: type | tuple[type, ...] | None = None,
    optional: bool = False,
) -> None:
    """Refuse a chapter's parameter that is out of its range, or is not among the choices.

    In the cell after the parameters, it also refuses any name from papermill that they lack.

    Parameters
    ----------
    name
        The parameter's name, for the message.
    value
        Its value.
    low
        The least value allowed.
    high
        The greatest value allowed.
    whole
        Allow only whole numbers.
    size
        Require this many such values, or one or more if it is 0. By default there is just one.
    among
        The choices, for a parameter that has only a few.
    kind
        The type that it must have, or several, for a parameter that is not a number.
    optional
        Allow None as well.

    Raises
    ------
    vecross.InputError
        If the value is not allowed.
    """
    _refuse_unknown_parameters()
    if optional and value is None:
        return
    if isinstance(value, str) and value.endswith(tuple("])}")) and value[0] in "[({":
        listed = value.replace("'", '"').replace("(", "[").replace(")", "]")
        raise InputError(f"{name} came as text. For papermill's -p, put -y '{name}: {listed}'")
    values = [value]
    if size is not None:
        if np.iterable(value) and not isinstance(value, str):
            values = list(value)
        if not values or size not in (0, len(values)):
            raise InputError(f"{name} must be {size or 'one or more'} values, not {value!r}")
    for each in values:
        if among is not None:
            checks.choice(name, each, tuple(among))
        elif kind is not None:
            if not isinstance(each, kind):
                wanted = kind[0] if isinstance(kind, tuple) else kind
                raise InputError(f"{name} must be a {wanted.__name__}, not {each!r}")
        elif whole:
            checks.whole(name, each, int(low), high)
        else:
            checks.number(name, each, low, high)


def _refuse_unknown_parameters() -> None:
    """papermill assigns whatever it is given, in a cell of its own below the chapter's defaults."""
    from IPython.core.getipython import get_ipython

    shell = get_ipython()
    cells = shell.user_ns["In"] if shell else []  # The last is the one that is running.
    if len(cells) < 3 or not cells[-2].startswith("# Parameters\n"):
        return
    known = _assigned(cells[-3])
    for name in _assigned(cells[-2]):
        if name not in known and not name.startswith("PAPERMILL_"):  # from its --inject-paths
            (nearest,) = difflib.get_close_matches(name.lower(), known, 1, cutoff=0)
            raise InputError(
                f"this notebook has no parameter {name!r}; the nearest is {nearest!r}. "
                f"It has {', '.join(known)}"
            )


def _assigned(cell: str) -> list[str]:
    names = (node for node in ast.walk(ast.parse(cell)) if isinstance(node, ast.Name))
    return [node.id for node in names if isinstance(node.ctx, ast.Store)]


def _digest(question: str, steps: int) -> str:
    """A hash of an answer, which is counted in steps of its last decimal place."""
    return hashlib.sha256(f"{question}{steps}".encode()).hexdigest()[:12]


def _places_for(value: float, digits: int) -> int:
    """The decimal places that give a number this many significant digits."""
    return digits - 1 - math.floor(math.log10(abs(value)))


def answer(value: float, question: str, hint: str, places: int = 2) -> None:
    """In a solution, give the students' copy a cell that checks their answer.

    The cell holds a hash. That stops a glance, though not a student who tries every number.

    Parameters
    ----------
    value
        The right answer. If it is not finite, there is no cell.
    question
        A few words that say which number is wanted.
    hint
        What a student with a wrong answer is told.
    places
        The number of decimal places that count. See `check`.
    """
    if not math.isfinite(value):
        return
    # Four digits are enough to judge any rounding of the answer.
    sealed_places = _places_for(value, 4) if round(value * 10**places) else places
    digest = _digest(question, round(value * 10**sealed_places))
    key = base64.b85encode(json.dumps([question, digest, places, hint, sealed_places]).encode())
    cell = (
        f"from vecross.book import check\n\n# {question}, in the notebook as it was handed out\n"
        f'mine = ""\ncheck(mine, "{key.decode()}")'
    )
    display.show({"text/markdown": " "}, {"check": cell})


def as_number(value: Any) -> float:
    """A student's answer, such as 0.55, "55%" or "0,55". An InputError says how to mend it."""
    if isinstance(value, str):
        typed = value.strip().replace("−", "-")
        if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", typed):
            raise InputError(f"Write {typed.replace(',', '')} or {typed.replace(',', '.')}.")
        with suppress(ValueError):
            value = float(typed.removesuffix("%").replace(",", "."))
            value /= 100 if typed.endswith("%") else 1
    elif not isinstance(value, tuple) and np.size(value) == 1:  # such as one row of a fit's table
        value = np.asarray(value).item()
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(
            'Type one number between the quotes, as in "0.25", "0,25" or "25%". '
            "For a calculation, remove the quotes, and write decimals with a point."
        )
    return float(value)


def check(value: float | str | None, key: str) -> None:
    """Print whether an answer is right. If it is not, print a hint.

    An answer is right if it is the true one rounded to two or more significant digits. To allow
    for rounding on the way, it may also be out by one in the last place that counts, or by 3% if
    that is less.

    Parameters
    ----------
    value
        The student's answer, as a number or as text such as "55%" or "0,55". Anything else prints
        what to do.
    key
        The sealed answer that `answer` wrote into the cell.
    """
    question, digest, places, hint, sealed_places = json.loads(base64.b85decode(key))
    try:
        value = as_number(value)
    except InputError as error:
        print(error)
        return

    def right(number: float) -> bool:
        truth = _unseal(number, question, digest, sealed_places)
        return truth is not None and _close(number, truth, places, sealed_places)

    if right(value):
        print("Right.")
    # Neither an efficacy nor a probability is over 100%, and zero is the same on either scale.
    elif value <= 100 and digest != _digest(question, 0) and right(value / 100):
        print(f"Right, if you mean {value:g}%.")
    else:
        print(f"Not yet. {hint} Give at least two significant digits.")


def _unseal(guess: float, question: str, digest: str, places: int) -> float | None:
    """The sealed answer, if it is within about 6% of the guess."""
    if abs(guess) > _MOST_STEPS / 10**places:
        return None
    middle = round(guess * 10**places)
    reach = 1 + round(0.06 * abs(middle))
    for steps in range(middle - reach, middle + reach + 1):
        if _digest(question, steps) == digest:
            return steps / 10**places
    return None


def _close(number: float, truth: float, places: int, sealed_places: int) -> bool:
    error = abs(number - truth)
    unknown = 0.5 / 10**sealed_places  # The truth was itself rounded when it was sealed.
    if truth == 0:
        return error <= min(unknown, 0.05)
    if error <= 1.000001 * max(unknown, min(1 / 10**places, 0.03 * abs(truth))):
        return True
    for digits in (2, 3):
        shown = _places_for(truth, digits)
        is_rounded = math.isclose(number, round(number, shown))
        if is_rounded and error < 0.999999 * (0.5 / 10**shown + unknown):
            return True
    return False
