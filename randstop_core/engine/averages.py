"""Means and standard errors over antithetic pairs."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy import ndarray

from .. import checks
from ..estimate import Estimate
from .tails import Tail

_BLOCK_PAIRS = 8_192


class Average:
    """The mean of one or more quantities for each path, and their covariance over the means of pairs.

    Pairs are folded in blocks of a fixed size, so that not even the rounding depends on how paths were batched.
    """

    def __init__(self, batches: Iterable[ndarray], seed: int | None) -> None:
        self.seed, self.pairs, self.tail = seed, 0, Tail()  # the tail of the first quantity
        self.mean: ndarray = np.zeros(1)
        self._scatter: ndarray = np.zeros((1, 1))
        self.add(batches)

    def add(self, batches: Iterable[ndarray]) -> None:
        waiting: list[ndarray] = []
        for batch in map(np.atleast_2d, batches):
            checks.finite_rewards(batch)
            waiting.append(np.add(batch[:, ::2], batch[:, 1::2], dtype=float) / 2)
            if sum(part.shape[1] for part in waiting) >= _BLOCK_PAIRS:
                pairs = np.concatenate(waiting, axis=1)
                ready = pairs.shape[1] // _BLOCK_PAIRS * _BLOCK_PAIRS
                for first in range(0, ready, _BLOCK_PAIRS):
                    self._fold(pairs[:, first : first + _BLOCK_PAIRS])
                waiting = [pairs[:, ready:]]
        if waiting:
            self._fold(np.concatenate(waiting, axis=1))

    def _fold(self, block: ndarray) -> None:
        """The update of Chan, Golub and LeVeque, which does not cancel when the variance is small."""
        count = block.shape[1]
        if count:
            mean = block.mean(axis=1)
            centred, shift = block - mean[:, None], mean - self.mean
            between = np.outer(shift, shift) * (self.pairs * count / (self.pairs + count))
            self._scatter = self._scatter + (centred[:, None] * centred).sum(axis=2) + between
            self.tail.add(block[0])
            self.pairs += count
            self.mean = self.mean + shift * (count / self.pairs)

    def estimate(self, *weights: float) -> Estimate:
        """The mean of a linear combination of the quantities; by default, of the first."""
        vector = np.zeros(len(self.mean))
        vector[: max(1, len(weights))] = weights or 1
        variance = max(0.0, float(vector @ self._scatter @ vector)) / (self.pairs - 1)
        return Estimate(float(vector @ self.mean), math.sqrt(variance / self.pairs), 2 * self.pairs, self.seed)

    def lower_bound(self) -> Estimate:
        """The estimate of what a policy collects, which is in doubt if its tail is heavy."""
        if not self.tail.is_heavy:
            return self.estimate()
        doubt = "A few paths carry this lower bound, so its standard error may be far too small."
        checks.log.warning(doubt)
        return replace(self.estimate(), doubt=doubt)
