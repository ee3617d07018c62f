"""What a report is made of. All text is plain, so a page or a notebook escapes it in one place."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    import matplotlib.figure


class Lead(NamedTuple):
    """A paragraph or point that opens in bold."""

    bold: str
    rest: str = ""


class Choice(NamedTuple):
    """The words for one choice that an analysis made."""

    phrase: str  # for the line that names the model
    sentence: str  # for the methods paragraph of a paper
    assumption: Lead | None = None
    result: str = ""  # what came of it, for the notes


class Command(NamedTuple):
    """A line to be typed, in pieces between which it may be broken. It is shown as it is."""

    pieces: Sequence[str]


class Points(NamedTuple):
    """A list. With a `warning` to head it, it is boxed."""

    items: Sequence[str | Lead]
    numbered: bool = False
    warning: Lead | None = None


class Table(NamedTuple):
    frame: pd.DataFrame
    caption: str
    formats: str | Mapping[Any, str] = ".3f"


class Figure(NamedTuple):
    drawing: "matplotlib.figure.Figure"
    caption: str
    alt: str
    name: str = ""  # of its file, if it is exported


Block = str | Lead | Command | Points | Table | Figure


def holds_labels(heading: object) -> bool:
    """Whether a table's column holds a user's words. The others hold our numbers and wording."""
    headings = {"group", "strain", "term", "covariate", "column", "value", "taken as", "arm"}
    return str(heading).lower() in headings
