"""The solver's regression: a polynomial on each piece of the rows, for each number of rights left.

A polynomial runs wild outside its data, so each variable is held to the range that its piece was fitted on.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy import float32, int32, ndarray

from ..engine.least_squares import LeastSquares
from ..engine.polynomials import Polynomials, count_monomials
from ..engine.workers import Workers
from ..models.arrivals import SAME_TIME
from ..problem import Problem


@dataclass(frozen=True, eq=False)
class Pieces:
    """Stretches of time, each cut at some levels of the first variable."""

    times: ndarray  # at which each stretch but the first begins
    levels: ndarray  # (stretches, cuts); inf for a cut that would leave a piece empty

    @classmethod
    def of(cls, problem: Problem, time: ndarray, first: ndarray, stretches: int, levels: int) -> "Pieces":
        """Cut so that the pieces have about as many rows each. If there are dates, each stretch begins on one."""
        times = np.quantile(time, np.arange(1, stretches) / stretches, method="lower") if len(time) else np.empty(0)
        if dates := problem.arrival_model.dates_until(problem.horizon):
            times = np.take(dates, np.searchsorted(dates, times * (1 - SAME_TIME)), mode="clip")
            times = (np.array(dates) if stretches >= len(dates) else times) * (1 - SAME_TIME)
        times = np.unique(times).astype(float32)
        times = times[np.diff(np.searchsorted(np.sort(time), [-1, *times, np.inf]))[1:] > 0]  # none may be empty
        times = times[times > time.min(initial=np.inf)]
        stretch, shares = np.searchsorted(times, time, side="right"), np.arange(1, levels) / levels
        parts = [first[stretch == k] if len(time) else np.zeros(1) for k in range(len(times) + 1)]
        cuts = np.array([np.quantile(part, shares, method="lower") for part in parts], float32)
        useful = (np.diff(cuts, prepend=-np.inf) > 0) & (cuts < np.array([[part.max()] for part in parts]))
        return cls(times, np.sort(np.where(useful, cuts, float32(np.inf))))

    def __len__(self) -> int:
        return len(self.levels) * (self.levels.shape[1] + 1)

    def __call__(self, time: ndarray, first: ndarray) -> ndarray:
        stretch = np.searchsorted(self.times, time, side="right") if len(self.times) else np.zeros(len(time), int)
        level = sum(first > cuts.take(stretch) for cuts in self.levels.T)
        return (stretch * (self.levels.shape[1] + 1) + level).astype(int32)


@dataclass(frozen=True, eq=False)
class Regression:
    pieces: Pieces
    polynomials: Polynomials  # piece by piece, and in each for 1, 2, ... rights
    low: ndarray  # (pieces, variables)
    high: ndarray

    def __call__(self, time: ndarray, variables: ndarray, wanted: ndarray) -> ndarray:
        """Shape (rights, rows), and 0 where a row is not wanted."""
        piece = self.pieces(time, variables[0])
        low, high = (ends.T.take(piece, axis=1) if len(ends) > 1 else ends.T for ends in (self.low, self.high))
        held, rights = np.minimum(np.maximum(variables, low), high), len(self.polynomials.centre) // len(self.pieces)
        return np.array([self.polynomials(held, piece * rights + others, wanted) for others in range(rights)])

    def towards(self, other: "Regression", share: float) -> "Regression":
        """A weighted mean with another fit on the same rows."""
        coefficients = (1 - share) * self.polynomials.coefficients + share * other.polynomials.coefficients
        return replace(self, polynomials=replace(self.polynomials, coefficients=coefficients))


_MOST_TERMS, _MOST_DEGREE = 260, 5  # a fit costs the square of its terms
_ROWS_PER_TERM = 50  # with fewer, a term adds more noise than fit
_LEVELS = 3  # the first variable is cut into the parts below, around and above a kink
_PIECE_ROWS_PER_TERM = 3_000  # a piece is worth cutting once it has this many
_DATE_ROWS_PER_TERM = 100  # dates get their own pieces sooner, since a dividend may fall between two


class Fitter:
    """Regressions of any targets on one set of rows. More rows get more pieces, so the fit can follow any shape."""

    def __init__(
        self, problem: Problem, time: ndarray, variables: ndarray, weights: tuple[int, ...], workers: Workers
    ) -> None:
        def for_degree(degree: int) -> tuple[int, ...]:
            return tuple(min(weight, degree) for weight in weights)

        counts = {degree: count_monomials(for_degree(degree), degree) for degree in range(2, _MOST_DEGREE + 1)}
        degree = max((degree for degree, terms in counts.items() if terms <= _MOST_TERMS), default=2)
        per_term, dates = len(time) // counts[degree], len(problem.arrival_model.dates_until(problem.horizon))
        count = per_term // _PIECE_ROWS_PER_TERM
        stretches = dates if 0 < dates <= per_term // _DATE_ROWS_PER_TERM else max(1, count // _LEVELS)
        stretches = 1 if problem.endless else stretches
        pieces = Pieces.of(problem, time, variables[0], stretches, min(_LEVELS, max(1, count // stretches)))
        self._pieces, piece = pieces, pieces(time, variables[0])
        self._rows = [np.flatnonzero(piece == k) for k in range(len(pieces))]
        self._systems, ranges = [], []
        for rows in self._rows:
            part = variables[:, rows]
            self._systems.append(LeastSquares(part, for_degree(degree), degree, workers, _ROWS_PER_TERM))
            ranges.append((part.min(axis=1), part.max(axis=1)) if part.size else np.zeros((2, len(part)), float32))
        self._low, self._high = np.ascontiguousarray(np.swapaxes(ranges, 0, 1))

    def fit(self, targets: ndarray) -> Regression:
        fits = [system.fit(targets[:, rows]) for system, rows in zip(self._systems, self._rows, strict=True)]
        return Regression(self._pieces, Polynomials.stack(fits), self._low, self._high)
