"""Programs written against each release still run, and what they stored still opens. store.py made the folders."""

import gzip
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
from randstop_core.companion import cli

FORMATS = [Path(__file__).with_name(f"format_{number}") for number in (1, 2, 3)]
CASES = {
    f"{folder.name} {name}": case
    for folder in FORMATS
    for name, case in pickle.loads(gzip.decompress((folder / "objects.pickle.gz").read_bytes())).items()
}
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
    "simulation.states.SamplePaths",
    "solver.extended.lower_bound",
    "solver.pooled.PooledPolicy",
    "solver.solution.Solution",
]


@pytest.mark.parametrize("name", NAMED)
def test_a_named_path_imports(name):
    assert pkgutil.resolve_name(f"randstop_core.{name}")


def test_an_old_path_is_an_attribute_of_the_package():
    program = "import randstop_core as rs; print(rs.methods.states.SamplePaths.__module__)"  # with no import of its own
    assert (
        subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "randstop_core.simulation.states"
    )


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
            paying = {name: np.array(values)[case["paying"]] for name, values in states.items()}
            waiting = policy.continuation_value(problem, **paying)
            np.testing.assert_allclose(waiting, then["waiting"], rtol=1e-3, atol=1e-3)  # single precision
        assert_near(rs.lower_bound(problem, policy, paths=20_000, seed=3), then["value"][0])


def test_stored_records_and_fits_open_whole():
    then = pickle.loads(gzip.decompress((FORMATS[2] / "records.pickle.gz").read_bytes()))
    records, problem, rule = then["records"], then["problem"], rs.Threshold(130)
    for name, fit in then["fits"].items():
        np.testing.assert_equal(fit.parameters.to_dict(), then["parameters"][name])
        assert repr(fit)
    for column, values in rs.outcomes(problem, rule, on=records).items():
        np.testing.assert_allclose(values, then["replayed"][column], rtol=1e-6)
    assert_near(rs.lower_bound(problem, rule, paths=20_000, seed=3), then["value"][0])
    assert rs.fit_arrivals(records, kind=rs.Poisson).model == then["fits"]["Poisson"].model
    assert len(records.resample(1).periods) == len(records.periods)


@pytest.mark.parametrize("stored", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_folder_can_be_run_into_again(stored, tmp_path):
    out = shutil.copytree(stored / "out", tmp_path / "out")
    assert cli.main(["reproduce", "--only", "table_01", "--out", str(out)]) == 0
    assert "table_01" in json.loads((out / "tables" / "provenance.json").read_text(encoding="utf-8"))["outputs"]
    for kept in ("tables/table_10.csv", "tables/table_10.tex", "records/table_10.json"):
        assert (out / kept).read_bytes() == (stored / "out" / kept).read_bytes()
