"""Why a model has no estimate, in words."""

from collections.abc import Sequence

from vecross.base.errors import FitError, InfiniteEstimate
from vecross.cox.curves import Curve, Piecewise
from vecross.cox.newton import Outcome
from vecross.cox.risk_sets import RiskSets

TRY_RELATIVE = ". To estimate only the waning, set relative=True (--relative)"
NO_CONTROLS = (
    "nobody unvaccinated was at risk when a case occurred. Cases after crossover estimate the "
    f"change in efficacy, but by themselves not its level{TRY_RELATIVE}"
)


def explain(
    outcome: Outcome,
    curve: Curve,
    covariates: Sequence[str],
    sets: RiskSets,
    spans: Sequence[float],
    relative: bool,
) -> None:
    """Raise, unless only a covariate has diverged. That leaves the curve well defined."""
    if outcome.status == "stuck":
        raise FitError(
            "the fit did not converge; look for a covariate with extreme values, or a model "
            "with more terms than the cases can support"
        )
    term, size = outcome.terms[0], len(curve.names)
    name = [*curve.names, *covariates][term]
    if outcome.status == "unidentified":
        why = "within risk sets it is constant, or a combination of the other terms"
        if term < size:
            place = sum(first <= term for _, first in curve.parts) - 1
            why = _unidentified(curve.parts[place][0], sets, spans[place], relative)
        raise FitError(f"'{name}' cannot be estimated: {why}")
    if term < size:
        why = _infinite(curve, sets, outcome.terms, relative)
        raise InfiniteEstimate(f"'{name}' has no finite estimate (monotone likelihood): {why}")


def _unidentified(curve: Curve, sets: RiskSets, longest: float, relative: bool) -> str:
    if not relative and not sets.unvaccinated().any():
        return NO_CONTROLS
    if curve.cuts and curve.cuts[-1] >= longest:
        return (
            f"the cut at {curve.cuts[-1]:g} is not below {longest:g}, the longest "
            "time since vaccination of anyone at risk when a case occurred"
        )
    return (
        "no risk set holds people who differ in it: too few distinct times since vaccination "
        "were at risk together, or the strata separate the vaccinated from the unvaccinated"
    )


def _infinite(curve: Curve, sets: RiskSets, terms: tuple[int, ...], relative: bool) -> str:
    since = sets.case_since(tuple(cut for part, _ in curve.parts for cut in part.cuts))
    if not relative and since.all():
        return "every case had been vaccinated"
    if not relative and not since[sets.unvaccinated()[sets.case_row] > 0].any():
        return "no case had been vaccinated while anyone unvaccinated was still at risk"
    if isinstance(curve, Piecewise) and not curve.basis(since[since > 0])[:, terms[0]].any():
        return "no case falls in this piece; use fewer cuts"
    if terms[-1] >= len(curve.names):
        return "together with the covariates it separates the cases from the others at risk"
    return (
        "the cases all lie at one extreme of their risk sets, in vaccination status or in "
        "time since vaccination; there are too few for this model"
    )
