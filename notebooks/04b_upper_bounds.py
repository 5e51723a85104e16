# %% [markdown]
# # Bounding a policy
#
# Every policy of [the last notebook](04_algorithms.ipynb) gives a lower bound on the value. There we had an exact
# answer to compare it with, and in most problems we have none. **How can we know that a policy is good, without knowing
# the best one?** Section 4.3 of the paper computes an upper bound from the policy itself.
#
# You will learn
#
# - how a policy's regrets add up to an upper bound;
# - why too few inner paths make that bound loose but never wrong;
# - why the same regrets also measure what an improvement gains.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %%
import matplotlib.pyplot as plt
import numpy as np

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion.teaching import check_answer, show_table, text_describes
from randstop_core.exact import solve_grid

plots.use_style()
rng = np.random.default_rng(seed)
options = {"seed": seed, "workers": workers}  # for every call that simulates
scale = 1 if budget == "quick" else 5  # multiplies the larger path counts

# %% [markdown]
# ## The test problem
#
# We keep the house with three buyers a year, and again let only the first $K$ of them count.

# %%
x0, drift, volatility = 100, -0.05, 0.2
strike, interest = 100, 0.05
rate, horizon = 3, 3

problem = rs.Problem(rs.GBM(x0, drift, volatility), rs.Poisson(rate), rs.MaxCall(strike), horizon, discount=interest)
exact = solve_grid(problem, resolution=0.5)
print(f"Exact value: {exact.value:.2f}")

truncated = rs.truncate(problem, absolute_tolerance=0.001, **options)
K = truncated.opportunities

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(
    (x0, drift, volatility, rate, strike, interest, horizon) == (100, -0.05, 0.2, 3, 100, 0.05, 3)
)

# %% [markdown]
# ## From surprises to regrets
#
# Write $U_i$ for the discounted reward of buyer $i$. As [notebook 02](02_time_change.ipynb) showed, every martingale
# $M$ that starts at zero gives the upper bound $\mathbb E[\max_i (U_i - M_i)]$. The best $M$ adds up the surprises in
# the optimal value. We do not know the optimal value, so we use the value of our *policy*. In this notebook, $C_i$ is
# the value of refusing buyer $i$ and following the policy afterwards. The policy's value $Y_i$ on meeting that buyer is
# $U_i$ if it stops, and $C_i$ if it waits. Three steps bring the bound into a form that we can read.
#
# **Step 1. Add up the surprises.** The forecast of $Y_{j+1}$ made at buyer $j$ is $C_j$, so the surprise is
# $Y_{j+1} - C_j$. In their sum, put each $C_j$ beside the $Y_j$ of the same buyer:
#
# $$
# M_i = \sum_{j < i} (Y_{j+1} - C_j) = Y_i - Y_0 - \sum_{j < i} (C_j - Y_j).
# $$
#
# **Step 2. Subtract the sum from the reward.**
#
# $$
# U_i - M_i = Y_0 + (U_i - Y_i) + \sum_{j < i} (C_j - Y_j).
# $$
#
# **Step 3. Drop the terms that are zero.** If the policy stops at $i$, then $Y_i = U_i$, and the term $U_i - Y_i$ is
# zero. If it waits at $j$, then $Y_j = C_j$, and the term $C_j - Y_j$ is zero. What is left is
# $U_i - M_i = Y_0 + D_i$, with
#
# $$
# D_i = \underbrace{\mathbf 1_{\text{waits at } i} \, (U_i - C_i)}_{\text{this buyer}}
# + \underbrace{\sum_{j < i} \mathbf 1_{\text{stops at } j} \, (C_j - U_j)}_{\text{earlier stops}}.
# $$
#
# The symbol $\mathbf 1$ is one if its condition holds, and zero otherwise. Each term is a *regret*: the value of the
# choice that the policy did not make, less the value of the one that it made. A regret is positive where the policy is
# wrong, and negative where it is right. We go on asking the policy after a stop, as if the house were still for sale.
#
# So the upper bound is the policy's value $Y_0$ plus $\Delta = \mathbb E[\max_i D_i]$, which is called the *duality
# gap*. The largest $D_i$ is never negative, because $D_i = 0$ at the first stop, or past the horizon if there is no
# stop. The optimal policy has no positive regret, so its gap is zero.
#
# Try it by hand on a made-up path, for the policy that takes any reward of at least 10:
#
# | Buyer | $U_i$ | $C_i$ | The policy | This buyer | Earlier stops | $D_i$ |
# |---|--:|--:|---|--:|--:|--:|
# | 1 | 7 | 9 | waits, rightly | −2 | 0 | −2 |
# | 2 | 11 | 13 | stops, and regrets 2 | 0 | 0 | 0 |
# | 3 | 9 | 6 | waits, and regrets 3 | 3 | 2 | **5** |
# | past the horizon | 0 | 0 | | 0 | 2 | 2 |
#
# This path contributes 5 to the mean.
#
# ## The duality gap by simulation
#
# **The algorithm** is [`gaps`, in methods/dual.py](../randstop_core/methods/dual.py):
#
# 1. Simulate *outer* paths up to the horizon, and note what the policy would do at each buyer.
# 2. At each buyer in the money, estimate $C_i$: start *inner* paths there, and average what the policy earns on them.
# 3. Work out the $D_i$ of each outer path, and take the largest.
# 4. The gap is the mean of these maxima. Add it to the policy's lower bound to get the upper bound.
#
# We need no $C_i$ at a buyer who brings no reward. The policy waits there, and the regret $0 - C_i$ cannot be positive.
# So $D_i$ is at most the sum over the earlier stops. That sum is the $D$ of the next stop, or of the row past the
# horizon, so skipping this buyer does not change the maximum.
#
# Here it is in NumPy, for the policy that sells to the first buyer who offers at least 10 above the strike. The library
# draws other random numbers, so the two gaps should agree within a few standard errors.

