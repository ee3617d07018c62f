"""Build the HTML book in a temporary folder, then copy it to where it was asked for."""

import json
import shutil
import tempfile
from pathlib import Path

import nbformat
from nbformat.v4 import new_markdown_cell

from vecross.base import __version__
from vecross.base.resources import ROOT, Manifest
from vecross.publish import lite, wheels
from vecross.publish.chapters import instructor_copy
from vecross.publish.execute import execute_files
from vecross.publish.pdf import chromium, write_pdf
from vecross.publish.sources import (
    EXECUTED,
    LAUNCH,
    copy_sources,
    notebooks,
    require_extra,
    require_sources,
    run_tool,
)

EXTRA = ("jupyter_book", "lifelines", "sphinx_exercise", "sphinx-mathjax-offline")
_LAST_BUILD = Manifest(".vecross-book.json", "files")


def build(
    out: Path,
    *,
    execute: bool = True,
    root: Path = ROOT,
    browser: bool = False,
    pyodide: Path | None = None,
    pdf: bool = False,
) -> Path:
    """Build the book whose sources are in `root`, and return its front page.

    With `browser`, its chapters can be run from `lite/`, on a copy of `pyodide` if that is given.
    With `pdf`, the whole book is also printed to `book.pdf`.
    """
    require_sources(root)
    lite.check(browser, pyodide)
    require_extra("building the book", "book", *EXTRA)
    # These are tried now, and not after minutes of work.
    _LAST_BUILD.check(out, ["index.html", "book.pdf"] if pdf else ["index.html"])
    if pdf:
        with chromium():
            pass
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="vecross-book-") as scratch:
        sources = Path(scratch).resolve()
        copy_sources(root, sources)
        if execute:
            # Numba would otherwise keep its compiled code beside the installed package.
            cache = {"NUMBA_CACHE_DIR": str(sources / ".numba")} if root.name == "_sources" else {}
            (sources / EXECUTED).write_text(json.dumps(execute_files(notebooks(sources), **cache)))
        if browser:
            (sources / LAUNCH).touch()
        html = _render(sources)
        _add_downloads(sources, html)
        if pdf:
            write_pdf(sources, html)
        if browser:
            _add_site(sources, html / "lite", pyodide)
        paths = sorted(path for path in html.rglob("*") if path.is_file())
        files = {path.relative_to(html).as_posix(): path.read_bytes() for path in paths}
        with _LAST_BUILD.replacing(out, files):
            (out / ".nojekyll").touch()  # or GitHub Pages would hide _static
    return out / "index.html"


def _add_downloads(sources: Path, html: Path) -> None:
    """A downloaded notebook has no book beside it, so it gets links that work, and the library."""
    wheel = wheels.own_wheel(html / "_static")
    note = new_markdown_cell(
        f"*To run this notebook, install vecross {__version__}. The menu of the book from which "
        f"you downloaded it also has the library. Save that, and run `pip install {wheel.name}`.*"
    )
    for path in notebooks(sources):
        chapter = instructor_copy(sources, path, {})
        chapter.cells.insert(1, note)
        nbformat.write(chapter, html / "_sources" / path.relative_to(sources))


def _add_site(sources: Path, out: Path, pyodide: Path | None) -> None:
    contents = sources / "_build" / "files"
    contents.mkdir()
    files = {path.name: path.name for path in notebooks(sources)}
    for path in notebooks(sources):
        nbformat.write(instructor_copy(sources, path, files), contents / path.name)
    shutil.copy(sources / "book" / "workshop" / "your_trial.ipynb", contents)
    lite.build_site(contents, out, pyodide)
    lite.add_form(sources, out)


def _render(sources: Path) -> Path:
    command = ["-c", "from jupyter_book.cli.main import main; main()", "build", "."]
    run_tool("the book", sources, *command, "--warningiserror", "--nitpick", "--keep-going", "-q")
    return sources / "_build" / "html"
