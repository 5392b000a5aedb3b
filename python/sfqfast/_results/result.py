"""The outcome of a search."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Reals
from .._files import documents
from .._files.disk import PathLike
from .._problem.reach import slots_needed
from .evaluation import Evaluation
from .verification import NO_SPARE_LEVELS, has_spare_levels

Records = np.recarray[Any, np.dtype[np.record]]
_SCORES = [("infidelity", float), ("leakage", float), ("objective", float)]
HISTORY = np.dtype([*_SCORES, ("radius", int), ("ratio", float)])
STARTS = np.dtype([*_SCORES, ("iterations", int)])
ENDINGS = {
    "done": "every start ran to its end",
    "shortest": "no length up to the problem's own was verified to do",
    "time": "max_time ran out",
    "callback": "the callback raised StopIteration",
}
# Without a target: the infidelity that counts as a gate, and the paper's stricter one, which
# applies when the gate is too short to improve.
_USABLE, _GOOD = 1e-2, 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Result(Evaluation):
    """The best sequence that a search found: an `Evaluation`, and how it was reached.

    Attributes:
        method: "auto" or "trust-region".
        target_infidelity: as given to the search.
        elapsed: seconds of wall time.
    """

    method: str
    target_infidelity: float | None
    elapsed: float
    _ending: str
    _history: Reals
    _starts: Reals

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

    @property
    def iterations(self) -> int:
        """Of the winning start."""
        return len(self._history) - 1

    @property
    def success(self) -> bool:
        """Whether `target_infidelity` was met or, without one, a usable gate was found.

        Usable means an infidelity of at most 1e-2; or 1e-3, if the gate is too short to do better.
        """
        if self.target_infidelity is not None:
            judged = self._verification if self._ending == "shortest" else self
            return judged.infidelity <= self.target_infidelity
        if self._ending == "callback" or self.infidelity > _USABLE:
            return False
        return self.infidelity <= _GOOD or slots_needed(self.problem) is None

    @property
    def message(self) -> str:
        """Why the search ended and, if it failed, what to try."""
        parts = [ENDINGS[self._ending]]
        if self.target_infidelity is not None:
            parts[0] += f"; the infidelity is above the target of {self.target_infidelity:g}"
            if self.success:
                parts = [f"reached the target infidelity of {self.target_infidelity:g}"]
        if not self.success:
            parts.append(self._advice())
        if not has_spare_levels(self.problem):
            parts.append(NO_SPARE_LEVELS)
        return "; ".join(filter(None, parts))

    def save(self, path: PathLike) -> None:
        """Write versioned JSON that holds the whole problem, atomically. `load` reads it."""
        documents.save(path, documents.result_document(self))

    def _advice(self) -> str:
        needed, problem = slots_needed(self.problem), self.problem
        if needed == math.inf:
            return "the target is out of reach at any length: the coupling or the drive is too weak"
        if needed is not None:
            time = needed * problem.repeats / problem.clock
            return (
                f"the target is out of reach: {problem.slots} slots are too few at this "
                f"{'tip angle' if len(problem.shape) == 1 else 'tip angle and coupling'}, "
                f"and it needs about {needed} slots ({time:.4g} ns) or more"
            )
        if self._ending in ("time", "callback"):
            return ""
        remedies = ["more slots", "more starts"]
        if self.method == "trust-region":
            remedies.append("the default method")
        if problem.repeats > 1:
            remedies.append("a register that lasts a whole number of qubit periods")
        if problem.frame != "free_z":
            remedies.append("frame='free_z'")
        if self.objective > 2 * self.infidelity:
            remedies.append("a smaller leakage_weight")
        return (
            f"no good enough sequence was found; try {', '.join(remedies[:-1])} or {remedies[-1]}"
        )

    def _rows(self) -> list[tuple[str, str]]:
        effort = f"{len(self._starts)} starts, {self.iterations} iterations, {self.elapsed:.3g} s"
        return [
            *super()._rows(),
            ("search", f"{self.method}: {effort}"),
            ("success" if self.success else "failure", self.message),
        ]


def _records(table: Reals, kind: np.dtype[Any]) -> Records:
    records: Records = np.rec.fromarrays(list(table.T), dtype=kind)
    records.flags.writeable = False
    return records
