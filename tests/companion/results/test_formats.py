"""The files of a table: the paper's layout, LaTeX that compiles, and a reader's text left as text."""

import csv
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import randstop_core as rs
from randstop_core.companion import printed
from randstop_core.companion.results import formats
from randstop_core.companion.results.tables import Row, Table

AWKWARD = [
    r"50% of A&B_1 #2 {x} ~ ^ \bf $5 or $6",
    "[a](b) *c* _d_ `e` <b>f</b> g|h &amp; ~~i~~",
    '* é, λ ≤ ∞ -- "q"\nnext line',
]


def awkward_table():
    rows = [Row((text,), {AWKWARD[0]: rs.Estimate(-1.5, 0.25, 10), "none": None}, None) for text in AWKWARD]
    return Table("mine", AWKWARD[2], "quick", 1, (AWKWARD[1],), tuple(rows))


def printed_text(name):
    return Path(printed.__file__).with_name(f"{name}.csv").read_text(encoding="utf-8")


def with_the_printed_values(name):
    lines = list(csv.DictReader(printed_text(name).splitlines()))
    names = tuple(column for column in lines[0] if column in printed.LABELS)
    rows = []
    for line, row in zip(lines, printed.rows(name), strict=True):
        values = {
            column: value if column == "true" else rs.Estimate(value, row.errors.get(column, 0.1), 10)
            for column, value in row.values.items()
        }
        rows.append(Row(tuple(line[column] for column in names), values, row.label))
    return Table(name, printed.TITLES[name], "paper", 1, names, tuple(rows))


def cells(html):
    found = []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            if tag in ("td", "th"):
                found.append("")

        def handle_data(self, text):
            if found and text != "\n":
                found[-1] += text

    Reader().feed(html)
    return found


@pytest.mark.parametrize("name", printed.TITLES)
def test_the_printed_values_give_back_the_printed_file(name):
    assert formats.to_csv(with_the_printed_values(name)) == printed_text(name)


def test_small_units_keep_their_digits():
    row = Row((1,), {"value": rs.Estimate(6.0575e-6, 8e-9, 10)}, None)
    line = formats.to_csv(Table("mine", "", "quick", 1, ("x",), (row,))).splitlines()[1]
    assert [float(text) for text in line.split(",")] == pytest.approx([1, 6.0575e-6, 8e-9], rel=1e-3)


def test_text_survives_csv_markdown_and_html():
    assert [line[0] for line in csv.reader(formats.to_csv(awkward_table()).splitlines(True))][1:] == AWKWARD
    one_line = [text.replace("\n", " ") for text in AWKWARD] * 2
    markdown = formats.markdown_grid(AWKWARD, [AWKWARD])
    assert cells(MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(markdown)) == one_line
    assert markdown.count("$") == markdown.count("\\$")
    assert cells(formats.html_grid(AWKWARD, [AWKWARD])) == AWKWARD * 2


def test_latex_escapes_text():
    assert formats.latex_text(r"5% a_b \x --") == r"5\% a\_b \textbackslash{}x -{}-"


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs pdflatex")
def test_every_table_compiles(tmp_path):
    tables = [awkward_table(), *map(with_the_printed_values, printed.TITLES)]
    for table in tables:
        (tmp_path / f"{table.name}.tex").write_text(formats.to_latex(table), encoding="utf-8")
    body = "\n\n".join(rf"\input{{{table.name}}}" for table in tables)
    document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "all.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", errors="replace")
    assert done.returncode == 0, done.stdout
