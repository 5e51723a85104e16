# %% [markdown]
# # Beyond the paper
#
# Nothing on this page is from the paper, except the numbers marked "printed". Its outputs are named `beyond_*`.
#
# The bounds of [Table 6](07_gated_arrivals.ipynb) are several percent apart. Is the value near the bottom or the top?
# You will learn
#
# - how `rs.solve` closes that gap with one call, and what the paper's basis was missing;
# - how ever more punctual arrivals lead from Poisson to Bermudan, and when they do not.

# %% tags=["parameters"]
budget = "quick"  # or "paper"
seed = 1
out = None  # the output folder; None is build/interactive
workers = None  # None is all cores
only = None  # a list of outputs, such as ["beyond_erlang"]; None is all
scheduler = None  # the address of a Dask scheduler
fresh = False  # True ignores the results that earlier runs have kept

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion import printed
from randstop_core.companion.budgets import BUDGETS
from randstop_core.companion.study import Study

plots.use_style()
study = Study(budget, seed, out, workers, only, scheduler, fresh)
run, size = study.run, study.budget

# %% [markdown]
# ## One call for each row
#
# `rs.solve` takes a problem and the relative width that you want of its 95% interval. It differs from the paper's
# least-squares Monte Carlo (LSMC) in three ways:
#
# - It fits **one regression for all arrivals**. With unlimited opportunities the value of waiting depends on the state
#   and not on how many arrivals there have been, so a late arrival need not make do with the few paths that reach it.
# - Its **features come from the model**, such as the time left, the highest prices and the distance to a floor.
# - **Control variates** take most of the noise out of the lower bound.
#
# Both bounds still come from fresh paths, so they are valid however good or bad the fit is. We take the problems
# straight from the printed tables: all the max-call rows at the paper's budget, and at the quick budget **a selection,
# with a looser tolerance**. `run(method, ...)` is `method(..., seed=seed, workers=workers)`, with the result kept on
# disk.

# %%
if size.name == "paper":
    chosen = [row for number in (6, 2, 3, 5, 10, 11, 12, 13) for row in printed.rows(f"table_{number:02}")]
else:
    selection = {6: [1, 4, 7], 2: [4], 3: [4], 5: [5], 10: [4], 13: [4]}
    chosen = [printed.rows(f"table_{number:02}")[row] for number, rows in selection.items() for row in rows]
papers = {row.problem: row for row in chosen}
problems = {(int(row.table[-2:]), row.label): row.problem for row in chosen}


def ours_and_printed(problem):
    solution = run(rs.solve, problem, tolerance=size.tolerance)
    paper = papers[problem]
    best = max((column for column in paper.values if column != "dual"), key=paper.values.get)
    dual_error = np.hypot(paper.errors["lsmc"], paper.errors["dual"])
    return {
        "lower": solution.lower,
        "upper": solution.upper,
        "gap": solution.gap,
        "printed_best_lower": rs.Estimate(paper.values[best], paper.errors[best], paths=2_000_000),
        "printed_dual": rs.Estimate(paper.values["dual"], dual_error, paths=1_500),
    }


title = f"Beyond the paper: rs.solve to a tolerance of {size.tolerance:.1%}, on {len(problems)} of the max-call rows"
bounds = study.table("beyond_bounds", ["table", "row"], problems, ours_and_printed, title)
bounds


# %%
def exceeds(a, b):
    """Whether one estimate is above another by more than four standard errors."""
    return (a - b).value > 4 * (a - b).stderr


