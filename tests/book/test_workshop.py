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
from vecross.publish import lite, workshop
from vecross.publish.chapters import cited_addresses, relink, role, tags
from vecross.publish.execute import execute_file
from vecross.publish.sources import LINK, chapter_numbers, notebooks

GO_TO = """async (start) => {
    const notebook = jupyterapp.shell.currentWidget.content;
    const sources = notebook.widgets.map((cell) => cell.model.sharedModel.source);
    notebook.activeCellIndex = sources.findIndex((text) => text.startsWith(start));
    await notebook.scrollToItem(notebook.activeCellIndex, 'center');
}"""
HOLDS = "(words) => jupyterapp.shell.currentWidget.model.toString().includes(words)"
NEVER_SAVE = "void (jupyterapp.shell.currentWidget.context.save = () => new Promise(() => {}))"
# The file itself, once no draft is left. This gives up well before JupyterLab's own save.
STORED = """async () => {
    for (let tries = 0; tries < 300; tries++) {
        if (!Object.keys(localStorage).some((key) => key.startsWith('vecross draft'))) {
            const { path } = jupyterapp.shell.currentWidget.context;
            const file = await jupyterapp.serviceManager.contents.get(path, { content: true });
            return JSON.stringify(file.content);
        }
        await new Promise((resolve) => setTimeout(resolve, 200));
    }
    throw new Error('not saved');
}"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The whole book, with two mystery trials."""
    folder = tmp_path_factory.mktemp("workshop") / "course {spring}"
    folder.mkdir()
    (folder / "notes.txt").write_text("mine")
    assert main(["workshop", str(folder), "--groups=2", "--seed=1"]) == 0
    return folder


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    """The 90-minute plan, with its site and homework."""
    folder = tmp_path_factory.mktemp("short")
    assert (
        main(["workshop", str(folder), "--plan=90", "--homework=2", "--seed=1", "--browser"]) == 0
    )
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


def test_a_plan_hands_out_only_its_notebooks_in_order(short):
    given = ["01_two_periods", "02_ladder", "03_log_linear", "04_looks", "05_assumptions"]
    assert [path.stem for path in sorted(short.glob("students/**/*.ipynb"))] == given
    before, during = prose(short / "students/README.md").split("## In class")
    assert re.findall(r"(\w+)\.ipynb", before) == given[:1]
    assert re.findall(r"(\w+)\.ipynb", during) == given
    assert [path.name for path in short.glob("*/slides_*")] == ["slides_90_minutes.html"]
    assert len(list(short.glob("homework/source/durability/trials/*"))) == 2


@pytest.mark.parametrize(("plan", "heading"), [("90_minutes", "Ninety"), ("half_day", "Half a")])
def test_each_plans_page_has_the_order_of_its_timetable(plan, heading):
    section = prose(ROOT / "book/instructors.md").split(f"## {heading}")[1].split("\n## ")[0]
    table = "\n".join(line for line in section.splitlines() if line.startswith("|"))
    used = re.findall(r"(?:notebooks/|The notebook `)(\w+)", table)
    page = prose(ROOT / f"book/workshop/plan_{plan}.md").split("## In class")[1]
    assert re.findall(r"\{(\w+)\}", page) == list(dict.fromkeys(used))


def test_students_get_every_exercise_and_no_solution(folder):
    chapters = sorted((folder / "students").glob("*.ipynb"))
    assert len(chapters) == len(notebooks(ROOT)) + 2
    for path in set(chapters) - {folder / f"students/{n}.ipynb" for n in ("looks", "first_fit")}:
        given, solved = cells(path), cells(folder / "instructor" / path.name)
        ids = {cell.id for cell in solved}
        assert [c for c in given if c.id in ids] == [c for c in solved if role(c) != "solution"]
        assert prose(path).count("*Your answer:*") == prose(path).count("### Exercise ")
    first = cells(folder / "instructor/01_two_periods.ipynb")
    folded = [cell.source for cell in first if cell.metadata.get("jp-MarkdownHeadingCollapsed")]
    assert folded == ["#### Solution"] * prose(chapters[0]).count("### Exercise ") != []
    assert "### Exercise 1.2: " in prose(folder / "students/01_two_periods.ipynb")


def test_chapters_are_numbered_as_in_the_book(built_book):
    for page, number in chapter_numbers(ROOT).items():
        html = (built_book / f"{page}.html").read_text(encoding="utf-8")
        assert f'<h1><span class="section-number">{number}. ' in html


