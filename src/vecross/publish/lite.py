"""A JupyterLite site, in which notebooks run in the reader's browser on Pyodide."""

import json
import re
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from vecross.base.errors import InputError
from vecross.publish import wheels
from vecross.publish.chapters import role
from vecross.publish.form_page import write_form
from vecross.publish.sources import read_text, require_extra, run_tool

_RUNTIME = ("pyodide.mjs", "pyodide.asm.mjs", "pyodide.asm.wasm", "python_stdlib.zip")
_APPS = ("lab", "notebooks", "tree")  # The toolbar of the first links to the others.
_LOCK = "pyodide-lock.json"
# Four counts need no more than these. SciPy, the largest package, can wait until a model is fitted.
_AT_ONCE = ("numpy", "pandas", "matplotlib")
_FOR_FILES = ("scipy", "charset-normalizer", "openpyxl", "et-xmlfile", "xlrd")
_FOR_STUDIES = ("filelock", "tqdm")
_FOR_LIFELINES = ("lifelines", "autograd", "autograd-gamma", "formulaic", "interface-meta")
_FOR_FORMULAIC = ("narwhals", "typing-extensions", "wrapt")  # These Pyodide has.
_FOR_THE_KERNEL = ("micropip", "ipython", "jedi", "comm")
PACKAGES = {
    *_AT_ONCE,
    *_FOR_FILES,
    *_FOR_STUDIES,
    *_FOR_LIFELINES,
    *_FOR_FORMULAIC,
    *_FOR_THE_KERNEL,
}
# The site carries wheels of the packages that Pyodide lacks. Of any other, it would load its own.
_CARRIED = {"openpyxl", "et-xmlfile", "filelock", "comm", *_FOR_LIFELINES}
# Code that goes beyond four counts, and the book's prose, figures and tables.
_NEEDS_THE_REST = re.compile(
    r"\bvecross\.(?!two_period|VecrossWarning|book import|style)\w|from vecross import (?!style$)"
    r"|\b(scipy|lifelines|repeat|against_truth|bias_table|report)\b",
    re.MULTILINE,
)
_SETTINGS = {
    "appName": "vecross",
    "exposeAppInBrowser": True,
    "litePluginSettings": {
        "@jupyterlite/pyodide-kernel-extension:kernel": {"disablePyPIFallback": True}
    },
    # A remembered layout would bring back the last notebook, in place of the one that a link names.
    "enableMemoryStorage": True,
    "workspacesStorageDrivers": ["memoryStorageDriver"],
}
_SET_UP = """\
# {purpose}
# On your own computer it does nothing: install vecross there first.
import sys

if sys.platform == "emscripten":
    import piplite

    await piplite.install({packages})"""
# Served over plain HTTP to another machine, a kernel cannot see the site's files.
_FETCH = """

    from pathlib import Path

    import js
    from pyodide.http import pyfetch

    site = js.location.href.split("/extensions/")[0]
    for name in {names}:
        if not (here := Path(Path(name).name)).exists():
            here.write_bytes(await (await pyfetch(f"{{site}}/files/{{name}}")).bytes())"""


def check(browser: bool, pyodide: Path | None) -> None:
    """Refuse at once what would otherwise fail after minutes of work."""
    if pyodide and not browser:
        raise InputError("--pyodide needs --browser.")
    if browser:
        require_extra("--browser", "browser", "jupyterlite_pyodide_kernel", "lifelines")
    if pyodide:
        _needed(pyodide)


def _needed(pyodide: Path) -> tuple[dict[str, Any], list[str]]:
    """Pyodide's lock file cut down to what the notebooks use, and the files that it then needs."""
    from jupyterlite_pyodide_kernel.constants import PYODIDE_PYTHON_VERSION, PYODIDE_VERSION

    wanted = f"--pyodide needs the unpacked full distribution of Pyodide {PYODIDE_VERSION}"
    try:
        lock = json.loads(read_text(pyodide / _LOCK))
        python, packages = lock["info"]["python"], lock["packages"]
        kept, waiting = {}, sorted(PACKAGES - _CARRIED)
        while waiting:
            name = waiting.pop().lower().replace("_", "-")  # as the lock file spells it
            kept[name] = packages[name]
            waiting += [other for other in kept[name]["depends"] if other not in kept]
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{wanted}, and {pyodide} has no whole {_LOCK} ({error}).") from None
    if not python.startswith(f"{PYODIDE_PYTHON_VERSION}.") or _CARRIED & packages.keys():
        raise InputError(f"{wanted}, and {pyodide} has another Python, or other packages.")
    files = [*_RUNTIME, *(package["file_name"] for package in kept.values())]
    if missing := [name for name in files if not (pyodide / name).is_file()]:
        raise InputError(f"{wanted}, and {pyodide} lacks {', '.join(missing[:5])}.")
    return lock | {"packages": kept}, files


