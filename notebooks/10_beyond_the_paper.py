# %% [markdown]
# # Beyond the paper
#
# For the firm of [notebook 07](07_gated_arrivals.ipynb), the paper's best policy earns 21.45, and its upper bound is
# 21.99. **Is the value near the bottom or near the top, and what does it take to find out?** One call of `rs.solve`
# answers that, and here we take the call apart. You will learn
#
# - how one regression can serve all arrivals, and why its variables matter;
# - how a control variate takes noise out of a lower bound;
# - how a small trial run tells how many paths are needed;
# - how ever more punctual arrivals lead from Poisson to Bermudan, and when they do not.
#
# You need least-squares Monte Carlo (LSMC) from [notebook 04](04_algorithms.ipynb), and the duality gap from
# [notebook 04b](04b_upper_bounds.ipynb). [The primer](../docs/primer.md) explains the settings below, `Study` and
# `run`. Nothing here is from the paper except the numbers marked "printed", and the outputs are named `beyond_*`.

# %% tags=["parameters"]
budget = "quick"  # or "paper"
seed = 1
out = None
workers = None
only = None
scheduler = None
fresh = False

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Imports. run(f, ...) calls f with the seed and stores the result, and size holds the budget's paths and estimators
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion import printed
from randstop_core.companion.study import Study
from randstop_core.companion.teaching import check_answer, show_table, text_describes
from randstop_core.exact import solve_grid

plots.use_style()
study = Study(budget, seed, out, workers, only, scheduler, fresh)
run, size = study.run, study.budget

# %% [markdown]
# ## One regression for all arrivals
#
# We practise on the house of [notebook 01](01_start_here.ipynb), with three buyers a year, because the grid knows its
# value. The paper's LSMC fits one regression for the first buyer, another for the second, and so on. Each has a row of
# data only for the paths on which that buyer comes in time and offers a gain.

# %%
house = rs.Problem(
    assets=rs.GBM(x0=100, drift=-0.05, volatility=0.2),
    arrivals=rs.Poisson(rate=3),
    reward=rs.MaxCall(strike=100, discount=0.05),
    horizon=3,
)
exact = solve_grid(house)
training = rs.sample_paths(house, paths=20_000, training=True, seed=study.seed, workers=workers)

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(house == rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(3), rs.MaxCall(100, 0.05), 3))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Count the rows of each regression
rows = (training.reward[:, 1:] > 0).sum(axis=0)
ax = plt.subplots(figsize=(7, 3))[1]
ax.bar(1 + np.arange(len(rows)), rows)
ax.set(yscale="log", xlabel="buyer", ylabel="paths with a gain", title="Late buyers leave little to learn from")
ax.locator_params(axis="x", integer=True)
plt.show()
# Picture: Bars on a log scale count the paths with a gain at each buyer. They fall from thousands to a handful.

# %% [markdown]
# The last regressions have a handful of rows. Yet they all estimate the same function, as long as we set no limit on
# the number of buyers. Poisson buyers have no memory, so the value of waiting then depends on the time and the price,
# and not on how many came before. We may therefore *pool* the rows, and fit that function once. (Under a limit that
# many paths reach, the number of buyers left matters too, and the regression must see it.)
#
# There is a catch. The regression needs to know what each row collects by waiting. That depends on the policy, and the
# policy is what the regression is to give us. LSMC escapes this circle by working backwards from the last buyer. We go
# round it instead: start with any policy, work out what waiting collects under it, regress, and repeat with the new
# policy. This is the policy improvement of [notebook 03](03_policy_improvement.ipynb), with a regression for the
# conditional expectation.


# %%
def terms(time, reward):
    """A polynomial of degree 4 in the root of the time left and the reward in hand, both scaled to lie in [0, 1]."""
    left, gain = np.sqrt(1 - time / house.horizon), reward / (reward + 20)
    return np.column_stack([left**a * gain**b for a in range(5) for b in range(5 - a)])