# %%
level = 0.1 * x0


def simulate(paths, buyers=K, time=0.0, price=x0):
    """Times, prices and discounted rewards, with a row for each path. Column 0 is the start, which pays nothing."""
    waits = np.column_stack([np.zeros(paths), rng.exponential(1 / rate, (paths, buyers))])
    steps = rng.normal((drift - volatility**2 / 2) * waits, volatility * np.sqrt(waits))
    times = time + waits.cumsum(axis=1)
    prices = price * np.exp(steps.cumsum(axis=1))
    on_offer = (waits > 0) & (times <= horizon) & (prices > strike)
    return times, prices, np.where(on_offer, np.exp(-interest * times) * (prices - strike), 0)


def accepts(prices, rewards):
    return (rewards > 0) & (prices >= strike + level)


def earnings(prices, rewards):
    first_stop = accepts(prices, rewards).argmax(axis=-1, keepdims=True)  # column 0 if there is none
    return np.take_along_axis(rewards, first_stop, axis=-1)[..., 0]


def regrets(times, prices, rewards, inner_paths):
    """The table above for one outer path: a row for each buyer in the money, and one past the horizon."""
    rows = []
    earlier = 0.0
    for i in np.flatnonzero(rewards):
        _, inner_prices, inner_rewards = simulate(inner_paths, buyers=K - i, time=times[i], price=prices[i])
        U = rewards[i]
        C = earnings(inner_prices, inner_rewards).mean()
        stops = accepts(prices[i], U)
        this_buyer = 0 if stops else U - C
        rows.append((i, U, C, stops, this_buyer, earlier, this_buyer + earlier))
        if stops:
            earlier += C - U
    rows.append((np.sum(times <= horizon), 0, 0, False, 0, earlier, earlier))
    return np.rec.fromrecords(rows, names="buyer,U,C,stops,this_buyer,earlier,D")


def estimate(values):
    """The mean of independent values, with its standard error."""
    return rs.Estimate(np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values)), len(values))


outer = list(zip(*simulate(1_000 * scale), strict=True))
tables = [regrets(*path, inner_paths=100) for path in outer]
maxima = np.array([table.D.max() for table in tables])

