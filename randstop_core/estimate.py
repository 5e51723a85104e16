"""A Monte Carlo number never travels without its standard error."""

import math
import numbers
import operator
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from .printing import printable

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = float(np.finfo(np.float32).eps)  # paths are in single precision, so a smaller relative error means nothing
_CLEAR_OF_ZERO = 4  # standard errors. A divisor that is nearer to 0 may have any size, and either sign.


@dataclass(frozen=True)
class Estimate:
    """A sample mean with its standard error, which behaves like a number.

    Estimates can be added, subtracted, multiplied and divided, by each other and by numbers or arrays, and raised to a
    power. The error follows to first order, and the result reports the smallest path count. ``float(e)`` is the value
    alone, and ``f"{e:.2f}"`` formats both numbers.

    **Different estimates are taken to be independent**, as a lower bound and a duality gap are. Two that share a seed
    and a method are not: `compare` gives the error of their difference. One estimate that appears twice in a formula
    counts as one, so ``e - e`` has no error, and ``(a - b) / b`` has that of ``a / b``.

    Attributes
    ----------
    value : float
        The mean. For a curve it is an array.
    stderr : float
        Its standard error, over the means of antithetic pairs. It has the shape of `value`.
    paths : int
        The number of paths behind it; 0 for an exact value.
    seed : int or None
        The seed that gives this estimate again, also when it was drawn for ``seed=None``.
    doubt : str or None
        Why the value or its error cannot be trusted, if there is a known reason. Arithmetic carries it along.

    Examples
    --------
    >>> import randstop_core as rs
    >>> price, fee = rs.Estimate(10.0, 0.3, paths=1_000), rs.Estimate(2.0, 0.8, paths=1_000)
    >>> f"{2 * price - fee:.1f}"
    '18.0 ± 1.0'
    """

    value: float
    stderr: float
    paths: int
    seed: int | None = None
    doubt: str | None = field(default=None, compare=False)

    # `_parts` has a slot, which keeps it out of vars(estimate).
    __slots__ = ("__dict__", "__weakref__", "_parts")

    # An array or a Series on the left hands the operation to us. It would otherwise pair each item with a whole curve.
    __array_priority__ = 100
    __pandas_priority__ = 5_000

    @staticmethod
    def frame(estimates: "Iterable[Estimate] | Mapping[Any, Estimate]") -> "pd.DataFrame":
        """Return a table with a row for each estimate.

        Parameters
        ----------
        estimates
            A list of estimates, or a dictionary or Series of them, whose keys label the rows.

        Returns
        -------
        pandas.DataFrame
            The columns are `value`, `stderr` and `paths`, and `doubt` if any estimate has one. A curve has a row for
            each of its points, under its label.

        Examples
        --------
        >>> import randstop_core as rs
        >>> rs.Estimate.frame({"lower": rs.Estimate(6.05, 0.01, 1_000), "upper": rs.Estimate(6.11, 0.02, 500)})
               value  stderr  paths
        lower   6.05    0.01   1000
        upper   6.11    0.02    500
        """
        import pandas as pd  # slow to import

        if isinstance(estimates, Estimate):
            estimates = [estimates]
        labelled = estimates.items() if isinstance(estimates, Mapping | pd.Series) else enumerate(estimates)
        labels, rows = [], []
        for label, item in labelled:
            estimate = _as_estimate(item)
            if estimate is None:
                raise TypeError(f"estimates[{label!r}] is a {type(item).__name__}: give estimates, or exact numbers.")
            for value, stderr in np.broadcast(estimate.value, estimate.stderr):
                labels.append(label)
                rows.append((float(value), float(stderr), estimate.paths, estimate.doubt))
        table = pd.DataFrame(rows, index=pd.Index(labels), columns=["value", "stderr", "paths", "doubt"])
        return table if table["doubt"].notna().any() else table.drop(columns="doubt")

    def __add__(self, other: Any) -> "Estimate":
        return _apply(_sum, self, other)

    def __radd__(self, other: Any) -> "Estimate":
        return _apply(_sum, other, self)

    def __sub__(self, other: Any) -> "Estimate":
        return _apply(_difference, self, other)

    def __rsub__(self, other: Any) -> "Estimate":
        return _apply(_difference, other, self)

    def __mul__(self, other: Any) -> "Estimate":
        return _apply(_product, self, other)

    def __rmul__(self, other: Any) -> "Estimate":
        return _apply(_product, other, self)

    def __truediv__(self, other: Any) -> "Estimate":
        return _apply(_quotient, self, other)

    def __rtruediv__(self, other: Any) -> "Estimate":
        return _apply(_quotient, other, self)

    def __pow__(self, power: float) -> "Estimate":
        if not isinstance(power, numbers.Real):
            return NotImplemented
        if power % 1 and np.any(np.less(self.value, 0)):
            raise ValueError(f"{self} is negative, so it has no power {power}.")
        slope = power * self.value ** (power - 1) if power else 0.0
        doubt = None if power in (0, 1) else _near_zero(self, "The base of a power")
        return _derived(self.value**power, [(slope, self)], doubt)

    def __neg__(self) -> "Estimate":
        return _derived(-self.value, [(-1, self)])

    def __pos__(self) -> "Estimate":
        return self

    def __abs__(self) -> "Estimate":
        return _derived(abs(self.value), [(np.copysign(1, self.value), self)])

    def __float__(self) -> float:
        if np.ndim(self.value):
            raise TypeError(f"This estimate is a curve of {np.size(self.value)} numbers: use its .value, an array.")
        return float(self.value)

    def __format__(self, spec: str) -> str:
        if re.fullmatch(r"(.?[<>^])?\d*", spec):  # no digits are asked for, only a width
            return format(str(self), spec)
        unsigned = re.sub(r"^(.?[<>=^])?[+ ]", r"\1", spec)
        text = self._each_point(lambda value, error: f"{value:{spec}} ± {error:{unsigned}}")
        return printable(f"{text} (not to be trusted)" if self.doubt else text)

    def __repr__(self) -> str:
        source = f"{self.paths:,} paths" if self.paths else "exact"
        text = f"{self._each_point(_with_error)} ({source})"
        return printable(f"{text}. Not to be trusted: {self.doubt}" if self.doubt else text)

    def __getstate__(self) -> dict[str, Any]:
        """Only the fields are stored, and not the estimates that this one was computed from."""
        return vars(self)

    def _each_point(self, write: Callable[[float, float], str]) -> str:
        text: Any = np.frompyfunc(write, 2, 1)(self.value, self.stderr)
        return np.array2string(text, separator=", ", formatter={"all": str}) if np.ndim(text) else text

    def _errors(self) -> dict[Hashable, Any]:
        """Return how far one standard error of each independent sample moves this estimate, with its sign."""
        if not hasattr(self, "_parts"):
            # A seed fixes a sample, so a result that was computed twice, or read from a file, is still the same one.
            digits = np.asarray(self.value).tobytes(), np.asarray(self.stderr).tobytes()
            sample = object() if self.seed is None else (self.seed, self.paths, digits)
            object.__setattr__(self, "_parts", {sample: self.stderr} if np.any(self.stderr) else {})
        return self._parts  # type: ignore[attr-defined]


