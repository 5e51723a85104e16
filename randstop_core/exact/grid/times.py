"""The times at which the grid stops on its way back: many where much happens, and one at each jump."""

import math

import numpy as np
from numpy import ndarray

from .changes import finite, jumps_of
from .draws import probes
from .lattice import TimedLattice
from .model import Model

SHOWN_TIMES = 200
_LOOKS = 2**15  # at the amounts, at a resolution of 1
_LOOKS_PER_BUYER = 64
_PROBES = 41  # pairs of a price and a set of draws, at each look
_LOOKS_AT_ONCE = 1_024


def time_grid(model: Model, lattice: TimedLattice) -> tuple[ndarray, ndarray]:
    """All times, and those to report."""
    horizon, buyers = model.problem.horizon, model.buyers
    events = buyers.total + (lattice.own_jump_rate + abs(model.money.discount)) * horizon
    accurate = model.resolution * (200 + 60 * math.sqrt(events) + 2 * events)
    stable = np.pi / 2 * events  # no step may hold more than one event
    steps = math.ceil(max(accurate, 2 * stable if model.is_reported else stable))  # a twin must be able to halve them
    if model.problem.assets is None:
        if model.is_reported:  # so that the times to report are among them
            steps = SHOWN_TIMES * math.ceil(steps / SHOWN_TIMES)
        times = np.linspace(0, horizon, steps + 1)
    else:  # steps shrink towards both ends, where a kink in a payment is still sharp
        times = horizon * (1 - np.cos(np.linspace(0, np.pi, steps + 1))) / 2
    largest_share = np.pi / 2 / steps
    shown = np.union1d(buyers.dates or times[:: math.ceil(steps / SHOWN_TIMES)], [0, horizon])

    in_rushes = buyers.time_of(_levels_within(buyers.count(times), largest_share))
    extra = [shown, buyers.breaks, in_rushes]
    if model.money.income.functions or (buyers.total and model.amounts.may_jump):
        extra.append(_where_amounts_change(model, times, 2 * largest_share))
    return np.union1d(times, np.concatenate(extra)), shown


def _levels_within(levels: ndarray, largest_share: float) -> ndarray:
    """Further levels of a rising quantity, so that no step holds more than this share of its whole rise."""
    rises = np.diff(levels)
    largest = 1.001 * largest_share * levels[-1]
    parts = [
        np.linspace(levels[step], levels[step + 1], math.ceil(rises[step] / largest) + 1)[1:-1]
        for step in np.flatnonzero(rises > largest)
    ]
    return np.concatenate([np.empty(0), *parts])


def _where_amounts_change(model: Model, times: ndarray, largest_share: float) -> ndarray:
    """The times at which a payment or an income jumps, and further times wherever one changes quickly."""
    buyers = model.buyers
    # The looks are evenly spaced in a progress that is half time and half buyers, so that a rush gets its share.
    progress = buyers.times / buyers.times[-1] + buyers.counts / (buyers.total or 1)
    count = round(max(model.resolution, 0.25) * max(_LOOKS, _LOOKS_PER_BUYER * buyers.total))
    looks = np.linspace(0, progress[-1], count)

    def time_of(looks: ndarray) -> ndarray:
        return np.interp(looks, progress, buyers.times)

    signal = _signal(model, time_of(looks))
    jumps = jumps_of(lambda between: _signal(model, time_of(between)), looks, signal)
    changes = np.abs(np.diff(signal[0]))
    changes[changes < 1e-12 * np.abs(signal).max()] = 0  # rounding
    # The changes themselves find a narrow peak, and their roots find its feet.
    weights = sum(each / (each.sum() or 1) for each in (changes, np.sqrt(changes)))
    variation = np.append(0, np.cumsum(weights))
    levels = _levels_within(np.interp(times, time_of(looks), variation), largest_share)
    quick = looks[np.searchsorted(variation, levels).clip(max=count - 1)]
    return time_of(np.append(jumps, quick))


def _signal(model: Model, times: ndarray) -> ndarray:
    """One number for each time, which changes if a payment or an income does; shape (1, times).

    It is a sum over a few prices and draws, with irregular weights so that no changes cancel.
    """
    amounts, shown = model.amounts, model.lattice.shown
    prices = np.empty((_PROBES, 0))
    if len(shown):
        prices = shown[np.linspace(0, len(shown) - 1, _PROBES).astype(int), None]
    uniforms = probes(_PROBES)[: amounts.draws]
    sums = []
    for first in range(0, len(times), _LOOKS_AT_ONCE):
        some = times[first : first + _LOOKS_AT_ONCE]
        cases = np.tile(some, _PROBES), prices.repeat(len(some), axis=0)
        offers = amounts.offers(*cases, uniforms.repeat(len(some), axis=1))
        values = np.vstack([finite(offers), amounts.incomes(*cases)]).reshape(-1, len(some))
        weights = 2 + np.sin(np.arange(len(values)))
        sums.append((weights[:, None] * values).sum(axis=0))
    return np.concatenate(sums)[None]
