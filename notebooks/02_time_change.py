# %% [markdown]
# # The time change
#
# Buyers come at random times, and the textbook theory of optimal stopping wants dates $0, 1, 2, \ldots$ known in
# advance. Section 2 of the paper bridges the two with one idea: **count buyers instead of days**. We try it on a
# problem so small that you can check every number with a pencil.
#
# You will learn
#
# - how random times become integer times, and why the horizon then becomes infinite;
# - how Bellman's principle gives the value and the optimal stopping time;
# - why the calendar time, and sometimes more, has to join the state;
# - how a martingale turns hindsight into an upper bound, and which one makes the bound exact.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %%
import itertools
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion.teaching import check_answer, text_describes
from randstop_core.exact import END, offer_chain

plots.use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Two clocks
#
# On the left is one history in calendar time. A reward $Z_t$ wanders until the horizon $T$, and is zero after it. We
# may take it only at the random times $\tau_1, \tau_2, \ldots$ On the right is the same history as the seller's diary
# has it: first buyer, second buyer, third buyer.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw one history on both clocks
horizon, rate = 3, 2
t = np.linspace(0, horizon, 600)
Z = 10 * np.exp(np.cumsum(rng.normal(0, 0.3 * np.sqrt(t[1]), len(t))))
tau = np.cumsum(rng.exponential(1 / rate, 1_000))
i_T = 1 + np.sum(tau <= horizon)  # the first index past the horizon
tau = tau[: i_T + 2]
rewards = np.interp(tau, t, Z, right=0)

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
left.plot([*t, horizon, tau[-1]], [*Z, 0, 0], color="0.6", linewidth=1)
for ax, x in [(left, tau), (right, np.arange(1, len(tau) + 1))]:
    ax.stem(x, rewards, linefmt="C0:", markerfmt="C0o", basefmt=" ")
left.set(title="Calendar time", xlabel="time $t$", ylabel="reward", xticks=[0, horizon], xticklabels=["0", "$T$"])
right.set(title="Counting buyers", xlabel="index $i$", xticks=[1, i_T], xticklabels=["1", "$i_T$"])
plt.show()
# Picture: Left: a reward that wanders in calendar time and drops to zero at the horizon, with a dot at each buyer.
# Right: the same dots, evenly spaced by their index.

# %% [markdown]
# Write $\tau_0 = 0$. The seller's problem is to choose a stopping time among the first
# $K$ opportunities, where $K$ may be infinite:
#
# $$
# Y_0^{(K)} = \sup_{\mathfrak t \in \lbrace \tau_0, \ldots, \tau_K \rbrace} \mathbb E[Z_{\mathfrak t}].
# $$
#
# A *stopping time* is a rule for when to stop that uses only what has happened so far. The diary records the reward
# $U_i = Z_{\tau_i}$ that the $i$-th buyer brings, and everything known by then. We write $\mathcal G_i$ for that
# knowledge, so that $\mathbb E[\,\cdot \mid \mathcal G_i]$ is a forecast made on meeting buyer $i$.
#
# > **The time change.** Nothing is lost by reading only the diary. With $\mathfrak n$ running over the integer stopping
# > times of $(\mathcal G_i)$, we have $Y_0^{(K)} = \sup_{\mathfrak n \le K} \mathbb E[U_{\mathfrak n}]$.
#
# **Sketch of a proof.** Translate each rule from one clock to the other. "Sell to buyer number $\mathfrak n$" is the
# calendar rule "sell at $\tau_{\mathfrak n}$", and any calendar rule that sells to a buyer sells to a numbered one.
# Neither version peeks ahead unless the other does.
#
# The translation has a price. Every diary turns to zeros at the first index past the horizon, which we call
# $i_T$. But $i_T$ is random, and for Poisson arrivals no number bounds it. So **a finite horizon in time is an
# infinite horizon in the index**, with no last step for a backward induction to start from.
#
# ## A house, a die and four months
#
# You want to sell a house by the end of April. Each month you roll a die: on 1 or 2 nobody comes, on 3 or 4 a buyer
# makes the month's low offer, and on 5 or 6 the high one. An offer is what you would gain over keeping the house.
# A buyer whom you refuse is gone for good.

