# %% [markdown]
# # Finding a policy
#
# On a small chain we could list every state and compute every conditional expectation. With a continuous price, let
# alone a hundred of them, all we can do is simulate paths. Section 4 of the paper turns the theory into Monte Carlo
# methods. This notebook has the three that find a *policy*, which is a rule for when to stop. We write each in a few
# lines of NumPy, and compare it with the library and with an exact answer. [The next notebook](04b_upper_bounds.ipynb)
# bounds what a policy can have missed.
#
# You will learn
#
# - how many opportunities are enough, and what dropping the rest costs;
# - least-squares Monte Carlo (LSMC), first on eight paths and then on many;
# - why a policy must be priced on fresh paths, and how it converges;
# - thresholds, and policy improvement by nested simulation.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %%
import logging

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
# We take the house of [Start here](01_start_here.ipynb) in a livelier market, with three buyers a year. It is a row of
# the paper's Table 10, and with one asset the grid solver gives its exact value. As before, $U_i$ is the reward of
# buyer $i$, which is the gain of a sale discounted to today.

# %%
x0, drift, volatility = 100, -0.05, 0.2
strike, interest = 100, 0.05
rate, horizon = 3, 3

problem = rs.Problem(rs.GBM(x0, drift, volatility), rs.Poisson(rate), rs.MaxCall(strike), horizon, discount=interest)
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
# Picture: Left: four price paths, each with its buyers at different times. Right: a histogram of the number of buyers,
# which peaks at 8 and 9 and ranges from 1 to about 20.

# %% [markdown]
# Every path has its own dates, and its own number of them. Both facts will shape the algorithms.
#
# ## Truncation
#
# To work backwards we need a last opportunity, so we pretend that only the first $K$ buyers count. What can that cost?
# At worst, the best offer that any later buyer would have made. Write $Y_0^{(K)}$ for the value with $K$ buyers, and
# $\tau_K$ for the time at which the $K$-th comes.
#
# > **Truncation.** The loss from truncation tends to zero as $K$ grows, and
# >
# > $$
# > 0 \le Y_0^{(\infty)} - Y_0^{(K)} \le \mathbb E\Big[\sup_{i > K} U_i\Big] \le B \, \mathbb P(\tau_K \le T)^{1/2}.
# > $$
#
# Here $B^2 = \mathbb E[\sup_i U_i^2]$, which we assume to be finite.
#
# *Sketch of a proof.* More buyers cannot hurt, which is the first inequality. For the second, follow the optimal rule,
# but give up after buyer $K$. That loses only a sale to a later buyer. Such a sale needs $\tau_K \le T$, and pays at
# most $V = \sup_i U_i$. Let $W$ be 1 if $\tau_K \le T$, and 0 otherwise. Then Hölder's inequality
# $\mathbb E[VW] \le \mathbb E[V^2]^{1/2} \, \mathbb E[W^2]^{1/2}$ gives the third. The chance that $K$ buyers come in
# time tends to zero as $K$ grows.
#
# The mean of the best later reward involves no policy, so it can be simulated. That gives a way to choose $K$.
#
# **The algorithm** is [`truncate`, in methods/truncation.py](../randstop_core/methods/truncation.py):
#
# 1. Simulate paths up to the horizon, with all their buyers.
# 2. For each $K$, average the best reward that comes after buyer $K$.
# 3. Keep $K'$ buyers, where $K'$ is the smallest $K$ at which that mean is two standard errors below a tolerance. The
#    paper's tolerance is 0.001.
#
# Step 2 needs care. Only about 17 paths in 100,000 meet more than 21 buyers, and only a few of those bring a gain. A
# plain mean would rest on those few. So the library *splits* the paths. Whenever few are left, it continues each
# survivor several times with fresh random numbers, and gives each copy its share of the weight.

# %%
bound = rs.truncation_errors(problem, paths=100_000 * scale, **options)
truncated = rs.truncate(problem, absolute_tolerance=0.001, paths=100_000 * scale, **options)
K = truncated.opportunities

