"""The interval layout, where an infection lies between a negative test and a positive one."""

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats
from vecross.base.errors import InputError
from vecross.read.codes import read_flags
from vecross.read.log import Log
from vecross.read.table import Table, key, quote
from vecross.read.times import Times, days_or_numbers, read_times
from vecross.read.vocabulary import STATUS
from vecross.trial.followup import FollowUp, Rules


def read_test_times(table: Table, log: Log) -> Times:
    """The times, in which an empty or zero `left` means no negative test since entry."""
    name = table.parts["left"]
    if (codes := table.about(name).missing_codes) is not None:
        table.refuse(pd.notna(codes), name, "has no value")
    # Zero is a real time of a test for anyone who entered before it.
    zero = days_or_numbers(table, name)[0] == 0
    zero &= ~(days_or_numbers(table, table.parts["entry"])[0] <= 0)
    times = read_times(table.with_columns({name: table.frame[name].mask(zero)}), log)
    none = np.isinf(times.values["left"])
    if none.any():
        times.values["left"] = np.where(none, times.values["entry"], times.values["left"])
        taken = f"An empty or zero {quote(name)} is taken to mean no negative test since entry."
        log.note("tests", taken, guessed=True)
    return times


def check_status(table: Table, positive: Flags, log: Log) -> None:
    """A status is not needed in this layout, but if there is one it must agree with the tests."""
    for name in table.find_all("status event CNSR"):
        if name in table.parts.values():
            continue
        try:
            case = read_flags(table, name, STATUS, Log(), key(name) == "cnsr")
        except InputError:
            log.warn(
                f"Column {quote(name)} is not read as a status, and is not used. Everyone with a "
                f"time in {quote(table.parts['right'])} is a case."
            )
            continue
        cause = (
            f"contradicts {quote(table.parts['right'])}, which must be the first positive test, "
            "and empty for anyone who has none"
        )
        table.refuse(case != positive, name, cause, table.parts["right"])
        log.note("cross-check", f"{quote(name)} agrees with the positive tests")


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
    return follow._replace(stop=np.where(positive, right, left), event=positive, left=left)


def check_rules(rules: Rules, log: Log) -> None:
    """Refuse the rules that need to know the day of an infection."""
    if rules.lag or rules.blackout:
        raise InputError(
            f"{'lag' if rules.lag else 'blackout'} cannot be used with the interval layout, where "
            "it is not known which side of it an infection fell. Let efficacy build up instead "
            "(--model ramp)."
        )
    log.note("tests", "infection lies after left and by right; tables of counts date it at right")
