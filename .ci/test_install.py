"""The package as a stranger gets it: in a clean environment outside the checkout, with the newest dependencies."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from randstop_core.companion.places.catalog import NOTEBOOKS

ROOT = Path(__file__).parents[1]
SHIPPED = "randstop_core/companion/shipped/"


def run(*command, **options):
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout
    return done.stdout


def install(folder, requirement):
    """Returns the path of the `randstop` command."""
    run(sys.executable, "-m", "venv", folder / "env")
    run(folder / "env" / "bin" / "python", "-m", "pip", "install", "--quiet", requirement)
    return folder / "env" / "bin" / "randstop"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_ships_the_committed_files_and_no_others(wheel):
    tracked = run("git", "ls-files", "randstop_core", "notebooks", "tables", "figures", cwd=ROOT).splitlines()
    with zipfile.ZipFile(wheel) as archive:
        packed = [name for name in archive.namelist() if ".dist-info/" not in name]
    assert sorted(packed) == sorted(name if name.startswith("randstop_core") else SHIPPED + name for name in tracked)
    assert {SHIPPED + "tables/table_13.csv", "randstop_core/companion/printed/table_13.csv"} <= set(packed)


def test_a_read_only_install_of_the_wheel_reproduces_the_paper(wheel, tmp_path, obeying_permissions):
    locked, work = tmp_path / "program files é", tmp_path / "my work é"
    work.mkdir()
    command = install(locked, wheel)
    run("chmod", "-R", "a-w", locked)
    # With this home, Numba has nowhere to keep what it compiles.
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "NUMBA_", "PYTHON"))}
    options = {"cwd": work, "env": variables | {"HOME": str(locked)}}

    assert re.fullmatch(r"randstop \d\S+\n", run(command, "--version", **options))
    assert "reproduce" in run(command.with_name("python"), "-m", "randstop_core", "--help", **options)
    run(command, "notebooks", "class", **options)
    assert len(list((work / "class").iterdir())) == 2 * len(NOTEBOOKS)

    assert " 0 differs" in run(*obeying_permissions, command, "reproduce", "--only", "table_01", **options)
    assert not list(locked.rglob("*.nbi"))

    options["env"]["NUMBA_CACHE_DIR"] = str(tmp_path / "numba")  # or each of the notebooks would compile afresh
    assert "Verdicts on the 438 printed values" in run(*obeying_permissions, command, "reproduce", **options)
    out = work / "build" / "quick"
    assert len(list(out.glob("tables/table_??.csv"))) == len(list(out.glob("tables/table_??.tex"))) == 13
    assert (out / "figures" / "figure_01.pdf").is_file()
    assert len(list(out.glob("executed/*.ipynb"))) == len(NOTEBOOKS)
    assert "committed (full budget)" in (out / "executed" / "06_max_call.ipynb").read_text(encoding="utf-8")


def test_an_install_from_git_knows_its_commit(tmp_path):
    command = install(tmp_path, f"git+{ROOT.as_uri()}")
    run(command, "reproduce", "--only", "table_01", cwd=tmp_path)
    provenance = json.loads((tmp_path / "build/quick/tables/provenance.json").read_text(encoding="utf-8"))
    assert provenance["commit"] == run("git", "rev-parse", "HEAD", cwd=ROOT).strip()
