"""`randstop reproduce`: run the chosen notebooks into one output folder, and say how their numbers compare."""

import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock

from randstop_core.companion.places import catalog, resources
from randstop_core.companion.results import provenance, report
from randstop_core.companion.rows import cluster
from randstop_core.companion.running import pairs, runner, terminal_progress

_TITLES = {"paper": "The paper's results", "beyond": "Beyond the paper", "theory": "The theory notebooks"}


@dataclass(frozen=True)
class Run:
    """The settings that every notebook of one run receives."""

    out: Path
    budget: str = "quick"
    seed: int = 1
    workers: int | None = None
    scheduler: str | None = None
    fresh: bool = False

    def reproduce(self, only: catalog.Only = None) -> None:
        selection = catalog.select(only)
        self._check()
        code = provenance.describe_code()
        with locked(self.out):
            print(f"Budget {self.budget}, seed {self.seed}, into {self.out}")
            for group, notebooks in catalog.GROUPS.items():
                chosen = {name: selection[name] for name in notebooks if name in selection}
                if not chosen:
                    continue
                print(f"\n{_TITLES[group]}")
                start = time.monotonic()
                for name, outputs in chosen.items():
                    self._run_notebook(name, outputs)
                print(f"{_TITLES[group]} took {_since(start)}.")
                if made := [output for outputs in chosen.values() for output in outputs]:
                    verdicts = self._write_reports(made, code)
                    if group == "paper":
                        self._summarise(verdicts)
            print(f"\nThe executed notebooks are in {self.out / 'executed'}")

    def _check(self) -> None:
        """Refuse now what would otherwise fail, or do harm, once the notebooks run."""
        if (self.out / "tables").resolve() == resources.committed_tables_dir():
            raise ValueError(f"--out {self.out} would overwrite the committed results. Choose another folder.")
        if self.scheduler is not None:
            cluster.connect(self.scheduler).close()

    def _run_notebook(self, name: str, outputs: Sequence[str]) -> None:
        parameters: dict[str, Any] = {
            "budget": self.budget,
            "seed": self.seed,
            "out": str(self.out.resolve()),
            "workers": self.workers,
        }
        if outputs:
            parameters |= {"only": list(outputs), "scheduler": self.scheduler, "fresh": self.fresh}
        notebook = pairs.read_script(resources.notebooks_dir() / f"{name}.py")
        failed = self.out / "executed" / f"{name}.failed.ipynb"
        start = time.monotonic()
        # An empty working directory, so that no file of the user's shadows a module.
        with tempfile.TemporaryDirectory(prefix="randstop-", ignore_cleanup_errors=True) as scratch:
            progress = Path(scratch, "progress.jsonl")
            environment = {"RANDSTOP_PROGRESS_FILE": str(progress)}
            try:
                with terminal_progress.following(progress, name):
                    executed = runner.execute(name, notebook, parameters, cwd=Path(scratch), environment=environment)
            except runner.NotebookError as error:
                with suppress(OSError):  # a full disk must not hide the first failure
                    pairs.write_notebook(failed, error.executed, paired=False)
                    error = runner.NotebookError(f"{error}\nWhat ran is in {failed}", error.executed)
                raise error from None
        pairs.write_notebook(self.out / "executed" / f"{name}.ipynb", executed, paired=False)
        failed.unlink(missing_ok=True)
        print(f"  {name:<22}{_since(start):>12}  {' '.join(outputs)}".rstrip())

    def _write_reports(self, made: Sequence[str], code: dict[str, Any]) -> dict[str, int]:
        """Report on `made`, and on what earlier runs left in the folder with the same budget, seed and source."""
        records = read_records(self.out)
        if missing := [name for name in made if name not in records]:
            raise ValueError(f"The notebooks ran but did not make {', '.join(missing)}. Undo any edits to them.")
        alike = {
            name: record
            for name, record in records.items()
            if all(record[key] == records[made[0]][key] for key in ("budget", "seed", "source"))
        }
        provenance.write_provenance(self.out, alike, code | {"workers": self.workers, "dask": bool(self.scheduler)})
        return report.write_report(self.out, list(alike))

    def _summarise(self, verdicts: dict[str, int]) -> None:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items() if count or verdict == "differs")
        if any(verdicts.values()):
            print(f"Verdicts on the {sum(verdicts.values())} printed values that this folder covers: {counts}.")
            if verdicts.get("looser"):
                print("'looser' is a valid bound from a policy fitted on fewer paths than --budget paper uses.")
            print(f"  Beside the printed tables  {self.out / 'tables' / 'README.md'}")
            print(f"  Value by value             {self.out / 'tables' / 'comparison.csv'}")
        for kind in ("tables", "figures"):
            if (self.out / kind).is_dir():
                print(f"  {kind.capitalize():<27}{self.out / kind}")


def read_records(out: Path) -> dict[str, dict[str, Any]]:
    """What each finished output in `out` says of itself. A damaged record counts as absent."""
    records = {}
    for name in catalog.normalise(None):
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            record = json.loads((out / "records" / f"{name}.json").read_text(encoding="utf-8"))
            records[name] = {key: record[key] for key in ("budget", "seed", "source", "seconds")}
    return records


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """One run at a time in a folder. The system releases the lock of a killed run."""
    if out.exists() and not out.is_dir():
        raise ValueError(f"--out {out} is a file. Give a folder.")
    (out / "executed").mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(out / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        print(f"Another run is writing to {out}. Waiting for it to end; Ctrl-C gives up.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _since(start: float) -> str:
    minutes, seconds = divmod(round(time.monotonic() - start), 60)
    return f"{minutes} min {seconds:02} s" if minutes else f"{seconds} s"
