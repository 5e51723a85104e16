"""A study from the parameters cell to the report, on real but small simulations."""

import csv
import json
import os
import socket
from dataclasses import astuple
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

import randstop_core as rs
from randstop_core import estimators
from randstop_core.companion import printed
from randstop_core.companion.budgets import BUDGETS
from randstop_core.companion.places import files as writing
from randstop_core.companion.places import resources
from randstop_core.companion.results import records, report
from randstop_core.companion.rows import cluster
from randstop_core.companion.study import Study

CALLS = {(1, x0): row.problem for x0, row in zip((90, 100, 110), printed.rows("table_10"), strict=False)}


@pytest.fixture(autouse=True)
def committed(tmp_path, monkeypatch):
    monkeypatch.setenv("RANDSTOP_QUIET", "1")
    monkeypatch.setattr(resources, "committed_tables_dir", lambda: tmp_path / "committed" / "tables")
    return tmp_path / "committed"


def write_report(out, names):
    named = {name: records.read(out, name) for name in names}
    for file, text in report.report_files(out, named, stale={}).items():
        (out / "tables").mkdir(exist_ok=True)
        (out / "tables" / file).write_text(text, encoding="utf-8")
    return report.count(report.comparisons_of(named.values()))


def bounds(run, problem):
    problem = run(rs.truncate, problem, paths=2_000)
    policy = run(rs.fit_lsmc, problem, paths=4_000, basis=rs.Polynomial(degree=2))
    lower = run(rs.lower_bound, problem, policy, paths=4_000)
    gap = run(rs.duality_gap, problem, policy, paths=20, inner_paths=50)
    return {"lsmc": lower, "dual": lower + gap, "dual_se": gap.stderr}


def make(out, problems=CALLS, name="table_10", **settings):
    study = Study(out=out, **settings)
    return study.table(name, ["rate", "x0"], problems, partial(bounds, study.run))


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def lines(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def stamps(out):
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in (out / "cache").iterdir()}


def test_the_paper_budget_is_the_papers():
    # The notes under Tables 1 and 2, and the text of Section 5.1.
    assert astuple(BUDGETS["paper"])[:9] == ("paper", 200_000, 2_000_000, 1_500, 10_000, 100_000, 500, 100_000, 0.001)


def test_a_table_holds_what_the_plain_calls_give(tmp_path):
    table = make(tmp_path, seed=7)
    seed = table[1, 100]["lsmc"].seed
    expected = bounds(lambda method, *args, **options: method(*args, **options, seed=seed), CALLS[1, 100])
    assert table[1, 100] == expected
    line = lines(tmp_path / "tables" / "table_10.csv")[1]
    assert list(line) == ["rate", "x0", "lsmc", "lsmc_se", "dual", "dual_se"]
    assert float(line["dual_se"]) == pytest.approx(expected["dual_se"], abs=5e-6)
    record = json.loads((tmp_path / "records" / "table_10.json").read_text(encoding="utf-8"))
    assert (record["budget"], record["seed"]) == ("quick", 7)


def test_an_interrupted_run_resumes_and_writes_the_same_bytes(tmp_path):
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    make(whole)
    study, calls = Study(out=broken), iter(range(6))

    def until_interrupted(*args, **options):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return study.run(*args, **options)

    with pytest.raises(KeyboardInterrupt):
        study.table("table_10", ["rate", "x0"], CALLS, partial(bounds, until_interrupted))
    kept = stamps(broken)
    assert len(kept) == 6 and not (broken / "tables").exists()

    make(broken, workers=1)
    assert kept.items() < stamps(broken).items() and stamps(broken).keys() == stamps(whole).keys()
    for out in (whole, broken):
        write_report(out, ["table_10"])
    assert files(broken / "tables") == files(whole / "tables")


def test_each_row_has_a_stream_of_its_own_whatever_the_other_rows(tmp_path):
    same = {(1, number): CALLS[1, 100] for number in range(40)}
    study = Study(out=tmp_path)

    def row(problem):
        return {"trivial": study.run(rs.lower_bound, problem, rs.Threshold(0), paths=2_000)}

    mine, other = (study.table(name, ["rate", "x0"], same, row).column("trivial") for name in ("mine", "other"))
    assert len({estimate.seed for estimate in mine + other}) == 80 and study.run.seed == study.seed
    spread = np.std([estimate.value for estimate in mine + other], ddof=1)
    assert spread / np.mean([estimate.stderr for estimate in mine]) == pytest.approx(1, abs=4 / (2 * 79) ** 0.5)
    assert study.table("mine", ["rate", "x0"], {(1.0, 7): CALLS[1, 100]}, row).column("trivial") == [mine[7]]


def test_table_4_prices_the_policies_of_table_2_on_other_paths(tmp_path):
    study, policies = Study(out=tmp_path), []

    def row(problem):
        policies.append(study.run(rs.fit_lsmc, problem, paths=2_000))
        return {"lsmc": study.run(rs.lower_bound, problem, policies[-1], paths=2_000)}

    two, four = (study.table(name, ["row"], {1: CALLS[1, 100]}, row) for name in ("table_02", "table_04"))
    assert np.array_equal(policies[0].coefficients, policies[1].coefficients)
    assert two[1]["lsmc"].seed != four[1]["lsmc"].seed


