# %% [markdown]
# # The method from scratch
#
# In [Start here](01_start_here.ipynb), one call gave a rule for selling the house and two bounds on its value. **What
# does such a call have to do?** Here we write the paper's method ourselves, in about sixty lines of NumPy. The library
# comes in only at the end, to check our answer.
#
# You will learn how to
#
# - *simulate* the buyers and the prices that they offer;
# - *regress*, to find a rule;
# - *price* that rule, which gives a lower bound;
# - *bound* what any other rule could add.
#
# This notebook shows the whole program. Notebooks 02 to 04b then explain why each part works.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %% [markdown]
# ## The house again
#
# The house is worth 100 to you. Its market price starts at 100, sinks by 5% a year on average, and has a volatility
# of 20%. One buyer comes in an average year, you have three years, and interest is 5%.
#
# An array needs a fixed size, so we let only the first 12 buyers count. Fewer than 2 sellers in 100,000 meet more.

# %%
import numpy as np

x0, drift, volatility = 100, -0.05, 0.2
worth, interest = 100, 0.05
rate, horizon = 1, 3
buyers = 12
rng = np.random.default_rng(seed)

# %% [markdown]
# ## 1. Simulate
#
# A *path* is one way in which the three years could go. The wait for the next buyer is exponential. Over a wait of
# length $u$, the logarithm of the price moves by a normal step with the mean $(\mu - \sigma^2 / 2) u$ and the variance
# $\sigma^2 u$, where $\mu$ is the drift and $\sigma$ the volatility. We never need the prices between the buyers.
#
# The *reward* is what a sale would gain, discounted to today. It is zero for a buyer who comes too late. Each array has
# a row for each buyer and a column for each path. A simulation can start from any time and price, which step 4 needs.


# %%
def simulate(paths, count, time, price):
    waits = rng.exponential(1 / rate, size=(count, paths))
    steps = rng.normal((drift - volatility**2 / 2) * waits, volatility * np.sqrt(waits))
    times = time + waits.cumsum(axis=0)
    prices = price * np.exp(steps.cumsum(axis=0))
    gains = np.exp(-interest * times) * np.maximum(prices - worth, 0)
    rewards = np.where(times <= horizon, gains, 0)
    return times, prices, rewards


# %% [markdown]
# ## 2. Regress
#
# You should sell when the reward is at least the *value of waiting*, which is the mean of what you would earn later.
# We estimate that mean by a least-squares regression on the time and the price, as a polynomial of degree 3.
#
# What you would earn later depends on your later decisions, so we go backwards. After the last buyer you earn nothing.
# At each earlier buyer, we regress what the paths earn later on where they are now. The paths whose reward reaches the
# fitted value then sell, and earn that reward instead. A path with no reward has nothing to decide, and is left out.
#
# The *rule* is a table of coefficients, with a row for each buyer.


# %%
def basis(times, prices):
    t = times / horizon
    x = prices / x0 - 1
    return np.column_stack([t**i * x**j for i in range(4) for j in range(4 - i)])


def sells(coefficients, times, prices, rewards):
    """For one buyer on many paths: does the reward reach the fitted value of waiting?"""
    decision = rewards > 0
    decision[decision] = rewards[decision] >= basis(times[decision], prices[decision]) @ coefficients
    return decision


def fit(times, prices, rewards):
    rule = np.zeros((buyers, 10))  # the basis has 10 columns
    earns = np.zeros(rewards.shape[1])
    for k in reversed(range(buyers)):
        live = rewards[k] > 0
        rule[k] = np.linalg.lstsq(basis(times[k, live], prices[k, live]), earns[live], rcond=None)[0]
        earns = np.where(sells(rule[k], times[k], prices[k], rewards[k]), rewards[k], earns)
    return rule


rule = fit(*simulate(100_000, buyers, 0, x0))

# %% [markdown]
# ## 3. Price
#
# To *price* a rule is to average what it earns. We use fresh paths, because the regression has seen the future of the
# old ones. No rule earns more than the best one, so the result is a *lower bound* on the value of your right to sell.


# %%
def follow(rule, times, prices, rewards):
    earns = np.zeros(rewards.shape[1])
    for k in reversed(range(len(rule))):  # backwards, so that the first sale is written last
        earns = np.where(sells(rule[k], times[k], prices[k], rewards[k]), rewards[k], earns)
    return earns


def mean_and_error(values):
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


lower, lower_error = mean_and_error(follow(rule, *simulate(300_000, buyers, 0, x0)))
print(f"Lower bound: {lower:.3f} ± {lower_error:.3f}")

