"""A seed for each row, so that the errors of different rows are independent."""

import hashlib

# Table 4 describes the policies of Table 2. It prices them on paths of its own.
POLICIES_FROM = {"table_04": "table_02"}


def derive(seed: int, *names: str | float) -> int:
    """The same on every machine. It has 53 bits, so that any reader of JSON keeps it whole."""
    parts = [name if isinstance(name, str) else float(name) for name in names]  # 1 and 1.0 name one row
    return int.from_bytes(hashlib.sha256(ascii([seed, *parts]).encode()).digest()[:8]) >> 11


def of_row(seed: int, table: str, label: tuple[str | float, ...]) -> tuple[int, int | None]:
    """The row's seed, and that of its policies if they are another row's.

    The problem is left out, so that a reader who changes a strike sees its effect on the same paths.
    """
    return derive(seed, table, *label), derive(seed, POLICIES_FROM[table], *label) if table in POLICIES_FROM else None
