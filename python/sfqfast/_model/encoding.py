"""Which qubits, if any, a Hamiltonian's essential states make up."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals
from .hamiltonian import Hamiltonian
from .layout import occupations_of

# In a chain, the couplings of neighbours are over this many times those that skip a state.
_CHAIN_CONTRAST = 3
# Two couplings are alike if the weaker is above this fraction of the stronger.
_ALIKE = 0.9


def parts_by_axis(occupations: NDArray[np.intp], shape: Sequence[int]) -> list[list[int]] | None:
    """The parts whose level changes along each axis, when the states are laid out in `shape`.

    `occupations` has a row for each state. Returns None if a part changes along several axes, so
    that the states are no product of that shape.
    """
    grid = occupations.reshape(*shape, -1)
    changes = np.array(
        [
            np.diff(grid, axis=axis).reshape(-1, grid.shape[-1]).any(axis=0)
            for axis in range(len(shape))
        ]
    )
    if changes.sum(axis=0).max() > 1:
        return None
    return [np.flatnonzero(along_axis).tolist() for along_axis in changes]


def are_qubits(system: Hamiltonian) -> bool:
    """Whether the states are those of qubits, in the order of `numpy.kron`.

    Matrices without dims do not say, and are taken as qubits unless a control shows a ladder.
    """
    count = len(system.states)
    if count not in (4, 8):
        return count <= 2
    if len(system.dims) == 1:
        return not any(_is_ladder(couplings) for couplings in _couplings(system))
    return are_bits(occupations_of(system.states, system.dims))


def are_bits(occupations: NDArray[np.intp]) -> bool:
    """Whether 2, 4 or 8 states count up in binary, with each bit stored in parts of its own."""
    return parts_by_axis(occupations, (2,) * qubit_count(len(occupations))) is not None


def qubit_count(states: int) -> int:
    """The number of qubits that have so many states, rounded down."""
    return states.bit_length() - 1


def drives_a_qubit(system: Hamiltonian) -> bool:
    """Whether a control flips one qubit about equally strongly, whatever the others' state."""
    states = np.arange(len(system.states))
    for couplings in _couplings(system):
        for bit in 2 ** np.arange(qubit_count(len(states))):
            flips = couplings[states, states ^ bit]
            if flips.min() > _ALIKE * flips.max() and not _is_chain(couplings):
                return True
    return False


def couples_all_neighbours(system: Hamiltonian) -> bool:
    """Whether the controls together couple each state to the next, as for levels of one part."""
    return bool(np.diag(np.sum(_couplings(system), axis=0), 1).all())


def _couplings(system: Hamiltonian) -> list[Reals]:
    """Each control's magnitudes among the essential states, in the order of their indices."""
    essential = np.ix_(sorted(system.states), sorted(system.states))
    return [np.abs(control[essential]) for control in system.controls]


def _is_chain(couplings: Reals) -> bool:
    """Whether each state is coupled to the next, and far more strongly than to the one after."""
    nearest, next_nearest = np.diag(couplings, 1), np.diag(couplings, 2)
    return bool(nearest.min() > _CHAIN_CONTRAST * next_nearest.max() + 1e-6 * couplings.max())


def _is_ladder(couplings: Reals) -> bool:
    """Whether the couplings are a chain that qubits cannot have.

    On qubits, every other coupling of a chain would be the same flip of the last qubit.
    """
    flips = np.diag(couplings, 1)[::2]
    return _is_chain(couplings) and bool(flips.min() < _ALIKE * flips.max())
