"""The package as a stranger gets it, in a clean environment: with the newest, the pinned and the lowest versions."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from randstop_core.companion.places.catalog import NOTEBOOKS

ROOT = Path(__file__).parents[1]
SHIPPED = "randstop_core/companion/shipped/"
DEPENDENCIES = ("--requirement", "pyproject.toml")


def run(*command, **options):
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout
    return done.stdout


def find_python(version):
    """An interpreter of that version from the path or from pyenv, or None."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    check = f"import sys; sys.exit(not sys.version.startswith('{version}.'))"
    for path in (sys.executable, shutil.which(f"python{version}"), *pyenv.glob(f"versions/{version}.*/bin/python")):
        if path and subprocess.run([path, "-c", check], capture_output=True).returncode == 0:
            return path
    return None


def environment(folder, python, *dependencies):
    """Returns its interpreter. uv installs the dependencies, in a fraction of pip's time."""
    run(python, "-m", "venv", "--without-pip", folder / "env")
    python = folder / "env" / "bin" / "python"
    run(sys.executable, "-m", "uv", "pip", "install", "--native-tls", "--python", python, *dependencies, cwd=ROOT)
    return python


def install(python, requirement):
    """pip installs the package, and must find its dependencies met. Returns the path of the `randstop` command."""
    run(sys.executable, "-m", "pip", "--python", python, "install", "--quiet", requirement)
    return python.with_name("randstop")


def first_results(command, folder):
    """Figure 1 and Table 1, which take a notebook through Numba, SciPy and Matplotlib. Returns their provenance."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    assert " 0 differs" in run(command, "reproduce", "--only", "figure_01", "table_01", cwd=folder, env=variables)
    return json.loads((folder / "build/quick/tables/provenance.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_ships_the_committed_files_and_no_others(wheel):
    pages = [f"docs/{name}.md" for name in ("primer", "own-models", "differences", "studies")]
    tracked = run("git", "ls-files", "randstop_core", "notebooks", "tables", "figures", *pages, cwd=ROOT).splitlines()
    with zipfile.ZipFile(wheel) as archive:
        packed = [name for name in archive.namelist() if ".dist-info/" not in name]
    assert sorted(packed) == sorted(name if name.startswith("randstop_core") else SHIPPED + name for name in tracked)
    assert {SHIPPED + "tables/table_13.csv", "randstop_core/companion/printed/table_13.csv"} <= set(packed)


def test_a_read_only_install_of_the_wheel_reproduces_the_paper(wheel, tmp_path, obeying_permissions):
    locked, work = tmp_path / "program files é", tmp_path / "my work é"
    work.mkdir()
    command = install(
        environment(locked, sys.executable, "--compile-bytecode", "--link-mode=copy", *DEPENDENCIES), wheel
    )
    run("chmod", "-R", "a-w", locked)
    # With this home, Numba has nowhere to keep what it compiles.
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "NUMBA_", "PYTHON"))}
    options = {"cwd": work, "env": variables | {"HOME": str(locked)}}

    assert re.fullmatch(r"randstop \d\S+\n", run(command, "--version", **options))
    assert "reproduce" in run(command.with_name("python"), "-m", "randstop_core", "--help", **options)
    run(command, "notebooks", "class", **options)
    assert len(list((work / "class").glob("*.*"))) == 2 * len(NOTEBOOKS) and (work / "class/docs/primer.md").is_file()

    assert " 0 differs" in run(*obeying_permissions, command, "reproduce", "--only", "table_01", **options)
    assert not list(locked.rglob("*.nbi"))

    options["env"]["NUMBA_CACHE_DIR"] = str(tmp_path / "numba")  # or each of the notebooks would compile afresh
    assert "Verdicts on the 438 printed values" in run(*obeying_permissions, command, "reproduce", **options)
    out = work / "build" / "quick"
    assert len(list(out.glob("tables/table_??.csv"))) == len(list(out.glob("tables/table_??.tex"))) == 13
    assert (out / "figures" / "figure_01.pdf").is_file()
    assert len(list(out.glob("executed/*.ipynb"))) == len(NOTEBOOKS)
    assert "committed (full budget)" in (out / "executed" / "06_max_call.ipynb").read_text(encoding="utf-8")

    # A study of one's own, on the kernels that were just compiled.
    run(*obeying_permissions, command, "new", "mine.py", **options)
    run(*obeying_permissions, command, "reproduce", "mine.py", **options)
    own = work / "build" / "mine" / "quick"
    origins = json.loads((own / "tables" / "provenance.json").read_text(encoding="utf-8"))
    assert origins["outputs"]["values"]["study"]["file"] == "../../../mine.py" and not origins["stale"]
    assert all((own / file).is_file() for file in ("tables/values.csv", "tables/values.tex", "figures/values.pdf"))


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    """One install serves two checks: it comes from git, and has the pins on Python 3.13 where there is one."""
    folder = tmp_path_factory.mktemp("git")
    python = environment(
        folder, find_python("3.13") or sys.executable, "--constraint", "constraints.txt", *DEPENDENCIES
    )
    return first_results(install(python, f"git+{ROOT.as_uri()}"), folder)


def test_an_install_from_git_knows_its_commit(from_git):
    commit = run("git", "rev-parse", "HEAD", cwd=ROOT).strip()
    assert from_git["commit"] == from_git["outputs"]["table_01"]["commit"] == commit


def test_python_3_13_works(from_git):
    if not find_python("3.13"):
        pytest.skip("Python 3.13 is not checked: this machine has none.")
    assert from_git["versions"]["python"].startswith("3.13.")


def test_the_lowest_declared_versions_work(wheel, tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    oldest = project["requires-python"].removeprefix(">=")
    python = find_python(oldest) or pytest.skip(
        f"The lowest versions are not checked: this machine has no Python {oldest}."
    )
    python = environment(tmp_path, python, "--resolution", "lowest-direct", *DEPENDENCIES)
    versions = first_results(install(python, wheel), tmp_path)["versions"]
    lowest = dict(line.split(">=") for line in project["dependencies"])
    assert all(
        versions[name].startswith(lowest[name]) for name in ("numba", "numpy", "scipy", "matplotlib", "papermill")
    )
