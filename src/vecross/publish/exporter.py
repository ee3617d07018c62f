"""`jupyter nbconvert --to vecross`: a run's settings, results and summary, on one offline page.

The page holds the outputs of the cells tagged "result", under their sections' headings. Only
nbconvert loads this module.
"""

import datetime
import re
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from markdown_it import MarkdownIt
from nbconvert.exporters import Exporter
from nbformat import NotebookNode

from vecross.base import __version__
from vecross.base.errors import InputError
from vecross.publish.chapters import tags


class ResultsExporter(Exporter):
    output_mimetype = "text/html"
    export_from_notebook = "Results page"  # in JupyterLab's menu

    def _file_extension_default(self) -> str:
        return ".html"

    def from_notebook_node(self, nb: NotebookNode, resources: Any = None, **kw: Any) -> Any:
        nb, resources = super().from_notebook_node(nb, resources, **kw)
        return page(nb), resources


def page(notebook: NotebookNode) -> str:
    shown = [cell for cell in notebook.cells if "result" in tags(cell)]
    if not shown:
        raise InputError("no cell is tagged 'result'. Export a run of one of the paper's notebooks")
    if any(c.execution_count is None or any("ename" in o for o in c.outputs) for c in shown):
        raise InputError("this notebook has not been run to its summary, so it has no results")
    titles, body, heading = [], "", ""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            titles += re.findall(r"(?m)^# (.*)", cell.source)
            for name in re.findall(r"(?m)^## (.*)", cell.source):
                heading = f"<h2>{escape(name)}</h2>\n"
        elif "result" in tags(cell) and (outputs := "".join(map(_output, cell.outputs))):
            body, heading = body + heading + outputs, ""
    template = Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
    today = datetime.date.today()
    return template.substitute(title=escape(titles[0]), version=__version__, today=today, body=body)


def _output(output: NotebookNode) -> str:
    data, metadata = output.get("data", {}), output.get("metadata", {})
    if "image/png" in data:
        image = metadata.get("image/png", {})
        size = f'alt="{escape(image.get("alt", ""))}" width="{image.get("width", 600)}"'
        return f'<img {size} src="data:image/png;base64,{data["image/png"]}">\n'
    if "text/markdown" in data:
        words = MarkdownIt().render(data["text/markdown"])
        return f'<div class="caption">{words}</div>\n' if metadata.get("caption") else words
    return data.get("text/html", "")
