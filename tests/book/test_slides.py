"""The decks: what they take from the chapters, their own numbers, and how they look."""

import functools
import math
import re
import shutil

import pandas as pd
import pytest

import vecross
from vecross.base.command_options import LESSON_PLANS
from vecross.base.resources import DATA, ROOT
from vecross.publish import slides

SOURCE = (ROOT / "book/workshop/slides.md").read_text(encoding="utf-8").replace("−", "-")
SPILLS = """() => [...document.querySelectorAll('section')].filter(slide => {
    const box = slide.getBoundingClientRect();
    const title = slide.firstChild.getBoundingClientRect();
    return [...slide.querySelectorAll(':scope > :is(div, img)')].some(part => {
        const own = part.getBoundingClientRect();
        return own.bottom > box.bottom || own.right > box.right || own.top < title.bottom
            || part.scrollWidth > part.clientWidth + 1 || part.scrollHeight > part.clientHeight + 2
            || part.naturalWidth === 0 || own.height === 0;
    });
}).map(slide => slide.firstChild.textContent)"""


def slide(title):
    (text,) = [text for text in SOURCE.split("\n---\n") if text.startswith(f"# {title}")]
    return text


def rows(title):
    """The numbers in each row of a slide's table, apart from its head and its first column."""
    lines = [line for line in slide(title).splitlines() if line.startswith("|")][2:]
    cells = [line.split("|", 2)[2].replace(",", "") for line in lines]
    return [[int(number) for number in re.findall(r"-?\d+", row)] for row in cells]


deck_and_notes = functools.cache(slides.deck_and_notes)
ONE_DECK = pytest.mark.parametrize("deck", ["90"], indirect=True)  # Both have the same script.


@pytest.fixture(params=LESSON_PLANS)
def deck(request, tmp_path):
    path = tmp_path / "deck.html"
    path.write_text(deck_and_notes(ROOT, request.param)[0], encoding="utf-8")
    return path


def test_no_slide_overflows_or_fetches(deck, browser):
    with browser.new_page(viewport={"width": 1280, "height": 720}) as tab:
        asked = []
        tab.on("request", lambda request: asked.append(request.url))
        tab.goto(deck.as_uri())
        assert tab.evaluate(SPILLS) == [] and len(asked) == 1
        tab.set_viewport_size({"width": 1024, "height": 768})
        tab.evaluate("fitText()")
        assert tab.evaluate(SPILLS) == []
        assert "$" not in tab.locator("body").inner_text()
        tab.evaluate("document.querySelector('section > div').innerHTML = '<p>more</p>'.repeat(20)")
        assert len(tab.evaluate(SPILLS)) == 1


def open_notes(tab):
    with tab.expect_popup() as popup:
        tab.keyboard.press("n")
    return popup.value


def assert_both_show(tab, notes, number):
    notes.get_by_role("heading", level=2, name=re.compile(rf"^{number}\. ")).wait_for()
    assert tab.evaluate("scrollY / innerHeight") == number - 1


@ONE_DECK
def test_the_notes_follow_through_reloads_in_a_window_that_the_class_does_not_see(deck, browser):
    with browser.new_page() as tab:
        tab.goto(deck.as_uri())
        notes = open_notes(tab)
        notes.get_by_text("Tell the story").wait_for()
        notes.keyboard.press("ArrowRight")
        notes.get_by_text("Give pairs three minutes").wait_for()
        assert_both_show(tab, notes, 2)
        assert "Give pairs" not in tab.locator("body").inner_text()
        for number, (reloaded, pressed) in enumerate([(tab, tab), (notes, tab), (tab, notes)], 3):
            reloaded.reload()
            assert_both_show(tab, notes, number - 1)
            pressed.keyboard.press("ArrowRight")
            assert_both_show(tab, notes, number)
        tab.reload()
        tab.keyboard.press("n")
        tab.set_viewport_size({"width": 800, "height": 500})
        tab.wait_for_function("innerHeight == 500 && scrollY == 2000")
        assert_both_show(tab, notes, 5)
        assert len(tab.context.pages) == 2
        tab.evaluate("void (window.popup = open('', 'notes'))")
        notes.close()
        tab.wait_for_function("popup.closed")
        tab.keyboard.press("ArrowLeft")
        assert_both_show(tab, open_notes(tab), 4)


