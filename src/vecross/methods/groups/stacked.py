"""Several curves in one model, laid end to end as strata are on the calendar.

Each group's doses are moved back by a whole number of strides. Its times since vaccination then
fall on a stretch of the axis of its own, and one table of risk sets holds every curve.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vecross.base.arrays import Floats, Ints, RiskIntervals
from vecross.base.errors import FitError
from vecross.cox.curves import Curve, Shape
from vecross.cox.engine import OneCurve
from vecross.cox.risk_sets import RiskSets


def _stride(spans: tuple[float, ...]) -> float:
    return 1.25 * max(spans)


@dataclass(frozen=True)
class Stacked(Curve):
    curves: tuple[Curve, ...]
    labels: tuple[str, ...]
    spans: tuple[float, ...]  # each group's longest time since vaccination
    cuts: tuple[float, ...]  # on the one long axis

    @property
    def names(self) -> list[str]:
        pairs = zip(self.labels, self.curves, strict=True)
        return [f"{label}: {name}" for label, curve in pairs for name in curve.names]

    @property
    def parts(self) -> list[tuple[Curve, int]]:
        firsts = np.cumsum([0, *(len(curve.names) for curve in self.curves)]).tolist()
        return list(zip(self.curves, firsts, strict=False))

    def shown(self) -> Curve:
        return replace(self, curves=tuple(curve.shown() for curve in self.curves))

    @cached_property
    def _edges(self) -> list[Floats]:
        least = max(self.spans) / 16  # very short segments would make the table large
        pairs = zip(self.spans, self.curves, strict=True)
        return [curve.edges(max(span, least)) for span, curve in pairs]

    def edges(self, longest: float) -> Floats:
        stride = _stride(self.spans)
        return np.concatenate([k * stride + edges for k, edges in enumerate(self._edges)])

    def basis(self, s: Floats) -> Floats:
        stride = _stride(self.spans)
        s = s - 1e-12 * stride * len(self.curves)  # so that a time at a cut stays before it
        group = (s // stride).clip(0, len(self.curves) - 1)
        blocks = []
        for k, (curve, edges) in enumerate(zip(self.curves, self._edges, strict=True)):
            block, inside = np.zeros((len(s), len(curve.names))), group == k
            block[inside] = curve.basis((s[inside] - k * stride).clip(0, edges[-1]))
            blocks.append(block)
        return np.hstack(blocks)


@dataclass(frozen=True, eq=False)
class SeveralCurves(OneCurve):
    """Which curve each interval follows once it is vaccinated. None may span its vaccination."""

    codes: Ints
    labels: tuple[str, ...]
    vaccinated_cases: tuple[int, ...]
    allow_infinite: bool

    def spans(self, sets: RiskSets, reach: Floats) -> tuple[float, ...]:
        spans = [float(reach[self.codes == k].max(initial=0)) for k in range(len(self.labels))]
        if 0 in spans:
            raise FitError(
                f"nobody vaccinated in group '{self.labels[spans.index(0)]}' was at risk"
            )
        return tuple(spans)

    def place(self, intervals: RiskIntervals, spans: tuple[float, ...]) -> RiskIntervals:
        return intervals._replace(vaccinated=intervals.vaccinated - self.codes * _stride(spans))

    def shapes(self, shape: Shape, spans: tuple[float, ...]) -> list[Shape]:
        """Each group's own shape. It keeps the cuts that it reaches, and needs cases to wane."""
        shapes = []
        for span, cases in zip(spans, self.vaccinated_cases, strict=True):
            # The longest group keeps every cut, so that one which nobody reaches is an error.
            cuts = tuple(cut for cut in shape.cuts if cut < span or span == max(spans))
            needed = {"loglinear": 2, "piecewise": 1, "free": 1}.get(shape.model, 0)
            if self.allow_infinite and cases < needed:
                shapes.append(Shape("constant"))
            else:
                plateau = shape.plateau and cuts == shape.cuts
                shapes.append(shape._replace(cuts=cuts, plateau=plateau))
        return shapes

    def curve(self, shape: Shape, spans: tuple[float, ...]) -> Curve:
        curves = tuple(map(Shape.curve, self.shapes(shape, spans), spans))
        cuts = tuple(
            k * _stride(spans) + cut for k, curve in enumerate(curves) for cut in curve.cuts
        )
        return Stacked(curves, self.labels, spans, cuts)
