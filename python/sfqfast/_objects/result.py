"""The outcome of a search."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from .. import _checks as check
from .._analysis import advice, summary
from .._analysis.budget import CAUSES
from .._analysis.reach import slots_needed
from .._analysis.verification import NO_SPARE_LEVELS, has_spare_levels
from .._checks import Reals, Symbols
from .._errors import InputError
from .._formats import documents
from .._formats.disk import PathLike
from .._formats.documents import Document, field
from .._formats.exports import export_sequence
from .._formats.program import Program
from . import records
from .problem import (
    Evaluation,
    Problem,
    evaluation_fields,
    is_verified_within,
    scored_of,
    simulation_of,
)

Records = np.recarray[Any, np.dtype[np.record]]
_SCORES = [("infidelity", float), ("leakage", float), ("objective", float)]
HISTORY = np.dtype([*_SCORES, ("radius", int), ("ratio", float)])
STARTS = np.dtype([*_SCORES, ("iterations", int)])
TRIALS = np.dtype([(name, float) for name in ("duration", "total_error", "floor", *CAUSES)])
ENDINGS = {
    "done": "every start ran to its end",
    "shortest": "no length up to the problem's own was verified to do",
    "bits": "no program of these bits was verified to do",
    "time": "max_time ran out",
    "interrupted": "the search was interrupted",
    "callback": "the callback raised StopIteration",
}
# Without a target: the infidelity that counts as a gate, and the paper's stricter one, which
# applies when the gate is too short to improve.
_USABLE, GOOD = 1e-2, 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Result(Evaluation):
    """The best sequence that a search found: an `Evaluation`, and how it was reached.

    Attributes:
        method: "auto" or "trust-region".
        target_infidelity: as given to the search.
        elapsed: seconds of wall time.
        ending: why the search ended: "done", "shortest", "bits", "time", "callback" or
            "interrupted".
        program: from `compact`, the `Program` that plays the sequence; otherwise None.
    """

    method: str
    target_infidelity: float | None
    elapsed: float
    ending: str
    _history: Reals
    _starts: Reals
    _trials: Reals | None = dataclasses.field(default=None, kw_only=True)
    program: Program | None = dataclasses.field(default=None, kw_only=True)
    _bits_needed: int | None = dataclasses.field(default=None, kw_only=True)

    @cached_property
    def history(self) -> Records:
        """The winning start: a row for its first sequence, then one after each iteration.

        The columns are `infidelity`, `leakage`, `objective`, the trust `radius`, and the `ratio`
        of actual to predicted reduction. The last two are 0 where they do not apply.
        """
        return _records(self._history, HISTORY)

    @cached_property
    def starts(self) -> Records:
        """Each start's final `infidelity`, `leakage` and `objective`, and its `iterations`."""
        return _records(self._starts, STARTS)

    @cached_property
    def trials(self) -> Records:
        """From `design`, each length tried: its `duration`, `total_error` and `floor`, and the
        parts of its `ErrorBudget`. From other searches, no rows.
        """
        empty = np.zeros((0, len(TRIALS.descr)))
        return _records(empty if self._trials is None else self._trials, TRIALS)

    @property
    def iterations(self) -> int:
        """Of the winning start."""
        return len(self._history) - 1

    @property
    def success(self) -> bool:
        """Whether `target_infidelity` was met or, without one, a usable gate was found.

        Usable means an infidelity of at most 1e-2; or 1e-3, if the gate is too short to do better
        or is a program. Both the model's figure and the verified one must do.
        """
        if self.target_infidelity is not None:
            limit = self.target_infidelity
        elif self.ending in ("callback", "interrupted"):
            return False
        elif is_verified_within(self, GOOD):
            return True
        else:
            is_cramped = self.program is not None or slots_needed(self._simulation) is not None
            limit = GOOD if is_cramped else _USABLE
        return is_verified_within(self, limit)

    @property
    def message(self) -> str:
        """Why the search ended and, if it failed, what to try."""
        parts = [ENDINGS[self.ending]]
        if self._verification.is_skipped:
            return f"{parts[0]}; {self._verification.caveat}"
        if self.target_infidelity is not None:
            figure = (
                "verified infidelity" if self.infidelity <= self.target_infidelity else "infidelity"
            )
            parts[0] += f"; the {figure} is above the target of {self.target_infidelity:g}"
            if self.success:
                parts = [f"reached the target infidelity of {self.target_infidelity:g}"]
        if not self.success:
            parts.append(self._advice())
        if not has_spare_levels(self._simulation):
            parts.append(NO_SPARE_LEVELS)
        return "; ".join(filter(None, parts))

    def save(self, path: PathLike) -> None:
        """Write versioned JSON that holds the whole problem, atomically. `load` reads it."""
        documents.save(path, result_document(self))

    def export(self, path: PathLike, format: str | None = None) -> None:
        """As `Evaluation.export`. The format "program" keeps a program's parts."""
        pattern = self._simulation.pattern(self.sequence)
        export_sequence(dataclasses.replace(pattern, program=self.program), path, format)

    def _advice(self) -> str:
        if self._bits_needed is not None:
            return f"{self._bits_needed} bits would reach {self.target_infidelity or GOOD:g}"
        if self._verification.warning and self.infidelity <= (self.target_infidelity or GOOD):
            return self._verification.warning
        simulation, figures = self._simulation, scored_of(self).figures
        reason = advice.wrong_axis(simulation, figures) or advice.out_of_reach(simulation)
        if reason or self.ending in ("time", "callback", "interrupted"):
            return reason
        return advice.remedies(simulation, figures, self.method)

    def _rows(self) -> list[summary.Row]:
        effort = f"{len(self._starts)} starts, {self.iterations} iterations, {self.elapsed:.3g} s"
        if len(self.trials):
            effort = f"{len(self.trials)} lengths, {self.elapsed:.3g} s"
        stored = []
        if self.program is not None:
            effort, stored = f"{self.elapsed:.3g} s", [summary.program_row(self.program)]
        return [
            *super()._rows(),
            *stored,
            ("search", f"{self.method}: {effort}"),
            ("success" if self.success else "failure", self.message),
        ]


