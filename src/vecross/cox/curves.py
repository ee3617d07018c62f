"""Shapes for f(s), the log hazard ratio at time s since vaccination. Efficacy is 1 - exp f(s).

Every shape is linear in its coefficients theta: f(s) = basis(s) @ theta.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vecross.base.arrays import Floats
from vecross.base.errors import FitError

SEGMENTS = 8  # of the P-spline, and of the table of risk sets
SPLINE_DF = 3.0  # the paper's
STEPS = 48  # of the shape-free curve


class Curve(ABC):
    cuts: tuple[float, ...]  # where f may jump or bend, apart from a spline's knots

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """One name for each coefficient."""

    @abstractmethod
    def basis(self, s: Floats) -> Floats:
        """One row for each s, and one column for each coefficient."""

    @property
    def parts(self) -> list[tuple["Curve", int]]:
        """Each curve within this one, with the place of its first coefficient."""
        return [(self, 0)]

    @property
    def has_steps(self) -> bool:
        return any(isinstance(part, Steps) for part, _ in self.parts)

    def shown(self) -> "Curve":
        """The curve that is drawn through the same coefficients."""
        return self

    def edges(self, longest: float) -> Floats:
        """Segments of s within which f is smooth: they end at the cuts and the spline's knots."""
        edges = np.arange(SEGMENTS + 1, dtype=np.float64) * (longest / SEGMENTS)
        cuts = [cut for cut in self.cuts if cut < longest * (1 - 2e-9)]
        if not cuts:
            return edges
        if np.diff([0, *cuts]).min() < 1e-5 * longest:
            raise FitError(
                f"the cuts are too close together, or to 0, for follow-up of {longest:g}"
            )
        # A very short segment would make the table large, so a knot gives way to a nearby cut.
        edges[-1] = max(longest, cuts[-1] + longest / 32)
        kept = np.abs(edges[:, None] - cuts).min(axis=1) > longest / 32
        kept[[0, -1]] = True
        return np.union1d(edges[kept], cuts)


@dataclass(frozen=True)
class Constant(Curve):
    """f(s) = theta_1."""

    cuts = ()
    names = ["intercept"]

    def basis(self, s: Floats) -> Floats:
        return np.ones((len(s), 1))


@dataclass(frozen=True)
class LogLinear(Curve):
    """f(s) = theta_1 + theta_2 s."""

    cuts = ()
    names = ["intercept", "trend"]

    def basis(self, s: Floats) -> Floats:
        basis = np.ones((len(s), 2), order="F")
        basis[:, 1] = s
        return basis


@dataclass(frozen=True)
class AfterBuildUp(Curve):
    """A level or a line from the cut on. Before the cut, f has a line or level of its own."""

    cuts: tuple[float, ...]
    wanes: bool
    plateau: bool = False  # whether it is level before the cut

    @property
    def names(self) -> list[str]:
        early = ["early level"] if self.plateau else ["early level", "early slope"]
        return ["intercept", *early, "trend"] if self.wanes else ["intercept", *early]

    def basis(self, s: Floats) -> Floats:
        since = s - self.cuts[0]
        early = [since <= 0] if self.plateau else [since <= 0, since.clip(max=0)]
        return np.column_stack([np.ones(len(s)), *early, since.clip(0)])[:, : len(self.names)]


@dataclass(frozen=True)
class Piecewise(Curve):
    """f(s) = theta_k on the k-th piece, which is (cut, next cut]."""

    cuts: tuple[float, ...]

    @property
    def names(self) -> list[str]:
        edges = [f"{edge:.12g}" for edge in (0, *self.cuts)]
        bounded = [f"({low}, {high}]" for low, high in zip(edges, edges[1:], strict=False)]
        return [*bounded, f"({edges[-1]}, inf)"]

    def basis(self, s: Floats) -> Floats:
        return np.eye(len(self.cuts) + 1)[np.searchsorted(self.cuts, s)]


@dataclass(frozen=True)
class Ramp(Curve):
    """f(s) = theta_1 s + the sum of theta_k max(s - cut, 0).

    With a `plateau`, f is level after the last cut.
    """

    cuts: tuple[float, ...]
    plateau: bool = False

    @property
    def _bends(self) -> tuple[float, ...]:
        return self.cuts[:-1] if self.plateau else self.cuts

    @property
    def names(self) -> list[str]:
        return ["slope", *(f"slope change at {cut:.12g}" for cut in self._bends)]

    def basis(self, s: Floats) -> Floats:
        if self.plateau:
            s = np.minimum(s, self.cuts[-1])
        return np.maximum(s[:, None] - np.array([0.0, *self._bends]), 0)


