"""Which qubits, if any, a Hamiltonian's essential states make up."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals
from .hamiltonian import Hamiltonian
from .layout import occupations_of

# A ladder's steps are at least this many times as strong as its links that skip a level.
_LADDER_CONTRAST = 3
# Two links are alike if the weaker is above this share of the stronger.
_ALIKE = 0.9


def parts_by_axis(occupations: NDArray[np.intp], shape: Sequence[int]) -> list[list[int]] | None:
    """With the states laid out in `shape`: the parts whose level changes along each axis.

    `occupations` has a row for each state. None if a part changes along several axes, so that the
    states are no product of that shape.
    """
    grid = occupations.reshape(*shape, -1)
    changes = np.array(
        [
            np.diff(grid, axis=axis).reshape(-1, grid.shape[-1]).any(axis=0)
            for axis in range(len(shape))
        ]
    )
    return None if changes.sum(axis=0).max() > 1 else [np.flatnonzero(c).tolist() for c in changes]


def are_qubits(system: Hamiltonian) -> bool:
    """Whether the states are those of qubits, in the order of `numpy.kron`.

    Matrices without dims do not say, and are taken as qubits unless a control shows a ladder.
    """
    count = len(system.states)
    if count not in (4, 8):
        return count <= 2
    if len(system.dims) == 1:
        return not any(_is_ladder(links) for links in _links(system))
    return are_bits(occupations_of(system.states, system.dims))


def are_bits(occupations: NDArray[np.intp]) -> bool:
    """Whether 2, 4 or 8 states count up in binary, with each bit held by parts of its own."""
    return parts_by_axis(occupations, (2,) * (len(occupations).bit_length() - 1)) is not None


def drives_a_qubit(system: Hamiltonian) -> bool:
    """Whether a control flips one qubit of the states alike, whatever the others hold."""
    states = np.arange(len(system.states))
    for links in _links(system):
        for bit in 2 ** np.arange(len(states).bit_length() - 1):
            flips = links[states, states ^ bit]
            if flips.min() > _ALIKE * flips.max() and not _is_chain(links):
                return True
    return False


def links_each_to_the_next(system: Hamiltonian) -> bool:
    """Whether the controls together do so, as for the levels of one part."""
    return bool(np.diag(np.sum(_links(system), axis=0), 1).all())


def _links(system: Hamiltonian) -> list[Reals]:
    """Each control's magnitudes among the essential states, in the order of their indices."""
    block = np.ix_(sorted(system.states), sorted(system.states))
    return [np.abs(control[block]) for control in system.controls]


def _is_chain(links: Reals) -> bool:
    steps, skips = np.diag(links, 1), np.diag(links, 2)
    return bool(steps.min() > _LADDER_CONTRAST * skips.max() + 1e-6 * links.max())


def _is_ladder(links: Reals) -> bool:
    """On qubits, every other step of a chain would be the same flip of the last one."""
    flips = np.diag(links, 1)[::2]
    return _is_chain(links) and bool(flips.min() < _ALIKE * flips.max())
