"""What the other layers may know of a system, whatever its kind."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._errors import InputError, already_warned
from . import cosine
from .hamiltonian import Hamiltonian, working_basis
from .pair import CoupledPair
from .qubits import Qubit, Transmon, as_solved, is_cosine, refused_system
from .switch import Line

System = Qubit | CoupledPair | Hamiltonian


@dataclass(frozen=True)
class SystemTraits:
    """The facts that the layers above need of a system. truncation.py counts its levels."""

    lines: int
    essential: int
    """The number of states that the target acts on."""
    qubits: int
    """The number of qubits whose model is known: one for each line, or none in a Hamiltonian."""
    line_names: tuple[str, ...]
    parameters: tuple[str, ...]
    """The parameters that a spread or a scan may vary."""
    guard_weight_count: int | None
    """The number of guard weights; None if there is one for each level above a qubit's two."""
    lowest_frequency: float
    """The lowest frequency of a qubit, in GHz."""
    entangling_time: float
    """The shortest time that a CZ takes, in ns; 0 if that is not known."""
    charge_dispersion: tuple[float, float] | None
    """The largest swings of f01 and of the anharmonicity with the offset charge, if it has one."""


def as_system(value: object) -> System:
    if not isinstance(value, System):
        raise refused_system("system", "a Transmon, a Qudit, a CoupledPair or a Hamiltonian", value)
    return value


def line_count(system: System) -> int:
    return len(system.controls if isinstance(system, Hamiltonian) else qubits_of(system))


def qubits_of(system: Qubit | CoupledPair) -> tuple[Qubit, ...]:
    return (system.a, system.b) if isinstance(system, CoupledPair) else (system,)


@lru_cache(maxsize=64)
def traits_of(system: System, lines: tuple[Line, ...]) -> SystemTraits:
    if isinstance(system, Hamiltonian):
        return _traits_of_matrices(system, lines)
    qubits = qubits_of(system)
    entangling_time = math.inf
    if isinstance(system, CoupledPair):
        # One swap of |11> with |20> and back, the fastest entangler of two transmons.
        entangling_time = 1 / (2 * math.sqrt(2) * max(abs(system.coupling), 1e-300))
    swings = [cosine.charge_dispersion(qubit.ej, qubit.ec) for qubit in qubits if is_cosine(qubit)]
    parameters = ["detuning", "anharmonicity", "tip_angle"]
    if swings:
        parameters.append("offset_charge")
    return SystemTraits(
        lines=len(qubits),
        essential=2 ** len(qubits),
        qubits=len(qubits),
        line_names=("pulses",) if len(qubits) == 1 else ("qubit a", "qubit b"),
        parameters=tuple(parameters),
        guard_weight_count=None,
        lowest_frequency=min(qubit.frequency for qubit in qubits),
        entangling_time=entangling_time,
        charge_dispersion=max(swings, default=None),
    )


def _traits_of_matrices(system: Hamiltonian, lines: tuple[Line, ...]) -> SystemTraits:
    essential = len(system.states)
    gaps = np.diff(np.sort(working_basis(system).energies[:essential]))
    return SystemTraits(
        lines=len(lines),
        essential=essential,
        qubits=0,
        line_names=tuple(f"{type(line).__name__.lower()} {n}" for n, line in enumerate(lines)),
        parameters=("tip_angle",),
        guard_weight_count=2,
        # Gaps that are small beside the clock belong to a rotating frame, or lie between qubits.
        lowest_frequency=float(min(gaps[gaps > lines[0].clock / 50], default=math.inf)),
        entangling_time=0.0,
        charge_dispersion=None,
    )


def with_cosines(system: System) -> System:
    """The system with a cosine transmon in place of each Duffing one."""

    def converted(qubit: Qubit) -> Qubit:
        return replace(qubit, model="cosine") if isinstance(qubit, Transmon) else qubit

    with already_warned():
        if isinstance(system, CoupledPair):
            return replace(system, a=converted(system.a), b=converted(system.b))
        return system if isinstance(system, Hamiltonian) else converted(system)


def as_first_released(system: System) -> System:
    """The system with the eigenvector signs that scqubits gave, as in a checkpoint of version 1."""
    if isinstance(system, CoupledPair):
        with already_warned():
            return replace(system, a=as_solved(system.a), b=as_solved(system.b))
    return system if isinstance(system, Hamiltonian) else as_solved(system)


def check_shift(name: str, parameter: str, traits: SystemTraits) -> None:
    """Refuses a parameter that the system does not have."""
    if parameter in traits.parameters:
        return
    if traits.qubits:
        raise InputError(f"{name}: only a Transmon with model='cosine' has an offset charge")
    raise InputError(
        f"{name}: a Hamiltonian has no {parameter} of its own, and only its lines' strengths "
        "(tip_angle) can vary; evaluate the sequence on a Hamiltonian with the shifted drift"
    )
