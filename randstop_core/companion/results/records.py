"""records/NAME.json: what an output says of itself, and whether that still fits the files and the code."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from randstop_core.companion.budgets import BUDGETS
from randstop_core.companion.places import catalog
from randstop_core.companion.results.tables import Table

Record = dict[str, Any]
CODE = {"source": "the library", "companion_source": "the companion package", "notebook_source": "its notebook"}


def read(out: Path, name: str) -> Record:
    return json.loads((out / "records" / f"{name}.json").read_text(encoding="utf-8"))


def read_all(out: Path) -> dict[str, Record]:
    """The record of each finished output in `out`: ours in the paper's order, and then those of a user's studies.

    A damaged record counts as absent.
    """
    ours = catalog.normalise(None)
    others = sorted(path.stem for path in (out / "records").glob("*.json") if path.stem not in ours)
    records = {}
    for name in (*ours, *others):
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            record = read(out, name)
            if "table" in record:
                Table.from_json(record["table"])
            if own_notebook(out, record) is None and name not in ours:  # the command did not make it
                continue
            if record["budget"] in BUDGETS and record.keys() >= {"seed", "source", "seconds"}:
                records[name] = record
    return records


def own_notebook(out: Path, record: Record) -> Path | None:
    """The user's notebook that made an output, or None if it was not one of theirs."""
    return (out.resolve() / record["study"]["file"]).resolve() if "study" in record else None


def file_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def foreign_files(out: Path, name: str, record: Record) -> list[str]:
    """The output's files that are missing, edited, or left by another run than the record's."""
    names = [f"tables/{name}.csv", f"tables/{name}.tex", f"figures/{name}.pdf", f"figures/{name}.png"]
    found = {file: file_hash((out / file).read_bytes()) for file in names if (out / file).is_file()}
    return [file for file in names if found.get(file) != record.get("files", {}).get(file)]


def why_stale(out: Path, name: str, record: Record, code: Mapping[str, str]) -> str | None:
    """Why an output cannot be credited to the code with these hashes, if it cannot."""
    if "notebook_source" not in record:
        return "an earlier release made it, and did not record its commit or its notebook"
    if files := foreign_files(out, name, record):
        return f"its record does not describe {' and '.join(files)}"
    if record["notebook_source"] is None:
        return "it was not made by the command, so the code that ran is not known"
    if changed := [part for key, part in CODE.items() if record.get(key) != code[key]]:
        return f"{' and '.join(changed)} changed after it was begun"
    return None
