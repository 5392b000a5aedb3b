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
_WALK = 100
# A weak line works for longer: its strongest link is taken to move at least this population.
_MIN_TRANSFER = 0.05


class Ranking(NamedTuple):
    order: NDArray[np.intp]
    """Of the working basis. The essential ones stay first."""
    populations: Reals
    """A rough guess at what a gate puts in each, in that order."""
    steps: NDArray[np.intp]
    """By state and then by line: the transitions on the likeliest way there."""


@lru_cache(maxsize=16)
def ranking(system: Hamiltonian, lines: tuple[Line, ...]) -> Ranking:
    """Dijkstra's search, where a path's population is the product of its transfers."""
    transfers = np.array(
        [_transfers(system, *pair) for pair in zip(system.controls, lines, strict=True)]
    )
    size, essential = len(system.drift), len(system.states)
    populations = (np.arange(size) < essential).astype(float)
    # States that nothing reaches count as far away.
    steps = np.outer(np.arange(size) >= essential, 2 * np.eye(len(lines), dtype=np.intp)[0])
    order, is_open = [], np.ones(size, bool)
    for _ in range(size):
        state = int(np.argmax(np.where(is_open, populations, -1)))
        order.append(state)
        is_open[state] = False
        for line, row in enumerate(populations[state] * transfers[:, state]):
            # Rounding must not choose between paths that are equally likely.
            row = row.astype(np.float32).astype(float)
            is_better = is_open & (row > populations)
            populations[is_better], steps[is_better] = row[is_better], steps[state]
            steps[is_better, line] += 1
    return Ranking(np.array(order), populations[order], steps[order])


def _transfers(system: Hamiltonian, control: Complexes, line: Line) -> Reals:
    """The share of one state's population that the line, or the drift, may move to another."""
    energies, vectors, labels, _ = working_basis(system)
    operator = vectors.conj().T @ control @ vectors
    links = _WALK * abs(angle_of(line) * (operator - np.diag(np.diag(operator)))) ** 2
    links[abs(operator) < 1e-12 * abs(operator).max()] = 0
    if 0 < (strongest := links[: len(system.states)].max()) < _MIN_TRANSFER:
        links *= _MIN_TRANSFER / strongest
    drift: NDArray[Any] = np.diag(energies)
    if system.basis == "bare":
        drift = system.drift[np.ix_(labels, labels)]
        links = np.maximum(links, _mean_transfers(eigenbasis(drift)[1]))
    if isinstance(line, Switch):
        # Held on, it also mixes states that are near in energy, however weak their link.
        held = np.linalg.eigh(drift + line.strength * operator)[1]
        links = np.maximum(links, _mean_transfers(held))
    return np.asarray(np.where(links < 1e-20, 0, np.minimum(links, 0.5)))


def _mean_transfers(eigenvectors: Complexes) -> Reals:
    """Between the states, over a long time under a constant Hamiltonian."""
    shares = abs(eigenvectors) ** 2
    return np.asarray(shares @ shares.T)
