"""The regression variables that models offer: how the prices stand to each other, and to a floor."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import float32, ndarray

from ..engine.paths import Paths
from ..engine.ranking import crowding, three_extremes

MAJOR, MINOR, ALONE = 1, 2, 100  # what a variable counts towards the degree of a term; the last enters only linearly
Feature = tuple[int, ndarray]


class Reach(NamedTuple):
    """A distance between log prices is measured against how far a price can still move."""

    highest: bool  # whether the highest price leads, or the lowest
    volatility: float
    horizon: float
    root_time: ndarray  # of the time left
    steepness: ndarray  # one over that distance


def rivals(batch: Paths, reach: Reach) -> Iterator[Feature]:
    """How near the second, the third and all together are to the leader, the asset that sets the reward."""
    count = len(batch.log_prices)
    leader, *others = batch.ranked(min(3, count), highest=reach.highest)
    for weight, other in zip((MAJOR, MINOR), others, strict=False):
        yield weight, np.exp(-reach.steepness * np.abs(leader - other))
    if count > 3:
        yield MINOR, 1 / crowding(batch.log_prices, leader, reach.steepness)


def unequal_rivals(
    batch: Paths, reach: Reach, drift: ndarray, volatility: ndarray, apart: ndarray
) -> Iterator[Feature]:
    """With unequal assets, a rival is worth about as much as an option to exchange the leader for it."""
    sign, root_time = 1 if reach.highest else -1, reach.root_time
    standing = sign * batch.log_prices[:, : len(batch)]
    leader, columns = standing.argmax(axis=0), np.arange(len(batch))
    yield MAJOR, drift[leader] * float32(reach.horizon)
    yield MAJOR, volatility[leader] * float32(math.sqrt(reach.horizon))
    spread = (apart + float32(0.01 * reach.volatility)).take(leader, axis=1) * root_time
    ahead = standing - standing[leader, columns] + (drift[:, None] - drift[leader]) * (sign / 2 * root_time**2)
    exchange = spread * np.log(1 + np.exp(np.minimum(3 * ahead / spread, 30)))
    exchange[leader, columns] = 0
    best, second, _ = three_extremes(np.ascontiguousarray(exchange), len(batch), float32(1))
    yield MAJOR, best
    if len(standing) > 2:
        yield MINOR, second
        yield MINOR, np.sqrt(functools.reduce(np.add, exchange))


def near_floor(batch: Paths, reach: Reach, floor: float) -> Iterator[Feature]:
    """How near a gate is to closing: for the lowest asset, and for all together."""
    level = np.full(len(batch), math.log(floor), float32)
    yield MAJOR, np.exp(-reach.steepness * np.maximum(batch.ranked(1, highest=False)[0] - level, 0))
    if len(batch.log_prices) > 1:
        yield MAJOR, np.exp(-crowding(batch.log_prices, level, reach.steepness) / 2)
