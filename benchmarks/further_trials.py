"""A trial for each method that goes beyond the paper, and the analysis that suits it.

Each is two years long, with crossover at about one. The true curve is `log_hr`, for every group and
strain.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import vecross

Maker = Callable[[int, float, float, np.random.Generator], pd.DataFrame]


def log_hr(s: Any, fall: float) -> Any:
    """Efficacy is 80%, until the log hazard ratio rises by `fall` at about nine months."""
    return np.log(0.2) + fall * expit((s - 0.75) / 0.1)


def people(n: int, rng: np.random.Generator) -> pd.DataFrame:
    arm, entry, visit = rng.integers(2, size=n), rng.uniform(0, 0.25, n), rng.uniform(1, 1.1, n)
    frame = pd.DataFrame({"id": range(n), "arm": arm, "entry": entry, "end": entry + 2})
    return frame.assign(vaccinated=np.where(arm, entry, visit), group=rng.integers(2, size=n))


def follow(
    frame: pd.DataFrame, rate: Any, fall: float, rng: np.random.Generator, start: str = "entry"
) -> pd.DataFrame:
    first = frame["vaccinated"].to_numpy()
    boost = frame["boost"].to_numpy() if "boost" in frame else np.inf
    scale = np.minimum(rate, 30)  # a frailty is cut off where a case is certain anyway

    def hazard(t: Any) -> Any:
        s = t - np.where(t > boost, boost, first)
        return scale * np.exp(np.where(s > 0, log_hr(s, fall), 0))

    time = vecross.first_events(hazard, frame[start], frame["end"], bound=np.max(scale), rng=rng)
    return frame.assign(eventtime=np.minimum(time, frame["end"]), status=np.isfinite(time) * 1)


def plain(n: int, rate: float, fall: float, rng: np.random.Generator) -> pd.DataFrame:
    frame = follow(people(n, rng), rate, fall, rng)
    return frame.assign(strain=rng.choice(["a", "b"], n))


def boosted(n: int, rate: float, fall: float, rng: np.random.Generator) -> pd.DataFrame:
    boost = np.where(rng.random(n) < 0.6, rng.uniform(1.2, 1.5, n), np.inf)
    return follow(people(n, rng).assign(boost=boost), rate, fall, rng)


def tested(gap: float) -> Maker:
    def make(n: int, rate: float, fall: float, rng: np.random.Generator) -> pd.DataFrame:
        frame = plain(n, rate, fall, rng)
        count = round(2 / gap)
        due = np.arange(1, count + 1) * gap - rng.uniform(0, gap / 3, (n, count))
        tests = (
            np.column_stack([np.zeros(n), due, np.full(n, np.inf)]) + frame[["entry"]].to_numpy()
        )
        last = (tests < frame[["eventtime"]].to_numpy()).sum(axis=1) - 1
        left, right = (tests[np.arange(n), last + k] for k in (0, 1))
        return frame.drop(columns=["eventtime", "status"]).assign(left=left, right=right)

    return make


def frail(n: int, rate: float, fall: float, rng: np.random.Generator) -> pd.DataFrame:
    """Variance 2. A measured risk factor is what tells a frailty from waning."""
    frame = people(n, rng).assign(x=rng.uniform(-1, 1, n))
    risk = rate * rng.gamma(0.5, 2, n) * np.exp(frame["x"].to_numpy())
    return follow(frame, risk, fall, rng)


def confounded(n: int, rate: float, fall: float, rng: np.random.Generator) -> pd.DataFrame:
    """Those at high risk are unblinded sooner, decline less often and drop out more."""
    frame = people(n, rng)
    high, placebo = frame["group"].to_numpy(), frame["arm"].to_numpy() == 0
    visit = 0.5 + rng.exponential(np.where(high & placebo, 0.4, 0.8))
    takes = rng.random(n) < np.where(high, 0.9, 0.7)
    leaves = frame["entry"] + rng.exponential(np.where(high & placebo, 4, 12))
    frame["dropped"], frame["end"] = (leaves < frame["end"]) * 1, np.minimum(leaves, frame["end"])
    frame["vaccinated"] = np.where(placebo, np.where(takes, visit, np.inf), frame["entry"])
    return follow(frame.assign(crossover=visit), rate * np.where(high, 1.6, 0.4), fall, rng)


def sampled(n: int, rate: float, fall: float, rng: np.random.Generator) -> pd.DataFrame:
    """A case-cohort sample: every case, and a third of the others."""
    frame = plain(n, rate, fall, rng)
    frame["weight"] = np.where(frame["status"], 1, 3)
    return frame[rng.random(n) < 1 / frame["weight"]]


def episodes(n: int, rate: float, fall: float, rng: np.random.Generator) -> pd.DataFrame:
    frame, rows = people(n, rng).assign(risk=rate * rng.gamma(1, 1, n)), []
    frame = frame.rename(columns={"entry": "tstart"})
    while len(frame):
        rows.append(follow(frame, frame["risk"].to_numpy(), fall, rng, "tstart"))
        frame = rows[-1].query("status == 1").assign(tstart=lambda own: own["eventtime"])
    return pd.concat(rows).rename(columns={"eventtime": "tstop"})


STABILISED = {
    "weight_for": ["unblinding", "uptake", "dropout"],
    "weight_by": "group",
    "dropped": "dropped",
}
METHODS: dict[str, tuple[Maker, dict[str, Any]]] = {
    "Interval layout, tests every 3 months": (tested(0.25), {}),
    "Interval layout, tests every year": (tested(1), {}),
    "Frailty, known": (frail, {"frailty": 2, "covariates": "x"}),
    "Frailty, estimated": (frail, {"frailty": "estimate", "covariates": "x"}),
    "Weights from the file": (sampled, {"weights": "weight"}),
    "Stabilised weights": (confounded, STABILISED),
    "Relative": (plain, {"relative": True}),
    "Strains": (plain, {"strain": "strain"}),
    "Subdistribution": (plain, {"strain": "strain", "subdistribution": True}),
    "Booster": (boosted, {"booster": "boost"}),
    "Product": (plain, {"product": "group"}),
    "Subgroups": (plain, {"by": "group"}),
    "Recurrent": (episodes, {"recurrent": True}),
}


def analyse(trial: vecross.Trial, options: dict[str, Any]) -> tuple[vecross.Fit, Any]:
    """The fit, or that of the last group or strain, and any test between the curves."""
    if "strain" in options:
        strains = vecross.fit_strains(trial, **options)
        return strains.fits["b"], strains.test
    fit = vecross.fit(trial, **options)
    return [fit, *fit.groups.values()][-1], fit.groups_test
