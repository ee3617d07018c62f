"""From a path or a table in memory to a `Table`. The ending of a file's name says its format."""

import io
import re
import zipfile
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from vecross.base.errors import InputError
from vecross.read.formats.grid import COMPRESSED, Request, contents
from vecross.read.table import Table, check_size, listing, numbered

# Each format with its endings, and the module whose `read` takes it. Any other ending is text.
FORMATS = {
    "Excel": (".xlsx .xlsm .xls", "excel"),
    "SAS": (".sas7bdat .xpt", "sas_stata_spss"),
    "Stata": (".dta", "sas_stata_spss"),
    "SPSS": (".sav .zsav .por", "sas_stata_spss"),
    "R": (".rds .rda .rdata", "r_data"),
    "Dataset-JSON": (".json .ndjson .dsjc", "dataset_json"),
    "Parquet": (".parquet .pq", "arrow"),
    "Feather": (".feather .arrow .ipc", "arrow"),
    "text": ("", "text"),
}
WITH_SHEETS = ("Excel", "R", "Dataset-JSON")
LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$|Thumbs\.db$|$)")  # in a zip


def load(source: Any, request: Request) -> tuple[str, Table]:
    """The name of the format, and the table: from a file, or from polars or Arrow."""
    if hasattr(source, "schema") and hasattr(source, "__arrow_c_stream__"):
        from vecross.read.formats.arrow import as_frame

        return "an Arrow or polars table", numbered(as_frame(source))
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"Data are a path, or a pandas, polars or Arrow table, not a {type(source).__name__}."
        )
    path, kind = Path(source).expanduser(), "compressed"
    try:
        data, ending = _unpacked(path)
        kind = next((kind for kind in FORMATS if ending in FORMATS[kind][0].split()), "text")
        if not data:
            raise InputError("The file is empty.")
        if request.sheet is not None and kind not in WITH_SHEETS:
            raise InputError(f"A sheet was named, but a {kind} file has no sheets or datasets.")
        return kind, import_module(f"{__package__}.{FORMATS[kind][1]}").read(data, ending, request)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"{path.name} is a {kind} file, and reading one needs the package {error.name}, which "
            "is not here. Save the data as CSV or Excel, or use an installed vecross."
        ) from None
    except Exception as error:  # each reader has its own exceptions for a damaged file
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"Cannot open {path}: {error.strerror}.") from None
        advice = " Save the data frame alone, with saveRDS." if kind == "R" else ""
        raise InputError(
            f"Cannot read {path.name} as a {kind} file. It may be damaged, encrypted or not of the "
            f"kind that its name says ({error}).{advice}"
        ) from error


def _unpacked(path: Path) -> tuple[bytes, str]:
    """What the file holds, and the ending of its name, both without any compression."""
    check_size(size=path.stat().st_size)
    ending = path.suffix.lower()
    with COMPRESSED.get(ending, open)(path, "rb") as file:
        data = contents(file)
    if ending != ".zip":
        return data, Path(path.stem).suffix.lower() if ending in COMPRESSED else ending
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = [name for name in archive.namelist() if not LITTER.search(name)]
    if len(names) != 1:
        held = listing(names) or "no file"
        raise InputError(f"A zip file must hold one file, and this holds {held}. Unpack it.")
    return contents(archive.open(names[0])), Path(names[0]).suffix.lower()
