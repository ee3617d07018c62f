"""From simulated trials to the cells of the paper's tables, and their comparison with print."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.command_options import PAPER_REPLICATES
from vecross.base.errors import InputError
from vecross.base.resources import DATA
from vecross.paper.estimands import times
from vecross.paper.scenarios import Scenario
from vecross.paper.setting import mean_slope, reach
from vecross.simulate.design import Design
from vecross.study import monte_carlo
from vecross.study.monte_carlo import Measure

_CELL = ["model", "arm", "estimand", "time", "statistic"]
KEYS = [*Scenario._fields, *_CELL]
_ROUNDING = 0.0005  # half of the last printed digit


def read_cells(name: str) -> pd.DataFrame:
    """A file of cells from `data/`. Labels are text, and empty where they do not apply."""
    labels: Any = {key: str for key in KEYS if key != "time"}
    table = pd.read_csv(DATA / name, dtype=labels, float_precision="round_trip")
    return table.fillna(dict.fromkeys(labels, ""))


def scenario_ids(cells: pd.DataFrame) -> pd.Series:
    """The ID in `SCENARIOS` of each cell's scenario."""
    parts = cells[list(Scenario._fields)].to_numpy()
    return pd.Series([Scenario(*row).id for row in parts], index=cells.index, dtype=str)


def _column(trials: pd.DataFrame, name: str) -> Any:
    """A column that is absent, because every fit failed, is all NaN."""
    return trials.get(name, np.full(len(trials), np.nan))


def _measure(
    trials: pd.DataFrame, design: Design, model: str, estimand: str, time: float, statistic: str
) -> Measure:
    """One cell of a model's estimates."""
    name = f"{model}:{estimand}:{'' if np.isnan(time) else time}"
    estimates, (first, later) = _column(trials, name), design.efficacy.log_hr([0, time])
    curve = {"log_hr": later, "log_hr_change": later - first}
    true_value = {"intercept": first, "trend": mean_slope(design), **curve}[estimand]
    if statistic == "coverage":
        return monte_carlo.coverage(estimates, _column(trials, f"{name}:se"), true_value)
    if statistic == "variance":
        return monte_carlo.variance(estimates)
    return monte_carlo.mean(estimates - true_value)


def fill(cells: pd.DataFrame, trials: pd.DataFrame, designs: Mapping[str, Design]) -> pd.DataFrame:
    """The cells, with each one's `value` and `mcse` computed from its scenario's trials."""
    measures, ids = {}, scenario_ids(cells)
    for name, rows in trials.groupby("scenario"):
        for at, model, arm, estimand, time, statistic in cells.loc[ids == name, _CELL].itertuples():
            if estimand == "frailty":
                values = _column(rows, f"frailty:{arm}:{statistic}")
                measures[at] = monte_carlo.geometric_mean(values)
            else:
                # The paper's way to draw a spline suits only its own trials.
                if model == "pspline" and time >= 0 and pd.isna(cells.at[at, "published"]):
                    model = "pspline_default"
                measures[at] = _measure(rows, designs[str(name)], model, estimand, time, statistic)
    filled = pd.DataFrame.from_dict(measures, orient="index")
    return cells.assign(value=filled["value"], mcse=filled["mcse"])


def _extras(trials: pd.DataFrame, design: Design) -> Iterator[tuple[Any, ...]]:
    """The model, estimand, time, statistic, value and error of each summary that is not printed."""
    yield "", "trials", np.nan, "count", len(trials), 0
    yield "", "failed_fits", np.nan, "count", (trials["failure"] != "").sum(), 0
    if design.crossover_cases and (never := (trials["cases"] < design.crossover_cases).sum()):
        yield "", "never_crossed", np.nan, "count", never, 0
    for name in ("cases", "crossover_time", "crossover_cases"):
        if name in trials and trials[name].notna().any():
            yield "", name, np.nan, "mean", *monte_carlo.mean(trials[name])
            yield "", name, np.nan, "sd", *monte_carlo.standard_deviation(trials[name])
    for model in ("loglinear", "pspline", "pspline_default"):
        rejected = monte_carlo.share_below(_column(trials, f"{model}:p"), 0.05)
        yield model, "waning_test", np.nan, "rejection", *rejected
    at = times(reach(design))
    for cell in product(["pspline_default"], ["log_hr"], at, ["bias", "variance", "coverage"]):
        yield *cell, *_measure(trials, design, *cell)


def extra_cells(
    cells: pd.DataFrame, trials: pd.DataFrame, designs: Mapping[str, Design]
) -> pd.DataFrame:
    """What the tables do not hold: counts, crossover, tests, and the default P-spline curve."""
    labels = dict(zip(scenario_ids(cells), cells[list(Scenario._fields)].to_numpy(), strict=True))
    rows = [
        (*labels[name], model, "", *rest)
        for name, of_scenario in trials.groupby("scenario", sort=False)
        for model, *rest in _extras(of_scenario, designs[str(name)])
    ]
    return pd.DataFrame(rows, columns=[*KEYS, "value", "mcse"])


def compare(results: pd.DataFrame, replicates: int = PAPER_REPLICATES) -> pd.DataFrame:
    """Compare each of our cells with the number that the paper prints.

    Parameters
    ----------
    results
        The `results` of `reproduce` or `stored`.
    replicates
        The number of trials of each scenario behind them.

    Returns
    -------
    cells
        The same table, with three more columns.

        - `equal`: whether the cell is the same as print after rounding.
        - `close`: whether it is at most one off in the last printed digit.
        - `z`: the difference that rounding cannot explain, over the Monte Carlo error of a
          difference between two independent studies, mcse √(1 + replicates / 10,000).

    Examples
    --------
    >>> from vecross.paper import compare, stored
    >>> cells = compare(stored().results)
    >>> len(cells), int(cells["equal"].sum())
    (1352, 1073)
    """
    if results["published"].isna().all():
        raise InputError("these results are not for the paper's setting, so it prints none of them")
    gap = results["value"] - results["published"]
    error = results["mcse"] * np.sqrt(1 + replicates / PAPER_REPLICATES)
    unexplained = gap - gap.clip(-_ROUNDING, _ROUNDING)
    # A coverage of exactly 0 or 1 in a small run has an estimated error of zero, so for coverage
    # the error is the binomial one at the printed value.
    binomial = np.sqrt((results["published"] * (1 - results["published"])).clip(0))
    binomial *= np.sqrt(1 / replicates + 1 / PAPER_REPLICATES)
    return results.assign(
        equal=gap.abs() <= _ROUNDING * (1 + 1e-9),
        close=gap.abs() <= 3 * _ROUNDING * (1 + 1e-9),
        z=unexplained / error.mask(results["statistic"] == "coverage", binomial),
    )
