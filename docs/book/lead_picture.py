"""`python docs/book/lead_picture.py` copies the README's picture out of notebook 01, as that last ran."""

import base64
from pathlib import Path

import nbformat

BOOK = Path(__file__).resolve().parent

notebook = nbformat.read(BOOK.parents[1] / "notebooks" / "01_start_here.ipynb", as_version=4)
(cell,) = (cell for cell in notebook.cells if "lead-picture" in cell.metadata.get("tags", []))
(BOOK / "static" / "asking_price.png").write_bytes(base64.b64decode(cell.outputs[0].data["image/png"]))
