# %% [markdown]
# # The algorithms
#
# On a small chain we could list every state and compute every conditional expectation. With a continuous price, let
# alone a hundred of them, all we can do is simulate paths. Section 4 of the paper turns the theory into four Monte
# Carlo methods. We write each in a few lines of NumPy, hold it against the library, and hold both against an exact
# answer.
#
# You will learn
#
# - how many opportunities are enough, and what dropping the rest costs (Lemma 12);
# - least-squares Monte Carlo (LSMC), first on eight paths and then on many (Section 4.1.1);
# - why a policy must be priced on fresh paths, and how it converges (Theorems 29 and 30);
# - thresholds, and policy improvement by nested simulation (Sections 4.1.2 and 4.2);
# - the dual upper bound, and why too few inner paths make it loose but never wrong (Section 4.3).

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
from randstop_core.exact import solve_grid

plots.use_style()
rng = np.random.default_rng(seed)
run = {"seed": seed, "workers": workers}
scale = {"quick": 1, "paper": 5}[budget]  # multiplies the larger path counts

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

# Claims about particular numbers are checked only while the problem is the one that the text describes.
as_written = (x0, drift, volatility, rate, strike, interest, horizon) == (100, -0.05, 0.2, 3, 100, 0.05, 3)

sample = rs.sample_paths(problem, paths=5_000, **run)
fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.4), width_ratios=[3, 2])
plots.paths(left, sample, which=[0, 2, 4, 6])
right.hist(sample.count, bins=np.arange(sample.count.max() + 2) - 0.5, density=True, rwidth=0.85)
right.set(xlabel="buyers before the horizon", ylabel="share of paths")
right.locator_params(axis="x", integer=True)
plt.show()

# %% [markdown]
# Every path has its own dates, and its own number of them. Both facts will shape the algorithms.
#
# ## Truncation
#
# To work backwards we need a last opportunity, so we pretend that only the first $K$ buyers count. What can that
# cost? At worst, the best offer that any later buyer would have made.
#
# > **Lemma 12**, with its proof in Appendix A.4. The loss from truncation tends to zero as $K$ grows, and
# >
# > $$
# > 0 \le Y_0^{(\infty)} - Y_0^{(K)} \le \mathbb E\Big[\sup_{i > K} U_i\Big] \le B \, \mathbb P(\tau_K \le T)^{1/2}.
# > $$
#
# The last step is Hölder's inequality, here with the exponent 2 and $B^2 = \mathbb E[\sup_i U_i^2]$. The term before
# it, equation (1) of Section 4, involves no policy, so it is easy to simulate. And for once we can also compute the
# true loss, by solving on the grid with each $K$.

# %%
bound = rs.truncation_errors(problem, paths=100_000 * scale, **run)
truncated = rs.truncate(problem, absolute_tolerance=0.001, paths=100_000 * scale, **run)
K = truncated.opportunities

limits = [k for k in (1, 3, 5, 7, 9, 11, 13) if k < K - 3]
unlimited = solve_grid(problem, resolution=0.4).value
loss = [unlimited - solve_grid(problem.replace(opportunities=k), resolution=0.4).value for k in limits]
assert all(-0.001 <= lost <= bound[k].value + 4 * bound[k].stderr for k, lost in zip(limits, loss, strict=True))

ks = np.arange(1, K + 1)
B = np.sqrt(np.mean(sample.reward.max(axis=1) ** 2))
fig, ax = plt.subplots(figsize=(6.5, 3.6))
ax.semilogy(limits, loss, marker="o", label="true loss")
ax.errorbar(ks, [bound[k].value for k in ks], [1.96 * bound[k].stderr for k in ks], label="simulated bound")
ax.semilogy(ks, B * np.sqrt(stats.poisson.sf(ks - 1, rate * horizon)), label="Hölder's bound")
ax.axhline(0.001, color="black", linestyle=":", label="the paper's tolerance")
ax.set(xlabel="opportunities kept, $K$", ylabel="loss in value")
ax.locator_params(axis="x", integer=True)
ax.legend()
plt.show()
print(f"The bound first meets the tolerance at K' = {K}, where it is {bound[K]}")

