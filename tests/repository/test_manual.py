"""The examples in the README and the manual run as they are printed. The cookbook is in models/test_cookbook.py."""

import re
from pathlib import Path

import pytest


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_examples_run(page, capsys):
    text = (Path(__file__).parents[2] / page).read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {"__name__": "example"})
    assert "±" in capsys.readouterr().out
