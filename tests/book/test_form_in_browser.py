"""The form in Chromium, used twice and out of order.

Each test runs with the tests' own Python behind the page, and `make pyodide` runs it on Pyodide.
"""

import io
import random
import re
from pathlib import Path

import pandas as pd
import pytest
from form_driver import Form, serving, substance, write_stand_in_site
from playwright.sync_api import expect
from pypdf import PdfReader

import vecross

TABLES = Path(__file__).parents[1] / "trial" / "tables"
READ, REPORT = "Show how it is read", "Make the report"


@pytest.fixture(
    scope="module", params=["stand_in", pytest.param("pyodide", marks=pytest.mark.pyodide)]
)
def server(request, tmp_path_factory):
    if request.param == "pyodide":
        folder, patience = request.getfixturevalue("published") / "lite", 300_000
    else:
        folder, patience = tmp_path_factory.mktemp("form"), 30_000
        write_stand_in_site(folder)
    with serving(folder) as server:
        server.patience = patience
        yield server


@pytest.fixture
def form(browser, server):
    with browser.new_context() as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda event: errors.append(event))
        page.set_default_timeout(15_000)
        page.goto(f"http://127.0.0.1:{server.server_port}/report/")
        yield Form(page, server.patience)
    server.lost = None
    assert errors == []


def people(seed):
    """A trial with day-first dates, under names that the reader knows."""
    design = vecross.Design(n=400, efficacy=vecross.Efficacy(0.7), hazard=0.4, crossover_time=0.5)
    times = ["entry", "vaccinated", "eventtime"]
    frame = vecross.simulate_trial(design, seed)[["id", "arm", *times, "status"]]
    for name in times:
        days = pd.to_timedelta((365 * frame[name]).round(), unit="D")
        frame[name] = (pd.Timestamp("2021-01-04") + days).dt.strftime("%d/%m/%Y")
    return frame.assign(severe=frame["status"] * (frame["id"] % 3 > 0), site=frame["id"] % 2)


def counts(late_cases=34):
    table = pd.read_csv(TABLES / "clean.csv")
    table.loc[2, "cases"] = late_cases
    return table


@pytest.fixture
def save(tmp_path):
    def saving(frame, name="trial.csv", **options):
        if isinstance(frame, dict):
            with pd.ExcelWriter(tmp_path / name) as workbook:
                for title, sheet in frame.items():
                    sheet.to_excel(workbook, sheet_name=title, index=False)
        else:
            frame.to_csv(tmp_path / name, index=False, **options)
        return tmp_path / name

    return saving


def test_each_file_replaces_all_that_came_from_the_last(form, save):
    form.choose(save(counts(-1)))
    form.press(READ)
    assert "cases" in form.alert.inner_text()
    form.choose(save(counts()))
    assert form.alert.count() == 0
    form.set({"Unit of time": "years"})
    first = form.make_report()

    form.drop(save(counts(60)), on="iframe")
    assert form.report() is None and not form.page.locator("#reading").inner_text()
    assert "kept, including “Unit of time”" in form.page.locator("#notice").inner_text()
    assert form.make_report() != first
    with form.page.expect_download() as download:
        form.page.get_by_role("link", name="Download the report").click()
    assert substance(download.value.path().read_text(encoding="utf-8")) == form.expected()

    form.set({"Curve": "constant"})
    form.drop(save(people(1), "second.csv"), on="iframe")  # This report is out of date.
    assert "start afresh" in form.page.locator("#notice").inner_text()
    assert form.field("Unit of time").input_value() == form.field("Curve").input_value() == ""
    assert form.page.locator("iframe").count() == 0
    form.choose(save(counts()))  # The second was the wrong file, and has cost nothing.
    assert form.field("Unit of time").input_value() == "years"


def test_a_look_outlasts_unused_columns_that_come_and_go(form, save):
    form.choose(save(people(1)))
    form.set({"Lag after a dose": "14"})
    form.choose(save(people(1).assign(comment="late")))
    form.set({"Interim look": "2021-09-30"})
    for frame in people(1), people(1).drop(columns="severe"):
        form.choose(save(frame))
        assert form.field("Interim look").input_value() == "2021-09-30"
        assert form.field("Lag after a dose").input_value() == "14"
    form.choose(save(counts()))
    assert "The interim look no longer applies" in form.page.locator("#notice").inner_text()


