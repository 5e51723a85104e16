"""A Sphinx extension that turns a committed notebook into a page of the book.

A picture gets its alternative text from a comment in the cell that draws it. The comment begins with "# Picture:", and
runs to the end of its block of comment lines. A comment is no code, so a new description changes no result.
"""

import itertools
import re
import shutil
from pathlib import Path

import nbformat
from docutils import nodes
from nbformat.v4 import new_markdown_cell

SOLUTION = '<details class="fold solution"><summary>Show the solution</summary>'
AUDIT = '<details class="fold audit"><summary>Show the regenerated tables and the comparison with the paper</summary>'
DOWNLOAD = '<p class="download"><a href="{name}.ipynb" download>Download this notebook</a></p>'
DESCRIPTION = re.compile(r"^ *# Picture: (.*(?:\n *# .*)*)", re.MULTILINE)
LINK_TO_SOURCE = re.compile(r"\]\(\.\./randstop_core/methods/(\w+)\.py\)")


def prepare(app, page, source):
    if not page.startswith("notebooks/"):
        return
    notebook = nbformat.reads(source[0], as_version=4)
    add_number_and_download(notebook.cells[0], name=page.removeprefix("notebooks/"))
    describe_pictures(notebook.cells)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = LINK_TO_SOURCE.sub(r"](#source-\1)", cell.source)  # the labels of source.rst
        for output in cell.get("outputs", []):
            space_headings(output.get("data", {}))
    notebook.cells = folded(notebook.cells)
    source[0] = nbformat.writes(notebook)


def add_number_and_download(first_cell, name):
    """The text names notebooks by number, so each title begins with it."""
    title, _, rest = first_cell.source.partition("\n")
    number = name.partition("_")[0]
    first_cell.source = f"# {number} {title.removeprefix('# ')}\n\n{DOWNLOAD.format(name=name)}\n{rest}"


def describe_pictures(cells):
    for cell in cells:
        if any("image/png" in output.get("data", {}) for output in cell.get("outputs", [])):
            cell.metadata.setdefault("mystnb", {})["image"] = {"alt": description(cell.source)}
            cell.source = DESCRIPTION.sub("", cell.source).rstrip()


def description(code):
    if not (written := DESCRIPTION.search(code)):
        raise ValueError(f'This cell draws a picture, and needs a comment that begins with "# Picture:".\n{code}')
    return re.sub(r"\n *# ", " ", written[1])


def space_headings(data):
    """A column's name, such as best_lower, reads better with spaces, and can then wrap."""
    if "text/html" in data:
        data["text/html"] = re.sub(r"<th>\w+</th>", lambda heading: heading[0].replace("_", " "), data["text/html"])


def tagged(cell, *tags):
    return bool(set(tags) & set(cell.metadata.get("tags", [])))


def folded(cells):
    """Leave out the checks, verdicts and notices, fold each solution, and open the fold of the audit."""
    shown = [cell for cell in cells if not tagged(cell, "check", "verdict", "notice")]
    result = []
    for is_solution, group in itertools.groupby(shown, lambda cell: tagged(cell, "solution")):
        if is_solution:
            result += [new_markdown_cell(SOLUTION), *group, new_markdown_cell("</details>")]
            continue
        for cell in group:
            result += [cell, new_markdown_cell(AUDIT)] if tagged(cell, "audit") else [cell]
    return result


def close_audits(app, doctree):
    """An audit ends with its section, after any subsections, and only the parsed page knows where that is."""
    for node in list(doctree.findall(nodes.raw)):
        if node.astext().strip() == AUDIT:
            node.parent.append(nodes.raw("", "</details>", format="html"))


def copy_notebooks(app, error):
    """Each notebook goes beside its page, whole."""
    if error is None:
        for notebook in Path(app.srcdir, "notebooks").glob("*.ipynb"):
            shutil.copy(notebook, Path(app.outdir, "notebooks"))


def setup(app):
    app.connect("source-read", prepare)
    app.connect("doctree-read", close_audits)
    app.connect("build-finished", copy_notebooks)
