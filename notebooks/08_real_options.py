# %% [markdown]
# # Selling an asset that few want to buy
#
# Section 6 of the paper: Tables 7 to 9.
#
# You own a house or a painting that is worth 100 to you, and can sell it at the market price only when a buyer turns
# up. In every model below you expect three buyers in three years. You will learn
#
# - that the pattern of their arrivals can still change the option's value more than threefold;
# - what clustering costs, and what it is worth that buyers come when the price is high;
# - how an upper bound can test a published number.
#
# Change any number below and run all cells again: the results go to `build/interactive`, and a row is compared with the
# paper only while its problem is the paper's.

# %% tags=["parameters"]
budget = "quick"  # or "paper"
seed = 1
out = None  # the output folder; None is build/interactive
workers = None  # None is all cores
only = None  # a list of outputs, such as ["table_07"]; None is all
scheduler = None  # the address of a Dask scheduler
fresh = False  # True ignores the results that earlier runs have kept

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion import printed
from randstop_core.companion.study import Study

plots.use_style()
study = Study(budget, seed, out, workers, only, scheduler, fresh)
run, size = study.run, study.budget

# %% [markdown]
# ## The model
#
# The price starts at 100 and follows a geometric Brownian motion with interest $r = 0.05$, dividend yield $0.1$ and
# volatility $0.2$. A sale at time $t \le 3$ gains $e^{-rt} (X_t - 100)^+$. Buyers come in one of four ways:
#
# - **Bermudan**: one at the end of each year.
# - **Poisson**: at random, one a year on average.
# - **Hawkes($\beta$)**: each buyer attracts others. The intensity jumps by $\beta$ at an arrival and then decays at the
#   rate $\alpha$ to a baseline $\psi$, so that $d\lambda_t = \alpha (\psi - \lambda_t) dt + \beta dN_t$. With
#   $\alpha = 1$, $\psi = 1 - \beta$ and $\lambda_0 = 1$, its mean stays at one.
# - **Feedback($\phi$)**: the intensity is $1 - \phi + 2 \phi F_t(X_t)$, where $F_t$ is the distribution function of
#   $X_t$ as seen from time zero. For $\phi = 1$ buyers like a high price, and for $\phi = -1$ a low one.


# %%
def sale(arrivals, jumps=None):
    return rs.Problem(
        assets=rs.GBM(x0=100, drift=0.05 - 0.10, volatility=0.2, jumps=jumps),
        arrivals=arrivals,
        reward=rs.MaxCall(strike=100, discount=0.05),
        horizon=3,
    )


buyers = {
    "Bermudan": rs.Bermudan(dates=[1, 2, 3]),
    "Poisson": rs.Poisson(rate=1),
    "Hawkes(0.3)": rs.Hawkes(baseline=0.7, decay=1, excitation=0.3, initial=1),
    "Hawkes(0.9)": rs.Hawkes(baseline=0.1, decay=1, excitation=0.9, initial=1),
    "Feedback(-1)": rs.Feedback(strength=-1),
    "Feedback(1)": rs.Feedback(strength=1),
}

# %%
figure, axes = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True)
for ax, name in zip(axes, ["Poisson", "Hawkes(0.3)", "Hawkes(0.9)"], strict=True):
    times = rs.sample_paths(sale(buyers[name]), paths=40, seed=seed, workers=workers).time[::2, 1:]
    ax.eventplot([path[np.isfinite(path)] for path in times], lineoffsets=np.arange(1, 21), linelengths=0.7)
    ax.set(title=name, xlabel="time", xlim=(0, None), yticks=[1, 10, 20])
axes[0].set(ylabel="the buyers of 20 paths")
plt.show()

# %% [markdown]
# Clustering gives a few sellers a crowd of buyers, and many sellers none.
#
# ## Table 7: who comes when
#
# Each row has a lower bound by least-squares Monte Carlo (LSMC), the dual upper bound, the mean time to maturity at a
# sale, the probability of no sale, and the two risks of [Table 4](06_max_call.ipynb). The basis is all polynomials of
# degree five in time, the price and any Hawkes intensities.
#
# `run(method, ...)` is `method(..., seed=seed, workers=workers)`, with the result kept on disk so that no call is
# computed twice. `size` holds the path counts of the budget.

# %%
basis = rs.Polynomial(degree=5, ordered_prices=2)  # one asset has only one


