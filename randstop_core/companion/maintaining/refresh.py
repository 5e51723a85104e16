"""For maintainers: `python -m randstop_core.companion.maintaining.refresh [NAME ...]` rewrites NAME.ipynb from NAME.py.

Each notebook runs as nbval will run it: in its own folder, with the defaults of its parameters cell.
"""

import argparse
import sys
import time
from pathlib import Path

from randstop_core.companion.places import catalog, resources
from randstop_core.companion.running import pairs, runner


def refresh(script: Path) -> None:
    notebook = pairs.read_script(script)
    executed = runner.execute(script.stem, notebook, {}, cwd=script.parent, environment={"RANDSTOP_QUIET": "1"})
    pairs.write_notebook(script.with_suffix(".ipynb"), executed, paired=True)
    script.touch()  # JupyterLab distrusts a pair whose script is the older file


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m randstop_core.companion.maintaining.refresh", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="notebooks, tables or groups (default: all)")
    names = [Path(name).name for name in parser.parse_args().names]
    try:
        notebooks = catalog.select(names or None)
    except ValueError as error:
        parser.error(str(error))
    for name in notebooks:
        start = time.perf_counter()
        try:
            refresh(resources.notebooks_dir() / f"{name}.py")
        except runner.NotebookError as error:
            failed = resources.notebooks_dir() / "build" / f"{name}.failed.ipynb"
            pairs.write_notebook(failed, error.executed, paired=False)
            sys.exit(f"{error}\nThe traceback is in {failed}")
        print(f"{name}.ipynb  {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
