# %% [markdown]
# # The algorithms
#
# On a small chain we could list every state and compute every conditional expectation. With a continuous price, let
# alone a hundred of them, all we can do is simulate paths. Section 4 of the paper turns the theory into four Monte
# Carlo methods. We write each in a few lines of NumPy, hold it against the library, and hold both against an exact
# answer.
#
# The notebook has two parts, each with its own exercises, and each is enough for one sitting. In the first part, on
# **finding a policy**, you will learn
#
# - how many opportunities are enough, and what dropping the rest costs;
# - least-squares Monte Carlo (LSMC), first on eight paths and then on many;
# - why a policy must be priced on fresh paths, and how it converges;
# - thresholds, and policy improvement by nested simulation.
#
# In the second part, on **bounding it**, you will learn
#
# - the dual upper bound, and why too few inner paths make it loose but never wrong;
# - why the same sum also measures what an improvement gains.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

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
# We take the house of [Start here](01_start_here.ipynb) in a livelier market, with three buyers a year. It is a row
# of the paper's Table 10, and with one asset the grid solver gives its exact value.

# %%
x0, drift, volatility, rate, strike, interest, horizon = 100, -0.05, 0.2, 3, 100, 0.05, 3

problem = rs.Problem(rs.GBM(x0, drift, volatility), rs.Poisson(rate), rs.MaxCall(strike, interest), horizon)
exact = solve_grid(problem)
print(f"Exact value: {exact.value:.2f}")

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(
    (x0, drift, volatility, rate, strike, interest, horizon) == (100, -0.05, 0.2, 3, 100, 0.05, 3)
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw four paths, and count the buyers on many
sample = rs.sample_paths(problem, paths=5_000, **options)
fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.4), width_ratios=[3, 2])
plots.paths(left, sample, which=[0, 2, 4, 6])
right.hist(sample.count, bins=np.arange(sample.count.max() + 2) - 0.5, density=True, rwidth=0.85)
right.set(xlabel="buyers before the horizon", ylabel="share of paths")
right.locator_params(axis="x", integer=True)
plt.show()

# %% [markdown]
# Every path has its own dates, and its own number of them. Both facts will shape the algorithms.
#
# ## Part 1: finding a policy
#
# ### Truncation
#
# To work backwards we need a last opportunity, so we pretend that only the first $K$ buyers count. What can that
# cost? At worst, the best offer that any later buyer would have made.
#
# > **Truncation.** The loss from truncation tends to zero as $K$ grows, and
# >
# > $$
# > 0 \le Y_0^{(\infty)} - Y_0^{(K)} \le \mathbb E\Big[\sup_{i > K} U_i\Big] \le B \, \mathbb P(\tau_K \le T)^{1/2}.
# > $$
#
# The term in the middle involves no policy, so it can be simulated. The last step is
# Hölder's inequality, here with the exponent 2 and $B^2 = \mathbb E[\sup_i U_i^2]$. We write $K'$ for the smallest $K$
# at which the middle term is safely within a tolerance, which is 0.001 in the paper.
#
# That simulation needs care. Only about 17 paths in 100,000 meet more than 21 buyers, and only a few of those bring a
# gain. A plain mean would rest on those few, and the first $K$ at which it dipped below the tolerance would often be a
# lucky one. So `rs.truncation_errors` *splits* the paths. Whenever few are left, it continues each survivor several
# times with fresh random numbers, and gives each copy its share of the weight. And `rs.truncate` wants the estimate to
# be two standard errors below the tolerance.

# %%
bound = rs.truncation_errors(problem, paths=100_000 * scale, **options)
truncated = rs.truncate(problem, absolute_tolerance=0.001, paths=100_000 * scale, **options)
K = truncated.opportunities

print(f"K' = {K}")
show_table({k: {"bound on the loss": bound[k]} for k in range(max(0, K - 2), K + 1)}, corner="buyers kept")

# %% [markdown]
# For once we can also compute the true loss, by solving on the grid with each $K$.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the true loss and its two bounds
limits = [k for k in (1, 3, 5, 7, 9, 11, 13) if k < K - 3]
unlimited = solve_grid(problem, resolution=0.4).value
loss = [unlimited - solve_grid(problem.replace(opportunities=k), resolution=0.4).value for k in limits]

ks = np.arange(1, K + 1)
B = np.sqrt(np.mean(sample.reward.max(axis=1) ** 2))
fig, ax = plt.subplots(figsize=(6.5, 3.6))
ax.semilogy(limits, loss, marker="o", label="true loss")
ax.errorbar(ks, [bound[k].value for k in ks], [1.96 * bound[k].stderr for k in ks], label="simulated bound")
ax.semilogy(ks, B * np.sqrt(stats.poisson.sf(ks - 1, rate * horizon)), label="Hölder's bound")
ax.axhline(0.001, color="black", linestyle=":", label="the paper's tolerance")
ax.set(xlabel="opportunities kept, $K$", ylabel="loss in value")
ax.locator_params(axis="x", integer=True)
ax.legend(loc=(0.02, 0.17))
plt.show()

