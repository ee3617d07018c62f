"""The whole book as one PDF. Its built pages are joined into one, which Chromium prints."""

import html
import io
import posixpath
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import yaml

from vecross.base import __version__
from vecross.base.errors import InputError
from vecross.publish.sources import pages, parts, read_text, require_extra

_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_JOINED = "book/whole.html"  # at the depth of the first page, whose scripts and styles it keeps


@contextmanager
def chromium() -> Iterator[Any]:
    """A browser from the PATH, or else Chrome, Edge or Playwright's own, wherever they are."""
    require_extra("--pdf", "pdf", "playwright", "pypdf")
    from playwright.sync_api import Error, sync_playwright

    choices: Any = [{"executable_path": path} for path in map(shutil.which, _BROWSERS) if path]
    with sync_playwright() as playwright:
        for choice in (*choices, {"channel": "chrome"}, {"channel": "msedge"}, {}):
            try:
                browser = playwright.chromium.launch(**choice)
            except Error:
                continue
            yield browser
            return
    raise InputError(
        "--pdf needs Chromium, Chrome or Edge, and none would start. Install one, or run "
        "`python -m playwright install chromium`."
    )


def _anchor(page: str, name: str = "") -> str:
    return f"{page.replace('/', '-')}--{name}"


def _article(folder: Path, page: str, names: list[str]) -> Any:
    """A page's content, with anchors of its own, and links that lead within the joined book."""
    from bs4 import BeautifulSoup

    article: Any = BeautifulSoup(read_text(folder / f"{page}.html"), "html.parser").article
    # Folded code only draws and checks the page. On paper it would bury the text.
    for element in article.select("a.headerlink, .launch, details.hide.above-input"):
        element.decompose()
    # The explorers' script finds its parts by their IDs, and nothing links to them.
    for element in article.select("[id]:not(.explorer, .explorer *)"):
        element["id"] = _anchor(page, element["id"])
    for element in article.select("[src], [href]"):
        key = "src" if element.has_attr("src") else "href"
        address = urlsplit(element[key])
        if address.scheme:
            continue
        path = posixpath.normpath(f"{page}/../{address.path}") if address.path else page
        if element.name != "a":
            element[key] = f"../{path}"
        elif path.removesuffix(".html") in names:
            element[key] = f"#{_anchor(path.removesuffix('.html'), address.fragment)}"
        else:  # a file of the site, which a reader of the PDF does not have
            element.unwrap()
    article.name, article.attrs = "div", {"class": "book-page", "id": _anchor(page)}
    return article


def _joined(sources: Path, folder: Path) -> str:
    """A title page, the contents, and then every page."""
    names = pages(sources)
    articles = {page: _article(folder, page, names) for page in names}
    contents = ""
    for caption, members in parts(sources):
        contents += f"<h2>{html.escape(caption)}</h2>" if caption else ""
        for page in members:
            title = html.escape(articles[page].h1.text)
            contents += f'<a href="#{_anchor(page)}">{title}<span></span></a>'
    config = yaml.safe_load(read_text(sources / "_config.yml"))
    head = re.sub(r"(?s)<title>.*?</title>|</head>.*", "", read_text(folder / f"{names[0]}.html"))
    if "tex-chtml.js" not in head:  # A page with no mathematics does not load MathJax.
        head += '<script defer src="../_static/mathjax/tex-chtml.js"></script>'
    return (
        f"{head}<title>{config['title']}</title></head>"
        '<body><main class="bd-main"><div class="bd-content">'
        f'<article class="bd-article"><div class="book-title"><h1>{config["title"]}</h1>'
        f"<p>{config['author']}</p><p>vecross {__version__}</p></div>"
        f'<div class="book-contents"><h1>Contents</h1>{contents}</div>'
        f"{''.join(map(str, articles.values()))}</article></div></main></body></html>"
    )


def write_pdf(sources: Path, folder: Path) -> None:
    """Write `book.pdf` beside the built pages."""
    with chromium() as browser:
        from pypdf import PdfReader

        (joined := folder / _JOINED).write_text(_joined(sources, folder), encoding="utf-8")
        tab = browser.new_page(viewport={"width": 665, "height": 1000})  # as wide as the print
        tab.emulate_media(media="print")
        tab.goto(joined.as_uri(), timeout=0)
        tab.evaluate("async () => { await MathJax.startup.promise; await document.fonts.ready; }")
        # Chromium cannot say on which page a link leads until it has printed, so it prints twice.
        draft = PdfReader(io.BytesIO(tab.pdf(format="A4")))
        numbers = {
            f"#{name.lstrip('/')}": draft.get_destination_page_number(place)
            for name, place in draft.named_destinations.items()
        }
        tab.eval_on_selector_all(
            ".book-contents a",
            "(links, numbers) => links.forEach(a => a.lastChild.append(numbers[a.hash] + 1))",
            numbers,
        )
        tab.pdf(path=folder / "book.pdf", format="A4", outline=True, tagged=True)
        joined.unlink()
