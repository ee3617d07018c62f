"""Excel workbooks. They are not read through pandas, which takes a cell's #REF! for a blank."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import chain, islice
from typing import Any

from vecross.read.formats.grid import HEADER_WITHIN, Request, below_header, filled, find_header
from vecross.read.table import Declared, Table, check_size, make_table

# In rich text, a raised run that follows a digit.
FOOTNOTE = re.compile(
    rb'(\d</t>\s*</r>\s*<r>\s*<rPr>(?:(?!</rPr>).)*"superscript".*?<t\b[^>]*>)', re.DOTALL
)
NO_RESULT = "a formula with no saved result"
Sheets = dict[str, Iterator[list[Any]]]


def read(data: bytes, ending: str, request: Request) -> Table:
    """The chosen sheet, or else the only one that looks like a trial."""
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, never values
        sheets = _xls(data) if ending == ".xls" else _xlsx(data)
        heads = {title: list(islice(rows, HEADER_WITHIN)) or [[]] for title, rows in sheets.items()}
        at = {title: find_header(head, request.names)[0] for title, head in heads.items()}
        title = request.choose({t: list(filled(heads[t][at[t]])) for t in sheets}, "sheet")
        rows = chain(heads[title], sheets[title])
        header, grid = below_header(rows, at[title], object, request.log)
    table = make_table(grid.infer_objects(), header + [None] * (grid.shape[1] - len(header)))
    unsaved = table.frame.columns[grid.isin([NO_RESULT]).any()]
    about = Declared(unusable=f"has {NO_RESULT}. Recalculate and save the workbook")
    return replace(table, declared=dict.fromkeys(unsaved, about))


def _xlsx(data: bytes) -> Sheets:
    import openpyxl

    copy = io.BytesIO()  # This has 34² as 34^2. Without its formatting, that cell would be 342.
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as marked:
        check_size(size=sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            part = archive.read(name)
            marked.writestr(name, FOOTNOTE.sub(rb"\1^", part) if b'"superscript"' in part else part)
    typed, saved = (
        openpyxl.load_workbook(copy, read_only=True, data_only=only) for only in (False, True)
    )
    for sheet in *typed.worksheets, *saved.worksheets:
        sheet.reset_dimensions()  # Some programs state them wrongly.

    @cache
    def results(title: str) -> dict[str, Any]:
        """Each formula's saved result. A program that cannot calculate saves none, or all zeros."""
        cells = zip(
            *(chain.from_iterable(book[title].rows) for book in (typed, saved)), strict=True
        )
        found = {
            new.coordinate: NO_RESULT if new.value is None and new.data_type == "n" else new.value
            for old, new in cells
            if old.data_type == "f"
        }
        all_zeros = set(found.values()) <= {0, datetime.time(0), NO_RESULT}
        return dict.fromkeys(found, NO_RESULT) if all_zeros else found

    def rows(title: str) -> Iterator[list[Any]]:
        for row in typed[title].rows:
            cells = [results(title)[c.coordinate] if c.data_type == "f" else c.value for c in row]
            while cells and cells[-1] is None:  # Formatting alone can run to the last column.
                cells.pop()
            yield cells

    return {sheet.title: rows(sheet.title) for sheet in typed.worksheets}


def _xls(data: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return None if cell.value == "" else cell.value

    return {sheet.name: (list(map(value, row)) for row in sheet) for sheet in book.sheets()}
