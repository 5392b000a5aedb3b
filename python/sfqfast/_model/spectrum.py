"""A system's drift in its eigenbasis, with the essential states first."""

from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .pair import CoupledPair
from .qubits import truncated
from .systems import System, qubits_of

# How much more of a bare state its dressed state must hold than any other eigenstate does.
_LEAST_MARGIN = 0.1


class Shift(NamedTuple):
    """One qubit's departure from its nominal parameters: GHz, GHz, relative and in 2e."""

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
    """Each qubit's drive operator, on that qubit alone."""
    ambiguity: str
    """Why the essential states' names cannot be trusted; empty if they can."""

    def dressed(self, qubit: int, operator: NDArray[np.inexact]) -> Complexes:
        """An operator on one qubit, in the eigenbasis."""
        factors = [operator if i == qubit else np.eye(size) for i, size in enumerate(self.sizes)]
        return np.asarray(self.vectors.conj().T @ reduce(np.kron, factors) @ self.vectors, complex)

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
        singly_excited = 2 ** np.arange(len(self.sizes))[::-1]
        return np.asarray(self.rates[singly_excited] - self.rates[0])

    @property
    def frame_rates(self) -> Reals:
        """The essential states' energies, had the qubits their frequencies but no interaction."""
        return np.asarray(self.occupations[: 2 ** len(self.sizes)] @ self.qubit_rates)

    def lowering(self, qubit: int) -> Complexes:
        """The part of a qubit's drive operator that lowers it, through which it relaxes."""
        return self.dressed(qubit, np.triu(self.charges[qubit], 1))

    def number(self, qubit: int) -> Complexes:
        """A qubit's level, through which it dephases."""
        return self.dressed(qubit, np.diag(np.arange(self.sizes[qubit], dtype=float)))

    def level_weights(self, guard_weights: tuple[float, ...]) -> Reals:
        """Each eigenvector's weight in the leakage: the sum over its qubits' levels.

        Levels above the given guard weights take the last.
        """
        by_level = np.take((0.0, 0.0, *guard_weights), self.occupations, mode="clip")
        return np.asarray(by_level.sum(axis=1))


@lru_cache(maxsize=64)
def spectrum(system: System, levels: int, shifts: tuple[Shift, ...]) -> Spectrum:
    energies, charges = [], []
    for qubit, shift in zip(qubits_of(system), shifts, strict=True):
        bare, charge = truncated(qubit, levels, shift.offset_charge)
        n = np.arange(len(bare))
        energies.append(bare + shift.detuning * n + shift.anharmonicity * n * (n - 1) / 2)
        charges.append(charge)
    sizes = tuple(map(len, energies))
    if isinstance(system, CoupledPair):
        drift = np.diag(np.add.outer(*energies).ravel()) + system.coupling * np.kron(*charges)
        values, vectors, labels, ambiguity = _dress(drift, sizes[1])
    else:
        values, vectors, labels = energies[0], np.eye(sizes[0], dtype=complex), np.arange(sizes[0])
        ambiguity = ""
    return Spectrum(2 * np.pi * values, vectors, labels, sizes, tuple(charges), ambiguity)


def _dress(drift: Complexes, stride: int) -> tuple[Reals, Complexes, NDArray[np.intp], str]:
    values, vectors = np.linalg.eigh(drift)
    essential = [0, 1, stride, stride + 1]
    labels = np.array(essential + [i for i in range(len(drift)) if i not in essential])
    shares = abs(vectors[labels]) ** 2
    columns, ambiguity = np.empty(len(drift), np.intp), ""
    for row, name in enumerate(("00", "01", "10", "11")):
        ranked = np.argsort(-shares[row])
        first, second = shares[row, ranked[:2]]
        columns[row] = next(column for column in ranked if column not in columns[:row])
        if not ambiguity and (first - second < _LEAST_MARGIN or columns[row] != ranked[0]):
            ambiguity = (
                f"the dressed states cannot be told apart, as |{name}> is shared {first:.0%} to "
                f"{second:.0%} between two eigenstates; detune the qubits from this resonance, or "
                "lower the coupling"
            )
    # Guard states may mix freely; their names only choose their leakage weights.
    shares[:4] = shares[:, columns[:4]] = -1
    for _ in labels[4:]:
        row, column = divmod(int(np.argmax(shares)), len(drift))
        columns[row] = column
        shares[row] = shares[:, column] = -1
    phases = np.exp(-1j * np.angle(vectors[labels, columns]))
    return values[columns], vectors[:, columns] * phases, labels, ambiguity