# %%
offers = {"Jan": [None, 10, 15], "Feb": [None, 6, 12], "Mar": [None, 2, 18], "Apr": [None, 15, 30]}
chain = offer_chain(offers)
U = chain.reward

fig, ax = plt.subplots(figsize=(5.5, 3.2))
plots.offers(ax, chain)
plt.show()
# Picture: The two possible offers of each month: 10 or 15 in January, 6 or 12 in February, 2 or 18 in March, and 15 or
# 30 in April.

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(
    offers == {"Jan": [None, 10, 15], "Feb": [None, 6, 12], "Mar": [None, 2, 18], "Apr": [None, 15, 30]}
)

# %% [markdown]
# `offer_chain` makes the time change. It builds a *chain*, which is a list of states with the chances of moving from
# each to the next. One step of the chain goes from a buyer to the *next buyer*, however many months that takes, and a
# state is a month with an offer. Two more states frame them: `start` is $\tau_0 = 0$, and `end` stands for every
# opportunity past the horizon. The theory would allow a sale at the start, but here, as in all the paper's tables, it
# pays nothing. Each row below gives the chances of the next state.


# %%
def name(state):
    return state if isinstance(state, str) else f"{state[0]} {state[1]}"


def show(columns):
    """A table of exact fractions with a row for each state."""
    rows = {name(state): [str(column.get(state, "")) for column in columns.values()] for state in chain.moves}
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(columns))


show(
    {name(after): {s: row[after] for s, row in chain.moves.items() if after in row} for after in list(chain.moves)[1:]}
)

# %% [markdown]
# Check one entry: after a January buyer, the next one offers 18 in March if February is empty (1/3) and March is high
# (1/3), which makes 1/9. The arithmetic here is in fractions throughout, so "equal" will mean equal.
#
# ## Bellman's principle
#
# Let $Y_i$ be the best that can be expected on meeting buyer $i$ with the house unsold, and $C_i$ the best after
# refusing that buyer. $Y$ is called the *Snell envelope* and $C$ the *continuation value*.
#
# > **Bellman's principle.** (i) $Y_i = \max(U_i, C_i)$, where $C_i = \mathbb E[Y_{i+1} \mid \mathcal G_i]$. (ii) $Y$ is
# > the smallest supermartingale that lies above $U$. (iii) It is optimal to stop at the first $i$ with $Y_i = U_i$, and
# > the values $Y^{(K)}$ rise to $Y^{(\infty)}$ as $K$ grows.
#
# We test this below, and leave its proof to the paper. Part (i) says that you take the better of selling and waiting. A
# *supermartingale* is a sequence that is never expected to rise, and $Y$ is one because $Y_i \ge C_i$. Part (ii) says
# that any other such sequence that is never below the offers is never below $Y$ either.
#
# Part (iii) is the way around the missing last step. With no further buyer allowed, the value is the offer in hand.
# With $K$ more allowed, it is the better of that offer and the mean value with $K - 1$. Repeat until nothing changes.


# %%
def bellman(Y):
    C = chain.expect(Y)
    return {state: max(U[state], C[state]) for state in Y}


values = [U]
while (Y := bellman(values[-1])) != values[-1]:
    values.append(Y)

show({f"K = {K}": column for K, column in enumerate(values)})

# %% jupyter={"source_hidden": true} tags=["check"]
# The values rise to the library's Snell envelope
assert chain.snell_envelope() == Y
assert all(before[s] <= after[s] for before, after in itertools.pairwise(values) for s in Y)

# %% [markdown]
# The right to sell is worth 16, in the top right corner. Here the iteration ends, because at most four buyers can come.
# For Poisson arrivals it only converges, and [Finding a policy](04_algorithms.ipynb) shows how fast.
#
# Now take the pencil, and work in calendar time instead. What is it worth to enter each month unsold?
#
# | Entering | Nobody | Low offer | High offer | Mean |
# |---|---|---|---|---|
# | April | 0 | 15 | 30 | 15 |
# | March | 15 | max(2, 15) | max(18, 15) | 16 |
# | February | 16 | max(6, 16) | max(12, 16) | 16 |
# | January | 16 | max(10, 16) | max(15, 16) | 16 |
#
# The two clocks agree, as the time change says they must. The cell below repeats the pencil's work, and then tests part
# (iii) by trying every possible set of offers that one could accept.

