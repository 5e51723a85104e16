"""Control at random times. The typed values are in tests/reference/README.md."""

import itertools
import math
import pickle

import numpy as np
import problems
import pytest
from cases import assert_between, assert_holds, assert_near, every_kind

import randstop_core as rs

PLANT = problems.plant()
KNOWN = problems.under_control()
OPEN, CLOSE = ("idle", "running"), ("running", "idle")


def band(time, prices, mode):
    return np.where(prices[:, 0] > 115, "running", np.where(prices[:, 0] < 88, "idle", mode))


@pytest.fixture(scope="module")
def plant():
    return rs.solve(PLANT, tolerance=0.02, seed=1)


@pytest.mark.parametrize("name", ["a running plant, for ever", "a trader", "parties", "a flat that is let"])
def test_solve_holds_the_value(name):
    problem, exact = KNOWN[name]
    assert_holds(rs.solve(problem, tolerance=0.06, seed=1), exact, accuracy=0.0005 * exact)


def test_the_plant_has_its_value_and_its_band(plant):
    assert_holds(plant, 53.90, accuracy=0.03)
    assert plant.policy.move(PLANT, 0, [117.5, 120], mode="idle").tolist() == ["idle", "running"]
    assert plant.policy.move(PLANT, 0, [85.5, 87.5], mode="running").tolist() == ["idle", "running"]
    assert plant.policy.move(PLANT, 1, 100) == "idle"
    opening, closing = (plant.asking_price(0, 100, move=move, paths=10_000) for move in (OPEN, CLOSE))
    assert_near(opening, 53.90 - 59.50, accuracy=0.03)
    assert closing.value == pytest.approx(-opening.value)


def test_a_solution_pickles(plant):
    again = pickle.loads(pickle.dumps(plant))
    assert (
        again.interval == plant.interval and again.policy.problem == PLANT and hash(again.policy.problem) == hash(PLANT)
    )
    assert rs.lower_bound(PLANT, again, paths=1_000, seed=1) == rs.lower_bound(PLANT, plant.policy, paths=1_000, seed=1)


def test_workers_change_nothing():
    small = problems.store(2).replace(arrivals=rs.Poisson(3))
    one, three = (rs.solve(small, tolerance=0.04, seed=1, workers=workers) for workers in (1, 3))
    assert (one.lower, one.gap) == (three.lower, three.gap) and one.policy.mode_hedge


def test_a_rule_is_compared_and_bounded(plant):
    table = rs.compare(PLANT, {"best": plant.policy, "band": rs.Rule(band)}, paths=10_000, seed=1)
    assert table.difference["band"] < 4 * table.difference_stderr["band"] and table.difference["hindsight"] > 5
    lower = rs.lower_bound(PLANT, rs.Rule(band), paths=10_000, seed=1)
    assert table.value["band"] == pytest.approx(lower.value)
    never = rs.Rule(lambda time, prices, mode: mode)
    assert rs.lower_bound(PLANT, never, paths=100, seed=1).value == 0
    assert_between(lower, rs.duality_gap(PLANT, never, paths=200, inner_paths=20, seed=1), 53.90)


@pytest.mark.parametrize("name", every_kind())
def test_a_chain_of_modes_is_rights_in_every_kind_of_model(name):
    sale = every_kind()[name].replace(reward=rs.Put(110), rights=2, discount=0.1, income=-1, otherwise=2)
    sale = sale.replace(opportunities=None, stop_at_start=False, stop_at_horizon=False)
    money = {"income": {2: -2, 1: lambda time, prices: -1 + 0 * time}, "otherwise": {2: 4, 1: 2}, "discount": 0.1}
    chain = rs.Control(sale.assets, sale.arrivals, {(2, 1): rs.Put(110), (1, 0): rs.Put(110)}, 3, start=2, **money)
    rules = {
        "sale": (sale, rs.Rule(lambda time, prices, rights_left: prices.min(axis=1) < 70 + 10 * rights_left)),
        "chain": (chain, rs.Rule(lambda t, x, mode: np.maximum(mode - (x.min(axis=1) < 70 + 10 * mode), 0))),
    }
    tables = [rs.outcomes(*pair, paths=200, seed=1) for pair in rules.values()]
    assert tables[0].sold.tolist() == tables[1].moves.tolist() == (2 - tables[1]["mode"]).tolist()
    for column in ("earned", "hindsight"):
        np.testing.assert_allclose(tables[0][column], tables[1][column], atol=1e-3)
    gaps = [rs.duality_gap(*pair, paths=20, inner_paths=20, seed=1).value for pair in rules.values()]
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-3)


