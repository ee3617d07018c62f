"""The colours and Matplotlib settings of every figure.

Each arm, model and design has one colour throughout. The arms' and models' are Okabe and Ito's and
the designs' are Paul Tol's, both made for readers with colour blindness. Black is the truth, or
whatever has no colour of its own.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
BLACK = "#222222"
GREY = "#767676"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)

VACCINE = BLUE
PLACEBO = VERMILION
TRUTH = BLACK
MISLED = "#B2182B"  # an analysis that gets it wrong
MODELS = {
    "constant": "#8C6D31",
    "piecewise": ORANGE,
    "loglinear": GREEN,
    "ramp": SKY,
    "pspline": PURPLE,
    "free": "#404040",
}
GROUPS = ("#117733", "#882255", "#6699CC", "#DDAA33")  # subgroups, products, doses and strains
DESIGNS = {
    "parallel": GREY,
    "cross_1_year": "#332288",
    "cross_150_cases": "#999933",
    "cross_uniform": "#AA4499",
}

# Type is large for the figure's size, so that it can still be read at the width of a phone.
_SETTINGS: dict[str, Any] = {
    "figure.figsize": (6.0, 3.6),
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "font.size": 11,
    "axes.facecolor": "white",
    "axes.edgecolor": GREY,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#E8E8E8",
    "lines.linewidth": 2.0,
    "legend.frameon": False,
    "legend.fontsize": 10.5,
    "xtick.labelsize": 10.5,
    "ytick.labelsize": 10.5,
}


# These say where figures appear, and a notebook sets them when it draws its first.
_NOT_STYLE = ("backend", "interactive")


def _settings() -> Any:
    from cycler import cycler

    return {**_SETTINGS, "axes.prop_cycle": cycler(color=PALETTE)}


def use() -> None:
    """Draw every later figure in the book's style, in place of Matplotlib's current style."""
    import matplotlib.style

    matplotlib.style.use(["default", _settings()])


@contextmanager
def _changed(settings: Any) -> Iterator[None]:
    """Like `rc_context`, but it puts back only these settings.

    `rc_context` would also undo the interactive mode that a notebook's first figure turns on, and
    no later figure would be shown.
    """
    import matplotlib

    before = {key: matplotlib.rcParams[key] for key in settings}
    matplotlib.rcParams.update(settings)
    try:
        yield
    finally:
        matplotlib.rcParams.update(before)


def context(further: Any = ()) -> AbstractContextManager[None]:
    """The book's style and nothing of the caller's, for a figure that goes into a document."""
    import matplotlib

    defaults: Any = matplotlib.rcParamsDefault
    settings = {key: defaults[key] for key in defaults if key not in _NOT_STYLE}
    return _changed(settings | _settings() | dict(further))


def where_unset() -> AbstractContextManager[None]:
    """The book's style wherever the caller has chosen none, for a figure that is handed to them."""
    import matplotlib

    chosen, defaults = matplotlib.rcParams, matplotlib.rcParamsDefault
    unset = {key: ours for key, ours in _settings().items() if chosen[key] == defaults[key]}
    return _changed(unset)
