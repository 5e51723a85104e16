# %% [markdown]
# # Policy improvement
#
# Bellman's principle works backwards from the last opportunity, and with random arrivals there is no last one.
# Section 3 of the paper works forwards instead. Start with any rule, however poor, and at each opportunity ask:
# **is this offer at least as good as what my old rule would get me later?** The answers are a new rule, which is
# never worse.
#
# You will learn
#
# - how one step of improvement works, and why it cannot do harm (Proposition 8);
# - that repeating it reaches the optimal rule (Theorem 10);
# - what a longer look-ahead window buys (Corollary 9);
# - what the consistency condition is for, by breaking it.
#
# Everything here is computed exactly, in fractions, so the parameters below change nothing.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %%
import itertools

import matplotlib.pyplot as plt
import pandas as pd

from randstop_core import plots
from randstop_core.exact import END, offer_chain

plots.use_style()

# %% [markdown]
# ## A hasty seller thinks again
#
# We return to the house of [The time change](02_time_change.ipynb). Each month brings nobody, a low offer or a high
# offer, with equal chances. The best rule is worth 16, but suppose that we do not know this.
#
# A *policy* is the set of states in which we stop. The hasty policy accepts anything. The bars show what it would
# collect if we refused the present buyer and were hasty from the next one on.

# %%
offers = {"Jan": [None, 10, 15], "Feb": [None, 6, 12], "Mar": [None, 2, 18], "Apr": [None, 15, 30]}
chain = offer_chain(offers)
U, Y = chain.reward, chain.snell_envelope()
buyers = [state for state in chain.moves if state not in ("start", END)]

hasty = {*buyers, END}
fig, ax = plt.subplots(figsize=(5.5, 3.2))
plots.offers(ax, chain, hasty, waiting=chain.expect(chain.policy_value(hasty)))
plt.show()

# %% [markdown]
# The bars take a moment by hand. After March only April is left, worth $(0 + 15 + 30)/3 = 15$. After February it is
# $(15 + 2 + 18)/3 = 35/3$, and after January $(35/3 + 6 + 12)/3 = 89/9$. Two stars lie below their bars: the hasty
# seller takes 6 in February and 2 in March, when even her own habits would earn more later. Refuse those two, and you
# have improved the policy.
#
# ## One step
#
# The paper describes a policy by a *family* of stopping times: $\sigma_i$ is the index at which we stop if we still
# have the house at index $i$. For a set of states, that is the first visit to the set from $i$ on. Its value is
# $Y_i^\sigma = \mathbb E[U_{\sigma_i} \mid \mathcal G_i]$, equation (2) of Section 3.
#
# Now choose a *window* $\kappa \ge 1$. At index $j$ we consider $\kappa + 1$ plans: follow the old policy from now, or
# sit out until index $j + 1$ and follow it from there, and so on up to $j + \kappa$. The best of them is worth
#
# $$
# \widetilde Y_j^\sigma = \max_{j \le k \le j + \kappa} \mathbb E[U_{\sigma_k} \mid \mathcal G_j],
# $$
#
# and the improved family, equation (3), stops as soon as the offer matches that:
#
# $$
# \widehat\sigma_i = \inf \lbrace j \ge i : U_j \ge \widetilde Y_j^\sigma \rbrace.
# $$
#
# Sitting out one more buyer is one more application of `chain.expect`, so the code is as short as the formulas.


# %%
def best_plan(chain, policy, window):
    plans = [chain.policy_value(policy)]
    for _ in range(window):
        plans.append(chain.expect(plans[-1]))
    return {state: max(plan[state] for plan in plans) for state in chain.moves}


def improve(chain, policy, window=1):
    rival = best_plan(chain, policy, window)
    return {state for state in chain.moves if chain.reward[state] >= rival[state]}


# %% [markdown]
# > **Proposition 8.** If the family $\sigma$ is consistent (we come to that below), then at every index
# > $Y_i^\sigma \le \widetilde Y_i^\sigma \le Y_i^{\widehat\sigma} \le Y_i$.
#
# The outer two inequalities are free: the old policy is one of the plans, and nothing beats the optimum. The middle
# one is the point. The new policy does at least as well as the best plan, because whenever it refuses an offer in
# favour of a plan, it gets to think again at the next buyer. In this table, no row falls from left to right.


# %%
def name(state):
    return state if isinstance(state, str) else f"{state[0]} {state[1]}"


def sandwich(policy, window):
    return {
        "old policy": chain.policy_value(policy),
        "best plan": best_plan(chain, policy, window),
        "new policy": chain.policy_value(improve(chain, policy, window)),
        "optimal": Y,
    }


pd.DataFrame({label: {name(s): str(v) for s, v in column.items()} for label, column in sandwich(hasty, 1).items()})

# %% [markdown]
# One example proves little, but this chain is small enough to try every policy there is, with several windows.

# %%
policies = [{END, *itertools.compress(buyers, choice)} for choice in itertools.product([0, 1], repeat=len(buyers))]

