"""The results of one problem at many lengths."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._analysis.budget import CAUSES
from .._errors import InputError
from .._formats import documents
from .._formats.disk import PathLike, write_atomically
from .._formats.documents import Document, field
from .._formats.exports import csv_table
from .._formats.symbols import text_cell
from .._simulation.figures import FIGURES
from . import records
from .problem import (
    Problem,
    budget_of,
    is_verified_within,
    scored_of,
    simulation_of,
    verification_of,
    with_slots,
)
from .problem_tables import stored_problem_from, table_of
from .result import Result, explained_record, record_version, result_from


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
            if is_verified_within(result, limit) if verified else result.infidelity <= limit:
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
        names = ["slots", "duration_ns", *FIGURES]
        names += ["iterations", "verified_infidelity", "success", "sequence", "total_error"]
        names += [f"{cause}_error" for cause in CAUSES]
        rows = [
            (
                one.problem.slots,
                one.duration,
                *scored_of(one).figures,
                one.iterations,
                _if_verified(one, verification_of(one).infidelity),
                one.success,
                text_cell(simulation_of(one.problem).pattern(one.sequence).strings),
                _if_verified(one, budget_of(one).total),
                *astuple(budget_of(one)),
            )
            for one in self
        ]
        write_atomically(path, csv_table([names, *rows]))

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
        if has_noise := any(one.problem.noise for one in self):
            titles.append("total error")
        rows = [f"{'slots':>8} {'ns':>9}" + "".join(f" {title:>11}" for title in titles)]
        for one in self:
            figures = [
                one.infidelity,
                _if_verified(one, verification_of(one).infidelity),
                one.leakage,
                one.objective,
            ]
            if has_noise:
                figures.append(_if_verified(one, budget_of(one).total))
            rows.append(
                f"{one.problem.slots:8} {one.duration:9.6g}"
                + "".join(f" {x:11.3e}" for x in figures)
            )
        return "\n".join(rows)


def _if_verified(result: Result, figure: float) -> float:
    return math.nan if verification_of(result).is_skipped else figure


def sweep_document(sweep: Sweep) -> Document:
    """A result whose problem is not the first one's at another length holds its own."""
    if not sweep.results:
        raise InputError("results: is empty, so there is nothing to save")
    document = records.opening(documents.SWEEP, sweep[0].problem)
    document["results"] = []
    for result in sweep:
        record, table = explained_record(result), table_of(result.problem)
        if table != document["problem"] | {"slots": result.problem.slots}:
            record["problem"], document["version"] = table, 2
        document["version"] = max(document["version"], record_version(result))
        document["results"].append(record)
    return document


def sweep_from(document: Document, shared: Problem, path: Path) -> Sweep:
    listed = check.instance("results", field(document, "results"), list)
    if not listed:
        raise InputError("results: is empty")
    results = []
    for record in listed:
        slots = field(record, "slots")
        problem = stored_problem_from(record["problem"]) if "problem" in record else shared
        results.append(result_from(record, with_slots(problem, slots), path))
    return Sweep(results)
