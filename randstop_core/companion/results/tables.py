"""A table of results: what a notebook reads its numbers from, and what a run's record stores."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from randstop_core import Estimate
from randstop_core.companion import printed
from randstop_core.companion.results.comparison import NO_KNOWN_CAUSE, Comparison, Value, compare
from randstop_core.printing import printable

Label = tuple[str | float, ...]


@dataclass(frozen=True)
class Row:
    label: Label
    values: dict[str, Value]  # a key such as "dual_se" replaces the error that the CSV and LaTeX files give for "dual"
    printed_label: str | None  # of the printed row that is about the same problem, if there is one


@dataclass(frozen=True, repr=False)
class Table:
    """``table[3, 100]["lsmc"]`` is one value and ``table.column("lsmc")`` a list. A skipped table has no rows."""

    name: str
    title: str
    budget: str
    seed: int
    label_names: tuple[str, ...]
    rows: tuple[Row, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Value]]:
        return (row.values for row in self.rows)

    def __getitem__(self, label: Any) -> dict[str, Value]:
        for row in self.rows:
            if row.label in (label, (label,)):
                return row.values
        raise KeyError(f"{self.name} has no row {label!r}. Its rows are {', '.join(self.labels)}.")

    def column(self, name: str) -> list[Value]:
        return [row.values.get(name) for row in self.rows]

    def percent_above(self, base: str, column: str) -> list[Estimate]:
        """A column as a percentage above another, for a plot. The base is a fixed ruler: its error is left out."""
        percentages = []
        for values in self:
            estimate, ruler = values[column], values[base]
            assert isinstance(estimate, Estimate) and ruler is not None
            size = ruler.value if isinstance(ruler, Estimate) else ruler
            scale = 100 / size if size else 0.0  # a problem that is worth nothing has nothing to show
            percentages.append(Estimate(scale * (estimate.value - size), scale * estimate.stderr, estimate.paths))
        return percentages

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for values in self for name in values if not name.endswith("_se")))

    @property
    def labels(self) -> list[str]:
        """Each row's label as one piece of text, for a plot."""
        return [", ".join(map(str, row.label)) for row in self.rows]

    @property
    def doubts(self) -> list[str]:
        """A sentence for each value that cannot be trusted."""
        return [
            f"{column} of the row {label} is not to be trusted: {value.doubt}"
            for label, values in zip(self.labels, self, strict=True)
            for column, value in values.items()
            if isinstance(value, Estimate) and value.doubt
        ]

    @property
    def caption(self) -> str:
        return f"Table {int(self.name[-2:])}: {self.title}" if self.name in printed.TITLES else self.title

    @property
    def as_printed(self) -> bool:
        """Whether the rows are exactly the paper's problems, so that a claim about those can be checked here."""
        theirs = [(row.label, list(row.values)) for row in printed.rows(self.name)]
        return bool(theirs) and [(row.printed_label, self.columns) for row in self.rows] == theirs

    def comparisons(self) -> list[Comparison]:
        """A verdict on every printed value, in the paper's order."""
        ours = {row.printed_label: row.values for row in self.rows}
        return [line for row in printed.rows(self.name) for line in compare(row, ours.get(row.label, {}), self.budget)]

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Table":
        rows = tuple(
            Row(
                tuple(row["label"]),
                {name: Estimate(**item) if isinstance(item, dict) else item for name, item in row["values"].items()},
                row["printed_label"],
            )
            for row in data["rows"]
        )
        return cls(data["name"], data["title"], data["budget"], data["seed"], tuple(data["label_names"]), rows)

    def __repr__(self) -> str:
        """Free of Monte Carlo digits, so that nbval can compare it."""
        if not self.rows:
            return printable(f"{self.name} is skipped: it is not in `only`.")
        lines = [line for line in self.comparisons() if line.verdict != "not compared"]
        unexplained = sum(line.note == NO_KNOWN_CAUSE for line in lines)
        verdict = f"; {len(lines)} values compared with the paper, {unexplained} differ with no known cause"
        return printable(f"{self.caption} ({len(self)} rows{verdict if lines else ''})")