if bounds:
    gated = np.array([table == 6 for table, row in problems])
    names = {"printed_best_lower": "printed, best lower", "lower": "our lower", "upper": "our upper"}
    figure, axes = plt.subplots(2, 1, figsize=(10, 7))
    for ax, shown, heading in zip(axes, (gated, ~gated), ("Table 6", "Some other rows"), strict=True):
        rows = np.flatnonzero(shown)[:: 1 + shown.sum() // 13]  # as many as fit
        percentages = {
            name: [bounds.percent_above("lower", column)[row] for row in rows]
            for column, name in (names | {"printed_dual": "printed dual"}).items()
        }
        labels = ["Table " + bounds.labels[row].replace(",", "").replace(" ", "\n") for row in rows]
        plots.bounds(ax, labels, percentages).set(title=heading, ylabel="% above our lower bound")
        ax.tick_params(axis="x", labelsize="small")
        ax.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 1))
    study.figure("beyond_bounds", figure)
    plt.show()

    for (table, _), row in zip(problems, bounds, strict=True):
        assert not exceeds(row["printed_best_lower"], row["upper"]) and not exceeds(row["lower"], row["printed_dual"])
        assert row["gap"].value <= size.tolerance * row["lower"].value + 4 * row["gap"].stderr
        assert (
            table != 6
            or row["upper"].value - row["lower"].value < (row["printed_dual"] - row["printed_best_lower"]).value
        )

# %% [markdown]
# The error bars are 95% intervals. In Table 6 the value lies inside the printed bounds: the paper's policies leave
# money on the table, and its dual, built from the LSMC policy, is off on the other side. In the other tables the
# printed bounds were close already, and ours confirm them.
#
# ## Why the paper's basis misses
#
# Take five assets after one year, with the highest at 125 and the next three at 100. Now move the lowest one. As it
# nears the floor of 60, further opportunities become doubtful and waiting loses value. A regression on time and the two
# highest prices must give one answer for all of these states.

# %%
problem = printed.rows("table_06")[1].problem
papers_policy = run(rs.fit_lsmc, problem, paths=100_000, basis=rs.Polynomial(degree=5, ordered_prices=2))
our_policy = run(rs.fit_pooled, problem, paths=100_000)

lowest = np.linspace(60, 95, 71)
prices = np.column_stack([np.tile([125, 100, 100, 100], (len(lowest), 1)), lowest])
in_hand = problem.reward(np.ones(len(prices)), prices)
blind, aware = (policy.continuation_value(problem, 1.0, prices, index=5) for policy in (papers_policy, our_policy))

ax = plt.subplots()[1]
ax.plot(lowest, aware, label="waiting, by the regression of rs.solve")
ax.plot(lowest, blind, label="waiting, by the paper's basis")
ax.plot(lowest, in_hand, label="stopping")
ax.set(xlabel="lowest price", ylabel="discounted value", title="Stop near the floor, and wait away from it")
ax.legend()
plt.show()
assert np.ptp(blind) < 1e-3 and aware[0] < in_hand[0] < aware[-1]

# %% [markdown]
# ## From Poisson to Bermudan
#
# An Erlang waiting time is the sum of $k$ exponential ones. Keep its mean at one year. Then $k = 1$ is the Poisson
# process, and as $k$ grows the arrivals settle on the dates 1, 2 and 3. Does the value of the call of
# [Table 7](08_real_options.ipynb) rise to the Bermudan one?


# %%
def call(arrivals, stop_at_horizon=False):
    return rs.Problem(
        assets=rs.GBM(x0=100, drift=0.05 - 0.10, volatility=0.2),
        arrivals=arrivals,
        reward=rs.MaxCall(strike=100, discount=0.05),
        horizon=3,
        stop_at_horizon=stop_at_horizon,
    )


def erlang(shape):
    return rs.Renewal(stats.gamma(a=shape, scale=1 / shape))


def bracket(problem, size):
    """The steps of rs.solve, with path counts of our own."""
    policy = run(rs.fit_pooled, problem, paths=size.training_paths)
    lower = run(rs.lower_bound, problem, policy, paths=size.pricing_paths, control_variates=True)
    return lower, lower + run(rs.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)


def with_and_without_horizon(problem):
    names = ["lower", "upper", "lower_with_horizon", "upper_with_horizon"]
    return dict(zip(names, bracket(problem, size) + bracket(problem.replace(stop_at_horizon=True), size), strict=True))


