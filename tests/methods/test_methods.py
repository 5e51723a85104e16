"""Each method against a direct calculation."""

import pickle

import numpy as np
import pytest
from cases import CALL, assert_between, assert_near, every_kind, max_call

import randstop_core as rs
from randstop_core.engine.averages import Average
from randstop_core.engine.random import Stream
from randstop_core.methods.improvement import Improved, ImprovedInRounds
from randstop_core.methods.threshold import best_level
from randstop_core.simulation.stepping import onward, start


class Scripted:
    """No randomness: the price on date k is the k-th of a list."""

    x0 = 1

    def __init__(self, prices):
        self.prices = np.array([1, *prices], float)

    def step(self, time, prices, elapsed, random):
        return self.prices[np.rint(time + elapsed).astype(int), None]


def scripted(*prices):
    return rs.Problem(Scripted(prices), rs.Bermudan(range(1, len(prices) + 1)), rs.Power(1), len(prices))


def test_the_standard_error_is_over_pair_means():
    values = np.random.default_rng(1).normal(1e6, 1, 50_000)
    pairs = values.reshape(-1, 2).mean(axis=1)
    estimate = Average(np.split(values, [10, 30_000]), seed=1).estimate()
    assert (estimate.value, estimate.stderr) == pytest.approx((pairs.mean(), pairs.std(ddof=1) / 25_000**0.5), rel=1e-9)


def test_an_estimate_prints_its_value_error_and_paths():
    assert str(rs.Estimate(6.057512, 0.007923, 2_000_000)) == "6.0575 ± 0.0079 (2,000,000 paths)"
    assert rs.Estimate(1, 0.3, 100) + rs.Estimate(2, 0.4, 10) == rs.Estimate(3, 0.5, 10)


def test_training_and_pricing_paths_differ_under_one_seed():
    training, pricing = (rs.sample_paths(max_call(), paths=100, training=flag, seed=1) for flag in (True, False))
    first_times = np.concatenate([training.time[:, 1], pricing.time[:, 1]])
    first_times = first_times[np.isfinite(first_times)]
    assert len(np.unique(first_times)) == len(first_times)


def test_lsmc_matches_plain_numpy_on_the_same_paths():
    problem = max_call(1, rs.Poisson(2), opportunities=3)
    policy = rs.fit_lsmc(problem, paths=5_000, basis=rs.Polynomial(degree=2), seed=1)
    sample = rs.sample_paths(problem, paths=5_000, training=True, seed=1)
    collected = sample.reward[:, 3].copy()
    for index in (2, 1):
        rows = np.flatnonzero(sample.reward[:, index] > 0)
        t, x, reward = sample.time[rows, index], sample.prices[rows, index, 0], sample.reward[rows, index]
        design = np.column_stack([t**0, t, x, t * t, t * x, x * x, reward])
        fitted = design @ np.linalg.lstsq(design, collected[rows], rcond=None)[0]
        np.testing.assert_allclose(policy.continuation_value(problem, t, x, index), fitted, atol=0.1)
        collected[rows] = np.where(policy.stops(problem, t, x, index), reward, collected[rows])


@pytest.mark.parametrize("paths", [4, 30, 300])
def test_thin_late_indices_give_a_sensible_policy(paths):
    problem = max_call(2, rs.Poisson(3), x0=90)
    policy = rs.fit_lsmc(problem, paths=paths, seed=1)
    assert np.isfinite(policy.coefficients).all()
    assert policy.stops(problem, 2.9, [150, 90], index=1_000) and not policy.stops(problem, 2.9, [99, 90], index=1_000)
    value = rs.lower_bound(problem, policy, paths=100_000, seed=1)
    assert value.value + 4 * value.stderr > 4.58246  # the trivial policy, in Table 11 of the paper


def test_the_best_level_is_that_of_a_search():
    generator = np.random.default_rng(1)
    for _ in range(200):
        reward, later = generator.integers(1, 8, 12).astype(float), generator.uniform(0, 9, 12)
        earned = [np.where(reward >= level, reward, later).sum() for level in (best_level(reward, later), *range(9))]
        assert earned[0] == pytest.approx(max(earned))


def test_truncation_errors_are_the_mean_best_later_reward():
    problem = scripted(2, 9, 3, 5)
    assert [error.value for error in rs.truncation_errors(problem, paths=4)] == pytest.approx([9, 9, 5, 5, 0], rel=1e-6)
    assert rs.truncate(problem, absolute_tolerance=6, paths=4).opportunities == 2
    assert rs.truncate(problem.replace(opportunities=3), paths=4).opportunities == 3


def test_the_default_truncation_is_free_of_units():
    def in_units(unit):
        return rs.Problem(rs.GBM(100 * unit, -0.05, 0.2), rs.Poisson(3), rs.MaxCall(100 * unit, 0.05), 3)

    assert len({rs.truncate(in_units(unit), seed=1).opportunities for unit in (1e-6, 1, 1e6)}) == 1


@pytest.mark.parametrize(("window", "improved"), [(1, 4), (2, 6), (3, 9), (None, 9)])
def test_a_wider_window_sees_further(window, improved):
    gain = rs.improvement_gain(scripted(4, 1, 6, 2, 1, 9), rs.Threshold(0), paths=4, inner_paths=2, window=window)
    assert gain.value == pytest.approx(improved - 4, abs=1e-5)


@pytest.mark.parametrize("level", [0, 5, 100])
def test_without_randomness_the_dual_of_any_policy_is_the_best_reward(level):
    problem, policy = scripted(4, 1, 6, 2, 9, 1), rs.Threshold(level)
    upper = rs.lower_bound(problem, policy, paths=4) + rs.duality_gap(problem, policy, paths=4, inner_paths=2)
    assert upper.value == pytest.approx(9, rel=1e-6)