def test_a_typed_option_counts_before_its_field_is_left(form, save):
    form.choose(save(people(1)))
    whole = form.make_report()
    form.field("Interim look").press_sequentially("30/09/2021")
    assert form.report() is None and form.status.inner_text() == "The report is out of date."
    assert form.page.locator("#read .stale").is_visible()
    form.set({"Interim look": ""})
    assert "\n".join(form.report()) == whole

    for label, slip in ("Interim look", "44469"), ("Lag after a dose", "two weeks"):
        form.set({label: slip})
        form.press(REPORT)
        message = form.alert.inner_text()
        assert message.startswith(f"“{label}”") and "--" not in message
        assert form.report() is None and form.expected() is None
        form.set({label: ""})
        assert form.alert.count() == 0
    form.set({"Interim look": "30092021"})
    assert "2021-09-30" in form.make_report()
    assert not form.page.locator("#preview").is_visible()  # Its rows run past the look.


def test_an_answer_that_is_overtaken_is_not_shown_as_current(form, server, save):
    form.choose(save(counts()))
    form.press(READ)
    with server.python:  # The tests' Python waits for this, and Pyodide is slow enough without.
        form.press(REPORT, wait=False)
        expect(form.status).to_contain_text("Fitting")
        form.set({"Curve": "constant"})
    form.settle()
    assert form.page.locator("iframe").is_visible() and form.report() is None
    with server.python:
        form.press(REPORT, wait=False)
        expect(form.status).to_contain_text("Fitting")
        form.choose(save(counts(60)), wait=False)
    form.settle()
    assert form.page.locator("iframe").count() == 0
    assert "60" in form.page.locator("#preview").inner_text()


def test_a_part_takes_any_column_or_none(form, save):
    frame = people(1).assign(Crossover="No")
    frame["Crossover dose"] = frame.pop("vaccinated").where(frame["arm"] == 0)
    form.choose(save(frame))
    form.press(READ)
    assert "“Vaccination” or “Placebo arm's dose”" in form.alert.inner_text()
    assert "Under “Crossover visit”, say what “No” means" in form.alert.inner_text()
    form.set({"Crossover visit": "", "Vaccination": "Crossover dose", "Case or not": "severe"})
    form.press(READ)
    assert "it is taken to be entry" in form.page.locator("#reading").inner_text()
    form.set({"Vaccination": "", "Placebo arm's dose": "Crossover dose"})
    form.press(READ)
    form.set({"Curve": "pspline", "Degrees of freedom": "2"})
    report = form.make_report()
    assert "placebo_vaccinated = &#x27;Crossover dose" in report and "severe" in report


OWN_NAMES = {"entry": "In", "vaccinated": "Dose", "eventtime": "Out", "status": "Ill"}
PARTS = {"Entry": "In", "Vaccination": "Dose", "End of follow-up": "Out", "Case or not": "Ill"}


def test_the_sheet_that_is_named_is_the_one_analysed(form, save):
    everyone = people(1).rename(columns=OWN_NAMES).drop(columns=["id", "arm", "site"])
    sheets = {"Notes": pd.DataFrame({"note": ["-"]}), "All": everyone, "PP ": everyone[:300]}
    notice, reading = form.page.locator("#notice"), form.page.locator("#reading")

    def go_to(title):
        form.set({"Sheet": title})
        form.settle()

    def analysed():
        form.press(READ)
        expect(form.alert).to_have_text([])
        return reading.locator("tr", has_text="in the file").first.inner_text().split()[-1]

    form.choose(save(sheets, "trial.xlsx"))
    assert "Choose one under “Sheet”" in form.alert.inner_text()
    go_to("PP ")
    form.set(PARTS | {"Lag after a dose": "14"})
    go_to("Notes")
    assert form.field("Lag after a dose").input_value() == ""
    go_to("PP ")
    assert form.field("Lag after a dose").input_value() == "14" and analysed() == "300"

    # The workbook is changed and chosen again under its name, after a wrong file.
    form.choose(save(counts()))
    assert not form.field("Sheet").is_visible() and form.alert.count() == 0
    form.choose(save(sheets | {"PP ": everyone[:350].assign(age=50)}, "trial.xlsx"))
    assert "The sheet is “PP ”" in notice.text_content() and analysed() == "350"
    assert "kept, including “Lag after a dose”" in notice.inner_text()

    form.choose(save({"Notes": sheets["Notes"], "All": everyone}, "trial.xlsx"))
    assert "There is no sheet 'PP '" in form.alert.text_content()
    assert not form.page.locator("#read").is_visible() and "kept" not in notice.inner_text()
    go_to("All")
    assert analysed() == "400"


