"""The infidelity again, with more levels until it settles."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._model.pair import available_levels, qubits_of
from .._problem import engines
from .._problem.limits import MOST_LEVELS

if TYPE_CHECKING:
    from .._problem.problem import Problem
    from .evaluation import Evaluation

_SETTLED = 1e-3
_FLATTERED = 1.5
_ROUNDING = 1e-12
NO_SPARE_LEVELS = "not verified: the Qudit has no levels to spare"


@dataclass(frozen=True)
class Verification:
    infidelity: float
    levels: int
    caveat: str
    """Why the figure is not certain; empty if it is."""
    warning: str
    """What to do, if the model's own figure was too good."""


def has_spare_levels(problem: "Problem") -> bool:
    return all(qubit._available > problem.levels for qubit in qubits_of(problem.system))


def verify(evaluation: "Evaluation") -> Verification:
    problem = evaluation.problem
    qubits = qubits_of(problem.system)
    stride = 2 if len(qubits) == 1 else 1
    most = min(available_levels(qubits), MOST_LEVELS[len(qubits)] + 2 * stride)
    members = engines.members(problem, finer=True)
    rounding = _ROUNDING + 1e-15 * problem.slots * problem.repeats

    def infidelity_with(levels: int) -> float:
        engine = engines.for_scoring(problem, levels, members, evaluation.z_angles)
        return engine.figures(evaluation.sequence)[0]

    levels, is_settled = problem.levels, False
    is_exact = problem.spread is None and problem.time_steps is None
    infidelity = at_own_levels = evaluation.infidelity if is_exact else infidelity_with(levels)
    while levels < most and not is_settled:
        levels = int(min(levels + stride, most))
        previous, infidelity = infidelity, infidelity_with(levels)
        is_settled = abs(infidelity - previous) <= _SETTLED * infidelity + rounding
    caveat = "" if is_settled else f"had not settled at {levels} levels, the most available"
    warning = ""
    if infidelity > _FLATTERED * evaluation.infidelity + rounding:
        if infidelity > _FLATTERED**0.5 * at_own_levels:
            enough = min(max(levels - stride, problem.levels + 1), MOST_LEVELS[len(qubits)])
            cause = f"truncation at {problem.levels} levels"
            remedy = f"optimize again with levels={enough}, starting from this result"
        elif problem.time_steps is not None:
            cause, remedy = "time stepping", "optimize again without time_steps"
        else:
            cause, remedy = "the sampling of the spread", "optimize again with a wider spread"
        warning = (
            f"{cause} has flattered the infidelity: it is {evaluation.infidelity:.2e} in the "
            f"model, but {infidelity:.2e} when verified on {levels} levels; {remedy}"
        )
    return Verification(
        infidelity, levels, caveat if has_spare_levels(problem) else NO_SPARE_LEVELS, warning
    )
