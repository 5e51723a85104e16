"""Looking up and ordering by small whole numbers. NumPy would first widen them to 64 bits, or compare them."""

from collections.abc import Sequence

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
