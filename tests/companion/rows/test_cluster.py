"""A real Dask scheduler on this machine, with no worker or with one that has other source."""

import os
import shutil
import subprocess
import sys
import time
import warnings

import pytest

import randstop_core as rs
from randstop_core.companion import cli, printed
from randstop_core.companion.rows import cluster
from randstop_core.engine import source

distributed = pytest.importorskip("distributed")
PROBLEM = printed.rows("table_10")[0].problem
LOCAL = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}


@pytest.fixture
def empty():
    with distributed.LocalCluster(n_workers=0, **LOCAL) as local:
        yield local


def test_a_worker_with_other_source_is_refused_whenever_it_joins(empty, tmp_path, capsys):
    package = shutil.copytree(source.PACKAGE, tmp_path / "randstop_core", ignore=shutil.ignore_patterns("*.nb?"))
    with (package / "models" / "rewards.py").open("a", encoding="utf-8") as file:
        file.write("EDITED = True\n")
    command = [sys.executable, "-m", "distributed.cli.dask_worker", empty.scheduler_address, "--host", "127.0.0.1"]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}, "stderr": subprocess.DEVNULL}

    with cluster.connect(empty.scheduler_address) as client:  # before the worker is there
        worker = subprocess.Popen([*command, "--no-nanny", "--no-dashboard"], **options)
        try:
            client.wait_for_workers(1, timeout=300)
            with pytest.raises(ValueError, match="has other randstop source"):
                rs.lower_bound(PROBLEM, rs.Threshold(0), paths=100, seed=1, workers=client)
            arguments = ["--only", "table_01", "--out", str(tmp_path / "out"), "--scheduler", empty.scheduler_address]
            assert cli.main(["reproduce", *arguments]) == cli.MISUSED
            assert f"The worker {next(iter(client.nthreads()))} cannot be used" in capsys.readouterr().err
            assert not (tmp_path / "out").exists()
        finally:
            worker.kill()
            worker.wait()


def test_a_worker_with_another_numpy_is_refused(empty, monkeypatch):
    monkeypatch.setattr(distributed.Client, "run", lambda *_, **__: {"tcp://old": "numpy 1.0, scipy 1.0, numba 0.1"})
    with pytest.raises(ValueError, match="tcp://old has numpy 1.0.*Install numpy"):
        cluster.connect(empty.scheduler_address)


def test_the_terminal_is_told_each_time_that_the_workers_run_out(empty, capsys, monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_BETWEEN_LOOKS", 0.01)
    looks = iter([{}, {}, {"worker": 1}, {}, {}])
    monkeypatch.setattr(distributed.Client, "nthreads", lambda _: next(looks, {"worker": 1}))
    with cluster.watching(empty.scheduler_address):
        for _ in range(6000):
            if not looks.__length_hint__():
                break
            time.sleep(0.01)
    assert capsys.readouterr().err.count(f"Waiting for one: start it with `dask worker {empty.scheduler_address}`") == 2


def test_a_call_says_that_it_waits_for_a_worker_and_goes_on_when_one_comes(empty, monkeypatch):
    said = []

    def start_a_worker(message, *_, **__):
        if "has no workers" in str(message):
            said.append(message)
            empty.scale(1)

    monkeypatch.setattr(warnings, "showwarning", start_a_worker)
    with distributed.Client(empty, set_as_default=False) as client:
        late = rs.lower_bound(PROBLEM, rs.Threshold(0), paths=100, seed=1, workers=client)
    assert len(said) == 1 and late == rs.lower_bound(PROBLEM, rs.Threshold(0), paths=100, seed=1, workers=1)
