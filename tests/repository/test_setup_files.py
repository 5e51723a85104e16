"""pyproject.toml, environment.yml, constraints.txt and CITATION.cff say the same."""

import ast
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def by_name(lines):
    return {canonicalize_name(Requirement(line).name): Requirement(line).specifier for line in lines}


PROJECT = tomllib.loads(read("pyproject.toml"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


def test_the_conda_environment_has_the_same_ranges():
    *packages, pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    expected = [f"python{PROJECT['requires-python']}", "pip", *PROJECT["dependencies"], *EXTRAS["lab"]]
    assert by_name(packages) == by_name(expected)
    assert pip == {"pip": ["--editable ."]}


def test_each_dependency_is_pinned_within_its_range():
    pins = by_name(line for line in read("constraints.txt").splitlines() if not line.startswith("#"))
    for name, allowed in by_name(sum(EXTRAS.values(), PROJECT["dependencies"])).items():
        (pin,) = pins[name]
        assert pin.operator == "=="
        assert pin.version in allowed, name
    assert "://" not in read("constraints.txt")


def test_each_import_is_a_declared_dependency():
    files = [*ROOT.glob("randstop_core/**/*.py"), *ROOT.glob("notebooks/*.py")]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))]
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    tops = {module.partition(".")[0] for module in modules} - {"randstop_core", *sys.stdlib_module_names}
    distributions = packages_distributions()
    imported = {canonicalize_name(distributions[top][0]) for top in tops}
    inseparable = {"llvmlite", "ipython", "cycler", "cloudpickle"}  # from Numba, Jupyter, and so on
    assert imported <= {*by_name(PROJECT["dependencies"] + EXTRAS["dask"]), *inseparable}


def test_the_citation_has_this_version():
    assert yaml.safe_load(read("CITATION.cff"))["version"] == PROJECT["version"]


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(
    ("failing", "installs", "works"), [("nothing", 1, True), ("constraint", 2, True), ("pip", 2, False)]
)
def test_make_falls_back_to_unpinned_versions_with_a_notice(tmp_path, failing, installs, works):
    """The environment's Python is a script that notes its arguments, and fails on those with a certain word."""
    (tmp_path / "bin").mkdir()
    for name in ("python", "pip"):
        script = f'#!/bin/sh\necho "$*" >> "$0.log"\ncase "$*" in *{failing}*) exit 1;; esac\n'
        (tmp_path / "bin" / name).write_text(script, encoding="utf-8")
        (tmp_path / "bin" / name).chmod(0o755)
    command = ["make", "reproduce", f"VENV={tmp_path}", f"PYTHON={sys.executable}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    calls = (tmp_path / "bin" / "python.log").read_text(encoding="utf-8").splitlines()
    assert ["constraints.txt" in call for call in calls if "pip install" in call] == [True, False][:installs]
    assert ("NOTICE" in done.stdout) == (installs == 2)
    assert (done.returncode == 0) == (tmp_path / ".has-base").exists() == works
    assert all(call.startswith("-P ") for call in calls)  # or a random.py in the checkout would shadow Python's
