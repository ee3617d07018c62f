"""What the shape-free curve says, in the words and tables that go beside the chosen curve's."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from vecross.base.errors import FitError
from vecross.base.options import CurveOptions
from vecross.base.words import MODEL_NAMES, confidence, duration, sentence
from vecross.model.result import Fit
from vecross.report.analysing import Findings
from vecross.show.blocks import Lead
from vecross.show.summary import efficacy_table


def beside(findings: Findings, group: str = "") -> Fit | None:
    """The shape-free fit of everyone or of a group, unless it is the chosen fit itself."""
    free = findings.shape_free
    if free is None or free is findings.fit:
        return None
    return free.groups.get(group, free)


def column(findings: Findings) -> dict[str, list[str]]:
    """The shape-free interval in each row of the findings' curve, under its heading."""
    if not (free := beside(findings)):
        return {}
    table = efficacy_table(free, findings.at_same_times(free))
    return {f"shape-free {table.columns[-1]}": table.iloc[:, -1].tolist()}


def note(findings: Findings) -> str:
    """What that column means, or why there is none."""
    curve = f"the {MODEL_NAMES[findings.fit.model]} curve"
    if findings.shape_free is None:
        return (
            f"{sentence(findings._no_shape_free)} So there is no shape-free interval, and every "
            f"result rests on {curve}. The checks for build-up, gaps and enrolment are not made."
        )
    if not beside(findings):
        return "The shape-free estimate is noisy from step to step, so read its interval."
    text = (
        f"The shape-free interval is what the data support with almost no assumption about the "
        f"curve's shape. Anything narrower rests on {curve}."
    )
    if findings.strains or findings.settings.get("booster"):
        what = "each strain's efficacy" if findings.strains else "the booster's effect"
        text += f" It is not given for {what}; for that, use --model free."
    return text


def at_the_end(free: Fit, time: float) -> str:
    limits = efficacy_table(free, free.curve(time)).iloc[0, -1]
    return (
        f"The shape-free {confidence(free.level)} interval at {duration(time, free.unit)} is "
        f"{str(limits).replace('-', '−').replace('<', 'below')}."
    )


def on_threshold(findings: Findings, group: str = "") -> str:
    """A caveat, if only the chosen shape puts efficacy clearly on one side of the threshold."""
    fit, threshold = findings.fit.groups.get(group, findings.fit), findings.threshold or 0.0
    curve = f"the {MODEL_NAMES[fit.model]} curve"
    if findings.shape_free is None:
        return f"That rests on {curve}."
    if not (free := beside(findings, group)):
        return ""
    edges = free._curve.edges(free.longest)
    ours, theirs = (each.curve((edges[:-1] + edges[1:]) / 2) for each in (fit, free))
    above = (ours["lower"] > threshold) & (theirs["lower"] <= threshold)
    below = (ours["upper"] < threshold) & (theirs["upper"] >= threshold)
    if (above | below).any():
        return f"That holds only under {curve}: the shape-free interval leaves it open."
    return ""


def harm(findings: Findings, group: str = "") -> Iterator[Lead]:
    """A line through efficacy that fades to zero goes on below it, so a line is no judge."""
    fit, opening = findings.fit.groups.get(group, findings.fit), f"{group}: " if group else ""
    times, shown = np.linspace(0, fit.longest, 200), ""
    with suppress(FitError):
        constant = fit._analysis.fit("constant", CurveOptions())
        if constant.groups.get(group, constant).curve(0)["upper"].item() < 0:
            shown = "on average, the vaccinated were at higher risk than the unvaccinated."
    free = findings.shape_free and findings.shape_free.groups.get(group, findings.shape_free)
    # The band is slow to find, and cannot lie below zero unless the interval does.
    if free and all((limits(times)["upper"] < 0).any() for limits in (free.curve, free.band)):
        shown = "at some times the whole shape-free band lies below zero."
    if shown:
        yield Lead(f"{opening}There is evidence of harm:", shown)
    elif (fit.curve(times)["ve"] < 0).any():
        why = "the shape-free band does not show it" if free else "there is no shape-free band"
        yield Lead(
            f"{opening}Harm is neither shown nor ruled out.",
            f"At some times the estimate is below zero. A fitted curve can go there when efficacy "
            f"only fades to zero, and {why}.",
        )
