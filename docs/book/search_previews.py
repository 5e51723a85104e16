"""A Sphinx extension that lets a search result show the passage that holds the phrase.

Sphinx's own previews look for single words, show raw TeX, and need a web server. Ours come from a script with each
page's paragraphs as plain text, which a page that is opened from a file can load too. static/previews.js shows them.
"""

import json
import re
from pathlib import Path

from docutils import nodes


def plain_text(node):
    """A formula that reads the same without typesetting stays, and any other becomes an ellipsis."""
    if isinstance(node, nodes.Text):
        return node.astext()
    if isinstance(node, nodes.math) and re.search(r"[\\_^{]", node.astext()):
        return "…"
    if isinstance(node, nodes.raw):
        return ""
    return "".join(map(plain_text, node.children))


def passages(doctree):
    """Each paragraph or heading as its text, and the anchors of the sections and entries that hold it."""
    for node in doctree.findall(lambda node: isinstance(node, nodes.paragraph | nodes.title)):
        yield {"text": " ".join(plain_text(node).split()), "anchors": anchors_around(node)}


def anchors_around(node):
    anchors = []
    while node := node.parent:
        if node.tagname == "desc":  # an entry of the reference, whose anchor is on its signature
            anchors += node[0]["ids"]
        elif isinstance(node, nodes.section):
            anchors += node["ids"]
    return anchors


def write_passages(app, error):
    if error is None:
        pages = {page: list(passages(app.env.get_doctree(page))) for page in sorted(app.env.found_docs)}
        script = f"const PASSAGES = {json.dumps(pages)};\n"
        Path(app.outdir, "_static", "passages.js").write_text(script, encoding="utf-8")


def add_scripts(app, page, *_):
    if page == "search":
        app.add_js_file("passages.js", loading_method="defer")
        app.add_js_file("previews.js", loading_method="defer")


def setup(app):
    app.connect("html-page-context", add_scripts)
    app.connect("build-finished", write_passages)
