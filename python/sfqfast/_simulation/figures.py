"""What the engine says of one sequence."""

from dataclasses import dataclass
from typing import NamedTuple

from .. import _core
from .._checks import Symbols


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
    z_angles: tuple[float, ...]


def score(engine: _core.Engine, sequence: Symbols) -> Scored:
    figures, z_angles = engine.figures(sequence)
    return Scored(sequence, Figures(*figures), tuple(z_angles))
