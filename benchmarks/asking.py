"""Asking prices at usual and at far states, against the grid. `python benchmarks/asking.py [FIRST LAST]`.

An asking price is right if it is within three of its errors plus 0.3% of the truth, and the truth's own error. None may
be wrong without a doubt, and no usual state may be doubted. The same goes for `Policy.stops`, on offers that are 1% and
three errors to either side of the truth. The truths are kept in `build/`, so a rerun pays only for the answers.
"""

import dataclasses
import json
import logging
import math
import sys
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import integrate, interpolate

import randstop_core as rs

KINDS = ("put", "call", "offers", "flat", "offers")
STRIKE, TOLERANCE = 100.0, 0.02
RESOLUTIONS, FINE_ENOUGH = (0.25, 0.5, 1), 0.0005  # the next is tried if a truth has a larger relative error
NEGLIGIBLE = 0.01  # of the value of a unit at the start. A smaller asking price does not count as a usual one
TRUTHS = Path(__file__).parents[1] / "build" / "asking_truths.json"


@dataclass(frozen=True)
class Uniform:
    """Offers between two amounts, or between two multiples of the price if there is one."""

    low: float
    high: float

    def __call__(self, time, prices, random):
        return (self.low + (self.high - self.low) * random.uniform()) * prices.prod(axis=1)

    def mean_excess(self, asked):
        inside = np.clip(asked, self.low, self.high)
        return (self.high - inside) ** 2 / (2 * (self.high - self.low)) + np.maximum(self.low - asked, 0)


@dataclass(frozen=True)
class Exponential:
    mean: float

    def __call__(self, time, prices, random):
        return -self.mean * np.log(1 - random.uniform())

    def mean_excess(self, asked):
        return self.mean * np.exp(-np.maximum(asked, 0) / self.mean) + np.maximum(-asked, 0)


@dataclass(frozen=True)
class ShareOfPrice:
    share: float

    def __call__(self, time, prices):
        return self.share * prices[:, 0]


@dataclass(frozen=True)
class State:
    """A question, just after a buyer has come. `deviations` is how far out its price or intensity lies."""

    time: float
    price: float | None
    intensity: float | None
    rights_left: int
    deviations: float

    @property
    def arguments(self) -> dict:
        return {"time": self.time, "prices": self.price, "intensities": self.intensity, "rights_left": self.rights_left}


@dataclass(frozen=True)
class Truth:
    asking_price: float
    continuation: float
    error: float


# Drawing


def draw(number: int) -> tuple[rs.Problem, list[State]]:
    """The problem with this number and its four states: usual and early, usual and late, and the same far out."""
    generator = np.random.default_rng(number)
    problem = _problem(KINDS[number % len(KINDS)], generator)
    side = generator.choice([-1, 1])
    deviations = [*generator.uniform(-1, 1, 2), side * generator.uniform(3, 5), -side * generator.uniform(2, 5)]
    shares = generator.uniform([0.02, 0.7, 0.02, 0.7], [0.3, 0.99, 0.3, 0.99])
    return problem, [
        _state(problem, share, float(far), generator) for share, far in zip(shares, deviations, strict=True)
    ]


def _between(generator, low: float, high: float) -> float:
    return float(np.exp(generator.uniform(np.log(low), np.log(high))))


