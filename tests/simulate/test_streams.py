"""R's random numbers, beside the R 4.2 calls that gave them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vecross.paper.reproduction import streams
from vecross.simulate.r_streams import Lecuyer, Mersenne
from vecross.simulate.streams import NumpyStream


def test_mersenne():
    # set.seed(1834); runif(3)
    assert_allclose(Mersenne(1834).uniform(3), [0.6398742, 0.2156349, 0.6297494], atol=5e-8)


def test_the_papers_streams():
    # set.seed(12511); attr(foreach(i = 1:1e4) %dorng% i, "rng"), as unsigned words
    stream = streams(None)
    first = [4249130057, 3753603958, 560886655, 3570331572, 3684046629, 2374134178]
    last = [332236825, 3023591853, 813244088, 3368660139, 1426919535, 3082344752]
    assert stream(0).state.tolist() == first
    assert stream(9999).state.tolist() == last
    assert_allclose(stream(0).uniform(2), [0.338263716865064, 0.310538269251576], rtol=1e-13)


# RNGkind("L'Ecuyer-CMRG"); set.seed(7); x <- rgamma(20000, shape); c(x[20000], sum(x), runif(1))
@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (0.25, [0.307559749834378, 5124.6083667788, 0.458117843672752]),
        (1.0, [0.0996735181448761, 20023.3354873388, 0.0721280509612138]),
        (5.0, [8.54879054785135, 99637.4658255058, 0.0745054070132609]),
        (20.0, [30.0027893570486, 399207.037499665, 0.304281419676388]),
    ],
)
def test_gamma_uses_the_stream_exactly_as_r_does(shape, expected):
    stream = Lecuyer(7)
    x = stream.gamma(shape, 20_000)
    assert_allclose([x[-1], x.sum(), *stream.uniform(1)], expected, rtol=1e-12)


def test_numpy_streams_differ_by_seed_and_by_replicate():
    firsts = [NumpyStream(seed, k).uniform(1)[0] for seed in (1, 2) for k in (0, 1)]
    assert len(np.unique(firsts)) == 4
