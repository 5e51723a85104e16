"""Answers without Monte Carlo error, for the problems that have one."""

from .chain import END, Chain, offer_chain
from .closed_form import ClosedForm, closed_form
from .grid import GridSolution, solve_grid
from .perpetual import Perpetual, perpetual

__all__ = [
    "END",
    "Chain",
    "ClosedForm",
    "GridSolution",
    "Perpetual",
    "closed_form",
    "offer_chain",
    "perpetual",
    "solve_grid",
]
