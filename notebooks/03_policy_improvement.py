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
# - how one step of improvement works, and why it cannot do harm;
# - that repeating it reaches the optimal rule;
# - what a longer look-ahead window buys;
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
from randstop_core.companion.teaching import check_answer, text_describes
from randstop_core.exact import END, offer_chain

plots.use_style()

# %% [markdown]
# ## A hasty seller thinks again
#
# We return to the house of [The time change](02_time_change.ipynb). Each month brings nobody, a low offer or a high
# offer, with equal chances. The best rule is worth 16, but suppose that we do not know this.
#
# A *policy* is the set of states in which we stop. The hasty policy accepts anything. In the picture, a star is an
# offer that the policy accepts. Each month's bar shows what we would expect to collect if we refused the present buyer
# and were hasty from the next one on.

# %%
offers = {"Jan": [None, 10, 15], "Feb": [None, 6, 12], "Mar": [None, 2, 18], "Apr": [None, 15, 30]}
chain = offer_chain(offers)
U, Y = chain.reward, chain.snell_envelope()
buyers = [state for state in chain.moves if state not in ("start", END)]

hasty = {*buyers, END}


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the hasty policy
def draw_policy(ax, policy):
    """Some offers lie very close to their bar, so the stars are small and each bar has its number."""
    waiting = chain.expect(chain.policy_value(policy))
    plots.offers(ax, chain, policy, waiting=waiting)
    ax.lines[0].set_markersize(8)
    by_month = {state[0]: float(waiting[state]) for state in buyers}
    for place, level in enumerate(by_month.values()):
        ax.text(place + 0.3, level, f"{level:.4g}", color="C1", fontsize="small", va="center")


draw_policy(plt.subplots(figsize=(6.5, 3.6))[1], hasty)
plt.show()
# Picture: All eight offers are starred. Waiting is worth 9.89 in January, 11.67 in February, 15 in March and 0 in
# April, so only the offers of 6 and 2 lie below their bars.

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(
    offers == {"Jan": [None, 10, 15], "Feb": [None, 6, 12], "Mar": [None, 2, 18], "Apr": [None, 15, 30]}
)