ours = estimate(maxima)
library = rs.duality_gap(truncated, rs.Threshold(level), paths=4_000 * scale, inner_paths=100, **options)
print(f"Gap of the threshold {level:g}\nin NumPy:       {ours}\nin the library: {library}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The two gaps agree, and most paths have no regret
from randstop_core.companion.teaching import exceeds

assert not exceeds(ours, library) and not exceeds(library, ours)
if as_written:
    assert exceeds(estimate(1.0 * (maxima == 0)), 0.5)


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw a path that has both kinds of regret, and the maxima of all paths
def how_telling(table):
    both_kinds = min(table.this_buyer.max(), table.earlier.max()) + table.earlier.min() / 4
    return both_kinds if 4 < len(table) < 9 else 0


telling = outer[np.argmax([how_telling(table) for table in tables])]
buyer, U, C, stops, this_buyer, earlier, D = map(np.array, zip(*regrets(*telling, inner_paths=5_000), strict=True))
place = np.arange(len(buyer))

fig, axes = plt.subplot_mosaic("ac;bc", figsize=(9.5, 5), width_ratios=[2, 1])
top, bottom, side = axes["a"], axes["b"], axes["c"]
top.plot(place[stops], U[stops], "C0*", markersize=8, label="$U_i$, policy stops")
top.plot(place[~stops], U[~stops], "C0o", markerfacecolor="white", label="$U_i$, policy waits")
top.hlines(C, place - 0.25, place + 0.25, color="C1", label="$C_i$")
top.set(title="One path", ylabel="reward")
bottom.bar(place - 0.15, this_buyer, 0.3, color="C2", label="this buyer")
bottom.bar(place + 0.15, earlier, 0.3, color="C5", hatch="//", edgecolor="white", label="earlier stops")
bottom.plot(place, D, "kD", markersize=5, label="$D_i$, sum of the bars")
bottom.plot(D.argmax(), D.max(), "ko", markersize=13, markerfacecolor="none", label="maximum")
bottom.axhline(0, color="black", linewidth=0.8)
bottom.set(xlabel="buyers in the money, by index $i$", ylabel="regret")
for ax in (top, bottom):
    ax.set_xticks(place, [*(f"{i:.0f}" for i in buyer[:-1]), "past $T$"])
    ax.set_xlim(-0.5, len(place) - 0.5)
    ax.margins(y=0.15)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.5)
side.hist(maxima, bins=20, log=True, color="0.6")
side.axvline(ours.value, color="black", linestyle="--", label=r"their mean, $\Delta$")
side.set(title="All paths", xlabel="maximum of $D_i$", ylabel="paths")
side.legend()
plt.show()
# Picture: Left: one path's rewards beside its values of waiting, and below them its regrets, with the largest sum
# circled. Right: a histogram of the largest sum on each path, whose first bar is by far the tallest.

# %% [markdown]
# Read the two panels on the left together. A star below its orange dash is a stop to regret, and the difference enters
# the hatched bars of all later buyers. (A star above its dash, a good sale, would lower them.) An open circle above its
# dash is an offer that the policy should have taken, and counts for that buyer alone. We picked this path for its
# regrets. On most paths the largest regret is small or zero, as the first bar on the right shows. (The scale of that
# histogram is logarithmic.) The maxima vary far less than the rewards do, so a thousand paths are enough to estimate
# the gap.
#
# ## How many inner paths?
#
# Each $C_i$ is only an estimate. Its error is zero on average, but a maximum tends to pick the $D_i$ whose errors are
# positive. So inner noise biases the gap *upwards*: the bound gets looser, and stays valid. For a good policy and few
# inner paths, this bias is nearly the whole gap.

# %%
lsmc = rs.fit_lsmc(truncated, paths=300_000, **options)
inner_counts = [10, 30, 100, 300, 1_000]
gaps = [rs.duality_gap(truncated, lsmc, paths=1_000 * scale, inner_paths=count, **options) for count in inner_counts]

# %% jupyter={"source_hidden": true} tags=["check"]
# A hundred times the inner paths cut the noise by 10, and the gap by much more
if as_written:
    assert gaps[0].value - 4 * gaps[0].stderr > 10 * (gaps[4].value + 4 * gaps[4].stderr)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the gaps
fig, ax = plt.subplots(figsize=(6.5, 3.4))
ax.errorbar(inner_counts, [gap.value for gap in gaps], [1.96 * gap.stderr for gap in gaps], marker="o", label="gap")
ax.plot(inner_counts, gaps[0].value * inner_counts[0] / np.array(inner_counts), label="slope $-1$")
ax.set(xscale="log", yscale="log", xlabel="inner paths", ylabel="duality gap of the LSMC policy")
ax.legend()
plt.show()
# Picture: The gap against the number of inner paths, on logarithmic scales. It falls from about 0.6 at 10 inner paths
# to below 0.01 at 1,000, close to a line of slope minus one.

# %% [markdown]
# With $n_{\text{inner}}$ inner paths the noise shrinks like $1/\sqrt{n_{\text{inner}}}$, yet the bias falls about as
# fast as $1/n_{\text{inner}}$. Here is a rough reason. An error changes which $D_i$ is the largest only where $U_i$ and
# $C_i$ differ by less than about the size of the error. So the size of an error and the chance that it matters both
# shrink like $1/\sqrt{n_{\text{inner}}}$, and the bias is their product. The curve must level off in the end, at the
# policy's true gap.
#
# ## What an improvement gains
#
# The regrets have a second use. Take the identity $U_i - M_i = Y_0 + D_i$ at the index $\mathfrak n$ at which some
# *other* policy stops. That policy does not see the future, so $\mathbb E[M_{\mathfrak n}] = 0$, and
#
# $$
# \mathbb E[U_{\mathfrak n}] - Y_0 = \mathbb E[D_{\mathfrak n}].
# $$
#
# **What any policy gains over ours is the mean of $D$ at its stop.** The gap is the mean of the largest $D$ on each
# path, which takes hindsight to find. An improved policy has to pick its $D$ without hindsight. So its gain can never
# exceed the gap.
#
# Let us try it on the same paths. With a window of 1, the improved policy stops at the first buyer with $U_i \ge C_i$.
# It decides on inner paths of its own. If it used the estimates that are in our tables, it would tend to stop where
# $C_i$ happens to be estimated too low. There $D_i$ is too high, and so its gain would come out too high.

