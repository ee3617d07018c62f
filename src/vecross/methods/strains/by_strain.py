"""A curve for each strain, and a test that they are the same."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from vecross.base import checks
from vecross.base.arrays import Flags, Floats, RiskIntervals, n_at_risk
from vecross.base.errors import FitError, InputError, warn
from vecross.base.options import CurveOptions, FitOptions, StrainOptions, takes
from vecross.base.results import WaningTest
from vecross.cox.curves import Shape
from vecross.cox.diagnosis import TRY_RELATIVE
from vecross.cox.engine import Maximum
from vecross.methods.groups.grouped import differences
from vecross.methods.parts import FitParts, TrialParts
from vecross.methods.relative import UNUSED
from vecross.methods.strains.subdistribution import Subdistribution, unknown_doses
from vecross.methods.strains.untyped import Typing, shares
from vecross.model import inference
from vecross.model.analysis import Analysis
from vecross.model.fitting import TrialOrData, as_trial, fit_or_profile
from vecross.model.method import Method
from vecross.model.reliability import cases_by_status
from vecross.model.result import Fit
from vecross.model.rows import Rows
from vecross.trial.trial import Trial

_LATE = 0.05  # a strain is late if its data start this share of the way along its curve
_LOW_CHANCE = 0.1  # of being typed


class _Fits(NamedTuple):
    fits: dict[str, Fit]
    cases: dict[str, int]
    warnings: tuple[str, ...]


class StrainFits(_Fits):
    """The result of `fit_strains`. It unpacks as `fits`, `cases` and `warnings`."""

    relative: Mapping[str, Fit] = {}
    test: WaningTest | None = None
    typed: pd.DataFrame | None = None

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {
            name: getattr(self, name) for name in ("relative", "test", "typed")
        }

    def _replace(self, **changes: Any) -> "StrainFits":
        values = self._asdict() | changes
        copy = StrainFits(*(values.pop(name) for name in self._fields))
        vars(copy).update(values)
        return copy

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in self._asdict().items())
        return f"StrainFits({fields})"


class OneStrain(Method):
    """Only one strain's cases count. A case of another strain ends follow-up."""

    name = "strain"

    def __init__(self, options: FitOptions, cases: Flags, typing: Typing | None) -> None:
        super().__init__(options)
        self.cases, self.typing, self.sandwich = cases, typing, typing is not None
        if typing:
            self.refuses = {
                "residuals compare": "its cases are weighted for those that were not typed"
            }

    def arrange(self, analysis: Analysis, rows: Rows) -> Rows:
        weights = self.typing.weights if self.typing else None
        return rows._replace(risk=rows.risk._replace(event=self.cases), case_weights=weights)

    def reshape(self, analysis: Analysis, shape: Shape, notes: list[str]) -> Shape:
        """A strain may come late or go early, and keeps the cuts that its risk sets reach."""
        sets = analysis.cox.sets
        dosed = sets.leave > sets.dosed
        shortest = float((sets.time[sets.dosed[dosed]] - sets.vaccinated[dosed]).min())
        self.shortest = shortest if shortest > _LATE * sets.longest else 0.0
        cuts = tuple(cut for cut in shape.cuts if self.shortest < cut < sets.longest)
        if shape.model != "piecewise" or cuts == shape.cuts:
            return shape
        notes.append(
            f"its cases reach only times from {self.shortest:.4g} to {sets.longest:.4g}, so its "
            "curve has no cuts outside them"
        )
        return Shape("piecewise", cuts) if cuts else Shape("constant")

    def adjust_scores(self, analysis: Analysis, maximum: Maximum, scores: Floats) -> Floats:
        return self.typing.adjust(analysis.rows, maximum, scores) if self.typing else scores

    def revise(self, analysis: Analysis, fit: Fit) -> Fit:
        if not self.shortest:
            return fit
        step = 10.0 ** (np.floor(np.log10(self.shortest)) - 2)  # rounded up, to three digits
        return FitParts(fit).revised(shortest=float(f"{np.ceil(self.shortest / step) * step:.3g}"))

    def describe(self) -> Iterator[str]:
        if self.typing:
            yield "cases weighted for those that were not typed"


