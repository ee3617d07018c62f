"""The one door between the paper's fit and the further methods.

The paper's own analysis has no methods, and so nothing here affects it. A further method
subclasses `Method`, and overrides only the steps at which it differs. It reads a trial and a fit
through `vecross.methods.parts`.
"""

from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from vecross.base.options import MODELS, FitOptions, Options, ResultOptions, StrainOptions

if TYPE_CHECKING:
    from vecross.base.arrays import Floats, Times
    from vecross.cox.curves import Shape
    from vecross.cox.engine import CoxModel, Maximum
    from vecross.model.analysis import Analysis
    from vecross.model.result import Fit
    from vecross.model.rows import Rows
    from vecross.report.analysing import Findings
    from vecross.show.blocks import Block, Figure, Lead, Table
    from vecross.trial.trial import Trial

Engine = Callable[..., "CoxModel"]
# What a method may refuse or join, besides a model or an option: a layout, a result, or whatever
# needs Efron's ties, the `times` of cases, or records of `participants`.
_OTHER_NAMES = (
    "counts interval efron times participants compare residuals nonlinearity attack_rate "
    "placebo_hazard decliners"
)


class Method:
    """A further method. Its steps are listed in the order in which they are called."""

    name = ""  # the option that asked for it
    title = ""  # of its section of the report
    refuses: dict[str, str] = {}  # names of options and results, with why it cannot have them
    joins = ""  # the methods with which it is known to work; a pair that neither lists is refused
    observes = False  # whether it changes nothing in the fit, and so works with every method
    sandwich = False  # whether it needs the robust variance
    assumption: "Lead | None" = None

    def __init__(self, options: FitOptions) -> None:
        """Check the method's own options."""
        self.options = options

    def prepare(self, trial: "Trial") -> "Trial":
        """Change which follow-up is counted. The participant flow shows the change."""
        return trial

    def arrange(self, analysis: "Analysis", rows: "Rows") -> "Rows":
        """Divide, weight or stratify the rows. Anything doubtful goes in `analysis.notes`."""
        return rows

    def engine(self, analysis: "Analysis", rows: "Rows", engine: Engine) -> Engine:
        """Give the Cox model of these rows further arguments, or put another in its place."""
        return engine

    def reshape(self, analysis: "Analysis", shape: "Shape", notes: list[str]) -> "Shape":
        """Refuse a curve, or simplify it and say so in `notes`."""
        return shape

    def adjust_scores(self, analysis: "Analysis", maximum: "Maximum", scores: "Floats") -> "Floats":
        """Change each row's share of the score, from which the robust variance is made."""
        return scores

    def revise(self, analysis: "Analysis", fit: "Fit") -> "Fit":
        """Change the estimates or their limits, before the test of waning."""
        return fit

    def revise_null(self, analysis: "Analysis", cox: "CoxModel", null: "Maximum") -> "Maximum":
        """Make the same change to the null model of a likelihood ratio test."""
        return null

    def warnings(self, analysis: "Analysis", fit: "Fit") -> Iterable[str]:
        """Reasons to doubt the fit."""
        return ()

    def finish(self, analysis: "Analysis", fit: "Fit") -> "Fit":
        """Add results of the method's own."""
        return fit

    def describe(self) -> Iterable[str]:
        """Phrases for the line that names the model."""
        return ()

    def summary(self, fit: "Fit") -> Iterable[str]:
        """Closing lines for the fit's summary."""
        return ()

    def fit_values(self, fit: "Fit", at: "Times | None") -> dict[str, Any]:
        """Keys for `Fit.to_dict`."""
        return {}

    # The commands alone call the rest.

    def examine(self, findings: "Findings") -> None:
        """Compute, once, whatever the steps below show."""

    def values(self, findings: "Findings") -> dict[str, Any]:
        """Keys for the JSON."""
        return {}

    def opening(self, findings: "Findings") -> Iterable["Table"]:
        """Tables that come before any estimate of the fit."""
        return ()

    def headline(self, findings: "Findings") -> Iterable["str | Lead"]:
        """Points for the report's findings."""
        return ()

    def explain(self, findings: "Findings") -> Iterable[str]:
        """Sentences for the methods paragraph of a paper."""
        return ()

    def section(self, findings: "Findings") -> Iterable["Block"]:
        """Sentences and tables, which the terminal and the report both show."""
        return ()

    def figures(self, findings: "Findings") -> Iterable["Figure"]:
        """Figures for that section of the report."""
        return ()

    def main_figure(self, findings: "Findings") -> "Figure | None":
        """A figure to replace the report's first."""
        return None


def check_names(method: Method) -> None:
    """A misspelt name would refuse nothing."""
    known = {*MODELS, *_OTHER_NAMES.split()}
    for options in FitOptions, ResultOptions, StrainOptions:
        known |= options.declared().keys()
    for name in [method.name, *" ".join([*method.refuses, method.joins]).split()]:
        if name not in known:
            raise ValueError(
                f"{type(method).__name__} names {name!r}, which is no option or result"
            )


def work_together(one: Method, other: Method) -> bool:
    listed = one.name in other.joins.split() or other.name in one.joins.split()
    return listed or one.observes or other.observes


def called_for(trial: "Trial") -> list[str]:
    """The methods that a trial needs whatever the options."""
    names = [trial.layout_method]
    if trial.follow.left is not None:
        names.append("interval")
    return names


def load(options: FitOptions, asking: Options, by_data: Sequence[str] = ()) -> list[Method]:
    """The methods that the data call for, and then those that the options in `asking` do."""
    chosen = asking.chosen()
    asked = [option.method for name, option in asking.declared().items() if name in chosen]
    modules = dict.fromkeys(name for name in [*by_data, *asked] if name)
    return [import_module(f"vecross.methods.{name}").METHOD(options) for name in modules]
