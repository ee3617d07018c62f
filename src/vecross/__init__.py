"""Vaccine efficacy over time, in trials whose placebo arm is later vaccinated.

The model is a Cox regression on calendar time, in which the hazard ratio depends on time since
vaccination (Fintzi and Follmann, 2021).

>>> import vecross
>>> trial = vecross.read_trial(vecross.example("waning"), unit="years")
>>> fit = vecross.fit(trial)
>>> fit.waning.direction, fit.waning_test.p < 0.001
('wanes', True)

Analyse a trial
    `read_trial` reads a file of participants or of counts, and gives a `Trial`. `fit` gives a
    `Fit`, with its curve, tests and plots. `compare_models` ranks the curves, `fit_strains` fits
    one for each strain, and `write_report` writes a report. `example` has data to try them on.
Work from four counts
    `two_periods` and `two_period_power`.
Simulate and plan
    A `Design` and an `Efficacy` describe a trial. `simulate_trial` draws one, `expected_fit` says
    what it should give, and `compare_designs` and `solve_design` weigh designs by simulation.
Recompute the paper
    `vecross.paper`.

Bad input raises `InputError`, and data that do not determine the curve raise `FitError`. A doubtful
result comes with a `VecrossWarning`.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from vecross.base import __version__ as __version__

if TYPE_CHECKING:
    from vecross.analysis.fitting import fit as fit
    from vecross.analysis.ranking import compare_models as compare_models
    from vecross.analysis.result import Fit as Fit
    from vecross.analysis.strains import fit_strains as fit_strains
    from vecross.base.errors import FitError as FitError
    from vecross.base.errors import InputError as InputError
    from vecross.base.errors import VecrossWarning as VecrossWarning
    from vecross.base.questions import QuestionError as QuestionError
    from vecross.paper.examples import example as example
    from vecross.periods import TwoPeriods as TwoPeriods
    from vecross.periods import two_period_power as two_period_power
    from vecross.periods import two_periods as two_periods
    from vecross.planning.comparison import DesignComparison as DesignComparison
    from vecross.planning.comparison import compare_designs as compare_designs
    from vecross.planning.solving import DesignSolution as DesignSolution
    from vecross.planning.solving import solve_design as solve_design
    from vecross.read.loading import read_trial as read_trial
    from vecross.report.writing import write_report as write_report
    from vecross.simulate.design import Design as Design
    from vecross.simulate.design import Efficacy as Efficacy
    from vecross.simulate.expected import expected_fit as expected_fit
    from vecross.simulate.thinning import first_events as first_events
    from vecross.simulate.trials import simulate_trial as simulate_trial
    from vecross.trial.trial import Trial as Trial

# Each is imported when it is first used, so that `vecross --help` need not load pandas and SciPy.
_HOMES = {
    "base.errors": "FitError InputError VecrossWarning",
    "base.questions": "QuestionError",
    "analysis.strains": "fit_strains",
    "analysis.fitting": "fit",
    "analysis.ranking": "compare_models",
    "analysis.result": "Fit",
    "paper.examples": "example",
    "periods": "TwoPeriods two_period_power two_periods",
    "planning.comparison": "DesignComparison compare_designs",
    "simulate.expected": "expected_fit",
    "planning.solving": "DesignSolution solve_design",
    "report.writing": "write_report",
    "simulate.design": "Design Efficacy",
    "simulate.thinning": "first_events",
    "simulate.trials": "simulate_trial",
    "read.loading": "read_trial",
    "trial.trial": "Trial",
}
__all__ = sorted(" ".join(_HOMES.values()).split())


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return globals().setdefault(name, getattr(import_module(f"vecross.{home}"), name))
    if name.isidentifier() and not name.startswith("_") and find_spec(f"vecross.{name}"):
        return import_module(f"vecross.{name}")
    raise AttributeError(f"module 'vecross' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "book", "findings", "paper", "style"])