@ONE_DECK
def test_a_clicker_and_a_typed_number_move_the_slides_from_either_window(deck, browser):
    with browser.new_page() as tab:
        tab.goto(deck.as_uri())
        notes = open_notes(tab)
        notes.set_viewport_size({"width": 400, "height": 200})
        assert_both_show(tab, notes, 1)
        notes.keyboard.press("ArrowDown")
        notes.wait_for_function("scrollY >= 40")
        assert_both_show(tab, notes, 1)
        for window, keys, number in [
            (notes, "PageDown", 2),
            (tab, "PageDown", 3),
            (notes, "PageUp", 2),
            (tab, "1 6 Enter", 16),
            (notes, "9 Escape 7 Enter", 7),
            (tab, "9 9 Enter", tab.locator("section").count()),
        ]:
            for key in keys.split():
                window.keyboard.press(key)
            assert_both_show(tab, notes, number)
        tab.goto(f"{deck.as_uri()}#4")
        assert_both_show(tab, notes, 4)


def test_each_exercise_is_followed_by_its_answer(deck):
    titles = re.findall("<h1>(.*?)</h1>", deck.read_text(encoding="utf-8"))
    exercises = [at for at, title in enumerate(titles) if title.startswith("Exercise")]
    assert len(exercises) >= 2 and titles[exercises[0]].startswith("Exercise 1.")
    assert all(titles[at + 1] == titles[at].replace("Exercise", "Answer") for at in exercises)


def test_each_answer_has_the_numbers_of_the_chapters_solution(deck):
    page = re.sub(r"<img[^>]*>", "", deck.read_text(encoding="utf-8")).replace("−", "-")
    answers = re.findall(r'(?s)class="answer">(.*?)<aside.*?solution</h4>(.*?)</aside>', page)
    assert len(answers) >= 2
    for shown, solution in answers:
        numbers = set(re.findall("<strong>(.*?)</strong>", shown))
        assert numbers and numbers <= set(re.findall(r"-?\d+(?:\.\d+)?%?", solution)), shown


def test_the_plans_cover_their_decks_and_time_the_notes():
    page = (ROOT / "book/instructors.md").read_text(encoding="utf-8")
    for plan, heading in zip(LESSON_PLANS, ("Ninety minutes", "Half a day"), strict=True):
        table = page.split(f"## {heading}")[1].split("\n## ")[0]
        notes = deck_and_notes(ROOT, plan)[1].split("<h3>")[1:]
        covered = []
        for start, first, last, activity in re.findall(r"(\d:\d\d) \| (\d+)–?(\d*) \|(.*)", table):
            numbers = range(int(first), int(last or first) + 1)
            covered += numbers
            assert f"runs from {start} to" in notes[numbers[0] - 1]
            for title in re.findall(r"\*(.+?)\*", activity):
                assert any(f": {title}</h3>" in notes[number - 1] for number in numbers), title
        assert covered == list(range(1, len(notes) + 1))
        for number in re.findall(r"go to slide (\d+)", table):
            assert "runs from" in notes[int(number) - 1]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("Exercise: two_periods absent", "two_periods.ipynb with the tag slide-absent"),
        ("# A\nFigure: absent any", "absent.ipynb"),
        ("# A\n{chapter absent}", "does not number"),
        ("# A\n$\\absent$", "cannot set the formula"),
    ],
)
def test_what_is_missing_is_named(tmp_path, source, message):
    for name in ("_toc.yml", "notebooks/two_periods.ipynb", "book/workshop/slides.md"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / name, tmp_path / name)
    (tmp_path / "book/workshop/slides.md").write_text(source, encoding="utf-8")
    with pytest.raises((vecross.InputError, OSError), match=message):
        slides.deck_and_notes(tmp_path, "90")


