"""The cache returns what the call would, and never an older answer."""

import importlib
import shutil
import subprocess
import sys
import textwrap
import threading
from functools import partial

import pytest
from scipy import stats

import randstop_core as rs
from randstop_core.companion.rows import fingerprint
from randstop_core.companion.rows.cache import CachedRun
from randstop_core.companion.rows.fingerprint import Fingerprint, core_source

CELL = """
import dataclasses, functools
import numba, numpy as np, scipy.stats
import randstop_core as rs

STRIKE = 100
WEIGHTS = np.linspace(0, 1, 5000)

@functools.cache
def bonus():
    return 0.25

@numba.njit
def compiled(x):
    return x + 7

def scaled(scale):
    def reward(time, prices, power=1.5, *, cap=900):
        best = [np.maximum(row - STRIKE, 0) for row in prices.T][0]
        return scale * np.minimum(best, cap) ** power * WEIGHTS[2500] + bonus() + compiled(0)
    return reward

class Base:
    speed = 0.75
    @property
    def level(self):
        return 4.5
    @staticmethod
    def noise(random):
        return random.normal() * 0.2

@dataclasses.dataclass
class Price(Base):
    x0: float
    kinds = {"a", "b", "c"}
    def step(self, time, prices, elapsed, random):
        return prices * np.exp(self.noise(random) * self.speed)[:, None]

models = (Price(x0=95), rs.Renewal(scipy.stats.gamma(a=3, scale=0.125)), scaled(2.0))
"""


def run_cell(source, filename="cell"):
    namespace = {"__name__": "__main__"}
    exec(compile(source, filename, "exec"), namespace)
    return namespace


def key_of(source, filename="cell"):
    return Fingerprint(run_cell(source, filename)["models"]).key


class Method:
    """Stands for a method of the library, and counts its calls in a way that is no part of its fingerprint."""

    def __init__(self):
        self.calls = 0

    def __call__(self, *args, **options):
        self.calls += 1
        return args, options

    def __getstate__(self):
        return None


@pytest.mark.parametrize(
    "edit",
    [
        ("STRIKE = 100", "STRIKE = 101"),
        ("WEIGHTS = np.linspace(0, 1, 5000)", "WEIGHTS = np.linspace(0, 1, 5000); WEIGHTS[2500] = 9"),
        ("scaled(2.0)", "scaled(2.5)"),
        ("power=1.5", "power=2"),
        ("cap=900", "cap=901"),
        ("row - STRIKE", "row + STRIKE"),
        ("np.minimum", "np.fmin"),
        ("return 0.25", "return 0.5"),
        ("x + 7", "x + 8"),
        ("speed = 0.75", "speed = 0.5"),
        ("return 4.5", "return 4.6"),
        ("* 0.2", "* 0.3"),
        ("* self.speed", "/ self.speed"),
        ("x0=95", "x0=96"),
        ("a=3", "a=4"),
        ("stats.gamma", "stats.invgamma"),
    ],
    ids=lambda edit: edit[1][-20:],
)
def test_any_edit_to_a_readers_model_changes_the_key(edit):
    assert edit[0] in CELL
    assert key_of(CELL.replace(*edit)) != key_of(CELL)


def test_comments_file_names_and_a_new_process_keep_the_key():
    key = key_of(CELL)
    assert key_of("# a remark\n\n" + CELL + "unrelated = 1", "another cell") == key
    script = CELL + "from randstop_core.companion.rows.fingerprint import Fingerprint; print(Fingerprint(models).key)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == key


@pytest.mark.parametrize("body", ["return my_model.RATE", "from my_model import RATE; return RATE"])
def test_an_edit_to_a_readers_module_changes_the_key(tmp_path, monkeypatch, body):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    keys = set()
    for rate in (1, 2, 1):
        (tmp_path / "my_model.py").write_text(f"RATE = {rate}", encoding="utf-8")
        importlib.invalidate_caches()
        keys.add(key_of(f"import my_model\ndef models(): {body}"))
        del sys.modules["my_model"]
    assert len(keys) == 2


