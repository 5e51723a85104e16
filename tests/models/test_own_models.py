"""Models in plain NumPy: they give what the built-in ones give, and their mistakes are named."""

import numpy as np
import pytest
from cases import CALL, assert_near, max_call

import randstop_core as rs


class Lognormal:
    x0 = (100, 100)

    def step(self, time, prices, elapsed, random):
        shocks = np.column_stack([random.normal(), random.normal()])
        return prices * np.exp(-0.07 * elapsed[:, None] + 0.2 * np.sqrt(elapsed)[:, None] * shocks)


class Exponential:
    def next_time(self, time, prices, random):
        return time - np.log(1 - random.uniform())


def call(time, prices):
    return np.exp(-0.05 * time) * np.maximum(prices.max(axis=1) - 100, 0)


def every_method(problem):
    policy, thresholds = rs.fit_lsmc(problem, paths=20_000, seed=1), rs.fit_thresholds(problem, paths=20_000, seed=1)
    return [
        rs.truncation_errors(problem, paths=10_000, seed=1)[2],
        rs.lower_bound(problem, policy, paths=50_000, seed=1),
        rs.lower_bound(problem, thresholds, paths=50_000, seed=1),
        rs.duality_gap(problem, rs.Threshold(0), paths=1_000, inner_paths=100, seed=1),
        rs.improvement_gain(problem, rs.Threshold(0), paths=4_000, inner_paths=100, seed=1),
        rs.exercise_statistics(problem, policy, paths=50_000, seed=1).time_to_maturity,
        rs.risks(problem, fit=lambda variant: rs.fit_lsmc(variant, paths=20_000, seed=1), paths=50_000, seed=1).timing,
        rs.solve(problem, tolerance=0.03, seed=1).lower,
    ]


def test_numpy_twins_of_the_built_in_models_work_with_every_method():
    own = rs.Problem(Lognormal(), Exponential(), call, 3)
    for ours, built_in in zip(every_method(own), every_method(max_call(2)), strict=True):
        assert_near(ours - built_in, 0)


class Broken:
    x0 = 100

    def __init__(self, function):
        self.function = function

    def step(self, time, prices, elapsed, random):
        return self.function(prices)

    def next_time(self, time, prices, random):
        return self.function(time)


class Overconfident(Exponential):
    def chance(self, time, prices):
        return 1 + time


def bad_reward(function):
    def my_reward(time, prices):
        return function(prices)

    return my_reward


def my_rate(time):
    return 1 + time


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reward": bad_reward(lambda x: x)}, r"my_reward returned shape \(\d+, 1\)"),
        ({"reward": bad_reward(lambda x: 1.0)}, r"my_reward returned shape \(\)"),
        ({"reward": bad_reward(lambda x: None)}, "my_reward returned None"),
        ({"reward": bad_reward(lambda x: x[:, 0] * np.nan)}, "my_reward returned NaN"),
        ({"reward": bad_reward(lambda x: x[:, 0] * np.inf)}, "my_reward returned inf"),
        ({"assets": Broken(lambda x: x[:, 0])}, "Broken.step returned shape"),
        ({"assets": Broken(lambda x: x * np.inf)}, "Broken.step returned inf"),
        ({"assets": Broken(lambda x: x * np.nan)}, "Broken.step returned NaN"),
        ({"arrivals": Broken(lambda t: t - 1)}, "Broken.next_time returned -1.*backwards"),
        ({"arrivals": Broken(lambda t: t * np.nan)}, "Broken.next_time returned NaN"),
        ({"arrivals": Broken(lambda t: t)}, "Broken.*move time forward"),
        ({"arrivals": Overconfident()}, "Overconfident.chance returned .*between 0 and 1"),
        ({"arrivals": rs.VaryingPoisson(my_rate, max_rate=2)}, "my_rate returned .*max_rate"),
    ],
)
def test_mistakes_name_the_function(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rs.lower_bound(max_call().replace(**change), rs.Threshold(1e9), paths=200_000, seed=1, workers=2)


def test_an_error_inside_a_function_says_what_it_was_given():
    with pytest.raises(IndexError) as caught:
        rs.lower_bound(max_call().replace(reward=bad_reward(lambda x: x[:, 5])), rs.Threshold(0), paths=100, seed=1)
    assert "my_reward" in caught.value.__notes__[0]


def test_a_function_may_overwrite_its_arguments():
    def careless(time, prices):
        reward = CALL(time, prices)
        time[:], prices[:] = 0, 1
        return reward

    values = [
        rs.lower_bound(max_call().replace(reward=r), rs.Threshold(5), paths=1_000, seed=1) for r in (careless, call)
    ]
    assert values[0] == values[1]


@pytest.mark.parametrize(
    ("reward", "hint"),
    [
        (lambda time, prices, random: random.uniform(), "wrap it in Offers"),
        (rs.Offers(lambda time, prices, random: random.uniform(0.5, 1.1)), "no NumPy generator"),
        (rs.Offers(lambda time, prices, random: random.exponential()), "no NumPy generator"),
    ],
)
def test_habits_from_numpy_get_a_hint(reward, hint):
    with pytest.raises((TypeError, AttributeError), match=hint):
        rs.lower_bound(rs.Problem(None, rs.Poisson(1), reward, 1), rs.Threshold(0), paths=100, seed=1)
