"""Means and errors over pairs, against NumPy's on the whole sample."""

import numpy as np
import pytest

from randstop_core.engine.averages import Average


@pytest.mark.parametrize("cuts", [[], [0, 2, 2], [16_384, 50_000], range(1_000, 100_000, 1_000)])
def test_several_quantities_in_any_batches(cuts):
    values = 1e6 + np.random.default_rng(1).exponential(size=(3, 100_000)).cumsum(axis=0)
    weights = 1, -2, 0.5
    pairs = (weights @ values).reshape(-1, 2).mean(axis=1)
    estimate = Average(np.split(values, cuts, axis=1), 1).estimate(*weights)
    assert estimate.value == pytest.approx(pairs.mean(), rel=1e-13)
    assert estimate.stderr == pytest.approx(pairs.std(ddof=1) / len(pairs) ** 0.5, rel=1e-8)
    assert estimate == Average([values], 1).estimate(*weights)


@pytest.mark.parametrize("constant", [0.1, np.float32(0.1), 3, True])
def test_a_constant_has_no_error(constant):
    estimate = Average([np.full(50_006, constant)], 1).estimate()
    assert (estimate.value, estimate.stderr) == (constant, 0)


@pytest.mark.parametrize("paths", [1, 3, 101])
def test_half_a_pair_is_refused_and_not_dropped(paths):
    with pytest.raises(ValueError, match="even number of paths"):
        Average([np.ones(paths)], 1)


@pytest.mark.parametrize("quantities", [1, 3])
def test_later_batches_hold_the_same_quantities(quantities):
    average = Average([np.ones((2, 10))], 1)
    with pytest.raises(ValueError, match="must hold 2 quantities"):
        average.add([np.zeros((quantities, 10))])
    assert (average.pairs, average.estimate(1, 1).value) == (5, 2)
