# %% [markdown]
# # A problem with an exact answer
#
# Section 5.1 of the paper: Figure 1 and Table 1.
#
# Before trusting a simulation method, try it on a problem whose answer is known. You will learn
#
# - why this problem's optimal rule looks only at the clock, and how to compute its value from one integral;
# - how close least-squares Monte Carlo (LSMC) and the dual bound come to that value.
#
# [The algorithms](04_algorithms.ipynb) explains both methods. Change any number below and run all cells again: the
# results go to `build/interactive`, and a row is compared with the paper only while its problem is the paper's.

# %% tags=["parameters"]
budget = "quick"  # or "paper"
seed = 1
out = None  # the output folder; None is build/interactive
workers = None  # None is all cores
only = None  # a list of outputs, such as ["table_01"]; None is all
scheduler = None  # the address of a Dask scheduler
fresh = False  # True ignores the results that earlier runs have kept

# %%
import math

import matplotlib.pyplot as plt
import numpy as np
from scipy import integrate, special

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
# Opportunities arrive as a Poisson process $N$ with rate $\lambda$. Between them the price is a geometric Brownian
# motion, and each one multiplies it by $1 + j$:
#
# $$
# X_t = X_0 \exp\left(\left(\mu - \tfrac12 \sigma^2\right) t + \sigma W_t\right) (1 + j)^{N_t}.
# $$
#
# You may stop at one of the first $K$ arrivals before the horizon $T$, and then receive $X_t^\eta$. Time zero is not an
# opportunity. With $j < 0$, think of a seller whose asset loses some of its appeal with each buyer who inspects it.


# %%
def benchmark(jump, opportunities, mu, rate, horizon):
    return rs.Problem(
        assets=rs.GBM(x0=1, drift=mu, volatility=0.2, jumps=rs.FixedJumpAtArrival(size=jump)),
        arrivals=rs.Poisson(rate=rate),
        reward=rs.Power(exponent=2),
        horizon=horizon,
        opportunities=None if opportunities == math.inf else opportunities,
    )


labels = ["jump", "opportunities", "mu", "rate", "horizon"]
cases = [
    (-0.05, 1, 0.2, 1, 3),
    (-0.05, 3, 0.2, 1, 3),
    (-0.05, math.inf, 0.2, 1, 3),
    (-0.05, math.inf, 0.2, 1, 1),
    (-0.05, math.inf, 0.5, 2, 3),
    (0, math.inf, 0.2, 1, 3),
]
problems = {case: benchmark(*case) for case in cases}

# %% [markdown]
# ## Figure 1: only the clock matters
#
# Doubling the price multiplies every future reward by $2^\eta$. So the value of waiting, $C$, is the reward in hand
# times a ratio $c_K(s)$ that depends only on the time left $s$ and the number $K$ of arrivals left. Stop when the ratio
# is at most one. The value at an opportunity, over the reward in hand, is $Y / X^\eta = \max(1, c_K(s))$.

# %%
if study.wants("figure_01"):
    figure, (whole, detail) = plt.subplots(1, 2, figsize=(9, 4.2))
    for number, ((jump, limit, mu, rate, horizon), problem) in enumerate(problems.items(), start=1):
        exact = rs.exact.closed_form(problem)
        time_left = np.linspace(0, problem.horizon, 301)
        ratio = exact.continuation_ratio(time_left)
        name = f"{number}:  j = {jump}, K = {limit}, μ = {mu}, λ = {rate}, T = {horizon}".replace("inf", "∞")
        for ax in (whole, detail):
            (line,) = ax.plot(time_left, np.maximum(1, ratio), label=name)
            faint = {"color": line.get_color(), "linestyle": "-", "alpha": 0.3}
            ax.plot(time_left[ratio <= 1], ratio[ratio <= 1], **faint)
            if exact.critical_time_left <= problem.horizon:
                ax.plot(exact.critical_time_left, 1, "o", color="black", markerfacecolor="white", zorder=3)
        detail.annotate(
            number, (problem.horizon, ratio[-1]), xytext=(4, (-1) ** (number + 1) * 4 - 4), textcoords="offset points"
        )
    whole.set(xlabel="time left", ylabel=r"$Y / X^\eta$   (faint, below one: $C / X^\eta$)", title="All cases")
    detail.set(xlabel="time left", ylim=(0.5, 2.05), title="Detail, with a circle at $T - t^*$")
    whole.legend(loc="upper left")
    study.figure("figure_01", figure, title="Figure 1: The value of an opportunity over the reward in hand")
    plt.show()

