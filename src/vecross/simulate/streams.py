"""What the simulator needs from a source of random numbers, and NumPy's as such a source."""

from enum import IntEnum
from typing import Protocol

import numpy as np

from vecross.base.arrays import Floats

_SMALLEST = 2.0**-54  # replaces a uniform of zero, which has no logarithm


class SideDraw(IntEnum):
    """The purposes of the draws that only some designs need.

    Each has a generator of its own, so that switching one feature of a design on leaves all other
    draws as they were. The numbers seed those generators, so stored studies depend on them.
    """

    VISIT = 0
    UPTAKE = 1
    EXPOSURE = 2
    RISK = 3
    DROPOUT = 4
    STRAIN = 5


class Stream(Protocol):
    """The random numbers of one simulated trial."""

    def uniform(self, n: int) -> Floats:
        """Numbers strictly between 0 and 1."""

    def gamma(self, shape: float, n: int) -> Floats:
        """Gamma variates with scale one."""

    def reseed(self) -> None:
        """Reseed the generator, as the paper's simulations do before they draw event times."""

    def side_uniform(self, purpose: SideDraw, n: int) -> Floats:
        """Uniforms that are the same at every call, and do not move the stream on."""


class NumpyStream:
    """The stream of one replicate under a user's seed, independent of every other replicate's."""

    def __init__(self, seed: int | None, replicate: int = 0) -> None:
        self._seed = np.random.SeedSequence(seed, spawn_key=[replicate])
        self._generator = np.random.default_rng(self._seed)

    def uniform(self, n: int) -> Floats:
        return np.maximum(self._generator.random(n), _SMALLEST)

    def gamma(self, shape: float, n: int) -> Floats:
        return self._generator.standard_gamma(shape, n)

    def reseed(self) -> None:
        """Do nothing, since only R's streams have to match the paper's."""

    def side_uniform(self, purpose: SideDraw, n: int) -> Floats:
        key = [*self._seed.spawn_key, purpose]
        if key == [0, SideDraw.VISIT]:
            key = [1]  # released seeds draw the visits of a single trial from this key
        seed = np.random.SeedSequence(self._seed.entropy, spawn_key=key)
        return np.maximum(np.random.default_rng(seed).random(n), _SMALLEST)