def _set_up(purpose: str, packages: Sequence[str]) -> NotebookNode:
    source = _SET_UP.format(purpose=purpose, packages=json.dumps(packages))
    return new_code_cell(source, metadata={"tags": ["set-up"], "jupyter": {"source_hidden": True}})


def prepare(notebook: NotebookNode, tables: Sequence[str] = ()) -> None:
    """Give a notebook the browser's kernel, and cells that fetch its packages and these tables."""
    # Under any other name, a dialog asks the reader to choose a kernel.
    kernel = {"name": "python", "display_name": "Python (Pyodide)", "language": "python"}
    notebook.metadata.kernelspec = kernel
    cells = notebook.cells
    code = [cell.source if cell.cell_type == "code" else "" for cell in cells]
    rest = [*_FOR_FILES, *_FOR_STUDIES]
    if any("lifelines" in cell.source for cell in cells):  # An exercise may ask for it.
        rest += [*_FOR_LIFELINES, *_FOR_FORMULAIC]
    needs = [at for at, source in enumerate(code) if _NEEDS_THE_REST.search(source)]
    exercises = [at for at, cell in enumerate(cells) if role(cell)]
    first_need = min([*needs, *exercises], default=0)
    packages = ["vecross"]
    if any(cell.get("outputs") for cell in cells[:first_need]):
        cells.insert(first_need, _set_up("Run this too: it brings in what the rest needs.", rest))
    else:
        packages += rest
    first = _set_up("Run this first: it brings vecross into your browser.", packages)
    if used := [name for name in tables if Path(name).name in "\n".join(code)]:
        first.source += _FETCH.format(names=json.dumps(used))
    cells.insert(1, first)


def build_site(contents: Path, out: Path, pyodide: Path | None, home: str = "..") -> None:
    """Write a site with these notebooks and data. With `pyodide`, it needs no network.

    Each notebook links to the opening page, in the folder `home`, which is relative to `out`.
    """
    with tempfile.TemporaryDirectory(prefix="vecross-lite-") as scratch:
        work = Path(scratch)
        # JupyterLite would open these as text, or with their scripts turned off.
        unusable = shutil.ignore_patterns("*.html", "*.md", "*.svg", "*.whl")
        shutil.copytree(contents, work / "files", ignore=unusable)
        for path in (work / "files").rglob("*.ipynb"):
            notebook = nbformat.read(path, as_version=4)
            tables = [file.relative_to(work / "files") for file in path.parent.glob("*.csv")]
            prepare(notebook, sorted(table.as_posix() for table in tables))
            # JupyterLite's contents panel fails on an output that is stored as a list of lines.
            nbformat.write(notebook, path, split_lines=False)
        wheels.own_wheel(work / "pypi", _AT_ONCE)
        for name in _CARRIED:
            wheels.repack(work / "pypi", name)
        if pyodide:
            lock, files = _needed(pyodide)
            embedded = work / "static" / "pyodide"
            embedded.mkdir(parents=True)
            (embedded / _LOCK).write_text(json.dumps(lock), encoding="utf-8")
            for name in files:
                shutil.copyfile(pyodide / name, embedded / name)
        settings = {"jupyter-lite-schema-version": 0, "jupyter-config-data": _SETTINGS}
        (work / "jupyter-lite.json").write_text(json.dumps(settings), encoding="utf-8")
        command = ["-m", "jupyterlite_core", "build", "--contents=files", "--output-dir=site"]
        command += ["--no-sourcemaps", "--no-unused-shared-packages"]
        # Of the extensions that are installed, such as nbgrader's, only the kernel belongs here.
        kernel = Path(sys.prefix, "share", "jupyter", "labextensions", "@jupyterlite")
        command += ["--ignore-sys-prefix"]
        command += [f"--FederatedExtensionAddon.extra_labextensions_path={kernel}"]
        run_tool("the site", work, *command, *(f"--apps={app}" for app in _APPS))
        script = f'const openingPage = "../{home}/index.html";\n'
        script += read_text(Path(__file__).with_name("notebook_page.js"))
        for app in _APPS:
            with (work / "site" / app / "index.html").open("a", encoding="utf-8") as file:
                file.write(f'<script type="module">{script}</script>\n')
        shutil.move(work / "site", out)


def add_form(root: Path, site: Path) -> None:
    """Add `report/`, the form for a reader's own file, which shares the site's packages."""
    from jupyterlite_pyodide_kernel.constants import PYODIDE_CDN_URL

    packages = [name for name in (*_AT_ONCE, *_FOR_FILES) if name not in _CARRIED]
    for name in ("vecross", *sorted(_CARRIED.intersection(_FOR_FILES))):
        (wheel,) = (site / "pypi").glob(f"{name.replace('-', '_')}-*.whl")
        packages.append(f"../pypi/{wheel.name}")
    embedded = (site / "static" / "pyodide").is_dir()
    pyodide = "../static/pyodide/" if embedded else f"{PYODIDE_CDN_URL}/"
    write_form(root, site / "report", pyodide, packages)
