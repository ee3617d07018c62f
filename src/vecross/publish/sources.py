"""The book's sources: which files they are, in what order, and the tools that build them."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml

from vecross.base.errors import InputError

SOURCES = ("_config.yml", "_toc.yml", "book", "notebooks", "data")
LAUNCH = ".launch"  # this file, beside the sources, asks for buttons that run the chapters
EXECUTED = ".executed.json"  # and this one holds the seconds that each took, by its name

# [text](target), but not ![an image](file)
LINK = re.compile(r"(?<!!)\[((?:[^\[\]]|\[[^\[\]]*\])+)\]\(([^()\s]+)\)")


def require_sources(root: Path) -> None:
    if not (root / "_toc.yml").is_file():
        raise InputError(
            "this copy of vecross came from a course folder, and has the library but not the book. "
            "Install it from its repository."
        )


def require_extra(purpose: str, extra: str, *modules: str) -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        raise InputError(
            f"{purpose} needs the '{extra}' extra ({', '.join(missing)} not found). "
            f"Install vecross again as 'vecross[{extra}]'."
        )


def run_tool(what: str, folder: Path, *arguments: str) -> None:
    """Run a builder in this interpreter. If it fails, give its complaints without its traceback."""
    command = [sys.executable, "-X", "utf8", *arguments]
    done = subprocess.run(
        command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace"
    )
    if done.returncode:
        problems = done.stderr.rsplit("Traceback (most recent call last)", 1)[0] or done.stderr
        problems = without_colour(problems or done.stdout).replace(f"{folder}{os.sep}", "").strip()
        raise InputError(f"{what} did not build:\n{problems}")


def without_colour(message: str) -> str:
    return re.sub(r"\x1b\[[0-9;]*m", "", message)


def read_text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _contents(root: Path) -> dict[str, Any]:
    return yaml.safe_load(read_text(root / "_toc.yml"))


def _pages_under(entry: dict[str, Any]) -> list[str]:
    """The page of one entry in the table of contents, and then those of its children."""
    files = [entry[key] for key in ("root", "file") if key in entry]
    names = [file.removesuffix(".ipynb").removesuffix(".md") for file in files]
    for key in ("parts", "chapters", "sections"):
        for child in entry.get(key, []):
            names += _pages_under(child)
    return names


def pages(root: Path) -> list[str]:
    """Every page of the table of contents in reading order, such as "notebooks/two_periods"."""
    return _pages_under(_contents(root))


def parts(root: Path) -> list[tuple[str, list[str]]]:
    """Each part's caption and pages. The opening page is a part with no caption."""
    listed = [(part["caption"], _pages_under(part)) for part in _contents(root).get("parts", [])]
    return [("", pages(root)[:1]), *listed]


def chapter_numbers(root: Path) -> dict[str, int]:
    """The number that the book gives each chapter of its numbered parts."""
    parts = [part for part in _contents(root).get("parts", []) if part.get("numbered")]
    chapters = [_pages_under(chapter)[0] for part in parts for chapter in part["chapters"]]
    return {page: number for number, page in enumerate(chapters, start=1)}


def notebooks(root: Path) -> list[Path]:
    """The pages that are notebooks, in reading order."""
    paths = [root / f"{page}.ipynb" for page in pages(root)]
    return [path for path in paths if path.is_file()]


def copy_sources(root: Path, target: Path) -> None:
    """Make a writable copy of the sources, which may be installed read-only."""
    for name in SOURCES:
        for path in [root / name, *(root / name).rglob("*")]:
            relative = path.relative_to(root)
            if path.is_file() and not any(part.startswith(".") for part in relative.parts):
                (target / relative).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, target / relative)
