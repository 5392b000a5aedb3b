"""What the other layers may know of a system, whatever its kind."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._checks import Reals
from .._errors import InputError, already_warned
from . import cosine
from .hamiltonian import Hamiltonian, working_basis
from .pair import CoupledPair
from .qubits import (
    Qubit,
    Transmon,
    as_solved,
    available_levels,
    is_cosine,
    refused_system,
    truncated,
)
from .ranking import ranking
from .switch import Line

System = Qubit | CoupledPair | Hamiltonian

_MOST_LEVELS, _MOST_DEFAULT_LEVELS = 40, 16
_MOST_PAIR_LEVELS = 10
# With 5 or 6, the search on a pair of cosine transmons often exploits the levels that are missing.
_CIRCUIT_PAIR_LEVELS = 7
# Verification may go this far beyond the limit for a problem.
_VERIFIED_BEYOND = 4
# What levels that are left out may have, together, of the squared elements of Q from the qubit: by
# default, by default in a pair, where they cost far more, in a first search, and when verified.
_NEGLIGIBLE, _NEGLIGIBLE_IN_PAIR, _NEGLIGIBLE_AT_FIRST, _DARK = 1e-5, 1e-3, 1e-2, 1e-6
# Of a Hamiltonian's states: the most that are all kept if they can be reached at all, the
# most that are kept by default, in a problem and in verification, and the least population kept.
_FEW_STATES, _MOST_DEFAULT_STATES, _MOST_STATES, _MOST_VERIFIED_STATES = 25, 40, 64, 256
_LEAST_POPULATION = 1e-7
# Bare states need more, since one that is hardly populated still shifts those that are.
_LEAST_BARE_POPULATION = 1e-9


@dataclass(frozen=True)
class Outline:
    """A system's sizes. Counts of levels are in the sense of `Problem.levels`."""

    lines: int
    essential: int
    """The states that the target acts on."""
    qubits: int
    """The lines that each drive a qubit whose model is known: all, or of a Hamiltonian none."""
    line_names: tuple[str, ...]
    parameters: tuple[str, ...]
    """Those that a spread or a scan may vary."""
    guard_rungs: int | None
    """How many guard weights it takes, unless that is one for each level above a qubit's two."""
    default_levels: int
    former_default_levels: int
    """That of release 0.2, on which its programs and checkpoints rest."""
    rough_levels: int
    """Enough for a first search."""
    least_levels: int
    most_levels: int
    """The limit for a problem."""
    available_levels: float
    """Asking for more than this adds nothing."""
    spare_levels_below: float
    """With fewer than this, every part of the system has a level left for verification."""
    bright_levels: int
    """The pulses reach next to nothing above these, however dark some of them are."""
    most_verified_levels: int
    is_complete: bool
    """Whether those are all the states that there are, so that nothing is left to settle."""
    verification_step: int
    """The levels that verification adds at a time."""
    level_step: int
    """The levels that a search adds, when it turns out to have had too few."""
    lowest_frequency: float
    """Of its qubits, in GHz."""
    entangling_time: float
    """The least that a CZ takes, in ns; 0 if that is not known."""
    charge_dispersion: tuple[float, float] | None
    """The largest swings of f01 and of the anharmonicity with the offset charge, if it has one."""


def as_system(value: object) -> System:
    if not isinstance(value, System):
        raise refused_system("system", "a Transmon, a Qudit, a CoupledPair or a Hamiltonian", value)
    return value


def lines_of(system: System) -> int:
    return len(system.controls if isinstance(system, Hamiltonian) else qubits_of(system))


def qubits_of(system: Qubit | CoupledPair) -> tuple[Qubit, ...]:
    return (system.a, system.b) if isinstance(system, CoupledPair) else (system,)


