"""The chapters on Pyodide in Chromium."""

import os
import re
import time
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect

from vecross.base.resources import ROOT
from vecross.publish.build import build
from vecross.publish.sources import notebooks, tags
from vecross.publish.workshop import write_workshop

PYODIDE = os.environ.get("VECROSS_PYODIDE")
pytestmark = pytest.mark.skipif(
    not PYODIDE, reason="set VECROSS_PYODIDE to a Pyodide folder to run the chapters in the browser"
)

RUN = """async () => {
    const panel = jupyterapp.shell.currentWidget;
    await panel.sessionContext.ready;
    await jupyterapp.commands.execute('notebook:clear-all-cell-outputs');
    await jupyterapp.commands.execute('notebook:run-all-cells');
    return JSON.stringify(panel.model.toJSON());
}"""
UNFOLDED = """jupyterapp.shell.currentWidget.content.widgets.filter(
    (cell) => cell.model.sharedModel.source === '#### Solution' && !cell.headingCollapsed).length"""

SELECT_THE_CHECK = """async () => {
    while (!window.jupyterapp?.shell.currentWidget?.sessionContext?.session) {
        await new Promise((resolve) => setTimeout(resolve, 200));
    }
    const notebook = jupyterapp.shell.currentWidget.content;
    const sources = notebook.widgets.map((cell) => cell.model.sharedModel.source);
    notebook.activeCellIndex = sources.findIndex((text) => text.includes('check(mine'));
    await notebook.scrollToItem(notebook.activeCellIndex, 'center');
    notebook.activeCell.node.focus();
}"""


@pytest.fixture(scope="module")
def built_book(tmp_path_factory):
    out = tmp_path_factory.mktemp("site") / "book"
    return build(out, execute=False, browser=True, pyodide=Path(PYODIDE)).parent


@pytest.fixture(scope="module")
def site(built_book, serve):
    with serve(built_book) as address:
        yield address


@pytest.fixture
def tab(browser, site, served):
    """A new reader's tab. All that it ever does is fetch the site's own files."""
    with browser.new_context() as context:
        asked = []
        context.on("request", lambda request: asked.append(request))
        yield context.new_page()
    # The service worker answers calls to /api itself, as the server's log confirms.
    sent = [r for r in asked if not r.url.startswith(("blob:", "data:")) and "/api/" not in r.url]
    assert [r.url for r in sent if r.method != "GET" or not r.url.startswith(site)] == []
    assert all(r.url.startswith((site.removesuffix("book/"), "blob:", "data:")) for r in asked)
    assert [line for line in served if not line.startswith("GET ") or "secret" in line] == []


def launch(tab, address, button):
    tab.goto(address)
    tab.get_by_role("link", name=button).click()
    tab.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session", timeout=120_000
    )


def words(notebook):
    cells = [cell for cell in notebook.cells if "nbval-ignore-output" not in tags(cell)]
    shown = [o for cell in cells for o in cell.get("outputs", [])]
    texts = [
        o.get("text")
        or o.get("traceback")
        or o.data.get("text/markdown")
        or o.data.get("text/plain", "")
        for o in shown
    ]
    return " ".join("".join(text) for text in texts)


def numbers(notebook):
    return re.findall(r"\d+(?:\.\d+)?", re.sub(r"\]\([^)]*\)", "", words(notebook)))


@pytest.mark.parametrize("path", notebooks(ROOT), ids=lambda path: path.stem)
def test_a_chapter_runs_to_the_stored_numbers(tab, site, path):
    start = time.perf_counter()
    launch(tab, f"{site}notebooks/{path.stem}.html", "Run this chapter")
    ran = nbformat.reads(tab.evaluate(RUN), 4)
    print(f"{path.stem}: {time.perf_counter() - start:.0f} s")
    assert "Traceback" not in words(ran), words(ran)[-3000:]
    assert numbers(ran) == numbers(nbformat.read(path, 4))
    assert tab.evaluate(UNFOLDED) == 0


def test_run_all_ends_on_a_bad_parameter(tab, site):
    launch(tab, f"{site}notebooks/two_periods.html", "Run this chapter")
    tab.evaluate("""() => {
        const cells = [...jupyterapp.shell.currentWidget.model.cells].map(c => c.sharedModel);
        cells.find(cell => cell.source.startsWith('vaccine_cases = ')).source += '\\narm_size = -1';
    }""")
    tab.evaluate(RUN.replace("run-all-cells');", "run-all-cells').catch(() => {});"))
    expect(tab.get_by_text("InputError: arm_size must be")).to_be_in_viewport()


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    write_workshop(folder, seed=1, browser=True, pyodide=Path(PYODIDE))
    return folder


def test_a_students_notebook_runs_from_the_opening_page(browser, serve, course):
    with serve(course / "lite") as address, browser.new_page() as tab:
        launch(tab, address, "Your first fit")
        ran = nbformat.reads(tab.evaluate(RUN), 4)
    assert "Traceback" not in words(ran), words(ran)[-3000:]
    stored = numbers(nbformat.read(course / "students/first_fit/first_fit.ipynb", 4))
    assert numbers(ran) == stored != []


def test_a_check_run_too_soon_says_what_to_do_and_again_after_a_reload(browser, serve, course):
    with serve(course / "lite") as address, browser.new_page() as tab:
        tab.set_default_timeout(300_000)
        launch(tab, address, "Your first fit")
        tab.evaluate(SELECT_THE_CHECK)
        tab.locator(".jp-mod-active").get_by_text("None", exact=True).dblclick()
        tab.keyboard.type("0.35")
        for _ in range(2):
            tab.evaluate(SELECT_THE_CHECK)
            tab.keyboard.press("Control+Enter")
            tab.get_by_text("Run All Above Selected Cell").wait_for()
            tab.get_by_role("menuitem", name="Run", exact=True).click()
            tab.get_by_role("menuitem", name="Run All Above Selected Cell").click()
            tab.evaluate(SELECT_THE_CHECK)
            tab.keyboard.press("Control+Enter")
            tab.get_by_text("Right.", exact=True).wait_for()
            assert tab.get_by_role("dialog").count() == 0
            tab.reload()