def collected_by_waiting(reward, stops):
    """For each path and buyer, the reward at the first stop after that buyer."""
    later = np.zeros_like(reward)
    for i in reversed(range(reward.shape[1] - 1)):
        later[:, i] = np.where(stops[:, i + 1], reward[:, i + 1], later[:, i + 1])
    return later


def rule_from(weights):
    def accepts(time, prices):
        reward = house.reward(time, prices)
        return reward >= terms(time, reward) @ weights

    return rs.Rule(accepts)


gains = training.reward > 0
design = terms(training.time[gains], training.reward[gains])  # a row for every gain, whichever buyer offers it
stops, rules = gains.copy(), [rs.Threshold(0)]  # begin by taking the first gain
for _ in range(4):
    weights = np.linalg.lstsq(design, collected_by_waiting(training.reward, stops)[gains], rcond=None)[0]
    stops[gains] = training.reward[gains] >= design @ weights
    rules.append(rule_from(weights))

earned = [rs.lower_bound(house, rule, paths=100_000, seed=study.seed, workers=workers) for rule in rules]
print(f"On the grid: {exact.value:.2f}")
show_table({fits: {"the policy earns": estimate} for fits, estimate in enumerate(earned)}, corner="regressions")

# %% jupyter={"source_hidden": true} tags=["check"]
# A few rounds come within 1% of the grid's value, and none beats it
from randstop_core.companion.teaching import exceeds

assert not any(exceeds(estimate, exact.value + 0.001) for estimate in earned)
if as_written:
    assert exceeds(earned[1], earned[0]) and not exceeds(0.99 * exact.value, earned[-1])

# %% [markdown]
# Fifteen coefficients and a few rounds give a policy that this many paths can hardly tell from the optimal one. (An
# estimate may even land above the grid's value. That is sampling error, as [notebook 01](01_start_here.ipynb)
# explains.) `rs.fit_pooled` goes round the same circle until the decisions settle, with three refinements. It starts
# from what a seller with hindsight would collect. It takes noise out of what it regresses, by the control variates of
# the next section. And if close decisions swing back and forth, it averages its fits.
#
# ### What the regression looks at
#
# Pooling leaves data to spare for more variables, and `fit_pooled` reads them off the model. Among them are the time
# left, the reward, how close the other prices are to the highest, and how far the lowest price is above any floor below
# which no opportunity comes.
#
# The last is what the paper's regression lacks. The firm's reward is set by the highest of five prices, but it has an
# opportunity only while the lowest is at least 60. Take a moment after one year, with the highest price at 125 and the
# next three at 100, and move the lowest.

# %%
firm = printed.rows("table_06")[1].problem  # five prices from 100, and five candidates a year
papers_policy = run(rs.fit_lsmc, firm, paths=50_000, basis=rs.Polynomial(degree=5, ordered_prices=2))
pooled_policy = run(rs.fit_pooled, firm, paths=50_000)

lowest = np.linspace(60, 95, 8)
prices = np.column_stack([np.tile([125, 100, 100, 100], (len(lowest), 1)), lowest])
in_hand = firm.reward(np.ones(len(prices)), prices)
blind, aware = (policy.continuation_value(firm, 1.0, prices, index=5) for policy in (papers_policy, pooled_policy))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw both values of waiting against the reward in hand
ax = plt.subplots()[1]
ax.plot(lowest, aware, label="waiting, simulated under the pooled policy")
ax.plot(lowest, blind, label="waiting, by the paper's regression")
ax.plot(lowest, in_hand, label="stopping")
ax.set(xlabel="lowest price", ylabel="discounted value", title="Stop near the floor, and wait away from it")
ax.legend()
plt.show()
# Picture: The pooled policy's value of waiting rises with the lowest price, and crosses the value of stopping. That of
# the paper's regression is flat.

