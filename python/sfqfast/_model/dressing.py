"""A drift's eigenstates, each named after the bare state that it is most like."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .matrices import eigh

# A bare state's squared overlap with its dressed state must exceed that with any other by this.
_MIN_MARGIN = 0.1
# Energies are degenerate if they differ by no more than this fraction of the largest.
_DEGENERATE = 1e-13


class Dressed(NamedTuple):
    """A working basis. The essential states come first, and the others by rising label."""

    energies: Reals
    vectors: Complexes
    """The states as columns. Each has a real, positive overlap with its own bare state."""
    labels: NDArray[np.intp]
    """The index of the bare state after which each is named."""
    ambiguity: str
    """Why the essential states' names cannot be trusted; empty if they can."""


def dress(drift: Complexes, essential: list[int], dims: tuple[int, ...]) -> Dressed:
    """Matches the eigenstates to the bare states by their overlaps. Essential ones choose first."""
    energies, vectors = eigenbasis(drift)
    labels = _essential_first(essential, len(drift))
    # The overlaps have a row for each bare state, and a column for each eigenstate.
    overlaps = abs(vectors[labels]) ** 2
    columns = np.empty(len(drift), np.intp)
    ambiguity = ""
    for row, label in enumerate(essential):
        ranked = np.argsort(-overlaps[row])
        largest, runner_up = overlaps[row, ranked[:2]]
        columns[row] = next(column for column in ranked if column not in columns[:row])
        if not ambiguity and (largest - runner_up < _MIN_MARGIN or columns[row] != ranked[0]):
            name = "".join(map(str, np.unravel_index(label, dims)))
            ambiguity = (
                f"the dressed states cannot be told apart, as |{name}> is shared {largest:.0%} to "
                f"{runner_up:.0%} between two eigenstates; detune the qubits from this resonance, "
                "or lower the coupling"
            )
    # Guard states may mix freely; their names only choose their leakage weights. Each in turn takes
    # the largest overlap that is left, and -1 marks the rows and columns that are taken.
    count = len(essential)
    overlaps[:count] = overlaps[:, columns[:count]] = -1
    for _ in labels[count:]:
        row, column = divmod(int(np.argmax(overlaps)), len(drift))
        columns[row] = column
        overlaps[row] = overlaps[:, column] = -1
    phases = np.exp(-1j * np.angle(vectors[labels, columns]))
    return Dressed(energies[columns], vectors[:, columns] * phases, labels, ambiguity)


def undressed(drift: Complexes, essential: list[int]) -> Dressed:
    """The bare states themselves, with their mean energies."""
    labels = _essential_first(essential, len(drift))
    vectors = np.eye(len(drift), dtype=complex)[:, labels]
    return Dressed(drift.diagonal().real[labels], vectors, labels, "")


def _essential_first(essential: list[int], dimension: int) -> NDArray[np.intp]:
    return np.array(essential + [i for i in range(dimension) if i not in essential])


def eigenbasis(drift: Complexes) -> tuple[Reals, Complexes]:
    """The energies and eigenvectors, with degenerate states as near to bare ones as can be.

    Among states of one energy, a solver would pick any basis.
    """
    values, vectors = eigh(drift)
    cluster_ends = np.flatnonzero(np.diff(values) > _DEGENERATE * abs(values).max()) + 1
    for cluster in np.split(np.arange(len(values)), cluster_ends):
        if len(cluster) > 1:
            span = vectors[:, cluster]
            # The weights are irregular, so that no two mixtures of bare states have the same mean.
            weights = np.sqrt(np.arange(len(values)) + 2.0)[:, None]
            vectors[:, cluster] = span @ np.linalg.eigh(span.conj().T @ (weights * span))[1]
    return values, vectors
