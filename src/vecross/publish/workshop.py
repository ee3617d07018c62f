"""Write a workshop's folders from the book's sources."""

import re
import secrets
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

import nbformat
import numpy as np
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from vecross.base import checks
from vecross.base.command_options import EXAMPLE_NAMES, LESSON_PLANS
from vecross.base.errors import InputError
from vecross.base.resources import ROOT, WORKSHOP, check_folder, write_atomically
from vecross.paper.examples import example_csv
from vecross.publish import lite, slides, wheels
from vecross.publish.chapters import cited_addresses, instructor_copy, relink, student_copy, tags
from vecross.publish.execute import execute_files
from vecross.publish.sources import chapter_numbers, notebooks, read_text, require_sources
from vecross.simulate.design import Design
from vecross.simulate.efficacy import Efficacy
from vecross.simulate.trials import simulate_trial

MAX_GROUPS = 100
MAX_STUDENTS = 200
FOLDERS = ("students", "instructor")
# Each group gets a mystery: a simulated trial whose truth only the instructor sees.
MYSTERY_NOTEBOOK = "mystery_trial.ipynb"
TRUTHS = ("durable", "waning", "sudden drop", "late harm")
# A plan's page names its notebooks in braces, in the order of their use.
_NAMED = re.compile(r"\{(\w+)\}")


def write_workshop(
    out: Path,
    groups: int | None = None,
    seed: int | None = None,
    *,
    plan: str | None = None,
    homework: int = 0,
    browser: bool = False,
    pyodide: Path | None = None,
) -> None:
    """Write `students`, `instructor`, and any `homework` and `lite` in `out`. None may be there."""
    require_sources(ROOT)
    lite.check(browser, pyodide)
    if groups is None:
        groups = 6 if plan == "half-day" else 0
    checks.whole("--groups", groups, 0, MAX_GROUPS)
    checks.whole("--homework", homework, 0, MAX_STUDENTS)
    if groups and plan == "90":
        raise InputError("--plan 90 has no time for mystery trials. Leave out --groups.")
    # A fixed default would let any student print the answer key.
    seed = secrets.randbelow(10**9) if seed is None else checks.whole("--seed", seed)
    check_folder(out)
    names = [*FOLDERS, *(["lite"] if browser else []), *(["homework"] if homework else [])]
    if taken := [out / name for name in names if (out / name).exists()]:
        raise InputError(f"{taken[0]} exists, and may hold someone's work. Name another folder.")
    out.mkdir(parents=True, exist_ok=True)
    # Work out of sight, so that a failure or Ctrl-C leaves no half-made workshop in the way.
    with tempfile.TemporaryDirectory(prefix=".vecross-", dir=out) as scratch:
        students, instructor = (Path(scratch) / name for name in FOLDERS)
        _write_pages(students, instructor, plan)
        contents = _write_notebooks(students, instructor, plan, seed)
        if groups:
            contents += _write_mysteries(students, instructor, groups, seed)
        if homework:
            write_homework(Path(scratch) / "homework", homework, seed)
        wheel = wheels.own_wheel(students)
        for folder in (students, instructor):
            opening, running = (read_text(WORKSHOP / f"{n}.md") for n in (folder.name, "running"))
            readme = "\n".join([opening, contents, running]).replace("WHEEL", wheel.name)
            write_atomically(folder / "README.md", readme.replace("SEED", str(seed)))
        if browser:
            _write_site(students, Path(scratch) / "lite", pyodide, contents)
        shutil.copy(wheel, instructor)
        for name in names:
            (Path(scratch) / name).rename(out / name)


def _write_notebooks(students: Path, instructor: Path, plan: str | None, seed: int) -> str:
    """Write both copies of a plan's notebooks, or of all, and return the page that lists them."""
    sources = {path.stem: path for path in notebooks(ROOT)}
    if plan:
        page = read_text(WORKSHOP / f"plan_{LESSON_PLANS[plan]}.md")
        names = list(dict.fromkeys(_NAMED.findall(page)))
        numbers = {name: number for number, name in enumerate(names, start=1)}
    else:
        page = read_text(WORKSHOP / "plan_none.md") + "".join(f"- {{{n}}}\n" for n in sources)
        names = _NAMED.findall(page)
        numbers = {Path(name).name: number for name, number in chapter_numbers(ROOT).items()}
    files = {f"{name}.ipynb": f"{name}.ipynb" for name in names}
    files |= {f"{name}.ipynb": f"{number:02}_{name}.ipynb" for name, number in numbers.items()}
    looks = {"seed": int(np.random.default_rng([seed, 1]).integers(2**62))}
    used = {"looks": looks, "first_fit": {}}
    activities = {files[f"{n}.ipynb"]: (f"{n}.ipynb", used[n]) for n in used if n in names}
    _write_activities(students, instructor, activities)
    links = {}
    for name in names:
        file = files[f"{name}.ipynb"]
        if name in sources:
            solved = instructor_copy(ROOT, sources[name], files)
            nbformat.write(solved, instructor / file)
            nbformat.write(student_copy(solved), students / file)
        title = nbformat.read(students / file, as_version=4).cells[0].source.splitlines()[0]
        links[name] = f"[{title.lstrip('# ')}]({file})"
    notes = read_text(ROOT / "book" / "instructors.md")
    write_atomically(instructor / "teaching_notes.md", relink(notes, files, cited_addresses(ROOT)))
    return page.format_map(links)


