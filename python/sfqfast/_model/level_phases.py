"""Phases for a circuit's levels that do not depend on the eigensolver's choice."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Complexes, Reals


class PartPhases(NamedTuple):
    """Of one part of a scqubits space."""

    phases: tuple[complex, ...]
    """What multiplies each of the solver's eigenvectors."""
    charge: float = 0.0
    """|n01|."""


def fixed_phases(operator: Complexes, first: int, direction: complex) -> Complexes:
    """From level `first` on, they turn each level's strongest link down to `direction`."""
    phases = np.ones(len(operator), complex)
    for level in range(first, len(operator)):
        links = phases[:level].conj() * operator[:level, level]
        # Rounding must not choose between links that are equally strong.
        link = links[np.argmax(abs(links) >= 0.99 * abs(links).max())]
        phases[level] = direction * abs(link) / link if link else 1
    return phases


def rephased(matrix: Complexes, parts: Sequence[PartPhases], *, undo: bool = False) -> Complexes:
    """An operator of a scqubits space, from the solver's phases to the fixed ones.

    A ladder operator that is written by hand, as `qutip.destroy`, never had the solver's phases.
    """
    sizes, phases = [len(part.phases) for part in parts], np.ones(1, complex)
    if not parts or len(matrix) != math.prod(sizes):
        return matrix
    for place, part in enumerate(parts):
        blocks = np.moveaxis(matrix.reshape(2 * sizes), (place, len(sizes) + place), (0, 1))
        links = abs(blocks).reshape(sizes[place], sizes[place], -1).max(axis=2)
        is_kept = _is_written_by_hand(links, part.charge)
        phases = np.kron(phases, np.ones(sizes[place]) if is_kept else part.phases).astype(complex)
    phases = phases.conj() if undo else phases
    return np.asarray(phases.conj()[:, None] * matrix * phases)


def _is_written_by_hand(links: Reals, charge: float) -> bool:
    """Its elements between the part's levels are all equal, or those of a power of b."""
    rows, columns = np.nonzero(links * (1 - np.eye(len(links))) > 1e-12 * links.max())
    strengths = links[rows, columns]
    if len(strengths) == 0 or np.allclose(strengths, charge, rtol=1e-9, atol=0):
        return False
    log_factorials = np.cumsum(np.log(np.maximum(np.arange(len(links)), 1)))
    bosonic = np.exp(abs(log_factorials[rows] - log_factorials[columns]) / 2)
    return any(np.ptp(ratios) < 1e-6 * ratios.max() for ratios in (strengths, strengths / bosonic))
