"""The contributing page's walk through one fit is the way that a fit goes."""

import re
import sys
from pathlib import Path

from hard_trials import TRIALS
from numpy.random import default_rng

import vecross

PAGE = Path(__file__).parents[1] / "book/reference/contributing.md"


def test_a_fit_comes_to_the_functions_in_the_order_given(tmp_path):
    steps = re.findall(r"^\d+\. `(\S+\.py)`: `(\S+)`", PAGE.read_text("utf-8"), re.M)
    TRIALS["Paper, crossover at one year"].simulate(default_rng(1)).to_csv(tmp_path / "trial.csv")
    reached = {}

    def note(frame, event, _):
        if event == "call":
            reached[frame.f_code] = None

    sys.setprofile(note)
    try:
        vecross.fit(tmp_path / "trial.csv")
    finally:
        sys.setprofile(None)
    called = [("/".join(Path(code.co_filename).parts[-2:]), code.co_qualname) for code in reached]
    assert steps and [step for step in called if step in steps] == steps
