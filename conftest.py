"""What nbval compares, and what else the tests, the notebooks and the checks in .ci share."""

import os
import re
import signal

import pytest

MONTE_CARLO_LINE = r"(?m)^.*[±≈].*$"
# With its sign and padding, which move with the digits.
DECIMAL = re.compile(r" *[-+−]?\d[\d,]*(\.\d+(e[-+]?\d+)?|e[-+]\d+) *")
# The plain text of each output is compared, and cells assert the numbers in rich ones.
RICH_FORMATS = ("text/html", "text/markdown", "text/latex", "image/svg+xml")


def pytest_configure():
    """A shell's background job ignores Ctrl-C, and the tests that press it would then never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collectstart(collector):
    if collector.path.suffix == ".ipynb":
        collector.skip_compare += RICH_FORMATS
        collector.sanitize_patterns[MONTE_CARLO_LINE] = lambda line: DECIMAL.sub(" # ", line[0])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """Start notebook kernels, and nothing else, without progress bars."""
    with pytest.MonkeyPatch.context() as patch:
        if item.path.suffix == ".ipynb":
            patch.setitem(os.environ, "RANDSTOP_QUIET", "1")
            patch.delitem(os.environ, "MPLBACKEND", raising=False)
        return (yield)


@pytest.fixture
def obeying_permissions():
    """A prefix for a command, so that a read-only folder is read-only even when the tests run as root."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if is_root else []
