import json
import re
import shutil
import subprocess
import sys
import zipfile
from collections import Counter

import nbformat
import pandas as pd
import pytest
from playwright.sync_api import expect

import vecross
from vecross.base.resources import ROOT
from vecross.cli import main
from vecross.publish import workshop
from vecross.publish.chapters import cited_addresses, relink, role, tags
from vecross.publish.execute import execute_file
from vecross.publish.sources import LINK, chapter_numbers, notebooks

EDIT_THE_WORKING = """() => {
    const notebook = jupyterapp.shell.currentWidget.content;
    const sources = notebook.widgets.map((cell) => cell.model.sharedModel.source);
    notebook.activeCellIndex = sources.findIndex((text) => text.startsWith('# Your working'));
    return notebook.scrollToItem(notebook.activeCellIndex, 'center');
}"""
# This gives up well before JupyterLab's own save, which comes after two minutes.
STORED = """async (words) => {
    for (let tries = 0; tries < 100; tries++) {
        const { path } = jupyterapp.shell.currentWidget.context;
        const file = await jupyterapp.serviceManager.contents.get(path, { content: true });
        if (JSON.stringify(file.content).includes(words)) return;
        await new Promise((resolve) => setTimeout(resolve, 200));
    }
    throw new Error('not saved');
}"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workshop") / "course {spring}"
    folder.mkdir()
    (folder / "notes.txt").write_text("mine")
    assert main(["workshop", str(folder), "--groups", "4", "--seed", "1", "--browser"]) == 0
    return folder


def cells(path):
    """Without the check against the format's schema, which nbformat makes when it writes."""
    return nbformat.v4.reads(path.read_text(encoding="utf-8")).cells


def prose(path):
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    shown = [o.get("data", {}) for cell in cells(path) for o in cell.get("outputs", [])]
    written = [cell.source for cell in cells(path) if cell.cell_type == "markdown"]
    return "\n".join(written + [data.get("text/markdown", "") for data in shown])


def test_students_get_every_exercise_and_no_solution(folder):
    chapters = sorted((folder / "students").glob("*.ipynb"))
    assert len(chapters) == len(notebooks(ROOT))
    for path in chapters:
        given, solved = cells(path), cells(folder / "instructor" / path.name)
        ids = {cell.id for cell in solved}
        assert [c for c in given if c.id in ids] == [c for c in solved if role(c) != "solution"]
        assert prose(path).count("*Your answer:*") == prose(path).count("### Exercise ")
    first = cells(folder / "instructor/01_two_periods.ipynb")
    folded = [cell.source for cell in first if cell.metadata.get("jp-MarkdownHeadingCollapsed")]
    assert folded == ["#### Solution"] * prose(chapters[0]).count("### Exercise ") != []
    assert "### Exercise 1.3: " in prose(folder / "students/01_two_periods.ipynb")


def test_chapters_are_numbered_as_in_the_book(built_book):
    for page, number in chapter_numbers(ROOT).items():
        html = (built_book / f"{page}.html").read_text(encoding="utf-8")
        assert f'<h1><span class="section-number">{number}. ' in html


def test_no_link_is_dead(folder):
    links = [
        (path, link[2].partition("#")[0])
        for path in [*folder.glob("[is]*/**/*.md"), *folder.glob("[is]*/**/*.ipynb")]
        for link in LINK.finditer(re.sub(r"(?s)```.*?```", "", prose(path)))
        if "://" not in link[2]
    ]
    assert len(links) > len(notebooks(ROOT))
    assert [(path.name, to) for path, to in links if not (path.parent / to).exists()] == []


def test_only_the_instructor_gets_the_teaching_notes_and_they_are_plain_markdown(folder):
    assert not re.search(r"(```|:::)\{|\{\w+\}`", prose(folder / "instructor/teaching_notes.md"))
    assert not (folder / "students/teaching_notes.md").exists()


def test_links_follow_the_files(tmp_path):
    (tmp_path / "book").mkdir()
    bibtex = "@a{x,\n doi = {10.1/y(2)},\n}\n@b{z,\n year = {1},\n}"
    (tmp_path / "book/references.bib").write_text(bibtex)
    cited = cited_addresses(tmp_path)
    book = (
        "[a](one.ipynb#B) [c](../book/bibliography.md#x) [d](../book/bibliography.md#z) "
        "[e](../book/f.md) [g](https://h.org/i.md) fits[0](j)"
    )
    assert relink(book, {"one.ipynb": "01_one.ipynb"}, cited) == (
        "[a](01_one.ipynb#B) [c](https://doi.org/10.1/y%282%29) d "
        "e [g](https://h.org/i.md) fits[0](j)"
    )


