"""Pictures of paths, intensities, boundaries and bounds. Each function draws on the axes it is given and returns them.

Series differ in dashes or markers as well as in colour, so that every picture still reads in grey.
"""

import itertools
from collections.abc import Container, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.rcsetup import cycler
from numpy.typing import ArrayLike

from .estimate import Estimate
from .exact.chain import Chain, State, Values
from .exact.grid import GridSolution
from .game import Game
from .methods.policies import Policy, checked_policy
from .methods.policy import check_is_problem
from .models.arrivals import Hawkes, Poisson
from .models.numpy_arrivals import SteppedPoisson, VaryingPoisson
from .plotting import decisions
from .plotting.control import history, regions
from .plotting.style import COLOURS, DASHES, GREY, MARKERS
from .plotting.variations import sensitivities, what_if
from .problem import Problem
from .records.fit import Fit
from .records.spreading import spread
from .simulation.states import SamplePaths
from .solver.solution import Solution

# The reference lists these, wherever they are defined.
__all__ = [
    "asking_prices",
    "boundaries",
    "boundary",
    "bounds",
    "history",
    "intensity",
    "offers",
    "outcomes",
    "paths",
    "rate",
    "regions",
    "sales",
    "sensitivities",
    "use_style",
    "waits",
    "what_if",
]


def use_style() -> None:
    """Draw all later figures in the project's style, by changing Matplotlib's ``rcParams``."""
    mpl.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=COLOURS, linestyle=DASHES),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.titlesize": "medium",
            "axes.titlelocation": "left",
            "grid.color": "0.92",
            "figure.figsize": (7.0, 3.8),
            "figure.dpi": 100,
            "figure.constrained_layout.use": True,
            "legend.edgecolor": "0.85",
            "legend.fancybox": False,
            "legend.framealpha": 0.9,
            "legend.fontsize": "small",
            "legend.handlelength": 2.8,
            "lines.linewidth": 1.7,
            "pdf.fonttype": 42,
        }
    )


def paths(
    ax: Axes,
    sample: SamplePaths,
    stops: ArrayLike | None = None,
    *,
    which: Sequence[int] | None = None,
    rights: int = 1,
) -> Axes:
    """Draw the price at each opportunity, joined path by path.

    Of several prices the highest is drawn, and without a price the reward.

    Parameters
    ----------
    ax
        The axes to draw on.
    sample
        From ``sample_paths``.
    stops
        Whether a policy would stop, in the shape of ``sample.time``. The first stop of a path gets a star, and what
        follows is faint. Column 0 is the start: make it False unless the start is an opportunity.
    which
        The numbers of the paths to draw; by default all.
    rights
        How many stops of a path get a star.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> ax = plots.paths(plt.subplots()[1], rs.sample_paths(call, paths=5, seed=1))
    """
    chosen = np.zeros(sample.time.shape, dtype=bool) if stops is None else np.asarray(stops, dtype=bool)
    if chosen.shape != sample.time.shape:
        raise ValueError(f"stops has shape {chosen.shape}: pass one truth value per opportunity, {sample.time.shape}.")
    prices = sample.prices[..., : sample.priced]
    heights = prices.max(axis=-1) if prices.shape[-1] else np.where((sample.time > 0) | chosen, sample.reward, np.nan)
    for path, colour, dashes in zip(
        range(len(sample.time)) if which is None else which, itertools.cycle(COLOURS), itertools.cycle(DASHES)
    ):
        seen = np.isfinite(sample.time[path])
        time, price = sample.time[path, seen], heights[path, seen]
        first = np.flatnonzero(chosen[path, seen])[:rights]
        end = first[-1] + 1 if len(first) == rights else len(time)
        line: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.1, "marker": "o", "markersize": 5}
        ax.plot(time[end - 1 :], price[end - 1 :], markevery=slice(1, None), alpha=0.25, **line)
        ax.plot(time[:end], price[:end], markevery=slice(1, None), **line)
        ax.plot(time[first], price[first], "*", color=colour, markersize=16, markeredgecolor="white", zorder=3)
    ax.plot([], [], "o", color=GREY, markersize=5, label="opportunity")
    if stops is not None:
        ax.plot([], [], "*", color=GREY, markersize=12, label="stop")
    ax.set(xlabel="time", ylabel="price" if prices.shape[-1] else "reward")
    ax.legend()
    return ax


