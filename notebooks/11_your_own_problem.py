# %% [markdown]
# # Your own problem
#
# Nothing on this page is from the paper. Its output is named `beyond_own_problem`.
#
# You own a boat that is worth 90 to you, and would sell it within two years for a good enough offer. Its market price
# is 100 today. That price wanders but is pulled back to its usual level, and buyers come mostly in spring. You will
# learn
#
# - how to write a price process, a reward and an arrival rate in a few lines of NumPy;
# - how to check your model before you trust its value;
# - how to get an interval for the value, the lowest offer to accept, and the two risks.
#
# [Your own models](../docs/own-models.md) is the reference for these protocols.

# %% tags=["parameters"]
budget = "quick"  # or "paper"
seed = 1
out = None  # the output folder; None is build/interactive
workers = None  # None is all cores
only = None  # a list of outputs, such as ["beyond_own_problem"]; None is all
scheduler = None  # the address of a Dask scheduler
fresh = False  # True ignores the results that earlier runs have kept

# %%
from dataclasses import dataclass, replace
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy import integrate, stats

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion.study import Study

plots.use_style()
study = Study(budget, seed, out, workers, only, scheduler, fresh)
run, size = study.run, study.budget

# %% [markdown]
# ## The model
#
# The log price is an Ornstein-Uhlenbeck process, which reverts at the speed $\kappa$ to a level $\log L$:
#
# $$
# d \log X_t = \kappa (\log L - \log X_t) dt + \sigma dW_t .
# $$
#
# After a time $\Delta$ it is normal, with a known mean and variance, so we can step from one buyer straight to the
# next. A price process is any object with `x0` and a `step` method. That method moves many paths at once: `prices` has
# a row for each path and a column for each asset. Draw only from `random`, so that seeds and antithetic pairs work.


# %%
@dataclass(frozen=True)
class MeanReverting:
    x0: float
    level: float
    speed: float
    volatility: float

    def log_mean_and_spread(self, price, elapsed):
        mean = np.log(self.level) + np.log(price / self.level) * np.exp(-self.speed * elapsed)
        return mean, self.volatility * np.sqrt(-np.expm1(-2 * self.speed * elapsed) / (2 * self.speed))

    def step(self, time, prices, elapsed, random):
        mean, spread = self.log_mean_and_spread(prices[:, 0], elapsed)
        return np.exp(mean + spread * random.normal())[:, None]


# %% [markdown]
# A reward is a function of time and prices, discounted to time zero. Buyers are a Poisson process whose rate is a
# function of time: two a year on average, with a peak three months from now. `max_rate` must be at least that peak.

# %%
own_value, interest = 90, 0.05


def gain(time, prices):
    return np.exp(-interest * time) * np.maximum(prices[:, 0] - own_value, 0)


def buyers_a_year(time):
    return 2 + 1.9 * np.sin(2 * np.pi * time)


boat = rs.Problem(
    assets=MeanReverting(x0=100, level=100, speed=2, volatility=0.3),
    arrivals=rs.VaryingPoisson(rate=buyers_a_year, max_rate=3.9),
    reward=gain,
    horizon=2,
)

# %%
sample = rs.sample_paths(boat, paths=6, seed=seed, workers=workers)
figure, (above, below) = plt.subplots(2, 1, figsize=(7, 5), sharex=True, height_ratios=[2, 1])
plots.paths(above, sample, which=[0, 2, 4]).set(xlabel="", title="The offers on three paths")
plots.intensity(below, boat, sample).set(xlabel="years", title="Buyers come in spring; the ticks are the first path's")
plt.show()

# %% [markdown]
# ## Check the model first
#
# The library catches a wrong shape or a NaN, but not a wrong formula. So test a case that you can solve by hand. If
# only the first buyer counts, there is nothing to decide, and the value is an integral: the density of the first
# arrival times the value of a call on a lognormal price.


# %%
def first_buyer_at(time):
    density = buyers_a_year(time) * np.exp(-integrate.quad(buyers_a_year, 0, time)[0])
    mean, spread = boat.assets.log_mean_and_spread(boat.assets.x0, time)
    d = (mean - np.log(own_value)) / spread
    call = np.exp(mean + spread**2 / 2) * stats.norm.cdf(d + spread) - own_value * stats.norm.cdf(d)
    return density * np.exp(-interest * time) * call


by_hand = integrate.quad(first_buyer_at, 0, boat.horizon)[0]
simulated = run(rs.lower_bound, boat.replace(opportunities=1), rs.Threshold(0), paths=200_000)
print(f"by hand    {by_hand:.3f}\nsimulated  {simulated}")
assert abs(simulated.value - by_hand) <= 4 * simulated.stderr

# %% [markdown]
# ## The value
#
# `rs.solve` needs nothing more than the problem. Here `run(method, ...)` is `method(..., seed=seed, workers=workers)`,
# with the result kept on disk. It notices when you edit the code above.


# %%
def interval(solution):
    return "95% interval ≈ [{:.2f}, {:.2f}]".format(*solution.interval)


solution = run(rs.solve, boat, tolerance=size.tolerance)
print(interval(solution))
for name, bound in [("lower", solution.lower), ("upper", solution.upper)]:
    print(f"{name} bound {bound.value:.3f} ± {bound.stderr:.3f}")
assert solution.upper.value + 4 * solution.upper.stderr >= by_hand  # more buyers cannot hurt

# %% [markdown]
# ## The lowest offer to accept
#
# A policy answers "stop here?" for any times and prices. We ask it on a grid, and do the same for buyers who come at
# the same average rate all year round.

