"""A Sphinx extension that turns plain notebooks into book pages as they are read.

The notebooks hold no directives, so that they read well in JupyterLab. Here their tags become
numbered exercises and folded solutions, displayed Markdown becomes prose, images become numbered
figures, and links to the bibliography become citations. The index is made from their text.
"""

import base64
import json
import os
import platform
import re
from collections.abc import Iterator
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from myst_nb.sphinx_ import NbMetadataCollector
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.transforms import SphinxTransform
from sphinx.util import logging

from vecross.base import __version__
from vecross.publish.chapters import EXERCISE_HEADING, SOLUTION_HEADING, failed_claims, role, tags
from vecross.publish.sources import EXECUTED, LAUNCH, LINK, read_text

CODE = re.compile(r"(^```.*?^```|`[^`\n]+`)", re.MULTILINE | re.DOTALL)
GLOSSARY = "book/reference/glossary.md"
PAPERS_OWN = re.compile(r"^Table \d+(?=:)|(?<=paper.s )Figure \d")  # in a heading or a caption
TABLE_PROMPTS = {"code_prompt_show": "Show the table", "code_prompt_hide": "Hide the table"}


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", _read)
    app.connect("object-description-transform", _keep_straight_quotes)
    app.connect("doctree-read", _colons_after_parameters)
    app.connect("html-page-context", _amend_page, priority=900)
    app.add_role("version", _version)
    app.add_transform(IndexEntries)
    return {"parallel_read_safe": True}


def _read(app: Sphinx, page: str, source: list[str]) -> None:
    if not str(app.env.doc2path(page)).endswith(".ipynb"):
        source[0] = _links(source[0])
        return
    notebook = nbformat.reads(source[0], as_version=4)
    name = Path(page).name
    for notice in failed_claims(notebook):
        logging.getLogger(__name__).warning(f"a claim does not hold: {notice}", location=page)
    if (record := Path(app.srcdir) / EXECUTED).exists():
        run: Any = {"runtime": json.loads(read_text(record))[name], "succeeded": True}
        run |= {"mtime": os.path.getmtime(app.env.doc2path(page)), "method": "nbclient"}
        NbMetadataCollector.set_doc_data(app.env, page, "exec_data", run)
    cells = []
    for number, cell in enumerate(_exercises(notebook.cells, name)):
        cells += _outputs_as_prose(cell, app, f"{name}-{number}")
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = _links(cell.source)
        elif "hide-output" in tags(cell):
            cell.metadata["mystnb"] = TABLE_PROMPTS
    if (Path(app.srcdir) / LAUNCH).exists():
        title, _, rest = cells[0].source.partition("\n")
        cells[0].source = f"{title}\n\n{_buttons(page)}\n{rest}"
    notebook.cells = cells
    source[0] = nbformat.writes(notebook)


def _buttons(page: str) -> str:
    name = Path(page).name
    targets = {f"lab/index.html?path={name}.ipynb": "Run this chapter"}
    if name == "own_trial":
        targets["report/index.html"] = "Drop in your own file"
    to_root = "../" * page.count("/")
    links = (f'<a href="{to_root}lite/{target}">{words}</a>' for target, words in targets.items())
    note = "<span>in your browser, with nothing to install</span>"
    return f'<p class="launch">{" ".join(links)} {note}</p>\n'


def _links(markdown: str) -> str:
    # What looks like a link inside code is left alone. Code is told by its position, and is not
    # cut out first, because a real link's text may itself hold code.
    code = [match.span() for match in CODE.finditer(markdown)]

    def rewrite(link: re.Match[str]) -> str:
        if any(start <= link.start() < end for start, end in code):
            return link[0]
        page, _, anchor = link[2].partition("#")
        if not anchor or "://" in page:
            return link[0]
        if page.endswith("bibliography.md"):
            return f"{{cite:t}}`{anchor}`"
        # JupyterLab's anchors keep a heading's capitals and punctuation; the book's do not.
        slug = re.sub(r"[^\w-]", "", anchor.lower())
        return f"[{link[1]}]({page}#{slug})"

    return LINK.sub(rewrite, markdown)


def _exercises(cells: list[NotebookNode], name: str) -> Iterator[NotebookNode]:
    number = 0
    for kind, group in groupby(cells, role):
        first, *rest = group
        if kind is None:
            yield from (first, *rest)
            continue
        heading = (EXERCISE_HEADING if kind == "exercise" else SOLUTION_HEADING).match(first.source)
        if heading is None:
            raise ExtensionError(f"{name}: this {kind} lacks its heading: {first.source[:60]!r}")
        if kind == "exercise":
            number += 1
            opening = f"{heading[1]}\n:label: {name}-exercise-{number}"
        else:
            opening = (
                f"{name}-exercise-{number}\n:label: {name}-solution-{number}\n:class: dropdown"
            )
        first.source = first.source[heading.end() :]
        yield new_markdown_cell(f"```{{{kind}-start}} {opening}\n```")
        yield from (first, *rest)
        yield new_markdown_cell(f"```{{{kind}-end}}\n```")


