"""The assumptions that a report lists."""

from collections.abc import Iterator

from vecross.report.analysing import Findings
from vecross.show.blocks import Block, Lead, Points


def assumptions(findings: Findings) -> Iterator[Block]:
    settings = findings.settings
    behaviour = (
        "Crossover is taken to be blinded. If not, a change in behaviour can pass for waning."
    )
    if settings.get("open_label"):
        behaviour = "Unblinding starts a new baseline hazard, for a change that both arms share."
    clusters = "Participants are taken to be independent."
    if settings.get("cluster"):
        clusters = f"The variance allows for correlation within each {settings['cluster']}."
    points = {
        "Efficacy depends on time since vaccination, not on the date of vaccination.": (
            "Those who cross over follow the same curve as those vaccinated first. This is what "
            "lets the trial measure efficacy after the placebo group has gone."
        ),
        "The arms are equally exposed.": (
            f"The risk may vary freely with the calendar, but does so alike in both. {behaviour}"
        ),
        "Dropout and the time of crossover are unrelated to risk,": "given covariates and strata.",
        "Those still at risk remain comparable.": (
            "If the most susceptible fall ill first, the placebo arm loses them sooner, and "
            "efficacy can seem to wane when it does not."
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
            "unvaccinated. If it comes after crossover, both arms lose protection alike, so the "
            "loss goes unseen and this report overstates efficacy."
        ),
        "The curve has the chosen shape, and there are enough cases": (
            f"for large-sample intervals. {clusters} Nothing is adjusted for repeated looks."
        ),
    }
    if findings.fit.frailty:  # which the model allows for
        del points["Those still at risk remain comparable."]
    if findings.trial.rules.censor_decliners:
        points["Those who accept the vaccine at crossover are like those who decline it."] = (
            "Unvaccinated time after a recorded visit is left out, which does not correct for a "
            "difference in who accepts."
        )
    further = [method.assumption for method in findings._methods if method.assumption]
    yield Points([*(Lead(*point) for point in points.items()), *further], numbered=True)
