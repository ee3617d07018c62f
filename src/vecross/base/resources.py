"""Files: where the book's sources and data are, and how to write a result safely."""

import os
from pathlib import Path

# An installed wheel carries the sources inside the package. A checkout has them beside it.
_PACKAGE = Path(__file__).resolve().parents[1]
_BUNDLED = _PACKAGE / "_sources"

ROOT = _BUNDLED if _BUNDLED.is_dir() else _PACKAGE.parents[1]
DATA = ROOT / "data"
NOTEBOOKS = ROOT / "notebooks"


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write a file so that a crash leaves either the old one or the whole new one."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
