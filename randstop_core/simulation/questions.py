"""From a reader's arrays to a batch of paths, so that a policy can be asked about states that it did not simulate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream
from ..models.arrivals import SAME_TIME, Bermudan
from ..models.labels import aligned, labels_of
from ..problem import FURTHEST, Problem
from .stepping import convert, least_offer, settle


@dataclass(frozen=True, eq=False)
class Question:
    """A path at each given opportunity."""

    paths: Paths
    time: ndarray
    rights_left: ndarray
    between_dates: ndarray  # where the arrivals have fixed dates, and this time is none of them
    index_is_assumed: bool
    shape: tuple[int, ...]  # the shape of the answer

    def nodes(self, problem: Problem, stream: Stream) -> Paths:
        """The states to simulate from. They share their random numbers, so a curve through their values is smooth."""
        given = self.paths
        nodes = Paths.at(self.time, given.prices(), given.memory.T, problem.layout)
        nodes.index[:], nodes.last[:], nodes.collected[:] = given.index, given.last, given.collected
        nodes.key0[:], nodes.key1[:] = stream.key()
        return nodes


def ask(problem: Problem, **given: Any) -> Question:
    """The arguments are those of `Policy.stops`."""
    arrays, shape = _broadcast(problem, given)
    time, arrivals = arrays["time"], problem.arrival_model
    if not problem.endless:
        checks.number("discount times time", problem.discount * time.max(initial=0), at_most=FURTHEST - 16)
    memory = arrivals.memory_at(time, arrays["intensities"])
    layout = replace(problem.layout, columns=arrays["prices"].shape[1], clock=lambda paths: time[paths.path])
    paths = Paths.at(time, arrays["prices"], memory, layout)

    dates, between_dates = arrivals.dates_until(problem.horizon), np.zeros(len(time), bool)
    if dates:
        latest = np.take([0, *dates], memory[:, 0])
        between_dates = (time > latest * (1 + SAME_TIME)) | ((latest == 0) & (not problem.stop_at_start))
    at_start = (time == 0) & problem.stop_at_start
    counted = isinstance(arrivals, Bermudan)  # a gate may have closed on some of the dates
    index = arrays.get("index", np.where(at_start, 0, np.maximum(memory[:, 0], 1) if counted else 1))
    paths.index[:] = np.minimum(index, 2**30)

    if problem.reward_model.is_random:
        paths.reward[:] = arrays.get("reward", 0)
    else:
        problem.reward_model.pay(paths)
    convert(problem, paths)
    at_deadline, limit = time >= problem.deadline * (1 - SAME_TIME), problem.opportunities or np.inf
    at_deadline &= not problem.ties_at_horizon
    paths.last[:] = at_deadline | ((index >= limit) & (not problem.visits_horizon))
    spent = (index > limit) & ~(at_deadline & problem.stop_at_horizon)
    allowed = ~spent & (time <= problem.horizon * (1 + SAME_TIME)) & (arrays["rights_left"] > 0)
    paths.offered[:] = allowed & (paths.reward > least_offer(problem))
    settle(problem, paths)
    assumed = "index" not in arrays and not counted and not at_start.all()
    rights, between_dates = arrays["rights_left"].astype(int), between_dates & (paths.last == 0)
    return Question(paths, np.minimum(time, problem.horizon), rights, between_dates, assumed, shape)


def _broadcast(problem: Problem, given: dict[str, Any]) -> tuple[dict[str, ndarray], tuple[int, ...]]:
    """The given arguments with one entry for each opportunity, and the shape that they have in common."""
    assets = problem.asset_model
    widths = {"prices": len(assets.x0), "intensities": len(problem.arrival_model.initial_intensities)}
    for name, width in widths.items():
        if (given[name] is None or not np.size(given[name])) and not width:
            given[name] = np.empty(np.shape(given[name]) if np.ndim(given[name]) > 1 else 0)
        elif given[name] is None or not width:
            fix = "pass that many" if width else f"leave out {name}"
            raise ValueError(f"{name}={given[name]!r}, but this problem has {width or 'none'}: {fix}.")
    if given["reward"] is not None and not problem.reward_model.is_random:
        raise ValueError("reward is given, but this problem's follows from time and prices: pass it only with Offers.")
    given["rights_left"] = problem.rights if given["rights_left"] is None else given["rights_left"]
    across_assets = widths["prices"] > 1 and np.ndim(given["prices"]) == 1
    rows = {labels_of(values, 0) for name, values in given.items() if name != "prices" or not across_assets} - {None}
    if len(rows) > 1:
        raise ValueError("The rows of time, prices and the rest have different labels: align them, or pass arrays.")
    if widths["prices"] > 1:
        given["prices"] = aligned("prices", given["prices"], assets.labels)

    least = {"prices": -np.inf if assets.keeps_state else np.finfo(float).tiny, "reward": -np.inf}
    arrays = {name: _checked(name, values, least.get(name, 0)) for name, values in given.items() if values is not None}
    for name, most in (("index", np.inf), ("rights_left", problem.rights)):
        if name in arrays and np.any((arrays[name] % 1 != 0) | (arrays[name] > most)):
            up_to = f", up to the problem's rights={most}" if most < np.inf else ""
            raise ValueError(f"{name}={given[name]} is a count: pass whole numbers{up_to}.")
    arrays = {name: _with_last_axis(name, array, widths.get(name)) for name, array in arrays.items()}
    try:
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(given[name])}" for name in arrays if np.size(given[name]) > 1)
        raise ValueError(f"{shapes} do not broadcast: give one entry for each opportunity, or one for all.") from None
    count = int(np.prod(shape))
    flat = {name: np.broadcast_to(a, shape + a.shape[-1:]).reshape(count, a.shape[-1]) for name, a in arrays.items()}
    return {name: array if name in widths else array[:, 0] for name, array in flat.items()}, shape


def _checked(name: str, values: Any, least: float) -> ndarray:
    checks.no_calendar(name, values)
    array = np.asarray(values, dtype=float)
    valid = np.isfinite(array) & (array >= least)
    if not valid.all():
        bound = "" if least < 0 else " above 0" if least else " from 0"
        raise ValueError(f"{name} has {array[~valid].flat[0]}: pass finite numbers{bound}.")
    return array


def _with_last_axis(name: str, array: ndarray, length: int | None) -> ndarray:
    if length is None or (length == 1 and (array.ndim < 2 or array.shape[-1] != 1)):
        return array[..., None]
    if array.shape[-1:] != (length,):
        raise ValueError(f"{name} has shape {array.shape}: its last axis must have length {length}.")
    return array
