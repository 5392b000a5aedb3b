"""What a search leaves: its best gate, how that was reached, and whether it will do."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._analysis import advice, summary
from .._analysis.analysed import AnalysedSequence
from .._analysis.budget import CAUSES
from .._analysis.reach import slots_needed
from .._analysis.verification import NO_SPARE_LEVELS, has_spare_levels
from .._checks import Reals, Symbols
from .._formats.program import Program
from .._simulation.scored import ScoredSequence, report_of
from .._simulation.simulation import Simulation

# The columns of `Solution.history`, which has a row for each iteration.
HISTORY = ("infidelity", "leakage", "objective", "radius", "ratio")
# The columns of `Solution.starts`, which has a row for each start.
STARTS = ("infidelity", "leakage", "objective", "iterations")
# The columns of `Solution.trials`, which has a row for each length.
TRIALS = ("duration", "total_error", "floor", *CAUSES)
# The message for each `Solution.ending`.
ENDINGS = {
    "done": "every start ran to its end",
    "shortest": "no length up to the problem's own was verified to do",
    "bits": "no program of these bits was verified to do",
    "time": "max_time ran out",
    "interrupted": "the search was interrupted",
    "callback": "the callback raised StopIteration",
}
# Without a target, a search succeeds if its verified infidelity is within this.
USABLE = 1e-2
# A program, or a gate that is too short to improve, must be within the paper's stricter limit.
GOOD = 1e-3


@dataclass(eq=False, kw_only=True)
class Solution(AnalysedSequence):
    """The record behind a `Result`, whose docstring describes these fields."""

    history: Reals
    starts: Reals
    method: str = "auto"
    target_infidelity: float | None = None
    elapsed: float = 0.0
    ending: str = "done"
    trials: dict[str, list[float]] = field(default_factory=dict)
    """The table of the lengths that were tried, as its columns by name."""
    bits_needed: int | None = None
    predicted_objective: float | None = None
    """The objective that a full search of this length should reach. It is not stored."""
    is_estimate: bool = False
    """Whether a survey ended with an envelope, so that the sequence only stands in for a gate."""

    @property
    def length(self) -> int:
        """The number of slots in the register."""
        return len(self.sequence)

    @property
    def success(self) -> bool:
        if self.target_infidelity is not None:
            return self.is_verified_within(self.target_infidelity)
        if self.ending in ("callback", "interrupted"):
            return False
        if self.is_verified_within(GOOD):
            return True
        is_constrained = self.program is not None or slots_needed(self.simulation) is not None
        return not is_constrained and self.is_verified_within(USABLE)

    @property
    def message(self) -> str:
        parts = [ENDINGS[self.ending]]
        target = self.target_infidelity
        if self.verification.is_skipped:
            return f"{parts[0]}; {self.verification.caveat}"
        if target is not None:
            figure = "verified infidelity" if self.figures.infidelity <= target else "infidelity"
            parts[0] += f"; the {figure} is above the target of {target:g}"
            if self.success:
                parts = [f"reached the target infidelity of {target:g}"]
        if self.is_estimate:
            parts.append("the sequence is only a rough rounding of an envelope")
        elif not self.success:
            parts.append(self._advice())
        if not has_spare_levels(self.simulation):
            parts.append(NO_SPARE_LEVELS)
        return "; ".join(filter(None, parts))

    def scored_with(self, **changes: Any) -> "Solution":
        """This solution with its sequence scored again, on a simulation with these changes."""
        rescored = ScoredSequence.of(replace(self.simulation, **changes), self.sequence)
        return replace(self, **vars(rescored), known_verification=None, known_assessment=None)

    def with_cluster_verified(self) -> "Solution":
        """This solution, whose verification will simulate any neighbours together."""
        verified = replace(self, simulation=replace(self.simulation, verifies_cluster=True))
        if self.simulation.device.neighbours:
            verified.known_verification = verified.known_assessment = None
        return verified

    @property
    def rows(self) -> list[summary.Row]:
        """The rows of a printout that describe the search."""
        if self.trials:
            count = len(self.trials["duration"])
            effort = f"{count} lengths, " if count > 1 else ""
        elif self.program:
            effort = ""
        else:
            effort = f"{len(self.starts)} starts, {len(self.history) - 1} iterations, "
        search = f"{self.method}: {effort}{self.elapsed:.3g} s"
        return [("search", search), ("success" if self.success else "failure", self.message)]

    def _advice(self) -> str:
        simulation, figures = self.simulation, self.figures
        limit = self.target_infidelity or GOOD
        if self.bits_needed is not None:
            return f"{self.bits_needed} bits would reach {limit:g}"
        if self.verification.warning and figures.infidelity <= limit:
            return self.verification.warning
        was_cut_short = self.ending in ("time", "callback", "interrupted")
        if not was_cut_short and (too_short := advice.too_short_to_entangle(simulation)):
            return too_short
        reason = advice.wrong_axis(simulation, figures) or advice.out_of_reach(simulation)
        if reason or was_cut_short:
            return reason
        return advice.disturbed_neighbour(self) or advice.remedies(simulation, figures, self.method)


def without_search(simulation: Simulation, sequence: Symbols, program: Program | None) -> Solution:
    """A sequence that came by other means, as one start of no iterations."""
    report = report_of(simulation, sequence)
    infidelity, leakage, objective, *_ = report[0]
    history = np.array([[infidelity, leakage, objective, 0, 0]])
    starts = np.array([[infidelity, leakage, objective, 0]])
    return Solution.of(
        simulation, sequence, report, history=history, starts=starts, program=program
    )
