"""Numba's cache must notice an edit to anything that a kernel can freeze."""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import types

import numba
import pytest

from randstop_core.engine import compiler, source

PROBE = """
from randstop_core.engine.compiler import kernel
from randstop_core.{home} import FROZEN


@kernel
def frozen():
    return FROZEN
"""
READ = """
from randstop_core.engine import probe as low
from randstop_core.solver import probe as high
print([(probe.frozen(), sum(probe.frozen.stats.cache_hits.values())) for probe in (low, high)])
"""


def test_a_constant_from_another_file_is_not_kept_after_an_edit(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    package = shutil.copytree(source.PACKAGE, tmp_path / "randstop_core", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "engine" / "probe.py").write_text(PROBE.format(home="engine.paths"), encoding="utf-8")
    (package / "solver" / "probe.py").write_text(PROBE.format(home="problem"), encoding="utf-8")

    def values_and_cache_hits(constants):
        for name, value in constants.items():
            with (package / name).open("a", encoding="utf-8") as file:
                file.write(f"FROZEN = {value}\n")
        return subprocess.check_output([sys.executable, "-c", READ], cwd=tmp_path, encoding="utf-8").strip()

    assert values_and_cache_hits({"engine/paths.py": 1, "problem.py": 1}) == "[(1, 0), (1, 0)]"
    assert values_and_cache_hits({"problem.py": 2}) == "[(1, 1), (2, 0)]"
    assert values_and_cache_hits({"engine/paths.py": 3}) == "[(3, 0), (2, 0)]"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", ["cut short", "in the way"])
def test_a_damaged_cache_costs_only_a_compilation(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def value_and_cache_hits():
        compiled = compiler.kernel(types.FunctionType(seven.__code__, globals()))
        return compiled(), sum(compiled.stats.cache_hits.values())

    assert [value_and_cache_hits(), value_and_cache_hits()] == [(7, 0), (7, 1)]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:20])
    if damage == "in the way":  # which not even root can read or replace
        file.unlink()
        (file / "folder").mkdir(parents=True)
    assert [value_and_cache_hits(), value_and_cache_hits()] == [(7, 0), (7, damage == "cut short")]


def test_a_folder_that_refuses_files_is_asked_once(tmp_path, monkeypatch):
    """Windows calls such a folder writable, and `tempfile` then tries other names in it almost without end."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    asked = []

    def refuse(path, *arguments, **options):
        asked.append(os.path.dirname(path))  # noqa: PTH120
        raise PermissionError(path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        patch.setattr(os, "mkdir", lambda *arguments: None)
        patch.setattr(tempfile, "TemporaryFile", lambda **options: pytest.fail("This would hang on Windows."))
        compiled = compiler.kernel(types.FunctionType(seven.__code__, globals()))
        assert not asked
        assert compiled.stats.cache_path is None
    assert compiled() == 7 and len(asked) == len(set(asked)) == 3  # NUMBA_CACHE_DIR, __pycache__ and the user's


def seven():
    return 7


def test_the_engines_key_covers_each_layer_that_it_may_import():
    settings = source.PACKAGE.parent / "pyproject.toml"
    layers = tomllib.loads(settings.read_text(encoding="utf-8"))["tool"]["importlinter"]["contracts"][0]["layers"]
    names = {name.strip() for layer in layers[layers.index("engine") :] for name in layer.split("|")}
    assert names == {part.removesuffix(".py") for part in compiler.ENGINE_AND_BELOW}