# %%
by_rewards = []
by_regrets = []
for (times, prices, rewards), table in zip(outer, tables, strict=True):
    afresh = regrets(times, prices, rewards, inner_paths=100)
    stop = np.argmax(afresh.U >= afresh.C)  # at the latest in the row past the horizon, where both are 0
    by_rewards.append(table.U[stop] - earnings(prices, rewards))
    by_regrets.append(table.D[stop])

gains = {"new reward less old": estimate(by_rewards), "D at the new stop": estimate(by_regrets)}
show_table({label: {"mean": mean} for label, mean in (gains | {"the largest D": ours}).items()})

# %% jupyter={"source_hidden": true} tags=["check"]
# Both measure one gain, the regrets with far less noise, and the gap is no smaller
noisy, quiet = gains.values()
assert not exceeds(noisy, quiet) and not exceeds(quiet, noisy) and quiet.value <= ours.value
if as_written:
    assert quiet.stderr < noisy.stderr / 3

# %% [markdown]
# The first two rows estimate the same gain, but the second has a far smaller error. (The first is so noisy that with
# another seed it can even land above the gap.) Where the two policies part, one of them sells and the other waits. The
# first row records whatever the future happens to bring to the one that waits. The second uses the forecast $C_i$
# instead, which varies far less. The tables of the later notebooks use this to save most of their outer paths, unless
# the budget is `"paper"`.
#
# ## All together
#
# Each policy now has two bounds. The upper one is the lower one plus the gap, and its standard error
# includes both of theirs.

# %%
trivial = rs.Threshold(0)  # takes the first gain of any size
candidates = {
    "trivial": trivial,
    "thresholds": rs.fit_thresholds(truncated, paths=100_000, **options),
    "LSMC, degree 1": rs.fit_lsmc(truncated, paths=50_000, basis=rs.Polynomial(degree=1), **options),
    "LSMC, degree 5": lsmc,
}
lower, upper = {}, {}
for label, policy in candidates.items():
    lower[label] = rs.lower_bound(truncated, policy, paths=1_000_000 * scale, **options)
    counts = {"paths": 1_000 * scale, "inner_paths": 1_000}
    if policy is trivial:  # a poor policy's gap varies more from path to path, and its inner noise matters less
        counts = {"paths": 15_000 * scale, "inner_paths": 200}
    upper[label] = lower[label] + rs.duality_gap(truncated, policy, **counts, **options)

show_table({label: {"lower bound": lower[label], "upper bound": upper[label]} for label in candidates}, corner="policy")

# %% jupyter={"source_hidden": true} tags=["check"]
# Every interval contains the exact value
assert not any(exceeds(lower[label], exact.value) or exceeds(exact.value - 0.001, upper[label]) for label in candidates)
if as_written:
    assert lower["trivial"].value < 0.68 * exact.value and not exceeds(upper["trivial"], 1.02 * exact.value)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the bounds of all but the trivial policy
labels = list(candidates)[1:]
fig, ax = plt.subplots(figsize=(6.5, 3.4))
plots.bounds(ax, labels, {"lower bound": list(lower.values())[1:], "upper bound": list(upper.values())[1:]})
ax.axhline(exact.value, color="black", linestyle=":", label="exact")
ax.legend()
plt.show()
# Picture: Lower and upper bounds around the exact 7.47. Those of the thresholds and of degree 1 lie one or two tenths
# apart. Those of degree 5 nearly touch.

# %% [markdown]
# Within its error, every interval contains the exact value, even that of the trivial policy, which is too wide to draw.
# Look at that policy's upper bound in the table, though. Its lower bound is a third too low, and yet its upper bound is
# only about 2% too high. An upper bound uses only the *surprises* in a policy's value, and those of a poor policy can
# be much like those of the best one. So judge a policy by its lower bound or its gap, and never by its upper bound.
#
# The last policy is so good that sampling error alone decides on which side of the exact value its lower bound lands. A
# poor policy cannot mislead us: it can only leave a wide gap. That is what makes the method usable where no exact
# answer exists, as in [the max-call on many assets](06_max_call.ipynb). First,
# [the closed-form benchmark](05_closed_form.ipynb) repeats this test as the paper does it.
#
# ## Exercises
#
# **1. Regrets by hand.** A policy takes any reward of at least 10. On one path the three buyers offer 12, 8 and 14,
# and refusing them is worth 15, 5 and 4 under that policy. What does this path contribute to the duality gap?