# %% jupyter={"source_hidden": true} tags=["check"]
# Only the pooled policy sees the floor
assert np.ptp(blind) < 1e-3 and aware[0] < in_hand[0] < aware[-1]

# %% [markdown]
# Near the floor, further opportunities are doubtful and waiting loses value. The solid curve shows this. It is
# simulated from each state, which is how a pooled policy's `continuation_value` answers for a few states at a time. The
# paper's regression sees only the time and the two highest prices, so it must give one answer for all these states.
# What does that cost? We value both policies on fresh paths.

# %%
policies = {"the paper's regression": papers_policy, "the pooled regression": pooled_policy}
firm_earns = {name: run(rs.lower_bound, firm, each, paths=100_000) for name, each in policies.items()}
show_table({name: {"the policy earns": estimate} for name, estimate in firm_earns.items()})

# %% jupyter={"source_hidden": true} tags=["check"]
# The pooled policy earns more
assert exceeds(firm_earns["the pooled regression"], firm_earns["the paper's regression"])

# %% [markdown]
# The pooled policy earns 3% to 4% more. Most of that is due to the lowest price, since notebook 07 gained nearly as
# much by giving that one variable to LSMC.
#
# ## Less noise from a control variate
#
# A good policy is half of the work. Its value must still be measured, and most of the noise in that measurement is luck
# with the price. We can measure the luck too. With the drift $\mu$, the price without its trend, $e^{-\mu t} X_t$, is a
# martingale: each of its moves from one buyer to the next has mean zero. Add up those moves until the house is sold, or
# else until the horizon, and call the sum $M$. You know at each moment whether the sum has ended, so it ends at a
# stopping time. By optional stopping its mean is zero, and
#
# $$
# \mathbb{E}[\text{reward} - c M] = \mathbb{E}[\text{reward}]
# $$
#
# for any number $c$. The $c$ that leaves the least variance is the slope of a regression of the reward on $M$. We fit
# it on one set of paths, and use it on fresh ones. As everywhere in the library, paths come in antithetic pairs, so
# each standard error is taken over the means of pairs.

# %%
policy = run(rs.fit_pooled, house, paths=20_000)


def reward_and_luck(paths, seed):
    to_the_end = house.replace(stop_at_horizon=True)  # its paths also show the price at the horizon
    sample = rs.sample_paths(to_the_end, paths=paths, seed=seed, workers=workers)
    sold_at = rs.outcomes(house, policy, paths=paths, seed=seed, workers=workers)["time"]  # on the same paths
    end = np.arange(paths), (sample.time < sold_at.fillna(house.horizon).to_numpy()[:, None]).sum(axis=1)
    martingale = np.exp(-house.assets.drift[0] * sample.time[end]) * sample.prices[end][:, 0]
    reward, luck = np.where(sold_at.notna(), sample.reward[end], 0), martingale - house.assets.x0[0]
    return reward.reshape(-1, 2).mean(axis=1), luck.reshape(-1, 2).mean(axis=1)


def mean_of(pairs):
    return rs.Estimate(pairs.mean(), stats.sem(pairs), paths=2 * len(pairs))


reward, luck = reward_and_luck(20_000, seed=study.seed + 1)
slope = np.polyfit(luck, reward, 1)[0]
reward, luck = reward_and_luck(20_000, seed=study.seed)

estimates = {
    "plain": mean_of(reward),
    "with our control": mean_of(reward - slope * luck),
    "with the library's controls": run(rs.lower_bound, house, policy, paths=20_000, control_variates=True),
}
cuts = {name: estimates["plain"].stderr / estimate.stderr for name, estimate in estimates.items()}
show_table({name: {"on 20,000 paths": estimates[name], "error cut by a factor": cuts[name]} for name in cuts}, digits=1)

# %% jupyter={"source_hidden": true} tags=["check"]
# The controls leave the mean alone, and cut the error as the text says
plain, ours, theirs = estimates.values()
assert not exceeds(mean_of(luck), 0) and not exceeds(0, mean_of(luck))
assert not exceeds(ours, theirs) and not exceeds(theirs, ours)
if as_written:
    assert 1.1 * ours.stderr < plain.stderr and 3 * theirs.stderr < ours.stderr

