"""The one door between the paper's fit and the further methods.

The paper's own analysis has no methods, and so nothing here affects it. A further method
subclasses `Method`, and overrides only the steps at which it differs.
"""

from collections.abc import Callable, Iterable

import pandas as pd

from vecross.base.arrays import Floats, Ints
from vecross.base.options import FitOptions
from vecross.cox.curves import Shape
from vecross.cox.engine import CoxModel, Maximum
from vecross.model.estimate import Estimate
from vecross.model.rows import Rows
from vecross.trial.trial import Trial

Engine = Callable[..., CoxModel]


class Sample:
    """A trial as a model sees it. While the rows are being arranged, only the first five exist."""

    trial: Trial
    options: FitOptions
    allow_infinite: bool  # whether an estimate may be infinite, with a limit on one side
    strata: pd.DataFrame  # a row for each stratum, with the values that define it
    warnings: list[str]  # about the data, whatever the curve
    rows: Rows
    covariates: Floats | None
    names: list[str]  # of the covariates' terms
    cluster: Ints | None  # each row's, if the variance is the sandwich
    cox: CoxModel

    def cases_by_status(self) -> tuple[int, int]:
        """The numbers of cases in the vaccinated and in the unvaccinated."""
        sets = self.cox.sets
        cases, vaccinated = self.rows.cases[sets.cases], sets.case_since(()) > 0
        return int(cases[vaccinated].sum()), int(cases[~vaccinated].sum())


class Method:
    """A further method. Its steps are listed in the order in which they are called.

    It may refuse a model, an option or a result by name. It may also refuse "efron" for those ties,
    "times" for whatever needs the time of each case, and "participants" for their records.
    """

    name = ""  # the option or layout that asked for it
    refuses: dict[str, str] = {}  # names of options and results, with why it cannot have them
    joins = ""  # the methods with which it is known to work; a pair that neither lists is refused
    sandwich = False  # whether it needs the robust variance

    def __init__(self, options: FitOptions) -> None:
        """Check the method's own options."""
        self.options = options

    def prepare(self, trial: Trial) -> Trial:
        """Change which follow-up is counted. The participant flow shows the change."""
        return trial

    def arrange(self, sample: Sample, rows: Rows) -> Rows:
        """Divide, weight or stratify the rows. Anything doubtful goes in `sample.warnings`."""
        return rows

    def engine(self, sample: Sample, rows: Rows, engine: Engine) -> Engine:
        """Give the Cox model of these rows further arguments, or put another in its place."""
        return engine

    def reshape(self, sample: Sample, shape: Shape, warnings: list[str]) -> Shape:
        """Refuse a curve, or simplify it and say so in `warnings`."""
        return shape

    def adjust_scores(self, sample: Sample, maximum: Maximum, scores: Floats) -> Floats:
        """Change each row's share of the score, from which the robust variance is made."""
        return scores

    def revise(self, sample: Sample, estimate: Estimate) -> Estimate:
        """Change the estimate, or add a record of the method's own to `estimate.records`."""
        return estimate

    def revise_null(self, sample: Sample, cox: CoxModel, null: Maximum) -> Maximum:
        """Make the same change to the null model of a likelihood ratio test."""
        return null

    def doubts(self, sample: Sample, estimate: Estimate) -> Iterable[str]:
        """Reasons to doubt the estimate, which no option can mend."""
        return ()
