"""`randstop reproduce`: run the chosen notebooks into one output folder, and say how their numbers compare."""

import json
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import filelock
from nbformat import NotebookNode

from randstop_core.companion.places import catalog, resources
from randstop_core.companion.places.files import write_together
from randstop_core.companion.results import provenance, records, report
from randstop_core.companion.results.tables import Table
from randstop_core.companion.rows import cluster
from randstop_core.companion.running import own_study, pairs, runner, terminal_progress
from randstop_core.engine.workers import count_workers

_TITLES = {"paper": "The paper's results", "beyond": "Beyond the paper", "theory": "The theory notebooks"}


@dataclass(frozen=True)
class Job:
    """One notebook to run, and the outputs that it has to make."""

    name: str
    notebook: NotebookNode
    parameters: dict[str, Any]
    outputs: Sequence[str]
    own_file: Path | None = None  # where it is, if it is the user's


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
        """Run our notebooks, or those that make the outputs in `only`."""
        selection = catalog.select(only)
        with self._holding_the_folder():
            for group, notebooks in catalog.GROUPS.items():
                if jobs := [self._our_job(name, selection[name]) for name in notebooks if name in selection]:
                    self._run_group(_TITLES[group], jobs)
                    if any(job.outputs for job in jobs):
                        self._report(summarise=group == "paper")

    def reproduce_own(self, file: Path, only: catalog.Only = None) -> None:
        """Run a user's notebook, for the outputs in `only` or for all that it makes."""
        notebook = own_study.read(file)
        outputs = [] if only is None else catalog.spelled(only)
        parameters = own_study.parameters_for(file, notebook, self._settings(outputs or None))
        if own_study.has_drifted_from_its_pair(file):
            print(f"Note: this runs {file.name}. The other file of its pair is newer, and has other code.")
        job = Job(file.stem, notebook, parameters, outputs, own_file=file)
        with self._holding_the_folder():
            self._run_group(file.name, [job])
            if not self._made_by(job):
                print(f"{file.name} wrote no table or figure here. Those of rs.Study(budget, seed, out, ...) would be.")
            if records.read_all(self.out):
                self._report(summarise=True)

    def _settings(self, only: Sequence[str] | None) -> dict[str, Any]:
        common = {"budget": self.budget, "seed": self.seed, "out": str(self.out.resolve()), "workers": self.workers}
        return common | {"only": only, "scheduler": self.scheduler, "fresh": self.fresh}

    def _our_job(self, name: str, outputs: Sequence[str]) -> Job:
        parameters = self._settings(list(outputs))
        if not outputs:
            parameters = {key: parameters[key] for key in ("budget", "seed", "out", "workers")}
        return Job(name, pairs.read_script(resources.notebooks_dir() / f"{name}.py"), parameters, outputs)

    @contextmanager
    def _holding_the_folder(self) -> Iterator[None]:
        if (self.out / "tables").resolve() == resources.committed_tables_dir():
            raise ValueError(f"--out {self.out} would overwrite the committed results. Choose another folder.")
        with nullcontext() if self.scheduler is None else cluster.watching(self.scheduler), locked(self.out):
            print(f"Budget {self.budget}, seed {self.seed}, into {self.out}")
            yield
            print(f"\nThe executed notebooks are in {self.out / 'executed'}")

    def _run_group(self, title: str, jobs: list[Job]) -> None:
        print(f"\n{title}")
        start, before = time.monotonic(), self._files_on_record()
        try:
            self._run_notebooks(jobs)
        except BaseException:
            with suppress(OSError):  # the last report must not go on vouching for files that this run has replaced
                if self._files_on_record() != before:
                    self._write_reports()
            raise
        print(f"{title} took {_since(start)}.")

    def _report(self, *, summarise: bool) -> None:
        verdicts, stale = self._write_reports()
        if summarise:
            self._summarise(verdicts)
        for name, record in records.read_all(self.out).items():
            if "table" in record and name not in stale:
                for doubt in Table.from_json(record["table"]).doubts:
                    print(f"In {name}, {doubt}")
        for why in dict.fromkeys(stale.values()):
            print(f"Stale, as {why}: {' '.join(name for name in stale if stale[name] == why)}")

    def _files_on_record(self) -> dict[str, Any]:
        return {name: record.get("files") for name, record in records.read_all(self.out).items()}

    def _run_notebooks(self, jobs: list[Job]) -> None:
        """A notebook leaves cores idle while it is in Python. So two run at a time, unless the workers are limited."""
        together = 2 if self.workers is None and self.scheduler is None and count_workers(None) > 1 else 1
        given_up = threading.Event()
        with tempfile.TemporaryDirectory(prefix="randstop-", ignore_cleanup_errors=True) as scratch:
            progress = {job.name: Path(scratch, f"{job.name}.jsonl") for job in jobs}
            with ThreadPoolExecutor(together) as pool, terminal_progress.following(progress) as say:
                runs = {pool.submit(self._run_notebook, job, progress[job.name], given_up) for job in jobs}
                try:
                    while runs:
                        ended, runs = wait(runs, 0.25, FIRST_COMPLETED)  # an endless wait may not hear Ctrl-C
                        for each in ended:
                            say(each.result())
                finally:
                    given_up.set()
                    pool.shutdown(cancel_futures=True)

    def _run_notebook(self, job: Job, progress: Path, given_up: threading.Event) -> str:
        """Run a notebook, keep it as it ran, and return the line that says so."""
        code = provenance.describe_code() | provenance.source_hashes()
        code["notebook_source"] = pairs.code_hash(job.notebook)
        if job.own_file:
            code["study"] = provenance.describe_study(job.own_file, self.out)
        failed = self.out / "executed" / f"{job.name}.failed.ipynb"
        start = time.monotonic()
        with tempfile.TemporaryDirectory(prefix="randstop-", ignore_cleanup_errors=True) as scratch:
            # Ours run in an empty folder, where no file can shadow a module. A user's runs beside its data and modules.
            cwd = job.own_file.parent.resolve() if job.own_file else Path(scratch)
            progress.touch()
            environment = {"RANDSTOP_PROGRESS_FILE": str(progress), provenance.VARIABLE: json.dumps(code)}
            try:
                executed = runner.execute(
                    job.name, job.notebook, job.parameters, cwd=cwd, environment=environment, given_up=given_up
                )
            except runner.NotebookError as error:
                if given_up.is_set():  # which is no fault of this notebook's
                    raise
                with suppress(OSError):  # a full disk must not hide the first failure
                    pairs.write_notebook(failed, error.executed, paired=False)
                    error = runner.NotebookError(f"{error}\nWhat ran is in {failed}", error.executed)
                raise error from None
            finally:
                with suppress(OSError):
                    progress.unlink()
        pairs.write_notebook(self.out / "executed" / f"{job.name}.ipynb", executed, paired=False)
        failed.unlink(missing_ok=True)
        return f"  {job.name:<24}{_since(start):>12}  {' '.join(self._checked_outputs(job))}".rstrip()

    def _made_by(self, job: Job) -> list[str]:
        """The outputs in the folder that come from the code of this notebook."""
        source = pairs.code_hash(job.notebook)
        return [name for name, record in records.read_all(self.out).items() if record.get("notebook_source") == source]

    def _checked_outputs(self, job: Job) -> Sequence[str]:
        """The outputs of a notebook that has run. It is an error if one that was asked for is not among them."""
        made = self._made_by(job)
        found = {spelling for name in made for spelling in catalog.spelled(name)}
        if missing := [output for output in job.outputs if output not in found]:
            remedy = "--only takes the names of its tables and figures." if job.own_file else "Undo any edits to it."
            raise ValueError(f"{job.name} ran but did not make {', '.join(missing)}. {remedy}")
        return job.outputs or made

    def _write_reports(self) -> tuple[dict[str, int], dict[str, str]]:
        """Report on everything in the folder. Returns the count of verdicts, and why each stale output is stale."""
        outputs = records.read_all(self.out)
        stale = stale_outputs(self.out, outputs)
        for name, record in outputs.items():
            if (record["budget"], record["seed"]) != (self.budget, self.seed):
                stale.setdefault(name, "it has another budget or seed than the last run")
        write_together({self.out / "tables" / file: text for file, text in reports(self.out, outputs, stale).items()})
        return report.count(report.comparisons_of(outputs[name] for name in outputs if name not in stale)), stale

    def _summarise(self, verdicts: dict[str, int]) -> None:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items() if count or verdict == "differs")
        if any(verdicts.values()):
            print(f"Verdicts on the {sum(verdicts.values())} printed values that this folder covers: {counts}.")
            if verdicts.get("looser"):
                print("'looser' is a valid bound from a policy fitted on fewer paths than --budget paper uses.")
            print(f"  Beside the printed tables  {self.out / 'tables' / 'README.md'}")
            print(f"  Value by value             {self.out / 'tables' / 'comparison.csv'}")
        elif (self.out / "tables" / "README.md").is_file():
            print(f"  Report                     {self.out / 'tables' / 'README.md'}")
        for kind in ("tables", "figures"):
            if (self.out / kind).is_dir():
                print(f"  {kind.capitalize():<27}{self.out / kind}")