def test_no_student_notebook_needs_a_name_from_a_solution(folder):
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select=F821"]
    done = subprocess.run([*command, folder / "students"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.filterwarnings("ignore:there are too few cases")
def test_the_data_are_the_papers(folder):
    fit = vecross.fit(folder / "students/data/toy.csv")
    assert fit.curve([0, 30])["ve"].tolist() == pytest.approx([0.561, 0.028], abs=5e-4)


def test_the_students_mystery_notebooks_run_and_tell_nothing(folder):
    paths = sorted(folder.glob("students/group_*/*.ipynb"))
    assert len(paths) == 4
    sources = [[cell.source for cell in cells(path)] for path in paths]
    assert len({tuple(text for text in texts if "check(" not in text) for texts in sources}) == 1
    for path in paths:
        assert not re.search("seed|truth|Efficacy\\(|papermill", path.read_text(encoding="utf-8"))
    execute_file(paths[0])


def verdicts(path, which, answers, capsys):
    """The first word of what one of a notebook's checking cells says to each answer."""
    cell = [cell.source for cell in cells(path) if "check(" in cell.source][which]
    for mine in answers:
        exec(cell.replace("mine = None", f"mine = {mine}"), {})
    return [line.split()[0] for line in capsys.readouterr().out.splitlines()]


def test_each_group_can_check_its_own_numbers(folder, capsys):
    for group in folder.glob("students/group_*"):
        cases = pd.read_csv(group / "trial.csv").query("status == 1 and crossover.notna()")
        ratio = (cases["arm"] == 1).sum() / (cases["arm"] == 0).sum()
        late = vecross.fit(group / "trial.csv", model="pspline").curve(1.75)["ve"].item()
        for which, right in enumerate([ratio, late]):
            answers = [f"{right:.2g}", 1.2 * right + 0.1 * right / abs(right)]
            said = verdicts(group / "mystery_trial.ipynb", which, answers, capsys)
            assert said == ["Right.", "Not"]


def test_the_first_fit_tells_the_spline_from_the_line_as_its_slide_says(folder, capsys):
    path = folder / "students/first_fit/first_fit.ipynb"
    trial = vecross.read_trial(path.with_name("practice.csv"))
    fits = {"Log-linear": vecross.fit(trial), "P-spline": vecross.fit(trial, model="pspline")}
    answers = [fit.curve(1.25)["ve"].item() for fit in fits.values()]
    assert verdicts(path, 0, answers, capsys) == ["Not", "Right."]
    slides = prose(ROOT / "book/workshop/slides.md")
    for (name, fit), ve in zip(fits.items(), answers, strict=True):
        assert f"| {name} | {ve:.0%} | {fit.aic - fits['P-spline'].aic:.0f} |" in slides
    solved = prose(folder / "instructor/first_fit/first_fit.ipynb")
    assert f"| The truth | {re.findall('The truth is (.*?%)', solved)[0]} |" in slides


def test_the_answer_key_describes_each_groups_data(folder):
    sections = prose(folder / "instructor/answer_key.md").split("## Group ")[1:]
    truths = [re.search(r"Truth: ([a-z ]+)", section)[1] for section in sections]
    assert sorted(truths) == sorted(workshop.TRUTHS)
    for number, section in enumerate(sections, start=1):
        trial = vecross.read_trial(folder / f"students/group_{number}/trial.csv")
        # These are the steps of the students' exercise, with the simplest model first.
        steps = [vecross.fit(trial, model="piecewise", cuts=[cut / 10]) for cut in range(2, 19)]
        step = min(steps, key=lambda fit: fit.aic)
        fits = [vecross.fit(trial, model="constant"), vecross.fit(trial), step]
        fits.append(vecross.fit(trial, model="pspline"))
        aic = [fit.aic + 2 * (fit is step) for fit in fits]
        fit = next(fit for fit, own in zip(fits, aic, strict=True) if own <= min(aic) + 2)
        assert f"lowest is `{fit.model}`" in section and f"a cut at {step.cuts[0]}," in section
        assert ("harm is shown" in " ".join(section.split())) == ("Truth: late harm" in section)
        true, stated = re.search(r"\| 1.75 \| (-?\d+)% \| (-?\d+)%", section).groups()
        late = fit.curve([1.75], level=0.999).iloc[0]
        assert int(stated) == round(100 * late.ve)
        assert late.lower < int(true) / 100 < late.upper


def test_the_looks_are_fresh_trials_that_come_one_at_a_time_and_tell_nothing(folder):
    path = folder / "students/looks/looks.ipynb"
    assert not re.search("Efficacy\\(|seed|truth|image/png", path.read_text(encoding="utf-8"))
    execute_file(path)
    assert [len(cell.outputs) for cell in cells(path) if cell.source.startswith("look(")] == [3] * 3
    truth = prose(folder / "instructor/looks/looks.ipynb")
    (waning,) = re.findall(r"Vaccine ([AB]): 93% at first", truth)
    assert vecross.fit(path.with_name(f"{waning}.csv")).waning_test.p < 0.01
    known = [pd.read_csv(file)["entry"] for file in (folder / "students/data").glob("*.csv")]
    for name in "AB":
        entries = pd.read_csv(path.with_name(f"{name}.csv"))["entry"]
        assert all(abs(entries - other).median() > 1e-4 for other in known)


def test_a_notebook_from_the_site_runs_when_downloaded(folder, tmp_path):
    zipfile.ZipFile(folder / "lite/students.zip").extractall(tmp_path)
    path = tmp_path / "students/first_fit/first_fit.ipynb"
    shutil.copyfile(folder / "lite/files/first_fit/first_fit.ipynb", path)
    assert "import js" in cells(path)[1].source
    execute_file(path)
    assert prose(path).count("*Your answer:*") == 2
    assert b"Warning" not in (folder / "instructor/first_fit/first_fit.ipynb").read_bytes()


def test_no_cell_looks_run_and_run_all_ends_outside_any_solution(folder):
    for path in folder.glob("[il]*/**/*.ipynb"):
        assert not any(cell.get("execution_count") for cell in cells(path)), path
        assert role(cells(path)[-1]) != "solution", path


def test_the_site_opens_on_links_to_everything(folder, browser, serve):
    with serve(folder / "lite") as address, browser.new_page() as tab:
        tab.goto(address)
        links = {link.get_attribute("href") for link in tab.get_by_role("link").all()}
        students = folder / "students"
        given = [path.relative_to(students).as_posix() for path in students.rglob("*.ipynb")]
        assert all((folder / "lite/files" / name).is_file() for name in given)
        in_lite = {f"lab/index.html?path={name}" for name in given}
        assert links == in_lite | {"explorers.html", "students.zip"}
        tab.get_by_role("link", name="The explorers").click()
        assert "66.7" in tab.locator("[data-result=ve2]").inner_text()


@pytest.fixture
def student(folder, browser, serve):
    """A tab at the site's opening page. It reaches no other host, so Python never starts."""
    with serve(folder / "lite") as address, browser.new_page() as tab:
        tab.set_default_timeout(120_000)
        tab.goto(address)
        yield tab


def test_answers_outlast_reloads_and_every_notebook_has_contents_and_a_way_back(student):
    def arrive(title):
        student.get_by_role("link", name="Opening page").wait_for()
        student.get_by_role("heading", name=title).wait_for()

    def visit(title):
        student.get_by_role("link", name=title).click()
        arrive(title)

    def write(words):
        student.evaluate(EDIT_THE_WORKING)
        student.locator(".jp-mod-active .cm-content", has_text="# Your working").press("End")
        student.keyboard.type(words, delay=50)

    visit("Your first fit")
    write(" first")
    student.evaluate(STORED, "working first")
    student.reload()
    arrive("Your first fit")
    write(" second")
    student.get_by_role("link", name="Opening page").click()
    visit("Four case counts")
    student.get_by_title("Table of Contents").click()
    heading = student.get_by_role("heading", name="Exercise 1.1")
    heading.wait_for()  # JupyterLab draws distant cells late, and cannot scroll to them until then.
    student.get_by_role("treeitem", name="Exercise 1.1").click()
    expect(heading).to_be_in_viewport(timeout=60_000)
    student.get_by_role("link", name="Opening page").click()
    visit("Your first fit")
    student.evaluate(EDIT_THE_WORKING)
    student.get_by_text("# Your working first second").wait_for()


def test_a_chapter_needs_no_scipy_until_the_site_has_fetched_it(folder):
    early = {}
    for path in (folder / "lite/files").glob("*.ipynb"):
        code = [cell for cell in cells(path) if cell.cell_type == "code"]
        set_ups = [at for at, cell in enumerate(code) if "set-up" in tags(cell)]
        assert '"scipy"' in code[set_ups[-1]].source
        if len(set_ups) == 2:
            early[path.stem] = [cell.source for cell in code[1 : set_ups[1]]]
    assert "01_two_periods" in early
    script = """if True:
        import json, sys
        sys.modules.update(scipy=None, tqdm=None, filelock=None, threadpoolctl=None)
        for sources in json.load(sys.stdin).values():
            exec("\\n".join(sources), {})
    """
    done = subprocess.run(
        [sys.executable, "-c", script], input=json.dumps(early).encode(), capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")


def test_an_answer_is_checked_and_never_shown(folder, capsys):
    given = cells(folder / "students/first_fit/first_fit.ipynb")
    _, cell = [cell.source for cell in given if "check(" in cell.source]
    vaccine, placebo = 18 / 9950 * 41 / 9610 * 33 / 9120, 120 / 9890 * 24 / 9380 * 19 / 8940
    for mine in (None, 1 - vaccine / placebo, 58, 0.9):
        exec(cell.replace("mine = None", f"mine = {mine}"), {})
    said = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in said] == ["Put", "Right.", "Right,", "Not"]
    assert "placebo" in said[3] and "placebo" not in cell and "0.58" not in cell + said[3]


def test_the_explorers_work_from_the_students_folder(folder, browser):
    with browser.new_page(offline=True) as tab:
        tab.goto((folder / "students/explorers.html").as_uri())
        assert "66.7" in tab.locator("[data-result=ve2]").inner_text()


def test_no_solution_reaches_the_students_folder_site_or_wheel(folder):
    solved = [c for path in notebooks(ROOT) for c in cells(path) if role(c) == "solution"]
    own = " ".join(
        c.source for path in notebooks(ROOT) for c in cells(path) if role(c) != "solution"
    )
    lines = {max(c.source.splitlines(), key=len).strip() for c in solved}
    lines = [
        line
        for line in lines
        if len(line) > 60 and line not in own and line.isascii() and not {'"', "\\"} & set(line)
    ]

    def leaks(*places):
        texts = []
        for path in (path for place in places for path in place.rglob("*") if path.is_file()):
            if path.name.startswith("vecross") and path.suffix == ".whl":
                with zipfile.ZipFile(path) as wheel:
                    texts += map(wheel.read, wheel.namelist())
            elif path.suffix in (".ipynb", ".md", ".html", ".json"):
                texts.append(path.read_bytes())
        whole = b"".join(texts)
        return [line for line in lines if line.encode() in whole]

    assert len(leaks(folder / "instructor")) > 30
    assert leaks(folder / "students", folder / "lite") == []
    assert (folder / "lite/files/group_1/mystery_trial.ipynb").is_file()
    assert not list(folder.glob("lite/**/answer_key.md"))


def test_the_wheel_is_the_library_with_its_data(folder, tmp_path):
    (wheel,) = (folder / "students").glob("*.whl")
    assert wheel.name in prose(folder / "students/README.md")
    zipfile.ZipFile(wheel).extractall(tmp_path)
    assert (tmp_path / "vecross/_sources/data/fresh/results.csv").is_file()
    code = "import vecross.paper as p, vecross.cli as c; c.main(['book'])\n"
    code += "print(p.__file__, len(p.stored().results))"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert str(tmp_path) in done.stdout and "1352" in done.stdout and "not the book" in done.stderr


def test_truths_are_dealt_evenly_and_differ_between_workshops():
    hands = workshop.mystery_parameters(10, seed=3)
    assert (
        hands == workshop.mystery_parameters(10, seed=3) != workshop.mystery_parameters(10, seed=4)
    )
    assert sorted(Counter(hand["truth"] for hand in hands).values()) == [2, 2, 3, 3]
    assert len({hand["seed"] for hand in hands}) == 10


def test_work_is_never_overwritten(folder, capsys):
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert main(["workshop", str(folder)]) == 2
    assert "may hold someone's work" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before
    assert before[folder / "notes.txt"] == b"mine"


def test_an_interruption_leaves_nothing_behind(tmp_path, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr(workshop, "_write_chapters", interrupt)
    assert main(["workshop", str(tmp_path)]) == 130
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("option", ["--groups=-1", "--groups=1000", "--seed=-1"])
def test_a_bad_option_is_named(tmp_path, capsys, option):
    assert main(["workshop", str(tmp_path), option]) == 2
    assert option.partition("=")[0] in capsys.readouterr().err
