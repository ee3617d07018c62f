"""The paper's example data, and its Table 3: two example trials, each analysed at three looks."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vecross.analysis.fitting import fit
from vecross.base import checks
from vecross.base.command_options import EXAMPLE_NAMES
from vecross.base.errors import FitError, InputError, VecrossWarning
from vecross.base.resources import DATA
from vecross.paper import paper_table
from vecross.paper.scenarios import EXAMPLES, years
from vecross.paper.setting import changed, checked, efficacy_in_words, mean_slope, reach
from vecross.read.loading import read_trial
from vecross.simulate.design import Design
from vecross.simulate.plan_file import Source
from vecross.simulate.r_streams import Mersenne
from vecross.simulate.trials import Simulated, enrol, follow
from vecross.trial.trial import Trial

AUTHORS_SEED = 1834
INTERIM_CASES = 150
_APPENDIX = "arm, entry, Xstart, Xend, eventtime and status"
_KEYS = ["trial", "look", "model", "quantity"]


def example(name: str) -> pd.DataFrame:
    """One of the paper's datasets, ready for `read_trial`.

    Parameters
    ----------
    name
        "toy" is the appendix's ten volunteers, in days. "constant" and "waning" are the trials of
        30,000 people, in years, simulated afresh from the authors' seed.

    Returns
    -------
    table
        One row for each participant. Times are calendar times.

        - `id`: the participant's number.
        - `arm`: 1 for the vaccine arm, and 0 for placebo.
        - `entry`: the time of entry.
        - `vaccinated`: the time of vaccination, blank if there was none. Not in "toy".
        - `Xstart`, `Xend`: the start and end of the crossover blackout. Only in "toy".
        - `eventtime`: the end of follow-up.
        - `status`: 1 if it ended with a case, and otherwise 0.

    Examples
    --------
    >>> from vecross import example
    >>> trial = example("waning")
    >>> len(trial), int(trial["status"].sum())
    (30000, 292)
    """
    if checks.choice("name", name, EXAMPLE_NAMES) == "toy":
        return pd.read_csv(DATA / "toy.csv")
    return _draw(EXAMPLES, AUTHORS_SEED, name).table()


def example_csv(name: str) -> bytes:
    text = example(name).to_csv(index=False, float_format=lambda x: str(x).removesuffix(".0"))
    return text.encode()


def volunteers(file: str | PathLike[str] | None = None) -> pd.DataFrame:
    """Records in the layout of the paper's appendix, checked so that they can be fitted by hand.

    Parameters
    ----------
    file
        Any file that `read_trial` takes in that layout. The default is the paper's ten volunteers.

    Returns
    -------
    table
        One row for each participant, with the columns of `example("toy")`, in days.

    Examples
    --------
    >>> from vecross.paper import volunteers
    >>> len(volunteers())
    10
    """
    if file is None:
        return example("toy")
    try:
        trial = read_trial(file, unit="days")
        if np.isnan(trial.follow.visit_end).any():
            raise InputError(f"it needs the columns {_APPENDIX}. `vecross report` takes others")
        with warnings.catch_warnings(action="ignore"):
            # Newton's method by hand would never end where there is no maximum.
            fit(trial, "loglinear", pooled=True, limits="wald")
    except (InputError, OSError) as error:
        raise InputError(f"file cannot be used: {error}") from None
    follow = trial.follow
    return trial.participants[["id", "arm"]].assign(
        entry=follow.entry,
        Xstart=np.where(np.isfinite(follow.visit), follow.visit, np.nan),
        Xend=np.where(np.isfinite(follow.visit_end), follow.visit_end, np.nan),
        eventtime=follow.stop,
        status=follow.event.astype(int),
    )


def _draw(designs: dict[str, Design], seed: int, name: str) -> Simulated:
    # The authors drew both trials from one stream, so both are enrolled whichever is wanted.
    stream = Mersenne(seed)
    cohorts = {key: enrol(design, stream) for key, design in designs.items()}
    return follow(designs[name], cohorts[name])


def _read(trial: Simulated) -> Trial:
    design, table = trial.timeline.design, trial.table()
    visits = trial.seen(trial.timeline.visit)
    if (design.lag or design.blackout or design.uptake < 1) and np.isfinite(visits).any():
        table["crossover"] = visits
    rules = {"lag": design.lag, "blackout": design.blackout}
    return read_trial(table, unit="years", assume="real-entries", **rules)


class ExampleTrials:
    """The paper's two example trials, drawn from its seed and design or from your own.

    Parameters
    ----------
    seed
        A seed for R's generator. The default is the authors'.
    design
        As for `reproduce`.
    design_name
        As for `reproduce`.
    **setting
        Any of `n`, `constant_ve`, `initial_ve`, `trend`, `hazard_scale` and `crossover_time`, as
        `reproduce` describes them.

    Attributes
    ----------
    designs
        The `Design` of the "constant" and of the "waning" trial.
    trials
        Each one's `Trial`, in years.
    crossover_times
        When each one's crossover was triggered. It is infinite if that never happened.
    titles
        What to call each one. The second is "Waning trial" only if its efficacy falls.
    seed
        The seed.
    are_the_papers
        Whether the seed and the designs are the paper's.

    Examples
    --------
    >>> from vecross.paper import ExampleTrials
    >>> ExampleTrials(seed=5, n=20_000).trials["waning"].n_participants
    20000
    """

    def __init__(
        self,
        seed: int | None = None,
        *,
        design: Source | None = None,
        design_name: str | None = None,
        **setting: float | None,
    ) -> None:
        self.seed = AUTHORS_SEED if seed is None else checks.whole("seed", seed, 0, 2**31 - 1)
        own = checked(design, design_name, setting)
        self.designs = {name: changed(papers, own) for name, papers in EXAMPLES.items()}
        drawn = {name: _draw(self.designs, self.seed, name) for name in ("constant", "waning")}
        self.trials = {name: _read(trial) for name, trial in drawn.items()}
        self.crossover_times = {name: trial.trigger for name, trial in drawn.items()}
        second = "Waning" if mean_slope(self.designs["waning"]) > 0 else "Second"
        self.titles = {"constant": "Constant trial", "waning": f"{second} trial"}
        self.are_the_papers = self.seed == AUTHORS_SEED and self.designs == EXAMPLES

    def looks(self, name: str, interim_cases: int = INTERIM_CASES) -> dict[str, Trial]:
        """One trial as it stood at each of the looks that it reached.

        Parameters
        ----------
        name
            "constant" or "waning".
        interim_cases
            The number of cases at the interim look.

        Returns
        -------
        looks
            A `Trial` for each of "interim", "crossover" and "end", in order of time.
        """
        trial, tau = self.trials[name], self.crossover_times[name]
        looks = {"end": trial}
        if checks.whole("interim_cases", interim_cases, 1) <= trial.n_events:
            looks["interim"] = trial.censor(cases=interim_cases)
        if trial.risk.start.min() < tau < np.inf:
            looks["crossover"] = trial.censor(time=tau)
        return dict(sorted(looks.items(), key=lambda look: look[1].rules.look))

    def table(self, interim_cases: int = INTERIM_CASES) -> paper_table.PaperTable:
        """The paper's Table 3 for these trials: cases and estimates at three looks.

        Parameters
        ----------
        interim_cases
            The number of cases at the interim look.

        Returns
        -------
        table
            A `PaperTable`.
        """
        ours = dict(_numbers(self, interim_cases))
        design = self.designs["waning"]
        caption = (
            f"Two simulated trials of {design.n:,} people (seed {self.seed}), look by look. "
            f"{paper_table.setting_in_words([design])} Estimates are of "
            "the log hazard ratio, with 95% intervals, and the trend is per year. Each p-value is "
            "from a likelihood ratio test against constant efficacy."
        )
        if self.are_the_papers:
            caption += " The P-spline's test has one degree of freedom fewer than its fit."
        cells = self._laid_out(ours, interim_cases)
        if (cells == "—").any(axis=None):
            caption += " A dash marks a look that was never reached, or too few cases for a fit."
        if any(value for key, value in ours.items() if key[-1] == "too few cases"):
            caption += " Some fits have too few cases for their intervals and tests to be reliable."
        published = None
        if self.are_the_papers and interim_cases == INTERIM_CASES:
            printed = {
                key: float(text.replace("<0.001", "0")) for key, text in _published().items()
            }
            published = self._laid_out(printed, interim_cases)
        return paper_table.PaperTable(3, caption, cells, None, published)

    def _laid_out(self, values: dict[Any, float], interim_cases: int) -> pd.DataFrame:
        design = self.designs["waning"]
        looks = {"interim": f"{interim_cases:,} cases", "crossover": "crossover", "end": "the end"}
        if design.crossover_time:
            looks["crossover"] = years(design.crossover_time)
        elif not design.crossover_cases:
            del looks["crossover"]

        def cell(name: str, look: str, model: str, form: str, *quantities: str) -> str:
            found = [values.get((name, look, model, each), math.nan) for each in quantities]
            if math.isnan(found[0]):
                return "—"
            if quantities == ("p",):
                return "<0.001" if found[0] < 0.001 else paper_table.printed_as(found[0], 3)
            return form.format(
                *(paper_table.printed_as(value, 2 if model else 0) for value in found)
            )

        # Each row's three labels, and the arguments with which `cell` fills it.
        rows: dict[tuple[str, ...], tuple[str, ...]] = {}
        rows["Looks", "Interim look", "Day"] = ("interim", "", "{}", "day")
        for look, name in looks.items():
            split = ("Placebo {}, vaccine {}", "placebo cases", "vaccine cases")
            rows["Looks", "Cases by arm", f"At {name}"] = (look, "", *split)
        for look, model in product(looks, ("loglinear", "pspline")):
            labels = f"Estimates at {looks[look]}", paper_table.NAMES[model]
            for term, label in ("intercept", "Intercept"), ("trend", "Linear trend"):
                limits = f"{term} lower", f"{term} upper"
                rows[*labels, label] = (look, model, "{} ({}, {})", term, *limits)
            rows[*labels, "p, time-varying VE"] = (look, model, "{}", "p")
        columns = {
            (self.titles[name], efficacy_in_words(self.designs[name].efficacy, reach(design))): [
                cell(name, *row) for row in rows.values()
            ]
            for name in self.trials
        }
        index = pd.MultiIndex.from_tuples(rows, names=["Part", "Item", "Quantity"])
        return pd.DataFrame(columns, index=index)


def _numbers(examples: ExampleTrials, interim_cases: int) -> Iterator[tuple[Any, float]]:
    """Every number of Table 3. Only the paper's own trials are tested in the paper's way."""
    with warnings.catch_warnings(action="ignore", category=VecrossWarning):  # The caption has them.
        for name in examples.trials:
            for look, seen in examples.looks(name, interim_cases).items():
                if look == "interim":
                    yield (name, look, "", "day"), math.ceil(365.25 * seen.risk.stop.max())
                for model, quantity, value in _at_look(seen, examples.are_the_papers):
                    yield (name, look, model, quantity), value


def _at_look(trial: Trial, paper_conventions: bool) -> Iterator[tuple[str, str, float]]:
    """The model, quantity and value of each number. A fit that fails has none."""
    in_vaccine_arm = trial.values("arm")[trial.risk.event].sum()
    yield "", "placebo cases", trial.n_events - in_vaccine_arm
    yield "", "vaccine cases", in_vaccine_arm
    for model in ("loglinear", "pspline"):
        with suppress(FitError):
            result = fit(
                trial, model, pooled=True, limits="wald", paper_conventions=paper_conventions
            )
            for term in ("intercept", "trend"):
                row = result.coefficients.to_dict("index")[term]
                yield model, term, row["estimate"]
                yield model, f"{term} lower", row["lower"]
                yield model, f"{term} upper", row["upper"]
            assert result.waning_test is not None
            yield model, "p", result.waning_test.p
            yield model, "too few cases", model == "loglinear" and bool(result.doubts)


def _published() -> dict[Any, str]:
    table = pd.read_csv(DATA / "published_table3.csv", dtype=str, keep_default_na=False)
    return table.set_index(_KEYS)["value"].to_dict()


def table3() -> pd.DataFrame:
    """Recompute every number of the paper's Table 3.

    Returns
    -------
    table
        One row for each printed number.

        - `trial`: "constant" or "waning".
        - `look`: "interim", "crossover" or "end".
        - `model`: "loglinear" or "pspline", or empty for a count or a day.
        - `quantity`: what the number is, such as "trend" or "placebo cases".
        - `value`: our number.
        - `published`: the paper's, as the text that it prints.
        - `equal`: whether the two agree after rounding.

    Examples
    --------
    >>> from vecross.paper import table3
    >>> table = table3()
    >>> len(table), int(table["equal"].sum())
    (98, 98)
    """
    ours, rows = dict(_numbers(ExampleTrials(), INTERIM_CASES)), []
    for key, text in _published().items():
        rounded = round(ours[key], 3 if key[-1] == "p" else 2)
        equal = ours[key] < 0.001 if text == "<0.001" else rounded == float(text)
        rows.append((*key, ours[key], text, equal))
    return pd.DataFrame(rows, columns=[*_KEYS, "value", "published", "equal"])


def save_table3(folder: Path) -> pd.DataFrame:
    """Write Table 3 as it is printed, and also unrounded. Return the unrounded numbers."""
    numbers = table3()
    printed = paper_table.table_files(ExampleTrials().table())
    paper_table.save_files(folder, {"table3.csv": paper_table.as_csv(numbers), **printed})
    return numbers