def test_no_link_is_dead(folder, short):
    links = [
        (path, link[2].partition("#")[0])
        for course in (folder, short)
        for path in [*course.glob("[is]*/**/*.md"), *course.glob("[is]*/**/*.ipynb")]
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


@pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")
def test_the_data_are_the_papers(folder):
    fit = vecross.fit(folder / "students/data/toy.csv", "loglinear", pooled=True)
    assert fit.curve([0, 30])["ve"].tolist() == pytest.approx([0.561, 0.028], abs=5e-4)


def test_the_students_mystery_notebooks_tell_nothing(folder):
    paths = sorted(folder.glob("students/group_*/*.ipynb"))
    assert len(paths) == 2
    sources = [[cell.source for cell in cells(path)] for path in paths]
    assert len({tuple(text for text in texts if "check(" not in text) for texts in sources}) == 1
    for path in paths:
        assert not re.search("seed|truth|Efficacy\\(|papermill", path.read_text(encoding="utf-8"))


def verdicts(path, which, answers, capsys):
    """The first word of what one of a notebook's checking cells says to each answer."""
    cell = [cell.source for cell in cells(path) if "check(" in cell.source][which]
    for mine in answers:
        exec(cell.replace('mine = ""', f'mine = "{mine}"'), {})
    return [line.split()[0] for line in capsys.readouterr().out.splitlines()]


def test_each_group_can_check_its_numbers_and_the_key_describes_its_data(folder, capsys):
    sections = prose(folder / "instructor/answer_key.md").split("## Group ")[1:]
    for number, hand in enumerate(workshop.mystery_parameters(2, seed=1), start=1):
        group, section = folder / f"students/group_{number}", sections[number - 1]
        cases = pd.read_csv(group / "trial.csv").query("status == 1 and crossover.notna()")
        ratio = (cases["arm"] == 1).sum() / (cases["arm"] == 0).sum()
        late = vecross.fit(group / "trial.csv").curve([1.75], level=0.999).iloc[0]
        for which, right in enumerate([ratio, late.ve]):
            answers = [f"{right:.2g}", 1.2 * right + 0.1 * right / abs(right)]
            said = verdicts(group / "mystery_trial.ipynb", which, answers, capsys)
            assert said == ["Right.", "Not"]
        assert f"Truth: {hand['truth']}" in section
        assert ("Harm is shown" in section) == (hand["truth"] == "late harm")
        true, stated = re.search(r"\| 1.75 \| (-?\d+)% \| (-?\d+)%", section).groups()
        assert int(stated) == round(100 * late.ve)
        assert late.lower < int(true) / 100 < late.upper


def test_the_first_fit_tells_the_default_from_the_line_as_its_slide_says(folder, capsys):
    path = folder / "students/first_fit.ipynb"
    trial = vecross.read_trial(path.with_name("practice.csv"))
    free, line = (vecross.fit(trial, model).curve(1).iloc[0] for model in ("free", "loglinear"))
    assert verdicts(path, 0, [free.ve, line.ve], capsys) == ["Not", "Right."]
    slides = prose(ROOT / "book/workshop/slides.md")
    assert f"| The line | {line.ve:.0%} |" in slides and line.se < free.se
    assert f"| The default curve | about {round(free.ve, 1):.0%} |" in slides
    solved = folder / "instructor/first_fit.ipynb"
    (truth,) = re.findall(r"The truth is (\d+)%", prose(solved))
    assert f"| The truth | {truth}% |" in slides and free.lower < int(truth) / 100 < line.lower
    (explained,) = re.findall(r"\wWarning: .*", solved.read_text(encoding="utf-8"))
    assert "3 vaccinated cases" in explained


def test_the_looks_tell_nothing_and_run_when_downloaded_from_the_site(short, tmp_path):
    zipfile.ZipFile(short / "lite/students.zip").extractall(tmp_path)
    path = tmp_path / "students/04_looks.ipynb"
    shutil.copyfile(short / "lite/files/04_looks.ipynb", path)
    assert "import js" in cells(path)[1].source
    assert not re.search("Efficacy\\(|seed|truth|image/png", path.read_text(encoding="utf-8"))
    execute_file(path)
    looks = [cell.outputs for cell in cells(path) if cell.source.startswith("look(")]
    assert [len(figure_and_caption) for figure_and_caption in looks] == [2] * 3
    truth = prose(short / "instructor/04_looks.ipynb")
    (waning,) = re.findall(r"Vaccine ([AB]): 93% at first", truth)
    last = looks[2][0].metadata["image/png"]["alt"].split(f"Vaccine {waning}")[1]
    assert re.findall("Change with time: (p . 0...)", last)[0][4:] == "0.00"


def test_a_stored_warning_names_no_file_of_the_instructors(folder):
    handout = (folder / "students/first_fit.ipynb").read_text(encoding="utf-8")
    assert '"VecrossWarning: the piece' in handout and "ipykernel" not in handout


def test_no_cell_looks_run_and_run_all_ends_outside_any_solution(folder, short):
    for path in [*folder.glob("instructor/**/*.ipynb"), *short.glob("lite/files/*.ipynb")]:
        assert not any(cell.get("execution_count") for cell in cells(path)), path
        assert role(cells(path)[-1]) != "solution", path


@pytest.fixture
def student(short, browser, serve):
    """A tab at the site's opening page. It reaches no other host, so Python never starts."""
    with serve(short / "lite") as address, browser.new_context() as context:
        context.set_default_timeout(120_000)
        tab = context.new_page()
        tab.goto(address)
        yield tab


def test_the_site_opens_on_links_to_everything(short, student):
    links = {link.get_attribute("href") for link in student.get_by_role("link").all()}
    given = [path.name for path in short.glob("students/*.ipynb")]
    assert all((short / "lite/files" / name).is_file() for name in given)
    in_lite = {f"lab/index.html?path={name}" for name in given}
    assert links == in_lite | {"explorers.html", "students.zip"}
    assert [path.name for path in short.glob("lite/extensions/*")] == ["@jupyterlite"]
    student.get_by_role("link", name="the explorers").click()
    assert "66.7" in student.locator("[data-result=ve2]").inner_text()
    student.get_by_role("link", name="Opening page").click()
    student.get_by_role("heading", name="In class").wait_for()


def arrive(tab):
    tab.get_by_role("link", name="Opening page").wait_for()
    tab.get_by_role("heading", name="Four case counts").wait_for()


def write(tab, start, words):
    """Type at the end of the first code cell that starts so."""
    tab.evaluate(GO_TO, start)
    tab.locator(".jp-mod-active .cm-content", has_text=start).press("ControlOrMeta+End")
    tab.keyboard.type(words)


def test_no_answer_is_lost_in_a_reload_or_an_older_tab_and_back_leaves(student):
    older, opening_page = student, student.url
    older.get_by_role("link", name="Four case counts").first.click()
    arrive(older)
    older.get_by_title("Table of Contents").click()
    heading = older.get_by_role("heading", name="Exercise 1.1")
    heading.wait_for()  # JupyterLab draws distant cells late, and cannot scroll to them until then.
    older.get_by_role("treeitem", name="Exercise 1.1").click()
    expect(heading).to_be_in_viewport(timeout=60_000)

    # However slow this machine is, no save is to end before the reload.
    older.evaluate(NEVER_SAVE)
    write(older, "# Your working", " first")
    older.reload()
    arrive(older)
    assert older.evaluate(HOLDS, "# Your working first")

    newer = older.context.new_page()
    newer.goto(older.url)
    arrive(newer)
    write(newer, "# Your working first", " second")
    newer.evaluate("jupyterapp.commands.execute('notebook:insert-cell-below')")
    newer.locator(".jp-mod-active .cm-content", has_not_text="working").press_sequentially(
        "added = 1"
    )
    assert "added = 1" in newer.evaluate(STORED)
    newer.close()

    write(older, "from vecross.book import check", "  # third answer")
    stored = older.evaluate(STORED)
    assert all(words in stored for words in ("working first second", "added = 1", "third answer"))
    assert older.get_by_role("dialog").count() == 0
    older.go_back()
    assert older.url == opening_page


def test_a_chapter_needs_no_scipy_until_the_site_has_fetched_it(folder):
    early = {}
    for path in folder.glob("students/*.ipynb"):
        lite.prepare(notebook := nbformat.v4.reads(path.read_text(encoding="utf-8")))
        code = [cell for cell in notebook.cells if cell.cell_type == "code"]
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
    given = cells(folder / "students/first_fit.ipynb")
    _, cell = [cell.source for cell in given if "check(" in cell.source]
    vaccine, placebo = 18 / 9950 * 41 / 9610 * 33 / 9120, 120 / 9890 * 24 / 9380 * 19 / 8940
    for mine in ('""', 1 - vaccine / placebo, 58, 0.9, '"58%"', "0,58"):
        exec(cell.replace('mine = ""', f"mine = {mine}"), {})
    said = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in said] == [
        "Type",
        "Right.",
        "Right,",
        "Not",
        "Right.",
        "Type",
    ]
    assert "placebo" in said[3] and "placebo" not in cell and "0.58" not in cell + said[3]


def test_the_explorers_work_from_the_students_folder(folder, browser):
    with browser.new_page(offline=True) as tab:
        tab.goto((folder / "students/explorers.html").as_uri())
        assert "66.7" in tab.locator("[data-result=ve2]").inner_text()


def test_no_solution_reaches_the_students_folder_site_or_wheel(folder, short):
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

    assert len(leaks(folder / "instructor")) > 20
    assert leaks(folder / "students", short / "students", short / "lite") == []
    assert not list(folder.glob("students/**/answer_key.md"))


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

    monkeypatch.setattr(workshop, "_write_pages", interrupt)
    assert main(["workshop", str(tmp_path)]) == 130
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "option",
    ["--groups=-1", "--groups=1000", "--seed=-1", "--homework=1000", "--groups=2 --plan=90"],
)
def test_a_bad_option_is_named(tmp_path, capsys, option):
    assert main(["workshop", str(tmp_path), *option.split()]) == 2
    assert option.partition("=")[0] in capsys.readouterr().err
