"""Every page of the built book, in a real browser."""

import re
from functools import cache
from urllib.parse import unquote, urldefrag

import pytest

from vecross.base.resources import ROOT
from vecross.publish.sources import pages

SCREENS = {"desktop": (1280, "light"), "phone": (375, "dark")}
SETTLED = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"

# Folded parts are opened, because a reader will open them.
UNFOLD = """async () => {
    await window.MathJax?.startup?.promise;
    document.querySelectorAll('article details').forEach(e => e.open = true);
    document.querySelectorAll('.toggle-hidden').forEach(e => e.classList.remove('toggle-hidden'));
}"""

FAULTS = r"""() => {
    const all = selector => [...document.querySelectorAll(selector)];
    const article = document.querySelector('article');
    const prose = article.cloneNode(true);
    prose.querySelectorAll('pre, code, script, style, mjx-container').forEach(e => e.remove());
    const raw = /\\[a-zA-Z]{2,}|\\[([]|\$\$|\$[^\s\d$][^$\n]*\$|```|\]\([\w.#]|\{\w+\}`/g;
    // The theme clips what overflows the column, so the page's own width does not tell all.
    const scrolls = e => e !== article &&
        (getComputedStyle(e).overflowX !== 'visible' || scrolls(e.parentElement));
    const cut = all('article :is(p, table, img, svg, mjx-container, dt, pre)').filter(e =>
        e.getBoundingClientRect().right > innerWidth + 1 && !scrolls(e.parentElement));
    // On a desktop, no line of code or of its output should wrap or need scrolling.
    const code = innerWidth < 1280 ? [] : all('article pre');
    code.forEach(e => e.style.whiteSpace = 'pre');
    const tooLong = code.filter(e => e.scrollWidth > e.clientWidth + 1);
    code.forEach(e => e.style.whiteSpace = '');
    return [
        ...tooLong.map(e => `long line: ${e.textContent.slice(0, 80)}`),
        ...all('img').filter(e => !e.naturalWidth).map(e => `broken image: ${e.src}`),
        ...all('article img').filter(e => !e.alt).map(e => `no alt text: ${e.src}`),
        ...all('mjx-merror').map(e => `TeX error: ${e.dataset.mjxError}`),
        ...all('mjx-assistive-mml [mathcolor=red]').map(e => `TeX error: ${e.textContent}`),
        ...(prose.textContent.match(raw) ?? []).map(found => `raw markup: ${found}`),
        ...cut.map(e => `too wide: ${e.outerHTML.slice(0, 80)}`),
        ...(document.documentElement.scrollWidth > innerWidth ? ['sideways scroll'] : []),
    ];
}"""


@cache
def anchors(path):
    return set(re.findall(r'<[^<>]*\sid="([^"]*)"', path.read_text(encoding="utf-8")))


def link_exists(link, site, folder):
    address, anchor = urldefrag(link)
    path = folder / unquote(address.removeprefix(site).partition("?")[0])
    found = address.startswith(site) and path.is_file()
    return found and (not anchor or unquote(anchor) in anchors(path))


@pytest.fixture(scope="module")
def faults(browser, site, built_book):
    """One tab goes from page to page, as a reader's does, so that the scripts are loaded once."""
    found = []

    def asked(request):
        if not request.url.startswith(site):
            found.append(f"outside request: {request.url}")

    def of(page):
        found.clear()
        tab.goto(f"{site}{page}.html")
        tab.evaluate(UNFOLD)
        screens.reverse()  # The page was laid out for the last screen, so that one comes first.
        for screen, (width, scheme) in screens:
            tab.set_viewport_size({"width": width, "height": 800})
            tab.emulate_media(color_scheme=scheme)
            tab.evaluate(SETTLED)
            found.extend(f"{fault}: on a {screen}" for fault in tab.evaluate(FAULTS))
        links = tab.evaluate(
            "[...document.links].filter(a => a.origin === location.origin).map(a => a.href)"
        )
        broken = [link for link in set(links) if not link_exists(link, site, built_book)]
        return found + [f"broken link: {link}" for link in broken]

    screens = list(SCREENS.items())
    with browser.new_page() as tab:
        tab.on("request", asked)
        tab.on("response", lambda r: r.status < 400 or found.append(f"missing file: {r.url}"))
        tab.on("pageerror", lambda error: found.append(f"script error: {error}"))
        yield of


@pytest.mark.parametrize("page", pages(ROOT))
def test_page(faults, page):
    assert faults(page) == []


def test_each_kind_of_fault_is_noticed(faults, built_book):
    (built_book / "faulty.html").write_text(
        r"""<article><p style="width: 900px">$\theta$</p><img src="absent.png">
        <a href="faulty.html#absent">x</a><script src="../beside-the-book.js"></script>
        <pre style="width: 20px">a long line</pre>
        <mjx-merror></mjx-merror><script>absent()</script></article>"""
    )
    kinds = {fault.split(":")[0] for fault in faults("faulty")}
    assert kinds == {
        *("outside request", "missing file", "script error", "broken link", "broken image"),
        *("no alt text", "TeX error", "raw markup", "too wide", "sideways scroll", "long line"),
    }


def test_formulas_render_from_disk_and_solutions_unfold(browser, built_book):
    with browser.new_page(offline=True) as tab:
        tab.goto((built_book / "notebooks/two_periods.html").as_uri())
        tab.locator("mjx-container").first.wait_for()
        solution = tab.locator(".solution").first
        assert "Solution to Exercise 1.1" in " ".join(solution.inner_text().split())
        folded = solution.bounding_box()["height"]
        solution.locator("button.toggle-button").click()
        assert solution.bounding_box()["height"] > 3 * folded


def test_search_finds_a_chapter(browser, site):
    with browser.new_page() as tab:
        tab.goto(f"{site}search.html?q=counterfactual")
        result = tab.locator("#search-results a[href*=two_periods]").first
        assert result.inner_text()
