"""The simultaneous band's multiplier, which is simulated and must not depend on the platform."""

import numpy as np
import pytest
from scipy import stats
from untidy import Curve, Plan

import vecross

FRAME = Plan(n=4000, hazard=1e-3, curve=Curve(0.85, 0.003), subgroup=Curve(0.7)).simulate(1)
EIGH = np.linalg.eigh


def other_platform(matrix):
    """An equally good decomposition, with other rounding errors, signs and order."""
    rng, size = np.random.default_rng(1), len(matrix)
    noise = 1e-15 * rng.normal(size=(size, size))
    values, vectors = EIGH(matrix + noise + noise.T)
    return values[::-1], vectors[:, ::-1] * (-1.0) ** np.arange(size)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "loglinear"},
        {"model": "pspline", "relative": True},
        {"model": "pspline", "by": "subgroup"},
        {"model": "free"},
        {"model": "ramp", "cuts": [30]},
        {"model": "piecewise", "cuts": [100, 200], "relative": True},
    ],
    ids=str,
)
def test_the_band_does_not_depend_on_the_decomposition(options, monkeypatch):
    fit = vecross.fit(FRAME, pooled=True, **options)
    here = fit.band()[["lower", "upper"]]
    monkeypatch.setattr(np.linalg, "eigh", other_platform)
    np.testing.assert_allclose(fit.band()[["lower", "upper"]], here, rtol=1e-7, atol=1e-9)


def test_the_band_of_two_pieces_holds_both_with_the_stated_chance():
    fit = vecross.fit(FRAME, "piecewise", cuts=[150], pooled=True)
    band, change = fit.band([100, 300]), fit.change([300])
    z = ((np.log(1 - band["lower"]) - band["log_hr"]) / band["se"]).iloc[0]
    first, second = band["se"]
    correlation = (first**2 + second**2 - change["se"].item() ** 2) / (2 * first * second)
    pair = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]], seed=1)
    error = np.sqrt(0.95 * 0.05 / 20_000)
    assert pair.cdf([z, z], lower_limit=[-z, -z]) == pytest.approx(0.95, abs=3 * error)