# %% [markdown]
# Left of its circle a curve is flat: so little time remains that you take the first opportunity. Right of it, you wait.
# Cases 1 to 3 differ only in $K$ and share one circle, because at that point you will take the next arrival anyway.
# Case 4 is case 3 with a horizon of one year, which ends before the circle. Its value at time zero is the end of its
# faint line, below one, since there may be no opportunity at all.
#
# ## Where the formula comes from
#
# The next arrival comes after a wait $u$ with density $\lambda e^{-\lambda u}$. By then the reward has grown on
# average, and it jumps. Together these give the weight $\psi e^{\xi u}$, with
#
# $$
# \xi = \mu \eta + \tfrac12 \sigma^2 \eta (\eta - 1) - \lambda, \qquad \psi = \lambda (1 + j)^\eta .
# $$
#
# At that arrival you take the better of stopping and waiting, so
#
# $$
# c_K(s) = \psi \int_0^s e^{\xi u} \max\left(1, c_{K-1}(s - u)\right) du, \qquad c_0 = 0 .
# $$
#
# The paper's appendix solves this for $f_K(s) = e^{-\xi s} c_K(s)$, which turns each step into a running integral. We
# can do the same with the trapezoidal rule, and compare with the formula of Theorem 17.


# %%
def by_recursion(problem, arrivals):
    exact = rs.exact.closed_form(problem)  # only for its two rates
    s = np.linspace(0, problem.horizon, 20_001)
    f = np.zeros_like(s)
    for _ in range(arrivals):
        f = exact.psi * integrate.cumulative_trapezoid(np.maximum(np.exp(-exact.xi * s), f), s, initial=0)
    return problem.assets.x0[0] ** problem.reward.exponent * np.exp(exact.xi * s[-1]) * f[-1]


for limit in (1, 2, 3, 5, math.inf):
    problem = benchmark(-0.05, limit, 0.2, 1, 3)
    integrated, formula = by_recursion(problem, min(limit, 100)), rs.exact.closed_form(problem).value
    print(f"K = {limit:>3}:  recursion {integrated:.5f},  closed form {formula:.5f}")
    assert math.isclose(integrated, formula, rel_tol=1e-5)

# %% [markdown]
# Setting $c_1(s) = \psi (e^{\xi s} - 1) / \xi$ equal to one gives the circle: $T - t^* = \ln(1 + \xi / \psi) / \xi$.
#
# **A note on Theorem 17.** It is stated for $\xi > 0$, while every row of Table 1 has $\xi < 0$. What the proof needs
# is that the circle exists, which is $\xi + \psi > 0$, and under that condition the formulas hold as printed. Two cases
# take some care on a computer. At $\xi = 0$ they are to be read as limits. For $\xi > 0$ the lower incomplete gamma
# function has a negative argument, for which SciPy's `gammainc` gives NaN. `rs.exact.closed_form` covers all of these:

# %%
paper_cases = [rs.exact.closed_form(row.problem) for row in printed.rows("table_01")]
print("ξ in Table 1:", ", ".join(f"{case.xi:.2f}" for case in paper_cases))
assert all(case.xi < 0 < case.xi + case.psi for case in paper_cases)
assert [round(case.value, 5) for case in paper_cases] == [row.values["true"] for row in printed.rows("table_01")]
assert np.isnan(special.gammainc(3, -0.5))

for mu in (0.0, 0.2, 0.48, 0.7):
    problem = benchmark(-0.05, 3, mu, 1, 3)
    exact, integrated = rs.exact.closed_form(problem), by_recursion(problem, 3)
    rates = f"ξ = {exact.xi:z5.2f}, ξ + ψ = {exact.xi + exact.psi:z5.2f}"
    print(f"{rates}:  recursion {integrated:8.5f},  closed form {exact.value:8.5f}")
    assert math.isclose(integrated, exact.value, rel_tol=1e-5)

