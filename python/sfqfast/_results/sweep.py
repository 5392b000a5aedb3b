"""The results of one problem at many lengths."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._errors import InputError
from .._files import documents, export
from .._files.disk import PathLike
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
            if result._is_verified_within(limit) if verified else result.infidelity <= limit:
                return result
        best = min(self, key=lambda result: result.infidelity)
        reaches = "is verified to reach" if verified else "reaches"
        raise InputError(
            f"infidelity: no result of the sweep {reaches} {limit:g}; "
            f"the best in the model is {best.infidelity:.2e} at {best.duration:g} ns"
        )

    def save(self, path: PathLike) -> None:
        """Write versioned JSON that holds the whole problem, atomically. `load` reads it."""
        documents.save(path, documents.sweep_document(self))

    def export(self, path: PathLike) -> None:
        """Write a CSV table with a row for each length."""
        export.export_sweep(self, path)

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
        titles = "infidelity", "verified", "leakage", "objective"
        rows = [f"{'slots':>8} {'ns':>9}" + "".join(f" {title:>11}" for title in titles)]
        for one in self:
            figures = one.infidelity, one._verification.infidelity, one.leakage, one.objective
            rows.append(
                f"{one.problem.slots:8} {one.duration:9.6g}"
                + "".join(f" {x:11.3e}" for x in figures)
            )
        return "\n".join(rows)
