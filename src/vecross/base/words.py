"""What messages call the models, the options and the start of a curve."""

from collections.abc import Sequence

from vecross.base.options import flag

MODEL_NAMES = {
    "constant": "constant",
    "piecewise": "piecewise constant",
    "loglinear": "log-linear",
    "ramp": "ramp",
    "pspline": "P-spline",
    "free": "shape-free",
}
# What a refusal calls the things that have no flag of the same name.
_NOT_FLAGS = {
    "interval": "the interval layout",
    "counts": "the counts layout",
    "efron": "Efron's ties (--ties efron)",
    "nonlinearity": "the test of non-linearity",
    "placebo_hazard": "placebo_hazard",
    "ramp": "the ramp (--model ramp)",
    "pspline": "the P-spline (--model pspline)",
    "profile": "profile limits (--limits profile)",
}


def option(name: str) -> str:
    """An option as both Python and the command line spell it."""
    return _NOT_FLAGS.get(name, f"{name} ({flag(name)})")


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def origin(lag: float, unit: str | None, dose: str = "vaccination") -> str:
    """What time since vaccination counts from. With a lag, that is not the dose itself."""
    if not lag:
        return dose
    whose = "the" if dose == "vaccination" else f"{dose}'s"
    if unit is None:
        return f"the end of {whose} lag of {lag:g}"
    return f"the end of {whose} {lag:.4g}-{unit.removesuffix('s')} lag"
