import pytest

from randstop_core.companion.rows import cores
from randstop_core.companion.rows.cache import CachedRun


def workers_given(*, seed, workers):
    return workers


@pytest.mark.parametrize(("machine", "running", "share"), [(2, 2, 1), (2, 1, 2), (7, 2, 4), (1, 2, 1)])
def test_running_notebooks_share_the_cores(tmp_path, monkeypatch, machine, running, share):
    for number in range(running):
        (tmp_path / f"{number}.jsonl").touch()
    monkeypatch.setenv("RANDSTOP_PROGRESS_FILE", str(tmp_path / "0.jsonl"))
    monkeypatch.setattr(cores, "count_workers", lambda workers: machine)
    assert CachedRun(tmp_path / "cache", seed=1)(workers_given) == share
    assert CachedRun(tmp_path / "cache", seed=2, workers=3)(workers_given) == 3


def test_a_notebook_on_its_own_takes_all_cores(tmp_path, monkeypatch):
    monkeypatch.delenv("RANDSTOP_PROGRESS_FILE", raising=False)
    assert CachedRun(tmp_path, seed=1)(workers_given) is None
