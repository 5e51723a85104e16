"""Compare each path's reward with the level for its index."""

import functools

import numpy as np
from numpy import float32, ndarray, uint32

from .compiler import kernel


@functools.lru_cache(maxsize=64)  # asked for at every step, while other threads wait
def in_single_precision(levels: float | tuple[float, ...]) -> ndarray:
    return np.clip(np.atleast_1d(levels), np.finfo(float32).min, np.finfo(float32).max).astype(float32)


@kernel
def at_least(reward: ndarray, levels: ndarray, index: ndarray, last: ndarray, take_last: bool) -> ndarray:
    out, final = np.empty(len(reward), np.bool_), uint32(len(levels) - 1)
    if final:
        for i in range(len(reward)):
            out[i] = (reward[i] >= levels[min(uint32(index[i]), final)]) | (take_last & (last[i] != 0))
    else:  # one level needs no gather
        level = levels[0]
        for i in range(len(reward)):
            out[i] = (reward[i] >= level) | (take_last & (last[i] != 0))
    return out
