"""Where a function jumps.

A node would count its whole cell as in or out of a digital, and a time step as before or after a deadline. That error
is of first order, and two resolutions can agree on it by chance. So we find the jumps, and cut cells and steps there.
"""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

PARTS = 32  # into which an interval is divided, to look inside it
_ZOOMS = 4
_MOST_JUMPS = 1_000


def jumps_of(function: Callable[[ndarray], ndarray], points: ndarray, values: ndarray) -> ndarray:
    """Where a function jumps between evenly spaced points. Its `values` there have shape (components, points)."""
    left = _rough_intervals(changes_of(values))
    low, high = points[left], points[left + 1]
    for _ in range(_ZOOMS):
        if not len(low):
            break
        inner = np.linspace(low, high, PARTS + 1, axis=1)
        changes = changes_of(function(inner.ravel()).reshape(-1, *inner.shape))
        is_jump = changes.max(axis=1) > 0.4 * changes.sum(axis=1)  # a kink spreads over many parts
        part = changes.argmax(axis=1)[is_jump]
        low, high = inner[is_jump, part], inner[is_jump, part + 1]
    return (low + high) / 2


def changes_of(values: ndarray) -> ndarray:
    """The change from each point to the next along the last axis, summed over the components along the first."""
    return np.abs(np.diff(finite(values))).sum(axis=0)


def finite(values: ndarray) -> ndarray:
    """The values with a finite one for minus infinity, so that a move that is withdrawn makes a jump."""
    withheld = np.isinf(values)
    return np.where(withheld, -np.pi, values) if withheld.any() else values  # any number that no amount is likely to be


def _rough_intervals(changes: ndarray) -> ndarray:
    """The intervals that change over twice as much as a neighbour, the roughest first."""
    beside = np.concatenate([[np.inf], changes, [np.inf]])
    excess = changes - 2 * np.minimum(beside[:-2], beside[2:])
    rough = np.flatnonzero(excess > 1e-12 * changes.max())
    return rough[np.argsort(-excess[rough])[:_MOST_JUMPS]]
