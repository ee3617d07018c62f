"""A trial that is known only as a table of cases and person-time, by group and period."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Floats, Ints
from vecross.base.errors import InputError
from vecross.base.questions import Answer, Question, QuestionError
from vecross.trial.followup import Counted
from vecross.trial.trial import Trial

NEEDS_PEOPLE = "it needs a record of each participant"


@dataclass(frozen=True, eq=False, repr=False)
class CountTable(Trial):
    """Each row of `follow` is one group in one period, and not a participant."""

    rows: pd.DataFrame = field(kw_only=True)  # arm, start, stop, cases and person_time
    labels: pd.DataFrame = field(kw_only=True)  # the columns that tell rows apart, such as a study
    dose_is_given: bool = field(kw_only=True)  # the vaccine arm's, by a column or as a time
    layout_method = "counts"

    @cached_property
    def _left_out(self) -> dict[str, Flags]:
        """The rows that are not counted, each under one reason."""
        start, stop, dose = self.follow.start, self.follow.stop, self.follow.dose
        lag = self.rules.lag
        close = 1e-9 * np.abs(stop).max()
        alone = ~pd.MultiIndex.from_arrays([start, stop]).duplicated(keep=False)
        in_lag = (dose < stop) & (start < dose + lag - close)
        if (split := in_lag & (stop > dose + lag + close)).any():
            edges = (np.array([start, stop]) - dose)[:, split.argmax()]
            raise InputError(
                f"The lag of {lag:g} ends inside a period, whose cases cannot be divided. That "
                f"period runs from {edges[0]:g} to {edges[1]:g} after the dose: give either as lag."
            )
        # A period with a group in its lag is counted only if it still has a comparison.
        period = pd.Series(np.where(in_lag, np.nan, np.minimum(dose, stop))).groupby([start, stop])
        partly = period.transform("count") < period.transform("size")
        in_lag |= partly & (period.transform("nunique") < 2)
        return {"no other row for the period": alone, "in a lag": np.asarray(in_lag) & ~alone}

    @property
    def _compared(self) -> Flags:
        return ~np.any(list(self._left_out.values()), axis=0)

    @cached_property
    def counted(self) -> Counted:
        follow, row = self.follow, np.flatnonzero(self._compared)
        columns = (follow.start, follow.stop, follow.event, follow.dose + self.rules.lag)
        after_visit, fate = np.zeros(len(row), bool), np.zeros(len(follow.stop), np.int64)
        start, stop, event, dose = (column[row] for column in columns)
        return Counted(row, start, stop, event, dose, after_visit, fate)  # type: ignore[arg-type]

    def crude(self, level: float = 0.95) -> pd.DataFrame:
        """Give the table as it was read, with each period's crude efficacy and its exact limits.

        Parameters
        ----------
        level
            The confidence level.

        Returns
        -------
        table
            A row for each group and period. `ratio`, `ratio_lower` and `ratio_upper` compare its
            rate with that of the period's unvaccinated or, if there are none, of those vaccinated
            last. `ve`, `lower` and `upper` are given only against the unvaccinated.
        """
        from scipy.special import betaincinv

        tail = (1 - checks.level(level)) / 2
        start, stop, dose = self.follow.start, self.follow.stop, self.follow.dose
        table = self.rows[["arm", "start", "stop", "cases", "person_time"]].copy()
        table["vaccinated"] = np.where(dose < stop, dose, np.nan)
        period, since = [start, stop, *self.labels.to_numpy().T], np.minimum(dose, stop)
        last = pd.Series(since).groupby(period).transform("max")
        reference = table[["cases", "person_time"]].mul(since == last, axis=0)
        others, their_time = reference.groupby(period).transform("sum").to_numpy().T
        # Given the two groups' total, one group's share of the cases is binomial.
        cases = table["cases"].to_numpy()
        lower = np.where(cases > 0, betaincinv(cases, others + 1, tail), 0)
        upper = np.where(others > 0, betaincinv(cases + 1, others, 1 - tail), 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.array([cases / (cases + others), lower, upper])
            ratio = share / (1 - share) * their_time / table["person_time"].to_numpy()
        ratio[:, (since == last) | (cases + others == 0)] = np.nan
        table[["ratio", "ratio_lower", "ratio_upper"]] = ratio.T
        table[["ve", "upper", "lower"]] = np.where(last == stop, 1 - ratio, np.nan).T
        taken = [*table, "period", "dose"]  # The printed table has the last two.
        labels = self.labels.rename(columns=lambda name: f"{name} " if name in taken else name)
        return pd.concat([labels, table[[*table.columns[:-2], "lower", "upper"]]], axis=1)

    def within(self, strata: Sequence[str], by: str | None) -> "CountTable":
        """The table for a fit with these strata and subgroups, which may be separate studies."""
        follow, everyone = self.follow, np.ones(len(self.rows), bool)
        names = [*strata, *checks.names(by)]
        if not names or self.dose_is_given:
            return self
        starts = pd.Series(follow.start).groupby(
            [self.source.column(name, everyone).to_numpy() for name in names]
        )
        first = starts.transform("min").to_numpy()
        # Strata that each hold one period only repeat the periods, and are no separate studies.
        if not np.ptp(first) or starts.nunique().max() == 1:
            return self
        if self.source.options.get("dosed_at") != "start":
            cause = "The strata start at different times, so their doses may differ too."
            time = self.label(first.min())
            answers = (
                Answer("each one's vaccine arm was dosed at its own start", {"dosed_at": "start"}),
                Answer(f"all were dosed at {time}", {"dosed_at": time}),
            )
            raise QuestionError([*self.questions, Question("strata-start", cause, answers)])
        dose = np.where(follow.vaccine_arm, first, follow.dose)
        return replace(self, follow=follow._replace(dose=dose))

    def pooled(self, used: Sequence[str]) -> str | None:
        """A column that tells apart rows which a fit with the `used` columns takes for the same."""
        start, stop, _, dose = self.risk
        row = self.counted.row
        cell = [self.rows["arm"].to_numpy()[row], start, stop, dose]
        cell += [self.values(name).to_numpy() for name in used]
        levels = self.labels.iloc[row].groupby(cell).nunique().max()
        return next(iter(levels.index[levels > 1]), None)

    def vaccine_arm(self) -> Flags:
        """Which intervals of `risk` are of those vaccinated first."""
        return self.follow.vaccine_arm[self.counted.row]

    def counts(self) -> tuple[Ints, Floats]:
        """The cases in each interval of `risk`, and its person-time over the table's mean."""
        row, person_time = self.counted.row, self.rows["person_time"].to_numpy()
        return self.rows["cases"].to_numpy()[row], person_time[row] / person_time.mean()

    @property
    def n_participants(self) -> int:
        """Zero, since a table of counts does not say how many took part."""
        return 0

    @property
    def n_events(self) -> int:
        return int(self.rows["cases"][self._compared].sum())

    @property
    def flow(self) -> pd.DataFrame:
        steps = {"Cases in the file": np.ones(len(self.rows), bool)}
        steps |= {f"Cases not counted: {why}": at for why, at in self._left_out.items() if at.any()}
        steps["Cases analysed"] = self._compared
        arm = self.follow.vaccine_arm
        counts = [
            [self.rows["cases"][rows & side].sum() for side in (arm, ~arm, True)]
            for rows in steps.values()
        ]
        return pd.DataFrame(counts, list(steps), ["vaccine arm", "placebo arm", "total"])

    def cases(self, breaks: Any = None) -> pd.DataFrame:
        if breaks is not None:
            _refuse("breaks")
        table = self.rows.sort_values(["start", "stop"], kind="stable")
        table["period"] = table["start"].map(self.label) + " to " + table["stop"].map(self.label)
        groups = table.groupby(["period", "arm"], sort=False, as_index=False)
        return groups[["cases", "person_time"]].sum()

    @property
    def participants(self) -> NoReturn:
        _refuse("participants")

    @property
    def intervals(self) -> NoReturn:
        _refuse("intervals")

    def incidence(self, *arguments: Any, **options: Any) -> NoReturn:
        _refuse("incidence")

    def censor(self, **when: Any) -> NoReturn:
        _refuse("An interim look (--look, --look-cases)")

    def _headline(self) -> str:
        span = f"{self.label(self.risk.start.min())} to {self.label(self.risk.stop.max())}"
        unit = f" {self.unit}" if self.unit and not self.origin else ""
        return f"{self.n_events:,} cases in {len(self.rows):,} rows of counts, from {span}{unit}"


def _refuse(what: str) -> NoReturn:
    raise InputError(f"{what} cannot be used with the counts layout: {NEEDS_PEOPLE}")


def overlapping(start: Floats, stop: Floats, stratum: Ints) -> Flags:
    """The rows whose period overlaps a different, earlier period of the same stratum."""
    periods = pd.DataFrame({"stratum": stratum, "start": start, "stop": stop})
    distinct = periods.drop_duplicates().sort_values(["stratum", "start", "stop"])
    reached = distinct.groupby("stratum")["stop"].transform(lambda stops: stops.cummax().shift())
    distinct["overlaps"] = distinct["start"] < reached - 1e-9 * np.abs(stop).max()
    return periods.merge(distinct, how="left")["overlaps"].to_numpy()