print(f"K' = {K}")
show_table({k: {"bound on the loss": bound[k]} for k in range(max(0, K - 2), K + 1)}, corner="buyers kept")

# %% [markdown]
# For once we can also compute the true loss, by solving on the grid with a few values of $K$.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the true loss and its two bounds
limits = [k for k in (1, 5, 9, 13) if k < K - 3]
unlimited = solve_grid(problem, resolution=0.4).value
loss = [unlimited - solve_grid(problem.replace(opportunities=k), resolution=0.4).value for k in limits]

ks = np.arange(1, K + 1)
best_rewards = np.max(np.exp(-interest * sample.time.clip(max=horizon)) * sample.reward, axis=1)
B = np.sqrt(np.mean(best_rewards**2))
fig, ax = plt.subplots(figsize=(6.5, 3.6))
ax.semilogy(limits, loss, marker="o", label="true loss")
ax.errorbar(ks, [bound[k].value for k in ks], [1.96 * bound[k].stderr for k in ks], label="simulated bound")
ax.semilogy(ks, B * np.sqrt(stats.poisson.sf(ks - 1, rate * horizon)), label="Hölder's bound")
ax.axhline(0.001, color="black", linestyle=":", label="the paper's tolerance")
ax.set(xlabel="opportunities kept, $K$", ylabel="loss in value")
ax.locator_params(axis="x", integer=True)
ax.legend(loc=(0.02, 0.17))
plt.show()
# Picture: Loss against the number of buyers kept, on a logarithmic scale. The simulated bound lies above the true loss
# and reaches 0.001 near 22 buyers. Hölder's bound is far higher.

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
# ## LSMC on eight paths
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
# The third buyer is the last, so we take any gain there. Step back to the second. A path is *in the money* if its
# reward is positive. Only such paths have a decision to make, so only those enter the regression. We fit a plane in
# time and price to what they earn later, and stop where the reward is at least the fit.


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
# ## LSMC in twenty lines
#
# **The algorithm** is [`fit_lsmc`, in methods/lsmc.py](../randstop_core/methods/lsmc.py):
#
# 1. Simulate *training* paths, on which the policy will be fitted. Let each earn the reward of its last buyer, $K$.
# 2. Step back one buyer. On the paths in the money, regress what they earn on some functions of the time and the price.
#    These functions are called the *basis*.
# 3. Where the reward is at least the fitted value, stop. Such a path now earns this reward.
# 4. Repeat steps 2 and 3 back to the first buyer. The coefficients of the regressions are the policy.
#
# Our basis has the reward itself, and every product of powers of time and price up to some degree. Each row of an
# array is a path, and column $k$ belongs to buyer $k$.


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
# library trains and prices on, so our result and the library's should agree far more closely than their standard
# errors. The library has two safeguards that our code lacks. It lowers the degree at late buyers, whom few paths meet,
# and it damps any regressor that is nearly a combination of the others. We compare with eight opportunities and degree
# 2, where these hardly act.
#
# The library's paths come in *antithetic pairs*: each odd row mirrors the random numbers of the row before it. The two
# are not independent, so a standard error must treat the mean of a pair as one draw.


# %%
def arrays(sample):
    """The library gives each gain in the money of its own day, so we discount it."""
    rewards = np.exp(-interest * sample.time.clip(max=horizon)) * sample.reward
    return sample.time, sample.prices[..., 0], rewards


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
# ## Never mark your own homework
#
# The mean of `earns` on the training paths is tempting, because it comes free. But the regression has seen those
# paths' futures, and with enough terms it learns them by heart. Let us train many times on small samples, and price
# each policy both on its own paths and on new ones. For that we need a simulator of our own. It can start from any
# state, which policy improvement will need below.