def _problem(kind: str, generator) -> rs.Problem:
    span = _between(generator, 0.5, 12)  # the horizon, or one over the discount if there is none
    buyers = _between(generator, 2, 15)
    ending = generator.choice(["plain", "discounted", "long", "endless"], p=[0.25, 0.4, 0.15, 0.2])
    discounts = {"plain": 0, "discounted": generator.uniform(0.05, 0.5), "long": generator.uniform(4, 20), "endless": 1}
    discount = float(discounts[ending]) / span
    horizon = math.inf if ending == "endless" else span
    if ending == "endless":
        buyers = min(buyers, 8)
    arrivals = _arrivals(kind, buyers, span, ending, generator)

    # Without a horizon a call is worth a finite amount, with a finite variance, only if the price grows slowly.
    spread = generator.uniform(0.15, 0.35) if ending == "endless" else generator.uniform(0.1, 0.6)
    drift = generator.uniform(-0.2, 0.15) / span
    assets = rs.GBM(STRIKE * _between(generator, 0.9, 1.1), drift, spread / math.sqrt(span))
    if kind == "offers":
        assets = None
        low = generator.uniform(0, 60)
        reward = rs.Offers(Uniform(low, low + 100) if generator.uniform() < 0.6 else Exponential(50))
        otherwise, size = generator.uniform(-30, 50), 50
    elif kind == "flat":
        reward = rs.Offers(Uniform(generator.uniform(0.75, 0.95), generator.uniform(1, 1.1)))
        otherwise, size = ShareOfPrice(generator.uniform(0.6, 0.9)), 20
    else:
        reward = rs.Put(STRIKE) if kind == "put" else rs.MaxCall(STRIKE)
        otherwise, size = generator.uniform(-3, 3), 5

    has_otherwise = ending != "endless" and generator.uniform() < (0.7 if kind == "flat" else 0.3)
    income = generator.uniform(-0.5, 0.3) * size / span if generator.uniform() < 0.3 else 0.0
    rights = 1 if generator.uniform() < 0.55 else int(generator.integers(2, 5))
    if kind in ("put", "call") and ending == "discounted" and not (income or has_otherwise):
        reward, discount = type(reward)(STRIKE, discount), 0.0  # the other spelling
    terms = {"otherwise": otherwise if has_otherwise else None, "income": income, "discount": discount}
    return rs.Problem(assets, arrivals, reward, horizon, rights=rights, **terms)


def _arrivals(kind: str, buyers: float, span: float, ending: str, generator):
    chance = generator.uniform()
    if kind == "offers" and chance < 0.5:
        children = generator.uniform(0.2, 0.6)  # of one buyer
        decay = _between(generator, 2, 10) / span
        baseline = (1 - children) * buyers / span
        return rs.Hawkes(baseline, decay, children * decay, baseline * generator.uniform(1, 2))
    if chance > 0.7 and ending != "endless":
        return rs.Bermudan(np.linspace(0, span, 2 + round(buyers))[1:])
    return rs.Poisson(buyers / span)


def _state(problem: rs.Problem, share: float, deviations: float, generator) -> State:
    span = 1 / problem.discount if problem.horizon == math.inf else problem.horizon
    when = float(share * span * (2 if problem.horizon == math.inf else 1))
    arrivals, price, intensity = problem.arrivals, None, None
    if isinstance(arrivals, rs.Bermudan):
        when = min(arrivals.dates[:-1], key=lambda date: abs(date - when))
    if problem.assets is not None:
        x0, drift, volatility = problem.assets.x0[0], problem.assets.drift[0], problem.assets.volatility[0]
        # A usual price is usual for its day. A far one is far for the whole span, as after a crash.
        spread = volatility * math.sqrt(when if abs(deviations) <= 1 else span)
        price = x0 * math.exp((drift - volatility**2 / 2) * when + deviations * spread)
    elif isinstance(arrivals, rs.Hawkes):
        fading = arrivals.decay - arrivals.excitation
        settled = arrivals.decay * arrivals.baseline / fading
        mean = settled + (arrivals.initial - settled) * math.exp(-fading * when)
        spread = arrivals.excitation * math.sqrt(settled / (2 * fading))
        deviations = deviations if abs(deviations) <= 1 else abs(deviations)  # only a burst is far
        intensity = arrivals.excitation + max(mean + deviations * spread, arrivals.baseline)
    else:
        deviations = 0.0  # time and the rights left are all that there is
    return State(when, price, intensity, int(generator.integers(1, problem.rights + 1)), deviations)


# Truths


