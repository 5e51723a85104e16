"""Between a reader's arrays and the engine's batches: states to ask a policy about, and paths to look at."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import float32, ndarray
from numpy.typing import ArrayLike

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..models.arrivals import SAME_TIME
from ..problem import Problem
from .batches import mean_events, simulate
from .stepping import onward


def given_states(
    problem: Problem, time: ArrayLike, prices: ArrayLike, index: ArrayLike, intensities: ArrayLike | None
) -> tuple[Paths, tuple[int, ...]]:
    """A batch with one path at each given opportunity, and the shape in which to answer."""
    arrivals = problem.arrival_model
    watched = len(arrivals.initial_intensities)
    if (intensities is None) != (watched == 0):
        raise ValueError(f"intensities={intensities!r}, but these arrivals have {watched}: pass that many, or none.")
    time, index = _checked("time", time), _checked("index", index)
    prices = _with_last_axis("prices", _checked("prices", prices, positive=True), len(problem.asset_model.x0))
    memory = np.array(arrivals.initial_memory)
    if intensities is not None:
        memory = _with_last_axis("intensities", _checked("intensities", intensities), watched)
    if np.any(index % 1):
        raise ValueError(f"index={index} counts opportunities: pass whole numbers.")
    try:
        shape = np.broadcast_shapes(time.shape, index.shape, prices.shape[:-1], memory.shape[:-1])
    except ValueError:
        raise ValueError(
            f"time {time.shape}, prices {prices.shape}, index {index.shape} and intensities {memory.shape} have shapes "
            "that do not broadcast: give one entry for each opportunity, or one for all."
        ) from None

    def flat(array: ndarray, *tail: int) -> ndarray:
        return np.broadcast_to(array, shape + tail).reshape(int(np.prod(shape)), *tail)

    time, index = flat(time), flat(index)
    paths = Paths.at(time, flat(prices, prices.shape[-1]), flat(memory, memory.shape[-1]))
    paths.index[:] = np.minimum(index, 2**30)
    problem.reward_model.pay(paths)
    at_deadline, limit = time >= problem.deadline * (1 - SAME_TIME), problem.opportunities or np.inf
    paths.last[:] = at_deadline | ((index >= limit) & (not problem.stop_at_horizon))
    spent = (index > limit) & ~(at_deadline & problem.stop_at_horizon)
    paths.reward[spent | (time > problem.horizon * (1 + SAME_TIME))] = 0
    return paths, shape


def _checked(name: str, values: ArrayLike, positive: bool = False) -> ndarray:
    array = np.asarray(values, dtype=float)
    valid = np.isfinite(array) & (array > 0 if positive else array >= 0)
    if not valid.all():
        raise ValueError(
            f"{name} has {array[~valid].flat[0]}: pass finite numbers {'above' if positive else 'from'} 0."
        )
    return array


def _with_last_axis(name: str, array: ndarray, length: int) -> ndarray:
    if length == 1 and (array.ndim < 2 or array.shape[-1] != 1):
        return array[..., None]
    if array.shape[-1:] != (length,):
        raise ValueError(f"{name} has shape {array.shape}: its last axis must have length {length}.")
    return array


@dataclass(frozen=True, eq=False)
class SamplePaths:
    """Paths at their opportunities. Column 0 is the start, and column i the i-th opportunity.

    Past a path's last opportunity the time is inf, prices and intensities are NaN, and the reward is 0.
    Paths 2k and 2k + 1 are an antithetic pair.
    """

    time: ndarray  # (paths, columns)
    prices: ndarray  # (paths, columns, assets)
    intensities: ndarray  # (paths, columns, intensities), just after the arrival
    reward: ndarray  # (paths, columns), discounted; 0 at the start unless that is an opportunity
    count: ndarray  # (paths,), the opportunities after the start
    seed: int


def sample_paths(
    problem: Problem, *, paths: int = 10, training: bool = False, seed: int | None = None, workers: Workers = None
) -> SamplePaths:
    """The very paths that `lower_bound` prices with this seed or, with `training`, those that `fit_lsmc` sees."""
    checks.instance("problem", problem, Problem, "Problem(...)")
    wanted, seed = checks.whole("paths", paths, at_least=1), resolve_seed(seed)
    assets = len(problem.asset_model.x0)
    width = 2 + assets + len(problem.arrival_model.initial_intensities)

    def check_size(columns: float) -> None:
        if 4 * wanted * columns * width > checks.MAX_RECORDED:
            most = int(checks.MAX_RECORDED / (5 * columns * width))
            raise ValueError(f"paths={wanted:,} is too many to keep whole in memory: use at most {most:,}.")

    check_size(1 + min(mean_events(problem), problem.opportunities or np.inf))
    stream, rows, done = Stream(seed, "training" if training else "pricing"), [], 0
    for count, visits in simulate(partial(_visits, problem), problem, stream, wanted + wanted % 2, workers):
        rows += [(done + path, index, values) for path, index, values in visits]
        done += count
    columns = 1 + max(int(index.max(initial=0)) for _, index, _ in rows)
    check_size(columns)
    table = np.full((done, columns, width), np.nan)
    table[..., :2] = np.inf, 0
    for path, index, values in rows:
        table[path, index] = values
    time, reward, prices, intensities = np.split(table[:wanted], [1, 2, 2 + assets], axis=2)
    time, prices[:, 0] = time[..., 0], problem.asset_model.x0
    time[time == float32(problem.deadline)] = problem.deadline
    return SamplePaths(time, prices, intensities, reward[..., 0], np.isfinite(time).sum(axis=1) - 1, seed)


def _visits(problem: Problem, paths: Paths) -> tuple[int, list[tuple[ndarray, ndarray, ndarray]]]:
    latest = np.full(len(paths), -1)

    def new_opportunities() -> tuple[ndarray, ndarray, ndarray]:
        new = paths.index > latest[paths.path]
        latest[paths.path] = paths.index
        values = np.column_stack([paths.time, paths.reward, paths.prices(), problem.intensities(paths).T])
        return paths.path[new], paths.index[new], values[new]

    return len(latest), [new_opportunities(), *(new_opportunities() for _ in onward(problem, paths))]
