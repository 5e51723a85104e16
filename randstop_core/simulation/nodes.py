"""The offers on a batch of outer paths, kept so that a method can go through them in either direction."""

from itertools import pairwise

import numpy as np
from numpy import ndarray

from ..engine.paths import Paths
from ..game import Game
from .rollouts import Decider
from .stepping import walk


class Nodes:
    """Walk outer paths to their ends, and keep their offers. At no other event can there be a move.

    Attributes
    ----------
    batch
        The nodes, event by event. Inner paths from them are independent of their outer path's future.
    visits
        The nodes of each event, in order. No path occurs twice in one visit.
    gains : (moves, nodes), or (1, nodes) if all moves gain the same
    chosen : (modes, nodes)
        What the policy does in each mode.
    """

    def __init__(self, problem: Game, policy: Decider, outer: Paths) -> None:
        self.problem, self.policy, self.outer = problem, policy, outer
        self.outer_paths = len(outer)
        events = [outer.branch_points(outer.offered) for _ in walk(problem, outer)]
        self.batch = Paths.join(events or [outer.take(np.arange(0))])
        edges = np.cumsum([0, *map(len, events)])
        self.visits = [slice(begin, end) for begin, end in pairwise(edges) if end > begin]
        self.gains = problem.modes.of_each_move(self.batch.gains)
        no_choices = np.zeros((len(problem.modes), 0), np.int16)
        self.chosen: ndarray = policy.choices(problem, self.batch) if self.visits else no_choices

    def __len__(self) -> int:
        return len(self.batch)

    def of_own_choice(self, by_move: ndarray) -> ndarray:
        """For each mode, the entry of the policy's move, and 0 where it stays; shape (modes, nodes)."""
        return self.problem.modes.follow(np.zeros(self.chosen.shape), by_move, self.chosen)
