"""The highest few of each path's log prices, or with sign -1 the lowest, in one pass and without sorting."""

import numpy as np
from numpy import float32, ndarray

from .compiler import inline, interleave_loops, kernel
from .vector_math import exp, larger, smaller


@inline
def _insert(podium: tuple[float32, float32, float32], x: float32) -> tuple[float32, float32, float32]:
    first, second, third = podium
    return larger(first, x), larger(second, smaller(first, x)), larger(third, smaller(second, x))


@kernel
def extreme(log_prices: ndarray, count: int, sign: float32) -> ndarray:
    out, last = np.empty((1, count), float32), len(log_prices) - 1
    best = out[0]
    for j in range(0, max(1, last), 4):  # rows past the last repeat it, which changes no extreme
        a, b, c = log_prices[min(j + 1, last)], log_prices[min(j + 2, last)], log_prices[min(j + 3, last)]
        d, first = log_prices[min(j + 4, last)], log_prices[0]
        for i in range(count):
            four = larger(larger(sign * a[i], sign * b[i]), larger(sign * c[i], sign * d[i]))
            best[i] = sign * larger(four, sign * (best[i] if j else first[i]))
    return out


@kernel
def three_extremes(log_prices: ndarray, count: int, sign: float32) -> ndarray:
    out, nothing = np.empty((3, count), float32), float32(-np.inf)
    first, second, third = out[0], out[1], out[2]
    leading = log_prices[0]
    for i in range(count):
        first[i], second[i], third[i] = leading[i], sign * nothing, sign * nothing
    last = len(log_prices) - 1
    for j in range(1, len(log_prices), 4):  # four rows at a time keep the podium in registers
        a, b = log_prices[j], log_prices[min(j + 1, last)]
        c, d = log_prices[min(j + 2, last)], log_prices[min(j + 3, last)]
        for i in range(count):
            podium = _insert((sign * first[i], sign * second[i], sign * third[i]), sign * a[i])
            podium = _insert(podium, sign * b[i] if j + 1 <= last else nothing)
            podium = _insert(podium, sign * c[i] if j + 2 <= last else nothing)
            podium = _insert(podium, sign * d[i] if j + 3 <= last else nothing)
            first[i], second[i], third[i] = sign * podium[0], sign * podium[1], sign * podium[2]
    return out


@kernel
def crowding(log_prices: ndarray, level: ndarray, steepness: ndarray) -> ndarray:
    """The sum over the assets of exp(-steepness * |log price - level|): how many are near the level."""
    out = np.zeros(len(level), float32)
    for j in range(len(log_prices)):
        row = log_prices[j]
        for i in range(len(level)):
            out[i] += exp(-steepness[i] * abs(row[i] - level[i]))
    interleave_loops()
    return out
