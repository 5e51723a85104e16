"""The improved policy as an object. The call is worth 6.0573 (tests/reference/several_rights.csv)."""

import pickle

import numpy as np
import problems
import pytest
from cases import assert_between, assert_near, max_call

import randstop_core as rs

CALL, VALUE, HASTY = max_call(), 6.0573, rs.Threshold(0)
UNIFORM = rs.Offers(problems.uniform)


@pytest.mark.parametrize(
    ("problem", "poor"),
    [
        (max_call(2, rs.Hawkes(1, 2, 1, 2), opportunities=3, stop_at_start=True), HASTY),
        (max_call(1, rs.Bermudan([1, 2, 3])), HASTY),
        (problems.spread().replace(arrivals=rs.Poisson(3)), rs.Threshold(-10)),
        (problems.let_flat(), rs.Threshold(150)),
        (rs.Problem(None, rs.Poisson(2), UNIFORM, np.inf, discount=0.5, income=0.1), HASTY),
    ],
    ids=["clusters", "dates", "own assets", "income", "no horizon"],
)
def test_it_earns_what_improvement_gain_says(problem, poor):
    policies = {"before": poor, "after": rs.improve(problem, poor, inner_paths=30, window=2, seed=1)}
    after = rs.compare(problem, policies, paths=4_000, seed=1).loc["after"]
    gain = rs.improvement_gain(problem, poor, paths=4_000, inner_paths=30, window=2, seed=2)
    assert_near(gain - rs.Estimate(after.difference, after.difference_stderr, 4_000), 0)
    assert gain.value > 2 * gain.stderr


def test_two_improvements_of_three_uniform_offers_are_optimal():
    """By hand. Taking the first offer is worth 1/2. One improvement with a window of 1 asks 1/2 twice, and earns 11/16.
    The second asks 5/8 and then 1/2, which is best, and earns 89/128."""
    problem = rs.Problem(None, rs.Bermudan([1, 2, 3]), UNIFORM, 3)
    once = rs.improve(problem, HASTY, inner_paths=2_000, window=1, seed=1)
    twice = rs.improve(problem, once, inner_paths=2_000, window=1, seed=1)
    offers = [0.47, 0.53, 0.6, 0.65]
    assert once.stops(problem, 1, reward=offers).tolist() == [False, True, True, True]
    assert twice.stops(problem, 1, reward=offers).tolist() == [False, False, False, True]


def test_a_noisy_policy_sees_no_future_and_its_dual_still_bounds_the_value():
    """With two inner paths, sharing them with the path's future or with the dual would shift either bound by much."""
    noisy = rs.improve(CALL, HASTY, inner_paths=2, seed=1)
    lower = rs.lower_bound(CALL, noisy, paths=100_000, seed=1)
    assert_between(lower, lower + rs.duality_gap(CALL, noisy, paths=2_000, inner_paths=50, seed=1), VALUE)
    assert lower.value + 4 * lower.stderr < VALUE


def test_each_state_has_inner_paths_of_its_own_which_the_seed_fixes():
    prices = 110 + np.arange(400) / 1e4  # so close together that only the noise tells them apart
    noisy, other = (rs.improve(CALL, HASTY, inner_paths=2, window=1, seed=seed) for seed in (1, 2))
    stops = noisy.stops(CALL, 1, prices)
    assert 0.2 < stops.mean() < 0.8 and abs(np.corrcoef(stops[1:], stops[:-1])[0, 1]) < 4 / 400**0.5
    assert np.array_equal(pickle.loads(pickle.dumps(noisy)).stops(CALL, 1, prices[:0:-1]), stops[:0:-1])
    assert not np.array_equal(other.stops(CALL, 1, prices), stops)


def test_it_answers_as_it_acts_and_decides_the_same_on_another_problem():
    noisy = rs.improve(CALL, HASTY, inner_paths=4, seed=1)
    sample = rs.sample_paths(CALL, paths=200, seed=1)
    come = np.isfinite(sample.time) & (sample.time > 0)
    stops = np.zeros(come.shape, bool)
    stops[come] = noisy.stops(CALL, sample.time[come], sample.prices[come])
    first_stop = np.where(stops, sample.time, np.inf).min(axis=1)
    assert np.array_equal(rs.outcomes(CALL, noisy, paths=200, seed=1)["time"].fillna(np.inf), first_stop)

    busier = CALL.replace(arrivals=rs.Poisson(20), reward=rs.MaxCall(100), discount=0.05)
    assert np.array_equal(noisy.stops(busier, sample.time[come], sample.prices[come]), stops[come])


def test_twice_improved_it_is_the_same_for_any_workers():
    twice = rs.improve(CALL, rs.improve(CALL, HASTY, inner_paths=4, seed=1), inner_paths=4, adaptive=True, seed=1)
    for method in (rs.duality_gap, rs.improvement_gain):
        assert len({method(CALL, twice, paths=40, inner_paths=4, seed=1, workers=each).value for each in (1, 3)}) == 1


def test_it_replays_records():
    problem = rs.Problem(None, rs.Poisson(2), UNIFORM, 3)
    records = rs.Records(time=[0.1, 0.2, 0.1], offer=[0.2, 0.9, 0.1], period=[1, 1, 2], horizon=3)
    earned = rs.outcomes(problem, rs.improve(problem, HASTY, seed=1), on=records)["earned"]
    assert earned.tolist() == pytest.approx([0.9, 0])


def test_it_refuses_what_it_cannot_do():
    better = rs.improve(CALL, HASTY, seed=1)
    for slip, words in [
        (lambda: rs.improve(CALL.replace(rights=2), HASTY), "one sale"),
        (lambda: rs.improve(CALL, HASTY, inner_paths=0), "inner_paths=0"),
        (lambda: rs.lower_bound(CALL.replace(rights=2), better), "one sale"),
        (lambda: rs.lower_bound(max_call(2), better), "2 asset"),
        (lambda: rs.lower_bound(problems.plant(), better), "Control"),
    ]:
        with pytest.raises(ValueError, match=words):
            slip()