# %% jupyter={"source_hidden": true} tags=["check"]
# The bound holds, and the text's count of long paths is right
from randstop_core.companion.teaching import exceeds

assert not any(lost < -0.001 or exceeds(lost, bound[k]) for k, lost in zip(limits, loss, strict=True))
if as_written:
    assert round(100_000 * stats.poisson.sf(21, rate * horizon)) == 17

# %% [markdown]
# The simulated bound is cautious, but it falls so fast that caution costs only a few more steps. From here on we work
# with the `truncated` problem, whose value is `exact.value` for all practical purposes.
#
# ### LSMC on eight paths
#
# Bellman's principle says: stop when the reward beats the continuation value. That value is a conditional
# expectation given the state, and a conditional expectation is the best least-squares forecast. So **regress what
# each path goes on to earn on where it is now**. This is the idea of Longstaff and Schwartz, with two changes for
# random times: we step back through the *index* of the buyer, and the *time* is one of the regressors.
#
# Here are eight made-up paths with $K = 3$, a strike of 100, no discounting and a horizon of 3. A dash is a buyer who
# came too late.

# %%
late = (np.inf, np.nan)
toy = np.array(  # (time, price) of the first, second and third buyer
    [
        [(0.3, 106), (0.9, 118), (2.1, 124)],
        [(0.5, 119), (2.6, 104), late],
        [(0.8, 94), (1.4, 103), (2.4, 115)],
        [(1.1, 109), (1.6, 121), (2.8, 108)],
        [(0.2, 102), (0.6, 97), (1.5, 111)],
        [(2.5, 107), late, late],
        [(1.7, 116), (2.7, 113), late],
        [(0.6, 104), (1.2, 108), (1.9, 96)],
    ]
)
toy_time, toy_price = toy[..., 0], toy[..., 1]
toy_reward = np.fmax(toy_price - 100, 0)

cells = [[f"{x:.0f} at {t}" if t <= 3 else "-" for t, x in path] for path in toy]
pd.DataFrame(cells, index=pd.RangeIndex(1, 9, name="path"), columns=["buyer 1", "buyer 2", "buyer 3"])

# %% [markdown]
# The third buyer is the last, so we take any gain there. Step back to the second. Only paths *in the money* have a
# decision to make, so only those enter the regression. We fit a plane in time and price to what they earn
# later, and stop where the reward is at least the fit.


# %%
def step_back(buyer, later):
    time, price, reward = (column[:, buyer - 1] for column in (toy_time, toy_price, toy_reward))
    live = reward > 0
    design = np.column_stack([np.ones(8), time, price - 100])[live]
    a, b, c = np.linalg.lstsq(design, later[live], rcond=None)[0]
    print(f"Buyer {buyer}: waiting is worth about {a:.2f} {b:+.2f} time {c:+.2f} (price - 100)")

    fit = np.where(live, a + b * np.where(live, time, 0) + c * (price - 100), np.nan)
    stop = live & (reward >= fit)
    columns = {"time": time, "reward": reward, "earns later": later, "fit": fit.round(1)}
    columns |= {"decision": np.where(stop, "stop", "wait"), "earns": np.where(stop, reward, later)}
    table = pd.DataFrame(columns, index=pd.RangeIndex(1, 9, name="path"))
    return table.map(lambda value: "-" if str(value) in ("inf", "nan") else value)


second = step_back(2, later=toy_reward[:, 2])
second

# %% [markdown]
# The coefficient of time is negative: a late buyer is probably the last. Look at path 8, which waits and ends with
# nothing. That is as it should be. The decision may use only the *fit*, since "earns later" lies in the future.
# (A fit below zero is harmless: it just says stop.)
#
# The last column now becomes the target for the first buyer. We carry back what a path *really earns* under
# the decisions so far, not the fitted value. An error in the fit then matters only where it flips a decision.

# %%
first = step_back(1, later=second["earns"].to_numpy(float))
print(f"Mean reward on these eight paths: {first['earns'].mean():.3f}")
first

# %% [markdown]
# ### LSMC in twenty lines
#
# That was the whole algorithm. Here it is for any number of paths, with every monomial in time and price up to some
# degree, and the reward itself, as regressors. These regressors are called the *basis*. Each row of an array is a
# path, and column $k$ belongs to buyer $k$.


# %%
def basis(time, price, reward, degree):
    t, x = time / horizon, price / x0 - 1  # numbers of order one keep the regression well conditioned
    return np.column_stack([t**i * x**j for i in range(degree + 1) for j in range(degree + 1 - i)] + [reward])


def fit(time, price, reward, degree):
    earns, coefficients = reward[:, -1].copy(), {}
    for k in range(reward.shape[1] - 2, 0, -1):
        live = np.flatnonzero(reward[:, k] > 0)
        design = basis(time[live, k], price[live, k], reward[live, k], degree)
        coefficients[k] = np.linalg.lstsq(design, earns[live], rcond=None)[0]
        stop = live[reward[live, k] >= design @ coefficients[k]]
        earns[stop] = reward[stop, k]
    return coefficients