def value_and_risks(problem):
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    fit = partial(run, rs.fit_lsmc, paths=size.training_paths, basis=basis)
    policy = fit(problem)
    lower = run(rs.lower_bound, problem, policy, paths=size.pricing_paths)
    gap = run(rs.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)
    statistics = run(rs.exercise_statistics, problem, policy, paths=size.pricing_paths, last_is_a_stop=True)
    risks = run(rs.risks, problem, fit=fit, paths=size.pricing_paths)
    return {
        "lsmc": lower,
        "dual": lower + gap,
        "dual_se": gap.stderr,
        "time_to_maturity": statistics.time_to_maturity,
        "p_no_exercise": statistics.p_no_exercise,
        "opportunity_risk": risks.opportunity,
        "timing_risk": risks.timing,
    }


table_07 = study.table("table_07", ["arrivals"], {name: sale(kind) for name, kind in buyers.items()}, value_and_risks)
table_07


# %%
def exceeds(a, b):
    """Whether one estimate is above another by more than four standard errors."""
    return (a - b).value > 4 * (a - b).stderr


def draw_risks(table, title):
    """Each value, with the two risks stacked on it: together they reach the Bermudan value."""
    ax, left = plt.subplots(figsize=(7, 1.4 + 0.4 * len(table)))[1], np.zeros(len(table))
    parts = [("lsmc", 1, "value", ""), ("opportunity_risk", -1, "lost to opportunity risk", "//")]
    for column, sign, name, hatch in [*parts, ("timing_risk", -1, "lost to timing risk", "..")]:
        widths = np.array([sign * estimate.value for estimate in table.column(column)])
        ax.barh(table.labels, widths, left=left, label=name, hatch=hatch, edgecolor="white", linestyle="-")
        left += widths
    ax.invert_yaxis()
    ax.set(title=title)
    ax.figure.legend(loc="outside lower center", ncols=3)
    plt.show()


if table_07:
    draw_risks(table_07, "Three buyers on average, and very different values")

if table_07.as_printed:
    ranking = ["Bermudan", "Feedback(1)", "Poisson", "Hawkes(0.3)", "Hawkes(0.9)", "Feedback(-1)"]
    values = [table_07[name]["lsmc"] for name in ranking]
    assert all(map(exceeds, values, values[1:])) and values[0].value > 3 * values[-1].value
    assert all(row["dual"].value <= 1.02 * row["lsmc"].value + 4 * row["dual_se"] for row in table_07)

# %% [markdown]
# Fixed dates are best here, and clustering costs value. Feedback matters most: buyers who come when the price is high
# are nearly as good as fixed dates, and bargain hunters leave less than a third of that value. Knowing the expected
# number of buyers is not enough. (A timing risk can also be positive, a benefit. Its bar then runs back to the left.)
#
# **Two rows are not comparable with the others** in their statistics. The paper's policy always stops at the last of
# its $K'$ opportunities, even with nothing to collect, and `last_is_a_stop=True` counts that as the paper does. It
# changes no value, and usually hardly any path gets that far. But every Bermudan path reaches its last date. And under
# Feedback(-1) many buyers come at worthless prices, so $K'$ is small and yet often reached. Counting only real sales:

# %%
for name in ("Bermudan", "Feedback(-1)", "Poisson"):
    problem = run(rs.truncate, sale(buyers[name]), absolute_tolerance=0.001, paths=100_000)
    policy = run(rs.fit_lsmc, problem, paths=50_000)
    print(name)
    never = {}
    for rule, counts_last in {"as in the paper": True, "real sales only": False}.items():
        statistics = run(rs.exercise_statistics, problem, policy, paths=200_000, last_is_a_stop=counts_last)
        never[rule] = statistics.p_no_exercise.value
        print(f"  {rule}: time to maturity {statistics.time_to_maturity}, P(no exercise) {statistics.p_no_exercise}")
    if printed.in_paper(sale(buyers[name])):
        assert (never["real sales only"] - never["as in the paper"] > 0.005) == (name != "Poisson")

# %% [markdown]
# **A note on Section 6.1.** Fixed dates are not always better. The paper shows this with the reward
# $1 + \sin(2 \pi K t / T + a)$, which repeats from one date to the next. It names $a = 0$ and $a = \pi$ as the worst
# and the best case for the dates, but both give a reward of 1 there. The argument goes through with $a = \mp \pi / 2$:


# %%
def seasonal(phase, arrivals):
    return sale(arrivals).replace(reward=lambda time, prices: 1 + np.sin(2 * np.pi * time + phase), horizon=3)


on_dates, at_random = {}, {}
for name, phase in {"0": 0, "π": np.pi, "-π/2": -np.pi / 2, "π/2": np.pi / 2}.items():
    on_dates[name] = rs.exact.solve_grid(seasonal(phase, rs.Bermudan(dates=[1, 2, 3]))).value
    at_random[name] = rs.exact.solve_grid(seasonal(phase, rs.Poisson(rate=1))).value
    print(f"a = {name:>4}:  Bermudan {on_dates[name]:z.2f},  Poisson {at_random[name]:.2f}")
