"""What vecross raises, how it warns, and how a message gives a count."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, option or argument cannot be used. The message names the cause."""

    def _render_traceback_(self) -> list[str]:
        """A notebook shows these lines in place of a traceback, as the commands do."""
        return [*getattr(self, "__notes__", ()), f"{type(self).__name__}: {self}"]


class FitError(InputError):
    """The data do not determine the model's estimate. The message names the cause."""


class InfiniteEstimate(FitError):
    """The likelihood has no finite maximum, as when nobody who was vaccinated is a case."""


class VecrossWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it."""


def warn(*messages: str, stacklevel: int = 2) -> None:
    """Issue each as a `VecrossWarning`. `stacklevel` is as for `warnings.warn`."""
    for message in messages:
        warnings.warn(message, VecrossWarning, stacklevel=stacklevel + 1)


def counted(n: float, one: str, several: str = "") -> str:
    """A number with its noun, such as "1 row" or "2,000 rows"."""
    return f"{n:,.0f} {one if n == 1 else several or one + 's'}"


@contextmanager
def keeping(messages: Iterable[str]) -> Iterator[None]:
    """Add these warnings to any `InputError`, as notes. They often hold its real cause."""
    try:
        yield
    except InputError as error:
        for note in (f"Warning: {message}" for message in messages):
            if note not in getattr(error, "__notes__", ()):
                error.add_note(note)
        raise
