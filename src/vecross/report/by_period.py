"""The usual tables of a trial's paper: cases, person-time and efficacy in each period."""

import math

import numpy as np
import pandas as pd

from vecross.analysis.result import Fit
from vecross.base.formats import confidence, percent
from vecross.base.options import PER_YEAR
from vecross.findings import Findings
from vecross.model.estimate import round_times
from vecross.show.blocks import Table
from vecross.trial.count_table import CountTable


def exposure(unit: str | None) -> str:
    """Person-time is given in years where the unit is known."""
    return "person-years" if unit in PER_YEAR else "person-time units"


def with_rates(cases: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    time = cases.pop("person_time") / PER_YEAR.get(unit or "", 1)
    return cases.assign(time=time, rate=1000 * cases["cases"] / time.where(time > 0))


def efficacy(findings: Findings, fit: Fit) -> pd.DataFrame:
    """One curve's rows. A relative fit has hazard ratios in place of efficacies."""
    estimate, breaks = fit.estimate, findings.settings["periods"]
    if estimate.stepped and breaks is None:
        return estimate.pieces()
    if not fit.relative:
        rows = findings.tables["periods"]
        return rows[rows["group"] == estimate.label].iloc[:, 1:] if estimate.label else rows
    edges = round_times(fit.longest, fit.cuts)
    log_hr = estimate.limits.interval(estimate.mean_contrast(edges), estimate.z())
    return estimate.table({"start": edges[:-1], "stop": edges[1:]}, log_hr)


def table(findings: Findings) -> tuple[pd.DataFrame, str]:
    """The table, and its caption. A table of counts has its cases in the findings already."""
    whole, tables = findings.fit, {}
    has_people = not whole.regression.refusal("participants")
    for name, fit in (whole.groups or {"": whole}).items():
        periods = efficacy(findings, fit).reset_index(drop=True)
        tables[name] = periods.join(_counts(fit, periods)) if has_people else periods
    joined = pd.concat(tables, names=["group"]).reset_index("group").reset_index(drop=True)
    caption = "Efficacy by period: one minus the mean of the fitted hazard ratio within each."
    if whole.relative:
        caption = "The geometric mean of the fitted hazard ratio in each period."
    if has_people:
        caption += (
            " The vaccinated, of either arm, are counted by time since their dose, and the "
            "unvaccinated by time since entry, after any lag. The two may cover different dates, "
            "so the ratio of their rates need not give the efficacy."
        )
        if findings.trial.follow.left is not None:
            caption += " For these counts, infections are spread evenly between their two tests."
    return joined if whole.groups else joined.drop(columns="group"), caption


def _counts(fit: Fit, periods: pd.DataFrame) -> pd.DataFrame:
    trial, rows = fit.regression.trial, fit.regression.rows
    start, stop, event, dose = rows.risk
    dose = np.minimum(dose, stop)
    opens = trial.follow.entry[trial.counted.row[rows.source]] + trial.rules.lag
    # Each kind of time: whose it is, when it begins and ends, and when its clock starts.
    kinds = {"vaccinated": (fit.members, np.maximum(start, dose), stop, dose)}
    if not (fit.regression.options.booster and fit.estimate.label == "booster"):
        shared = False if rows.group is None else rows.group == -1
        kinds["unvaccinated"] = (fit.members | shared, start, np.maximum(start, dose), opens)
    lower, upper = periods[["start", "stop"]].to_numpy().T[:, :, None]
    lower, columns = np.where(lower > 0, lower, -np.inf), {}  # The day of entry may count.
    for kind, (members, begins, ends, zero) in kinds.items():
        cases = members & event & (ends == stop) & (ends > begins)
        begins, ends = begins - zero, np.round(ends - zero, 9)
        columns[f"{kind} cases"] = ((lower < ends[cases]) & (ends[cases] <= upper)).sum(axis=1)
        time = ends[members].clip(lower, upper) - begins[members].clip(lower, upper)
        columns[f"{kind} {exposure(fit.unit)}"] = time.sum(axis=1) / PER_YEAR.get(fit.unit or "", 1)
    return pd.DataFrame(columns).round(6)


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
