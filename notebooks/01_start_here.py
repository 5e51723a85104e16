# %% [markdown]
# # Start here
#
# You can sell a share at any moment you like. You can sell a house only when somebody wants to buy it. These
# notebooks are about that second kind of decision: **when to stop, if the chances to stop arrive at random**. They
# accompany the paper *Optimal Stopping with Randomly Arriving Stopping Opportunities* by Dekker, Laeven, Schoenmakers
# and Vellekoop, and assume that you know conditional expectation and NumPy. This one goes with its Section 1.
#
# You will learn
#
# - how to state such a problem, and solve it in ten lines;
# - what the best rule looks like;
# - what it costs to depend on buyers, compared with a right to sell on fixed dates or at any time;
# - where to find each section, figure and table of the paper.
#
# Every notebook opens with the settings below. `budget = "paper"` spends more paths, `seed` fixes the random numbers,
# `workers` limits the cores, and `out` is the folder for the notebooks that write tables. The first simulation on a
# machine pauses to compile.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %%
import io

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display
from matplotlib.figure import Figure

import randstop_core as rs
from randstop_core import plots
from randstop_core.exact import solve_grid

plots.use_style()
tolerance = {"quick": 0.01, "paper": 0.002}[budget]

# %% [markdown]
# ## Selling a house
#
# Living in your house is worth 100 to you, and today that is its market price too. The price $X_t$ follows a
# geometric Brownian motion with a volatility of 20%, in a market that sinks by 5% a year on average. For the next
# $T = 3$ years you are willing to sell. A sale at time $t$ gains you, discounted at $r = 5\%$,
#
# $$
# Z_t = e^{-rt} \max(X_t - 100, 0).
# $$
#
# Buyers turn up as a Poisson process, one a year on average, at the times $\tau_1, \tau_2, \ldots$ Each offers the
# market price of the day, and does not wait. If you have not sold after three years, you keep the house and gain
# nothing. Here is one way in which those years could go.

# %%
rng = np.random.default_rng(seed)
days = np.linspace(0, 3, 3 * 365 + 1)
while True:  # draw histories until one has a choice in it
    returns = rng.normal((-0.05 - 0.2**2 / 2) * days[1], 0.2 * np.sqrt(days[1]), len(days))
    price, buyer = 100 * np.exp(np.cumsum(returns)), rng.uniform(size=len(days)) < days[1]
    if np.sum(price[buyer] > 105) >= 2 and np.any(price[buyer] < 100):
        break

fig, ax = plt.subplots(figsize=(7, 3.2))
ax.plot(days, price, color="0.55", linewidth=0.9, label="market price")
ax.plot(days[buyer], price[buyer], "C0o", markersize=8, label="a buyer")
ax.axhline(100, color="black", linestyle=":", linewidth=1, label="worth to you")
ax.set(xlabel="years", ylabel="price")
ax.legend()
plt.show()

# %% [markdown]
# The grey line is what you read in the newspaper. Only the dots are chances to act. At each of them you must weigh a
# sure gain against a later one that may be larger, may be smaller, or may never be offered at all.
#
# ## A first solution
#
# A problem has four parts: the prices, the arrivals, the reward and the horizon. Our reward is that of a call option
# (`MaxCall` pays on the highest of several prices, and we have just one). `solve` does the rest by simulation.

# %%
house = rs.Problem(
    assets=rs.GBM(x0=100, drift=-0.05, volatility=0.2),
    arrivals=rs.Poisson(rate=1),
    reward=rs.MaxCall(strike=100, discount=0.05),
    horizon=3,
)
solution = rs.solve(house, tolerance=tolerance, seed=seed, workers=workers)
for name, bound in [("Lower", solution.lower), ("Upper", solution.upper)]:
    print(f"{name} bound: {bound.value:.3f} ± {bound.stderr:.3f}")

# %% [markdown]
# Why two numbers? The *lower bound* is what the rule that `solve` found earns on fresh paths. The *upper bound* comes
# with a proof that no rule whatever earns more. When the two are close, as here, we know that the rule is nearly
# optimal without ever having seen the optimal one. The figure after ± is a standard error.
#
# With a single price there is also a way without simulation, on a grid of times and prices. It is good to about
# 0.001, and will be our yardstick. It would be hopeless for a hundred prices, which is why the paper simulates.