# %% [markdown]
# All three estimate the same number, and even our one control cuts the error. The library does much better with the
# same idea. It lets $c$ depend on the time and the price before each move, since a move matters more to the reward when
# the price is high. It also has controls for luck in the waits between buyers. The square of the last column says how
# many times as many paths a plain estimate would need.
#
# ## How many paths?
#
# The lower bound has a standard error $a$, and the duality gap $\Delta$ has one of $b$. The upper bound is their sum. A
# 95% interval reaches 1.96 errors beyond each bound, so its width is
#
# $$
# \Delta + 1.96 \left( a + \sqrt{a^2 + b^2} \right).
# $$
#
# More paths shrink $a$ and $b$, as one over the root of their number, but they leave $\Delta$ where it is. A small
# trial run, a *pilot*, shows all three. Suppose that we want a width of 0.5% of the value, and aim at an $a$ of 15% of
# that width. As $a$ counts at both ends, it then uses up at least $2 \times 1.96 \times 15\% = 59\%$ of the width. The
# last estimate above can be our pilot. For the gap, `adaptive=True` saves time by giving all the inner paths only to
# the decisions that are close.

# %%
pilot = estimates["with the library's controls"]
wanted = 0.005 * pilot.value
needed = pilot.paths * (pilot.stderr / (0.15 * wanted)) ** 2

lower = run(rs.lower_bound, house, policy, paths=2 * int(needed / 2 + 1), control_variates=True)
gap = run(rs.duality_gap, house, policy, paths=500, inner_paths=2_000, adaptive=True)
width = gap.value + 1.96 * (lower.stderr + (lower + gap).stderr)
print(f"Paths needed ≈ {needed / 1000:.1f} thousand\nWidth wanted ≈ {wanted:.3f}\nWidth found  ≈ {width:.3f}")
show_table({"lower bound": {"value": lower}, "gap": {"value": gap}, "upper bound": {"value": lower + gap}})

# %% jupyter={"source_hidden": true} tags=["check"]
# The pilot foretold the error, and the bounds hold the grid's value
assert not exceeds(lower, exact.value + 0.001) and not exceeds(exact.value - 0.001, lower + gap)
if as_written:
    assert 0.5 < lower.stderr / (0.15 * wanted) < 2

# %% [markdown]
# `rs.solve` repeats this step. It begins with a rough policy and small samples, and each sample is the pilot of the
# next. The first sample also tells it how many training paths the tolerance calls for, and it refits the policy if the
# rough one had too few.
#
# A gap that takes too much of the width has one of two causes: a poor policy, or noise in the inner paths. To tell them
# apart, `solve` always computes the gap twice, on all the inner paths and on half of them. If the gap is much larger on
# half of them, noise is the cause, and more inner paths are the cure. Otherwise `solve` trains the policy on more
# paths. To save time, it gives inner paths only to a random choice of the paths, and divides each chosen path's gap by
# its chance of being chosen, which keeps the mean right.
#
# `solve` takes two more precautions, which you may skip on a first reading. A small sample may have missed a rare
# outcome, and its standard error would not show that. With $n$ paths, an outcome of size $s$ and chance $1 / n$ is
# missed more than a third of the time, and it is worth $s / n$. To be safe, `solve` counts two such outcomes beyond
# those that it saw, and reports $\sqrt{a^2 + 2 (s / n)^2}$ in place of $a$. For $s$ it takes the range of what the
# policy earns on tens of thousands of paths, which are cheap because they need no inner paths. It does the same for
# $b$. There it computes the gap on a few of those cheap paths, mostly the ones on which hindsight beats the policy by
# the most. It divides each by its chance of being chosen, and takes the largest as $s$.
#
# And a loop that stops as soon as its interval looks narrow enough tends to stop on a gap that is low by luck. So when
# that moment comes, `solve` throws its estimate of the gap away, and measures the gap again on fresh paths.
#
# ## The paper's problems again
#
# We give `solve` the problems of the printed tables, and the relative width that we want. At the paper's budget these
# are all the max-call rows. At the quick budget they are **a selection, with a looser tolerance**.

