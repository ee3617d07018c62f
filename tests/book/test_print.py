"""The book on paper, and the notebooks that it offers for download."""

import io
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import nbformat
import pytest
from pypdf import PdfReader

from vecross.base.resources import ROOT
from vecross.cli import main
from vecross.publish.pdf import write_pdf


def printed_pages(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(pdf).pages]


def test_a_dark_page_prints_light_with_each_table_whole_under_its_caption(browser, site):
    with browser.new_page(color_scheme="dark") as tab:
        tab.goto(f"{site}notebooks/paper_tables.html")
        # This page has no fold of its own.
        tab.evaluate("document.querySelector('article').append(document.createElement('details'))")
        state = """() => [document.documentElement.dataset.theme,
            document.querySelectorAll('article details[open]').length]"""
        tab.evaluate(f"addEventListener('beforeprint', () => window.printed = ({state})())")
        pages = printed_pages(io.BytesIO(tab.pdf(format="A4")))
        assert tab.evaluate("printed") == ["light", 1]
        assert tab.evaluate(state) == ["dark", 0]
    # The caption, and the last of the paper's numbers, are on one sheet.
    for caption, last in {
        "Table 1. Bias": "[0.337]",
        "Table 4. Bias": "[0.197]",
        "Table 10. Bias": "[0.141]",
    }.items():
        (page,) = [page for page in pages if caption in page]
        assert last in page.partition(caption)[2]


def test_the_pdf_has_contents_whose_page_numbers_are_right(built_book, chromium, tmp_path):
    folder = shutil.copytree(built_book, tmp_path / "html")
    shutil.copy(ROOT / "_config.yml", tmp_path)
    (tmp_path / "_toc.yml").write_text(
        "root: book/index\nparts:\n- caption: Some\n  chapters:\n"
        "  - file: book/reference/notation\n  - file: book/reference/glossary\n"
    )
    # Playwright allows one driver to a thread, and this module's browser may be running.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(write_pdf, tmp_path, folder).result()
    pages = printed_pages(folder / "book.pdf")
    for title in ("Notation", "Glossary"):
        number = int(re.search(rf"{title} ?(\d+)", pages[1])[1])
        # Chromium's versions differ in whether a page's number comes before its text, or after.
        assert re.fullmatch(rf"{number} ?{title}.*|{title}.* {number}", pages[number - 1])
    assert "$" not in "".join(pages)


def test_what_the_pdf_needs_is_named_at_once(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "playwright", None)
    assert main(["book", "--pdf", "--out", str(tmp_path)]) == 2
    assert "vecross[pdf]" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["two_periods", "simulation_tables"])
def test_a_downloaded_notebook_has_no_dead_link_and_says_how_to_get_the_library(built_book, name):
    cells = nbformat.read(built_book / f"_sources/notebooks/{name}.ipynb", 4).cells
    words = " ".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert re.findall(r"\]\((?!https://)", words) == []
    wheel = re.search(r"pip install (\S+\.whl)", words)[1]
    assert (built_book / "_static" / wheel).is_file()
    assert f"_static/{wheel}" in (built_book / f"notebooks/{name}.html").read_text(encoding="utf-8")
