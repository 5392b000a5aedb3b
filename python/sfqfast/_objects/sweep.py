"""The results of one problem at many lengths."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._errors import InputError
from .._formats import documents
from .._formats.disk import PathLike, write_atomically
from .._formats.documents import Document
from .._formats.exports import csv_table
from .._formats.symbols import text_cell
from .._search.records import explained_record, record_version, stored_causes
from .._simulation.scored import FIGURES
from .._simulation.table import NEIGHBOURS_VERSION, table_of, version_of
from .result import Result


class _Column:
    """One attribute of every result, as an array."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, sweep: "Sweep | None", owner: type) -> NDArray[Any]:
        return np.array([getattr(result, self.name) for result in sweep or ()])


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """What `sweep` returns: the `results`, in the order of the lengths given, and their columns."""

    results: list[Result]

    duration = _Column()
    infidelity = _Column()
    verified_infidelity = _Column()
    total_error = _Column()
    leakage = _Column()
    objective = _Column()
    average_infidelity = _Column()
    final_leakage = _Column()
    iterations = _Column()
    success = _Column()
    elapsed = _Column()

    @property
    def slots(self) -> NDArray[Any]:
        """Each result's length."""
        return np.array([result.problem.slots for result in self])

    def shortest(self, infidelity: float = 1e-4, *, verified: bool = False) -> Result:
        """The shortest result within the infidelity: the model's, or if `verified` that too."""
        limit = check.fraction("infidelity", infidelity)
        for result in sorted(self, key=lambda result: (result.duration, result.infidelity)):
            if result._record.is_verified_within(limit) if verified else result.infidelity <= limit:
                return result
        best = min(self, key=lambda result: result.infidelity)
        reaches = "is verified to reach" if verified else "reaches"
        raise InputError(
            f"infidelity: no result of the sweep {reaches} {limit:g}; "
            f"the best in the model is {best.infidelity:.2e} at {best.duration:g} ns"
        )

    def save(self, path: PathLike) -> None:
        """Write versioned JSON that holds the whole problem, atomically. `load` reads it."""
        documents.save(path, sweep_document(self))

    def export(self, path: PathLike) -> None:
        """Write a CSV table with a row for each length."""
        causes = stored_causes(result.problem._simulation for result in self)
        names = ["slots", "duration_ns", *FIGURES, "iterations", "verified_infidelity", "success"]
        names += ["sequence", "total_error", *(f"{cause}_error" for cause in causes)]
        rows: list[list[Any]] = [names]
        for result in self:
            solution = result._record
            verified, total = _verified_and_total(result)
            row: list[Any] = [result.problem.slots, result.duration, *solution.figures]
            row += [result.iterations, verified, result.success, text_cell(solution.strings), total]
            rows.append([*row, *(getattr(solution.budget, cause) for cause in causes)])
        write_atomically(path, csv_table(rows))

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __getitem__(self, index: int) -> Result:
        return self.results[index]

    def __repr__(self) -> str:
        return (
            f"Sweep({len(self)} lengths from {self.duration.min():g} to {self.duration.max():g} ns)"
        )

    def __str__(self) -> str:
        titles = ["infidelity", "verified", "leakage", "objective"]
        if any(result.problem.noise for result in self):
            titles.append("total error")
        rows = [f"{'slots':>8} {'ns':>9}" + "".join(f" {title:>11}" for title in titles)]
        for result in self:
            verified, total = _verified_and_total(result)
            figures = result.infidelity, verified, result.leakage, result.objective, total
            cells = "".join(f" {figure:11.3e}" for figure in figures[: len(titles)])
            rows.append(f"{result.problem.slots:8} {result.duration:9.6g}{cells}")
        return "\n".join(rows)


def _verified_and_total(result: Result) -> tuple[float, float]:
    solution = result._record
    if solution.verification.is_skipped:
        return math.nan, math.nan
    return solution.verification.infidelity, solution.budget.total


def sweep_document(sweep: Sweep) -> Document:
    """A sweep as plain data. It holds the first result's problem once.

    A result holds its own problem too, if that differs in more than its length.
    """
    if not sweep.results:
        raise InputError("results: is empty, so there is nothing to save")
    shared, records = table_of(sweep[0].problem._simulation), []
    for result in sweep:
        table = table_of(result.problem._simulation)
        own = {} if table == shared | {"slots": result.problem.slots} else {"problem": table}
        records.append(explained_record(result._record) | own)
    version = version_of(shared)
    if version < NEIGHBOURS_VERSION and any("problem" in record for record in records):
        # Version 2 added sweeps of different problems.
        version = 2
    version = max(version, *map(record_version, records))
    return documents.header(documents.SWEEP, version) | {"problem": shared, "results": records}
