"""What may be a slip in a time column: a flag, a placeholder such as 999, or an unlikely dose."""

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.base.decisions import Log
from vecross.base.questions import Answer
from vecross.read.cells import is_placeholder
from vecross.read.table import Table
from vecross.read.vocabulary import DOSES, ENDS, PERIOD
from vecross.trial.followup import FollowUp

DECADES = 25 * 365  # days
MEANINGS = {"never": "it means never", "entry": "it means at entry", "time": "it is a real time"}


def _ask(table: Table, bad: Flags, name: str, why: str, *meanings: str) -> None:
    code = table.cell(int(bad.argmax()), name).strip("'")
    answers = [Answer(MEANINGS[meaning], {"codes": {code: meaning}}) for meaning in meanings]
    table.ask("placeholder", bad, name, f"{why}, so it looks like a placeholder", *answers)


def far_times(table: Table, part: str, times: Floats, dates: Floats | None, sure: Flags) -> None:
    """A date that is decades from the trial's `dates`, or a -99 or 9999 far beyond the others."""
    name, given = table.parts[part], np.isfinite(times)
    if dates is not None:
        away = np.where(given & ~sure, times - np.median(dates), 0)
        if part in ENDS:
            _ask(table, abs(away) > DECADES, name, "is decades from the other dates", "time")
        # A dose in the far future is as good as never, and many early ones are a childhood's.
        elif len(np.unique(away[away < -DECADES])) <= 3:
            _ask(table, away < -DECADES, name, "is decades before the trial", "never", "time")
    elif part in (*ENDS, "right") and part not in PERIOD:
        levels = np.unique(times[given])
        if len(levels) < 3:
            return
        below, above = levels[0] < 0 <= levels[1], levels[-1] > 1.5 * levels[-2] > 0
        for value in filter(is_placeholder, levels[[0, -1]][[below, above]]):
            _ask(table, (times == value) & ~sure, name, "is far from the other times", "time")


def codes_in_doses(
    table: Table, name: str, dose: Floats, follow: FollowUp, meanings: np.ndarray
) -> None:
    """One round number that many share, where their entries and visits give no reason for it."""
    if (meanings == "").all():
        _not_a_flag(table, name, dose, follow)
    sure = meanings == "time"
    # If every cell has a visit and they vary, the visits may share the doses' code for never.
    if not (np.isfinite(follow.visit).all() and np.ptp(follow.visit) > 0):
        sure = sure | ((dose == follow.visit) & (dose > 0))
    values, counts = np.unique(dose[np.isfinite(dose) & ~sure], return_counts=True)
    for value in values[counts > 1]:
        if value not in (0, -1) and not is_placeholder(value):
            continue
        holds, lead = dose == value, follow.entry - dose
        early = holds & (lead > 1.5 * lead[~holds].max(initial=0))
        explained = follow.vaccine_arm[holds].all() or value == 0
        if early.sum() > 1 and (np.ptp(follow.entry[early]) > 0 or not explained):
            _ask(table, early, name, "comes before entry for many people", *MEANINGS)
        late = holds & (follow.entry < value) & (follow.stop > value)
        others = dose[~holds & (lead < 0) & np.isfinite(dose)]
        alone = not (np.abs(others - value) < value / 10).any()
        common = holds.sum() > 3 * np.unique(others, return_counts=True)[1].max(initial=1)
        if value > 0 and (alone or common):
            _ask(table, late, name, "stands out from the other times", "never", "time")


