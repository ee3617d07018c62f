"""The start-stop layout, in which a participant has several rows that must agree."""

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats, Ints
from vecross.base.errors import counted
from vecross.read.log import Log
from vecross.read.table import Table
from vecross.read.vocabulary import DOSES
from vecross.trial.followup import FollowUp, last_rows
from vecross.trial.trial import RECURRENT


def earliest(person: Ints, values: Floats) -> Floats:
    """For each row, the least of its participant's values."""
    return pd.Series(values).groupby(person).transform("min").to_numpy(copy=True)


def one_each(table: Table, name: str, person: Ints, values: Floats, close: float) -> Floats:
    """A value that belongs to the participant, and may be given on only some of their rows."""
    least = earliest(person, values)
    differs = np.isfinite(values) & (values > least + close)
    table.refuse(differs, name, "differs from the value in another row of the same participant")
    return least


def share_out(table: Table, times: dict[str, Floats], follow: FollowUp) -> None:
    """Give each row of `times` its participant's doses and visit. The arm must not change."""
    for part in filter(table.parts.get, ("crossover", *DOSES)):
        times[part] = one_each(table, table.parts[part], follow.person, times[part], follow.close)
    if "arm" in table.parts:
        one_each(table, table.parts["arm"], follow.person, follow.vaccine_arm.astype(float), 0)


def _previous_rows(follow: FollowUp) -> Ints:
    """For each row, the participant's row before it in time, or -1 if it is their first."""
    order = np.lexsort((follow.stop, follow.start, follow.person))
    previous = pd.Series(order, index=order).groupby(follow.person[order]).shift(fill_value=-1)
    return previous.sort_index().to_numpy()


def check_sequence(table: Table, follow: FollowUp) -> None:
    """Each participant's rows must follow one another."""
    start, stop, previous = follow.start, follow.stop, _previous_rows(follow)
    close, later = follow.close, previous >= 0
    overlaps = later & (start < stop[previous] - close)
    other = table.rows[previous[overlaps.argmax()]]
    table.refuse(
        overlaps, table.parts["tstart"], f"makes this interval overlap the one in row {other}"
    )
    cause = "ends a case's interval where it starts"
    table.refuse(later & follow.event & (stop <= start + close), table.parts["tstop"], cause)


def warn_of_episodes(follow: FollowUp, log: Log) -> None:
    """Follow-up after a case makes the analysis one of repeated episodes."""
    previous = _previous_rows(follow)
    after_a_case = (previous >= 0) & follow.event[previous]
    if not after_a_case.any():
        return
    staying = counted(follow.n_people(after_a_case), "participant stays", "participants stay")
    log.warn(f"{staying} at risk {RECURRENT}")
    with_a_case, end_on_one = follow.n_people(follow.event), follow.event[last_rows(follow)].sum()
    if with_a_case >= 5 and end_on_one >= 0.9 * with_a_case:
        log.warn(
            f"Of the {with_a_case:,} participants with an episode, {end_on_one:,} end their "
            "follow-up on one. If they were followed afterwards, their closing rows are missing, "
            "which biases the estimates. Add a row from the last episode to the end of follow-up."
        )
