"""Periods as a journal labels them: "Year 2", "13-24", "6 to <12 months" or a pair of dates."""

import re
from dataclasses import replace

import numpy as np

from vecross.base.arrays import Floats
from vecross.base.errors import InputError
from vecross.read.table import Table, key, listing, quote

UNITS = {
    "days": "d|days?",
    "weeks": "wks?|weeks?",
    "months": "mos?|months?",
    "years": "y|yrs?|years?",
}
UNITS["seasons"] = "seasons?"
UNIT = re.compile("|".join(f"(?<![a-z])(?P<{u}>{words})(?![a-z])" for u, words in UNITS.items()))
_BOUND = r"[0-9]+(?:[.,·][0-9]{1,2})?"
_FROM = rf"(?:>=?|≥)?(?P<low>{_BOUND})(?:-|–|—|to|through)"
RANGE = re.compile(rf"(?:{_FROM})?(?P<below><=?|≤)?(?P<high>{_BOUND})")
REMARK = re.compile(r"([*†‡§¶]|(?<=[0-9]) ?[abc](,[abc])*|(?<=\w) ?\([^()]*\))+$")
BRACKETS = re.compile(r"^[(\[]([\d.]+), ?([\d.]+)[)\]]$")  # as R's cut() writes them
SEASON = re.compile(r"\b(\d{4})[-–/](?:\d\d)?(\d\d)$")  # as in 2017-18
ORIGIN = re.compile(r" (?:after|since|post)\b(?!.* to ).*", re.IGNORECASE)  # as in "after dose 2"
BETWEEN_DATES = re.compile(r" ?[–—] ?| (?:-|to|through) |(?<=\d{4})-(?=[A-Za-z]+ )")
FIRST_CALENDAR_YEAR = 1900


def plain_label(value: object) -> str:
    """A label with no footnote or remark, and with its two ends written in full."""
    label = BRACKETS.sub(r"\1-\2", REMARK.sub("", str(value)))
    season = SEASON.search(label)
    if season and int(season[2]) == ((year := int(season[1])) + 1) % 100:
        return f"{label[: season.start()]}{year}-{year + 1}"
    return label


def with_ends(table: Table, name: str) -> Table:
    """The table with new columns for the start and stop of each label."""
    values, which = table.complete(name)
    labels = list(map(plain_label, values))
    ends = np.array([[*BETWEEN_DATES.split(label, 1), ""][:2] for label in labels], dtype=object)
    if not all(re.search(r"[0-9]{4}", end) and not end.isdigit() for end in ends.ravel()):
        origins = {"".join(ORIGIN.findall(label)) for label in labels}
        if len(origins) == 1:
            labels = [ORIGIN.sub("", label) for label in labels]
        ranges = [RANGE.fullmatch(UNIT.sub("", label.lower()).replace(" ", "")) for label in labels]
        cause = (
            "is not a period with two ends. Write it like 'Year 2', '13-24' or '2021-01-01 to "
            "2021-06-30'. End an open period, such as '≥4 months', where its follow-up ends"
        )
        table.refuse(np.array([found is None for found in ranges])[which], name, cause)
        ends = _numbered(list(filter(None, ranges)), name, bool(table.given.cumulative))
        table = replace(table, unit=_unit(labels, name, table.unit))
    names = {"start": f"start of {name}", "stop": f"end of {name}"}
    table = table.with_columns(dict(zip(names.values(), ends[which].T, strict=True)))
    return replace(table, parts={**table.parts, **names})


def _numbered(ranges: list[re.Match[str]], name: str, cumulative: bool) -> Floats:
    """The ends of each range. Months 1-12 and 13-24 count whole months, and so meet at 12."""
    single = np.array([not found["low"] and not found["below"] for found in ranges])
    low, high = (
        np.array([float(re.sub("[,·]", ".", found[end] or "0")) for found in ranges])
        for end in ("low", "high")
    )
    if cumulative and single.all():  # Each label is the time that a running total has reached.
        return np.c_[low, high]
    low = np.where(single, high, low)
    if cumulative and (low == 1).all():  # Year 1 and years 1-2 both count from the start.
        return np.c_[low - 1, high]
    follows = np.isin(low, high + 1).any() and all(found["below"] != "<" for found in ranges)
    if single.any() and not follows and high.max() > 1:
        raise InputError(
            f"The labels in column {quote(name)} do not show how long each period is. Write them "
            "like '6-12'. If the cases are running totals, set cumulative (--cumulative)."
        )
    if not single.any() and (not follows or np.isin(low, high).any()):
        return np.c_[low, high]
    # Months 0-5 and 6-11 count completed months, and the year 2020 runs up to 2021.
    first_two = (high - low)[np.argsort(low)[:2]]
    if low.min() >= FIRST_CALENDAR_YEAR or (low.min() == 0 and np.ptp(first_two) == 0):
        return np.c_[low, high + 1]
    return np.c_[np.maximum(low - 1, 0), high]


def _unit(labels: list[str], name: str, given: str | None) -> str | None:
    units = {str(found.lastgroup) for label in labels for found in UNIT.finditer(label.lower())}
    if len(units) > 1 or (units and given and f"{key(given).removesuffix('s')}s" not in units):
        both = listing(sorted({*units, *filter(None, [given])}))
        raise InputError(f"The periods in column {quote(name)} need one unit, and not {both}.")
    return given or min(units, default=None)