def _write_activities(
    students: Path, instructor: Path, activities: Mapping[str, tuple[str, Mapping[str, object]]]
) -> None:
    """Run each file's template with its parameters, and hand it out with its trials."""
    for name, (template, parameters) in activities.items():
        # Papermill only sets the parameters. Its runner would change this process's directory,
        # and would take braces in a path for format fields.
        notebook = load_notebook_node(str(WORKSHOP / template))
        if parameters:
            notebook = parameterize_notebook(notebook, parameters)
        for folder in (students, instructor):
            (folder / name).parent.mkdir(exist_ok=True)
        nbformat.write(notebook, instructor / name)
    execute_files([instructor / name for name in activities])
    for name, (template, _) in activities.items():
        solved = instructor_copy(ROOT, instructor / name, {})
        nbformat.write(solved, instructor / name)
        for trial in (instructor / name).parent.glob("*.csv"):
            shutil.copy(trial, (students / name).parent)
        handout = student_copy(solved)
        for cell in handout.cells:
            # Students must not see a look before they run it.
            if template == "looks.ipynb" and cell.cell_type == "code":
                cell.outputs = []
        nbformat.write(handout, students / name)


def _write_site(students: Path, site: Path, pyodide: Path | None, contents: str) -> None:
    """The students' notebooks in JupyterLite, behind a page that links to everything."""
    lite.build_site(students, site, pyodide, home=".")
    write_atomically(site / "explorers.html", slides.explorers("[Opening page](index.html)\n\n"))
    shutil.make_archive(str(site / "students"), "zip", students.parent, students.name)
    opening = read_text(WORKSHOP / "site.md").replace("CONTENTS", contents)
    write_atomically(site / "index.html", slides.opening_page(opening))


def _write_pages(students: Path, instructor: Path, plan: str | None) -> None:
    for each in [plan] if plan else LESSON_PLANS:
        deck, notes = slides.deck_and_notes(ROOT, each)
        write_atomically(instructor / f"slides_{LESSON_PLANS[each]}.html", deck)
        write_atomically(instructor / f"notes_{LESSON_PLANS[each]}.html", notes)
    for folder in (students, instructor):
        write_atomically(folder / "explorers.html", slides.explorers())
        if not plan:
            shutil.copyfile(ROOT / "book/_static/idea.svg", folder / "idea.svg")
            for name in EXAMPLE_NAMES:
                write_atomically(folder / "data" / f"{name}.csv", example_csv(name))


def _write_mysteries(students: Path, instructor: Path, groups: int, seed: int) -> str:
    """Write each group's trial, the answer key and the rubric, and return links for the groups."""
    hands = {
        f"group_{number:0{len(str(groups))}}/{MYSTERY_NOTEBOOK}": (MYSTERY_NOTEBOOK, parameters)
        for number, parameters in enumerate(mystery_parameters(groups, seed), start=1)
    }
    _write_activities(students, instructor, hands)
    parts, links = ["# Answer key"], []
    for number, name in enumerate(hands, start=1):
        cells = nbformat.read(instructor / name, as_version=4).cells
        (cell,) = [cell for cell in cells if "answer-key" in tags(cell)]
        said = [output.data["text/markdown"] for output in cell.outputs if "data" in output]
        parts += [f"## Group {number}", *said, f"[The worked analysis]({name})"]
        links.append(f"[Group {number}]({name})")
    write_atomically(instructor / "answer_key.md", "\n\n".join(parts) + "\n")
    shutil.copy(WORKSHOP / "rubric.md", instructor)
    return read_text(WORKSHOP / "groups.md").replace("GROUPS", " · ".join(links))


def mystery_parameters(groups: int, seed: int) -> list[dict[str, str | int]]:
    """The notebook's parameters for each group. No truth repeats until all have been used."""
    rng = np.random.default_rng(seed)
    parameters: list[dict[str, str | int]] = []
    while len(parameters) < groups:
        for truth in rng.permutation(TRUTHS):
            parameters.append({"truth": str(truth), "seed": int(rng.integers(2**62))})
    return parameters[:groups]


def write_homework(course: Path, students: int, seed: int) -> None:
    """Write nbgrader's settings and source folder. The notebook's hidden tests find the answers."""
    source = course / "source" / "durability"
    (source / "trials").mkdir(parents=True)
    shutil.copyfile(WORKSHOP / "nbgrader_config.py", course / "nbgrader_config.py")
    shutil.copyfile(WORKSHOP / "homework.ipynb", source / "homework.ipynb")
    rng = np.random.default_rng([seed, 2])
    for number in range(1, students + 1):
        # The truths differ widely, so that two students' answers seldom agree.
        first, last, *hazard = rng.uniform([0.65, 0, 0.1, 0.1], [0.9, 0.55, 0.25, 0.25])
        efficacy = Efficacy([first, last], times=[0, 2])
        design = Design(n=3000, efficacy=efficacy, hazard=hazard, hazard_period=1, crossover_time=1)
        trial = simulate_trial(design, int(rng.integers(2**31)))
        # Compressed, since nbgrader copies every trial for every student.
        path = source / "trials" / f"student_{number:02}.csv.gz"
        trial.to_csv(path, index=False, float_format="%.7f")