def test_hindsight_is_the_best_sequence_of_moves():
    trader = problems.trader().replace(arrivals=rs.Bermudan([0.5, 1, 1.5, 2]))
    table = rs.outcomes(trader, rs.Rule(lambda time, prices, mode: mode), paths=20, seed=1)
    for best, prices in zip(table.hindsight, rs.sample_paths(trader, paths=20, seed=1).prices[:, 1:, 0], strict=True):
        trades = np.diff([(0, *positions, 0) for positions in itertools.product((-1, 0, 1), repeat=4)])
        assert best == pytest.approx(
            (-trades @ [*prices, prices[-1]] - 0.05 * np.abs(trades).sum(axis=1)).max(), abs=1e-5
        )


@pytest.mark.parametrize("arrivals", [rs.Poisson(0), rs.Poisson(2), rs.Hawkes(1, 2, 1, 2), rs.Bermudan([1])], ids=repr)
def test_an_income_is_sampled_without_bias(arrivals):
    def rent(time, prices):
        return prices[:, 0] ** 2 / 100

    growth, keep = 0.3**2 - 0.4, rs.Threshold(1e9)  # that of the mean square, less the discount
    let = rs.Problem(rs.GBM(100, 0, 0.3), arrivals, rs.Put(1), 3, discount=0.4, income=rent)
    assert_near(rs.lower_bound(let, keep, paths=40_000, seed=1), 100 * math.expm1(3 * growth) / growth)
    if not isinstance(arrivals, rs.Bermudan):
        assert_near(rs.lower_bound(let.replace(horizon=math.inf), keep, paths=40_000, seed=1), -100 / growth)


def test_the_papers_methods_take_an_income_that_is_a_function():
    steady = rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(2), rs.Put(105), 2, discount=0.3, income=-2, otherwise=1)
    sampled, rule = steady.replace(income=lambda time, prices: -2 + 0 * time), rs.Threshold(8)

    def values(problem):
        return [
            rs.lower_bound(problem, rs.fit_thresholds(problem, paths=2_000, seed=1), paths=2_000, seed=1).value,
            rs.improvement_gain(problem, rule, paths=200, inner_paths=20, seed=1).value,
            rs.duality_gap(problem, rule, paths=100, inner_paths=20, seed=1).value,
            rs.exercise_statistics(problem, rule, paths=2_000, seed=1).value.value,
            rs.truncation_errors(problem, paths=2_000, seed=1)[1].value,
        ]

    assert values(sampled) == pytest.approx(values(steady), abs=1e-3)
    fitted = [(each, rs.fit_lsmc(each, paths=20_000, seed=1)) for each in (steady, sampled)]
    one, other = (rs.lower_bound(*pair, paths=20_000, seed=1) for pair in fitted)
    assert_near(one - other, 0)