def without_search(problem: Problem, sequence: Symbols) -> Result:
    """A sequence that came by other means, as one start of no iterations."""
    simulation = simulation_of(problem)
    scored = simulation.score(sequence, simulation.new_engine())
    scores = scored.figures.infidelity, scored.figures.leakage, scored.figures.objective
    return Result(
        **evaluation_fields(problem, scored),
        method="auto",
        target_infidelity=None,
        elapsed=0.0,
        ending="done",
        _history=np.array([[*scores, 0, 0]]),
        _starts=np.array([[*scores, 0]]),
    )


def concluded(result: Result, ending: str, elapsed: float, trials: Reals | None = None) -> Result:
    """One length's result as that of a whole search."""
    return amended(result, ending=ending, elapsed=elapsed, _trials=trials)


def amended(result: Result, **changes: Any) -> Result:
    """The same gate, with another account of its search. Its verification is kept."""
    copy = object.__new__(Result)
    vars(copy).update(vars(result), **changes)
    vars(copy).pop("trials", None)
    return copy


def result_document(result: Result) -> Document:
    document = records.opening(documents.RESULT, result.problem) | explained_record(result)
    return document | {"version": max(document["version"], record_version(result))}


def record_version(result: Result) -> int:
    """The lowest format version that holds how it was found."""
    return 2 if len(result.trials) or result.program or result.ending == "interrupted" else 1


def result_record(result: Result) -> Document:
    """All that restores a result, given its problem."""
    return records.figures_record(result) | _search_record(result)


def explained_record(result: Result) -> Document:
    """The same, with what other readers would have to work out."""
    verdict = {
        "success": result.success,
        "message": result.message,
        "iterations": result.iterations,
    }
    figures = records.figures_record(result) | records.verified_record(result)
    return figures | verdict | _search_record(result)


def result_from(record: Document, problem: Problem, path: Path) -> Result:
    scored = records.scored_from(record, problem, path)
    target, needed = field(record, "target_infidelity"), record.get("bits_needed")
    return Result(
        **evaluation_fields(problem, scored),
        method=check.instance("method", field(record, "method"), str),
        target_infidelity=None if target is None else check.real("target_infidelity", target),
        elapsed=check.real("elapsed", field(record, "elapsed")),
        ending=check.choice("ending", field(record, "ending"), ENDINGS),
        _history=_table(record, "history", len(HISTORY.descr)),
        _starts=_table(record, "starts", len(STARTS.descr)),
        _trials=_table(record, "trials", len(TRIALS.descr)) if "trials" in record else None,
        program=records.program_from(record, scored.sequence) if "program" in record else None,
        _bits_needed=None if needed is None else check.whole("bits_needed", needed, 1, 10**9),
    )


def _search_record(result: Result) -> Document:
    record = {
        "method": result.method,
        "target_infidelity": result.target_infidelity,
        "elapsed": result.elapsed,
        "ending": result.ending,
        "starts": _rows_of(result.starts),
        "history": _rows_of(result.history),
    }
    if len(result.trials):
        record["trials"] = _rows_of(result.trials)
    if result.program is not None:
        record["program"] = records.program_record(result.program)
        record["bits_needed"] = vars(result)["_bits_needed"]
    return record


def _rows_of(table: Records) -> Any:
    return structured_to_unstructured(table, np.dtype(float)).tolist()


def _table(record: Document, key: str, columns: int) -> Reals:
    table = check.array(key, field(record, key)).astype(float)
    if table.shape[1:] != (columns,):
        raise InputError(f"{key}: expected rows of {columns} numbers, got shape {table.shape}")
    return table


def _records(table: Reals, kind: np.dtype[Any]) -> Records:
    rows: Records = np.rec.fromarrays(list(table.T), dtype=kind)
    rows.flags.writeable = False
    return rows