# %%
exact = solve_grid(house)

assert (
    solution.lower.value - 4 * solution.lower.stderr <= exact.value <= solution.upper.value + 4 * solution.upper.stderr
)
print(f"On the grid: {exact.value:.2f}")

# %% [markdown]
# ## The rule
#
# The optimal rule is an asking price that changes with time, the *exercise boundary*: sell to the first buyer who
# comes while the price is above it. Below are a few histories under the rule that `solve` found, drawn over the exact
# boundary. From now on we draw the price only where there is a buyer, since the days between them decide nothing.

# %%
sample = rs.sample_paths(house, paths=200, seed=seed, workers=workers)
arrived = np.isfinite(sample.time) & (sample.time > 0)
stops = np.zeros_like(arrived)
stops[arrived] = solution.policy.stops(house, sample.time[arrived], sample.prices[arrived])
sold, kept = (np.flatnonzero((stops.any(axis=1) == outcome) & (sample.count > 1)) for outcome in (True, False))

fig, ax = plt.subplots(figsize=(7, 4))
plots.paths(ax, sample, stops, which=[*sold[:3], *kept[:2]])
plots.boundary(ax, exact.times, exact.boundary, label="exercise boundary", color="0.4", linewidth=2.5, linestyle="-")
ax.set(xlim=(0, house.horizon), ylim=ax.get_ylim())
ax.fill_between(exact.times, exact.boundary, ax.get_ylim()[1], color="0.93", zorder=0)
plt.show()

# %% [markdown]
# A star is a sale, and the faint buyers after it came too late to matter. The asking price falls as time runs
# out, and on the last day any gain will do. Even so, most sellers never sell.

# %%
statistics = rs.exercise_statistics(house, solution.policy, paths=100_000, seed=seed, workers=workers)
print("Share who never sell:", statistics.p_no_exercise)

# Claims about particular numbers are checked only while the problem is the one that the text describes.
as_written = house == rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100, 0.05), horizon=3)
if as_written:
    assert statistics.p_no_exercise.value - 4 * statistics.p_no_exercise.stderr > 0.5
    assert np.all(np.diff(exact.boundary[exact.times < 2.9]) < 0) and abs(exact.boundary[-1] - 100) < 0.2

# %% [markdown]
# ## What waiting for a buyer costs
#
# Compare four sellers who differ only in when they may sell. An *American* right can be used at any time, for which
# "every day" is a close stand-in. A *Bermudan* right can be used on fixed dates; we give it as many dates as our
# seller expects buyers. The third seller has our random buyers and also a dealer, who will pay the market price on
# the last day. The fourth is us.


# %%
def on_dates(problem, count):
    return problem.replace(arrivals=rs.Bermudan(np.linspace(0, problem.horizon, count + 1)[1:]))


expected_buyers = max(1, int(np.ceil(house.arrivals.rate * house.horizon)))
american = solve_grid(on_dates(house, 3 * 365))
bermudan = solve_grid(on_dates(house, expected_buyers))
with_dealer = solve_grid(house.replace(stop_at_horizon=True))

for label, right in {
    "American: any day": american,
    f"Bermudan: {expected_buyers} fixed dates": bermudan,
    "Random buyers and a dealer": with_dealer,
    "Random buyers": exact,
}.items():
    print(f"{label:28}{right.value:5.2f}")
print(f"\nTiming risk      {with_dealer.value - bermudan.value:5.2f}")
print(f"Opportunity risk {exact.value - with_dealer.value:5.2f}")

assert exact.value <= with_dealer.value + 0.001 and with_dealer.value <= american.value + 0.01
if as_written:
    assert exact.value - with_dealer.value < with_dealer.value - bermudan.value < 0

# %% [markdown]
# Three buyers on average are worth much less than three dates for certain. The paper splits the difference in two.
# *Opportunity risk* is the danger that no further buyer comes, and it is what the dealer removes. *Timing risk* is
# what remains: the buyers come at moments that nobody chose. Here the first is the larger. It can never be a gain,
# whereas timing risk can have either sign.
#
# As buyers become more frequent, both risks fade, and the seller can afford to ask for more.