def follow(coefficients, time, price, reward, degree):
    earns = reward[:, -1].copy()
    for k in sorted(coefficients, reverse=True):  # backwards, so that the first stop is written last
        live = np.flatnonzero(reward[:, k] > 0)
        stop = live[reward[live, k] >= basis(time[live, k], price[live, k], reward[live, k], degree) @ coefficients[k]]
        earns[stop] = reward[stop, k]
    return earns


# %% [markdown]
# To *price* a policy is to average what it earns on fresh paths. `rs.sample_paths` hands out the very paths that the
# library trains and prices on, so the two should agree far more closely than their standard errors. We compare them
# with eight opportunities and degree 2, where the library's two safeguards hardly act. It lowers the degree at late
# indices with few paths, and it damps terms that are almost collinear, as the reward is with a polynomial of higher
# degree.
#
# The library's paths come in *antithetic pairs*: each odd row mirrors the random numbers of the row before it. The two
# are not independent, so a standard error must treat the mean of a pair as one draw.


# %%
def arrays(sample):
    return sample.time, sample.prices[..., 0], sample.reward


def estimate(values, paired=False):
    """The mean with its standard error."""
    draws = values.reshape(-1, 2).mean(axis=1) if paired else values
    return rs.Estimate(draws.mean(), draws.std(ddof=1) / np.sqrt(len(draws)), len(values))


short = problem.replace(opportunities=8)
coefficients = fit(*arrays(rs.sample_paths(short, paths=50_000, training=True, **options)), degree=2)
ours = estimate(follow(coefficients, *arrays(rs.sample_paths(short, paths=100_000, **options)), degree=2), paired=True)

policy = rs.fit_lsmc(short, paths=50_000, basis=rs.Polynomial(degree=2), **options)
library = rs.lower_bound(short, policy, paths=100_000, **options)

print(f"Twenty lines: {ours}\nThe library:  {library}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The two agree, except that a few decisions flip
assert abs(ours.value - library.value) <= (0.1 if as_written else 4) * library.stderr

# %% [markdown]
# ### Never mark your own homework
#
# The mean of `earns` on the training paths is tempting, because it comes free. But the regression has seen those
# paths' futures, and with enough terms it learns them by heart. Let us train many times on small samples, and price
# each policy both on its own paths and on new ones. For that we need a simulator of our own. It can start from any
# state, which the nested methods below will need too.


# %%
def simulate(paths, buyers=K, time=0.0, price=x0):
    """Exact paths with no time grid: an exponential wait, then a lognormal step of that length."""
    waits = np.column_stack([np.zeros(paths), rng.exponential(1 / rate, (paths, buyers))])
    steps = (drift - volatility**2 / 2) * waits + volatility * np.sqrt(waits) * rng.normal(size=waits.shape)
    times, prices = time + waits.cumsum(axis=1), price * np.exp(steps.cumsum(axis=1))
    rewards = np.where(times <= horizon, problem.reward(times, prices[..., None]), 0)
    rewards[:, 0] = 0  # the starting point is not on offer
    return times, prices, rewards


sizes, repeats = [100, 300, 1_000, 3_000], 15 * scale
own, fresh = [], []
for size in sizes:
    scores = np.empty((repeats, 2))
    for score in scores:
        training = simulate(size)
        coefficients = fit(*training, degree=3)
        score[:] = [follow(coefficients, *paths, degree=3).mean() for paths in (training, simulate(2_000))]
    own.append(estimate(scores[:, 0]))
    fresh.append(estimate(scores[:, 1]))

# %% jupyter={"source_hidden": true} tags=["check"]
# Only the score on the training paths is too high
assert not any(exceeds(each, exact.value) for each in fresh)
if as_written:
    assert exceeds(own[0], fresh[0]) and own[0].value > exact.value

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw both scores
series = {"on its training paths": own, "on fresh paths": fresh}
fig, ax = plt.subplots(figsize=(6.5, 3.4))
plots.bounds(ax, [f"{size:,}" for size in sizes], series)
ax.axhline(exact.value, color="black", linestyle=":", label="exact")
ax.set_xlabel("training paths")
ax.legend()
plt.show()

# %% [markdown]
# On its own paths, a policy trained on 100 of them claims more than *any* policy can earn. On fresh paths it is an
# honest stopping rule, so whatever it earns is a lower bound. The library never mixes the two: training and pricing
# draw different random numbers even from the same seed.
#
# ### Convergence
#
# > **Convergence.** Let first the number of training paths and then the number of basis
# > functions tend to infinity. Then the value tends to the optimal value, and the chance that the policy stops
# > anywhere but at an optimal time tends to zero.
#
# The grid gives us the optimal rule, so we can watch both. Running it and a fitted policy on the *same* paths cancels
# most of the noise: they differ only on the few paths where they disagree.

# %%
test = rs.sample_paths(truncated, paths=100_000, **options)
path, index = np.nonzero(test.reward > 0)
when, where = test.time[path, index], test.prices[path, index, 0]


def stopping_index(stops):
    """The first index at which each path stops. The start, which pays nothing, stands for never."""
    table = np.zeros(test.reward.shape, bool)
    table[path, index] = stops
    return table.argmax(axis=1)


def collected(stop):
    return test.reward[np.arange(len(stop)), stop]


optimal = stopping_index(where >= np.interp(when, exact.times, exact.boundary))
sizes, degrees = [1_000, 10_000, 100_000, 500_000], [1, 2, 5]
policies, lost, wrong = {}, {}, {}
for degree in degrees:
    policies[degree] = [rs.fit_lsmc(truncated, paths=size, basis=rs.Polynomial(degree), **options) for size in sizes]
    stops = [stopping_index(policy.stops(truncated, when, where, index)) for policy in policies[degree]]
    lost[f"degree {degree}"] = [estimate(collected(optimal) - collected(stop), paired=True) for stop in stops]
    wrong[f"degree {degree}"] = [estimate(100.0 * (stop != optimal), paired=True) for stop in stops]

# %% jupyter={"source_hidden": true} tags=["check"]
# What the text says about the picture
if as_written:
    assert not any(exceeds(0, each) for series in lost.values() for each in series)
    assert all(exceeds(each, 0) for each in lost["degree 1"])
    assert exceeds(lost["degree 5"][0], lost["degree 5"][-1]) and exceeds(lost["degree 1"][-1], lost["degree 5"][-1])
    assert exceeds(wrong["degree 5"][0], wrong["degree 5"][-1]) and exceeds(
        wrong["degree 1"][-1], wrong["degree 5"][-1]
    )

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the value lost and the share of wrong stops
fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.4))
labels = [f"{size:,}" for size in sizes]
plots.bounds(left, labels, lost).set(xlabel="training paths", ylabel="value lost")
plots.bounds(right, labels, wrong).set(xlabel="training paths", ylabel="% of paths that stop elsewhere", ylim=(0, None))
plt.show()

