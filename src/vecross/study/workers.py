"""Run a function over many inputs: here, on this machine's cores, or on a Dask cluster."""

import hashlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from vecross.base.errors import InputError

In = TypeVar("In")
Out = TypeVar("Out")

PATIENCE = 60.0  # how many seconds a cluster may be without a worker


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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

    if sys.platform == "win32":
        jobs = min(jobs, 61)  # Windows cannot wait for more processes than this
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
    files = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    code = "".join(path.read_text(encoding="utf-8") for path in files)
    return hashlib.sha256(code.encode()).hexdigest()


def _run_if_same_code(item: In, work: Callable[[In], Out], expected: str) -> Out:
    """Run one task on a worker. Every task checks, since workers may join at any time."""
    if fingerprint() != expected:
        raise InputError("a Dask worker has another version of vecross; install this one on all")
    return work(item)


def _on_cluster(work: Callable[[In], Out], inputs: Sequence[In], address: str) -> Iterator[Out]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: install vecross with its `dask` extra") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            futures = client.map(
                _run_if_same_code, inputs, pure=False, work=work, expected=fingerprint()
            )
            yield from _as_finished(client, set(futures), address)
        except InputError:
            raise
        except Exception as error:  # Dask has many exceptions, and wraps some of them
            if isinstance(error, CancelledError | OSError) or client.status != "running":
                cause = f"lost the Dask scheduler at {address}"
            else:
                cause = (
                    f"the Dask cluster failed ({type(error).__name__}: {error}). Check that its "
                    "workers have this version of vecross"
                )
            raise InputError(f"{cause}. The same command resumes the study") from error


def _as_finished(client: Any, waiting: set[Any], address: str) -> Iterator[Any]:
    """The futures' results as they finish. Give up if the cluster stays without workers."""
    last_seen = time.monotonic()
    while waiting:
        done = {future for future in waiting if future.done()}
        waiting -= done
        yield from (future.result() for future in done)
        if done or client.nthreads():
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > PATIENCE:
            raise InputError(
                f"the Dask scheduler at {address} has had no workers for {PATIENCE:g} seconds; "
                f"start some with `dask worker {address}`"
            )
        time.sleep(0.1)


def run_all(
    work: Callable[[In], Out], inputs: Sequence[In], jobs: int, scheduler: str | None
) -> Iterator[Out]:
    """The results, in the order in which they finish."""
    if scheduler is not None and inputs:
        yield from _on_cluster(work, inputs, scheduler)
    elif min(jobs, len(inputs)) > 1:
        yield from _on_cores(work, inputs, min(jobs, len(inputs)))
    else:
        yield from map(work, inputs)
