"""Every chapter, run through papermill with values that go against its story."""

import ast
import shutil
import subprocess
from types import SimpleNamespace

import nbformat
import pandas as pd
import papermill
import pytest
from papermill.translators import translate_parameters

import vecross
from vecross import InputError
from vecross.base.resources import DATA, NOTEBOOKS
from vecross.book import require
from vecross.publish.chapters import failed_claims, tags
from vecross.publish.execute import OwnKernel

FEW = {"replicates": 4}
# The values, and part of a notice that they must bring. None if the story holds for any values.
CONTRARY = {
    "two_periods": ({"vaccine_cases": [10, 45], "placebo_cases": [100, 5]}, None),
    "ladder": ({"vaccine_cases": [2, 30, 9], "distortion": 0.7, "crossover_month": 1}, None),
    "log_linear": ({"initial_ve": 0.95, "n": 3000, "seed": 3}, None),
    "ten_volunteers": ({"risk_set_day": 310, "efficacy_days": [5]}, None),
    "calendar_time": ({"wave": 1, **FEW}, None),
    "flexible_curves": ({"true_ve": [0.8, 0.8, 0.8], **FEW}, None),
    "example_trials": ({"n": 9000, "trend": -1, "interim_cases": 250}, None),
    "paper_tables": ({"brackets": "errors"}, None),
    "r_and_sas": ({"example": "constant", "digits": 9}, None),
    "main_study": (
        {"scenario": "main-constant-same-parallel", "late_ve": -4, "start": 1.4, **FEW},
        None,
    ),
    "heterogeneity": ({"frailty_variance": 0, "n": 3000}, None),
    "assumptions": (
        {"n": 2000, "risk_ratio": 1, "uptake": 1, "new_strain_ve": 0.9, "late_dose_ratio": 2} | FEW,
        None,
    ),
    "own_trial": ({"look_cases": 40, "model": "pspline"}, None),
    "design_trial": ({"ve": [0.5, 0.8], "placebo_cases": 20, **FEW}, None),
    "case_study": ({"wave": "Omicron BA.1"}, None),
    "checklist": ({"ve": 0.2, "trend": -1}, None),
    "between_tests": ({"gap": 0.05, "n": 1500, **FEW}, None),
    "weights": ({"risk_ratio": 1, "n": 2000, **FEW}, None),
    "strains": ({"arrival": 0.5, "n": 5000}, None),
    "boosters": ({"booster_ve": 0.8, "older_ve": 0.8, "n": 4000}, None),
    "simulation_tables": ({"table_number": 1, "trend": -0.5, "jobs": 1, **FEW}, None),
    "since_the_paper": ({"old_before": [1, 4], "old_after": 1}, "enough cases"),
    "reproduction_report": ({"scenario": "main-constant-same-parallel", **FEW}, None),
}

# What the first chapters must say in place of their usual conclusions, with no notice.
REVERSED = {
    "two_periods": "is evidence of waning",
    "ladder": "the 2 in period 1",
    "ten_volunteers": "Volunteer 4 falls ill that day",
    "calendar_time": "there is nothing to bias study time",
    "flexible_curves": "little evidence against a line",
    "assumptions": "one line overstates efficacy",
    "example_trials": "The second trial never reaches 250 cases",
    "r_and_sas": "Not all the numbers agree to 9 decimal places",
}
# The five notebooks of the paper itself run on the library's core alone.
COMMISSIONED = ("two_periods", "log_linear", "ten_volunteers", "main_study", "example_trials")
OUTSIDE_THE_CORE = ("vecross.methods", "vecross.planning", "vecross.report", "vecross.publish")


def run(name, values, folder):
    """The executed chapter, and the names of the modules that it loaded."""
    notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("import sys; print(*sys.modules)"))
    nbformat.write(notebook, path := folder / f"{name}.ipynb")
    papermill.execute_notebook(
        path, folder / "out.ipynb", values, kernel_manager_class=OwnKernel, progress_bar=False
    )
    executed = nbformat.read(folder / "out.ipynb", 4)
    printed = executed.cells.pop().outputs
    return executed, "".join(output.text for output in printed).split()