# %% tags=["answer"]
contribution = None  # the largest D

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The policy stops at the first buyer, so $D_1 = 0$, and the regret $15 - 12 = 3$ enters all later rows. It waits at the
# second, which gives $D_2 = (8 - 5) + 3 = 6$. It stops at the third, so $D_3 = 3$. That sale is a good one, and the row
# past the horizon falls to $3 + (4 - 14) = -7$. The largest is 6.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
offered, refusing = np.array([12, 8, 14, 0]), np.array([15, 5, 4, 0])
regret = np.where(offered >= 10, refusing - offered, 0)
by_hand = np.where(offered >= 10, 0, offered - refusing) + regret.cumsum() - regret
print("D:", by_hand)

# %% tags=["verdict"]
check_answer(
    contribution,
    by_hand.max(),
    hint="Each D is a term for this buyer plus a sum over the earlier stops.",
    mistakes={"The regret of the first stop stays in all later rows.": 3},
)

# %% [markdown]
# **2. A policy that never sells.** `rs.Threshold(1_000)` never sells in practice, so its lower bound is zero. What are
# its $C_i$ and its $D_i$? Say in words what its upper bound is, and then compute it.

# %% tags=["answer"]
never_selling = None  # its upper bound

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Waiting is worth nothing under this policy, so every $C_i$ is zero, and two inner paths are as good as a thousand. It
# never stops, so $D_i = U_i$. The gap is then the mean of the best reward of each path. That is what a prophet earns
# who pays no fee: a true upper bound, but a very loose one.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
idle_gap = rs.duality_gap(truncated, rs.Threshold(10 * x0), paths=20_000, inner_paths=2, **options)
*_, all_rewards = simulate(20_000)
prophet = estimate(all_rewards.max(axis=1))
print(f"The gap:     {idle_gap}\nThe prophet: {prophet}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The gap is what the prophet earns
if as_written:
    assert not exceeds(idle_gap, prophet) and not exceeds(prophet, idle_gap) and exceeds(prophet, 1.5 * exact.value)

# %% tags=["verdict"]
check_answer(
    never_selling,
    idle_gap,
    given=problem,
    hint="Its lower bound is 0, so its upper bound is its gap.",
    mistakes={"That is the optimal value. The bound of so poor a policy is looser.": exact.value},
)

# %% [markdown]
# **3. Three houses (modelling).** You own three such houses, in towns whose prices move independently, and you want to
# sell just one. The same three buyers a year come to you, and each will take whichever house you choose, at its market
# price. Write this as a `Problem`; `rs.GBM` takes a list of starting prices. The grid cannot solve it, so bracket its
# value with `rs.truncate`, `rs.fit_lsmc`, `rs.lower_bound` and `rs.duality_gap`.

# %% tags=["answer"]
three_houses = None  # your lower bound

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The three houses are worth the same to you, so you would always offer the dearest. The reward is then the highest of
# three prices less 100, which is what `MaxCall` pays. The arrivals and the horizon stay as they were.
#
# Two limits check the result. It must be worth at least one house, since you could ignore the others, and at most
# three separate rights, since those would let you sell all three. The two bounds are close, so we know the value
# without any exact solution.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
three = rs.truncate(problem.replace(assets=rs.GBM([x0] * 3, drift, volatility)), **options)
three_policy = rs.fit_lsmc(three, paths=100_000, **options)
low = rs.lower_bound(three, three_policy, paths=500_000 * scale, **options)
high = low + rs.duality_gap(three, three_policy, paths=300 * scale, inner_paths=1_000, **options)
print(f"From {low} to {high}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The two limits
assert not exceeds(exact.value - 0.001, high) and not exceeds(low, 3 * exact.value)

# %% tags=["verdict"]
check_answer(
    three_houses,
    low,
    within=0.1,
    given=problem,
    hint="Only the assets change, to three prices.",
    mistakes={"That is the value of selling all three.": 3 * exact.value},
)

# %% [markdown]
# ## Where this is in the paper
#
# | Here | In the paper |
# |---|---|
# | The duality gap, and its simulation | Section 4.3, equations (7), (8) and (11) |
# | The gain of an improvement | Section 4.2, equation (4), and Remark 15 |