# %% [markdown]
# The bound is cautious, but it falls so fast that caution costs only a few more steps. From here on we work with the
# `truncated` problem, whose value is `exact.value` for all practical purposes.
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
# The third buyer is the last, so we take any gain there. Step back to the second. Only paths *in the money* have a
# decision to make, so only those enter the regression (Remark 13). We fit a plane in time and price to what they earn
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
    return pd.DataFrame(columns, index=pd.RangeIndex(1, 9, name="path")).replace([np.inf, np.nan], "-")


second = step_back(2, later=toy_reward[:, 2])
second

# %% [markdown]
# The coefficient of time is negative: a late buyer is probably the last. Look at path 8, which waits and ends with
# nothing. That is as it should be. The decision may use only the *fit*, since "earns later" lies in the future.
# (A fit below zero is harmless: it just says stop.)
#
# The last column now becomes the target for the first buyer. We carry back what a path *really earns* under
# the decisions so far, not the fitted value. (The paper's step (iii) updates the stopping index and leaves this update
# of the target implicit.) An error in the fit then matters only where it flips a decision.

# %%
first = step_back(1, later=second["earns"].to_numpy(float))
print(f"Mean reward on these eight paths: {first['earns'].mean():.3f}")
first

# %% [markdown]
# ## LSMC in twenty lines
#
# That was the whole algorithm. Here it is for any number of paths, with every monomial in time and price up to some
# degree, and the reward itself, as regressors. Column $k$ of each array belongs to buyer $k$.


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
# `rs.sample_paths` hands out the very paths that the library trains and prices on, so the two should agree far more
# closely than their standard errors. We compare them with eight opportunities and degree 2, where the library's two
# safeguards hardly act. It lowers the degree at late indices with few paths, and it damps terms that are almost
# collinear, as the reward is with a polynomial of higher degree.


# %%
def arrays(sample):
    return sample.time, sample.prices[..., 0], sample.reward


def estimate(values, paired=False):
    """The mean with its standard error. The library's paths come in antithetic pairs, which count as one draw."""
    draws = values.reshape(-1, 2).mean(axis=1) if paired else values
    return rs.Estimate(draws.mean(), draws.std(ddof=1) / np.sqrt(len(draws)), len(values))


short = problem.replace(opportunities=8)
coefficients = fit(*arrays(rs.sample_paths(short, paths=50_000, training=True, **run)), degree=2)
ours = estimate(follow(coefficients, *arrays(rs.sample_paths(short, paths=100_000, **run)), degree=2), paired=True)

policy = rs.fit_lsmc(short, paths=50_000, basis=rs.Polynomial(degree=2), **run)
library = rs.lower_bound(short, policy, paths=100_000, **run)

assert abs(ours.value - library.value) <= (0.1 if as_written else 4) * library.stderr  # a few decisions flip
print(f"Twenty lines: {ours}\nThe library:  {library}")

# %% [markdown]
# ## Never mark your own homework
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


sizes, repeats = [100, 300, 1_000, 3_000], 20 * scale
own, fresh = [], []
for size in sizes:
    scores = np.empty((repeats, 2))
    for score in scores:
        training = simulate(size)
        coefficients = fit(*training, degree=3)
        score[:] = [follow(coefficients, *paths, degree=3).mean() for paths in (training, simulate(2_000))]
    own.append(estimate(scores[:, 0]))
    fresh.append(estimate(scores[:, 1]))

assert all(each.value <= exact.value + 4 * each.stderr for each in fresh)
if as_written:
    assert own[0].value - fresh[0].value > 4 * (own[0] - fresh[0]).stderr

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
# ## Convergence
#
# > **Theorems 29 and 30**, in Appendix A.6. Let first the number of training paths and then the number of basis
# > functions tend to infinity. Then the value tends to the optimal value, and the chance that the policy stops
# > anywhere but at an optimal time tends to zero.
#
# The grid gives us the optimal rule, so we can watch both. Running it and a fitted policy on the *same* paths cancels
# most of the noise: they differ only on the few paths where they disagree.

# %%
test = rs.sample_paths(truncated, paths=100_000, **run)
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
    policies[degree] = [rs.fit_lsmc(truncated, paths=size, basis=rs.Polynomial(degree), **run) for size in sizes]
    stops = [stopping_index(policy.stops(truncated, when, where, index)) for policy in policies[degree]]
    lost[f"degree {degree}"] = [estimate(collected(optimal) - collected(stop), paired=True) for stop in stops]
    wrong[f"degree {degree}"] = [estimate(100.0 * (stop != optimal), paired=True) for stop in stops]