@takes(StrainOptions, CurveOptions, FitOptions)
def fit_strains(
    trial: TrialOrData, strain: str, model: str = "loglinear", **options: Any
) -> StrainFits:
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
        - `fits`: each strain's `Fit`. A strain with no vaccinated case gets profile limits.
        - `relative`: the fit of any strain whose waning can be estimated, but not its efficacy.
        - `test`: the test that the curves are the same. If any strain is in `relative`, it is the
          test that they wane alike.
        - `typed`: if some cases are untyped, a table of the `cases`, those `typed` and their
          `share`, among the vaccinated and the unvaccinated.
        - `warnings`: the reason for any missing fit.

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
    trial = as_trial(trial)
    curve = CurveOptions(**CurveOptions.take_from(options))
    asked = StrainOptions(**StrainOptions.take_from(options))
    cases = trial.risk.event
    if not cases.any():
        raise FitError("there are no cases, so there are no strains to compare")
    codes, names = TrialParts(trial).strains(strain, checks.names(asked.untyped))
    if not names:
        raise FitError(f"no case has a known strain in column '{strain}'")
    typed = codes >= 0
    typing = Typing(trial, typed) if (cases & ~typed).any() else None
    notes = list(_typing_warnings(trial, typing)) if typing else []
    if asked.subdistribution:
        notes += unknown_doses(trial)

    def fit_one(name: str, **changes: Any) -> Fit:
        own_cases, settings = codes == names.index(name), options | changes

        def methods() -> list[Method]:
            first: list[Method] = [OneStrain(FitOptions(**settings), own_cases, typing)]
            if asked.subdistribution:
                first.append(Subdistribution(FitOptions(**settings), typed & ~own_cases))
            return first

        return fit_or_profile(trial, model, curve, settings, methods)

    fits, relative, shared = {}, {}, []
    for code, name in enumerate(names):
        late = _all_after_crossover(trial, trial.risk.stop[codes == code])
        if late and not options.get("relative"):
            notes.append(
                f"strain '{name}' was seen only after crossover began, with few or no unvaccinated "
                "people to compare with, so the level of efficacy against it is poorly known or "
                "unknown"
            )
        # A limit for an infinite estimate says little if hardly anyone was left to compare with.
        controls = ((codes == code) & (trial.risk.stop <= trial.risk.vaccinated)).any()
        wald = {} if controls and not late else {"limits": options.get("limits", "wald")}
        try:
            fit = fits[name] = fit_one(name, **wald)
        except FitError as error:
            try:
                fit = relative[name] = fit_one(name, relative=True, limits="wald")
            except InputError:
                notes.append(f"strain '{name}' has no fit: {error}")
                continue
            why = str(error).removesuffix(TRY_RELATIVE)
            notes.append(f"strain '{name}' has no fit of its level, only of its waning: {why}")
        common = [note for note in FitParts(fit).analysis.notes if not note.startswith(UNUSED)]
        shared += common
        notes += [f"strain '{name}': {note}" for note in fit.warnings if note not in common]

    test = None
    if len(fits) + len(relative) > 1:
        with suppress(FitError):  # then there is no test
            compared = (
                [fit_one(name, relative=True) for name in fits] if relative else [*fits.values()]
            )
            test = _test_same([FitParts(fit) for fit in (*compared, *relative.values())])
    notes = list(dict.fromkeys([*(shared or trial.warnings), *notes]))
    warn(*notes)
    counts = {name: int((codes == code).sum()) for code, name in enumerate(names)}
    return StrainFits(fits, counts, tuple(notes))._replace(
        relative=relative, test=test, typed=shares(trial, typed) if typing else None
    )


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


def _all_after_crossover(trial: Trial, times: Floats) -> bool:
    """Whether, at every one of these times, over a tenth of the placebo arm had been vaccinated."""
    placebo = trial.values("arm").to_numpy() == 0
    start, stop, _, dose = (column[placebo] for column in trial.risk)

    vaccinated = n_at_risk(dose.clip(start, stop), stop, times)
    return bool((vaccinated > 0.1 * n_at_risk(start, stop, times)).all())


def _test_same(fits: list[FitParts]) -> WaningTest | None:
    """Each strain keeps its own baseline hazard and its own effects of the covariates."""
    # A strain with no vaccinated case has a constant curve, whatever shape was asked for.
    shapes = {fit.shape for fit in fits if cases_by_status(fit.analysis)[0]}
    if len(shapes) > 1:
        return None
    shape = shapes.pop() if shapes else Shape("constant")
    if fits[0].analysis.cluster is None:
        return _likelihood_ratio(fits, shape)
    return None if any(fit.ordinary.infinite for fit in fits) else _robust_wald(fits)


def _likelihood_ratio(fits: list[FitParts], shape: Shape) -> WaningTest:
    """The null model has one curve. Each strain has a copy of the trial, in its own strata."""
    analyses = [fit.analysis for fit in fits]
    parts, strata = [analysis.rows for analysis in analyses], []
    for k, part in enumerate(parts):
        # A relative fit has twice as many strata as are named.
        first = 2 * k * len(analyses[0].strata)
        stratum = np.zeros_like(part.source) if part.stratum is None else part.stratum
        strata.append(first + stratum)
    risk = RiskIntervals(*map(np.concatenate, zip(*(part.risk for part in parts), strict=True)))
    rows = Rows(risk, np.concatenate([part.source for part in parts]), np.concatenate(strata))
    blocks = [analysis.covariates for analysis in analyses if analysis.covariates is not None]
    names = [name for analysis in analyses for name in analysis.names]
    cox = analyses[0].cox_model(rows, block_diag(*blocks) if blocks else None, names)
    null = cox.fit(cox.curve(shape))
    df = sum(fit.ordinary.df if fit.shape == shape else null.df for fit in fits) - null.df
    return inference.chi_square(
        2 * (sum(fit.limits.maximum.point.loglik for fit in fits) - null.point.loglik), df
    )


def _robust_wald(fits: list[FitParts]) -> WaningTest:
    """The strains' estimates are correlated, since the same clusters influence them all."""
    influences, priors, contrasts = [], [], []
    for fit in fits:
        maximum, v = fit.ordinary, fit.ordinary.covariance
        influences.append(v @ fit.analysis.cluster_scores(maximum))
        priors.append(np.zeros_like(v) if maximum.penalty is None else v @ maximum.penalty @ v)
        contrasts.append(inference.curve_contrasts(maximum)[0])
    influence = np.vstack(influences)
    covariance = influence @ influence.T + block_diag(*priors)
    beta = np.concatenate([fit.ordinary.point.beta for fit in fits])
    contrast = differences(np.split(block_diag(*contrasts), len(fits)))
    return inference.wald(contrast, beta, covariance, "robust Wald")
