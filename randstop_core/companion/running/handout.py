"""Copying the notebooks out for a class, whole or as the student's copy."""

import ast
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from randstop_core.companion.places import catalog, resources
from randstop_core.companion.places.files import write_atomically

_PAGES = ("primer.md", "own-models.md", "differences.md", "studies.md")
_WITHHELD = {"solution", "check", "hide-cell"}  # a check may quote a solution


def copy_notebooks(folder: Path, *, solutions: bool = True) -> None:
    """Copy each pair into `folder`, unless one of its two files is there already with other contents.

    The pair is kept as a whole: Jupytext would let a fresh NAME.py replace the cells of an edited NAME.ipynb.
    """
    kept = []
    for name in catalog.NOTEBOOKS:
        files = (f"{name}.ipynb", f"{name}.py")  # Jupytext expects the script to be the newer one
        contents = [(resources.notebooks_dir() / file).read_bytes() for file in files]
        if not solutions:
            contents = _student_pair(contents[0])
        contents = [_with_local_links(content) for content in contents]
        pair = {folder / file: content for file, content in zip(files, contents, strict=True)}
        if any(path.exists() and path.read_bytes() != original for path, original in pair.items()):
            kept.append(name)
            continue
        for path, original in pair.items():
            write_atomically(path, original)
    _copy_pages(folder / "docs")
    print(f"Copied {len(catalog.NOTEBOOKS) - len(kept)} of {len(catalog.NOTEBOOKS)} notebooks to {folder}")
    for name in kept:
        print(f"Kept your {name}, which differs from ours. Delete its .ipynb and .py to get ours.")
    if kept and not solutions:
        print("What was kept may hold solutions. Hand out a folder that was empty before.")


def _with_local_links(content: bytes) -> bytes:
    """The pages come along. The package's source does not, so a link to it becomes plain text."""
    content = re.sub(rb"\[([^][]*)\]\(\.\./randstop_core/[^)]*\)", rb"\1", content)
    return content.replace(b"](../docs/", b"](docs/")


def _copy_pages(folder: Path) -> None:
    """The pages that the notebooks link to. A link to one that stays behind becomes plain text."""
    for name in _PAGES:
        text = (resources.notebooks_dir().with_name("docs") / name).read_text(encoding="utf-8")
        text = re.sub(r"\[([^]]*)\]\(\.\./(?!notebooks/)[^)]*\)", r"\1", text).replace("](../notebooks/", "](../")
        text = re.sub(r"\[([^]]*)\]\(([\w-]+\.md)[^)]*\)", lambda link: link[0] if link[2] in _PAGES else link[1], text)
        if not (folder / name).exists():
            write_atomically(folder / name, text)


def student_copy(notebook: NotebookNode) -> NotebookNode:
    """An executed notebook without its solutions. Each verdict gets the value that the solution came to, sealed."""
    cells = [nbformat.from_dict(cell) for cell in notebook.cells if not _WITHHELD & set(cell.metadata.get("tags", []))]
    for cell in cells:
        if "verdict" in cell.metadata.get("tags", []):
            cell.update(source=_sealed(cell), outputs=[], execution_count=None)
    return nbformat.from_dict({**notebook, "cells": cells})


def _student_pair(original: bytes) -> list[bytes]:
    import jupytext  # slow to import, and --help should be quick

    notebook = student_copy(nbformat.reads(original.decode(), as_version=4))
    return [(nbformat.writes(notebook) + "\n").encode(), jupytext.writes(notebook, fmt="py:percent").encode()]


def _sealed(verdict: NotebookNode) -> str:
    """Each ``check_answer(answer, expected)`` of the cell, as ``check_answer(answer, sealed=...)``."""
    from randstop_core.companion.teaching import SEAL  # likewise

    calls = [line.value for line in ast.parse(verdict.source).body if isinstance(line, ast.Expr)]
    for call, output in zip(calls, verdict.outputs, strict=True):
        if not isinstance(call, ast.Call) or len(call.args) != 2:
            raise ValueError(f"A verdict cell holds only calls of check_answer(answer, expected), not {verdict.source}")
        call.args.pop()
        call.keywords = [keyword for keyword in call.keywords if keyword.arg not in ("hint", "mistakes")]
        call.keywords.append(ast.keyword("sealed", ast.Constant(output.metadata[SEAL])))
    return "\n".join(map(ast.unparse, calls))