if as_written:
    assert all(each.value >= -4 * each.stderr for series in lost.values() for each in series)
    for series in (lost["degree 5"], wrong["degree 5"], [wrong["degree 1"][-1], wrong["degree 5"][-1]]):
        assert series[0].value - series[-1].value > 4 * (series[0] - series[-1]).stderr

fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.4))
labels = [f"{size:,}" for size in sizes]
plots.bounds(left, labels, lost).set(xlabel="training paths", ylabel="value lost")
plots.bounds(right, labels, wrong).set(xlabel="training paths", ylabel="% of paths that stop elsewhere", ylim=(0, None))
plt.show()

# %% [markdown]
# Each point is one fitted policy, and its bar is the error of pricing it. Both limits are needed: a plane soon stops
# improving, however many paths it is given, while degree 5 starts worse and ends better. Note also how little value is
# lost while many decisions are still wrong. The wrong ones lie near the boundary, where stopping and waiting are worth
# almost the same. Here is the boundary that degree 5 has found for the third buyer:

# %%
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
# The regression serves the places where third buyers come. Elsewhere it may stray, and that costs hardly anything.
#
# ## Thresholds
#
# Section 4.1.2 skips the regression. Give buyer $k$ a level $h_k$, and stop when the discounted reward reaches it,
# equation (3). Going backwards, choose each level to earn the most on the training paths. No numerical optimiser is
# needed: a level stops the $n$ largest rewards for some $n$, so one sort and one cumulative sum try every level.

# %%
reward = rs.sample_paths(short, paths=50_000, training=True, **run).reward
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

if as_written:
    library = rs.fit_thresholds(short, paths=50_000, **run)
    assert np.allclose([library.level[k] for k in levels], list(levels.values()), rtol=0.01)

# %% [markdown]
# The dots are the best levels, and they are the ones that `rs.fit_thresholds` finds. The curves are flat on top, so a
# level that is a little off does little harm. The method's real weakness is the one we met in
# [The time change](02_time_change.ipynb): a threshold knows the index but not the time. It treats a fourth buyer in
# the first month like a fourth buyer on the last day.
#
# ## Policy improvement by nested simulation
#
# [Policy improvement](03_policy_improvement.ipynb) can repair a weak policy without any basis functions. At each
# opportunity it needs the value of each plan "sit out until buyer $k$, then follow the old policy". Section 4.2
# estimates them by starting *inner* paths from the present state, equation (4).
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
if as_written:
    assert values[0].value - 4 * values[0].stderr > in_hand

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
# The improved policy stops only if the reward in hand matches every plan in the window, so it refuses this offer,
# which the trivial policy would take. Deciding like this at each opportunity of each *outer* path gives the improved
# policy's value. Inner noise can spoil a decision but never make it clairvoyant, so the result is still a lower bound.
#
# `rs.improvement_gain` runs the old and the new policy on the same outer paths, and returns the mean difference. That
# is far less noisy than either value, and we add it to a cheap, precise estimate of the old one (Remark 15).

# %%
trivial = rs.Threshold(0)
hasty = rs.lower_bound(truncated, trivial, paths=1_000_000 * scale, **run)

inner_counts = [4, 16, 64, 256]
improved = {
    label: [
        hasty + rs.improvement_gain(truncated, trivial, paths=10_000 * scale, inner_paths=count, window=window, **run)
        for count in inner_counts
    ]
    for label, window in [("window 1", 1), ("full window", None)]
}

assert all(each.value <= exact.value + 4 * each.stderr for series in improved.values() for each in series)
if as_written:
    assert improved["full window"][-1].value - 4 * improved["full window"][-1].stderr > (hasty.value + exact.value) / 2

fig, ax = plt.subplots(figsize=(6.5, 3.4))
plots.bounds(ax, inner_counts, improved)
ax.axhline(exact.value, color="black", linestyle=":", label="exact")
ax.axhline(hasty.value, color="C2", linestyle="-.", label="trivial policy")
ax.set_xlabel("inner paths")
ax.legend(loc=(0.72, 0.12))
plt.show()