# %%
def simulate(paths, buyers=K, time=0.0, price=x0):
    """Exact paths with no time grid: an exponential wait, then a lognormal step of that length."""
    waits = np.column_stack([np.zeros(paths), rng.exponential(1 / rate, (paths, buyers))])
    steps = (drift - volatility**2 / 2) * waits + volatility * np.sqrt(waits) * rng.normal(size=waits.shape)
    times, prices = time + waits.cumsum(axis=1), price * np.exp(steps.cumsum(axis=1))
    rewards = np.where(times <= horizon, np.exp(-interest * times) * np.maximum(prices - strike, 0), 0)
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
# Picture: With 100 training paths, a policy scores above 9 on its own paths and about 6.3 on fresh ones. With more
# paths the two scores close in on the exact 7.47 from either side.

# %% [markdown]
# On its own paths, a policy trained on 100 of them claims more than *any* policy can earn. On fresh paths it is an
# honest stopping rule, so whatever it earns is a lower bound. The library never mixes the two: training and pricing
# draw different random numbers even from the same seed.
#
# ## Convergence
#
# > **Convergence.** Let first the number of training paths and then the number of basis
# > functions tend to infinity. Then the value tends to the optimal value, and the chance that the policy stops
# > anywhere but at an optimal time tends to zero.
#
# We do not prove this, but the grid gives us the optimal rule, so we can watch both limits. We run that rule and each
# fitted policy on the same paths, and average the difference in what they earn.

# %%
test = rs.sample_paths(truncated, paths=100_000, **options)
*_, test_rewards = arrays(test)
path, index = np.nonzero(test_rewards > 0)
when, where = test.time[path, index], test.prices[path, index, 0]


def decisions(policy):
    """The library warns of states that no training path came near. Here the harm done there is what we measure."""
    logging.disable(logging.WARNING)
    stops = policy.stops(truncated, when, where, index)
    logging.disable(logging.NOTSET)
    return stops


def stopping_index(stops):
    """The first index at which each path stops. The start, which pays nothing, stands for never."""
    table = np.zeros(test.reward.shape, bool)
    table[path, index] = stops
    return table.argmax(axis=1)


def collected(stop):
    return test_rewards[np.arange(len(stop)), stop]


optimal = stopping_index(where >= np.interp(when, exact.times, exact.boundary))
sizes = [1_000, 10_000, 300_000]
degrees = [1, 2, 5]
policies, lost, wrong = {}, {}, {}
for degree in degrees:
    policies[degree] = [rs.fit_lsmc(truncated, paths=size, basis=rs.Polynomial(degree), **options) for size in sizes]
    stops = [stopping_index(decisions(policy)) for policy in policies[degree]]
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
# Picture: Value lost, and share of paths that stop at the wrong buyer, for three degrees. More training paths do not
# help degree 1. Degree 5 is the worst on 1,000 paths and the best on 300,000.

# %% [markdown]
# Each point is one fitted policy, and its bar is the error of pricing it. Both limits are needed. More paths do not
# rescue degree 1: its basis is too stiff to follow the continuation value, and its loss stays well above zero from
# left to right. Degree 5 has too many coefficients for 1,000 paths, but with enough paths its loss can hardly be told
# from zero, although it still stops at the wrong buyer on some of them. Those mistakes lie near the boundary, where
# stopping and waiting are worth almost the same. Here is the boundary that degree 5 has found for the third buyer:

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the lowest price at which each policy stops
times = np.linspace(0.05 * horizon, 0.9 * horizon, 100)  # where third buyers come
prices = np.linspace(strike, 1.3 * strike, 300)

fig, ax = plt.subplots(figsize=(6.5, 3.6))
plots.boundary(ax, exact.times, exact.boundary, label="exact", linewidth=2.5)
for size, policy in list(zip(sizes, policies[5], strict=True))[1:]:
    stops = policy.stops(truncated, times[:, None], prices, index=3)
    lowest = np.where(stops.any(axis=1), prices[stops.argmax(axis=1)], np.nan)
    plots.boundary(ax, times, lowest, label=f"{size:,} training paths")
