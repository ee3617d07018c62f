"""Run the paper's simulation study, or any part of it."""

import difflib
import json
import platform
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import distributions, version
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from vecross import checks
from vecross.errors import InputError
from vecross.paper import printed
from vecross.paper.estimands import analyse
from vecross.paper.scenarios import SCENARIOS
from vecross.resources import write_atomically
from vecross.simulate.r_streams import Lecuyer, Mersenne
from vecross.simulate.streams import NumpyStream, Stream
from vecross.study.folder import FORMAT_VERSION
from vecross.study.runner import Study

AUTHORS_SEED = 12511
_OUTPUTS = ("results.csv", "results_extras.csv", "results_sample.csv", "results_provenance.json")


class Reproduction(NamedTuple):
    """The result of `reproduce`, which describes these three tables."""

    results: pd.DataFrame
    extras: pd.DataFrame
    trials: pd.DataFrame


def streams(seed: int | None) -> Callable[[int], Stream]:
    """Each replicate's stream. With no seed, those that R's doRNG gave the authors' trials."""
    if seed is not None:
        return partial(NumpyStream, seed)
    # The streams' own seed is the first draw from R's default generator, as a whole number.
    lecuyer_seed = int(Mersenne(AUTHORS_SEED).uniform(1)[0] * (2**32 - 1))
    return partial(Lecuyer, lecuyer_seed)


def _select(scenarios: str | Sequence[str], tables: int | Sequence[int]) -> pd.DataFrame:
    """The printed cells of these scenarios and tables."""
    published = printed.read_cells("published.csv")
    names = [scenarios] if isinstance(scenarios, str) else list(scenarios)
    for name in names:
        if name not in SCENARIOS:
            nearest = difflib.get_close_matches(name, list(SCENARIOS), n=1, cutoff=0)[0]
            raise InputError(
                f"there is no scenario '{name}'; the nearest is '{nearest}', and "
                "`vecross reproduce --list` shows them all"
            )
    numbers = checks.numbers("table", tables)
    unknown = np.setdiff1d(numbers, published["table"])
    if len(unknown):
        raise InputError(f"the simulation tables are 1, 2 and 4 to 10, not {unknown[0]:g}")
    if names:
        published = published[printed.scenario_ids(published).isin(names)]
    if len(numbers):
        published = published[published["table"].isin(numbers)]
    if published.empty:
        raise InputError("none of those scenarios appears in those tables")
    return published


def paper_study(names: Sequence[str], replicates: int, seed: int | None) -> Study:
    designs = {name: SCENARIOS[name].to_design() for name in SCENARIOS if name in names}
    settings = {"command": "reproduce", "scenarios": list(designs), "seed": seed}
    return Study(designs, streams(seed), analyse, replicates, settings)


