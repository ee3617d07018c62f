"""A chapter's notebook: what its tags mean, and its copies that stand apart from the book."""

import re
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path, PurePosixPath

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from vecross.publish.sources import LINK, chapter_numbers, read_text

EXERCISE_HEADING = re.compile(r"\A### Exercise: *(.+)\n*")
SOLUTION_HEADING = re.compile(r"\A#### Solution *(\n+|\Z)")
SECRET = {"instructor", "injected-parameters"}


def tags(cell: NotebookNode) -> list[str]:
    return list(cell.metadata.get("tags", []))


def role(cell: NotebookNode) -> str | None:
    """Either "exercise" or "solution", or None for the chapter's own cells."""
    return next((tag for tag in ("solution", "exercise") if tag in tags(cell)), None)


def outputs(cells: Iterable[NotebookNode], key: str, part: str = "data") -> list[NotebookNode]:
    """The cells' outputs that have this MIME type, or this key in their "metadata"."""
    shown = [output for cell in cells for output in cell.get("outputs", [])]
    return [output for output in shown if key in output.get(part, {})]


def failed_claims(notebook: NotebookNode) -> list[str]:
    """The notices that `claim` has left among the outputs."""
    notices = outputs(notebook.cells, "failed_claim", "metadata")
    return [notice.data["text/markdown"] for notice in notices]


def tidy(notebook: NotebookNode) -> None:
    """Drop what depends on the machine or the time, and fold for JupyterLab as the book does."""
    notebook.metadata = NotebookNode(
        kernelspec=NotebookNode(display_name="Python 3", language="python", name="python3"),
        language_info=NotebookNode(name="python", file_extension=".py", pygments_lexer="ipython3"),
    )
    for cell in notebook.cells:
        kept = tags(cell)
        cell.metadata = NotebookNode(tags=kept) if kept else NotebookNode()
        if {"hide-input", "remove-input"} & set(kept):
            cell.metadata["jupyter"] = {"source_hidden": True}
        if "nbval-ignore-output" in kept:  # a progress bar, with its timings
            cell.outputs = []
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":  # A warning opens with the kernel's temporary file.
                output.text = re.sub(r".*ipykernel_\d+\S*: ", "", output.text)
        if cell.cell_type == "markdown" and SOLUTION_HEADING.match(cell.source):
            cell.metadata["jp-MarkdownHeadingCollapsed"] = True


def cited_addresses(root: Path) -> dict[str, str]:
    """The web address of each bibliography entry that has a DOI or a URL, by key."""
    bibtex = read_text(root / "book" / "references.bib")
    addresses = {}
    for key, entry in re.findall(r"^@\w+\{([^,]+),(.*?)(?=^@|\Z)", bibtex, re.M | re.S):
        fields = dict(re.findall(r"\b(doi|url)\s*=\s*\{([^}]+)\}", entry))
        address = f"https://doi.org/{fields['doi']}" if "doi" in fields else fields.get("url")
        if address:
            addresses[key] = address.replace("(", "%28").replace(")", "%29")
    return addresses


def relink(source: str, files: Mapping[str, str], cited: Mapping[str, str]) -> str:
    """Point links at the workshop's files and citations at the web; unlink the book's other pages.

    `files` maps a page's file name in the book to its name in the workshop.
    """

    def rewrite(link: re.Match[str]) -> str:
        target, mark, anchor = link[2].partition("#")
        # The pattern also meets Python, as in `fits[0](x)`, so only the book's files count.
        if "://" in target or not re.search(r"^\.\./|\.(ipynb|md)$", target):
            return link[0]
        name = PurePosixPath(target).name
        if name in files:
            return f"[{link[1]}]({files[name]}{mark}{anchor})"
        if name == "bibliography.md" and anchor in cited:
            return f"[{link[1]}]({cited[anchor]})"
        return link[1]

    return LINK.sub(rewrite, source)


def instructor_copy(root: Path, path: Path, files: Mapping[str, str]) -> NotebookNode:
    """The whole notebook with its exercises numbered as in the book, and links to `files` alone."""
    notebook, cited = nbformat.read(path, as_version=4), cited_addresses(root)
    chapter = chapter_numbers(root).get(f"{path.parent.name}/{path.stem}")
    exercise = 0
    for cell in notebook.cells:
        cell.source = relink(cell.source, files, cited)
        for output in outputs([cell], "text/markdown"):
            output.data["text/markdown"] = relink(output.data["text/markdown"], files, cited)
        for part in (cell, *cell.get("outputs", [])):
            if "execution_count" in part:  # No cell should look as if it had been run.
                part.execution_count = None
        if role(cell) == "exercise" and EXERCISE_HEADING.match(cell.source):
            exercise += 1
            number = f"{chapter}.{exercise}" if chapter else exercise
            cell.source = cell.source.replace("Exercise:", f"Exercise {number}:", 1)
    notebook.cells = [part for cell in notebook.cells for part in _heading_apart(cell)]
    # Run All ends by selecting the last cell, which would unfold a solution that held it.
    if role(notebook.cells[-1]) == "solution":
        notebook.cells.append(new_markdown_cell("### End of the exercises"))
    return notebook


def _heading_apart(cell: NotebookNode) -> list[NotebookNode]:
    """JupyterLab folds the cells below a heading, but not the rest of the heading's own cell."""
    heading = SOLUTION_HEADING.match(cell.source)
    if not heading or heading.end() == len(cell.source):
        return [cell]
    body = new_markdown_cell(cell.source[heading.end() :], metadata={"tags": tags(cell)})
    cell.source = heading[0].strip()
    return [cell, body]


def student_copy(notebook: NotebookNode) -> NotebookNode:
    """The same notebook with room for an answer in place of each solution, and no secrets."""
    cells = []
    for kind, group in groupby(notebook.cells, role):
        if kind == "solution":
            checks = [new_code_cell(o.metadata.check) for o in outputs(group, "check", "metadata")]
            cells += [new_code_cell("# Your working"), *checks, new_markdown_cell("*Your answer:*")]
        else:
            cells += [cell for cell in group if not SECRET.intersection(tags(cell))]
    return NotebookNode(notebook, cells=cells)