# %% tags=["theorem"]
by_month = Fraction(0)
for outcomes in reversed(offers.values()):
    by_month = sum(max(Fraction(offer or 0), by_month) for offer in outcomes) / len(outcomes)
assert by_month == Y["start"]

C = chain.expect(Y)
buyers = [state for state in chain.moves if state not in ("start", END)]
optimal = {state for state in buyers if Y[state] == U[state]}
rules = [set(itertools.compress(buyers, choice)) for choice in itertools.product([0, 1], repeat=len(buyers))]
best = max(chain.policy_value(rule)["start"] for rule in rules)

assert chain.policy_value(optimal)["start"] == best == Y["start"]
print(f"By month: {by_month}.  By buyer: {Y['start']}.  Best of all {len(rules)} rules: {best}.")

fig, ax = plt.subplots(figsize=(5.5, 3.2))
plots.offers(ax, chain, stops=optimal, waiting=C)
plt.show()
# Picture: The optimal rule accepts March's 18 and both April offers. Waiting is worth 16 in January and February, 15 in
# March and 0 in April.

# %% [markdown]
# ## Why time joins the state
#
# Look at the two offers of 15. Either can come from the very first buyer, so they can share both the index and the
# price. Yet one should be refused and the other accepted. With fixed dates the index tells the time; with random dates
# it does not, so the state has to. A seller who has lost the calendar cannot tell those two cases apart, and so gets
# one of them wrong. Here is the best that she can do from the offer alone:

# %%
blind = [rule for rule in rules if all((a in rule) == (b in rule) for a in buyers for b in buyers if U[a] == U[b])]
print("Best rule that looks only at the offer:", max(chain.policy_value(rule)["start"] for rule in blind))

# %% [markdown]
# ## The dual: hindsight at a fair price
#
# Any rule gives a *lower* bound on the value, since the best rule does at least as well. For an
# *upper* bound, hire a prophet, who sees all four rolls in advance and takes the best offer.

# %%
paths = chain.paths()  # each path with its probability
prophet = sum(chance * max(U[state] for state in path) for path, chance in paths.items())
print(f"Over {len(paths)} paths the prophet expects {prophet} = {float(prophet):.2f}, against our {Y['start']}.")

# %% [markdown]
# That is a bound, but a loose one. To tighten it, charge the prophet a fee $M_i$ for stopping at $i$, where $M$ is a
# *martingale* that starts at zero: a running total whose next step is zero on average, whatever has happened so far. An
# honest seller, who cannot see the future, pays nothing on average, because $\mathbb E[M_{\mathfrak n}] = 0$ at any
# stopping time. So for every such seller
#
# $$
# \mathbb E[U_{\mathfrak n}] = \mathbb E[U_{\mathfrak n} - M_{\mathfrak n}]
# \le \mathbb E\Big[\sup_i \, (U_i - M_i)\Big].
# $$
#
# The best fee charges for each piece of good news exactly what it is worth, and pays back as much for bad news. It is
# the *Doob martingale* of $Y$, which adds up the surprises in the value:
#
# $$
# M_i^\circ = \sum_{j=1}^{i} \big(Y_j - \mathbb E[Y_j \mid \mathcal G_{j-1}]\big).
# $$
#
# > **Duality.** (i) Every uniformly integrable martingale with $M_0 = 0$ gives an upper bound on $Y_0$, and the
# > least of these bounds is $Y_0$. (ii) With $M^\circ$, the maximum of $U_i - M_i^\circ$ equals $Y_0$ with probability
# > one, not merely on average.
#
# The inequality above shows that a martingale gives a bound, and we derive part (ii) below. Uniform integrability is a
# technical condition. It rules out fees like the winnings of a gambler who doubles the stake until he wins, and so
# keeps $\mathbb E[M_{\mathfrak n}] = 0$ true when the index has no bound. On a finite chain it always holds, and the
# paper gives a condition on the rewards that secures it for $M^\circ$ in general. Here is one path in full.


