"""An nbgrader course with one assignment, and a trial for each student."""

import shutil
from pathlib import Path

import numpy as np

from vecross.base.resources import WORKSHOP
from vecross.simulate.design import Design
from vecross.simulate.efficacy import Efficacy
from vecross.simulate.trials import simulate_trial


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
