"""Waning with no level: f(s) - f(0), from comparing the vaccinated with one another.

The unvaccinated get strata of their own. The intercept then drops out of the likelihood, and is
held at zero.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from vecross.base.errors import FitError, counted
from vecross.cox.curves import Shape
from vecross.model.analysis import Analysis
from vecross.model.method import Engine, Method
from vecross.model.result import Fit
from vecross.model.rows import Rows
from vecross.report.analysing import Findings
from vecross.show.blocks import Lead

UNUSED = "with relative, the curve is told nothing by"


class Relative(Method):
    name = "relative"
    joins = "counts recurrent weights weight_for by product booster strain subdistribution"
    refuses = {
        "paper_conventions threshold attack_rate periods placebo_hazard": (
            "it needs a level of efficacy"
        )
    }
    assumption = Lead(
        "The date of vaccination is unrelated to risk,", "as it is if it was randomised."
    )

    def arrange(self, analysis: Analysis, rows: Rows) -> Rows:
        rows, vaccinated = rows.split_at_vaccination()
        if unused := rows.cases[~vaccinated].sum():
            analysis.notes.append(f"{UNUSED} {counted(unused, 'unvaccinated case')}")
        stratum = 0 if rows.stratum is None else rows.stratum
        return rows._replace(stratum=stratum + len(analysis.strata) * ~vaccinated)

    def engine(self, analysis: Analysis, rows: Rows, engine: Engine) -> Engine:
        # Subgroups have separate baselines, so none of them has a level. Products and boosters
        # share one, and can still be compared with the first of them.
        if self.options.by and rows.group is not None:
            return partial(engine, without_level=rows.group.max() + 1)
        return partial(engine, without_level=1)

    def reshape(self, analysis: Analysis, shape: Shape, notes: list[str]) -> Shape:
        if shape.model == "constant" and analysis.cox.without_level >= len(analysis.cox.spans):
            raise FitError(
                "with relative (--relative), a constant curve has nothing to estimate; choose a "
                "model that can wane"
            )
        return shape

    def revise(self, analysis: Analysis, fit: Fit) -> Fit:
        return replace(fit, relative=True)

    def explain(self, findings: Findings) -> Iterator[str]:
        yield (
            "The unvaccinated had separate strata, so only the change in the hazard ratio was "
            "estimated."
        )

    def describe(self) -> Iterator[str]:
        yield "change only, with no level"


METHOD = Relative
