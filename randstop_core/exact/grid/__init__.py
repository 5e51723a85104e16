"""One price or none, without Monte Carlo: Bellman's principle on a grid.

Let W be the value of waiting in each mode, at a time and a price, in the money of that day. An opportunity turns W
into best(W): the larger of W, and of each move's gain plus the W of its target. With random offers that is a mean over
the offers. Between opportunities the price follows its own generator L. Arrivals at the rate lambda bring a jump J of
the price, if any, and then an opportunity. With the discount r,

    -dW/dt = L W - r W + income + lambda (J best(W) - W).

Dates apply J best once each, in place of the last term. With K opportunities there is one such equation for each
number k still to come, and best is taken of the W for k - 1. Rights are modes in a chain.

`backward` follows the equation from the horizon to the start, and `stationary` solves it without a horizon. Both work
on a `Model`: the nodes of a `lattice`, the `buyers`, and the `amounts` that are paid, as `cases` at each node.
"""

from .solution import GridSolution
from .solve import solve_grid

__all__ = ["GridSolution", "solve_grid"]