seen = np.flatnonzero(index == 3)[:600]
ax.plot(when[seen], where[seen], ".", color="0.7", markersize=3, zorder=1, label="third buyers in the money")
ax.set_ylim(prices[0] - 1, prices[-1])
ax.legend(loc="upper right")
plt.show()
# Picture: The exact boundary falls from 118 to 100. The boundary fitted on 300,000 paths follows it closely, and the
# one fitted on 10,000 strays by a few units.

# %% [markdown]
# With 10,000 paths the boundary is a few units off in places, and with 300,000 it is close throughout. Such errors cost
# little, because they change only decisions that hardly matter.
#
# ## Thresholds
#
# A simpler method skips the regression. Give buyer $k$ a level $h_k$, and stop when the gain $X - 100$ reaches it.
#
# **The algorithm** is [`fit_thresholds`, in methods/threshold.py](../randstop_core/methods/threshold.py):
#
# 1. Simulate training paths. Let each earn the reward of its last buyer, $K$.
# 2. Step back one buyer, and sort the paths by their gain there, from the largest down.
# 3. Any level stops the first $n$ paths of that order, for some $n$. For every $n$, add up what those paths win by
#    stopping. Take the level with the largest sum, and let the paths that reach it stop.
# 4. Repeat steps 2 and 3 back to the first buyer. The levels are the policy.
#
# We again keep only eight opportunities, so buyer 7 is the last one with a choice.

# %%
training = rs.sample_paths(short, paths=50_000, training=True, **options)
gains = training.reward
*_, rewards = arrays(training)
earns = rewards[:, -1].copy()
levels = {}

fig, ax = plt.subplots(figsize=(6.5, 3.4))
for k in range(rewards.shape[1] - 2, 0, -1):
    in_the_money = max(1, np.count_nonzero(gains[:, k]))
    order = np.argsort(-gains[:, k])[:in_the_money]
    won = np.cumsum(rewards[order, k] - earns[order]) / len(earns)  # by stopping the first n, for every n
    levels[k] = gains[order[won.argmax()], k]
    earns = np.where(gains[:, k] >= levels[k], rewards[:, k], earns)
    if k in (2, 4, 7):
        (line,) = ax.plot(gains[order, k], won, label=f"buyer {k}")
        ax.plot(levels[k], won.max(), "o", color=line.get_color())
ax.set(xlabel="level $h$", ylabel="value won by stopping here", xlim=(0, 0.6 * x0))
ax.legend()
plt.show()
# Picture: Value won against the level, for buyers 2, 4 and 7. Each curve has a flat top, marked by a dot. The later the
# buyer, the lower the best level.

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
# ## Policy improvement by nested simulation
#
# [Policy improvement](03_policy_improvement.ipynb) can repair a weak policy without any basis functions. It compares
# the reward in hand with the *plans* "sit out until buyer $k$, then follow the old policy". The *window* is the largest
# number of buyers ahead at which a plan may begin, and the *full* window has no limit. We value the plans on new paths
# that start from the present time and price, called *inner* paths. The paths from which they branch off are the *outer*
# paths. Such a simulation inside a simulation is called *nested*.
#
# **The algorithm** is
# [`Improved.beats_every_plan`, in methods/improvement.py](../randstop_core/methods/improvement.py). At each buyer in
# the money on an outer path:
#
# 1. Simulate inner paths from this time and price.
# 2. Follow every plan in the window on those paths, and average what it earns.
# 3. Stop if the reward in hand is at least the largest of these means.
#
# Take the *trivial* policy, which accepts the first gain of any size, and a buyer who offers 8% over the strike after
# a sixth of the time. One backward pass over the inner paths values all the plans at once.


# %%
def plans(rewards):
    """Column k: what each path earns if it takes the first positive reward from buyer k on."""
    earns = rewards.copy()
    for k in range(rewards.shape[1] - 2, -1, -1):
        earns[:, k] = np.where(earns[:, k] > 0, earns[:, k], earns[:, k + 1])
    return earns


