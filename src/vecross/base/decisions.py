"""How a file was read, in brief and in full."""

import html
import textwrap
from collections.abc import Collection, Sequence

import pandas as pd

Decision = tuple[str, str, bool]  # what it is about, what was taken, and whether it is a guess


def guesses(reading: Sequence[Decision], warnings: Collection[str] = ()) -> list[str]:
    """Each guess that is not among the warnings, as a sentence."""
    return [
        taken if taken.endswith(".") else f"{about.capitalize()}: {taken}."
        for about, taken, guessed in reading
        if guessed and taken not in warnings
    ]


def brief(reading: Sequence[Decision], warnings: Collection[str] = ()) -> list[str]:
    """The lines that go with a result. The rest of the reading is for `vecross check`."""
    return [f"Guess: {guess}" for guess in guesses(reading, warnings)]


def guessed_arms(reading: Sequence[Decision]) -> str:
    """How the arms were guessed. It is empty if they were not."""
    return next((taken for about, taken, guessed in reading if about == "arms" and guessed), "")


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


def _lines(reading: Sequence[Decision], warnings: Sequence[str]) -> list[str]:
    return [*brief(reading, warnings), *(f"Warning: {note}" for note in warnings)]


def trial_text(headline: str, reading: Sequence[Decision], warnings: Sequence[str]) -> str:
    return "\n".join([f"Trial: {headline}", *_lines(reading, warnings)])


def trial_html(
    headline: str, flow: pd.DataFrame, reading: Sequence[Decision], warnings: Sequence[str]
) -> str:
    notes = "".join(f"<p>{html.escape(line)}</p>" for line in _lines(reading, warnings))
    body = f"<p><strong>Trial:</strong> {html.escape(headline)}</p>{flow.to_html(border=0)}{notes}"
    return f'<div class="vecross-summary tex2jax_ignore mathjax_ignore">{body}</div>'
