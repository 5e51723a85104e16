"""The yardsticks for the engine: one path at a time, in double precision, as one would first write it in Numba.

Both stop a path as soon as the policy does, and draw from NumPy's fastest generator.
"""

import numba
import numpy as np


@numba.njit(cache=True)
def plain(generator, paths, assets, x0, drift, volatility, rate, strike, discount, horizon, level):
    """Multiply each price by its lognormal factor."""
    total = squares = 0.0
    prices = np.empty(assets)
    for _ in range(paths):
        prices[:] = x0
        time = 0.0
        while True:
            wait = generator.standard_exponential() / rate
            time += wait
            if time > horizon:
                break
            mean, spread, highest = (drift - volatility**2 / 2) * wait, volatility * np.sqrt(wait), 0.0
            for j in range(assets):
                prices[j] *= np.exp(mean + spread * generator.standard_normal())
                highest = max(highest, prices[j])
            reward = np.exp(-discount * time) * (highest - strike)
            if reward > 0 and reward >= level:
                total, squares = total + reward, squares + reward**2
                break
    return total / paths, np.sqrt((squares / paths - (total / paths) ** 2) / paths)


@numba.njit(cache=True)
def in_logs(generator, paths, assets, x0, drift, volatility, rate, strike, discount, horizon, level):
    """Borrow the engine's trick of keeping log prices, so that a step takes two exponentials in all."""
    total = squares = 0.0
    log_prices = np.empty(assets)
    for _ in range(paths):
        log_prices[:] = np.log(x0)
        time = 0.0
        while True:
            wait = generator.standard_exponential() / rate
            time += wait
            if time > horizon:
                break
            mean, spread, highest = (drift - volatility**2 / 2) * wait, volatility * np.sqrt(wait), -np.inf
            for j in range(assets):
                log_prices[j] += mean + spread * generator.standard_normal()
                highest = max(highest, log_prices[j])
            reward = np.exp(-discount * time) * (np.exp(highest) - strike)
            if reward > 0 and reward >= level:
                total, squares = total + reward, squares + reward**2
                break
    return total / paths, np.sqrt((squares / paths - (total / paths) ** 2) / paths)
