"""From one row for each simulated trial to one row for each measure of a design."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import bdtr

from vecross.base.arrays import Floats
from vecross.planning.plan import Plan
from vecross.simulate.design import Design
from vecross.study.monte_carlo import Measure, mean, share, variance

_COLUMNS = ["design", "model", "measure", "time", "value", "mcse", "trials"]
_OFTEN = 0.05  # the share of trials that may miss their trigger without a warning

# A model, a measure, a time, its value and error, and the number of trials behind them.
_Line = tuple[str, str, float, float, float, int]


def spread(values: Floats) -> Measure:
    """The standard deviation, whose error is the variance's over 2 sd.

    That error does not assume normality, since efficacy is skewed.
    """
    value, mcse = variance(values)
    return Measure(value**0.5, mcse / (2 * value**0.5) if value else 0.0)


def median(values: Floats) -> Measure:
    """The median, whose error is the width of a 95% interval for it, over 2 × 1.96.

    The interval lies between the quantiles at 1/2 ± 1.96 / (2 √R).
    """
    if len(values) < 2:
        return mean(values)
    reach = min(0.5, 0.98 / len(values) ** 0.5)
    low, high = np.quantile(values, [0.5 - reach, 0.5 + reach], method="nearest")
    return Measure(float(np.median(values)), float(high - low) / 3.92)


def _cases_and_crossover(design: Design, trials: pd.DataFrame) -> Iterator[_Line]:
    yield "", "cases", np.nan, *mean(trials["cases"]), len(trials)
    if design.crossover_time is not None or design.crossover_cases is not None:
        reached = trials["crossover_time"].notna()
        yield "", "trigger_reached", np.nan, *share(reached), len(trials)
        for name in ("crossover_time", "crossover_cases"):
            yield "", name, np.nan, *mean(trials[name]), reached.sum()


def _performance(design: Design, plan: Plan, model: str, trials: pd.DataFrame) -> Iterator[_Line]:
    """One model's measures. Efficacy is 1 - exp f, so its bias is exp(truth) - exp(estimate)."""
    analysis = plan.analysis
    fitted = trials[f"{model}:failure"] == ""

    yield model, "failed_fits", np.nan, *share(~fitted), len(trials)
    if model != "constant":
        changes = trials[f"{model}:waning:p"] < 1 - analysis.level
        detected = changes & (trials[f"{model}:falls"] == 1)
        yield model, "power_waning", np.nan, *share(detected), len(trials)
    for time in analysis.times:
        columns = [f"{model}:{kind}:{time}" for kind in ("log_hr", "lower", "upper")]
        log_hr, lower, upper = trials.loc[fitted, columns].to_numpy().T
        finite = log_hr[np.isfinite(log_hr)]
        truth = float(design.efficacy.log_hr(time))
        measures = {
            "ve_bias": mean(np.exp(truth) - np.exp(log_hr)),
            "ve_empirical_se": spread(np.exp(log_hr)),
            "ve_width": median(np.exp(upper) - np.exp(lower)),
            "log_hr_bias": mean(finite - truth),
            "log_hr_empirical_se": spread(finite),
            "coverage": share((lower <= truth) & (truth <= upper)),
        }
        yield model, "true_ve", time, float(design.efficacy(time)), 0.0, len(trials)
        for name, measure in measures.items():
            yield model, name, time, *measure, len(log_hr)
        harm = trials[f"{model}:harm:{time}"] == 1
        yield model, "power_harm", time, *share(harm), len(trials)
        if plan.above is not None:
            shown = trials[columns[-1]] < np.log1p(-plan.above)
            yield model, "power_above", time, *share(shown), len(trials)


def summarise(plan: Plan, trials: pd.DataFrame) -> pd.DataFrame:
    """The `results` of a comparison, from its `trials`."""
    rows = []
    for name, design in plan.designs.items():
        of_design = trials[trials["design"] == name]
        lines = list(_cases_and_crossover(design, of_design))
        with np.errstate(all="ignore"):  # a wild extrapolation has an infinite hazard ratio
            for model in plan.analysis.models:
                lines += _performance(design, plan, model, of_design)
        rows += [(name, *line) for line in lines]
    return pd.DataFrame(rows, columns=_COLUMNS)


def select(results: pd.DataFrame, design: str, measure: str, model: str = "") -> pd.DataFrame:
    """A measure's rows: one for each time, or just one, or none if it does not apply."""
    wanted = (results["design"] == design) & (results["measure"] == measure)
    return results[wanted & (results["model"] == model)]


def _failure_warnings(plan: Plan, trials: pd.DataFrame) -> Iterator[str]:
    """Warnings about triggers that were often missed, and about fits that failed."""
    for name, design in plan.designs.items():
        of_design = trials[trials["design"] == name]
        missed = of_design["crossover_time"].isna()
        if design.crossover_cases is not None and missed.mean() >= _OFTEN:
            yield (
                f"design {name!r}: {missed.sum():,} of {len(of_design):,} trials never reached "
                f"crossover_cases = {design.crossover_cases}. They stayed parallel, and are "
                "counted in its results"
            )
        for model in plan.analysis.models:
            failures = of_design[f"{model}:failure"]
            reasons = failures[failures != ""].value_counts()
            if len(reasons):
                yield (
                    f"design {name!r}: {reasons.sum():,} of {len(of_design):,} {model} fits "
                    "failed. They count as detecting nothing, and are left out of bias, precision "
                    "and coverage. "
                    f"The commonest reason ({reasons.iloc[0]:,}): {reasons.index[0]}"
                )


def _coverage_warnings(plan: Plan, results: pd.DataFrame) -> Iterator[str]:
    """Warnings about coverage that is over two points short, at a binomial p below 0.001."""
    level = plan.analysis.level
    rows = results[results["measure"] == "coverage"].dropna(subset="value")
    chance = bdtr((rows["value"] * rows["trials"]).round(), rows["trials"], level)
    poor = rows[(chance < 0.001) & (rows["value"] < level - 0.02)]
    for (name, model), group in poor.groupby(["design", "model"], sort=False):
        worst = group.iloc[group["value"].argmin()]
        yield (
            f"design {name!r}: the {model} model's {100 * level:g}% intervals have a coverage of "
            f"only {worst['value']:.0%} at time {worst['time']:g}, so its powers and widths "
            "mislead. The design breaks an assumption of the analysis, or has another shape"
        )


def study_warnings(plan: Plan, trials: pd.DataFrame, results: pd.DataFrame) -> list[str]:
    """Every warning that comes from the simulated trials."""
    return [*_failure_warnings(plan, trials), *_coverage_warnings(plan, results)]