# %% [markdown]
# Each point is one fitted policy, and its bar is the error of pricing it. Both limits are needed. More paths do not
# rescue degree 1: its basis is too stiff to follow the continuation value, and its loss stays well above zero from
# left to right. Degree 5 has too many coefficients for 1,000 paths, but with enough paths its loss can hardly be told
# from zero, although it still stops at the wrong buyer on some of them. Those mistakes lie near the boundary, where
# stopping and waiting are worth almost the same. Here is the boundary that degree 5 has found for the third buyer:

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the lowest price at which each policy stops
times, prices = np.linspace(0, horizon, 120), np.linspace(strike, 1.5 * strike, 400)

fig, ax = plt.subplots(figsize=(6.5, 3.6))
plots.boundary(ax, exact.times, exact.boundary, label="exact", linewidth=2.5)
for size, policy in list(zip(sizes, policies[5], strict=True))[1::2]:
    stops = policy.stops(truncated, times[:, None], prices, index=3)
    lowest = np.where(stops.any(axis=1), prices[stops.argmax(axis=1)], np.nan)
    plots.boundary(ax, times, lowest, label=f"{size:,} training paths")
seen = np.flatnonzero(index == 3)[:600]
ax.plot(when[seen], where[seen], ".", color="0.7", markersize=3, zorder=1, label="third buyers in the money")
ax.set_ylim(prices[0] - 1, prices[-1])
ax.legend(loc="upper right")
plt.show()

# %% [markdown]
# With 10,000 paths the boundary is a few units off in places, and with 500,000 it is close throughout. Such errors cost
# little, because they change only decisions that hardly matter.
#
# ### Thresholds
#
# A simpler method skips the regression. Give buyer $k$ a level $h_k$, and stop when the discounted reward reaches it.
# Going backwards, choose each level to earn the most on the training paths. No numerical optimiser is needed: a level
# stops the $n$ largest rewards for some $n$, so one sort and one cumulative sum try every level. We again keep only
# eight opportunities, so buyer 7 is the last one with a choice.

# %%
reward = rs.sample_paths(short, paths=50_000, training=True, **options).reward
earns, levels = reward[:, -1].copy(), {}

fig, ax = plt.subplots(figsize=(6.5, 3.4))
for k in range(reward.shape[1] - 2, 0, -1):
    order = np.argsort(-reward[:, k])[: max(1, np.count_nonzero(reward[:, k]))]
    gain = np.cumsum((reward[:, k] - earns)[order]) / len(earns)  # from stopping the n largest, for every n
    levels[k] = reward[order[gain.argmax()], k]
    earns = np.where(reward[:, k] >= levels[k], reward[:, k], earns)
    if k in (2, 4, 7):
        (line,) = ax.plot(reward[order, k], gain, label=f"buyer {k}")
        ax.plot(levels[k], gain.max(), "o", color=line.get_color())
ax.set(xlabel="level $h$", ylabel="gain over never stopping here", xlim=(0, 0.6 * x0))
ax.legend()
plt.show()

# %% jupyter={"source_hidden": true} tags=["check"]
# The library finds the same levels
if as_written:
    library = rs.fit_thresholds(short, paths=50_000, **options)
    assert np.allclose([library.level[k] for k in levels], list(levels.values()), rtol=0.01)