def reproduce(
    scenarios: str | Sequence[str] = (),
    *,
    tables: int | Sequence[int] = (),
    replicates: int = printed.PAPER_REPLICATES,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Reproduction:
    """Simulate the paper's scenarios and compute the cells of its tables.

    The result is a named tuple of `results`, `extras` and `trials`.

    Parameters
    ----------
    scenarios
        IDs from `SCENARIOS`. The default is all 31.
    tables
        Only the cells of these tables, and the scenarios that they need.
    replicates
        Trials for each scenario.
    seed
        Draw fresh numbers from NumPy. By default the paper's own are replayed.
    out
        A study folder to save to, or to resume.
    jobs
        Processes to use; None for all cores.
    scheduler
        The address of a Dask scheduler to use instead.
    progress
        Show a progress bar.

    Returns
    -------
    results
        One row for each printed cell.

        - `table`: the number of the paper's table.
        - `study`, `ve`, `hazard`, `frailty_variance`, `design`: the scenario.
        - `model`, `arm`, `estimand`, `time`, `statistic`: what the cell measures.
        - `value`: our number.
        - `mcse`: its Monte Carlo standard error.
        - `published`: the paper's number.
    extras
        Summaries that the paper does not print: counts, crossover, tests of waning, and the default
        P-spline. The columns are those of `results`, without `table` and `published`.
    trials
        One row for each simulated trial.

        - `scenario`: its ID in `SCENARIOS`.
        - `replicate`: its number, from 1.
        - `failure`: why a fit failed, or empty.
        - `cases`: the number of cases.
        - `crossover_time`, `crossover_cases`: the time of the trigger, and the cases by then.
        - `model:estimand:time`: an estimate, with `:se` added for its standard error.
        - `model:p`: the p-value of that model's test of waning.
        - `frailty:arm:statistic`: a summary of the frailties of those who were never cases.

    Examples
    --------
    >>> from vecross.paper import reproduce
    >>> run = reproduce("main-waning-half-cross_1_year", replicates=3, seed=1)
    >>> run.trials["cases"].tolist()
    [303, 287, 305]
    """
    published = _select(scenarios, tables)
    seed = None if seed is None else checks.whole("seed", seed)
    study = paper_study(printed.scenario_ids(published).tolist(), replicates, seed)
    study.settings["tables"] = sorted(set(published["table"]))
    folder = None if out is None else Path(out)
    trials = study.run(folder, _OUTPUTS, jobs, scheduler, progress)
    result = Reproduction(
        printed.printed_cells(published, trials), printed.extra_cells(trials), trials
    )
    if folder is not None:
        _save(result, study, folder)
    return result


def _is_installed(package: str) -> bool:
    return next(iter(distributions(name=package)), None) is not None


def _save(result: Reproduction, study: Study, folder: Path) -> None:
    trials = result.trials
    sample = trials[trials["replicate"].isin([1, study.replicates]) | (trials["failure"] != "")]
    provenance = {
        "format_version": FORMAT_VERSION,
        **study.settings,
        "replicates": study.replicates,
        "failed_fits": int((trials["failure"] != "").sum()),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": {
            name: version(name)
            for name in ("vecross", "numpy", "scipy", "numba")
            if _is_installed(name)
        },
    }
    tables = (result.results, result.extras, sample)
    texts = [table.to_csv(index=False, lineterminator="\n") for table in tables]
    for name, text in zip(_OUTPUTS, [*texts, json.dumps(provenance, indent=1) + "\n"], strict=True):
        write_atomically(folder / name, text)


def stored(fresh: bool = False) -> Reproduction:
    """The full run that ships with the book, as the named tuple that `reproduce` returns.

    Parameters
    ----------
    fresh
        Give the same study on NumPy's random numbers instead of the paper's.

    Returns
    -------
    results
        One row for each printed cell, with the columns that `reproduce` describes.
    extras
        Summaries that the paper does not print, likewise.
    trials
        Only each scenario's first and last trial, and any with a failed fit.

    Examples
    --------
    >>> from vecross.paper import stored
    >>> stored().results["table"].drop_duplicates().sort_values().tolist()
    [1, 2, 4, 5, 6, 7, 8, 9, 10]
    """
    prefix = "fresh/" if fresh else ""
    return Reproduction(
        printed.read_cells(f"{prefix}results.csv"),
        printed.read_cells(f"{prefix}results_extras.csv"),
        pd.read_csv(printed.DATA / f"{prefix}results_sample.csv").fillna({"failure": ""}),
    )


def describe(result: Reproduction, replicates: int, seed: int | None) -> str:
    """How a run of the paper's study stands against print, in a few lines."""
    failures = result.trials["failure"][result.trials["failure"] != ""]
    lines = [f"{len(result.trials):,} trials, {len(failures):,} with a failed fit."]
    for reason, count in failures.value_counts().items():
        lines.append(f"  {count:,} left out of the failed models' summaries: {reason}")

    # Only a full run on the paper's own numbers replays its trials, and never where cases
    # trigger the crossover.
    cells = printed.compare(result.results, replicates)
    whole_replay = seed is None and replicates == printed.PAPER_REPLICATES
    is_replayed = (cells["design"] != "cross_150_cases") & whole_replay
    replayed, others = cells[is_replayed], cells[~is_replayed]
    if len(replayed):
        lines.append(
            f"{len(replayed):,} cells replay the paper's trials: {replayed['equal'].sum():,} "
            f"equal print, and {replayed['close'].sum():,} are within 0.001 of it."
        )
    if len(others):
        lines.append(
            f"{len(others):,} cells can match print only to Monte Carlo error: "
            f"{(others['z'].abs() < 3).sum():,} are within 3 standard errors of it."
        )
    return "\n".join(lines)
