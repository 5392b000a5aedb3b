"""What the other layers may know of a system, whatever its kind."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

from .. import _checks as check
from .._errors import InputError, already_warned
from . import cosine
from .pair import CoupledPair
from .qubits import Qubit, Transmon, available_levels, is_cosine, truncated

System = Qubit | CoupledPair

_MOST_LEVELS, _MOST_DEFAULT_LEVELS = 40, 16
_NEGLIGIBLE_STRENGTH = 1e-5


@dataclass(frozen=True)
class Outline:
    """A system's sizes. Counts of levels are in the sense of `Problem.levels`."""

    lines: int
    essential: int
    """The states that the target acts on."""
    qubits: int
    default_levels: int
    most_levels: int
    """The limit for a problem."""
    available_levels: float
    """Asking for more than this adds nothing."""
    spare_levels_below: float
    """With fewer than this, every part of the system has a level left for verification."""
    level_step: int
    """The levels that verification adds at a time."""
    lowest_frequency: float
    """Of its qubits, in GHz."""
    entangling_time: float
    """The least that a CZ takes, in ns."""
    charge_dispersion: tuple[float, float] | None
    """The largest swings of f01 and of the anharmonicity with the offset charge, if it has one."""


def as_system(value: object) -> System:
    if not isinstance(value, System):
        raise check.expected("system", "a Transmon, a Qudit or a CoupledPair", value)
    return value


def qubits_of(system: System) -> tuple[Qubit, ...]:
    return (system.a, system.b) if isinstance(system, CoupledPair) else (system,)


@lru_cache(maxsize=64)
def outline(system: System) -> Outline:
    qubits = qubits_of(system)
    available = [available_levels(qubit) for qubit in qubits]
    if isinstance(system, CoupledPair):
        default, most, step = 5, 10, 1
        # One swap of |11> with |20> and back, the fastest entangler of two transmons.
        entangling_time = 1 / (2 * math.sqrt(2) * max(abs(system.coupling), 1e-300))
    else:
        # A cosine's charge also links levels that are not neighbours.
        default = max(8 if is_cosine(system) else 6, _reached_levels(system))
        most, step = _MOST_LEVELS, 2
        entangling_time = math.inf
    swings = [cosine.charge_dispersion(q.ej, q.ec) for q in qubits if is_cosine(q)]
    return Outline(
        lines=len(qubits),
        essential=2 ** len(qubits),
        qubits=len(qubits),
        default_levels=int(min(default, max(available))),
        most_levels=most,
        available_levels=max(available),
        spare_levels_below=min(available),
        level_step=step,
        lowest_frequency=min(qubit.frequency for qubit in qubits),
        entangling_time=entangling_time,
        charge_dispersion=max(swings, default=None),
    )


def with_cosines(system: System) -> System:
    """The system with a cosine transmon in place of each Duffing one."""

    def converted(qubit: Qubit) -> Qubit:
        return replace(qubit, model="cosine") if isinstance(qubit, Transmon) else qubit

    with already_warned():
        if isinstance(system, CoupledPair):
            return replace(system, a=converted(system.a), b=converted(system.b))
        return converted(system)


def check_offset_charge(name: str, sizes: Outline) -> None:
    if sizes.charge_dispersion is None:
        raise InputError(f"{name}: only a Transmon with model='cosine' has an offset charge")


def _reached_levels(qubit: Qubit) -> int:
    """Pulses are broadband, so they drive every transition out of the qubit, however far off."""
    most = int(min(_MOST_DEFAULT_LEVELS, available_levels(qubit)))
    _, operator = truncated(qubit, _MOST_LEVELS)
    strengths = (abs(operator[:, :2]) ** 2).sum(axis=1)
    return next((n for n in range(2, most) if strengths[n:].sum() < _NEGLIGIBLE_STRENGTH), most)