# %% [markdown]
# The dots are the best levels, and they are the ones that `rs.fit_thresholds` finds. The curves are flat on top, so a
# level that is a little off does little harm. The method's real weakness is the one we met in
# [The time change](02_time_change.ipynb): a threshold knows the index but not the time. It treats a fourth buyer in
# the first month like a fourth buyer on the last day.
#
# ### Policy improvement by nested simulation
#
# [Policy improvement](03_policy_improvement.ipynb) can repair a weak policy without any basis functions. At each
# opportunity it needs the value of each plan "sit out until buyer $k$, then follow the old policy". We estimate them by
# starting *inner* paths from the present state.
#
# Take the *trivial* policy, which accepts the first gain of any size, and a buyer who offers 8% over the strike after
# a sixth of the time. One backward pass over the inner paths values all the plans at once.


# %%
def plans(rewards, level):
    """Column k: what each path earns if it takes the first positive reward of at least `level` from buyer k on."""
    earns = np.where(rewards >= level, rewards, 0)
    for k in range(rewards.shape[1] - 2, -1, -1):
        earns[:, k] = np.where(earns[:, k] > 0, earns[:, k], earns[:, k + 1])
    return earns


now, offer = horizon / 6, 1.08 * strike
in_hand = problem.reward(now, [offer])
inner_times, inner_prices, inner_rewards = simulate(20_000, time=now, price=offer)
values = [estimate(column) for column in plans(inner_rewards, level=0).T[1:9]]

# %% jupyter={"source_hidden": true} tags=["check"]
# Waiting beats this offer
if as_written:
    assert exceeds(values[0], in_hand)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw some inner paths, and the value of each plan
fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.4))
shown = np.where(inner_times <= horizon, inner_prices, np.nan)[:25].T
left.plot(inner_times[:25].T, shown, ".-", color="0.6", linewidth=0.6, markersize=4)
left.plot([0, now], [x0, offer], "C0o-", markevery=[1], markersize=8)
left.set(xlabel="time", ylabel="price", title="Inner paths from one opportunity")
plots.bounds(right, range(1, len(values) + 1), {"plan": values})
right.axhline(in_hand, color="C1", linestyle="--", label="reward in hand")
right.set(xlabel="first buyer considered, counting from now", title="What waiting is worth")
right.legend()
plt.show()

# %% [markdown]
# The improved policy stops only if the reward in hand matches every plan in the window, so it refuses this offer, which
# the trivial policy would take. The paths from which inner paths branch off are called *outer* paths. Deciding like
# this at each opportunity of each outer path gives the improved policy's value. Inner noise can spoil a decision but
# never make it clairvoyant, so the result is still a lower bound.
#
# `rs.improvement_gain` runs the old and the new policy on the same outer paths, and returns the mean difference. That
# is far less noisy than either value, and we add it to a cheap, precise estimate of the old one.

# %%
trivial = rs.Threshold(0)
hasty = rs.lower_bound(truncated, trivial, paths=1_000_000 * scale, **options)

inner_counts = [4, 16, 64, 256]
improved = {
    label: [
        hasty
        + rs.improvement_gain(truncated, trivial, paths=10_000 * scale, inner_paths=count, window=window, **options)
        for count in inner_counts
    ]
    for label, window in [("window 1", 1), ("full window", None)]
}

# %% jupyter={"source_hidden": true} tags=["check"]
# Each is a lower bound, and one round recovers most of the loss
assert not any(exceeds(each, exact.value) for series in improved.values() for each in series)
if as_written:
    assert exceeds(improved["full window"][-1], (hasty.value + exact.value) / 2)
    assert improved["full window"][0].value > improved["window 1"][0].value

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the improved values
fig, ax = plt.subplots(figsize=(6.5, 3.4))
plots.bounds(ax, inner_counts, improved)
ax.axhline(exact.value, color="black", linestyle=":", label="exact")
ax.axhline(hasty.value, color="C2", linestyle="-.", label="trivial policy")
ax.set_xlabel("inner paths")
ax.legend(loc=(0.72, 0.12))
plt.show()

# %% [markdown]
# One round recovers most of what the trivial policy throws away. With only four inner paths the decisions are noisy,
# and the full window does clearly better than a window of one. With 256 the two differ by less than their error bars.
#
# The price of improvement is computing time, since every decision now costs hundreds of paths. In return, the method
# needs no basis, however many assets there are.
#
# ### Exercises on finding a policy
#
# **1. Forget the time.** With fixed dates, LSMC regresses on the price alone. Try that here: give `rs.fit_lsmc`
# 200,000 paths and `basis=rs.Polynomial(5, variables=lambda time, prices: prices)`. What does the policy earn, on
# 2,000,000 fresh paths? Before you run it: which of the policies above should it resemble?

