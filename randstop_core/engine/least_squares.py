"""Least squares on a polynomial basis, in double precision, that cannot go singular."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy import float32, ndarray
from numpy.typing import ArrayLike

from .compiler import summing_kernel
from .polynomials import Polynomials, Terms, monomials
from .workers import Workers, is_cluster, run, stop_if_cancelled

_RIDGE = 1e-9  # far too small to bias a fit, but enough to share the weight between collinear terms
_CHUNK_ENTRIES = 65_536
_TASK_ROWS = 32_768


class LeastSquares:
    """Regressions on one set of rows, given as variables of shape (variables, rows).

    A constant variable is left out, and the degree is lowered until there are enough rows for each term. With a
    handful of rows the fit is their mean, and with none it is 0.
    """

    def __init__(
        self, variables: ndarray, weights: tuple[int, ...], degree: int, workers: Workers = 1, rows_per_term: int = 10
    ) -> None:
        self._terms, self._rows = monomials(weights, degree), variables.shape[1]
        self._workers = None if is_cluster(workers) else workers
        self._centre, self._scale = standardisation(variables)
        self._standardised = (variables - self._centre[:, None]) * self._scale[:, None]
        self._used: ndarray = self._terms.exponents[:, self._scale == 0].sum(axis=1) == 0
        degrees = self._terms.exponents @ np.array(weights, int)
        while degree and self._used.sum() * rows_per_term > self._rows:
            degree -= 1
            self._used &= degrees <= degree
        self._gram: ndarray | None = None
        self._target, self._moments = np.zeros((1, self._rows), float32), np.zeros((int(self._used.sum()), 1))

    def fit(self, target: ndarray) -> Polynomials:
        """A polynomial for each row of the target. A second fit visits only the rows whose target has changed."""
        target, first_fit = np.atleast_2d(target), self._gram is None
        changed = np.arange(self._rows) if first_fit else np.flatnonzero((target != self._target).any(axis=0))
        pairs, place_in_pairs = _distinct_pairs(self._terms, self._used.tobytes())
        gram, moments = np.zeros(len(pairs)), np.zeros((len(self._moments), len(target)))

        def sums(first: int) -> tuple[ndarray, ndarray]:
            products, with_target = np.zeros_like(gram), np.zeros_like(moments)
            for rows, design in self._designs(changed[first : first + _TASK_ROWS]):
                with_target += design @ np.subtract(target[:, rows], self._target[:, rows], dtype=float).T
                if first_fit:
                    _add_dot_products(design, pairs, products)
            return products, with_target

        for products, with_target in run(sums, range(0, len(changed), _TASK_ROWS), self._workers):
            gram += products
            moments += with_target
        self._gram = gram[place_in_pairs] if self._gram is None else self._gram
        self._target, self._moments = target, self._moments + moments
        coefficients = np.zeros((len(target), len(self._terms)), float32)
        coefficients[:, self._used] = solve_normal_equations(self._gram, self._moments).T
        centre, scale, used = (np.tile(row, (len(target), 1)) for row in (self._centre, self._scale, self._used))
        return Polynomials(self._terms, centre, scale, coefficients, used)

    def _designs(self, chosen: ndarray) -> Iterator[tuple[slice | ndarray, ndarray]]:
        stop_if_cancelled()
        chunk = 8 * (max(64, _CHUNK_ENTRIES // 8 // len(self._moments)) | 1)  # an odd number of cache lines
        for start in range(0, len(chosen), chunk):
            part = chosen[start : start + chunk]
            rows = slice(part[0], part[-1] + 1) if part[-1] - part[0] < len(part) else part
            yield rows, self._terms.design(self._standardised[:, rows].astype(float, order="C"), self._used)


@functools.lru_cache(maxsize=16)
def _distinct_pairs(terms: Terms, used: bytes) -> tuple[ndarray, ndarray]:
    """Most entries of a Gram matrix repeat others, as x * x**3 repeats x**2 * x**2.

    Returns a pair of the used terms for each distinct product, and for each entry of the matrix the place of its pair.
    """
    exponents = terms.exponents[np.frombuffer(used, bool)].astype(np.uint64)
    # A random linear code for each monomial. That of a product is then the sum of its factors' codes.
    codes = exponents @ np.random.default_rng(0).integers(2**64, size=exponents.shape[1], dtype=np.uint64)
    _, first_entries, places = np.unique(np.add.outer(codes, codes).ravel(), return_index=True, return_inverse=True)
    row_by_row = np.argsort(first_entries)
    pairs = np.column_stack(np.divmod(first_entries[row_by_row], len(codes)))
    return pairs, np.argsort(row_by_row)[places].reshape(len(codes), len(codes))


@summing_kernel
def _add_dot_products(design: ndarray, pairs: ndarray, totals: ndarray) -> None:
    for k in range(len(pairs)):
        left, right, total = design[pairs[k, 0]], design[pairs[k, 1]], 0.0
        for i in range(len(left)):
            total += left[i] * right[i]
        totals[k] += total


def standardisation(variables: ndarray) -> tuple[ndarray, ndarray]:
    """Each variable's mean and inverse standard deviation; 0 for the latter if it only varies by rounding."""
    centre, scale = np.zeros((2, len(variables)), float32)
    if rows := variables.shape[1]:
        sample = variables[:, :: 1 + rows // 8_192].astype(float, order="C")  # conditioning needs no more than these
        centre[:], spread = sample.mean(axis=1), sample.std(axis=1)
        varies = spread > 1e-6 * np.abs(centre) + 1e-36
        scale[varies] = 1 / spread[varies]
    return centre, scale


def solve_normal_equations(
    gram: ndarray, moments: ndarray, ridge: float = _RIDGE, least_norm: ArrayLike = 0
) -> ndarray:
    """A column of coefficients for each of moments. The ridge is relative to each term's norm, or to `least_norm`."""
    norms = np.maximum(np.sqrt(np.diag(gram)), least_norm)[:, None]
    norms[norms == 0] = 1
    return np.linalg.solve(gram / (norms * norms.T) + ridge * np.eye(len(gram)), moments / norms) / norms
