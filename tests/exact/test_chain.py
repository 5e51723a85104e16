import itertools
from fractions import Fraction

import pytest

from randstop_core.exact import END, Chain, offer_chain

HALF = Fraction(1, 2)
OFFERS = {"May": [None, 4, 9], "June": [None, None, 1, 7], "July": [2, 6]}


def test_paths_are_the_periods_with_a_buyer():
    expected = {}
    for outcomes in itertools.product(*OFFERS.values()):
        path = ("start", *(pair for pair in zip(OFFERS, outcomes, strict=True) if pair[1] is not None), END)
        expected[path] = expected.get(path, 0) + Fraction(1, 3 * 4 * 2)
    assert offer_chain(OFFERS).paths() == expected


def test_policy_values_and_the_envelope_match_brute_force():
    chain = offer_chain(OFFERS)
    offers = [state for state in chain.moves if chain.reward[state]]
    values = []
    for choice in itertools.product([False, True], repeat=len(offers)):
        stops = {END, *itertools.compress(offers, choice)}
        values.append(sum(p * chain.reward[next(s for s in path if s in stops)] for path, p in chain.paths().items()))
        assert chain.policy_value(stops)["start"] == values[-1]
    assert chain.snell_envelope()["start"] == max(values) == Fraction(37, 6)  # July 4, June 19/4, May 37/6


def test_states_may_be_given_in_any_order():
    chain = Chain("a", {"b": {END: 1}, "a": {"b": HALF, END: HALF}}, {"a": 1, "b": 3})
    assert chain.expect(chain.reward) == {"a": Fraction(3, 2), "b": 0, END: 0}
    assert chain.snell_envelope()["a"] == Fraction(3, 2)


@pytest.mark.parametrize(
    ("moves", "reward", "message"),
    [
        ({"a": {END: HALF}}, {"a": 1}, "no distribution"),
        ({"a": {"b": 1}}, {"a": 1}, "no entry for the state 'b'"),
        ({"a": {END: 1}}, {"a": -1}, r"reward\['a'\]=-1"),
        ({"a": {END: 1}}, {}, r"reward\['a'\]=None"),
        ({"a": {"a": HALF, END: HALF}}, {"a": 1}, "loop"),
    ],
)
def test_mistakes_are_named(moves, reward, message):
    with pytest.raises(ValueError, match=message):
        Chain("a", moves, reward)


def test_too_many_paths_are_refused_but_still_solved():
    chain = offer_chain({day: [None, 1] for day in range(30)})
    assert chain.snell_envelope()["start"] == 1 - HALF**30
    with pytest.raises(ValueError, match="1,073,741,824 paths"):
        chain.paths()
