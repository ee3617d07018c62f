"""The words for each further method."""

from collections.abc import Iterator

import numpy as np

from vecross.base import checks
from vecross.base.formats import confidence, duration
from vecross.base.words import listed
from vecross.model.estimate import Estimate
from vecross.model.regression import Regression
from vecross.show.blocks import Choice, Lead


def choices(regression: Regression, estimate: Estimate) -> Iterator[Choice]:
    yield from _of_the_layout(regression)
    yield from _of_several_curves(regression, estimate)
    yield from _of_the_people(regression, estimate)


def _of_the_layout(regression: Regression) -> Iterator[Choice]:
    if "counts" in regression.chosen:
        yield Choice(
            "Poisson counts by period",
            "The data were cases and person-time by group and period. Each period had its own "
            "baseline rate, and time since vaccination was taken at its middle.",
            Lead(
                "Each group was vaccinated at one time, and each period is short.",
                "The cases are taken to be independent, so the intervals are too narrow if "
                "clusters were randomised.",
            ),
        )
    if "interval" in regression.chosen:
        yield Choice(
            "infection between tests",
            "Each infection was known only to lie between two tests, so the full likelihood was "
            "maximised over the baseline hazard.",
            Lead(
                "The times of the tests are unrelated to infection,",
                "and the test is always right. A test prompted by symptoms breaks this.",
            ),
        )
    if regression.options.recurrent:
        yield Choice(
            "recurrent episodes",
            "Every episode was counted, so the model is one of the rate of episodes.",
            Lead(
                "The curve describes the rate of all episodes.",
                "If an episode brings immunity, the placebo arm gains it sooner, which looks like "
                "waning.",
            ),
        )
    if "subdistribution" in regression.chosen:
        yield Choice("subdistribution hazard", "")


def _of_several_curves(regression: Regression, estimate: Estimate) -> Iterator[Choice]:
    options, unit = regression.options, estimate.clock.unit
    if options.by:
        yield Choice(
            f"a curve for each {options.by}",
            f"Each subgroup of {options.by} had its own curve and its own baseline hazard.",
            Lead("The subgroups were chosen in advance.", "Nothing is adjusted for their number."),
        )
    if options.product:
        yield Choice(
            f"a curve for each {options.product}",
            f"Each vaccine in {options.product} had its own curve, against one baseline hazard.",
            Lead("Which vaccine a person had is unrelated to their risk,", "given the covariates."),
        )
    if schedule := estimate.records.get("booster"):
        lag = f", after a lag of {duration(schedule.lag, unit)}" if schedule.lag else ""
        yield Choice(
            f"a new curve from {options.booster}",
            f"From a booster on{lag}, a second curve on the booster's own clock replaced the "
            "first. The booster's effect compares boosted with unboosted people on the same day, "
            f"for a booster {booster_gap(estimate)} after the first dose.",
            Lead(
                "Who is boosted, and when, is unrelated to risk.",
                "The booster's curve is taken to be the same however long after the first dose it "
                "comes.",
            ),
        )
    elif options.booster:
        yield Choice(f"follow-up ends at {options.booster}", "Follow-up ended at any booster.")
    for label, group in estimate.groups().items():
        if group.shape.model != estimate.shape.model:
            yield Choice("", f"The curve of group '{label}' was held constant, for want of cases.")
    if estimate.relative:
        yield Choice(
            "change only, from the vaccinated alone",
            "The unvaccinated had separate strata, so only the change in the hazard ratio was "
            "estimated.",
            Lead("The date of vaccination is unrelated to risk,", "as it is if it was randomised."),
        )


def _of_the_people(regression: Regression, estimate: Estimate) -> Iterator[Choice]:
    options = regression.options
    if frailty := estimate.records.get("frailty"):
        variance, lower, upper = frailty
        limit = "beyond the largest tried" if upper == np.inf else f"{upper:.3g}"
        how = "estimated"
        certainty = f"{confidence(estimate.level)} interval {lower:.3g} to {limit}"
        if np.isnan(lower):
            how, certainty = f"fixed at {variance:g}", "taken as known"
        yield Choice(
            "gamma frailty",
            f"Each participant had a gamma frailty, whose variance was {how}.",
            Lead(
                "Each person's risk has one gamma multiplier, for the whole trial.",
                "The curve is then an individual's, and no longer the population's.",
            ),
            f"Frailty variance {variance:.3g} ({certainty}); the curve is an individual's.",
        )
    if weighting := estimate.records.get("weighting"):
        sources = list(checks.names(options.weights))
        if weight_for := checks.names(options.weight_for):
            given = listed(checks.names(options.weight_by))
            sources.append(
                f"stabilised inverse probabilities of {listed(weight_for)} given {given}"
            )
        yield Choice(
            f"weighted by {listed(sources)}",
            f"Follow-up was weighted by {listed(sources)}, and the weights were treated as known.",
            Lead(
                "The weights allow for all that links people's choices to their risk.",
                "They cannot correct for what was not measured.",
            ),
            f"Weights from {weighting.smallest:.3g} to {weighting.largest:.3g}; in effect, "
            f"{weighting.effective_participants:,.0f} participants and "
            f"{weighting.effective_cases:,.0f} cases.",
        )
    if regression.rows.case_weights is not None:
        yield Choice("cases weighted for those that were not typed", "")


def booster_gap(estimate: Estimate) -> str:
    return duration(float(f"{estimate.records['booster'].gap:.4g}"), estimate.clock.unit)
