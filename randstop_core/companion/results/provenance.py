"""tables/provenance.json: the code, settings, software and machine that made each figure and table."""

import json
import os
import platform
import subprocess
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from randstop_core.companion.places import catalog, resources
from randstop_core.companion.places.files import write_atomically

_PACKAGES = ("randstop", "numpy", "scipy", "numba", "llvmlite", "matplotlib", "papermill")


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


def write_provenance(out: Path, records: Mapping[str, Mapping[str, Any]], run: Mapping[str, Any]) -> None:
    """`records` has one entry for each output in `out`; `run` says how this run was started."""
    makers = {output: notebook for notebook, outputs in catalog.NOTEBOOKS.items() for output in outputs}
    provenance = {
        **run,
        "versions": {"python": platform.python_version()} | {package: version(package) for package in _PACKAGES},
        "hardware": _hardware(),
        "outputs": {
            name: {
                "notebook": makers[name],
                "budget": record["budget"],
                "seed": record["seed"],
                "seconds": round(record["seconds"], 1),
                "source": record["source"],
            }
            for name, record in records.items()
        },
    }
    write_atomically(out / "tables" / "provenance.json", json.dumps(provenance, indent=2) + "\n")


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