shapes = [1, 4, 16, 64, 256]
punctual = {shape: call(erlang(shape)) for shape in shapes}
title = "Beyond the paper: a call with Erlang waiting times of mean one"
values = study.table("beyond_erlang", ["shape"], punctual, with_and_without_horizon, title)
values

# %%
if values:
    poisson, bermudan = (rs.exact.solve_grid(call(kind)).value for kind in (rs.Poisson(1), rs.Bermudan([1, 2, 3])))
    series = {"the horizon is an opportunity": values.column("lower_with_horizon"), "it is not": values.column("lower")}
    figure, ax = plt.subplots()
    plots.bounds(ax, shapes, series).set(xlabel="Erlang shape k", ylabel="lower bound, with 95% interval")
    for name, value in [("Bermudan", bermudan), ("Poisson", poisson)]:
        ax.axhline(value, color="0.4", linewidth=1)
        ax.annotate(name, (0.22, value), xycoords=("axes fraction", "data"), ha="center", va="bottom")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.08))
    study.figure("beyond_erlang", figure)
    plt.show()

    if printed.in_paper(call(rs.Poisson(1))) and shapes[0] == 1 and shapes[-1] >= 256:
        first, last, limit = values[shapes[0]], values[shapes[-1]], rs.Estimate(bermudan, 0.0, paths=0)
        assert (
            first["lower"].value - 4 * first["lower"].stderr
            <= poisson
            <= first["upper"].value + 4 * first["upper"].stderr
        )
        assert (
            abs(last["lower_with_horizon"].value - bermudan) <= 4 * last["lower_with_horizon"].stderr + 0.005 * bermudan
        )
        assert exceeds(limit, last["upper"])

# %% [markdown]
# Only if the horizon is an opportunity. (The value may then overshoot a little, as a third arrival just before the
# horizon is one more chance.) Without it the value stalls well short, because the third arrival aims at the
# horizon itself. However small its spread, it comes too late about half the time:

# %%
late = {shape: stats.gamma(a=3 * shape, scale=1 / shape).sf(3) for shape in (1, 16, 256, 65_536)}
for shape, chance in late.items():
    print(f"k = {shape:>6}: the third arrival misses the horizon with probability {chance:.3f}")
assert abs(late[65_536] - 0.5) < 0.001

# %% [markdown]
# ## Exercises
#
# **1.** Rescue the third arrival in another way: leave the horizon out, but shorten the mean wait to 0.98 with
# $k = 16{,}384$. What should the value be close to?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
lower, upper = bracket(call(rs.Renewal(stats.gamma(a=16_384, scale=0.98 / 16_384))), BUDGETS["quick"])
dates = rs.exact.solve_grid(call(rs.Bermudan([0.98, 1.96, 2.94]))).value
print(f"Erlang {lower}; Bermudan on 0.98, 1.96 and 2.94: {dates:.3f}")
if printed.in_paper(call(rs.Poisson(1))):
    assert lower.value - 4 * lower.stderr <= dates <= upper.value + 4 * upper.stderr

# %% [markdown]
# **2.** How much of the gain in Table 6 comes from the features, and how much from pooling? Keep one regression for
# each arrival, but add the lowest price to the paper's variables.


# %% jupyter={"source_hidden": true} tags=["hide-cell"]
def with_the_lowest(time, prices):
    ordered = np.sort(prices, axis=1)
    return np.column_stack([time, ordered[:, -1], ordered[:, -2], ordered[:, 0]])


problem = printed.rows("table_06")[1].problem
wider = run(rs.fit_lsmc, problem, paths=100_000, basis=rs.Polynomial(degree=4, variables=with_the_lowest))
policies = {"the paper's basis": papers_policy, "with the lowest price": wider, "pooled": our_policy}
earned = {name: run(rs.lower_bound, problem, policy, paths=200_000) for name, policy in policies.items()}
for name, estimate in earned.items():
    print(f"{name:<22} {estimate}")
assert exceeds(earned["with the lowest price"], earned["the paper's basis"])
assert not exceeds(earned["with the lowest price"], earned["pooled"])
