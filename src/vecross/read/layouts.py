"""The layouts, and which of a file's columns could play which part."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from vecross.base.errors import InputError
from vecross.read.codes import yes_or_no
from vecross.read.table import Table, key, listing, quote


class Layout(NamedTuple):
    """Each part, with the column names that it goes by. The first is the one we document."""

    name: str
    required: dict[str, str]
    optional: dict[str, str]


FORMS = (
    "A table of counts needs arm, start, stop, cases and person_time (or n, for people). For a "
    "cell such as 21/1000, give its column as both cases and person_time (or n). For labels such "
    "as 'Year 2', give period in place of start and stop. For arms side by side, give "
    "vaccine_cases, placebo_cases, vaccine_person_time and placebo_person_time. For the numbers "
    "under an incidence curve, give time, at_risk and cases, and set cumulative (--cumulative). "
    "Name each with columns (--columns cases=NAME,person_time=NAME)."
)
ID = "id USUBJID SUBJID subject_id participant_id"
DOSE = "vaccinated vacc_time vaccinated_at timevact"
ANY_DOSE = f"{DOSE} VACCDT VAXDT"
# TRTP comes last, since it may follow the treatment across the crossover.
ARMS = "arm TRT01P TRTP"
SITE = "site SITEID centre center site_name study_site"
POPULATIONS = "PPROTFL FASFL ITTFL MITTFL EFFFL SAFFL RANDFL"
EXTRAS = {
    "id": ID,
    "arm": ARMS,
    "crossover": "crossover",
    "vacc_status": "vacc_status vaccine_status vac vaccinated",
    "placebo_vaccinated": "placebo_vaccinated",
    "site": SITE,
}
ONE_ROW = {"entry": "entry", "eventtime": "eventtime", "status": "status CNSR"}
LAYOUTS = [
    Layout(
        "start-stop",
        {
            "id": ID,
            "tstart": "tstart start",
            "tstop": "tstop stop",
            "status": "status event",
            "vaccinated": "vacc_time vaccinated_at timevact vaccinated",
        },
        {part: names for part, names in EXTRAS.items() if part != "id"},
    ),
    Layout(
        "appendix",
        {"arm": "arm", **ONE_ROW, "Xstart": "Xstart", "Xend": "Xend"},
        {"id": ID, "site": SITE},
    ),
    Layout("simple", {**ONE_ROW, "vaccinated": DOSE}, EXTRAS),
    Layout(
        "ADaM",
        {"entry": "STARTDT", "eventtime": "ADT", "status": "CNSR", "vaccinated": ANY_DOSE},
        {**EXTRAS, "id": "USUBJID id SUBJID", "PARAMCD": "PARAMCD"},
    ),
    Layout(
        "interval",
        {
            "entry": "entry entry_time",
            "left": "left left_time",
            "right": "right right_time",
            "vaccinated": f"{DOSE} vaccine_time",
        },
        EXTRAS,
    ),
]


def _with_duration(layout: Layout) -> Layout:
    """The layout with the length of follow-up in place of its end."""
    required = {part: names for part, names in layout.required.items() if part != "eventtime"}
    return Layout(layout.name, required | {"duration": "duration"}, layout.optional)


# These are used only if no other fits, since a duration may also be that of the illness.
DURATIONS = [_with_duration(layout) for layout in LAYOUTS if "eventtime" in layout.required]
SPELLINGS = [
    names for _, needed, extra in LAYOUTS + DURATIONS for names in (needed | extra).values()
]
NAMES = {key(name) for names in SPELLINGS for name in names.split()}


def _by_arm(layout: Layout, parallel: bool) -> Layout:
    """The layout in which the vaccine arm is dosed at entry, and so needs no column of doses."""
    required = {part: names for part, names in layout.required.items() if part != "vaccinated"}
    optional = {part: names for part, names in layout.optional.items() if part != "arm"}
    if parallel and "duration" in required and layout.name == "simple":
        optional = {"entry": required.pop("entry")} | optional
    return Layout(layout.name, required | {"arm": ARMS}, {"vaccinated": ANY_DOSE} | optional)


def _assign(table: Table, layout: Layout, unused: dict[str, str]) -> dict[str, str]:
    """A column for each part that has one. The user's choices are taken out of `unused`."""
    names_of, parts = layout.required | layout.optional, {}
    for part, names in names_of.items():
        chosen = [key(name) for name in (*names.split(), part) if key(name) in unused]
        if chosen:
            parts[part] = unused.pop(chosen[0])
    for part, names in names_of.items():
        if part in parts:
            continue
        free = table.find_all(names)
        if part in layout.optional:
            free = [column for column in free if column not in parts.values()]
        flags = [c for c in free if part.startswith("vacc") and yes_or_no(table, c) is not None]
        if part == "vacc_status":
            free = flags
        elif len(flags) < len(free) or part in layout.optional:  # A flag gives way to a time.
            free = [column for column in free if column not in flags]
        if free:
            parts[part] = free[0]
    return {part: parts[part] for part in names_of if parts.get(part)}


