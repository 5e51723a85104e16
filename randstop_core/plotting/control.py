"""Pictures of a policy with modes: where it makes each move, and what it does on one history."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from numpy import ndarray
from numpy.typing import ArrayLike

from ..engine.random import resolve_seed
from ..game import Game
from ..methods.policies import Policy, checked_policy
from ..methods.policy import check_is_problem
from ..simulation.arguments import mode_numbers
from ..simulation.questions import Question
from . import decisions
from .style import COLOURS, DASHES, GREY

_TIMES = 200  # columns of a picture of regions
_SHADE = 0.25
_HATCH = "////"
_NAMED_MODES = 12  # more than this do not all get a tick
_SHOWN_OF_ENDLESS = 4  # in units of 1 / discount. Later money counts for under 2%


def regions(
    ax: Axes,
    problem: Game,
    policy: Policy,
    prices: ArrayLike | None = None,
    *,
    mode: Any = None,
    times: ArrayLike | None = None,
    reward: Any = None,
    intensities: ArrayLike | None = None,
    index: int | None = None,
) -> Axes:
    """Shade the states in which a policy makes each move. Where nothing is shaded, it stays.

    Time runs to the right. Upwards runs whichever of `prices`, `reward` and `intensities` is given as a range. These
    are the decisions that the policy makes in a simulation. Those of a fitted policy are guesses where few of its
    training paths went, and such states are hatched: `Solution.asking_price` gives a sound answer there.

    Parameters
    ----------
    ax
        The axes to draw on.
    problem, policy
        A `Control` or a `Problem`, and a fitted policy or a `Rule` for it.
    prices
        A range of shape (levels,) for one asset, or (levels, assets) for several; the first column that varies is
        drawn. Or one state, by default that at time 0, if another argument has the range.
    mode
        The mode that the moves start from, or a list of modes; for a `Problem`, the units left. By default it is both
        modes if there are two, and else the one at the start.
    times
        By default from 0 to the horizon, or the dates of `Bermudan` arrivals.
    reward
        The offer in hand if there are `Offers`, as in `Policy.move`: a number, a range, or ``{move: either}``.
    intensities, index
        As in `Policy.move`. The intensities are by default those at time 0.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.

    Examples
    --------
    >>> moves = {("off", "on"): -20, ("on", "off"): -5}
    >>> plant = rs.Control(rs.GBM(100, 0, 0.3), rs.Poisson(4), moves, horizon=5, start="off")
    >>> rule = rs.Rule(lambda time, prices, mode: np.where(prices[:, 0] > 110, "on", mode))
    >>> ax = plots.regions(plt.subplots()[1], plant, rule, np.linspace(60, 160, 101))
    """
    policy = checked_policy(problem, policy, any_modes=True, endless=True)
    modes = problem.modes
    times = _times(problem, times)
    state = {
        "prices": problem.asset_model.x0 if prices is None else prices,
        "intensities": problem.arrival_model.initial_intensities if intensities is None else intensities,
    }
    question = policy._ask_with_offer(problem, time=times[:, None], index=index, reward=reward, **state)
    heights, name = _upwards(question, reward)

    if mode is None:
        mode = list(modes.names) if len(modes) == 2 else modes.names[modes.start]
    styles = zip(itertools.cycle(COLOURS), itertools.cycle(DASHES))
    for source in mode_numbers(problem, "mode", mode).ravel():
        chosen = policy.choice(problem, question.batch, np.full(len(question.mode), source))
        for move in np.flatnonzero(modes.source == source):
            colour, dashes = next(styles)
            where = (chosen == move).reshape(question.shape).T
            _shade(ax, times, heights, where, colour, dashes, _name_of_move(problem, int(move)))

    guessed = decisions.guesses(problem, policy, question).reshape(question.shape).T
    if guessed.any():
        _hatch(ax, times, heights, guessed)
    ax.set(xlabel="time", ylabel=name, xlim=(times.min(), times.max()), ylim=(heights.min(), heights.max()))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _times(problem: Game, times: ArrayLike | None) -> ndarray:
    if times is None:
        dates = problem.arrival_model.dates_until(problem.horizon)
        times = dates or np.linspace(0, problem.timescale, _TIMES)
    times = np.asarray(times, float)
    if times.ndim != 1 or len(times) < 2 or not np.all(np.diff(times) > 0):
        raise ValueError(f"times={times.tolist()}, which spans no region: pass at least two, in rising order.")
    return times


def _upwards(question: Question, reward: Any) -> tuple[ndarray, str]:
    """The levels of the vertical axis, and its name."""
    if len(question.shape) == 2 and (levels := question.shape[1]) > 1:
        offers = reward.values() if isinstance(reward, Mapping) else [] if reward is None else [reward]
        candidates = [(column, "price") for column in question.states.prices[:levels].T]
        candidates += [(np.broadcast_to(np.asarray(offer, float), levels), "offer") for offer in offers]
        candidates += [(column, "intensity") for column in question.states.intensities[:levels].T]
        for heights, name in candidates:
            steps = np.diff(heights)
            if np.all(steps > 0) or np.all(steps < 0):
                return heights, name
    raise ValueError(
        "Nothing runs up the picture: pass a range as prices, reward or intensities, such as np.linspace(60, 160, 200)."
    )


def _name_of_move(problem: Game, move: int) -> str:
    source, target = problem.modes.pairs[move]
    if problem.is_a_sale:
        return "sell" if problem.sells_once else f"sell with {source} left"
    return f"{source} → {target}"


def _shade(ax: Axes, times: ndarray, heights: ndarray, where: ndarray, colour: str, dashes: Any, name: str) -> None:
    """`where` has shape (heights, times)."""
    fill = to_rgba(colour, _SHADE)
    if where.any():
        ax.contourf(times, heights, where.astype(float), levels=[0.5, 1.5], colors=[fill], zorder=1).set_gid(name)
    if where.any() and not where.all():
        ax.contour(times, heights, where.astype(float), levels=[0.5], colors=colour, linestyles=[dashes], zorder=1)
    label = name if where.any() else f"{name}: nowhere"
    _in_legend(ax, label, facecolor=fill, edgecolor=colour, linestyle=dashes)


def _hatch(ax: Axes, times: ndarray, heights: ndarray, where: ndarray) -> None:
    name = "few training paths: a guess"
    veil = (1, 1, 1, 0.6)
    area = ax.contourf(times, heights, where.astype(float), levels=[0.5, 1.5], colors=[veil], hatches=[_HATCH])
    area.set(gid=name, edgecolor="0.65", linewidth=0, zorder=1.5)
    _in_legend(ax, name, facecolor="white", edgecolor="0.65", hatch=_HATCH, linewidth=0)


def _in_legend(ax: Axes, label: str, **style: Any) -> None:
    """A legend takes no filled contour, so an empty patch stands for it."""
    ax.add_patch(Rectangle((np.nan, np.nan), 0, 0, label=label, **style))


def history(
    axes: Sequence[Axes], problem: Game, policy: Policy, *, row: int = 0, seed: int | None = None
) -> Sequence[Axes]:
    """Draw one history: its prices and moves, its modes, and its running profit.

    It is that row of `outcomes` with the same seed, and the profit ends at the row's ``earned``. The profit is
    discounted to time 0. It jumps at each move, and at the horizon by what the last mode is worth. A history holds
    prices and income only at its events, so these are joined by straight lines.

    Parameters
    ----------
    axes
        Three axes, as from ``plt.subplots(3, sharex=True)``.
    problem, policy
        A `Control` or a `Problem`, and a fitted policy or a `Rule` for it. Of several prices the highest is drawn, and
        without a price the best offer. Without a horizon the view ends at 4 / discount; ``set_xlim`` shows more.
    row
        Which history.
    seed
        As in `outcomes`. None draws one, which the title states.

    Returns
    -------
    sequence of matplotlib.axes.Axes
        The same axes.

    Examples
    --------
    >>> moves = {("off", "on"): -20, ("on", "off"): -5}
    >>> plant = rs.Control(rs.GBM(100, 0, 0.3), rs.Poisson(4), moves, horizon=5, start="off", income={"on": 10})
    >>> rule = rs.Rule(lambda time, prices: np.where(prices[:, 0] > 100, "on", "off"))
    >>> axes = plots.history(plt.subplots(3, sharex=True)[1], plant, rule, row=3, seed=1)
    """
    if np.asarray(axes, object).shape != (3,):
        raise ValueError("axes must be three, for the prices, the modes and the profit: use plt.subplots(3)[1].")
    check_is_problem(problem)
    seed = resolve_seed(seed)
    events = decisions.history(problem, policy, row, seed)
    time, price, is_opportunity, mode, income, payment = map(np.array, zip(*events, strict=True))
    has_moved = np.diff(mode, prepend=mode[0]) != 0
    for_prices, for_modes, for_profit = axes

    has_price = bool(problem.asset_model.priced)
    if has_price:
        for_prices.plot(time, price, color=GREY, linestyle="-", linewidth=0.8)
    passed = is_opportunity & ~has_moved
    for_prices.plot(time[passed], price[passed], "o", color=GREY, markersize=4, label="opportunity")
    star: dict[str, Any] = {"markersize": 14, "markeredgecolor": "white", "zorder": 3}
    for_prices.plot(time[has_moved], price[has_moved], "*", color=COLOURS[3], label="move", **star)
    for_prices.set(ylabel="price" if has_price else "best offer", title=f"History {row} of seed {seed}")
    for_prices.legend(loc="upper left", bbox_to_anchor=(1, 1))

    _draw_modes(for_modes, problem, time, mode)

    after = np.cumsum(income + payment)
    before_and_after = np.column_stack([after - payment, after]).ravel()
    for_profit.plot(np.repeat(time, 2), before_and_after, color=COLOURS[2], linestyle="-")
    for_profit.axhline(0, color=GREY, linestyle="-", linewidth=0.6, zorder=1)
    for_profit.set(xlabel="time", ylabel="profit so far")
    end = _SHOWN_OF_ENDLESS * problem.timescale if problem.endless else problem.horizon
    for ax in axes:
        ax.set_xlim(-0.01 * end, 1.01 * end)
    return axes


def _draw_modes(ax: Axes, problem: Game, time: ndarray, mode: ndarray) -> None:
    """Modes that are all numbers stand at their own height, and others in the order in which the moves name them."""
    names: Sequence[Hashable] = problem.modes.names
    are_numbers = all(isinstance(name, int) for name in names)
    heights = np.array(names if are_numbers else range(len(names)))
    ax.step(time, heights[mode], where="post", color=COLOURS[0], linestyle="-")
    if are_numbers:
        ax.yaxis.set_major_locator(MaxNLocator(nbins=4, integer=True))
    else:
        ticked = range(len(names)) if len(names) <= _NAMED_MODES else np.unique(mode)
        ax.set_yticks(heights[ticked], [str(names[each]) for each in ticked])
    margin = 0.15 * np.ptp(heights)
    ax.set(ylabel="units left" if problem.is_a_sale else "mode", ylim=(heights.min() - margin, heights.max() + margin))