# %%
steady = boat.replace(arrivals=rs.Poisson(rate=2))
times, offers = np.linspace(0.1, boat.horizon - 0.01, 96), own_value * np.linspace(1, 1.6, 541)


def lowest_offer(problem, policy):
    accepts = policy.stops(problem, times[:, None], offers[None, :, None])
    return np.where(accepts.any(axis=1), offers[accepts.argmax(axis=1)], np.nan)


figure, ax = plt.subplots()
for name, problem in {"seasonal buyers": boat, "steady buyers": steady}.items():
    policy = run(rs.solve, problem, tolerance=size.tolerance).policy
    plots.boundary(ax, times, lowest_offer(problem, policy), label=name)
ax.axhline(own_value, color="0.4", linewidth=1)
ax.set(xlabel="years", ylabel="lowest offer to accept", title="Be choosy while buyers are still to come")
study.figure("beyond_own_problem", figure)
plt.show()

# %% [markdown]
# Both sellers lower their sights as the horizon nears, down to what the boat is worth to them. The seasonal seller does
# so mostly during spring, while the remaining buyers are being used up, and is ready to take a modest offer in the last
# autumn.
#
# ## The two risks
#
# As in [Table 4](06_max_call.ipynb), the **opportunity risk** is what you lose for want of a sure buyer at the horizon.
# The **timing risk** is what you still lose with that buyer, against as many evenly spaced buyers as you expect.


# %%
def value_and_risks(problem):
    solution = run(rs.solve, problem, tolerance=size.tolerance)
    risks = run(rs.risks, problem, fit=partial(run, rs.fit_pooled, paths=size.training_paths), paths=size.pricing_paths)
    return {
        "lower": solution.lower,
        "upper": solution.upper,
        "opportunity_risk": risks.opportunity,
        "timing_risk": risks.timing,
    }


title = "Beyond the paper: selling an asset with a mean-reverting price"
table = study.table("beyond_own_problem", ["buyers"], {"seasonal": boat, "steady": steady}, value_and_risks, title)
table


# %%
def exceeds(a, b):
    """Whether one estimate is above another by more than four standard errors."""
    return (a - b).value > 4 * (a - b).stderr


as_written = (
    boat.assets == MeanReverting(100, 100, 2, 0.3)
    and (own_value, interest, boat.horizon, steady.arrivals) == (90, 0.05, 2, rs.Poisson(2))
    and np.allclose(buyers_a_year(times), 2 + 1.9 * np.sin(2 * np.pi * times))
)  # the claims on this page are about these numbers
if table and as_written:
    assert exceeds(table["steady"]["lower"], table["seasonal"]["upper"])
    assert exceeds(table["steady"]["opportunity_risk"], table["seasonal"]["opportunity_risk"])
    assert all(row["timing_risk"].value < -4 * row["timing_risk"].stderr for row in table)

# %% [markdown]
# The same number of buyers is worth less when they come in a bunch. Offers close together are nearly the same offer,
# while buyers far apart give you fresh draws of the price. The seasonal seller would also pay more for a sure buyer at
# the end, since the horizon falls after the quiet season.
#
# ## Exercises
#
# **1.** Mooring costs 5 a year until you sell or give up. Selling at time $t$ then also saves the remaining
# $5 (2 - t)$. Add that to the gain, ignoring interest on it, and see how the lowest offer at half a year moves.


# %% jupyter={"source_hidden": true} tags=["hide-cell"]
def gain_with_mooring(time, prices):
    return np.exp(-interest * time) * np.maximum(prices[:, 0] - own_value + 5 * (boat.horizon - time), 0)


moored = boat.replace(reward=gain_with_mooring)
free, costly = (
    lowest_offer(problem, run(rs.fit_pooled, problem, paths=50_000))[np.searchsorted(times, 0.5)]
    for problem in (boat, moored)
)
print(f"lowest offer ≈ {free:.1f} without the cost and ≈ {costly:.1f} with it")
if as_written:
    assert costly < free

# %% [markdown]
# **2.** Suppose that the price reverts ten times as fast, but has the same spread in the long run. Does the value rise
# or fall?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
slow = boat.assets
restless = boat.replace(assets=replace(slow, speed=10 * slow.speed, volatility=np.sqrt(10) * slow.volatility))
faster = run(rs.solve, restless, tolerance=0.02)
print(f"before  {interval(solution)}\nfaster  {interval(faster)}")
if as_written:
    assert exceeds(faster.lower, solution.upper)  # each buyer now brings an almost independent offer

# %% [markdown]
# **3.** Write your own arrivals. They need `next_time`, which proposes the next candidate, and may have `chance`, the
# probability that a candidate counts. Let four people a year look at the boat, and let each make an offer with
# probability $100^4 / (100^4 + X^4)$, so that bargains draw more offers. At a price of 100 that is two a year. Compare
# with steady buyers.


# %% jupyter={"source_hidden": true} tags=["hide-cell"]
class BargainHunters:
    def next_time(self, time, prices, random):
        return time - np.log(random.uniform()) / 4

    def chance(self, time, prices):
        return 1 / (1 + (prices[:, 0] / 100) ** 4)


hunted = run(rs.solve, boat.replace(arrivals=BargainHunters()), tolerance=0.02)
usual = run(rs.solve, steady, tolerance=size.tolerance)
print(f"steady buyers    {interval(usual)}\nbargain hunters  {interval(hunted)}")
if as_written:
    assert exceeds(usual.lower, hunted.upper)  # they are missing just when you want them
