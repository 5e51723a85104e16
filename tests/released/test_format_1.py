"""Programs written against commit ba90dbf still run, and what they stored still opens. store.py made format_1."""

import gzip
import importlib
import json
import pickle
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import assert_near

import randstop_core as rs
from randstop_core import moved
from randstop_core.companion import cli

STORED = Path(__file__).with_name("format_1")
CASES = pickle.loads(gzip.decompress((STORED / "objects.pickle.gz").read_bytes()))
# What the docs, the API reference, the notebooks and the Makefile named.
NAMED = [
    "companion.budgets.BUDGETS",
    "companion.cli.main",
    "companion.printed.rows",
    "companion.publish.publish",
    "companion.refresh.refresh",
    "companion.study.Study",
    "exact.offer_chain",
    "methods.lsmc.LSMCPolicy",
    "methods.policies.RegressionPolicy",
    "methods.risks.Risks",
    "methods.states.SamplePaths",
    "methods.statistics.ExerciseStatistics",
    "plots.paths",
]


@pytest.mark.parametrize("name", NAMED)
def test_a_named_path_imports(name):
    assert pkgutil.resolve_name(f"randstop_core.{name}")


def test_an_old_path_gives_the_very_module():
    assert all(importlib.import_module(old) is importlib.import_module(new) for old, new in moved.MOVED.items())
    assert isinstance(rs.sample_paths(CASES["put"]["problem"], seed=1), rs.methods.states.SamplePaths)


def test_an_old_path_runs_as_a_command():
    assert b"DIR" in subprocess.check_output([sys.executable, "-m", "randstop_core.companion.publish", "--help"])


@pytest.mark.parametrize("name", CASES)
def test_stored_policies_decide_as_they_did(name):
    case = CASES[name]
    problem, states = case["problem"], case["states"]
    assert (case["solution"].interval, case["solution"].converged) == (case["interval"], case["converged"])
    assert "95% interval" in repr(case["solution"]) and repr(problem) == repr(problem.replace())
    for kind, policy in case["policies"].items():
        then = case["answers"][kind]
        assert policy.stops(problem, **states).tolist() == then["stops"], kind
        if "waiting" in then:
            waiting = policy.continuation_value(problem, **states)[case["paying"]]
            np.testing.assert_allclose(waiting, then["waiting"], rtol=1e-3, atol=1e-3)  # single precision
        assert_near(rs.lower_bound(problem, policy, paths=20_000, seed=3), then["value"][0])


def test_a_stored_folder_can_be_run_into_again(tmp_path):
    out = shutil.copytree(STORED / "out", tmp_path / "out")
    assert cli.main(["reproduce", "--only", "table_01", "--out", str(out)]) == 0
    assert "table_01" in json.loads((out / "tables" / "provenance.json").read_text(encoding="utf-8"))["outputs"]
    for kept in ("tables/table_10.csv", "tables/table_10.tex", "records/table_10.json"):
        assert (out / kept).read_bytes() == (STORED / "out" / kept).read_bytes()
