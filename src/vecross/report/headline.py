"""The report's first section: what a reader who stops there must know."""

from collections.abc import Iterator

import numpy as np

from vecross.base import decisions
from vecross.base.errors import counted
from vecross.base.words import MODEL_NAMES, capital, confidence, duration, sentence
from vecross.model.reliability import cases_by_status
from vecross.model.result import Fit
from vecross.report import figures, sentences, shape_free
from vecross.report.analysing import Findings
from vecross.report.repeating import look_time
from vecross.show.blocks import Block, Lead, Points, Table


def section(findings: Findings) -> Iterator[Block]:
    yield Lead(sentences.build_up(findings) or sentences.waning(findings.fit))
    if findings.warnings:
        heading = Lead("Warnings.", "Read these before relying on any number here.")
        yield Points([sentence(note) for note in findings.warnings], warning=heading)
    for method in findings._methods:
        for frame, caption, _ in method.opening(findings):
            yield Table(frame.rename(columns=capital), f"{caption}.")
    yield Points(list(_points(findings)))
    for method in findings._methods:
        if figure := method.main_figure(findings):
            yield figure
            return
    yield figures.curves(findings.fit) if findings.fit.relative else figures.efficacy(findings)


def _points(findings: Findings) -> Iterator[str | Lead]:
    fit, settings = findings.fit, findings.settings
    for name, curve in (fit.groups or {"": fit}).items():
        yield from _one_curve(findings, name, curve)
    for method in findings._methods:
        yield from method.headline(findings)
    yield shape_free.note(findings)

    cases = counted(fit.n_events, "case")
    if fit.relative:
        vaccinated = cases_by_status(fit._analysis)[0]
        cases = f"the {vaccinated:,} cases in the vaccinated, of {fit.n_events:,}"
    if fit.n_participants:
        cases += f" among {fit.n_participants:,} participants"
    yield (
        f"This rests on {cases}, and on a {MODEL_NAMES[fit.model]} curve. "
        f"{sentences.left_out(findings)}"
    )
    if settings["look_cases"] is not None:
        yield f"It is an interim look, at case {settings['look_cases']:,}."
    elif np.isfinite(findings.trial.rules.look):
        yield f"It is an interim look, at {look_time(findings)}."
    for guess in decisions.guesses(findings.reading, findings.warnings):
        yield Lead("A guess about the file.", guess)
    if not findings.warnings:
        yield "Reading the file and fitting the model gave no warnings."


def _one_curve(findings: Findings, name: str, fit: Fit) -> Iterator[str | Lead]:
    opening = f"{name}: " if name else ""
    clock = _clock(findings, fit)
    at = findings.curve.query("group == @name")["time"].tolist() if name else findings.at
    if free := shape_free.beside(findings, name):
        clock = f"{shape_free.at_the_end(free, sentences.ends(fit, at)[-1])} {clock}".rstrip()
    if fit.relative:
        yield Lead(
            opening + _ratio(findings, fit, at),
            f"{clock} The level of efficacy is not estimated.".lstrip(),
        )
    else:
        against = " against the unvaccinated" if findings.settings.get("booster") else ""
        yield Lead(
            f"{opening}Estimated efficacy{against} is {sentences.at_the_ends(fit, at)}.", clock
        )
    if better := findings.better:
        yield Lead(
            sentences.better_fit(findings),
            f"It gives {sentences.at_the_ends(better, [better._waning_starts, *at])}, so the "
            "chosen shape may mislead. It was picked after seeing the data, which its intervals "
            "do not allow for.",
        )
    # To say that a curve which cannot fall has not fallen would falsely reassure.
    if findings.threshold is not None and (sentences.can_wane(fit) or findings.threshold != 0.5):
        yield sentences.time_below(findings, name)
    if not fit.relative:
        yield from shape_free.harm(findings, name)


def _clock(findings: Findings, fit: Fit) -> str:
    """What times count from. It is said once, and again only for a curve with another clock."""
    first = next(iter(findings.fit.groups.values()), fit)
    if fit is not first and fit._origin == first._origin:
        return ""
    if fit is first and findings.trial.rules.lag:
        return f"Times count from {fit._origin}; add the lag for the time since the first dose."
    return f"Times count from {fit._origin}."


def _ratio(findings: Findings, fit: Fit, at: list[float]) -> str:
    """The headline of a fit with no level."""
    last = sentences.ends(fit, at)[-1]
    if fit.model == "ramp" and fit.cuts:  # its climb to the first change point is not waning
        start = fit._waning_starts
        change = fit._limits.interval(
            np.diff(fit._weights(np.array([start, last])), axis=0), fit._z(fit.level)
        )
        ratio, _, lower, upper = np.exp(change)[:, 0]
        return (
            f"The hazard at {duration(last, fit.unit)} is {ratio:.3g} ({confidence(fit.level)} "
            f"interval {lower:.3g} to {upper:.3g}) times that at the change point, "
            f"{duration(start, fit.unit)}."
        )
    shares_reference = findings.fit.groups and not findings.settings.get("by")
    reference = next(iter(findings.fit.groups)) if shares_reference else fit._label
    if reference == fit._label and not sentences.can_wane(fit):
        return "This is the reference for the hazard ratios."
    against = "its value" if reference == fit._label else f"that of {reference}"
    ratio = sentences.estimates(fit, fit.curve(last), flat=not sentences.can_wane(fit))
    return f"The hazard ratio, against {against} at time 0, is {ratio}."
