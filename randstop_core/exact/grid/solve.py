"""`solve_grid`: solve at two resolutions, and take their distance as the error."""

import dataclasses
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from ... import checks
from ...control import Control
from ...game import Game
from ...problem import Problem
from ...simulation.batches import probe
from .backward import backward
from .model import Model
from .own_price import OwnPrices
from .report import report, starting_values
from .solution import GridSolution
from .stationary import stationary

_LARGE_ERROR = 0.01  # of the value


def solve_grid(problem: Problem | Control, *, resolution: float = 1.0) -> GridSolution:
    """Solve a problem with one price or none on a grid, without Monte Carlo.

    Parameters
    ----------
    problem
        Its assets are None, one `GBM`, or your own with one column and a `step` that is exact and draws one random
        number. Its arrivals are `Poisson`, `VaryingPoisson` or `Bermudan`. All else is free, `Offers` included.
    resolution
        Multiplies the numbers of time steps and of nodes. Doubling it divides the error by about four.

    Returns
    -------
    GridSolution
        The value, its `error`, and the optimal decisions. An error of over 1% is logged.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> round(rs.exact.solve_grid(call).value, 2)
    6.06
    """
    checks.instance("problem", problem, Game, "Problem(...) or Control(...)")
    resolution = checks.number("resolution", resolution, at_least=0.25, at_most=100)
    if _has_own_functions(problem):
        probe(problem)
    model = Model(problem, resolution)
    if isinstance(model.lattice, OwnPrices):
        model.lattice.check_steps_add_up(problem.timescale)
    solution = report(model, _slices(model))

    error = sum(abs(solution.value - _value(coarse)) for coarse in _coarser(model))
    _warn_if_coarse(model, solution, error)
    return dataclasses.replace(solution, error=error)


def _slices(model: Model) -> Iterator[tuple[float, ndarray]]:
    return stationary(model) if model.problem.endless else backward(model)


def _coarser(model: Model) -> Iterator[Model]:
    """The model at half the resolution, and a second one where the first may come close to the value by chance.

    The error of a set of draws has no fixed sign. Nor has that of a kink on nodes that stand still, or are few.
    """
    problem, resolution = model.problem, model.resolution
    yield Model(problem, resolution / 2, twin=1)
    if model.amounts.are_random or isinstance(model.lattice, OwnPrices) or problem.endless:
        yield Model(problem, 0.6 * resolution, twin=2)


def _value(model: Model) -> float:
    _, waiting = deque(_slices(model), maxlen=1).pop()
    return float(starting_values(model, waiting)[model.modes.start])


def _has_own_functions(problem: Game) -> bool:
    """Whether there is anything to try out. If not, the simulation need not even be compiled."""
    has_own_assets = problem.assets is not None and problem.assets is not problem.asset_model
    amounts = [amount for name, amount in problem.amounts() if name != "reward"]
    return has_own_assets or not problem.reward_model.sees_only_extreme or any(map(callable, amounts))


def _warn_if_coarse(model: Model, solution: GridSolution, error: float) -> None:
    fix = f"raise resolution={model.resolution:g}"
    has_buyers = model.buyers.total or model.buyers.dates
    is_sale = isinstance(model.problem, Problem) and model.problem.assets is not None
    if error > _LARGE_ERROR * abs(solution.value) + 1e-9 * np.abs(solution.surface[0]).max():
        checks.log.warning(f"solve_grid's value {solution.value:.4g} may be {error:.2g} off: {fix}.")
    elif solution.value == 0 and is_sale and has_buyers and model.amounts.may_jump:
        checks.log.warning(f"solve_grid found no reward above 0. If it pays in a narrow range, {fix}.")
