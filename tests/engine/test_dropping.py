"""Dropping finished paths, against NumPy's own indexing."""

import numpy as np
import pytest

from randstop_core.engine.indexing import places_of
from randstop_core.engine.paths import Paths

SHARES = [0, 0.02, 0.5, 0.98, 1]


@pytest.mark.parametrize("share", SHARES)
def test_the_places_of_flags_are_numpys_for_any_length_and_alignment(share):
    flags = np.random.default_rng(1).random(300) < share
    for begin in range(9):
        for end in range(begin, len(flags)):
            assert places_of(flags[begin:end]).tolist() == np.flatnonzero(flags[begin:end]).tolist()


@pytest.mark.parametrize("share", SHARES)
@pytest.mark.parametrize("assets", [1, 2, 3, 4])  # rows move four at a time
def test_the_paths_that_stay_keep_their_state_and_the_others_leave_what_they_collected(share, assets):
    random = np.random.default_rng(2)
    batch = Paths.at(random.random(1_000), 1 + random.random((1_000, assets)), random.random((1_000, 2)))
    before = batch.copy()
    leaving, amounts = random.random(1_000) < share, random.random(1_000, np.float32)
    batch.finished[:], batch.collected[:] = leaving, amounts

    batch.drop_finished()

    assert sorted(batch.path) == np.flatnonzero(~leaving).tolist()
    assert (batch.time == before.time[batch.path]).all()
    assert (batch.memory[:, : len(batch)] == before.memory[:, batch.path]).all()
    assert (batch.log_prices[:, : len(batch)] == before.log_prices[:, batch.path]).all()
    assert (batch.payoff == leaving * amounts).all()
    assert not batch.finished.any()
    assert not batch.collected.any()