def truth(problem: rs.Problem, state: State) -> Truth:
    """What is left of the problem in this state is a problem of the same kind, since no amount looks at the clock."""
    rest = {"horizon": problem.horizon - state.time, "rights": state.rights_left}
    if state.price is not None:
        rest["assets"] = rs.GBM(state.price, problem.assets.drift, problem.assets.volatility)
    if state.intensity is not None:
        rest["arrivals"] = dataclasses.replace(problem.arrivals, initial=state.intensity)
    if isinstance(problem.arrivals, rs.Bermudan):
        rest["arrivals"] = rs.Bermudan([date - state.time for date in problem.arrivals.dates if date > state.time])
    for resolution in RESOLUTIONS:
        values, error = _values(problem.replace(**rest), resolution)
        asked = float(values[-1] - values[-2])
        error *= 1 if state.rights_left == 1 else 2  # a difference of two values
        if error <= FINE_ENOUGH * max(abs(asked), 1e-4 * STRIKE):
            break
    quoted = math.exp(-getattr(problem.reward, "discount", 0) * state.time)  # such a reward is in the money of time 0
    return Truth(quoted * asked, quoted * float(values[-1]), quoted * error)


def _values(problem: rs.Problem, resolution: float) -> tuple[np.ndarray, float]:
    """The values with 0, 1, ... rights, and the error of the last."""
    if isinstance(problem.arrivals, rs.Hawkes):
        nodes = round(96 * math.sqrt(resolution))
        values = hawkes_values(problem, nodes)
        return values, float(abs(values[-1] - hawkes_values(problem, nodes // 2)[-1]))
    grid = rs.exact.solve_grid(problem, resolution=resolution)
    return np.append(0, grid.values), grid.error


def hawkes_values(problem: rs.Problem, nodes: int) -> np.ndarray:
    """The values with 0, 1, ... rights, for offers alone and Hawkes arrivals. This shares no code with the package.

    W is a spline in the intensity x. With s the time left, and W' the value just after an arrival has raised x,

        dW/ds = decay (baseline - x) dW/dx + x (W' + the mean excess of an offer over its asking price - W)
                + units * income - discount * W.
    """
    hawkes, offers = problem.arrivals, problem.reward.function
    highest = hawkes.initial + nodes * hawkes.excitation
    intensity = hawkes.baseline + (highest - hawkes.baseline) * np.linspace(0, 1, nodes) ** 2
    spline = interpolate.CubicSpline(intensity, np.eye(nodes))
    fading = hawkes.decay * (hawkes.baseline - intensity)[:, None] * spline(intensity, 1)
    raised = spline(np.minimum(intensity + hawkes.excitation, highest))
    units = np.arange(problem.rights + 1)

    def slope(time_left, flat):
        waiting = flat.reshape(nodes, -1)
        at_arrival = raised @ waiting
        at_arrival[:, 1:] += offers.mean_excess(np.diff(at_arrival))
        earned = units * problem.income - problem.discount * waiting
        return (fading @ waiting + intensity[:, None] * (at_arrival - waiting) + earned).ravel()

    length = min(problem.horizon, 20 / problem.discount) if problem.discount else problem.horizon
    at_horizon = np.tile(units * float(problem.otherwise or 0), nodes)
    at_start = integrate.solve_ivp(slope, (0, length), at_horizon, t_eval=[length], rtol=1e-7, atol=1e-7).y
    return spline(hawkes.initial) @ at_start.reshape(nodes, -1)


def stored_truths(problem: rs.Problem, states: list[State]) -> list[Truth]:
    """They are stored under the whole problem and state, so a change in the drawing finds none."""
    stored = json.loads(TRUTHS.read_text(encoding="utf-8")) if TRUTHS.exists() else {}
    keys = [f"{problem!r} at {state!r}" for state in states]
    if missing := [(key, state) for key, state in zip(keys, states, strict=True) if key not in stored]:
        stored |= {key: dataclasses.asdict(truth(problem, state)) for key, state in missing}
        TRUTHS.parent.mkdir(exist_ok=True)
        TRUTHS.with_suffix(".new").write_text(json.dumps(stored, indent=0), encoding="utf-8")
        TRUTHS.with_suffix(".new").replace(TRUTHS)
    return [Truth(**stored[key]) for key in keys]


# Answers


@dataclass(frozen=True)
class Outcome:
    """`asking` and each of `stops` is "right", "doubted" or "wrong"."""

    usual: bool
    answer: rs.Estimate
    asking: str
    stops: tuple[str, ...]
    continuation_error: float  # relative. NaN if the policy gave none, or warned

    @property
    def is_right(self) -> bool:
        failures = {"wrong", "doubted"} if self.usual else {"wrong"}
        return not failures & {self.asking, *self.stops}


def attempt(solution: rs.Solution, state: State, truth: Truth) -> Outcome:
    policy, problem = solution.policy, solution.policy.problem
    unit = abs(solution.lower.value) / problem.rights
    usual = abs(state.deviations) <= 1 and abs(truth.asking_price) > NEGLIGIBLE * unit
    answer = solution.asking_price(**state.arguments, workers=1)
    allowed = 3 * answer.stderr + 0.003 * abs(truth.asking_price) + truth.error
    asking = _verdict(abs(answer.value - truth.asking_price) <= allowed, bool(answer.doubt))

    margin = 0.01 * abs(truth.asking_price) + 3 * answer.stderr + truth.error
    stops = []
    for offer, given in _clear_offers(problem, state, truth.asking_price, margin):
        with _warnings() as warned:
            sells = policy.stops(problem, **state.arguments, **given)
        stops.append(_verdict(bool(sells) == (offer > truth.asking_price), bool(warned)))

    with _warnings() as warned:
        given = {"reward": truth.asking_price} if isinstance(problem.reward, rs.Offers) else {}
        fitted = policy.continuation_value(problem, **state.arguments, **given)
    error = abs(fitted - truth.continuation) / max(abs(truth.continuation), NEGLIGIBLE * unit, 1e-30)
    return Outcome(usual, answer, asking, tuple(stops), math.nan if warned else float(error))


def _verdict(is_right: bool, is_doubted: bool) -> str:
    if is_doubted:
        return "doubted"
    return "right" if is_right else "wrong"


def _clear_offers(problem: rs.Problem, state: State, asked: float, margin: float) -> list[tuple[float, dict]]:
    """Offers that leave the decision clear, each with the keyword that sets it. An option has only its own."""
    if isinstance(problem.reward, rs.Offers):
        return [(offer, {"reward": offer}) for offer in (asked - margin, asked + margin)]
    offer = float(problem.reward(state.time, [state.price]))
    return [(offer, {})] if abs(offer - asked) > margin else []


@contextmanager
def _warnings():
    """Collect what the package logs as a warning, in place of showing it."""
    records = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = records.append
    logging.getLogger("randstop").addHandler(handler)
    try:
        yield records
    finally:
        logging.getLogger("randstop").removeHandler(handler)


def summarise(outcomes: list[Outcome]) -> None:
    for name, usual in (("usual", True), ("other", False)):
        some = [outcome for outcome in outcomes if outcome.usual == usual]
        asking = Counter(outcome.asking for outcome in some)
        stops = Counter(verdict for outcome in some for verdict in outcome.stops)
        print(f"{len(some)} {name} states")
        for question, counts in (("asking_price", asking), ("stops", stops)):
            print(f"  {question}: {counts['right']} right, {counts['doubted']} doubted, {counts['wrong']} wrong")
        if errors := [outcome.continuation_error for outcome in some if not math.isnan(outcome.continuation_error)]:
            median, high, worst = np.quantile(errors, [0.5, 0.95, 1])
            print(
                f"  continuation_value: {len(errors)} given, with a median error of {median:.2%}, 95% within "
                f"{high:.2%}, and the worst {worst:.2%}"
            )


def main(first: int = 0, last: int = 200) -> None:
    outcomes = []
    for number in range(first, last):
        with _warnings():
            problem, states = draw(number)
            truths = stored_truths(problem, states)
            start = time.perf_counter()
            solution = rs.solve(problem, tolerance=TOLERANCE, seed=1, workers=1)
            answered = [attempt(solution, state, known) for state, known in zip(states, truths, strict=True)]
        outcomes += answered
        mark = "ok    " if all(outcome.is_right for outcome in answered) else "WRONG "
        verdicts = ", ".join(outcome.asking for outcome in answered)
        print(f"{mark}{number}: {verdicts}, {time.perf_counter() - start:.1f} s", flush=True)
        if mark.startswith("WRONG"):
            print(f"      {problem}")
        for state, known, outcome in zip(states, truths, answered, strict=True):
            if not outcome.is_right:
                print(f"      {state}\n        {known}\n        {outcome}")
    summarise(outcomes)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
