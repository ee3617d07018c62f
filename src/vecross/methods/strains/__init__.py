"""The cases of one strain."""

from dataclasses import replace

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.base.options import FitOptions
from vecross.cox.curves import Shape
from vecross.cox.engine import Maximum
from vecross.methods.strains.untyped import Typing
from vecross.model.estimate import Estimate
from vecross.model.method import Method, Sample
from vecross.model.rows import Rows

_LATE = 0.05  # a strain is late if its data start this share of the way along its curve


class OneStrain(Method):
    """Only one strain's cases count. A case of another strain ends follow-up."""

    name = "strain"

    def __init__(self, options: FitOptions, cases: Flags, typing: Typing | None) -> None:
        super().__init__(options)
        self.cases, self.typing, self.sandwich = cases, typing, typing is not None
        if typing:
            self.refuses = {
                "residuals compare": "its cases are weighted for those that were not typed"
            }

    def arrange(self, sample: Sample, rows: Rows) -> Rows:
        weights = self.typing.weights if self.typing else None
        return rows._replace(risk=rows.risk._replace(event=self.cases), case_weights=weights)

    def reshape(self, sample: Sample, shape: Shape, warnings: list[str]) -> Shape:
        """A strain may come late or go early, and keeps the cuts that its risk sets reach."""
        sets = sample.cox.sets
        dosed = sets.leave > sets.dosed
        shortest = float((sets.time[sets.dosed[dosed]] - sets.vaccinated[dosed]).min())
        self.shortest = shortest if shortest > _LATE * sets.longest else 0.0
        cuts = tuple(cut for cut in shape.cuts if self.shortest < cut < sets.longest)
        if shape.model != "piecewise" or cuts == shape.cuts:
            return shape
        warnings.append(
            f"its cases reach only times from {self.shortest:.4g} to {sets.longest:.4g}, so its "
            "curve has no cuts outside them"
        )
        return Shape("piecewise", cuts) if cuts else Shape("constant")

    def adjust_scores(self, sample: Sample, maximum: Maximum, scores: Floats) -> Floats:
        return self.typing.adjust(sample.rows, maximum, scores) if self.typing else scores

    def revise(self, sample: Sample, estimate: Estimate) -> Estimate:
        if not self.shortest:
            return estimate
        step = 10.0 ** (np.floor(np.log10(self.shortest)) - 2)  # rounded up, to three digits
        shortest = float(f"{np.ceil(self.shortest / step) * step:.3g}")
        return replace(estimate, clock=estimate.clock._replace(shortest=shortest))