# %%
def martingale(values, path):
    """The running sum of the surprises in `values`. It is a martingale whatever the values are."""
    expected = chain.expect(values)
    surprises = (values[after] - expected[before] for before, after in itertools.pairwise(path))
    return np.array([Fraction(0), *itertools.accumulate(surprises)])


def after_fee(values, path):
    return np.array([U[state] for state in path]) - martingale(values, path)


path = ("start", *{state[0]: state for state in buyers}.values(), END)  # a high offer in every month
columns = {"U": [U[s] for s in path], "Y": [Y[s] for s in path], "C": [C[s] for s in path]}
columns |= {"M": martingale(Y, path), "U - M": after_fee(Y, path)}
pd.DataFrame(columns, index=[name(state) for state in path]).astype(str)

# %% [markdown]
# Each step of $M$ is this row's $Y$ less the previous row's $C$. The prophet would wait for April's 30, but by then
# the fee is 17, and the best that hindsight can do is 16. Now all the paths at once:

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw every path, without a fee and with one
nothing = dict.fromkeys(Y, Fraction(0))
fig, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True)
for ax, title, values in zip(axes, ["No fee", "The Doob martingale"], [nothing, Y], strict=True):
    for path in paths:
        net = after_fee(values, path).astype(float)
        ax.plot(net, "-", color="0.75", linewidth=0.6)
        ax.plot(net.argmax(), net.max(), "C0o", zorder=3)
    ax.axhline(float(Y["start"]), color="C1", linestyle="--")
    ax.set(title=title, xlabel="index $i$")
axes[0].set_ylabel("$U_i - M_i$")
axes[1].legend(ax.lines[-3:], ["a path", "its maximum", "the value $Y_0$"], loc="upper left")
plt.show()
# Picture: Without a fee, the maxima of the paths range from 0 to 30. After the fee of the Doob martingale, every path
# has the same maximum, 16.

# %% tags=["theorem"]
# Duality, part (ii): every path has the same maximum, and it is the value.
assert {max(after_fee(Y, path)) for path in paths} == {Y["start"]}

# %% [markdown]
# On the right, every path touches the value and none crosses it. To see why, write each surprise as $Y_{j+1} - C_j$,
# and put each $C_j$ beside the $Y_j$ of the same buyer. That gives
#
# $$
# U_i - M_i^\circ = Y_0 - (Y_i - U_i) - \sum_{j=0}^{i-1} (Y_j - C_j).
# $$
#
# By Bellman's principle, $Y$ is at least $U$ and at least $C$. So each difference that we subtract is zero or more, and
# no path rises above $Y_0$. Now let $i$ be the optimal stop. There $Y_i = U_i$, and at each buyer before it
# $Y_j = C_j$. Nothing is subtracted, so the path touches $Y_0$.
#
# Of course, to know $M^\circ$ we must know the answer. What makes the dual useful is that a *wrong* martingale is
# still safe. Let us spoil $Y$ with noise of growing size, and build the martingale from that.


# %%
def dual_bound(values):
    """The mean and the standard deviation of the pathwise maximum."""
    maxima = {path: max(after_fee(values, path)) for path in paths}
    mean = sum(paths[path] * top for path, top in maxima.items())
    return mean, float(sum(paths[path] * (top - mean) ** 2 for path, top in maxima.items())) ** 0.5


sizes = np.linspace(0, 8, 60)
results = [dual_bound({s: Y[s] + Fraction(round(size * rng.normal() * 10), 10) for s in Y}) for size in sizes]

# %% jupyter={"source_hidden": true} tags=["check"]
# No martingale takes the bound below the value
assert prophet >= Y["start"] and all(mean >= Y["start"] for mean, _ in results)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the mean and the spread
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
left.plot(sizes, [mean for mean, _ in results], "o", markersize=4)
left.axhline(float(Y["start"]), color="C1", linestyle="--", label="the value $Y_0$")
left.set(xlabel="size of the noise", ylabel="upper bound")
left.legend()
right.plot(sizes, [spread for _, spread in results], "o", markersize=4)
right.set(xlabel="size of the noise", ylabel="standard deviation of the maximum")
plt.show()
# Picture: As the noise grows from zero, the upper bound rises from 16 and never falls below it. The standard deviation
# of the maximum rises from zero.

