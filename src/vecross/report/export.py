"""The export: the tables and figures that a manuscript needs, and all that repeats them."""

import io
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from vecross import style
from vecross.base.formats import capital, confidence
from vecross.findings import Findings
from vecross.model.estimate import Clock
from vecross.report import by_period, repeating, sections, terminal
from vecross.show import spreadsheet
from vecross.show.blocks import Block, Figure
from vecross.show.method_wording import booster_gap
from vecross.trial.count_table import CountTable


def files(findings: Findings, blocks: Iterable[Block]) -> dict[str, bytes]:
    """Each file's content. No name holds a user's words."""
    made = {f"{name}.csv": (_csv(table), caption) for name, table, caption in _tables(findings)}
    for block in blocks:
        if isinstance(block, Figure) and block.name:
            made[f"{block.name}.svg"] = _svg(block), block.caption
    texts = {
        "captions.txt": "".join(f"{name}: {made[name][1]}\n" for name in sorted(made)),
        "methods.txt": f"{repeating.methods_paragraph(findings)}\n",
        "options.txt": repeating.options_file(findings),
        "results.json": f"{terminal.as_json(findings)}\n",
    }
    encoded = {name: text.encode(errors="replace") for name, text in texts.items()}
    return {name: content for name, (content, _) in made.items()} | encoded


def _tables(findings: Findings) -> Iterator[tuple[str, pd.DataFrame, str]]:
    fit, trial, tables = findings.fit, findings.trial, findings.tables

    def headed(table: pd.DataFrame, clock: Clock = fit.estimate.clock) -> pd.DataFrame:
        return _headed(table, f"{clock.unit or 'time'} since {clock.origin}", fit.level)

    periods, caption = by_period.table(findings)
    yield "efficacy_by_period", headed(periods), caption
    band = headed(tables["band"]).iloc[:, -2:].rename(columns=lambda n: n.replace("limit", "band"))
    yield "efficacy_curve", headed(findings.curve).join(band), sections.CURVE_CAPTION
    if isinstance(trial, CountTable):
        crude = trial.crude(fit.level).rename(columns={"person_time": "person-time, as given"})
        unit = f"days since {trial.origin}" if trial.origin else trial.unit or "time"
        caption = "The table as it was read, with exact limits. Ratios are to the last vaccinated."
        crude = crude.rename(columns={"vaccinated": f"dose ({unit})", "ratio": "rate ratio"})
        yield "crude_efficacy", _headed(crude, unit, fit.level), caption
        return
    yield "participant_flow", trial.flow.reset_index(names="step"), sections.FLOW_CAPTION
    if trial.follow.left is None:
        risk = sections.numbers_at_risk(trial)
        risk["cumulative incidence (%)"] = 100 * risk.pop("cumulative incidence")
        yield "cumulative_incidence", risk, sections.RISK_CAPTION
    if fit.estimate.covariates:
        ratios = fit.hazard_ratios.reset_index(names="covariate")
        ratios = ratios.rename(columns={"hazard_ratio": "hazard ratio"})
        yield "hazard_ratios", headed(ratios), "The covariates' hazard ratios, with Wald p-values."
    if "booster_effect" in tables:
        effect = headed(tables["booster_effect"], fit.groups["booster"].estimate.clock)
        gap = booster_gap(fit.estimate)
        yield "booster_effect", effect, f"Against the unboosted, for a booster after {gap}."
    if findings.strains and (fits := findings.strains.fits):
        curves = {name: own.curve(findings.strain_times(own)) for name, own in fits.items()}
        joined = pd.concat(curves, names=["strain"]).reset_index("strain")
        yield "efficacy_by_strain", headed(joined), "Efficacy against each strain."


def _headed(table: pd.DataFrame, clock: str, level: float) -> pd.DataFrame:
    """The library's columns under headings that give their units, with efficacy last."""
    lower, upper = (f"{side} {confidence(level)} limit" for side in ("lower", "upper"))
    names = {"time": clock, "start": f"from ({clock})", "stop": f"to ({clock})"}
    names |= {"ratio": "hazard ratio, against time 0", "ratio_lower": lower, "ratio_upper": upper}
    table = table.drop(columns=["log_hr", "se"], errors="ignore")
    if "ve" in table:
        percents = 100 * table[["ve", "lower", "upper"]]
        table = table.drop(columns=percents.columns)
        if "ratio" not in table:  # A relative fit has no efficacy.
            table[["efficacy (%)", f"{lower} (%)", f"{upper} (%)"]] = percents.to_numpy()
    return table.rename(columns=names | {"lower": lower, "upper": upper})


def _csv(table: pd.DataFrame) -> bytes:
    def cell(value: object) -> object:
        if isinstance(value, float):  # A spreadsheet would take "-inf" for a formula.
            return float(f"{value:.8g}") if np.isfinite(value) else np.nan
        return spreadsheet.as_text(value) if isinstance(value, str) else value

    headings = [spreadsheet.as_text(capital(str(name))) for name in table.columns]
    return spreadsheet.encode(table.map(cell).set_axis(headings, axis=1))


def _svg(figure: Figure) -> bytes:
    image = io.BytesIO()
    # Text stays text, so that it can be edited, and the same figure always gives the same file.
    with style.context({"svg.fonttype": "none", "svg.hashsalt": "vecross"}):
        figure.drawing.savefig(image, format="svg", metadata={"Date": None})
    return image.getvalue()
