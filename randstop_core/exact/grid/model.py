"""A problem as the grid sees it."""

import math

import numpy as np
from numpy import ndarray

from ...game import Game
from ...models.assets import GBM
from .amounts import Amounts
from .buyers import Buyers, out_of_reach
from .cases import Cases, Cells, Drawn
from .draws import Sequence
from .lattice import Lattice, NoPrice
from .lognormal import DriftingLogPrices, StretchedLogPrices
from .own_price import OwnPrices

MAX_WORK = 1_000_000_000  # time steps x nodes x modes x counts of opportunities left: a minute or two

_WORK_ON_DRAWS = 2**29  # at a resolution of 1, in moves that are tried
_WORK_OF_A_DRAW = 10  # calling the offer's function takes about as long as trying this many moves
_ENOUGH_DRAWS = 2**22  # at one node, over all times
_VALUES_AT_ONCE = 2**22
_SMALLEST_BLOCK = 8


class Model:
    """The parts of a problem at one resolution.

    The coarse twins that measure the error are numbered from 1. Each has other draws for its offers.

    Values of waiting have shape (modes, layers, nodes). If Poisson arrivals have to be counted up to a `limit`, layer k
    has k opportunities left. Otherwise there is one layer.
    """

    def __init__(self, problem: Game, resolution: float, twin: int = 0) -> None:
        _check_assets(problem)
        self.problem = problem
        self.modes = problem.modes
        self.resolution = resolution
        self._twin = twin
        self.is_reported = twin == 0
        self._values_at_once = _VALUES_AT_ONCE / (8 if twin else 1)  # so a twin has fewer draws even at this limit
        self.buyers = Buyers.of(problem, resolution)
        self.amounts = Amounts(problem)
        self.money = self.amounts.money
        self.limit = _limit(problem, self.buyers)
        self.layers = 1 if self.limit is None or problem.endless else self.limit + 1
        self.lattice = self._lattice()
        if self.amounts.are_random and problem.assets is not None and not self.lattice.diffuses:
            raise ValueError(
                f"assets={problem.assets!r} has no volatility, which a grid needs beside Offers: write the price into "
                "the offers and pass assets=None, or use solve."
            )

    def _lattice(self) -> Lattice:
        problem = self.problem
        if problem.assets is None:
            return NoPrice()
        if problem.assets is not problem.asset_model:
            return OwnPrices(problem, self.buyers, self.resolution)
        if problem.endless:
            return StretchedLogPrices(problem, self.amounts, self.buyers, self.resolution)
        return DriftingLogPrices(problem, self.amounts, self.buyers, self.limit, self.resolution)

    def gains(self, times: ndarray) -> Cells | Drawn:
        """The gains of the moves, for opportunities at about these times."""
        if self.amounts.are_random:
            return Drawn(self.amounts, self.lattice, self._block(len(times)), self._twin)
        return Cells(self.amounts.gains, self.lattice, times, self.amounts.may_jump)

    def gains_at_start(self) -> Cases:
        """The gains of the moves at time 0 and the starting price, as if that were the only node."""
        x0 = np.array([self.problem.asset_model.x0])
        if not self.amounts.are_random:
            return Cases(self.amounts.gains(0.0, x0))
        block = 2 ** int(math.log2(self._values_at_once / (_WORK_OF_A_DRAW + self.modes.moves)))
        uniforms = Sequence(self.amounts.draws + 1, block, self._twin).take(1)
        return Cases(self.amounts.gains(0.0, x0.repeat(block, axis=0), uniforms), np.array([block]))

    def incomes(self, times: ndarray) -> Cells:
        """The incomes that are functions, at about these times."""
        return Cells(self.amounts.incomes, self.lattice, times, bool(self.money.income.functions))

    def income_at(self, incomes: Cells, time: float) -> ndarray:
        """What each mode earns beyond its steady income; shape (modes, nodes)."""
        cases = incomes.at(time)
        return self.money.income.for_modes(cases.mean(cases.amounts))

    def leftover(self) -> ndarray:
        """What each mode is worth at the horizon; shape (modes, nodes)."""
        horizon, otherwise = self.problem.horizon, self.money.otherwise
        cases = Cells(self.amounts.leftovers, self.lattice, np.array([horizon]), bool(otherwise.functions)).at(horizon)
        return otherwise.for_modes(cases.mean(cases.amounts))

    def _block(self, times: int) -> int:
        """How many draws each node gets at each of so many times: a power of two."""
        nodes = len(self.lattice.nodes)
        moves = self.modes.moves * self.layers
        affordable = _WORK_ON_DRAWS / (nodes * (_WORK_OF_A_DRAW + moves))
        in_all = self.resolution**2 * min(affordable, _ENOUGH_DRAWS)
        block = min(in_all / times, self._values_at_once / (nodes * (moves + 1)))
        return 2 ** int(math.log2(max(block, _SMALLEST_BLOCK)))

    def check_work(self, steps: int) -> None:
        values = self.modes.moves * self.layers * len(self.lattice.nodes)
        if self.amounts.are_random:
            values *= _SMALLEST_BLOCK
        if steps * values > MAX_WORK:
            raise ValueError(
                f"opportunities={self.problem.opportunities} and {self.modes.moves} rights or moves at "
                f"resolution={self.resolution} take {steps:,} steps of {values:,} values, over the limit of "
                f"{MAX_WORK:,} in all: lower the resolution or the rate, or use solve."
            )


def _check_assets(problem: Game) -> None:
    assets = problem.assets
    if assets is None:
        return
    is_own = assets is not problem.asset_model
    if len(problem.asset_model.x0) != 1 or not (is_own or isinstance(assets, GBM)):
        raise ValueError(
            f"assets={assets!r} cannot go on a grid, which needs one asset: a GBM, or your own with one column. "
            "Use solve."
        )
    if is_own and hasattr(assets, "at_arrival"):
        raise ValueError(f"assets={assets!r} has an `at_arrival`, which cannot go on a grid: use solve.")


def _limit(problem: Game, buyers: Buyers) -> int | None:
    """The number of opportunities, if Poisson arrivals can use them up. Dates are counted by their number."""
    limit = problem.opportunities
    if limit is None or buyers.total == 0 or limit > out_of_reach(buyers.total):
        return None
    return limit
