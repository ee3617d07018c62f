"""The small records that results are made of."""

import math
from typing import NamedTuple


class WaningTest(NamedTuple):
    """A chi-square test, such as that of the hypothesis that efficacy does not change with time."""

    statistic: float
    df: float
    p: float
    method: str = "likelihood ratio"

    def __repr__(self) -> str:
        p = "p < 0.001" if self.p < 0.001 else f"p = {self.p:.3f}"
        return f"Chi-square {self.statistic:.2f} on {self.df:.3g} df, {p} ({self.method})"


class Crossing(NamedTuple):
    """A time since vaccination with its interval. Infinity means not within follow-up."""

    time: float
    lower: float
    upper: float

    def __repr__(self) -> str:
        if self.time == 0:
            return "Estimated efficacy never reaches the threshold."
        time, lower, upper = (f"{t:.4g}" if t < math.inf else "beyond the data" for t in self)
        return f"Time to fall below the threshold: {time} (interval {lower} to {upper})"
