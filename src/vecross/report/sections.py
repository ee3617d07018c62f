"""The report's sections. `vecross report` makes a page of them, and a chapter shows them."""

import datetime
import hashlib
import platform
import re
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd

from vecross import style
from vecross.base.formats import capital, confidence, duration, tested
from vecross.base.words import MODEL_NAMES
from vecross.findings import Findings
from vecross.model.estimate import round_times
from vecross.report import by_period, figures, further, headline, phrases
from vecross.report.repeating import command, file_name, methods_paragraph
from vecross.show import sentences, summary
from vecross.show.blocks import Block, Lead, Points, Table, holds_labels
from vecross.trial.trial import Trial

CURVE_CAPTION = (
    "The curve at each time. The interval holds at each time taken alone, and the band at all "
    "times at once."
)
FLOW_CAPTION = "Participant flow, from the file to the analysis."
RISK_CAPTION = (
    "Numbers at risk. Those who left without a case dropped out or reached the end of their "
    "follow-up; a difference between the arms points to dropout. Anyone in a lag or blackout "
    "who is counted again later is shown as at risk. A case on the day itself is counted both "
    "as at risk and as a case."
)


def sections(findings: Findings, versions: bool = True) -> list[tuple[str, list[Block]]]:
    parts = {
        "Findings": headline.section(findings),
        "Participants and cases": _participants(findings),
        "Efficacy over time": _efficacy(findings),
        "The model and the test of waning": _model(findings),
        "Checks on the curve's shape": _shape(findings),
        **{
            title: _further(findings, title, blocks) for title, blocks in further.sections(findings)
        },
        "Assumptions": headline.assumptions(findings),
        "How the file was read": _reading(findings),
        "Settings and versions" if versions else "Settings": _settings(findings, versions),
    }
    # A label from a file may hold dollar signs.
    with style.context(), matplotlib.rc_context({"text.parse_math": False}):
        return [(title, blocks) for title, part in parts.items() if (blocks := list(part))]


def cut_off(findings: Findings) -> str:
    """The last moment of follow-up that is analysed."""
    trial, end = findings.trial, float(findings.trial.risk.stop.max())
    if trial.origin:
        return str(trial.origin + datetime.timedelta(days=end))
    return f"calendar time {duration(float(f'{end:.5g}'), trial.unit)}"


def _table(frame: pd.DataFrame, caption: str, formats: str | Mapping[Any, str] = ".3f") -> Table:
    return Table(frame.rename(columns=capital), caption, formats)


def _further(findings: Findings, title: str, blocks: Iterator[Block]) -> Iterator[Block]:
    """A section that the terminal shows too, and then its figures."""
    for block in blocks:
        yield (
            _table(_signs(block.frame), f"{block.caption}.") if isinstance(block, Table) else block
        )
    if title == further.STRAINS and findings.strains.fits:
        yield figures.strain_curves(findings)


def _signs(table: pd.DataFrame) -> pd.DataFrame:
    """True minus signs in the cells that hold only numbers. A label keeps its hyphens."""

    def with_sign(cell: Any) -> Any:
        numeric = isinstance(cell, str) and re.fullmatch(r"([-<\d.,%() ]|to|inf|e[-+])+", cell)
        return cell.replace("-", "−") if numeric else cell

    return table.apply(lambda cells: cells if holds_labels(cells.name) else cells.map(with_sign))


def _participants(findings: Findings) -> Iterator[Block]:
    trial, unit = findings.trial, findings.trial.unit
    if findings.fit.regression.refusal("participants"):  # a table of counts is shown as it was read
        return
    yield "The arms are the original ones, also after crossover."
    counts = dict.fromkeys(["Vaccine arm", "Placebo arm", "Total"], ",d")
    caption = FLOW_CAPTION
    if trial.rules.lag:
        caption += " The crossover blackout includes the lag after the crossover visit."
    yield _table(trial.flow.reset_index(names=""), caption, counts)

    if trial.follow.left is None:
        risk = numbers_at_risk(trial)
        formats = zip(map(capital, risk.columns), ["g", "", ",d", ",d", ",d", ".2%"], strict=True)
        yield _table(risk, RISK_CAPTION, dict(formats))
        yield figures.incidence(findings)
    else:
        yield "In this section alone, each infection is dated at its positive test."
    cases, exposure = by_period.with_rates(trial.cases(), unit), by_period.exposure(unit)
    cases = cases[cases.groupby("period")["time"].transform("any")]
    rate = ",.3g" if cases["rate"].max() < 1 else ",.1f"
    yield _table(
        cases.rename(columns={"time": exposure}),
        f"Cases by period and arm, with the rate per 1,000 {exposure}.",
        {"Cases": ",d", exposure.capitalize(): ",.1f", "Rate": rate},
    )
    yield figures.rates(findings)


def numbers_at_risk(trial: Trial) -> pd.DataFrame:
    longest = trial.incidence()["time"].max()
    table = trial.incidence([time for time in round_times(longest, ()) if time <= longest])
    names = ["arm", "at risk", "cases so far", "left without a case", "cumulative incidence"]
    table = table.sort_values("time", kind="stable").reset_index(drop=True)
    return table.set_axis([f"{trial.unit or 'time'} since entry", *names], axis=1)


