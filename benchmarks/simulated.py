"""Simulated records whose truth is known, for the benchmarks and the tests."""

import numpy as np
import pandas as pd
from problems import uniform
from scipy import integrate

import randstop_core as rs

STEPS = rs.VaryingPoisson(lambda time: np.select([time < 3, time < 8], [1, 3], 6), 6)
KINDS = {
    "constant": (rs.Poisson, rs.Poisson(3), [3]),
    "steps": (rs.VaryingPoisson, STEPS, [1, 3, 6]),
    "clusters": (rs.Hawkes, rs.Hawkes(1.5, 3, 1.5, 2), [1.5, 3, 1.5, 2]),
}


def problem(arrivals) -> rs.Problem:
    return rs.Problem(None, arrivals, rs.Offers(uniform), 10)


def records(arrivals, seed: int, periods: int = 100, every: int = 2) -> rs.Records:
    """By default of every second path, so that no two periods are an antithetic pair."""
    sample = rs.sample_paths(problem(arrivals), paths=every * periods, seed=seed)
    time, offer = sample.time[::every, 1:], sample.reward[::every, 1:]
    came = np.isfinite(time)
    return rs.Records(time[came], offer[came], came.nonzero()[0], range(periods), horizon=10)


def trials(name: str, seeds: range) -> tuple[np.ndarray, int, int]:
    """How often each 95% interval covers its parameter, the kind is chosen, and the right kind is doubted."""
    (kind, model, truth), covered, chosen, doubted = KINDS[name], [], 0, 0
    for seed in seeds:
        fit = rs.fit_arrivals(records(model, seed))
        chosen += isinstance(fit.model, kind)
        fit = fit if isinstance(fit.model, kind) else rs.fit_arrivals(fit.records, kind)
        found = fit.parameters
        if kind is rs.VaryingPoisson:  # the step that holds the middle of each true one
            found = found.iloc[np.searchsorted(fit.model.rate.edges, [1.5, 5.5, 9]) - 1]
        covered.append(np.abs(found.value.to_numpy() - truth) <= 1.96 * found.stderr.to_numpy())
        doubted += bool(fit.doubt)
    return np.sum(covered, axis=0), chosen, doubted


def few(rows: int, seed: int, step: float = 0, periods: int = 1) -> rs.Records:
    """Buyers at a constant rate in a year, whose times are rounded down to `step` days."""
    random = np.random.default_rng([rows, seed])
    time = random.uniform(0, 364, rows)
    time = time // step * step if step else time
    return rs.Records(time, period=random.integers(periods, size=rows), periods=range(periods), horizon=364)


def until_sold_out(seed: int, periods: int = 200, rounding=None, say_when: bool = True) -> rs.Records:
    """Buyers at the rate 2 up to the horizon 4, in logs that each end with their third."""
    time = np.random.default_rng(seed).exponential(1 / 2, (periods, 3)).cumsum(axis=1)
    came = time < 4
    time = rounding(time) if rounding else time
    closed = {period: time[period, 2] for period in np.flatnonzero(came[:, 2])} if say_when else None
    return rs.Records(time[came], period=came.nonzero()[0], periods=range(periods), horizon=4, closed=closed)


def asking_price(quantile, buyers, cells: int = 4_096):
    """The asking price for one unit, while so many more buyers are expected, with this law of positive offers.

    It grows as da/db = E max(Z - a, 0), so b is an integral over a. That is far quicker than `solve`.
    """
    offers = quantile((np.arange(cells) + 0.5) / cells)
    prices = np.linspace(0, offers[-1], 1_000, endpoint=False)
    first_above = np.searchsorted(offers, prices)
    sums_above = offers[::-1].cumsum()[::-1][first_above]
    gain = (sums_above - prices * (cells - first_above)) / cells
    return np.interp(buyers, integrate.cumulative_trapezoid(1 / gain, prices, initial=0), prices)


DAYS_LEFT = np.array([30, 365])


def interval_holds(law, rows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """For each of `DAYS_LEFT`, whether the manual's 95% interval holds the true asking price, and its relative width.

    The records are one year, in which `rows` buyers are expected, with offers from `law`.
    """
    random = np.random.default_rng([rows, seed])
    while (count := random.poisson(rows)) < 5:  # fewer allow no fit
        pass
    seen = rs.Records(random.uniform(0, 365, count), law.rvs(count, random_state=random), horizon=365)
    buyers, offers = rs.fit_arrivals(seen, rs.Poisson), rs.fit_offers(seen)
    prices = [
        asking_price(offers.draw(each).function.quantile, buyers.draw(each).rate * DAYS_LEFT)
        for each in range(39 * seed, 39 * (seed + 1))
    ]
    low, high = np.min(prices, axis=0), np.max(prices, axis=0)
    true = asking_price(law.ppf, rows / 365 * DAYS_LEFT)
    return (low <= true) & (true <= high), (high - low) / true


def cut_short(whole: rs.Records, seed: int) -> rs.Records:
    """The same buyers, in logs of which half open late, and which all close at the latest with their 25th buyer."""
    random = np.random.default_rng(seed)
    count = len(whole.periods)
    opened = random.uniform(0, 5, count) * (random.uniform(size=count) < 0.5)
    table = pd.DataFrame({"time": whole.time, "period": whole.place})
    table = table[table.time > opened[table.period]].groupby("period").head(25)
    closed = table.groupby("period").nth(24).set_index("period").time
    return rs.Records(table.time, None, table.period, range(count), horizon=10, opened=pd.Series(opened), closed=closed)
