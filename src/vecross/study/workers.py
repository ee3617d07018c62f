"""Run a function over many inputs: here, on this machine's cores, or on a Dask cluster."""

import hashlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import TypeVar

from vecross.base.errors import InputError
from vecross.base.resources import PACKAGE

In = TypeVar("In")
Out = TypeVar("Out")

CONNECTING = 10.0  # how many seconds a scheduler has to answer
PATIENCE = 60.0  # how many seconds a cluster may be without a worker


def _cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return min(os.cpu_count() or 1, 61)  # Windows cannot wait for more processes than this


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _on_cores(work: Callable[[In], Out], inputs: Sequence[In], jobs: int) -> Iterator[Out]:
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
    try:
        for future in as_completed([pool.submit(work, item) for item in inputs]):
            yield future.result()
    except BrokenExecutor:
        raise OSError(
            "a worker process died. If memory ran out, run again with fewer jobs. A script that "
            "asks for several jobs needs the guard `if __name__ == '__main__':`."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def fingerprint() -> str:
    """A hash of the library's code. A version number would miss two checkouts that differ."""
    # Only a package's own files count. A wheel also holds the book's sources, with their scripts.
    files = [path for path in PACKAGE.rglob("*.py") if path.with_name("__init__.py").exists()]
    code = "".join(path.read_text(encoding="utf-8") for path in sorted(files, key=Path.as_posix))
    return hashlib.sha256(code.encode()).hexdigest()


def _run_checked(item: In, work: Callable[[In], Out], code: str) -> Out:
    """Run one task on a worker. Every task checks, since workers may join at any time."""
    if fingerprint() != code:
        raise InputError("a worker has another version of vecross")
    return work(item)


def _on_cluster(work: Callable[[In], Out], inputs: Sequence[In], address: str) -> Iterator[Out]:
    try:
        from distributed import Client

        client = Client(address, timeout=CONNECTING, set_as_default=False)
    except ImportError:
        raise InputError("a scheduler needs Dask: install vecross with its `dask` extra") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            left = set(client.map(_run_checked, inputs, pure=False, work=work, code=fingerprint()))
            while left:
                client.wait_for_workers(1, timeout=PATIENCE)
                done = {future for future in left if future.done()}
                left -= done
                yield from (future.result() for future in done)
                time.sleep(0.1)
        except Exception as error:  # Dask has many exceptions, and wraps some of them
            raise InputError(
                f"the Dask cluster failed ({error!r}). Check that the scheduler at {address} runs, "
                "and has workers with this version of vecross. The same command resumes the study"
            ) from error


def run_all(
    work: Callable[[In], Out], inputs: Sequence[In], jobs: int | None, scheduler: str | None
) -> Iterator[Out]:
    """The results, in the order in which they finish. With no number of jobs, use all cores."""
    if scheduler is not None and inputs:
        return _on_cluster(work, inputs, scheduler)
    jobs = min(jobs or _cores(), len(inputs))
    return _on_cores(work, inputs, jobs) if jobs > 1 else map(work, inputs)