# %% [markdown]
# The bars take a moment by hand. After March only April is left, worth $(0 + 15 + 30)/3 = 15$. After February it is
# $(15 + 2 + 18)/3 = 35/3$, and after January $(35/3 + 6 + 12)/3 = 89/9$. Those last two are 11.67 and 9.89, just below
# the offers of 12 and 10. Two stars lie below their bars: the hasty seller takes 6 in February and 2 in March, when
# even her own habits would earn more later. Refuse those two, and you have improved the policy.
#
# ## One step
#
# As in the last notebook, the *index* $i$ counts the buyers, $U_i$ is the offer of buyer $i$, and $\mathcal G_i$ is
# what we know on meeting her. The paper describes a policy by a *family* of stopping times: $\sigma_i$ is the index at
# which we stop if we still have the house at index $i$. For a set of states, that is the first visit to the set from
# $i$ on. Its value is $Y_i^\sigma = \mathbb E[U_{\sigma_i} \mid \mathcal G_i]$.
#
# Now choose a *window* $\kappa \ge 1$. At index $j$ we consider $\kappa + 1$ plans: follow the old policy from now, or
# sit out until index $j + 1$ and follow it from there, and so on up to $j + \kappa$. The best of them is worth
#
# $$
# \widetilde Y_j^\sigma = \max_{j \le k \le j + \kappa} \mathbb E[U_{\sigma_k} \mid \mathcal G_j],
# $$
#
# and the improved family stops as soon as the offer matches that:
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
# The step needs one condition. A family is *consistent* if
#
# $$
# i \le \sigma_i < \infty, \qquad \text{and} \qquad \sigma_i > i \implies \sigma_i = \sigma_{i+1}.
# $$
#
# In words: if today's plan is to wait, then tomorrow's plan is the same plan. The first visits to a set of states
# always form a consistent family.
#
# > **Improvement does no harm.** If the family $\sigma$ is consistent, then at every index
# > $Y_i^\sigma \le \widetilde Y_i^\sigma \le Y_i^{\widehat\sigma} \le Y_i$.
#
# The outer two inequalities are easy: the old policy is one of the plans, and nothing beats the optimum. The middle one
# is the point. It says that the new policy does at least as well as the best plan. The idea is that whenever it refuses
# an offer in favour of a plan, it finds that plan again at the next buyer, and perhaps a better one.
#
# **Proof.** In the first two steps, $j$ is an index at which the new policy waits, so that
# $U_j < \widetilde Y_j^\sigma$.
#
# 1. *The best plan can be taken to start later than $j$.* Consider the plan $k = j$. If the old policy stops at $j$,
#    that plan pays $U_j$, so it is not the best. If the old policy waits, consistency gives $\sigma_j = \sigma_{j+1}$,
#    so it is the same plan as $k = j + 1$.
# 2. *So the best plan is still on the list at the next buyer*, where the list runs from $j + 1$ to $j + 1 + \kappa$.
#    For each $k$ on that list, $\mathbb E[U_{\sigma_k} \mid \mathcal G_{j+1}] \le \widetilde Y_{j+1}^\sigma$. Take the
#    expectation given $\mathcal G_j$, and choose the best plan's $k$, to get
#    $\widetilde Y_j^\sigma \le \mathbb E[\widetilde Y_{j+1}^\sigma \mid \mathcal G_j]$.
# 3. *Repeat this up to an index $n$.* By step 2, $\widetilde Y^\sigma$ does not fall on average while the new policy
#    waits. So its value at $i$ is at most its expected value at the new stop $\widehat\sigma_i$, or at $n$ if that
#    comes first.
# 4. *Bound the two cases.* Where the new policy stops, $\widetilde Y^\sigma$ is at most the offer, by the definition of
#    $\widehat\sigma$. Where it is still waiting at $n$, no plan is worth more than the forecast of the largest offer,
#    $S = \sup_k U_k$. Offers are never negative, and so
#
#    $$
#    \widetilde Y_i^\sigma \le \mathbb E\big[U_{\widehat\sigma_i} \mid \mathcal G_i\big]
#    + \mathbb E\big[S \, \mathbf 1_{\widehat\sigma_i > n} \mid \mathcal G_i\big].
#    $$
#
# 5. *Let $n$ grow.* The first term is $Y_i^{\widehat\sigma}$, so it remains to show that the second tends to zero. On
#    our chain it is zero once $n$ is past the last buyer. With Poisson arrivals no one $n$ will do for all paths. But
#    each path has a first index past the horizon, where all is zero and the new policy stops. So on each path
#    $S \, \mathbf 1_{\widehat\sigma_i > n}$ is zero in the end. It is also never above $S$, whose mean we assume to be
#    finite. The *dominated convergence theorem* says that these two facts make its mean tend to zero. $\blacksquare$
#
# Here are the four values for the hasty policy. No row falls from left to right.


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

# %% tags=["theorem"]
policies = [{END, *itertools.compress(buyers, choice)} for choice in itertools.product([0, 1], repeat=len(buyers))]

for policy, window in itertools.product(policies, [1, 2, 3]):
    old, plan, new, optimal = sandwich(policy, window).values()
    assert all(old[s] <= plan[s] <= new[s] <= optimal[s] for s in chain.moves)
print(f"Improvement does no harm in every state for all {len(policies)} policies.")

# %% [markdown]
# ## Again and again
#
# A better policy makes waiting worth more. That raises the bars, which may put more stars below them. So we repeat
# until the policy stops changing.


# %%
def iterate(chain, policy, window=1):
    history = [policy]
    while (policy := improve(chain, policy, window)) != history[-1]:
        history.append(policy)
    return history


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# draw(history) shows the policy of each round
def draw(history):
    lines = (len(history) + 1) // 2
    fig = plt.figure(figsize=(9.5, 3 * lines))
    for m, policy in enumerate(history):
        ax = fig.add_subplot(lines, 2, m + 1)
        draw_policy(ax, policy)
        value = chain.policy_value(policy)
        ax.set_title(f"Round $m = {m}$: worth {float(value['start']):.2f}")
        ax.get_legend().set_visible(m == 0)
    plt.show()


# %%
history = iterate(chain, hasty)
draw(history)
print("Values:", ", ".join(str(chain.policy_value(policy)["start"]) for policy in history))
# Picture: Four rounds from the hasty policy, worth 11.63, 13.22, 15.67 and 16. The bars rise and stars disappear, until
# only March's 18 and April's offers are accepted.