def test_an_edit_to_a_reward_or_to_the_row_gets_no_stale_row(tmp_path):
    def problems(scale):
        return {(1, 100): CALLS[1, 100].replace(reward=lambda time, prices: scale * np.maximum(prices[:, 0] - 100, 0))}

    single, double = make(tmp_path, problems(1)), make(tmp_path, problems(2))
    assert double[1, 100]["lsmc"].value == pytest.approx(2 * single[1, 100]["lsmc"].value, rel=1e-3)
    kept = stamps(tmp_path)
    study = Study(out=tmp_path)
    edited = study.table("table_10", ["rate", "x0"], problems(1), lambda p: {"lsmc": bounds(study.run, p)["dual"]})
    assert edited[1, 100]["lsmc"] == single[1, 100]["dual"] and stamps(tmp_path) == kept


def test_a_changed_problem_is_not_compared_even_under_the_same_label(tmp_path):
    changed = CALLS | {(1, 100): CALLS[1, 100].replace(reward=rs.MaxCall(strike=101, discount=0.05))}
    table = make(tmp_path, changed)
    counts = write_report(tmp_path, ["table_10"])
    compared = [line for line in lines(tmp_path / "tables" / "comparison.csv") if line["verdict"] != "not compared"]
    assert {line["row"] for line in compared} == {"rate=1 x0=90", "rate=1 x0=110"}
    assert (sum(counts.values()), counts["not compared"], table.as_printed) == (36, 32, False)
    for text in (table._repr_html_(), (tmp_path / "tables" / "README.md").read_text(encoding="utf-8")):
        assert "not in the paper" in text and "6.04603" not in text and "3.07696" in text


def test_the_report_has_a_line_for_each_printed_value_and_a_note_where_one_differs(tmp_path):
    study = Study("paper", out=tmp_path)
    for name in printed.TITLES:

        def as_printed(problem, name=name):
            values = printed.find(name, problem).values
            shift = {"opportunity_risk": 0.09} if name == "table_09" and values["lsmc"] < 5 else {}
            return {column: rs.Estimate(value + shift.get(column, 0), 0.001, 10) for column, value in values.items()}

        assert study.table(name, ["row"], {row.label: row.problem for row in printed.rows(name)}, as_printed).as_printed
    counts = write_report(tmp_path, list(printed.TITLES))
    assert counts == {"agrees": 437, "tighter": 0, "looser": 0, "differs": 1, "not compared": 0}
    assert len(lines(tmp_path / "tables" / "comparison.csv")) == 438
    table_9 = (tmp_path / "tables" / "README.md").read_text(encoding="utf-8").split("## Table 9")[1].split("## ")[0]
    assert "`08_real_options`" in table_9 and "-3.31758 (0.00100) differs (note 2)" in table_9
    assert "Note 2. The printed risks imply" in table_9


def test_a_notebook_shows_the_committed_table_once_there_is_one(tmp_path, committed):
    table = make(tmp_path / "mine")
    plain, alone = repr(table), table._repr_html_()
    full = make(tmp_path / "full", seed=2)
    write_report(tmp_path / "full", ["table_10"])
    (tmp_path / "full").rename(committed)
    number = f"{full[1, 90]['lsmc'].value:.5f}"
    assert "committed" not in alone and number not in alone and "this run (quick)" in alone
    assert f"<td>committed (full budget)</td><td>{number}" in table._repr_html_()
    assert repr(table) == plain


def test_a_record_names_the_estimator_and_no_commit_unless_the_command_ran(tmp_path):
    make(tmp_path, budget="adaptive")
    record = records.read(tmp_path, "table_10")
    assert (record["estimator"], record["commit"], record["notebook_source"]) == ("fixed", None, None)
    assert "not made by the command" in records.why_stale(tmp_path, "table_10", record, record)


@pytest.mark.parametrize(("budget", "kinds"), [("paper", ["fixed"] * 3), ("adaptive", ["fixed", "adaptive", "mixed"])])
def test_a_row_runs_the_estimator_that_it_names_and_its_record_says_which(tmp_path, budget, kinds):
    study = Study(budget, out=tmp_path, workers=1)
    run, size, paths = study.run, study.budget, 1_000_000

    def nested(problem, method, seed, workers):  # once this is cached, the call in it is never made
        return run(method, problem, rs.Threshold(5), paths=paths, seed=1)

    def computed(*methods):
        def row(problem):
            return {str(place): run(nested, problem, method) for place, method in enumerate(methods)}

        table = study.table("mine", ["row"], {1: CALLS[1, 100]}, row)
        study.figure("mine", Figure(figsize=(1, 1)))
        return records.read(tmp_path, "mine")["estimator"], table[1]["0"].paths

    for _ in ("fresh", "cached"):
        runs = computed(rs.lower_bound), computed(size.lower_bound), computed(rs.lower_bound, size.lower_bound)
        assert [kind for kind, _ in runs] == kinds
        assert [used == paths for _, used in runs] == [kind != "adaptive" for kind in kinds]