def intensity(ax: Axes, problem: Problem, sample: SamplePaths, *, path: int = 0) -> Axes:
    """Draw the arrival rate along one path, with a tick at each opportunity.

    Parameters
    ----------
    ax
        The axes to draw on.
    problem
        The whole curve is drawn for `Poisson`, `VaryingPoisson` and `Hawkes` arrivals. For other arrivals with an
        intensity in their state, a sample holds it only at the opportunities, and it is drawn as points.
    sample
        From ``sample_paths``, for that problem.
    path
        The number of the path to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    arrivals = problem.arrivals
    seen = np.isfinite(sample.time[path])
    time, levels = sample.time[path, seen], sample.intensities[path, seen]
    fine = np.linspace(0, problem.horizon, 1_000)
    if isinstance(arrivals, Poisson):
        ax.plot(fine, np.full_like(fine, arrivals.rate))
    elif isinstance(arrivals, VaryingPoisson):
        ax.plot(fine, np.broadcast_to(arrivals.rate(fine), fine.shape))
    elif isinstance(arrivals, Hawkes):
        if problem.opportunities is not None and len(time) > problem.opportunities:
            fine = fine[fine <= time[problem.opportunities]]  # later arrivals are not in the sample
        fine = np.unique(np.concatenate([fine, time[time <= fine[-1]]]))
        last = np.searchsorted(time, fine, side="right") - 1
        excess = (levels[last, 0] - arrivals.baseline) * np.exp(arrivals.decay * (time[last] - fine))
        ax.plot(fine, arrivals.baseline + excess)
    elif levels.shape[1]:
        for number, (level, marker) in enumerate(zip(levels.T, itertools.cycle(MARKERS)), start=1):
            ax.plot(time, level, marker, label=f"intensity {number}")
    else:
        raise ValueError(f"arrivals={arrivals!r} has no intensity that a sample records: draw it with plots.paths.")
    ticks, along_bottom = np.full(len(time) - 1, 0.04), ax.get_xaxis_transform()
    ax.plot(time[1:], ticks, "|", color="black", markersize=11, transform=along_bottom, label="opportunity")
    ax.set(xlabel="time", ylabel="arrival rate", xlim=(0, problem.horizon), ylim=(0, None))
    ax.legend()
    return ax


def boundary(ax: Axes, times: ArrayLike, prices: ArrayLike, *, label: str | None = None, **line: Any) -> Axes:
    """Draw an exercise boundary.

    Parameters
    ----------
    ax
        The axes to draw on.
    times, prices
        Arrays of one length, such as ``times`` and ``boundary`` from ``exact.solve_grid``. NaN leaves a gap.
    label
        A name for the legend.
    **line
        Further arguments of ``Axes.plot``.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    ax.plot(times, prices, label=label, **line)
    ax.set(xlabel="time", ylabel="price")
    if label is not None:
        ax.legend()
    return ax


def boundaries(ax: Axes, grid: GridSolution) -> Axes:
    """Draw the boundary for each number of rights left. Of many, a few get a label.

    Parameters
    ----------
    ax
        The axes to draw on.
    grid
        From ``exact.solve_grid``.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    rows = [grid.boundary] if grid.boundaries is None else grid.boundaries
    labelled = np.linspace(1, len(rows), min(len(rows), 5)).round()
    for left, (prices, shade) in enumerate(zip(rows, np.linspace(0, 0.7, len(rows)), strict=True), start=1):
        label = f"{left} left" if left in labelled else None
        boundary(ax, grid.times, prices, label=label, color=str(shade), linestyle="-", linewidth=1.3, zorder=1)
    return ax


def sales(
    ax: Axes, problem: Problem, policy: Policy, sample: SamplePaths, *, which: Sequence[int] | None = None
) -> Axes:
    """Draw paths as `paths` does, with a star at each sale that the policy makes in a simulation.

    Parameters
    ----------
    ax
        The axes to draw on.
    problem, policy
        A `Problem`, and a policy for it. For a `Control`, use `history`.
    sample
        From ``sample_paths``. The stars are the sales that ``outcomes`` counts with the same seed.
    which
        The paths to draw; by default all.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    check_is_problem(problem)
    if not problem.is_a_sale:
        raise TypeError("problem is a Control, which has moves and no sales: use plots.history.")
    policy = checked_policy(problem, policy, any_modes=True)
    rows = np.arange(len(sample.time)) if which is None else np.asarray(which, int)
    sold = decisions.sales(problem, policy, sample, rows)
    return paths(ax, sample, sold, which=which, rights=problem.rights)