# %% [markdown]
# One round recovers most of what the trivial policy throws away. The price is computing time, since every decision
# now costs hundreds of paths. In return nothing here grows with the number of assets except the paths themselves.
#
# ## The dual
#
# All of these are lower bounds. Without the grid, how would we know that they are any good? By
# [Proposition 5](02_time_change.ipynb), any martingale gives an upper bound, and Section 4.3 takes the Doob martingale
# of the policy's own value. Write $C_i$ for the value of refusing buyer $i$ and following the policy afterwards. The
# martingale then telescopes, and the upper bound is the policy's value plus a *duality gap*, equations (7) and (8):
#
# $$
# \Delta = \mathbb E\Big[\max_i \delta_i\Big], \qquad
# \delta_i = \mathbf 1_{\text{waits at } i} \, (U_i - C_i) + \sum_{j < i} \mathbf 1_{\text{stops at } j} \, (C_j - U_j).
# $$
#
# Read $\delta_i$ as a ledger of regrets. The first term is positive if the policy waits when it should stop, and each
# later term if it stopped when it should have waited. The optimal policy has no regrets, and a gap of zero.
#
# Inner paths estimate each $C_i$. A buyer who brings no reward needs none, since nobody would stop there. The maximum
# includes the first index past the horizon, where $U$ and $C$ are both zero. Here it is for a constant threshold.


# %%
def largest_delta(level, inner_paths):
    times, prices, rewards = (row[0] for row in simulate(1))
    ledger, deltas = 0.0, []
    for i in np.flatnonzero(rewards):
        *_, inner = simulate(inner_paths, buyers=K - i, time=times[i], price=prices[i])
        waiting = plans(inner, level)[:, 0].mean()
        if rewards[i] >= level:
            deltas.append(ledger)
            ledger += waiting - rewards[i]
        else:
            deltas.append(ledger + rewards[i] - waiting)
    return max([*deltas, ledger])


level = 0.1 * x0
ours = estimate(np.array([largest_delta(level, inner_paths=200) for _ in range(1_000 * scale)]))
library = rs.duality_gap(truncated, rs.Threshold(level), paths=4_000 * scale, inner_paths=200, **run)

assert abs(ours.value - library.value) <= 4 * (ours - library).stderr
print(f"Gap of the threshold {level:g}\nin NumPy:       {ours}\nin the library: {library}")

# %% [markdown]
# Each $C_i$ is only an estimate, and a maximum seeks out the lucky errors. So inner noise biases the gap *upwards*: the
# bound gets looser, and stays valid. For a good policy, noise is nearly all that there is in the gap.

# %%
lsmc = policies[5][-1]
inner_counts = [10, 30, 100, 300, 1_000, 3_000]
gaps = [rs.duality_gap(truncated, lsmc, paths=1_000 * scale, inner_paths=count, **run) for count in inner_counts]
if as_written:
    # A hundred times the inner paths cut the noise by 10, and the gap by much more.
    assert gaps[0].value - 4 * gaps[0].stderr > 10 * (gaps[4].value + 4 * gaps[4].stderr)

fig, ax = plt.subplots(figsize=(6.5, 3.4))
ax.errorbar(inner_counts, [gap.value for gap in gaps], [1.96 * gap.stderr for gap in gaps], marker="o", label="gap")
ax.plot(inner_counts, gaps[0].value * inner_counts[0] / np.array(inner_counts), label="slope $-1$")
ax.set(xscale="log", yscale="log", xlabel="inner paths", ylabel="duality gap of the LSMC policy")
ax.legend()
plt.show()

# %% [markdown]
# The noise shrinks like $1/\sqrt M$ in the number $M$ of inner paths, yet the bias falls about as fast as $1/M$. An
# error of that size matters only at buyers who are that close to the boundary, so the factor comes in twice. The
# curve must level off in the end, at the policy's true gap.
#
# ## All together
#
# Each policy now has two bounds. The upper one is the lower one plus the gap, equation (11), and its standard error
# includes both of theirs.

# %%
candidates = {
    "trivial": trivial,
    "thresholds": rs.fit_thresholds(truncated, paths=200_000, **run),
    "LSMC, degree 1": policies[1][-1],
    "LSMC, degree 5": lsmc,
}
lower, upper = [], []
for label, policy in candidates.items():
    lower.append(rs.lower_bound(truncated, policy, paths=1_000_000 * scale, **run))
    upper.append(lower[-1] + rs.duality_gap(truncated, policy, paths=1_500 * scale, inner_paths=1_000, **run))
    print(f"{label:15} from {lower[-1]} to {upper[-1]}")
    assert lower[-1].value - 4 * lower[-1].stderr <= exact.value <= upper[-1].value + 4 * upper[-1].stderr + 0.001

