"""Write a workshop's folders from the book's sources."""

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
from vecross.base.errors import InputError
from vecross.base.options import EXAMPLE_NAMES
from vecross.base.resources import ROOT, WORKSHOP, check_folder, write_atomically
from vecross.paper.examples import example_csv
from vecross.publish import lite, slides, wheels
from vecross.publish.chapters import cited_addresses, instructor_copy, relink, student_copy, tags
from vecross.publish.execute import execute_files
from vecross.publish.sources import chapter_numbers, notebooks, read_text, require_sources

MAX_GROUPS = 100
FOLDERS = ("students", "instructor")
LOOKS = "looks/looks.ipynb"
# Each group gets a mystery: a simulated trial whose truth only the instructor sees.
MYSTERY_NOTEBOOK = "mystery_trial.ipynb"
TRUTHS = ("durable", "waning", "sudden drop", "late harm")


def write_workshop(
    out: Path,
    groups: int = 0,
    seed: int | None = None,
    *,
    browser: bool = False,
    pyodide: Path | None = None,
) -> None:
    """Write `students`, `instructor` and, for `browser`, `lite` in `out`. None may be there."""
    require_sources(ROOT)
    lite.check(browser, pyodide)
    checks.whole("--groups", groups, 0, MAX_GROUPS)
    # A fixed default would let any student print the answer key.
    seed = secrets.randbelow(10**9) if seed is None else checks.whole("--seed", seed)
    check_folder(out)
    names = (*FOLDERS, "lite") if browser else FOLDERS
    if taken := [out / name for name in names if (out / name).exists()]:
        raise InputError(f"{taken[0]} exists, and may hold someone's work. Name another folder.")
    out.mkdir(parents=True, exist_ok=True)
    # Work out of sight, so that a failure or Ctrl-C leaves no half-made workshop in the way.
    with tempfile.TemporaryDirectory(prefix=".vecross-", dir=out) as scratch:
        students, instructor = (Path(scratch) / name for name in FOLDERS)
        for name in EXAMPLE_NAMES:
            write_atomically(students / "data" / f"{name}.csv", example_csv(name))
        shutil.copytree(students / "data", instructor / "data")
        contents = _write_chapters(students, instructor)
        mysteries = [
            f"group_{number:0{len(str(groups))}}/{MYSTERY_NOTEBOOK}"
            for number in range(1, groups + 1)
        ]
        activities: dict[str, Mapping[str, str | int]] = {
            "first_fit/first_fit.ipynb": {},
            LOOKS: {"seed": int(np.random.default_rng([seed, 1]).integers(2**62))},
            **dict(zip(mysteries, mystery_parameters(groups, seed), strict=True)),
        }
        _write_activities(students, instructor, activities)
        if groups:
            _write_answer_key(instructor, mysteries, seed)
        _write_pages(students, instructor)
        wheel = wheels.own_wheel(students)
        for folder in (students, instructor):
            parts = [folder.name, f"{folder.name}_groups"] if groups else [folder.name]
            notes = [read_text(WORKSHOP / f"{part}.md") for part in (*parts, "running")]
            readme = "\n".join([*notes, contents]).replace("WHEEL", wheel.name)
            write_atomically(folder / "README.md", readme)
        if browser:
            _write_site(students, Path(scratch) / "lite", pyodide, contents)
        shutil.copy(wheel, instructor)
        for name in names:
            (Path(scratch) / name).rename(out / name)


def _write_chapters(students: Path, instructor: Path) -> str:
    """Write both copies of every notebook, and return a list of them in Markdown."""
    numbers = {f"{Path(page).name}.ipynb": number for page, number in chapter_numbers(ROOT).items()}
    files = {path.name: path.name for path in notebooks(ROOT)}
    files |= {name: f"{number:02}_{name}" for name, number in numbers.items()}
    contents = "## Chapters\n\n"
    for path in notebooks(ROOT):
        name, solved = files[path.name], instructor_copy(ROOT, path, files)
        nbformat.write(solved, instructor / name)
        nbformat.write(student_copy(solved), students / name)
        number = f"{numbers[path.name]}. " if path.name in numbers else ""
        title = solved.cells[0].source.splitlines()[0].lstrip("# ")
        contents += f"- [{number}{title}]({name})\n"
    notes = read_text(ROOT / "book" / "instructors.md")
    write_atomically(instructor / "teaching_notes.md", relink(notes, files, cited_addresses(ROOT)))
    return contents


