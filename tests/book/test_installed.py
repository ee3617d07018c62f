"""What a reader does first: install the wheel, plot twice, and run the paper with other numbers."""

import os
import subprocess
import sys
import venv

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from vecross.base.resources import ROOT

pytestmark = pytest.mark.slow
SIMULATION = "vecross://simulation_tables.ipynb"  # as the README spells it
VOLUNTEERS = """id,arm,entry,Xstart,Xend,eventtime,status
Ann,placebo,3,,,40,1
Bo,vaccine,5,100,130,300,1
Cy,placebo,9,110,140,300,1
Di,vaccine,12,,,55.5,1
Ed,placebo,20,,,70,1
Flo,vaccine,21,120,150,400,0
Gus,placebo,30,125,155,420,0
Hal,vaccine,33,105,135,250,1
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The commands of a new environment, into which pip has put the wheel and nothing else."""
    folder = tmp_path_factory.mktemp("installed")
    venv.create(folder, with_pip=True)
    commands = folder / ("Scripts" if sys.platform == "win32" else "bin")
    pip = [commands / "python", "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    subprocess.run([*pip, "install", "--no-compile", *folder.glob("*.whl")], check=True)
    return commands


@pytest.fixture
def papermill(installed, tmp_path):
    def run(source, *parameters, fails=False):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [installed / "papermill", source, "run.ipynb", "-k", "python3", *parameters]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert bool(done.returncode) == fails, done.stderr[-3000:]
        cells = nbformat.read(tmp_path / "run.ipynb", 4).cells
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        assert not [output for output in outputs if output.get("metadata", {}).get("failed_claim")]
        return outputs

    return run


def prose(outputs):
    shown = [output.get("data", {}) for output in outputs]
    return " ".join(
        " ".join(d.get("text/markdown") or d.get("text/plain", "") for d in shown).split()
    )


def test_each_fit_and_plot_is_shown_and_the_settings_are_untouched(papermill, tmp_path):
    cells = [
        "import matplotlib.pyplot as plt, vecross\nplt.rcParams['font.size'] = 17\n"
        "assert 'site-packages' in vecross.__file__\ntrial = vecross.example('waning')",
        *[
            "vecross.fit(trial).plot();",
            "vecross.fit(trial, 'pspline').plot();",
            "plt.plot([1, 2]);",
        ],
        "assert plt.rcParams['font.size'] == 17 and not plt.rcParams['axes.grid']",
    ]
    nbformat.write(new_notebook(cells=list(map(new_code_cell, cells))), tmp_path / "mine.ipynb")
    outputs = papermill("mine.ipynb", "-l", "python")
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ("{vaccine_cases: [8, 30], placebo_cases: [162, 7]}", "7 × 162/8 = **141.75**"),
        ("{vaccine_cases: [0, 3], placebo_cases: [25, 2]}", "cannot be rebuilt"),
    ],
)
def test_two_periods(papermill, counts, words):
    assert words in prose(papermill("vecross://two_periods", "-y", counts))


def test_log_linear(papermill):
    outputs = papermill("vecross://log_linear", "-p", "initial_ve", "0.7", "-p", "n", "8000")
    assert "Efficacy is then 70% at first" in prose(outputs)


def test_ten_volunteers(papermill, tmp_path):
    (tmp_path / "eight.csv").write_text(VOLUNTEERS)
    values = "{file: eight.csv, efficacy_days: [10, 365]}"
    words = prose(papermill("vecross://ten_volunteers", "-y", values))
    assert "Volunteer Ann falls ill" in words and "Volunteer 9" not in words
    assert "VE(10) =" in words and "VE(365)" not in words and "beyond the data" in words


def test_the_tables_of_a_readers_trial_go_into_one_folder(papermill, tmp_path):
    own = ["-p", "n", "12000", "-p", "initial_ve", "0.9", "-p", "seed", "7", "-p", "out", "tables"]
    words = prose(papermill("vecross://example_trials", *own))
    assert "randomises 12,000" in words and "Every number is equal" not in words
    for number in ("2", "1"):
        more = ["-p", "table_number", number, "-p", "replicates", "5"]
        assert "is not the paper's" in prose(papermill(SIMULATION, *own, *more))
    for number in (1, 2, 3):
        assert "12,000 people" in (tmp_path / f"tables/table_{number}.tex").read_text()
        assert "from 90% to 56.7%" in (tmp_path / f"tables/table_{number}.csv").read_text()
    assert pd.read_csv(tmp_path / "tables/results.csv")["published"].isna().all()


@pytest.mark.parametrize(
    ("name", "parameter", "value", "line"),
    [
        ("simulation_tables", "initial_ve", "90", "initial_ve must be"),
        ("two_periods", "vaccine_cases", "(8, 30)", "-y 'vaccine_cases: [8, 30]'"),
    ],
)
def test_a_bad_parameter_gets_one_line(papermill, name, parameter, value, line):
    error = papermill(f"vecross://{name}", "-p", parameter, value, fails=True)[-1]
    assert len(error.traceback) == 1 and line in error.traceback[0]
