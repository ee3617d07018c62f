"""The members of a `Fit` that only a further method fills in. Each method does its own work."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from vecross.arrays import Times
from vecross.errors import InputError
from vecross.results import WaningTest

if TYPE_CHECKING:
    from vecross.model.result import Fit


class FurtherResults:
    _further: Mapping[str, Any]  # what the methods have added, by name

    @property
    def groups(self) -> Mapping[str, "Fit"]:
        """With `by`, `product` or `booster`, a fit for each curve. Otherwise it is empty."""
        return self._further.get("groups", {})

    @property
    def groups_test(self) -> WaningTest | None:
        """The test that the groups' curves are the same, if there are several."""
        return self._further.get("groups_test")

    @property
    def relative(self) -> bool:
        """Whether only the change in the hazard ratio is known, and no efficacy."""
        return "relative" in self._further

    @property
    def frailty(self) -> Any:
        """A frailty's `variance`, with its profile limits `lower` and `upper`, or None."""
        return self._further.get("frailty")

    @property
    def weighting(self) -> Any:
        """Diagnostics of the weights, or None if there are no weights.

        The fields are the `smallest`, `median` and `largest` weight, `effective_participants`,
        `effective_cases`, and a table `balance` of each column's means with and without weights.
        """
        return self._further.get("weighting")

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
        return self._need("booster", "a fit with a booster's curve").effect(self, at, gap)

    def frailty_profile(self) -> pd.DataFrame:
        """Refit over a range of frailty variances.

        Returns
        -------
        profile
            One row for each `variance`. `loglik` is the marginal log likelihood. `first` and `last`
            are the log hazard ratios where waning starts and at `longest`.
        """
        return self._need(
            "frailties", "the whole of a fit with a frailty, such as frailty=0"
        ).table(self)

    def frailty_explaining(self) -> float:
        """Find the least frailty variance at which efficacy would end no lower than it starts.

        Returns
        -------
        variance
            It is zero if efficacy already does, and infinite if no variance tried will do.
        """
        return self._need(
            "frailties", "the whole of a fit with a frailty, such as frailty=0"
        ).explaining(self)

    def _need(self, name: str, what: str) -> Any:
        if name not in self._further:
            raise InputError(f"this needs {what}")
        return self._further[name]