# %% tags=["answer"]
without_time = None  # the lower bound

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# It should resemble the thresholds, which know the index of the buyer but not the time either. It does a little better
# than they do, because the reward is always a regressor too, and is discounted: set beside the price, it hints at the
# time. But it falls clearly short of the exact value.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
price_alone = rs.Polynomial(5, variables=lambda time, prices: prices)
price_only = rs.fit_lsmc(truncated, paths=200_000, basis=price_alone, **options)
timeless = rs.lower_bound(truncated, price_only, paths=2_000_000, **options)
by_levels = rs.lower_bound(truncated, rs.fit_thresholds(truncated, **options), paths=1_000_000, **options)
print(f"Price alone: {timeless}\nThresholds:  {by_levels}\nExact:       {exact.value:.2f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# It falls short of the optimum
if as_written:
    assert exceeds(exact.value, timeless) and timeless.value > by_levels.value

# %% tags=["verdict"]
check_answer(
    without_time,
    timeless,
    within=0.01,
    given=problem,
    hint="Pass the basis to `rs.fit_lsmc`, and price the policy with `rs.lower_bound`.",
    mistakes={"That is what a policy earns that knows the time.": exact.value},
)

# %% [markdown]
# **2. Carry back the fit.** Change `fit` so that it regresses on all paths before the horizon, and carries back the
# larger of the reward and the *fitted* value. This is the method of Tsitsiklis and Van Roy. With degree 2 and a dozen
# runs of `simulate(5_000)`, what is the mean of what it carries back to the start? Is that a lower bound?

# %% tags=["answer"]
carried_back = None  # the mean

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# It is no lower bound, and here it is far above the exact value. A lower bound is what some policy earns, and no
# policy earns a fitted value. Where the fit is too high, the maximum keeps the error. Where it is too low, the reward
# often replaces it. So the errors do not cancel, and they add up over the steps. LSMC avoids this by using the fit
# only to decide.
#
# The paths of one run share their regressions and are not independent, so we take the standard error from twelve runs.


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
def carry_the_fit(time, price, reward, degree):
    value = reward[:, -1].copy()
    for k in range(reward.shape[1] - 2, 0, -1):
        live = np.flatnonzero(time[:, k] <= horizon)
        design = basis(time[live, k], price[live, k], reward[live, k], degree)
        value[live] = np.maximum(reward[live, k], design @ np.linalg.lstsq(design, value[live], rcond=None)[0])
    return value.mean()


carried = estimate(np.array([carry_the_fit(*simulate(5_000), degree=2) for _ in range(12)]))
print(f"Carried back: {carried.value:.3f} ± {carried.stderr:.3f}, against the exact {exact.value:.2f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# It is above the exact value
if as_written:
    assert exceeds(carried, exact.value)

# %% tags=["verdict"]
check_answer(
    carried_back,
    carried,
    within=0.1,
    given=problem,
    hint="Replace each value by the larger of the reward and the fit.",
    mistakes={"That is about what LSMC gives, which carries back the real reward.": exact.value},
)

# %% [markdown]
# **3. Improve a threshold.** The policy `rs.Threshold(5)` takes the first reward of at least 5, whatever the time.
# Apply one round of policy improvement to it, with 40,000 outer and 200 inner paths. How much value does it gain?
# Compare that with the policy's shortfall. Where does the improved policy get the missing knowledge of the time?

# %% tags=["answer"]
gained = None  # the gain in value

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# It recovers most of the shortfall. The inner paths start at the true time of the opportunity, so few of them meet
# another buyer when little time is left. The estimated value of waiting therefore knows the time, although the policy
# that the inner paths follow does not.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
at_five = rs.lower_bound(truncated, rs.Threshold(5), paths=500_000, **options)
gain = rs.improvement_gain(truncated, rs.Threshold(5), paths=40_000 * scale, inner_paths=200, **options)
print(f"Shortfall: {exact.value - at_five.value:.3f} ± {at_five.stderr:.3f}\nRecovered: {gain}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The gain is most of the shortfall, and no more
assert not exceeds(at_five + gain, exact.value)
if as_written:
    assert exceeds(gain, (exact.value - at_five.value) / 2)

# %% tags=["verdict"]
check_answer(
    gained,
    gain,
    within=0,
    given=problem,
    hint="`rs.improvement_gain` returns the gain itself.",
    mistakes={"That is the improved value. Give only what was gained.": (at_five + gain).value},
)

# %% [markdown]
# ## Part 2: bounding it
#
# ### The dual
#
# Every policy of the first part gives a lower bound. Without the grid, how would we know that it is any good? As
# [notebook 02](02_time_change.ipynb) showed, every martingale $M$ gives the upper bound
# $\mathbb E[\max_i (U_i - M_i)]$, and the best $M$ adds up the surprises in the optimal value. We do not know the
# optimal value, so we add up the surprises in the value of our *policy*.
#
# Write $C_i$ for the value of refusing buyer $i$ and following the policy afterwards. The policy's value $Y_i$ on
# meeting that buyer is then $U_i$ if it stops, and $C_i$ if it waits. (In this section $Y$ and $C$ belong to the
# policy, and not to the optimum.) The forecast of $Y_{j+1}$ made at buyer $j$ is $C_j$, so the surprise is
# $Y_{j+1} - C_j$. Add up the surprises, and pair each $C_j$ with the $Y_j$ of the same buyer:
#
# $$
# M_i = \sum_{j < i} (Y_{j+1} - C_j) = Y_i - Y_0 - \sum_{j < i} (C_j - Y_j).
# $$
#
# Subtract this from the reward:
#
# $$
# U_i - M_i = Y_0 + (U_i - Y_i) + \sum_{j < i} (C_j - Y_j).
# $$
#
# Half of these brackets vanish. Where the policy stops, $Y = U$ and the first kind is zero. Where it waits, $Y = C$
# and the second kind is zero. What is left is $U_i - M_i = Y_0 + D_i$, with
#
# $$
# D_i = \underbrace{\mathbf 1_{\text{waits at } i} \, (U_i - C_i)}_{\text{this buyer}}
# + \underbrace{\sum_{j < i} \mathbf 1_{\text{stops at } j} \, (C_j - U_j)}_{\text{earlier stops}}.
# $$
#
# So the upper bound is the policy's value $Y_0$ plus the *duality gap* $\Delta = \mathbb E[\max_i D_i]$. Read $D_i$ as
# a ledger of regrets. The first term is positive if the policy waits when it should stop, and a term of the sum is
# positive if it stopped when it should have waited. The ledger goes on after a stop, as if the house were still for
# sale. The optimal policy has no regrets, and a gap of zero.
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
# This path contributes 5 to the mean. In a simulation, inner paths estimate each $C_i$. A buyer who brings no reward
# needs none: the policy waits there, and $D_i$ is at most the sum over the earlier stops, which the next stop or the
# last row reaches anyway.


# %%
def ledger(times, prices, rewards, level, inner_paths):
    """A row for each buyer in the money, and one past the horizon: index, U, C, and the two terms of D."""
    rows, earlier = [], 0.0
    for i in np.flatnonzero(rewards):
        *_, inner = simulate(inner_paths, buyers=K - i, time=times[i], price=prices[i])
        U, C = rewards[i], plans(inner, level)[:, 0].mean()
        stops = level <= U
        rows.append((i, U, C, 0 if stops else U - C, earlier))
        earlier += C - U if stops else 0
    return np.array([*rows, (np.sum(times <= horizon), 0, 0, 0, earlier)])


level = 0.1 * x0
outer = list(zip(*simulate(1_000 * scale), strict=True))
ledgers = [ledger(*path, level, inner_paths=200) for path in outer]
maxima = np.array([np.max(rows[:, 3] + rows[:, 4]) for rows in ledgers])

ours = estimate(maxima)
library = rs.duality_gap(truncated, rs.Threshold(level), paths=4_000 * scale, inner_paths=200, **options)
print(f"Gap of the threshold {level:g}\nin NumPy:       {ours}\nin the library: {library}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The two gaps agree, and most paths have no regret
assert not exceeds(ours, library) and not exceeds(library, ours)
if as_written:
    assert exceeds(estimate(1.0 * (maxima == 0)), 0.5)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the ledger of a path that has both kinds of regret, and the maxima of all paths
regrets = [(min(rows[:, 3:].max(axis=0)) + rows[:, 4].min() / 4) * (4 < len(rows) < 9) for rows in ledgers]
buyer, U, C, this_buyer, earlier = ledger(*outer[np.argmax(regrets)], level, inner_paths=5_000).T
D, place, stops = this_buyer + earlier, np.arange(len(buyer)), level <= U

fig, axes = plt.subplot_mosaic("ac;bc", figsize=(9.5, 5), width_ratios=[2, 1])
top, bottom, side = axes["a"], axes["b"], axes["c"]
top.plot(place[stops], U[stops], "C0*", markersize=13, label="$U_i$, policy stops")
top.plot(place[~stops], U[~stops], "C0o", markerfacecolor="white", label="$U_i$, policy waits")
top.hlines(C, place - 0.25, place + 0.25, color="C1", label="$C_i$")
top.axhline(level, color="black", linestyle=":", linewidth=1, label="threshold")
top.set(title="One path", ylabel="reward")
bottom.bar(place - 0.15, this_buyer, 0.3, color="C2", label="this buyer")
bottom.bar(place + 0.15, earlier, 0.3, color="C5", hatch="//", edgecolor="white", label="earlier stops")
bottom.plot(place, D, "kD", markersize=5, label="their sum, $D_i$")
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

# %% [markdown]
# Read the two panels on the left together. A star below its orange dash is a stop to regret, and the difference enters
# the hatched bars of all later buyers. (A star above its dash, a good sale, would lower them.) An open circle above its
# dash is an offer that the policy should have taken, and counts for that buyer alone. We picked this path for its
# regrets. On most paths the largest regret is small or zero, as the first bar on the right shows. The maxima vary far
# less than the rewards do, so a thousand paths are enough to estimate the gap.
#
# Each $C_i$ is only an estimate, and a maximum seeks out the lucky errors. So inner noise biases the gap *upwards*: the
# bound gets looser, and stays valid. For a good policy, noise is nearly all that there is in the gap.

# %%
lsmc = policies[5][-1]
inner_counts = [10, 30, 100, 300, 1_000, 3_000]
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

# %% [markdown]
# With $n_{\text{inner}}$ inner paths the noise shrinks like $1/\sqrt{n_{\text{inner}}}$, yet the bias falls about as
# fast as $1/n_{\text{inner}}$. An error matters only at buyers who are that close to the boundary. So the size of an
# error and the chance that it matters both shrink like $1/\sqrt{n_{\text{inner}}}$, and the bias is their product. The
# curve must level off in the end, at the policy's true gap.
#
# ### What an improvement gains
#
# The ledger has a second use. Take the identity $U_i - M_i = Y_0 + D_i$ at the index $\mathfrak n$ at which some
# *other* policy stops. That policy does not see the future, so $\mathbb E[M_{\mathfrak n}] = 0$, and
#
# $$
# \mathbb E[U_{\mathfrak n}] - Y_0 = \mathbb E[D_{\mathfrak n}].
# $$
#
# **What any policy gains over ours is the mean of $D$ at its stop.** The prophet picks the largest $D$ with hindsight,
# and that is the gap. An improved policy picks one without hindsight, and that is its gain. So the gain can never
# exceed the gap, and the two nested methods of this notebook are readings of one ledger.
#
# Let us try it on the same paths. With a window of 1, the improved policy stops at the first buyer with $U_i \ge C_i$.
# It decides on inner paths of its own, since a decision that knew the errors in our ledger would pick the lucky ones.

# %%
by_rewards, by_ledger = [], []
for path, rows in zip(outer, ledgers, strict=True):
    _, U, C, _, _ = ledger(*path, level, inner_paths=200).T
    stop = np.argmax(U >= C)  # at the latest in the row past the horizon, where both are 0
    by_rewards.append(U[stop] - next((reward for reward in U if reward >= level), 0))
    by_ledger.append(rows[stop, 3] + rows[stop, 4])

gains = {"new reward less old": estimate(np.array(by_rewards)), "D at the new stop": estimate(np.array(by_ledger))}
show_table({label: {"mean": mean} for label, mean in (gains | {"the largest D": ours}).items()})

# %% jupyter={"source_hidden": true} tags=["check"]
# Both measure one gain, the ledger with far less noise, and the gap is no smaller
noisy, quiet = gains.values()
assert not exceeds(noisy, quiet) and not exceeds(quiet, noisy) and quiet.value <= ours.value
if as_written:
    assert quiet.stderr < noisy.stderr / 3

# %% [markdown]
# The first two rows estimate the same gain, but the second has a far smaller error. (The first is so noisy that it can
# even land above the gap.) Where the new policy waits, the first row records whatever the future happens to bring, and
# the second records its forecast $C_i$. The tables of the later notebooks use this to save most of their outer paths,
# unless the budget is `"paper"`.
#
# ### All together
#
# Each policy now has two bounds. The upper one is the lower one plus the gap, and its standard error
# includes both of theirs.

# %%
candidates = {
    "trivial": trivial,
    "thresholds": rs.fit_thresholds(truncated, paths=200_000, **options),
    "LSMC, degree 1": policies[1][-1],
    "LSMC, degree 5": lsmc,
}
lower, upper = {}, {}
for label, policy in candidates.items():
    lower[label] = rs.lower_bound(truncated, policy, paths=1_000_000 * scale, **options)
    outer_paths = (20_000 if policy is trivial else 1_500) * scale  # a poor policy's gap varies more from path to path
    upper[label] = lower[label] + rs.duality_gap(truncated, policy, paths=outer_paths, inner_paths=1_000, **options)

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

# %% [markdown]
# Within its error, every interval contains the exact value, even that of the trivial policy, which is too wide to draw.
# Look at that policy's upper bound in the table, though. Its lower bound is a third too low, and yet its upper bound is
# only about 2% too high. An upper bound uses only the *surprises* in a policy's value, and those of a poor policy can
# be much like those of the best one. So judge a policy by its lower bound or its gap, and never by its upper bound. The
# last policy is so good that sampling error alone decides on which side of the exact value its lower bound lands. A
# poor policy cannot mislead us: it can only leave a wide gap. That is what makes the method usable where no exact
# answer exists, as in [the max-call on many assets](06_max_call.ipynb). First, [the closed-form
# benchmark](05_closed_form.ipynb) repeats this test as the paper does it.
#
# ### Exercises on bounding it
#
# **4. A ledger by hand.** A policy takes any reward of at least 10. On one path the three buyers offer 12, 8 and 14,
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
# **5. Three houses (modelling).** You own three such houses, in towns whose prices move independently, and you want to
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
high = low + rs.duality_gap(three, three_policy, paths=500 * scale, inner_paths=2_000, **options)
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
# | Truncation | Section 4, equation (1); Lemma 12, proved in Appendix A.4 |
# | LSMC, on the paths in the money | Section 4.1.1, and Remark 13 |
# | Convergence | Theorems 29 and 30, in Appendix A.6 |
# | Thresholds | Section 4.1.2, equation (3) |
# | Nested improvement, and its gain | Section 4.2, equation (4), and Remark 15 |
# | The dual | Section 4.3, equations (7), (8) and (11) |
