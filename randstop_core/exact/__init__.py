"""Answers without Monte Carlo error, for the problems that have one."""

from .chain import END, Chain, offer_chain
from .closed_form import ClosedForm, closed_form
from .grid import GridSolution, solve_grid

__all__ = ["END", "Chain", "ClosedForm", "GridSolution", "closed_form", "offer_chain", "solve_grid"]
