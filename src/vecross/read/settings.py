"""The options of `read_trial`, each declared once. The command's flags are made from them."""

from typing import Any

from vecross.base.options import COLUMNS, SWITCH, TIME, Names, Options, option


class ReadOptions(Options):
    """Reading the file."""

    columns: Any = option(
        None, "OURS=YOURS,...", "The file's name for each of our columns, or none to use no column."
    )
    codes: Any = option(
        None, "CODE=MEANING,...", "The file's codes for vaccine, placebo, case, censored and never."
    )
    date_order: str | None = option(
        None, ("dmy", "mdy", "ymd"), "The order of day, month and year in dates such as 01/02/2021."
    )
    encoding: str | None = option(None, "ENCODING", "The text encoding, if it is not UTF-8.")
    decimal: str | None = option(
        None, (".", ","), "The decimal mark, if the file's numbers do not show it."
    )
    sheet: str | int | None = option(None, "SHEET", "A sheet's or dataset's name, or its number.")
    parameter: str | None = option(None, "PARAMCD", "The endpoint, if the file holds several.")
    lag: float = option(0, TIME, "Start counting this long after entry or a crossover dose.")
    blackout: float = option(0, TIME, "Count nobody for this long from their crossover visit.")
    count_entry_day: bool | None = option(
        None,
        "YES/NO",
        "Whether the day of entry is time at risk. By default, it is so only in an ADaM file.",
    )
    decliners: str = option(
        "censor",
        ("censor", "keep"),
        "What to do with the unvaccinated time that follows a person's crossover visit.",
    )
    unit: str | None = option(None, "UNIT", "The unit of time. Plain numbers are not converted.")
    subjects: Any = option(None, "FILE", "A second table, such as ADSL, to join by id.")
    population: Names = option(
        (), COLUMNS, "Analyse only those who have a yes in each of these columns, or none for all."
    )
    categorical: Names = option((), COLUMNS, "Columns whose numbers are codes for categories.")
    numeric: Names = option((), COLUMNS, "Columns whose numbers are amounts, and not codes.")
    parallel: bool = option(
        False, SWITCH, "The vaccine arm is dosed at entry, and the placebo arm never."
    )
    since_entry: bool = option(False, SWITCH, "The other times count from each person's own entry.")
    cumulative: bool | None = option(None, "YES/NO", "Whether a table's cases are running totals.")
    dosed_at: Any = option(None, "WHEN", "When a table's vaccine arm was dosed: a time, or start.")
    crossover_period: Any = option(
        None, "PERIOD", "The period of a table at whose start the placebo arm was dosed."
    )
    assume: Names = option((), "ANSWER,...", "Answers to questions, in the words that they offer.")

    def record(self) -> dict[str, Any]:
        """The options that were set."""
        chosen = self.chosen() - {name for name in ("columns", "codes") if not getattr(self, name)}
        return {name: value for name, value in vars(self).items() if name in chosen}
