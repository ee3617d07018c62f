"""The intervals cover the truth, by simulation.

`python tests/model/test_coverage.py` prints the manual's table, from more trials.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import vecross
from vecross import Design, Efficacy

LINE = Efficacy(0.85, trend=1.2)
RAMP = Efficacy([0, 0.85], [0, 0.1], trend=1.2)
MODELS = {
    "loglinear": (LINE, {}),
    "pspline": (LINE, {}),
    "ramp": (RAMP, {"cuts": 0.1}),
}
TIMES = np.linspace(0.001, 1.98, 100)
fit_line = partial(vecross.fit, model="loglinear", pooled=True)


def simulate(efficacy, seed, n=3000):
    design = Design(n=n, efficacy=efficacy, hazard=0.15, crossover_time=1)
    return vecross.simulate_trial(design, seed)


def inside(table, truth):
    return bool(((table["lower"] <= truth) & (truth <= table["upper"])).all())


def coverage(model, replicates):
    efficacy, options = MODELS[model]
    means = [quad(efficacy, a, 1.5, points=[0.1])[0] / (1.5 - a) for a in (0, 1)]
    halved = brentq(lambda s: efficacy(s) - 0.5, 0.1, 2)
    rows = []
    for seed in range(replicates):
        fit = vecross.fit(simulate(efficacy, seed), model, pooled=True, **options)
        crossing, times = fit.time_below(0.5), TIMES[fit.longest > TIMES]
        rows.append(
            {
                "VE(1)": inside(fit.curve(1), efficacy(1)),
                "attack rate to 1.5": inside(fit.attack_rate(1.5), means[0]),
                "period 1 to 1.5": inside(fit.by_period([1, 1.5])[1:], means[1]),
                "band": inside(fit.band(times), efficacy(times)),
                "time below 50%": crossing.lower <= halved <= crossing.upper,
            }
        )
    return pd.DataFrame(rows).mean()


def clustered_coverage(replicates):
    """Households of three who share everything: the worst case for the usual variance."""
    rows = []
    for seed in range(replicates):
        one = simulate(LINE, seed, n=2000)
        data = pd.concat([one] * 3).assign(household=lambda d: d["id"], id=np.arange(6000))
        trial = vecross.read_trial(data)
        fits = {
            "robust, independent people": fit_line(one, robust=True),
            "cluster-robust, households": fit_line(trial, cluster="household"),
            "usual, households": fit_line(trial, cluster="none"),
        }
        rows.append({name: inside(fit.curve(1), LINE(1)) for name, fit in fits.items()})
    return pd.DataFrame(rows).mean()


REPLICATES = 160
MARGIN = 3 * np.sqrt(0.95 * 0.05 / REPLICATES)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_intervals_and_band(model):
    covered = coverage(model, REPLICATES)
    assert (covered >= 0.95 - MARGIN).all(), covered
    if model != "pspline":  # whose intervals allow for smoothing bias, and so are conservative
        assert (covered <= 0.95 + MARGIN).all(), covered


if __name__ == "__main__":
    print(pd.DataFrame({model: coverage(model, 2000) for model in MODELS}))
    print(clustered_coverage(2000))
