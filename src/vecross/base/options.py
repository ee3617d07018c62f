"""The options of a fit, each declared once.

The signature of `fit`, its docstring and the command's flags are all made from these declarations.
The file imports no scientific library, so that `vecross --help` is quick.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeVar

from vecross.base.errors import InputError

MODELS = ("constant", "piecewise", "loglinear", "ramp", "pspline", "free")
PER_YEAR = {"years": 1, "months": 12, "weeks": 365.25 / 7, "days": 365.25}

# What an option takes, as the command's help shows it. A tuple of words is a choice among them.
SWITCH, COLUMN, COLUMNS, TIME, TIMES = "", "COLUMN", "COLUMN,...", "TIME", "TIME,..."
Names = str | Sequence[str]
Function = TypeVar("Function", bound=Callable[..., Any])


class Option(NamedTuple):
    default: Any
    takes: str | tuple[str, ...]
    help: str
    method: str  # the module in `vecross.methods` that setting this option loads, if any


def option(default: Any, takes: str | tuple[str, ...], help: str, method: str = "") -> Any:
    return Option(default, takes, help, method)


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


class Options:
    """A set of options. A subclass declares them, and an instance holds their values."""

    def __init__(self, **given: Any) -> None:
        for name, declared in self.declared().items():
            value = given.pop(name, declared.default)
            setattr(self, name, bool(value) if declared.takes == SWITCH else value)
            if declared.takes == COLUMN and not isinstance(value, str | None):
                raise InputError(f"{name} must be one column's name, not a {type(value).__name__}")
        if given:
            raise TypeError(f"unexpected keyword argument {next(iter(given))!r}")

    @classmethod
    def declared(cls) -> dict[str, Option]:
        members = [item for base in reversed(cls.__mro__) for item in vars(base).items()]
        return {name: member for name, member in members if isinstance(member, Option)}

    @classmethod
    def take_from(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Remove the options of this set from `given`, and return them."""
        return {name: given.pop(name) for name in cls.declared() if name in given}

    def changed(self, **values: Any) -> Self:
        return type(self)(**vars(self) | values)

    def chosen(self) -> set[str]:
        """The names of the options that the user has set."""
        names = set()
        for name, declared in self.declared().items():
            value = getattr(self, name)
            if value is None or (isinstance(value, list | tuple | str) and not value):
                continue
            if type(value) is not type(declared.default) or value != declared.default:
                names.add(name)
        return names


def takes(*sets: type[Options]) -> Callable[[Function], Function]:
    """Spell out a function's `**options` in its signature, and at `{options}` in its docstring."""

    def spell_out(function: Function) -> Function:
        from inspect import Parameter, cleandoc, signature
        from textwrap import fill, indent

        *parameters, _ = signature(function).parameters.values()
        entries = []
        for options in sets:
            for name, declared in options.declared().items():
                parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=declared.default))
                text = declared.help
                if isinstance(declared.takes, tuple):
                    *words, last = (f'"{word}"' for word in declared.takes)
                    text += f" Give {', '.join(words)} or {last}."
                entries += [name, indent(fill(text, 88), "    ")]
        vars(function)["__signature__"] = signature(function).replace(parameters=parameters)
        function.__doc__ = cleandoc(function.__doc__ or "").replace("{options}", "\n".join(entries))
        return function

    return spell_out


class CurveOptions(Options):
    """The shape of the curve."""

    cuts: Any = option(None, TIMES, "The times at which a piecewise curve steps, or a ramp bends.")
    plateau: bool = option(False, SWITCH, "Hold a ramp level after its last change point.")
    candidates: Any = option(None, TIMES, "For a ramp with no cuts, the change points to try.")
    df: float | None = option(None, "DF", "The P-spline's degrees of freedom. The default is 3.")


class CoxOptions(Options):
    """The Cox model."""

    covariates: Names = option(
        (), COLUMNS, "The columns to adjust for. A column of words is categorical."
    )
    strata: Names = option(
        (), COLUMNS, "Each combination of these columns' values has its own baseline hazard."
    )
    pooled: bool = option(
        False,
        SWITCH,
        "Compare each case with everyone at risk, as the paper does. By default, sites and times "
        "of enrolment and of the crossover visit become strata if they differ in risk.",
    )
    open_label: bool = option(
        False, SWITCH, "Start a new baseline hazard at each participant's unblinding."
    )
    ties: str | None = option(
        None, ("efron", "breslow"), "The method for tied cases. The default is Efron's."
    )
    robust: bool = option(False, SWITCH, "Use the sandwich variance, by participant.")
    cluster: str | None = option(
        None, COLUMN, "Use the sandwich variance, with the clusters in this column, or 'none'."
    )
    paper_conventions: bool = option(False, SWITCH, "Test and draw the P-spline as the paper does.")
    limits: str | None = option(
        None,
        ("wald", "profile"),
        "The kind of confidence limits. By default they are Wald's, or exact for an infinite "
        "estimate.",
    )
    level: float = option(0.95, "LEVEL", "The confidence level of every interval and band.")


class FitOptions(CoxOptions):
    """Beyond the paper.

    This is the one list of further methods. They act on the rows in the order of this list.
    """

    recurrent: bool | None = option(
        None, "YES/NO", "Whether to count every episode, or only each person's first.", "recurrent"
    )
    weights: str | None = option(None, COLUMN, "Weight each row by this column.", "weights")
    weight_for: Names = option(
        (),
        "CHOICE,...",
        "Make stabilised weights for any of entry, unblinding, uptake and dropout.",
        "weights",
    )
    weight_by: Names = option(
        (), COLUMNS, "The columns, fixed at entry, on which stabilised weights depend.", "weights"
    )
    unblinding_kind: str | None = option(
        None,
        COLUMN,
        "The column that says how each person was unblinded. Each way has its own weights.",
        "weights",
    )
    dropped: str | None = option(
        None, COLUMN, "The column that flags those who dropped out.", "weights"
    )
    by: str | None = option(
        None,
        COLUMN,
        "Fit a curve and a baseline hazard for each subgroup in this column.",
        "groups",
    )
    product: str | None = option(
        None, COLUMN, "Fit a curve for each vaccine in this column, or 'none'.", "groups"
    )
    booster: str | None = option(
        None,
        COLUMN,
        "The column of booster times, or 'none'. A second curve starts at the booster.",
        "booster",
    )
    booster_lag: float | None = option(
        None, TIME, "The lag after a booster. By default it is the trial's lag.", "booster"
    )
    booster_gap: float | None = option(
        None,
        TIME,
        "Give the effect of a booster that comes this long after the first dose. The default is "
        "the median gap, unless hardly anyone had one near it.",
        "booster",
    )
    relative: bool = option(
        False,
        SWITCH,
        "Estimate only how the hazard ratio changes over time, and not efficacy itself.",
        "relative",
    )
    frailty: float | str | None = option(
        None, "VARIANCE", "The variance of a gamma frailty, or 'estimate'.", "frailty"
    )
