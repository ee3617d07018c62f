"""Execute notebooks with the interpreter that is running, whatever kernels are installed.

`make notebooks` runs this module, to execute the named notebooks of a checkout, or all, in place.
"""

import atexit
import os
import secrets
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

from vecross.base.errors import InputError
from vecross.base.resources import NOTEBOOKS
from vecross.publish.chapters import tidy
from vecross.publish.sources import without_colour

CELL_TIMEOUT = 600  # seconds


class OwnKernel(AsyncKernelManager):
    """This interpreter's kernel. Pass it to nbclient or papermill as `kernel_manager_class`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # With nowhere to look for a "python3" kernel, Jupyter falls back on sys.executable.
        self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
        if os.name == "posix":  # Over TCP, kernels that start side by side can pick the same port.
            self.transport, self.ip = "ipc", f"{tempfile.gettempdir()}/{secrets.token_hex(6)}"

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        options["env"] = {**options.get("env", os.environ), **default_settings()}
        await super().start_kernel(**options)


@cache
def default_settings() -> dict[str, str]:
    """Environment variables under which IPython and Matplotlib ignore the user's own settings."""
    folder = Path(tempfile.mkdtemp(prefix="vecross-settings-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / "matplotlibrc").touch()
    return {
        "IPYTHONDIR": str(folder),
        "MATPLOTLIBRC": str(folder / "matplotlibrc"),
        "MPLBACKEND": "",
        "PYTHONSTARTUP": "",
    }


def execute_file(path: Path, **defaults: str) -> None:
    """Execute a notebook in its own folder and store the outputs. A failure changes nothing.

    `defaults` are environment variables for the kernel, unless the user has set them.
    """
    client = NotebookClient(
        nbformat.read(path, as_version=4),
        kernel_name="python3",
        kernel_manager_class=OwnKernel,
        extra_arguments=["--HistoryManager.enabled=False", "--IPKernelApp.log_level=ERROR"],
        timeout=CELL_TIMEOUT,
        record_timing=False,
        coalesce_streams=True,
    )
    try:
        notebook = client.execute(cwd=str(path.parent), env={**defaults, **os.environ})
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        raise InputError(f"{path.name} failed. {without_colour(str(error))}") from error
    tidy(notebook)
    nbformat.write(notebook, path)


def execute_files(paths: Sequence[Path], **defaults: str) -> dict[str, float]:
    """Execute notebooks side by side, with a line of progress, and return each one's seconds."""
    # Matplotlib announces its first search for fonts; let it do so here, not in a chapter.
    import matplotlib.font_manager  # noqa: F401

    def run(path: Path) -> tuple[str, float]:
        start = time.perf_counter()
        execute_file(path, OPENBLAS_NUM_THREADS="1", **defaults)
        seconds = time.perf_counter() - start
        print(f"Executed {path.parent.name}/{path.name} in {seconds:.0f} s", flush=True)
        return path.stem, seconds

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        return dict(pool.map(run, paths))


if __name__ == "__main__":
    named = [NOTEBOOKS / f"{name}.ipynb" for name in sys.argv[1:]]
    try:
        execute_files(named or sorted(NOTEBOOKS.glob("*.ipynb")))
    except (InputError, OSError) as error:
        sys.exit(str(error))
