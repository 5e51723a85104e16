"""Whether the errors of `what_if` and `sensitivities` match their spread over seeds, and how close the call's
derivatives come. `python benchmarks/variations.py [SEEDS [NAME ...]]`.

The spread must be between 0.6 and 1.4 times the stated error: with 16 seeds it is itself only known to 18%. The values
are those of tests/reference/README.md.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
import problems
from cases import report

import randstop_core as rs

PATHS = 12_000  # few paths bring small fits, whose noise then counts the most
DERIVATIVES = {"x0": 0.3723, "volatility": 41.92, "rate": 1.946, "horizon": 1.044}
SECOND_BY_X0 = 0.01604

Estimates = dict[str, tuple[float, float, float | None]]  # each with its stated error, and the true value if known


def call(x0: float = 100, volatility: float = 0.2, rate: float = 1, horizon: float = 3) -> rs.Problem:
    return rs.Problem(rs.GBM(x0, -0.05, volatility), rs.Poisson(rate), rs.MaxCall(100), horizon, discount=0.05)


def of_the_call(parameters: dict[str, float], **options: int) -> Estimates:
    table = rs.sensitivities(call, parameters, workers=1, **options)
    first = {f"by {row.Index}": (row.derivative, row.stderr, DERIVATIVES[row.Index]) for row in table.itertuples()}
    return first | {"twice by x0": (*table.loc["x0", ["second", "second_stderr"]], SECOND_BY_X0)}


def of_two(first: object, second: object, value: float, difference: float | None, seed: int) -> Estimates:
    before, after = rs.what_if({"before": first, "after": second}, paths=PATHS, seed=seed, workers=1).itertuples()
    return {
        "value": (before.value, before.stderr, value),
        "difference": (after.difference, after.difference_stderr, difference),
    }


FLAT, PLANT = problems.sale_of_a_flat(), problems.plant()
CASES: dict[str, Callable[[int], Estimates]] = {
    "call": lambda seed: of_the_call({"x0": 100, "rate": 1}, paths=PATHS, seed=seed),
    "agent": lambda seed: of_two(FLAT, FLAT.replace(arrivals=rs.Poisson(3), income=-1_100), 300_385, 428, seed),
    "plant": lambda seed: of_two(PLANT, PLANT.replace(arrivals=rs.Poisson(6)), 53.90, None, seed),
}


def accuracy() -> None:
    rs.what_if({"compile the kernels": call()}, paths=1_000, seed=1)
    began = time.process_time()
    estimates = of_the_call({"x0": 100, "volatility": 0.2, "rate": 1, "horizon": 3}, seed=1)
    seconds = time.process_time() - began
    report(seconds < 30, f"the call's derivatives by four parameters: {seconds:.0f} s on one core")
    for name, (value, error, exact) in estimates.items():
        off = value / exact - 1
        report(abs(off) < 0.01 and error < 0.02 * exact, f"  {name}: {value:.5g} ± {error:.2g}, off by {off:+.2%}")


def spread(case: str, seeds: int) -> None:
    began = time.process_time()
    runs = [CASES[case](seed) for seed in range(seeds)]
    report(None, f"{case}: {seeds} seeds, {time.process_time() - began:.0f} s")
    for name, (*_, exact) in runs[0].items():
        values, errors = np.array([run[name][:2] for run in runs]).T
        stated = np.sqrt(np.mean(errors**2))
        ratio = values.std(ddof=1) / stated
        text = f"  {name}: the spread is {ratio:.2f} times the stated error of {stated:.2g}"
        if exact is not None:
            text += f", and the mean is {(values.mean() - exact) / stated:+.2f} such errors from the true value"
        report(0.6 < ratio < 1.4, text)


if __name__ == "__main__":
    for name in sys.argv[2:] or ["accuracy", *CASES]:
        if name == "accuracy":
            accuracy()
        else:
            spread(name, int(sys.argv[1]) if sys.argv[1:] else 16)
