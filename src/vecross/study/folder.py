"""A study folder: its settings, and one file for each finished batch of replicates."""

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from vecross.base.errors import InputError
from vecross.base.resources import write_atomically

FORMAT_VERSION = 1


def _brief(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 70 else f"{text[:67]}..."


def _differences(stored: Any, wanted: Any, name: str = "") -> list[str]:
    """A phrase for each setting that differs. Nested settings are named with dots."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        differences = []
        for key in {**stored, **wanted}:
            differences += _differences(stored.get(key), wanted.get(key), f"{name}.{key}")
        return differences
    if stored == wanted:
        return []
    return [f"{name.removeprefix('.')} is {_brief(stored)} there, {_brief(wanted)} here"]


def _check_settings(path: Path, settings: dict[str, Any]) -> None:
    """Refuse a folder with other settings. Only the number of replicates may differ, by growing."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        version, stored = record["format_version"], record["settings"]
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged, or is not a vecross study; use a new folder"
        ) from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this vecross reads {FORMAT_VERSION}; "
            "upgrade vecross or use a new folder"
        )
    if isinstance(stored, dict) and stored.get("replicates", 0) < settings["replicates"]:
        stored["replicates"] = settings["replicates"]
    wanted = json.loads(json.dumps(settings))  # as they would be stored, with lists for tuples
    if differences := _differences(stored, wanted):
        raise InputError(
            f"{path.parent} holds a study with other settings: {'; '.join(differences[:5])}. "
            "Repeat its settings, with as many replicates or more, or use a new folder."
        )


@contextmanager
def claim(folder: Path, settings: dict[str, Any], outputs: Sequence[str]) -> Iterator[None]:
    """Start a study in `folder` or reopen the same one, and keep other runs out meanwhile."""
    from filelock import FileLock, Timeout

    if folder.is_file():
        raise InputError(f"{folder} is a file, and a study needs a folder")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "study.json"
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"another run is working in {folder}") from None
    record = json.dumps({"format_version": FORMAT_VERSION, "settings": settings}, indent=1) + "\n"
    with lock:
        if path.exists():
            _check_settings(path, settings)
        else:
            for name in ("batches", *outputs):
                if (folder / name).exists():
                    raise InputError(
                        f"{folder} is not a study folder, and its {name} would be overwritten; "
                        "use a new folder"
                    )
            write_atomically(path, record)
        (folder / "batches").mkdir(exist_ok=True)
        yield
        # A larger number of replicates is recorded only now that they have all been run.
        write_atomically(path, record)


def _batch_path(folder: Path, replicates: range) -> Path:
    return folder / "batches" / f"{replicates.start + 1:07d}-{replicates.stop:07d}.parquet"


def save_batch(folder: Path, replicates: range, rows: pd.DataFrame) -> None:
    buffer = io.BytesIO()
    rows.to_parquet(buffer, index=False)
    write_atomically(_batch_path(folder, replicates), buffer.getvalue())


def load_batch(folder: Path, replicates: range) -> pd.DataFrame | None:
    """None if the batch is missing or unreadable. Running it again gives the same rows."""
    try:
        return pd.read_parquet(_batch_path(folder, replicates))
    except (OSError, ValueError):
        return None


def drop_short_batches(folder: Path, batches: Sequence[range]) -> None:
    """Remove the short last batch of an earlier run, once a longer batch has replaced it."""
    names = [_batch_path(folder, batch).name for batch in batches]
    name_by_first_replicate = {name.partition("-")[0]: name for name in names}
    for path in (folder / "batches").glob("???????-???????.parquet"):
        # The numbers are padded with zeros, so the shorter batch has the name that sorts first.
        if path.name < name_by_first_replicate.get(path.name.partition("-")[0], ""):
            path.unlink()
