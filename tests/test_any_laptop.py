"""What we print survives any code page, and an import leaves the disk alone."""

import ast
import io
import os
import subprocess
import sys

import pytest

import randstop_core as rs
from randstop_core.companion.teaching import show_table
from randstop_core.engine.source import PACKAGE

# They write files and HTML, which are always UTF-8.
NEVER_PRINT = {"formats.py", "report.py", "z_values.py", "printing.py"}
WATCH_THE_IMPORT = """
import os, sys

def note(event, arguments):
    writes = event == "open" and arguments[0] != os.devnull and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or event == "os.mkdir" or event.startswith("tempfile."):
        print(event, arguments)

sys.addaudithook(note)
import randstop_core
"""


@pytest.fixture(scope="module")
def results():
    solution = rs.solve(rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(1), rs.MaxCall(100), 1), tolerance=0.1, seed=1)
    return [solution, show_table({"λ": {"a": solution.lower, "b": None}})]


@pytest.mark.parametrize(
    ("encoding", "about", "give_or_take"),
    [("utf-8", "≈", "±"), ("cp1252", "~", "±"), ("cp437", "≈", "±"), ("cp932", "~", "±"), ("ascii", "~", "+/-")],
)
def test_results_print_under_any_code_page(results, monkeypatch, encoding, about, give_or_take):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", pipe)
    print(*results, results, f"{rs.Estimate(1.0, 0.5, 10):.1f}", flush=True)
    text = pipe.buffer.getvalue().decode(encoding)
    assert text.startswith(f"95% interval {about} [") and f"1.0 {give_or_take} 0.5" in text
    assert pipe.errors == "strict"


def test_each_file_with_a_sign_beyond_ascii_fits_it_to_the_output():
    def has_such_a_sign(tree):
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        texts = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and node not in docstrings]
        return any(sign in text for text in texts if isinstance(text, str) for sign in "±≈–−∞≤≥")

    sources = {file: file.read_text(encoding="utf-8") for file in PACKAGE.rglob("*.py") if "shipped" not in file.parts}
    unfitted = [file for file, text in sources.items() if not text.isascii() and "printable(" not in text]
    names = {file.name for file in unfitted if has_such_a_sign(ast.parse(sources[file]))}
    assert names <= NEVER_PRINT


def test_an_import_writes_nothing_and_tests_no_folder():
    """But for Python's own bytecode, which -B switches off."""
    variables = os.environ | {"PYTHONPATH": str(PACKAGE.parent)}
    assert subprocess.check_output([sys.executable, "-B", "-c", WATCH_THE_IMPORT], env=variables, text=True) == ""
