"""The grid with modes, with incomes that are functions, and with a user's own asset.

Expected values are from tests/reference/README.md, and good to 0.05%, unless a test says otherwise.
"""

import math
import pickle
from itertools import permutations

import numpy as np
import pytest
from control import Linear, Party, Reverting

import randstop_core as rs
from randstop_core.exact import solve_grid

OPEN, CLOSE = ("idle", "running"), ("running", "idle")
PLANT = rs.Control(
    rs.GBM(100, 0, 0.3),
    rs.Poisson(4),
    {OPEN: -20, CLOSE: -5},
    horizon=5,
    start="idle",
    income={"running": Linear(-100, 1)},
    discount=0.05,
)
FOR_EVER = PLANT.replace(assets=rs.GBM(100, 0, 0.2), arrivals=rs.Poisson(2), horizon=math.inf, discount=0.2)


def near(expected):
    return pytest.approx(expected, rel=5e-4)


class Lognormal:
    """A GBM without drift, whose variance so far is `clock(time)`."""

    x0 = 100.0

    def __init__(self, clock):
        self.clock = clock

    def step(self, time, prices, elapsed, random):
        variance = (self.clock(time + elapsed) - self.clock(time))[:, None]
        return prices * np.exp(np.sqrt(variance) * random.normal(1) - variance / 2)


@pytest.mark.parametrize(
    ("plant", "values", "band"),
    [
        (PLANT, [53.90, 59.50], [118.8, 86.55]),
        (FOR_EVER, [58.20, 62.97], [114.4, 90.8]),
        (FOR_EVER.replace(assets=Lognormal(lambda time: 0.04 * time)), [58.20, 62.97], [114.4, 90.8]),
    ],
)
def test_the_plant(plant, values, band):
    grid = solve_grid(plant, resolution=0.5)
    assert grid.mode_values == near(dict(zip(OPEN, values, strict=True)))
    assert [grid.move_boundaries[move][0] for move in (OPEN, CLOSE)] == near(band)
    assert np.interp(band[0], grid.prices, grid.asking_prices(OPEN)[0]) == pytest.approx(-20, abs=0.1)
    assert grid.value == grid.mode_values["idle"]
    assert grid.boundary[0] == grid.move_boundaries[OPEN][0]


def test_the_trader():
    moves = {(old, new): Linear(-0.05 * abs(new - old), old - new) for old, new in permutations((-1, 0, 1), 2)}
    closing = {held: Linear(-0.05, held) for held in (-1, 1)}
    trader = rs.Control(Reverting(0, 0, 2, 1, in_logs=False), rs.Poisson(10), moves, 2, start=0, otherwise=closing)
    assert solve_grid(trader, resolution=0.25).value == near(0.8670)


def test_the_store():
    buy, sell = Linear(-0.2, -1), Linear(-0.2, 1)
    moves = {(held, held + 1): buy for held in range(10)} | {(held + 1, held): sell for held in range(10)}
    store = rs.Control(Reverting(20, 20, 4, 0.6, in_logs=True), rs.Poisson(25), moves, 2, start=0, discount=0.05)
    grid = solve_grid(store, resolution=0.25)
    assert [grid.value, grid.mode_values[10]] == pytest.approx([42.97, 243.46], abs=0.02 + grid.error)
    assert grid.error < 0.005 * grid.value


def test_the_parties():
    chances = {1: (0, 0.5), 2: (0.5, 0.8), 4: (0.8, 1)}
    offers = {size: rs.Offers(Party(size, between)) for size, between in chances.items()}
    moves = {(left, left - size): offer for left in range(31) for size, offer in offers.items() if size <= left}
    grid = solve_grid(rs.Control(None, rs.Poisson(30), moves, 1, start=30), resolution=0.25)
    assert grid.value == near(3_461.7)
    assert grid.move_boundaries[30, 29][0] == grid.asking_prices((30, 29))[0, 0] == near(90.99)


def test_rent_that_follows_the_price():
    terms = {"income": lambda time, prices: np.minimum(0.08 * prices[:, 0], 7), "otherwise": Linear(0, 0.8)}
    let = rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(2), Linear(0, 1), 3, discount=0.06, **terms)
    assert solve_grid(let, resolution=0.25).value == near(101.083)


@pytest.mark.parametrize("discount", [0, 0.3])
@pytest.mark.parametrize("incomes", [(3, 3), (-1, 4)])
def test_a_steady_income_is_the_same_as_a_function(discount, incomes):
    terms = {"moves": {OPEN: Linear(-110, 1), CLOSE: -5}, "arrivals": rs.Bermudan([1, 2]), "discount": discount}
    numbers = PLANT.replace(income=dict(zip(OPEN, incomes, strict=True)), **terms)
    functions = numbers.replace(income={mode: Linear(amount, 0) for mode, amount in numbers.income.items()})
    one, other = (solve_grid(each, resolution=0.25) for each in (numbers, functions))
    np.testing.assert_allclose(one.mode_continuations["running"], other.mode_continuations["running"], atol=1e-3)
    assert one.mode_values == pytest.approx(other.mode_values, abs=1e-3)


def test_a_move_that_is_not_always_on_offer():
    def open_early(time, prices):
        return np.where((time < 0.3) & (prices[:, 0] > 0), 1, -np.inf)

    grid = solve_grid(PLANT.replace(moves={OPEN: open_early}, income={}, discount=0), resolution=0.25)
    assert grid.value == pytest.approx(-math.expm1(-4 * 0.3), rel=1e-4)  # the chance of a crew in time


def test_an_income_that_jumps_with_the_price():
    """The log price has no drift, so it is above its start half of the time."""
    digital = {"idle": lambda time, prices: prices[:, 0] > 100}
    plant = PLANT.replace(assets=rs.GBM(100, 0.02, 0.2), moves={OPEN: -100}, income=digital, discount=0)
    assert solve_grid(plant, resolution=0.25).value == pytest.approx(2.5, rel=1e-5)


def test_an_own_asset_may_look_at_the_clock():
    """Only the variance up to the one date matters."""
    european = rs.Problem(rs.GBM(100, 0, 0.2), rs.Bermudan([1]), rs.MaxCall(100), 1)
    own = solve_grid(european.replace(assets=Lognormal(lambda time: 0.04 * time**2)), resolution=0.5)
    assert own.value == pytest.approx(solve_grid(european, resolution=0.5).value, abs=own.error)
    assert own.error < 1e-3 * own.value


def test_a_solution_pickles_and_names_a_wrong_move():
    grid = pickle.loads(pickle.dumps(solve_grid(FOR_EVER, resolution=0.25)))
    assert grid.values is None and grid.times.tolist() == [0]
    with pytest.raises(ValueError, match="move='idle' is no move"):
        grid.asking_prices("idle")


class Own:
    x0 = 100.0

    def __init__(self, change):
        self.change = change

    def step(self, time, prices, elapsed, random):
        return prices + self.change(prices[:, 0], elapsed, random)[:, None]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, dt, random: np.sqrt(dt) * (random.normal() + random.normal()), "over one random number"),
        (lambda x, dt, random: (100 - x) * dt + np.sqrt(dt) * random.normal(), "do not add up"),  # Euler's step
        (lambda x, dt, random: -30.0 * (random.uniform() < -np.expm1(-0.1 * dt)), "do not add up"),  # a crash
    ],
)
def test_an_own_asset_that_the_grid_would_get_wrong_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        solve_grid(PLANT.replace(assets=Own(change)), resolution=0.25)
