"""CDISC's Dataset-JSON, versions 1.0 and 1.1, as one object or as one line for each row."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.errors import InputError, counted
from vecross.read.cells import distinct, number
from vecross.read.epochs import apply_format
from vecross.read.formats.declared import Column, as_table
from vecross.read.formats.request import Request
from vecross.read.formats.text import to_utf8
from vecross.read.table import Declared, Table, check_size, listing

_BYTES_A_CELL = 50  # as a Python object


def read_dataset_json(data: bytes, request: Request) -> Table:
    check_size(size=len(data) + _BYTES_A_CELL * data.count(b","))
    datasets = _datasets(to_utf8(data, request.encoding, request.log).decode().strip())
    names = {title: [c["name"] for c in datasets[title]["columns"]] for title in datasets}
    title = request.choose(names, "dataset")
    columns, rows = datasets[title]["columns"], datasets[title]["rows"]
    check_size(rows=len(rows), columns=len(columns))
    if (stated := datasets[title].get("records", len(rows))) != len(rows):
        raise InputError(
            f"The file states {stated} records and holds {len(rows)}: is it cut short?"
        )
    cells = [_in_order(row, names[title], place) for place, row in enumerate(rows, 1)]
    frame = pd.DataFrame(cells, columns=range(len(columns)))
    table = as_table([_column(frame[place], about) for place, about in enumerate(columns)])
    # The specification fixes the point as the decimal mark, and the comma for thousands.
    return replace(table, decimal_is_declared=True)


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


def _in_order(row: Any, names: list[str], place: int) -> list[Any]:
    """A row's values. It is a list of them all, or an object that may leave out the blank ones."""
    if isinstance(row, dict):
        if unknown := row.keys() - names:
            raise InputError(f"Row {place} has {listing(sorted(unknown))}, which is no column.")
        return [row.get(name) for name in names]
    if len(row) != len(names):
        raise InputError(f"Row {place} has {counted(len(row), 'value')} for {len(names)} columns.")
    return row


def _column(values: pd.Series, about: dict[str, Any]) -> Column:
    kind = about.get("dataType", about.get("type"))
    if kind in ("decimal", "float", "double", "integer") and values.dtype.kind == "O":
        cells, which = distinct(values)
        parsed = [number(cell, ".") for cell in cells]
        if None not in parsed:
            values = pd.Series(np.array(parsed, dtype=float)[which])
    if values.dtype.kind in "if" and kind != "string":
        values = apply_format(values, "SAS", about.get("displayFormat"))
    elif values.dtype.kind == "i":
        values = values.astype(str)
    return about["name"], values, Declared(is_text=kind in ("string", "URI"))
