import json
from dataclasses import replace

import pytest

import randstop_core as rs
from randstop_core.companion import printed
from randstop_core.companion.maintaining import spot_check
from randstop_core.companion.maintaining.publish import publish
from randstop_core.companion.places import catalog, resources
from randstop_core.companion.places.files import write_atomically
from randstop_core.companion.results import provenance, records
from randstop_core.companion.results.tables import Row, Table
from randstop_core.companion.running import pairs

OLDER = {"source": "0", "commit": "older", "uncommitted_changes": False}
FIRST = printed.rows("table_01")[0]


@pytest.fixture
def committed(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "checkout_dir", lambda: tmp_path)
    write_atomically(tmp_path / "tables" / "table_01.csv", "old")
    for name in catalog.NOTEBOOKS:
        write_atomically(tmp_path / "notebooks" / f"{name}.py", "# %%\n1")
    return tmp_path


def table_01(count=6):
    """Stands in for ours: the printed values."""
    rows = tuple(Row((row.label,), row.values, row.label) for row in printed.rows("table_01")[:count])
    return Table("table_01", "", "paper", 1, ("row",), rows).to_json()


def make_run(out, **changes):
    """A whole run, with some changes to the record of Table 1."""
    notebook = pairs.code_hash(pairs.read_script(resources.notebooks_dir() / "05_closed_form.py"))
    common = {"budget": "paper", "seed": 1, "seconds": 1, "notebook_source": notebook} | provenance.source_hashes()
    for name in catalog.normalise(None):
        file = {"table_01": "tables/table_01.csv"}.get(name, f"figures/{name}.png")
        record = common | {"commit": "present", "files": {file: records.file_hash(b"new")}}
        record |= {"table": table_01()} | changes if name == "table_01" else {}
        write_atomically(out / "records" / f"{name}.json", json.dumps(record))
        write_atomically(out / file, "new")
    write_atomically(out / "tables" / "scratch.csv", "not an output")
    return out


def test_a_whole_run_is_published(committed):
    publish(make_run(committed / "run"))
    reports = {"provenance.json", "README.md", "comparison.csv", "z_values.svg"}
    assert {path.name for path in (committed / "tables").iterdir()} == {"table_01.csv", *reports}
    assert (committed / "tables" / "table_01.csv").read_bytes() == b"new"
    assert (committed / "figures" / "figure_01.png").read_bytes() == b"new"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": "quick"}, "quick budget"),
        ({"budget": "adaptive"}, "adaptive budget"),
        ({"seed": 2}, "different seeds"),
        ({"files": {"tables/table_01.csv": "0"}}, "does not describe tables/table_01.csv"),
        ({"table": table_01(count=5)}, "for the paper's row"),
        (OLDER | {"uncommitted_changes": True}, "library changed.*no commit holds"),
        ({"notebook_source": None, "commit": None}, "not made by the command"),
    ],
)
def test_a_run_that_is_not_the_papers_or_cannot_be_traced_is_not(committed, change, message):
    with pytest.raises(ValueError, match=message):
        publish(make_run(committed / "run", **change))
    assert (committed / "tables" / "table_01.csv").read_bytes() == b"old"


def test_a_run_from_an_older_commit_is_published_under_that_commit_if_its_numbers_hold(committed, monkeypatch):
    out, same = make_run(committed / "run", **OLDER), rs.Estimate(FIRST.values["lsmc"], 0.001, 100)
    now = {("table_01", FIRST.label, "lsmc"): replace(same, value=same.value + 0.005)}
    monkeypatch.setattr(spot_check, "recompute", lambda: now)
    with pytest.raises(ValueError, match="so have its numbers:\ntable_01"):
        publish(out)
    assert (committed / "tables" / "table_01.csv").read_bytes() == b"old"

    now["table_01", FIRST.label, "lsmc"] = same
    publish(out)
    origins = json.loads((committed / "tables" / "provenance.json").read_text(encoding="utf-8"))
    assert [origins["outputs"][name]["commit"] for name in ("table_01", "table_02")] == ["older", "present"]
    assert (origins["commit"], origins["outputs"]["table_01"]["source"]) == (None, "0")


def test_an_unfinished_run_is_not(committed):
    out = make_run(committed / "run")
    (out / "records" / "table_06.json").write_bytes(b'{"budget": "pap')
    with pytest.raises(ValueError, match="no finished table_06"):
        publish(out)
    assert (committed / "tables" / "table_01.csv").read_bytes() == b"old"