def test_the_dual_of_a_poor_policy_is_still_above_the_value():
    problem = max_call(1, rs.Poisson(3))
    for policy in (rs.Threshold(0), rs.Threshold(40), rs.Rule(lambda time, prices: time > 2)):
        lower = rs.lower_bound(problem, policy, paths=200_000, seed=1)
        upper = lower + rs.duality_gap(problem, policy, paths=4_000, inner_paths=100, seed=1)
        assert lower.value + 4 * lower.stderr < 7.4659  # one_asset_max_call.csv
        assert_between(lower, upper, 7.4659)


@pytest.mark.parametrize("name", every_kind())
def test_skipping_inner_paths_changes_no_decision(name):
    problem, policy = every_kind()[name], rs.Threshold(8)
    batch = next(onward(problem, start(problem, Stream(1, "test"), 0, 6_000)))
    in_full = Improved(policy, 200, None).accepts(problem, batch)
    assert 0 < in_full[batch.offered].mean() < 1
    assert np.array_equal(ImprovedInRounds(policy, 200, None).accepts(problem, batch), in_full)


@pytest.mark.parametrize("name", every_kind())
def test_control_variates_keep_the_mean_and_cut_the_error(name):
    problem, policy = every_kind()[name], rs.Threshold(12)
    plain = rs.lower_bound(problem, policy, paths=1_000_000, seed=1)
    controlled = rs.lower_bound(problem, policy, paths=100_000, control_variates=True, seed=2)
    assert_near(plain - controlled, 0)
    assert controlled.stderr**2 * controlled.paths < 0.8 * plain.stderr**2 * plain.paths


@pytest.mark.parametrize("assets", [1, 5])
def test_control_variates_cut_the_variance_tenfold_on_the_max_call(assets):
    problem = max_call(assets, x0=90)
    policy = rs.fit_lsmc(problem, paths=20_000, seed=1)
    plain, controlled = (rs.lower_bound(problem, policy, paths=1e5, control_variates=c, seed=1) for c in (False, True))
    assert plain.stderr**2 > 10 * controlled.stderr**2


def test_exercise_statistics_of_the_first_arrival():
    problem = rs.Problem(rs.GBM(1, 0, 0.2), rs.Poisson(1), rs.Power(1), 3)
    statistics = rs.exercise_statistics(problem, rs.Threshold(0), paths=400_000, seed=1)
    assert_near(statistics.p_no_exercise, np.exp(-3))
    assert_near(statistics.time_to_maturity, 3 / (1 - np.exp(-3)) - 1)
    assert statistics.value.value == pytest.approx(rs.lower_bound(problem, rs.Threshold(0), paths=4e5, seed=1).value)


def test_the_error_of_a_conditional_mean_is_its_spread_over_seeds():
    runs = [rs.exercise_statistics(max_call(), rs.Threshold(5), paths=2_000, seed=seed) for seed in range(300)]
    values, errors = np.array([(run.time_to_maturity.value, run.time_to_maturity.stderr) for run in runs]).T
    assert abs(values.std(ddof=1) / errors.mean() - 1) < 4 / np.sqrt(2 * len(runs))


def test_the_last_opportunity_can_count_as_a_stop():
    problem = max_call(1, rs.Bermudan([1, 2]), x0=1)
    statistics = rs.exercise_statistics(problem, rs.Threshold(0), paths=100, last_is_a_stop=True, seed=1)
    assert (statistics.value.value, statistics.p_no_exercise.value, statistics.time_to_maturity.value) == (0, 0, 1)


@pytest.mark.parametrize("name", every_kind())
@pytest.mark.parametrize("fit", [rs.fit_lsmc, rs.fit_thresholds, rs.fit_pooled])
def test_asking_a_policy_gives_the_decisions_that_are_priced(name, fit):
    problem = every_kind()[name]
    policy = fit(problem, paths=5_000, seed=1)
    sample = rs.sample_paths(problem, paths=500, seed=1)
    rows, columns = np.nonzero(sample.reward > 0)
    intensities = sample.intensities[rows, columns] if sample.intensities.size else None
    stops = np.zeros(sample.reward.shape, bool)
    stops[rows, columns] = policy.stops(
        problem, sample.time[rows, columns], sample.prices[rows, columns], columns, intensities
    )
    collected = sample.reward[np.arange(500), stops.argmax(axis=1)] * stops.any(axis=1)
    assert collected.mean() == pytest.approx(rs.lower_bound(problem, policy, paths=500, seed=1).value, rel=1e-6)


@pytest.mark.parametrize("fit", [rs.fit_lsmc, rs.fit_thresholds, rs.fit_pooled])
def test_a_policy_can_be_pickled_and_reused_on_another_problem(fit):
    policy = pickle.loads(pickle.dumps(fit(max_call(1, rs.Poisson(3)), paths=50_000, seed=1)))
    value = rs.lower_bound(max_call(1, rs.Poisson(5), x0=110), policy, paths=100_000, seed=1)
    assert 10.1974 < value.value - 4 * value.stderr < 12.9436  # trivial and optimal, in one_asset_max_call.csv


def test_questions_broadcast():
    problem, policy = max_call(), rs.Threshold(10)
    times, prices = np.array([[0.0], [3.0], [3.5]]), np.array([90, 111, 130])
    assert policy.stops(problem, times, prices).tolist() == [[False, True, True], [False, False, True], [False] * 3]
    assert policy.stops(problem, 1, 130) and CALL(1, [130]) > 10
