"""A chapter's `results.csv`. Every row has the run's settings, so that runs can be joined."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from vecross.base.errors import InputError
from vecross.base.resources import check_folder, write_files

FORMAT_VERSION = 1


class Results:
    """Where a run's numbers go. It refuses at once a folder in which others would be lost.

    Parameters
    ----------
    notebook
        The chapter's name.
    out
        The folder, or None to write nothing.
    """

    def __init__(self, notebook: str, out: str | PathLike[str] | None) -> None:
        self.notebook, self.folder = notebook, None if out is None else Path(out)
        if self.folder is not None:
            check_folder(self.folder)
            path = self.folder / "results.csv"
            mark = f"\n{notebook},{FORMAT_VERSION},".encode()
            if path.exists() and mark not in path.read_bytes():
                raise InputError(f"out must be another folder: {path} is not this notebook's")

    def save(self, rows: pd.DataFrame, settings: Mapping[str, Any]) -> None:
        """Write the file, in place of an earlier run's.

        Parameters
        ----------
        rows
            The results. A column may also hold a setting that differs between them.
        settings
            The values that all the rows share.
        """
        if self.folder is not None:
            shared = {"notebook": self.notebook, "format_version": FORMAT_VERSION, **settings}
            whole = pd.DataFrame([shared]).merge(rows, how="cross")
            whole = whole.assign(**whole.select_dtypes(object).map(_plain))
            text = whole.to_csv(index=False, lineterminator="\n")
            write_files(self.folder, {"results.csv": text})


def _plain(value: Any) -> Any:
    """Several values are written as a plan's list, and one as a number."""
    if isinstance(value, tuple | list):
        return value[0] if len(value) == 1 else list(value)
    return value