assert np.allclose(list(on_dates.values()), [1, 1, 0, 2], atol=1e-6)
assert at_random["-π/2"] > on_dates["-π/2"] and at_random["π/2"] < on_dates["π/2"]

# %% [markdown]
# ## Table 8: buyers who move the price
#
# Now each buyer multiplies the price by a lognormal factor $J$ with mean one: $\log J$ is normal with standard
# deviation $0.1$. You see the new price before you decide. The Bermudan dates bring such a jump too. The extra
# opportunity at the horizon, which defines the risks, is no buyer and brings none.

# %%
jumps = rs.LognormalJumpAtArrival(volatility=0.1)
moving = {name: sale(kind, jumps) for name, kind in buyers.items() if not isinstance(kind, rs.Feedback)}

table_08 = study.table("table_08", ["arrivals"], moving, value_and_risks)
table_08

# %%
if table_08:
    draw_risks(table_08, "With a jump at each arrival")

if table_07.as_printed and table_08.as_printed:
    assert all(exceeds(table_08[name]["lsmc"], table_07[name]["lsmc"]) for name in moving)
    assert exceeds(table_08["Poisson"]["lsmc"], table_08["Hawkes(0.9)"]["lsmc"])

# %% [markdown]
# Every value rises, because you accept the generous offers and decline the others. Clustering still costs.
#
# ## Table 9: buyers and price jumps that excite each other
#
# Buyers ($N^1$) and price jumps ($N^2$) are now two Hawkes processes. An event raises its own intensity by $\beta$ and
# the other's by $\rho$. With $\beta + \rho = 0.9$, both keep a mean intensity of one:
#
# $$
# d\lambda^i_t = (0.1 - \lambda^i_t) dt + \beta dN^i_t + \rho dN^{3-i}_t .
# $$

# %%
crossing = {"Bermudan": sale(buyers["Bermudan"], jumps)}
for own, cross in [(0.9, 0), (0.6, 0.3), (0.3, 0.6)]:
    arrivals = rs.CrossExciting(baseline=0.1, decay=1, excitation=own, cross_excitation=cross, initial=1)
    crossing[f"Hawkes({own},{cross})"] = sale(arrivals, jumps)

table_09 = study.table("table_09", ["arrivals"], crossing, value_and_risks)
table_09

# %%
if table_09:
    draw_risks(table_09, "Cross-excitation brings buyers when the price has just moved")

if table_09.as_printed:
    values = table_09.column("lsmc")
    assert exceeds(values[3], values[2]) and exceeds(values[2], values[1])
if table_08.as_printed and table_09.as_printed:
    assert exceeds(table_08["Hawkes(0.9)"]["lsmc"], table_09["Hawkes(0.9,0)"]["lsmc"])

# %% [markdown]
# The value rises with $\rho$. In Hawkes(0.9,0), buyers and jumps each look just as in Hawkes(0.9) of Table 8, but they
# are independent of each other, and that alone lowers the value.
#
# **A note on the price equation.** Section 6.3 prints the jump term as $X_{t-} J dN^2_t$, where $X_{t-} (J - 1) dN^2_t$
# is meant, as earlier in Section 6. Taken literally, each event would multiply the price by $1 + J$ and so about double
# it. By Jensen's inequality, three expected events would raise the expected final price at least $2^3$ times. Just
# waiting for the horizon would then be worth hundreds, where the table implies about 8:

# %%
paper = printed.rows("table_09")[1]
expected_price = 100 * np.exp(-0.05 * 3)
print(f"With J, selling at the horizon is worth at least {np.exp(-0.05 * 3) * (2**3 * expected_price - 100):.0f}")

sample = rs.sample_paths(paper.problem.replace(stop_at_horizon=True), paths=10_000, seed=seed, workers=workers)
pairs = sample.prices[np.arange(len(sample.count)), sample.count, 0].reshape(-1, 2).mean(axis=1)
final = rs.Estimate(pairs.mean(), pairs.std() / np.sqrt(len(pairs)), paths=2 * len(pairs))
print(f"With J - 1, the mean final price is {final}; without jumps it is {expected_price:.2f}")
assert abs(final.value - expected_price) <= 4 * final.stderr

# %% [markdown]
# ### Table 9's risks differ from the printed ones
#
# By the definition of $R_O$, the printed LSMC value minus the printed opportunity risk is what some policy earned with
# the horizon as an extra opportunity. No policy can earn more than a dual upper bound for that problem. So we compute
# one, and make it sharp with a better regression and control variates.
#
# A second check uses no simulation at all: a solution by Fourier time stepping, with a grid over both intensities, good
# to about 0.005. Its values are those of `tests/reference/real_options.csv`, and do not come from this library.

