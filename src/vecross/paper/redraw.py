"""The one trial behind the only replayed cells that are more than 0.001 from print.

The authors' loop draws a trial again if it has a risk interval shorter than 1e-6. In this trial
their root finder puts a case that close after a crossover. If the second draw has 3,000 people, as
in their published script, its intercept has no finite estimate, and the value at which R stops
moves the scenario's means onto the printed ones. Our own results leave the trial as first drawn.
"""

from dataclasses import replace

import pandas as pd

from vecross.base.resources import DATA
from vecross.paper.estimands import analyse
from vecross.paper.printed import PAPER_REPLICATES, scenario_ids
from vecross.paper.reproduction import streams
from vecross.paper.scenarios import SCENARIOS
from vecross.simulate.trials import Simulated, enrol, follow

__all__ = ["second_draw", "with_second_draw"]

SCENARIO = "frailty-waning-low-1-cross_1_year"
REPLICATE = 7732
_DESIGN = SCENARIOS[SCENARIO].to_design()


def _first_draw() -> Simulated:
    return follow(_DESIGN, enrol(_DESIGN, streams(None)(REPLICATE - 1)))


def second_draw() -> pd.DataFrame:
    """The trial as the authors' loop would draw it again, with 3,000 people.

    Returns
    -------
    table
        One row for each participant, with the columns `id`, `arm`, `entry`, `vaccinated`,
        `eventtime` and `status`, as `simulate_trial` describes them.
    """
    small = replace(_DESIGN, n=3_000)
    return follow(small, enrol(small, _first_draw().timeline.cohort.stream)).table()


def with_second_draw(results: pd.DataFrame) -> pd.DataFrame:
    """The scenario's biases, and what they become with R's fit of the second draw.

    Parameters
    ----------
    results
        The `results` of a full replay of the paper's study, such as those of `stored`.

    Returns
    -------
    cells
        The rows of `results` that hold this scenario's biases, with two more columns.

        - `estimate`: R's estimate from the second draw.
        - `redrawn`: the bias if that estimate replaces ours from the first draw.
    """
    from_r = pd.read_csv(DATA / "redrawn_trial.csv")
    cells = results[scenario_ids(results) == SCENARIO].merge(from_r)
    first = analyse(_DESIGN, _first_draw())
    ours = pd.Series(
        [first[f"{cell.model}:{cell.estimand}:{cell.time}"] for cell in cells.itertuples()]
    )
    return cells.assign(redrawn=cells["value"] + (cells["estimate"] - ours) / PAPER_REPLICATES)
