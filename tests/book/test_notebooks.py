"""The conventions of book/reference/contributing.md, checked on the stored notebooks."""

import ast
import copy
import json
import pkgutil
import re
import symtable
from itertools import groupby

import nbformat
import pytest

from vecross import style
from vecross.base.resources import NOTEBOOKS, ROOT
from vecross.publish.chapters import (
    EXERCISE_HEADING,
    SOLUTION_HEADING,
    failed_claims,
    role,
    tags,
    tidy,
)
from vecross.publish.sources import notebooks

STORED = sorted(NOTEBOOKS.glob("*.ipynb"))


@pytest.fixture(scope="module", params=STORED, ids=lambda path: path.stem)
def notebook(request):
    return nbformat.read(request.param, as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def prose(notebook):
    written = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    return written + [o.get("data", {}).get("text/markdown", "") for o in outputs(notebook)]


def test_every_notebook_is_in_the_book():
    assert set(STORED) <= set(notebooks(ROOT))


def test_one_parameters_cell_of_plain_assignments(notebook):
    (cell,) = [cell for cell in notebook.cells if "parameters" in tags(cell)]
    assert {type(line) for line in ast.parse(cell.source).body} in (
        {ast.Assign},
        {ast.AnnAssign},
        {ast.Assign, ast.AnnAssign},
    )


def test_every_cell_ran_in_order_without_complaint(notebook):
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert not [o for o in outputs(notebook) if "ename" in o or o.get("name") == "stderr"]


def test_every_figure_has_a_caption_and_alt_text(notebook):
    shown = outputs(notebook)
    for output, following in zip(shown, [*shown[1:], {}], strict=True):
        if any(kind.startswith("image/") for kind in output.get("data", {})):
            assert output.metadata.get("image/png", {}).get("alt"), "use vecross.book.figure"
            assert output.metadata["image/png"]["width"] <= 700, "too wide to read on a phone"
            assert following["metadata"]["caption"] and following["data"]["text/markdown"]


def test_every_exercise_has_a_solution(notebook):
    groups = [(kind, list(cells)) for kind, cells in groupby(notebook.cells, role)]
    order = "".join(kind[0] if kind else "-" for kind, _ in groups)
    assert re.fullmatch("(-|es)*", order)
    for kind, cells in groups:
        headings = [
            (position, name)
            for position, cell in enumerate(cells)
            for name, pattern in (("exercise", EXERCISE_HEADING), ("solution", SOLUTION_HEADING))
            if pattern.match(cell.source)
        ]
        assert headings == ([(0, kind)] if kind else [])


def test_prose_is_plain_markdown_under_one_title(notebook):
    assert notebook.cells[0].source.startswith("# ")
    directive = re.compile(r"(```|:::)\{|\{[a-z:-]+\}`|^\(\S+\)=$", re.MULTILINE)
    assert [text for text in prose(notebook) if directive.search(text)] == []


def test_nothing_of_the_machine_is_stored(notebook):
    tidied = copy.deepcopy(notebook)
    tidy(tidied)
    assert tidied == notebook, "run `make notebooks`"
    for output in outputs(tidied):
        output.get("data", {}).pop("image/png", None)
    machine = r"(?<![\w.])/(?:home|Users|root|tmp|work|var)/|site-packages|\b[A-Z]:\\\\| at 0x"
    assert re.findall(machine, json.dumps(tidied)) == []


def test_every_chapter_checks_its_parameters_and_its_claims(notebook):
    cells = code_cells(notebook)
    (at,) = [k for k, cell in enumerate(cells) if "parameters" in tags(cell)]
    assert cells[at + 1].source.startswith("require(")
    assert any("claim(" in cell.source for cell in cells)
    assert failed_claims(notebook) == []


def test_no_visible_cell_uses_a_name_from_a_folded_one(notebook):
    hidden, used = set(), set()
    for cell in code_cells(notebook):
        table = symtable.symtable(cell.source, "cell", "exec")
        bound = {s.get_name() for s in table.get_symbols() if s.is_assigned() or s.is_imported()}
        if {"hide-input", "remove-input"} & set(tags(cell)):
            hidden |= bound
            continue
        scopes = [table]
        for scope in scopes:
            scopes += scope.get_children()
            reads = {
                s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()
            }
            used |= (reads - bound) & hidden
        hidden -= bound
    assert used == set()


def test_numbered_equations_and_tables_exist(notebook):
    words = " ".join(" ".join(prose(notebook)).split())
    shown = " ".join(o.get("data", {}).get("text/plain", "") for o in outputs(notebook))
    equations = {
        n for found in re.findall(r"[Ee]quations? \((\d)\)(?: and \((\d)\))?", words) for n in found
    }
    assert equations - {""} <= set(re.findall(r"\\tag\{(\d)\}", words))
    assert set(re.findall(r"Table ([A-Z])\b", words)) <= set(re.findall(r"Table ([A-Z])\.", shown))


def test_one_colour_has_one_meaning(notebook):
    meant = [style.VACCINE, style.PLACEBO, style.TRUTH, style.MISLED]
    meant += [*style.MODELS.values(), *style.DESIGNS.values()]
    assert len(set(meant)) == len(meant)
    bare = r"style\.(BLUE|VERMILION|GREEN|PURPLE|ORANGE|SKY|PALETTE)\b"
    assert [c.source for c in code_cells(notebook) if re.search(bare, c.source)] == []


def test_only_public_names_are_imported(notebook):
    for node in (n for cell in code_cells(notebook) for n in ast.walk(ast.parse(cell.source))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("vecross"):
            module = pkgutil.resolve_name(node.module)
            public = vars(style) if module is style else module.__all__
            for name in (alias.name for alias in node.names if alias.name not in public):
                inner = pkgutil.resolve_name(f"{node.module}.{name}")
                assert inner is style or inner.__all__


def test_the_estimator_fits_on_a_page():
    cells = nbformat.read(NOTEBOOKS / "ten_volunteers.ipynb", 4).cells
    (page,) = [cell.source for cell in cells if "estimator" in tags(cell)]
    assert len(page.splitlines()) <= 60 and "vecross" not in page
