"""A trial, checked and ready to fit."""

import datetime
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.arrays import Flags, Floats, Ints, RiskIntervals
from vecross.base.decisions import Decision, guesses
from vecross.base.errors import InputError
from vecross.base.questions import Question
from vecross.trial.followup import Counted, FollowUp, Omitted, Pause, Rules, count


class Source(Protocol):
    """The records that a trial was read from. Each array has an element for each row of `follow`.

    `vecross.read.source.TableSource` says what each method gives.
    """

    @property
    def options(self) -> dict[str, Any]: ...
    def ids(self) -> pd.Series: ...
    def other_columns(self) -> dict[str, pd.Series]: ...
    def spare_columns(self) -> list[str]: ...
    def codes(self, name: str) -> Ints: ...
    def column(self, name: str, needed: Flags) -> pd.Series: ...
    def covariate_questions(self, name: str, needed: Flags) -> Iterator[Question]: ...
    def strains(self, name: str, cases: Flags, untyped: Sequence[str]) -> pd.Series: ...
    def flags(self, name: str, option: str) -> Flags: ...
    def later_doses(self, name: str) -> Floats: ...
    def refuse(self, bad: Flags, name: str, cause: str) -> None: ...
    def time_of(self, date: object) -> float: ...
    def at_look(self, look: float) -> "Trial": ...


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """Participants and their risk intervals. Make one with `read_trial`.

    Attributes
    ----------
    unit
        The name of the unit of time, or None if it is not known.
    origin
        The date of time 0, or None if the file held no dates.
    reading
        How the file was read, as a tuple of named tuples. In each, `about` is the topic, `taken`
        says what was taken for what, and `guessed` says whether that was a guess.
    warnings
        A tuple of sentences on faults in the data that no option can mend. None identifies anybody.
    """

    follow: FollowUp
    rules: Rules
    source: Source
    unit: str | None
    origin: datetime.date | None
    reading: tuple[Decision, ...]
    warnings: tuple[str, ...] = ()
    questions: tuple[Question, ...] = ()  # still open, so the reading is provisional
    omitted: tuple[Omitted, ...] = ()
    pauses: tuple[Pause, ...] = ()

    layout_method = ""  # the further method that a subclass needs

    @cached_property
    def counted(self) -> Counted:
        return count(self.follow, self.rules, self.pauses)

    @cached_property
    def risk(self) -> RiskIntervals:
        """The risk intervals as arrays, split at crossover visits but not at vaccination.

        Returns
        -------
        intervals
            A named tuple of four arrays, with one element for each interval: `start` and `stop`
            bound it, `event` says whether it ends in a case, and `vaccinated` is the time after
            which the participant counts as vaccinated (infinite for never).
        """
        return self.counted.risk

    @property
    def n_participants(self) -> int:
        """How many participants are analysed.

        Returns
        -------
        count
            The number who have any time at risk.
        """
        return int(np.count_nonzero(np.bincount(self.follow.person[self.counted.row])))

    @property
    def n_events(self) -> int:
        """How many cases are analysed.

        Returns
        -------
        count
            The number of cases that fall in counted time.
        """
        return int(self.counted.event.sum())

    @property
    def participants(self) -> pd.DataFrame:
        """Everyone in the population, also those with no time at risk.

        Returns
        -------
        table
            A DataFrame with a row for each participant: `id`, `arm` (1 for vaccine and 0 for
            placebo), and the file's other columns, from the participant's first row. At an
            interim look, columns that the analysis does not use are as in the file, since they
            have no date.
        """
        first = np.unique(self.follow.person, return_index=True)[1]
        columns = {"id": self.source.ids(), "arm": pd.Series(self.follow.vaccine_arm.astype(int))}
        columns |= self.source.other_columns()
        return pd.DataFrame(columns).iloc[first].reset_index(drop=True)

    @property
    def intervals(self) -> pd.DataFrame:
        """The risk intervals as a table that suits lifelines and R.

        Returns
        -------
        table
            A DataFrame with a row for each interval, split at vaccination. Its columns are:

            - `id`: the participant.
            - `arm`: the original arm, 1 for vaccine and 0 for placebo.
            - `start`, `stop`: the interval, which includes its stop and not its start.
            - `event`: 1 if it ends in a case.
            - `vaccinated`: 1 if it is vaccinated time.
            - `vaccinated_at`: the dose plus the lag, or infinity for never.
            - `period`: 2 after the participant's own crossover visit, and otherwise 1.
        """
        from vecross.trial.flow import interval_table

        return interval_table(self.follow, self.counted, self.source.ids())

    @property
    def flow(self) -> pd.DataFrame:
        """The participants and cases in the file, those left out and why, and those analysed.

        Returns
        -------
        table
            A DataFrame of counts, indexed by the step. A step with a colon in its name is shown
            only if it holds someone. The columns are `vaccine arm`, `placebo arm` and `total`,
            which also holds any who were left out with no known arm.
        """
        from vecross.trial.flow import flow

        return flow(self.follow, self.counted, self.omitted, self.pauses)

    def cases(self, breaks: Sequence[float | str | datetime.date] | None = None) -> pd.DataFrame:
        """Cases and person-time by period and original arm.

        Parameters
        ----------
        breaks
            The calendar times or dates at which periods end. By default the periods are before
            and after each participant's own crossover visit. If the vaccine arm has no visits,
            both arms are divided at the placebo arm's first and last crossover instead.

        Returns
        -------
        table
            A DataFrame with a row for each period and arm. Its columns are:

            - `period`: the period, in words.
            - `arm`: "vaccine" or "placebo".
            - `cases`: the cases counted in it.
            - `person_time`: the time at risk in it, in the trial's unit.
        """
        from vecross.trial.flow import cases_around_crossover, cases_by_calendar

        if breaks is None:
            return cases_around_crossover(self.follow, self.counted)
        given = [breaks] if np.ndim(breaks) == 0 else breaks  # type: ignore[arg-type]
        edges = np.unique([self._time(time, "breaks") for time in given])
        names = ["start", *map(self.label, edges), "end"]
        periods = [f"{begins} to {ends}" for begins, ends in pairwise(names)]
        arm = self.follow.vaccine_arm[self.counted.row]
        return cases_by_calendar(self.risk, arm, edges, periods)

    def incidence(
        self,
        at: Sequence[float] | None = None,
        strain: str | None = None,
        *,
        untyped: str | Sequence[str] = (),
    ) -> pd.DataFrame:
        """The risk of a first case, by original arm and time since entry.

        It is one minus the Kaplan-Meier estimate, or Aalen and Johansen's for a strain. The
        interval layout does not date its infections, so there this raises `InputError`.

        Parameters
        ----------
        at
            The times since entry. By default they are those of the cases.
        strain
            A column of strains. Each strain then has its own rows. Cases with no known strain are
            not a strain: the others are weighted by one over the share that is typed, among
            vaccinated and among unvaccinated cases.
        untyped
            Labels that mean that no strain is known. Blanks and the usual words always do.

        Returns
        -------
        table
            A DataFrame with a row for each arm and time. Its columns are:

            - `strain`: the strain, if a column of them was given.
            - `time`: the time since entry.
            - `arm`: "vaccine" or "placebo".
            - `followed`: those whose counted follow-up reaches that time.
            - `cases`: the first cases so far. For a strain, they are those typed as it.
            - `censored`: those who left earlier without a case.
            - `incidence`: the estimate, as a proportion.
        """
        from vecross.trial.flow import incidence, incidence_by_strain

        if strain is not None:
            codes, labels = self.strains(strain, untyped)
            return incidence_by_strain(self.follow, self.counted, at, codes, labels, weights=None)
        if checks.names(untyped):
            raise InputError("untyped needs a column of strains (strain).")
        return incidence(self.follow, self.counted, at, self.risk.event.astype(float))

    def censor(
        self, *, time: float | str | datetime.date | None = None, cases: int | None = None
    ) -> "Trial":
        """The trial at an interim look. Give either `time` or `cases`.

        Nothing after the look is kept: no later participant, case, dose or visit. Those outside the
        population are not counted in its flow, because their rows have not been dated.

        Parameters
        ----------
        time
            The calendar time of the look, or its date if the file held dates.
        cases
            The look is at the time of this case. Cases tied with it are kept, so there may be
            more than were asked for.

        Returns
        -------
        Trial
            A new trial, whose follow-up ends at the look.
        """
        from vecross.trial.looks import begun_by, known_by, time_of_case

        if (time is None) == (cases is None):
            raise InputError("An interim look needs either a time or a number of cases.")
        if self.follow.left is not None:
            raise InputError(
                "An interim look cannot be used with the interval layout, which does not hold "
                "the earlier negative tests. Use the file as it stood at the look."
            )
        if cases is not None:
            # Which decliners' cases count can depend on later visits, so each look counts its own.
            every = count(self.follow, self.rules._replace(censor_decliners=False), self.pauses)
            times, place = every.stop[every.event], cases
            while (trial := self.censor(time=time_of_case(times, cases, place))).n_events < cases:
                place += cases - trial.n_events
            return trial
        look = self._time(time, "An interim look")
        if look >= self.rules.look:
            return self
        rows = begun_by(self.follow, look)
        if not rows.any() or not (trial := self.source.at_look(look)).risk.start.size:
            raise InputError(f"Nobody is at risk by {self.label(look)}, the time of the look.")
        for begins, ends, when in self.pauses:
            trial = trial.pause(known_by(begins[rows], look), known_by(ends[rows], look), when)
        noted = Decision("look", f"nothing after {self.label(look)} is counted or shown", False)
        return replace(trial, reading=(*trial.reading, noted))

    def pause(self, begins: Floats, ends: Floats, when: str) -> "Trial":
        # The same trial, with a stretch of each row of `follow` not counted.
        return replace(self, pauses=(*self.pauses, Pause(begins, ends, when)))

    def values(self, name: str, cases_only: bool = False) -> pd.Series:
        """A column's value in each interval of `risk`.

        Parameters
        ----------
        name
            A column of the file, or "id" or "arm".
        cases_only
            Whether only the intervals that end in a case need a value. Otherwise all do.

        Returns
        -------
        values
            A Series with an element for each interval: floats if the column is numeric, and
            otherwise labels. At an interim look with `cases_only`, the intervals that do not
            end in a case have a missing value.
        """
        return self._values(name, self.risk.event if cases_only else slice(None))

    def levels(self, name: str, among: Flags) -> tuple[Ints, tuple[str, ...]]:
        # A column as codes and their labels, in some intervals. The others have the code -1.
        return _codes_and_labels(self._values(name, among).where(among))

    def strains(self, name: str, untyped: str | Sequence[str] = ()) -> tuple[Ints, tuple[str, ...]]:
        # Each interval's strain as a code, and the labels. It is -1 unless a case was typed.
        cases = self.risk.event
        strains = self.source.strains(name, self._rows_of(cases), checks.names(untyped))
        return _codes_and_labels(strains.iloc[self.counted.row].where(cases))

    def _values(self, name: str, among: Flags | slice) -> pd.Series:
        column = self.source.column(name, self._rows_of(among))
        return column.iloc[self.counted.row].reset_index(drop=True)

    def _rows_of(self, intervals: Flags | slice) -> Flags:
        """The rows of `follow` that these intervals came from."""
        rows = np.zeros(len(self.follow.stop), dtype=bool)
        rows[self.counted.row[intervals]] = True
        return rows

    @cached_property
    def person(self) -> Ints:
        """Whose each risk interval is, numbered from 0 among those who have any."""
        person = self.follow.person[self.counted.row]
        return (np.cumsum(np.bincount(person) > 0) - 1)[person]

    def unblinded(self) -> Flags:
        """Which intervals of `risk` follow the participant's crossover visit.

        Returns
        -------
        flags
            A boolean array with an element for each interval.
        """
        before_crossover = self.rules.look < np.inf and np.isinf(self.follow.visit).all()
        if not self.follow.has_visits and not before_crossover:
            raise InputError(
                "An open-label analysis needs the time at which each participant was unblinded, "
                "and the vaccine arm has none. Add a 'crossover' column with the visit in both "
                "arms (in the appendix layout, fill in Xstart and Xend in both arms)."
            )
        return self.counted.after_visit.copy()

    def __repr__(self) -> str:
        return "\n".join([f"Trial: {self._headline()}", *self._remarks()])

    def _repr_html_(self) -> str:
        body = f"<p><strong>Trial:</strong> {escape(self._headline())}</p>"
        body += self.flow.to_html(border=0)
        body += "".join(f"<p>{escape(line)}</p>" for line in self._remarks())
        return f'<div class="vecross-summary tex2jax_ignore mathjax_ignore">{body}</div>'

    def _remarks(self) -> list[str]:
        return [*guesses(self.reading), *(f"Warning: {note}" for note in self.warnings)]

    def _headline(self) -> str:
        first, last = self.risk.start.min(), self.risk.stop.max()
        if not self.origin:  # Four digits of the trial's length are enough.
            places = max(0, 3 - math.floor(math.log10(last - first)))
            # Adding zero turns a rounded -0 into 0.
            first, last = round(first, places) + 0, round(last, places) + 0
        span = f"{self.label(first)} to {self.label(last)}"
        unit = f" {self.unit}" if self.unit and not self.origin else ""
        return f"{self.n_participants:,} participants, {self.n_events:,} cases, from {span}{unit}"

    def label(self, time: float) -> str:
        with suppress(OverflowError):
            if self.origin:
                return str(self.origin + datetime.timedelta(days=time))
        return f"{time:g}"

    def _time(self, value: object, what: str) -> float:
        """A calendar time, from a number or, if the file held dates, from a date."""
        if not math.isnan(time := self.source.time_of(value)):
            return time
        if self.origin is None:
            raise InputError(f"{what} must be a number, as the trial's times are, not {value!r}.")
        raise InputError(
            f"{what} must be a number of days or a date such as 2021-06-30, not {value!r}. "
            "Day and month must be beyond doubt."
        )


def _codes_and_labels(values: pd.Series) -> tuple[Ints, tuple[str, ...]]:
    codes, levels = pd.factorize(values, sort=True)
    if values.name == "arm":
        return codes, tuple("vaccine" if value else "placebo" for value in levels)
    return codes, tuple(f"{v:.12g}" if isinstance(v, float) else str(v) for v in levels)