def stale_outputs(out: Path, outputs: dict[str, records.Record]) -> dict[str, str]:
    """Those that the code, as it is now, cannot be credited with, and why."""
    package = provenance.source_hashes()

    @cache
    def hashes_of(file: Path) -> set[str]:
        try:
            notebook = own_study.read(file)
        except ValueError:  # it is lost or damaged
            return set()
        return {pairs.code_hash(notebook, portable=way) for way in (True, False)}

    def why_stale(name: str, record: records.Record) -> str | None:
        file = records.own_notebook(out, record) or resources.notebooks_dir() / f"{catalog.MAKERS[name]}.py"
        if "study" in record and not file.is_file():
            return f"its notebook is no longer at {record['study']['file']}"
        recorded = record.get("notebook_source", "")
        now = recorded if recorded in hashes_of(file) else "changed"
        return records.why_stale(out, name, record, package | {"notebook_source": now})

    return {name: why for name, record in outputs.items() if (why := why_stale(name, record))}


def reports(out: Path, outputs: dict[str, records.Record], stale: dict[str, str]) -> dict[str, str]:
    """The files of tables/ that describe the others, by name."""
    return {"provenance.json": provenance.to_json(outputs, stale)} | report.report_files(out, outputs, stale)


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
        # On Windows, a lock in a read-only folder looks taken. This raises there, so that we do not wait for ever.
        probe = out / f".{uuid.uuid4().hex}"
        probe.touch()
        probe.unlink()
        print(f"Another run is writing to {out}. Waiting for it to end; Ctrl-C gives up.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _since(start: float) -> str:
    minutes, seconds = divmod(round(time.monotonic() - start), 60)
    return f"{minutes} min {seconds:02} s" if minutes else f"{seconds} s"
