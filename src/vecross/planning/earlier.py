"""Folders that a release before 0.5 began. They are read, and never written or extended.

Their trials were analysed by other rules, so one more trial would mix two analyses.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.special import ndtr

from vecross.base.errors import InputError
from vecross.model.inference import normal_quantile
from vecross.planning.plan import Plan, read_plan
from vecross.show import spreadsheet
from vecross.simulate.plan_file import Source
from vecross.study.runner import check_settings, load_batch, stored_settings

_DEFAULTS = {"models": "loglinear", "pooled": True, "decliners": "keep"}
_UNRECORDED = {"analysis.pooled": True, "analysis.decliners": "keep"}


def began(folder: Path) -> bool:
    stored = stored_settings(folder)
    return stored.get("command") in ("design", "solve") and "rules" not in stored


def plan_for(folder: Path | None, source: Source, replicates: int | None) -> Plan:
    """The plan as it was understood when this folder was begun."""
    if folder is None or not began(folder):
        return read_plan(source, replicates)
    plan, harm = read_plan(source, replicates, **_DEFAULTS), "harm at single times"
    if "analysis.tests" not in stored_settings(folder):
        harm = "waning and harm by the model's own Wald limits, which can find false harm"
    note = (
        f"{folder} is from an earlier release, and is shown as it stands: no trial is added and no "
        f"file is changed. That release pooled everyone, kept decliners, and judged {harm}. For "
        "today's analysis, use a new folder"
    )
    return replace(plan, earlier=True, warnings=(*plan.warnings, note))


def _check(folder: Path, settings: dict[str, Any]) -> None:
    ignored = {"analysis.tests": None, "rules": None, "replicates": 0}
    stored = stored_settings(folder) | _UNRECORDED | ignored
    check_settings(folder, stored, settings | {"rules": None})


def trials(folder: Path, plan: Plan) -> pd.DataFrame:
    """The trials that were finished, with the limits and verdicts that their release drew."""
    _check(folder, plan.settings() | {"replicates": plan.replicates})
    batches = map(load_batch, sorted(folder.glob("batches/*.parquet")))
    if not (whole := [batch for batch in batches if batch is not None]):
        raise InputError(f"{folder} is from an earlier release, and holds no trials; use a new one")
    held = pd.concat(whole).drop_duplicates(["scenario", "replicate"], ignore_index=True)
    z, derived = normal_quantile(plan.analysis.level), {}
    for model in plan.analysis.models:
        for time in plan.analysis.times:
            value, se = held[f"{model}:log_hr:{time}"], held[f"{model}:log_hr:{time}:se"]
            derived[f"{model}:lower:{time}"] = value - z * se
            derived[f"{model}:upper:{time}"] = value + z * se
            derived[f"{model}:harm:{time}"] = 1.0 * (value > z * se)
        if model != "constant":
            value, se = held[f"{model}:waning"], held[f"{model}:waning:se"]
            derived[f"{model}:waning:p"] = 2 * ndtr(-abs(value / se))
            derived[f"{model}:falls"] = 1.0 * (value > 0)
    return held.join(pd.DataFrame(derived).drop(columns=held.columns, errors="ignore"))


def solution(folder: Path, plan: Plan, settings: dict[str, Any]) -> list[pd.DataFrame]:
    """The answers and the steps. A search that was cut short cannot go on."""
    _check(folder, settings)
    if not (folder / "summary.txt").exists():  # which was written last
        raise InputError(f"{folder} holds an earlier release's unfinished search; use a new folder")
    names = {spreadsheet.as_text(name): name for name in plan.designs}
    return [
        pd.read_csv(folder / file, converters={"design": names.get}).drop(columns="format_version")
        for file in ("solution.csv", "steps.csv")
    ]