fig, ax = plt.subplots(figsize=(6.5, 3.4))
plots.bounds(ax, list(candidates)[1:], {"lower bound": lower[1:], "upper bound": upper[1:]})
ax.axhline(exact.value, color="black", linestyle=":", label="exact")
ax.legend()
plt.show()

# %% [markdown]
# Within its error, every interval contains the exact value, even that of the trivial policy, which is too wide to
# draw. A poor policy cannot mislead us: it can only leave a wide gap. That is what makes the method usable where no
# exact answer exists, as in [the max-call on many assets](06_max_call.ipynb). First,
# [the closed-form benchmark](05_closed_form.ipynb) repeats this test as the paper does it.
#
# ## Exercises
#
# **1. Forget the time.** With fixed dates, LSMC regresses on the price alone. Try that here, with
# `rs.Polynomial(5, variables=lambda time, prices: prices)`. Before you run it: which of the four policies above should
# it resemble?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
price_only = rs.fit_lsmc(truncated, paths=200_000, basis=rs.Polynomial(5, variables=lambda time, prices: prices), **run)
timeless = rs.lower_bound(truncated, price_only, paths=4_000_000, **run)

# The thresholds, which do not know the time either. It can do a little better than they do, because the reward is a
# regressor too and is discounted: set beside the price, it hints at the time. But it falls short of the optimum.
if as_written:
    assert timeless.value + 4 * timeless.stderr < exact.value
print(f"Price alone: {timeless}\nThresholds:  {lower[1]}\nFull basis:  {lower[3]}")

# %% [markdown]
# **2. Carry back the fit.** Change `fit` so that it regresses on all paths before the horizon, and carries back the
# larger of the reward and the *fitted* value. This is the method of Tsitsiklis and Van Roy. Is the mean of what it
# carries back to the start a lower bound?


# %% jupyter={"source_hidden": true} tags=["hide-cell"]
def carry_the_fit(time, price, reward, degree):
    value = reward[:, -1].copy()
    for k in range(reward.shape[1] - 2, 0, -1):
        live = np.flatnonzero(time[:, k] <= horizon)
        design = basis(time[live, k], price[live, k], reward[live, k], degree)
        value[live] = np.maximum(reward[live, k], design @ np.linalg.lstsq(design, value[live], rcond=None)[0])
    return value.mean()


carried = estimate(np.array([carry_the_fit(*simulate(5_000), degree=2) for _ in range(12)]))

# No. It is not what any policy earns. Each maximum keeps the fit's upward errors, and they add up along the way.
if as_written:
    assert carried.value - 4 * carried.stderr > exact.value
print(f"Carried back: {carried.value:.3f} ± {carried.stderr:.3f}, against the exact {exact.value:.2f}")

# %% [markdown]
# **3. Improve the thresholds.** Apply one round of policy improvement to the fitted thresholds. How much of their
# shortfall does it recover, and where does it get the missing knowledge of the time?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
gain = rs.improvement_gain(truncated, candidates["thresholds"], paths=60_000 * scale, inner_paths=200, **run)
better = lower[1] + gain

# The inner paths start at the true time, so the value of waiting reflects how much of it is left.
assert better.value <= exact.value + 4 * better.stderr
if as_written:
    assert gain.value > 2 * gain.stderr
print(f"Shortfall: {exact.value - lower[1].value:.3f} ± {lower[1].stderr:.3f}\nRecovered: {gain}")

# %% [markdown]
# **4. Leave the grid behind.** Make it a max-call on three such assets, and bracket its value with `truncate`,
# `fit_lsmc`, `lower_bound` and `duality_gap`.

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
three = rs.truncate(problem.replace(assets=rs.GBM([x0] * 3, drift, volatility)), **run)
policy = rs.fit_lsmc(three, paths=100_000, **run)
low = rs.lower_bound(three, policy, paths=500_000 * scale, **run)
high = low + rs.duality_gap(three, policy, paths=500 * scale, inner_paths=2_000, **run)

# Three assets are worth at least one of them, and at most three separate options.
assert exact.value <= high.value + 4 * high.stderr + 0.001 and low.value - 4 * low.stderr <= 3 * exact.value
print(f"From {low} to {high}")
