"""A table of counts as it was read, with the crude efficacies to set beside its source's."""

import math

import pandas as pd

from vecross.base.words import confidence, percent
from vecross.show.blocks import Table
from vecross.trial.count_table import CountTable

MOST_ROWS = 100  # A longer table was not typed from a journal.


def as_read(trial: CountTable, level: float = 0.95) -> Table:
    crude = trial.crude(level).sort_values(["start", "stop"], kind="stable")
    shown = crude.loc[:, :"arm"].astype(str)
    period = crude["start"].map(trial.label) + " to " + crude["stop"].map(trial.label)
    shown.insert(0, "period", period)
    shown["dose"] = crude["vaccinated"].map(trial.label, na_action="ignore").fillna("")
    shown["cases"] = crude["cases"].map("{:,}".format)
    shown["person-time"] = crude["person_time"].map("{:,.8g}".format)
    shown["crude efficacy"] = crude.apply(_compared, axis=1)
    caption = f"The table as it was read, with exact {confidence(level)} limits"
    if (crude["ratio"].notna() & crude["ve"].isna()).any():
        caption += ". With nobody unvaccinated, a rate's ratio is to those vaccinated last"
    if len(shown) > MOST_ROWS:
        caption += f". These are the first {MOST_ROWS} of its {len(shown):,} rows"
    return Table(shown.head(MOST_ROWS), caption)


def _compared(row: pd.Series) -> str:
    if row["ve"] == -math.inf:  # Only the vaccinated have cases.
        return f"no estimate (at most {percent(row['upper'])})"
    if pd.notna(row["ve"]):
        return "{} ({} to {})".format(*row[["ve", "lower", "upper"]].map(percent))
    if pd.notna(row["ratio"]):
        return "ratio {ratio:.3g} ({ratio_lower:.3g} to {ratio_upper:.3g})".format(**row)
    return ""
