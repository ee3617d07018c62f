"""How to repeat an analysis: its options as they would be typed, and its method in a paragraph."""

import csv
import io
import shlex
from collections.abc import Iterator, Mapping, Set
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vecross.base import checks
from vecross.base.command_options import ANALYSIS_OPTIONS
from vecross.base.formats import confidence, duration, rounded
from vecross.base.options import CurveOptions, Option, Options, flag
from vecross.base.words import listed
from vecross.cox.curves import STEPS
from vecross.cox.smoothing import LEVEL_SD
from vecross.findings import Findings
from vecross.model import averaging as prior
from vecross.read.settings import ReadOptions
from vecross.report import further
from vecross.show import wording
from vecross.show.blocks import Command

_CURVES = {
    "constant": "constant",
    "piecewise": "constant between cuts at {cuts} after {origin}",
    "loglinear": "a straight line in time since {origin}",
    "ramp": "made of straight lines from zero, with change points at {cuts} after {origin}",
    "pspline": "a penalised cubic spline in time since {origin}, with about {df:g} degrees of "
    "freedom",
    "free": f"a function of time since {{origin}}, estimated in {STEPS} equal steps",
}
_PRIORS = (
    "The steps were averaged over normal priors, each weighted by its chance and its evidence, and "
    "intervals came from that mixture's mean and covariance. With time scaled from 0 to 1, each "
    f"prior was the sum of a line (standard deviations {LEVEL_SD:g} for its level and "
    f"{prior.SLOPE_SD:g} for its slope); a smoothed random walk (standard deviation "
    f"{' or '.join(map('{:g}'.format, prior.WANDER_SDS))}, equally likely; logistic steps of scale "
    f"{prior.WANDER_WIDTH:g}); with chance {prior.BUILD_UP_CHANCE:g}, a build-up (the "
    f"terms exp(-(time/w)²) with w = {listed([f'{w:g}' for w in prior.BUILD_UP_WIDTHS])}, each of "
    f"variance {prior.BUILD_UP_VARIANCE:g}); and one logistic step (scale {prior.DROP_WIDTH:g}, "
    f"standard deviation {prior.DROP_SD:g}) at any of {len(prior.DROP_PLACES)} evenly spaced times "
    f"from {prior.DROP_PLACES[0]:g} to {prior.DROP_PLACES[-1]:g}. This curve is that of vecross "
    f"{version('vecross')}, and not Fintzi and Follmann's."
)


def file_name(source: Any) -> str:
    """The name without its folder, which a report's readers need not know."""
    if not isinstance(source, str | PathLike):
        return "a table in memory"
    return Path(source).name.encode(errors="replace").decode()


def typed_options(findings: Findings, folders: bool) -> list[str]:
    """Each option that was set, as a shell would take it. `folders` keeps those of paths."""
    settings = dict(findings.settings)
    if settings.get("subjects") is not None:
        is_path = isinstance(settings["subjects"], str | PathLike)
        settings["subjects"] = str(settings["subjects"]) if is_path else "SUBJECTS.csv"
        if not folders:
            settings["subjects"] = file_name(settings["subjects"])
    typed = [f"--model {settings['model']}"]
    for options in ReadOptions, *ANALYSIS_OPTIONS:
        chosen = _chosen(findings, options)
        for name, declared in options.declared().items():
            if name in chosen:
                typed += _typed(name, declared, settings[name])
    return typed


def _chosen(findings: Findings, options: type[Options]) -> set[str]:
    return options(**options.take_from(dict(findings.settings))).chosen()


def _typed(name: str, declared: Option, value: Any) -> Iterator[str]:
    if declared.takes in ("", "YES/NO"):
        yield flag(name if value else f"no_{name}")
        return
    if isinstance(value, Mapping):
        words = [f"{left}={right}" for left, right in value.items()]
    else:
        several = isinstance(value, Set) or np.ndim(value)
        items = [_plain(item) for item in (value if several else [value])]
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(items)
        words = [line.getvalue() if str(declared.takes).endswith(",...") else items[0]]
    for word in words:
        # A value that starts like a flag or an options file must be tied to its flag.
        yield f"{flag(name)}{'=' if word.startswith(('-', '@')) else ' '}{shlex.quote(word)}"


def _plain(value: Any) -> str:
    is_float = isinstance(value, float | np.floating)
    return repr(float(value)).removesuffix(".0") if is_float else str(value)


