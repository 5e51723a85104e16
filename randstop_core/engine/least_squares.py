"""Least squares on a polynomial basis, in double precision, that cannot go singular."""

from collections.abc import Iterator

import numpy as np
from numpy import float32, ndarray

from .polynomials import Polynomials, monomials
from .workers import Workers, is_cluster, run, stop_if_cancelled

_ROWS_PER_TERM = 10
_RIDGE = 1e-9  # far too small to bias a fit, but enough to share the weight between collinear terms
_CHUNK_ENTRIES = 65_536
_TASK_ROWS = 32_768


class LeastSquares:
    """Regressions on one set of rows, given as variables of shape (variables, rows).

    A constant variable is left out, and the degree is lowered until there are ten rows for each term. With a handful
    of rows the fit is their mean, and with none it is 0.
    """

    def __init__(self, variables: ndarray, weights: tuple[int, ...], degree: int, workers: Workers = 1) -> None:
        self._terms, self._rows = monomials(weights, degree), variables.shape[1]
        self._workers = None if is_cluster(workers) else workers
        self._centre, self._scale = standardisation(variables)
        self._standardised = (variables - self._centre[:, None]) * self._scale[:, None]
        self._used: ndarray = self._terms.exponents[:, self._scale == 0].sum(axis=1) == 0
        degrees = self._terms.exponents @ np.array(weights, int)
        while degree and self._used.sum() * _ROWS_PER_TERM > self._rows:
            degree -= 1
            self._used &= degrees <= degree
        self._gram: ndarray | None = None

    def fit(self, target: ndarray) -> Polynomials:
        """A second fit reuses the products of the terms with each other, which are most of the work."""
        size = int(self._used.sum())
        gram, moments = np.zeros((size, size)), np.zeros(size)

        def sums(first: int) -> tuple[ndarray, ndarray]:
            products, with_target = np.zeros((size, size)), np.zeros(size)
            for rows, design in self._designs(first):
                with_target += design @ target[rows]
                if self._gram is None:
                    products += design @ design.T
            return products, with_target

        for products, with_target in run(sums, range(0, self._rows, _TASK_ROWS), self._workers):
            gram += products
            moments += with_target
        if self._gram is None:
            self._gram = gram
        coefficients = np.zeros(len(self._terms), float32)
        coefficients[self._used] = solve_normal_equations(self._gram, moments)
        return Polynomials(self._terms, self._centre[None], self._scale[None], coefficients[None], self._used[None])

    def _designs(self, first: int) -> Iterator[tuple[slice, ndarray]]:
        stop_if_cancelled()
        chunk, end = max(512, _CHUNK_ENTRIES // int(self._used.sum())), min(first + _TASK_ROWS, self._rows)
        for start in range(first, end, chunk):
            rows = slice(start, min(start + chunk, end))
            yield rows, self._terms.design(self._standardised[:, rows].astype(float), self._used)


def standardisation(variables: ndarray) -> tuple[ndarray, ndarray]:
    """Each variable's mean and inverse standard deviation; 0 for the latter if it only varies by rounding."""
    centre, scale = np.zeros((2, len(variables)), float32)
    for v, row in enumerate(variables if variables.shape[1] else ()):
        sample = row[:: 1 + len(row) // 8_192].astype(float)  # conditioning needs no more precision than this
        centre[v], spread = sample.mean(), sample.std()
        if spread > 1e-6 * abs(centre[v]) + 1e-36:
            scale[v] = 1 / spread
    return centre, scale


def solve_normal_equations(gram: ndarray, moments: ndarray, ridge: float = _RIDGE) -> ndarray:
    norms = np.sqrt(np.diag(gram))
    norms[norms == 0] = 1
    return np.linalg.solve(gram / np.outer(norms, norms) + ridge * np.eye(len(gram)), moments / norms) / norms
