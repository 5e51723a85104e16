"""Polynomials in standardised variables: their terms, their design matrices, and their values on a batch."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy import float32, int32, ndarray, uint32

from .compiler import inline, kernel
from .vector_math import aligned, multiply_add

MAX_TERMS = 2_000
_BLOCK = 512
_COUNTERS = 4


@dataclass(frozen=True, eq=False)
class Terms:
    """Monomials in depth-first order: each is the latest one of a degree less, times one more variable."""

    exponents: ndarray  # (terms, variables)
    depth: ndarray
    factor: ndarray

    def __len__(self) -> int:
        return len(self.depth)

    def design(self, standardised: ndarray, used: ndarray | slice = slice(None)) -> ndarray:
        """The used monomials, in the precision of the variables, of shape (terms, rows)."""
        return _design(standardised, self.depth[used], self.factor[used])


def count_monomials(weights: tuple[int, ...], degree: int) -> int:
    of_degree = [1] + [0] * degree
    for weight in weights:
        for total in range(weight, degree + 1):
            of_degree[total] += of_degree[total - weight]
    return sum(of_degree)


@functools.lru_cache(maxsize=64)
def monomials(weights: tuple[int, ...], degree: int) -> Terms:
    """All monomials up to a degree, in which each variable counts with its weight."""

    def extend(factors: tuple[int, ...], left: int) -> Iterator[tuple[int, ...]]:
        yield factors
        for variable in range(factors[-1] if factors else 0, len(weights)):
            if weights[variable] <= left:
                yield from extend((*factors, variable), left - weights[variable])

    if (count := count_monomials(weights, degree)) > MAX_TERMS:
        raise ValueError(
            f"degree={degree} gives {count:,} terms, over {MAX_TERMS:,}: lower it, or use fewer variables."
        )
    terms = list(extend((), degree))
    exponents = np.array([np.bincount(np.array(factors, int), minlength=len(weights)) for factors in terms])
    last_factors = [factors[-1] if factors else 0 for factors in terms]
    return Terms(exponents, exponents.sum(axis=1).astype(int32), np.array(last_factors, int32))


@dataclass(frozen=True, eq=False)
class Polynomials:
    """One or more polynomials with the same terms, each in its own (variables - centre) * scale."""

    terms: Terms
    centre: ndarray  # (polynomials, variables)
    scale: ndarray
    coefficients: ndarray  # (polynomials, terms)
    used: ndarray

    @classmethod
    def stack(cls, parts: Sequence["Polynomials"]) -> "Polynomials":
        fields = zip(*((part.centre, part.scale, part.coefficients, part.used) for part in parts), strict=True)
        return cls(parts[0].terms, *map(np.concatenate, fields))

    def __call__(self, variables: ndarray, which: ndarray | None = None, wanted: ndarray | None = None) -> ndarray:
        """Polynomial which[i] at variables[:, i]; 0 where there is no such polynomial, or wanted[i] is false."""
        count = variables.shape[1]
        which = np.zeros(count, int32) if which is None else which
        wanted = np.ones(count, bool) if wanted is None else wanted
        order, starts = _group(which, wanted, len(self.centre))
        return _evaluate(
            np.ascontiguousarray(variables), order, starts, self.centre, self.scale, self.coefficients, self.used,
            self.terms.depth, self.terms.factor,
        )  # fmt: skip

    def in_groups(self, size: int, variables: ndarray, group: ndarray, wanted: ndarray) -> ndarray:
        """All `size` polynomials of group[i] at variables[:, i]; shape (size, rows). A group shares its monomials."""
        if size == 1:
            return self(variables, group, wanted)[None]
        order, starts = _group(group, wanted, len(self.centre) // size)
        return _evaluate_groups(
            np.ascontiguousarray(variables), order, starts, self.centre, self.scale, self.coefficients, self.used,
            self.terms.depth, self.terms.factor, size,
        )  # fmt: skip


@kernel
def _design(variables: ndarray, depth: ndarray, factor: ndarray) -> ndarray:
    out, latest = aligned(len(depth), variables.shape[1], variables.dtype), np.zeros(len(depth), int32)
    out[0] = 1
    for term in range(1, len(depth)):
        row, parent, x = out[term], out[latest[depth[term] - 1]], variables[factor[term]]
        latest[depth[term]] = term
        for i in range(len(row)):
            row[i] = parent[i] * x[i]
    return out


@kernel
def held_within(variables: ndarray, which: ndarray, low: ndarray, high: ndarray) -> ndarray:
    """Column i of the variables, cut to the range between the rows low[which[i]] and high[which[i]]."""
    out = np.empty_like(variables)
    for v in range(len(variables)):
        source, target = variables[v], out[v]
        least, most = low[:, v].copy(), high[:, v].copy()
        if len(low) == 1:
            for i in range(len(which)):
                target[i] = min(max(source[i], least[0]), most[0])
        else:
            for i in range(len(which)):
                target[i] = min(max(source[i], least[uint32(which[i])]), most[uint32(which[i])])
    return out


@kernel
def _group(which: ndarray, wanted: ndarray, groups: int) -> tuple[ndarray, ndarray]:
    """The wanted paths, ordered by their polynomial, so that each polynomial runs over a vector of them."""
    order = np.empty(len(which) + 1, uint32)
    lowest, highest = int32(groups), int32(0)
    for i in range(len(which)):
        lowest, highest = min(lowest, which[i]), max(highest, which[i])
    if lowest >= highest:  # as where every event is an opportunity
        starts, count = np.zeros(groups + 1, uint32), np.uint64(0)
        for i in range(len(which)):
            order[count] = i
            count += np.uint64(wanted[i])
        starts[lowest + 1 :] = count
        return order, starts
    # A counting sort. Each group has several counters, so that a path need not wait for its neighbour's count.
    counter = np.empty(len(which), uint32)
    for i in range(len(which)):
        own = min(which[i], int32(groups))
        group = uint32(own) if wanted[i] else uint32(groups)
        counter[i] = uint32(group * uint32(_COUNTERS)) | uint32(uint32(i) & uint32(_COUNTERS - 1))
    counts = np.zeros((groups + 1) * _COUNTERS, uint32)
    for i in range(len(which)):
        counts[counter[i]] += uint32(1)
    place = (counts.cumsum() - counts).astype(uint32)
    starts = place[::_COUNTERS].copy()
    for i in range(len(which)):
        at = place[counter[i]]
        order[at] = i
        place[counter[i]] = at + uint32(1)
    return order, starts


@kernel
def _evaluate(
    variables: ndarray,
    order: ndarray,
    starts: ndarray,
    centre: ndarray,
    scale: ndarray,
    coefficients: ndarray,
    used: ndarray,
    depth: ndarray,
    factor: ndarray,
) -> ndarray:
    out, width = np.zeros(variables.shape[1], float32), _BLOCK + 16  # rows a power of two apart would collide
    scratch = aligned(1 + len(variables) + depth.max() + 1, width, float32)
    scratch[:] = 1
    total, x, products = scratch[0], scratch[1 : 1 + len(variables)], scratch[1 + len(variables) :]
    for group in range(len(centre)):
        for first in range(starts[group], starts[group + 1], _BLOCK):
            block = order[first : min(first + _BLOCK, starts[group + 1])]
            lanes = -(-len(block) // 64) * 64  # whole vectors, so that no loop below needs a scalar remainder
            for v in range(len(variables)):
                source, target, shift, stretch = variables[v], x[v], centre[group, v], scale[group, v]
                for i in range(len(block)):
                    target[i] = (source[block[i]] - shift) * stretch
            total[:] = coefficients[group, 0]
            for term in range(1, len(depth)):
                if not used[group, term]:
                    continue
                parent, variable, weight = products[depth[term] - 1], x[factor[term]], coefficients[group, term]
                if term + 1 < len(depth) and depth[term + 1] > depth[term]:
                    product = products[depth[term]]
                    for i in range(lanes):
                        product[i] = value = parent[i] * variable[i]
                        total[i] = multiply_add(weight, value, total[i])
                else:  # nothing builds on this term, so it need not be stored
                    for i in range(lanes):
                        total[i] = multiply_add(weight, parent[i] * variable[i], total[i])
            for i in range(len(block)):
                out[block[i]] = total[i]
    return out


@inline
def combine(rows: ndarray, weights: ndarray, count: int, total: ndarray, lanes: int) -> None:
    """Write the weighted sum of so many rows. Three more rows must follow them, with the weight 0."""
    for i in range(lanes):
        total[i] = 0
    for k in range(0, count, 4):  # four rows for each load and store of the total
        a, b, c, d = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for i in range(lanes):
            partial = multiply_add(wb, b[i], multiply_add(wa, a[i], total[i]))
            total[i] = multiply_add(wd, d[i], multiply_add(wc, c[i], partial))


@kernel
def _evaluate_groups(
    variables: ndarray,
    order: ndarray,
    starts: ndarray,
    centre: ndarray,
    scale: ndarray,
    coefficients: ndarray,
    used: ndarray,
    depth: ndarray,
    factor: ndarray,
    size: int,
) -> ndarray:
    out = np.zeros((size, variables.shape[1]), float32)
    width = _BLOCK // 2
    x = np.zeros((len(variables), width), float32)
    design = aligned(len(depth) + 3, width + 16, float32)
    design[:] = 0
    weights = np.zeros(len(depth) + 3, float32)
    total = np.zeros(width, float32)
    latest = np.zeros(len(depth), int32)
    design[0] = 1
    for group in range(len(starts) - 1):
        head = group * size
        terms = np.flatnonzero(used[head])
        for first in range(starts[group], starts[group + 1], width):
            block = order[first : min(first + width, starts[group + 1])]
            lanes = -(-len(block) // 64) * 64
            for v in range(len(variables)):
                source, target, shift, stretch = variables[v], x[v], centre[head, v], scale[head, v]
                for i in range(len(block)):
                    target[i] = (source[block[i]] - shift) * stretch
            for k in range(1, len(terms)):
                row, parent, variable = design[k], design[latest[depth[terms[k]] - 1]], x[factor[terms[k]]]
                latest[depth[terms[k]]] = k
                for i in range(lanes):
                    row[i] = parent[i] * variable[i]
            for member in range(size):
                weights[:] = 0
                for k in range(len(terms)):
                    weights[k] = coefficients[head + member, terms[k]]
                combine(design, weights, len(terms), total, lanes)
                values = out[member]
                for i in range(len(block)):
                    values[block[i]] = total[i]
    return out