# %% [markdown]
# ## 4. Bound
#
# Could another rule earn much more? Imagine a *prophet*, who sees the whole path in advance and picks the best buyer.
# No rule beats her, so her mean reward is an upper bound, but it is far too high to be useful. To bring it down, we
# charge her a fee for good news.
#
# Write $U_k$ for the reward of buyer $k$, and $C_k$ for what our rule expects to earn after refusing that buyer. At the
# start, it expects $C_0$. On meeting the buyer, our position is worth $Y_k$, which is $U_k$ if the rule sells and $C_k$
# if it waits. One buyer earlier, we expected it to be worth $C_{k-1}$. The difference $Y_k - C_{k-1}$ is a *surprise*,
# and its mean is zero. Whoever sells to buyer $k$ must pay all the surprises so far:
#
# $$
# M_k = (Y_1 - C_0) + (Y_2 - C_1) + \cdots + (Y_k - C_{k-1}).
# $$
#
# A seller who cannot see the future pays nothing on average, whatever her rule. She must decide to wait before she sees
# the next surprise, and that surprise is zero on average. The prophet keeps the largest $U_k - M_k$ of each path, which
# is at least what that seller keeps. **So the prophet's mean is an upper bound.** That bound less our rule's value
# $C_0$ is called the *duality gap*.
#
# To find each $C_k$, we start new paths from buyer $k$, called *inner* paths, and follow the rule on them. Their noise
# can raise the mean of the bound, but cannot lower it, so the bound stays valid. The code counts its rows from 0, so
# row `k` is buyer $k + 1$.


# %%
def gap_on_one_path(rule, inner_paths):
    times, prices, rewards = simulate(1, buyers, 0, x0)
    waiting = np.zeros(buyers)
    selling = np.zeros(buyers, dtype=bool)
    for k in np.flatnonzero(times <= horizon):
        inner = simulate(inner_paths, buyers - k - 1, times[k], prices[k])
        waiting[k] = follow(rule[k + 1 :], *inner).mean()
        selling[k] = sells(rule[k], times[k], prices[k], rewards[k])[0]
    values = np.where(selling, rewards[:, 0], waiting)
    forecasts = np.append(0, waiting[:-1])  # the gap is the bound less C_0, so we put 0 in its place
    fees = np.cumsum(values - forecasts)
    return np.max(rewards[:, 0] - fees)


gap, gap_error = mean_and_error(np.array([gap_on_one_path(rule, inner_paths=300) for _ in range(200)]))
upper = lower + gap
upper_error = np.hypot(lower_error, gap_error)
print(f"Duality gap: {gap:.3f} ± {gap_error:.3f}")
print(f"Upper bound: {upper:.3f} ± {upper_error:.3f}")

# %% [markdown]
# That is the whole program. The gap is under 1% of the value, so no other rule can add more than that. We know this
# without having seen the best rule.
#
# ## Checking it against the library
#
# The library has a function for each of steps 2, 3 and 4. It draws other random numbers, so its results should agree
# with ours within a few standard errors. With one price, the grid gives the exact value too.

# %%
import randstop_core as rs
from randstop_core.companion.teaching import check_answer, show_table, text_describes
from randstop_core.exact import solve_grid

house = rs.Problem(rs.GBM(x0, drift, volatility), rs.Poisson(rate), rs.MaxCall(worth), horizon, discount=interest)
house = house.replace(opportunities=buyers)
options = {"seed": seed, "workers": workers}

policy = rs.fit_lsmc(house, paths=100_000, basis=rs.Polynomial(degree=3), **options)
library_lower = rs.lower_bound(house, policy, paths=300_000, **options)
library_gap = rs.duality_gap(house, policy, paths=200, inner_paths=300, **options)
exact = solve_grid(house.replace(opportunities=None), resolution=0.5)

our_lower = rs.Estimate(lower, lower_error, 300_000)
our_gap = rs.Estimate(gap, gap_error, 200)
print(f"Exact value: {exact.value:.2f}")
show_table(
    {
        "Our program": {"lower bound": our_lower, "duality gap": our_gap},
        "The library": {"lower bound": library_lower, "duality gap": library_gap},
    }
)

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(
    (x0, drift, volatility, worth, interest, rate, horizon, buyers) == (100, -0.05, 0.2, 100, 0.05, 1, 3, 12)
)

# %% jupyter={"source_hidden": true} tags=["check"]
# The two programs agree, and our bounds bracket the exact value
from scipy import stats

from randstop_core.companion.teaching import exceeds

assert not exceeds(our_lower, exact.value + 0.001)
if as_written:
    assert not exceeds(our_lower, library_lower) and not exceeds(library_lower, our_lower)
    assert not exceeds(our_gap, library_gap) and not exceeds(library_gap, our_gap)
    assert not exceeds(exact.value, our_lower + our_gap) and not exceeds(our_gap, 0.01 * lower)
    assert stats.poisson.sf(buyers, rate * horizon) < 2e-5

# %% [markdown]
# The values agree. So do the decisions: here is what our rule does with the second buyer of some new paths.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw our rule's decisions over the exact boundary
import matplotlib.pyplot as plt

from randstop_core import plots

plots.use_style()
when, offered, reward = (rows[1] for rows in simulate(1_500, 2, 0, x0))
sold = sells(rule[1], when, offered, reward)
refused = ~sold & (when <= horizon)