# %% [markdown]
# News of the good spring market travels backwards. First the seller learns to refuse the worst offers. That makes
# February's 12 and January's 10 look poor, and once those are refused, January's 15 does too.
#
# > **Convergence.** The values $Y^{(m)}_i$ rise to the optimal value $Y_i$, and the stopping times $\sigma_i^{(m)}$
# > rise to the first optimal stopping time $\sigma_i^\ast$.
#
# Here $m$ counts the rounds, and $\sigma_i^\ast$ is the first index from $i$ on at which the offer equals the optimal
# value. We do not prove the statement, but we test both of its halves from every starting policy. To see that the
# stopping times rise, we check that the set of stopping states shrinks.

# %% tags=["theorem"]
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
# The paper has the stopping times rise from $m = 0$. That is so for the hasty start $\sigma_i = i$, which its proof
# uses. It cannot be so for a start that stops *later* than the optimal policy, since that has to come down. Here is a
# greedy seller, who will take nothing but the top offer:

# %%
greedy = {max(buyers, key=U.get), END}
draw(iterate(chain, greedy))
# Picture: Four rounds from the greedy policy, worth 10, 13.22, 15.67 and 16. It begins with one star and gains five in
# the first round. Three of them disappear again.

# %% [markdown]
# The first round adds stars, so it stops earlier, and it even overshoots: it accepts winter offers that the optimal
# policy refuses. From then on stars only disappear.
#
# Here is why. The policy of round $m + 1$ accepts the offers that match the best plan under the policy of round $m$.
# Improvement does no harm, so the values rise with each round. A plan's worth is a forecast of those values, so it
# rises too. An offer that passes the test of round $m + 1$ has therefore passed the easier test of round $m$. But this
# argument needs policy $m$ to have come from such a test, and the starting policy need not have: the greedy seller
# simply made hers up.
#
# For a general start, then, the statement above should read: **the values rise from $m = 0$, and the stopping times
# from $m = 1$.** Its conclusion is unaffected.
#
# ## What the window changes
#
# With $\kappa = 1$ the hasty seller still accepts January's 10. She compares it only with selling to the next buyer,
# which is worth 9.89 if we count zero when nobody comes. That is just under 10. With $\kappa = 2$ she also considers
# selling to the buyer after that. This plan is worth 11.11, and so she refuses.

# %%
state = buyers[0]
plan = chain.policy_value(hasty)
print(f"In hand at {name(state)}: {float(U[state]):.2f}")
for k in range(1, 4):
    plan = chain.expect(plan)
    print(f"Sell to the buyer {k} ahead: {float(plan[state]):.2f}")

# %% [markdown]
# > **The window.** (i) The improved policy is worth at least the offer in hand. (ii) A longer window gives an
# > improved policy that is at least as good.
#
# **Sketch of a proof.** For (i), the new policy either takes the offer or refuses it for a plan that is worth more, and
# it earns at least what that plan does. For (ii), a longer window refuses every offer that a shorter one refuses, and
# perhaps some more. Where it refuses one more, the first part says that it goes on to earn at least that offer.

# %% tags=["theorem"]
for policy in policies:
    one, two, three = (chain.policy_value(improve(chain, policy, window)) for window in (1, 2, 3))
    assert all(U[s] <= one[s] <= two[s] <= three[s] for s in chain.moves)
print(f"Both parts hold in every state for all {len(policies)} policies.")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the value after each round, for two windows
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
# Picture: The value rises from 11.63 to the optimal 16 in three rounds with either window. After one round, a window of
# 2 gives 14.78 and a window of 1 only 13.22.

# %% [markdown]
# Both windows end at the optimal policy, but the longer one gains more in the first round. That matters when the plans
# must be valued by simulation. Each decision of the improved policy then needs a simulation of the old one. A second
# round would have to simulate the improved policy, with a further simulation at each of its decisions. The costs
# multiply, so one round is usually all that we can afford. The paper therefore takes the longest window, to get the
# most out of that round.
#
# ## Breaking consistency
#
# The proof that improvement does no harm used consistency once, in its first step. Is it really needed? A set of
# stopping states always gives a consistent family, so to break the condition we must work with stopping times path by
# path. The code below is the definition of $\widehat\sigma$ again, with a conditional expectation as an average over
# the paths that share a history.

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
# Meet a seller with good resolutions and weak nerves. Up to and including her first buyer, she plans to follow the
# optimal rule. But ask her at any later buyer, and her plan is to sell at once. We compare her with a steady seller,
# who is always hasty.