def _outputs_as_prose(cell: NotebookNode, app: Sphinx, name: str) -> list[NotebookNode]:
    """Split a code cell, lifting its Markdown and its captioned images out into the text."""
    if cell.cell_type != "code" or {"remove-cell", "remove-output", "hide-cell"} & set(tags(cell)):
        return [cell]
    outputs, cell.outputs = list(cell.outputs), []
    cells = [cell]
    while outputs:
        output = outputs.pop(0)
        if outputs and outputs[0].get("metadata", {}).get("caption"):
            path = Path(app.doctreedir) / f"{name}-{len(cells)}.png"
            cells.append(_figure(output, outputs.pop(0), path, Path(app.srcdir)))
        elif "text/markdown" in output.get("data", {}):
            cells.append(new_markdown_cell(output.data["text/markdown"]))
        else:
            if cells[-1].cell_type != "code":
                cells.append(new_code_cell("pass", metadata={"tags": ["remove-input"]}))
            cells[-1].outputs.append(output)
    return cells[1:] if "remove-input" in tags(cell) and not cell.outputs else cells


def _figure(image: NotebookNode, caption: NotebookNode, path: Path, root: Path) -> NotebookNode:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(base64.b64decode(image.data["image/png"]))
    details = image.metadata["image/png"]
    alt = details["alt"].replace("'", "''")
    return new_markdown_cell(
        f"```{{figure}} /{Path(os.path.relpath(path, root)).as_posix()}\n"
        f":name: figure-{path.stem}\n:alt: '{alt}'\n:width: {details['width']}px\n\n"
        f"{caption.data['text/markdown']}\n```"
    )


class IndexEntries(SphinxTransform):
    """Index the paper's tables and figures, and each heading or definition of a glossary term."""

    default_priority = 800  # before Sphinx gathers the entries

    def apply(self, **options: Any) -> None:
        terms = re.findall(r"(?m)^(\w.*)\n  \S", read_text(Path(self.env.srcdir) / GLOSSARY))
        entries = set()
        for caption in self.document.findall(nodes.caption):
            items = PAPERS_OWN.findall(caption.astext())
            entries |= {(item, caption.parent["ids"][0], "main") for item in items}
        for section in self.document.findall(nodes.section):
            if isinstance(section[0], nodes.title):  # An exercise's text is a section with none.
                title, anchor = section[0].astext(), section["ids"][0]
                entries |= {(item, anchor, "main") for item in PAPERS_OWN.findall(title)}
                defined = [e for e in section.findall(nodes.emphasis) if e.parent.parent is section]
                said = " ".join([title, *(words.astext() for words in defined)])
                found = [term for term in terms if re.search(rf"(?i)\b{term}s?\b", said)]
                entries |= {(f"{term}; {title}", anchor, "") for term in found}
        self.document += addnodes.index(entries=[("single", *e, None) for e in sorted(entries)])


def _version(role: str, source: str, name: str, *rest: Any) -> tuple[list[nodes.Node], list]:
    """{version}`NumPy` gives that name, and the version with which the book is being built."""
    number = platform.python_version() if name == "Python" else version(name)
    return [nodes.Text(f"{name} {number}")], []


def _keep_straight_quotes(app: Sphinx, domain: str, kind: str, docstring: nodes.Element) -> None:
    """A quoted word in a docstring is a Python string, which a reader may copy."""
    docstring["support_smartquotes"] = False


def _colons_after_parameters(app: Sphinx, tree: nodes.document) -> None:
    """Sphinx follows a parameter with two hyphens, and our settings do not make them a dash."""
    for field in tree.findall(nodes.field_body):
        for text in list(field.findall(nodes.Text)):
            if text.startswith(" -- "):
                text.parent.replace(text, nodes.Text(":" + text.removeprefix(" --")))


def _amend_page(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    # Jupyter Book always adds Thebe's scripts, which point at a CDN and log an error.
    scripts = context.get("script_files", [])
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename}{s.attributes}".lower()]
    # The library's wheel goes in the menu from which a notebook is downloaded.
    for menu in context.get("header_buttons", []):
        if menu.get("label") == "download-buttons" and context["page_source_suffix"] == ".ipynb":
            address = context["pathto"](f"_static/vecross-{__version__}-py3-none-any.whl", 1)
            library = {"url": address, "text": "vecross", "tooltip": "Download the library"}
            menu["buttons"].insert(1, menu["buttons"][0] | library | {"label": "download-library"})
