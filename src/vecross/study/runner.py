"""Simulate and analyse many trials of several designs, resumably and on any number of workers.

A study's folder holds its settings, and one file for each finished batch of replicates.
"""

import builtins
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.errors import InputError
from vecross.base.resources import locked, write_atomically
from vecross.simulate.design import Design
from vecross.simulate.streams import Stream
from vecross.simulate.trials import Cohort, Simulated, cohort_key, enrol, follow
from vecross.study.workers import run_all

FORMAT_VERSION = 1  # of the folder
BATCH = 25  # replicates; part of the folder's format
_WORTH_COMPILING = 20_000_000  # people, in all trials together
Row = dict[str, float | str]


def checked_replicates(replicates: Any) -> int:
    return checks.whole("replicates", replicates, 2, 1_000_000)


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
        people = self.replicates * sum(design.n for design in self.designs.values())
        if people >= _WORTH_COMPILING:
            with suppress(ImportError):  # the same numbers come without Numba, more slowly
                from vecross.cox import compiled

                compiled.use()
        # Freeing one large block makes glibc keep memory for reuse. Otherwise every trial's
        # arrays are returned to the system and faulted in again.
        np.empty(30_000_000, np.uint8)
        with ExitStack() as stack:
            if sys.platform != "emscripten":  # a browser has no threads
                from threadpoolctl import threadpool_limits

                stack.enter_context(threadpool_limits(1))  # the matrices are too small to share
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
        jobs = None if jobs is None else checks.whole("jobs", jobs, 1)
        in_notebook = hasattr(builtins, "__IPYTHON__")  # which shows stderr as if it were an error
        starts = range(0, self.replicates, BATCH)
        batches = [range(start, min(start + BATCH, self.replicates)) for start in starts]
        settings = {**self.settings, "replicates": self.replicates}
        with nullcontext() if folder is None else claim(folder, settings, outputs):
            done = {
                batch: load_batch(_batch_path(folder, batch)) if folder else None
                for batch in batches
            }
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
                        _save_batch(folder, batch, rows)
                    done[batch] = rows
                    bar.update(len(rows))
        return pd.concat(done.values(), ignore_index=True)


def _brief(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 70 else f"{text[:67]}..."


def _flat(settings: dict[str, Any]) -> dict[Any, Any]:
    """The settings as they are stored, with the nested ones named with dots."""
    return pd.json_normalize(json.loads(json.dumps(settings))).to_dict("records")[0]


def stored_settings(folder: Path) -> dict[Any, Any]:
    """The settings of the study in this folder, if there is one. Nested names have dots."""
    if not (path := folder / "study.json").exists():
        return {}
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        if (version := record["format_version"]) == FORMAT_VERSION:
            return _flat(record["settings"])
    except (ValueError, LookupError, TypeError, NotImplementedError):
        raise InputError(f"{path} is damaged, or is not a study's; use a new folder") from None
    raise InputError(f"{path} has the newer format_version {version}; upgrade vecross")


def check_settings(folder: Path, stored: dict[Any, Any], settings: dict[str, Any]) -> None:
    """Refuse a folder with other settings. Only the number of replicates may differ, by growing."""
    wanted = _flat(settings)
    stored["replicates"] = max(stored.get("replicates", 0), wanted["replicates"])
    differences = [
        f"{name} is {_brief(stored.get(name))} there, {_brief(wanted.get(name))} here"
        for name in stored | wanted
        if stored.get(name) != wanted.get(name)
    ]
    if differences:
        raise InputError(
            f"{folder} holds a study with other settings: {'; '.join(differences[:5])}. "
            "Repeat its settings, with as many replicates or more, or use a new folder."
        )


@contextmanager
def claim(folder: Path, settings: dict[str, Any], outputs: Sequence[str]) -> Iterator[None]:
    """Start a study in `folder` or reopen the same one, and keep other runs out meanwhile."""
    path = folder / "study.json"
    record = json.dumps({"format_version": FORMAT_VERSION, "settings": settings}, indent=1) + "\n"
    with locked(folder):
        if path.exists():
            check_settings(folder, stored_settings(folder), settings)
        elif taken := [name for name in ("batches", *outputs) if (folder / name).exists()]:
            raise InputError(f"{folder} is not a study folder, and {taken[0]} would be overwritten")
        else:
            write_atomically(path, record)
        yield
        # A larger number of replicates is recorded only now that they have all been run.
        write_atomically(path, record)


def _batch_path(folder: Path, replicates: range) -> Path:
    return folder / "batches" / f"{replicates.start + 1:07d}-{replicates.stop:07d}.parquet"


def _save_batch(folder: Path, replicates: range, rows: pd.DataFrame) -> None:
    """Save a batch, in place of any with which a shorter run ended."""
    path = _batch_path(folder, replicates)
    write_atomically(path, rows.to_parquet(index=False))
    for other in path.parent.glob(f"{replicates.start + 1:07d}-???????.parquet"):
        if other.name < path.name:  # The numbers are padded with zeros.
            other.unlink()


def load_batch(path: Path) -> pd.DataFrame | None:
    """None if the batch is missing or unreadable. Running it again gives the same rows."""
    try:
        return pd.read_parquet(path)
    except (OSError, ValueError):
        return None
