"""A system's drift in the working basis, which has the essential states first.

That is the drift's eigenbasis, except for a `Hamiltonian` with basis="bare".
"""

from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .dressing import dress
from .encoding import are_qubits
from .hamiltonian import Hamiltonian, working_basis
from .layout import occupations_of
from .pair import CoupledPair
from .qubits import truncated
from .ranking import ranking
from .switch import Line
from .systems import System, qubits_of


class Shift(NamedTuple):
    """How far one line and its qubit are from nominal: GHz, GHz, relative and in 2e."""

    detuning: float = 0.0
    anharmonicity: float = 0.0
    tip_angle: float = 0.0
    offset_charge: float = 0.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    eigenfrequencies: Reals
    """The drift's diagonal in rad/ns: its energies, unless there is `mixing`."""
    vectors: Complexes
    """The working basis as columns, in the bare product basis."""
    labels: NDArray[np.intp]
    """The bare product state that names each of them."""
    sizes: tuple[int, ...]
    charges: tuple[Complexes, ...]
    """Each line's operator: on its qubit alone, or on the whole space if no qubit is known."""
    essential: int
    rungs: NDArray[np.intp]
    """By state and then by line: how high it lies, where the guard levels begin at 2."""
    ambiguity: str = ""
    """Why the essential states' names cannot be trusted; empty if they can."""
    mixing: Complexes | None = None
    """The drift off its diagonal in rad/ns, if it has anything there."""
    has_qubits: bool = True
    """Whether the essential states are those of qubits, in the order of `numpy.kron`."""

    def dressed(self, qubit: int, operator: NDArray[np.inexact]) -> Complexes:
        """An operator on one qubit or on the whole space, in the working basis."""
        if len(operator) < len(self.vectors):
            factors = [operator if i == qubit else np.eye(n) for i, n in enumerate(self.sizes)]
            operator = reduce(np.kron, factors)
        return np.asarray(self.vectors.conj().T @ operator @ self.vectors, complex)

    @property
    def drift(self) -> Complexes:
        """In rad/ns, in the basis of the slot propagators."""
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
        singly_excited = 2 ** np.arange(self.essential.bit_length() - 1)[::-1]
        return np.asarray(self.eigenfrequencies[singly_excited] - self.eigenfrequencies[0])

    @property
    def frame_frequencies(self) -> Reals:
        """The essential states' energies, had the qubits their frequencies but no interaction.

        States that do not make up qubits have their own.
        """
        if not self.has_qubits:
            return np.asarray(self.eigenfrequencies[: self.essential] - self.eigenfrequencies[0])
        shifts = np.arange(len(self.qubit_frequencies))[::-1]
        return np.asarray(
            (np.arange(self.essential)[:, None] >> shifts & 1) @ self.qubit_frequencies
        )

    def lowering(self, qubit: int) -> Complexes:
        """The part of a qubit's drive operator that lowers it, through which it relaxes."""
        return self.dressed(qubit, np.triu(self.charges[qubit], 1))

    def number(self, qubit: int) -> Complexes:
        """A qubit's level, through which it dephases."""
        return self.dressed(qubit, np.diag(np.arange(self.sizes[qubit], dtype=float)))

    def level_weights(self, guard_weights: tuple[float, ...]) -> Reals:
        """Each state's weight in the leakage: the sum over its rungs.

        Levels above the given guard weights take the last.
        """
        by_level = np.take((0.0, 0.0, *guard_weights), self.rungs, mode="clip")
        return np.asarray(by_level.sum(axis=1))


@lru_cache(maxsize=64)
def spectrum(
    system: System, lines: tuple[Line, ...], levels: int, shifts: tuple[Shift, ...]
) -> Spectrum:
    if isinstance(system, Hamiltonian):
        return _most_reached(system, lines, levels)
    energies, charges = [], []
    for qubit, shift in zip(qubits_of(system), shifts, strict=True):
        bare, charge = truncated(qubit, levels, shift.offset_charge)
        n = np.arange(len(bare))
        energies.append(bare + shift.detuning * n + shift.anharmonicity * n * (n - 1) / 2)
        charges.append(charge)
    sizes = tuple(map(len, energies))
    if isinstance(system, CoupledPair):
        drift = np.diag(np.add.outer(*energies).ravel()) + system.coupling * np.kron(*charges)
        values, vectors, labels, ambiguity = dress(drift, [0, 1, sizes[1], sizes[1] + 1], sizes)
    else:
        values, vectors, labels = energies[0], np.eye(sizes[0], dtype=complex), np.arange(sizes[0])
        ambiguity = ""
    rungs = occupations_of(labels, sizes)
    return Spectrum(
        2 * np.pi * values,
        vectors,
        labels,
        sizes,
        tuple(charges),
        2 ** len(sizes),
        rungs,
        ambiguity,
    )


def _most_reached(system: Hamiltonian, lines: tuple[Line, ...], levels: int) -> Spectrum:
    basis, ranked = working_basis(system), ranking(system, lines)
    kept = ranked.order[:levels]
    labels, mixing = basis.labels[kept], None
    if system.basis == "bare":
        mixing = 2 * np.pi * system.drift[np.ix_(labels, labels)] * (1 - np.eye(len(labels)))
    return Spectrum(
        eigenfrequencies=2 * np.pi * basis.energies[kept],
        vectors=basis.vectors[:, kept],
        labels=labels,
        sizes=system.dims,
        charges=system.controls,
        essential=len(system.states),
        rungs=ranked.steps[:levels] + 1,
        has_qubits=are_qubits(system),
        mixing=mixing if mixing is not None and mixing.any() else None,
    )
