"""The report as one self-contained HTML page."""

import datetime
from html import escape
from pathlib import Path
from string import Template

from vecross.findings import Findings
from vecross.report import sections
from vecross.report.repeating import file_name
from vecross.show import blocks, markup

TITLE = "Durability of vaccine efficacy"
NOTICE = "Unblinded: shows results by arm. Not for readers who must stay blind."


def page(findings: Findings, parts: list[tuple[str, list[blocks.Block]]], title: str | None) -> str:
    template = Template(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    filled = template.substitute(
        title=escape(title or TITLE),
        file=escape(file_name(findings.settings["file"])),
        cut_off=escape(sections.cut_off(findings)),
        today=datetime.date.today(),
        notice=NOTICE,
        sections="".join(_section(heading, content) for heading, content in parts),
    )
    return filled.encode(errors="replace").decode()  # an argument need not be valid UTF-8


def _section(heading: str, content: list[blocks.Block]) -> str:
    """The heading is bound to what follows it, up to and including a first table or figure."""
    bound = 1
    if len(content) > 1 and isinstance(content[0], str) and isinstance(content[1], blocks.Table):
        bound = 2
    opening, rest = ("".join(map(_block, part)) for part in (content[:bound], content[bound:]))
    opening = f'<div class="opening"><h2>{escape(heading)}</h2>\n{opening}</div>'
    return f"<section>\n{opening}{rest}</section>\n"


def _words(line: str | blocks.Lead) -> str:
    if isinstance(line, str):
        return escape(line)
    return f"<strong>{escape(line.bold)}</strong> {escape(line.rest)}"


def _block(block: blocks.Block) -> str:
    if isinstance(block, blocks.Figure):
        data, width = markup.png(block.drawing)
        return (
            f'<figure><img alt="{escape(block.alt)}" width="{width}" '
            f'src="data:image/png;base64,{data}">'
            f"<figcaption><p>{escape(block.caption)}</p></figcaption></figure>\n"
        )
    if isinstance(block, blocks.Table):
        return f"{markup.table(markup.as_text(block.frame, block.formats), block.caption)}\n"
    if isinstance(block, blocks.Points):
        tag, items = "ol" if block.numbered else "ul", map(_words, block.items)
        points = f"<{tag}>{''.join(f'<li>{item}</li>' for item in items)}</{tag}>\n"
        if block.warning:
            return f"<blockquote><p>{_words(block.warning)}</p>{points}</blockquote>\n"
        return points
    if isinstance(block, blocks.Command):
        return f'<p class="command">{escape(" ".join(block.pieces))}</p>\n'
    return f"<p>{_words(block)}</p>\n"
