"""Run the paper's simulation study, or any part of it."""

import difflib
import json
import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.errors import InputError, warn
from vecross.base.resources import DATA, check_folder
from vecross.paper import paper_table, printed
from vecross.paper.estimands import analyse, times
from vecross.paper.scenarios import SCENARIOS, Scenario, design_names
from vecross.paper.setting import LIMITS, changed, changes, checked, plan_keys, reach, used_by
from vecross.simulate.design import Design
from vecross.simulate.plan_file import Source
from vecross.simulate.r_streams import Lecuyer, Mersenne
from vecross.simulate.streams import NumpyStream, Stream
from vecross.study.runner import FORMAT_VERSION, Study, checked_replicates

AUTHORS_SEED = 12511
_OUTPUTS = ("results.csv", "results_extras.csv", "results_sample.csv", "results_provenance.json")
_PAPERS = {name: scenario.to_design() for name, scenario in SCENARIOS.items()}


class _Frames(NamedTuple):
    results: pd.DataFrame
    extras: pd.DataFrame
    trials: pd.DataFrame


class Reproduction(_Frames):
    """The named tuple of `results`, `extras` and `trials`, which `reproduce` describes."""

    # The designs are no field, so that the result still unpacks into three.
    designs: Mapping[str, Design] = _PAPERS

    def _replace(self, /, **frames: Any) -> "Reproduction":
        """Without its designs, a copy's tables would carry the paper's labels."""
        copy = Reproduction(**self._asdict() | frames)
        copy.designs = self.designs
        return copy

    def table(self, number: int) -> paper_table.PaperTable:
        """One table in the paper's layout.

        Parameters
        ----------
        number
            Its number in the paper.

        Returns
        -------
        table
            A `PaperTable`, with the rows of the scenarios that were run.
        """
        if number not in (numbers := self.results["table"].unique().tolist()):
            raise InputError(f"this run has the tables {numbers}, and not {number!r}")
        return paper_table.arrange(number, self.results, self.extras, self.designs)

    def with_settings(self) -> pd.DataFrame:
        """Every cell beside its design, so that the cells of several runs can be joined.

        Returns
        -------
        cells
            The `results`, and the counts and tests among the `extras`. Each has its `scenario`, and
            a column for each of a plan's `[trial]` keys.
        """
        extras = self.extras.query("estimand != 'log_hr'")
        cells = pd.concat([self.results, extras], ignore_index=True).astype({"table": "Int64"})
        cells.insert(0, "scenario", printed.scenario_ids(cells))
        keys = [plan_keys(design) | {"scenario": name} for name, design in self.designs.items()]
        return pd.DataFrame(keys).merge(cells.drop(columns=["study", "hazard", "frailty_variance"]))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write each table as CSV and LaTeX, and `results` as `results.csv`.

        Parameters
        ----------
        folder
            The folder. Files from an earlier call are replaced, and any others are left alone.
        """
        self.check_folder(folder)
        paper_table.save_files(Path(folder), _files(self))

    @staticmethod
    def check_folder(folder: str | PathLike[str]) -> None:
        """Refuse a folder in which `save` would overwrite a study, or another `results.csv`.

        Parameters
        ----------
        folder
            The folder, which need not exist.
        """
        check_folder(Path(folder))
        if (Path(folder) / "study.json").exists():
            raise InputError(f"out must be another folder, as {folder} holds a study")
        paper_table.check_start(Path(folder) / "results.csv", ",".join(["table", *printed.KEYS]))


def _files(result: Reproduction) -> dict[str, str]:
    files = {"results.csv": paper_table.as_csv(result.results)}
    for number in result.results["table"].unique():
        files |= paper_table.table_files(result.table(number))
    return files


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
        if name not in list(SCENARIOS):
            nearest = difflib.get_close_matches(str(name), list(SCENARIOS), n=1, cutoff=0)[0]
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
    return published.assign(mcse=np.nan, published=published["value"]).reset_index(drop=True)


def _with_setting(
    cells: pd.DataFrame, setting: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Design]]:
    """The cells and their scenarios' designs, with a reader's values in place of the paper's."""
    ids = printed.scenario_ids(cells)
    papers = {name: design for name, design in _PAPERS.items() if name in set(ids)}
    designs = {name: changed(design, setting) for name, design in papers.items()}
    if names := sorted(set(setting).difference(*map(used_by, papers.values()))):
        warn(f"these scenarios have no use for {' or '.join(names)}", stacklevel=3)
    if designs == papers:
        return cells, designs
    labels = {}
    for name, design in designs.items():
        hazard = "own" if "hazard" in setting["design"] else SCENARIOS[name].hazard
        variance = SCENARIOS[name].frailty_variance and f"{design.frailty_variance:g}"
        own = {"hazard": hazard, "frailty_variance": variance, "design": design_names(design)[0]}
        labels[name] = SCENARIOS[name]._replace(**own)
    return _relabelled(cells, labels, designs)


def _of_design(design: Design, tables: Any) -> tuple[pd.DataFrame, dict[str, Design]]:
    """The rows that one design would have in Tables 1 and 2."""
    ve = "waning" if changes(design.efficacy) else "constant"
    name = f"main-{ve}-half-parallel"
    label = Scenario("own", ve, "own", "", design_names(design)[0])
    return _relabelled(_select(name, tables), {name: label}, {name: design})


