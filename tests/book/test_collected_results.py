"""What a run leaves to collect and to send."""

import tomllib

import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from vecross import InputError, paper
from vecross.base.resources import ROOT
from vecross.book import Results
from vecross.publish.exporter import ResultsExporter

ROWS = pd.DataFrame({"quantity": ["a", "b"], "estimate": [0.25, 0.5]})


def test_each_row_has_the_settings_and_a_rerun_replaces_only_its_own_file(tmp_path):
    for n in (10, 20):
        Results("log_linear", tmp_path).save(ROWS, {"n": n, "hazard": (0.1, 0.2), "dropout": (1,)})
    assert (tmp_path / "results.csv").read_text().splitlines() == [
        "notebook,format_version,n,hazard,dropout,quantity,estimate",
        'log_linear,1,20,"[0.1, 0.2]",1,a,0.25',
        'log_linear,1,20,"[0.1, 0.2]",1,b,0.5',
    ]
    with pytest.raises(InputError, match="out must be another folder"):
        Results("two_periods", tmp_path)


def test_the_page_has_the_tagged_outputs_under_their_headings():
    def cell(words, *tags):
        output = new_output("display_data", {"text/markdown": words})
        return new_code_cell(
            "code", execution_count=1, outputs=[output], metadata={"tags": [*tags]}
        )

    cells = [new_markdown_cell("# Title\n\n## Theory"), cell("aside")]
    cells += [new_markdown_cell("## Summary\n\nprose"), cell("**80%**", "result")]
    page, _ = ResultsExporter().from_notebook_node(new_notebook(cells=cells))
    assert page.split("main>")[1].split() == [
        "<h2>Summary</h2>",
        "<p><strong>80%</strong></p>",
        "</",
    ]
    with pytest.raises(InputError, match="no cell is tagged"):
        ResultsExporter().from_notebook_node(new_notebook(cells=cells[:3]))


def test_a_long_table_prints_whole_and_offline(browser):
    table = paper.stored().table(1).with_errors()._repr_html_()
    output = new_output("display_data", {"text/html": table})
    cell = new_code_cell(execution_count=1, outputs=[output], metadata={"tags": ["result"]})
    notebook = new_notebook(cells=[new_markdown_cell("# Title"), cell])
    page = browser.new_page(viewport={"width": 672, "height": 900})  # A4, within its margins
    requests = []
    page.on("request", lambda request: requests.append(request))
    page.set_content(ResultsExporter().from_notebook_node(notebook)[0])
    page.emulate_media(media="print")
    assert page.locator("table").bounding_box()["width"] <= 672 and requests == []


def test_the_library_does_not_need_nbconvert():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert not [need for need in project["dependencies"] if "nbconvert" in need]
    users = [
        path.name for path in (ROOT / "src").rglob("*.py") if b"from nbconvert" in path.read_bytes()
    ]
    assert users == ["exporter.py"]
