"""What groups, a booster, a frailty, weights and strains add to the terminal, JSON and report."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from vecross.base import formats, words
from vecross.base.errors import counted
from vecross.base.results import WaningTest
from vecross.findings import Findings
from vecross.report import phrases
from vecross.show.blocks import Block, Choice, Lead, Table
from vecross.show.method_wording import booster_gap
from vecross.show.sentences import efficacy_table, waning

STRAINS = "Efficacy by strain"


def sections(findings: Findings) -> Iterator[tuple[str, Iterator[Block]]]:
    """Each title, with its sentences and tables."""
    fit = findings.fit
    if fit.weighting:
        yield "Weights", _balance(fit.weighting.balance.copy())
    if fit.groups:
        yield "The booster" if fit.regression.options.booster else "Groups", _groups(findings)
    if fit.frailty:
        yield "Unequal risk", _frailty(findings)
    if findings.strains:
        yield STRAINS, _strains(findings)


def values(findings: Findings) -> dict[str, Any]:
    """Keys for the JSON."""
    fit, strains, result = findings.fit, findings.strains, dict[str, Any]()
    if "booster_effect" in findings.tables:
        curve = findings.tables["booster_effect"].to_dict("records")
        result["booster_effect"] = {"gap": fit.estimate.records["booster"].gap, "curve": curve}
    elif fit.regression.options.booster:
        result["booster_effect"] = None
    if fit.frailty and not fit.groups:
        result["frailty_explaining"] = fit.frailty_explaining()
    if findings.settings["strain"]:
        result |= {"strains": {}, "strains_test": None}
    if not strains:
        return result
    for name, cases in strains.cases.items():
        own = result["strains"][name] = {"cases": cases, "fit": None}
        for key, fits in ("fit", strains.fits), ("relative_fit", strains.relative):
            if name in fits:
                own[key] = fits[name].to_dict(findings.strain_times(fits[name]))
    result["strains_test"] = strains.test and strains.test._asdict()
    return result | {"typed": None if strains.typed is None else strains.typed.to_dict("index")}


def headline(findings: Findings) -> Iterator[str | Lead]:
    """Points for the report's findings."""
    fit, strains = findings.fit, findings.strains
    if (effect := findings.tables.get("booster_effect")) is not None:
        booster, ends = fit.groups["booster"].estimate, effect.iloc[sorted({0, len(effect) - 1})]
        yield Lead(
            "Against people who are vaccinated but not boosted, on the same day, the booster's "
            f"efficacy is {phrases.estimates(booster, ends)}.",
            f"That is for a booster given {booster_gap(fit.estimate)} after the first "
            f"dose, and its times count from {booster.clock.origin}.",
        )
    if not strains:
        return
    for name, cases in strains.cases.items():
        opening, own = f"Against strain '{name}' ({counted(cases, 'case')})", strains.fits.get(name)
        if own is None or own.relative:
            yield f"{opening}, the level of efficacy is not estimated."
            continue
        halves = [own.estimate.halfway, own.longest]
        periods = own.estimate.pieces() if own.estimate.stepped else own.by_period(halves)
        efficacy = phrases.estimates(own.estimate, periods)
        verdict = waning(own.estimate, own.waning)
        yield Lead(f"{opening}, estimated efficacy is {efficacy}.", verdict)
    if test := strains.test:
        what = "waning" if strains.relative or fit.relative else "efficacy"
        verdict = formats.evidence(test, fit.level)
        yield Lead(f"{verdict} that {what} differs between strains ({formats.p_value(test.p)}).")
        if formats.rejects(test, fit.level):
            yield (
                "The curve for all strains together mixes them. If the mix changed during the "
                "trial, that curve can show waning that no strain has."
            )


def choices(findings: Findings) -> Iterator[Choice]:
    """How the strains were analysed."""
    if not (strains := findings.strains):
        return
    column, subdistribution = findings.settings["strain"], findings.settings["subdistribution"]
    hazard = "Fine and Gray's subdistribution" if subdistribution else "its cause-specific"
    yield Choice("", f"Each strain in {column} also had its own fit, of {hazard} hazard.")
    if strains.typing:
        yield Choice(
            "",
            "In those fits, each typed case was weighted by the inverse of its chance of being "
            f"typed, given {strains.typing}, and the variance was robust.",
            Lead(
                "Whether a case is typed does not depend on its strain,", f"given {strains.typing}."
            ),
        )
    for name, fit in strains.fits.items():
        if fit.model != findings.fit.model:
            yield Choice("", f"Strain '{name}' had a {words.MODEL_NAMES[fit.model]} curve.")


def _balance(table: pd.DataFrame) -> Iterator[Block]:
    if len(table):
        table["column"] = table["column"].mask(table["column"].duplicated(), "")
        for name in "unweighted", "weighted":
            table[name] = table[name].map("{:.3g}".format)
        caption = "Means over person-time. Good weights bring each column's means together"
        yield Table(table, caption)