# %%
def steady(path, i):
    return first_visit(hasty, path, i)


def nervous(path, i):
    return first_visit(first_optimal if i <= 1 else hasty, path, i)


for family in (steady, nervous):
    before, after = mean_reward(family, 0), mean_reward(improved(family), 0)
    print(f"{family.__name__:8} consistent: {is_consistent(family)!s:6} {float(before):.2f} -> {float(after):.2f}")

# %% [markdown]
# "Improvement" has made the nervous seller worse off. To see how, let her first buyer offer 15 in January.

# %%
so_far = ("start", buyers[1])
planned = mean_reward(nervous, 1, so_far)
collected = mean_reward(improved(nervous), 1, so_far)
print(f"She is offered {U[buyers[1]]}. Her plan is worth {float(planned):.2f}, and she earns {float(collected):.2f}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# The two codes agree, and the nervous seller loses
assert mean_reward(improved(steady), 0) == chain.policy_value(improve(chain, hasty))["start"]
if as_written:
    assert not is_consistent(nervous) and mean_reward(improved(nervous), 0) < mean_reward(nervous, 0)
    assert collected < U[buyers[1]] < planned == 16

# %% [markdown]
# She refuses the 15, because the plan $\sigma_1$ is worth 16. At her second buyer she consults $\sigma_2$ and
# $\sigma_3$. Both are hasty, and the plan for which she waited is no longer on the list. She ends with 14.67 on
# average, which is less than the offer that she refused. Consistency is the promise that **a plan we waited for is
# still on offer at the next step**, and the new policy matches the best plan only because of that promise.
#
# In a real problem the conditional expectations cannot be listed, and have to be simulated. That is the subject of
# [Finding a policy](04_algorithms.ipynb).
#
# ## Exercises
#
# **1. No window.** The definition makes sense for $\kappa = 0$ too. Predict where the iteration from the hasty policy
# then ends, and what that last policy is worth at the start. What does this say about convergence?

# %% tags=["answer"]
without_window = None  # the value of the last policy

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# With no window the only plan is to follow the old policy from now. Where that policy stops, the plan is worth the
# offer itself, and so the offer passes the test. The hasty policy stops everywhere, and therefore never changes. It
# stays at $(89/9 + 10 + 15)/3 = 314/27$, far below 16. Convergence needs a window of at least 1.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
stuck = iterate(chain, hasty, window=0)
stuck_value = chain.policy_value(stuck[-1])["start"]
print(f"After {len(stuck) - 1} changes, the policy is worth {stuck_value}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# The policy never changes
if as_written:
    assert stuck == [hasty] and 27 * stuck_value == 314

# %% tags=["verdict"]
check_answer(
    without_window,
    stuck_value,
    given=offers,
    hint="Which plans are left if you may not look ahead?",
    mistakes={"That is the optimal value, but does the policy ever change?": Y["start"]},
)

# %% [markdown]
# **2. When one round is enough.** In a falling market there is one possible offer in each of five months: 12, 9, 8, 3
# and 1. A buyer comes with chance 1/2. In a rising market the same offers come in the opposite order. With a window of
# 1, how many rounds change the hasty policy in each market? Predict, and then check.

# %% tags=["answer"]
rounds_needed = None  # (falling, rising)

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# In the falling market every offer beats all later ones. Haste is already optimal, and no round changes it.
#
# In the rising market, one round gives the rule "sell if the offer is at least what the next buyer is expected to
# pay". It refuses 1 and 3, and accepts 8, since the next buyer is worth $9/2 + 12/4 = 7.5$. Once an offer passes that
# test, all later offers do too, so refusing it cannot lead to anything better than the next buyer. This is called the
# *monotone case*, and in it the rule that looks one buyer ahead is optimal. One round is enough.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
needed = []
for prices in ([12, 9, 8, 3, 1], [1, 3, 8, 9, 12]):
    market = offer_chain({month: [None, price] for month, price in enumerate(prices)})
    needed.append(len(iterate(market, set(market.moves) - {"start"})) - 1)
print("Falling: {}. Rising: {}.".format(*needed))

# %% jupyter={"source_hidden": true} tags=["check"]
# The numbers in the solution
assert needed == [0, 1]

# %% tags=["verdict"]
check_answer(
    rounds_needed,
    needed,
    hint="Run `iterate` on each market, from the policy that stops everywhere.",
    mistakes={"Count only the rounds that change the policy.": [count + 1 for count in needed]},
)

# %% [markdown]
# **3. A long winter.** A buyer comes in each of 12 months for certain. The offers fall month by month, 11, 10, ..., 1,
# until the last buyer offers 20. Find a formula for the number of rounds that change the hasty policy, with a window
# of $\kappa$.

# %% tags=["answer"]
winter_rounds = None  # a list, for the windows 1, 2, 3, 4 and 6

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# It is optimal to wait for the 20. In the first round only the $\kappa$ months before the last can see it, and they
# learn to wait. In the next round, the $\kappa$ months before those see a plan that leads to the 20, and so on. The
# news travels back by one window in each round, and it has 11 months to go. That takes $\lceil 11 / \kappa \rceil$
# rounds.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
winter = offer_chain({month: [offer] for month, offer in enumerate([*range(11, 0, -1), 20])})
by_window = [len(iterate(winter, set(winter.moves) - {"start"}, window)) - 1 for window in (1, 2, 3, 4, 6)]
print("Rounds:", by_window)

# %% jupyter={"source_hidden": true} tags=["check"]
# The formula in the solution
assert by_window == [-(-11 // window) for window in (1, 2, 3, 4, 6)] and winter.snell_envelope()["start"] == 20

# %% tags=["verdict"]
check_answer(
    winter_rounds,
    by_window,
    hint="How far back does the news of the 20 travel in one round?",
    mistakes={"A last round that covers fewer months counts too.": [11 // window for window in (1, 2, 3, 4, 6)]},
)

# %% [markdown]
# **4. A place to park (modelling).** You drive down a one-way street past a theatre. There are seven parking spaces,
# from which the walk takes 8, 6, 4, 2, 0, 2 and 4 minutes. Each is free with chance 1/3, and you see that only when
# you reach it. If you take none, you end in a garage, 10 minutes away. Write this as an `offer_chain`. How long is the
# expected walk if you take the first free space, and how long after one round of improvement with a window of 1?
# Offers cannot be negative, so think of what a space saves you.

# %% tags=["answer"]
walks = None  # (first free space, after one round), in minutes

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# A space is a period, and a free space is an opportunity. A chance of 1/3 is one outcome among three. Our chains
# maximise a reward that is zero when the opportunities run out, whereas you want a short walk and fall back on the
# garage. So let the reward be the *minutes saved against the garage*, and turn the value back into a walk at the end.
#
# One round teaches you to drive past the first three spaces, and saves over two minutes. No rule does better.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
street = offer_chain({space: [None, None, 10 - walk] for space, walk in enumerate([8, 6, 4, 2, 0, 2, 4])})
first_free = set(street.moves) - {"start"}
thoughtful = improve(street, first_free)
minutes = [10 - street.policy_value(policy)["start"] for policy in (first_free, thoughtful)]
print("First free space: {:.2f} minutes. After one round: {:.2f}.".format(*map(float, minutes)))

# %% jupyter={"source_hidden": true} tags=["check"]
# What the solution says of the improved rule
assert first_free - thoughtful == {(0, 2), (1, 4), (2, 6)} and minutes[0] - minutes[1] > 2
assert minutes[1] == 10 - street.snell_envelope()["start"]

# %% tags=["verdict"]
check_answer(
    walks,
    minutes,
    hint="Let the reward be the minutes saved against the garage.",
    mistakes={"Those are the minutes saved. Turn them back into walks.": [10 - each for each in minutes]},
)

# %% [markdown]
# ## Where this is in the paper
#
# | Here | In the paper |
# |---|---|
# | Consistency, the value of a family, and its improvement | Section 3, equations (1), (2) and (3) |
# | Improvement does no harm | Proposition 8 |
# | The window | Corollary 9 |
# | The iteration, and its convergence | Equations (4) and (5), and Theorem 10 |
