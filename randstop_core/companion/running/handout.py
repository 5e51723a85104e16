"""Copying the notebooks out for a class."""

from pathlib import Path

from randstop_core.companion.places import catalog, resources
from randstop_core.companion.places.files import write_atomically


def copy_notebooks(folder: Path) -> None:
    """Copy each pair into `folder`, unless one of its two files is there already with other contents.

    The pair is kept as a whole: Jupytext would let a fresh NAME.py replace the cells of an edited NAME.ipynb.
    """
    kept = []
    for name in catalog.NOTEBOOKS:
        files = (f"{name}.ipynb", f"{name}.py")  # Jupytext expects the script to be the newer one
        pair = {folder / file: (resources.notebooks_dir() / file).read_bytes() for file in files}
        if any(path.exists() and path.read_bytes() != original for path, original in pair.items()):
            kept.append(name)
            continue
        for path, original in pair.items():
            write_atomically(path, original)
    print(f"Copied {len(catalog.NOTEBOOKS) - len(kept)} of {len(catalog.NOTEBOOKS)} notebooks to {folder}")
    for name in kept:
        print(f"Kept your {name}, which differs from ours. Delete its .ipynb and .py to get ours.")
