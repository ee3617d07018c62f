"""A course's pages, each one HTML file that fetches nothing: slides, explorers and opening page.

The slides take their figures and exercises from the chapters.
In `slides.md`, `---` divides the slides. Each has a title, its text, and then `Notes:`. Mathematics
goes between dollar signs, and `{chapter ladder}` becomes that chapter's number. These lines are
fields, in which NAME stands for the chapter's cell with the tag `slide-NAME`:

    Plan: 90 or half-day    keeps the slide to one plan
    Figure: CHAPTER NAME    adds a figure
    Exercise: CHAPTER NAME  gives the title and adds the question
    Answer: CHAPTER NAME    gives the title, and adds the solution to the notes, without its code

An answer's slide has a short text of its own. A test looks for its bold numbers in the solution.
The notes take their times from the two plans in `instructors.md`.
"""

import base64
import html
import io
import re
from collections.abc import Sequence
from itertools import groupby, pairwise
from pathlib import Path

import nbformat
from markdown_it import MarkdownIt
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from nbformat import NotebookNode
from PIL import Image

from vecross import style
from vecross.base.command_options import LESSON_PLANS
from vecross.base.errors import InputError
from vecross.base.resources import ROOT, WORKSHOP
from vecross.publish.chapters import EXERCISE_HEADING, SOLUTION_HEADING, outputs, role, tags
from vecross.publish.sources import LINK, chapter_numbers, read_text

TITLE = "Vaccine durability after placebo crossover"
_FIELD = re.compile(r"^(Plan|Figure|Exercise|Answer): (.*)$", re.MULTILINE)
_MATHEMATICS = re.compile(r"\$\$(.+?)\$\$|\$(.+?)\$", re.DOTALL)
_PLAN_ROW = re.compile(r"^\| (\d:\d\d) \| *(\d*)", re.MULTILINE)
_POINTS = 20  # Formulas are drawn at this size, and then scaled with the text.
_WIDE = 1.75  # A figure of this shape or wider goes above the text, and not beside it.
_MARKDOWN = MarkdownIt("commonmark").enable("table")
# JupyterLite's pages look for this element in the site's opening page.
_LITE_ROOT = (
    '<script id="jupyter-config-data" type="application/json" data-jupyter-lite-root=".">'
    "{}</script>"
)


def _formula(tex: str, displayed: bool) -> str:
    """Matplotlib sets the mathematics, so that the slides need no script or font for it."""
    tex, image = " ".join(tex.split()), io.BytesIO()
    drawn = tex.replace(r"\tfrac", r"\frac")
    if displayed:
        drawn = drawn.replace(r"\frac", r"\dfrac")
    drawn += r"\hspace{0.1}"  # The image would otherwise cut off a last letter that leans.
    font = FontProperties(size=_POINTS, math_fontfamily="stixsans")
    try:
        with style.context({"svg.fonttype": "path", "savefig.transparent": True}):
            depth = math_to_image(f"${drawn}$", image, font, format="svg", color="#222")
    except ValueError:
        raise InputError(f"the slides cannot set the formula {tex}") from None
    height = float(re.findall(rb'height="([\d.]+)pt"', image.getvalue())[0])
    em = 1.12 / _POINTS  # This font's letters are small for its size.
    return (
        f'<img class="{"displayed" if displayed else "inline"}" alt="{html.escape(tex)}" '
        f'style="height:{height * em:.2f}em;vertical-align:{-depth * em:.2f}em" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}">'
    )


def _html(markdown: str) -> str:
    """Markdown with its formulas set and its links unlinked."""
    formulas = []

    def set_aside(match: re.Match[str]) -> str:
        formulas.append(_formula(match[1] or match[2], displayed=bool(match[1])))
        return f"⟦{len(formulas) - 1}⟧"

    page = _MARKDOWN.render(LINK.sub(r"\1", _MATHEMATICS.sub(set_aside, markdown)))
    return re.sub(r"⟦(\d+)⟧", lambda match: formulas[int(match[1])], page)


def _chapter_number(root: Path, chapter: str) -> int:
    numbers = chapter_numbers(root)
    if f"notebooks/{chapter}" not in numbers:
        raise InputError(f"slides.md names the chapter {chapter}, which _toc.yml does not number")
    return numbers[f"notebooks/{chapter}"]


def _tagged(root: Path, name: str) -> tuple[list[NotebookNode], int]:
    """A chapter's cells, and the place of the one that a field names."""
    chapter, _, tag = name.partition(" ")
    cells = nbformat.read(root / "notebooks" / f"{chapter}.ipynb", as_version=4).cells
    places = [at for at, cell in enumerate(cells) if f"slide-{tag}" in tags(cell)]
    if len(places) != 1:
        raise InputError(f"slides.md needs one cell of {chapter}.ipynb with the tag slide-{tag}")
    return cells, places[0]


def _figure(root: Path, name: str) -> tuple[str, bool]:
    """The figure, and whether it is wide."""
    if name == "welcome":
        data = base64.b64encode((root / "book/_static/idea.svg").read_bytes()).decode()
        alt = re.findall(r":alt: (.*)", read_text(root / "book/index.md"))[0]
        return f'<img alt="{html.escape(alt)}" src="data:image/svg+xml;base64,{data}">', False
    cells, at = _tagged(root, name)
    image = outputs([cells[at]], "image/png")[0]
    width, height = Image.open(io.BytesIO(base64.b64decode(image.data["image/png"]))).size
    return _output(image), width / height >= _WIDE


