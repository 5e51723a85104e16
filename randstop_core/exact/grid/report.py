"""From gains on the nodes to what a user reads: values at the start, values at prices, and boundaries."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np
from numpy import ndarray

from ...problem import Problem
from .model import Model
from .solution import GridSolution

_TIE = 1e-7  # of the value of waiting. A move that gains no more than this is not made


def starting_values(model: Model, waiting: ndarray) -> ndarray:
    """The value of each mode at the start, from the gains of waiting at time 0; shape (modes,)."""
    lattice = model.lattice
    gains = np.array([[np.interp(0.0, lattice.nodes, row)] for row in waiting])
    if model.problem.stop_at_start:
        cases = model.gains_at_start()
        gains = cases.best(model.modes, gains[:, None])[:, 0]
    return _of_the_day(model, 0.0, gains)[:, 0]


def report(model: Model, slices: Iterable[tuple[float, ndarray]]) -> GridSolution:
    """`slices` has the times from the last to the first, each with its gains of waiting; shape (modes, nodes)."""
    modes = model.modes
    times, continuations, surfaces, boundaries = [], [], [], []
    for time, waiting in slices:
        waiting = np.maximum(waiting, model.money.least_gain)  # against rounding
        continuation, surface = _at_shown_prices(model, time, waiting)
        times.append(time)
        continuations.append(continuation)
        surfaces.append(surface[modes.start])
        if model.problem.assets is None:
            boundaries.append(modes.asking_prices(continuation)[:, 0])
        else:
            boundaries.append(_boundaries(model, time, waiting))
    values = starting_values(model, waiting)
    by_mode = np.stack(continuations[::-1], axis=1)
    by_move = np.stack(boundaries[::-1], axis=1)

    from_start = np.flatnonzero(modes.source == modes.start)
    has_rights = isinstance(model.problem, Problem)
    return GridSolution(
        value=float(values[modes.start]),
        times=np.array(times[::-1]),
        prices=model.lattice.shown,
        continuation=by_mode[modes.start],
        surface=np.array(surfaces[::-1]),
        boundary=by_move[from_start[0]] if len(from_start) else np.full(len(times), math.nan),
        values=values[1:] if has_rights else None,
        boundaries=by_move if has_rights else None,
        mode_values=dict(zip(modes.names, values.tolist(), strict=True)),
        mode_continuations=dict(zip(modes.names, by_mode, strict=True)),
        move_boundaries=dict(zip(modes.pairs, by_move, strict=True)),
    )


def _of_the_day(model: Model, time: float, gains: ndarray) -> ndarray:
    """From gains of shape (modes, n) to all that a holder in each mode gets from this time on."""
    from_now = dataclasses.replace(model.money, start=time)
    return np.array([from_now.value(row, mode) for mode, row in enumerate(gains)])


def _at_shown_prices(model: Model, time: float, waiting: ndarray) -> tuple[ndarray, ndarray]:
    """The value of waiting and of an opportunity, each of shape (modes, prices)."""
    lattice = model.lattice
    places = lattice.places(time, lattice.shown)
    continuation = surface = np.array([np.interp(places, lattice.nodes, row) for row in waiting])
    if len(lattice.shown) and not model.amounts.are_random:
        surface, _ = model.modes.best(continuation, model.amounts.gains(time, lattice.shown[:, None]))
    return _of_the_day(model, time, continuation), _of_the_day(model, time, surface)


def _boundaries(model: Model, time: float, waiting: ndarray) -> ndarray:
    """For each move, the price nearest the start at which its gain passes its asking price; shape (moves,)."""
    modes, lattice = model.modes, model.lattice
    boundaries = np.full(modes.moves, math.nan)
    low, high = lattice.places(time, lattice.shown[[0, -1]])
    inside = (lattice.nodes >= low) & (lattice.nodes <= high)
    if model.amounts.are_random or not inside.any():
        return boundaries
    nodes, waiting = lattice.nodes[inside], waiting[:, inside]
    least = modes.asking_prices(waiting) + _TIE * np.abs(waiting[modes.source])
    is_made = modes.of_each_move(model.amounts.gains(time, lattice.prices(time, nodes))) > least
    start = lattice.places(time, np.array(model.problem.asset_model.x0))
    for move in range(modes.moves):
        if len(changes := np.flatnonzero(np.diff(is_made[move]))):
            left = changes[np.abs(nodes[changes] - start).argmin()]
            pair = slice(left, left + 2)
            boundaries[move] = _crossing(model, time, move, nodes[pair], least[move, pair])
    return boundaries


def _crossing(model: Model, time: float, move: int, ends: ndarray, least: ndarray) -> float:
    """The price between two nodes at which a move's gain passes the least that is accepted.

    A strike or a jump may lie between them, so a straight line will do only over a small part of the way.
    """
    places = np.linspace(ends[0], ends[1], 129)
    prices = model.lattice.prices(time, places)
    advantage = model.amounts.gains(time, prices)[model.modes.payment[move]] - np.interp(places, ends, least)
    part = np.diff(advantage > 0).argmax()
    before, after = advantage[part : part + 2]
    share = before / (before - after) if math.isfinite(before - after) and before != after else 0.5
    return float(np.interp(part + share, np.arange(len(places)), prices[:, 0]))
