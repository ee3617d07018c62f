"""Every page of the built book, in a real browser."""

import re
from functools import cache
from urllib.parse import unquote, urldefrag

import pytest
from playwright.sync_api import expect

import vecross
from vecross.base.resources import ROOT
from vecross.publish.sources import pages

SCREENS = {"desktop": (1280, "light"), "phone": (375, "dark")}
SETTLED = "async () => { for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame); }"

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
    const uncued = all('article div.math').filter(e => e.scrollWidth > e.clientWidth + 1 &&
        !getComputedStyle(e, '::before').content.includes('Scroll'));
    return [
        ...uncued.map(e => `formula cut off with no cue: ${e.textContent.slice(0, 80)}`),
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


@pytest.mark.parametrize("page", [*pages(ROOT), "genindex"])
def test_page(faults, page):
    assert faults(page) == []


def test_each_kind_of_fault_is_noticed(faults, built_book):
    (built_book / "faulty.html").write_text(
        r"""<article><p style="width: 900px">$\theta$</p><img src="absent.png">
        <a href="faulty.html#absent">x</a><script src="../beside-the-book.js"></script>
        <pre style="width: 20px">a long line</pre>
        <div class="math" style="width: 9px">wide</div>
        <mjx-merror></mjx-merror><script>absent()</script></article>"""
    )
    kinds = {fault.split(":")[0] for fault in faults("faulty")}
    assert kinds == {
        *("outside request", "missing file", "script error", "broken link", "broken image"),
        *("no alt text", "TeX error", "raw markup", "too wide", "sideways scroll", "long line"),
        "formula cut off with no cue",
    }


@pytest.fixture(scope="module")
def tab(browser):
    with browser.new_page(viewport={"width": 1280, "height": 800}) as tab:
        yield tab


def test_from_disk_formulas_render_and_solutions_open_by_their_titles_in_any_order(tab, built_book):
    tab.goto((built_book / "notebooks/two_periods.html").as_uri())
    tab.locator("mjx-container").first.wait_for()
    solutions = tab.locator(".solution").all()
    shut = [solution.bounding_box()["height"] for solution in solutions]
    opened = set()
    for k in (1, 0, len(solutions) - 1, 1, 0):
        words = solutions[k].locator("> .admonition-title")
        words.click(position={"x": 70, "y": 12})
        opened ^= {k}
        heights = [solution.bounding_box()["height"] for solution in solutions]
        assert {n for n, height in enumerate(heights) if height > shut[n] + 20} == opened
    tab.get_by_role("button", name="Solution to Exercise 1.1").press("Enter")
    assert solutions[0].bounding_box()["height"] > shut[0] + 20


def test_a_fold_is_named_by_its_words_and_the_top_bar_keeps_the_focus(tab, site):
    tab.goto(f"{site}notebooks/calendar_time.html")
    fold = tab.locator("details.hide > summary").first
    for words in ("Show the code", "Hide the code"):
        assert fold.inner_text().strip() == words
        expect(fold).to_have_attribute("aria-label", re.compile(f"^{words} for ."))
        fold.click()
    for name in (".primary-toggle", ".theme-switch-button"):
        button = tab.locator(f".bd-header-article {name}")
        button.press("Enter")
        expect(button).to_be_focused()
        expect(button).to_have_css("outline-style", "solid")


def test_the_first_result_of_a_search_for_a_table_or_figure_of_the_paper_is_that(tab, site):
    names = [f"Table {n}" for n in range(1, 11)] + [f"Figure {n}" for n in range(1, 4)]
    found = {}
    for name in names:
        tab.goto(f"{site}search.html?q={name}")
        found[name] = tab.locator("#search-results li a").first.evaluate("a => a.href")
    for name, address in found.items():
        tab.goto(address)
        target = tab.locator(":target")
        expect(target.locator("h2, figcaption").first).to_contain_text(re.compile(rf"{name}\b"))
        expect(target.locator("table, img").first).to_be_in_viewport()


def test_the_index_leads_from_a_term_to_its_definition_and_its_chapter(tab, site):
    tab.goto(f"{site}book/index.html")
    tab.get_by_role("link", name="General Index").click()
    tab.wait_for_url("**/genindex.html")
    entry = tab.locator(".genindextable li", has=tab.get_by_text("Frailty", exact=True))
    links = " ".join(entry.locator("a").evaluate_all("links => links.map(a => a.href)"))
    assert "glossary.html#term-Frailty" in links and "heterogeneity.html#" in links


# Of each table, scrolled to its end: how much was hidden, its type, and what of a row is in view.
TABLES = """boxes => boxes.map(box => {
    box.scrollLeft = box.scrollWidth;
    const {left, right} = box.getBoundingClientRect();
    const row = box.querySelector('tbody tr:not(.block)');
    const labels = [...row.querySelectorAll('th')].map(cell => cell.getBoundingClientRect());
    const last = row.lastElementChild.getBoundingClientRect();
    return {
        hidden: box.scrollLeft,
        type: parseFloat(getComputedStyle(row).fontSize),
        labels: labels.every((cell, k) => cell.left > (labels[k - 1]?.right ?? left) - 1),
        last: last.left > labels.at(-1).right - 1 && last.right < right + 1,
        cue: getComputedStyle(box, '::before').content.includes('Scroll'),
    };
})"""


def test_the_papers_tables_are_whole_on_a_desktop_and_keep_their_labels_on_a_phone(tab, site):
    tab.goto(f"{site}notebooks/paper_tables.html")
    boxes = tab.locator(".vecross-table > div")
    assert [table["hidden"] for table in boxes.evaluate_all(TABLES)] == [0] * 10
    tab.set_viewport_size({"width": 375, "height": 700})
    tab.locator(".pinned").first.wait_for()
    tab.evaluate(SETTLED)
    tables = boxes.evaluate_all(TABLES)
    tab.set_viewport_size({"width": 1280, "height": 800})
    assert tables[0]["hidden"] > 100
    for number, table in enumerate(tables, start=1):
        assert table["type"] >= 13 and table["labels"] and table["last"], (number, table)
        assert table["cue"] == (table["hidden"] > 1), (number, table)


def test_the_front_pages_power_to_detect_harm_is_that_of_the_first_chapters_trial():
    power = vecross.two_period_power(placebo_cases=(100, 100), ve=(0.8, -0.5))["harm"]
    opening = " ".join((ROOT / "book" / "index.md").read_text(encoding="utf-8").split())
    assert f"keeps its placebo arm has {power['parallel']:.0%} power" in opening
    assert f"With crossover the power is {power['crossover']:.0%}." in opening
