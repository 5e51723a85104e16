"""pandas labels. Values for each asset are matched by label where they have labels, and never silently by position."""

from typing import Any

Labels = tuple[Any, ...] | None


def labels_of(values: Any, axis: int = -1) -> Labels:
    """The labels along one axis of a Series or DataFrame; None for anything else."""
    return tuple(values.axes[axis]) if hasattr(values, "iloc") else None


def order_of(name: str, given: Labels, wanted: Labels) -> list[int] | None:
    """Where each wanted label is among the given ones, or None if nothing has to move."""
    if given is None or wanted is None or given == wanted or len(given) == 1:
        return None
    if set(given) == set(wanted) and len(set(given)) == len(given) == len(wanted):
        return [given.index(label) for label in wanted]
    if given == tuple(range(len(given))):  # pandas' default, which only numbers them
        return None
    raise ValueError(
        f"{name} has the labels {list(given)}, but the assets have {list(wanted)}: use the same labels, each once, "
        "or pass plain lists in one order."
    )


def aligned(name: str, values: Any, wanted: Labels, axis: int = -1) -> Any:
    order = order_of(name, labels_of(values, axis), wanted)
    return values if order is None else values.take(order, axis=axis % values.ndim)


def aligned_matrix(name: str, matrix: Any, wanted: Labels) -> Any:
    """Where only the rows or only the columns have names, the others are in the same order."""
    if not hasattr(matrix, "columns"):
        return matrix
    rows, columns = labels_of(matrix, 0), labels_of(matrix)
    numbered = tuple(range(len(matrix)))
    if matrix.shape[1] == len(matrix) and numbered in (rows, columns) and set(rows or ()) != set(columns or ()):
        columns = columns if rows == numbered else rows
        matrix = matrix.set_axis(list(columns or ()), axis=0).set_axis(list(columns or ()), axis=1)
    return aligned(name, aligned(name, matrix, wanted or columns), wanted or columns, axis=0)


def asset_labels(**given: Labels) -> Labels:
    """The labels of the assets: those of `x0`. If it has none, no other argument can claim to know their order."""
    numbered = tuple(range(len(given["x0"] or ())))
    named = {name: labels for name, labels in given.items() if labels and labels != tuple(range(len(labels)))}
    if given["x0"] and (given["x0"] != numbered or any(set(labels) == set(numbered) for labels in named.values())):
        return given["x0"]
    if len({labels for labels in named.values() if len(labels) > 1}) > 1:
        raise ValueError(
            f"The labels differ between {' and '.join(named)}, and x0 has none to settle their order: pass x0 as a "
            "Series too, or put them in one order."
        )
    return next(iter(named.values()), None)
