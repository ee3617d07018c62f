"""The members of a `Fit` that only a further method fills in. Each method does its own work."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from vecross.base.arrays import Ints, Times
from vecross.base.errors import InputError
from vecross.base.results import WaningTest

if TYPE_CHECKING:
    from vecross.methods.booster import Schedule
    from vecross.methods.frailty.variance import VarianceProfile
    from vecross.model.result import Fit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FurtherResults:
    """What the methods may add to a fit. `Fit` describes the public fields."""

    groups: Mapping[str, "Fit"] = field(default_factory=dict)
    groups_test: WaningTest | None = None
    relative: bool = False
    frailty: Any = None
    weighting: Any = None
    _likelihood: str = "partial likelihood"
    _baselines: Ints | None = None  # the strata whose baseline hazard is a subgroup's own
    _schedule: "Schedule | None" = None  # of a booster
    _profile: "VarianceProfile | None" = None  # of a frailty

    def booster_effect(self, at: Times | None = None, gap: float | None = None) -> pd.DataFrame:
        """Efficacy of the booster: boosted against vaccinated but not boosted, on the same day.

        Parameters
        ----------
        at
            Times since the booster, or since the end of its lag. The default is some round ones.
        gap
            The time from the first dose to the booster. The default is the fit's `booster_gap`,
            or else the median in the trial.

        Returns
        -------
        effect
            The columns of `curve`, for the hazard ratio of the boosted to the unboosted.
        """
        if self._schedule is None:
            raise InputError("this needs a fit with a booster's curve")
        return self._schedule.effect(cast("Fit", self), at, gap)

    def frailty_profile(self) -> pd.DataFrame:
        """Refit over a range of frailty variances.

        Returns
        -------
        profile
            One row for each `variance`. `loglik` is the marginal log likelihood. `first` and `last`
            are the log hazard ratios where waning starts and at `longest`.
        """
        return self._frailties().table(cast("Fit", self))

    def frailty_explaining(self) -> float:
        """Find the least frailty variance at which efficacy would end no lower than it starts.

        Returns
        -------
        variance
            It is zero if efficacy already does, and infinite if no variance tried will do.
        """
        return self._frailties().explaining(cast("Fit", self))

    def _frailties(self) -> "VarianceProfile":
        if self._profile is None:
            raise InputError("this needs the whole of a fit with a frailty, such as frailty=0")
        return self._profile
