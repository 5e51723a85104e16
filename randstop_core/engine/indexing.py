"""Looking up and ordering by small whole numbers. NumPy would first widen them to 64 bits, or compare them."""

import numpy as np
from numpy import int32, ndarray, uint32

from .compiler import kernel


@kernel
def look_up(table: ndarray, places: ndarray) -> ndarray:
    """The entry of the table at each place, and its last entry beyond the end."""
    out, last = np.empty(len(places), table.dtype), int32(len(table) - 1)
    for i in range(len(places)):
        out[i] = table[uint32(min(int32(places[i]), last))]
    return out


@kernel
def ordered_by(keys: ndarray, order: ndarray) -> ndarray:
    """`order`, rearranged so that ``keys[order]`` rises. Equal keys keep their order. This is a counting sort."""
    places = np.zeros(2 + (keys.max() if len(keys) else 0), np.uint64)
    for i in range(len(keys)):
        places[uint32(keys[i] + 1)] += np.uint64(1)
    places = places.cumsum()
    out = np.empty_like(order)
    for row in order:
        key = uint32(keys[np.uint64(row)])
        out[places[key]] = row
        places[key] += np.uint64(1)
    return out
