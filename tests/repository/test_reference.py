"""The API reference has every export, each entry explains its arguments and its result, and the examples run."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import re
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import randstop_core as rs
from randstop_core import plots

PAGE = (Path(__file__).parents[2] / "docs/book/reference.rst").read_text(encoding="utf-8")
DIRECTIVE = re.compile(r"(?m)^\.\. auto(module|class|function):: ([\w.]+)(\(\))?\n(   :members:.*)?")
ENGINE_FIELDS = {"LSMCPolicy": {"regressions", "unsold", "ranges"}}


def read_page():
    """Return each entry by its name, and the classes that are shown without their arguments."""
    entries, without_arguments = {}, []
    for kind, name, hidden, members in DIRECTIVE.findall(PAGE):
        if kind == "module":
            module = importlib.import_module(name)
            entries |= {f"{name}.{each}": getattr(module, each) for each in (module.__all__ if members else ())}
            continue
        name = name if "." in name else f"{module.__name__}.{name}"
        entries[name] = pkgutil.resolve_name(name)
        entries |= {f"{name}.{each}": getattr(entries[name], each) for each in re.findall(r" (\w+)", members)}
        without_arguments += [entries[name]] if hidden else []
    return entries, without_arguments


ENTRIES, WITHOUT_ARGUMENTS = read_page()


def entries_where(condition):
    chosen = {name.removeprefix("randstop_core."): entry for name, entry in ENTRIES.items() if condition(entry)}
    return pytest.mark.parametrize("entry", chosen.values(), ids=chosen)


def items(entry, section):
    """Return the head of each item in a section of a docstring, if a description follows it."""
    text = inspect.cleandoc(entry.__doc__) + "\n"
    found = re.search(rf"(?ms)^{section}\n-+\n(.*?)(?=^[\w ]+\n---|\Z)", text)
    return [head.partition(" : ")[0] for head in re.findall(r"(?m)^(\S.*)\n    \S", found[1] if found else "")]


def is_a_result(entry):
    return entry is rs.Estimate or entry in WITHOUT_ARGUMENTS


@pytest.mark.parametrize("module", [rs, rs.exact, plots], ids=lambda module: module.__name__)
def test_every_export_is_on_the_page(module):
    missing = {name for name in module.__all__ if f"{module.__name__}.{name}" not in ENTRIES}
    assert missing <= set(re.findall(r"(?m)^\.\. data:: (\w+)", PAGE))


@entries_where(lambda entry: True)
def test_it_begins_with_a_sentence(entry):
    assert re.fullmatch(r"[A-Z`].*\.", entry.__doc__.partition("\n")[0])


@entries_where(lambda entry: isinstance(entry, property))
def test_a_property_has_no_colon_in_its_first_line(entry):
    """Napoleon takes what stands before one for the type."""
    assert ":" not in entry.__doc__.partition("\n")[0]


@entries_where(lambda entry: callable(entry) and not is_a_result(entry))
def test_its_parameters_are_its_arguments(entry):
    explained = [name.lstrip("*") for head in items(entry, "Parameters") for name in head.split(", ")]
    assert sorted(explained) == sorted(inspect.signature(entry).parameters.keys() - {"self"})


@entries_where(lambda entry: inspect.isfunction(entry) and entry.__annotations__["return"] is not None)
def test_it_says_what_it_returns(entry):
    assert len(items(entry, "Returns")) == 1


@entries_where(inspect.isclass)
def test_each_field_has_an_item_of_its_own(entry):
    """Napoleon takes the second of two names on a line for the name, and the first for its type."""
    assert all(head.isidentifier() for head in items(entry, "Attributes"))
    if is_a_result(entry) and dataclasses.is_dataclass(entry):
        fields = {field.name for field in dataclasses.fields(entry) if not field.name.startswith("_")}
        explained = {head for base in entry.__mro__ if base in ENTRIES.values() for head in items(base, "Attributes")}
        assert explained == fields - ENGINE_FIELDS.get(entry.__name__, set())


def written_defaults(entry):
    """Return the defaults as the source spells them, which is how the page shows them."""
    if dataclasses.is_dataclass(entry):
        trees = [tree_of(base) for base in entry.__mro__ if dataclasses.is_dataclass(base)]
        return [line.value for tree in trees for line in tree.body if isinstance(line, ast.AnnAssign)]
    arguments = tree_of(entry.__init__ if inspect.isclass(entry) else entry).args
    return arguments.defaults + arguments.kw_defaults


def tree_of(entry):
    return ast.parse(textwrap.dedent(inspect.getsource(entry))).body[0]


@entries_where(lambda entry: callable(entry) and entry not in WITHOUT_ARGUMENTS)
def test_no_default_hides_behind_a_name(entry):
    assert [ast.unparse(each) for each in written_defaults(entry) if isinstance(each, ast.Name | ast.Attribute)] == []


@entries_where(lambda entry: ">>>" in entry.__doc__)
def test_its_examples_run(entry, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("RANDSTOP_QUIET", "1")
    names = {"rs": rs, "np": np, "plt": plt, "plots": plots, "__name__": "example"}
    examples = doctest.DocTestParser().get_doctest(entry.__doc__, names, entry.__name__, None, 0)
    report = []
    with plt.rc_context({"backend": "agg"}):
        result = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
        plt.close("all")
    assert result.attempted and not result.failed, "".join(report)
