"""Evenly spread numbers in place of random ones, which turn a mean over a user's draws into a quadrature."""

import numpy as np
from numpy import ndarray
from scipy import special

MOST_DRAWS = 16  # random numbers for one offer
_BITS = 30


class Given:
    """Stands in for `random`. It hands out the rows of `uniforms`, of shape (draws, cases), one after another."""

    def __init__(self, uniforms: ndarray, refusal: str) -> None:
        self._uniforms = uniforms
        self._refusal = refusal
        self.used = 0

    def uniform(self, columns: int | None = None) -> ndarray:
        first = self.used
        self.used += columns or 1
        if self.used > len(self._uniforms):
            raise ValueError(self._refusal)
        draws = self._uniforms[first : self.used]
        return (draws.T if columns else draws[0]).copy()

    def normal(self, columns: int | None = None) -> ndarray:
        return special.ndtri(self.uniform(columns))


class Sequence:
    """Sobol's sequence in blocks. Each block is spread evenly, and fills the gaps that the blocks before it left.

    So the errors of the blocks cancel between neighbouring nodes and times, and a small block is enough for each.
    """

    def __init__(self, draws: int, block: int, scrambling: int) -> None:
        from scipy.stats import qmc  # it takes a second to import, and only random offers need it

        self.block = block  # a power of two
        self._sobol = qmc.Sobol(draws, bits=_BITS, seed=scrambling)
        self._sobol.random(block)  # SciPy wants the first request to be a power of two

    def take(self, blocks: int) -> ndarray:
        """The next blocks, side by side; shape (draws, blocks * block). No number is 0 or 1."""
        return self._sobol.random(blocks * self.block).T + 0.5 ** (_BITS + 1)


def probes(count: int) -> ndarray:
    """A few sets of draws with which to look at an offer; shape (MOST_DRAWS, count). Two are extreme."""
    uniforms = Sequence(MOST_DRAWS, block=1, scrambling=0).take(count)
    uniforms[:, :2] = np.array([1e-7, 1 - 1e-7])  # where rare prizes are
    return uniforms
