"""Running one notebook through papermill, in a kernel of this very interpreter that never outlives the call."""

import ast
import logging
import os
import re
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop, run_sync
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from randstop_core.companion.places import catalog
from randstop_core.engine.source import PACKAGE

# A dead kernel or Ctrl-C is reported once, as an exception, and not again by the tasks that it cut short.
logging.getLogger("papermill").addHandler(logging.NullHandler())
logging.getLogger("asyncio").addHandler(logging.NullHandler())

# Settings of the user's that would run code in the kernel, switch off its checks or its compiler, or stop it.
KEPT_OUT = ("PYTHONSTARTUP", "PYTHONOPTIMIZE", "PYTHONWARNINGS", "PYTHONINSPECT", "NUMBA_DISABLE_JIT")
# Linux's allocator hands each large array back to the system, and the next one then pays a fault for every page.
KEEP_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**29)}
# Gives the kernel this very package. With the package's parent on the path, any file there could shadow a module.
THIS_PACKAGE = f"""
import importlib.util, sys
spec = importlib.util.spec_from_file_location(__name__, {str(PACKAGE / "__init__.py")!a})
sys.modules[__name__] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[__name__])
"""
LAST_LINES = 12


class NotebookError(Exception):
    """A notebook stopped early. `executed` holds what ran, with the traceback if there is one."""

    def __init__(self, message: str, executed: NotebookNode) -> None:
        super().__init__(message)
        self.executed = executed


def declared_parameters(notebook: NotebookNode) -> list[str]:
    """The names that the cell tagged `parameters` assigns."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    nodes = [node for cell in cells for node in ast.walk(ast.parse(cell.source))]
    return [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]


def execute(
    name: str,
    notebook: NotebookNode,
    parameters: Mapping[str, Any],
    *,
    cwd: Path,
    environment: Mapping[str, str],
    given_up: threading.Event | None = None,
) -> NotebookNode:
    """Return an executed copy of `notebook`, or raise a NotebookError that names it and the cell that failed.

    Another thread can set `given_up` to kill the kernel.
    """
    declared = declared_parameters(notebook)
    for parameter in parameters:
        if parameter not in declared:  # papermill would only warn, and run with the default
            raise ValueError(f"{name}: {catalog.unknown('notebook parameter', parameter, declared)}")

    started: list[NotebookNode] = []  # papermill hands back nothing when it fails
    with _kernel(cwd, environment) as (kernel, log), _killed_once(given_up, kernel):
        try:
            return papermill.execute_notebook(
                notebook,
                None,
                dict(parameters),
                kernel_name=kernel.kernel_name,
                language="python",
                progress_bar=False,
                km=kernel,
                record_timing=False,
                iopub_timeout=60,
                on_notebook_start=lambda notebook: started.append(notebook),
            )
        except papermill.PapermillExecutionError as error:
            reason = f"{error.ename}: {error.evalue}" if error.evalue else _failing_line(error)
        except DeadKernelError:
            reason = "The kernel died. It may have been killed, or have run out of memory." + _last_words(log)
        except RuntimeError as error:
            if any(cell.metadata.papermill["start_time"] for begun in started for cell in begun.cells):
                raise
            raise NotebookError(
                f"{name}: the kernel did not start.{_last_words(log) or f' {error}'}", notebook
            ) from None
    raise NotebookError(f"{name} failed in {_last_cell_run(started[0])}\n{reason}", started[0])


@contextmanager
def _killed_once(given_up: threading.Event | None, kernel: Any) -> Iterator[None]:
    process, done = kernel.provisioner.process, threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            if given_up and given_up.is_set():
                process.kill()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _last_words(log: Path) -> str:
    lines = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()[-LAST_LINES:]
    return "\n  ".join([" It last said:", *lines]) if lines else ""


def _failing_line(error: papermill.PapermillExecutionError) -> str:
    """A bare `assert` has no message, so quote the line that the traceback points at."""
    plain = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
    lines = re.findall(r"^-+> *\d+ +(.*)", plain, flags=re.MULTILINE)
    return f"{error.ename} at: {lines[-1]}" if lines else error.ename


def _last_cell_run(notebook: NotebookNode) -> str:
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    number = max(sum(bool(cell.metadata.papermill["start_time"]) for cell in code), 1)
    return f"cell [{number}], which starts: {code[number - 1].source.strip().splitlines()[0]}"


class _KernelManager(AsyncKernelManager):
    """Remembers its client, which papermill leaves open when it is given a kernel."""

    last_client: Any = None

    def client(self, **options: Any) -> Any:
        self.last_client = super().client(**options)
        return self.last_client


def _variables(scratch: Path) -> dict[str, str]:
    """The user's environment without their start-up files, their plot settings and a backend that needs a display."""
    (scratch / "matplotlibrc").touch()
    (scratch / "path").mkdir()
    (scratch / "path" / f"{PACKAGE.name}.py").write_text(THIS_PACKAGE, encoding="ascii")
    return (
        KEEP_MEMORY
        | {name: value for name, value in os.environ.items() if name not in KEPT_OUT}
        | {
            "IPYTHONDIR": str(scratch),
            "MATPLOTLIBRC": str(scratch / "matplotlibrc"),
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            "PYTHONPATH": os.pathsep.join(filter(None, [str(scratch / "path"), os.environ.get("PYTHONPATH")])),
        }
    )


@contextmanager
def _kernel(cwd: Path, environment: Mapping[str, str]) -> Iterator[tuple[_KernelManager, Path]]:
    """A running kernel, and the file that receives what it writes to standard error."""
    ensure_event_loop(prefer_selector_loop=True)  # for this thread. With Windows' usual loop, zmq prints a warning
    with tempfile.TemporaryDirectory(prefix="randstop-", ignore_cleanup_errors=True) as scratch:
        log = Path(scratch, "kernel.log")
        kernel = _KernelManager(
            kernel_name="python3",
            # With no folder to search, "python3" is this interpreter, whatever kernels the user has installed.
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            connection_file=str(Path(scratch, "kernel.json")),
        )
        try:
            with log.open("wb") as errors:
                run_sync(kernel.start_kernel)(
                    cwd=str(cwd),
                    env=_variables(Path(scratch)) | dict(environment),
                    extra_arguments=["--HistoryManager.enabled=False"],
                    stdout=subprocess.DEVNULL,
                    stderr=errors,
                )
            yield kernel, log
        finally:
            if kernel.has_kernel:
                run_sync(kernel.shutdown_kernel)(now=True)
            if kernel.last_client:
                kernel.last_client.stop_channels()