# %% [markdown]
# No bound falls below the value. And a martingale close to $M^\circ$ gives not just a tight bound but a small spread,
# which is why the paper can estimate its upper bounds from only 1,500 paths.
#
# ## When time is not enough
#
# We leave the die with a warning. Sometimes even time and price are not enough. We then need whatever extra variable
# $\Theta$ makes $(\tau_i, X_{\tau_i}, \Theta_{\tau_i})$ a *Markov chain*, where $X$ is the price. That means that a
# forecast made from the whole diary is a function of its last line alone. That is what will let us *regress* on the
# state.
#
# Take buyers who attract other buyers, a Hawkes process. Each arrival raises the arrival rate, which then decays.

# %%
crowd = rs.Hawkes(baseline=0.1, decay=1.0, excitation=0.9, initial=1.0)
problem = rs.Problem(rs.GBM(100, -0.05, 0.2), crowd, rs.MaxCall(100), horizon=3, discount=0.05)
sample = rs.sample_paths(problem, paths=40_000 if budget == "quick" else 200_000, seed=seed, workers=workers)

fig, ax = plt.subplots(figsize=(7, 2.8))
plots.intensity(ax, problem, sample, path=np.argmin(abs(sample.count - 6)))
plt.show()
# Picture: The arrival rate along one path with six buyers. It jumps up at each buyer and decays in between.

# %% [markdown]
# A seller's first question is whether anyone else will come. Let $s$ be the time left and $\lambda$ the current rate.
# Until the next arrival, the rate decays at the speed $\alpha$ to its baseline $\lambda_{\text{base}}$. The chance
# that nobody comes is the exponential of minus the area under that curve, so the chance that somebody does is
#
# $$
# 1 - \exp\Big(-\lambda_{\text{base}} \, s - (\lambda - \lambda_{\text{base}}) \frac{1 - e^{-\alpha s}}{\alpha}\Big).
# $$
#
# If a state is Markov, the past cannot improve a forecast made from it. So we forecast "another buyer comes" twice,
# from the time alone and from the time and the rate, and ask whether the errors still depend on a piece of the past:
# the length of the last wait. We can leave out the price, because these arrivals do not depend on it.

# %%
path, i = np.nonzero(np.isfinite(sample.time[:, 1:]))  # every arrival on every path
i += 1
time, rate_now = sample.time[path, i], sample.intensities[path, i, 0]
another = i < sample.count[path]
last_wait = time - sample.time[path, i - 1]

s, alpha, base = problem.horizon - time, crowd.decay, crowd.baseline
forecasts = {
    "time alone": np.polynomial.Polynomial.fit(time, another, deg=8)(time),
    "time and rate": 1 - np.exp(-base * s - (rate_now - base) * (1 - np.exp(-alpha * s)) / alpha),
}

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Average the errors of each forecast by the length of the last wait, and draw them
groups = {
    "under 0.1": last_wait < 0.1,
    "0.1 to 0.5": (last_wait >= 0.1) & (last_wait < 0.5),
    "longer": last_wait >= 0.5,
}