for policy, window in itertools.product(policies, [1, 2, 3]):
    old, plan, new, optimal = sandwich(policy, window).values()
    assert all(old[s] <= plan[s] <= new[s] <= optimal[s] for s in chain.moves)
print(f"Proposition 8 holds in every state for all {len(policies)} policies.")

# %% [markdown]
# ## Again and again
#
# A better policy makes waiting worth more. That raises the bars, which may put more stars below them. So we repeat,
# as in equation (4), until the policy stops changing.


# %%
def iterate(chain, policy, window=1):
    history = [policy]
    while (policy := improve(chain, policy, window)) != history[-1]:
        history.append(policy)
    return history


def draw(history):
    _, axes = plt.subplots(1, len(history), figsize=(2.5 * len(history), 3.3), sharey=True, squeeze=False)
    for m, (ax, policy) in enumerate(zip(axes[0], history, strict=True)):
        value = chain.policy_value(policy)
        plots.offers(ax, chain, policy, waiting=chain.expect(value))
        ax.set_title(f"$m = {m}$: worth {float(value['start']):.2f}")
        ax.label_outer()
        ax.get_legend().set_visible(m == 0)
    plt.show()


history = iterate(chain, hasty)
draw(history)
print("Values:", ", ".join(str(chain.policy_value(policy)["start"]) for policy in history))

# %% [markdown]
# News of the good spring market travels backwards. First the seller learns to refuse the worst offers. That makes
# February's 12 and January's 10 look poor, and once those are refused, January's 15 does too.
#
# > **Theorem 10.** The values $Y^{(m)}_i$ rise to the optimal value $Y_i$, and the stopping times $\sigma_i^{(m)}$
# > rise to the first optimal stopping time $\sigma_i^\ast$.
#
# A set of stopping states that shrinks means stopping times that rise, so we can test both halves from every start.

# %%
first_optimal = {state for state in chain.moves if U[state] == Y[state]}

rounds, early_exceptions = [], 0
for policy in policies:
    history = iterate(chain, policy)
    values = [chain.policy_value(step) for step in history]
    assert history[-1] == first_optimal
    assert all(before[s] <= after[s] for before, after in itertools.pairwise(values) for s in chain.moves)
    assert all(before >= after for before, after in itertools.pairwise(history[1:]))  # from m = 1 on
    early_exceptions += not policy >= improve(chain, policy)
    rounds.append(len(history) - 1)

print(f"Every start reaches the optimal policy, in at most {max(rounds)} rounds.")
print(f"From {early_exceptions} of the {len(policies)} starts, some stopping time falls in the first round.")

# %% [markdown]
# ### A note on the first round
#
# Equation (5) of the paper has the stopping times rise from $m = 0$. That is so for the myopic start $\sigma_i = i$,
# which its proof uses. It cannot be so for a start that stops *later* than the optimal policy, since that has to come
# down. Here is a greedy seller, who will take nothing but the top offer:

# %%
greedy = {max(buyers, key=U.get), END}
draw(iterate(chain, greedy))

# %% [markdown]
# The first round adds stars, so it stops earlier, and it even overshoots: it accepts winter offers that the optimal
# policy refuses. From then on stars only disappear. The reason is that an improved policy compares offers with plans,
# and no plan is worth more than the optimum, so it stops no later than $\sigma^\ast$. For a general start, then, read
# the theorem as: **the values rise from $m = 0$, and the stopping times from $m = 1$.** Its conclusion is unaffected.
#
# ## What the window changes
#
# With $\kappa = 1$ the hasty seller keeps January's 10, because the next buyer is likely to be a poor February one.
# With $\kappa = 2$ she also considers sitting that buyer out, and so sees past the dip.

# %%
state = buyers[0]
plan = chain.policy_value(hasty)
print(f"In hand at {name(state)}: {float(U[state]):.2f}")
for k in range(1, 4):
    plan = chain.expect(plan)
    print(f"Sell to the buyer {k} ahead: {float(plan[state]):.2f}")

# %% [markdown]
# > **Corollary 9.** (i) The improved policy is worth at least the offer in hand. (ii) A longer window gives an
# > improved policy that is at least as good.

# %%
for policy in policies:
    one, two, three = (chain.policy_value(improve(chain, policy, window)) for window in (1, 2, 3))
    assert all(U[s] <= one[s] <= two[s] <= three[s] for s in chain.moves)

fig, ax = plt.subplots(figsize=(6, 3.2))
for window, marker in [(1, "o"), (2, "s")]:
    values = [chain.policy_value(policy)["start"] for policy in iterate(chain, hasty, window)]
    print(f"Window {window}:", ", ".join(f"{float(value):.2f}" for value in values))
    ax.plot(values, marker=marker, label=f"window {window}")
ax.axhline(float(Y["start"]), color="black", linestyle=":", label="optimal")
ax.set(xlabel="round $m$", ylabel="value")
ax.locator_params(axis="x", integer=True)
ax.legend()
plt.show()

