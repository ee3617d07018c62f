"""CDISC's Dataset-JSON, versions 1.0 and 1.1, as one object or as one line for each row."""

import json
import zlib
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.errors import InputError
from vecross.read.cells import distinct, number
from vecross.read.formats.grid import Request
from vecross.read.formats.typed import Column, apply_format, as_table
from vecross.read.table import MOST, Declared, Table, check_size

_BYTES_A_CELL = 50  # as a Python object


def read(data: bytes, ending: str, request: Request) -> Table:
    if ending == ".dsjc":  # The 32 lets it have zlib's header or gzip's.
        data = zlib.decompressobj(zlib.MAX_WBITS + 32).decompress(data, MOST["bytes"] + 1)
    check_size(size=len(data) + _BYTES_A_CELL * data.count(b","))
    datasets = _datasets(data.decode(request.encoding or "utf-8-sig").strip())
    names = {title: [c["name"] for c in datasets[title]["columns"]] for title in datasets}
    title = request.choose(names, "dataset")
    columns, rows = datasets[title]["columns"], datasets[title]["rows"]
    check_size(rows=len(rows), columns=len(columns))
    if (stated := datasets[title].get("records", len(rows))) != len(rows):
        raise InputError(
            f"The file states {stated} records and holds {len(rows)}: is it cut short?"
        )
    for place, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise InputError(f"Row {place} is not an array with a value for each column.")
    frame = pd.DataFrame(rows, columns=range(len(columns)))
    return as_table([_column(frame[place], about) for place, about in enumerate(columns)])


def _datasets(text: str) -> dict[str, Any]:
    """Each dataset by its name, in the form of version 1.1."""
    top, end = json.JSONDecoder().raw_decode(text)
    top = top if isinstance(top, dict) else {}
    datasets = {}
    for section in "clinicalData", "referenceData":
        for name, group in (top.get(section) or {}).get("itemGroupData", {}).items():
            renamed = {"columns": group["items"], "rows": group["itemData"]}
            datasets[str(group.get("name", name))] = group | renamed
    if "datasetJSONVersion" in top and "columns" in top:
        lines = [json.loads(line) for line in text[end:].split("\n") if line.strip()]
        datasets[str(top.get("name"))] = top | {"rows": top.get("rows") or lines}
    if not datasets:
        raise InputError("The file is JSON, but not CDISC Dataset-JSON. Save it as CSV.")
    return datasets


def _column(values: pd.Series, about: dict[str, Any]) -> Column:
    kind = about.get("dataType", about.get("type"))
    if kind in ("decimal", "float", "double", "integer") and values.dtype.kind == "O":
        cells, which = distinct(values)
        parsed = [number(cell, ".") for cell in cells]  # The specification fixes the mark.
        if None not in parsed:
            values = pd.Series(np.array(parsed, dtype=float)[which])
    if values.dtype.kind in "if" and kind != "string":
        values = apply_format(values, "SAS", about.get("displayFormat"))
    elif values.dtype.kind == "i":
        values = values.astype(str)
    return about["name"], values, Declared(is_text=kind in ("string", "URI"))