now, offer = horizon / 6, 1.08 * strike
in_hand = np.exp(-interest * now) * (offer - strike)
inner_times, inner_prices, inner_rewards = simulate(20_000, time=now, price=offer)
values = [estimate(column) for column in plans(inner_rewards).T[1:9]]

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
# Picture: Left: inner paths fan out from an offer of 108 after half a year. Right: the plans that begin one to four
# buyers ahead are clearly worth more than the reward in hand, 7.8.

# %% [markdown]
# Several plans beat the reward in hand, so the improved policy refuses this offer, which the trivial policy would
# take. Noise in the inner paths can spoil a decision, but it tells nothing about the future of the outer path. So what
# the improved policy earns is still a lower bound.
#
# `rs.improvement_gain` runs the old and the new policy on the same outer paths, and returns the mean difference. We add
# that to a cheap, precise estimate of the old policy's value.

# %%
trivial = rs.Threshold(0)
hasty = rs.lower_bound(truncated, trivial, paths=1_000_000 * scale, **options)

inner_counts = [4, 16, 128]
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
# Picture: One round lifts the trivial policy from about 5 to near the exact 7.47. With 4 inner paths the full window is
# clearly ahead of a window of 1. With 128 they are level.

# %% [markdown]
# One round recovers most of what the trivial policy throws away. With only four inner paths the decisions are noisy,
# and the full window does clearly better than a window of one. With 128 the two differ by less than their error bars,
# so looking further ahead is worth little here. The early lead has another cause. A mean of four paths is often far too
# low, and a window of one then sells too soon. The largest of many such means is seldom so low, which makes the full
# window more patient.
#
# The price of improvement is computing time, since every decision now needs its own inner paths. In return, the method
# needs no basis, however many assets there are.
#
# ### When does it help to share paths?
#
# A difference of two values can be estimated on the same paths or on separate ones. On the same paths, it is zero
# wherever the two policies stop at the same buyer. Where they part, it is as noisy as the future is. Let us compare
# both the trivial policy and our best LSMC policy with the optimal rule, in both ways.

# %%
rivals = {"trivial": trivial, "LSMC, degree 5": policies[5][-1]}
by_optimal = collected(optimal)
sharing = {}
for label, policy in rivals.items():
    stop = stopping_index(decisions(policy))
    by_rival = collected(stop)
    of_other_paths = np.roll(by_rival, 2)  # each pair of paths meets the pair before it
    sharing[label] = {
        "% of paths that stop elsewhere": estimate(100.0 * (stop != optimal), paired=True),
        "loss, on the same paths": estimate(by_optimal - by_rival, paired=True),
        "loss, on separate paths": estimate(by_optimal - of_other_paths, paired=True),
    }
show_table(sharing, corner="policy")

# %% jupyter={"source_hidden": true} tags=["check"]
# Sharing paths helps far more where the policies seldom part
if as_written:
    for_trivial, for_lsmc = (apart.stderr / same.stderr for _, same, apart in map(dict.values, sharing.values()))
    assert for_trivial < 1.5 and for_lsmc > 4

# %% [markdown]
# Look at the standard errors. The trivial policy often parts from the optimal rule, and sharing paths helps only a
# little. The LSMC policy seldom does, and its error is several times smaller. So `rs.improvement_gain` is precise when
# the old policy is already good and the inner paths are many. (With few, noise alone makes the two policies part.) For
# a poor policy, its error is about as large as that of a value on as many paths.
#
# ## Exercises
#
# **1. Forget the time.** With fixed dates, LSMC regresses on the price alone. Try that here: give `rs.fit_lsmc` 200,000
# paths and `basis=rs.Polynomial(5, variables=lambda time, prices: prices)`. What does the policy earn, on a million
# fresh paths? Before you run it: which of the policies above should it resemble?