def _rivals(table: Table, layout: Layout, chosen: set[str]) -> Iterator[Table]:
    """The same reading, with another column in one part. Ids and arms have checks of their own."""
    for part, names in layout.required.items():
        if part not in ("id", "arm") and table.parts[part] not in chosen:
            names = {"vaccinated": ANY_DOSE, "status": f"{names} CNSR"}.get(part, names)
            for column in table.find_all(names):
                if column not in table.parts.values():
                    yield replace(table, parts={**table.parts, part: column})


def readings(table: Table, columns: Mapping[str, str], parallel: bool) -> list[Table]:
    """Every way to fill a layout that has a use for each of the user's columns, best first."""
    if not NAMES.issuperset(map(key, columns)):
        name = next(name for name in columns if key(name) not in NAMES)
        known = dict.fromkeys(names.split()[0] for names in SPELLINGS)
        raise InputError(
            f"columns: {quote(name)} is not one of our names for participants' columns, which go "
            f"on the left, as in entry=RANDDT. They are {listing(known)}. {FORMS}"
        )
    chosen = {key(ours): table.chosen(theirs) for ours, theirs in columns.items()}
    layouts = LAYOUTS
    has_end = chosen.get("eventtime", table.find_all("eventtime ADT"))
    if chosen.get("duration", table.find("duration") and not has_end):
        layouts = LAYOUTS + DURATIONS
    named = {key(name): name for name in table.frame if name not in chosen.values()} | chosen
    doses = map(key, f"{ANY_DOSE} vaccine_time Xend".split())
    has_dose = chosen.get("vaccinated", any(map(named.get, doses)))
    if parallel or (named.get("placebovaccinated") and not has_dose):
        layouts = [_by_arm(layout, parallel) for layout in layouts if layout.name != "appendix"]
    fitting: list[Table] = []
    misses = []
    for layout in layouts:
        if fitting and "duration" in layout.required:
            break
        unused = dict(chosen)
        parts = _assign(table, layout, unused)
        missing = [names.split()[0] for part, names in layout.required.items() if part not in parts]
        if (spare := list(filter(unused.get, unused))) or missing:
            distance = (len(spare), len(missing), -len(parts), layout.name != "simple")
            misses.append((distance, layout.name, missing, spare))
        else:
            reading = replace(table, layout=layout.name, parts=parts)
            fitting += [reading, *_rivals(reading, layout, set(chosen.values()))]
    if not fitting:
        _, nearest, missing, spare = min(misses)
        raise InputError(_explain(table, nearest, missing, spare, parallel))
    return fitting


def lacking(layout: str, missing: list[str], table: Table) -> str:
    """The message for a table that comes nearest to this layout, but has not all its columns."""
    noun = "column" if len(missing) == 1 else "columns"
    return (
        f"The nearest layout is the {layout} one, and the data lack its {noun} "
        f"{listing(missing)}. The columns found are {listing(table.frame.columns)}. If one of "
        f"them has another name, say so with columns (--columns {missing[0]}=NAME)."
    )


def _explain(
    table: Table, layout: str, missing: list[str], spare: list[str], parallel: bool
) -> str:
    """Why no layout of participants fits. The nearest has no use for the `spare` names."""
    if spare:
        return f"columns: {listing(spare)} cannot be used in the {layout} layout."
    if parallel and missing[:2] == ["entry", "eventtime"]:  # The length of follow-up is enough.
        missing = ["duration", *missing[2:]]
    message = lacking(layout, missing, table)
    if "eventtime" in missing:
        message += " For the length of follow-up in place of its end, use --columns duration=NAME."
    if missing in (["vaccinated"], ["vacc_time"]):
        message += (
            " If only the placebo arm's doses are given, use --columns placebo_vaccinated=NAME."
            " If it is in another file, such as ADSL, give subjects (--subjects). If nobody "
            "crossed over, set parallel=True (--parallel)."
        )
    if "status" in missing and len(missing) > 1 and len(table.rows) <= 100:
        return f"The file is short, so it may hold counts. {FORMS}\nIf it holds people: {message}"
    return message