def test_the_source_hash_follows_the_core_and_nothing_else(tmp_path):
    package = shutil.copytree(fingerprint.PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    before = core_source(package)

    def edit(name):
        with (package / name).open("a", encoding="utf-8") as file:
            file.write("# edited\n")
        return core_source(package)

    assert [edit(name) for name in ("plots.py", "__main__.py", "companion/study.py")] == [before] * 3
    assert len({before, edit("engine/random.py"), edit("problem.py")}) == 3

    edited = core_source(package)
    (package / "modes.py").write_bytes((package / "modes.py").read_bytes().swapcase())  # of the same size
    assert core_source(package) != edited


def test_a_call_is_repeated_only_if_something_that_matters_changed(tmp_path, monkeypatch):
    method = Method()
    first = CachedRun(tmp_path, seed=1, workers=1)(method, rs.Poisson(1), paths=10)
    assert first == ((rs.Poisson(1),), {"paths": 10, "seed": 1, "workers": 1})
    assert CachedRun(tmp_path, seed=1, workers=2)(method, rs.Poisson(1.0), paths=10) == first
    assert method.calls == 1

    CachedRun(tmp_path, seed=2)(method, rs.Poisson(1), paths=10)
    CachedRun(tmp_path, seed=1)(method, rs.Poisson(2), paths=10)
    CachedRun(tmp_path, seed=1)(method, rs.Poisson(1), paths=12)
    CachedRun(tmp_path, seed=1)(partial(method, window=1), rs.Poisson(1), paths=10)
    monkeypatch.setattr(fingerprint, "core_source", lambda: "an edited kernel")
    CachedRun(tmp_path, seed=1)(method, rs.Poisson(1), paths=10)
    assert method.calls == 6


def test_fresh_ignores_earlier_runs_but_still_shares_its_own(tmp_path):
    method = Method()
    CachedRun(tmp_path, seed=1)(method)
    run = CachedRun(tmp_path, seed=1, fresh=True)
    run(method)
    run(method)
    assert method.calls == 2


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-5], lambda data: data.replace(b"123456", b"123457")],
    ids=["empty", "cut short", "one digit"],
)
def test_a_damaged_entry_is_recomputed_and_mended(tmp_path, damage):
    method, run = Method(), CachedRun(tmp_path, seed=1)
    expected = run(method, "123456")
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert run(method, "123456") == run(method, "123456") == expected
    assert method.calls == 2


@pytest.mark.parametrize(
    "law", ["geom({})", "Uniform(a=0.1, b={})", "Mixture([stats.Uniform(a=0, b={}), stats.Uniform(a=1, b=2)])"]
)
def test_a_scipy_law_that_refers_to_itself_has_a_key(law):
    if not hasattr(stats, law.partition("(")[0]):
        pytest.skip("This SciPy has no such law.")
    keys = [key_of(f"from scipy import stats; models = stats.{law.format(each)}") for each in (0.5, 0.6, 0.5)]
    assert keys[0] == keys[2] != keys[1]


def test_what_cannot_be_kept_is_computed_each_time(tmp_path, caplog):
    method, run = Method(), CachedRun(tmp_path, seed=1)
    for _ in range(2):
        run(method, threading.Lock())
        run(method, seed=None)
        assert run(lambda **options: lambda: 5)() == 5
    assert method.calls == 4 and caplog.text.count("cannot be cached") == 4
    assert not list(tmp_path.iterdir())


def test_a_kept_result_holds_the_function_that_was_passed(tmp_path):
    method, run = Method(), CachedRun(tmp_path, seed=1)
    run(method, run_cell("reward = lambda: 1")["reward"])
    reward = run_cell("reward = lambda: 1")["reward"]
    assert run(method, reward)[0] == (reward,)
    assert method.calls == 1


def test_the_clock_counts_a_kept_result_at_what_it_cost(tmp_path, monkeypatch):
    source = """
        import time
        def slow(seed, workers):
            time.now += 60
    """
    monkeypatch.setattr("time.now", 0, raising=False)
    monkeypatch.setattr("time.perf_counter", lambda: sys.modules["time"].now)
    slow = run_cell(textwrap.dedent(source))["slow"]
    CachedRun(tmp_path, seed=1)(slow)
    run = CachedRun(tmp_path, seed=1)
    start = run.clock()
    run(slow)
    assert (sys.modules["time"].now, run.clock() - start) == (60, 60)
