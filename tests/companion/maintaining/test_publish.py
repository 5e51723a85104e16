import json

import pytest

from randstop_core.companion.maintaining.publish import publish
from randstop_core.companion.places import catalog, resources
from randstop_core.companion.places.files import write_atomically
from randstop_core.companion.results import provenance
from randstop_core.companion.rows import fingerprint
from randstop_core.companion.running.reproduce import read_records


@pytest.fixture
def committed(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "checkout_dir", lambda: tmp_path)
    write_atomically(tmp_path / "tables" / "table_01.csv", "old")
    return tmp_path


def make_run(out, **last_record):
    for name in catalog.normalise(None):
        record = {"budget": "paper", "seed": 1, "seconds": 1, "source": fingerprint.core_source()}
        changes = last_record if name == "beyond_own_problem" else {}
        write_atomically(out / "records" / f"{name}.json", json.dumps(record | changes))
    for name in ("tables/table_01.csv", "tables/.table_02.csv.partial", "figures/figure_01.png"):
        write_atomically(out / name, "new")
    provenance.write_provenance(out, read_records(out), {})
    return out


def test_a_whole_run_is_published(committed):
    publish(make_run(committed / "run"))
    assert {path.name for path in (committed / "tables").iterdir()} == {"table_01.csv", "provenance.json"}
    assert (committed / "tables" / "table_01.csv").read_bytes() == b"new"
    assert (committed / "figures" / "figure_01.png").read_bytes() == b"new"


@pytest.mark.parametrize(("change", "message"), [({"budget": "quick"}, "quick budget"), ({"source": "0"}, "changed")])
def test_a_quick_or_stale_run_is_not(committed, change, message):
    with pytest.raises(ValueError, match=message):
        publish(make_run(committed / "run", **change))
    assert (committed / "tables" / "table_01.csv").read_bytes() == b"old"


def test_an_unfinished_run_is_not(committed):
    out = make_run(committed / "run")
    (out / "records" / "table_06.json").write_bytes(b'{"budget": "pap')
    with pytest.raises(ValueError, match="no finished table_06"):
        publish(out)
    assert (committed / "tables" / "table_01.csv").read_bytes() == b"old"
