"""Calling a user's function: the random numbers that it gets, and the checks on what it returns."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy import ndarray

from ..engine.paths import Paths
from ..engine.workers import setting
from .probe import Probe

PROBE: ContextVar[Probe | None] = ContextVar("probe", default=None)  # if set, it tries each call of a function first


class Random:
    """Your functions get this as `random`, and take all their random numbers from it.

    It is no NumPy generator: it has two methods, and each call gives fresh draws for every path. For another
    distribution, transform them, as in ``-np.log(random.uniform())`` or ``scipy.stats.gamma(4).ppf(random.uniform())``.
    The draws are antithetic, and do not depend on workers or batches, if you always ask for them in the same order.
    """

    def __init__(self, batch: Paths, channel: int, chosen: ndarray | slice = slice(None)) -> None:
        self._batch, self._channel, self._chosen = batch, channel, chosen
        self._uniforms = self._normals = 0

    def _afresh(self, rows: ndarray) -> "Random":
        return Random(self._batch, self._channel, np.arange(len(self._batch))[self._chosen][rows])

    def uniform(self, columns: int | None = None) -> ndarray:
        """Return fresh draws that are uniform between 0 and 1.

        Parameters
        ----------
        columns
            How many for each path. None is one, without an axis of its own.

        Returns
        -------
        numpy.ndarray
            Of shape (paths,), or (paths, columns).
        """
        draws = self._batch.uniforms(self._channel + self._uniforms, self._count(columns))
        self._uniforms += len(draws)
        return (draws[0] if columns is None else draws.T)[self._chosen].astype(float)

    def normal(self, columns: int | None = None) -> ndarray:
        """Return fresh standard normal draws.

        Parameters
        ----------
        columns
            How many for each path. None is one, without an axis of its own.

        Returns
        -------
        numpy.ndarray
            Of shape (paths,), or (paths, columns).
        """
        pairs, spare = divmod(self._normals, 2)
        draws = self._batch.normals(self._channel + pairs, spare + self._count(columns))[spare:]
        self._normals += len(draws)
        return (draws[0] if columns is None else draws.T)[self._chosen].astype(float)

    @staticmethod
    def _count(columns: Any) -> int:
        if columns is None:
            return 1
        if not isinstance(columns, int | np.integer) or not 0 < columns <= 10_000:
            raise ValueError(
                f"columns={columns!r} is not a number of draws for each path: call random.normal() for one, or "
                "random.normal(prices.shape[1]) for one for each asset."
            )
        return int(columns)


def name_of(function: Any) -> str:
    function = getattr(function, "__wrapped__", function)
    return getattr(function, "__qualname__", type(function).__qualname__).rpartition("<locals>.")[2]


def further_parameters(function: Callable[..., Any]) -> set[str]:
    """The names after its first two that have no default."""
    try:
        later = list(inspect.signature(function).parameters.values())[2:]
    except ValueError:  # compiled code may have no signature
        return set()
    return {each.name for each in later if each.default is each.empty and "VAR" not in each.kind.name}


def _draws(arguments: Any) -> int | None:
    return next((each._uniforms + each._normals for each in arguments if isinstance(each, Random)), None)


def _hint(error: Exception, arguments: tuple[Any, ...]) -> str | None:
    if _draws(arguments) == 0 or (isinstance(error, TypeError | AttributeError) and "Random" in str(error)):
        return (
            "Take all random numbers from `random`. It is no NumPy generator: it has only uniform() and normal(), each "
            "with one draw for each path. Transform those, as in a + (b - a) * random.uniform()."
        )
    if len(arguments) == 2 and isinstance(error, TypeError) and "missing 1 required positional" in str(error):
        return "It gets time and prices only. If it is a reward that draws random numbers, wrap it in Offers(...)."
    if np.shape(arguments[-1])[1:] == (0,):
        return "Its second argument is the prices, even without assets. A Rule gets the offer as a third, named reward."
    return None


def call_checked(
    function: Callable[..., Any],
    shape: tuple[int, ...] | None,
    *arguments: Any,
    is_time: bool = False,
    **named: ndarray,
) -> ndarray:
    """Call a user's function, and make sure of numbers of the right shape without NaN. The first argument is time."""

    def again(rows: ndarray, shift: float = 0) -> tuple[ndarray, int]:
        rest = [each._afresh(rows) if isinstance(each, Random) else each[rows] for each in arguments[1:]]
        given: dict[str, Any] = {name: values[rows] for name, values in named.items()}
        with setting(PROBE, None):
            result = call_checked(function, (len(rows), *(shape or ())[1:]), arguments[0][rows] + shift, *rest, **given)
        return result.astype(float) - shift * is_time, _draws(rest) or 0

    if (probe := PROBE.get()) and shape and len(arguments[0]):
        probe(name_of(function), again, len(arguments[0]))
    try:
        returned = function(*arguments, **named)
        result = np.asarray(returned)
        if result.dtype.kind not in "biuf":
            raise TypeError(f"{name_of(function)} returned {returned!r}: return an array of real numbers.")
        if np.ma.is_masked(returned):
            raise ValueError(f"{name_of(function)} returned masked values: say what they are, with .filled(...).")
        if shape is not None and shape[0] == 1 and result.shape == np.empty(shape).squeeze().shape:
            result = result.reshape(shape)  # for a single path, squeeze() takes away the axis of the paths too
        if shape is not None and result.shape != shape:
            raise ValueError(
                f"{name_of(function)} returned shape {result.shape}: return shape {shape}, a row for each path."
            )
    except Exception as error:
        shapes = ", ".join(str(argument.shape) for argument in arguments if isinstance(argument, ndarray))
        error.add_note(f"This came from {name_of(function)}, which was called with arrays of shapes {shapes}.")
        if hint := _hint(error, arguments):
            error.add_note(hint)
        raise
    require(function, result, ~np.isnan(result), "look for a log, root or division that NaN can come from")
    return result


def require(function: Any, result: ndarray, valid: ndarray, fix: str) -> None:
    if not valid.all():
        raise ValueError(f"{name_of(function)} returned {result[~valid].flat[0]}: {fix}.".replace("d nan:", "d NaN:"))


def call_finite(function: Callable[..., Any], shape: tuple[int, ...] | None, *arguments: Any) -> ndarray:
    result = call_checked(function, shape, *arguments)
    require(function, result, np.abs(result.astype(float)) < 1e38, "keep it finite, and below 1e38 in size")
    return result


def call_for_columns(function: Callable[..., Any], batch: Paths) -> ndarray:
    """A user's regression variables, of shape (columns, paths)."""
    columns = call_finite(function, None, batch.exact_time(), batch.prices())
    if columns.ndim not in (1, 2) or len(columns) != len(batch):
        raise ValueError(f"{name_of(function)} returned shape {columns.shape}: return ({len(batch)}, columns).")
    if PROBE.get():  # now that its shape is known
        call_checked(function, columns.shape, batch.exact_time(), batch.prices())
    return np.atleast_2d(columns.T)