def asking_prices(
    ax: Axes,
    solution: Solution,
    prices: ArrayLike | None = None,
    *,
    times: ArrayLike | None = None,
    label: str | None = None,
    move: Any = None,
    **options: Any,
) -> Axes:
    """Draw the asking price over time with its 95% band, for each number of units left or for each move.

    A curve that cannot be trusted is marked with crosses, and the legend says so.

    Parameters
    ----------
    ax
        The axes to draw on.
    solution
        From ``solve``.
    prices
        The state at which to ask; by default that at time 0.
    times
        By default 30, up to the horizon.
    label
        A name for the legend.
    move
        For a `Control`: ``(from_mode, to_mode)``, or a list of such pairs. By default the moves from the starting mode.
    **options
        Further arguments of `Solution.asking_price`. By default `rights_left` is each number of units, or five of many.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    problem = solution.policy.problem
    # Closer together towards the horizon, where the price falls fastest.
    times = problem.timescale * np.sin(np.linspace(0, np.pi / 2, 30)) if times is None else np.atleast_1d(times)
    prices = problem.asset_model.x0 if prices is None else prices
    options = {"intensities": problem.arrival_model.initial_intensities} | options

    if problem.is_a_sale and move is None:
        usual_units = np.linspace(1, problem.modes.moves, 5).round()
        units = np.unique(options.pop("rights_left", usual_units))
        asked = solution.asking_price(times, prices, rights_left=units[:, None], **options)  # they share their paths
        names = ["" if problem.sells_once else f"{left:.0f} left" for left in units]
        by_units = zip(names, np.asarray(asked.value), np.asarray(asked.stderr), strict=True)
        curves = [(name, value, stderr, asked.doubt) for name, value, stderr in by_units]
    else:
        curves = []
        for pair in _listed_moves(problem, move):
            asked = solution.asking_price(times, prices, move=pair, **options)
            curves.append((f"{pair[0]} → {pair[1]}", asked.value, asked.stderr, asked.doubt))

    for name, value, stderr, doubt in curves:
        name = ", ".join(filter(None, [label, name, doubt and "not to be trusted"]))
        (line,) = ax.plot(times, value, marker="x" if doubt else "", label=name or None)
        band = value - 1.96 * stderr, value + 1.96 * stderr
        ax.fill_between(times, *band, color=line.get_color(), alpha=0.25, linewidth=0)
    ax.set(xlabel="time", ylabel="asking price, with 95% band")
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def _listed_moves(problem: Game, move: Any) -> list[Any]:
    modes = problem.modes
    if move is None:
        from_the_start = [pair for pair in modes.pairs if pair[0] == modes.names[modes.start]]
        return from_the_start or [None]  # for which `asking_price` asks for a move
    are_several = isinstance(move, list | tuple) and all(isinstance(each, list | tuple) for each in move)
    return list(move) if are_several else [move]


def outcomes(ax: Axes, results: Mapping[str, Any]) -> Axes:
    """Draw the share of histories that earn at most each amount, with a curve for each policy.

    Parameters
    ----------
    ax
        The axes to draw on.
    results
        ``{name: table}``, with each table from ``rs.outcomes``.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    shares = np.linspace(0.001, 0.999, 999)
    for name, table in results.items():
        ax.plot(np.quantile(table["earned"], shares, method="inverted_cdf"), shares, label=name)
    ax.set(xlabel="earned", ylabel="share of histories that earn no more", ylim=(0, 1))
    ax.legend()
    return ax


def rate(ax: Axes, fit: Fit, *, bins: int = 30) -> Axes:
    """Draw the buyers for each unit of time that was watched, beside the mean rate of a fit.

    Parameters
    ----------
    ax
        The axes to draw on.
    fit
        From ``fit_arrivals``.
    bins
        Into how many equal parts a period is cut.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    _check_arrivals(fit)
    horizon = fit.records.horizon
    buyers = spread(fit.records)  # whole days would beat against the bins
    counts, edges = np.histogram(buyers.time, bins, (0, 1))
    watched = np.diff(buyers.watched(edges)) * horizon
    seen = np.divide(counts, watched, out=np.zeros(bins), where=watched > 1e-9 * horizon)
    ax.stairs(seen, edges * horizon, fill=True, color="0.8", label="records")

    in_steps = isinstance(fit.model, SteppedPoisson)
    times = np.array(fit.model.rate.edges) if in_steps else np.linspace(0, horizon, 601)
    fitted = np.diff([fit.model.mean_count(time) for time in times]) / np.diff(times)
    ax.stairs(fitted, times, baseline=None, linewidth=1.7, label="fit")
    ax.set(xlabel="time", ylabel="arrival rate", xlim=(0, horizon))
    if fitted.max() > 30 * seen.mean():  # a short rush would flatten all the rest
        ax.set_yscale("log")
    ax.legend()
    return ax


def waits(ax: Axes, fit: Fit) -> Axes:
    """Draw the rescaled waits of a fit, in order, against what the exponential law expects.

    Both axes are stretched by a square root, so that the many short waits can be seen beside the few long ones. Waits
    that are off the scale are marked at the top.

    Parameters
    ----------
    ax
        The axes to draw on.
    fit
        From ``fit_arrivals``.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    seen = np.sort(_check_arrivals(fit))
    expected = -np.log1p(-(np.arange(len(seen)) + 0.5) / len(seen))
    top = 2 * expected[-1]
    fits_in = seen <= top
    (dots,) = ax.plot(expected[fits_in], seen[fits_in], "o", markersize=3, label="records")
    if not fits_in.all():
        label = f"{np.sum(~fits_in)} off the scale, up to {seen[-1]:.0f}"
        ax.plot(
            expected[~fits_in], seen[~fits_in].clip(0, top), "^", color=dots.get_color(), clip_on=False, label=label
        )
    ax.plot([0, expected[-1]], [0, expected[-1]], color=GREY, linestyle="-", linewidth=1, label="if the fit is right")

    ticks = [0, 0.25, 1, 2, 4, 8, 12, 16, 24]
    square_root = (lambda wait: np.sqrt(np.maximum(wait, 0))), np.square
    ax.set_xscale("function", functions=square_root)
    ax.set_yscale("function", functions=square_root)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set(xlabel="wait by the exponential law", ylabel="rescaled wait", xlim=(0, 1.1 * expected[-1]), ylim=(0, top))
    ax.legend(loc="upper left")
    return ax