# %% [markdown]
# ## Table 1: the methods against the truth
#
# Each row cuts an unlimited problem off at $K'$ opportunities (Section 4.1), fits a policy by LSMC on cubic polynomials
# in time and price, and values it on fresh paths. That is a lower bound. Adding the duality gap gives an upper bound.
#
# `run(method, ...)` is `method(..., seed=seed, workers=workers)`, with the result kept on disk so that a second run is
# instant. `size` holds the path counts of the budget.


# %%
def against_the_truth(problem):
    true = rs.exact.closed_form(problem).value
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    policy = run(rs.fit_lsmc, problem, paths=size.training_paths, basis=rs.Polynomial(degree=3))
    lower = run(rs.lower_bound, problem, policy, paths=size.pricing_paths)
    gap = run(rs.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)
    return {"true": true, "lsmc": lower, "dual": lower + gap, "dual_se": gap.stderr}


table_01 = study.table("table_01", labels, problems, against_the_truth)
table_01

# %%
if table_01:
    series = {"LSMC": table_01.percent_above("true", "lsmc"), "dual": table_01.percent_above("true", "dual")}
    ax = plots.bounds(plt.subplots()[1], range(1, len(table_01) + 1), series)
    ax.axhline(0, color="0.4", linewidth=1)
    ax.set(
        xlabel="case", ylabel="% above the true value, with 95% interval", title="Both bounds are close to the truth"
    )
    plt.show()

if table_01.as_printed:
    for row in table_01:
        assert row["lsmc"].value - 4 * row["lsmc"].stderr <= row["true"]
        assert row["true"] <= row["dual"].value + 4 * row["dual"].stderr + size.truncation_error
        assert row["dual"].value - row["lsmc"].value <= 0.005 * row["true"] + 4 * row["dual_se"]

# %% [markdown]
# The true value lies between the bounds, up to their sampling error, and the gap is under half a percent. The two move
# together because the upper bound is the lower bound plus the gap. A "lower" bound can therefore lie above the truth,
# as the paper's does in case 5: it is the mean of the estimate that is low, and not each draw.
#
# ## Exercises
#
# **1.** For $j = -0.05$ and $\lambda = 1$, below which growth rate $\mu$ is it always best to take the first
# opportunity? Check that the value there does not depend on $K$.

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
model = benchmark(-0.05, 1, 0.2, 1, 3)
rates = rs.exact.closed_form(model)
critical = 0.2 - (rates.xi + rates.psi) / model.reward.exponent  # where ξ + ψ, which is linear in μ, is zero
one, many = (rs.exact.closed_form(benchmark(-0.05, limit, critical - 1e-3, 1, 3)) for limit in (1, math.inf))
print(f"μ = {critical:.5f}; just below it the value is {one.value:.5f} for K = 1 and {many.value:.5f} for K = ∞")
assert many.critical_time_left == math.inf and math.isclose(one.value, many.value)

# %% [markdown]
# **2.** Write the optimal rule for case 3 as an `rs.Rule`, which takes a function of time and prices, and value it with
# `rs.lower_bound`. What do you lose by taking the first opportunity instead?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
problem = benchmark(-0.05, math.inf, 0.2, 1, 3)
exact = rs.exact.closed_form(problem)
by_the_clock = rs.Rule(lambda time, prices: problem.horizon - time <= exact.critical_time_left)
best = rs.lower_bound(problem, by_the_clock, paths=100_000, seed=seed, workers=workers)
hasty = rs.lower_bound(problem, rs.Threshold(0), paths=100_000, seed=seed, workers=workers)
print(f"by the clock       {best}\nfirst opportunity  {hasty}")
assert abs(best.value - exact.value) <= 4 * best.stderr
assert abs(hasty.value - rs.exact.closed_form(problem.replace(opportunities=1)).value) <= 4 * hasty.stderr

# %% [markdown]
# **3.** Which $K'$ does `rs.truncate` choose for case 3 with an error of 0.001? How much does that cut really cost?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
problem = benchmark(-0.05, math.inf, 0.2, 1, 3)
truncated = rs.truncate(problem, absolute_tolerance=0.001, seed=seed, workers=workers)
loss = rs.exact.closed_form(problem).value - rs.exact.closed_form(truncated).value
print(f"K' = {truncated.opportunities}, which costs ≈ {loss:.1e}")
# Far less than allowed: the bound charges the whole of any later reward, not just its excess over the one in hand.
assert -1e-12 <= loss <= 0.001
