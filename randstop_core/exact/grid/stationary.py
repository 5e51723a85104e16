"""Without a horizon: the values of waiting that no longer change with time.

For given choices the equation is linear. So solve it, take the best choices for that solution, and repeat. This is
policy iteration (Howard, 1960), and also Newton's method. Values are flattened here, a mode after a mode.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy import ndarray
from scipy import sparse
from scipy.sparse.linalg import splu

from ...engine.mode_kernels import STAY
from ...modes import Modes
from .cases import Cases
from .lattice import SteadyLattice
from .model import Model

_USUAL_ROUNDS, _MOST_ROUNDS = 16, 500
_WORK_OF_A_SOLVE = 200  # as much as this many steps in time
_SETTLED = 1e-9  # a change, relative to the values


def stationary(model: Model) -> Iterator[tuple[float, ndarray]]:
    """Yield time 0, which stands for all times, with the gains from waiting; shape (modes, nodes)."""
    modes, lattice, rate = model.modes, model.lattice, model.buyers.mean_rate
    assert isinstance(lattice, SteadyLattice)
    model.check_work(_USUAL_ROUNDS * _WORK_OF_A_SOLVE if model.limit is None else model.limit)
    gains = model.gains(np.zeros(max(_USUAL_ROUNDS, model.limit or 0))).at(0.0)
    income = model.income_at(model.incomes(np.zeros(1)), 0.0).ravel()

    # The equation is: losing @ W = income + arriving @ best(W).
    each_mode = sparse.identity(len(modes))
    ending = (model.money.discount + rate) * sparse.identity(len(income))
    losing = ending - sparse.kron(each_mode, lattice.generator(), format="csr")
    arriving = rate * sparse.kron(each_mode, lattice.arrival_jump(), format="csr")

    waiting = _solver(losing - arriving)(income)  # of a holder who never moves
    if model.limit is not None:
        solve = _solver(losing)
        for _ in range(model.limit):  # each round adds an opportunity
            values, _ = _best(modes, gains, waiting)
            waiting = solve(income + arriving @ values)
        yield 0.0, waiting.reshape(len(modes), -1)
        return

    previous = None
    for _ in range(_MOST_ROUNDS):
        values, chosen = _best(modes, gains, waiting)
        shortfall = income + arriving @ values - losing @ waiting
        change = _solver(losing - arriving @ _transitions(modes, gains, chosen))(shortfall)
        waiting = waiting + change
        if np.array_equal(chosen, previous) or _is_settled(change, waiting, lattice.nodes):  # type: ignore[arg-type]
            yield 0.0, waiting.reshape(len(modes), -1)
            return
        previous = chosen
    raise ValueError(f"With horizon=inf the grid's choices did not settle in {_MOST_ROUNDS} rounds: pass an end.")


def _best(modes: Modes, gains: Cases, waiting: ndarray) -> tuple[ndarray, ndarray]:
    """The mean value of an opportunity, and the choice in each mode and case."""
    values, chosen = modes.best(gains.for_each(waiting.reshape(len(modes), -1)), gains.amounts)
    return gains.mean(values).ravel(), chosen


def _transitions(modes: Modes, gains: Cases, chosen: ndarray) -> sparse.csr_array:
    """The chance that an opportunity leads from each mode to each other, at the same node."""
    stays = gains.mean((chosen == STAY).astype(float))
    moves = [gains.mean((chosen[source] == move).astype(float)) for move, source in enumerate(modes.source)]
    entries = np.arange(stays.size).reshape(stays.shape)
    rows = np.vstack([entries, entries[modes.source]]).ravel()
    columns = np.vstack([entries, entries[modes.target]]).ravel()
    return sparse.csr_array((np.vstack([stays, *moves]).ravel(), (rows, columns)), shape=(stays.size, stays.size))


def _solver(matrix: sparse.csr_array) -> Callable[[ndarray], ndarray]:
    """Exchanging rows is not needed, and would carry the rounding errors of huge far values to the start."""
    return splu(sparse.csc_matrix(matrix), diag_pivot_thresh=0).solve


def _is_settled(change: ndarray, waiting: ndarray, nodes: ndarray) -> bool:
    """Ties can make the choices go round for ever, while the values stay as they are."""
    sizes = np.abs(waiting).reshape(-1, len(nodes)).max(axis=0)
    at_start = np.interp(0.0, nodes, sizes)
    return bool(np.all(np.abs(change).reshape(-1, len(nodes)) <= _SETTLED * (sizes + at_start)))
