"""`fit_lsmc` with a regressor of one's own. The call is worth 6.0573 (tests/reference/several_rights.csv)."""

import pickle

import numpy as np
import problems
import pytest
from cases import assert_between, max_call
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.tree import DecisionTreeRegressor

import randstop_core as rs

CALL, VALUE = max_call(), 6.0573
NETWORK = MLPRegressor(hidden_layer_sizes=(8,), solver="lbfgs", max_iter=40)


class Plane:
    """Least squares, with nothing of scikit-learn's."""

    def fit(self, X, y):
        self.weights = np.linalg.lstsq(np.column_stack([np.ones(len(X)), X]), y, rcond=None)[0]

    def predict(self, X):
        return (self.weights[0] + X @ self.weights[1:])[:, None]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "regressor",
    [
        make_pipeline(StandardScaler(), PolynomialFeatures(3), LinearRegression()),
        DecisionTreeRegressor(min_samples_leaf=100),
        make_pipeline(StandardScaler(), NETWORK),
    ],
    ids=["pipeline", "tree", "network"],
)
def test_real_regressors_bound_the_value_closely_and_pickle(regressor):
    policy = pickle.loads(pickle.dumps(rs.fit_lsmc(CALL, paths=20_000, regressor=regressor, seed=1)))
    lower = rs.lower_bound(CALL, policy, paths=100_000, seed=1)
    gap = rs.duality_gap(CALL, policy, paths=200, inner_paths=300, seed=1)
    assert_between(lower, lower + gap, VALUE)
    assert gap.value < 0.03 * VALUE  # taking the first offer loses 14%


def test_a_plane_decides_as_the_polynomial_of_degree_one_in_every_method():
    problem = problems.sale_of_a_flat().replace(horizon=2)
    basis = rs.Polynomial(degree=1)
    own, usual = (rs.fit_lsmc(problem, paths=4_000, basis=basis, regressor=each, seed=1) for each in (Plane(), None))
    assert own.regressors and not usual.regressors
    for method in (
        lambda policy: policy.continuation_value(problem, 0.5, 300_000, index=1),
        lambda policy: rs.outcomes(problem, policy, paths=2_000, seed=1)["earned"].mean(),
        lambda policy: rs.exercise_statistics(problem, policy, paths=2_000, seed=1).value.value,
    ):
        assert method(own) == pytest.approx(method(usual), rel=1e-4)
    gains = [rs.improvement_gain(problem, each, paths=400, inner_paths=20, seed=1) for each in (own, usual)]
    assert abs(gains[0].value - gains[1].value) < gains[1].stderr


def test_each_index_gets_a_fresh_copy_and_the_seed_fixes_it():
    forest = RandomForestRegressor(2, min_samples_leaf=20, warm_start=True).fit([[0], [1]], [0, 1])
    first, second = (rs.fit_lsmc(CALL, paths=2_000, regressor=forest, seed=1, workers=each) for each in (1, 2))
    assert forest.n_features_in_ == 1 and forest.random_state is None
    assert len({id(each) for each in first.regressors.values()}) == len(first.regressors) > 3
    assert rs.lower_bound(CALL, first, paths=2_000, seed=1) == rs.lower_bound(CALL, second, paths=2_000, seed=1)
    assert f"a regressor at {len(first.regressors)} indices" in repr(first)
    with pytest.raises(AttributeError, match="regressors"):
        _ = first.coefficients


def test_thin_indices_keep_the_polynomial_and_a_refusal_says_how_many_rows_there_were():
    neighbours = KNeighborsRegressor(30)
    assert rs.fit_lsmc(CALL, paths=10_000, regressor=neighbours, seed=1).stops(CALL, 2.5, 150, index=1)
    with pytest.raises(ValueError, match="pass more paths"):
        rs.fit_lsmc(CALL, paths=200, regressor=neighbours, seed=1)


class Returning(Plane):
    def __init__(self, answer):
        self.predict = answer


@pytest.mark.parametrize(
    ("regressor", "words"),
    [
        (HistGradientBoostingRegressor, "pass an instance"),
        (StandardScaler(), "fit.X, y. and predict"),
        (rs.Polynomial(), "passed as basis"),
        (Returning(lambda X: X), "returned shape"),
        (Returning(lambda X: np.full(len(X), np.nan)), "NaN"),
    ],
)
def test_a_bad_regressor_is_told_the_fix(regressor, words):
    with pytest.raises((TypeError, ValueError), match=words):
        rs.fit_lsmc(CALL, paths=200, regressor=regressor, seed=1)
