"""Two sources of the very numbers that R draws, with which the paper's simulations are replayed."""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from vecross.base.arrays import Floats, Ints
from vecross.simulate.streams import NumpyStream, SideDraw

_M1, _M2 = 4294967087, 4294944443  # the moduli of MRG32k3a's two components


def _seed_words(seed: int, count: int, below: int = 2**32) -> list[int]:
    """A generator's state as R's `set.seed` fills it."""
    words: list[int] = []
    for _ in range(50):
        seed = (69069 * seed + 1) % 2**32
    while len(words) < count:
        seed = (69069 * seed + 1) % 2**32
        if seed < below:
            words.append(seed)
    return words


class _RStream(ABC):
    """R's way of turning uniforms into other draws.

    `_ahead` holds uniforms that have been generated, to be looked at, and have not yet been used.
    """

    def __init__(self, seed: int) -> None:
        self._ahead: Floats = np.empty(0)
        self._seed_and_replicate = seed, 0
        self._set_seed(seed)

    @abstractmethod
    def _set_seed(self, seed: int) -> None: ...

    @abstractmethod
    def _generate(self, n: int) -> Floats: ...

    def _peek(self, n: int) -> Floats:
        if len(self._ahead) < n:
            self._ahead = np.concatenate((self._ahead, self._generate(n - len(self._ahead))))
        return self._ahead[:n]

    def uniform(self, n: int) -> Floats:
        drawn = self._peek(n)
        self._ahead = self._ahead[n:]
        return drawn

    def gamma(self, shape: float, n: int) -> Floats:
        # SciPy and Numba are loaded only by those who need them.
        from scipy.special import ndtri

        from vecross.simulate import variates

        size = int(3.4 * n) + 100
        # Rejection uses an unknown number of uniforms, so look ahead further until they suffice.
        while True:
            u = self._peek(size)
            if shape < 1:
                drawn, used = variates.gamma_below_one(shape, n, u)
            else:
                # R makes a normal from two neighbouring uniforms. The sampler may need one at any
                # position, so all are made in advance.
                normal = ndtri((np.floor(u[:-1] * 2**27) + u[1:]) / 2**27)
                drawn, used = variates.gamma_from_one(shape, n, u, normal)
            if used <= size:
                self.uniform(used)
                return drawn
            size *= 2

    def side_uniform(self, purpose: SideDraw, n: int) -> Floats:
        # The paper's simulations make no such draws, so there is nothing of R's to match.
        return NumpyStream(*self._seed_and_replicate).side_uniform(purpose, n)

    def reseed(self) -> None:
        """Start again from a seed that is made of the next two uniforms."""
        high, low = (int(65536 * u) for u in self.uniform(2))
        self._ahead = np.empty(0)
        self._set_seed(1 + (65536 * high + low) % 2**31)


class Mersenne(_RStream):
    """R's default generator, after `set.seed(seed)`."""

    def _set_seed(self, seed: int) -> None:
        self._bits = np.random.MT19937(0)
        key = np.array(_seed_words(seed, 625)[1:], np.uint32)
        self._bits.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}

    def _generate(self, n: int) -> Floats:
        return np.maximum(self._bits.random_raw(n), 0.5) * 2.0**-32


@cache
def _jump(doublings: int) -> list[np.ndarray]:
    """The matrices that move MRG32k3a's two components on by 2**doublings steps."""
    if doublings == 0:
        last_rows = ([-810728, 1403580, 0], [-1370589, 0, 527612])
        return [np.array([[0, 1, 0], [0, 0, 1], row], dtype=object) for row in last_rows]
    return [a @ a % m for a, m in zip(_jump(doublings - 1), (_M1, _M2), strict=True)]


class Lecuyer(_RStream):
    """L'Ecuyer's MRG32k3a after `set.seed(seed)`, moved on by `streams` times 2**127 steps."""

    state: Ints

    def __init__(self, seed: int, streams: int = 0) -> None:
        super().__init__(seed)
        self._seed_and_replicate = seed, streams
        parts = self.state.astype(object).reshape(2, 3)  # Python's integers do not overflow
        # The jump is a product of matrices, one for each binary digit of `streams` that is 1.
        for bit in range(streams.bit_length()):
            if streams >> bit & 1:
                for part, a, m in zip(parts, _jump(127 + bit), (_M1, _M2), strict=True):
                    part[:] = a @ part % m
        self.state = parts.ravel().astype(np.int64)

    def _set_seed(self, seed: int) -> None:
        self.state = np.array(_seed_words(seed, 6, below=_M2), np.int64)

    def _generate(self, n: int) -> Floats:
        from vecross.simulate import variates

        return variates.mrg32k3a(self.state, n)
