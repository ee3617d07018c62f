"""Writing the report, and exporting its tables and figures beside it."""

import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from vecross import style
from vecross.analysis.preparing import TrialOrData
from vecross.base.errors import InputError
from vecross.base.options import (
    ANALYSIS_OPTIONS,
    CurveOptions,
    FitOptions,
    takes,
)
from vecross.base.resources import Manifest, check_ours, write_atomically
from vecross.findings import Findings, analyse
from vecross.read.settings import ReadOptions
from vecross.report import repeating, terminal
from vecross.report.page import page
from vecross.report.sections import sections
from vecross.show import spreadsheet
from vecross.show.blocks import Block, Figure, Table, holds_labels

_NUMBER = re.compile(r"[-−]?[\d,]*\.?\d+(e[-−+]\d+)?%?")
_EXPORT = Manifest("contents.json", "vecross_export")


@takes(ReadOptions, *ANALYSIS_OPTIONS)
def write_report(
    trial: TrialOrData,
    out: str | PathLike[str],
    model: str = "free",
    *,
    title: str | None = None,
    export: str | PathLike[str] | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Findings:
    """Write the report of `vecross report`, as one self-contained HTML page.

    Parameters
    ----------
    trial
        A path, a table, or the result of `read_trial`. The options for reading a file apply only
        to a path or a table.
    out
        The HTML file to write.
    model
        As for `fit`.
    title
        The report's title.
    export
        A folder for each table as CSV, each figure as SVG, a methods paragraph and the options.
    overwrite
        Replace `out` even if it is not a report. The trial's own file is never replaced.
    {options}

    Returns
    -------
    findings
        What the report shows, as a `vecross.findings.Findings`. Its `warnings` head the report.

    Examples
    --------
    >>> import tempfile, vecross
    >>> trial = vecross.example("toy")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     findings = vecross.write_report(trial, f"{folder}/report.html")
    >>> findings.fit.n_events
    3
    """
    reading = ReadOptions.take_from(options)
    fitting = CurveOptions.take_from(options) | FitOptions.take_from(options)
    settings = {"file": trial, "reading": reading, "model": model, "options": fitting}
    return write(out, title, export, overwrite, **settings, **options)


def write(
    out: str | PathLike[str],
    title: str | None,
    export: str | PathLike[str] | None,
    overwrite: bool,
    **settings: Any,
) -> Findings:
    """Analyse with these arguments of `analyse`. Nothing is written unless all of it succeeds."""
    path = _checked_out(Path(out), [settings["file"], settings["reading"].get("subjects")])
    check_ours(path, lambda old: overwrite or _is_report(old), "Move it, or add --overwrite")
    findings = analyse(**settings, whole=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the captions have the labels too
        parts = sections(findings)
        content = page(findings, parts, title)
        files = {} if export is None else dict(_files(findings, parts))
    with nullcontext() if export is None else _EXPORT.replacing(Path(export).expanduser(), files):
        write_atomically(path, content)
    return findings


def _is_report(content: bytes) -> bool:
    """Every release's report has these words in its notice."""
    return content.startswith(b"<!DOCTYPE html>") and b"for readers who must stay blind" in content


def _checked_out(out: Path, inputs: list[Any]) -> Path:
    # It is resolved first, since a path through a folder that does not exist may lead to an input.
    path = Path(os.path.realpath(out.expanduser()))
    if path.exists() and not path.is_file():
        raise InputError(f"--out must name a file, such as report.html, and {out} is not one")
    for source in inputs:
        file = Path(source).expanduser() if isinstance(source, str | PathLike) else None
        if file and path.exists() and file.exists() and path.samefile(file):
            raise InputError(f"--out names the trial's own file, {out}, which would be overwritten")
    if out.suffix.lower() not in (".html", ".htm", ""):
        raise InputError(
            f"the report is a web page, so --out must end in .html and not {out.suffix}. For a "
            "PDF, print the page from a browser. For tables and figures, add --export FOLDER"
        )
    return path


def _files(findings: Findings, parts: list[tuple[str, list[Block]]]) -> Iterator[tuple[str, bytes]]:
    """Tables and figures are numbered as in the report. No name holds a user's words."""
    captions, counts = [], {"table": 0, "figure": 0}
    for heading, blocks in parts:
        for block in blocks:
            if isinstance(block, Table | Figure):
                kind = "table" if isinstance(block, Table) else "figure"
                counts[kind] += 1
                name = f"{kind}_{counts[kind]:02}_{re.sub(r'[^a-z]+', '_', heading.lower())}"
                name += ".csv" if isinstance(block, Table) else ".svg"
                yield name, _csv(block.frame) if isinstance(block, Table) else _svg(block)
                captions.append(f"{name}: {block.caption}\n")
    texts = {
        "captions.txt": "".join(captions),
        "methods.txt": f"{repeating.methods_paragraph(findings)}\n",
        "options.txt": repeating.options_file(findings),
        "results.json": f"{terminal.as_json(findings)}\n",
    }
    yield "curve.csv", _csv(findings.curve)
    for name, text in texts.items():
        yield name, text.encode(errors="replace")


def _csv(table: pd.DataFrame) -> bytes:
    if any(table.index.names):
        table = table.reset_index()

    def cell(value: Any, is_label: bool) -> Any:
        if not isinstance(value, str):
            return value
        if not is_label and _NUMBER.fullmatch(value):
            return value.replace("−", "-").replace(",", "")
        return spreadsheet.as_text(value)

    columns = [
        [cell(value, holds_labels(name)) for value in column] for name, column in table.items()
    ]
    names = [spreadsheet.as_text(str(name)) for name in table.columns]
    return spreadsheet.encode(pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1))


def _svg(figure: Figure) -> bytes:
    image = io.BytesIO()
    # Text stays text, so that it can be edited, and the same figure always gives the same file.
    with style.context({"svg.fonttype": "none", "svg.hashsalt": "vecross"}):
        figure.drawing.savefig(image, format="svg", metadata={"Date": None})
    return image.getvalue()
