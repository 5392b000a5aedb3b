"""A system's drift in the working basis, which has the essential states first.

That is the drift's eigenbasis, except for a `Hamiltonian` with basis="bare".
"""

from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .dressing import Dressed, dress
from .encoding import are_qubits, qubit_count
from .hamiltonian import Hamiltonian, working_basis
from .layout import occupations_of
from .matrices import product
from .neighbour_shifts import mean_shift, with_mean_element
from .neighbours import Neighbours
from .pair import CoupledPair
from .qubits import truncated
from .ranking import ranking
from .switch import Line
from .systems import System, qubits_of


class Shift(NamedTuple):
    """How far one line and its qubit are from nominal."""

    detuning: float = 0.0
    """The change of the qubit frequency, in GHz."""
    anharmonicity: float = 0.0
    """The change of the anharmonicity, in GHz."""
    tip_angle: float = 0.0
    """The relative change of the tip angle, or of a switch's strength."""
    offset_charge: float = 0.0
    """The change of the offset charge, in Cooper pairs."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    eigenfrequencies: Reals
    """The drift's diagonal in rad/ns: its eigenvalues, unless there is `mixing`."""
    vectors: Complexes
    """The working basis as columns, in the bare product basis."""
    labels: NDArray[np.intp]
    """The bare product state that names each of them."""
    sizes: tuple[int, ...]
    """The number of levels of each part."""
    control_operators: tuple[Complexes, ...]
    """Each line's operator: on its qubit alone, or on the whole space if no qubit is known."""
    essential: int
    """The number of essential states."""
    excitation_levels: NDArray[np.intp]
    """For each state and line, how high the state lies. Guard levels begin at 2.

    That is the level of the line's qubit or, in a `Hamiltonian`, one more than the line's
    transitions on the likeliest path to the state.
    """
    ambiguity: str = ""
    """Why the essential states' names cannot be trusted; empty if they can."""
    mixing: Complexes | None = None
    """The drift off its diagonal in rad/ns, if it has anything there."""
    has_qubits: bool = True
    """Whether the essential states are those of qubits, in the order of `numpy.kron`."""

    def in_working_basis(self, qubit: int, operator: NDArray[np.inexact]) -> Complexes:
        """An operator on one qubit or on the whole space, in the working basis."""
        if len(operator) < len(self.vectors):
            factors = [operator if i == qubit else np.eye(n) for i, n in enumerate(self.sizes)]
            operator = reduce(np.kron, factors)
        return product(self.vectors.conj().T, operator, self.vectors)

    @property
    def drift(self) -> Complexes:
        """The drift in the working basis, in rad/ns."""
        diagonal = np.diag(self.eigenfrequencies).astype(complex)
        return diagonal if self.mixing is None else diagonal + self.mixing

    @property
    def product_order(self) -> NDArray[np.intp]:
        """The indices that put states in the order of their names, as users see them."""
        return np.argsort(self.labels)

    @property
    def occupations(self) -> NDArray[np.intp]:
        """Each state's name as a row: the level of each qubit."""
        return occupations_of(self.labels, self.sizes)

    @property
    def qubit_frequencies(self) -> Reals:
        """Each qubit's dressed frequency in rad/ns, with the others in their ground states."""
        singly_excited = 2 ** np.arange(qubit_count(self.essential))[::-1]
        return np.asarray(self.eigenfrequencies[singly_excited] - self.eigenfrequencies[0])

    @property
    def frame_frequencies(self) -> Reals:
        """The essential states' frequencies in rad/ns, as sums of their qubits' frequencies.

        That leaves out the qubits' interaction. States that do not make up qubits have their own
        eigenfrequencies, counted from the first.
        """
        if not self.has_qubits:
            return np.asarray(self.eigenfrequencies[: self.essential] - self.eigenfrequencies[0])
        bit_positions = np.arange(len(self.qubit_frequencies))[::-1]
        is_excited = (np.arange(self.essential)[:, None] >> bit_positions) & 1
        return np.asarray(is_excited @ self.qubit_frequencies)

    def lowering(self, qubit: int) -> Complexes:
        """The part of a qubit's drive operator that lowers it, through which it relaxes."""
        return self.in_working_basis(qubit, np.triu(self.control_operators[qubit], 1))

    def number(self, qubit: int) -> Complexes:
        """A qubit's level, through which it dephases."""
        return self.in_working_basis(qubit, np.diag(np.arange(self.sizes[qubit], dtype=float)))

    def level_weights(self, guard_weights: tuple[float, ...]) -> Reals:
        """Each state's weight in the leakage: the sum of the weights of its excitation levels.

        Levels above the given guard weights take the last.
        """
        by_line = np.take((0.0, 0.0, *guard_weights), self.excitation_levels, mode="clip")
        return np.asarray(by_line.sum(axis=1))


@lru_cache(maxsize=64)
def spectrum(
    system: System,
    lines: tuple[Line, ...],
    levels: int,
    shifts: tuple[Shift, ...],
    neighbours: Neighbours,
) -> Spectrum:
    """The system's own spectrum. Neighbours shift it by their mean over their states 0 and 1."""
    if isinstance(system, Hamiltonian):
        return _spectrum_of_matrices(system, lines, levels)
    bare_energies, operators = [], []
    for qubit, shift in zip(qubits_of(system), shifts, strict=True):
        nominal, operator = truncated(qubit, levels, shift.offset_charge)
        n = np.arange(len(nominal))
        bare_energies.append(nominal + shift.detuning * n + shift.anharmonicity * n * (n - 1) / 2)
        operators.append(operator)
    dims = tuple(map(len, bare_energies))
    shift_by_neighbours: Any = sum(mean_shift(system, one, dims) for one in neighbours)
    if isinstance(system, CoupledPair):
        uncoupled = np.diag(np.add.outer(*bare_energies).ravel())
        drift = uncoupled + system.coupling * np.kron(*operators) + shift_by_neighbours
        computational_states = [0, 1, dims[1], dims[1] + 1]
        basis = dress(drift, computational_states, dims)
    elif neighbours:
        basis = dress(np.diag(bare_energies[0]) + shift_by_neighbours, [0, 1], dims)
    else:
        basis = Dressed(bare_energies[0], np.eye(dims[0], dtype=complex), np.arange(dims[0]), "")
    if neighbours:
        operators = [with_mean_element(q, n, system, neighbours) for n, q in enumerate(operators)]
    return Spectrum(
        eigenfrequencies=2 * np.pi * basis.energies,
        vectors=basis.vectors,
        labels=basis.labels,
        sizes=dims,
        control_operators=tuple(operators),
        essential=2 ** len(dims),
        excitation_levels=occupations_of(basis.labels, dims),
        ambiguity=basis.ambiguity,
    )


def _spectrum_of_matrices(system: Hamiltonian, lines: tuple[Line, ...], levels: int) -> Spectrum:
    """The spectrum on the states that the lines populate most."""
    basis = working_basis(system)
    ranked = ranking(system, lines)
    indices = ranked.order[:levels]
    labels = basis.labels[indices]
    mixing = None
    if system.basis == "bare":
        mixing = 2 * np.pi * system.drift[np.ix_(labels, labels)] * (1 - np.eye(len(labels)))
    return Spectrum(
        eigenfrequencies=2 * np.pi * basis.energies[indices],
        vectors=basis.vectors[:, indices],
        labels=labels,
        sizes=system.dims,
        control_operators=system.controls,
        essential=len(system.states),
        excitation_levels=ranked.transitions[:levels] + 1,
        has_qubits=are_qubits(system),
        mixing=mixing if mixing is not None and mixing.any() else None,
    )
