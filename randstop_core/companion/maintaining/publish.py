"""`python -m randstop_core.companion.maintaining.publish DIR` makes the run in DIR the committed results."""

import argparse
import sys
from pathlib import Path

from randstop_core.companion.maintaining import spot_check
from randstop_core.companion.places import catalog, resources
from randstop_core.companion.places.files import write_together
from randstop_core.companion.results import records, report
from randstop_core.companion.running.reproduce import locked, reports, stale_outputs


def publish(out: Path) -> None:
    """Replace tables/ and figures/, if `out` holds every output at the paper's budget and of one seed.

    Each must come from the present code, or from a commit with no changes. In the second case the present code has to
    pass the spot check. Either way an output stays credited to the code that made it.
    """
    with locked(out):
        outputs = records.read_all(out)
        _require_whole_run(out, outputs)
        if older := stale_outputs(out, outputs):
            _require_same_numbers(outputs, older)
        folders = {"tables": resources.committed_tables_dir(), "figures": resources.committed_figures_dir()}
        paths = [out / file for record in outputs.values() for file in record["files"]]
        files: dict[Path, str | bytes] = {folders[path.parent.name] / path.name: path.read_bytes() for path in paths}
        files |= {folders["tables"] / name: text for name, text in reports(out, outputs, stale={}).items()}
    write_together(files)


def _require_whole_run(out: Path, outputs: dict[str, records.Record]) -> None:
    for name, record in outputs.items():
        if script := records.own_notebook(out, record):
            raise ValueError(f"{name} in {out} was made by {script}, which is not one of the project's notebooks.")
    for name in catalog.normalise(None):
        if name not in outputs:
            raise ValueError(f"{out} has no finished {name}.")
        if outputs[name]["budget"] != "paper":
            raise ValueError(f"{name} in {out} was made at the {outputs[name]['budget']} budget.")
        if files := records.foreign_files(out, name, outputs[name]):
            raise ValueError(f"The record of {name} in {out} does not describe {' and '.join(files)}.")
    if len({record["seed"] for record in outputs.values()}) > 1:
        raise ValueError(f"The outputs in {out} have different seeds.")
    for line in report.comparisons_of(outputs.values()):
        if line.verdict == "not compared":
            raise ValueError(f"{line.table} in {out} has no {line.column} for the paper's row {line.row}.")


def _require_same_numbers(outputs: dict[str, records.Record], older: dict[str, str]) -> None:
    for name, why in older.items():
        if not outputs[name].get("commit") or outputs[name].get("uncommitted_changes") is not False:
            raise ValueError(f"{name} is stale, as {why}, and no commit holds the code that made it.")
    if changed := spot_check.disagreements(report.comparisons_of(outputs.values()), spot_check.recompute()):
        raise ValueError("\n".join(["The code has changed since the run, and so have its numbers:", *changed]))
    print("The code has changed since these were made, and still agrees with the rows of the spot check:")
    for name, why in older.items():
        print(f"  {name} stays credited to commit {outputs[name]['commit']:.12}; {why}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m randstop_core.companion.maintaining.publish", description=__doc__)
    parser.add_argument("out", type=Path, metavar="DIR")
    try:
        publish(parser.parse_args().out)
    except OSError as error:
        sys.exit(f"{error}\nPut this right, and run `make publish` again.")
    except ValueError as error:
        sys.exit(f"{error}\nThe committed results are unchanged. `make paper` finishes the run and publishes it.")
    print("Refreshed tables/ and figures/. `make notebooks` brings the notebooks that show them up to date.")


if __name__ == "__main__":
    main()
