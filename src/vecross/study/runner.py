"""Simulate and analyse many trials of several designs, resumably and on any number of workers."""

import builtins
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.simulate.cohort import Cohort, cohort_key, enrol
from vecross.simulate.design import Design
from vecross.simulate.streams import Stream
from vecross.simulate.trials import Simulated, follow
from vecross.study.folder import claim, drop_short_batches, load_batch, save_batch
from vecross.study.workers import cores, run_all

BATCH = 25  # replicates; part of the folder's format
MAX_REPLICATES = 1_000_000
_WORTH_COMPILING = 20_000_000  # people, in all trials together
Row = dict[str, float | str]


@dataclass(frozen=True)
class Study:
    """Every design, once for each replicate. The callables must be picklable.

    `stream(k)` gives the random numbers of replicate k, from 0. All designs start from them, so
    results depend neither on the workers nor on which other designs are run. `analyse` turns a
    trial into a row of numbers; it leaves out those of a failed fit and gives the reason under
    "failure". `settings` must pin down everything but the number of replicates.
    """

    designs: dict[str, Design]
    stream: Callable[[int], Stream]
    analyse: Callable[[Design, Simulated], Row]
    replicates: int
    settings: dict[str, Any]

    def __post_init__(self) -> None:
        replicates = checks.whole("replicates", self.replicates, 2, MAX_REPLICATES)
        object.__setattr__(self, "replicates", replicates)

    def replicate(self, k: int) -> list[Row]:
        """One row for each design. Designs that would draw the same cohort share it."""
        cohorts: dict[tuple[Any, ...], Cohort] = {}
        rows = []
        for name, design in self.designs.items():
            key = cohort_key(design)
            if key not in cohorts:
                cohorts[key] = enrol(design, self.stream(k))
            row = self.analyse(design, follow(design, cohorts[key]))
            rows.append({"scenario": name, "replicate": k + 1, "failure": "", **row})
        return rows

    def batch(self, replicates: range) -> tuple[range, pd.DataFrame]:
        """One worker's task. The range is returned too, since tasks finish in any order."""
        from threadpoolctl import threadpool_limits

        people = self.replicates * sum(design.n for design in self.designs.values())
        if people >= _WORTH_COMPILING:
            with suppress(ImportError):  # the same numbers come without Numba, more slowly
                from vecross.cox.table import compiled

                compiled.use()
        # Freeing one large block makes glibc keep memory for reuse. Otherwise every trial's
        # arrays are returned to the system and faulted in again.
        np.empty(30_000_000, np.uint8)
        with threadpool_limits(1):  # the matrices are too small to share between threads
            return replicates, pd.DataFrame([row for k in replicates for row in self.replicate(k)])

    def run(
        self,
        folder: Path | None = None,
        outputs: Sequence[str] = (),
        jobs: int | None = 1,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """One row for each trial. With a `folder`, batches are saved there and never run twice.

        `outputs` names the files that the caller will write there. `jobs=None` is all cores.
        """
        from tqdm import tqdm

        if sys.platform == "emscripten":  # a browser has no threads or processes
            jobs = 1
            tqdm.monitor_interval = 0
        jobs = cores() if jobs is None else checks.whole("jobs", jobs, 1)
        in_notebook = hasattr(builtins, "__IPYTHON__")  # which shows stderr as if it were an error
        starts = range(0, self.replicates, BATCH)
        batches = [range(start, min(start + BATCH, self.replicates)) for start in starts]
        settings = {**self.settings, "replicates": self.replicates}
        with nullcontext() if folder is None else claim(folder, settings, outputs):
            done = {batch: load_batch(folder, batch) if folder else None for batch in batches}
            waiting = [batch for batch in batches if done[batch] is None]
            with tqdm(
                total=self.replicates * len(self.designs),
                initial=(self.replicates - sum(map(len, waiting))) * len(self.designs),
                unit=" trials",
                smoothing=0.05,
                file=sys.stdout if in_notebook else sys.stderr,
                mininterval=0.5 if in_notebook or sys.stderr.isatty() else 30,
                disable=not progress,
            ) as bar:
                for batch, rows in run_all(self.batch, waiting, jobs, scheduler):
                    if folder is not None:
                        save_batch(folder, batch, rows)
                    done[batch] = rows
                    bar.update(len(rows))
            if folder is not None:
                drop_short_batches(folder, batches)
        return pd.concat(done.values(), ignore_index=True)
