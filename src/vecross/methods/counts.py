"""A table of counts: Poisson regression, by way of the same Cox likelihood.

Row j has d_j cases in T_j of person-time, with the mean T_j h exp(X_j' beta), where h is free in
each period. Given a period's total, its cases fall on its rows in proportion to T_j exp(X_j' beta).
That is the Cox likelihood with Breslow's ties, if each row has the offset log T_j and counts as d_j
cases at the middle of the period. The estimates and their variance are those of the Poisson model.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Floats, RiskIntervals
from vecross.base.errors import FitError, InputError
from vecross.cox.curves import Shape
from vecross.model.estimate import Estimate
from vecross.model.method import Engine, Method, Sample
from vecross.model.rows import Rows
from vecross.trial.count_table import NEEDS_PEOPLE, CountTable, overlapping
from vecross.trial.trial import Trial

_TOO_FEW = "a few periods cannot place so flexible a curve"
_MOST_PERIODS = 12  # a table with more has too few cases in each, and is smoothed instead


class Counts(Method):
    name = "counts"
    refuses = {
        "robust cluster open_label recurrent frailty weights weight_for booster strain efron "
        "residuals placebo_hazard paper_conventions times participants": NEEDS_PEOPLE,
        "pspline nonlinearity": _TOO_FEW,
    }

    def prepare(self, trial: Trial) -> Trial:
        assert isinstance(trial, CountTable)
        options = self.options
        self.table = trial.within(checks.names(options.strata), options.by)
        if len(_times(self.table)) < 3:
            self.refuses = self.refuses | {"ramp": _TOO_FEW}
        return self.table

    def arrange(self, sample: Sample, rows: Rows) -> Rows:
        start, stop, event, dose = rows.risk
        middle, (cases, person_time) = (start + stop) / 2, self.table.counts()
        risk = RiskIntervals(start, middle, event, dose)
        return rows._replace(risk=risk, offset=np.log(person_time), frequency=cases)

    def engine(self, sample: Sample, rows: Rows, engine: Engine) -> Engine:
        start, stop = sample.trial.risk.start[rows.source], sample.trial.risk.stop[rows.source]
        stratum = np.zeros(len(start), np.int64) if rows.stratum is None else rows.stratum
        if overlapping(start, stop, stratum).any():
            raise InputError(
                "some periods overlap without being the same. Give every group the same periods, "
                "and remove any total row. If the rows are from separate studies, name the column "
                "that tells them apart with strata (--strata)"
            )
        return engine

    def reshape(self, sample: Sample, shape: Shape, warnings: list[str]) -> Shape:
        start, stop, event, dose = sample.trial.risk
        # With no vaccinated case, the fit goes on to give a one-sided limit.
        if shape.model != "constant" and len(_times(self.table)) == 1 and event[dose < stop].any():
            if shape.model == "free":
                return Shape("constant")
            raise FitError(
                "the table has one period after vaccination, so it can give one efficacy and "
                "says nothing of waning. Use the constant curve (--model constant)"
            )
        if shape.model == "free":  # A short table's own periods assume even less.
            with suppress(FitError):
                periods = Shape("piecewise", self._own_cuts())
                if len(periods.cuts) < _MOST_PERIODS:
                    sample.cox.fit(sample.cox.curve(periods))
                    return periods
        if shape.model == "piecewise" and not shape.cuts:
            return shape._replace(cuts=self._own_cuts())
        slack = 1e-9 * np.abs(stop).max()
        for cut in shape.cuts if shape.model == "piecewise" else ():
            if ((start - dose + slack < cut) & (cut < stop - dose - slack)).any():
                warnings.append(
                    f"the cut at {cut:g} falls inside a period, which counts wholly for the piece "
                    "that holds its middle"
                )
        return shape

    def _own_cuts(self) -> tuple[float, ...]:
        """The ends of the periods of those vaccinated first.

        A period with no case to compare with shares a piece with its neighbour.
        """
        start, stop, event, dose = self.table.risk
        first = self.table.vaccine_arm()
        compared = pd.Series(event & ~first).groupby([start, stop]).transform("any").to_numpy()
        ends = np.unique((stop - dose)[first & compared].round(9))
        if not 1 < len(ends) <= 50:
            raise FitError("the table's own periods give no piecewise curve. Give cuts (--cuts)")
        return tuple(ends[:-1].tolist())

    def revise(self, sample: Sample, estimate: Estimate) -> Estimate:
        # The data end where the last period does, and not at its middle.
        _, stop, _, dose = sample.trial.risk
        reach = np.where(sample.cox.sets.reach > 0, (stop - dose)[sample.rows.source], 0)
        clock = estimate.clock._replace(longest=float(reach.max()))
        return replace(estimate, clock=clock).recording(reach=reach)


def _times(table: CountTable) -> Floats:
    """The distinct times since vaccination that the table has."""
    start, stop, _, dose = table.risk
    return np.unique(((start + stop) / 2 - dose)[dose < stop])


METHOD = Counts