# %%
if size.name == "quick":
    selection = {6: [1, 4, 7], 2: [4], 10: [4], 13: [4]}
    chosen = [printed.rows(f"table_{number:02}")[row] for number, rows in selection.items() for row in rows]
else:
    chosen = [row for number in (6, 2, 3, 5, 10, 11, 12, 13) for row in printed.rows(f"table_{number:02}")]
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


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw our bounds between the printed ones
def in_words(problem, table):
    count, buyers = len(problem.assets.x0), getattr(problem.arrivals, "source", problem.arrivals)
    return f"Table {table}\n{count} price{'s' * (count > 1)}\nfrom {problem.assets.x0[0]:g}\nrate {buyers.rate:g}"


if bounds:
    gated = np.array([table == 6 for table, row in problems])
    names = {"printed_best_lower": "printed, best lower", "lower": "our lower", "upper": "our upper"}
    figure, axes = plt.subplots(2, 1, figsize=(10, 7), sharey=True)
    for ax, shown, heading in zip(axes, (gated, ~gated), ("With a gate", "Without one"), strict=True):
        rows = np.flatnonzero(shown)[:: 1 + shown.sum() // 13]  # as many as fit
        percentages = {
            name: [bounds.percent_above("lower", column)[row] for row in rows]
            for column, name in (names | {"printed_dual": "printed upper"}).items()
        }
        labels = [in_words(list(problems.values())[row], list(problems)[row][0]) for row in rows]
        plots.bounds(ax, labels, percentages).set(title=heading, ylabel="% above our lower bound")
        ax.tick_params(axis="x", labelsize="small")
        ax.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 1))
    study.figure("beyond_bounds", figure)
    plt.show()
# Picture: Four bounds for each problem. With a gate, our two lie close together, about halfway between the printed
# two. Without one, all four are close.

# %% jupyter={"source_hidden": true} tags=["check"]
# Ours agree with the printed bounds, and with a gate they are closer together
if bounds:
    for (table, _), row in zip(problems, bounds, strict=True):
        assert not exceeds(row["printed_best_lower"], row["upper"]) and not exceeds(row["lower"], row["printed_dual"])
        assert not exceeds(row["gap"], size.tolerance * row["lower"].value)
        low, high = row["printed_best_lower"], row["printed_dual"]
        assert table != 6 or not exceeds(row["lower"], (low + 3 * high) / 4)
        assert table != 6 or not exceeds((3 * low + high) / 4, row["upper"])
        assert table != 6 or not exceeds(row["gap"], (row["printed_dual"] - row["printed_best_lower"]).value / 2)

# %% [markdown]
# The error bars are 95% intervals. With a gate, our two bounds are much closer together than the printed ones, and lie
# between them. Without a gate the printed bounds were close already, and ours confirm them.
#
# That answers our opening question. The firm's right is worth about 21.7, which is about halfway between the printed
# 21.45 and 21.99. So the paper's best policy loses about 1%, and its upper bound is about 1% above the value. To find
# that out took a regression that sees the lowest price, which closed the gap, and control variates, which cut the
# noise.
#
# The picture shows the best of the paper's lower bounds, which with a gate is that of the improved thresholds. The gaps
# of notebook 07 were wider than the distances here, because they start from the paper's LSMC policy, which earns only
# 21.03 for the firm.
#
# ## From Poisson to Bermudan
#
# With so little noise, we can study small effects. We return to the house, now with one buyer a year on average. Let
# each wait be the sum of $k$ independent exponential times with the mean $1 / k$, which is called an *Erlang* time of
# shape $k$. Its mean is one year, and its variance is $1 / k$. So $k = 1$ is the Poisson process, and as $k$ grows the
# buyers settle on the dates 1, 2 and 3. Does the value of the house rise to the Bermudan one? We ask this with and
# without a dealer, who makes the horizon an opportunity.
#
# In the code below, `size.lower_bound` and `size.duality_gap` are the library's functions of those names under the
# budget `"paper"`. Under the other two budgets they are cheaper estimators, which reach the same standard error on
# fewer paths.