def _sum(a: Estimate, b: Estimate) -> Estimate:
    return _derived(a.value + b.value, [(1, a), (1, b)])


def _difference(a: Estimate, b: Estimate) -> Estimate:
    return _derived(a.value - b.value, [(1, a), (-1, b)])


def _product(a: Estimate, b: Estimate) -> Estimate:
    doubt = _near_zero(a, "Each factor of a product") and _near_zero(b, "Each factor of a product")
    return _derived(a.value * b.value, [(b.value, a), (a.value, b)], doubt)


def _quotient(a: Estimate, b: Estimate) -> Estimate:
    if np.any(np.equal(b.value, 0)):
        raise ZeroDivisionError(f"Cannot divide by {b}.")
    ratio = a.value / b.value
    return _derived(ratio, [(1 / b.value, a), (-ratio / b.value, b)], _near_zero(b, "A divisor"))


def _near_zero(estimate: Estimate, role: str) -> str | None:
    """Return a doubt if an estimate is so near 0 that the first order misses most of the error."""
    if np.any(np.abs(estimate.value) < _CLEAR_OF_ZERO * estimate.stderr):
        return f"{role} is within {_CLEAR_OF_ZERO} standard errors of 0, so the error may be far larger."
    return None


def _derived(value: Any, slopes: list[tuple[Any, Estimate]], doubt: str | None = None) -> Estimate:
    """Return a function of some estimates, given its value and its derivative with respect to each of them."""
    parts: dict[Hashable, Any] = {}
    for slope, operand in slopes:
        for sample, error in operand._errors().items():
            parts[sample] = parts.get(sample, 0.0) + slope * error
    if np.ndim(value):
        stderr: Any = reduce(np.hypot, parts.values(), np.zeros(np.shape(value)))
    else:
        stderr = math.hypot(*parts.values())

    operands = [operand for _, operand in slopes]
    paths = min((operand.paths for operand in operands if operand.paths), default=0)
    seeds = {operand.seed for operand in operands if operand.paths}
    seed = seeds.pop() if len(seeds) == 1 else None
    doubts = ""
    for each in [*(operand.doubt for operand in operands), doubt]:
        if each and each not in doubts:
            doubts = f"{doubts} {each}".strip()

    result = Estimate(value, stderr, paths, seed, doubts or None)
    object.__setattr__(result, "_parts", parts)
    return result


