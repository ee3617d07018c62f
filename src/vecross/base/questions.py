"""Questions for the user, where a file has two readings that give different answers."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from vecross.base.errors import InputError
from vecross.base.options import flag


class Answer(NamedTuple):
    """One reading, with the options that choose it."""

    meaning: str  # a clause that can follow "If", such as "they are villages"
    options: Mapping[str, Any]


class Question(NamedTuple):
    """`cause` says what the file leaves open, and names no option, so that a form can show it."""

    code: str
    cause: str
    answers: tuple[Answer, ...]

    def __str__(self) -> str:
        lines = [f"  If {meaning}: {_spelled(options)}" for meaning, options in self.answers]
        return "\n".join([self.cause, *lines])


class QuestionError(InputError):
    """The file can be read in ways that give different answers, and an option must say which.

    The message gives each cause, with the option for either answer. `questions` holds the same.
    """

    def __init__(self, questions: Sequence[Question]) -> None:
        super().__init__(tuple(questions))
        self.questions = tuple(questions)

    def __str__(self) -> str:
        return "\n".join(["The file leaves this open.", *map(str, self.questions)])


def ask(questions: Sequence[Question]) -> None:
    """Stop with one message, if there is anything to ask."""
    if questions:
        raise QuestionError(questions)


def _spelled(options: Mapping[str, Any]) -> str:
    """As the commands take them, and then as Python does."""
    typed = []
    for name, value in options.items():
        if isinstance(value, bool):
            typed.append(flag(name if value else f"no_{name}"))
        elif isinstance(value, Mapping):
            typed += [f"{flag(name)} {shlex.quote(f'{a}={b}')}" for a, b in value.items()]
        else:
            typed.append(f"{flag(name)} {shlex.quote(str(value))}")
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return f"{' '.join(typed)} (in Python, {arguments})"
