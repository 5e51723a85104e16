"""The solver's regression: for each move, a polynomial on each piece of the rows.

A polynomial runs wild outside its data, so each variable is held to the range that its piece was fitted on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy import float32, int32, ndarray

from ..engine.least_squares import LeastSquares
from ..engine.mode_kernels import STAY
from ..engine.polynomials import Polynomials, count_monomials, held_within
from ..engine.workers import Workers
from ..models.arrivals import SAME_TIME


@dataclass(frozen=True, eq=False)
class Pieces:
    """Stretches of time, each cut at some levels of the first variable."""

    times: ndarray  # at which each stretch but the first begins
    levels: ndarray  # (stretches, cuts); inf for a cut that would leave a piece empty

    @classmethod
    def of(cls, time: ndarray, first: ndarray, dates: Sequence[float], stretches: int, levels: int) -> "Pieces":
        """Cut some rows so that the pieces have about as many each."""
        if not len(time):
            return cls(np.empty(0, float32), np.empty((1, 0), float32))
        times = _stretch_beginnings(time, dates, stretches)
        stretch = np.searchsorted(times, time, side="right")
        cuts = [_cuts(first[stretch == number], levels) for number in range(len(times) + 1)]
        return cls(times, np.array(cuts, float32))

    def __len__(self) -> int:
        return len(self.levels) * (self.levels.shape[1] + 1)

    def __call__(self, time: ndarray, first: ndarray) -> ndarray:
        """The piece of each row."""
        if len(self) == 1:
            return np.zeros(len(time), int32)
        stretch = np.searchsorted(self.times, time, side="right") if len(self.times) else np.zeros(len(time), int)
        level = sum(first > cuts.take(stretch) for cuts in self.levels.T)
        return (stretch * (self.levels.shape[1] + 1) + level).astype(int32)


def _stretch_beginnings(time: ndarray, dates: Sequence[float], stretches: int) -> ndarray:
    """If there are dates, each stretch begins just before one. None is empty."""
    times = np.quantile(time, np.arange(1, stretches) / stretches, method="lower")
    if dates:
        next_date = np.searchsorted(dates, times * (1 - SAME_TIME))
        chosen_dates = np.array(dates) if stretches >= len(dates) else np.take(dates, next_date, mode="clip")
        times = chosen_dates * (1 - SAME_TIME)
    times = np.unique(times.astype(float32))
    rows_before = np.searchsorted(np.sort(time), times)
    rows_within = np.diff(rows_before, append=len(time))
    return times[(rows_before > 0) & (rows_within > 0)]


def _cuts(values: ndarray, parts: int) -> ndarray:
    cuts = np.quantile(values, np.arange(1, parts) / parts, method="lower")
    is_new = np.diff(cuts, prepend=-np.inf) > 0
    leaves_rows_above = cuts < values.max()
    return np.sort(np.where(is_new & leaves_rows_above, cuts, np.inf))


@dataclass(frozen=True, eq=False)
class Regression:
    pieces: Pieces
    polynomials: Polynomials  # piece by piece, and in each move by move
    low: ndarray  # (pieces, variables)
    high: ndarray

    @property
    def moves(self) -> int:
        return len(self.polynomials.centre) // len(self.pieces)

    def __call__(self, time: ndarray, variables: ndarray, wanted: ndarray) -> ndarray:
        """The fit for every move, of shape (moves, rows). It is 0 where a row is not wanted."""
        piece, held = self._located(time, variables)
        return self.polynomials.in_groups(self.moves, held, piece, wanted)

    def of_moves(self, moves: ndarray, time: ndarray, variables: ndarray, wanted: ndarray) -> ndarray:
        """The fit for a few given moves in each row; both have shape (few, rows)."""
        piece, held = self._located(time, variables)
        first = piece * int32(self.moves)
        return np.array(
            [self.polynomials(held, first + np.maximum(move, 0), wanted & (move != STAY)) for move in moves]
        )

    def _located(self, time: ndarray, variables: ndarray) -> tuple[ndarray, ndarray]:
        """Each row's piece, and its variables within that piece's range."""
        piece = self.pieces(time, variables[0])
        return piece, held_within(np.ascontiguousarray(variables), piece, self.low, self.high)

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
    """Regressions of any targets on one set of rows. More rows get more pieces, so the fit can follow any shape.

    `dates` are the only times at which rows can lie, if there are such. Where time does not matter, it is not cut.
    """

    def __init__(
        self,
        time: ndarray,
        variables: ndarray,
        weights: tuple[int, ...],
        dates: Sequence[float],
        time_matters: bool,
        workers: Workers,
    ) -> None:
        weights, degree = _richest_basis(weights)
        rows_per_term = len(time) // count_monomials(weights, degree)
        affordable = rows_per_term // _PIECE_ROWS_PER_TERM
        stretches = _count_stretches(rows_per_term, affordable, len(dates)) if time_matters else 1
        levels = int(np.clip(affordable // stretches, 1, _LEVELS))

        self._pieces = Pieces.of(time, variables[0], dates, stretches, levels)
        piece = self._pieces(time, variables[0])
        self._rows = [np.flatnonzero(piece == number) for number in range(len(self._pieces))]
        self._systems = []
        self._low = np.zeros((len(self._pieces), len(variables)), float32)
        self._high = np.zeros_like(self._low)
        for number, rows in enumerate(self._rows):
            part = variables[:, rows]
            self._systems.append(LeastSquares(part, weights, degree, workers, _ROWS_PER_TERM))
            if len(rows):
                self._low[number] = part.min(axis=1)
                self._high[number] = part.max(axis=1)

    def fit(self, targets: ndarray) -> Regression:
        """The targets have shape (moves, rows)."""
        fits = [system.fit(targets[:, rows]) for system, rows in zip(self._systems, self._rows, strict=True)]
        return Regression(self._pieces, Polynomials.stack(fits), self._low, self._high)


def _richest_basis(weights: tuple[int, ...]) -> tuple[tuple[int, ...], int]:
    """The highest degree that has few enough terms, and weights with which every variable still enters."""
    for degree in range(_MOST_DEGREE, 1, -1):
        capped = tuple(min(weight, degree) for weight in weights)
        if count_monomials(capped, degree) <= _MOST_TERMS:
            break
    return capped, degree


def _count_stretches(rows_per_term: int, affordable_pieces: int, dates: int) -> int:
    if 0 < dates <= rows_per_term // _DATE_ROWS_PER_TERM:
        return dates
    return max(1, affordable_pieces // _LEVELS)
