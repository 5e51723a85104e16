"""Jupytext pairs: NAME.py is the source, and NAME.ipynb holds the same cells with their outputs."""

import ast
import hashlib
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from nbformat import NotebookNode

from randstop_core.companion.places.files import write_atomically

_CELL_METADATA = ("tags", "jupyter", "mystnb")
_METADATA = {
    "jupytext": {"formats": "ipynb,py:percent", "notebook_metadata_filter": "-all"},
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "file_extension": ".py", "pygments_lexer": "ipython3"},
}


def read_script(path: Path) -> NotebookNode:
    text = path.read_text(encoding="utf-8-sig")  # some editors on Windows begin a file with a byte order mark
    return jupytext.reads(text, fmt="py:percent")


def read_notebook(path: Path) -> NotebookNode:
    return nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)


class _FixedQuotes(ast.NodeTransformer):
    """`ast.unparse` quotes an f-string differently from one Python to the next. This writes it as 3.11 does."""

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.Name:
        body = self._body(node)
        quote = next((quote for quote in ("'", '"', '"""') if quote not in body), "'''")
        return ast.Name(f"f{quote}{body}{quote}")

    def _body(self, node: Any) -> str:
        if isinstance(node, ast.JoinedStr):
            return "".join(map(self._body, node.values))
        if isinstance(node, ast.Constant):
            escaped = (each if each.isprintable() and each != "\\" else repr(each)[1:-1] for each in str(node.value))
            return "".join(escaped).replace("{", "{{").replace("}", "}}")
        text = ast.unparse(self.visit(node.value))
        text = f"({text})" if isinstance(node.value, ast.IfExp | ast.Lambda) else " " * text.startswith("{") + text
        conversion = f"!{chr(node.conversion)}" if node.conversion > 0 else ""
        return f"{{{text}{conversion}{f':{self._body(node.format_spec)}' if node.format_spec else ''}}}"


def code_hash(notebook: NotebookNode, *, portable: bool = True) -> str:
    """A hash of what a notebook runs. Its prose, comments and layout do not count.

    Records of formats 1 and 2 have the hash that is not `portable`. On Python 3.11 it is the same one.
    """
    parts: list[str] = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            try:
                tree = ast.parse(cell.source)
                parts += map(ast.unparse, (_FixedQuotes().visit(tree) if portable else tree).body)
            except SyntaxError:  # a magic, perhaps
                parts.append(cell.source)
            parts += {"parameters"} & set(cell.metadata.get("tags", []))  # where papermill puts the settings
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def in_step(script: Path) -> bool:
    """Whether the .ipynb beside `script` has the same cells. Timestamps mean nothing after a clone."""
    return _inputs(read_script(script)) == _inputs(read_notebook(script.with_suffix(".ipynb")))


def write_notebook(path: Path, notebook: NotebookNode, *, paired: bool) -> None:
    """Write `notebook` without what differs from run to run: times, versions, widget state and random cell ids."""
    metadata = {key: value for key, value in _METADATA.items() if paired or key != "jupytext"}
    clean = nbformat.v4.new_notebook(metadata=nbformat.from_dict(metadata))
    seen: list[str] = []
    for cell in notebook.cells:
        digest = hashlib.sha256(f"{seen.count(cell.source)} {cell.source}".encode()).hexdigest()
        seen.append(cell.source)
        cell = nbformat.from_dict({**cell, "id": digest[:8], "metadata": _lasting_metadata(cell)})
        if cell.cell_type == "code":
            cell.outputs = _tidy(cell.outputs)
        clean.cells.append(cell)
    write_atomically(path, nbformat.writes(clean) + "\n")


def _inputs(notebook: NotebookNode) -> list[tuple[str, str, dict[str, Any]]]:
    return [(cell.cell_type, cell.source, _lasting_metadata(cell)) for cell in notebook.cells]


def _lasting_metadata(cell: NotebookNode) -> dict[str, Any]:
    return {key: cell.metadata[key] for key in _CELL_METADATA if cell.metadata.get(key)}


def _tidy(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join printed text that arrived in pieces, and drop views of widgets, which die with their kernel."""
    tidy: list[NotebookNode] = []
    for output in outputs:
        output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
        if tidy and output.output_type == "stream" and tidy[-1].get("name") == output.name:
            tidy[-1].text += output.text
        else:
            tidy.append(output)
    return tidy
