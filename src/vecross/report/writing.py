"""Writing the report, and the export beside it."""

import os
import warnings
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

from vecross.analysis.preparing import TrialOrData
from vecross.base.errors import InputError
from vecross.base.options import ANALYSIS_OPTIONS, CurveOptions, FitOptions, takes
from vecross.base.resources import Manifest, check_ours, write_atomically
from vecross.findings import Findings, analyse
from vecross.read.settings import ReadOptions
from vecross.report.export import files
from vecross.report.page import page
from vecross.report.sections import sections

_EXPORT = Manifest("contents.json", "vecross_export", version=2)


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
        A folder for a manuscript's tables as CSV and figures as SVG, with a methods paragraph and
        the options.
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
        made = {} if export is None else files(findings, [b for _, part in parts for b in part])
    with nullcontext() if export is None else _EXPORT.replacing(Path(export).expanduser(), made):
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
