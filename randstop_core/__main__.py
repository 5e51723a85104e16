"""`python -m randstop_core` is the `randstop` command."""

import sys

from randstop_core.companion.cli import main

if __name__ == "__main__":
    sys.exit(main())
