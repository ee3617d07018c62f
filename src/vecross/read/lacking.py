"""What to tell a user whose columns fit no layout."""

from vecross.read.table import Table, listing

FORMS = (
    "A table of counts needs arm, start, stop, cases and person_time (or n, for people). For a "
    "cell such as 21/1000, give its column as both cases and person_time (or n). For labels such "
    "as 'Year 2', give period in place of start and stop. For arms side by side, give "
    "vaccine_cases, placebo_cases, vaccine_person_time and placebo_person_time. For the numbers "
    "under an incidence curve, give time, at_risk and cases. Name each with columns (--columns "
    "cases=NAME,person_time=NAME)."
)


def lacking(layout: str, missing: list[str], table: Table) -> str:
    """The message for a table that comes nearest to this layout, but has not all its columns."""
    noun = "column" if len(missing) == 1 else "columns"
    return (
        f"The nearest layout is the {layout} one, and the data lack its {noun} "
        f"{listing(missing)}. The columns found are {listing(table.frame.columns)}. If one of "
        f"them has another name, say so with columns (--columns {missing[0]}=NAME)."
    )


def no_layout(table: Table, layout: str, missing: list[str], spare: list[str]) -> str:
    """Why no layout of participants fits. The nearest has no use for the `spare` names."""
    if spare:
        return f"columns: {listing(spare)} cannot be used in the {layout} layout."
    message = lacking(layout, missing, table)
    if "eventtime" in missing:
        message += " For the length of follow-up in place of its end, use --columns duration=NAME."
    if missing == ["vaccinated"]:
        message += (
            " If only the placebo arm's doses are given, use --columns placebo_vaccinated=NAME."
            " If it is in another file, such as ADSL, give subjects (--subjects). If nobody "
            "crossed over, set parallel=True (--parallel)."
        )
    if "status" in missing and len(missing) > 1 and len(table.rows) <= 100:
        return f"The file is short, so it may hold counts. {FORMS}\nIf it holds people: {message}"
    return message
