import numpy as np
import pytest
from scipy import stats

from vecross import InputError
from vecross.simulate.thinning import first_events


def draw(hazard, start, stop, bound):
    return first_events(hazard, start, stop, bound=bound, rng=np.random.default_rng(1))


@pytest.mark.parametrize("bound", [3, 10])
def test_times_follow_each_participants_own_hazard(bound):
    """With hazard a t from entry e, the cumulative hazard is a (t^2 - e^2) / 2."""
    n = 20_000
    entry, slope = np.linspace(0, 1, n), np.tile([0.2, 1.5], n // 2)
    time = draw(lambda t: slope * t, entry, 2, bound)

    def risk(t):
        return -np.expm1(-slope * (t**2 - entry**2) / 2)

    case, chance = np.isfinite(time), risk(2)
    assert abs(case.sum() - chance.sum()) < 3.5 * np.sqrt((chance * (1 - chance)).sum())
    assert stats.kstest((risk(time) / chance)[case], "uniform").pvalue > 0.001


def test_no_event_falls_outside_follow_up_or_where_the_hazard_is_zero():
    stop = np.repeat([0.5, 1, 3], 1000)
    time = draw(lambda t: 5.0 * (t > 2), 1, stop, 5)
    assert np.isinf(time[stop <= 1]).all()
    found = time[np.isfinite(time)]
    assert len(found) > 900 and found.min() > 2 and found.max() < 3


def test_a_constant_hazard_may_be_one_number():
    time = draw(lambda t: 2, np.zeros(5000), 20, 2)
    assert stats.kstest(time, "expon", args=(0, 0.5)).pvalue > 0.001


@pytest.mark.parametrize("rate", [1.1, -0.1, np.nan])
def test_a_hazard_outside_the_bound_is_refused(rate):
    with pytest.raises(InputError, match="not between 0 and the bound, 1"):
        draw(lambda t: rate, np.zeros(100), 1, 1)


@pytest.mark.parametrize(("stop", "bound", "cause"), [(np.inf, 1, "finite"), (1, 0, "bound")])
def test_a_draw_that_could_not_end_is_refused(stop, bound, cause):
    with pytest.raises(InputError, match=cause):
        draw(lambda t: 0, np.zeros(3), stop, bound)
