"""What a hurried user writes gives the right number, or a message that says what to write instead."""

import numpy as np
import pandas as pd
import pytest
from cases import assert_holds, assert_near, black_scholes_call
from scipy import stats

import randstop_core as rs

CALL = rs.Problem(rs.GBM(100, 0, 0.2), rs.Bermudan([1]), rs.MaxCall(100), 1)
VALUE = black_scholes_call(100, 100, 0, 0.2, 1)
BASKET = rs.GBM([100, 100], 0, 0.2)
GENERATOR = np.random.default_rng(1)


class Own:
    def __init__(self, **parts):
        vars(self).update(parts)


def lognormal(shocks, **more):
    def step(time, prices, elapsed, random):
        return prices * np.exp(-0.02 * elapsed + 0.2 * np.sqrt(elapsed) * shocks(random, len(time)))[:, None]

    return Own(**{"x0": 100, "step": step} | more)


def proper(random, count):
    return random.normal()


def waits(time, prices, random):
    return time - np.log(random.uniform()) / 3


def value(problem, policy=None, paths=100_000):
    return rs.lower_bound(problem, policy or rs.Threshold(0), paths=paths, seed=1)


def whole_numbers(time, prices):
    return np.vectorize(lambda price: price - 100 if price > 100 else 0)(prices[:, 0])


def remembers_the_best(time, prices, best=[0]):  # noqa: B006
    best[0] += 1
    return prices[:, 0] + best[0]


OUTSIDE, OTHER_PATHS = "from the `random` argument", "depends on other paths"
REFUSED = {
    "one draw for all, in step": ({"assets": lognormal(lambda *_: GENERATOR.normal())}, OUTSIDE),
    "in an offer": ({"reward": rs.Offers(lambda t, x, random: x[:, 0] * GENERATOR.uniform())}, OUTSIDE),
    "in next_time": ({"arrivals": Own(next_time=lambda t, x, random: t + GENERATOR.exponential())}, OUTSIDE),
    "in at_arrival": ({"assets": lognormal(proper, at_arrival=lambda t, x, r: x * GENERATOR.uniform())}, OUTSIDE),
    "a seeded generator": ({"assets": lognormal(lambda _, n: np.random.default_rng(42).normal(size=n))}, OUTSIDE),
    "with a size of its own": ({"assets": lognormal(lambda *_: np.random.default_rng(42).normal(size=9))}, "`random`"),
    "a mean with no axis": ({"assets": BASKET, "reward": lambda t, x: np.exp(-t) * x.mean()}, OTHER_PATHS),
    "the first path": ({"reward": lambda t, x: np.exp(-t) * x[0]}, OTHER_PATHS),
    "whole numbers": ({"assets": rs.GBM(100, 0, 0.04), "reward": whole_numbers}, "otypes"),
    "a mask": ({"reward": lambda t, x: np.ma.masked_less(x[:, 0] - 100, 0)}, "masked"),
    "a maximum with no axis in otherwise": ({"otherwise": lambda t, x: t * x.max()}, OTHER_PATHS),
    "in chance": ({"arrivals": Own(next_time=waits, chance=lambda t, x: x[:, 0] / x.max())}, OTHER_PATHS),
    "a running maximum across paths": ({"reward": lambda t, x: np.maximum.accumulate(x[:, 0])}, OTHER_PATHS),
    "sorted along the wrong axis": ({"assets": BASKET, "reward": lambda t, x: np.sort(x, axis=0)[:, -1]}, OTHER_PATHS),
    "one time for all": ({"arrivals": rs.Poisson(3), "reward": lambda t, x: x[:, 0] - 5 * t[0]}, OTHER_PATHS),
    "a sum of waits": ({"arrivals": Own(next_time=lambda t, x, r: t + r.uniform().cumsum() / 99)}, OTHER_PATHS),
    "standardised shocks": ({"assets": lognormal(lambda r, n: (z := r.normal()) - z.max())}, OTHER_PATHS),
    "the first path's draw": ({"assets": lognormal(lambda r, n: r.normal()[0])}, OTHER_PATHS),
    "a counter": ({"reward": remembers_the_best}, "keep no state"),
    "a draw for each path, twice": ({"assets": lognormal(lambda r, n: r.normal(n))}, "shape"),
    "bounds for a uniform": ({"reward": rs.Offers(lambda t, x, random: random.uniform(90, 110))}, "Transform"),
    "a wait for a time": ({"arrivals": Own(next_time=lambda t, x, r: waits(0, x, r))}, "not a waiting time"),
    "a percentage for a chance": ({"arrivals": Own(next_time=waits, chance=lambda t, x: 0 * t + 40)}, "0 and 1"),
}


@pytest.mark.parametrize("name", REFUSED)
@pytest.mark.parametrize("method", [value, rs.solve])
def test_a_slip_is_named(name, method):
    changes, message = REFUSED[name]
    with pytest.raises((TypeError, ValueError), match=message):
        method(CALL.replace(**changes))


def test_rules_and_variables_are_probed_too():
    def centred(time, prices):
        return prices - prices.mean()

    for call in (
        lambda: value(CALL, rs.Rule(lambda time, prices: prices[:, 0] > np.median(prices))),
        lambda: rs.solve(CALL, variables=centred),
        lambda: rs.fit_lsmc(CALL, basis=rs.Polynomial(variables=centred)),
    ):
        with pytest.raises(ValueError, match=OTHER_PATHS):
            call()
    with pytest.raises(ValueError, match="True or False"):
        value(CALL, rs.Rule(lambda time, prices: prices[:, 0] - 120))


