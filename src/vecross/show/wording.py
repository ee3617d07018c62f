"""The words for each choice that an analysis made: in brief, for a paper, and as an assumption."""

from collections.abc import Iterator

from vecross.base import checks
from vecross.base.errors import counted
from vecross.base.words import listed
from vecross.model.estimate import Estimate
from vecross.model.regression import Regression
from vecross.show.blocks import Choice


def kind(regression: Regression) -> str:
    return "Poisson" if "counts" in regression.chosen else "Cox"


def choices(regression: Regression, estimate: Estimate) -> Iterator[Choice]:
    options, strata = regression.options, regression.strata
    if not regression.refusal("times"):
        ties = "Efron" if regression.efron else "Breslow"
        yield Choice(f"{ties} ties", f"Ties were handled by {ties}'s method.")
    if covariates := checks.names(options.covariates):
        yield Choice("", f"The model was adjusted for {listed(covariates)}.")
    if names := list(strata.columns):
        yield Choice(
            f"{counted(len(strata), 'stratum', 'strata')} ({', '.join(names)})",
            f"The baseline hazard was stratified by {listed(names)}.",
        )
    if not options.pooled and not regression.refusal("participants"):
        added = regression.added
        found = f"That was so for {listed(added)}" if added else "None did"
        note = (
            f"Risk differed by {listed(added)}, so each case is compared only with people who are "
            f"alike in {'those' if added[1:] else 'that'}."
        )
        tried = ["Sites", "quarters of the entry dates", "sixths of the crossover visits"]
        tried = tried[:2] if regression.refusal("open_label") else tried
        yield Choice(
            "",
            f"{listed(tried)}, as far as they were recorded, became strata if score tests on a "
            f"pooled fit found that they differed in risk at p < 0.01. {found}.",
            result=note if added else "",
        )
    if regression.cluster is not None:
        cluster = options.cluster or "participant"
        yield Choice(
            f"robust variance by {cluster}",
            f"The variance was the robust (sandwich) one, clustered by {cluster}.",
        )
    if options.limits == "profile" and estimate.shape.model == "free":
        yield Choice("", "", result="The limits are the shape-free curve's own: it has no profile.")
    elif options.limits == "profile":
        yield Choice("profile likelihood limits", "The limits were from the profile likelihood.")
    if estimate.naive.diverged:
        yield Choice(
            "exact limits for infinite estimates",
            "An infinite estimate had one exact limit, from its profile likelihood.",
        )
    if options.paper_conventions and estimate.shape.model == "pspline":
        yield Choice(
            "the paper's conventions",
            "The spline was drawn and tested by that paper's conventions.",
        )
    if regression.methods:
        from vecross.show import method_wording

        yield from method_wording.choices(regression, estimate)
