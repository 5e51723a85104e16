"""Compare each path's reward with the level for its index."""

import numpy as np
from numpy import ndarray, uint32

from .compiler import kernel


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