# %%
counts = [1, 2, 3, 6, 12, 24, 48]
busier = {count: house.replace(arrivals=rs.Poisson(count / house.horizon)) for count in counts}
poisson = {count: solve_grid(problem, resolution=0.5) for count, problem in busier.items()}
dealer = [solve_grid(problem.replace(stop_at_horizon=True), resolution=0.5).value for problem in busier.values()]
fixed = [solve_grid(on_dates(house, count), resolution=0.5).value for count in counts]

fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8))
left.plot(counts, [each.value for each in poisson.values()], marker="o", label="random buyers")
left.plot(counts, dealer, marker="s", label="random buyers and a dealer")
left.plot(counts, fixed, marker="^", label="Bermudan")
left.axhline(american.value, color="black", linestyle=":", label="American")
left.set(xscale="log", xlabel="expected number of opportunities", ylabel="value", title="What the right is worth")
left.set_xticks(counts, counts)
left.minorticks_off()
left.legend()
for count in (3, 12, 48):
    plots.boundary(right, poisson[count].times, poisson[count].boundary, label=f"{count} buyers expected")
plots.boundary(right, american.times, american.boundary, label="American")
right.set_title("The asking price")
plt.show()

if as_written:
    assert dealer[0] > fixed[0]
    assert np.all(np.diff([*(each.value for each in poisson.values()), american.value]) > 0)
    assert np.all(np.diff([*(each.boundary[0] for each in poisson.values()), american.boundary[0]]) > 0)

# %% [markdown]
# At the far left, timing risk is a gain: one random buyer and the dealer beat the last day alone.
#
# So illiquidity does two things. It lowers the value, and it changes the right behaviour: a seller who borrowed the
# asking price from an American option model would turn down offers that she ought to take. Exercise 3 puts a price on
# that mistake.
#
# ## Try it yourself
#
# Move the sliders. Before each move, guess which way the boundary and the value will go. (The sliders need a running
# kernel. Without one you see a still picture.)


# %%
def explore(rate, volatility, horizon):
    """The boundary and the value for one setting, as a PNG image."""
    assets = rs.GBM(house.assets.x0, house.assets.drift, volatility)
    grid = solve_grid(house.replace(assets=assets, arrivals=rs.Poisson(rate), horizon=horizon), resolution=0.4)

    figure = Figure(figsize=(9, 3.4))
    left, right = figure.subplots(1, 2)
    for each, label in [(grid, "your setting"), (exact, "the house above")]:
        plots.boundary(left, each.times, each.boundary, label=label)
        near = abs(each.prices / assets.x0[0] - 1) < 0.5
        right.plot(each.prices[near], each.continuation[0, near])
    left.set_title(f"Asking price: rate {rate:.3g}, volatility {volatility:.0%}, horizon {horizon:g}")
    right.plot(assets.x0, grid.value, "C0o")
    right.set(title=f"Value today: {grid.value:.2f}", xlabel="price today", ylabel="value")

    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()


on_release = {"continuous_update": False}
sliders = [
    ipywidgets.FloatLogSlider(4, min=-1, max=1.3, step=0.05, description="rate", **on_release),
    ipywidgets.FloatSlider(0.2, min=0.05, max=0.5, step=0.01, description="volatility", **on_release),
    ipywidgets.FloatSlider(3, min=0.5, max=10, step=0.5, description="horizon", **on_release),
]
picture = ipywidgets.Image(format="png", layout={"max_width": "100%"})


def redraw(change=None):
    picture.value = explore(*(slider.value for slider in sliders))


for slider in sliders:
    slider.observe(redraw, "value")
redraw()

# One output in two forms: a live kernel shows the widget, and a saved notebook falls back on the image.
explorer = ipywidgets.VBox([*sliders, picture])
view = {"version_major": 2, "version_minor": 0, "model_id": explorer.model_id}
forms = {"application/vnd.jupyter.widget-view+json": view, "image/png": bytes(picture.value), "text/plain": "Explorer"}
display(forms, raw=True)

