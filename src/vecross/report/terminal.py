"""What `vecross fit` and `vecross check` print, as text or as JSON."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from vecross.base.decisions import Decision
from vecross.base.formats import columns
from vecross.findings import Findings
from vecross.report import further, phrases
from vecross.report.by_period import as_read
from vecross.show import sentences
from vecross.show.blocks import Block, Table
from vecross.show.values import FORMAT_VERSION, plain
from vecross.trial.count_table import CountTable
from vecross.trial.trial import Trial

EFFICACY_TABLES = {
    "band": ("Efficacy, with limits that hold at all times at once", "band"),
    "attack_rate": ("Efficacy on the attack rate, from time 0 to each time", "interval"),
    "periods": ("Efficacy by period", "interval"),
}


def _about(trial: Trial, level: float = 0.95) -> dict[str, Any]:
    flow = trial.flow.set_axis(["vaccine", "placebo", "total"], axis="columns")
    result: dict[str, Any] = {"origin": trial.origin and trial.origin.isoformat()}
    result["flow"] = flow.reset_index(names="step").to_dict("records")
    result["cases"] = trial.cases().to_dict("records")
    if isinstance(trial, CountTable):
        result["crude"] = trial.crude(level).to_dict("records")
    return result


def _flow(trial: Trial) -> list[str]:
    cases = Table(trial.cases(), "Cases by original arm")
    return [f"Participant flow\n{trial.flow.to_string()}", _text(cases)]


def check_as_json(trial: Trial) -> str:
    result = {"format_version": FORMAT_VERSION, "unit": trial.unit, **_about(trial)}
    result |= {"n_participants": trial.n_participants or None, "n_events": trial.n_events}
    result["reading"] = [decision._asdict() for decision in trial.reading]
    result["warnings"] = trial.warnings
    return json.dumps(plain(result), indent=2, allow_nan=False)


def check_as_text(trial: Trial) -> str:
    doubts = "\n".join(f"Warning: {note}" for note in trial.warnings) or "No warnings."
    reading = f"How the file was read\n{_in_full(trial.reading)}"
    flow, cases = _flow(trial)
    if isinstance(trial, CountTable):
        cases = _text(as_read(trial))
    return "\n\n".join([repr(trial).splitlines()[0], reading, flow, cases, doubts])


def as_dict(findings: Findings) -> dict[str, Any]:
    """The object that `--json` prints."""
    result: dict[str, Any] = findings.fit.to_dict(findings.times) | {"warnings": findings.warnings}
    result["harm"] = findings.harm.to_dict("records")
    result |= _about(findings.trial, findings.fit.level)
    result["reading"] = [decision._asdict() for decision in findings.reading]
    for name, table in findings.tables.items():
        result[name] = (table.reset_index() if table.index.name else table).to_dict("records")
    threshold = {"threshold": findings.threshold}
    if findings.time_below:
        result["time_below"] = threshold | findings.time_below._asdict()
    for name, crossing in findings.groups_below.items():
        result["groups"][name]["time_below"] = threshold | crossing._asdict()
    if findings.nonlinearity:
        result["nonlinearity_test"] = findings.nonlinearity._asdict()
    free = findings.shape_free_curve
    result["shape_free"] = None if free is None else {"curve": free.to_dict("records")}
    result["by_enrolment"] = None  # Version 1 of the format always has this key.
    return plain(result | further.values(findings))


def as_json(findings: Findings) -> str:
    return json.dumps(as_dict(findings), indent=2, allow_nan=False)


def as_text(findings: Findings, flow: bool) -> str:
    """The fit's summary, with every warning, and a block for each thing that was asked for."""
    fit, settings = findings.fit, findings.settings
    blocks: list[Block] = []
    if isinstance(findings.trial, CountTable):
        blocks.append(as_read(findings.trial, fit.level))
    blocks.append(fit.summary(settings["at"], settings["periods"], findings.warnings))
    blocks += _asked_for(findings, flow)
    for _, section in further.sections(findings):
        blocks += section
    return "\n\n".join(filter(None, map(_text, blocks)))


def _asked_for(findings: Findings, flow: bool) -> Iterator[Block]:
    fit, tables = findings.fit, findings.tables
    if flow:
        yield from _flow(findings.trial)
    for name, (title, limits) in EFFICACY_TABLES.items():
        if name in tables:
            yield Table(sentences.efficacy_table(fit.estimate, tables[name], limits), title)
    yield "\n".join(phrases.crossings(findings))
    if "residuals" in tables:
        caption = f"Vaccinated cases by time since {fit.estimate.clock.brief}"
        yield Table(tables["residuals"], caption)
    if "comparison" in tables:
        ranked = tables["comparison"].drop(columns="note").reset_index()
        notes = [f"{model}: {note}" for model, note in findings.comparison_notes.items()]
        yield "\n".join([_text(Table(ranked, "Curves by AIC, best first")), *notes])
    if findings.nonlinearity:
        yield phrases.nonlinearity(findings.nonlinearity, fit.level)


def _text(block: Block) -> str:
    if not isinstance(block, Table):
        return str(block)
    shown = block.frame.map(lambda cell: f"{cell:.2f}" if isinstance(cell, float) else str(cell))
    return f"{block.caption}\n{columns(shown.mask(block.frame.isna(), '-'))}"


def _in_full(reading: Sequence[Decision]) -> str:
    """Every decision, as a table of two columns in plain text."""
    width = 2 + max(len(about) for about, _, _ in reading)
    lines = []
    wrapper = textwrap.TextWrapper(100, subsequent_indent=" " * width, break_on_hyphens=False)
    for about, taken, guessed in reading:
        lines.append(wrapper.fill(about.ljust(width) + (f"GUESS: {taken}" if guessed else taken)))
    return "\n".join(lines)
