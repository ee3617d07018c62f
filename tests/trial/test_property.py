"""However a trial is written it reads the same, and no ordinary slip changes that in silence."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from writers import CODINGS, FILES, STYLES, TABLES, TIMES, counted_from, dated, on, source

import vecross
from vecross import InputError, read_trial

KINDS = [*FILES, *TABLES]


@cache
def random_trial(seed):
    rng = np.random.default_rng(seed)
    design = vecross.Design(
        n=int(rng.integers(200, 300)),
        efficacy=vecross.Efficacy(rng.uniform(0.5, 0.8), trend=rng.uniform(0, 0.003)),
        hazard=rng.uniform(0.0015, 0.003),
        enrolment=rng.uniform(40, 120),
        follow_up=rng.uniform(300, 500),
        crossover_time=rng.uniform(130, 200),
        crossover_duration=40,
    )
    frame = vecross.simulate_trial(design, seed).drop(columns="crossover")
    return frame.assign(**{name: np.floor(frame[name]) + (name == "eventtime") for name in TIMES})


def outcome(data, **options):
    """All that a fit takes from the trial, on a clock that starts at the first entry."""
    start, stop, event, dose = read_trial(data, decliners="keep", **options).risk
    times = np.array([start, stop, np.minimum(dose, stop)]) - start.min()
    return times.tolist(), event.tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_every_format_date_style_and_coding_gives_one_trial(kind, tmp_path):
    frame = random_trial(1)
    expected = outcome(frame)
    # Each format meets numbers, dates and two styles of text, and each style several formats.
    styles, turn = list(STYLES.items()), 2 * KINDS.index(kind)
    for place, (style, write) in enumerate([*styles[:2], *(styles[2:] * 9)[turn : turn + 2]]):
        recode, options = list(CODINGS.values())[(place + KINDS.index(kind)) % len(CODINGS)]
        found = outcome(source(kind, recode(write(frame)), tmp_path), **options)
        assert found == expected, style


SAS_DAYS = (
    "DATE9. YYMMDD10. MMDDYYS10. E8601DA10. B8601DA8. WORDDATE18. NLDATE20. DEUDFDE9. JULIAN7."
)
SAS_SECONDS = (
    "DATETIME20. E8601DN10. E8601DT19. B8601DZ20. DTDATE9. DATEAMPM22. NLDATM30. MDYAMPM19."
)


@pytest.mark.parametrize(
    ("write", "formats", "convert"),
    [
        (pyreadstat.write_xport, SAS_DAYS, counted_from(on(1960))),
        (pyreadstat.write_xport, SAS_SECONDS, counted_from(on(1960), 86_400)),
        (pyreadstat.write_dta, "%td %tdDD/NN/CCYY %-tdMon_dd %d", counted_from(on(1960))),
        (pyreadstat.write_dta, "%tc %tcCCYY-NN-DD", counted_from(on(1960), 86_400_000)),
        (
            pyreadstat.write_sav,
            "DATE11 ADATE10 SDATE10 DATETIME20",
            counted_from(on(1582, 10, 14), 86_400),
        ),
    ],
)
def test_dates_by_the_family_of_their_format(write, formats, convert, tmp_path):
    frame = random_trial(2)
    expected = read_trial(dated(frame), lag=14)
    path = tmp_path / f"trial.{write.__name__.removeprefix('write_').replace('xport', 'xpt')}"
    for display in formats.split():
        write(convert(frame), path, variable_format=dict.fromkeys(TIMES, display))
        trial = read_trial(path, lag=14)
        assert trial.origin == expected.origin and trial.intervals.equals(expected.intervals), (
            display
        )


def some(frame, rng, name, value, among=None, n=1):
    rows = rng.choice(frame.index if among is None else frame.index[among], n, replace=False)
    column = frame[name].astype(object if isinstance(value, str) else frame[name].dtype)
    return frame.assign(**{name: column.mask(frame.index.isin(rows), value)})


def half_swap(frame, name):
    def cell(day):
        if pd.isna(day):
            return None
        return f"{day:%d/%m/%Y}" if day.day > 12 else f"{day:%Y-%d-%m}"

    return frame.assign(**{name: frame[name].map(cell)})


def lose_format(epoch):
    return lambda f, _: dated(f).assign(vaccinated=counted_from(epoch)(f).vaccinated)


def never_on(date):
    return lambda f, _: STYLES["%Y-%m-%d"](f).fillna({"vaccinated": date})


def year_slip(frame, rng, name, years):
    frame = dated(frame)
    return some(
        frame, rng, name, frame[name] + pd.DateOffset(years=years), frame.arm > frame.status
    )


SLIPS = {
    **{
        f"never is {c}": lambda f, _, c=c: f.fillna({"vaccinated": c}) for c in (0, -1, -9, 99, 999)
    },
    **{
        f"never is {d}": never_on(d)
        for d in ("1900-01-01", "1960-01-01", "2000-01-01", "9999-12-31")
    },
    **{f"days from {e}": lose_format(e) for e in (on(1899, 12, 30), on(1904), on(1960), on(1970))},
    **{f"{n} half swapped": lambda f, _, n=n: half_swap(dated(f), n) for n in TIMES},
    **{f"{n} in weeks": lambda f, _, n=n: f.assign(**{n: f[n] / 7}) for n in TIMES},
    **{f"{n} blank": lambda f, r, n=n: some(f, r, n, "", f.arm == 1) for n in [*TIMES, "status"]},
    **{f"{n} a word": lambda f, r, n=n: some(f, r, n, "see note") for n in [*TIMES, "arm"]},
    **{f"{n} is -99": lambda f, r, n=n: some(f, r, n, -99, f.arm == 1) for n in TIMES},
    "end is 9999": lambda f, r: some(f, r, "eventtime", 9999),
    "end a decade late": lambda f, r: year_slip(f, r, "eventtime", 10),
    "entry a decade early": lambda f, r: year_slip(f, r, "entry", -10),
    "dose a decade early": lambda f, r: year_slip(f, r, "vaccinated", -10),
    "all days from own entry": lambda f, _: f.assign(**{n: f[n] - f.entry for n in TIMES}),
    "rows twice": lambda f, r: pd.concat([f, f.sample(5, random_state=r)]),
    "rows twice, id renamed": lambda f, r: pd.concat([f, f[:3]]).rename(columns={"id": "code"}),
    "file twice, no id": lambda f, _: pd.concat([f, f]).drop(columns="id"),
    "status 1 and 2": lambda f, _: f.assign(status=f.status + 1),
    "arms reversed": lambda f, _: f.assign(arm=1 - f.arm),
    "dose is a flag": lambda f, _: f.assign(vaccinated=f.vaccinated.notna() * 1),
    "flag beside the dose": lambda f, _: f.assign(vacc_time=f.vaccinated, vaccinated=f.arm),
    "dose from own entry": lambda f, _: f.assign(vaccinated=f.vaccinated - f.entry),
    "placebo injection as dose": lambda f, _: f.assign(vaccinated=f.entry),
    "end from own entry": lambda f, _: f.assign(eventtime=f.eventtime - f.entry),
    "columns swapped": lambda f, _: f.rename(
        columns={"entry": "vaccinated", "vaccinated": "entry"}
    ),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_one_slip_gives_the_same_trial_or_a_refusal_that_names_the_cause(slip, tmp_path):
    for seed in range(3):
        frame, rng = random_trial(seed), np.random.default_rng([seed, list(SLIPS).index(slip)])
        expected, kind = outcome(frame), ["csv", "pandas", "json"][seed]
        try:
            found = outcome(source(kind, SLIPS[slip](frame, rng), tmp_path))
        except InputError as error:
            assert re.search(r"Row \d+.*column '|same times as another|own entry", str(error))
            continue
        assert found == expected
