"""What the engine says of one sequence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .._checks import Symbols
from .goal import Goal, ZAngles


class Figures(NamedTuple):
    """`Evaluation` defines them. Files and tables list them in this order."""

    infidelity: float
    leakage: float
    objective: float
    average_infidelity: float
    final_leakage: float


FIGURES = Figures._fields


@dataclass(frozen=True, eq=False)
class Scored:
    """A sequence with its figures on a simulation."""

    sequence: Symbols
    figures: Figures
    z_angles: ZAngles


Report = tuple[Sequence[float], Sequence[float]]
"""The figures and the free angles, as the engine gives them."""


def from_report(goal: Goal, sequence: Symbols, report: Report) -> Scored:
    figures, angles = report
    return Scored(sequence, Figures(*figures), goal.z_angles(angles))
