"""The Python behind the form "A report on your own trial". It runs in the browser, on Pyodide.

The page's script sends each request to `respond`, as JSON. Files are in Pyodide's memory only.
"""

import argparse
import json
import re
import tempfile
import warnings
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from vecross.base.decisions import Log
from vecross.base.errors import InputError, counted
from vecross.base.options import COLUMNS, SWITCH, flag
from vecross.base.questions import QuestionError
from vecross.cli import flags
from vecross.findings import checked
from vecross.publish.form_page import OPTION_SETS, OPTIONS
from vecross.read.cells import MISSING, NUMBER
from vecross.read.count_forms import HEADINGS, PARTS
from vecross.read.dates import NEVER
from vecross.read.formats.files import Request, load
from vecross.read.layouts import SPELLINGS, readings
from vecross.read.settings import ReadOptions
from vecross.read.table import Table, key
from vecross.read.vocabulary import ARM, REVERSING, STATUS, Pair, usual_words, word
from vecross.report.by_period import as_read
from vecross.report.writing import write_report
from vecross.show import markup
from vecross.trial.count_table import CountTable

MOST_CODES = 12  # A column with more values than this is no arm or status.
# Each part, with the names under which the reader may find it by itself.
_USUAL_NAMES = [*PARTS.items(), ("stop", "time"), *SPELLINGS.items()]


def respond(request: str) -> str:
    """Answer one request of the page, whose `step` is "open", "read" or "report"."""
    asked = json.loads(request)
    step = {"open": _open, "read": _read, "report": _report}[asked["step"]]
    try:
        with warnings.catch_warnings(action="ignore"):  # The reading and the report list them.
            return json.dumps(step(Path(asked["path"]), _options(asked)))
    except InputError as error:
        return json.dumps(_refusal(error))


def _refusal(error: InputError) -> dict[str, Any]:
    """The page makes a field of each question: its code, its cause and its answers."""
    if isinstance(error, QuestionError):
        return {"error": " ".join(q.cause for q in error.questions), "questions": error.questions}
    return {"error": "\n".join([str(error), *getattr(error, "__notes__", [])])}


def _options(asked: dict[str, Any]) -> dict[str, Any]:
    """The form's entries as keyword arguments. Typed text is parsed as the command parses it."""
    parser = argparse.ArgumentParser(exit_on_error=False)
    for options in OPTION_SETS:
        flags.add(parser, options)
    ready, typed = {}, []
    for name, value in asked.get("options", {}).items():
        if name not in OPTIONS or OPTIONS[name].takes in (SWITCH, COLUMNS):
            ready[name] = value
        elif OPTIONS[name].takes == "YES/NO":
            ready[name] = value == "yes"
        else:
            typed.append(f"{flag(name)}={value}")
    try:
        given = flags.given(parser.parse_args(typed), *OPTION_SETS) | ready
    except argparse.ArgumentError as error:
        raise InputError(f"{error.argument_name}: {error.message}") from None
    given["columns"], given["codes"] = asked.get("columns", {}), {}
    for code, meaning in asked.get("codes", []):
        # The arm and the status may share a code. The reader takes "1." and "1" for the same.
        taken = given["codes"].get(code, meaning) != meaning
        given["codes"][f"{code}." if taken else code] = meaning
    return given | asked.get("answers", {})


def _open(path: Path, options: dict[str, Any]) -> dict[str, Any]:
    """The file's sheets, columns and first rows, and the parts that are found by their names."""
    request = Request(Log(), HEADINGS, options.get("encoding"), options.get("sheet"), avoid="adsl")
    try:
        _, table = load(path, request)
    except InputError as error:  # Another sheet may be the remedy.
        return _refusal(error) | {"sheets": [*request.log.sheets.items()]}
    columns = []
    for name, column in table.frame.items():
        values = [text for text in map(_text, column.drop_duplicates()[: MOST_CODES + 2]) if text]
        codes = sorted(values) if len(values) <= MOST_CODES else []
        known = {"arm": _known(name, codes, ARM), "status": _known(name, codes, STATUS)}
        columns.append({"name": str(name), "codes": codes, "known": known, "words": _words(column)})
    first_rows = table.frame.head(5).astype(object).map(_text)
    caption = f"The file has {counted(len(table.frame), 'row')}, and starts as follows."
    return {
        "sheets": [*request.log.sheets.items()],
        "columns": columns,
        "named": _named(table),
        "found": _found(table),
        "preview": markup.table(first_rows, caption),
    }


def _known(name: object, codes: list[str], pair: Pair) -> dict[str, str]:
    """The meanings of the codes that the reader knows without being told."""
    if re.search(REVERSING[pair], key(name)):  # In a column such as CNSR, 1 is not a case.
        return {}
    usual = usual_words(pair)
    return {
        code: pair[0] if usual[word(code)] else pair[1] for code in codes if word(code) in usual
    }


def _words(column: pd.Series) -> list[str]:
    """The words that would need a meaning if this were a column of times, such as "not given"."""
    if column.dtype.kind in "biufMm":
        return []
    words = set()
    for text in map(_text, column.drop_duplicates()):
        has_meaning = MISSING.fullmatch(text) or NUMBER["."].fullmatch(text) or key(text) in NEVER
        if not has_meaning and not re.search(r"\d", text):
            words.add(text)
    return sorted(words) if len(words) <= MOST_CODES else []


def _text(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return str(value).strip()


def _named(table: Table) -> dict[str, list[str]]:
    """The columns whose names suggest each part."""
    named: dict[str, list[str]] = {part: [] for part, _ in _USUAL_NAMES}
    for part, names in _USUAL_NAMES:
        with suppress(InputError):  # Between "Placebo N" and "Placebo n", the user must choose.
            named[part] += table.find_all(names)
    return named


def _found(table: Table) -> dict[str, str] | None:
    """The column of each part, if the names alone make a whole layout of participants."""
    try:
        return readings(table, {}, parallel=False)[0].parts
    except InputError:
        return None


def _read(path: Path, options: dict[str, Any]) -> dict[str, Any]:
    """What `vecross check` shows."""
    reading = ReadOptions.take_from(options)
    trial = checked(path, options.get("look"), options.get("look_cases"), reading)
    rows = [
        (about.capitalize(), f"A guess: {taken}" if guessed else taken)
        for about, taken, guessed in trial.reading
    ]
    decisions = pd.DataFrame(rows, columns=["About", "How it was read"])
    parts = [f'<p class="warning">{escape(note)}</p>' for note in trial.warnings]
    parts.append(markup.table(decisions, ""))
    if isinstance(trial, CountTable):
        counts = as_read(trial)
        parts.append(markup.table(counts.frame, f"{counts.caption}."))
    flow = markup.as_text(trial.flow, dict.fromkeys(trial.flow, ",.0f"))
    parts.append(markup.table(flow, "Who is counted."))
    return {"reading": "".join(parts)}


def _report(path: Path, options: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "report.html"
        write_report(path, out, **options)
        return {"report": out.read_text(encoding="utf-8")}