def command(findings: Findings) -> Iterator[str | Command]:
    """A sentence, and then the command that writes the same report."""
    source, options = findings.settings["file"], typed_options(findings, folders=False)
    if isinstance(source, str | PathLike):
        name = shlex.quote(file_name(source))
        yield "This command repeats the analysis. Any option that it lacks had its default."
    else:
        name = "TRIAL.csv"
        yield (
            "This analysis was run from Python. To repeat it on a file, add any options that "
            "reading the file needs to this command:"
        )
    yield Command([f"vecross report {name}", *options, "--out report.html"])


def options_file(findings: Findings) -> str:
    usage = "# Use these with: vecross report TRIAL @options.txt --out report.html"
    return "\n".join([usage, *typed_options(findings, folders=True)]) + "\n"


def methods_paragraph(findings: Findings) -> str:
    """The analysis as it was done, which may differ from the one that was asked for."""
    sentences = [*_model(findings), *_counting(findings)]
    choices = [*wording.choices(findings.fit.regression, findings.fit.estimate)]
    sentences += [each.sentence for each in [*choices, *further.choices(findings)] if each.sentence]
    return " ".join([*sentences, *_inference(findings)])


def _model(findings: Findings) -> Iterator[str]:
    fit, shape = findings.fit, findings.fit.estimate.shape
    cuts = listed([duration(cut, fit.unit) for cut in fit.cuts])
    curve = _CURVES[fit.model].format(cuts=cuts, origin=fit.estimate.clock.origin, df=shape.df)
    yield (
        f"We fitted a {wording.kind(fit.regression)} regression on calendar time (Fintzi and "
        f"Follmann, 2021), in which the log hazard ratio of the vaccinated was {curve}."
    )
    if fit.model == "free":
        yield _PRIORS
    if fit.model == "ramp" and "cuts" not in _chosen(findings, CurveOptions):
        yield "The change point was chosen by AIC, and was then treated as known."
    if shape.plateau:
        yield "The curve was level after its last change point."
    if not fit.relative:
        yield "Efficacy is one minus the hazard ratio."


def _counting(findings: Findings) -> Iterator[str]:
    trial, rules = findings.trial, findings.trial.rules
    if population := checks.names(findings.settings.get("population")):
        yield f"The population was those flagged by {listed(population)}."
    if (parameter := findings.settings.get("parameter")) is not None:
        yield f"The endpoint was {parameter}."
    if rules.count_entry_day:
        yield "The day of entry was counted as time at risk."
    if rules.lag:
        yield (
            f"Cases were counted from {duration(rules.lag, trial.unit)} after entry and after any "
            "crossover visit or dose."
        )
    if (trial.follow.visit_end > trial.follow.visit).any():
        yield "Nobody was counted between the recorded start and end of their own crossover."
    if rules.blackout > rules.lag:  # The lag covers a shorter one.
        pause = duration(rules.blackout, trial.unit)
        yield f"Nobody in either arm was counted for {pause} after their crossover visit."
    if rules.censor_decliners and np.isfinite(trial.follow.visit).any():
        yield "Anyone who stayed unvaccinated after being offered the vaccine was censored then."
    if np.isfinite(rules.look):
        yield f"Follow-up ended at an interim look, at {look_time(findings)}."


def look_time(findings: Findings) -> str:
    trial, look = findings.trial, findings.trial.rules.look
    return trial.label(look) if trial.origin else f"calendar time {duration(look, trial.unit)}"


def _inference(findings: Findings) -> Iterator[str]:
    fit = findings.fit
    yield f"We give {confidence(fit.level)} intervals, not adjusted for repeated looks."
    if fit.waning_test:
        tested = "" if fit.named else " of a straight line against a constant"
        if fit.model == "ramp":
            tested = ", against a curve that is level after the first change point"
        if fit.build_up:
            tested += f", after a build-up of {duration(fit.build_up, fit.unit)} that was estimated"
        yield f"Waning was tested by a two-sided {fit.waning_test.method} test{tested}."
    if fit.groups_test:
        yield f"The curves were compared by a {fit.groups_test.method} test."
    if len(findings.harm):
        ends = [duration(rounded(end), fit.unit) for end in np.unique(findings.harm["stop"])]
        yield (
            "Harm was a mean log hazard ratio above zero in any of the periods that ended at "
            f"{listed(ends)}. Those in the later half shared a one-sided level of "
            f"{50 * (1 - fit.level):.3g}%, and any earlier ones a fifth of that."
        )