def test_the_worked_counts_are_right():
    vaccine, placebo = rows("Four counts")
    result, worked = vecross.two_periods(vaccine=vaccine, placebo=placebo), slide("Rebuilding")
    assert f"**{result.ve1.estimate:.0%}**" in worked
    assert f"**{result.counterfactual.estimate:.0f}**" in worked
    assert f"**{result.ve2.estimate:.0%}**" in worked
    assert [row[:2] for row in rows("A third period")] == [vaccine, placebo]
    pairs = list(zip(*rows("A third period"), strict=True))
    product = r" \times ".join(rf"\frac{{{v}}}{{{p}}}" for v, p in pairs)
    ratio = (1 - result.ve2.estimate) * pairs[2][0] / pairs[2][1]
    assert f"{product} = {ratio:g}$" in slide("Each period builds")
    assert f"**{1 - ratio:.0%}**" in slide("Each period builds")


def test_the_powers_are_right():
    def power(ve2, design, test):
        found = vecross.two_period_power(placebo_cases=(100, 100), ve=(0.8, ve2))
        return round(100 * found.loc[design, test])

    assert rows("Waning is easier") == [
        [power(ve2, design, test) for design in ("parallel", "crossover")]
        for ve2, test in ((0.5, "waning"), (-0.5, "harm"))
    ]


def test_coves_numbers_are_those_of_the_data():
    cove = pd.read_csv(DATA / "cove.csv").query("outcome == 'covid'").set_index("period")
    cases, months = cove.loc["Delta", "cases"], cove.loc["Delta", "person_months"]
    blinded, delta, person_time = rows("A real crossover: COVE")
    assert [blinded, delta] == [cove.loc["Blinded", "cases"].tolist(), cases.tolist()]
    assert person_time == pytest.approx(months.tolist(), abs=0.5)
    result = vecross.two_periods(
        vaccine=(blinded[0], delta[0]),
        placebo=(blinded[1], delta[1]),
        vaccine_time=(1, months.iloc[0]),
        placebo_time=(1, months.iloc[1]),
    )
    stated = "**{:.2f}** times .* {:.2f} to {:.2f}".format(*result.waning_ratio)
    assert re.search(stated.replace("**", r"\*\*"), slide("COVE shows waning"))


def test_the_typed_table_gives_the_ladder_of_its_rate_ratios():
    notebook = (ROOT / "book/workshop/first_fit.ipynb").read_text(encoding="utf-8")
    ratio, variance, ladder = 1, 0, []
    for v, t, p, u in rows("Type in a table"):
        for cases, years in ((v, t), (p, u)):
            assert f"| {cases} | {years} |" in notebook and f"{cases}, {years}," in notebook
        ratio, variance = ratio * (v / t) / (p / u), variance + 1 / v + 1 / p
        factor = math.exp(1.96 * math.sqrt(variance))
        ladder.append([round(100 * (1 - r)) for r in (ratio, ratio * factor, ratio / factor)])
    assert rows("The fit climbs the ladder") == ladder


def test_the_risk_set_is_that_of_the_ten_volunteers():
    toy = vecross.example("toy")
    entry, visit, resumed, end = toy.loc[0, ["entry", "Xstart", "Xend", "eventtime"]]
    assert rows("From a record") == [[entry, visit], [resumed, end, resumed]]
    in_blackout = (toy["Xstart"] < 80) & (toy["Xend"] >= 80)
    at_risk = toy[(toy["entry"] < 80) & (toy["eventtime"] >= 80) & ~in_blackout]
    vaccinated = (at_risk["arm"] == 1) | (at_risk["Xend"] < 80)
    for label, members in ("Unvaccinated", ~vaccinated), ("Vaccinated", vaccinated):
        assert f"| {label} | {', '.join(map(str, at_risk['id'][members]))} |" in slide(
            "The risk set"
        )
