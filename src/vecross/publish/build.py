"""Build the HTML book in a temporary folder, then copy it to where it was asked for."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbformat.v4 import new_markdown_cell

from vecross import __version__
from vecross.base.errors import InputError
from vecross.base.resources import ROOT
from vecross.publish import lite, wheels
from vecross.publish.execute import execute_files, without_colour
from vecross.publish.handouts import instructor_copy
from vecross.publish.pdf import chromium, write_pdf
from vecross.publish.sources import LAUNCH, copy_sources, notebooks, require_extra, require_sources

EXTRA = ("jupyter_book", "lifelines", "sphinx_exercise", "sphinx-mathjax-offline")
MANIFEST = ".vecross-book.json"  # the files of the last build, which alone may be replaced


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
    _refuse_to_overwrite(out, ["index.html", "book.pdf"] if pdf else ["index.html"])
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
            execute_files(notebooks(sources), **cache)
        if browser:
            (sources / LAUNCH).touch()
        html = _render(sources)
        _add_downloads(sources, html)
        if pdf:
            write_pdf(sources, html)
        if browser:
            _add_site(sources, html / "lite", pyodide)
        _publish(html, out)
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
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    strict = ["--warningiserror", "--nitpick", "--keep-going", "--quiet"]
    utf8 = {**os.environ, "PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(
        [*command, ".", *strict], cwd=sources, env=utf8, capture_output=True, encoding="utf-8"
    )
    if done.returncode:
        problems = done.stderr.rsplit("Traceback (most recent call last)", 1)[0] or done.stderr
        problems = without_colour(problems).replace(f"{sources}{os.sep}", "").strip()
        raise InputError(f"the book did not build:\n{problems}")
    return sources / "_build" / "html"


def _publish(html: Path, out: Path) -> None:
    (html / ".nojekyll").touch()  # or GitHub Pages would hide _static
    names = sorted(path.relative_to(html).as_posix() for path in html.rglob("*") if path.is_file())
    _refuse_to_overwrite(out, names)
    for name in _last_build(out).difference(names):
        (out / name).unlink(missing_ok=True)
    (out / MANIFEST).write_text(json.dumps({"version": 1, "files": names}), encoding="utf-8")
    for name in names:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(html / name, out / name)


def _last_build(out: Path) -> set[str]:
    try:
        names = json.loads((out / MANIFEST).read_text(encoding="utf-8"))["files"]
    except (OSError, ValueError, KeyError):
        return set()
    return {name for name in names if (out / name).resolve().is_relative_to(out.resolve())}


def _refuse_to_overwrite(out: Path, names: list[str]) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    ours = _last_build(out) | {".nojekyll"}
    for name in names:
        if name not in ours and (out / name).exists():
            raise InputError(
                f"{out / name} is not from an earlier build of this book, and would be "
                "overwritten. Move it, or give --out another folder."
            )
