"""Finite differences: two derivatives from the values at five points, and what the step may have done to them.

The estimates are those of the polynomial through all five points. The *bend* is how far they are from the estimates of
the nearest points alone, which is nearly the whole bias of those. What bias is left is smaller.
"""

from dataclasses import dataclass
from math import factorial

import numpy as np
from numpy import ndarray

from .paired import Sums

# In steps from the given value, the nearest first. One side has to do where the parameter is at the end of its range.
AROUND = (0, -1, 1, -2, 2)
ABOVE = (0, 1, 2, 3, 4)
BELOW = (0, -1, -2, -3, -4)

_CLEAR = 3  # standard errors


@dataclass(frozen=True)
class Stencil:
    centre: float
    step: float
    offsets: tuple[int, ...]

    @property
    def points(self) -> list[float]:
        return [self.centre + offset * self.step for offset in self.offsets]

    @property
    def weights(self) -> ndarray:
        """Of the points, for the two derivatives and then for their bends; shape (4, points)."""
        of_all = self._through(len(self.offsets))
        of_the_nearest = self._through(3 if self.offsets == AROUND else 4)
        return np.vstack([of_all, of_all - of_the_nearest])

    def _through(self, count: int) -> ndarray:
        """The weights for the two derivatives of the polynomial through the first so many points."""
        coefficients = np.linalg.inv(np.vander(self.offsets[:count], increasing=True))
        weights = [factorial(order) * coefficients[order] / self.step**order for order in (1, 2)]
        return np.pad(weights, ((0, 0), (0, len(self.offsets) - count)))


@dataclass(frozen=True, eq=False)
class Derivatives:
    """What the values at the points of a stencil say. Each array has the first derivative and then the second."""

    stencil: Stencil
    values: ndarray
    noise: ndarray  # their standard errors
    bends: ndarray  # without their signs
    noise_of_bends: ndarray

    @classmethod
    def of(cls, stencil: Stencil, sums: Sums) -> "Derivatives":
        return cls(stencil, sums.values[:2], sums.errors[:2], np.abs(sums.values[2:]), sums.errors[2:])

    def bends_more_than(self, share: float) -> bool:
        is_clear = self.bends > _CLEAR * self.noise_of_bends
        return bool((is_clear & (self.bends > share * np.abs(self.values))).any())

    def is_noisier_than(self, share: float) -> bool:
        return bool((self.noise > share * np.abs(self.values)).all())

    @property
    def errors(self) -> ndarray:
        """The noise, and an allowance for the bias of the step.

        A value is not smooth enough for its Taylor series where the points reach an exercise boundary, and five points
        are then little better than three. So three standard errors cover the whole bend, and on one side one does.
        """
        allowance = self.bends / _CLEAR if self.stencil.offsets == AROUND else self.bends
        return np.hypot(self.noise, allowance)