def mean_error(forecast, group):
    """Summed by antithetic pair first, since the arrivals of a pair are not independent."""
    errors = np.bincount(path // 2, (another - forecast) * group)
    return rs.Estimate(errors.sum() / group.sum(), np.sqrt(len(errors)) * errors.std() / group.sum(), len(sample.count))


errors = {label: [mean_error(forecast, group) for group in groups.values()] for label, forecast in forecasts.items()}

fig, ax = plt.subplots(figsize=(6, 3.2))
plots.bounds(ax, list(groups), errors)
ax.axhline(0, color="black", linewidth=0.8)
ax.set(xlabel="the last wait, in years", ylabel="outcome less forecast, on average")
plt.show()
# Picture: The forecast from time alone is too low after a short wait and too high after a long one. The forecast from
# time and rate has no error in any group.

# %% jupyter={"source_hidden": true} tags=["check"]
# Only the forecast from time and rate is right in every group
from randstop_core.companion.teaching import exceeds

assert not any(exceeds(error, 0) or exceeds(0, error) for error in errors["time and rate"])
if crowd == rs.Hawkes(baseline=0.1, decay=1.0, excitation=0.9, initial=1.0):
    assert exceeds(0, errors["time alone"][-1])

# %% [markdown]
# Given the time alone, the past still matters: after a long wait the forecast is too hopeful. Given the rate as well,
# the last wait tells us nothing more, as it must if that state is Markov. For Hawkes arrivals, $\Theta$ is the current
# rate.
#
# Next, [Policy improvement](03_policy_improvement.ipynb) returns to the die, and reaches its value from below.
#
# ## Exercises
#
# Work them with a pencil first. A number may be a `Fraction`, or a decimal with three places.
#
# **1. A buyer of last resort.** A dealer will pay 9 at the very end of April if the house is still unsold. This makes
# the horizon an opportunity. Find the new value. Which decision changes?

# %% tags=["answer"]
with_dealer = None  # the value at the start

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The dealer is a fifth period with one sure offer. An empty April now pays 9 and not 0, so entering April is worth
# $(9 + 15 + 30)/3 = 18$. No earlier offer is above 18, so the value stays at 18 all the way back to the start. March's
# 18 used to beat waiting. Now it only ties, and you may refuse it at no cost.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
dealer = offer_chain(offers | {"dealer": [9]})
dealer_value = dealer.snell_envelope()
print("The value rises to", dealer_value["start"])

# %% jupyter={"source_hidden": true} tags=["check"]
# The numbers in the solution
if as_written:
    assert dealer_value["start"] == dealer.expect(dealer_value)["Mar", 18] == 18

# %% tags=["verdict"]
check_answer(
    with_dealer,
    dealer_value["start"],
    given=offers,
    hint="Begin with April: what does an empty April pay now?",
    mistakes={"That is the value without the dealer.": Y["start"]},
)

# %% [markdown]
# **2. What do the empty months cost?** Suppose that a buyer comes in every month, with the low or the high offer at
# even odds. This is a Bermudan problem. What is it worth, and which offers do you accept?

# %% tags=["answer"]
every_month = None  # the value at the start

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# April alone is now worth $(15 + 30)/2 = 22.5$, which is more than any earlier offer. So you wait for April and take
# what it brings. Only the risk of an empty April made March's 18 attractive, and the empty months cost
# $22.5 - 16 = 6.5$.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
bermudan = offer_chain({month: [each for each in outcomes if each is not None] for month, outcomes in offers.items()})
bermudan_value = bermudan.snell_envelope()
accepted = [state for state in bermudan.moves if bermudan_value[state] == bermudan.reward[state] > 0]
print("The value is", bermudan_value["start"], "and you accept only", " or ".join(map(name, accepted)))

# %% jupyter={"source_hidden": true} tags=["check"]
# The numbers in the solution
if as_written:
    assert bermudan_value["start"] == Fraction(45, 2) and accepted == [("Apr", 15), ("Apr", 30)]

# %% tags=["verdict"]
check_answer(
    every_month,
    bermudan_value["start"],
    given=offers,
    hint="Work backwards from April, with two outcomes in each month.",
    mistakes={"That is the value with empty months.": Y["start"]},
)

# %% [markdown]
# **3. A bound from a bad rule.** The rule "take the first offer" has a value in each state, which
# `chain.policy_value(buyers)` returns. Build the martingale from those values, and bracket $Y_0$ without using $Y$.
# This is how [notebook 04b](04b_upper_bounds.ipynb) finds its upper bounds, and it needs the computer.

# %% tags=["answer"]
bracket = None  # (lower bound, upper bound)

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The rule's own value at the start is a lower bound, as that of any rule is. The surprises in its values add up to a
# martingale, because surprises always do, and `dual_bound` turns that into an upper bound. The rule is poor, and so
# the bracket is wide. But it holds, and we found it without knowing the answer.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
hasty = chain.policy_value(buyers)
upper, _ = dual_bound(hasty)
print(f"{float(hasty['start']):.2f} <= {Y['start']} <= {float(upper):.2f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The bracket holds
assert hasty["start"] <= Y["start"] <= upper

# %% tags=["verdict"]
check_answer(
    bracket,
    (hasty["start"], upper),
    given=offers,
    hint="Give the rule's values to `dual_bound`.",
    mistakes={"That upper bound charges the prophet no fee.": (hasty["start"], prophet)},
)

# %% [markdown]
# **4. An unfair fee.** Charge a flat 5 for every buyer whom the prophet meets, so that $M_i = 5i$. Compute
# $\mathbb E[\max_i (U_i - M_i)]$ from `paths`, where the start has $i = 0$. It is no upper bound. Which step of the
# argument fails?

# %% tags=["answer"]
after_flat_fee = None  # what the prophet expects to keep

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The very first step fails. This $M$ rises by 5 for certain, so it is no martingale. An honest seller pays it too, and
# $\mathbb E[M_{\mathfrak n}]$ is not zero at her stopping time. What we have bounded is the value of another problem,
# in which it costs 5 to meet a buyer.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
unfair = sum(chance * max(U[state] - 5 * i for i, state in enumerate(path)) for path, chance in paths.items())
print(f"The prophet keeps {float(unfair):.2f}, against a value of {Y['start']}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# It is no upper bound
if as_written:
    assert unfair < Y["start"]

# %% tags=["verdict"]
check_answer(
    after_flat_fee,
    unfair,
    given=offers,
    hint="On each path, take the largest offer less 5 times its index.",
    mistakes={"The fee is 5 for every buyer so far, and not just once.": prophet - 5},
)

# %% [markdown]
# **5. An open day (modelling).** In April you will advertise, and so roll two dice in place of one. Each brings
# nobody, the low offer or the high offer, as before. You can show the house to the two visitors one after the other,
# answering the first before you meet the second. Or you can hold an open day, and hear both offers at once. Write each
# plan as an `offer_chain`. What is each worth at the start of January? The outcomes in a month's list are equally
# likely, so repeat one to make it likelier.

# %% tags=["answer"]
two_plans = None  # (one after the other, open day)

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Ask what counts as one opportunity. Visitors who come in turn are two opportunities, so April becomes two periods.
# The second is worth 15, and the first $(15 + 15 + 30)/3 = 20$.
#
# An open day is a single opportunity, whose reward is the better of two offers. Of the nine equally likely pairs, one
# brings nobody, three bring 15 at best and five bring 30, which makes $195/9 \approx 21.67$. Both values are above
# every earlier offer, so they are the values in January too. The open day is worth more because it lets you be a
# prophet about April: you never take 15 and miss a 30, or refuse 15 and get nothing.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
april = offers["Apr"]
in_turn = offer_chain(offers | {"Apr, second visitor": april})
better_of_two = [max(first or 0, second or 0) or None for first, second in itertools.product(april, april)]
open_day = offer_chain(offers | {"Apr": better_of_two})
plan_values = [plan.snell_envelope()["start"] for plan in (in_turn, open_day)]
print("One after the other: {}. Open day: {}.".format(*plan_values))

# %% jupyter={"source_hidden": true} tags=["check"]
# The numbers in the solution
if as_written:
    assert plan_values == [20, Fraction(195, 9)]

# %% tags=["verdict"]
check_answer(
    two_plans,
    plan_values,
    given=offers,
    hint="Visitors in turn are two periods. An open day is one, with nine outcomes.",
    mistakes={"You have the two plans the wrong way round.": plan_values[::-1]},
)

# %% [markdown]
# ## Where this is in the paper
#
# | Here | In the paper |
# |---|---|
# | The seller's problem | Section 2, equation (2) |
# | The time change | Proposition 1 |
# | The value and the continuation value | Equations (10) and (11) |
# | Bellman's principle | Proposition 3 |
# | The Doob martingale, and its integrability | Equation (17), and condition (15) |
# | Duality, and the small spread | Proposition 5, and Remark 6 |
# | A Markov state | Assumption 11, and Lemma 24 in Appendix A.5 |
# | The horizon as an opportunity | Equation (9), and Lemma 18 |
