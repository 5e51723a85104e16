"""What a result notebook needs besides the library: a budget, a cache, and a place for its tables and figures."""

import io
import json
import math
import numbers
import os
import re
import secrets
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Any

from randstop_core import Estimate, Polynomial, Problem, checks
from randstop_core.companion import printed
from randstop_core.companion.budgets import BUDGETS
from randstop_core.companion.places import catalog, resources
from randstop_core.companion.places.files import write_together
from randstop_core.companion.results import formats, provenance, records
from randstop_core.companion.results.comparison import Value
from randstop_core.companion.results.report import ShownTable
from randstop_core.companion.results.tables import Label, Row, Table
from randstop_core.companion.rows import cluster, refits, streams
from randstop_core.companion.rows.cache import CachedRun
from randstop_core.companion.rows.row_progress import progress, row_cost

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study:
    """One run of one notebook: its budget, its stored results, and the folder for its tables and figures.

    The arguments are those of the notebook's parameters cell, which ``randstop reproduce`` sets from its options.

    Parameters
    ----------
    budget
        "quick", "adaptive" or "paper".
    seed
        The seed from which that of each row is derived. None draws a fresh one.
    out
        The output folder. None is ``build/interactive``.
    workers
        The number of threads, or None for all cores.
    only
        The names of the tables and figures to make, or None for all.
    scheduler
        The address of a Dask cluster on which to simulate.
    fresh
        Whether to ignore the results that earlier runs stored.

    Attributes
    ----------
    budget
        The path counts, such as ``budget.training_paths``, and the estimators that suit them: ``budget.lower_bound``,
        ``budget.improvement_gain`` and ``budget.duality_gap``.
    run
        ``run(rs.fit_lsmc, problem, paths=...)`` calls a method with this study's seed and workers. It keeps the
        result in ``out/cache``, and returns that when the same call comes again. It notices edits to your own models,
        but not to a data file that one of them opens while it runs: use ``fresh=True`` after such an edit.

    Examples
    --------
    >>> import tempfile
    >>> study = rs.Study("quick", seed=1, out=tempfile.mkdtemp())
    >>> calls = {rate: rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(rate), rs.MaxCall(100), 3) for rate in (1, 2)}
    >>> def row(problem):
    ...     return {"value": study.run(rs.lower_bound, problem, rs.Threshold(10), paths=1_000)}
    >>> study.table("values", ["rate"], calls, row)
    values (2 rows)
    """

    def __init__(
        self,
        budget: str = "quick",
        seed: int | None = 1,
        out: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        only: catalog.Only = None,
        scheduler: str | None = None,
        fresh: bool = False,
    ) -> None:
        if str(budget) not in BUDGETS:
            raise ValueError(catalog.unknown("budget", str(budget), BUDGETS))
        self.budget = BUDGETS[budget]
        self.seed = secrets.randbits(32) if seed is None else checks.whole("seed", seed, at_least=0)
        self.out = Path("build/interactive" if out is None else out).expanduser().resolve()
        if self.out / "tables" == resources.committed_tables_dir().resolve():
            raise ValueError(f"out={out!r} would overwrite the committed results: choose another folder.")
        self._only = None if only is None else catalog.with_own_names(only, check_spelling=not provenance.own_study())
        workers = None if workers is None else checks.whole("workers", workers, at_least=1)
        fresh = checks.flag("fresh", fresh)
        pool = workers if scheduler is None else cluster.connect(scheduler)
        self.run = CachedRun(self.out / "cache", self.seed, pool, fresh)
        self._workers = workers
        self._records: dict[str, dict[str, Any]] = {}
        self._seconds: dict[tuple[str, str], float] = {}

    def wants(self, name: str) -> bool:
        """Say whether `only` asks for a table or a figure.

        Parameters
        ----------
        name
            Its name, such as "table_02".

        Returns
        -------
        bool
            True also if `only` is None.
        """
        return self._only is None or self._only.issuperset(catalog.spelled(name))

    def table(
        self,
        name: str,
        labels: Sequence[str],
        problems: Mapping[Any, Problem],
        row: Callable[[Problem], Mapping[str, Value]],
        title: str | None = None,
    ) -> Table:
        """Compute a table and write it as CSV and LaTeX. One that is not wanted comes back without rows.

        Parameters
        ----------
        name
            The name of its files, such as "table_02".
        labels
            The names of the columns that tell the rows apart, such as ``["rate", "x0"]``.
        problems
            The problem of each row, by the values of those columns.
        row
            Gives the other columns for a problem: estimates, exact numbers or None, by name. While it runs,
            `run` has a seed of the row's own, derived from the study's seed, `name` and the row's label.
        title
            The caption. By default it is `name`.

        Returns
        -------
        Table
            ``table[key]["lower"]`` is one value, and ``table.column("lower")`` is a list of them.
        """
        _check_name(name)
        label_names = (labels,) if isinstance(labels, str) else tuple(labels)
        if not isinstance(problems, Mapping):
            raise TypeError(f"problems is a {type(problems).__name__}: give a dictionary from labels to problems.")
        keys = [_label(key, label_names) for key in problems]
        if not keys:
            raise ValueError(f"problems={problems!r} is empty: give {name} at least one row.")
        heading = (name, title or printed.TITLES.get(name, name), self.budget.name, self.seed, label_names)
        if not self.wants(name):
            return ShownTable(*heading, rows=())

        start, from_clusters = self.run.clock(), self.run.results_from_clusters
        costs = list(accumulate(map(row_cost, problems.values())))
        estimators_before = len(self.run.estimators)
        rows = []
        with progress(name, total=costs[-1]) as report:
            for key, problem, cost in zip(keys, problems.values(), costs, strict=True):
                twin = printed.find(name, problem)
                with self.run.stream(*streams.of_row(self.seed, name, key)):
                    values = _checked_values(row(problem))
                rows.append(Row(key, values, twin.label if twin else None))
                report(cost)
        table = ShownTable(*heading, rows=tuple(rows))
        texts = {f"tables/{name}.csv": formats.to_csv(table), f"tables/{name}.tex": formats.to_latex(table)}
        files = {file: text.encode() for file, text in texts.items()}
        on_cluster = self.run.results_from_clusters > from_clusters
        estimator = self._one_word(self.run.estimators[estimators_before:])
        seconds = self.run.clock() - start
        self._write(name, "table", files, seconds, dask=on_cluster, estimator=estimator, table=table.to_json())
        return table

    def exercise_statistics(
        self, problem: Problem, basis: Polynomial, last_is_a_stop: bool = False
    ) -> refits.ExerciseStatistics:
        """Return when the LSMC policy of a problem stops, with errors that include the luck of the fit.

        Parameters
        ----------
        problem
            The problem as it is before `truncate`.
        basis
            As in `fit_lsmc`.
        last_is_a_stop
            As in ``rs.exercise_statistics``.

        Returns
        -------
        ExerciseStatistics
            The errors of ``time_to_maturity`` and ``p_no_exercise`` include how far they move when K' and the policy
            are found afresh, which is measured on 20 more policies, or 5 at the quick budget.
        """
        self.run.estimators.append(self.budget.estimator)  # an adaptive budget refits on fewer paths
        return refits.statistics_with_spread(self.run, self.budget, problem, basis, last_is_a_stop)

    def figure(self, name: str, figure: "Figure", title: str | None = None) -> None:
        """Write a figure as PDF and PNG, if it is wanted.

        Parameters
        ----------
        name
            The name of its files. A figure may share it with a table, and is then reported under that table.
        figure
            A Matplotlib figure.
        title
            The caption. By default it is `name`.
        """
        _check_name(name)
        if not self.wants(name):
            return
        start, files = self.run.clock(), {}
        for kind, metadata in [("pdf", {"CreationDate": None}), ("png", {})]:  # no date, so the same bytes each time
            image = io.BytesIO()
            figure.savefig(image, format=kind, dpi=150, bbox_inches="tight", metadata=metadata)
            files[f"figures/{name}.{kind}"] = image.getvalue()
        self._write(name, "figure", files, self.run.clock() - start, title=title or name)

    def _one_word(self, kinds: list[str]) -> str:
        """Return what a record says of the estimators that a table ran. One that ran none has its budget's word."""
        if len(set(kinds)) > 1:
            return "mixed"
        return kinds[0] if kinds else self.budget.estimator

    def _write(self, name: str, part: str, files: dict[str, bytes], seconds: float, **content: Any) -> None:
        """Write some files and their record. An output can have both a table and a figure, which share one record."""
        self._seconds[name, part] = seconds
        total = sum(self._seconds.get((name, each), 0) for each in ("table", "figure"))
        record = self._records.setdefault(name, {"dask": self.run.results_from_clusters > 0, "files": {}})
        record["files"] |= {file: records.file_hash(data) for file, data in files.items()}
        record.setdefault("estimator", self.budget.estimator)
        record.update(budget=self.budget.name, seed=self.seed, workers=self._workers)
        record.update(seconds=round(total, 3), **provenance.of_this_process(), **content)
        files = files | {f"records/{name}.json": (json.dumps(record, indent=1) + "\n").encode()}
        write_together({self.out / file: data for file, data in files.items()})


def _check_name(name: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name) or name.lower() == "comparison":
        raise ValueError(f"name={name!r} cannot name an output: use letters, digits and underscores, as in 'my_table'.")


def _label(key: Any, names: tuple[str, ...]) -> Label:
    parts = key if isinstance(key, tuple) else (key,)
    if len(parts) != len(names):
        raise ValueError(f"The row {key!r} does not match labels={list(names)}: give one value for each label.")
    return tuple(_plain(part) if isinstance(part, numbers.Real) else str(part) for part in parts)


def _checked_values(values: Any) -> dict[str, Value]:
    if not isinstance(values, Mapping) or not values:
        raise TypeError(f"row returned {values!r}: return the columns by name, as in {{'lsmc': estimate}}.")
    for name, value in values.items():
        number = value.value if isinstance(value, Estimate) else value
        if number is not None and not (isinstance(number, numbers.Real) and math.isfinite(number)):
            raise ValueError(f"row returned {name}={number!r}: a column takes an estimate, a finite number or None.")
    return {str(name): _plain(value) if isinstance(value, numbers.Real) else value for name, value in values.items()}


def _plain(number: Any) -> float:
    return int(number) if isinstance(number, numbers.Integral) else float(number)
