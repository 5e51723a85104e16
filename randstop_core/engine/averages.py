"""Means and standard errors over antithetic pairs."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy import ndarray

from .. import checks
from ..estimate import Estimate
from .compiler import kernel, summing_kernel
from .tails import FIRST_TERMS, Tail

_BLOCK_PAIRS = FIRST_TERMS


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
            waiting.append(_means_of_pairs(np.ascontiguousarray(batch, np.result_type(batch, np.float32))))
            if sum(part.shape[1] for part in waiting) >= _BLOCK_PAIRS:
                pairs = np.concatenate(waiting, axis=1)
                ready = pairs.shape[1] // _BLOCK_PAIRS * _BLOCK_PAIRS
                self._fold(pairs, ready)
                waiting = [pairs[:, ready:]]
        if waiting:
            pairs = np.concatenate(waiting, axis=1)
            self._fold(pairs, pairs.shape[1])

    def _fold(self, pairs: ndarray, count: int) -> None:
        """Take in the first so many pairs."""
        if not count:
            return
        if not self.pairs:
            self.mean, self._scatter = np.zeros(len(pairs)), np.zeros((len(pairs), len(pairs)))
        if len(pairs) != len(self.mean):  # the kernel checks no index
            raise ValueError(f"Each batch must hold {len(self.mean)} quantities, as the first did, not {len(pairs)}.")
        self.mean, self._scatter = _updated(self.mean, self._scatter, self.pairs, pairs, count)
        self.tail.add(pairs[0, :count])
        self.pairs += count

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


@kernel
def _means_of_pairs(batch: ndarray) -> ndarray:
    if batch.shape[1] % 2:
        raise ValueError("Each batch must hold whole antithetic pairs: pass an even number of paths.")
    out = np.empty((len(batch), batch.shape[1] // 2))
    for row in range(len(batch)):
        values, means = batch[row], out[row]
        for i in range(len(means)):
            means[i] = (np.float64(values[2 * i]) + values[2 * i + 1]) / 2
    return out


@summing_kernel
def _updated(mean: ndarray, scatter: ndarray, done: int, pairs: ndarray, count: int) -> tuple[ndarray, ndarray]:
    """The update of Chan, Golub and LeVeque, block by block. It does not cancel when the variance is small."""
    mean, scatter, centre = mean.copy(), scatter.copy(), np.empty(len(mean))
    for first in range(0, count, _BLOCK_PAIRS):
        size = min(_BLOCK_PAIRS, count - first)
        for a in range(len(mean)):
            row, total = pairs[a, first:], 0.0
            for i in range(size):
                total += row[i] - row[0]  # so that a constant keeps its value, and has no error
            centre[a] = row[0] + total / size
        for a in range(len(mean)):
            for b in range(len(mean)):
                left, right, within = pairs[a, first:], pairs[b, first:], 0.0
                for i in range(size):
                    within += (left[i] - centre[a]) * (right[i] - centre[b])
                between = (centre[a] - mean[a]) * (centre[b] - mean[b]) * (done * size / (done + size))
                scatter[a, b] += within + between
        done += size
        for a in range(len(mean)):
            mean[a] += (centre[a] - mean[a]) * (size / done)
    return mean, scatter
