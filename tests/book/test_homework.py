"""The homework goes through the real nbgrader, by the commands of the instructors' guide."""

import gzip
import math
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import zipfile

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from vecross.base.resources import ROOT, WORKSHOP
from vecross.publish.workshop import write_homework

pytestmark = pytest.mark.slow

GUIDE = (ROOT / "book/instructors.md").read_text(encoding="utf-8")
GENERATE, *MARK = re.findall(r"(?m)^nbgrader (.*)", GUIDE)


def nbgrader(course, command):
    command = [sys.executable, "-m", "nbgrader", *shlex.split(command)]
    # As if the environment were activated, and the user had no kernels of their own.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    env = os.environ | {"PATH": path, "JUPYTER_DATA_DIR": str(course / ".jupyter")}
    done = subprocess.run(command, cwd=course, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def line_by_hand(frame, until=math.inf):
    """The intercept, the trend and its standard error, from the partial likelihood alone."""
    days = frame.query("status == 1 and eventtime <= @until")["eventtime"]
    t = days.to_numpy()[:, None]
    at_risk = (frame["entry"].to_numpy() < t) & (t <= frame["eventtime"].to_numpy())
    since = np.nan_to_num(t - frame["vaccinated"].to_numpy()).clip(0)
    x = np.stack([since > 0, since], axis=-1)
    of_cases = x[np.arange(len(days)), days.index].sum(axis=0)

    def chances(theta):
        risk = at_risk * np.exp(x @ theta)
        return risk / risk.sum(axis=1, keepdims=True), np.log(risk.sum(axis=1)).sum()

    def loss(theta):
        p, log_total = chances(theta)
        return log_total - of_cases @ theta, np.tensordot(p, x) - of_cases

    theta = minimize(loss, [-1.5, 0.5], jac=True).x
    p = chances(theta)[0][..., None]
    centred = x - (p * x).sum(axis=1, keepdims=True)
    information = np.tensordot(p * centred, centred, axes=([0, 1], [0, 1]))
    return *theta, math.sqrt(np.linalg.inv(information)[1, 1])


def solve(path):
    """The twelve numbers, worked out without vecross."""
    frame = pd.read_csv(path)
    cases = frame[frame["status"] == 1]
    p1, p2, v1, v2 = cases.groupby(["arm", cases["crossover"].notna()]).size()
    factor = math.exp(1.96 * math.sqrt(1 / v2 + 1 / p2))
    a, b, se = line_by_hand(frame)
    return {
        "ve_1": 1 - v1 / p1,
        "ve_2": 1 - v2 / (p2 * p1 / v1),
        "lower": v2 / p2 / factor,
        "upper": v2 / p2 * factor,
        "intercept": a,
        "trend": b,
        "ve_at_first": 1 - math.exp(a),
        "ve_at_18_months": 1 - math.exp(a + 1.5 * b),
        "among_three": 1 / (1 + math.exp(-b) + math.exp(-a - 1.2 * b)),
        "among_two": 1 / (1 + math.exp(-b)),
        "se_at_crossover": line_by_hand(frame, until=1)[2],
        "se_at_end": se,
    }


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    course = tmp_path_factory.mktemp("homework")
    write_homework(course, 4, seed=1)
    nbgrader(course, GENERATE)
    return course


def test_right_partial_blank_and_copied_answers_get_their_marks(course):
    release = course / "release/durability"
    first, second = (solve(release / f"trials/student_0{n}.csv.gz") for n in (1, 2))
    right = {name: f"{value:.3f}" for name, value in first.items()} | {"student": "student_01"}
    partly = {
        "student": "student_02",
        "ve_1": f"{second['ve_1']:.1%}",
        "ve_2": f"{second['ve_2']:.3f}".replace(".", ","),
        "intercept": second["intercept"],
        "trend": second["trend"] + 0.01,
        "among_three": second["among_three"],
        "among_two": 100 * second["among_two"],
    }
    archive = course / "downloaded/durability/archive"
    archive.mkdir(parents=True)
    # The fourth student hands in the first one's notebook, with the first one's name inside.
    with zipfile.ZipFile(archive / "submissions.zip", "w") as handed_in:
        for number, answers in enumerate([right, partly, {}, right], start=1):
            notebook = nbformat.read(release / "homework.ipynb", as_version=4)
            for cell in notebook.cells:
                for name, value in answers.items():
                    cell.source = re.sub(f'(?m)^{name} = ""', f'{name} = "{value}"', cell.source)
            name = f"late_123_student_0{number}_homework-1.ipynb"
            handed_in.writestr(name, nbformat.writes(notebook))
    for command in MARK:
        nbgrader(course, command)
    grades = pd.read_csv(course / "grades.csv", index_col="student_id").sort_index()
    assert grades["score"].tolist() == [16, 3 + 4, 0, 0]
    assert grades["max_score"].tolist() == [20] * 4


def test_nothing_handed_out_holds_an_answer_or_the_way_to_one(course):
    release = course / "release/durability"
    trials = sorted(release.glob("trials/*"))
    assert {*release.rglob("*.*")} == {release / "homework.ipynb", *trials}
    assert len({gzip.decompress(path.read_bytes()) for path in trials}) == 4
    columns = {"id", "arm", "entry", "vaccinated", "eventtime", "status", "crossover"}
    assert set(pd.read_csv(trials[0])) == columns
    given = nbformat.read(release / "homework.ipynb", as_version=4).cells
    assert not any(cell.get("outputs") for cell in given)
    source = nbformat.read(WORKSHOP / "homework.ipynb", as_version=4).cells
    secret = re.findall(r"(?s)### BEGIN.*?### END", "\n".join(cell.source for cell in source))
    secret += [cell.source for cell in source if cell.id == "advice"]
    lines = {line.strip() for part in secret for line in part.splitlines()}
    handed_out = "\n".join(cell.source for cell in given)
    calls = re.compile(r"import |.*vecross\.(fit|read_trial)\(trial,|.*read_trial")  # as asked
    leaked = [line for line in lines if len(line) > 12 and line in handed_out]
    assert len(lines) > 40 and [line for line in leaked if not calls.match(line)] == []
