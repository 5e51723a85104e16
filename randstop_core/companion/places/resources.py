"""Where the notebooks and the committed results are: at the top of a checkout, or inside an installed package."""

from pathlib import Path

_COMPANION = Path(__file__).resolve().parents[1]
_SHIPPED = _COMPANION / "shipped"


def checkout_dir() -> Path | None:
    """The repository that this code runs from, or None for an installed package."""
    return None if _SHIPPED.is_dir() else _COMPANION.parents[1]


def notebooks_dir() -> Path:
    return (checkout_dir() or _SHIPPED) / "notebooks"


def committed_tables_dir() -> Path:
    return (checkout_dir() or _SHIPPED) / "tables"


def committed_figures_dir() -> Path:
    return (checkout_dir() or _SHIPPED) / "figures"
