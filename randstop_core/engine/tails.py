"""Whether a sample mean can be trusted, judged by the largest terms in it.

If the chance of exceeding x falls like x ** -a, the variance is infinite for a <= 2. A sample then tends to miss the
paths that carry the mean, and its standard error misses them too. Hill's (1975) estimator finds a from the top terms.
"""

import numpy as np
from numpy import ndarray

FIRST_TERMS = 8_192  # these give the centre. The first block has them all, unless it is the whole sample
_KEPT = 200  # enough for Hill's estimator to be good to 7%
_LIGHT = 1.8  # a tail with a smaller a is heavy. A lognormal's a is about 4 over its log's deviation
_ABRUPT = 5  # a tail ends abruptly if its very top terms have a larger a than this
_HARMLESS = 0.02  # a tail that has a smaller share of all deviations cannot move the mean
_FEW = 10  # a tail is also heavy if this many terms
_MOST = 0.5  # have more than this share of all deviations


class Tail:
    """The largest deviations from the median of the first terms."""

    def __init__(self) -> None:
        self._centre: float | None = None
        self._largest, self._total, self._count = np.zeros(_KEPT), 0.0, 0

    def add(self, block: ndarray) -> None:
        if self._centre is None:
            self._centre = float(np.median(block[:FIRST_TERMS]))
        sizes = np.abs(block - self._centre)
        self._total, self._count = self._total + sizes.sum(), self._count + len(sizes)
        self._largest = np.sort(np.append(self._largest, sizes[sizes > self._largest[0]]))[-_KEPT:]

    @property
    def is_heavy(self) -> bool:
        """Whether a few terms carry the mean. That is not so if they are small beside what all have in common."""
        top, size = self._largest, self._total + self._count * abs(self._centre or 0) * _HARMLESS
        if self._count < 5 * _KEPT or top.sum() <= _HARMLESS * size:
            return False
        # A rare outcome of one size, such as no buyer at all, looks heavy from below. But it ends abruptly.
        keeps_going = top[0] > 0 and _inverse_index(top) * _LIGHT > 1 and _inverse_index(top[-2 * _FEW :]) * _ABRUPT > 1
        return bool(top[-_FEW:].sum() > _MOST * size or keeps_going)


def _inverse_index(ascending: ndarray) -> float:
    return float(np.log(ascending / ascending[0]).mean())
