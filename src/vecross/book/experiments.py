"""A chapter's small simulations: repeat them, and show how their fits stand against the truth."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vecross import style
from vecross.base.arrays import Floats
from vecross.base.errors import FitError, VecrossWarning
from vecross.book.display import figure, table

if TYPE_CHECKING:
    from vecross.analysis.result import Fit
    from vecross.simulate.design import Design
    from vecross.trial.trial import Trial


def repeat(
    design: Design | Callable[[int], pd.DataFrame],
    analyses: Mapping[str, Mapping[str, Any] | Callable[[pd.DataFrame], Fit]],
    at: Sequence[float],
    replicates: int,
    seed: int,
    truth: Callable[[Floats], Floats] | None = None,
) -> pd.DataFrame:
    """Put the same simulated trials through each analysis, and score its efficacy.

    Parameters
    ----------
    design
        A `Design`, or a function from a seed to a trial's table.
    analyses
        By name, the options to give `read_trial` and `fit`, such as `{"lag": 0.1}`. An analysis
        that needs more steps is a function from a trial's table to a `Fit`.
    at
        The times since vaccination at which to score efficacy.
    replicates
        The number of trials.
    seed
        The seed from which each trial's own is drawn.
    truth
        True efficacy as a function of time since vaccination. By default it is the design's, so
        it must be given if `design` is a function.

    Returns
    -------
    scores
        One row for each analysis and time.

        - `truth`: true efficacy.
        - `ve`: the typical estimate, 1 - exp(mean log hazard ratio).
        - `bias`: `ve` minus `truth`, in points of efficacy.
        - `mcse`: its Monte Carlo standard error.
        - `width`: the interval's median width, in points.
        - `coverage`: the share of intervals that hold the truth.
        - `waning`: the share of fits that find waning.
        - `failed`: the number of fits that failed, which the other columns leave out.
    """
    # Imported here, so that a chapter that simulates nothing does not load the simulator.
    from vecross.simulate.trials import simulate_trial

    times = np.array(at, dtype=float)
    if truth is None:
        assert not callable(design), "a function needs its truth"
        truth = design.efficacy
    records: dict[str, list[Floats]] = {name: [] for name in analyses}
    trial_seeds = np.random.default_rng(seed).choice(2**31, replicates, replace=False).tolist()
    with warnings.catch_warnings(action="ignore", category=VecrossWarning):
        for trial_seed in trial_seeds:
            frame = design(trial_seed) if callable(design) else simulate_trial(design, trial_seed)
            readings: dict[str, Trial] = {}
            for name, analysis in analyses.items():
                with suppress(FitError):
                    records[name].append(_record(_analyse(frame, analysis, readings), times))
    scores = {
        name: _score(fits, truth(times), replicates).set_axis(times)
        for name, fits in records.items()
    }
    return pd.concat(scores, names=["analysis", "time"])


def _analyse(
    frame: pd.DataFrame,
    analysis: Mapping[str, Any] | Callable[[pd.DataFrame], Fit],
    readings: dict[str, Trial],
) -> Fit:
    """Reading takes as long as fitting, so analyses that read alike share one of `readings`."""
    from vecross.analysis.fitting import fit
    from vecross.read.loading import read_trial
    from vecross.read.settings import ReadOptions

    if callable(analysis):
        return analysis(frame)
    options = dict(analysis)
    read_options = ReadOptions.take_from(options)
    key = repr(read_options)
    if key not in readings:
        readings[key] = read_trial(frame, **read_options)
    return fit(readings[key], **options)


def _record(fit: Fit, times: Floats) -> Floats:
    """At each time: the log hazard ratio, the limits of efficacy, and whether waning is found."""
    curve = fit.curve(times)[["log_hr", "lower", "upper"]].to_numpy()
    # The test is two-sided, so it shows waning only if the estimate goes that way.
    changes = fit.waning_test is not None and fit.waning_test.p < 0.05
    wanes = changes and fit.waning.direction == "wanes"
    return np.column_stack([curve, np.full(len(times), wanes)])


def _score(fits: list[Floats], truth: Floats, replicates: int) -> pd.DataFrame:
    stack = np.array(fits).reshape(len(fits), len(truth), 4)
    log_hr, lower, upper, wanes = (pd.DataFrame(stack[..., k]) for k in range(4))
    ratio = np.exp(log_hr.mean())
    columns = {
        "truth": truth,
        "ve": 1 - ratio,
        "bias": 100 * (1 - ratio - truth),
        "mcse": 100 * ratio * log_hr.sem(),
        "width": 100 * (upper - lower).median(),
        "coverage": ((lower <= truth) & (upper >= truth)).mean(),
        "waning": wanes.mean(),
        "failed": replicates - len(fits),
    }
    return pd.DataFrame(columns)


def bias_table(
    scores: pd.DataFrame, caption: str, last: str = "waning", *, replicates: int | None = None
) -> None:
    """Show each analysis's bias at each time in years, and one further measure.

    Parameters
    ----------
    scores
        The result of `repeat`.
    caption
        Plain text to put above the table.
    last
        The further measure: "waning", or "coverage" or "width" at the latest time.
    replicates
        The number of trials. If it is given, a share of trials has its Monte Carlo error too.
    """
    columns: dict[tuple[str, str], pd.Series] = {}
    for time, rows in scores.groupby("time"):
        rows, when = rows.droplevel("time"), f"{time:g} year{'' if time == 1 else 's'}"
        pairs = [f"{bias:+z.1f} ({mcse:.1f})" for bias, mcse in rows[["bias", "mcse"]].to_numpy()]
        cells = pd.Series(pairs, rows.index).where(rows["bias"].notna())
        cells = cells.str.replace("-", "−").str.replace("+0.0", "0.0", regex=False)
        columns["Bias, in points", f"At {when}" if time else "At first"] = cells

    latest = rows  # the groups come in order of time
    headings = {
        "waning": ("Trials that", "find waning"),
        "coverage": ("Coverage", f"at {when}"),
        "width": ("Interval's width", f"at {when}"),
    }
    template = "{:.0f}" if last == "width" else "{:.0%}"
    columns[headings[last]] = latest[last].map(template.format, na_action="ignore")
    if replicates is not None and last != "width":
        share = latest[last]
        error = 100 * (share * (1 - share) / (replicates - latest["failed"])) ** 0.5
        columns[headings[last]] += error.map(" ({:.0f})".format)
    if latest["failed"].any():
        columns["Failed", "fits"] = latest["failed"]
    table(
        pd.DataFrame(columns).rename_axis("Analysis"),
        caption=f"{caption} Monte Carlo standard errors are in brackets.",
    )


def against_truth(
    truth: Callable[[Any], Any],
    misled: Mapping[str, Fit],
    sound: Mapping[str, Fit],
    *,
    caption: str,
    label: str = "Truth",
    zoom: bool = False,
) -> None:
    """Show one trial's fitted curves over the true one. At most four fits are drawn.

    Parameters
    ----------
    truth
        True efficacy as a function of time since vaccination.
    misled
        By name, the fits that get it wrong. They are drawn in the colour kept for those.
    sound
        By name, the fits that do not. Each has its model's colour.
    caption
        The figure's caption, in Markdown.
    label
        The true curve's name in the legend.
    zoom
        Fit the vertical axis to the curves, so that a bias of a few points shows. By default the
        axis includes 0% and 100%.
    """
    import matplotlib.pyplot as plt
    from matplotlib.ticker import MaxNLocator

    fig, ax = plt.subplots(figsize=(6, 3.4))
    fits, time_labels = {**misled, **sound}, set()
    for (name, fit), dashes in zip(fits.items(), ("-", "-.", ":", "--"), strict=False):
        colour = style.MISLED if name in misled else style.MODELS[fit.model]
        fit.plot(ax, label=name, color=colour, linestyle=dashes)
        time_labels.add(ax.get_xlabel())
    times = np.linspace(0, max(fit.longest for fit in fits.values()), 400)
    ax.plot(times, truth(times), "--", color=style.TRUTH, lw=1.5, label=label)
    ax.set_ylim(bottom=min(ax.get_ylim()[0], truth(times).min() - 0.05))
    if len(time_labels) > 1:
        # One fit has a lag and another has none, so neither's own label is true of both.
        unit = fit.unit or "in the data's unit"
        ax.set_xlabel(f"Time since vaccination ({unit})", parse_math=False)
    if zoom:
        ax.set_ylim(_span(truth(times), list(fits.values())))
        # The labels are whole percentages, so the ticks must not fall on 2.5%.
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    names = [*fits, label]
    fits_in_one_row = sum(len(name) + 8 for name in names) < 70
    fig.legend(loc="outside upper center", ncols=len(names) if fits_in_one_row else 2)

    ends = {label: truth(times[[0, -1]])}
    for name, fit in fits.items():
        ends[name] = fit.curve([0, fit.longest])["ve"]
    phrases = [f"{name}, from {first:.0%} to {last:.0%}" for name, (first, last) in ends.items()]
    alt = f"Efficacy against time since vaccination. {'; '.join(phrases)}."
    figure(fig, caption=caption, alt=alt)


def _span(truth: Floats, fits: Sequence[Fit]) -> tuple[float, float]:
    """Limits that hold the truth and the estimates, and their intervals unless these are vast."""
    curves = pd.concat(fit.curve(np.linspace(0, fit.longest, 50)) for fit in fits)
    lowest = min(truth.min(), curves["ve"].min())
    bottom = np.clip(curves["lower"].min(), lowest - 0.2, lowest)
    top = max(truth.max(), curves["upper"].max())
    return float(bottom) - 0.03, min(float(top) + 0.03, 1.02)
