"""The rows of a Cox model: a trial's risk intervals, with their strata and covariates."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vecross.base.arrays import Flags, Floats, Ints, RiskIntervals
from vecross.base.errors import InputError
from vecross.trial.followup import cut
from vecross.trial.trial import Trial

MAX_TERMS = 200


class Rows(NamedTuple):
    """Risk intervals with all that the model knows of each. The paper needs the first three."""

    risk: RiskIntervals
    source: Ints  # the trial's risk interval that each is a piece of
    stratum: Ints | None = None
    group: Ints | None = None  # whose curve it follows
    weights: Floats | None = None  # both as a case and in the risk sets
    case_weights: Floats | None = None  # as a case only
    offset: Floats | None = None  # added to its log hazard
    frequency: Ints | None = None  # how many cases it ends in, if that can be more than one

    @property
    def cases(self) -> Ints:
        """How many cases each row ends in."""
        return self.risk.event * (1 if self.frequency is None else self.frequency)

    def take(self, piece: Ints, start: Floats, stop: Floats) -> "Rows":
        """Pieces of these rows. A piece that ends where a case does is that case."""
        event = self.risk.event[piece] & (stop == self.risk.stop[piece])
        risk = RiskIntervals(start, stop, event, self.risk.vaccinated[piece])
        columns: list[Any] = [None if column is None else column[piece] for column in self[1:]]
        return Rows(risk, *columns)

    def split(self, times: Floats) -> "Rows":
        """Each row divided at its own time, if it spans it."""
        return self.take(*cut(self.risk.start, self.risk.stop, times, times))

    def split_at_vaccination(self) -> tuple["Rows", Flags]:
        """Rows of which none spans its vaccination, and which of them follow it."""
        rows = self.split(self.risk.vaccinated)
        after = rows.risk.start >= rows.risk.vaccinated
        return rows.vaccinated_at(np.where(after, rows.risk.vaccinated, np.inf)), after

    def weighted(self, weights: Floats) -> "Rows":
        """The rows with these weights, on top of any that they have."""
        return self._replace(weights=weights if self.weights is None else weights * self.weights)

    def vaccinated_at(self, times: Floats) -> "Rows":
        return self._replace(risk=self.risk._replace(vaccinated=times))


def covariate_matrix(
    trial: Trial, names: Sequence[str], cases: Flags
) -> tuple[Floats | None, list[str]]:
    """A numeric column as it is; any other as indicators of each level but the reference.

    The reference is the first level that has a case. Against one with none, every other level's
    estimate would be infinite.
    """
    columns = []
    labels: list[str] = []
    for name in names:
        if len(labels) == MAX_TERMS:
            raise InputError(f"a model can have at most {MAX_TERMS} covariate terms")
        values = trial.values(name)
        if pd.api.types.is_numeric_dtype(values):
            columns.append(values.to_numpy(float))
            labels.append(name)
            continue
        codes, levels = pd.factorize(values, sort=True)
        if len(levels) < 2:
            raise InputError(f"covariate '{name}' is the same for everyone, so it has no effect")
        if len(labels) + len(levels) - 1 > MAX_TERMS:
            raise InputError(
                f"covariate '{name}' has {len(levels):,} levels, and a model can have at most "
                f"{MAX_TERMS} covariate terms; use it as strata instead"
            )
        reference = codes[cases].min(initial=len(levels) - 1)
        for code, level in enumerate(levels):
            if code != reference:
                columns.append((codes == code).astype(float))
                labels.append(f"{name}={level}")
    return (np.array(columns).T if columns else None), labels


def strata_codes(
    trial: Trial, names: Sequence[str], open_label: bool, added: Mapping[str, pd.Series]
) -> tuple[Ints | None, pd.DataFrame]:
    """Each interval's stratum, and a table with the columns' values in each stratum."""
    reserved = ("unblinded", "time", "cumulative_hazard")  # names that our own columns take
    columns = {
        f"{name} (stratum)" if name in reserved else name: trial.values(name) for name in names
    }
    if open_label:
        columns["unblinded"] = pd.Series(trial.unblinded())
    columns = {**added, **columns}
    if not columns:
        return None, pd.DataFrame(index=[0])
    groups = pd.DataFrame(columns).groupby(list(columns), observed=True)
    return groups.ngroup().to_numpy().astype(np.int64), groups.size().index.to_frame(index=False)
