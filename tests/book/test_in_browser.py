"""A built site on Pyodide in Chromium: its chapters run, and its form keeps a trial private."""

import difflib
import json
import re
import time
from urllib.parse import urljoin

import nbformat
import pytest
from form_driver import Form
from playwright.sync_api import expect
from test_form import CODES, COLUMNS, clinic_export

import vecross
from vecross.base.resources import ROOT
from vecross.publish.chapters import tags
from vecross.publish.sources import notebooks
from vecross.publish.workshop import write_workshop

pytestmark = pytest.mark.pyodide

LABELS = {
    "Entry": "entry",
    "Vaccination": "vaccinated",
    "End of follow-up": "eventtime",
    "Case or not": "status",
    "Randomised arm": "arm",
}

RUN = """async () => {
    const panel = jupyterapp.shell.currentWidget;
    await panel.sessionContext.ready;
    await jupyterapp.commands.execute('notebook:clear-all-cell-outputs');
    await jupyterapp.commands.execute('notebook:run-all-cells');
    return JSON.stringify(panel.model.toJSON());
}"""
ONLY_THIS_CELL = """(source) => {
    const notebook = jupyterapp.shell.currentWidget.model.sharedModel;
    notebook.deleteCellRange(0, notebook.cells.length);
    notebook.insertCell(0, {cell_type: 'code', source});
}"""
UNFOLDED = """jupyterapp.shell.currentWidget.content.widgets.filter(
    (cell) => cell.model.sharedModel.source === '#### Solution' && !cell.headingCollapsed).length"""

RUN_AND_ADVANCE = """async () => {
    const { source } = jupyterapp.shell.currentWidget.content.activeCell.model.sharedModel;
    await jupyterapp.commands.execute('notebook:run-cell-and-select-next');
    return source;
}"""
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
def site(published, serve):
    with serve(published) as address:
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
    assert all(r.url.startswith((urljoin(site, "/"), "blob:", "data:")) for r in asked)
    assert [line for line in served if not line.startswith("GET ") or "secret" in line] == []


def launch(tab, address, button):
    tab.goto(address)
    tab.get_by_role("link", name=button).click()
    tab.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session", timeout=120_000
    )


def words(notebook):
    cells = [cell for cell in notebook.cells if "nbval-ignore-output" not in tags(cell)]
    # A student's checks are handed out with no output.
    cells = [cell for cell in cells if "check(mine" not in cell.source]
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
    links_and_cells = r"\]\([^)]*\)|<ipython-input-\S*"
    return re.findall(r"\d+(?:\.\d+)?", re.sub(links_and_cells, "", words(notebook)))


def assert_same_numbers(ran, path):
    stored = nbformat.read(path, 4)
    lines = difflib.unified_diff(words(stored).splitlines(), words(ran).splitlines(), n=0)
    assert "Traceback" not in words(ran), words(ran)[-3000:]
    assert numbers(ran) == numbers(stored) != [], "\n".join(lines)


@pytest.mark.parametrize("path", notebooks(ROOT), ids=lambda path: path.stem)
def test_a_chapter_runs_to_the_stored_numbers(tab, site, path):
    start = time.perf_counter()
    launch(tab, f"{site}notebooks/{path.stem}.html", "Run this chapter")
    ran = nbformat.reads(tab.evaluate(RUN), 4)
    print(f"{path.stem}: {time.perf_counter() - start:.0f} s")
    assert_same_numbers(ran, path)
    assert tab.evaluate(UNFOLDED) == 0


def test_each_package_has_one_version_and_that_is_the_one_that_loads(tab, site, published):
    lock = json.loads((published / "lite/static/pyodide/pyodide-lock.json").read_bytes())
    carried = json.loads((published / "lite/pypi/all.json").read_bytes())
    assert not carried.keys() & lock["packages"].keys()
    shipped = {name: package["version"] for name, package in lock["packages"].items()}
    shipped |= {name: max(package["releases"]) for name, package in carried.items()}
    launch(tab, f"{site}notebooks/two_periods.html", "Run this chapter")
    code = f"import piplite\nawait piplite.install({list(shipped)})\n"
    code += "import json, importlib.metadata as m\n"
    code += f"print(json.dumps({{name: m.version(name) for name in {list(shipped)}}}))"
    tab.evaluate(ONLY_THIS_CELL, code)
    assert json.loads(words(nbformat.reads(tab.evaluate(RUN), 4))) == shipped


def test_run_all_ends_on_a_bad_parameter(tab, site):
    launch(tab, f"{site}notebooks/two_periods.html", "Run this chapter")
    tab.evaluate("""() => {
        const cells = [...jupyterapp.shell.currentWidget.model.cells].map(c => c.sharedModel);
        cells.find(cell => cell.source.startsWith('vaccine_cases = ')).source += '\\narm_size = -1';
    }""")
    tab.evaluate(RUN.replace("run-all-cells');", "run-all-cells').catch(() => {});"))
    expect(tab.get_by_text("InputError: arm_size must be")).to_be_in_viewport()


