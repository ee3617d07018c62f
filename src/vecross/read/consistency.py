"""What must agree within a record: a participant's rows, tests, arm, and a flag with its time."""

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats, Ints
from vecross.base.decisions import Log
from vecross.base.errors import InputError
from vecross.read.codes import yes_or_no
from vecross.read.table import Table, quote
from vecross.read.times import Times, days_or_numbers, read_times
from vecross.read.vocabulary import DOSES
from vecross.trial.followup import FollowUp, last_rows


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


def check_sequence(table: Table, follow: FollowUp) -> None:
    """Each participant's rows must follow one another."""
    start, stop = follow.start, follow.stop
    order = np.lexsort((stop, start, follow.person))
    before = pd.Series(order, index=order).groupby(follow.person[order]).shift(fill_value=-1)
    previous = before.sort_index().to_numpy()  # the participant's row before, or -1 for none
    close, later = follow.close, previous >= 0
    overlaps = later & (start < stop[previous] - close)
    other = table.rows[previous[overlaps.argmax()]]
    cause = f"makes this interval overlap the one in row {other}"
    table.refuse(overlaps, table.parts["tstart"], cause)
    cause = "ends a case's interval where it starts"
    table.refuse(later & follow.event & (stop <= start + close), table.parts["tstop"], cause)


def check_closing_rows(follow: FollowUp, log: Log) -> None:
    """Where people can be cases again, each is usually followed beyond their last episode."""
    with_a_case, end_on_one = follow.n_people(follow.event), follow.event[last_rows(follow)].sum()
    if follow.event.sum() > with_a_case >= 5 and end_on_one >= 0.9 * with_a_case:
        cause = (
            "Nearly all who have an episode end their follow-up on one. If they were followed "
            "afterwards, add their closing rows, from the last episode to the end of follow-up."
        )
        log.confirm("closing-rows", cause)


def read_test_times(table: Table, log: Log) -> Times:
    """The times, in which an empty or zero `left` means no negative test since entry."""
    name = table.parts["left"]
    if (codes := table.about(name).missing_codes) is not None:
        table.refuse(pd.notna(codes), name, "has no value")
    # Zero is a real time of a test for anyone who entered before it.
    zero = days_or_numbers(table, name)[0] == 0
    zero &= ~(days_or_numbers(table, table.parts["entry"])[0] <= 0)
    times = read_times(table.with_columns({name: table.frame[name].mask(zero)}), log)
    left, entry = times.values["left"], times.values["entry"]
    times.values["left"] = np.where(np.isinf(left), entry, left)
    log.note("tests", "infection lies after left, or entry if left is empty or zero, and by right")
    return times


def end_at_positive_test(table: Table, follow: FollowUp, right: Floats) -> FollowUp:
    """Follow-up that ends at the last negative test, carried on to any positive one."""
    left, names = follow.stop, table.parts
    cause = (
        "is not after the last negative test, but equal to it. If that is the known day of an "
        "infection, keep it, and set left to the day before. If every infection's day is known, "
        "use the simple layout"
    )
    table.refuse(np.abs(right - left) <= follow.close, names["right"], cause, names["left"])
    cause = (
        "is not after the last negative test. Check both times; it is empty for no positive test"
    )
    table.refuse(right < left, names["right"], cause, names["left"])
    positive = np.isfinite(right)
    if "status" in names:
        cause = f"contradicts {quote(names['right'])}, which is empty for no positive test"
        table.refuse(follow.event != positive, names["status"], cause, names["right"])
    return follow._replace(stop=np.where(positive, right, left), event=positive, left=left)


def check_flag(table: Table, follow: FollowUp) -> None:
    """A flag for vaccination must agree with the arms, or else with the times of the doses."""
    parts, close = table.parts, follow.close
    name, flag, dose = parts["vacc_status"], yes_or_no(table, parts["vacc_status"]), follow.dose
    if flag is None:
        raise InputError(f"Column {quote(name)} must be a flag: 1 for vaccinated, 0 for not.")
    if "tstart" not in parts and (np.isnan(flag) | (flag == follow.vaccine_arm)).all():
        return
    yes = dose <= follow.start + close if "tstart" in parts else np.isfinite(dose)
    wrong = (flag == 1) & ~yes | (flag == 0) & (dose < follow.stop - close)
    cause = (
        "contradicts the time of vaccination. If that time is a code for never, leave it empty "
        "or say so with codes (--codes CODE=never)"
    )
    table.refuse(wrong, name, cause, parts.get("vaccinated", parts.get("arm")))


def check_blackout(table: Table, follow: FollowUp, ends: Floats) -> None:
    """The appendix layout's Xstart and Xend come as a pair, in that order."""
    xstart, xend, begins = table.parts["Xstart"], table.parts["Xend"], follow.visit
    table.refuse(np.isinf(begins) & np.isfinite(ends), xstart, "has no value, but Xend has", xend)
    unended = np.isinf(ends) & (begins < follow.stop)
    table.refuse(unended, xend, "has no value, but Xstart has", xstart)
    table.refuse(ends < begins - follow.close, xend, "is before Xstart", xstart)


def guess_arms(follow: FollowUp, log: Log) -> Flags:
    """The vaccine arm is those dosed at entry, or in a burst just after it that then dies out."""
    wait, longest = follow.dose - follow.entry, (follow.stop - follow.entry).max()
    opening = "There is no column of arms, so the vaccine arm is taken to be those vaccinated"
    for limit in longest * np.array([0.01, 0.02, 0.05, 0.1]):
        soon = ((wait > follow.close) & (wait <= limit)).sum()
        later = ((wait > limit) & (wait <= 2 * limit)).sum()
        if soon >= max(5, 0.05 * len(wait)) and later <= 0.02 * soon:
            grace = wait[wait <= limit].max()
            taken = f"{opening} no more than {grace:.4g} after entry, in the unit of the times."
            log.note("arms", taken, guessed=True)
            return wait <= grace
    log.note("arms", f"{opening} at or before entry.", guessed=True)
    return wait <= follow.close
