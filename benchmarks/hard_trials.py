"""Trials that mislead a pooled line, simulated without vecross. Times are in years.

`TRIALS[name].simulate(rng)` gives the table that such a trial would hand to its statistician.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Curve = Callable[[ArrayLike], Floats]
MONTH, WEEK, DAY = 1 / 12, 7 / 365.25, 1 / 365.25


def through(times: list[float], ve: list[float]) -> Curve:
    """Efficacy that runs straight between these points, and is level beyond them."""
    return lambda s: np.interp(s, times, ve)


def line(first: float, trend: float) -> Curve:
    return lambda s: 1 - (1 - first) * np.exp(trend * np.asarray(s))


def by_quarter(*rates: float) -> Curve:
    return lambda t: np.take(rates, (4 * t).astype(int), mode="clip")


def winters(out_of_season: float) -> Curve:
    """Time runs from 1 September. Outside November to February there is this share of the peak."""
    return lambda t: 0.12 * np.where((t % 1 >= 2 * MONTH) & (t % 1 < 6 * MONTH), 1, out_of_season)


@dataclass(frozen=True)
class Part:
    """Some of a trial's people, such as a site's."""

    share: float = 1.0
    risk: float = 1.0
    crossover: float = 1.0  # when their visits begin; infinite for parallel arms
    allocation: float = 0.5
    opens: float = 0.0  # they do everything this much later, seasons included


@dataclass(frozen=True)
class Trial:
    """A design and its truth. The defaults are the paper's, with steady efficacy."""

    n: int = 3000
    efficacy: Curve = through([0], [0.75])
    hazard: Curve = by_quarter(0.138, 0.21, 0.138, 0.068, 0.068, 0.1, 0.068, 0.034)
    enrolment: float = 0.25
    follow_up: float = 2.0
    parts: tuple[Part, ...] = (Part(),)
    crossover_cases: int | None = None  # a number of cases that starts the visits instead
    crossover_takes: float = 4 * WEEK
    after_visit: float = 1.0  # multiplies everyone's hazard
    decline: float = 0.0
    decliners_report: float = 1.0  # this share of their cases
    villages: int = 0  # if there are any, they are what is randomised
    booster: float = np.inf  # time from a dose to its booster, which restarts the curve
    tests: float = 0.0  # the time between tests on common days, if they alone find infection
    scatter: float = 0.0  # if any, tests count from entry, and each comes up to this much early
    columns: str = "crossover"  # which of "crossover" and "site" the file has
    saved: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame  # what becomes of the file

    def log_hr(self, s: ArrayLike) -> Floats:
        return np.log1p(-self.efficacy(s))

    @property
    def steady(self) -> bool:
        """Whether efficacy never falls."""
        return bool((np.diff(self.efficacy(np.linspace(0, self.follow_up, 500))) >= 0).all())

    def simulate(self, rng: np.random.Generator) -> pd.DataFrame:
        """By thinning: each exposure becomes a case if a draw falls under the hazard."""
        n, columns = self.n, {}
        site = rng.choice(len(self.parts), n, p=[part.share for part in self.parts])
        part = pd.DataFrame(self.parts).iloc[site].to_dict("series")
        risk, begins, opens = (part[name].to_numpy() for name in ("risk", "crossover", "opens"))
        arm = rng.random(n) < part["allocation"].to_numpy()
        if self.villages:
            columns["village"] = village = rng.integers(self.villages, size=n)
            arm, risk = village % 2 == 1, rng.gamma(4, 1 / 4, self.villages)[village]
        entry = rng.uniform(0, self.enrolment, n)
        end, wait = entry + self.follow_up, rng.uniform(0, self.crossover_takes, n)
        declines = ~arm & (rng.random(n) < self.decline)

        grid = np.linspace(0, self.enrolment + self.follow_up, 2000)
        bound = 1.01 * self.hazard(grid).max() * self.after_visit
        bound *= max(1, np.exp(self.log_hr(grid[grid <= self.follow_up])).max())
        who = np.repeat(np.arange(n), rng.poisson(bound * risk * self.follow_up))
        when, draw = rng.uniform(entry[who], end[who]), rng.uniform(0, bound, len(who))

        def follow(begins: Floats | float) -> tuple[Floats, Floats, Floats]:
            visit = np.maximum(begins + wait, entry)
            dose = np.where(arm, entry, np.where(declines, np.inf, visit))
            s = (when - dose[who]).clip(0)
            s = np.where(s > self.booster, s - self.booster, s)
            rate = self.hazard(when) * np.where(s > 0, 1 - self.efficacy(s), 1)
            changed = self.after_visit * np.where(declines[who], self.decliners_report, 1)
            is_case = draw < rate * np.where(when > visit[who], changed, 1)
            case = np.full(n, np.inf)
            np.minimum.at(case, who[is_case], when[is_case])
            return visit, dose, case

        if self.crossover_cases:  # until the trigger, the trial is the parallel one
            begins = np.sort(follow(np.inf)[2])[self.crossover_cases - 1]
        visit, dose, case = follow(begins)
        times = {"entry": entry, "eventtime": np.minimum(case, end)}
        if self.scatter:
            due = entry + np.arange(self.tests, self.follow_up, self.tests)[:, None]
            tests = due - rng.uniform(0, self.scatter, due.shape)
            left = np.where(tests < times["eventtime"], tests, entry).max(axis=0)
            right = np.fmin.reduce(np.where((case <= tests) & (tests <= end), tests, np.nan))
            times, stop = {"entry": entry, "left": left, "right": right}, np.fmax(left, right)
        elif self.tests:
            last = np.floor(end / self.tests) * self.tests
            right = np.where(case <= last, np.ceil(case / self.tests) * self.tests, np.nan)
            left = np.maximum(np.where(case <= last, right - self.tests, last), entry)
            times, stop = {"entry": entry, "left": left, "right": right}, np.fmax(left, right)
        else:
            columns["status"], stop = np.isfinite(case).astype(int), times["eventtime"]
        seen = {"vaccinated": dose}
        if "crossover" in self.columns and np.isfinite(visit).any():
            seen["crossover"] = visit
        if np.isfinite(self.booster):
            seen["booster"] = dose + self.booster
        times |= {name: np.where(time < stop, time, np.nan) for name, time in seen.items()}
        if "site" in self.columns:
            columns["site"] = 101 + site
        times = {name: time + opens for name, time in times.items()}
        table = pd.DataFrame({"id": np.arange(n), "arm": arm.astype(int), **times, **columns})
        return self.saved(table)