# %%
deterministic = {"Hawkes(0.9,0)": 8.0232, "Hawkes(0.6,0.3)": 8.1679, "Hawkes(0.3,0.6)": 8.2247}

if study.wants("table_09"):
    for paper in printed.rows("table_09")[1:]:
        problem = paper.problem.replace(stop_at_horizon=True)
        policy = run(rs.fit_pooled, problem, paths=100_000)
        lower = run(rs.lower_bound, problem, policy, paths=1_000_000, control_variates=True)
        gap = run(rs.duality_gap, problem, policy, paths=1_000, inner_paths=1_000)
        # The paper prints no error for its value. Ours for the plain estimator stands in, scaled to its paths.
        error = run(rs.lower_bound, problem, policy, paths=200_000).stderr / np.sqrt(10)

        name, reference = paper.label, deterministic[paper.label]
        upper = lower + gap
        implied = rs.Estimate(paper.values["lsmc"] - paper.values["opportunity_risk"], error, 2_000_000)
        excess = implied - upper
        print(f"{name}\n  deterministic         {reference}\n  our upper bound       {upper}")
        print(f"  implied by the paper  {implied}, above the bound by z ≈ {excess.value / excess.stderr:.1f}")
        assert lower.value - 4 * lower.stderr - 0.005 <= reference <= upper.value + 4 * upper.stderr + 0.005
        assert implied.value - reference > (4 if name == "Hawkes(0.9,0)" else 2) * error

# %% [markdown]
# The bound and the deterministic solution agree, and all three implied values lie above them: the first by more than
# four of its standard errors, the others by more than two. No policy earns that much on average in the model as stated.
# The implied value enters the opportunity risk with a minus sign and the timing risk with a plus sign, which is how the
# printed risks differ from ours. We have not found the cause. The differences are about 0.1 at most, and change none of
# the paper's conclusions.
#
# ## Exercises
#
# **1.** How likely is it that no buyer comes at all, for Poisson and for Hawkes(0.9) arrivals? Until the first arrival
# the Hawkes intensity is deterministic, so there is a formula. Check it by simulation.

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
for name in ("Poisson", "Hawkes(0.9)"):
    problem = sale(buyers[name])
    kind, horizon = problem.arrivals, problem.horizon
    if isinstance(kind, rs.Hawkes):
        hazard = kind.baseline * horizon - (kind.initial - kind.baseline) * np.expm1(-kind.decay * horizon) / kind.decay
    else:
        hazard = kind.rate * horizon
    none = rs.sample_paths(problem, paths=20_000, seed=seed, workers=workers).count[::2] == 0  # one of each pair
    exact = np.exp(-hazard)
    simulated = rs.Estimate(none.mean(), np.sqrt(exact * (1 - exact) / len(none)), len(none))
    print(f"{name:<12} exactly {exact:.4f}, simulated {simulated}")
    assert abs(simulated.value - exact) <= 4 * simulated.stderr

# %% [markdown]
# **2.** An agent offers to bring you more Poisson buyers. At what rate are they worth as much as the three fixed dates?
# `rs.exact.solve_grid` solves one-asset problems without simulation.

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
from scipy import optimize

fixed = sale(rs.Bermudan(dates=[1, 2, 3]))
target = rs.exact.solve_grid(fixed).value
if printed.in_paper(fixed):
    rate = optimize.brentq(lambda rate: rs.exact.solve_grid(sale(rs.Poisson(rate))).value - target, 1, 8, xtol=0.01)
    print(f"About {rate:.1f} random buyers a year match one punctual buyer a year.")
    assert 3 < rate < 5  # Table 10 has 7.46 at a rate of 3 and 7.74 at 5; the dates are worth 7.54

# %% [markdown]
# **3.** Under Hawkes(0.9) arrivals, a buyer offers 111 after one year. Should your answer depend on how busy the market
# is? Ask a fitted policy for the value of waiting at a low and a high intensity.

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
problem = sale(buyers["Hawkes(0.9)"])
policy = rs.fit_pooled(problem, paths=100_000, seed=seed, workers=workers)
quiet, busy = (float(policy.continuation_value(problem, 1.0, 111.0, intensities=level)) for level in (1.4, 4.0))
in_hand = problem.reward(np.array([1.0]), np.array([[111.0]]))[0]
print(f"In hand {in_hand:.1f}; waiting ≈ {quiet:.1f} in a quiet market and ≈ {busy:.1f} in a busy one")
if printed.in_paper(problem):
    assert quiet < in_hand < busy  # yes: sell in the quiet market, and wait in the busy one
