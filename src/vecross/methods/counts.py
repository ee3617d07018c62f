"""A table of counts: Poisson regression, by way of the same Cox likelihood.

Row j has d_j cases in T_j of person-time, with the mean T_j h exp(X_j' beta), where h is free in
each period. Given a period's total, its cases fall on its rows in proportion to T_j exp(X_j' beta).
That is the Cox likelihood with Breslow's ties, if each row has the offset log T_j and counts as d_j
cases at the middle of the period. The estimates and their variance are those of the Poisson model.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Floats, RiskIntervals
from vecross.base.errors import FitError, InputError
from vecross.cox.curves import Shape
from vecross.methods.parts import FitParts, TrialParts
from vecross.model.analysis import Analysis
from vecross.model.method import Engine, Method
from vecross.model.result import Fit
from vecross.model.rows import Rows
from vecross.report.analysing import Findings
from vecross.show.blocks import Lead, Table
from vecross.show.crude_table import as_read
from vecross.trial.count_table import NEEDS_PEOPLE, CountTable, overlapping
from vecross.trial.trial import Trial

_TOO_FEW = "a few periods cannot place so flexible a curve"


class Counts(Method):
    name = "counts"
    refuses = {
        "robust cluster open_label recurrent frailty weights weight_for booster strain efron "
        "residuals placebo_hazard paper_conventions times participants": NEEDS_PEOPLE,
        "pspline free nonlinearity": _TOO_FEW,
    }
    assumption = Lead(
        "Each group was vaccinated at one time, and each period is short.",
        "Time since vaccination is taken at the middle of each period. The cases are taken to be "
        "independent, so the intervals are too narrow if clusters were randomised.",
    )

    def prepare(self, trial: Trial) -> Trial:
        assert isinstance(trial, CountTable)
        options = self.options
        self.table = trial.within(checks.names(options.strata), options.by)
        if len(_times(self.table)) < 3:
            self.refuses = self.refuses | {"ramp": _TOO_FEW}
        return self.table

    def arrange(self, analysis: Analysis, rows: Rows) -> Rows:
        table, options = self.table, self.options
        used = [options.strata, options.covariates, options.by, options.product]
        if pooled := table.pooled([name for names in used for name in checks.names(names)]):
            analysis.notes.append(
                f"rows that differ only in '{pooled}' are added together. If they are separate "
                "studies or kinds of people, name that column in strata (--strata). If they are "
                "outcomes, give each its own curve (--by)"
            )
        start, stop, event, dose = rows.risk
        middle, (cases, person_time) = (start + stop) / 2, table.counts()
        return rows._replace(
            risk=RiskIntervals(start, middle, event, dose),
            offset=np.log(person_time),
            frequency=cases,
        )

    def engine(self, analysis: Analysis, rows: Rows, engine: Engine) -> Engine:
        start, stop = analysis.trial.risk.start[rows.source], analysis.trial.risk.stop[rows.source]
        stratum = np.zeros(len(start), np.int64) if rows.stratum is None else rows.stratum
        if overlapping(start, stop, stratum).any():
            raise InputError(
                "some periods overlap without being the same. Give every group the same periods, "
                "and remove any total row. If the rows are from separate studies, name the column "
                "that tells them apart with strata (--strata)"
            )
        return engine

    def reshape(self, analysis: Analysis, shape: Shape, notes: list[str]) -> Shape:
        start, stop, event, dose = analysis.trial.risk
        # With no vaccinated case, the fit goes on to give a one-sided limit.
        if shape.model != "constant" and len(_times(self.table)) == 1 and event[dose < stop].any():
            raise FitError(
                "the table has one period after vaccination, so it can give one efficacy and "
                "says nothing of waning. Use the constant curve (--model constant)"
            )
        if shape.model == "piecewise" and not shape.cuts:
            shape = shape._replace(cuts=self._own_cuts(notes))
        slack = 1e-9 * np.abs(stop).max()
        for cut in shape.cuts if shape.model == "piecewise" else ():
            if ((start - dose + slack < cut) & (cut < stop - dose - slack)).any():
                notes.append(
                    f"the cut at {cut:g} falls inside a period, which counts wholly for the piece "
                    "that holds its middle"
                )
        return shape

    def _own_cuts(self, notes: list[str]) -> tuple[float, ...]:
        """The ends of the periods of those vaccinated first. Each piece needs a comparison."""
        start, stop, event, dose = self.table.risk
        first = self.table.vaccine_arm()
        compared = pd.Series(event & ~first).groupby([start, stop]).transform("any").to_numpy()
        if (first & ~compared).any():
            notes.append("a period with no case to compare with shares a piece with its neighbour")
        ends = np.unique((stop - dose)[first & compared].round(9))
        if not 1 < len(ends) <= 50:
            raise FitError("the table's own periods give no piecewise curve. Give cuts (--cuts)")
        return tuple(ends[:-1].tolist())

    def warnings(self, analysis: Analysis, fit: Fit) -> Iterator[str]:
        start, _, _, dose = self.table.risk
        from_the_dose = (start == dose).any() and not TrialParts(self.table).rules.lag
        terms = fit.coefficients.filter(like="trend", axis=0)
        if from_the_dose and (terms["estimate"] < -3 * terms["se"]).any():
            yield (
                "efficacy rises from the dose, so protection may be building up, which a line "
                "cannot follow. Leave out the first periods (--lag), or fit a ramp (--model ramp)"
            )

    def revise(self, analysis: Analysis, fit: Fit) -> Fit:
        # The data end where the last period does, and not at its middle.
        _, stop, _, dose = analysis.trial.risk
        informative = analysis.cox.sets.reach > 0
        longest = float((stop - dose)[analysis.rows.source][informative].max())
        return FitParts(replace(fit, longest=longest)).revised(likelihood="conditional likelihood")

    def describe(self) -> Iterator[str]:
        yield "Poisson counts by period"

    def explain(self, findings: Findings) -> Iterator[str]:
        yield (
            "The data were cases and person-time by group and period. Each period had its own "
            "baseline rate, and time since vaccination was taken at its middle."
        )

    def opening(self, findings: Findings) -> Iterator[Table]:
        yield as_read(self.table, findings.fit.level)


def _times(table: CountTable) -> Floats:
    """The distinct times since vaccination that the table has."""
    start, stop, _, dose = table.risk
    return np.unique(((start + stop) / 2 - dose)[dose < stop])


METHOD = Counts
