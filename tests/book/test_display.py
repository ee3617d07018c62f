import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt

from vecross.book import literal, table

LABEL = r"<b>$5 & $6</b> *a* _b_ [c](d) \(e\) `f`"


@pytest.fixture
def shown(monkeypatch):
    def show(frame, **options):
        pages = []
        monkeypatch.setattr("IPython.display.display", lambda data, **_: pages.append(data))
        table(frame, **options)
        return BeautifulSoup(pages[0]["text/html"], "html.parser")

    return show


def rows(soup):
    return [[cell.text for cell in row.select("th, td")] for row in soup.select("tr")]


def test_a_literal_label_survives_markdown():
    soup = BeautifulSoup(MarkdownIt().render(literal(LABEL)), "html.parser")
    assert soup.p.text == LABEL
    assert {tag.name for tag in soup.p.find_all()} == {"span"}


def test_a_table_shows_labels_as_written(shown):
    soup = shown(pd.DataFrame({LABEL: [LABEL]}, index=[LABEL]), caption=LABEL)
    assert rows(soup) == [["", LABEL], [LABEL, LABEL]]
    assert soup.p.text == LABEL
    assert all(piece.count("$") < 2 for piece in soup.strings)


def test_numbers_are_formatted_by_column(shown):
    frame = pd.DataFrame({"n": [1200, 3], "VE": [0.8, np.nan], "bias": [-1e-9, -0.25]})
    assert rows(shown(frame, formats={"VE": ".0%"})) == [
        ["n", "VE", "bias"],
        ["1200", "80%", "0.000"],
        ["3", "", "−0.250"],
    ]


def test_grouped_columns_share_a_heading(shown):
    columns = pd.MultiIndex.from_product([["Bias", "Coverage"], ["a", "b"]])
    soup = shown(pd.DataFrame([[1, 2, 3, 4]], columns=columns, index=pd.Index([7], name="s")))
    assert rows(soup) == [["s", "Bias", "Coverage"], ["", *"abab"], [*"71234"]]
    assert [cell.get("colspan") for cell in soup.tr.select("th")] == [None, "2", "2"]
    assert [cell.text for cell in soup.select("tbody th[scope=row]")] == ["7"]


def test_a_table_may_have_no_rows_or_the_same_heading_twice_or_a_label_of_two_lines(shown):
    assert rows(shown(pd.DataFrame(columns=["a", "b"]))) == [["a", "b"]]
    frame = pd.DataFrame([["Day of\nentry", "</td>"]], columns=["x", "x"])
    assert rows(shown(frame)) == [["x", "x"], ["Day of entry", "</td>"]]
