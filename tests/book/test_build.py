"""`vecross book`, on a book of one small chapter."""

import json
import re
import shutil
import sys
from datetime import date
from importlib.metadata import requires, version

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from vecross import InputError
from vecross.base.resources import ROOT
from vecross.cli import main
from vecross.publish import build as builder
from vecross.publish import lite


def small_book(root, code, prose=""):
    shutil.copytree(ROOT / "book/_static", root / "book/_static")
    (root / "book/reference").mkdir()
    for name in ("_config.yml", "book/references.bib", "book/reference/glossary.md"):
        shutil.copy(ROOT / name, root / name)
    (root / "_toc.yml").write_text("format: jb-book\nroot: book/only\n")
    cells = [new_markdown_cell(f"# Only\n\n{prose}"), new_code_cell(code)]
    notebook = new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    nbformat.write(notebook, root / "book/only.ipynb")
    return root


def test_a_chapter_runs_in_this_interpreter_and_has_a_button_to_its_notebook(tmp_path, monkeypatch):
    other = tmp_path / "jupyter/kernels/python3"
    other.mkdir(parents=True)
    spec = {"argv": ["absent-python"], "display_name": "Another", "language": "python"}
    (other / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    executed = "#" + (ROOT / "book/reference/executed.md").read_text(encoding="utf-8")
    root = small_book(tmp_path / "root", "import sys; print(sys.prefix, 6 * 7)", executed)
    shutil.copytree(ROOT / "book/workshop", root / "book/workshop")
    before = {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}

    assert builder.build(tmp_path / "out", root=root, browser=True).is_file()

    page = (tmp_path / "out/book/only.html").read_text(encoding="utf-8")
    assert f"{sys.prefix} 42" in page and '"../lite/lab/index.html?path=only.ipynb"' in page
    assert re.search(rf"(?s)>book/only<.*{date.today().year}-.*✅.*NumPy {version('numpy')}", page)
    assert (tmp_path / "out/lite/lab/index.html").is_file()
    notebook = nbformat.read(tmp_path / "out/lite/files/only.ipynb", 4)
    assert notebook.metadata.kernelspec.name == "python" and "vecross" in notebook.cells[1].source
    assert "vecross" in json.loads((tmp_path / "out/lite/pypi/all.json").read_bytes())
    assert {path: path.read_bytes() for path in root.rglob("*") if path.is_file()} == before


def test_a_failing_cell_stops_the_build(tmp_path):
    with pytest.raises(InputError, match="(?s)only.ipynb failed.*ZeroDivisionError"):
        builder.build(tmp_path / "out", root=small_book(tmp_path / "root", "1 / 0"))


def test_a_failed_claim_or_a_warning_stops_the_build_and_each_is_named(tmp_path):
    code = "from vecross.book import claim\nclaim(1 > 2, 'one wins')"
    root = small_book(tmp_path / "root", code, "[A link](absent.ipynb)")
    with pytest.raises(InputError, match=r"(?s)build:\nbook.only.ipynb.*one wins.*absent.ipynb"):
        builder.build(tmp_path / "out", root=root)


def test_a_rebuild_replaces_only_its_own_files(tmp_path, monkeypatch):
    def build(*names):
        def render(sources):
            (sources / "html").mkdir()
            for name in names:
                (sources / "html" / name).write_text(" ".join(names))
            return sources / "html"

        monkeypatch.setattr(builder, "_render", render)
        monkeypatch.setattr(builder, "_add_downloads", lambda *_: None)
        monkeypatch.setattr(builder, "copy_sources", lambda *_: None)
        builder.build(tmp_path, execute=False)
        return {path.name: path.read_text(encoding="utf-8") for path in tmp_path.glob("*.html")}

    (tmp_path / "mine.html").write_text("mine")
    (tmp_path / "old.html").write_text("from a build of an earlier release")
    (tmp_path / ".vecross-book.json").write_text('{"version": 1, "files": ["old.html"]}')
    assert build("index.html") == {"index.html": "index.html", "mine.html": "mine"}
    with pytest.raises(InputError, match="mine.html"):
        build("index.html", "mine.html")
    assert (tmp_path / "mine.html").read_text(encoding="utf-8") == "mine"
    assert (tmp_path / "index.html").read_text(encoding="utf-8") == "index.html"


def test_another_site_is_refused_at_once(tmp_path, capsys):
    (tmp_path / "index.html").write_text("mine")
    assert main(["book", "--out", str(tmp_path)]) == 2
    assert "would be overwritten" in capsys.readouterr().err
    assert main(["book", "--out", str(tmp_path / "index.html")]) == 2
    assert "is a file" in capsys.readouterr().err


def test_a_book_that_is_not_for_the_browser_has_no_buttons(built_book):
    assert "lite/" not in (built_book / "notebooks/ladder.html").read_text(encoding="utf-8")


def test_the_site_has_all_that_lifelines_needs():
    for name in ("lifelines", "autograd", "autograd-gamma", "formulaic", "interface-meta"):
        for needed in map(Requirement, requires(name) or ()):
            if needed.marker is None or needed.marker.evaluate({"extra": ""}):
                assert canonicalize_name(needed.name) in lite.PACKAGES


def test_a_pyodide_that_has_a_package_of_the_sites_is_refused(tmp_path):
    from jupyterlite_pyodide_kernel.constants import PYODIDE_PYTHON_VERSION

    packages = {name: {"file_name": name, "depends": []} for name in lite.PACKAGES}
    lock = {"info": {"python": f"{PYODIDE_PYTHON_VERSION}.0"}, "packages": packages}
    (tmp_path / "pyodide-lock.json").write_text(json.dumps(lock))
    with pytest.raises(InputError, match="other packages"):
        lite.check(browser=True, pyodide=tmp_path)


def test_a_folder_that_is_no_pyodide_is_refused_at_once(tmp_path, capsys):
    assert main(["book", "--pyodide", str(tmp_path)]) == 2
    assert "needs --browser" in capsys.readouterr().err
    assert main(["book", "--browser", "--pyodide", str(tmp_path)]) == 2
    assert "no whole pyodide-lock.json" in capsys.readouterr().err


def test_a_missing_extra_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "jupyter_book", None)
    assert main(["book", "--out", str(tmp_path)]) == 2
    assert "vecross[book]" in capsys.readouterr().err