def blank_doses(one_in: int) -> Callable[[pd.DataFrame], pd.DataFrame]:
    return lambda t: t.assign(vaccinated=t.vaccinated.mask((t.arm == 1) & (t.id % one_in == 0)))


def one_dose_early(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(vaccinated=table.vaccinated - 10 * (table.id == table.arm.idxmax()))


def from_own_entry(table: pd.DataFrame) -> pd.DataFrame:
    times = ["entry", "vaccinated", "crossover", "eventtime"]
    return table.assign(**{name: table[name] - table.entry for name in times})


def as_adam(table: pd.DataFrame) -> pd.DataFrame:
    """In dates. Three people in a thousand, of either arm, are cases on the day that they enter."""
    at_once, start = table.id % 333 == 0, pd.Timestamp("2021-01-01")
    dose = table.vaccinated.mask(at_once & (table.arm == 0))
    times = {
        "STARTDT": table.entry,
        "ADT": table.eventtime.mask(at_once, table.entry),
        "vaccinated": dose,
    }
    dates = {name: start + pd.to_timedelta(time // DAY, "D") for name, time in times.items()}
    censored = ((table.status == 0) & ~at_once).astype(int)
    return pd.DataFrame({"USUBJID": table.id, "arm": table.arm, **dates, "CNSR": censored})


PARALLEL = (Part(crossover=np.inf),)
WANING = Trial(efficacy=line(0.85, 0.977558))
PAPER = {
    "Paper, crossover at 150 cases": replace(WANING, crossover_cases=150),
    "Paper, crossover at one year": WANING,
    "Paper, parallel": replace(WANING, parts=PARALLEL),
}
PAPER |= {f"{name}, steady": replace(t, efficacy=Trial.efficacy) for name, t in PAPER.items()}

# Enrolment is in September and October, and crossover is in March.
WINTERS = Trial(
    n=10_000,
    efficacy=through([6 * MONTH, 8 * MONTH], [0.85, 0.3]),
    hazard=winters(0.03),
    enrolment=2 * MONTH,
    follow_up=18 * MONTH,
    parts=(Part(crossover=6 * MONTH),),
    crossover_takes=MONTH,
)
SHAPES = {
    "A line, with few cases": replace(WANING, n=600),
    "Two winters, 85% and then 30%": WINTERS,
    "From 90% to zero between seasons": replace(
        WINTERS, efficacy=through([0.52, 0.52 + 10 * DAY], [0.9, 0]), hazard=winters(0)
    ),
    "Two drops": Trial(n=6000, efficacy=through([0.5, 0.55, 1.2, 1.25], [0.9, 0.7, 0.7, 0.3])),
    "Builds up over a month": Trial(n=6000, efficacy=through([0, MONTH], [0, 0.85])),
    "Builds up, and then wanes": Trial(
        n=30_000,
        efficacy=through([0, 3 * WEEK, 0.5], [0, 0.95, 0.85]),
        hazard=by_quarter(0.1),
        follow_up=0.5,
        parts=PARALLEL,
    ),
    "Fades to zero": Trial(n=30_000, efficacy=through([0, 1], [0.85, 0]), hazard=by_quarter(0.05)),
    "Fades to zero, 3,000 people": Trial(efficacy=through([0, 1], [0.85, 0])),
    "No effect": Trial(efficacy=through([0], [0])),
    "98% efficacy": Trial(efficacy=through([0], [0.98])),
    "99.5% efficacy": Trial(efficacy=through([0], [0.995])),
}

EARLY_SITE = (Part(0.5, risk=4, crossover=0.5), Part(0.5, crossover=1.25))
UNLIKE = {
    "A riskier site crosses first": Trial(parts=EARLY_SITE, columns="site"),
    "The same, with visits but no sites": Trial(parts=EARLY_SITE),
    "The same, with neither sites nor visits": Trial(parts=EARLY_SITE, columns=""),
    "At each site, those at higher risk cross first": Trial(
        parts=(
            Part(0.25, risk=4, crossover=0.5),
            Part(0.25, risk=1.4, crossover=0.5),
            Part(0.25, risk=1, crossover=1.25),
            Part(0.25, risk=0.35, crossover=1.25),
        ),
        columns="site",
        saved=lambda table: table.assign(site=table.site % 2),
    ),
    "30% at three times the risk cross first": Trial(
        parts=(Part(0.3, risk=3, crossover=0.5), Part(0.7))
    ),
    "30% at 1.5 times the risk cross first": Trial(
        parts=(Part(0.3, risk=1.5, crossover=0.5), Part(0.7))
    ),
    "3:1 at the riskier site": Trial(
        efficacy=through([0], [0.6]),
        parts=(Part(0.5, risk=4, allocation=0.75), Part(0.5)),
        columns="site",
    ),
    "The hazard doubles after the visit": Trial(after_visit=2, crossover_takes=0.75),
    "The same, with visits from six months": Trial(
        after_visit=2, crossover_takes=0.75, parts=(Part(crossover=0.5),)
    ),
    "Opposite seasons": replace(
        WINTERS,
        efficacy=Trial.efficacy,
        hazard=winters(0.1),
        parts=(Part(0.5, crossover=0.75), Part(0.5, crossover=0.75, opens=0.5)),
        columns="",
    ),
    "Sixty sites alike": Trial(parts=(Part(1 / 60),) * 60, columns="site crossover"),
    "20% decline": Trial(decline=0.2, decliners_report=1 / 3),
    "The same, with no visits on file": Trial(decline=0.2, decliners_report=1 / 3, columns=""),
    "The same, with visits over nine months": Trial(
        decline=0.2,
        decliners_report=1 / 3,
        columns="",
        crossover_takes=0.75,
        parts=(Part(crossover=0.5),),
    ),
    "Yearly serology on common days": replace(WANING, tests=1.0, follow_up=2.01, columns=""),
    "The same, with steady efficacy": Trial(tests=1.0, follow_up=2.01, columns=""),
    "Yearly serology on scattered days": replace(
        WANING, tests=1.0, scatter=1 / 3, follow_up=2.01, columns=""
    ),
    "The same, steady": Trial(tests=1.0, scatter=1 / 3, follow_up=2.01, columns=""),
    "Quarterly serology on common days": replace(WANING, tests=0.25, columns=""),
    "A booster that is not named": replace(WANING, booster=1.0),
    "Forty randomised villages": Trial(n=10_000, villages=40),
}
SLIPS = {
    "The vaccine arm's doses are blank": Trial(saved=blank_doses(1)),
    "5% of them are blank": Trial(saved=blank_doses(20)),
    "One dose is ten years early": replace(WANING, saved=one_dose_early),
    "Times count from each person's entry": Trial(
        hazard=by_quarter(0.02, 0.02, 0.02, 0.02, 0.6, 0.02), saved=from_own_entry
    ),
    "ADaM, with cases on the day of entry": Trial(efficacy=through([0], [0.5]), saved=as_adam),
}
HARM = {
    "Chapter 1, from 80% to -50%": Trial(
        n=10_000,
        efficacy=through([1, 1 + 1e-9], [0.8, -0.5]),
        hazard=by_quarter(0.02),
        enrolment=1e-9,
        parts=PARALLEL,
    ),
}
TRIALS = PAPER | SHAPES | UNLIKE | SLIPS | HARM