fig, ax = plt.subplots(figsize=(7, 3.8))
ax.plot(when[refused], offered[refused], "C1x", markersize=4, label="our rule waits")
ax.plot(when[sold], offered[sold], "C0o", markersize=3, label="our rule sells")
ax.plot(exact.times, exact.boundary, "k-", label="the exact boundary")
ax.set(xlabel="years", ylabel="price", xlim=(0, horizon), ylim=(0.85 * worth, 1.35 * worth))
fig.legend(loc="outside lower center", ncols=3)
plt.show()
# Picture: Second buyers by time and price. The exact boundary falls from about 111 to 100. With very few exceptions,
# our rule sells above it and waits below it.

# %% [markdown]
# The library adds speed, other models, and ways to save paths. `rs.solve` also uses a better regression, and chooses
# the numbers of paths for you. The four steps stay the same.
#
# ## Exercises
#
# **1. A prophet who pays nothing.** Use `simulate` to find what the prophet earns without a fee, on 100,000 paths. Is
# that an upper bound? Is it a useful one?

# %% tags=["answer"]
free_prophet = None  # her mean reward

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# She takes the largest reward of each path. No seller can do better on any path, so this is an upper bound. But it
# lies nearly 40% above the value, and would leave us unsure whether our rule is any good.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
*_, all_rewards = simulate(100_000, buyers, 0, x0)
prophet = rs.Estimate(*mean_and_error(all_rewards.max(axis=0)), 100_000)
print(f"The prophet earns {prophet}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The share in the solution
if as_written:
    assert exceeds(prophet, 1.33 * exact.value) and not exceeds(prophet, 1.4 * exact.value)

# %% tags=["verdict"]
check_answer(
    free_prophet,
    prophet,
    given=house,
    hint="Take the largest reward of each path, which is a column.",
    mistakes={"That is what a seller earns who cannot see the future.": exact.value},
)

# %% [markdown]
# **2. Does the gap notice a poor rule?** Set all coefficients to zero, with `np.zeros_like(rule)`. What does that rule
# do, and what does it earn? Predict how large its gap must be at the least, and then compute it.

# %% tags=["answer"]
poor_rule_earns = None  # its lower bound

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The rule believes that waiting is worth nothing, so it takes the first gain of any size. It earns about 5.3. Its upper
# bound must still reach the exact 6.06, so its gap must be at least 0.7, apart from sampling error.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
poor = np.zeros_like(rule)
poor_lower = rs.Estimate(*mean_and_error(follow(poor, *simulate(100_000, buyers, 0, x0))), 100_000)
poor_gap = rs.Estimate(*mean_and_error(np.array([gap_on_one_path(poor, inner_paths=100) for _ in range(200)])), 200)
print(f"Lower bound: {poor_lower}\nDuality gap: {poor_gap}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The gap covers what the rule loses
if as_written:
    assert exceeds(exact.value, poor_lower) and exceeds(poor_gap, our_gap)
    assert not exceeds(exact.value, poor_lower + poor_gap)

# %% tags=["verdict"]
check_answer(
    poor_rule_earns,
    poor_lower,
    given=house,
    hint="Give the table of zeros to `follow`.",
    mistakes={"That is what the fitted rule earns.": exact.value},
)

# %% [markdown]
# **3. Mortgages and a notary (modelling).** Half of the buyers, picked by chance, are refused a mortgage and cannot
# buy. A sale also costs you 2 for the notary. Change the constants of our program to say this, and run steps 2 and 3
# again. What is your right to sell worth now? Put the constants back before you check your answer.

# %% tags=["answer"]
with_mortgages = None  # your lower bound

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# A buyer who cannot buy is no opportunity. Keeping each arrival of a Poisson process with the chance 1/2 leaves a
# Poisson process of half the rate. The notary makes a sale gain $X - 102$, as if the house were worth 102 to you. So
# only `rate` and `worth` change.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
original = rate, worth
rate = rate / 2
worth = worth + 2
new_rule = fit(*simulate(30_000, buyers, 0, x0))
harder = rs.Estimate(*mean_and_error(follow(new_rule, *simulate(100_000, buyers, 0, x0))), 100_000)
on_the_grid = solve_grid(house.replace(arrivals=rs.Poisson(rate), reward=rs.MaxCall(worth), opportunities=None))
rate, worth = original
print(f"Our program: {harder}\nThe grid:    {on_the_grid.value:.2f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The program agrees with the grid on this problem too
if as_written:
    assert not exceeds(harder, on_the_grid.value) and not exceeds(on_the_grid.value, harder)

# %% tags=["verdict"]
check_answer(
    with_mortgages,
    harder,
    given=house,
    hint="Halve the rate, and add the notary's fee to what the house is worth to you.",
    mistakes={"Half of the buyers do not mean half of the value.": exact.value / 2},
)