def _check_arrivals(fit: Fit) -> np.ndarray:
    if getattr(fit, "waits", None) is None:
        raise TypeError("fit is no fit of arrivals: pass what fit_arrivals returns.")
    return np.asarray(fit.waits)


def bounds(ax: Axes, labels: Sequence[Any], series: Mapping[str, Sequence[Estimate]]) -> Axes:
    """Draw estimates side by side, with their 95% intervals.

    Parameters
    ----------
    ax
        The axes to draw on.
    labels
        The name of each group along the horizontal axis.
    series
        ``{name: estimates}``, with an `Estimate` for each label. Each series gets a marker of its own.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.

    Examples
    --------
    >>> series = {"lower": [rs.Estimate(6.05, 0.01, 1_000)], "upper": [rs.Estimate(6.11, 0.02, 500)]}
    >>> ax = plots.bounds(plt.subplots()[1], ["call"], series)
    """
    for number, (name, estimates) in enumerate(series.items()):
        if len(estimates) != len(labels):
            raise ValueError(f"series[{name!r}] has {len(estimates)} estimates: pass {len(labels)}, one per label.")
        offset = (number - (len(series) - 1) / 2) * min(0.16, 0.7 / len(series))
        ax.errorbar(
            np.arange(len(labels)) + offset,
            [estimate.value for estimate in estimates],
            yerr=[1.96 * estimate.stderr for estimate in estimates],
            color=COLOURS[number % len(COLOURS)],
            marker=MARKERS[number % len(MARKERS)],
            markerfacecolor="white" if number % 2 else None,
            markersize=5,
            linestyle="none",
            elinewidth=1.2,
            capsize=3,
            label=name,
        )
    ax.set_xticks(range(len(labels)), [str(label) for label in labels])
    ax.set(xlim=(-0.5, len(labels) - 0.5), ylabel="value, with 95% interval")
    ax.grid(False, axis="x")
    ax.legend()
    return ax


def offers(ax: Axes, chain: Chain, stops: Container[State] | None = None, waiting: Values | None = None) -> Axes:
    """Draw the offers of a small chain by period.

    Parameters
    ----------
    ax
        The axes to draw on.
    chain
        From ``exact.offer_chain``.
    stops
        The states in which the offer is accepted. They get a star.
    waiting
        ``{state: value of waiting}``, which is drawn beside each offer.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    states = [state for state in chain.moves if isinstance(state, tuple)]
    periods = list(dict.fromkeys(period for period, _ in states))
    place = np.array([periods.index(period) for period, _ in states])
    reward = np.array([float(chain.reward[state]) for state in states])
    taken = np.array([stops is not None and state in stops for state in states])
    if stops is not None:
        ax.plot(place[taken], reward[taken], "*", color=COLOURS[0], markersize=13, label="accept")
    label = "offer" if stops is None else "refuse"
    ax.plot(place[~taken], reward[~taken], "o", color=COLOURS[0], markerfacecolor="white", label=label)
    for x, y in zip(place, reward, strict=True):
        ax.annotate(f"{y:g}", (x, y), xytext=(-9, 0), textcoords="offset points", ha="right", va="center")
    if waiting is not None:
        levels = [float(waiting[state]) for state in states]
        ax.hlines(levels, place - 0.05, place + 0.27, color=COLOURS[1], zorder=1, label="value of waiting")
    ax.set_xticks(range(len(periods)), [str(period) for period in periods])
    ax.set(xlim=(-0.7, len(periods) - 0.5), ylabel="reward")
    ax.grid(False, axis="x")
    ax.legend(loc="upper left", handlelength=1.5)
    return ax