def _not_a_flag(table: Table, name: str, dose: Floats, follow: FollowUp) -> None:
    """Ones and zeros can be times, as when all enter at 0 and cross over at one year."""
    given, arm = np.isfinite(dose), follow.vaccine_arm
    if not np.isin(dose[given], (0, 1, 2)).all():
        return
    first = dose == dose[given].min()
    at_entry = (dose[first] == follow.entry[first]).all()
    # A flag has no blanks beside its zeros, and is not 0 throughout the vaccine arm.
    in_years = at_entry and np.median(follow.stop) < 10 and not given.all()
    is_time = (arm.any() and (dose[arm] == 0).all()) or in_years
    if table.frame[name].dtype.kind != "b" and (is_time or (at_entry and (first == given).all())):
        return
    columns = {"vaccinated": "none", "arm": name}
    table.ask(
        "dose-flag",
        given,
        name,
        "looks like a flag, but it must be the time of vaccination, empty for never",
        Answer("it is the arm, and nobody crossed over", {"parallel": True, "columns": columns}),
        Answer("it is a time", {"codes": {f"{dose[given].max():g}": "time"}}),
    )


def check_doses(table: Table, follow: FollowUp, log: Log) -> None:
    """The vaccine arm should be dosed at about one point in follow-up, and the other arm later."""
    vaccine, wait = follow.vaccine_arm, follow.dose - follow.entry
    length, dosed = follow.stop - follow.entry, vaccine & np.isfinite(follow.dose)
    if not dosed.any():
        return
    low, high, latest = np.quantile(wait[dosed], [0.25, 0.75, 0.99])

    def about(rows: Flags, cause: str) -> str:
        names = [table.parts[part] for part in DOSES if part in table.parts]
        return table.point(rows, names[0 if vaccine[rows.argmax()] else -1], cause)

    def share(rows: Flags, arm: Flags) -> float:
        return follow.n_people(rows) / follow.n_people(arm) if rows.any() else 0

    # Someone who left, or met the look, before their dose was due has no time to give.
    blank = vaccine & ~dosed & (length > latest)
    if share(blank, vaccine) > 0.005:
        cause = about(blank, "has no value, though this is the vaccine arm")
        meanings = {"dosed-at-entry": "they were dosed at entry", "never-dosed": "they never were"}
        log.settle("blank-doses", cause, meanings)
    # Even one dose that is years early stretches the curve, and takes the trend with it.
    early = wait < min(low, 0) - 3 * (high - low) - length.max() / 10
    late = dosed & (wait > max(low, 0) + length.max() / 5)
    at_entry = ~vaccine & (wait <= follow.close)
    on_case_day = follow.event & ~vaccine & (follow.dose == follow.stop)
    answers = []
    if early.any():
        cause = about(early, "is far longer before entry than the other doses; it may be mistyped")
    elif share(at_entry, ~vaccine) > 0.02:
        cause = about(at_entry, "is a dose by entry in the placebo arm, which should have none")
        cause += " The arms' codes may be swapped. If it is the placebo, leave it empty."
        if np.isin(wait, (0, np.inf)).all() and not blank.any():
            answers = [Answer("it is the placebo, and nobody crossed over", {"parallel": True})]
    elif share(late, vaccine) > 0.01:
        cause = about(late, "is long after entry, for the arm first assigned to the vaccine")
    elif low * high > 0 and high - low > np.ptp(follow.entry) / 4 > 0 and not _extension(follow):
        cause = about(dosed, "may not be on the clock of the entries, or in their unit")
    elif follow.left is None and on_case_day.sum() > 2 + follow.event.sum() / 20:
        cause = about(on_case_day, "is the day of the case. If there was no dose, leave it empty")
    else:
        return
    log.confirm("doses", cause, *answers)


def _extension(follow: FollowUp) -> bool:
    """Whether the vaccine arm was dosed before follow-up opened, at what look like real times."""
    dosed = follow.vaccine_arm & np.isfinite(follow.dose)
    dose, entry = follow.dose[dosed], follow.entry[dosed]
    if np.mean(dose < entry) < 0.75 or np.median(dose) >= entry.min():
        return False
    # Doses that are the entries again, in another unit or from another origin, lie on a line.
    return not (np.ptp(dose) > 0 and np.ptp(entry) > 0 and np.corrcoef(dose, entry)[0, 1] > 0.999)
