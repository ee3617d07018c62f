"""Prose, figures and tables that look right both in JupyterLab and in the built book."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from vecross.show import markup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from vecross.findings import Findings

# Every character that Markdown could take for markup. Round brackets are safe, and so are stops
# and hyphens within a word or a number.
_MARKUP = re.compile(r"[^\w ,;%'−().:-]|_|(?<!\w)-|-(?!\w)|[.:](?=[^\d ])|(?<=\d)[.)](?= )")


def text(markdown: str) -> None:
    """Show Markdown.

    Parameters
    ----------
    markdown
        Usually an f-string, so that the numbers in a sentence come from the code. Its common
        indentation is removed.
    """
    show({"text/markdown": inspect.cleandoc(markdown)})


def literal(value: object) -> str:
    """Escape a label from someone's file, so that `text` shows it as it was written.

    Parameters
    ----------
    value
        The label, or anything that can be turned into text.

    Returns
    -------
    markdown
        The label on one line, with nothing that Markdown or MathJax would act on.
    """
    one_line = " ".join(str(value).split())
    escaped = _MARKUP.sub(lambda match: f"&#{ord(match[0])};", one_line)
    return markup.without_mathematics(escaped)


def figure(fig: Figure, *, caption: str, alt: str) -> None:
    """Show a figure with its caption, and close it.

    Parameters
    ----------
    fig
        A Matplotlib figure.
    caption
        Its caption, in Markdown.
    alt
        What it shows, in plain text, for a reader who cannot see it.
    """
    import matplotlib.pyplot as plt

    data, width = markup.png(fig)
    plt.close(fig)
    alt = " ".join(alt.split())
    show({"image/png": data, "text/plain": alt}, {"image/png": {"width": width, "alt": alt}})
    show({"text/markdown": " ".join(caption.split())}, {"caption": True})


def table(
    frame: pd.DataFrame, *, caption: str = "", formats: str | Mapping[Any, str] = ".3f"
) -> None:
    """Show a table. All its text, the caption included, is shown as written.

    Parameters
    ----------
    frame
        The table. Missing values are blank. The index is shown if it has a name or holds something
        other than whole numbers.
    caption
        Plain text to put above it.
    formats
        One format specification for all floats, or one for each column that it names, such as
        `{"VE": ".1%"}`.
    """
    cells = markup.as_text(frame, formats)
    caption = " ".join(caption.split())
    plain = f"{caption}\n{cells.to_string(index=False)}".lstrip("\n")
    show({"text/html": markup.table(cells, caption), "text/plain": plain})


def report(found: Findings, *, versions: bool = True, brief: bool = False) -> None:
    """Show the report that `vecross report` writes.

    Parameters
    ----------
    found
        The result of `vecross.findings.analyse`, with all the extras.
    versions
        Say which versions of the software made it.
    brief
        Show only the first section, which holds the findings.
    """
    from vecross.report.sections import sections
    from vecross.show import blocks

    def words(line: str | blocks.Lead) -> str:
        if isinstance(line, str):
            return literal(line)
        return f"**{literal(line.bold)}** {literal(line.rest)}".strip()

    for title, content in sections(found, versions)[: 1 if brief else None]:
        text(f"### {title}")
        for block in content:
            if isinstance(block, blocks.Figure):
                figure(block.drawing, caption=literal(block.caption), alt=block.alt)
            elif isinstance(block, blocks.Table):
                table(block.frame, caption=block.caption, formats=block.formats)
            elif isinstance(block, blocks.Points):
                bullet = "1." if block.numbered else "-"
                lines = [f"{bullet} {words(item)}" for item in block.items]
                if block.warning:
                    lines = [f"> {line}" for line in (words(block.warning), "", *lines)]
                text("\n".join(lines))
            elif isinstance(block, blocks.Command):
                command = " \\\n    ".join(" ".join(piece.splitlines()) for piece in block.pieces)
                fence = "`" * (3 + command.count("`"))  # longer than any that the command holds
                text(f"{fence}text\n{command}\n{fence}")
            else:
                text(words(block))


def show(data: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
    """Send one output to the notebook, with its content under each MIME type."""
    from IPython.display import display

    display(data, metadata=metadata, raw=True)
