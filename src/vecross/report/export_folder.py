"""The folder of an export, in which one export replaces another whole or not at all."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from vecross.base.errors import InputError
from vecross.base.resources import write_atomically

MANIFEST = "contents.json"  # the files of the last export, which alone may be replaced
_STAGE = ".vecross.partial"


@contextmanager
def exported(folder: Path, files: dict[str, bytes]) -> Iterator[None]:
    """Put the files in place of the last export. Put that back if this or the block fails."""
    manifest = json.dumps({"format_version": 1, "vecross_export": list(files)}, indent=1) + "\n"
    # The list comes first and goes last. So even if the process is killed, the folder holds files
    # of one export only, and the next export knows them for ours.
    files = {MANIFEST: manifest.encode(), **files}
    earlier, stage = _earlier(folder), folder / _STAGE
    for name in files:
        if name not in earlier and os.path.lexists(folder / name):
            raise InputError(
                f"{folder / name} is not from an earlier export, and would be overwritten. Move "
                "it, or give --export another folder"
            )
    moves = [(folder / name, stage / f"old_{name}") for name in earlier]
    moves += [(stage / name, folder / name) for name in files]
    stage.mkdir(parents=True, exist_ok=True)
    try:
        for name, content in files.items():
            write_atomically(stage / name, content)
        with ExitStack() as undo:
            for source, target in moves:
                source.replace(target)
                undo.callback(target.replace, source)
            yield
            undo.pop_all()
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _earlier(folder: Path) -> list[str]:
    """The files of the last export that are still there, with their list last."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--export must name a folder, and {folder} is a file")
    try:
        record = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        names = {Path(name).name for name in record["vecross_export"]} - {MANIFEST}
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [name for name in [*sorted(names), MANIFEST] if (folder / name).is_file()]