@pytest.mark.slow
@pytest.mark.parametrize("name", [path.stem for path in sorted(NOTEBOOKS.glob("*.ipynb"))])
def test_a_chapter_runs_and_flags_what_no_longer_holds(name, tmp_path):
    values, notice = CONTRARY[name]
    notebook, loaded = run(name, values, tmp_path)
    if name in COMMISSIONED:
        assert [module for module in loaded if module.startswith(OUTSIDE_THE_CORE)] == []
    if name == "two_periods":  # A reader in a browser would have to wait for SciPy.
        assert "scipy" not in loaded
    if notice is None:  # the sentences follow the numbers
        assert failed_claims(notebook) == []
    else:
        assert notice in " ".join(failed_claims(notebook))
    if name in REVERSED:
        shown = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        prose = " ".join(output.get("data", {}).get("text/markdown", "") for output in shown)
        assert REVERSED[name] in " ".join(prose.split())
        assert failed_claims(notebook) == []
    if name == "own_trial":
        assert "look-cases 40 " in str(notebook) and "model pspline" in str(notebook)
    if name == "case_study":
        assert failed_claims(notebook) == []
        assert "The interval includes 1" in str([cell.get("outputs") for cell in notebook.cells])


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_an_unknown_parameter_stops_a_chapter(path, monkeypatch):
    """The cells run here, as papermill would order them. `test_installed` uses a real kernel."""
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    (at,) = [k for k, cell in enumerate(cells) if "parameters" in tags(cell)]
    earlier = [line for cell in cells[:at] for line in ast.parse(cell.source).body]
    imports = [
        ast.unparse(line) for line in earlier if isinstance(line, ast.Import | ast.ImportFrom)
    ]
    name = cells[at].source.split()[0].rstrip(":")
    injected = translate_parameters("python3", "python", {f"{name}x": 1})
    sources = [*imports, cells[at].source, injected, cells[at + 1].source]
    shell = SimpleNamespace(user_ns={"In": sources})
    monkeypatch.setattr("IPython.core.getipython.get_ipython", lambda: shell)
    with pytest.raises(InputError, match=f"no parameter '{name}x'; the nearest is '{name}'"):
        exec("\n".join(sources), {})


def test_require_counts_the_values_and_lists_the_choices():
    with pytest.raises(InputError, match="wave must be one of Delta, Omicron, not 'Beta'"):
        require("wave", "Beta", among=["Delta", "Omicron"])
    with pytest.raises(InputError, match="vaccine_cases must .* least 0"):
        require("vaccine_cases", [-1, 5], 0, whole=True, size=2)
    with pytest.raises(InputError, match=r"put -y 'vaccine_cases: \[8, 30\]'"):
        require("vaccine_cases", "(8, 30)", 0, whole=True, size=2)
    require("at", 0.5, 0, 1, size=0)
    with pytest.raises(InputError, match="ve must be 2 values"):
        require("ve", [0.5], 0, 1, size=2)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R, with survival")
@pytest.mark.parametrize(("example", "stem"), [("waning", "in_r"), ("constant", "in_r.constant")])
def test_the_stored_results_from_r_come_from_the_script_that_the_chapter_shows(
    example, stem, tmp_path
):
    vecross.example(example).to_csv(tmp_path / "trial.csv", index=False)
    command = ["Rscript", DATA / "in_r.R", "trial.csv", "out.csv"]
    printed = subprocess.check_output(command, cwd=tmp_path, encoding="utf-8")
    found, stored = pd.read_csv(tmp_path / "out.csv"), pd.read_csv(DATA / f"{stem}.csv")
    pd.testing.assert_frame_equal(found, stored, rtol=1e-4)
    assert printed == (DATA / f"{stem}.txt").read_text(encoding="utf-8")