def _relabelled(
    cells: pd.DataFrame, labels: dict[str, Scenario], designs: dict[str, Design]
) -> tuple[pd.DataFrame, dict[str, Design]]:
    """The paper's cells for other designs. Scenarios that have become the same are run once."""
    scenarios = pd.DataFrame([labels[name] for name in printed.scenario_ids(cells)])
    at = dict(zip(times(2), times(reach(next(iter(designs.values())))), strict=True))
    cells = cells.assign(**scenarios, time=cells["time"].map(at), published=np.nan)
    cells = cells.drop_duplicates(["table", *printed.KEYS], ignore_index=True)
    return cells, {labels[name].id: design for name, design in designs.items()}


def paper_study(designs: dict[str, Design], replicates: int, seed: int | None) -> Study:
    """A study that analyses these designs as the paper does."""
    settings: dict[str, Any] = {"command": "reproduce", "scenarios": list(designs), "seed": seed}
    if any(design != _PAPERS.get(name) for name, design in designs.items()):
        settings["designs"] = {name: asdict(design) for name, design in designs.items()}
    return Study(designs, streams(seed), analyse, checked_replicates(replicates), settings)


def reproduce(
    scenarios: str | Sequence[str] | Design = (),
    *,
    tables: int | Sequence[int] = (),
    replicates: int = printed.PAPER_REPLICATES,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
    design: Source | None = None,
    design_name: str | None = None,
    n: int | None = None,
    constant_ve: float | None = None,
    initial_ve: float | None = None,
    trend: float | None = None,
    hazard_scale: float | None = None,
    crossover_time: float | None = None,
    crossover_cases: int | None = None,
) -> Reproduction:
    """Simulate the paper's scenarios, with its values or your own, and compute its tables.

    The result is a `Reproduction`: a named tuple of `results`, `extras` and `trials`. Each of the
    parameters from `design` onwards keeps the paper's value if it is None.

    Parameters
    ----------
    scenarios
        IDs from `SCENARIOS`. The default is all 31. Or one `Design`, in years, for its rows of
        Tables 1 and 2.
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
    design
        A plan's path, or a mapping with some of its `[trial]` keys, in years. It replaces the
        paper's values, and the parameters below replace it. Its trigger replaces both of the
        paper's. If its efficacy changes, the constant vaccine takes its highest `ve`; if not, the
        waning vaccine starts there. A plan's times are turned into years.
    design_name
        Which of the plan's designs, if it has several.
    n
        Participants in each trial.
    constant_ve
        The efficacy that does not wane.
    initial_ve
        The efficacy that wanes, just after vaccination.
    trend
        The yearly rise in its log hazard ratio.
    hazard_scale
        What multiplies the placebo hazards.
    crossover_time
        The time of crossover in years, in place of one year.
    crossover_cases
        The cases that trigger crossover, in place of 150.

    Returns
    -------
    results
        One row for each printed cell.

        - `table`: the number of the paper's table.
        - `study`, `ve`, `hazard`, `frailty_variance`, `design`: the scenario.
        - `model`, `arm`, `estimand`, `time`, `statistic`: what the cell measures.
        - `value`: our number.
        - `mcse`: its Monte Carlo standard error.
        - `published`: the paper's number, or NaN if the setting is not the paper's.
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
    values = n, constant_ve, initial_ve, trend, hazard_scale, crossover_time, crossover_cases
    setting = checked(design, design_name, dict(zip(LIMITS, values, strict=True)))
    if not isinstance(scenarios, Design):
        cells, designs = _with_setting(_select(scenarios, tables), setting)
    elif given := [name for name, value in setting.items() if value != {}]:
        raise InputError(f"give a Design or {', '.join(given)}, not both")
    else:
        cells, designs = _of_design(scenarios, tables)
    study = paper_study(designs, replicates, None if seed is None else checks.whole("seed", seed))
    study.settings["tables"] = sorted(set(cells["table"]))
    folder = None if out is None else Path(out)
    trials = study.run(folder, _OUTPUTS, jobs, scheduler, progress)
    results = printed.fill(cells, trials, designs)
    result = Reproduction(results, printed.extra_cells(cells, trials, designs), trials)
    result.designs = designs
    if folder is not None:
        _save(result, study, folder)
    return result


def _save(result: Reproduction, study: Study, folder: Path) -> None:
    failed = result.trials["failure"] != ""
    sample = result.trials[result.trials["replicate"].isin([1, study.replicates]) | failed]
    names = ("vecross", "numpy", "scipy", "numba")
    provenance = {
        "format_version": FORMAT_VERSION,
        **study.settings,
        "replicates": study.replicates,
        "failed_fits": int(failed.sum()),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": {name: version(name) for name in names if find_spec(name)},
    }
    texts = [
        *map(paper_table.as_csv, (result.results, result.extras, sample)),
        json.dumps(provenance, indent=1) + "\n",
    ]
    paper_table.save_files(folder, _files(result) | dict(zip(_OUTPUTS, texts, strict=True)))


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
        pd.read_csv(DATA / f"{prefix}results_sample.csv").fillna({"failure": ""}),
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
