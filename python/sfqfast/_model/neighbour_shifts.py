"""What idle neighbours do to the system's levels, on average over their states 0 and 1."""

import itertools
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from .._checks import Complexes
from .._errors import InputError
from .dressing import Dressed, dress
from .hamiltonian import Hamiltonian
from .layout import occupations_of
from .matrices import product
from .neighbours import Neighbour, Neighbours, couplings_of
from .pair import CoupledPair
from .qubits import Qubit, transition_text, truncated
from .systems import System, qubits_of
from .truncation import idle_levels

# The shifts are worked out on this many levels of the system's qubits beyond an idle qubit's.
_ADDED_LEVELS = 2


def bare_drift(system: Qubit | CoupledPair, dims: tuple[int, ...]) -> Complexes:
    """The system's own Hamiltonian in GHz, on the products of so many levels of its qubits."""
    energies, operators = zip(*map(truncated, qubits_of(system), dims), strict=True)
    drift = np.diag(reduce(np.add.outer, energies).ravel()).astype(complex)
    if isinstance(system, CoupledPair):
        drift += system.coupling * np.kron(*operators)
    return drift


def coupling_operator(
    system: Qubit | CoupledPair, neighbour: Neighbour, dims: tuple[int, ...]
) -> Complexes:
    """Σ g Q over the system's qubits, in GHz. The coupling is this times the neighbour's Q."""
    total = np.zeros((np.prod(dims),) * 2, complex)
    for index, qubit in enumerate(qubits_of(system)):
        factors = [np.eye(size, dtype=complex) for size in dims]
        factors[index] = truncated(qubit, dims[index])[1]
        total += couplings_of(neighbour).get(index, 0.0) * reduce(np.kron, factors)
    return total


def with_neighbour(drift: Complexes, coupling: Complexes, neighbour: Neighbour) -> Complexes:
    """A drift with the neighbour as its last part, given a `coupling_operator` in its basis."""
    energies, operator = truncated(neighbour.qubit, idle_levels(neighbour.qubit))
    own = np.kron(drift, np.eye(len(energies))) + np.diag(np.tile(energies, len(drift)))
    return np.asarray(own + np.kron(coupling, operator), complex)


def mean_shift(
    system: Qubit | CoupledPair, neighbour: Neighbour, dims: tuple[int, ...]
) -> Complexes:
    """The term in GHz that one neighbour adds to `bare_drift`. High levels are left as they are."""
    sizes = _shifted_dims(system)
    occupations = occupations_of(np.arange(np.prod(sizes)), sizes)
    is_kept = (occupations < dims).all(axis=1)
    kept = np.ravel_multi_index(tuple(occupations[is_kept].T), dims)
    shift = np.zeros((np.prod(dims),) * 2, complex)
    shift[np.ix_(kept, kept)] = _mean_shift(system, neighbour)[np.ix_(is_kept, is_kept)]
    return shift


def check_no_collision(system: System, neighbours: Neighbours) -> None:
    """Refuses a neighbour that mixes so strongly with the system that neither is a qubit."""
    if isinstance(system, Hamiltonian):
        return
    for index, neighbour in enumerate(neighbours):
        if cause := collision(system, neighbour, (*_names(system), "this neighbour")):
            raise InputError(f"neighbours[{index}]: {cause}; detune them, or lower the coupling")


def collision(system: Qubit | CoupledPair, neighbour: Neighbour, names: Sequence[str]) -> str:
    """The transitions that meet, if any do. `names` has the system's qubits, then the neighbour."""
    basis, dims = _dressed(system, neighbour)
    if not basis.ambiguity:
        return ""
    # The essential state that keeps the least of its bare state, and the bare state that it takes.
    count = 2 ** len(dims)
    weights = abs(basis.vectors[:, :count]) ** 2
    column = int(np.argmin(weights[basis.labels[:count], np.arange(count)]))
    weights[basis.labels[column], column] = 0
    states = occupations_of(np.array([basis.labels[column], np.argmax(weights[:, column])]), dims)
    qubits = (*qubits_of(system), neighbour.qubit)
    transitions = [
        transition_text(qubit, owner, *sorted(levels))
        for qubit, owner, levels in zip(qubits, names, states.T, strict=True)
        if levels[0] != levels[1]
    ]
    return f"{' collides with '.join(transitions)}, so their dressed states cannot be told apart"


def nearest_transitions(system: System, neighbour: Neighbour) -> str:
    """Which f01 or f12 of the system's qubits is nearest to one of the neighbour's, and how near."""
    assert not isinstance(system, Hamiltonian)

    def transitions(qubit: Qubit, name: str) -> list[tuple[float, str]]:
        frequencies = enumerate(np.diff(truncated(qubit, 3)[0]))
        return [(f, transition_text(qubit, name, n, n + 1)) for n, f in frequencies]

    own = itertools.chain(*map(transitions, qubits_of(system), _names(system)))
    pairs = itertools.product(own, transitions(neighbour.qubit, "the neighbour"))
    gap, first, second = min((abs(f - g), first, second) for (f, first), (g, second) in pairs)
    return f"{first} is {1e3 * gap:.3g} MHz from {second}"


def _names(system: Qubit | CoupledPair) -> tuple[str, ...]:
    return ("qubit a", "qubit b") if isinstance(system, CoupledPair) else ("the qubit",)


def _shifted_dims(system: Qubit | CoupledPair) -> tuple[int, ...]:
    qubits = qubits_of(system)
    return tuple(len(truncated(qubit, idle_levels(qubit) + _ADDED_LEVELS)[0]) for qubit in qubits)


@lru_cache(maxsize=16)
def _dressed(system: Qubit | CoupledPair, neighbour: Neighbour) -> tuple[Dressed, tuple[int, ...]]:
    """The eigenstates of the system with one neighbour, and the levels of each part."""
    own = _shifted_dims(system)
    drift = with_neighbour(
        bare_drift(system, own), coupling_operator(system, neighbour, own), neighbour
    )
    dims = (*own, len(drift) // int(np.prod(own)))
    is_essential = (occupations_of(np.arange(len(drift)), dims) < 2).all(axis=1)
    return dress(drift, np.flatnonzero(is_essential).tolist(), dims), dims


@lru_cache(maxsize=1024)
def _mean_shift(system: Qubit | CoupledPair, neighbour: Neighbour) -> Complexes:
    """The mean of the system's effective Hamiltonians with the neighbour in 0 and 1, less its own.

    Each has the dressed energies, and the orthonormal states nearest to the dressed states' parts
    with the neighbour in that level.
    """
    basis, dims = _dressed(system, neighbour)
    shift = -bare_drift(system, dims[:-1])
    for level in 0, 1:
        columns = basis.labels % dims[-1] == level
        left, _, right = np.linalg.svd(basis.vectors[level :: dims[-1], columns])
        states = product(left, right)
        shift += product(states * basis.energies[columns], states.conj().T) / 2
    # The mean energy of the neighbour is no part of the system's.
    return np.asarray(shift - shift[0, 0].real * np.eye(len(shift)))
