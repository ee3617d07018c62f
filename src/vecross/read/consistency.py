"""What must agree: a participant's rows, tests and flags, and columns that could play one part."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vecross.base.arrays import Floats, Ints
from vecross.base.errors import InputError
from vecross.base.questions import Answer
from vecross.read.cells import identifiers
from vecross.read.codes import is_cnsr, read_flags, yes_or_no
from vecross.read.layouts import SPELLINGS
from vecross.read.log import Log
from vecross.read.records import Records, read_records
from vecross.read.table import Table, key, listing, quote
from vecross.read.times import Times, days_or_numbers, read_times
from vecross.read.vocabulary import ARM, DOSES, TIMES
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
    table.refuse(
        overlaps, table.parts["tstart"], f"makes this interval overlap the one in row {other}"
    )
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


DECISIVE = (*TIMES, "status")


def choose_arms(table: Table, log: Log) -> Table:
    """Take the first usual column that divides everyone into vaccine and placebo, if any."""
    readable, errors = {}, {}
    for name in table.find_all(SPELLINGS["arm"]):
        try:
            readable[name] = read_flags(table, name, ARM, Log())
        except InputError as error:
            errors[name] = error
    first = table.parts["arm"]
    if not readable:
        needed = table.given.parallel or "vaccinated" not in table.parts
        if needed or (key(first) == "arm" and not is_cnsr(table)):
            raise errors[first]
        log.note("columns", f"{quote(first)} does not divide everyone into vaccine and placebo")
        return table.without("arm")
    chosen, *others = readable
    for other in others:
        # TRTP may follow the treatment across the crossover.
        if key(other) != "trtp" and (readable[other] != readable[chosen]).any():
            cause = f"Columns {quote(chosen)} and {quote(other)} give different arms."
            answers = [
                Answer(f"{quote(name)} is the arm first assigned", {"columns": {"arm": name}})
                for name in (chosen, other)
            ]
            log.ask("arm-column", cause, *answers)
    return replace(table, parts=table.parts | {"arm": chosen})


def compare_rivals(records: Records, rivals: Sequence[Table], log: Log) -> None:
    """Another reading that makes sense too must give the same follow-up as the first."""
    table, ours = records.table, records.table.parts
    for parts in (rival.parts for rival in rivals):
        changed = {p: c for p, c in parts.items() if p in DECISIVE and ours.get(p) != c}
        lost = {p: c for p, c in ours.items() if p in DECISIVE and parts.get(p) != c}
        if not changed or not lost:
            continue
        theirs = {part: name for part, name in parts.items() if part not in ("arm", "vacc_status")}
        if "arm" in ours:
            theirs["arm"] = ours["arm"]
        trying = Log()
        try:
            other = read_records(replace(table, parts=theirs), trying).follow
        except InputError:
            continue
        first, second = listing(lost.values()), listing(changed.values())
        if np.allclose(_essence(other), _essence(records.follow), rtol=1e-7, atol=1e-7):
            log.note("cross-check", f"{second} agrees with {first}")
        elif not trying.questions:
            cause = f"The data can be read by {first} or by {second}, and the two differ."
            ours_is = Answer(f"{first} should be used", {"columns": lost})
            log.ask("columns", cause, ours_is, Answer(f"{second} should be", {"columns": changed}))
            return


def _essence(follow: FollowUp) -> pd.DataFrame:
    """All that a fit takes from each row."""
    left = follow.stop if follow.left is None else follow.left
    dose = np.minimum(follow.dose, follow.stop.max())
    times = pd.DataFrame({"start": follow.start, "stop": follow.stop, "left": left, "dose": dose})
    return (times - follow.start.min()).assign(event=follow.event * 1.0)


PERSON = re.compile(
    r"(record|u?subj(ect)?|pat(ient)?|pt|p|participant|person|volunteer|case)(id|no|num|number)"
    r"|subject|patient|participant|volunteer"
)


def check_repeats(table: Table, follow: FollowUp, log: Log) -> None:
    """With one row each, nobody may appear twice, whatever the column of ids is called."""
    has_id, rows = "id" in table.parts, _essence(follow)
    twins = rows.duplicated().to_numpy()
    for name in table.spare():
        # The id may only number the rows, but USUBJID is always a person.
        named = key(name) == "usubjid" or (PERSON.fullmatch(key(name)) and not has_id)
        if not named and (has_id or not twins.any()):
            continue
        who = pd.factorize(identifiers(table.frame[name]))[0]
        again = pd.Series(who).duplicated().to_numpy() & (who >= 0)
        # Any column counts if it has many values, and repeats only where the whole row does.
        if (named and again.mean() < 0.8) or (twins[again].all() and who.max() >= 20):
            first = table.rows[np.argmax(who == who[again.argmax()])]
            cause = f"repeats row {first}, though the column seems to identify participants"
            table.refuse(again, name, f"{cause}. If it does not, name the ids (--columns id=NAME)")
    # With no ids, the only sign is that more cases share their times than would by chance.
    if not has_id and follow.left is None:
        cases = rows[follow.event].drop(columns="left")
        shuffled = np.random.default_rng(0).permutation(cases["stop"])
        by_chance = cases.assign(stop=shuffled).duplicated().sum()
        if twins[follow.event].sum() > 2 + by_chance + 4 * np.sqrt(by_chance):
            log.confirm("twins", "Many cases have the same times as another, so rows may repeat.")
