"""The outcome of a search."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as check
from .._analysis import summary
from .._checks import Reals
from .._formats import documents
from .._formats.disk import PathLike
from .._formats.program import Program
from .._search.records import document_of, trials_from
from .._search.solution import HISTORY, STARTS, TRIALS, Solution
from .evaluation import Evaluation, wrapped
from .problem import Problem, problem_of

Records = np.recarray[Any, np.dtype[np.record]]
# By field of a `Result`, that of its record.
_FIELDS = {
    **{name: name for name in ("method", "target_infidelity", "elapsed", "ending", "program")},
    **{f"_{name}": name for name in ("history", "starts", "trials", "bits_needed")},
}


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
    _trials: dict[str, list[float]] = field(default_factory=dict, kw_only=True)
    program: Program | None = field(default=None, kw_only=True)
    _bits_needed: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        # A pickle may have them by position, or lack a cause of error that came later.
        has_trials = self._trials is not None and len(self._trials)
        check.freeze(self, _trials=trials_from(self._trials) if has_trials else {})

    @cached_property
    def history(self) -> Records:
        """The winning start: a row for its first sequence, then one after each iteration.

        The columns are `infidelity`, `leakage`, `objective`, the trust `radius`, and the `ratio`
        of actual to predicted reduction. The last two are 0 where they do not apply.
        """
        return _records(self._history.T, HISTORY)

    @cached_property
    def starts(self) -> Records:
        """Each start's final `infidelity`, `leakage` and `objective`, and its `iterations`."""
        return _records(self._starts.T, STARTS)

    @cached_property
    def trials(self) -> Records:
        """From `design`, each length tried: its `duration`, `total_error` and `floor`, and the
        parts of its `ErrorBudget`. From other searches, no rows.
        """
        return _records((self._trials.get(name, []) for name in TRIALS), TRIALS)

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
        return self._record.success

    @property
    def message(self) -> str:
        """Why the search ended and, if it failed, what to try."""
        return self._record.message

    def save(self, path: PathLike) -> None:
        """Write versioned JSON that holds the whole problem, atomically. `load` reads it."""
        documents.save(path, document_of(self._record))

    @cached_property
    def _record(self) -> Solution:
        account = {name: getattr(self, own) for own, name in _FIELDS.items()}
        return Solution(*self._scored(), **account)

    def __str__(self) -> str:
        return f"{super().__str__()}\n{summary.as_text(self._record.rows)}"


def result_of(solution: Solution, problem: Problem | None = None) -> Result:
    """What users get of a search's record. `problem` is their own, if the search kept it."""
    account = {own: getattr(solution, name) for own, name in _FIELDS.items()}
    return wrapped(Result, problem or problem_of(solution.simulation), solution, **account)


def _records(columns: Iterable[Any], names: Sequence[str]) -> Records:
    kind = [(name, int if name in ("radius", "iterations") else float) for name in names]
    rows: Records = np.rec.fromarrays(list(columns), dtype=kind)
    rows.flags.writeable = False
    return rows