def test_the_papers_budget_holds_the_librarys_estimators():
    for name in ("lower_bound", "improvement_gain", "duality_gap"):
        assert getattr(BUDGETS["paper"], name) is getattr(rs, name)
        assert getattr(BUDGETS["quick"], name) is getattr(BUDGETS["adaptive"], name) is getattr(estimators, name)


def test_a_file_that_another_program_holds_is_tried_again_and_then_named(tmp_path, monkeypatch):
    csv_file, replace, refusals = tmp_path / "tables" / "table_10.csv", os.replace, [2]

    def as_on_windows(partial, path):
        if str(path) == str(csv_file) and refusals[0]:
            refusals[0] -= 1
            raise PermissionError(13, "Access is denied", str(partial))
        replace(partial, path)

    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr(writing, "SECONDS_BETWEEN_TRIES", (0, 0, 0))
    make(tmp_path)
    before = files(tmp_path / "tables"), files(tmp_path / "records")

    refusals[0] = 1000
    with pytest.raises(PermissionError, match="spreadsheet.*rows are kept.*table_10.csv"):
        make(tmp_path, seed=2)
    assert (files(tmp_path / "tables"), files(tmp_path / "records")) == before
    kept, refusals[0] = stamps(tmp_path), 0
    make(tmp_path, seed=2)
    assert stamps(tmp_path) == kept and csv_file.read_bytes() != before[0]["table_10.csv"]


def test_what_is_not_wanted_is_neither_computed_nor_written(tmp_path):
    assert not make(tmp_path, only="Table2")
    Study(out=tmp_path, only=["table_02"]).figure("figure_01", Figure())
    assert not list(tmp_path.iterdir())


def test_a_figure_is_the_same_bytes_each_time(tmp_path):
    for name in "ab":
        figure = Figure()
        figure.subplots().plot([1, 2])
        Study(out=tmp_path / name).figure("figure_01", figure)
    images = files(tmp_path / "a" / "figures")
    assert images == files(tmp_path / "b" / "figures")
    assert images["figure_01.pdf"].startswith(b"%PDF") and images["figure_01.png"].startswith(b"\x89PNG")
    write_report(tmp_path / "a", ["figure_01"])
    assert "(../figures/figure_01.png)" in (tmp_path / "a" / "tables" / "README.md").read_text(encoding="utf-8")


def test_progress_goes_to_a_bar_a_file_or_nowhere(tmp_path, monkeypatch, capsys):
    make(tmp_path)
    assert capsys.readouterr().err == ""
    monkeypatch.delenv("RANDSTOP_QUIET")
    make(tmp_path)
    assert "left" in capsys.readouterr().err
    monkeypatch.setenv("RANDSTOP_PROGRESS_FILE", str(tmp_path / "progress"))
    make(tmp_path)
    steps = [json.loads(line) for line in (tmp_path / "progress").read_text(encoding="utf-8").splitlines()]
    assert [step["done"] / step["total"] for step in steps] == pytest.approx([0, 1 / 3, 2 / 3, 1])
    assert capsys.readouterr().err == ""


def test_the_defaults_write_under_build_and_a_drawn_seed_is_recorded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = make(None, seed=None)
    assert (tmp_path / "build" / "interactive" / "tables" / "table_10.csv").is_file()
    assert list(make(tmp_path / "again", seed=table.seed)) == list(table)


def test_the_committed_results_are_never_the_output(committed):
    with pytest.raises(ValueError, match="committed results"):
        Study(out=committed / "tables" / "..")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": "papre"}, "Did you mean 'paper'"),
        ({"only": ["tabel_06"]}, "Did you mean 'table_06'"),
        ({"seed": -1}, "seed=-1"),
        ({"workers": 0}, "workers=0"),
        ({"name": "../table"}, "cannot name an output"),
        ({"problems": {}}, "at least one row"),
        ({"problems": {1: CALLS[1, 90]}}, "one value for each label"),
    ],
)
def test_mistakes_are_named(tmp_path, settings, message):
    with pytest.raises(ValueError, match=message):
        make(tmp_path, **settings)


def test_a_row_may_not_hold_nan(tmp_path):
    with pytest.raises(ValueError, match="value=nan"):
        Study(out=tmp_path).table("mine", ["rate", "x0"], CALLS, lambda problem: {"value": float("nan")})


def test_a_scheduler_does_the_work_and_gives_the_same_table(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as local:
        study = Study(out=tmp_path / "dask", scheduler=local.scheduler_address)
        with study.run.workers:
            table = study.table("table_10", ["rate", "x0"], CALLS, partial(bounds, study.run))
        assert local.workers[0].state.executed_count > 0
    assert list(table) == list(make(tmp_path / "local"))
    make(tmp_path / "dask")  # on this machine, but from the cluster's rows
    assert [records.read(tmp_path / out, "table_10")["dask"] for out in ("dask", "local")] == [True, False]


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "TIMEOUT_SECONDS", 0.5)
    with socket.socket() as unused:  # bound, so that the port is ours, but not listening
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="did not answer"):
            Study(out=tmp_path, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