@pytest.fixture(scope="module")
def course(published, tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    write_workshop(folder, seed=1, browser=True, pyodide=published / "lite/static/pyodide")
    return folder


def test_a_students_notebook_runs_from_the_opening_page(browser, serve, course):
    with serve(course / "lite") as address, browser.new_page() as tab:
        launch(tab, address, "Your first fit")
        ran = nbformat.reads(tab.evaluate(RUN), 4)
    assert_same_numbers(ran, course / "students/first_fit.ipynb")


def test_each_look_ends_with_its_whole_figure_in_view(browser, serve, course):
    projector = {"width": 1280, "height": 640}
    with serve(course / "lite") as address, browser.new_page(viewport=projector) as tab:
        tab.set_default_timeout(600_000)
        launch(tab, address, "Which vaccine")
        tab.get_by_role("heading", name="Which vaccine").click()
        for look in range(3):
            ran = ""
            while not ran.startswith("look("):
                ran = tab.evaluate(RUN_AND_ADVANCE)
            figure = tab.locator(".jp-OutputArea img").nth(look)
            expect(figure).to_be_in_viewport(ratio=0.98, timeout=20_000)


def test_a_check_run_too_soon_says_what_to_do_and_again_after_a_reload(browser, serve, course):
    with serve(course / "lite") as address, browser.new_page() as tab:
        tab.set_default_timeout(300_000)
        launch(tab, address, "Your first fit")
        tab.evaluate(SELECT_THE_CHECK)
        tab.locator(".jp-mod-active").get_by_text('""', exact=True).click()
        tab.keyboard.type("67%")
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


# Every record of every database, every cache, and all the smaller stores, as text.
STORED = """async () => {
    const done = (request) => new Promise((resolve) => {
        request.onsuccess = () => resolve(request.result);
    });
    const stored = [...Object.entries(localStorage), ...Object.entries(sessionStorage)];
    for (const {name} of await indexedDB.databases()) {
        const database = await done(indexedDB.open(name));
        for (const store of database.objectStoreNames) {
            stored.push(...await done(database.transaction(store).objectStore(store).getAll()));
        }
        database.close();
    }
    for (const name of await caches.keys()) {
        stored.push(...(await (await caches.open(name)).keys()).map((request) => request.url));
    }
    for await (const name of (await navigator.storage.getDirectory()).keys()) stored.push(name);
    return [...stored, document.cookie, history.state].filter(Boolean).map(JSON.stringify);
}"""


def test_the_form_gives_a_report_at_the_first_try_and_then_forgets_it(tab, site, tmp_path):
    frame = clinic_export()
    frame.to_csv(tmp_path / "secret.csv", index=False, na_rep="not given")
    frame.to_excel(tmp_path / "secret.xlsx", index=False)
    vecross.example("toy").to_stata(tmp_path / "secret.dta")
    fit = vecross.fit(vecross.read_trial(frame, columns=COLUMNS, codes=CODES))
    tab.set_default_timeout(300_000)
    tab.goto(f"{site}notebooks/own_trial.html")
    tab.get_by_role("link", name="Drop in your own file").click()
    tab.wait_for_url("**/report/index.html")
    before = tab.evaluate(STORED)  # The book's theme keeps a few settings.

    form = Form(tab, patience=300_000)
    form.drop(tmp_path / "secret.dta")
    assert "is a Stata file" in tab.get_by_role("alert").inner_text()
    for name in ("secret.xlsx", "secret.csv"):
        form.drop(tmp_path / name)
        for label, part in LABELS.items():
            tab.get_by_role("combobox", name=label, exact=True).select_option(COLUMNS[part])
        for code, meaning in CODES.items():
            tab.get_by_label(f"“{code}” means").select_option(meaning)
        if name == "secret.csv":
            tab.get_by_label("“not given” means").select_option("never")
        form.press("Show how it is read")
        form.press("Make the report")
        assert "“Entry” = 'Date randomised'" in tab.locator("#reading").inner_text()
        report = tab.frame_locator("iframe[title='The report']").locator("main").inner_text()
        assert f"{fit.curve(0)['ve'].item():.1%}" in report
    with tab.expect_download() as download:
        tab.get_by_role("link", name="Download the report").click()
    assert "secret.csv" in download.value.path().read_text(encoding="utf-8")
    assert tab.evaluate(STORED) == before

    (worker,) = tab.workers
    with tab.expect_navigation():
        tab.get_by_role("button", name="Clear everything").click()
    assert tab.evaluate(STORED) == before and worker not in tab.workers
    assert not re.search("secret|Date randomised", tab.content())
    assert tab.locator("#file").input_value() == "" and len(tab.frames) == 1

    # The same search does find what JupyterLite keeps.
    launch(tab, f"{site}notebooks/two_periods.html", "Run this chapter")
    tab.evaluate("""jupyterapp.serviceManager.contents.save(
        'kept.txt', {type: 'file', format: 'text', content: 'a secret'})""")
    assert "a secret" in "".join(tab.evaluate(STORED))