def _apply(operation: Callable[[Estimate, Estimate], Estimate], left: Any, right: Any) -> Any:
    """Return the result of an operation on an estimate and anything else, which may stand on either side."""
    a, b = _as_estimate(left), _as_estimate(right)
    if a is not None and b is not None:
        return operation(a, b)

    # What is left may be a collection of estimates or a pandas object. Each of its items meets the estimate.
    collection, estimate = (left, right) if a is None else (right, left)
    if np.ndim(estimate.value):
        return NotImplemented

    def with_item(item: Any) -> Any:
        return _OPERATORS[operation](item, right) if a is None else _OPERATORS[operation](left, item)

    if isinstance(collection, np.ndarray) and collection.dtype == object:
        return np.frompyfunc(with_item, 1, 1)(collection)
    if hasattr(collection, "__pandas_priority__"):
        return collection.map(with_item)
    return NotImplemented


_OPERATORS: dict[Any, Any] = {
    _sum: operator.add,
    _difference: operator.sub,
    _product: operator.mul,
    _quotient: operator.truediv,
}


def _as_estimate(item: Any) -> Estimate | None:
    """Return an estimate as it is, a number or an array of numbers as an exact estimate, and None for the rest."""
    if isinstance(item, Estimate):
        return item
    if isinstance(item, np.ndarray | np.generic) and item.dtype.kind in "biuf":
        return Estimate(item.astype(float) if item.ndim else float(item), 0.0, 0)  # type: ignore[arg-type]
    return Estimate(float(item), 0.0, 0) if isinstance(item, numbers.Real) else None


def _with_error(value: float, error: float) -> str:
    if not (math.isfinite(value) and math.isfinite(error)):
        return f"{value:.7g} ± {error:.2g}"
    if 0 < error < _ROUNDING * abs(value):
        return f"{rounded(value, 0)} ± rounding error"
    return f"{rounded(value, error)} ± {rounded(error, error)}"


def rounded(value: float, error: float) -> str:
    """Write a value as far as the second digit of its error, but no further than single precision reaches."""
    if error == 0:
        return repr(float(f"{value:.7g}"))
    return f"{value:.{max(1, 1 - math.floor(math.log10(max(error, 1e-6 * abs(value)))))}f}"
