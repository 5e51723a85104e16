"""Save inner paths in the dual: a node needs many only if an error in its asking prices could change the maximum."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from ..simulation.nested import SECOND_SET, Inner, known_asking_prices
from ..simulation.nodes import Nodes

_CLOSE = 3  # a comparison within this many standard errors gets all the inner paths


def margins(nodes: Nodes, guess: ndarray) -> ndarray:
    """How far each guess of an asking price may be off, before hindsight would choose otherwise; (moves, nodes).

    A move has a margin if it is clearly better or worse than the policy's choice. It also has one if hindsight is far
    from being in its mode.
    """
    modes = nodes.problem.modes
    guess = np.where(nodes.batch.last, known_asking_prices(nodes.problem, nodes.batch), guess)
    advantages = nodes.gains - guess
    own_advantage = nodes.of_own_choice(advantages)
    is_own_move = nodes.chosen[modes.source] == np.arange(modes.moves)[:, None]
    rival = np.where(is_own_move, 0, own_advantage[modes.source])
    detours = _detours(nodes, advantages, own_advantage)
    return np.maximum(np.abs(advantages - rival), detours[modes.source] / 2)


def _detours(nodes: Nodes, advantages: ndarray, own_advantage: ndarray) -> ndarray:
    """What hindsight gives up if it has to be in each mode at each node; shape (modes, nodes)."""
    modes, turned = nodes.problem.modes, nodes.problem.modes.reversed()
    through = np.empty(own_advantage.shape)  # the most that is gained by way of that mode and node

    ahead = np.zeros((len(modes), nodes.outer_paths))
    for visit in reversed(nodes.visits):
        path = nodes.batch.path[visit]
        through[:, visit] = modes.best(ahead[:, path], advantages[:, visit])[0] - own_advantage[:, visit]
        ahead[:, path] = through[:, visit]

    behind = np.full(ahead.shape, -np.inf)
    behind[modes.start] = 0
    for visit in nodes.visits:
        path = nodes.batch.path[visit]
        through[:, visit] += behind[:, path]
        behind[:, path] = turned.best(behind[:, path] - own_advantage[:, visit], advantages[:, visit])[0]
    return ahead[modes.start, nodes.batch.path] - through


def pairs_wanted(most: int, margins: ndarray, spreads: ndarray, fall_off: float = 1.7) -> ndarray:
    """The pairs of inner paths for each node, not rounded. A close call gets the `most` paths, and the count falls with
    a power of the margin. With a power below 2, a wider margin is still wider in standard errors."""
    close = _CLOSE * spreads / np.sqrt(most / 2)
    closeness = close / np.maximum(np.maximum(margins, close), 1e-300)
    return most / 2 * closeness.max(axis=0) ** fall_off


def enough(most: int, margins: ndarray, spreads: ndarray, fewest: int) -> ndarray:
    """The same as a whole number of inner paths."""
    return np.clip(2 * np.ceil(pairs_wanted(most, margins, spreads)), min(fewest, most), most).astype(int)


def piloted(nodes: Nodes, inner: Callable[..., Inner], most: int, small: int) -> ndarray:
    """The same counts, where a small pilot finds the close calls and a second one looks again at those."""
    counts = np.full(len(nodes), most)
    pilot = inner(0)
    first = SECOND_SET
    for size in (small, 4 * small):
        pilot = pilot.plus(inner(np.where(counts > 2 * size, size, 0), first=first))
        first += size
        # A pilot may miss rare large rewards. So each margin is cut by two errors, and each count has a floor.
        safe_margins = margins(nodes, pilot.means) - 2 * pilot.errors
        counts = np.where(pilot.pairs, enough(most, safe_margins, pilot.spreads, small // 2), most)
    return counts