def test_a_rule_that_takes_the_prices_for_the_offer_is_told_so():
    problem = rs.Problem(None, rs.Poisson(2), rs.Offers(lambda time, prices, random: random.uniform()), 1)
    with pytest.raises(ValueError, match="second argument is the prices"):
        rs.lower_bound(problem, rs.Rule(lambda time, reward: reward > 1 - time), paths=100, seed=1)
    with pytest.raises(ValueError, match="has none: leave out prices"):
        rs.Threshold(0).stops(problem, time=0.5, prices=190, reward=0.5)


def test_a_full_array_from_numpy_is_right_and_gets_a_warning(caplog):
    assert_near(value(CALL.replace(assets=lognormal(lambda _, count: GENERATOR.normal(size=count)))), VALUE)
    assert caplog.text.count("no seed fixes the result") == 1


def test_correct_code_passes_in_silence(caplog):
    def rounds_by_the_batch(time, prices):
        return np.maximum(prices.astype(np.float32) @ np.float32([0.3, 0.7]) - 100, 0) * (1 + 1e-7 * (len(time) % 3))

    def writes_into_its_argument(time, prices):
        prices -= 100
        return np.maximum(prices[:, 0], 0)

    assert value(CALL.replace(assets=BASKET, reward=rounds_by_the_batch)).value > 0
    assert_near(value(CALL.replace(assets=lognormal(proper), reward=writes_into_its_argument)), VALUE)
    assert not caplog.text


def test_a_dataframe_from_step_is_read_by_its_labels():
    def step(time, state, elapsed, random):
        return pd.DataFrame({"rent": state[:, 1], "price": lognormal(proper).step(time, state, elapsed, random)[:, 0]})

    assert_near(value(CALL.replace(assets=Own(x0=pd.Series({"price": 100, "rent": 122}), priced=1, step=step))), VALUE)


def test_what_a_subclass_overrides_is_used():
    class Still(rs.GBM):
        def step(self, time, prices, elapsed, random):
            return prices

    class Doubled(rs.Put):
        def __call__(self, time, prices):
            return 2 * super().__call__(time, prices)

    assert value(CALL.replace(assets=Still(110, 0, 0.2))).value == pytest.approx(10)
    assert_near(value(CALL.replace(reward=Doubled(100))), 2 * VALUE)  # by put-call parity


def test_a_changed_x0_is_refused_until_the_problem_is_rebuilt():
    problem = CALL.replace(assets=lognormal(proper))
    problem.assets.x0 = 110
    with pytest.raises(ValueError, match="x0 has changed"):
        value(problem)
    assert_near(value(problem.replace()), black_scholes_call(110, 100, 0, 0.2, 1))


def test_buyers_who_tie_on_the_last_day_all_count():
    """With m the value of the later days, one day is worth v = E max(U, (v + m) / 2), for U uniform on 0 to 100."""

    def next_time(time, prices, random):
        return np.where((time > 0) & (random.uniform() < 0.5), time, time + 1)

    def day(later):
        return min(np.roots([1 / 800, later / 400 - 1, 50 + later**2 / 800]))

    offers = rs.Offers(lambda time, prices, random: 100 * random.uniform())
    assert_holds(rs.solve(rs.Problem(None, Own(next_time=next_time), offers, 2), seed=1), day(day(0)))


def test_a_rate_is_not_asked_at_the_horizon():
    rates = np.array([0.1, 0.2, 0.3, 0.4])
    buyers = rs.VaryingPoisson(lambda time: rates[time.astype(int)], 4)
    assert_near(value(rs.Problem(None, buyers, lambda time, prices: 1 + 0 * time, 4, otherwise=0)), 1 - np.exp(-1))


@pytest.mark.parametrize("reward", [rs.MaxCall(1e9), lambda time, prices: np.maximum(prices[:, 0] - 1e9, 0)])
def test_small_moves_of_a_large_price(reward):
    problem = rs.Problem(rs.GBM(1e9, 0, 0.001), rs.Bermudan([1 / 52]), reward, 1 / 52)
    assert_near(value(problem, paths=2_000_000), black_scholes_call(1e9, 1e9, 0, 0.001, 1 / 52))


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="This SciPy has only the classic laws.")
def test_a_law_of_the_new_style_is_interpolated_once():
    buyers = rs.Renewal(stats.make_distribution(stats.gamma)(a=4))
    problem = CALL.replace(arrivals=buyers, horizon=10)
    exact = sum(stats.gamma(4 * count).cdf(10) for count in range(1, 20))
    assert_near(rs.expected_arrivals(problem, paths=20_000, seed=1), exact)
    assert vars(buyers)["_spline"] is not None


def test_correlated_paths_do_not_depend_on_the_choice_of_eigenvectors(monkeypatch):
    def prices():
        problem = CALL.replace(assets=rs.GBM([100] * 3, 0, 0.2, correlation=-0.25))
        return rs.sample_paths(problem, seed=1).prices

    before, (values, vectors) = prices(), np.linalg.eigh(np.where(np.eye(3), 1, -0.25))
    turned = vectors @ np.array([[-1, 0, 0], [0, 0.6, 0.8], [0, -0.8, 0.6]])  # the last two eigenvalues are equal
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: (values, turned))
    np.testing.assert_array_equal(prices(), before)
