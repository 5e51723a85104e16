"""Importing, interrupting, and running on a real Dask cluster of two local processes."""

import _thread
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest
from cases import max_call

import randstop_core as rs


def test_importing_loads_nothing_heavy_and_compiles_nothing():
    code = """
import sys, numba, randstop_core
assert not {"pandas", "matplotlib", "IPython", "ipykernel", "distributed", "scipy.stats"} & set(sys.modules)
ours = [module for name, module in sys.modules.items() if name.startswith("randstop_core")]
kernels = [x for module in ours for x in vars(module).values() if numba.extending.is_jitted(x)]
assert kernels and not any(kernel.signatures for kernel in kernels)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_ctrl_c_stops_every_thread_at_its_next_step():
    calls, interrupted = [], threading.Lock()

    def rule(time, prices):
        calls.extend([1] * (len(time) > 200))  # not those of the probe
        if len(calls) > 100 and interrupted.acquire(blocking=False):
            _thread.interrupt_main()
        return np.zeros(len(time), bool)

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):  # left alone, one task would take days
        rs.duality_gap(max_call(1, rs.Poisson(5)), rs.Rule(rule), paths=1e6, inner_paths=1e8, seed=1, workers=2)
    assert threading.active_count() <= before


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def results(workers):
    problem, options = max_call(3, rs.Gated(rs.Poisson(2), 60)), {"seed": 1, "workers": workers}
    policy = rs.fit_lsmc(problem, paths=140_000, **options)
    solution = rs.solve(problem, tolerance=0.02, **options)
    return [
        rs.lower_bound(problem, policy, paths=300_000, **options),
        rs.lower_bound(problem.replace(reward=lambda time, prices: prices[:, 0]), policy, paths=140_000, **options),
        rs.duality_gap(problem, policy, paths=200, inner_paths=500, **options),
        rs.improvement_gain(problem, policy, paths=500, inner_paths=100, **options),
        solution.lower,
        solution.gap,
    ]


def test_a_cluster_gives_identical_numbers(client):
    assert results(client) == results(1)


def test_so_it_does_when_a_worker_is_killed_midway(client):
    victim = psutil.Process(next(iter(client.run(lambda: __import__("os").getpid()).values())))

    class Unlucky:
        """The client, which loses one of the test's own workers after the twelfth task has been sent."""

        nthreads, sent = client.nthreads, 0

        def submit(self, *arguments, **options):
            self.sent += 1
            if self.sent == 12:
                victim.kill()
            return client.submit(*arguments, **options)

    unlucky, options = Unlucky(), {"paths": 5_000_000, "seed": 1}
    disturbed = rs.lower_bound(max_call(5), rs.Threshold(20), workers=unlucky, **options)
    assert unlucky.sent > 30
    assert not psutil.wait_procs([victim], timeout=10)[1]
    assert disturbed == rs.lower_bound(max_call(5), rs.Threshold(20), workers=1, **options)
