"""A curve for each strain, and a test that they are the same."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from vecross.analysis.fitting import fit_curve
from vecross.analysis.preparing import TrialOrData, as_trial, first_cases, prepare
from vecross.analysis.result import Fit
from vecross.base import checks
from vecross.base.command_options import StrainOptions
from vecross.base.errors import FitError, InputError, warn
from vecross.base.options import CurveOptions, FitOptions, takes
from vecross.base.results import WaningTest
from vecross.methods.strains import OneStrain, Typing, shares
from vecross.methods.strains.subdistribution import Subdistribution, unknown_doses
from vecross.model.group_tests import same_strains
from vecross.model.method import Method
from vecross.trial.flow import incidence_by_strain
from vecross.trial.trial import Trial

_LOW_CHANCE = 0.1  # of being typed


@dataclass(frozen=True)
class StrainFits:
    """The result of `fit_strains`, which describes the fields."""

    fits: dict[str, Fit]
    cases: dict[str, int]
    warnings: tuple[str, ...]
    relative: dict[str, Fit]
    test: WaningTest | None
    typed: pd.DataFrame | None
    incidence: Callable[..., pd.DataFrame] = field(repr=False)  # at times since entry, or None
    typing: str = field(repr=False)  # what the chance of being typed may depend on


@takes(StrainOptions, CurveOptions, FitOptions)
def fit_strains(trial: TrialOrData, strain: str, model: str = "free", **options: Any) -> StrainFits:
    """Fit a curve for each strain in turn. A case of another strain ends a person's follow-up.

    Parameters
    ----------
    trial, model
        As for `fit`.
    strain
        The column that names each case's strain. A blank, "unknown" and the like mean that none is
        known. Each typed case is then weighted by the inverse of its chance of being typed.
    {options}

    Returns
    -------
    strains
        A result with these attributes.

        - `cases`: the number of typed cases of each strain.
        - `fits`: each strain's `Fit`. A strain with no vaccinated case gets an exact limit.
        - `relative`: the fit of any strain whose waning can be estimated, but not its efficacy.
        - `test`: the test that the curves are the same. If any strain is in `relative`, it is the
          test that they wane alike.
        - `typed`: if some cases are untyped, a table of the `cases`, those `typed` and their
          `share`, among the vaccinated and the unvaccinated.
        - `warnings`: the reason for any missing fit, and any doubts about the others.

    Examples
    --------
    >>> import vecross
    >>> design = vecross.Design(
    ...     n=20_000, hazard=0.05, efficacy=vecross.Efficacy(0.9),
    ...     strain_time=1, strain_duration=2,
    ...     strain_efficacy=vecross.Efficacy(0.5),
    ... )
    >>> trial = vecross.simulate_trial(design, seed=1)
    >>> strains = vecross.fit_strains(trial, "strain", "constant")
    >>> for name, fit in strains.fits.items():
    ...     print(name, round(fit.curve(0)["ve"].item(), 1))
    new 0.5
    original 0.9
    """
    trial = as_trial(trial, options)
    curve = CurveOptions(**CurveOptions.take_from(options))
    asked = StrainOptions(**StrainOptions.take_from(options))
    given = FitOptions(**options)
    trial = first_cases(trial, given)
    cases = trial.risk.event
    if not cases.any():
        raise FitError("there are no cases, so there are no strains to compare")
    codes, names = trial.strains(strain, checks.names(asked.untyped))
    if not names:
        raise FitError(f"no case has a known strain in column '{strain}'")
    typed = codes >= 0
    typing = Typing(trial, typed) if (cases & ~typed).any() else None
    notes = list(_typing_warnings(trial, typing)) if typing else []
    if asked.subdistribution:
        notes += unknown_doses(trial)

    def fit_one(name: str, **changes: Any) -> Fit:
        own_cases, settings = codes == names.index(name), given.changed(**changes)
        first: list[Method] = [OneStrain(settings, own_cases, typing)]
        if asked.subdistribution:
            first.append(Subdistribution(settings, typed & ~own_cases))
        return fit_curve(prepare(trial, settings, first), model, curve)

    fits, relative, shared = {}, {}, []
    for code, name in enumerate(names):
        # With no unvaccinated case, an infinite estimate's limit says less than the waning does.
        controls = ((codes == code) & (trial.risk.stop <= trial.risk.vaccinated)).any()
        try:
            fit = fits[name] = fit_one(name, limits=given.limits if controls else "wald")
        except FitError as error:
            try:
                fit = relative[name] = fit_one(name, relative=True, limits="wald")
            except InputError:
                notes.append(f"strain '{name}' has no fit: {error}")
                continue
            notes.append(
                f"strain '{name}' has too few unvaccinated cases for a fit of its level of "
                "efficacy, so the fit is only of its waning"
            )
        shared += fit.regression.warnings
        notes += [f"strain '{name}': {note}" for note in fit.doubts]

    test = None
    if len(fits) + len(relative) > 1:
        with suppress(FitError):  # then there is no test
            compared = (
                [fit_one(name, relative=True) for name in fits] if relative else [*fits.values()]
            )
            compared += relative.values()
            regressions = [fit.regression for fit in compared]
            test = same_strains(regressions, [fit.estimate for fit in compared])

    notes = list(dict.fromkeys([*(shared or trial.warnings), *notes]))
    warn(*notes)
    counts = {name: int((codes == code).sum()) for code, name in enumerate(names)}
    table, weights = (shares(trial, typed), typing.weights) if typing else (None, None)
    incidence = partial(
        incidence_by_strain, trial.follow, trial.counted, codes=codes, labels=names, weights=weights
    )
    given_these = typing.given if typing else ""
    return StrainFits(fits, counts, tuple(notes), relative, test, table, incidence, given_these)


def _typing_warnings(trial: Trial, typing: Typing) -> Iterator[str]:
    table = shares(trial, typing.typed)
    for status in table.index[(table["cases"] > 0) & (table["typed"] == 0)]:
        raise FitError(
            f"none of the {table.loc[status, 'cases']:,} {status} cases has a known strain, so the "
            "efficacy against a strain cannot be estimated"
        )
    typed, cases = table[["typed", "cases"]].sum()
    yield (
        f"{cases - typed:,} of {cases:,} cases have no known strain. The typed cases are weighted "
        "to stand for them, which assumes that the chance of being typed depends only on "
        f"{typing.given}, and not on the strain"
    )
    if typing.chance[typing.cases].min() < _LOW_CHANCE:
        yield (
            f"some cases had less than a {_LOW_CHANCE:.0%} chance of being typed, so a few typed "
            "cases stand for many, and the strains' intervals may be too narrow"
        )
