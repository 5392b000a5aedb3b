"""A drift's eigenstates, each named after the bare state that it is most like."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals

# How much more of a bare state its dressed state must hold than any other eigenstate does.
_MIN_MARGIN = 0.1
_DEGENERATE = 1e-13


class Dressed(NamedTuple):
    """The essential states come first, and the others in the order of their names."""

    energies: Reals
    vectors: Complexes
    """As columns. Each has a positive share of its own bare state."""
    labels: NDArray[np.intp]
    ambiguity: str
    """Why the essential states' names cannot be trusted; empty if they can."""


def dress(drift: Complexes, essential: list[int], sizes: tuple[int, ...]) -> Dressed:
    values, vectors = eigenbasis(drift)
    labels = _essential_first(essential, len(drift))
    shares, count = abs(vectors[labels]) ** 2, len(essential)
    columns, ambiguity = np.empty(len(drift), np.intp), ""
    for row, label in enumerate(essential):
        ranked = np.argsort(-shares[row])
        first, second = shares[row, ranked[:2]]
        columns[row] = next(column for column in ranked if column not in columns[:row])
        if not ambiguity and (first - second < _MIN_MARGIN or columns[row] != ranked[0]):
            name = "".join(map(str, np.unravel_index(label, sizes)))
            ambiguity = (
                f"the dressed states cannot be told apart, as |{name}> is shared {first:.0%} to "
                f"{second:.0%} between two eigenstates; detune the qubits from this resonance, or "
                "lower the coupling"
            )
    # Guard states may mix freely; their names only choose their leakage weights.
    shares[:count] = shares[:, columns[:count]] = -1
    for _ in labels[count:]:
        row, column = divmod(int(np.argmax(shares)), len(drift))
        columns[row] = column
        shares[row] = shares[:, column] = -1
    phases = np.exp(-1j * np.angle(vectors[labels, columns]))
    return Dressed(values[columns], vectors[:, columns] * phases, labels, ambiguity)


def undressed(drift: Complexes, essential: list[int]) -> Dressed:
    """The bare states themselves, with their mean energies."""
    labels = _essential_first(essential, len(drift))
    vectors = np.eye(len(drift), dtype=complex)[:, labels]
    return Dressed(drift.diagonal().real[labels], vectors, labels, "")


def _essential_first(essential: list[int], size: int) -> NDArray[np.intp]:
    return np.array(essential + [i for i in range(size) if i not in essential])


def eigenbasis(drift: Complexes) -> tuple[Reals, Complexes]:
    """Among states of one energy, a solver picks any basis. This picks the one nearest the bare."""
    values, vectors = np.linalg.eigh(drift)
    gaps = np.flatnonzero(np.diff(values) > _DEGENERATE * abs(values).max())
    for cluster in np.split(np.arange(len(values)), gaps + 1):
        if len(cluster) > 1:
            span = vectors[:, cluster]
            # Irregular weights, so that no two mixtures of bare states have the same mean.
            weights = np.sqrt(np.arange(len(values)) + 2.0)[:, None]
            vectors[:, cluster] = span @ np.linalg.eigh(span.conj().T @ (weights * span))[1]
    return values, vectors
