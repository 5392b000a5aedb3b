"""A system's drift in its eigenbasis, with the essential states first."""

from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .dressing import dress
from .hamiltonian import Hamiltonian, dressed_of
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
    rates: Reals
    """Energies in rad/ns."""
    vectors: Complexes
    """The eigenvectors as columns, in the bare product basis."""
    labels: NDArray[np.intp]
    """The bare product state that names each eigenvector."""
    sizes: tuple[int, ...]
    charges: tuple[Complexes, ...]
    """Each line's operator: on its qubit alone, or on the whole space if no qubit is known."""
    essential: int
    rungs: NDArray[np.intp]
    """By eigenvector and then by line: how high it lies, where the guard levels begin at 2."""
    ambiguity: str = ""
    """Why the essential states' names cannot be trusted; empty if they can."""

    def dressed(self, qubit: int, operator: NDArray[np.inexact]) -> Complexes:
        """An operator on one qubit or on the whole space, in the eigenbasis."""
        if len(operator) < len(self.vectors):
            factors = [operator if i == qubit else np.eye(n) for i, n in enumerate(self.sizes)]
            operator = reduce(np.kron, factors)
        return np.asarray(self.vectors.conj().T @ operator @ self.vectors, complex)

    @property
    def drift(self) -> Complexes:
        """In rad/ns, in the basis of the slot propagators."""
        return np.diag(self.rates).astype(complex)

    @property
    def product_order(self) -> NDArray[np.intp]:
        """The indices that put eigenvectors in the order of their names, as users see them."""
        return np.argsort(self.labels)

    @property
    def occupations(self) -> NDArray[np.intp]:
        """Each eigenvector's name as a row: the level of each qubit."""
        return np.transpose(np.unravel_index(self.labels, self.sizes))

    @property
    def qubit_rates(self) -> Reals:
        """Each qubit's dressed frequency in rad/ns, with the others in their ground states."""
        singly_excited = 2 ** np.arange(self.essential.bit_length() - 1)[::-1]
        return np.asarray(self.rates[singly_excited] - self.rates[0])

    @property
    def frame_rates(self) -> Reals:
        """The essential states' energies, had the qubits their frequencies but no interaction.

        States that do not make up qubits have their own.
        """
        if self.essential.bit_count() > 1:
            return np.asarray(self.rates[: self.essential] - self.rates[0])
        shifts = np.arange(len(self.qubit_rates))[::-1]
        return np.asarray((np.arange(self.essential)[:, None] >> shifts & 1) @ self.qubit_rates)

    def lowering(self, qubit: int) -> Complexes:
        """The part of a qubit's drive operator that lowers it, through which it relaxes."""
        return self.dressed(qubit, np.triu(self.charges[qubit], 1))

    def number(self, qubit: int) -> Complexes:
        """A qubit's level, through which it dephases."""
        return self.dressed(qubit, np.diag(np.arange(self.sizes[qubit], dtype=float)))

    def level_weights(self, guard_weights: tuple[float, ...]) -> Reals:
        """Each eigenvector's weight in the leakage: the sum over its rungs.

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
    rungs = np.transpose(np.unravel_index(labels, sizes))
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
    dressed, ranked = dressed_of(system), ranking(system, lines)
    kept = ranked.order[:levels]
    return Spectrum(
        rates=2 * np.pi * dressed.energies[kept],
        vectors=dressed.vectors[:, kept],
        labels=dressed.labels[kept],
        sizes=system.dims,
        charges=system.controls,
        essential=len(system.states),
        rungs=ranked.steps[:levels] + 1,
    )