# %% [markdown]
# ## A map
#
# The next three notebooks explain how `solve` can know what it knows. The five after them regenerate the paper's
# results, and the last two go further.
#
# | In the paper | Subject | Notebook |
# |---|---|---|
# | Section 1 | The question | this one |
# | Section 2; Appendices A.1, A.2, A.5 | Integer time, Bellman's principle, duality | [02](02_time_change.ipynb) |
# | Section 3; Appendix A.3 | Policy improvement | [03](03_policy_improvement.ipynb) |
# | Section 4; Appendices A.4, A.6 | The Monte Carlo algorithms | [04](04_algorithms.ipynb) |
# | Section 5.1; Appendix A.7; Figure 1, Table 1 | A benchmark in closed form | [05](05_closed_form.ipynb) |
# | Section 5.2.1; Tables 2, 3, 4, 5 | Max-calls on up to 100 assets | [06](06_max_call.ipynb) |
# | Section 5.2.2; Table 6 | Arrivals that depend on the prices | [07](07_gated_arrivals.ipynb) |
# | Section 6; Tables 7, 8, 9 | This house, with other kinds of buyer | [08](08_real_options.ipynb) |
# | Appendix B; Tables 10, 11, 12, 13 | Max-calls on one and two assets | [09](09_appendix_tables.ipynb) |
# | | Tighter bounds than the paper's | [10](10_beyond_the_paper.ipynb) |
# | | A model of your own | [11](11_your_own_problem.ipynb) |
#
# ## Exercises
#
# **1. What is an agent worth?** An estate agent promises to double the rate of buyers, for a fee paid today. What is
# the most that you would pay? Would you pay as much again to double it once more?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
doubled = [solve_grid(house.replace(arrivals=rs.Poisson(house.arrivals.rate * factor))).value for factor in (1, 2, 4)]
first, second = np.diff(doubled)

if as_written:
    assert 0 < second < first  # the American value is a ceiling, and each doubling gets less of what is left
print(f"The first doubling is worth {first:.2f} and the second {second:.2f}.")

# %% [markdown]
# **2. A simple rule.** `rs.Threshold(level)` sells at the first discounted gain of at least `level`, and
# `rs.lower_bound` prices any rule. Try some levels. How much does the best of them lose against the optimal rule?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
effort = {"paths": 1_000_000, "seed": seed, "workers": workers}
levels = {level: rs.lower_bound(house, rs.Threshold(level), **effort) for level in (0, 5, 10, 15, 20, 30)}
for level, estimate in levels.items():
    print(f"level {level:2}: {estimate}")

assert all(estimate.value <= exact.value + 4 * estimate.stderr for estimate in levels.values())
best = max(levels.values(), key=lambda estimate: estimate.value)
print(f"The best of them loses {exact.value - best.value:.3f} ± {best.stderr:.3f}, since its level never falls.")

# %% [markdown]
# **3. The wrong model.** Price the rule that waits for the *American* boundary, although buyers come at random.
# `rs.Rule` makes a policy from any function of times and prices. Is this better or worse than taking the first gain?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
too_proud = rs.Rule(lambda time, prices: prices[:, 0] >= np.interp(time, american.times, american.boundary))
proud, hasty = (
    rs.lower_bound(house, policy, paths=1_000_000, seed=seed, workers=workers)
    for policy in (too_proud, rs.Threshold(0))
)

# Worse. The optimal rule of the wrong model loses to a rule that does not think at all.
if as_written:
    assert hasty.value - proud.value > 4 * (hasty - proud).stderr
print(f"American boundary: {proud}\nFirst gain:        {hasty}\nOptimal:           {exact.value:.2f}")

# %% [markdown]
# **4. Buyers in crowds.** With `rs.Hawkes(baseline=0.1, decay=1, excitation=0.9, initial=1)` each buyer attracts
# others, but three are still expected in three years. Do you prefer this to Poisson buyers? The grid cannot help now.

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
crowds = house.replace(arrivals=rs.Hawkes(baseline=0.1, decay=1, excitation=0.9, initial=1))
clustered = rs.solve(crowds, tolerance=2 * tolerance, seed=seed, workers=workers)

# No. Buyers who come together offer almost the same price, and the gaps between the crowds are longer.
if as_written:
    assert clustered.upper.value + 4 * clustered.upper.stderr < exact.value
print(f"At most {clustered.upper.value:.2f} ± {clustered.upper.stderr:.2f}, against {exact.value:.2f}.")