def _output(output: NotebookNode) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        alt = html.escape(output.metadata["image/png"]["alt"])
        return f'<img alt="{alt}" src="data:image/png;base64,{data["image/png"]}">'
    if "text/markdown" in data:
        return _html(data["text/markdown"])
    if "text/html" in data:
        return data["text/html"]
    return f"<pre>{html.escape(output.get('text') or data.get('text/plain', ''))}</pre>"


def _exercise(root: Path, name: str, kind: str) -> tuple[str, str]:
    """The title and the text of an "Exercise", or of its "Answer". Code is left out."""
    cells, at = _tagged(root, name)
    headings = [found for cell in cells[: at + 1] if (found := EXERCISE_HEADING.match(cell.source))]
    question, solution, *_ = (list(run) for _, run in groupby(cells[at:], role))
    parts = []
    for cell in question if kind == "Exercise" else solution:
        if cell.cell_type == "markdown":
            parts.append(_html(SOLUTION_HEADING.sub("", EXERCISE_HEADING.sub("", cell.source))))
        parts += map(_output, cell.get("outputs", []))
    number = f"{_chapter_number(root, name.split()[0])}.{len(headings)}"
    return html.escape(f"{kind} {number}: {headings[-1][1]}"), "".join(parts)


def _slides(root: Path, plan: str) -> list[tuple[str, str, str, str]]:
    """The class, title, content and notes of each slide in a plan, as HTML."""
    text = read_text(root / "book" / "workshop" / "slides.md")
    text = re.sub(r"\{chapter (\w+)\}", lambda match: str(_chapter_number(root, match[1])), text)
    slides = []
    for source in text.split("\n---\n"):
        fields = dict(_FIELD.findall(source))
        if fields.get("Plan", plan) != plan:
            continue
        shown, _, notes = _FIELD.sub("", source).partition("\nNotes:")
        heading, _, body = _html(shown).rpartition("</h1>")
        title, style, figure, notes = heading.removeprefix("<h1>"), "plain", "", _html(notes)
        if "Exercise" in fields:
            title, question = _exercise(root, fields["Exercise"], "Exercise")
            style, body = "exercise", body + question
        if "Answer" in fields:
            title, solution = _exercise(root, fields["Answer"], "Answer")
            style, notes = "answer", f"{notes}<h4>The chapter's solution</h4>{solution}"
        if "Figure" in fields:
            figure, is_wide = _figure(root, fields["Figure"])
            style = "wide" if is_wide else "beside"
        slides.append((style, title, f"{figure}<div>{body}</div>", notes))
    return slides


def _timetable(root: Path, plan: str) -> dict[int, str]:
    """The times of each activity in a plan, by the number of its first slide."""
    page = read_text(root / "book" / "instructors.md")
    tables = [rows for section in page.split("\n## ") if (rows := _PLAN_ROW.findall(section))]
    rows = dict(zip(LESSON_PLANS, tables, strict=True))[plan]
    return {int(n): f"{start} to {end}" for (start, n), (end, _) in pairwise(rows) if n}


def deck_and_notes(root: Path, plan: str) -> tuple[str, str]:
    """One plan's slides, and a page of its speaker's notes to print."""
    folder, deck, notes = root / "book" / "workshop", [], []
    slides, times = _slides(root, plan), _timetable(root, plan)
    for number, (kind, title, content, note) in enumerate(slides, start=1):
        if number in times:
            note = f"<p><b>This activity runs from {times[number]}.</b></p>{note}"
        content = f"<h1>{title}</h1>{content}<aside hidden>{note}</aside>"
        deck.append(f'<section class="{kind}">{content}</section>')
        notes.append(f"<h3>{number}. {title}</h3>{note}")
    shown = _page(TITLE, "\n".join(deck), [folder / "slides.css"], [folder / "slides.js"])
    printed = f"<main><h1>Speaker's notes</h1>{''.join(notes)}</main>"
    return shown, _page("Speaker's notes", printed, [folder / "page.css"])


def _page(title: str, body: str, styles: Sequence[Path], scripts: Sequence[Path] = ()) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en-GB"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{title}</title>'
        f"<style>{''.join(map(read_text, styles))}</style></head>\n<body>{body}"
        + "".join(f"<script>{read_text(path)}</script>" for path in scripts)
        + "</body></html>\n"
    )


def explorers(back: str = "") -> str:
    """The book's page of sliders, below the Markdown of any way `back`."""
    static, source = ROOT / "book" / "_static", read_text(ROOT / "book" / "explorers.md")
    source = re.sub(r"(?m)^<(link|script).*\n", "", LINK.sub(r"\1", source))
    source = re.sub(r"(?s)```\{raw\} html\n(.*?)```", r"\1", source)
    styles = [WORKSHOP / "page.css", static / "explorers.css"]
    scripts = [static / "explorer-maths.js", static / "explorers.js"]
    return _page("Explorers", f"<main>{_MARKDOWN.render(back + source)}</main>", styles, scripts)


def opening_page(markdown: str) -> str:
    """The first page of the students' site. Its links to notebooks open them in JupyterLite."""
    markdown = re.sub(r"\]\((\S+\.ipynb)\)", r"](lab/index.html?path=\1)", markdown)
    body = f"{_LITE_ROOT}<main>{_MARKDOWN.render(markdown)}</main>"
    return _page("Vaccine durability: the workshop", body, [WORKSHOP / "page.css"])