def test_all_offers_of_an_opportunity_describe_one_buyer():
    seats = problems.parties(4).replace(arrivals=rs.Bermudan([1]))

    def take_any(time, prices, mode, reward):
        on_offer = np.array([reward[4, 4 - size] > 0 for size in (1, 2, 4)])
        assert (on_offer.sum(axis=0) == 1).all()
        return np.where(mode == 4, 4 - np.array([1, 2, 4]) @ on_offer, mode)

    assert_near(rs.lower_bound(seats, rs.Rule(take_any), paths=10_000, seed=1), 100 * (0.5 + 2 * 0.3 + 4 * 0.2))
    only_fours = rs.Rule(lambda time, prices, mode: np.where(mode == 4, 0, mode))  # it stays where none is on offer
    assert_near(rs.lower_bound(seats, only_fours, paths=10_000, seed=1), 400 * 0.2)
    assert only_fours.move(seats, 1, reward={(4, 0): [300, -math.inf]}).tolist() == [0, 4]
    with pytest.raises(ValueError, match="several moves have Offers"):
        only_fours.move(seats, 1, reward=300)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": "broken"}, "start has 'broken', a mode that no move names"),
        ({"income": {"runing": 1}}, "income has 'runing'"),
        ({"otherwise": {3: 1}}, "otherwise has 3"),
        ({"income": 3}, "income=3 is of the wrong kind"),
        ({"income": {"idle": math.nan}}, r"income\['idle'\]"),
        ({"moves": {("idle", "idle"): 1}}, "from a mode to itself"),
        ({"moves": {OPEN: math.nan}}, r"moves\[\('idle', 'running'\)\]=nan"),
        ({"moves": {OPEN: math.inf}}, "not finite"),
        ({"moves": {OPEN: "20"}}, "no payment"),
        ({"moves": {OPEN: lambda time, prices: time * math.nan}}, "returned NaN"),
        ({"moves": {OPEN: lambda time, prices: time * math.inf}}, "not on offer"),
        ({"moves": {"idle": 1}}, "by a pair"),
        ({"moves": {(0.5, 1): 1}}, "string or an integer"),
        ({"moves": {}}, "at least one"),
        ({"moves": {(k, k + 1): 1 for k in range(501)}}, "502 modes, and the limit is 501"),
        ({"moves": {OPEN: rs.Put(100, 0.05)}}, "discount of its own"),
        ({"horizon": math.inf, "otherwise": {"idle": 1}}, "otherwise is for the horizon"),
        ({"horizon": math.inf, "assets": rs.GBM(100, 0.06, 0.1)}, "income grows as fast"),
    ],
)
def test_bad_problems(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rs.solve(PLANT.replace(**changes), tolerance=1, seed=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.policy.move(PLANT, 0, 100, mode="on"), "mode has 'on', which is no mode"),
        (lambda s: s.policy.stops(PLANT, 0, 100), "use policy.move"),
        (lambda s: s.asking_price(0, 100), "move=None"),
        (lambda s: s.asking_price(0, 100, move=("idle", "idle")), "which is no move"),
        (lambda s: s.asking_price(0, 100, move=OPEN, rights_left=1), "has modes instead"),
        (lambda s: rs.lower_bound(problems.store(1), s.policy), "fitted for the moves"),
        (lambda s: rs.lower_bound(problems.let_flat(), s.policy), "fitted on a Control"),
        (lambda s: rs.lower_bound(PLANT, rs.Threshold(0)), "only sells"),
        (lambda s: rs.fit_lsmc(PLANT), "for one sale"),
        (lambda s: rs.lower_bound(PLANT, rs.Rule(lambda t, x: x[:, 0] > 100)), "not truth values"),
        (
            lambda s: rs.lower_bound(problems.store(2), rs.Rule(lambda t, x, mode: 2 + 0 * mode)),
            r"\(0, 2\), which is no",
        ),
    ],
)
def test_bad_questions(plant, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(plant)


def test_an_offer_is_needed_only_in_a_mode_that_can_take_one():
    moves = {("floating", "fixed"): -1, ("floating", "repaid"): rs.Offers(problems.uniform), ("fixed", "repaid"): -2}
    loan = rs.Control(None, rs.Poisson(1), moves, 1, start="floating")
    repay = rs.Rule(lambda time, prices: np.full(len(time), "repaid"))
    assert repay.move(loan, 0.5, mode="fixed") == "repaid"
    assert repay.move(loan, 0.5, mode="floating", reward={}) == "floating"
    with pytest.raises(ValueError, match="pass reward={}"):
        repay.move(loan, 0.5, mode=["fixed", "floating"])
