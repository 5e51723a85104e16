"""The loops behind modes and moves. Move k leads from source[k] to target[k], and pays row payment[k] of the gains."""

import numpy as np
from numpy import int16, ndarray

from .compiler import inline, kernel

STAY = -1  # in place of the number of a move


@kernel
def choose(
    asking: ndarray, offers: ndarray, payment: ndarray, offered: ndarray, source: ndarray, modes: int
) -> ndarray:
    """For each mode, the move whose offer is furthest above its asking price, if any reaches it; (modes, paths)."""
    chosen = np.full((modes, len(offered)), STAY, int16)
    largest = np.empty(len(offered), asking.dtype)
    for move in range(len(source)):
        if move == 0 or source[move] != source[move - 1]:  # the moves of one mode stand together
            largest[:] = 0
        choice = chosen[source[move]]
        offer = offers[payment[move]]
        price = asking[move]
        for i in range(len(offered)):
            advantage = offer[i] - price[i]
            better = offered[i] & (advantage >= largest[i])
            largest[i] = advantage if better else largest[i]
            choice[i] = int16(move) if better else choice[i]
    return chosen


@kernel
def best(later: ndarray, gains: ndarray, payment: ndarray, source: ndarray, target: ndarray) -> tuple[ndarray, ndarray]:
    """For each mode, the largest of staying and of each move's gain plus what follows it; and the move that gets it."""
    values = later.copy()
    chosen = np.full(later.shape, STAY, int16)
    for move in range(len(source)):
        value = values[source[move]]
        choice = chosen[source[move]]
        gain = gains[payment[move]]
        afterwards = later[target[move]]
        for i in range(len(value)):
            total = gain[i] + afterwards[i]
            better = total > value[i]
            value[i] = total if better else value[i]
            choice[i] = int16(move) if better else choice[i]
    return values, chosen


@kernel
def follow(later: ndarray, gains: ndarray, chosen: ndarray, payment: ndarray, target: ndarray) -> ndarray:
    """For each mode, the gain of its chosen move plus what follows it."""
    values = later.copy()
    for mode in range(len(later)):
        for i in range(later.shape[1]):
            move = chosen[mode, i]
            if move != STAY:
                values[mode, i] = gains[payment[move], i] + later[target[move], i]
    return values


@kernel
def go_back(
    values: ndarray,
    path: ndarray,
    starts: ndarray,
    gains: ndarray,
    flows: ndarray,
    chosen: ndarray,
    decides: bool,
    payment: ndarray,
    source: ndarray,
    target: ndarray,
) -> ndarray:
    """`best` or `follow` for one block of offers after another. A crowd has hundreds, too many for Python."""
    waiting = np.empty(flows.shape)
    for block in range(len(starts) - 2, -1, -1):
        first, end = starts[block], starts[block + 1]
        places = path[first:end]
        later = np.empty((len(values), len(places)))
        for mode in range(len(values)):
            for i in range(len(places)):
                later[mode, i] = waiting[mode, first + i] = values[mode, places[i]]
        if decides:
            acting, choices = best(later, gains[:, first:end].copy(), payment, source, target)
            for mode in range(len(values)):
                for i in range(len(places)):
                    chosen[mode, first + i] = choices[mode, i]
        else:
            acting = follow(later, gains[:, first:end].copy(), chosen[:, first:end].copy(), payment, target)
        for mode in range(len(values)):
            for i in range(len(places)):
                values[mode, places[i]] = acting[mode, i] + flows[mode, first + i]
    return waiting


Flow = tuple[ndarray, ndarray, ndarray]  # running totals of shape (rows, paths), and each mode's row and multiple


@inline
def _handed_over(flow: Flow, old: int, new: int, place: int) -> float:
    totals, row, multiple = flow
    if not len(totals):
        return 0.0
    return multiple[old] * totals[row[old], place] - multiple[new] * totals[row[new], place]


@kernel
def make_moves(
    chosen: ndarray,
    path: ndarray,
    time: ndarray,
    gains: ndarray,
    payment: ndarray,
    target: ndarray,
    income: Flow,
    luck: Flow,
    book: tuple[ndarray, ndarray, ndarray, ndarray],
    at_rest: ndarray,
) -> ndarray:
    """Enter the chosen moves in a ledger's book. Returns the paths whose holders now share a mode that is `at_rest`.

    `chosen` has a row for each mode, or a single row for a single holder. A holder who moves is credited with all that
    the old mode has earned so far on the path, and debited with what the new one has.
    """
    mode, total, moves, latest = book
    anyone = np.zeros(len(path), np.bool_)
    for row in chosen:
        for i in range(len(path)):
            anyone[i] |= row[i] != STAY
    done = np.zeros(len(path), np.bool_)
    for i in range(len(path)):
        if not anyone[i]:
            continue
        place = path[i]
        together = True
        for holder in range(mode.shape[1]):
            old = mode[place, holder]
            move = chosen[old if len(chosen) > 1 else 0, i]
            if move != STAY:
                new = target[move]
                flows = _handed_over(income, old, new, place) - _handed_over(luck, old, new, place)
                total[place, holder] += gains[payment[move], i] + flows
                mode[place, holder] = new
                if holder == 0:
                    moves[place] += 1
                    latest[place] = time[i]
            together &= mode[place, holder] == mode[place, 0]
        done[i] = together & at_rest[mode[place, 0]]
    return done