def b_splines(s: Floats, span: float) -> Floats:
    """The 11 cubic B-splines on 8 equal segments of [0, span], continued as lines beyond it."""
    position = s * (SEGMENTS / span)
    inside = np.minimum(position, SEGMENTS)
    # On equal segments they are all one bump, shifted, and four of them reach each point.
    first = np.minimum(inside.astype(int), SEGMENTS - 1)
    after, before = inside - first, first + 1 - inside
    splines = np.zeros((SEGMENTS + 3, len(s)))
    place = first * len(s) + np.arange(len(s))
    for k, x in enumerate((before, after, before, after)):
        value = x * x * x / 6 if k in (0, 3) else 2 / 3 - x * x * (1 - x / 2)
        splines.put(place + k * len(s), value)
    half_beyond = (position - inside) / 2
    splines[-3] -= half_beyond
    splines[-1] += half_beyond
    return splines.T


@dataclass(frozen=True)
class PSpline(Curve):
    """f(s) = theta_1 + the sum of gamma_k {B_k(s) - B_k(0)}, with the first gamma held at zero."""

    span: float
    df: float = SPLINE_DF
    cuts = ()

    @property
    def names(self) -> list[str]:
        return ["intercept", *(f"spline {k}" for k in range(1, SEGMENTS + 3))]

    def basis(self, s: Floats) -> Floats:
        basis = b_splines(s, self.span)
        basis[:, 1:3] -= (2 / 3, 1 / 6)  # the values at s = 0; the later splines are zero there
        basis[:, 0] = 1
        return basis

    @property
    def centres(self) -> Floats:
        """Coefficients that make the spline part equal to s."""
        return np.arange(1, SEGMENTS + 3, dtype=np.float64) * (self.span / SEGMENTS)


@dataclass(frozen=True)
class PaperSpline(PSpline):
    """The basis with which the paper turns a P-spline's coefficients into a curve.

    It is not the one they were fitted with: the span is fixed in advance, and the curve is
    centred by subtracting the first coefficient.
    """

    def basis(self, s: Floats) -> Floats:
        basis = b_splines(s, self.span)
        basis[:, 1] -= 1
        basis[:, 0] = 1
        return basis


@dataclass(frozen=True)
class Steps(Curve):
    """f(s) = theta_1 + gamma_k on the k-th of 48 equal steps of [0, span].

    The first gamma is held at zero. Only a weak penalty ties each step to the next. The shape-free
    curve is made from this fit, in `vecross.model.averaging`.
    """

    span: float

    @cached_property
    def cuts(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple(self.edges(self.span)[1:-1].tolist())

    @property
    def names(self) -> list[str]:
        return ["intercept", *(f"step {k}" for k in range(2, STEPS + 1))]

    def basis(self, s: Floats) -> Floats:
        basis = Piecewise(self.cuts).basis(s)
        basis[:, 0] = 1
        return basis

    def edges(self, longest: float) -> Floats:
        return np.linspace(0, self.span, STEPS + 1)

    def shown(self) -> Curve:
        return JoinedSteps(self.span)


@dataclass(frozen=True)
class JoinedSteps(Steps):
    """The steps' midpoints, joined by straight lines. The first line runs back to the dose."""

    def basis(self, s: Floats) -> Floats:
        position = (s * (STEPS / self.span) - 0.5).clip(max=STEPS - 1)
        basis = (1 - np.abs(position[:, None] - np.arange(STEPS))).clip(0)
        basis[:, 1] += position.clip(max=0)  # A quick climb has its foot well below the first step.
        basis[:, 0] = 1
        return basis


class Shape(NamedTuple):
    """A curve as the user names it. A constant or a line with a cut starts after a build-up."""

    model: str
    cuts: tuple[float, ...] = ()
    plateau: bool = False
    df: float = SPLINE_DF

    def curve(self, longest: float) -> Curve:
        """The curve for times since vaccination that reach `longest`."""
        if self.cuts and self.model in ("constant", "loglinear"):
            return AfterBuildUp(self.cuts, self.model == "loglinear", self.plateau)
        curves: dict[str, Curve] = {
            "constant": Constant(),
            "piecewise": Piecewise(self.cuts),
            "loglinear": LogLinear(),
            "ramp": Ramp(self.cuts, self.plateau),
            "pspline": PSpline(longest, self.df),
            "free": Steps(longest),
        }
        return curves[self.model]

    def without_waning(self) -> "Shape":
        """The null hypothesis of the test of waning. A ramp may still climb to its first cut."""
        if self.model == "ramp":
            return Shape("ramp", self.cuts[:1], True)
        return Shape("constant", self.cuts if self.model == "loglinear" else (), self.plateau)
