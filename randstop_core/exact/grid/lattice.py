"""What the grid asks of a price, and the simplest case: there is none."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy import ndarray
from scipy import sparse

SHOWN_PRICES = 801

Average = Callable[[ndarray], ndarray]  # from values on the nodes, along the last axis, to their means after a change


def unchanged(values: ndarray) -> ndarray:
    return values


class Lattice(ABC):
    """Evenly spaced *places*, each of which stands for a price. The start is the node at place 0."""

    nodes: ndarray
    shown: ndarray  # the prices to report
    diffuses: bool  # whether the price spreads over a cell, and from one cell to the next

    @abstractmethod
    def prices(self, time: float, places: ndarray) -> ndarray:
        """The prices at these places, in the shape (places, assets) that a user's function expects."""

    @abstractmethod
    def places(self, time: float, prices: ndarray) -> ndarray:
        """The inverse of `prices`, for prices of shape (n,)."""


class TimedLattice(Lattice):
    """For a problem with a horizon."""

    own_jump_rate = 0.0

    @abstractmethod
    def diffusion(self, start: float, length: float) -> Average:
        """The mean over the price's continuous moves for this long."""

    def after_own_jump(self, values: ndarray) -> ndarray:
        return values

    def after_arrival_jump(self, values: ndarray) -> ndarray:
        return values


class SteadyLattice(Lattice):
    """For a problem without a horizon. Its matrices have shape (nodes, nodes)."""

    @abstractmethod
    def generator(self) -> sparse.csr_array:
        """L: from values on the nodes to the rate at which their mean changes between arrivals."""

    def arrival_jump(self) -> sparse.csr_array:
        """J: from values on the nodes to their mean after the jump at an arrival."""
        return sparse.csr_array(sparse.identity(len(self.nodes)))


class NoPrice(TimedLattice, SteadyLattice):
    """One node, at which nothing moves."""

    nodes = np.zeros(1)
    shown = np.empty(0)
    diffuses = False

    def prices(self, time: float, places: ndarray) -> ndarray:
        return np.empty((len(places), 0))

    def places(self, time: float, prices: ndarray) -> ndarray:
        return self.nodes

    def diffusion(self, start: float, length: float) -> Average:
        return unchanged

    def generator(self) -> sparse.csr_array:
        return sparse.csr_array((1, 1))


def nodes_between(low: float, high: float, spacing: float) -> ndarray:
    """The multiples of the spacing that cover this range."""
    return spacing * np.arange(np.floor(low / spacing), np.ceil(high / spacing) + 1)


def matrix_of(columns: ndarray, weights: ndarray) -> sparse.csr_array:
    """The square matrix whose row i gives weights[i] to the nodes columns[i]. Weights for one node add up."""
    rows = len(columns)
    starts = np.arange(rows + 1) * columns[0].size
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(rows, rows))


def normal_rule(spacing: float, reach: float) -> tuple[ndarray, ndarray]:
    """Evenly spaced standard normal scores, and their weights. For smooth functions this is all but exact."""
    scores = nodes_between(-reach, reach, spacing)
    density = np.exp(-(scores**2) / 2)
    return scores, density / density.sum()
