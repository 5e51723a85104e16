"""Pictures of how a value changes with the problem."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .style import COLOURS, GREY


def what_if(ax: Axes, table: Any) -> Axes:
    """Draw how far each problem's value is above that of the first, with its 95% interval.

    Parameters
    ----------
    ax
        The axes to draw on.
    table
        From ``what_if``.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> table = rs.what_if({"now": call, "sooner": call.replace(horizon=1)}, paths=2_000, seed=1)
    >>> ax = plots.what_if(plt.subplots()[1], table)
    """
    _check_columns(table, ("difference", "difference_stderr"), "what_if")
    _bars(ax, [str(name) for name in table.index], table["difference"], table["difference_stderr"])
    ax.set(xlabel="value less that of the first, with 95% interval")
    return ax


def sensitivities(ax: Axes, table: Any) -> Axes:
    """Draw what one step up in each parameter adds to the value, to first order, with its 95% interval.

    The parameters have different units, so their derivatives could not share an axis. The largest effect comes first.

    Parameters
    ----------
    ax
        The axes to draw on.
    table
        From ``sensitivities``.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Bermudan([3]), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> table = rs.sensitivities(call.replace, {"discount": 0.05}, paths=2_000, seed=1)
    >>> ax = plots.sensitivities(plt.subplots()[1], table)
    """
    _check_columns(table, ("derivative", "stderr", "step"), "sensitivities")
    sizes = np.abs(table["derivative"] * table["step"]).to_numpy()
    ordered = table.iloc[np.argsort(-sizes, kind="stable")]
    steps = ordered["step"]
    labels = [f"{name} + {step:,.6g}" for name, step in steps.items()]
    _bars(ax, labels, ordered["derivative"] * steps, ordered["stderr"] * steps)
    ax.set(xlabel="derivative times step, with 95% interval")
    return ax


def _bars(ax: Axes, labels: Sequence[str], values: Any, errors: Any) -> None:
    places = np.arange(len(labels))
    ax.barh(places, values, height=0.55, color=COLOURS[0], alpha=0.5)
    ax.errorbar(values, places, xerr=1.96 * errors, color="black", linestyle="none", elinewidth=1.2, capsize=3)
    ax.axvline(0, color=GREY, linestyle="-", linewidth=1)
    ax.set_yticks(places, labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.use_sticky_edges = False  # or a bar's foot would be the edge of the picture
    ax.grid(False, axis="y")


def _check_columns(table: Any, needed: Sequence[str], source: str) -> None:
    if missing := [name for name in needed if name not in getattr(table, "columns", ())]:
        raise TypeError(f"table has no column {missing[0]!r}: pass what {source} returns.")
