"""What a reader who stops early must know: the findings, and what they assume."""

from collections.abc import Iterator

import numpy as np

from vecross.analysis.result import Fit
from vecross.base import decisions
from vecross.base.errors import counted
from vecross.base.formats import capital, confidence, sentence
from vecross.base.words import MODEL_NAMES
from vecross.findings import Findings
from vecross.model.estimate import Estimate
from vecross.report import by_period, figures, further, phrases
from vecross.report.repeating import look_time
from vecross.show import sentences, summary, wording
from vecross.show.blocks import Block, Lead, Points, Table
from vecross.trial.count_table import CountTable

_ASSUMPTIONS = {
    "Efficacy depends on time since vaccination, not on the date of vaccination.": (
        "Those who cross over follow the same curve as those vaccinated first. This is what lets "
        "the trial measure efficacy after the placebo group has gone."
    ),
    "The arms are equally exposed.": (
        "The risk may vary freely with the calendar, but does so alike in both. If unblinding "
        "changes one arm's behaviour more than the other's, that can pass for waning."
    ),
    "Dropout, the time of crossover and accepting the vaccine are unrelated to risk,": (
        "given the covariates and strata."
    ),
    "Those still at risk remain comparable.": (
        "If the most susceptible fall ill first, the placebo arm loses them sooner, and efficacy "
        "can seem to wane when it does not."
    ),
    "Every vaccination is recorded, and the unvaccinated gain no immunity.": (
        "Placebo recipients who are vaccinated outside the trial, or who have natural immunity "
        "from an infection that was not counted, make efficacy seem too low, or seem to wane."
    ),
    "The vaccine lowers everyone's risk alike.": (
        "If protection is all-or-nothing, the unprotected fall ill and leave, so efficacy can "
        "seem to rise, which may hide waning."
    ),
    "The pathogen does not change.": (
        "A strain that escapes the vaccine looks like waning if it comes while some are still "
        "unvaccinated. If it comes after crossover, both arms lose protection alike, so the loss "
        "goes unseen and this report overstates efficacy."
    ),
}


def section(findings: Findings) -> Iterator[Block]:
    fit = findings.fit
    if findings.warnings:
        heading = Lead("Warnings.", "Read these before relying on any number here.")
        yield Points([sentence(note) for note in findings.warnings], warning=heading)
    yield Points([*_estimates(findings), *_basis(findings)])
    yield figures.curves(fit.estimate, findings.threshold)
    if isinstance(findings.trial, CountTable):
        frame, caption, _ = by_period.as_read(findings.trial, fit.level)
        yield Table(frame.rename(columns=capital), f"{caption}.")


def _estimates(findings: Findings) -> Iterator[str | Lead]:
    fit, origins = findings.fit, set()
    for name, own in (fit.groups or {"": fit}).items():
        estimate = own.estimate
        opening, origin = f"{name}: " if name else "", estimate.clock.origin
        clock = "" if origin in origins else f"Times count from {origin}."
        origins.add(origin)
        if fit.relative:
            yield Lead(opening + _ratio(fit, estimate), f"{clock} Its level is unknown.".lstrip())
            continue
        against = " against the unvaccinated" if fit.regression.options.booster else ""
        efficacy = phrases.estimates(estimate, by_period.efficacy(findings, own))
        yield Lead(f"{opening}Estimated efficacy{against} is {efficacy}.", clock)
    yield Lead(sentences.waning(fit.estimate, fit.waning))
    for line in map(phrases.signed, sentences.harm(fit.estimate, findings.harm)):
        yield Lead(line) if findings.harm["harm"].any() else line
    yield from map(Lead, sentences.same_curves(fit.groups_test, fit.level))
    yield from further.headline(findings)
    yield from fit.notes()


def _basis(findings: Findings) -> Iterator[str | Lead]:
    fit, settings = findings.fit, findings.settings
    cases = counted(fit.n_events, "case")
    if fit.relative:
        vaccinated = fit.regression.cases_by_status()[0]
        cases = f"the {vaccinated:,} cases in the vaccinated, of {fit.n_events:,}"
    if fit.n_participants:
        cases += f" among {fit.n_participants:,} participants"
    missing = summary.left_out(findings.trial, (fit.n_participants, fit.n_events))
    yield f"This rests on {cases}, and on a {MODEL_NAMES[fit.model]} curve. {missing}"
    if settings["look_cases"] is not None:
        yield f"It is an interim look, at case {settings['look_cases']:,}."
    elif np.isfinite(findings.trial.rules.look):
        yield f"It is an interim look, at {look_time(findings)}."
    for guess in decisions.guesses(findings.reading, ""):
        yield Lead("A guess about the file.", guess)


def _ratio(fit: Fit, estimate: Estimate) -> str:
    """The headline of a fit with no level. Any climb after the dose is not waning."""
    if not estimate.can_wane:
        if estimate.coef_index[0] in estimate.naive.likelihood.known.held_at_zero:
            return "The hazard ratio is taken to be constant."
        value = phrases.estimates(estimate, estimate.pieces())
        return f"The hazard ratio, against that of {next(iter(fit.groups))}, is {value}."
    start, end = fit.build_up or estimate.waning_starts, estimate.clock.longest
    middle, unit = float(f"{(start + end) / 2:.2g}"), estimate.clock.unit
    contrast = np.diff(estimate.mean_contrast(np.array([start, middle, end])), axis=0)
    ratio, _, lower, upper = np.exp(estimate.limits.interval(contrast, estimate.z()))[:, 0]
    return (
        f"The hazard ratio {sentences.period(middle, end, unit)} is {ratio:.3g} "
        f"({confidence(fit.level)} interval {lower:.3g} to {upper:.3g}) times that "
        f"{sentences.period(start, middle, unit)}."
    )


def assumptions(findings: Findings) -> Iterator[Block]:
    fit, points = findings.fit, dict(_ASSUMPTIONS)
    if fit.frailty:  # which the model allows for
        del points["Those still at risk remain comparable."]
    if not findings.trial.rules.censor_decliners:
        points["Those who stay unvaccinated after their crossover visit are like the rest,"] = (
            "both in their risk and in how fully their cases are reported."
        )
    if fit.named:
        points["The curve has the chosen shape."] = "The checks on its shape bear on that."
    cluster = fit.regression.options.cluster
    points["There are enough cases for large-sample intervals."] = (
        f"{f'Values of {cluster}' if cluster else 'Participants'} are taken to be independent, and "
        "nothing is adjusted for repeated looks."
    )
    for choice in [*wording.choices(fit.regression, fit.estimate), *further.choices(findings)]:
        if choice.assumption:
            points[choice.assumption.bold] = choice.assumption.rest
    yield Points([Lead(*point) for point in points.items()], numbered=True)
