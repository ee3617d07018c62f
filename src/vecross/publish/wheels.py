"""Wheels made from what is installed, so that a course or a site needs no build tool or network."""

import base64
import hashlib
import zipfile
from collections.abc import Mapping, Sequence
from importlib.metadata import Distribution, distribution
from pathlib import Path

from vecross.base.resources import DATA

_PACKAGE = Path(__file__).parents[1]
_COMPILED = (".pyc", ".so", ".pyd", ".nbc", ".nbi")  # The last two are Numba's cache.
# Metadata that is written afresh, or that belongs to one installation.
_NOT_COPIED = ("METADATA", "RECORD", "WHEEL", "INSTALLER", "REQUESTED")


def own_wheel(folder: Path, requires: Sequence[str] | None = None) -> Path:
    """vecross with its data, but without the book's sources, which hold the solutions."""
    files = {f"vecross/_sources/data/{p.relative_to(DATA).as_posix()}": p for p in DATA.rglob("*")}
    for path in _PACKAGE.rglob("*"):
        name = path.relative_to(_PACKAGE)
        if "_sources" not in name.parts:
            files[f"vecross/{name.as_posix()}"] = path
    return _write(folder, distribution("vecross"), files, requires)


def repack(folder: Path, name: str) -> Path:
    """A package that works as plain Python. Its requirements are left to whoever asks for it."""
    package = distribution(name)
    files = {
        file.as_posix(): Path(file.locate())
        for file in package.files or ()
        if file.parts[0] != ".." and ".dist-info" not in file.parts[0]
    }
    return _write(folder, package, files, ())


def _write(
    folder: Path, package: Distribution, files: Mapping[str, Path], requires: Sequence[str] | None
) -> Path:
    """Write a wheel of these files. `requires`, if given, replaces the package's requirements."""
    stem = f"{package.name.lower().replace('-', '_')}-{package.version}"
    info = f"{stem}.dist-info"
    files = dict(files)
    for file in package.files or ():  # the rest of the metadata, such as licences and commands
        is_metadata = file.parts[0].endswith(".dist-info")
        if is_metadata and file.name not in _NOT_COPIED and file.suffix != ".json":
            files["/".join([info, *file.parts[1:]])] = Path(file.locate())
    contents = {
        name: path.read_bytes()
        for name, path in sorted(files.items())
        if path.is_file() and path.suffix not in _COMPILED
    }
    head, _, description = (package.read_text("METADATA") or "").partition("\n\n")
    if requires is not None:
        kept = [line for line in head.splitlines() if not line.startswith("Requires-")]
        head = "\n".join([*kept, *(f"Requires-Dist: {name}" for name in requires)])
    contents[f"{info}/METADATA"] = f"{head}\n\n{description}".encode()
    contents[f"{info}/WHEEL"] = (
        b"Wheel-Version: 1.0\nGenerator: vecross\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    )
    record = [f"{name},sha256={_digest(data)},{len(data)}" for name, data in contents.items()]
    contents[f"{info}/RECORD"] = "\n".join([*record, f"{info}/RECORD,,\n"]).encode()
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{stem}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, data in contents.items():
            wheel.writestr(name, data)
    return path


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
