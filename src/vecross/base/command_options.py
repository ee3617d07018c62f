"""What the commands take besides the options of a fit. Like those, it loads no large library."""

from typing import Any

from vecross.base.options import (
    COLUMN,
    SWITCH,
    TIMES,
    CurveOptions,
    FitOptions,
    Names,
    Options,
    option,
)

EXAMPLE_NAMES = ("toy", "constant", "waning")
LESSON_PLANS = {"90": "90_minutes", "half-day": "half_day"}  # with the names of their files
UNKNOWNS = ("n", "crossover_time", "crossover_cases")
PAPER_REPLICATES = 10_000


class StrainOptions(Options):
    """Strains."""

    subdistribution: bool = option(
        False, SWITCH, "Keep cases of other strains at risk, as Fine and Gray do."
    )
    untyped: Names = option((), "LABEL,...", "Further labels which mean that no strain is known.")


class LookOptions(Options):
    """An interim look."""

    look: Any = option(None, "WHEN", "Stop at this calendar time or date, as an interim look.")
    look_cases: int | None = option(
        None, "N", "Stop when this many cases have been counted, as an interim look."
    )


class ResultOptions(LookOptions):
    """The results."""

    at: Any = option(None, TIMES, "The times since vaccination at which to give efficacy.")
    periods: Any = option(None, TIMES, "Give efficacy in the periods that end at these times.")
    band: bool = option(False, SWITCH, "Give limits that hold at all times at once.")
    attack_rate: bool = option(False, SWITCH, "Give efficacy on the attack rate.")
    residuals: bool = option(False, SWITCH, "Give observed and expected cases.")
    compare: bool = option(False, SWITCH, "Rank the named curves by AIC.")
    threshold: float | None = option(None, "VE", "Say when efficacy falls below this value.")
    strain: str | None = option(None, COLUMN, "Fit a curve for each strain in this column.")


# What the commands take, besides the options that say how to read the file.
ANALYSIS_OPTIONS = (CurveOptions, FitOptions, StrainOptions, ResultOptions)
