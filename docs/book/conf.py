"""Sphinx settings for `make book`. The pages are the repository's own files, so its top folder is the source."""

import shutil
import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))  # for our own two extensions

project = "randstop"
author = copyright = "the randstop contributors"
release = metadata.version("randstop")

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
extensions += ["notebook_pages", "search_previews"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/book/*.rst", "notebooks/*.ipynb", "tables/README.md"]
exclude_patterns = [".*", "build", "notebooks/build", "**/.ipynb_checkpoints"]

nb_execution_mode = "off"  # the notebooks are committed with their outputs
nb_render_markdown_format = "myst"
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "code"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # the docstrings say more than "Any" does
maximum_signature_line_length = 110
add_module_names = False
napoleon_attr_annotations = False
napoleon_use_ivar = True
napoleon_use_param = False

html_theme = "furo"
html_title = "randstop"
html_static_path = ["static"]
html_css_files = ["book.css"]
html_js_files = ["scrolling.js"]
html_show_search_summary = False  # search_previews writes them
html_favicon = "static/icon.svg"
html_copy_source = False
html_domain_indices = False  # the reference lists the few modules


def add_contents(app, page, source):
    """The README is the front page. Its table of contents lives here, where a repository viewer does not show it."""
    if page == root_doc:
        source[0] += "\n\n" + Path(app.confdir, "contents.md").read_text(encoding="utf-8")


def add_index_page(app, error):
    if error is None:
        shutil.copyfile(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def show_empty_defaults(app, what, name, entry, options, signature, returns):
    """A dataclass shows "<factory>" for a default that is an empty dictionary."""
    return signature and signature.replace("<factory>", "{}"), returns


def setup(app):
    app.connect("autodoc-process-signature", show_empty_defaults)
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index_page)
