"""A Hamiltonian's dressed or bare states, in the order in which its lines reach them."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .dressing import eigenbasis
from .hamiltonian import Hamiltonian, working_basis
from .switch import Line, Switch, angle_of

# Off resonance, a gate's slots add up like a random walk of this many steps.
RANDOM_WALK_STEPS = 100
# No transition is taken to move more than this fraction of a state's population.
MAX_TRANSFER = 0.5
# A weak line works for longer: its strongest transition is taken to move at least this fraction.
_MIN_STRONGEST_TRANSFER = 0.05


class Ranking(NamedTuple):
    order: NDArray[np.intp]
    """The indices of the working basis, by falling population. The essential states stay first."""
    populations: Reals
    """A rough guess at the population that a gate puts in each state, in that order."""
    transitions: NDArray[np.intp]
    """For each state and line, the line's number of transitions on the likeliest path there."""


@lru_cache(maxsize=16)
def ranking(system: Hamiltonian, lines: tuple[Line, ...]) -> Ranking:
    """The ranking by Dijkstra's search, where a path's population is its transfers' product."""
    controls = zip(system.controls, lines, strict=True)
    transfers = np.array([_transfers(system, control, line) for control, line in controls])
    dimension, essential = len(system.drift), len(system.states)
    populations = (np.arange(dimension) < essential).astype(float)
    # States that nothing reaches count as far away: two transitions of the first line.
    transitions = np.zeros((dimension, len(lines)), np.intp)
    transitions[essential:, 0] = 2
    order = []
    is_unranked = np.ones(dimension, bool)
    for _ in range(dimension):
        state = int(np.argmax(np.where(is_unranked, populations, -1)))
        order.append(state)
        is_unranked[state] = False
        for line, via_state in enumerate(populations[state] * transfers[:, state]):
            # Rounding must not choose between paths that are equally likely.
            via_state = via_state.astype(np.float32).astype(float)
            is_better = is_unranked & (via_state > populations)
            populations[is_better] = via_state[is_better]
            transitions[is_better] = transitions[state]
            transitions[is_better, line] += 1
    return Ranking(np.array(order), populations[order], transitions[order])


def _transfers(system: Hamiltonian, control: Complexes, line: Line) -> Reals:
    """The fraction of one state's population that the line, or the drift, may move to another."""
    energies, vectors, labels, _ = working_basis(system)
    operator = vectors.conj().T @ control @ vectors
    off_diagonal = operator - np.diag(np.diag(operator))
    transfers = RANDOM_WALK_STEPS * abs(angle_of(line) * off_diagonal) ** 2
    transfers[abs(operator) < 1e-12 * abs(operator).max()] = 0
    if 0 < (strongest := transfers[: len(system.states)].max()) < _MIN_STRONGEST_TRANSFER:
        transfers *= _MIN_STRONGEST_TRANSFER / strongest
    drift: NDArray[Any] = np.diag(energies)
    if system.basis == "bare":
        drift = system.drift[np.ix_(labels, labels)]
        transfers = np.maximum(transfers, _long_time_transfers(eigenbasis(drift)[1]))
    if isinstance(line, Switch):
        # A switch that stays on also mixes states near in energy, however weakly it couples them.
        _, eigenvectors_when_on = np.linalg.eigh(drift + line.strength * operator)
        transfers = np.maximum(transfers, _long_time_transfers(eigenvectors_when_on))
    return np.asarray(np.where(transfers < 1e-20, 0, np.minimum(transfers, MAX_TRANSFER)))


def _long_time_transfers(eigenvectors: Complexes) -> Reals:
    """The mean transfers under a constant Hamiltonian: Σ |<m|k>|² |<n|k>|² over eigenstates k."""
    overlaps = abs(eigenvectors) ** 2
    return np.asarray(overlaps @ overlaps.T)
