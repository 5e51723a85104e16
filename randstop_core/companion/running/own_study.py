"""A notebook of the user's own: starting one from the template, and reading one for the command to run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from randstop_core.companion.places.files import write_atomically
from randstop_core.companion.running import pairs, runner

TEMPLATE = Path(__file__).with_name("study_template.txt")
SUFFIXES = (".py", ".ipynb")
# A notebook may go without these parameters, as long as the command leaves them at these values.
_OPTIONAL = {"workers": None, "only": None, "scheduler": None, "fresh": False}


def create(path: Path) -> None:
    """Write the template as the pair NAME.py and NAME.ipynb, unless one of them is there already."""
    stem = path.stem if path.suffix in SUFFIXES else path.name
    if not stem or stem == ".." or path.is_dir():
        raise ValueError(f"{path} is a folder. Name the notebook too, as in {path / 'mine.py'}")
    script, notebook = (path.with_name(stem + suffix) for suffix in SUFFIXES)
    for file in (script, notebook):
        if file.exists():
            raise ValueError(f"{file} exists already. Choose another name, or delete it first.")

    pairs.write_notebook(notebook, pairs.read_script(TEMPLATE), paired=True)
    write_atomically(script, TEMPLATE.read_text(encoding="utf-8"))  # last, as Jupytext expects it to be the newer one
    quoted = f'"{script}"' if " " in str(script) else script
    print(f"Wrote {script} and {notebook}. Edit the script, or the notebook in JupyterLab, and run:")
    print(f"  randstop reproduce {quoted}")


def read(path: Path) -> NotebookNode:
    """Return the cells of a script or a notebook, or say why the file is neither."""
    if not path.is_file():
        raise ValueError(f"There is no file {path}. `randstop new` starts a study, and --only runs a notebook of ours.")
    try:
        return pairs.read_script(path) if path.suffix == ".py" else pairs.read_notebook(path)
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not in UTF-8. Save it again with that encoding.") from None
    except Exception as error:  # the readers raise many kinds, for JSON, YAML and the notebook's schema
        raise ValueError(f"{path} cannot be read as a notebook: {error}") from None


def parameters_for(path: Path, notebook: NotebookNode, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that a notebook declares. One that it would ignore, and that matters, is an error."""
    try:
        declared = runner.declared_parameters(notebook)
    except SyntaxError as error:
        raise ValueError(f"The parameters cell of {path} is not plain Python: {(error.text or '').strip()}") from None
    needed = [name for name, value in settings.items() if name not in _OPTIONAL or value != _OPTIONAL[name]]
    if missing := [name for name in needed if name not in declared]:
        raise ValueError(
            f"{path} does not take {', '.join(missing)}. Begin it with this cell, and hand the values to "
            f"rs.Study(budget, seed, out, workers, only, scheduler, fresh):\n\n{_parameters_cell()}"
        )
    return {name: value for name, value in settings.items() if name in declared}


def has_drifted_from_its_pair(path: Path) -> bool:
    """Whether the other file of a pair is the newer one and has other code, so that an edit would be missed."""
    other = path.with_suffix(".ipynb" if path.suffix == ".py" else ".py")
    if not other.is_file() or other.stat().st_mtime <= path.stat().st_mtime:
        return False
    try:
        return pairs.code_hash(read(other)) != pairs.code_hash(read(path))
    except ValueError:
        return False


def _parameters_cell() -> str:
    paragraphs = TEMPLATE.read_text(encoding="utf-8").split("\n\n")
    return next(paragraph for paragraph in paragraphs if '"parameters"' in paragraph)
