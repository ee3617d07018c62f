"""Fine and Gray's risk sets, in which a case of another strain stays, with a fading weight.

The weight is the chance of still being under observation, as in Geskus (2011) and R's `finegray`.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from vecross.base.arrays import Flags, Floats
from vecross.base.errors import FitError
from vecross.base.options import FitOptions
from vecross.cox.engine import CoxModel
from vecross.model.method import Engine, Method, Sample
from vecross.model.rows import Rows
from vecross.trial.trial import Trial


class _Observation:
    """The chance of having entered before a time, and of not having been censored before it."""

    def __init__(self, trial: Trial) -> None:
        start, stop, event, _ = trial.risk
        person = trial.person
        entry, end = np.full(person.max() + 1, np.inf), np.full(person.max() + 1, -np.inf)
        np.minimum.at(entry, person, start)
        np.maximum.at(end, person, stop)
        entries, ends = np.sort(entry), np.sort(end)

        # Both are Kaplan-Meier estimates. That for entry runs backwards in time.
        self.arrivals, arriving = np.unique(entry, return_counts=True)
        ended = ends.searchsorted(self.arrivals, "right")
        present = entries.searchsorted(self.arrivals, "right") - ended
        self.entered = np.append(np.cumprod((1 - arriving / present)[::-1])[::-1], 1)
        self.exits, leaving = np.unique(end[np.bincount(person, event) == 0], return_counts=True)
        present = (
            entries.searchsorted(self.exits) - ends.searchsorted(self.exits, "right") + leaving
        )
        self.stayed = np.append(1, np.cumprod(1 - leaving / present))

    def chance(self, times: Floats) -> Floats:
        entered = self.entered[self.arrivals.searchsorted(times)]
        return entered * self.stayed[self.exits.searchsorted(times)]


class Subdistribution(Method):
    """`competing` marks the risk intervals that end in a case of another strain."""

    name = "subdistribution"
    refuses = {
        "weights weight_for recurrent open_label": (
            "it would need what happened to people after their follow-up ended"
        )
    }
    joins = "strain"
    sandwich = True

    def __init__(self, options: FitOptions, competing: Flags) -> None:
        super().__init__(options)
        self.competing = competing

    def arrange(self, sample: Sample, rows: Rows) -> Rows:
        """The trial's rows, and then one from each competing case to the end of the trial."""
        start, stop = rows.risk.start, rows.risk.stop
        self.observation = _Observation(sample.trial)
        others = np.flatnonzero(self.competing & (stop < stop.max()))
        chance = self.observation.chance(stop[others])
        if not chance.all():
            raise FitError("the subdistribution hazard needs someone to be at risk at all times")
        # A competing case that was typed also stands for some that were not.
        stands_for = 1 if rows.case_weights is None else rows.case_weights[others]
        piece = np.append(np.arange(len(start)), others)
        ends = np.full(len(others), stop.max())
        longer = rows.take(piece, np.append(start, stop[others]), np.append(stop, ends))
        return longer._replace(weights=np.append(np.ones(len(start)), stands_for / chance))

    def engine(self, sample: Sample, rows: Rows, engine: Engine) -> Engine:
        added = rows.risk.start >= sample.trial.risk.stop[rows.source]
        return partial(self._with_fading_weights, engine, added)

    def _with_fading_weights(
        self, engine: Engine, added: Flags, *arguments: Any, **options: Any
    ) -> CoxModel:
        cox = engine(*arguments, **options)
        cox.known = cox.known._replace(row_weights=(added, self.observation.chance(cox.row_time)))
        return cox


def unknown_doses(trial: Trial) -> Iterator[str]:
    _, stop, event, dose = trial.risk
    placebo = trial.values("arm").to_numpy() == 0
    n = (placebo & event & np.isinf(dose)).sum()
    if n and (placebo & (dose < stop)).any():
        yield (
            f"{n:,} cases in the placebo arm have no time of vaccination, and stay in the other "
            "strains' risk sets as unvaccinated. The subdistribution hazard needs the time at "
            "which each would have crossed over, which only a schedule gives; without it, "
            "efficacy is biased"
        )
