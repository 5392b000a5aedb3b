"""The outcome of a search."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .._analysis import summary
from .._checks import Reals, Symbols
from .._formats import documents
from .._formats.disk import PathLike
from .._formats.program import Program
from .._search.records import document_of, stored_trials, trials_from
from .._search.solution import HISTORY, STARTS, TRIALS, Solution
from .._simulation.goal import ZAngles
from .._simulation.scored import Figures
from .evaluation import Evaluation, attach, wrapped
from .problem import Problem, problem_of
from .views import view

RecordArray = np.recarray[Any, np.dtype[np.record]]


@dataclass(frozen=True, init=False, eq=False, repr=False)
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

    method: str = field(default=view("_record.method"))
    target_infidelity: float | None = field(default=view("_record.target_infidelity"))
    elapsed: float = field(default=view("_record.elapsed"))
    ending: str = field(default=view("_record.ending"))
    # Pickles hold the private fields by these names.
    _history: Reals = field(default=view("_record.history"))
    _starts: Reals = field(default=view("_record.starts"))
    _trials: dict[str, list[float]] = field(default=view("_stored_trials"), kw_only=True)
    program: Program | None = field(default=view("_record.program"), kw_only=True)
    _bits_needed: int | None = field(default=view("_record.bits_needed"), kw_only=True)

    if TYPE_CHECKING:
        _record: ClassVar[Solution]

    def __init__(
        self,
        problem: Problem,
        sequence: Symbols,
        infidelity: float,
        leakage: float,
        objective: float,
        average_infidelity: float,
        final_leakage: float,
        z_angles: tuple[float, ...],
        method: str,
        target_infidelity: float | None,
        elapsed: float,
        ending: str,
        _history: Reals,
        _starts: Reals,
        *,
        z_angles_before: tuple[float, ...] = (),
        _trials: Any = None,
        program: Program | None = None,
        _bits_needed: int | None = None,
    ) -> None:
        solution = Solution(
            problem._simulation,
            sequence,
            Figures(infidelity, leakage, objective, average_infidelity, final_leakage),
            ZAngles(tuple(z_angles), z_angles_before),
            program=program,
            history=_history,
            starts=_starts,
            method=method,
            target_infidelity=target_infidelity,
            elapsed=elapsed,
            ending=ending,
            # An old pickle may have the trials by position, or lack a cause of error.
            trials=trials_from(_trials) if _trials is not None and len(_trials) else {},
            bits_needed=_bits_needed,
        )
        attach(self, problem, solution)

    @cached_property
    def history(self) -> RecordArray:
        """The winning start: a row for its first sequence, then one after each iteration.

        The columns are `infidelity`, `leakage`, `objective`, the trust `radius`, and the `ratio`
        of actual to predicted reduction. The last two are 0 where they do not apply.
        """
        return _record_array(self._history.T, HISTORY)

    @cached_property
    def starts(self) -> RecordArray:
        """Each start's final `infidelity`, `leakage` and `objective`, and its `iterations`."""
        return _record_array(self._starts.T, STARTS)

    @cached_property
    def trials(self) -> RecordArray:
        """Each length that `design` tried: its `duration`, `total_error` and `floor`, and the
        parts of its `ErrorBudget`. Other searches give no rows.
        """
        return _record_array((self._record.trials.get(name, []) for name in TRIALS), TRIALS)

    @property
    def iterations(self) -> int:
        """The number of iterations that the winning start took."""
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

    @property
    def _stored_trials(self) -> dict[str, list[float]]:
        return stored_trials(self._record)

    def __str__(self) -> str:
        return f"{super().__str__()}\n{summary.as_text(self._record.rows)}"


def result_of(solution: Solution, problem: Problem | None = None) -> Result:
    """The public object for a solution. `problem` is the user's own, if the search kept it."""
    return wrapped(Result, problem or problem_of(solution.simulation), solution)


def _record_array(columns: Iterable[Any], names: Sequence[str]) -> RecordArray:
    kind = [(name, int if name in ("radius", "iterations") else float) for name in names]
    rows: RecordArray = np.rec.fromarrays(list(columns), dtype=kind)
    rows.flags.writeable = False
    return rows