def _efficacy(findings: Findings) -> Iterator[Block]:
    def worded(table: pd.DataFrame) -> pd.DataFrame:
        return _signs(sentences.efficacy_table(findings.fit.estimate, table))

    if findings.fit.relative:
        yield (
            "The vaccinated are compared only with one another. A hazard ratio above one means "
            "more risk than for someone just vaccinated, on the same day."
        )
    else:
        yield (
            "Efficacy is one minus the hazard ratio of a vaccinated to an unvaccinated participant "
            "on the same day. Below zero, the vaccinated are at higher risk."
        )
    periods, caption = by_period.table(findings)
    counts, shown = periods.filter(like="vaccinated "), worded(periods)
    shown = pd.concat([shown.iloc[:, :-2], counts, shown.iloc[:, -2:]], axis=1)
    yield _table(
        shown, caption, {capital(n): ",.0f" if "cases" in n else ",.1f" for n in counts.columns}
    )
    band = worded(findings.tables["band"]).iloc[:, -1]
    curve = worded(findings.curve).assign(**{f"{confidence(findings.fit.level)} band": band})
    yield _table(curve, CURVE_CAPTION)
    yield from phrases.crossings(findings)
    if findings.fit.relative:
        return
    so_far = findings.tables["attack_rate"].query("time > 0")
    if len(so_far):
        yield _table(
            worded(so_far.assign(start=0, stop=so_far["time"]).drop(columns="time")),
            "Efficacy on the attack rate: the share of cases prevented from time 0 to each "
            "time, if the disease is rare and the risk to the unvaccinated is steady.",
        )


def _model(findings: Findings) -> Iterator[Block]:
    fit, estimate = findings.fit, findings.fit.estimate
    yield methods_paragraph(findings)
    if test := fit.waning_test:
        level = confidence(round(1 - fit.level, 10))
        yield f"The test of waning gives {tested(test)}, and is judged at the {level} level."
    if fit.named:
        caption = "Coefficients, on the scale of the log hazard ratio."
        if fit.spline_df is not None:
            caption += f" The spline has {fit.spline_df:.2f} df, and the trend is its linear part."
        yield _table(_signs(summary.terms_table(estimate)), caption)
    if estimate.covariates:
        yield _table(summary.covariates_table(estimate), "The covariates' hazard ratios.")


def _shape(findings: Findings) -> Iterator[Block]:
    fit = findings.fit
    if fit.named and findings.shape_free_curve is not None:
        yield _table(
            _signs(sentences.efficacy_table(fit.estimate, findings.shape_free_curve)),
            "The shape-free curve: what the data support with almost no assumed shape.",
        )
    if findings.nonlinearity:
        yield phrases.nonlinearity(findings.nonlinearity, fit.level)
    if "comparison" in findings.tables:
        ranked = findings.tables["comparison"].drop(columns="note").rename(index=MODEL_NAMES)
        ranked = ranked.set_axis(["parameters", "log-likelihood", "AIC", "above the best"], axis=1)
        caption = "Curves by AIC, best first. A difference of less than about 2 means little."
        if ranked["AIC"].isna().any():
            caption += " A curve with a blank row could not be fitted."
        yield _table(ranked.rename_axis("Curve"), caption, ",.1f")
        if notes := findings.comparison_notes:
            yield "Notes on the other curves:"
            yield Points([Lead(f"{MODEL_NAMES[name]}:", f"{n}.") for name, n in notes.items()])
    if "residuals" in findings.tables and findings.tables["residuals"]["z"].notna().any():
        yield figures.residuals(findings)


def _reading(findings: Findings) -> Iterator[Block]:
    rows = [
        (about, taken, "guess" if guessed else "") for about, taken, guessed in findings.reading
    ]
    table = pd.DataFrame(rows, columns=["about", "taken as", ""])
    yield _table(table, "The decisions made in turning the file into risk intervals.")


def _settings(findings: Findings, versions: bool) -> Iterator[Block]:
    yield (
        "The method is that of Fintzi and Follmann (2021), Assessing vaccine durability in "
        "randomized trials following placebo crossover. The shape-free curve, the added strata "
        "and the further methods go beyond it, and the vecross book describes them."
    )
    yield from command(findings)
    if not versions:
        return
    packages = ", ".join(f"{n} {version(n)}" for n in ("vecross", "numpy", "scipy", "pandas"))
    line = f"Computed with {packages} and Python {platform.python_version()}."
    if np.isfinite(findings.trial.rules.look):
        yield f"{line} The file's checksum is not given, since it depends on data after the look."
        return
    for source in findings.settings["file"], findings.settings.get("subjects"):
        if isinstance(source, str | PathLike) and (path := Path(source).expanduser()).is_file():
            with path.open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
            line += f" The SHA-256 checksum of {file_name(source)} begins {digest[:16]}."
    yield line
