"""The `randstop` command: its arguments, and its errors as messages instead of tracebacks."""

import argparse
import io
import signal
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from randstop_core.companion.budgets import BUDGETS
from randstop_core.companion.places import catalog
from randstop_core.companion.results import provenance
from randstop_core.companion.running import handout

FAILED, MISUSED, INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a path or a message may hold what the terminal cannot show
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    options = _parse(sys.argv[1:] if arguments is None else arguments)
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return options.run(options)
    except KeyboardInterrupt:
        without = " without --fresh" if getattr(options, "fresh", False) else ""
        return _stop(f"interrupted. Run the same command{without} to go on from here.", INTERRUPTED)
    except ValueError as error:
        return _stop(error, MISUSED)
    except OSError as error:
        return _stop(_explain(error), FAILED)
    except ImportError as error:
        return _stop(error, FAILED)
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


def _reproduce(options: argparse.Namespace) -> int:
    # These are slow to import, and --help should be quick.
    from randstop_core.companion.running.reproduce import Run
    from randstop_core.companion.running.runner import NotebookError

    usual_folder = Path("build", options.study.stem if options.study else "", options.budget)
    run = Run(
        out=options.out or usual_folder,
        budget=options.budget,
        seed=options.seed,
        workers=options.workers,
        scheduler=options.scheduler,
        fresh=options.fresh,
    )
    try:
        if options.study:
            run.reproduce_own(options.study, options.only)
        else:
            run.reproduce(options.only)
    except NotebookError as error:
        return _stop(error, FAILED)
    return 0


def _new_study(options: argparse.Namespace) -> int:
    from randstop_core.companion.running import own_study  # slow to import

    own_study.create(options.file)
    return 0


def _copy_notebooks(options: argparse.Namespace) -> int:
    handout.copy_notebooks(options.folder, solutions=not options.no_solutions)
    return 0


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="randstop",
        description="Reproduce the figure and tables of 'Optimal Stopping with Randomly Arriving Stopping "
        "Opportunities' (Dekker, Laeven, Schoenmakers and Vellekoop), copy out the notebooks, or start a study of "
        "your own.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"randstop {provenance.version('randstop')}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    about = "run the notebooks and compare their tables with the printed ones, or run a study of your own"
    reproduce = commands.add_parser("reproduce", help=about, description=about.capitalize() + ".", allow_abbrev=False)
    reproduce.set_defaults(run=_reproduce)
    reproduce.add_argument(
        "study", nargs="?", type=_file, metavar="FILE", help="a .py or .ipynb of your own, to run in place of ours"
    )
    flags = [
        reproduce.add_argument(
            "--budget",
            type=_one_of("budget", BUDGETS),
            default="quick",
            metavar="|".join(BUDGETS),
            help="'paper' uses the paper's path counts; 'quick' (default) has every row, on fewer paths; "
            "'adaptive' reaches the precision of 'paper' in a fraction of its time",
        ),
        reproduce.add_argument(
            "--only",
            nargs="+",
            action="extend",
            metavar="NAME",
            help="outputs (figure_01, table_06), notebooks (01_start_here) or groups: 'paper' for the figure and "
            "the 13 tables, 'beyond', 'theory' (default: the three groups, in that order); with FILE, its outputs",
        ),
        reproduce.add_argument(
            "--out",
            type=_folder,
            metavar="DIR",
            help="where to write (default: build/BUDGET, or build/NAME/BUDGET for NAME.py)",
        ),
        reproduce.add_argument("--seed", type=_at_least(0), default=1, metavar="N", help="random seed (default: 1)"),
        reproduce.add_argument(
            "--workers", type=_at_least(1), metavar="N", help="threads; the numbers do not depend on it (default: all)"
        ),
        reproduce.add_argument(
            "--scheduler", metavar="ADDRESS", help="simulate on the Dask cluster at tcp://HOST:PORT"
        ),
        reproduce.add_argument("--fresh", action="store_true", help="recompute the rows that earlier runs finished"),
    ]

    about = "copy the notebooks into a folder, keeping any that were edited there"
    notebooks = commands.add_parser("notebooks", help=about, description=about.capitalize() + ".")
    notebooks.set_defaults(run=_copy_notebooks)
    notebooks.add_argument("folder", type=_folder, metavar="DIR")
    notebooks.add_argument(
        "--no-solutions",
        action="store_true",
        help="write the student's copy: each exercise has a gap and a check, and no solution",
    )

    about = "write a small study to edit, as the pair FILE.py and FILE.ipynb"
    new = commands.add_parser("new", help=about, description=f"{about[0].upper()}{about[1:]}.")
    new.set_defaults(run=_new_study)
    new.add_argument("file", type=_file, metavar="FILE", help="such as mine.py")

    if arguments and not arguments[0].startswith("-") and arguments[0] not in commands.choices:
        parser.error(catalog.unknown("command", arguments[0], commands.choices))
    options, extra = parser.parse_known_args(arguments or ["--help"])
    if options.run is _reproduce:
        if extra and extra[0].startswith("-"):
            reproduce.error(catalog.unknown("option", extra[0].split("=")[0], [f.option_strings[0] for f in flags]))
        if mistake := _misplaced_name(options, extra):
            reproduce.error(mistake)
    if extra and options.run is _new_study:
        new.error(f"Unexpected argument {extra[0]!r}. Give one file, in quotes if its name has spaces.")
    if extra and extra[0].startswith("-"):
        notebooks.error(catalog.unknown("option", extra[0].split("=")[0], ["--no-solutions"]))
    if extra:
        notebooks.error(f"Unexpected argument {extra[0]!r}. Give one folder, in quotes if its name has spaces.")
    return options


def _misplaced_name(options: argparse.Namespace, extra: list[str]) -> str | None:
    """Return a message if an output stands where a file belongs, or a file where an output does."""
    if options.study and not _is_notebook(options.study.name):
        return f"{options.study} is not a .py or .ipynb file. To run part of the paper, write: --only {options.study}"
    if extra:
        return f"Unexpected argument {extra[0]!r}. Give one file, in quotes if its name has spaces."
    for name in options.only or ():
        if _is_notebook(name) and Path(name).is_file() and Path(name).stem not in catalog.NOTEBOOKS:
            return f"--only took {name} for an output. Put the file first: randstop reproduce {name} --only ..."
    return None


def _one_of(kind: str, choices: Iterable[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in choices:
            raise argparse.ArgumentTypeError(catalog.unknown(kind, text, choices))
        return text

    return parse


def _at_least(lowest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < lowest:
            raise argparse.ArgumentTypeError(f"Give a whole number of at least {lowest}, not {text!r}.")
        return int(text)

    return parse


def _is_notebook(name: str) -> bool:
    return name.endswith((".py", ".ipynb"))


def _file(text: str) -> Path:
    return Path(text).expanduser()


def _folder(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("The name is empty. Give a folder.")
    return Path(text).expanduser()


def _explain(error: OSError) -> str:
    if not error.strerror:
        return str(error)
    where = f"{error.filename}: " if error.filename else ""
    return f"{where}{error.strerror}. Earlier results are whole. Put this right or choose another folder, and rerun."


def _stop(message: object, status: int) -> int:
    print(f"randstop: {message}", file=sys.stderr)
    return status
