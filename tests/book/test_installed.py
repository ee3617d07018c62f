"""What a reader does first: install the wheel, plot twice, and run the paper with other numbers."""

import os
import re
import subprocess
import sys
import venv

import nbformat
import pandas as pd
import pytest
import yaml
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_notebook

from vecross.base.resources import NOTEBOOKS, ROOT

pytestmark = pytest.mark.slow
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
# The chapter's own example, made unlike the paper's trials in the remaining respects too.
(EXAMPLE,) = [
    example
    for cell in nbformat.read(NOTEBOOKS / "simulation_tables.ipynb", 4).cells
    for example in re.findall(r"(?s)```yaml(.*?)```", cell.source)
]
RSV = yaml.safe_load(EXAMPLE)["design"] | {"enrolment": 0.1, "crossover_duration": 0.2}
# The values, the share in the vaccine arm, and words that the page must hold.
RUNS = {
    "two_periods": (
        {"vaccine_cases": [16, 60], "placebo_cases": [162, 7], "arm_size": [6000, 3000]},
        2 / 3,
        "7 × 162/8 = 141.75",
    ),
    "log_linear": (
        {"initial_ve": 0.7, "trend": 0.5, "hazard": [0.08, 0.08, 0, 0, 0.08]}
        | {key: RSV[key] for key in ("n", "allocation", "follow_up", "crossover_time")},
        0.667,
        "The truth is 70%",
    ),
    "ten_volunteers": (
        {"file": "eight.csv", "efficacy_days": [10, 365]},
        0.5,
        "no efficacy for day 365",
    ),
    "simulation_tables": (
        {"design": RSV, "table_number": 1, "replicates": 4, "jobs": 1},
        0.667,
        "Cross at 0.75 years",
    ),
    "example_trials": ({"design": RSV, "seed": 7}, 0.667, "Estimates at 0.75 years"),
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The commands of a new environment, into which pip has put the wheel and nbconvert."""
    folder = tmp_path_factory.mktemp("installed")
    venv.create(folder, with_pip=True)
    commands = folder / ("Scripts" if sys.platform == "win32" else "bin")
    pip = [commands / "python", "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    subprocess.run(
        [*pip, "install", "--no-compile", *folder.glob("*.whl"), "nbconvert"], check=True
    )
    return commands


@pytest.fixture
def command(installed, tmp_path):
    def run(name, *arguments, fails=False):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run(
            [installed / name, *arguments],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert bool(done.returncode) == fails, done.stderr[-3000:]
        return done.stderr

    return run


@pytest.fixture
def papermill(command, tmp_path):
    def run(source, *parameters, fails=False):
        command("papermill", source, "run.ipynb", "-k", "python3", *parameters, fails=fails)
        cells = nbformat.read(tmp_path / "run.ipynb", 4).cells
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        assert not [output for output in outputs if output.get("metadata", {}).get("failed_claim")]
        return outputs

    return run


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


@pytest.mark.parametrize("name", RUNS)
def test_a_readers_trial_gives_results_and_a_page_to_send(name, papermill, command, tmp_path):
    values, allocation, words = RUNS[name]
    (tmp_path / "eight.csv").write_text(VOLUNTEERS)
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(values))
    outputs = papermill(f"vecross://{name}.ipynb", "-f", "mine.yaml", "-p", "out", "tables")
    assert not [output for output in outputs if output.get("name") == "stderr"]
    results = pd.read_csv(tmp_path / "tables/results.csv")
    assert results["allocation"].tolist() == pytest.approx([allocation] * len(results))

    command("jupyter", "nbconvert", "run.ipynb", "--to", "vecross")
    page = BeautifulSoup((tmp_path / "run.html").read_text(encoding="utf-8"), "html.parser")
    shown = " ".join(page.main.text.split())
    assert words in shown and page.select("h2")[-1].text == "Summary"
    assert not re.search(r"paper|Exercise|Solution|\$|\bnan\b", shown)
    assert not page.select("pre, code, script, a, link[rel=stylesheet]")
    assert all(image["src"].startswith("data:") and image["alt"] for image in page.select("img"))


def test_an_unknown_parameter_gets_one_line_and_no_page(papermill, command, tmp_path):
    error = papermill("vecross://two_periods", "-p", "arm_sizes", "9000", fails=True)[-1]
    (line,) = error.traceback
    assert "no parameter 'arm_sizes'; the nearest is 'arm_size'" in line
    refusal = command("jupyter", "nbconvert", "run.ipynb", "--to", "vecross", fails=True)
    assert "has not been run to its summary" in refusal and not (tmp_path / "run.html").exists()
