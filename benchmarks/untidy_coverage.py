"""Bias and coverage on untidy trials, from the tests' own simulator.

`untidy_coverage.py TRIALS [SCENARIO ...]`, where a scenario is the start of its name. The curve
is log-linear unless the scenario names another.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import vecross
from vecross.findings import analyse

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from untidy import Curve, Plan

TIMES, GAP = np.array([50, 200]), 200
TRIAL = Plan(n=10_000, hazard=6e-4)  # it has the cases of 30,000 people, at a third of the cost
CHOOSING = replace(
    TRIAL, n=20_000, hazard=1.5e-4, wait=30, high_risk=0.3, decline=0.5, high_risk_decline=0.1
)
UNTYPED = replace(
    TRIAL, hazard=3e-4, variant=Curve(0.75), untyped_vaccinated=0.5, untyped_unvaccinated=0.2
)
NEAR_PERFECT = replace(TRIAL, curve=Curve(0.98), hazard=5e-5)
BOOSTED = replace(
    TRIAL, curve=Curve(0.85, 0.003), lag=42, booster=Curve(0.9, 0.003), booster_lag=14
)
EVERYTHING = replace(BOOSTED, decline=0.15, reported=1 / 3, wait=(0, 30), dropout=2e-4)
PROFILE = {"limits": "profile"}
UPTAKE = {"open_label": True, "weight_for": "uptake", "weight_by": "high_risk"}
BOOSTER = {"booster": "boosted", "booster_lag": 14, "booster_gap": GAP}

# Each has its plan, the options of its fit, and the curve that is judged.
SCENARIOS = {
    "Uptake by risk, censored": (CHOOSING, {"open_label": True}, "all"),
    "Uptake by risk, weighted": (CHOOSING, UPTAKE, "all"),
    "Uptake by risk, varied waits, weighted": (replace(CHOOSING, wait=(5, 60)), UPTAKE, "all"),
    "Untyped cases": (UNTYPED, {}, "strain"),
    "Untyped cases, more at first": (
        replace(
            UNTYPED,
            untyped_vaccinated=lambda day: 0.7 - day / 1000,
            untyped_unvaccinated=lambda day: 0.5 - day / 1000,
        ),
        {},
        "strain",
    ),
    "Untyped cases, more soon after the dose": (
        replace(UNTYPED, untyped_since=lambda s: 0.6 if s <= 250 else 0.2),
        {},
        "strain waning",
    ),
    "98% efficacy, constant": (NEAR_PERFECT, PROFILE | {"model": "constant"}, "all"),
    "98% efficacy, log-linear": (NEAR_PERFECT, PROFILE, "all"),
    "98% efficacy, two pieces": (
        NEAR_PERFECT,
        PROFILE | {"model": "piecewise", "cuts": [100]},
        "all",
    ),
    "98% efficacy in a subgroup": (
        replace(TRIAL, hazard=2e-4, subgroup=Curve(0.98)),
        PROFILE | {"by": "subgroup"},
        "subgroup",
    ),
    "Booster's effect": (BOOSTED, BOOSTER, "booster"),
    "Booster's effect, with decliners censored": (EVERYTHING, BOOSTER, "booster"),
}


def one_trial(plan, options, judged, seed):
    """The judged curve at TIMES with its truth, and whether a true null is rejected."""
    options = dict(options)
    findings = analyse(
        plan.simulate(seed),
        reading={"lag": plan.lag},
        model=options.pop("model", "loglinear"),
        options=options,
        strain="strain" if judged.startswith("strain") else None,
    )
    fit, truth = findings.fit, plan.log_hr(TIMES)
    curve, test = fit.curve(TIMES), fit.waning_test
    if judged == "strain":
        curve, test = findings.strains.fits["variant"].curve(TIMES), findings.strains.test
    elif judged == "strain waning":
        fit = findings.strains.fits["variant"]
        curve, test = fit.curve(TIMES), fit.waning_test
    elif judged == "subgroup":
        curve, truth = fit.groups["B"].curve(TIMES), plan.log_hr(TIMES, subgroup="B")
    elif judged == "booster":
        curve, test = fit.booster_effect(TIMES), None
        truth = plan.log_hr(TIMES, booster=True) - plan.log_hr(GAP + 14 + TIMES - plan.lag)
    efficacy = 1 - np.exp(truth)
    covered = (curve["lower"] <= efficacy) & (efficacy <= curve["upper"])
    alarm = test.p < 0.05 if test else np.nan
    return [*(100 * (curve["ve"] - efficacy)), *covered, alarm]


warnings.simplefilter("ignore", vecross.VecrossWarning)
print("| Trial and analysis | Bias | Coverage | False alarms | No fit |")
print("|---|--:|--:|--:|--:|")
for name, scenario in SCENARIOS.items():
    if not name.startswith((*sys.argv[2:],) or ""):
        continue
    rows, failed = [], 0
    for seed in range(int(sys.argv[1])):
        try:
            rows.append(one_trial(*scenario, seed))
        except vecross.FitError:
            failed += 1
    table = pd.DataFrame(rows, dtype=float)
    bias = ", ".join(f"{value:+z.1f}" for value in table[[0, 1]].median())
    coverage = ", ".join(f"{value:.1%}" for value in table[[2, 3]].mean())
    alarms = f"{table[4].fillna(0).mean():.1%}" if table[4].notna().any() else ""
    print(
        f"| {name} | {bias} | {coverage} | {alarms} | {failed} |",
        flush=True,
    )
