"""From a path or a table in memory to a `Table`, whatever the format."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO, Any

from vecross.base.errors import InputError
from vecross.read.formats.request import Request
from vecross.read.formats.text import read_text
from vecross.read.table import MOST, Table, check_size, listing, numbered

COMPRESSED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
SIGNATURES: dict[bytes, str] = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "Excel",
    rb"PAR1": "Parquet",
    rb"ARROW1|FEA1": "Feather",
    rb"\xff{4}[\x00-\xff]{3}\x00": "Arrow stream",
    rb"HEADER RECORD\*{7}LIB": "SAS transport",
    rb"\x00{12}\xc2\xea\x81\x60": "SAS",
    rb"<stata_dta>": "Stata",
    rb"\$FL[23]": "SPSS",
    rb"RD[XA][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}": "R",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "Dataset-JSON",
}
# Some files have no signature, and a damaged file should be named for what it was.
SUFFIXES = {
    ".dta": "Stata",
    ".sas7bdat": "SAS",
    ".xpt": "SAS transport",
    ".parquet": "Parquet",
    ".dsjc": "Dataset-JSON",
    ".por": "SPSS portable",
}
WITH_SHEETS = ("Excel", "SAS transport", "R", "Dataset-JSON")


def load(source: Any, request: Request) -> tuple[str, Table]:
    """The name of the format, and the table: from a file, or from polars or Arrow."""
    if isinstance(source, str | PathLike):
        return _from_file(Path(source).expanduser(), request)
    if hasattr(source, "schema") and hasattr(source, "__arrow_c_stream__"):
        from vecross.read.formats.arrow import as_frame

        return "an Arrow or polars table", numbered(as_frame(source))
    raise InputError(
        f"Data are a path, or a pandas, polars or Arrow table, not a {type(source).__name__}."
    )


def _from_file(path: Path, request: Request) -> tuple[str, Table]:
    kind = "data"
    try:
        check_size(size=path.stat().st_size)
        with path.open("rb") as file:
            data, suffix = _unpack(_contents(file), path.name)
        if not data:
            raise InputError("The file is empty.")
        marked = (kind for signature, kind in SIGNATURES.items() if re.match(signature, data))
        kind = next(marked, SUFFIXES.get(suffix.lower(), "text"))
        if request.sheet is not None and kind not in WITH_SHEETS:
            raise InputError(f"A sheet was named, but a {kind} file has no sheets or datasets.")
        return kind, _parse(data, kind, request)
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
        raise InputError(
            f"Cannot read {path.name} as a {kind} file. It may be damaged, encrypted or of "
            f"another kind ({error})."
        ) from error


def _parse(data: bytes, kind: str, request: Request) -> Table:
    """Import the one reader that this kind of file needs, and call it."""
    if kind == "text":
        return read_text(data, request)
    if kind == "Excel":
        from vecross.read.formats.excel import read_excel

        return read_excel(data, request)
    if kind == "R":
        from vecross.read.formats.r_data import read_r

        return read_r(data, request)
    if kind == "Dataset-JSON":
        from vecross.read.formats.dataset_json import read_dataset_json

        return read_dataset_json(data, request)
    if kind in ("Parquet", "Feather", "Arrow stream"):
        from vecross.read.formats.arrow import read_arrow

        return read_arrow(data, kind)
    from vecross.read.formats.sas_stata_spss import read_package

    return read_package(data, kind, request)


def _contents(stream: IO[bytes]) -> bytes:
    buffer = io.BytesIO()
    while buffer.tell() <= MOST["bytes"] and (block := stream.read(1 << 20)):
        buffer.write(block)
    check_size(size=buffer.tell())
    return buffer.getvalue()


def _unpack(data: bytes, name: str) -> tuple[bytes, str]:
    """What a zip of one file or a compressed file holds, and the ending of its name."""
    if data.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "mimetype" in archive.namelist():
                raise InputError("This is an OpenDocument file. Save it as Excel or CSV.")
            if "[Content_Types].xml" not in archive.namelist():  # which makes it a workbook
                member = _only_member(archive)
                check_size(size=member.file_size)
                data, name = _contents(archive.open(member)), member.filename
    for signature, unpack in COMPRESSED.items():
        if re.match(signature, data):
            data, name = _contents(unpack(io.BytesIO(data))), PurePosixPath(name).stem
            break
    return _inflate(data), PurePosixPath(name).suffix


def _inflate(data: bytes) -> bytes:
    """What a bare zlib stream holds, which is how CDISC compresses Dataset-JSON."""
    # Text can begin with a valid header too, such as "x^", and is then returned as it is.
    if len(data) < 2 or data[0] & 0x8F != 8 or int.from_bytes(data[:2]) % 31:
        return data
    stream = zlib.decompressobj()
    try:
        inflated = stream.decompress(data, MOST["bytes"] + 1)
    except zlib.error:
        return data
    check_size(size=len(inflated))
    if not stream.eof and inflated.lstrip().startswith(b"{"):
        raise InputError("The compressed file is cut short.")
    return inflated if stream.eof else data


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    litter = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$|Thumbs\.db$|$)")
    members = [member for member in archive.infolist() if not litter.search(member.filename)]
    if len(members) != 1:
        held = listing(member.filename for member in members) or "no file"
        raise InputError(f"A zip file must hold one file, and this holds {held}. Unpack it.")
    return members[0]
