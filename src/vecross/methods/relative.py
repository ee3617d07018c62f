"""Waning with no level: f(s) - f(0), from comparing the vaccinated with one another.

The unvaccinated get strata of their own. The intercept then drops out of the likelihood, and is
held at zero.
"""

from functools import partial

from vecross.base.errors import FitError
from vecross.cox.curves import Shape
from vecross.model.estimate import Estimate
from vecross.model.method import Engine, Method, Sample
from vecross.model.rows import Rows

_OF_THE_LEVEL = "paper_conventions threshold attack_rate periods harm placebo_hazard"


class Relative(Method):
    name = "relative"
    joins = "counts recurrent weights weight_for by product booster strain subdistribution"
    refuses = {_OF_THE_LEVEL: "it needs a level of efficacy"}

    def arrange(self, sample: Sample, rows: Rows) -> Rows:
        rows, vaccinated = rows.split_at_vaccination()
        if not rows.cases[vaccinated].any():
            raise FitError("no case had been vaccinated, so nothing can be said about waning")
        stratum = 0 if rows.stratum is None else rows.stratum
        return rows._replace(stratum=stratum + len(sample.strata) * ~vaccinated)

    def engine(self, sample: Sample, rows: Rows, engine: Engine) -> Engine:
        # Subgroups have separate baselines, so none of them has a level. Products and boosters
        # share one, and can still be compared with the first of them.
        if self.options.by and rows.group is not None:
            return partial(engine, without_level=rows.group.max() + 1)
        return partial(engine, without_level=1)

    def reshape(self, sample: Sample, shape: Shape, warnings: list[str]) -> Shape:
        if shape.model == "constant" and sample.cox.without_level >= len(sample.cox.spans):
            raise FitError(
                "with relative (--relative), a constant curve has nothing to estimate; choose a "
                "model that can wane"
            )
        return shape

    def revise(self, sample: Sample, estimate: Estimate) -> Estimate:
        return estimate.recording(relative=True)


METHOD = Relative