# %%
def erlang(shape, mean=1):
    return house.replace(arrivals=rs.Renewal(stats.gamma(a=shape, scale=mean / shape)))


def bracket(problem):
    """The steps of rs.solve, with path counts of our own."""
    policy = run(rs.fit_pooled, problem, paths=size.training_paths // 2)
    lower = run(size.lower_bound, problem, policy, paths=size.pricing_paths // 8, control_variates=True)
    effort = {"paths": size.dual_paths, "inner_paths": size.dual_inner_paths, "adaptive": True}
    return lower, lower + run(size.duality_gap, problem, policy, **effort)


def with_and_without_horizon(problem):
    names = ["lower", "upper", "lower_with_horizon", "upper_with_horizon"]
    return dict(zip(names, bracket(problem) + bracket(problem.replace(stop_at_horizon=True)), strict=True))


shapes = [1, 4, 16, 64, 256]
title = "Beyond the paper: a call with Erlang waiting times of mean one"
values = study.table("beyond_erlang", ["shape"], {k: erlang(k) for k in shapes}, with_and_without_horizon, title)
poisson, bermudan = (solve_grid(house.replace(arrivals=kind)).value for kind in (rs.Poisson(1), rs.Bermudan([1, 2, 3])))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the values between their two limits
if values:
    series = {"with a dealer at the horizon": values.column("lower_with_horizon"), "without": values.column("lower")}
    figure, ax = plt.subplots()
    plots.bounds(ax, shapes, series).set(xlabel="Erlang shape k", ylabel="lower bound, with 95% interval")
    for name, value in [("Bermudan", bermudan), ("Poisson", poisson)]:
        ax.axhline(value, color="0.4", linewidth=1)
        ax.annotate(name, (0.22, value), xycoords=("axes fraction", "data"), ha="center", va="bottom")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.08))
    study.figure("beyond_erlang", figure)
    plt.show()
# Picture: The value against the Erlang shape. With a dealer it rises to the Bermudan value. Without one it stalls well
# short of that.

# %% jupyter={"source_hidden": true} tags=["check"]
# The values start at Poisson's, and reach the Bermudan one only with the dealer
if values and as_written and shapes[0] == 1 and shapes[-1] >= 256:
    first, last = values[shapes[0]], values[shapes[-1]]
    assert not exceeds(first["lower"], poisson + 0.001) and not exceeds(poisson - 0.001, first["upper"])
    assert not exceeds(last["lower_with_horizon"], 1.005 * bermudan)
    assert not exceeds(0.995 * bermudan, last["upper_with_horizon"]) and exceeds(bermudan, last["upper"])

# %% [markdown]
# The value rises to the Bermudan one only with the dealer. (It may then overshoot a little, as a third buyer just
# before the horizon is one more chance.) Without the dealer it stalls well short, because the third buyer aims at the
# horizon itself. However punctual, that buyer is too late about half of the time.

# %%
late = {k: stats.gamma(a=3 * k, scale=1 / k).sf(3) for k in (1, 16, 256, 65_536)}
show_table({k: {"chance that the third buyer is late": chance} for k, chance in late.items()}, corner="k", digits=3)

# %% [markdown]
# ## Exercises
#
# **1. The price of precision.** A run has a gap of 0.02 and an interval of width 0.10. You want a width of 0.04, with
# the same policy and the same number of inner paths. By what factor must you multiply the paths of both bounds? Use a
# pencil.

