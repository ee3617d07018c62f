"""Tables as HTML and figures as PNG, for the report and the notebooks alike."""

import base64
import html
import io
import re
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from vecross import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PIXELS_PER_INCH = 100  # on the page; the file has twice as many, for dense screens
_WORD = re.compile(r"(?!inf%?$)[^\W\d]{2}")
# JupyterLab has none of our style sheets, so each cell carries its own look.
_WORDS = '<div style="text-align:left">{}</div>'
_NUMBER = '<span style="white-space:nowrap">{}</span>'
_ROW_HEADER = r'<th scope="row" style="font-weight:normal">\1</th>'


def png(fig: "Figure") -> tuple[str, int]:
    """The figure in base 64, and its width on the page."""
    from PIL import Image

    drawn, packed = io.BytesIO(), io.BytesIO()
    with style.context():  # Fonts and ticks are chosen only now.
        unpacked = {"compress_level": 0}
        fig.savefig(drawn, dpi=2 * PIXELS_PER_INCH, facecolor="white", pil_kwargs=unpacked)
    # A palette of 256 colours looks the same in a third of the bytes.
    image = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(packed, format="png", optimize=True)
    return base64.b64encode(packed.getvalue()).decode(), image.width // 2


def as_text(frame: pd.DataFrame, formats: str | Mapping[Any, str]) -> pd.DataFrame:
    """Every cell as it will be shown, with the index as a column unless it only counts rows."""
    cells = pd.DataFrame(index=range(len(frame)))
    for position, (name, column) in enumerate(frame.items()):
        own = None if isinstance(formats, str) else formats.get(name)
        default = formats if isinstance(formats, str) else ".3f"
        cells[position] = [_format(value, own, default) for value in column]
    cells.index, cells.columns = frame.index, frame.columns
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        names = [name or " " * level for level, name in enumerate(frame.index.names)]
        cells = cells.reset_index(names=names, allow_duplicates=True)
    return cells


def _format(value: Any, own: str | None, default: str) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    shown = format(value, own or ("d" if isinstance(value, Integral) else default))
    # A rounded zero has no sign, or the last bit of a sum would change the page.
    return re.sub(r"^-(?=[0.]+%?$)", "", shown).replace("-", "−")


def table(cells: pd.DataFrame, caption: str, labels: int = 1, blocks: Sequence[str] = ()) -> str:
    """The first `labels` columns head the rows. `blocks` may give each row a subheading."""
    marked = pd.concat([_marked(column) for _, column in cells.items()], axis=1)
    whole = marked.to_html(index=False, escape=False, sparsify=True)
    head, *rows = re.findall(r"(?s)<thead>.*</thead>|<tr>.*?</tr>", re.sub(r"\n *", "", whole))
    body = ""
    for number, row in enumerate(rows):
        if blocks and (number == 0 or blocks[number] != blocks[number - 1]):
            block = _WORDS.format(_escape(blocks[number]))
            body += f'<tr class="block"><th colspan="{cells.shape[1]}">{block}</th></tr>\n'
        body += re.sub("<td>(.*?)</td>", _ROW_HEADER, row, count=labels) + "\n"
    head = head.replace('halign="left"', 'style="text-align:center"')
    name = html.escape(caption or ", ".join(map(str, cells.columns.get_level_values(-1))))
    return (
        f'<div class="vecross-table{" paper" if blocks else ""}">'
        + (f"<p>{_escape(caption)}</p>\n" if caption else "")
        + f'<div style="overflow-x:auto" tabindex="0"><table aria-label="{name}" '
        + f'style="text-align:right">\n{head}\n<tbody>{body}</tbody></table></div></div>'
    )


def _marked(column: pd.Series) -> pd.Series:
    """Words wrap and align left, with their headings. Numbers do neither."""
    wordy = any(_WORD.match(str(cell)) for cell in column)
    parts = map(_escape, column.name if isinstance(column.name, tuple) else [column.name])
    heading = tuple(_WORDS.format(part) if wordy and part else part for part in parts)
    return column.map(_escape).map((_WORDS if wordy else _NUMBER).format).rename(heading)


def _escape(value: object) -> str:
    return without_mathematics(html.escape(" ".join(str(value).split())))


def without_mathematics(markup: str) -> str:
    # MathJax does not pair delimiters that lie in different elements.
    return re.sub(r"[$\\]|&#36;|&#92;", r"<span>\g<0></span>", markup)
