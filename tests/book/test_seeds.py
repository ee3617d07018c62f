"""No chapter's conclusion rests on its seed. `make seeds` runs copies of them under five others."""

import os
import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from vecross.base.resources import NOTEBOOKS
from vecross.publish.chapters import failed_claims, tags
from vecross.publish.execute import execute_file


def seed_cells(notebook):
    cells = [cell for cell in notebook.cells if "parameters" in tags(cell)]
    return [cell for cell in cells if re.search(r"(?m)^seed\b", cell.source)]


def notices(notebook, seed, path):
    cells = seed_cells(notebook)
    assert cells, "this chapter has no seed parameter"
    cells[0].source += f"\nseed = {seed}"
    nbformat.write(notebook, path)
    execute_file(path)
    return failed_claims(nbformat.read(path, 4))


STORED = sorted(NOTEBOOKS.glob("*.ipynb"))
SEEDED = [path.stem for path in STORED if seed_cells(nbformat.read(path, 4))]


@pytest.mark.seeds
@pytest.mark.parametrize("seed", range(1001, 1006))
@pytest.mark.parametrize("name", os.environ.get("VECROSS_CHAPTERS", "").split() or SEEDED)
def test_a_chapters_claims_hold_under_another_seed(name, seed, tmp_path):
    path = NOTEBOOKS / f"{name}.ipynb"
    assert notices(nbformat.read(path, 4), seed, tmp_path / path.name) == []


def test_a_claim_that_rests_on_its_seed_is_found(tmp_path):
    parameters = new_code_cell("seed: int = 1", metadata={"tags": ["parameters"]})
    claim = new_code_cell("from vecross.book import claim\nclaim(seed == 1, 'luck holds')")
    (notice,) = notices(new_notebook(cells=[parameters, claim]), 1001, tmp_path / "lucky.ipynb")
    assert "luck holds" in notice


def test_the_books_simulated_chapters_are_found():
    assert {"log_linear", "main_study", "assumptions"} <= set(SEEDED)
