"""Looking up and ordering by small whole numbers. NumPy would first widen them to 64 bits, or compare them."""

from collections.abc import Sequence

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import int32, ndarray, uint32, uint64

from .compiler import kernel

_GATHER_BITS = uint64(0x0102040810204080)  # a product with this has the lowest bit of each byte in its highest byte


@kernel
def places_of(flags: ndarray) -> ndarray:
    """`np.flatnonzero` for kernels. It packs 64 flags into a word, and so spends its time on the true ones."""
    places, count = np.empty(len(flags) + 1, uint32), uint64(0)
    whole = len(flags) // 64 * 64
    eights = flags[:whole].view(uint64)
    for first in range(0, whole, 64):
        word = uint64(0)
        for k in range(8):
            word |= (eights[uint64(first // 8 + k)] * _GATHER_BITS) >> uint64(56) << uint64(8 * k)
        while word:
            for _ in range(4):  # to write a place in vain is cheaper than to guess wrongly where the loop ends
                places[count] = uint64(first) + trailing_zeros(word)  # type: ignore[call-arg]
                count += uint64(word != 0)
                word &= word - uint64(1)
    for i in range(whole, len(flags)):
        places[count] = i
        count += uint64(flags[i])
    return places[:count]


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
    places = np.zeros(2 + (keys.max() if len(keys) else 0), uint64)
    for i in range(len(keys)):
        places[uint32(keys[i] + 1)] += uint64(1)
    places = places.cumsum()
    out = np.empty_like(order)
    for row in order:
        key = uint32(keys[uint64(row)])
        out[places[key]] = row
        places[key] += uint64(1)
    return out


def merged(tables: Sequence[ndarray], counts: Sequence[ndarray]) -> tuple[ndarray, ndarray]:
    """Merge tables whose columns are ordered by a key. ``counts[i][key]`` is how many columns of table i have that key.

    Returns where each key begins, and one table in which columns with equal keys keep their order.
    """
    totals = np.zeros(max(map(len, counts)), np.int64)
    for each in counts:
        totals[: len(each)] += each
    starts = np.append(0, totals.cumsum())
    whole = np.empty((len(tables[0]), starts[-1]), tables[0].dtype)
    places = starts.copy()
    for table, each in zip(tables, counts, strict=True):
        _copy_runs(table, each, places, whole)
    return starts, whole


@kernel
def _copy_runs(table: ndarray, counts: ndarray, places: ndarray, whole: ndarray) -> None:
    done = 0
    for key in range(len(counts)):
        for row in range(len(table)):
            source, target = table[row, done:], whole[row, places[key] :]
            for i in range(counts[key]):
                target[i] = source[i]
        places[key] += counts[key]
        done += counts[key]
