"""Phases for a circuit's levels that do not depend on the eigensolver's choice."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals

# An entry ties with the largest if it has this fraction of its magnitude.
_TIE = 0.99


class PartPhases(NamedTuple):
    """How the levels of one part of a scqubits space are rephased."""

    phases: tuple[complex, ...]
    """What multiplies each of the solver's eigenvectors."""
    charge: float = 0.0
    """The charge's matrix element |n01|."""


def index_of_largest(entries: Complexes) -> NDArray[np.intp]:
    """Along the first axis, the index of the first entry that is about the largest in magnitude.

    Rounding must not choose between entries that are equally large.
    """
    return np.asarray(np.argmax(abs(entries) >= _TIE * abs(entries).max(axis=0), axis=0))


def fixed_phases(operator: Complexes, first_level: int, direction: complex) -> Complexes:
    """The levels' phases that give each one's strongest coupling down the phase of `direction`.

    Levels below `first_level` keep their phases.
    """
    phases = np.ones(len(operator), complex)
    for level in range(first_level, len(operator)):
        couplings = phases[:level].conj() * operator[:level, level]
        strongest = couplings[index_of_largest(couplings)]
        phases[level] = direction * abs(strongest) / strongest if strongest else 1
    return phases


def rephased(matrix: Complexes, parts: Sequence[PartPhases], *, undo: bool = False) -> Complexes:
    """An operator of a scqubits space, from the solver's phases to the fixed ones.

    A ladder operator that is written by hand, as `qutip.destroy`, never had the solver's phases.
    """
    dims = [len(part.phases) for part in parts]
    if not parts or len(matrix) != math.prod(dims):
        return matrix
    phases = np.ones(1, complex)
    for index, (part, levels) in enumerate(zip(parts, dims, strict=True)):
        # For each two levels of this part, take the largest element over the other parts' states.
        part_first = np.moveaxis(matrix.reshape(dims + dims), (index, len(dims) + index), (0, 1))
        couplings = abs(part_first).reshape(levels, levels, -1).max(axis=2)
        is_exempt = _is_written_by_hand(couplings, part.charge)
        phases = np.kron(phases, np.ones(levels) if is_exempt else part.phases).astype(complex)
    phases = phases.conj() if undo else phases
    return np.asarray(phases.conj()[:, None] * matrix * phases)


def _is_written_by_hand(couplings: Reals, charge: float) -> bool:
    """Whether the couplings between a part's levels are all equal, or those of a power of b."""
    rows, columns = np.nonzero(couplings * (1 - np.eye(len(couplings))) > 1e-12 * couplings.max())
    strengths = couplings[rows, columns]
    if len(strengths) == 0 or np.allclose(strengths, charge, rtol=1e-9, atol=0):
        return False
    # A power of the lowering operator b couples level n to a lower level m by √(n! / m!).
    log_factorials = np.cumsum(np.log(np.maximum(np.arange(len(couplings)), 1)))
    bosonic = np.exp(abs(log_factorials[rows] - log_factorials[columns]) / 2)
    return any(np.ptp(ratios) < 1e-6 * ratios.max() for ratios in (strengths, strengths / bosonic))
