"""Wheels made from what is installed, so that a course or a site needs no build tool or network."""

import re
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from wheel.wheelfile import WheelFile

from vecross.base.resources import DATA, PACKAGE

# Compiled code, Numba's cache, and metadata that is written afresh or belongs to one installation
_LEFT_OUT = re.compile(
    r"^\.\./|\.(pyc|so|pyd|nbc|nbi)$|-info/(METADATA|RECORD|WHEEL|INSTALLER|REQUESTED|\w+\.json)$"
)
_WHEEL = "Wheel-Version: 1.0\nGenerator: vecross\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def _installed(name: str) -> dict[str, Path]:
    return {file.as_posix(): Path(file.locate()) for file in metadata.files(name) or ()}


def own_wheel(folder: Path, requires: Sequence[str] | None = None) -> Path:
    """vecross with its data, but without the book's sources, which hold the solutions."""
    files = {name: path for name, path in _installed("vecross").items() if ".dist-info/" in name}
    for source, place in (PACKAGE, "vecross"), (DATA, "vecross/_sources/data"):
        inside = (path.relative_to(source) for path in source.rglob("*"))
        files |= {f"{place}/{p.as_posix()}": source / p for p in inside if p.parts[0] != "_sources"}
    return _write(folder, files, requires)


def repack(folder: Path, name: str) -> Path:
    """A package that works as plain Python. Its requirements are left to whoever asks for it."""
    return _write(folder, _installed(name), ())


def _write(folder: Path, files: dict[str, Path], requires: Sequence[str] | None) -> Path:
    """Write a wheel of these files. `requires`, if given, replaces the package's requirements."""
    (about,) = [name for name in files if re.fullmatch(r"[^/]+\.dist-info/METADATA", name)]
    first, _, rest = files[about].read_text(encoding="utf-8").partition("\n")
    if requires is not None:
        first += "".join(f"\nRequires-Dist: {name}" for name in requires)
        rest = re.sub(r"(?m)^Requires-.*\n", "", rest)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / about.replace(".dist-info/METADATA", "-py3-none-any.whl")
    with WheelFile(path, "w") as wheel:
        for name, file in sorted(files.items()):
            if file.is_file() and not _LEFT_OUT.search(name):
                wheel.writestr(name, file.read_bytes())
        wheel.writestr(about, f"{first}\n{rest}")
        wheel.writestr(about.replace("METADATA", "WHEEL"), _WHEEL)
    return path