def test_questions_are_fields_and_their_answers_are_the_commands(form, save):
    frame = people(1).assign(PPROTFL=lambda f: (f["id"] % 9 > 0).map({True: "Y", False: "N"}))
    frame["booster"] = frame["arm"].map({1: "01/08/2021"})
    frame.loc[frame.query("arm == 1").index[:20], "vaccinated"] = None
    form.choose(save(frame))
    form.press(READ)
    assert "Answer the questions" in form.alert.inner_text()
    assert not re.search(r"--|=", form.page.locator("#read .questions").text_content())
    form.answer("has no value", "they were dosed at entry")
    form.answer("flags for who", "'PPROTFL' says who is")
    form.page.get_by_text("Other options for reading").click()
    flag = form.field("Population flags").get_by_label("PPROTFL")
    assert flag.is_checked()
    flag.uncheck()  # That takes back the answer.
    form.press(READ)
    assert "Answer the question above" in form.alert.inner_text()
    form.answer("flags for who", "everyone is to be analysed")
    form.press(READ)
    form.press(REPORT)
    form.answer("boosters", "it does not, or boosters should be ignored")
    assert not form.page.locator("#read .stale").is_visible()
    form.answered = ["--assume=dosed-at-entry", "--population=none", "--booster=none"]
    form.make_report()

    form.choose(save(frame[:-1]))  # An answer about one file's rows says nothing of another's.
    form.press(READ)
    assert "Answer the questions" in form.alert.inner_text()


def test_a_row_may_be_many_people(form, save):
    form.choose(TABLES.parent / "ordinary" / "grouped.csv")
    form.set({"Nobody crossed over": True})
    form.press(READ)
    form.answer("how many people", "it does")
    form.press(READ)
    assert form.field("People in the row").input_value() == "count"
    assert "3,000" in form.page.locator("#reading").inner_text()


def test_the_page_prints_the_whole_report_and_no_row(form, save):
    def printed(page):
        pages = PdfReader(io.BytesIO(page.pdf())).pages
        return [" ".join(each.extract_text().split()) for each in pages]

    form.choose(save(people(1).assign(name="Ada Secret")))
    assert "Ada Secret" in form.page.locator("#preview").inner_text()
    form.make_report()
    alone = form.page.context.new_page()
    alone.set_content(form.page.locator("iframe").get_attribute("srcdoc"))
    pages = printed(form.page)
    assert pages == printed(alone) and len(pages) > 1 and "Secret" not in "".join(pages)
    form.set({"Curve": "constant"})
    (page,) = printed(form.page)
    assert "There is no report to print" in page


def test_an_encoding_is_used_whether_or_not_its_field_was_left(form, save):
    form.choose(save(counts().assign(место="x"), encoding="cp1251"))
    form.page.get_by_text("If the letters look wrong").click()
    preview = form.page.locator("#preview")
    form.set({"Text encoding": "koi8-r"})
    form.field("Text encoding").press("Enter")
    form.settle()
    form.set({"Text encoding": "cp1251"})
    assert form.status.inner_text() == "The preview is out of date."
    assert "место" not in preview.inner_text()
    form.press(READ)
    assert "место" in preview.inner_text() and form.page.locator("#reading").inner_text()


