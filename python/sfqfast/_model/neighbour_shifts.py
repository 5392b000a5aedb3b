"""What idle neighbours do to the system, on average over their states 0 and 1."""

import math
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np

from .._checks import Complexes
from .dressing import Dressed, dress
from .layout import occupations_of
from .matrices import product
from .neighbours import Neighbour, Neighbours, couplings_of
from .pair import CoupledPair
from .qubits import Qubit, truncated
from .systems import qubits_of
from .truncation import idle_levels

# The shifts are worked out on this many levels of the system's qubits beyond an idle qubit's.
_ADDED_LEVELS = 2


def _bare_drift(system: Qubit | CoupledPair, dims: tuple[int, ...]) -> Complexes:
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
        total += couplings_of(neighbour).get(index, 0.0) * _operator_of(qubit, index, dims)
    return total


def with_neighbour(drift: Complexes, coupling: Complexes, neighbour: Neighbour) -> Complexes:
    """A drift with the neighbour as its last part, given a `coupling_operator` in its basis."""
    energies, operator = truncated(neighbour.qubit, idle_levels(neighbour.qubit))
    own = np.kron(drift, np.eye(len(energies))) + np.diag(np.tile(energies, len(drift)))
    return np.asarray(own + np.kron(coupling, operator), complex)


def mean_shift(
    system: Qubit | CoupledPair, neighbour: Neighbour, dims: tuple[int, ...]
) -> Complexes:
    """The term in GHz that one neighbour adds to the bare drift. High levels stay as they are."""
    sizes = _shifted_dims(system)
    occupations = occupations_of(np.arange(np.prod(sizes)), sizes)
    is_kept = (occupations < dims).all(axis=1)
    kept = np.ravel_multi_index(tuple(occupations[is_kept].T), dims)
    shift = np.zeros((np.prod(dims),) * 2, complex)
    shift[np.ix_(kept, kept)] = _mean_shift(system, neighbour)[np.ix_(is_kept, is_kept)]
    return shift


def with_mean_element(
    operator: Complexes, index: int, system: Qubit | CoupledPair, neighbours: Neighbours
) -> Complexes:
    """The Q of one of the system's qubits, with the 0-1 element that the neighbours leave it.

    A dressed qubit is partly its neighbour, which the pulses do not turn. The other transitions are
    driven far off resonance, where the dressing makes no difference.
    """
    factor = math.prod(_mean_elements(system, neighbour)[index] for neighbour in neighbours)
    scaled = operator.copy()
    scaled[[0, 1], [1, 0]] *= factor
    return scaled


def _operator_of(qubit: Qubit, index: int, dims: tuple[int, ...]) -> Complexes:
    """The Q of the qubit that is part `index` of a product space, on that whole space."""
    factors = [np.eye(size, dtype=complex) for size in dims]
    factors[index] = truncated(qubit, dims[index])[1]
    return np.asarray(reduce(np.kron, factors))


def _shifted_dims(system: Qubit | CoupledPair) -> tuple[int, ...]:
    qubits = qubits_of(system)
    return tuple(len(truncated(qubit, idle_levels(qubit) + _ADDED_LEVELS)[0]) for qubit in qubits)


@lru_cache(maxsize=16)
def dressed_with(
    system: Qubit | CoupledPair, neighbour: Neighbour
) -> tuple[Dressed, tuple[int, ...]]:
    """The eigenstates of the system with one neighbour, and the levels of each part."""
    own = _shifted_dims(system)
    drift = with_neighbour(
        _bare_drift(system, own), coupling_operator(system, neighbour, own), neighbour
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
    basis, dims = dressed_with(system, neighbour)
    shift = -_bare_drift(system, dims[:-1])
    for level in 0, 1:
        columns = basis.labels % dims[-1] == level
        left, _, right = np.linalg.svd(basis.vectors[level :: dims[-1], columns])
        states = product(left, right)
        shift += product(states * basis.energies[columns], states.conj().T) / 2
    # The mean energy of the neighbour is no part of the system's.
    return np.asarray(shift - shift[0, 0].real * np.eye(len(shift)))


@lru_cache(maxsize=1024)
def _mean_elements(system: Qubit | CoupledPair, neighbour: Neighbour) -> list[float]:
    """For each of the system's qubits, the factor by which a neighbour changes its 0-1 element."""
    basis, dims = dressed_with(system, neighbour)
    alone, _ = dressed_with(system, replace(neighbour, coupling=0.0, of=0))
    count, factors = len(dims), []
    for index, qubit in enumerate(qubits_of(system)):
        operator = _operator_of(qubit, index, dims)
        # The qubit goes from 0 to 1 with any other in 0, and with the neighbour in 0 and in 1.
        lower = np.array([0, 1])
        upper = lower + 2 ** (count - 1 - index)
        dressed, bare = (
            abs(product(states[:, upper].conj().T, operator, states[:, lower])).trace()
            for states in (basis.vectors, alone.vectors)
        )
        factors.append(float(dressed / bare))
    return factors
