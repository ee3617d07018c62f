"""Generators that must run one number at a time, and so are compiled if Numba is there.

The samplers follow Ahrens and Dieter: exponential SA (1972), gamma GS (1974) and GD (1982). They
read uniforms from an array and return how far they got. They wrap round at its end rather than
overrun it; the caller then sees that it was too short. Short names are those of the algorithms.
"""

import math
from typing import Any

import numpy as np

from vecross.base.arrays import Floats, Ints

try:
    from numba import int64, njit, uint64
except ImportError:  # as in a browser. Python's own integers are then far quicker than NumPy's.
    int64 = uint64 = int  # type: ignore[assignment]

    def njit(**options: object) -> Any:  # type: ignore[no-redef]
        return lambda function: function


_LOG_2 = math.log(2)
_SA_LIMITS = np.cumsum([_LOG_2**k / math.factorial(k) for k in range(1, 17)])
_SA_LIMITS[-1] = 1
# GD's two series, highest power first.
_GD_Q = (2.424e-4, 2.4511e-4, -7.388e-5, 0.00144121, 0.00801191, 0.02083148, 0.04166669)
_GD_A = (0.1233795, -0.1367177, 0.1423657, -0.1662921, 0.2000062, -0.250003, 0.3333333)


@njit(cache=True)
def mrg32k3a(state: Ints, n: int) -> Floats:
    """The next n uniforms of L'Ecuyer's (1999) generator. `state` is moved on in place."""
    m1, m2 = 4294967087, 4294944443
    x0, x1, x2 = int(state[0]), int(state[1]), int(state[2])
    y0, y1, y2 = int(state[3]), int(state[4]), int(state[5])
    drawn = np.empty(n)
    for i in range(n):
        # Adding a multiple of the modulus keeps the sums positive, where division is cheaper.
        x: Any = int64(uint64(1403580 * x1 + 810728 * (m1 - x0)) % uint64(m1))
        y: Any = int64(uint64(527612 * y2 + 1370589 * (m2 - y0)) % uint64(m2))
        x0, x1, x2, y0, y1, y2 = x1, x2, x, y1, y2, y
        drawn[i] = (x - y + m1 * (x <= y)) * (1 / (m1 + 1))
    state[:] = (x0, x1, x2, y0, y1, y2)
    return drawn


@njit(cache=True, inline="always")
def _take(u: Floats, at: int) -> tuple[float, int]:
    """The number at a position, and the next position."""
    return u[at if at < len(u) else at % len(u)], at + 1


@njit(cache=True, inline="always")
def _exponential(u: Floats, at: int) -> tuple[float, int]:
    """Algorithm SA: one standard exponential variate, and the next position in `u`."""
    rest, at = _take(u, at)
    whole = 0.0
    while rest <= 0.5:
        rest *= 2
        whole += _LOG_2
    rest = 2 * rest - 1
    if rest <= _LOG_2:
        return whole + rest, at
    least, at = _take(u, at)
    for k in range(1, len(_SA_LIMITS)):
        other, at = _take(u, at)
        least = min(least, other)
        if rest <= _SA_LIMITS[k]:
            break
    return whole + least * _LOG_2, at


@njit(cache=True)
def gamma_below_one(shape: float, n: int, u: Floats) -> tuple[Floats, int]:
    """Algorithm GS, for a shape below 1: n gamma variates, and the number of uniforms used."""
    drawn, at, done = np.empty(n), 0, 0
    bound = 1 + shape / math.e
    while done < n and at <= len(u):
        p, at = _take(u, at)
        p *= bound
        if p < 1:
            x = needed = math.exp(math.log(p) / shape)
        else:
            x = -math.log((bound - p) / shape)
            needed = (1 - shape) * math.log(x)
        e, at = _exponential(u, at)
        if e >= needed:
            drawn[done] = x
            done += 1
    return drawn, at


@njit(cache=True)
def _series(coefficients: tuple[float, ...], x: float) -> float:
    """A polynomial in x with no constant term, by Horner's rule."""
    total = 0.0
    for coefficient in coefficients:
        total = (total + coefficient) * x
    return total


@njit(cache=True)
def _log_quotient(t: float, s: float, q0: float) -> float:
    """The log of the wanted density over the normal one."""
    v = t / (2 * s)
    if abs(v) <= 0.25:
        return q0 + t * t * _series(_GD_A, v) / 2
    return q0 - s * t + t * t / 4 + 2 * s * s * math.log1p(v)


@njit(cache=True)
def gamma_from_one(shape: float, n: int, u: Floats, normal: Floats) -> tuple[Floats, int]:
    """Algorithm GD, for a shape of 1 or more: n gamma variates, and the number of uniforms used."""
    s = math.sqrt(shape - 0.5)
    squeeze, q0 = 5.656854 - 12 * s, _series(_GD_Q, 1 / shape)
    if shape <= 3.686:
        centre, spread, height = 0.463 + s + 0.178 * s * s, 1.235, 0.195 / s - 0.079 + 0.16 * s
    elif shape <= 13.022:
        centre, spread, height = 1.654 + 0.0076 * s * s, 1.68 / s + 0.275, 0.062 / s + 0.024
    else:
        centre, spread, height = 1.77, 0.75, 0.1515 / s

    drawn, at = np.empty(n), 0
    for i in range(n):
        t = _take(normal, at)[0]
        at += 2
        accepted = t >= 0
        if not accepted:
            p, at = _take(u, at)
            accepted = squeeze * p <= t**3 or (
                t > -2 * s and math.log1p(-p) <= _log_quotient(t, s, q0)
            )
        while not accepted and at <= len(u):  # fall back on a double exponential envelope
            e, at = _exponential(u, at)
            p, at = _take(u, at)
            t = centre + math.copysign(spread * e, p - 0.5)
            if t >= -0.71874483771719:
                excess = math.expm1(_log_quotient(t, s, q0))
                accepted = excess > 0 and height * abs(2 * p - 1) <= excess * math.exp(
                    e - t * t / 2
                )
        drawn[i] = (s + t / 2) ** 2
    return drawn, at
