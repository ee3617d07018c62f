"""The layouts, and which of a file's columns could play which part."""

import re
from collections.abc import Mapping
from dataclasses import replace

from vecross.base.errors import InputError
from vecross.read.codes import yes_or_no
from vecross.read.table import Table, key, listing, quote

# Each part of a participant's record, with the column names that it goes by, best first.
SPELLINGS = {
    "id": "id USUBJID SUBJID subject_id participant_id",
    "arm": "arm TRT01P TRTP",  # TRTP may follow the treatment across the crossover.
    "entry": "entry STARTDT entry_time",
    "tstart": "tstart start",
    "tstop": "tstop stop",
    "eventtime": "eventtime ADT",
    "duration": "duration",
    "status": "status CNSR event event_status",
    "left": "left left_time",
    "right": "right right_time",
    "Xstart": "Xstart",
    "Xend": "Xend",
    "vaccinated": "vaccinated vacc_time vaccinated_at timevact vaccine_time VACCDT VAXDT",
    "placebo_vaccinated": "placebo_vaccinated",
    "vacc_status": "vacc_status vaccine_status vac vaccinated",
    "crossover": "crossover crossover_visit crossover_date crossover_time crossover_dt XOVERDT "
    "unblinding unblinding_date unblinding_time unblinded_at UNBLDT UNBLNDDT",
    "site": "site SITEID site_no site_number site_code site_name study_site centre center "
    "centre_id center_id clinic clinic_id country region",
    "count": "count freq frequency n",
    "PARAMCD": "PARAMCD",
}
NAMES = {key(name) for names in SPELLINGS.values() for name in names.split()}
OPTIONAL = "arm crossover vacc_status placebo_vaccinated site PARAMCD"
# Each layout's parts: those that it needs, and those that it may have.
LAYOUTS = {
    "start-stop": ("id tstart tstop status vaccinated", OPTIONAL),
    "appendix": ("arm entry eventtime status Xstart Xend", "id site count PARAMCD"),
    "simple": ("entry eventtime status vaccinated", f"id {OPTIONAL} count"),
    "interval": ("entry left right vaccinated", f"id {OPTIONAL} status count"),
}
POPULATION = re.compile(r"(pprot|fas|m?itt|eff|saf|rand|anl\d\d)fl")  # as `key` spells them


def readings(table: Table, columns: Mapping[str, str], parallel: bool) -> list[Table]:
    """Every way to fill a layout that has a use for each of the user's columns, best first."""
    chosen = {_part_called(ours): table.chosen(theirs) for ours, theirs in columns.items()}
    found = {part: table.find_all(names) for part, names in SPELLINGS.items()}
    # A flag gives way to a time, but a lone one is taken, so that it can be asked about.
    found["vacc_status"] = [
        name for name in found["vacc_status"] if yes_or_no(table, name) is not None
    ]
    found["vaccinated"].sort(key=lambda name: name in found["vacc_status"])
    found |= {part: [name] if name else [] for part, name in chosen.items()}
    fitting: list[Table] = []
    misses = []
    for layout in [layout for layout in LAYOUTS if not (parallel and layout == "appendix")]:
        needed, optional = _parts_of(layout, found, chosen, parallel)
        parts = {part: chosen[part] for part in needed + optional if chosen.get(part)}
        for part in needed + optional:
            free = [name for name in found[part] if part in needed or name not in parts.values()]
            if part == "vaccinated" and part in optional:
                free = [name for name in free if name not in found["vacc_status"]]
            if free:
                parts.setdefault(part, free[0])
        missing = [part for part in needed if part not in parts]
        if (spare := [part for part in chosen if chosen[part] and part not in parts]) or missing:
            distance = (len(spare), len(missing), -len(parts), layout != "simple")
            misses.append((distance, layout, missing, spare))
            continue
        parts = {part: parts[part] for part in needed + optional if part in parts}  # in order
        fitting.append(replace(table, layout=layout, parts=parts))
        for part in needed:
            others = [name for name in found[part] if name not in parts.values()]
            fitting += [replace(fitting[-1], parts=parts | {part: name}) for name in others]
    if not fitting:
        from vecross.read.lacking import no_layout

        raise InputError(no_layout(table, *min(misses)[1:]))
    return fitting


def _part_called(name: str) -> str:
    for part, names in SPELLINGS.items():
        if key(name) in map(key, names.split()):
            return part
    from vecross.read.lacking import FORMS

    raise InputError(
        f"columns: {quote(name)} is not one of our names for participants' columns, which go on "
        f"the left, as in entry=RANDDT. They are {listing(SPELLINGS)}. {FORMS}"
    )


def _parts_of(
    layout: str, found: Mapping[str, list[str]], chosen: Mapping[str, str], parallel: bool
) -> tuple[list[str], list[str]]:
    """The parts that a layout needs and may have, given what the file and the options offer."""
    needed, optional = (parts.split() for parts in LAYOUTS[layout])
    # Beside an end of follow-up, a duration may be that of the illness.
    lasts = chosen.get("duration") or (not found["eventtime"] and (found["duration"] or parallel))
    if lasts and "eventtime" in needed:
        needed[needed.index("eventtime")] = "duration"
    # The arm may say who was dosed at entry, and with no crossover everyone may start at 0.
    by_arm = parallel or (found["placebo_vaccinated"] and not found["vaccinated"])
    if by_arm and "vaccinated" in needed:
        waived = ["vaccinated", *(["entry"] if parallel and "duration" in needed else [])]
        return [part for part in needed if part not in waived] + ["arm"], waived + optional
    return needed, optional
