"""Excel workbooks, new and old."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vecross.base.errors import InputError
from vecross.read.formats.header import (
    HEADER_WITHIN,
    drop_footer,
    drop_units,
    filled,
    find_header,
    with_headings,
)
from vecross.read.formats.request import Request
from vecross.read.table import Declared, Table, check_size, make_table, quote

ZEROS = (0, datetime.time(0))  # the second is zero in a cell with a date format
# In rich text, a raised run that follows a digit.
FOOTNOTE = re.compile(
    rb'(\d</t>\s*</r>\s*<r>\s*<rPr>(?:(?!</rPr>).)*"superscript".*?<t\b[^>]*>)', re.DOTALL
)
Rows = Iterator[list[Any]]


# The sheets, the epoch of their dates, and their columns in which a zero is a real result.
Book = tuple[dict[str, Rows], str, set[tuple[str, int]]]


class Formula(NamedTuple):
    """A formula whose saved result is zero, which is also what is saved for "not calculated"."""

    text: str


def read_excel(data: bytes, request: Request) -> Table:
    """The chosen sheet, or else the only one that looks like a trial."""
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, never values
        sheets, epoch, calculated = _xlsx(data) if data.startswith(b"PK") else _xls(data)
        heads = {title: list(islice(rows, HEADER_WITHIN)) or [[]] for title, rows in sheets.items()}
        starts = {title: find_header(head, request.names)[0] for title, head in heads.items()}
        title = request.choose({t: filled(heads[t][starts[t]]) for t in sheets}, "sheet")
        at = starts[title]
        body, width = [], 0
        for number, row in enumerate(chain(heads[title], sheets[title]), 1):
            if number > at and filled(row):
                while row[-1] is None:
                    row.pop()
                body.append((number, row))
                check_size(rows=len(body) - 1, columns=(width := max(width, len(row))))
    if not body:
        raise InputError(f"Sheet {quote(title)} is empty.")
    header = with_headings(body.pop(0)[1], heads[title][at - 1] if at else [])
    drop_units(body, request.log)
    drop_footer(body, request.log)
    unsaved = set()
    for _, row in body:
        for place, cell in enumerate(row):
            if isinstance(cell, Formula):
                row[place] = 0 if (title, place) in calculated else cell.text
            if isinstance(row[place], str) and row[place].startswith("="):
                unsaved.add(place)
    frame = pd.DataFrame([row for _, row in body], dtype=object).reindex(columns=range(width))
    header += [None] * (width - len(header))
    table = make_table(frame.infer_objects(), header, np.array([n for n, _ in body], dtype=int))
    formulas = {table.frame.columns[place]: Declared(has_formulas=True) for place in unsaved}
    return replace(table, declared=formulas, epoch=epoch)


def _with_footnotes_apart(archive: zipfile.ZipFile) -> bytes:
    """The workbook with 34² as 34^2. Without its formatting, that cell would be 342."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as marked:
        for name in archive.namelist():
            marked.writestr(name, FOOTNOTE.sub(rb"\1^", archive.read(name)))
    return copy.getvalue()


def _xlsx(data: bytes) -> Book:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(size=sum(member.file_size for member in archive.infolist()))
        settings = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("book.xml"))
        if any(b'"superscript"' in archive.read(name) for name in archive.namelist()):
            data = _with_footnotes_apart(archive)
    # Programs that cannot calculate save zeros, and ask for a calculation when the file is opened.
    stale = re.search(rb"""fullCalcOnLoad=["'](1|true)|calcMode=["']manual""", settings)
    calculated: set[tuple[str, int]] = set()
    books = [
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)
        for only in (False, True)
    ]

    def rows(title: str) -> Rows:
        for book in books:
            book[title].reset_dimensions()  # some programs state them wrongly
        results, at = books[1][title].iter_rows(), 0
        for number, row in enumerate(books[0][title].iter_rows()):
            cells = [cell.value for cell in row]
            if any(cell.data_type == "f" for cell in row):
                saved, at = next(islice(results, number - at, None)), number + 1
                for place, (cell, result) in enumerate(zip(row, saved, strict=True)):
                    if cell.data_type != "f":
                        continue
                    text = str(getattr(cell.value, "text", cell.value))
                    if result.value is None and result.data_type == "n":
                        cells[place] = text  # it must not pass for a blank
                    elif stale and result.value in ZEROS:
                        cells[place] = Formula(text)
                    else:
                        cells[place] = result.value
                        calculated.add((title, place))
            yield cells

    sheets = {sheet.title: rows(sheet.title) for sheet in books[0].worksheets}
    return sheets, "Excel 1904" if books[0].epoch.year == 1904 else "Excel", calculated


def _xls(data: bytes) -> Book:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return None if cell.value == "" else cell.value

    sheets: dict[str, Rows] = {}
    for sheet in book.sheets():
        sheets[sheet.name] = ([value(cell) for cell in row] for row in sheet.get_rows())
    return sheets, "Excel 1904" if book.datemode == 1 else "Excel", set()
