"""One whole analysis of a file. The terminal, the JSON and the report all show these findings."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Times
from vecross.base.errors import FitError, InputError, VecrossWarning, keeping, warn
from vecross.base.options import CurveOptions, FitOptions, ResultOptions, StrainOptions, takes
from vecross.base.results import Crossing, WaningTest
from vecross.methods.parts import FitParts
from vecross.model.analysis import Analysis
from vecross.model.comparing import fit_each, rank
from vecross.model.fitting import TrialOrData, fit_or_profile
from vecross.model.method import Method, load
from vecross.model.result import REACH, Fit
from vecross.read.loading import read_trial
from vecross.report import doubts
from vecross.trial.trial import Decision, Trial

EXTRAS = ("band", "attack_rate", "periods", "residuals", "comparison")
CLEARLY_BETTER = 4  # in AIC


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
    rivals
        The other curves of the comparison.
    nonlinearity
        The test of a straight line.
    reading
        Each decision of the reader, and what each covariate was taken for.
    settings
        The arguments of `analyse`.
    warnings
        Every reason to doubt the results.
    shape_free
        The fit of the model "free" to the same rows, or None if it cannot be had.
    by_enrolment
        The chosen curve with a baseline hazard for each eighth of the entry dates, or None.
    """

    trial: Trial
    fit: Fit
    at: list[float]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    threshold: float | None = None
    time_below: Crossing | None = None
    strains: Any = None
    warnings: tuple[str, ...] = ()
    rivals: dict[str, Fit] = field(default_factory=dict)
    nonlinearity: WaningTest | None = None
    reading: tuple[Decision, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    groups_below: dict[str, Crossing] = field(default_factory=dict)
    shape_free: Fit | None = None
    by_enrolment: Fit | None = None
    _no_shape_free: str = ""  # why there is none
    _after_build_up: Fit | None = None  # a ramp, if protection builds up
    _methods: Sequence[Method] = ()  # the fit's, and those that only add to the findings
    _extras: Collection[str] = ()  # the tables that were asked for by name

    @cached_property
    def curve(self) -> pd.DataFrame:
        return quiet_curve(self.fit, self.times)

    @property
    def times(self) -> list[float] | None:
        """Where to give the curves. Unless times were asked for, each group has its own."""
        return None if self.fit.groups and self.settings["at"] is None else self.at

    @property
    def better(self) -> Fit | None:
        """The best of the other curves, if it fits clearly better than the chosen one."""
        if self.fit.groups or not self.rivals or self.fit.model == "free":
            return None
        best = min(self.rivals.values(), key=lambda fit: fit.aic)
        return best if best.aic < self.fit.aic - CLEARLY_BETTER else None

    def at_same_times(self, fit: Fit) -> pd.DataFrame:
        """Give another fit's curve in the rows of `curve`.

        Parameters
        ----------
        fit
            Another fit of the same trial, such as `shape_free`.

        Returns
        -------
        curve
            The columns of `curve`. They are NaN at a time that the data do not reach.
        """
        rows = self.curve.filter(["group", "time"])
        table = rows.merge(quiet_curve(fit, rows["time"].unique()), how="left")
        longest = [fit.groups.get(name, fit).longest for name in rows.get("group", [""])]
        beyond = table["time"].to_numpy() > REACH * np.array(longest)
        table.loc[beyond, table.columns.drop(rows.columns)] = np.nan
        return table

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
        times = [time for time in self.at if fit._shortest <= time <= REACH * fit.longest]
        return sorted({fit._shortest, *times}) if self.settings["at"] is None else times


def quiet_curve(fit: Fit, at: Times | None) -> pd.DataFrame:
    """The curve at times whose extrapolation the findings have warned of already."""
    with warnings.catch_warnings(action="ignore"):
        return fit.curve(at)


@takes(ResultOptions, StrainOptions)
def analyse(
    file: TrialOrData,
    *,
    reading: Mapping[str, Any],
    model: str,
    options: Mapping[str, Any],
    extras: Collection[str] = (),
    whole: bool = False,
    **results: Any,
) -> Findings:
    """Read, fit and summarise a trial as the commands do, and collect the warnings.

    If an estimate is infinite, this turns to profile limits where `fit` would raise an error.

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
    >>> findings = analyse(trial, reading={}, model="constant", options={})
    >>> findings.fit.n_events, len(findings.warnings)
    (3, 1)
    """
    by_strain = StrainOptions(**StrainOptions.take_from(results))
    asked = ResultOptions(**results)
    for name in by_strain.chosen():
        if asked.strain is None:
            raise InputError(f"{name} (--{name}) needs a column of strains (--strain)")
    settings = {"file": file, "model": model, **options, **reading, **vars(asked)}
    settings |= {name: value or None for name, value in vars(by_strain).items()}
    fit_options = dict(options)
    curve_options = CurveOptions(**CurveOptions.take_from(fit_options))
    covariates = checks.names(options.get("covariates"))
    if isinstance(file, Trial) and reading:
        raise InputError(f"the trial has been read already, so {', '.join(reading)} cannot apply")
    trial = file if isinstance(file, Trial) else read_trial(file, **reading)
    if isinstance(file, Trial):
        settings |= trial.source.options

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", VecrossWarning)
        if asked.look is not None or asked.look_cases is not None:
            trial = _at_look(trial, asked.look, asked.look_cases)
        if isinstance(file, Trial) and file.rules.look < math.inf:  # The earlier look stands.
            settings |= {"look": trial.rules.look, "look_cases": None}
        with keeping(trial.warnings):
            _refuse_ids(trial, covariates, asked.strain)
            fit = fit_or_profile(trial, model, curve_options, fit_options)
            first_warnings = [*(str(warning.message) for warning in caught), *fit.warnings]
            analysis, times = fit._analysis, fit.curve(asked.at)["time"]
            at = (times.drop_duplicates() if fit.groups else times).tolist()
            findings = Findings(analysis.trial, fit, at, settings=settings, _extras=extras)
            _add_tables(
                findings, _wanted(analysis, {*extras, *asked.chosen()}, whole), curve_options
            )
            _check_beside(findings)
            findings._methods = [*analysis.methods, *load(FitOptions(**fit_options), asked)]
            for method in findings._methods:
                method.examine(findings)
    later_warnings = [*findings.warnings, *(str(warning.message) for warning in caught)]
    findings.warnings = tuple(dict.fromkeys([*first_warnings, *later_warnings]))
    findings.reading = trial.reading
    return findings


def _wanted(analysis: Analysis, asked: set[str], whole: bool) -> set[str]:
    """The results to compute. One that was asked for and cannot be had is an error."""

    def as_option(name: str) -> str:
        return "compare" if name == "comparison" else name

    analysis.allow(*map(as_option, asked))
    if not whole:
        return asked
    possible = {name for name in (*EXTRAS, "threshold") if not analysis.refusal({as_option(name)})}
    # Rival shapes would multiply a frailty's fits, and crowd the groups' figure.
    if analysis.rows.group is not None or "frailty" in analysis.chosen:
        possible.discard("comparison")
    return asked | possible


def _add_tables(findings: Findings, wanted: set[str], curve_options: CurveOptions) -> None:
    fit, settings, tables = findings.fit, findings.settings, findings.tables
    if "band" in wanted:
        tables["band"] = fit.band(settings["at"])
    if "attack_rate" in wanted:
        tables["attack_rate"] = fit.attack_rate(settings["at"])
    if "periods" in wanted:
        tables["periods"] = fit.by_period(settings["periods"])
    if "residuals" in wanted:
        tables["residuals"] = fit.residuals()
    if "comparison" in wanted:
        fits = fit_each(fit._analysis, None, curve_options)
        fits.setdefault(fit.model, fit)  # such as "free", or a table's own pieces
        tables["comparison"] = rank(fit._analysis, fits)
        for model, rival in fits.items():
            if isinstance(rival, Fit) and model != fit.model:
                findings.rivals[model] = rival
    if ("comparison" in wanted or fit.model == "pspline") and not fit._analysis.refusal(
        {"nonlinearity"}
    ):
        with suppress(FitError):  # the comparison gives the reason
            findings.nonlinearity = fit.nonlinearity_test()
    if "threshold" in wanted:
        threshold = 0.5 if settings["threshold"] is None else settings["threshold"]
        findings.threshold = settings["threshold"] = threshold
        findings.groups_below = {
            name: group.time_below(threshold) for name, group in fit.groups.items()
        }
        if not fit.groups:
            findings.time_below = fit.time_below(threshold)


def _check_beside(findings: Findings) -> None:
    """Add the fits that assume less than the chosen one, and warn of what they show."""
    fit, trial, analysis = findings.fit, findings.trial, findings.fit._analysis
    if not analysis.options.cluster and not analysis.refusal({"participants"}):
        findings.warnings += (*doubts.clusters(trial),)
    try:
        free = fit if fit.model == "free" else analysis.fit("free", CurveOptions())
    except InputError as error:
        findings._no_shape_free = str(error)
        return
    findings.shape_free, curves = free, list(free.groups.values()) or [free]
    findings.warnings += tuple(warning for curve in curves for warning in doubts.gap(curve))

    if fit.model != "ramp" and any(map(doubts.builds_up, curves)):
        if fit.model != "free" and min(fit.cuts, default=np.inf) > fit.longest / 4:
            findings.warnings = (doubts.BUILD_UP, *findings.warnings)
        if not fit.groups:
            with suppress(FitError):
                findings._after_build_up = analysis.fit("ramp", CurveOptions())

    entry, first_rows = trial.follow.entry, np.unique(trial.follow.person, return_index=True)[1]
    eighth = np.quantile(entry[first_rows], np.arange(1, 8) / 8).searchsorted(entry)
    with suppress(FitError):
        together = analysis.stratified(eighth[trial.counted.row]).fit(
            fit.model, FitParts(fit).curve_options
        )
        findings.by_enrolment = together
        pairs = zip(
            fit.groups.values() or [fit], together.groups.values() or [together], strict=True
        )
        if any(doubts.differs(*pair) for pair in pairs):
            findings.warnings += (doubts.ENROLMENT,)


def _at_look(whole: Trial, time: float | str | None, cases: int | None) -> Trial:
    trial = whole.censor(time=time, cases=cases)
    # This asks only what was known at the look, and not whether the file goes on.
    if cases is None and trial.follow.stop.max() < trial.rules.look:
        warn("nobody's follow-up reaches the interim look, so it changes nothing")
    return trial


def _refuse_ids(trial: Trial, covariates: Sequence[str], strain: str | None) -> None:
    """Levels and strains are shown by name, so they must not be participants' ids."""
    nobody = trial.risk.event & False
    for name in [*covariates, *checks.names(strain)]:
        if trial._values(name, nobody).name == "id":
            raise InputError(f"'{name}' identifies participants, so it is no covariate or strain")
