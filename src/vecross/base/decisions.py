"""How a file was read, in brief and in full."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple


class Decision(NamedTuple):
    """What something was taken to be. Like a warning, it identifies nobody."""

    about: str
    taken: str
    guessed: bool


def guesses(reading: Sequence[Decision], opening: str = "Guess: ") -> list[str]:
    """Each guess as a sentence. The rest of the reading is for `vecross check`."""
    return [
        opening + (taken if taken.endswith(".") else f"{about.capitalize()}: {taken}.")
        for about, taken, guessed in reading
        if guessed
    ]


def in_full(reading: Sequence[Decision]) -> str:
    """Every decision, as a table of two columns in plain text."""
    width = 2 + max(len(about) for about, _, _ in reading)
    return "\n".join(
        textwrap.fill(
            f"GUESS: {taken}" if guessed else taken,
            100,
            initial_indent=about.ljust(width),
            subsequent_indent=" " * width,
            break_on_hyphens=False,
        )
        for about, taken, guessed in reading
    )
