"""A Problem that probably means something other than was intended says so, once."""

import numpy as np
import pytest

import randstop_core as rs


class Still:
    def __init__(self, x0=(9, 0.04), **members):
        vars(self).update(members, x0=x0)

    def step(self, time, state, elapsed, random):
        return state


def first_column(time, state):
    return state[:, 0]


def problem(**changes):
    given = {"assets": Still(), "arrivals": rs.Bermudan([1]), "reward": rs.Put(10, 0), "horizon": 1}
    return rs.Problem(**given | changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "Put(strike=10.0, discount=0.0) reads the lowest of all 2 columns of Still"),
        ({"reward": first_column, "otherwise": rs.MaxCall(1, 0)}, "reads the highest of all 2 columns"),
        ({"reward": first_column, "arrivals": rs.Gated(rs.Poisson(1), 5)}, "Gated reads the lowest of all 2 columns"),
    ],
)
def test_one_note_says_which_columns_are_read(caplog, changes, words):
    noted = problem(**changes).replace(horizon=2, reward=changes.get("reward", rs.Put(10, 0)))
    rs.risks(noted, fit=lambda variant: rs.Threshold(0), paths=100, seed=1)  # makes several changed copies
    (note,) = caplog.messages
    assert words in note and "priced = k" in note


def test_a_change_that_brings_the_doubt_brings_the_note(caplog):
    problem(reward=first_column).replace(reward=rs.Put(10, 0))
    assert len(caplog.messages) == 1


@pytest.mark.parametrize(
    ("changes", "value"),
    [
        ({"assets": Still(priced=1)}, 1),
        ({"assets": Still(priced=1), "arrivals": rs.Gated(rs.Bermudan([1]), 5)}, 1),
        ({"assets": Still((9, 50), priced=1), "reward": rs.MaxCall(2, 0)}, 7),
        ({"assets": Still(priced=2)}, 9.96),
        ({"assets": Still(-3)}, 13),
        ({"reward": first_column}, 9),
    ],
)
def test_with_nothing_in_doubt_there_is_no_note_and_the_right_columns_are_read(caplog, changes, value):
    assert rs.lower_bound(problem(**changes), rs.Threshold(0), paths=4, seed=1).value == pytest.approx(value)
    assert not caplog.messages


@pytest.mark.parametrize("priced", [-1, 0, 3, 1.5, True])
def test_priced_is_a_count_of_columns_and_a_put_needs_one(priced):
    with pytest.raises((ValueError, TypeError), match="priced=|needs a price"):
        problem(assets=Still(priced=priced))


class Exciting:
    def next_time(self, time, state, random):
        return time - np.log(random.uniform())

    def at_arrival(self, time, state, random):
        return state


class JumpingGBM(rs.GBM):
    at_arrival = Exciting.at_arrival


@pytest.mark.parametrize(
    "changes", [{"arrivals": Exciting()}, {"arrivals": rs.Gated(Exciting(), 1)}, {"assets": JumpingGBM(9, 0, 0.2)}]
)
def test_an_at_arrival_that_is_never_called_is_noted(caplog, changes):
    problem(**{"assets": Still(9)} | changes)
    (note,) = caplog.messages
    assert "at_arrival is never called" in note
