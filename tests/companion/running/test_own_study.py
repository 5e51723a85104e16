"""A user's own notebook: the template, the command, and what it says about a file that it cannot run."""

import csv
import json
import math
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

import randstop_core as rs
from randstop_core.companion import cli
from randstop_core.companion.maintaining.publish import publish
from randstop_core.companion.results import provenance, records, report
from randstop_core.companion.running import own_study, pairs
from randstop_core.companion.running.reproduce import stale_outputs

# It has a module and a data file beside it, and notes each call that is computed.
MORE = """
# %%
from pathlib import Path
import my_model

def noted(problem, seed, workers):
    with open("calls.txt", "a") as file:
        file.write("x")
    return rs.Estimate(my_model.SCALE * float(Path("data.txt").read_text()), 0.5, 10, doubt="Few paths.")

study.table("My-Table", "case", {"a": problems[1]}, lambda problem: {"value": run(noted, problem)})
"""


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["new", "mes données/mine"]) == 0
    return tmp_path / "mes données" / "mine.py"


def edit(script, old, new):
    text = script.read_text(encoding="utf-8")
    assert old in text
    script.write_text(text.replace(old, new), encoding="utf-8")


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_the_template_runs_resumes_and_goes_stale(script, tmp_path, capsys):
    assert pairs.in_step(script)
    edit(script, "(1, 2, 4)", "(1,)")
    script.write_text(script.read_text(encoding="utf-8") + MORE, encoding="utf-8-sig")
    script.with_name("my_model.py").write_text("SCALE = 2", encoding="utf-8")
    script.with_name("data.txt").write_text("21", encoding="utf-8")
    out = tmp_path / "build" / "mine" / "quick"

    assert cli.main(["reproduce", str(script), "--workers", "1"]) == 0
    assert "In My-Table, value of the row a is not to be trusted: Few paths." in capsys.readouterr().out
    assert rows(out / "tables/My-Table.csv")[0]["value"] == "42.00000"
    (line,) = rows(out / "tables/values.csv")
    call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), 3, discount=0.05)
    value = rs.exact.solve_grid(call, resolution=0.5).value
    assert (
        float(line["lower"]) - 4 * float(line["lower_se"]) < value < float(line["upper"]) + 4 * float(line["upper_se"])
    )
    origins = json.loads((out / "tables/provenance.json").read_text(encoding="utf-8"))
    assert origins["outputs"]["values"]["study"]["file"] == "../../../mes données/mine.py" and not origins["stale"]
    assert set(origins["outputs"]["values"]["files"]) == {
        *("tables/values.csv", "tables/values.tex", "figures/values.pdf", "figures/values.png")
    }

    edit(script, "buyers a year", "buyers")
    assert cli.main(["reproduce", str(script), "--workers", "1", "--only", "My-Table"]) == 0
    assert script.with_name("calls.txt").read_text(encoding="utf-8") == "x"
    assert "Stale, as its notebook changed after it was begun: values\n" in capsys.readouterr().out
    page = (out / "tables/README.md").read_text(encoding="utf-8")
    assert "`mine.py --only values`" in page and "Dekker" not in page

    with pytest.raises(ValueError, match="not one of the project's notebooks"):
        publish(out)
    script.unlink()
    assert "no longer at" in stale_outputs(out, records.read_all(out))["My-Table"]


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (None, ["reproduce", "other.py"], "There is no file other.py"),
        (None, ["reproduce", "mine"], "not a .py or .ipynb file"),
        (b"", ["reproduce", "--only", "values", "mine.py"], "Put the file first"),
        (b"", ["reproduce", "mine.py", "mine.py"], "Give one file"),
        (b"print(1)", ["reproduce", "mine.py"], "Begin it with this cell"),
        (b"# \xe9", ["reproduce", "mine.py"], "not in UTF-8"),
        (b'# %% tags=["parameters"]\nseed = = 1', ["reproduce", "mine.py"], "not plain Python: seed = = 1"),
        (b'# %% tags=["parameters"]\nbudget = seed = out = 1', ["reproduce", "mine.py", "--fresh"], "not take fresh"),
        (b"", ["new", "mine.ipynb"], "mine.py exists already"),
        (None, ["new", "."], "is a folder"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(content, arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if content is not None:
        (tmp_path / "mine.py").write_bytes(content)
    with pytest.raises(SystemExit) as stop:
        sys.exit(cli.main(arguments))
    assert stop.value.code == cli.MISUSED and message in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == ([] if content is None else [content])


def test_an_edit_to_the_other_file_of_the_pair_is_noticed(script):
    notebook = script.with_suffix(".ipynb")
    assert not own_study.has_drifted_from_its_pair(notebook)
    edit(script, "(1, 2, 4)", "(1,)")
    os.utime(notebook, (0, 0))
    assert own_study.has_drifted_from_its_pair(notebook) and not own_study.has_drifted_from_its_pair(script)


@pytest.mark.skipif(not shutil.which("git"), reason="There is no git.")
def test_a_study_under_git_knows_its_commit(script):
    def git(*arguments):
        command = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", *arguments]
        return subprocess.check_output(command, cwd=script.parent, encoding="utf-8").strip()

    git("init", "--quiet")
    git("commit", "--quiet", "--allow-empty", "--message", "Begin")
    assert provenance.describe_study(script, script.parent)["commit"] is None
    git("add", script.name)
    described = provenance.describe_study(script, script.parent)
    assert described == {"file": "mine.py", "commit": git("rev-parse", "HEAD"), "uncommitted_changes": True}


def test_a_table_takes_any_problem_and_shows_a_doubt_in_every_form(tmp_path, monkeypatch):
    monkeypatch.setenv("RANDSTOP_PROGRESS_FILE", str(tmp_path / "progress"))
    endless = rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(1), rs.MaxCall(100), math.inf, discount=0.1)
    sure = rs.Estimate(1.0, 0.1, 10)

    def row(problem):
        return {"value": sure if problem is endless else replace(sure, doubt="Few paths.")}

    study = rs.Study(out=tmp_path, only="mine")
    assert not study.table("other", "case", {1: endless}, row)
    table = study.table("mine", "case", {1: endless, 2: {"any": "settings"}}, row)
    assert [line["value_doubt"] for line in rows(tmp_path / "tables/mine.csv")] == ["", "Few paths."]
    assert "Few paths." in (tmp_path / "tables/mine.tex").read_text(encoding="utf-8")
    assert report.side_by_side(table, "ours").notes == ["Note 1. Not to be trusted: Few paths."]
    assert "Infinity" not in (tmp_path / "progress").read_text(encoding="utf-8")
