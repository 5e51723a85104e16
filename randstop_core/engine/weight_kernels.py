"""The variables on which the weights of a hedge depend, each in one pass. All but the size lie between -1 and 1."""

import numpy as np
from numpy import float32, ndarray

from .compiler import interleave_loops, kernel
from .vector_math import ONE, exp, smaller

_TWO = float32(2)


@kernel
def root_of_share(part: ndarray, whole: float32) -> ndarray:
    out = np.empty(len(part), float32)
    for i in range(len(part)):
        out[i] = _TWO * np.sqrt(part[i] / whole) - ONE
    return out


@kernel
def squashed(values: ndarray, centre: float32, width: float32) -> ndarray:
    """tanh((values - centre) / width)."""
    out, steepness = np.empty(len(values), float32), _TWO / width
    for i in range(len(values)):
        out[i] = ONE - _TWO / (ONE + exp(steepness * (values[i] - centre)))
    interleave_loops()
    return out


@kernel
def nearness(first: ndarray, second: ndarray, width: float32) -> ndarray:
    out, steepness = np.empty(len(first), float32), ONE / width
    for i in range(len(first)):
        out[i] = exp(-steepness * abs(first[i] - second[i]))
    interleave_loops()
    return out


@kernel
def grow_with_price(size: ndarray, log_price: ndarray, usual: float32) -> None:
    """Multiply by the price as a multiple of the usual one, which is kept away from 0 and from overflow."""
    for i in range(len(size)):
        size[i] *= exp(smaller(float32(30), log_price[i] - usual)) + float32(0.1)
    interleave_loops()
