"""Files: where the book's sources and data are, and how to write results so that none is lost."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from vecross.base.errors import InputError

# An installed wheel carries the sources inside the package. A checkout has them beside it.
PACKAGE = Path(__file__).resolve().parents[1]
ROOT = PACKAGE / "_sources" if (PACKAGE / "_sources").is_dir() else PACKAGE.parents[1]
DATA = ROOT / "data"
NOTEBOOKS = ROOT / "notebooks"
WORKSHOP = ROOT / "book" / "workshop"

Files = Mapping[str, bytes | str]  # each one's content, by its path within a folder
_ENOUGH = 10_000_000  # bytes: more than any settings, and enough to know a file by


def read_settings(path: Path) -> str:
    """A short file of settings. It is UTF-8 or, as PowerShell writes it, UTF-16."""
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(_ENOUGH)
        if len(data) == _ENOUGH:
            raise InputError("this file is far too large to be one of settings")
        return re.sub("\r\n?", "\n", data.decode(json.detect_encoding(data)))
    except OSError as error:
        raise InputError(f"cannot open this file ({error.strerror})") from None
    except UnicodeError:
        raise InputError("this is not UTF-8; save it as plain text, in UTF-8") from None


def check_ours(path: Path, ours: Callable[[bytes], bool], remedy: str = "Move it") -> None:
    """Refuse to overwrite a file, unless it is empty or `ours` knows its content."""
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path} is not a file, and cannot be written")
    with path.open("rb") as file:
        content = file.read(_ENOUGH)
    if content and not ours(content):
        raise InputError(f"{path} was not written by vecross, and would be overwritten. {remedy}")


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write a file so that a crash leaves either the old one or the whole new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".vecross-{uuid4().hex}")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def check_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a folder is needed")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it. The run that has it may lock it again."""
    from filelock import FileLock, Timeout

    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder.resolve() / ".vecross.lock", is_singleton=True).acquire(timeout=0)
    except Timeout:
        raise InputError(f"another run is working in {folder}") from None
    with lock:
        yield


@contextmanager
def replacing(folder: Path, files: Files, stale: Iterable[str] = ()) -> Iterator[None]:
    """Write a set of files and remove the `stale` ones. If this or the block fails, do neither.

    All the old files leave before a new one comes, so not even a killed process mixes two sets.
    """
    stage = folder / ".vecross.partial"
    with locked(folder), ExitStack() as tidy, ExitStack() as undo:
        tidy.callback(shutil.rmtree, stage, ignore_errors=True)
        old = [name for name in dict.fromkeys([*stale, *files]) if (folder / name).is_file()]
        moves = [(folder / name, stage / f"old{k}") for k, name in enumerate(old)]
        for k, (name, content) in enumerate(files.items()):
            write_atomically(stage / f"new{k}", content)
            moves.append((stage / f"new{k}", folder / name))
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            undo.callback(target.replace, source)
        yield
        undo.pop_all()


def write_files(folder: Path, files: Files) -> None:
    """Write all of these files, or none."""
    with replacing(folder, files):
        pass


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Manifest(NamedTuple):
    """A JSON file that lists, under `key`, what the last run wrote in its folder."""

    name: str
    key: str
    version: int = 1

    def check(self, folder: Path, names: Iterable[str]) -> list[str]:
        """The last run's files, ending with this one. Refuse to overwrite another, or an edit."""
        check_folder(root := folder.resolve())
        try:
            record = json.loads((folder / self.name).read_bytes())
            inside = [n for n in record[self.key] if (folder / n).resolve().is_relative_to(root)]
            held = {n: _digest((folder / n).read_bytes()) for n in inside if (folder / n).is_file()}
            ours = [n for n in held if record.get("sha256", {}).get(n, held[n]) == held[n]]
            ours.append(self.name)
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            ours = []
        for name in [*names, self.name]:
            if name not in ours and os.path.lexists(folder / name):
                raise InputError(
                    f"{folder / name} is not as an earlier run left it, and would be overwritten. "
                    "Move it, or name another folder"
                )
        return ours

    @contextmanager
    def replacing(self, folder: Path, files: Mapping[str, bytes]) -> Iterator[None]:
        """Put these files in place of the last run's, as `replacing` does."""
        # The list comes first and goes last, so the next run knows whatever a killed one left.
        digests = {name: _digest(content) for name, content in files.items()}
        record = {"format_version": self.version, self.key: list(files), "sha256": digests}
        with locked(folder):
            stale = self.check(folder, files)
            with replacing(folder, {self.name: json.dumps(record, indent=1), **files}, stale):
                yield
