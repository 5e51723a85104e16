import socket
import subprocess
import sys

import pytest

from randstop_core.companion import cli
from randstop_core.companion.places import catalog, resources
from randstop_core.companion.results import provenance


@pytest.mark.parametrize(
    "only",
    ["table_06", "table_6", "Table6", "TABLE 6", "table-6", "tab6", "table_06.csv", ["table", "6"], "gated_arrivals"],
)
def test_spellings_of_one_table(only):
    assert catalog.select(only) == {"07_gated_arrivals": ("table_06",)}


@pytest.mark.parametrize("only", ["table_02,table_06", ["table_06,", "table_2"], ("Table6", "table 2", "table_6")])
def test_several_tables_come_once_and_in_order(only):
    assert catalog.normalise(only) == ("table_02", "table_06")


def test_groups():
    assert catalog.normalise("paper") == ("figure_01", *(f"table_{number:02}" for number in range(1, 14)))
    assert list(catalog.select("theory").values()) == [()] * 6
    assert (
        list(catalog.select("04_algorithms"))
        == list(catalog.select("algorithms"))
        == ["04_algorithms", "04b_upper_bounds"]
    )
    assert catalog.select(None) == catalog.select("theory, beyond, paper") == catalog.NOTEBOOKS


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["reprodcue"], "Did you mean 'reproduce'?"),
        (["reproduce", "--budget", "papre"], "Did you mean 'paper'?"),
        (["reproduce", "--budgte", "paper"], "Did you mean '--budget'?"),
        (["reproduce", "--only", "tabel_06"], "Did you mean 'table_06'?"),
        (["reproduce", "--only", "table_14"], "Unknown table, figure or notebook 'table_14'"),
        (["reproduce", "--only", ","], "names nothing"),
        (["reproduce", "table_06"], "--only table_06"),
        (["reproduce", "--seed", "-1"], "--seed: Give a whole number of at least 0, not '-1'"),
        (["reproduce", "--seed", "1.5"], "--seed: Give a whole number"),
        (["reproduce", "--workers", "0"], "--workers: Give a whole number of at least 1"),
        (["reproduce", "--out", ""], "--out: The name is empty"),
        (["reproduce", "--out", __file__], "is a file"),
        (["reproduce", "--out", str(resources.committed_tables_dir().parent)], "overwrite the committed results"),
        (["notebooks"], "DIR"),
        (["notebooks", "my", "class"], "in quotes"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as stop:
        sys.exit(cli.main(arguments))
    assert stop.value.code == cli.MISUSED
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_an_unreachable_scheduler_is_reported_before_anything_runs(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr("randstop_core.companion.rows.cluster.TIMEOUT_SECONDS", 0.5)
    with socket.socket() as deaf:  # ours, and not listening
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert cli.main(["reproduce", "--scheduler", address, "--out", str(tmp_path)]) == cli.FAILED
    assert f"{address!r} did not answer" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--version"], f"randstop {provenance.version('randstop')}"),
        ([], "notebooks"),
        (["reproduce", "-h"], "--fresh"),
    ],
)
def test_the_module_is_the_command(arguments, expected):
    output = subprocess.check_output([sys.executable, "-m", "randstop_core", *arguments], encoding="utf-8")
    assert expected in output