def _groups(findings: Findings) -> Iterator[Block]:
    fit, groups = findings.fit, findings.fit.groups.values()
    if "booster_effect" in findings.tables:
        yield Table(
            efficacy_table(fit.groups["booster"].estimate, findings.tables["booster_effect"]),
            "Boosted against unboosted on the same day, for a booster "
            f"{booster_gap(fit.estimate)} after the first dose",
        )
    table = pd.DataFrame({"group": list(fit.groups)})
    if fit.n_participants:
        table["participants"] = [f"{group.n_participants:,}" for group in groups]
    table["cases"] = [f"{group.n_events:,}" for group in groups]
    if fit.regression.options.by:  # only the vaccinated belong to a product or a dose
        records = fit.estimate.records["groups"]
        table["vaccinated cases"] = [f"{group.vaccinated_cases:,}" for group in records]
    table["waning"] = [_p(group.waning_test) for group in groups]
    yield Table(table, "Each group, with the Wald test of its own waning")
    if fit.relative and not fit.regression.options.by:
        yield f"Every hazard ratio is against that of '{next(iter(fit.groups))}' at time 0."


def _frailty(findings: Findings) -> Iterator[Block]:
    fit, profile = findings.fit, findings.tables["frailty_profile"]
    ratios = profile[["first", "last"]].map(np.exp)
    if fit.relative:
        measure, ends = "hazard ratio", ratios.map("{:.3g}".format)
    else:
        measure, ends = "efficacy", (1 - ratios).map(formats.percent)
    table = profile.drop(columns=["loglik", "first", "last"])
    table["variance"] = profile["variance"].map("{:g}".format)
    gain = profile["loglik"] - profile["loglik"].iloc[0]
    table["log likelihood, against none"] = gain.map("{:z.2f}".format)
    when = ["in the first quarter", "in the last"]
    if fit.model != "free":
        when = ["at first", "where the data end"]
    table[[f"{measure} {each}" for each in when]] = ends.to_numpy()
    yield Table(table, "An individual's curve, over a range of frailty variances")
    explaining = fit.waning_test and not fit.groups and fit.frailty_explaining()
    if explaining == math.inf:
        yield f"No frailty variance up to {profile['variance'].max():g} explains the waning."
    elif explaining:
        yield f"A frailty variance of {explaining:.2g} would explain all the estimated waning."


def _strains(findings: Findings) -> Iterator[Block]:
    strains, other, caption = findings.strains, "ends follow-up without counting", STRAINS
    if findings.settings["subdistribution"]:
        other = "stays at risk, so efficacy here is on Fine and Gray's subdistribution hazard"
        caption += ", on the subdistribution hazard"
    yield (
        f"Each strain has its own fit, in which a case of another strain {other}. The level of "
        "efficacy against a strain rests on its cases while some people were still unvaccinated."
    )
    yield Table(_strain_table(findings), caption)
    for name, fit in strains.relative.items():
        table = efficacy_table(fit.estimate, fit.curve(findings.strain_times(fit)))
        yield Table(table, f"Waning against strain '{name}', whose level of efficacy is unknown")
    if test := strains.test:
        what = "wane alike" if strains.relative or findings.fit.relative else "are the same"
        yield f"Test that the strains' curves {what} ({test.method}): {formats.tested(test)}."
    else:
        yield "There is no test between strains, which needs two finite fits at the same times."
    if strains.typed is not None:
        typed = strains.typed.reset_index(names="cases in the")
        typed["share"] = typed["share"].map("{:.1%}".format, "ignore").fillna("")
        yield Table(typed, "Cases with a known strain. Each is weighted to stand for others")
    wide = findings.tables["strain_incidence"].pivot(
        index=["strain", "time"], columns="arm", values="incidence"
    )
    wide = wide[["vaccine", "placebo"]].map("{:.2%}".format).add_suffix(" arm").reset_index()
    wide["time"] = wide["time"].map("{:g}".format)
    wide = wide.rename(columns={"time": f"{findings.fit.unit or 'time'} since entry"})
    yield Table(wide.rename_axis(columns=None), "Cumulative incidence by strain (Aalen-Johansen)")


def _strain_table(findings: Findings) -> pd.DataFrame:
    """Each strain's cases and test of waning, then its efficacy at each time."""
    strains, rows = findings.strains, []
    for name, cases in strains.cases.items():
        fit = strains.fits.get(name)
        tested = fit or strains.relative.get(name)
        lines = [("", "unknown" if tested else "no fit", "")]
        if fit:
            table = efficacy_table(fit.estimate, fit.curve(findings.strain_times(fit)))
            lines = table.to_numpy().tolist() or [("", "beyond the data", "")]
        rows.append((name, f"{cases:,}", _p(tested and tested.waning_test), *lines[0]))
        rows += [("", "", "", *line) for line in lines[1:]]
    headings = efficacy_table(findings.fit.estimate, findings.curve).columns
    return pd.DataFrame(rows, columns=["strain", "cases", "waning", *headings])


def _p(test: WaningTest | None) -> str:
    return formats.p_value(test.p) if test else ""
