"""The page of the form "A report on your own trial". Its fields come from the declared options."""

import json
import shutil
from html import escape
from pathlib import Path
from string import Template
from urllib.parse import urlsplit

from vecross.base.options import (
    ANALYSIS_OPTIONS,
    COLUMN,
    COLUMNS,
    MODELS,
    SWITCH,
    TIME,
    TIMES,
    CoxOptions,
    Option,
    flag,
)
from vecross.read.settings import ReadOptions

OPTION_SETS = (ReadOptions, CoxOptions, *ANALYSIS_OPTIONS)
OPTIONS = {name: option for each in OPTION_SETS for name, option in each.declared().items()}
# The options that most trials need, by their place on the page. All others are folded away.
_PLACES = {
    "opening": {"encoding": "Text encoding"},
    "reading": {
        "parallel": "Nobody crossed over",
        "cumulative": "Running totals",
        "date_order": "Order of dates",
        "unit": "Unit of time",
        "lag": "Lag after a dose",
        "blackout": "Blackout at crossover",
        "decliners": "Those who declined",
        "look": "Interim look",
    },
    "analysis": {
        "model": "Curve",
        "cuts": "Cuts",
        "df": "Degrees of freedom",
        "open_label": "Open-label crossover",
        "covariates": "Covariates",
        "strata": "Strata",
    },
}
_MODEL = Option("loglinear", MODELS, "The shape of efficacy over time.", "")
_HINTS = {
    TIME: "in the file's unit, or days",
    TIMES: "such as 90,180",
    "DF": "3",
    "WHEN": "such as 2021-06-30",
    "UNIT": "such as years; dates need none",
}
# The first names a second file. The page has lists of its own for the others.
_LEFT_OUT = {"subjects", "sheet", "columns"}


def _field(name: str, option: Option, label: str) -> str:
    """One option, with its flag, because the report calls it by that."""
    attributes = f'id="option-{name}" data-option="{name}"'
    if option.takes == SWITCH:
        control = f'<input type="checkbox" {attributes}>'
    elif option.takes == COLUMNS:
        control = f'<span class="ticks" role="group" aria-label="{label}" {attributes}></span>'
    elif option.takes == COLUMN:
        control = f'<select class="column" {attributes}></select>'
    elif isinstance(option.takes, tuple) or option.takes == "YES/NO":
        words = option.takes if isinstance(option.takes, tuple) else ("yes", "no")
        choices = "".join(f"<option>{word}</option>" for word in words if word != option.default)
        default = f'<option value="">{option.default or "as the file shows"}</option>'
        control = f"<select {attributes}>{default}{choices}</select>"
    else:
        hint = option.default or _HINTS.get(option.takes, option.takes.lower())
        control = f'<input {attributes} placeholder="{hint}">'
    return (
        f'<div class="field"><label for="option-{name}">{label}</label>{control}'
        f"<small>{escape(option.help)} <code>{flag(name)}</code></small></div>\n"
    )


def write_form(root: Path, out: Path, pyodide: str, packages: list[str]) -> None:
    """Write the form into a new folder. `pyodide` and any wheel are addresses relative to it."""
    options = {"model": _MODEL} | OPTIONS
    fields = {
        place: "".join(_field(name, options.pop(name), label) for name, label in labels.items())
        for place, labels in _PLACES.items()
    }
    for name in (name for name in options if name not in _LEFT_OUT):
        reads = name in ReadOptions.declared() or name == "look_cases"
        place = "further_reading" if reads else "further_analysis"
        label = name.replace("_", " ").capitalize()
        fields[place] = fields.get(place, "") + _field(name, options[name], label)
    source = root / "book" / "workshop" / "form"
    out.mkdir()
    for file in source.iterdir():
        shutil.copyfile(file, out / file.name)
    page = Template((source / "index.html").read_text(encoding="utf-8")).substitute(
        fields,
        pyodide_host=pyodide if urlsplit(pyodide).netloc else "",
        settings=json.dumps({"pyodide": pyodide, "packages": packages}),
    )
    (out / "index.html").write_text(page, encoding="utf-8")