# %% tags=["answer"]
without_time = None  # the lower bound

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# It should resemble the thresholds, which know the index of the buyer but not the time either. Both fall clearly short
# of the exact value. The library always adds the discounted reward to the basis, and beside the price that gives a hint
# of the time. The hint puts this policy a little ahead of the thresholds. Without the reward in the basis, it would
# earn about 0.08 less and fall behind them. It would then compare a discounted reward with a fit that ignores the time,
# and so ask a higher price of late buyers than of early ones.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
price_alone = rs.Polynomial(5, variables=lambda time, prices: prices)
price_only = rs.fit_lsmc(truncated, paths=200_000, basis=price_alone, **options)
timeless = rs.lower_bound(truncated, price_only, paths=1_000_000, **options)
by_levels = rs.lower_bound(truncated, rs.fit_thresholds(truncated, **options), paths=1_000_000, **options)
print(f"Price alone: {timeless}\nThresholds:  {by_levels}\nExact:       {exact.value:.2f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# Both fall short of the optimum
if as_written:
    assert exceeds(exact.value, timeless) and exceeds(exact.value, by_levels)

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
# **3. Improve a threshold.** The policy `rs.Threshold(5)` takes the first gain of at least 5, whatever the time. Apply
# one round of policy improvement to it, with 20,000 outer and 200 inner paths. How much value does it gain? Compare
# that with the policy's shortfall. Where does the improved policy get the missing knowledge of the time?

# %% tags=["answer"]
gained = None  # the gain in value

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# It recovers most of the shortfall, which has two causes. About three quarters of it comes from a level that is too
# low, since a fixed level of 12 would already earn 7.25. The rest comes from ignoring the time.
#
# The inner paths start at the true time of the opportunity, so few of them meet another buyer when little time is left.
# The estimated value of waiting therefore knows the time, although the policy that the inner paths follow does not.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
at_five = rs.lower_bound(truncated, rs.Threshold(5), paths=500_000, **options)
gain = rs.improvement_gain(truncated, rs.Threshold(5), paths=20_000 * scale, inner_paths=200, **options)
print(f"Shortfall: {exact.value - at_five.value:.3f} ± {at_five.stderr:.3f}\nRecovered: {gain}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The gain is most of the shortfall, and no more
assert not exceeds(at_five + gain, exact.value)
if as_written:
    assert exceeds(gain, (exact.value - at_five.value) / 2)
    at_twelve = rs.lower_bound(truncated, rs.Threshold(12), paths=500_000, **options)
    assert not exceeds(at_twelve, 7.255) and not exceeds(7.245, at_twelve)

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
# **4. Two houses, one sale (modelling).** You own two such houses, whose prices move independently. They can only be
# sold together, to one buyer, who pays both market prices. The buyers come as before. Write this as a `Problem`, fit a
# policy and price it. Is the pair worth twice as much as one house? `rs.GBM` takes a list of starting prices. A reward
# can be any function `reward(time, prices)`, where `prices` has a row for each path and a column for each house.

# %% tags=["answer"]
two_houses = None  # your lower bound

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# A sale gains the sum of the prices less 200. The pair is worth about 9.3, far less than twice 7.47. With separate
# rights you would sell the house that has risen and keep the one that has fallen. In a joint sale, the fall eats up the
# rise.


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
def joint_gain(time, prices):
    return np.maximum(prices.sum(axis=1) - 2 * strike, 0)


pair = truncated.replace(assets=rs.GBM([x0, x0], drift, volatility), reward=joint_gain)
pair_policy = rs.fit_lsmc(pair, paths=30_000, basis=rs.Polynomial(degree=3), **options)
pair_value = rs.lower_bound(pair, pair_policy, paths=100_000, **options)
print(f"The pair is worth at least {pair_value}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The number in the solution
if as_written:
    assert not exceeds(pair_value, 9.35) and not exceeds(9.25, pair_value)

# %% tags=["verdict"]
check_answer(
    two_houses,
    pair_value,
    within=0.1,
    given=problem,
    hint="A sale gains the sum of the two prices less 200, or nothing.",
    mistakes={"That is the value if you may sell the houses separately.": 2 * exact.value},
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
