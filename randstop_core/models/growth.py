"""Whether an amount grows as fast as the discount. Without a horizon, its value is then infinite."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import ndarray

from ..engine.paths import Layout, Paths
from .arrivals import Arrivals
from .assets import Assets

_DRAWS = 100  # of a random offer, at each of two prices


def grows_too_fast(
    amounts: Callable[[Paths], ndarray],
    assets: Assets,
    arrivals: Arrivals,
    layout: Layout,
    discount: float,
    count_arrivals: bool,
) -> bool:
    """See as which power of each price the amounts grow once that price is very high, and how fast that power grows.

    Nothing is known of the growth of a user's own assets.
    """
    by_arrivals = partial(arrivals.growth_of_count, assets) if count_arrivals else lambda factor: 0.0
    for asset in range(0 if assets.keeps_state else len(assets.x0)):
        prices = np.tile(assets.x0, (2 * _DRAWS, 1))
        prices[:, asset] = max(assets.x0) * np.repeat([1e3, 1e4], _DRAWS)
        memory = np.tile(arrivals.initial_memory, (len(prices), 1))
        batch = Paths.at(np.zeros(len(prices)), prices, memory, layout)
        batch.key0[:] = np.tile(np.arange(_DRAWS), 2)  # the same offers at both prices
        high, higher = np.maximum(amounts(batch), 0).reshape(2, -1).mean(axis=1, dtype=float)
        power = round(math.log10(higher / high), 2) if math.inf > higher > high > 0 else 0
        if power and assets.growth(asset, power, by_arrivals) > 0.998 * discount:
            return True
    return False
