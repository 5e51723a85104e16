"""The code, software and machine that made each figure and table: in its record, and in tables/provenance.json."""

import json
import os
import platform
import subprocess
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from randstop_core.companion.places import catalog, resources
from randstop_core.engine.source import SOURCE_AT_IMPORT, core_source, source_of

VARIABLE = "RANDSTOP_CODE"  # by which the command tells a kernel what it runs
_PACKAGES = ("randstop", "numpy", "scipy", "numba", "llvmlite", "matplotlib", "papermill")
# What shapes a table or a figure, besides the core and the notebook. The report is written afresh by every run.
_COMPANION = ("budgets.py", "study.py", "rows", "printed", "results/formats.py", "results/tables.py")
_SHARED = ("commit", "uncommitted_changes", "workers", "dask", "versions", "hardware")
_OWN = ("budget", "estimator", "seed", "seconds", "source", "companion_source", "notebook_source", *_SHARED, "files")


def source_hashes() -> dict[str, str]:
    """Of the package as it is on the disk now."""
    companion = source_of(["plots.py", *(f"companion/{part}" for part in _COMPANION)])
    return {"source": core_source(), "companion_source": companion}


_AT_IMPORT = source_hashes() | {"source": SOURCE_AT_IMPORT}


def version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "(not installed)"


def describe_code() -> dict[str, Any]:
    """The commit, and whether the code differs from it. Both are None where git cannot say."""
    checkout = resources.checkout_dir()
    if checkout is None:  # pip records the commit when it installs from a repository
        origin = json.loads(metadata.distribution("randstop").read_text("direct_url.json") or "{}")
        return {"commit": origin.get("vcs_info", {}).get("commit_id"), "uncommitted_changes": None}
    commit = _git(checkout, "rev-parse", "HEAD") if (checkout / ".git").exists() else None
    changes = _git(checkout, "status", "--porcelain", "randstop_core", "notebooks/*.py") if commit else None
    return {"commit": commit, "uncommitted_changes": None if changes is None else bool(changes)}


def describe_study(script: Path, out: Path) -> dict[str, Any]:
    """Where a user's own notebook is, seen from the output folder, and its commit if git tracks it."""
    script = script.resolve()
    try:
        place = Path(os.path.relpath(script, out.resolve()))
    except ValueError:  # on Windows, it is on another drive
        place = script
    commit = _git(script.parent, "rev-parse", "HEAD") if _git(script.parent, "ls-files", "--", script.name) else None
    changes = _git(script.parent, "status", "--porcelain", "--", script.name) if commit else None
    uncommitted = None if changes is None else bool(changes)
    return {"file": place.as_posix(), "commit": commit, "uncommitted_changes": uncommitted}


def own_study() -> dict[str, Any] | None:
    """The description of the user's own notebook that the command runs in this process, if it runs one."""
    return _told().get("study")


def _told() -> dict[str, Any]:
    return json.loads(os.environ.get(VARIABLE, "{}"))


def of_this_process() -> dict[str, Any]:
    """What a record says of its making. None is "not known", and is never guessed.

    Only the command knows which notebook it runs: in JupyterLab, cells run in any order, saved or not.
    """
    told = _told()
    code = {key: told.get(key) for key in ("commit", "uncommitted_changes", "notebook_source")}
    for key, now in source_hashes().items():
        edited_meanwhile = len({now, _AT_IMPORT[key], told.get(key, now)}) > 1
        code |= {key: None, "commit": None, "uncommitted_changes": None} if edited_meanwhile else {key: now}
    if study := own_study():
        code["study"] = study
    versions = {"python": platform.python_version()} | {package: version(package) for package in _PACKAGES}
    return code | {"versions": versions, "hardware": _hardware()}


def to_json(records: Mapping[str, Mapping[str, Any]], stale: Mapping[str, str]) -> str:
    """Each output with its own origin; the stale ones apart, with the reason. The top has what the others share."""
    entries = {name: _entry(name, record) for name, record in records.items()}
    outputs = {name: entry for name, entry in entries.items() if name not in stale}
    values = {key: [entry[key] for entry in outputs.values()] or [None] for key in _SHARED}
    shared = {key: each[0] if each.count(each[0]) == len(each) else None for key, each in values.items()}
    others = {name: {"why": why} | entries[name] for name, why in stale.items()}
    return json.dumps(shared | {"outputs": outputs, "stale": others}, indent=2) + "\n"


def _entry(name: str, record: Mapping[str, Any]) -> dict[str, Any]:
    maker = {"study": record["study"]} if "study" in record else {"notebook": catalog.MAKERS[name]}
    return maker | {key: record.get(key) for key in _OWN}


def _hardware() -> dict[str, Any]:
    from llvmlite import binding

    return {
        "system": platform.system(),
        "architecture": platform.machine(),
        "processor": binding.get_host_cpu_name(),  # what Numba compiles for, which decides the last digits
        "cores": os.cpu_count(),
    }


def _git(checkout: Path, *arguments: str) -> str | None:
    command = ["git", "--no-optional-locks", *arguments]
    try:
        done = subprocess.run(command, cwd=checkout, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return done.stdout.decode("utf-8", errors="replace").strip()
