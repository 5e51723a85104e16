"""The real command in a process of its own, on tiny notebooks with the real ones' names and parameters."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from randstop_core.companion.places import catalog

LAUNCH = """
import pathlib, sys
from randstop_core.companion import cli
from randstop_core.companion.places import resources
resources.notebooks_dir = lambda: pathlib.Path("notebooks").resolve()
sys.exit(cli.main())
"""
PARAMETERS = """# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None
"""
THEORY = PARAMETERS + "\n# %%\nprint(budget, seed, workers, '\\u00b1')\n"
# While a file "hold" exists, the second row of each table names its kernel and then computes for hours.
RESULTS = """only = None
scheduler = None
fresh = False

# %%
import os
from pathlib import Path

import randstop_core as rs
from randstop_core.companion.places import files
from randstop_core.companion import printed
from randstop_core.companion.study import Study

study = Study(budget, seed, out, workers, only, scheduler, fresh)
home = Path(os.environ["TEST_FOLDER"])


def row(problem):
    if problem == problems[1] and (home / "hold").exists():
        files.write_atomically(home / "kernel", str(os.getpid()))
        while True:
            rs.lower_bound(problem, rs.Threshold(0), paths=10**8, seed=1)
    return {"lsmc": study.run(study.budget.lower_bound, problem, rs.Threshold(0), paths=2000)}


# %%
for name in only:
    lines = printed.rows(name) or printed.rows("table_10")
    problems = {0: lines[0].problem, 1: lines[1].problem}
    study.table(name, ["number"], problems, row)
"""


class Project:
    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "build" / "quick"
        self.processes = []
        (folder / "notebooks").mkdir(parents=True)
        for name, outputs in catalog.NOTEBOOKS.items():
            self.write(name, PARAMETERS + RESULTS if outputs else THEORY)

    def read(self, name):
        return (self.folder / "notebooks" / f"{name}.py").read_text(encoding="utf-8")

    def write(self, name, text):
        (self.folder / "notebooks" / f"{name}.py").write_text(text, encoding="utf-8")

    def start(self, *arguments, prefix=(), environment=None, **options):
        process = subprocess.Popen(
            [*prefix, sys.executable, "-c", LAUNCH, "reproduce", *arguments],
            cwd=self.folder,
            env={**os.environ, "TEST_FOLDER": str(self.folder), **(environment or {})},
            **{"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"} | options,
            errors="replace",  # on Windows, a path with an accent comes in the machine's code page
        )
        self.processes.append(process)
        return process

    def run(self, *arguments, status=0, **options):
        return self.finish(self.start(*arguments, **options), status)

    def finish(self, process, status=0):
        output = process.communicate(timeout=300)[0]
        assert process.returncode == status, output
        assert "Traceback" not in output
        return output

    def start_and_hold(self, *arguments):
        """Returns the command and its kernel, once that is busy with the second row."""
        (self.folder / "hold").touch()
        process = self.start(*arguments)
        while not (self.folder / "kernel").exists():
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.05)
        (self.folder / "hold").unlink()
        kernel = psutil.Process(int((self.folder / "kernel").read_text(encoding="utf-8")))
        return process, kernel

    def results(self):
        """The bytes of every table and report, but for the one file that records times."""
        paths = (self.out / "tables").iterdir()
        return {path.name: path.read_bytes() for path in paths if path.name != "provenance.json"}

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path / "mes données")
    yield project
    project.close()


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """A project after an undisturbed run of Table 10."""
    project = Project(tmp_path_factory.mktemp("unbroken"))
    project.run("--only", "table_10")
    return project