# %% tags=["answer"]
factor = None  # a number

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The gap stays, so only 0.08 of the width is sampling error, and that part must shrink to 0.02. An error four times
# smaller takes 16 times the paths. No number of paths would give a width below 0.02: that takes a better policy, or
# more inner paths.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
more_paths = ((0.10 - 0.02) / (0.04 - 0.02)) ** 2
print(f"{more_paths:.0f} times the paths")

# %% tags=["verdict"]
check_answer(
    factor,
    more_paths,
    hint="Only the part of the width beyond the gap shrinks.",
    mistakes={
        "The gap does not shrink with more paths.": (0.10 / 0.04) ** 2,
        "An error falls with the root of the paths.": 4,
    },
)

# %% [markdown]
# **2. Rescue the third buyer.** Do without the dealer, but let very punctual buyers come a little sooner:
# `erlang(16_384, mean=0.98)`. Predict the value of the house with `solve_grid`, and then test your prediction with
# `bracket`.

# %% tags=["answer"]
rescued = None  # the value

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The buyers now aim at 0.98, 1.96 and 2.94. The time of the third has a standard deviation of $0.98 \sqrt{3 / 16384} =
# 0.013$, so the horizon is more than four of them away, and that buyer is hardly ever late. The value is that of a
# Bermudan right on those three dates.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
on_dates = solve_grid(house.replace(arrivals=rs.Bermudan([0.98, 1.96, 2.94]))).value
at_least, at_most = bracket(erlang(16_384, mean=0.98))
print(f"Bermudan: {on_dates:.3f}\nErlang:   {at_least.value:.3f} ± {at_least.stderr:.3f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The bounds hold the Bermudan value
if as_written:
    assert not exceeds(at_least, on_dates + 0.002) and not exceeds(on_dates - 0.002, at_most)

# %% tags=["verdict"]
check_answer(
    rescued,
    on_dates,
    within=0.015,
    given=house,
    hint="On which three dates do these buyers come?",
    mistakes={"That is the value for the dates 1, 2 and 3.": bermudan},
)

# %% [markdown]
# **3. A travelling buyer (modelling).** The only buyer for the house is a developer who passes through town now and
# then. She has just left. Each of her absences lasts between six and eighteen months, all lengths being equally likely,
# and at each visit she offers the market price. What is your right to sell worth?

# %% tags=["answer"]
with_developer = None  # the value, or the lower bound of your solution

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Independent waits with a common distribution make a `Renewal` process. In years, they are uniform from 0.5 to 1.5,
# which SciPy writes as a start of 0.5 and a length of 1. The grid cannot take such arrivals, but `solve` can.
#
# The mean wait is a year, as for the Erlang buyers, and its variance of 1/12 is that of $k = 12$. So we expect a value
# close to that for $k = 16$ in the picture, and far above Poisson's.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
visits = house.replace(arrivals=rs.Renewal(stats.uniform(loc=0.5, scale=1)))
visited = run(rs.solve, visits, tolerance=0.02)
print(f"Lower bound: {visited.lower.value:.2f} ± {visited.lower.stderr:.2f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The value lies where the Erlang buyers suggest
if as_written:
    assert exceeds(visited.lower, poisson)
    if values and {4, 16} <= set(shapes):
        assert not exceeds(values[4]["lower"], visited.upper) and not exceeds(visited.lower, values[16]["upper"])

# %% tags=["verdict"]
check_answer(
    with_developer,
    visited.lower,
    within=0.05,
    given=house,
    hint="Use `rs.Renewal`. SciPy describes a uniform law by its start and its length.",
    mistakes={"That is the value with Poisson buyers.": poisson},
)

# %% [markdown] tags=["audit"]
# ## The numbers behind the pictures
#
# The first table has our bounds beside the printed ones, and the second the bounds for Erlang buyers.

# %%
bounds

# %%
values
