"""R's .rds and .RData files, through the package rdata."""

import io
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import rdata

from vecross.base.errors import InputError
from vecross.read.dates import as_dates
from vecross.read.formats.grid import COMPRESSED, Request, contents
from vecross.read.formats.typed import Column, as_table, blank_codes
from vecross.read.table import Declared, Table

CLASSES = "data.frame factor Date POSIXct POSIXlt difftime integer64 haven_labelled"
PACKED = {b"\x1f\x8b": ".gz", b"BZ": ".bz2", b"\xfd7": ".xz"}  # whatever the file is called
SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
FIELDS = {"year": "year", "mon": "month", "mday": "day", "hour": "h", "min": "m", "sec": "s"}


class Classed(NamedTuple):
    """An object of one of CLASSES, as R stores it."""

    value: Any
    attributes: Any


def read(data: bytes, ending: str, request: Request) -> Table:
    if data[:2] in PACKED:  # rdata would unpack it with no limit.
        data = contents(COMPRESSED[PACKED[data[:2]]](io.BytesIO(data)))
    constructors: Any = dict.fromkeys(CLASSES.split(), Classed)
    with warnings.catch_warnings(action="ignore"):  # They are about classes that we do not use.
        top = rdata.read_rds(
            io.BytesIO(data), constructor_dict=constructors, default_encoding=request.encoding
        )
    objects = top if isinstance(top, dict) else {"data": top}
    frames = {str(name): item for name, item in objects.items() if _is(item, "data.frame")}
    if not frames:
        raise InputError("The R file holds no data frame.")
    frame = frames[request.choose({title: frames[title].value for title in frames}, "data frame")]
    if len(frame.value) < len(frame.attributes["names"]):
        raise InputError("Two of the data frame's columns have the same name. Rename one.")
    return as_table([_column(str(name), vector) for name, vector in frame.value.items()])


def _is(item: Any, kind: str) -> bool:
    return isinstance(item, Classed) and kind in item.attributes["class"]


def _column(name: str, vector: Any) -> Column:
    stored, attributes = vector if isinstance(vector, Classed) else (vector, {})
    if _is(vector, "POSIXlt"):
        fields = pd.DataFrame({ours: _cells(stored[theirs]) for theirs, ours in FIELDS.items()})
        fields[["year", "month"]] += [1900, 1]
        return name, pd.to_datetime(fields, errors="coerce"), Declared()
    if not hasattr(stored, "shape") or stored.size != len(stored):
        about = Declared(unusable="is a list or a matrix, not one value to a row")
        return name, pd.Series(dtype=object), about
    if _is(vector, "factor"):
        levels = [None, *attributes["levels"].tolist()]
        cells = np.array(levels, dtype=object)[np.ma.filled(stored, 0)]
        return name, pd.Series(pd.Categorical(cells, pd.Series(levels).dropna())), Declared()
    if _is(vector, "integer64"):
        whole = pd.Series(np.asarray(stored, dtype=float).view(np.int64))
        return name, whole.mask(whole == np.iinfo(np.int64).min), Declared()

    # haven keeps SPSS's missing codes as attributes, and Stata's and SAS's as tags on an NA.
    ranges = [attributes["na_range"]] if "na_range" in attributes else []
    values, codes = blank_codes(_cells(stored), attributes.get("na_values", []), ranges)
    if codes is None and any(tags := _tags(stored)):
        codes = tags
    labels: Any = attributes.get("labels")
    named = {}
    if hasattr(labels, "coords"):  # rdata keeps the names of numbers only.
        keys = [tag or value for tag, value in zip(_tags(labels), _cells(labels), strict=True)]
        named = dict(zip(keys, labels["dim_0"].values.tolist(), strict=True))
    about = Declared(stored.dtype.kind in "OU", named, codes)
    if _is(vector, "Date"):
        values = as_dates(values.to_numpy(float), "R")
    elif _is(vector, "difftime"):
        values = pd.to_timedelta(values * SECONDS[attributes["units"][0]], "s")
    elif _is(vector, "POSIXct"):
        values, has_no_zone = _local_clock(values, attributes.get("tzone", [""])[0])
        about = about._replace(has_no_zone=has_no_zone)
    return name, values, about


def _cells(stored: Any) -> pd.Series:
    """A vector's strings, flags or numbers, with blanks for NA."""
    if stored.dtype.kind == "f" or np.ma.is_masked(stored):
        values: Any = np.ma.filled(np.ma.asarray(stored, dtype=float), np.nan).ravel()
        return pd.Series(np.where(np.isnan(values), np.nan, values))
    return pd.Series(np.asarray(stored).ravel())


def _tags(stored: Any) -> np.ndarray:
    """The letter of each of haven's tagged missing values, such as Stata's .a, or None."""
    tags = np.full(len(stored), None)
    if stored.dtype.kind == "f":
        values = np.ascontiguousarray(stored, dtype=float).ravel()
        letters = (values.view(np.int64) >> 32) & 0xFF
        tagged = np.isnan(values) & (letters > 0)
        tags[tagged] = [chr(letter) for letter in letters[tagged]]
    return tags


def _local_clock(seconds: pd.Series, zone: str) -> tuple[pd.Series, bool]:
    """A POSIXct by the clock of whoever saved it, and whether that clock stays unknown."""
    moments = as_dates(seconds.to_numpy(float), "Unix")
    if zone:
        return moments.dt.tz_localize("UTC").dt.tz_convert(str(zone)), False
    # R saves no zone by default. Midnights fall at one time of day, or two with summer time, and
    # from Hawaii's to New Zealand's they lie between 13 hours before UTC's and 11 after.
    times_of_day = (seconds % 86_400).dropna().unique()
    if len(times_of_day) <= 2 and not (times_of_day % 900).any():
        return (moments + pd.Timedelta(hours=13)).dt.floor("D"), False
    return moments, True
