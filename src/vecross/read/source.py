"""A trial's records become a `Trial`, and stay behind it to give further columns on request."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats, Ints
from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.base.questions import Answer, Question
from vecross.read import plausibility
from vecross.read.cells import distinct, identifiers
from vecross.read.codes import flag_for, is_cnsr
from vecross.read.records import Records
from vecross.read.table import Table, key
from vecross.trial.followup import FollowUp, Rules
from vecross.trial.trial import Trial


def as_trial(records: Records, log: Log, look: float = np.inf) -> Trial:
    """Apply the rules and the checks that a look must apply again. They leave `log` as it is."""
    source, log = TableSource(records, log, look), deepcopy(log)
    follow, rules = _rules(records.table, records.follow, look, log)
    blank = follow.site is not None and np.mean(follow.site == "(blank)") > 0.5
    if blank and not records.table.is_users("site"):
        log.note("sites", "most are blank, so none is used")
        follow = follow._replace(site=None)
    plausibility.check(records, log)
    entries = tuple(log.decisions), tuple(log.warnings), tuple(log.questions)
    return Trial(follow, rules, source, records.table.unit, records.times.origin, *entries)


def _rules(table: Table, follow: FollowUp, look: float, log: Log) -> tuple[FollowUp, Rules]:
    """The rules, and the follow-up with its doses as they are to be counted."""
    given, parts, entry_day = table.given, table.parts, table.given.count_entry_day
    cases_on_entry_day = (follow.event & (follow.stop <= follow.entry + follow.close)).sum()
    if entry_day is None:
        # ADaM counts the day of entry. But a case on it may have come before the dose or after.
        names = set(map(key, [*parts.values(), *given.columns]))
        adam = is_cnsr(table) and not names.isdisjoint({"startdt", "adt"})
        entry_day = adam and "duration" not in parts and (given.parallel or not cases_on_entry_day)
        first_week = (follow.event & (follow.stop <= follow.entry + 7)).sum() - cases_on_entry_day
        if entry_day and not given.lag and cases_on_entry_day > 3 + first_week / 2:
            cause = "Far more cases fall on the day of entry than on the days that follow."
            before = Answer("they were cases before the dose", {"count_entry_day": False})
            log.ask("entry-day", cause, before, Answer("they count", {"count_entry_day": True}))
    lag, blackout, censor = float(given.lag), float(given.blackout), given.decliners == "censor"
    rules = Rules(lag, blackout, bool(entry_day) and not lag, look, censor)
    _check(rules, follow, log)

    units = f" {table.unit}" if table.unit else ""
    rule = "a case counts if it is later than entry"
    if lag:
        rule = (
            f"a case counts if it is more than {lag:g}{units} after entry, and is not in the "
            f"{lag:g}{units} after a crossover visit or dose"
        )
    elif rules.count_entry_day and (given.parallel or cases_on_entry_day):
        # That day's cases are compared by arm, or they would all be the unvaccinated's.
        follow = follow._replace(dose=follow.dose - (follow.dose == follow.entry))
        rule = "the day of entry counts, and for those dosed on it it is day 1 since vaccination"
    elif rules.count_entry_day:
        rule = "the day of entry counts, and the day of a dose is unvaccinated time"
    if blackout:
        rule += f", and more than {blackout:g}{units} after the crossover visit"
    if not given.parallel:
        whose = "of those who decline or wait for the crossover dose"
        rule += f"; the unvaccinated time {whose} is {'left out' if censor else 'counted'}"
    log.note("counting", rule)
    return follow, rules


def _check(rules: Rules, follow: FollowUp, log: Log) -> None:
    """Refuse rules that the data cannot bear, and ask about a length in the wrong unit."""
    if follow.left is not None and (rules.lag or rules.blackout):
        raise InputError(
            f"{'lag' if rules.lag else 'blackout'} cannot be used with the interval layout, where "
            "it is not known which side of it an infection fell. Let efficacy build up instead "
            "(--model ramp)."
        )
    if rules.count_entry_day and ((follow.start % 1).any() or (follow.stop % 1).any()):
        raise InputError(
            "Counting the entry day needs times in whole days, and these have fractions. Set "
            "count_entry_day=False (--no-count-entry-day)."
        )
    crossed = (follow.visit <= follow.stop).any() and follow.vaccine_arm.any()
    # At a look, the vaccine arm's visits may be still to come.
    if rules.blackout and crossed and not follow.has_visits and rules.look == np.inf:
        raise InputError(
            "A blackout must apply to both arms, and the vaccine arm has no crossover visits. Add "
            "a 'crossover' column with each participant's visit (in the appendix layout, fill in "
            "Xstart and Xend in both arms)."
        )
    typical = np.median(follow.stop - follow.entry)
    for name, length in ("lag", rules.lag), ("blackout", rules.blackout):
        if 0 < length < typical / 2000:
            cause = f"A {name} of {length:g} is next to nothing in follow-up of {typical:.3g}."
            days = {name: round(length * 365.25)}
            answer = Answer("it is in years, and the times are in days", days)
            log.confirm(name, cause, answer)


class TableSource:
    """Where a trial's further columns come from. Arrays follow the rows of `FollowUp`.

    Most fits use no further column, so `columns` is imported only when one is asked for.
    """

    def __init__(self, records: Records, log: Log, look: float = np.inf) -> None:
        self.records, self.log, self.look = records, log, look
        self.table, self.follow = records.table, records.follow

    @property
    def options(self) -> dict[str, Any]:
        """The options that repeat the reading."""
        from vecross.read.at_look import options_so_far

        return options_so_far(self.table) if self.look < np.inf else self.table.given.record()

    def at_look(self, look: float) -> Trial:
        """The trial as it would have been read at that time."""
        from vecross.read.at_look import read_again

        return as_trial(*read_again(self.records, self.log, look), look)

    def time_of(self, date: object) -> float:
        """A date on the trial's clock, or NaN if it is none."""
        return self.records.times.at(date)

    def ids(self) -> pd.Series:
        """Each row's participant, as the file names them."""
        if "id" not in self.table.parts:
            return pd.Series(self.follow.person + 1)
        ids = identifiers(self.table.frame[self.table.parts["id"]])
        return ids if ids.dtype.kind in "iuf" else ids.astype(object)

    def other_columns(self) -> dict[str, pd.Series]:
        """Every column but the id and the arm, for people to read."""
        from vecross.read.columns import tidy

        names = [str(name) for name in self.table.frame if key(name) not in ("id", "arm")]
        return {name: tidy(self.table, name) for name in names}

    def spare_columns(self) -> list[str]:
        """The names of the columns that give no time, outcome, arm or id."""
        return self.table.without("site").spare()

    def codes(self, name: str) -> Ints:
        """A number for each distinct cell of a column, and -1 for a blank."""
        cells, which = distinct(self.table.frame[name])
        return pd.factorize(np.array(cells, dtype=object))[0][which]

    def _is_id(self, name: str) -> bool:
        return key(name) in ("id", key(self.table.parts.get("id", "id")))

    def column(self, name: str, needed: Flags) -> pd.Series:
        """Numbers or labels. Each `needed` row must have a usable value."""
        from vecross.read.columns import categories, for_a_model, in_rows_alone

        if key(name) == "arm" and self.table.layout == "counts":
            # There may be more than two groups, and each keeps its name.
            return categories(self.table, self.table.parts["arm"]).rename("group")
        if key(name) == "arm":
            return pd.Series(self.follow.vaccine_arm.astype(float), name="arm")
        if self._is_id(name):
            ids = self.ids().rename("id")
            fits_a_float = ids.dtype.kind == "i" and ids.abs().max() < 2**53
            return ids.astype(float) if fits_a_float else ids
        read = in_rows_alone if self.look < np.inf else for_a_model
        return read(self.table, self.table.require(name), needed)

    def covariate_questions(self, name: str, needed: Flags) -> Iterator[Question]:
        """What the file leaves open about a column that is to be a covariate."""
        from vecross.read.columns import number_or_code

        if key(name) != "arm" and not self._is_id(name):
            values = self.column(name, needed).where(needed)
            yield from number_or_code(self.table, self.table.require(name), values, self.follow)

    def strains(self, name: str, cases: Flags, untyped: Sequence[str]) -> pd.Series:
        """The strain of each row among `cases`. It is missing elsewhere, and if it is not known."""
        from vecross.read.columns import strains

        if self._is_id(name):
            raise InputError(f"'{name}' identifies participants, so it is no covariate or strain")
        if key(name) == "arm":
            return self.column(name, cases).where(cases)
        return strains(self.table, self.table.require(name), cases, untyped)

    def flags(self, name: str, option: str) -> Flags:
        """A column of yes and no that `option` asked for. Anyone followed to a look is a no."""
        still_followed = ~self.follow.event & (self.follow.stop >= self.look)
        ended = ~np.isin(self.follow.person, self.follow.person[still_followed])
        flags = np.zeros(len(ended), dtype=bool)
        flags[ended] = flag_for(option, self.table.keep(ended), self.table.require(name))
        return flags

    def later_doses(self, name: str) -> Floats:
        """A column of times after the first dose, on the trial's clock. Infinity means never."""
        from vecross.read.columns import later_doses

        return later_doses(self.table, self.table.require(name), self.follow, self.look)

    def refuse(self, bad: Flags, name: str, cause: str) -> None:
        """Raise an error that points at the first bad cell of a column, if there is one."""
        self.table.refuse(bad, self.table.require(name), cause)