def _write_activities(
    students: Path, instructor: Path, activities: Mapping[str, Mapping[str, str | int]]
) -> None:
    """Each notebook, run with its parameters, in a folder with the trials that it simulates."""
    for name, parameters in activities.items():
        # Papermill only sets the parameters. Its runner would change this process's directory,
        # and would take braces in a path for format fields.
        notebook = load_notebook_node(str(WORKSHOP / Path(name).name))
        if parameters:
            notebook = parameterize_notebook(notebook, parameters)
        (instructor / name).parent.mkdir()
        nbformat.write(notebook, instructor / name)
    execute_files([instructor / name for name in activities])
    for name in activities:
        solved = instructor_copy(ROOT, instructor / name, {})
        nbformat.write(solved, instructor / name)
        shutil.copytree((instructor / name).parent, (students / name).parent)
        handout = student_copy(solved)
        for cell in handout.cells:
            # Students must not see a look before they run it.
            if name == LOOKS and cell.cell_type == "code":
                cell.outputs = []
        nbformat.write(handout, students / name)


def _write_site(students: Path, site: Path, pyodide: Path | None, contents: str) -> None:
    """The students' notebooks in JupyterLite, behind a page that links to everything."""
    lite.build_site(students, site, pyodide, home=".")
    shutil.copyfile(students / "explorers.html", site / "explorers.html")
    shutil.make_archive(str(site / "students"), "zip", students.parent, students.name)
    groups = " · ".join(
        f"[Group {int(folder.name.removeprefix('group_'))}]({folder.name}/{MYSTERY_NOTEBOOK})"
        for folder in sorted(students.glob("group_*"))
    )
    opening = read_text(WORKSHOP / "site.md")
    opening = opening.replace("GROUPS", f"- Your group's mystery trial: {groups}" if groups else "")
    write_atomically(
        site / "index.html", slides.opening_page(opening.replace("CHAPTERS", contents))
    )


def _write_pages(students: Path, instructor: Path) -> None:
    for plan, name in slides.PLANS.items():
        deck, notes = slides.deck_and_notes(ROOT, plan)
        write_atomically(instructor / f"slides_{name}.html", deck)
        write_atomically(instructor / f"notes_{name}.html", notes)
    for folder in (students, instructor):
        write_atomically(folder / "explorers.html", slides.explorers())
        shutil.copyfile(ROOT / "book/_static/idea.svg", folder / "idea.svg")
    shutil.copyfile(WORKSHOP / "rubric.md", instructor / "rubric.md")


def _write_answer_key(instructor: Path, mysteries: list[str], seed: int) -> None:
    options = f"--groups {len(mysteries)} --seed {seed}"
    parts = ["# Answer key", f"To make the same trials again, use `{options}`."]
    for number, name in enumerate(mysteries, start=1):
        cells = nbformat.read(instructor / name, as_version=4).cells
        (cell,) = [cell for cell in cells if "answer-key" in tags(cell)]
        said = [output.data["text/markdown"] for output in cell.outputs if "data" in output]
        parts += [f"## Group {number}", *said, f"[The worked analysis]({name})"]
    write_atomically(instructor / "answer_key.md", "\n\n".join(parts) + "\n")


def mystery_parameters(groups: int, seed: int) -> list[dict[str, str | int]]:
    """The notebook's parameters for each group. No truth repeats until all have been used."""
    rng = np.random.default_rng(seed)
    parameters: list[dict[str, str | int]] = []
    while len(parameters) < groups:
        for truth in rng.permutation(TRUTHS):
            parameters.append({"truth": str(truth), "seed": int(rng.integers(2**62))})
    return parameters[:groups]
