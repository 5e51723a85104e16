"""What `solve_grid` returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from numpy import ndarray

Move = tuple[Hashable, Hashable]


@dataclass(frozen=True, eq=False)
class GridSolution:
    """`solve_grid` returns the value, and the optimal decision at each of m times and n prices.

    Each value is in the money of its own time, or in that of time 0 for a reward with a discount of its own. `value`,
    `continuation`, `surface` and `boundary` are for the starting mode, which in a `Problem` has all rights left. With
    Poisson arrivals and K opportunities, a decision has all K still ahead of it: for the i-th arrival, solve with
    ``opportunities=K - i``.

    Attributes
    ----------
    value : float
        The optimal value at time zero.
    error : float
        How far it moves when the resolution is halved. The true error is usually smaller. With `Offers`, your own
        asset or no horizon, the distance to a second coarse grid is added.
    times : shape (m,)
        From zero to the horizon. For Bermudan arrivals, those two and the dates. Without a horizon, zero alone.
    prices : shape (n,)
        The range that the price is likely to visit. For a `GBM` they are evenly spaced in their logarithm. Without
        assets there are none, and the arrays below have n = 1.
    continuation : shape (m, n)
        C, the value of waiting.
    surface : shape (m, n)
        Y, the larger of C and the value of the best move. It is optimal to move where it exceeds C. With `Offers`, or
        without assets, it is C.
    boundary : shape (m,)
        The price at which a move begins to beat waiting: the nearest to ``x0`` if there are several, and NaN if there
        is none among `prices`. It is also NaN for a price with `Offers`, where the offer decides. Without assets it is
        the asking price. In a `Control` it is for the first move from the starting mode.
    values : shape (rights,)
        The value with 1, 2, ... rights left. It is None for a `Control`.
    boundaries : shape (rights, m)
        The boundary with 1, 2, ... rights left. It is None for a `Control`.
    mode_values : dict
        ``{mode: value}`` for a start in each mode. In a `Problem`, a mode is the number of rights left.
    mode_continuations : dict
        ``{mode: continuation}``, each of shape (m, n).
    move_boundaries : dict
        ``{(from_mode, to_mode): boundary}``, each of shape (m,).
    """

    value: float
    times: ndarray = field(repr=False)
    prices: ndarray = field(repr=False)
    continuation: ndarray = field(repr=False)
    surface: ndarray = field(repr=False)
    boundary: ndarray = field(repr=False)
    values: ndarray | None = field(default=None, repr=False)
    boundaries: ndarray | None = field(default=None, repr=False)
    error: float | None = None
    mode_values: dict[Hashable, float] | None = field(default=None, repr=False)
    mode_continuations: dict[Hashable, ndarray] | None = field(default=None, repr=False)
    move_boundaries: dict[Move, ndarray] | None = field(default=None, repr=False)

    def asking_prices(self, move: Move) -> ndarray:
        """Return the least that a move must pay: the value of waiting in its first mode, less that in its second.

        Parameters
        ----------
        move
            The pair ``(from_mode, to_mode)``. In a `Problem`, a sale with 3 rights left is ``(3, 2)``.

        Returns
        -------
        ndarray
            Of shape (m, n): a row for each of `times`, and a column for each of `prices`.

        Examples
        --------
        >>> offers = rs.Offers(lambda time, prices, random: 100 * random.uniform())
        >>> grid = rs.exact.solve_grid(rs.Problem(None, rs.Bermudan([1]), offers, horizon=1))
        >>> grid.asking_prices((1, 0)).round(1).tolist()
        [[50.0], [0.0]]
        """
        if self.mode_continuations is None or self.move_boundaries is None:
            raise ValueError("This solution was stored without its asking prices: call solve_grid again.")
        if not isinstance(move, tuple) or move not in self.move_boundaries:
            example = next(iter(self.move_boundaries))
            raise ValueError(f"move={move!r} is no move of this problem: pass a pair of modes, such as {example!r}.")
        source, target = move
        return self.mode_continuations[source] - self.mode_continuations[target]
