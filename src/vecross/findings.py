"""One whole analysis of a file. The terminal, the JSON and the report all show these findings."""

import math
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from vecross.analysis.fitting import fit
from vecross.analysis.preparing import TrialOrData, as_trial
from vecross.analysis.ranking import fit_each, rank
from vecross.analysis.result import Fit
from vecross.base import checks
from vecross.base.command_options import ResultOptions, StrainOptions
from vecross.base.decisions import Decision
from vecross.base.errors import FitError, InputError, VecrossWarning, warn
from vecross.base.options import CurveOptions, takes
from vecross.base.questions import ask
from vecross.base.results import Crossing, WaningTest
from vecross.model.estimate import REACH, round_times
from vecross.read.loading import read_provisionally
from vecross.trial.trial import Trial

__all__ = ["Findings", "analyse"]

# Each further table, with the option that asks for it.
_TABLES = {
    "band": "band",
    "attack_rate": "attack_rate",
    "periods": "periods",
    "residuals": "residuals",
    "comparison": "compare",
}


@dataclass
class Findings:
    """A fit, what was asked of it, and every warning met on the way. Make one with `analyse`.

    Attributes
    ----------
    trial
        The trial as it was analysed.
    fit
        The fit of the chosen curve.
    at
        The times since vaccination that are reported.
    curve
        The fit's curve at those times.
    tables
        The further tables, by the names that `analyse` takes in `extras`.
    threshold
        The efficacy whose crossing is reported.
    time_below
        When the curve falls below it.
    groups_below
        The same for each group.
    strains
        The result of `fit_strains`, if a column of strains was named.
    nonlinearity
        The test of a straight line.
    reading
        Each decision of the reader, and what each covariate was taken for.
    settings
        The arguments of `analyse`.
    warnings
        Every reason to doubt the results.
    harm
        The fit's `harm`, in any periods that were given. It is empty if that cannot be judged.
    """

    trial: Trial
    fit: Fit
    at: list[float]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    threshold: float | None = None
    time_below: Crossing | None = None
    strains: Any = None
    warnings: tuple[str, ...] = ()
    nonlinearity: WaningTest | None = None
    reading: tuple[Decision, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    groups_below: dict[str, Crossing] = field(default_factory=dict)
    harm: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def curve(self) -> pd.DataFrame:
        with warnings.catch_warnings(action="ignore"):  # any extrapolation is among the warnings
            return self.fit.curve(self.times)

    @property
    def times(self) -> list[float] | None:
        """Where to give the curves. Unless times were asked for, each group has its own."""
        return None if self.fit.groups and self.settings["at"] is None else self.at

    @cached_property
    def shape_free_curve(self) -> pd.DataFrame | None:
        """The shape-free curve in the rows of `curve`, which is NaN beyond the data."""
        if (free := self.fit.shape_free) is None:
            return None
        tables = []
        for label, own in free.groups().items():
            rows = self.curve.query("group == @label") if label else self.curve
            table = own.at(rows["time"].to_numpy()).set_axis(rows.index)
            table.loc[table["time"] > REACH * own.clock.longest, table.columns[1:]] = math.nan
            tables.append(rows.filter(["group"]).join(table))
        return pd.concat(tables)

    @property
    def comparison_notes(self) -> dict[str, str]:
        notes = self.tables["comparison"]["note"]
        repeated = ("", notes.get(self.fit.model))
        return {str(name): note for name, note in notes.items() if note not in repeated}

    def strain_times(self, fit: Fit) -> list[float]:
        """Choose the times at which to report one strain, which may come late or go early.

        Parameters
        ----------
        fit
            The strain's fit.

        Returns
        -------
        times
            The times in `at` that this strain's data cover. If you gave no times, they start with
            the first time that the data cover.
        """
        shortest = fit.estimate.clock.shortest
        times = [time for time in self.at if shortest <= time <= REACH * fit.longest]
        return sorted({shortest, *times}) if self.settings["at"] is None else times


@takes(ResultOptions, StrainOptions)
def analyse(
    file: TrialOrData,
    *,
    reading: Mapping[str, Any] = {},
    model: str = "free",
    options: Mapping[str, Any] = {},
    extras: Collection[str] = (),
    whole: bool = False,
    **results: Any,
) -> Findings:
    """Read, fit and summarise a trial as the commands do, and collect the warnings.

    Parameters
    ----------
    file
        A path, a table, or a trial that has been read.
    reading
        Options of `read_trial`.
    model
        The shape of the curve, as for `fit`.
    options
        A dict of the other options of `fit`.
    extras
        The tables to add: any of "band", "attack_rate", "periods", "residuals" and "comparison".
    whole
        Whether to add everything else that a report on this kind of fit shows.
    {options}

    Returns
    -------
    findings
        A `Findings`.

    Examples
    --------
    >>> import vecross
    >>> from vecross.findings import analyse
    >>> trial = vecross.example("toy")
    >>> findings = analyse(trial, model="constant")
    >>> findings.fit.n_events, len(findings.warnings)
    (3, 1)
    """
    by_strain = StrainOptions(**StrainOptions.take_from(results))
    asked = ResultOptions(**results)
    for name in by_strain.chosen():
        if asked.strain is None:
            raise InputError(f"{name} (--{name}) needs a column of strains (--strain)")
    extras = {
        _TABLES[checks.choice("extras", name, tuple(_TABLES))] for name in checks.names(extras)
    }
    settings = {"file": file, "model": model, **options, **reading}
    for given in asked, by_strain:  # what was not asked for is None
        settings |= dict.fromkeys(vars(given))
        settings |= {name: getattr(given, name) for name in given.chosen()}
    settings |= dict.fromkeys(extras - {"periods"}, True)

    trial = as_trial(file, dict(reading))
    if isinstance(file, Trial):
        settings |= trial.source.options
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.simplefilter("always", VecrossWarning)
        trial = at_look(trial, asked.look, asked.look_cases)
        if isinstance(file, Trial) and file.rules.look < math.inf:  # The earlier look stands.
            settings |= {"look": trial.rules.look, "look_cases": None}
        result = fit(trial, model, **options)
        times = result.curve(asked.at)["time"]
        at = (times.drop_duplicates() if result.groups else times).tolist()
        findings = Findings(result.regression.trial, result, at, settings=settings)
        _add_tables(findings, _wanted(result, extras | asked.chosen(), whole))
        if asked.strain:
            _add_strains(findings, trial, {**options, **vars(by_strain)})
    findings.warnings = tuple(dict.fromkeys(str(warning.message) for warning in caught))
    covariates = [trial.values(name) for name in checks.names(options.get("covariates"))]
    ignored = [name for name in ("booster", "product", "cluster") if options.get(name) == "none"]
    answers = [Decision(name, "not allowed for, as was asked", False) for name in ignored]
    findings.reading = (*trial.reading, *map(_taken_for, covariates), *answers)
    return findings


def at_look(whole: Trial, time: float | str | None, cases: int | None) -> Trial:
    if time is None and cases is None:
        return whole
    trial = whole.censor(time=time, cases=cases)
    # This asks only what was known at the look, and not whether the file goes on.
    if cases is None and trial.follow.stop.max() < trial.rules.look:
        warn("nobody's follow-up reaches the interim look, so it changes nothing")
    return trial


def checked(file: Any, look: Any, cases: int | None, reading: Mapping[str, Any]) -> Trial:
    """The trial for `vecross check`. Nothing after a look is shown, or asked about."""
    with warnings.catch_warnings(record=True, action="always", category=VecrossWarning) as caught:
        trial = at_look(read_provisionally(file, **reading), look, cases)
    ask(trial.questions)
    return replace(trial, warnings=(*(str(each.message) for each in caught), *trial.warnings))


def _wanted(result: Fit, asked: set[str], whole: bool) -> set[str]:
    """The results to compute. One that was asked for and cannot be had is an error."""
    regression = result.regression
    regression.allow(*asked)
    if not whole:
        return asked
    possible = {"band", "attack_rate", "periods", "threshold"}
    # Only a named shape needs checks. Rivals would multiply a frailty's fits, or crowd a figure.
    if result.named and not (result.groups or result.frailty):
        possible |= {"residuals", "compare"}
    return asked | {name for name in possible if not regression.refusal(name)}


def _add_tables(findings: Findings, wanted: set[str]) -> None:
    result, settings, tables = findings.fit, findings.settings, findings.tables
    findings.harm = result.harm_if_known(settings["periods"])
    if "band" in wanted:
        tables["band"] = result.band(settings["at"])
    if "attack_rate" in wanted:
        tables["attack_rate"] = result.attack_rate(settings["at"])
    if "periods" in wanted:
        tables["periods"] = result.by_period(settings["periods"])
    if "residuals" in wanted:
        tables["residuals"] = result.residuals()
    if "compare" in wanted:
        curve_options = CurveOptions(**CurveOptions.take_from(dict(settings)))
        fits = fit_each(result.regression, None, curve_options)
        if result.model != "free":  # which is an average, and has no AIC to compare
            fits.setdefault(result.model, result)
        tables["comparison"] = rank(fits)
    if "compare" in wanted or result.model == "pspline":
        with suppress(InputError):  # it is refused, or the comparison gives the reason
            findings.nonlinearity = result.nonlinearity_test()
    if "threshold" in wanted:
        threshold = 0.5 if settings["threshold"] is None else settings["threshold"]
        findings.threshold = settings["threshold"] = threshold
        findings.groups_below = {
            name: group.time_below(threshold) for name, group in result.groups.items()
        }
        if not result.groups:
            findings.time_below = result.time_below(threshold)
    if "booster" in result.estimate.records:
        tables["booster_effect"] = result.booster_effect(settings["at"])
    if result.frailty:
        tables["frailty_profile"] = result.frailty_profile()


def _add_strains(findings: Findings, trial: Trial, options: dict[str, Any]) -> None:
    from vecross.analysis.strains import fit_strains

    column, model = findings.settings["strain"], findings.settings["model"]
    try:
        findings.strains = fit_strains(trial, column, model, **options)
    except FitError as error:  # the analysis of all cases together still stands
        warn(f"there is no analysis by strain: {error}")
        return
    ends = round_times(findings.strains.incidence(None)["time"].max(), ())[1:]
    findings.tables["strain_incidence"] = findings.strains.incidence(ends)


def _taken_for(covariate: pd.Series) -> Decision:
    if pd.api.types.is_numeric_dtype(covariate):
        return Decision("covariate", f"{covariate.name} is a number", False)
    return Decision("covariate", f"{covariate.name} has {covariate.nunique():,} categories", False)
