"""`python -m randstop_core.companion.maintaining.publish DIR` makes the run in DIR the committed results."""

import argparse
import json
import sys
from pathlib import Path

from randstop_core.companion.places import catalog, resources
from randstop_core.companion.places.files import write_together
from randstop_core.companion.rows import fingerprint
from randstop_core.companion.running.reproduce import locked, read_records


def publish(out: Path) -> None:
    """Replace tables/ and figures/, if `out` holds every output at the paper's budget from the present source."""
    with locked(out):
        _require_whole_run(out)
        folders = {"tables": resources.committed_tables_dir(), "figures": resources.committed_figures_dir()}
        files = {
            committed / path.name: path.read_bytes()
            for kind, committed in folders.items()
            for path in (out / kind).glob("[!.]*")
        }
    write_together(files)


def _require_whole_run(out: Path) -> None:
    provenance = out / "tables" / "provenance.json"
    reported = json.loads(provenance.read_text(encoding="utf-8"))["outputs"] if provenance.exists() else {}
    records = read_records(out)
    for name in catalog.normalise(None):
        if name not in reported or name not in records or reported[name]["seed"] != records[name]["seed"]:
            raise ValueError(f"{out} has no finished {name}.")
        for record in (reported[name], records[name]):
            if record["budget"] != "paper":
                raise ValueError(f"{name} in {out} was made at the {record['budget']} budget.")
            if record["source"] != fingerprint.core_source():
                raise ValueError(f"The source has changed since {name} in {out} was made.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m randstop_core.companion.maintaining.publish", description=__doc__)
    parser.add_argument("out", type=Path, metavar="DIR")
    try:
        publish(parser.parse_args().out)
    except (ValueError, OSError) as error:
        sys.exit(f"{error}\nThe committed results are unchanged. `make paper` finishes the run and publishes it.")
    print("Refreshed tables/ and figures/. `make notebooks` brings the notebooks that show them up to date.")


if __name__ == "__main__":
    main()