def test_tables_of_counts_in_their_three_other_forms(form, save):
    sides = pd.DataFrame({"From": [0, 1], "To": [1, 2], "a": [20, 30], "b": [100, 60]})
    form.choose(save(sides.assign(c=1000, d=1000)))
    form.set({"Each row is": "sides", "Start of the period": "From", "End of the period": "To"})
    form.set({"Cases, vaccine arm": "a", "Cases, placebo arm": "b", "Nobody crossed over": True})
    form.set({"Person-time, vaccine arm": "c", "Person-time, placebo arm": "d"})
    form.press(READ)
    form.set({"Curve": "piecewise"})
    report = form.make_report()
    assert "80.0%" in report and "50.0%" in report

    long = pd.DataFrame({"arm": ["vaccine", "placebo"] * 2, "When": [1, 1, 2, 2]})
    totals = long.assign(cases=[20, 100, 50, 160], person_time=[1000, 1000, 2000, 2000])
    labelled = long.assign(
        cases=[20, 100, 30, 60], PY=1000, When="Year " + long["When"].astype(str)
    )
    for table, entries in [
        (totals, {"End of the period": "When", "Running totals": "yes"}),
        (labelled, {"Label of the period": "When"}),
    ]:
        form.choose(save(table))
        form.set(entries | {"Nobody crossed over": True})
        form.press(READ)
        reading = form.page.locator("#reading").inner_text()
        assert "80.0% (" in reading and "50.0% (" in reading


def test_r_s_table_of_those_at_risk_needs_only_its_columns(form, save):
    form.choose(TABLES.parent / "ordinary" / "risk_table.csv")
    form.set({"Nobody crossed over": True})
    form.press(READ)
    assert "trapezium" in form.page.locator("#reading").inner_text()


def test_a_failed_download_can_be_tried_again(form, server, save):
    server.lost = "pyodide.mjs"
    form.page.reload()
    form.choose(save(counts()))
    assert "Check your connection" in form.alert.inner_text()
    server.lost = "vecross-"
    form.press("Try again")
    assert "vecross-" in form.page.locator("#cause").text_content()
    server.lost = None
    form.press("Try again")
    form.press(READ)
    assert form.alert.count() == 0 and "counts layout" in form.page.locator("#reading").inner_text()


CHOICES = {
    "Lag after a dose": ["", "", "14", "x"],
    "Interim look": ["", "", "30/09/2021", "44469"],
    "Unit of time": ["", "days"],
    "Case or not": ["status", "severe"],
    "Randomised arm": ["arm", ""],
    "Cases": ["cases", "severe"],
    "Sheet": ["June", "July"],
    "Curve": ["", "constant", "piecewise", "pspline", "loglinear"],
    "Change points": ["1", "150"],
    "Degrees of freedom": ["", "2"],
}


@pytest.mark.parametrize(
    ("seed", "wanted"),
    [(0, 2), *(pytest.param(seed, 6, marks=pytest.mark.slow) for seed in (1, 2, 3))],
)
def test_after_any_steps_the_report_is_the_commands(form, save, seed, wanted):
    rng, page = random.Random(seed), form.page
    tables = [counts(late).assign(severe=lambda table: table["cases"] // 2) for late in (34, 60)]

    def give_a_file():
        first, second = rng.sample(rng.choice([tables, [people(1), people(2)]]), 2)
        if rng.random() < 0.25:
            path = save({"June": first, "July": second}, "trial.xlsx")
        else:
            path = save(first, rng.choice(["trial.csv", "trial.csv", "other.csv"]))
        if rng.random() < 0.5:
            form.choose(path)
        else:
            form.drop(path, on="iframe" if page.locator("iframe").is_visible() else "#drop")

    def change_a_field():
        label = rng.choice([label for label in CHOICES if form.field(label).is_visible()])
        form.set({label: rng.choice(CHOICES[label])})
        form.settle()

    def go_on():
        for button in READ, REPORT:
            if page.get_by_role("button", name=button).is_visible():
                form.press(button)
        assert form.report() or form.alert.count()
        assert form.report() == form.expected()  # If the page refuses, so does the command.

    give_a_file()
    reports = set()
    for _ in range(40 * wanted):
        rng.choices([give_a_file, change_a_field, go_on], weights=[1, 3, 2])[0]()
        if report := form.report():
            assert report == form.expected()
            reports.add(tuple(report))
        if len(reports) == wanted:
            break
    assert len(reports) == wanted
