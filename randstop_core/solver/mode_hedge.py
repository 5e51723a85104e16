"""Control variates with a martingale of their own for each mode.

Luck is worth more to a full store than to an empty one, so a hedge for the difference between two modes has to tell
them apart. The fitted asking prices say how: take one step from many nodes, and regress the change in each fitted
asking price on that step's luck. Like any hedge it has mean 0, however poor the fit.
"""

import numpy as np
from numpy import float32, ndarray

from ..engine.paths import Paths, even
from ..engine.random import Stream
from ..engine.workers import single_threaded_blas
from ..modes import Shares
from ..simulation.batches import simulate
from ..simulation.controls import Controls, Recorder, sample_nodes, solve_for_coefficients
from ..simulation.survey import Survey
from .one_step import Fitted, given_up_by_the_fit

_NODES = 24_000
_NODES_ON_A_PATH = 8
_STEPS_AT_ONCE = 8_192  # each keeps a total for every control


def fit_mode_hedge(policy: Fitted, typical: Survey, seed: int) -> Controls | None:
    problem, modes = policy.problem, policy.problem.modes
    recorder = Recorder(problem, typical)

    def sums(outer: Paths) -> tuple[ndarray, ndarray, int]:
        nodes = sample_nodes(problem, typical, outer, _NODES_ON_A_PATH)
        inner = nodes.spawn(0, 2)
        luck = recorder(inner)
        changes = given_up_by_the_fit(policy, inner, luck)
        if len(nodes):
            changes -= policy.fitted_gains(nodes).repeat(2, axis=1)
        controls = np.hstack(luck.products).astype(float)
        return controls.T @ controls, controls.T @ modes.values(changes).T, len(nodes)

    nodes_on_a_path = np.clip(typical.offers_on_a_path, 1, _NODES_ON_A_PATH)
    paths = even(_NODES / nodes_on_a_path)
    size = even(_STEPS_AT_ONCE / (1 + modes.moves / 100) / 2 / nodes_on_a_path)
    with single_threaded_blas():
        parts = list(simulate(sums, problem, Stream(seed, "mode hedge"), paths, 1, size))
        gram, moments, nodes = (np.sum(field, axis=0) for field in zip(*parts, strict=True))
        by_half = solve_for_coefficients(gram, moments, nodes, recorder.waiting_controls)
    if by_half is None:
        return None
    each_its_own = Shares(np.arange(len(modes), dtype=np.int32), np.ones(len(modes)))
    return Controls(problem, typical, [np.ascontiguousarray(half.T, float32).ravel() for half in by_half], each_its_own)
