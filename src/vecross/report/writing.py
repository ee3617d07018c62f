"""The report as one self-contained HTML page, and how it and its export are written."""

import datetime
import os
import warnings
from contextlib import nullcontext
from html import escape
from os import PathLike
from pathlib import Path
from string import Template
from typing import Any

from vecross.analysis.preparing import TrialOrData
from vecross.base.command_options import ANALYSIS_OPTIONS
from vecross.base.errors import InputError
from vecross.base.options import CurveOptions, FitOptions, takes
from vecross.base.resources import Manifest, check_ours, write_atomically
from vecross.findings import Findings, analyse
from vecross.read.settings import ReadOptions
from vecross.report.export import files
from vecross.report.repeating import file_name
from vecross.report.sections import cut_off, sections
from vecross.show import blocks, markup

TITLE = "Durability of vaccine efficacy"
NOTICE = "Unblinded: shows results by arm. Not for readers who must stay blind."


def page(findings: Findings, parts: list[tuple[str, list[blocks.Block]]], title: str | None) -> str:
    template = Template(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    filled = template.substitute(
        title=escape(title or TITLE),
        file=escape(file_name(findings.settings["file"])),
        cut_off=escape(cut_off(findings)),
        today=datetime.date.today(),
        notice=NOTICE,
        sections="".join(_section(heading, content) for heading, content in parts),
    )
    return filled.encode(errors="replace").decode()  # an argument need not be valid UTF-8


def _section(heading: str, content: list[blocks.Block]) -> str:
    """The heading is bound to what follows it, up to and including a first table or figure."""
    bound = 1
    if len(content) > 1 and isinstance(content[0], str) and isinstance(content[1], blocks.Table):
        bound = 2
    opening, rest = ("".join(map(_block, part)) for part in (content[:bound], content[bound:]))
    opening = f'<div class="opening"><h2>{escape(heading)}</h2>\n{opening}</div>'
    return f"<section>\n{opening}{rest}</section>\n"


def _words(line: str | blocks.Lead) -> str:
    if isinstance(line, str):
        return escape(line)
    return f"<strong>{escape(line.bold)}</strong> {escape(line.rest)}"


def _block(block: blocks.Block) -> str:
    if isinstance(block, blocks.Figure):
        data, width = markup.png(block.drawing)
        return (
            f'<figure><img alt="{escape(block.alt)}" width="{width}" '
            f'src="data:image/png;base64,{data}">'
            f"<figcaption><p>{escape(block.caption)}</p></figcaption></figure>\n"
        )
    if isinstance(block, blocks.Table):
        return f"{markup.table(markup.as_text(block.frame, block.formats), block.caption)}\n"
    if isinstance(block, blocks.Points):
        tag, items = "ol" if block.numbered else "ul", map(_words, block.items)
        points = f"<{tag}>{''.join(f'<li>{item}</li>' for item in items)}</{tag}>\n"
        if block.warning:
            return f"<blockquote><p>{_words(block.warning)}</p>{points}</blockquote>\n"
        return points
    if isinstance(block, blocks.Command):
        pieces = " ".join(f"<span>{escape(piece)}</span>" for piece in block.pieces)
        return f'<p class="command">{pieces}</p>\n'
    return f"<p>{_words(block)}</p>\n"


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
