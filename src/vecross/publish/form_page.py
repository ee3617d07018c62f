"""The page of the form "A report on your own trial". Its fields come from the declared options."""

import json
import shutil
import tomllib
from html import escape
from pathlib import Path
from string import Template
from urllib.parse import urlsplit

from vecross.base import options
from vecross.base.command_options import ANALYSIS_OPTIONS, LookOptions
from vecross.read.settings import ReadOptions

OPTION_SETS = (ReadOptions, LookOptions, options.CoxOptions, *ANALYSIS_OPTIONS)
OPTIONS = {name: option for each in OPTION_SETS for name, option in each.declared().items()}
_MODEL = options.Option("free", options.MODELS, "The shape of efficacy over time.", "")
_HINTS = {
    options.TIME: "in the file's unit, or days",
    options.TIMES: "such as 90,180",
    "DF": "3",
    "N": "such as 150",
    "VE": "50%",
    "WHEN": "written as the file's times are",
    "UNIT": "such as years; dates need none",
    "PERIOD": "such as Year 2",
}


def _field(name: str, option: options.Option, label: str, words: dict[str, str]) -> str:
    """One option, with its flag, because the report calls it by that."""
    attributes = f'id="option-{name}" data-option="{name}"'
    if option.takes == options.SWITCH:
        control = f'<input type="checkbox" {attributes}>'
    elif option.takes == options.COLUMNS:
        control = f'<span class="ticks" role="group" aria-label="{label}" {attributes}></span>'
    elif option.takes == options.COLUMN:
        control = f'<select class="column" {attributes}></select>'
    elif isinstance(option.takes, tuple) or option.takes == "YES/NO":
        choices = option.takes if isinstance(option.takes, tuple) else ("yes", "no")
        named = {"": words.get(option.default, "automatic")}
        named |= {word: words.get(word, word) for word in choices if word != option.default}
        listed = "".join(f'<option value="{value}">{named[value]}</option>' for value in named)
        control = f"<select {attributes}>{listed}</select>"
    else:
        hint = option.default or _HINTS.get(option.takes, "")
        control = f'<input {attributes} placeholder="{hint}">'
    return (
        f'<div class="field"><label for="option-{name}">{label}</label>{control}'
        f"<small>{escape(option.help)} <code>{options.flag(name)}</code></small></div>\n"
    )


def write_form(root: Path, out: Path, pyodide: str, packages: list[str]) -> None:
    """Write the form into a new folder. `pyodide` and any wheel are addresses relative to it."""
    source, declared = root / "book" / "workshop" / "form", {"model": _MODEL} | OPTIONS
    places = tomllib.loads((source / "labels.toml").read_text(encoding="utf-8"))
    words = places.pop("choices")
    fields = {
        place: "".join(_field(name, declared[name], label, words) for name, label in labels.items())
        for place, labels in places.items()
    }
    out.mkdir()
    for file in [*source.glob("*.js"), *source.glob("*.css")]:
        shutil.copyfile(file, out / file.name)
    page = Template((source / "index.html").read_text(encoding="utf-8")).substitute(
        fields,
        pyodide_host=pyodide if urlsplit(pyodide).netloc else "",
        settings=json.dumps({"pyodide": pyodide, "packages": packages}),
    )
    (out / "index.html").write_text(page, encoding="utf-8")