@lru_cache(maxsize=64)
def outline(system: System, lines: tuple[Line, ...]) -> Outline:
    if isinstance(system, Hamiltonian):
        return _outline_of_matrices(system, lines)
    qubits = qubits_of(system)
    available = [available_levels(qubit) for qubit in qubits]
    if isinstance(system, CoupledPair):
        reached = max(_reached_levels(qubit, _NEGLIGIBLE_IN_PAIR) for qubit in qubits)
        former, most, step = min(max(5, reached), _MOST_PAIR_LEVELS), _MOST_PAIR_LEVELS, 1
        default = max(former, _CIRCUIT_PAIR_LEVELS) if any(map(_is_circuit, qubits)) else former
        # One swap of |11> with |20> and back, the fastest entangler of two transmons.
        entangling_time = 1 / (2 * math.sqrt(2) * max(abs(system.coupling), 1e-300))
    else:
        # A cosine's charge also links levels that are not neighbours.
        default = former = max(
            8 if is_cosine(system) else 6,
            min(_reached_levels(system, _NEGLIGIBLE), _MOST_DEFAULT_LEVELS),
        )
        most, step = _MOST_LEVELS, 2
        entangling_time = math.inf
    swings = [cosine.charge_dispersion(q.ej, q.ec) for q in qubits if is_cosine(q)]
    return Outline(
        lines=len(qubits),
        essential=2 ** len(qubits),
        qubits=len(qubits),
        line_names=("pulses",) if len(qubits) == 1 else ("qubit a", "qubit b"),
        parameters=("detuning", "anharmonicity", "tip_angle", *["offset_charge"] * bool(swings)),
        guard_rungs=None,
        default_levels=int(min(default, max(available))),
        former_default_levels=int(min(former, max(available))),
        rough_levels=max(4, *(_reached_levels(qubit, _NEGLIGIBLE_AT_FIRST) for qubit in qubits)),
        least_levels=2,
        most_levels=most,
        available_levels=max(available),
        spare_levels_below=min(available),
        bright_levels=max(_reached_levels(qubit, _DARK) for qubit in qubits),
        most_verified_levels=int(min(max(available), most + _VERIFIED_BEYOND)),
        is_complete=False,
        verification_step=step,
        level_step=2,
        lowest_frequency=min(qubit.frequency for qubit in qubits),
        entangling_time=entangling_time,
        charge_dispersion=max(swings, default=None),
    )


def _outline_of_matrices(system: Hamiltonian, lines: tuple[Line, ...]) -> Outline:
    size, essential = len(system.drift), len(system.states)
    populations, least = ranking(system, lines).populations, max(essential, 2)
    faintest, most = _LEAST_POPULATION, _MOST_DEFAULT_STATES
    if system.basis == "bare":
        faintest, most = _LEAST_BARE_POPULATION, _MOST_STATES

    def reached(population: float) -> int:
        return min(max(int((populations > population).sum()), least), most)

    default = reached(0 if size <= _FEW_STATES else faintest)
    gaps = np.diff(np.sort(working_basis(system).energies[:essential]))
    return Outline(
        lines=len(lines),
        essential=essential,
        qubits=0,
        line_names=tuple(f"{type(line).__name__.lower()} {n}" for n, line in enumerate(lines)),
        parameters=("tip_angle",),
        guard_rungs=2,
        default_levels=default,
        former_default_levels=default,
        rough_levels=reached(_LEAST_POPULATION**0.5),
        least_levels=least,
        most_levels=_MOST_STATES,
        available_levels=size,
        spare_levels_below=math.inf,
        bright_levels=min(size, _MOST_VERIFIED_STATES // 2),
        most_verified_levels=min(size, _MOST_VERIFIED_STATES),
        is_complete=size <= _MOST_VERIFIED_STATES,
        verification_step=min(size, _MOST_VERIFIED_STATES // 2),
        level_step=max(2, default // 2),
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
    """With the eigenvector signs that scqubits gave, as a checkpoint of version 1 knows it."""
    if isinstance(system, CoupledPair):
        with already_warned():
            return replace(system, a=as_solved(system.a), b=as_solved(system.b))
    return system if isinstance(system, Hamiltonian) else as_solved(system)


def check_shift(name: str, parameter: str, sizes: Outline) -> None:
    """Refuses a parameter that the system does not have."""
    if parameter in sizes.parameters:
        return
    if sizes.qubits:
        raise InputError(f"{name}: only a Transmon with model='cosine' has an offset charge")
    raise InputError(
        f"{name}: a Hamiltonian has no {parameter} of its own, and only its lines' strengths "
        "(tip_angle) can vary; evaluate the sequence on a Hamiltonian with the shifted drift"
    )


def _is_circuit(qubit: Qubit) -> bool:
    """Whether its operator links levels that are not neighbours, and it has levels to spare."""
    if available_levels(qubit) <= _CIRCUIT_PAIR_LEVELS:
        return False
    return bool(abs(np.triu(truncated(qubit, _CIRCUIT_PAIR_LEVELS)[1], 2)).max() > _DARK)


def _reached_levels(qubit: Qubit, negligible: float) -> int:
    """Pulses are broadband, so they drive every transition out of the qubit, however far off."""
    return max(2, int((_strengths_from(qubit) >= negligible).sum()))


@lru_cache(maxsize=256)
def _strengths_from(qubit: Qubit) -> Reals:
    """By level: the squared elements of Q from the qubit to it and to those above."""
    available = available_levels(qubit)
    _, operator = truncated(qubit, _MOST_LEVELS if available == math.inf else int(available))
    return np.asarray(np.cumsum((abs(operator[::-1, :2]) ** 2).sum(axis=1))[::-1])