# %% [markdown]
# The window changes the route and not the destination. That matters in practice: by simulation, each round nests one
# more layer of paths inside the last, so one round is usually all that we can afford. The paper therefore takes the
# longest window, to get the most out of that round.
#
# ## Breaking consistency
#
# Proposition 8 asks the family to be *consistent*, equation (1):
#
# $$
# i \le \sigma_i < \infty, \qquad \text{and} \qquad \sigma_i > i \implies \sigma_i = \sigma_{i+1}.
# $$
#
# In words: if today's plan is to wait, then tomorrow's plan is the same plan. A set of stopping states always gives a
# consistent family, so to break the condition we must work with stopping times path by path. This is equation (3)
# again, word for word, with a conditional expectation as an average over the paths that share a history.

# %%
paths = chain.paths()


def first_visit(policy, path, i):
    return next((j for j in range(i, len(path)) if path[j] in policy), len(path) - 1)


def mean_reward(family, k, history=("start",)):
    """E[U at sigma_k | history], where family(path, k) is sigma_k."""
    alike = {path: chance for path, chance in paths.items() if path[: len(history)] == history}
    return sum(chance * U[path[family(path, k)]] for path, chance in alike.items()) / sum(alike.values())


def improved(family, window=1):
    def stops(history):
        j = len(history) - 1
        return U[history[-1]] >= max(mean_reward(family, k, history) for k in range(j, j + window + 1))

    return lambda path, i: next((j for j in range(i, len(path)) if stops(path[: j + 1])), len(path) - 1)


def is_consistent(family):
    return all(family(path, i) in (i, family(path, i + 1)) for path in paths for i in range(len(path)))


# %% [markdown]
# Meet a seller with good resolutions and weak nerves. At the start she plans to follow the optimal rule. But ask her
# at any later index, with a buyer at the door, and her plan is to sell at once.


# %%
def steady(path, i):
    return first_visit(hasty, path, i)


def nervous(path, i):
    return first_visit(first_optimal if i == 0 else hasty, path, i)


assert mean_reward(improved(steady), 0) == chain.policy_value(improve(chain, hasty))["start"]  # the two codes agree

for family in (steady, nervous):
    before, after = mean_reward(family, 0), mean_reward(improved(family), 0)
    print(f"{family.__name__:8} consistent: {is_consistent(family)!s:6} {float(before):.2f} -> {float(after):.2f}")

# %% [markdown]
# "Improvement" has made her worse off. At index 0 the step sees a plan worth 16, and waits for its sake. At index 1
# it consults $\sigma_1$ and $\sigma_2$, and that plan is nowhere among them. Consistency is the promise that **a plan
# we waited for is still on offer at the next step**, and the middle inequality of Proposition 8 rests on it.
#
# In a real problem the conditional expectations cannot be listed, and have to be simulated. That is the subject of
# [The algorithms](04_algorithms.ipynb).
#
# ## Exercises
#
# **1. No window.** The definition makes sense for $\kappa = 0$ too. What does it then do to the hasty policy? What
# does that say about Theorem 10?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
house = offer_chain({"Jan": [None, 10, 15], "Feb": [None, 6, 12], "Mar": [None, 2, 18], "Apr": [None, 15, 30]})
take_anything = set(house.moves) - {"start"}

# Where the policy stops, its only plan is worth the offer itself, so it never learns to wait. Theorem 10 needs a
# window of at least 1.
assert iterate(house, take_anything, window=0) == [take_anything]
print("The policy never changes, and stays at", house.policy_value(take_anything)["start"])

# %% [markdown]
# **2. When one round is enough.** In a falling market there is one possible offer in each month, 12, 9, 8, 3 and 1,
# and a buyer comes with chance 1/2. In a rising market the same offers come in the opposite order. Predict how many
# rounds the hasty policy needs in each, and check.

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
needed = {}
for market, prices in {"falling": [12, 9, 8, 3, 1], "rising": [1, 3, 8, 9, 12]}.items():
    small = offer_chain({month: [None, price] for month, price in enumerate(prices)})
    needed[market] = len(iterate(small, set(small.moves) - {"start"})) - 1

# Falling: haste is already optimal. Rising: once an offer beats the next buyer's, all later offers do too. In this
# "monotone case" it is optimal to look one buyer ahead, and that is what one round from the hasty policy does.
assert needed == {"falling": 0, "rising": 1}
print(needed)

# %% [markdown]
# **3. A long winter.** A buyer comes in each of 12 months for certain. The offers fall month by month, 11, 10, ..., 1,
# until the last buyer offers 20. How many rounds does the hasty policy need with a window of $\kappa$?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
winter = offer_chain({month: [offer] for month, offer in enumerate([*range(11, 0, -1), 20])})
needed = {window: len(iterate(winter, set(winter.moves) - {"start"}, window)) - 1 for window in (1, 2, 3, 4, 6, 11)}

# Each round carries the news of the last offer back by one window, and it has 11 months to travel.
assert all(count == -(-11 // window) for window, count in needed.items())
assert winter.snell_envelope()["start"] == 20
print("Rounds by window:", needed)
