"""Check the arrays that describe some opportunities, and bring them to one shape."""

from typing import Any

import numpy as np
from numpy import ndarray

from .. import checks
from ..game import Game
from ..models.labels import aligned, labels_of


def broadcast(problem: Game, given: dict[str, Any]) -> tuple[dict[str, ndarray], tuple[int, ...]]:
    """The arguments with one row for each opportunity, and the shape that they have in common.

    Prices and intensities get a column for each of theirs. `rights_left` and `mode` both become the number of a mode.
    """
    widths = {"prices": len(problem.asset_model.x0), "intensities": len(problem.arrival_model.initial_intensities)}
    given = given | {name: _columns(name, given.get(name), width) for name, width in widths.items()}
    given = {name: values for name, values in given.items() if values is not None}
    _check_row_labels(given, widths["prices"])
    if widths["prices"] > 1:
        given["prices"] = aligned("prices", given["prices"], problem.asset_model.labels)

    holder = "rights_left" if "rights_left" in given else "mode"
    arrays = {name: _checked(problem, name, values) for name, values in given.items()}
    arrays = {name: _with_last_axis(name, array, widths.get(name)) for name, array in arrays.items()}
    try:
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(given[name])}" for name in arrays if np.size(given[name]) > 1)
        raise ValueError(f"{shapes} do not broadcast: give one entry for each opportunity, or one for all.") from None

    rows = {}
    count = int(np.prod(shape))
    for name, array in arrays.items():
        table = np.broadcast_to(array, shape + array.shape[-1:]).reshape(count, array.shape[-1])
        rows[name] = table if name in widths else table[:, 0]
    rows["mode"] = rows.get(holder, np.full(count, problem.modes.start))
    return rows, shape


def _columns(name: str, values: Any, width: int) -> Any:
    """Prices or intensities must be given if the problem has some, and only then."""
    is_left_out = values is None or not np.size(values)
    if is_left_out and not width:
        return np.empty(np.shape(values) if np.ndim(values) > 1 else 0)
    if values is None or not width:
        fix = "pass that many" if width else f"leave out {name}"
        raise ValueError(f"{name}={values!r}, but this problem has {width or 'none'}: {fix}.")
    return values


def _check_row_labels(given: dict[str, Any], assets: int) -> None:
    labels_are_assets = assets > 1 and np.ndim(given["prices"]) == 1
    by_row = [values for name, values in given.items() if name != "prices" or not labels_are_assets]
    if len({labels_of(values, 0) for values in by_row} - {None}) > 1:
        raise ValueError("The rows of time, prices and the rest have different labels: align them, or pass arrays.")


def _checked(problem: Game, name: str, values: Any) -> ndarray:
    if name == "mode":
        return mode_numbers(problem, "mode", values)
    checks.no_calendar(name, values)
    array = np.asarray(values, dtype=float)
    if name.startswith("reward") or (name == "prices" and problem.asset_model.keeps_state):
        valid, bound = np.isfinite(array), ""
    elif name == "prices":
        valid, bound = np.isfinite(array) & (array > 0), " above 0"
    else:
        valid, bound = np.isfinite(array) & (array >= 0), " from 0"
    if name.startswith("reward") and not problem.is_a_sale:
        valid |= array == -np.inf  # not on offer
    if not valid.all():
        raise ValueError(f"{name} has {array[~valid].flat[0]}: pass finite numbers{bound}.")
    if name == "index" and np.any(array % 1):
        raise ValueError(f"index={values} is a count: pass whole numbers.")
    if name == "rights_left" and not problem.is_a_sale:
        raise ValueError("rights_left is given, but a Control has modes instead: leave it out.")
    if name == "rights_left" and np.any((array % 1 != 0) | (array > (rights := problem.modes.moves))):
        raise ValueError(f"rights_left={values} is a count: pass whole numbers, up to the problem's rights={rights}.")
    return array


def _with_last_axis(name: str, array: ndarray, length: int | None) -> ndarray:
    if length is None or (length == 1 and (array.ndim < 2 or array.shape[-1] != 1)):
        return array[..., None]
    if array.shape[-1:] != (length,):
        raise ValueError(f"{name} has shape {array.shape}: its last axis must have length {length}.")
    return array


def mode_numbers(problem: Game, name: str, modes: Any) -> ndarray:
    """The number of each named mode."""
    given = modes if isinstance(modes, ndarray) else np.asarray(modes, dtype=object)
    numbers = problem.modes.numbers(given)
    if np.any(unknown := numbers < 0):
        (first,) = given[unknown][:1].tolist()
        raise ValueError(f"{name} has {first!r}, which is no mode: use one of {checks.listed(problem.modes.names)}.")
    return numbers


def move_number(problem: Game, name: str, move: Any) -> int:
    pair = tuple(move) if isinstance(move, list | tuple) else move
    if not isinstance(pair, tuple) or pair not in problem.modes.pairs:
        raise ValueError(f"{name} has {move!r}, which is no move: use one of {checks.listed(problem.modes.pairs)}.")
    return problem.modes.pairs.index(pair)
