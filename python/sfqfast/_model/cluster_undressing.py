"""The bare qubits that lie behind the measured frequencies of a few coupled ones.

A qubit's dressed levels are the cluster's with the other qubits in 0. They are eigenvalues of an
effective Hamiltonian on the states of up to two excitations, of which eight qubits have 45. States
with more are a qubit's frequency away or further, and enter to second order. That leaves out terms
of the order g³ / f01²: a few Hz at g = 3 MHz, and a few kHz at 30 MHz. Frequencies are in GHz.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .._errors import InputError
from .dressing import dress
from .matrices import product
from .qubits import Qubit, truncated
from .undressing import OUT_OF_MODEL, NoSolutionError, collision_text, shifted

# Each qubit keeps this many levels. A cosine's charge takes level 2 to level 5.
_LEVELS = 6
# Newton's method meets each measured level to this, with the qubits' operators held fixed.
_STEP_TOLERANCE = 1e-10
# The qubits are final once their levels are within this of those that it asks for.
_TOLERANCE = 1e-8
# Newton's method gives up after this many steps. It takes about three.
_MAX_STEPS = 40
# The qubits are moved at most this many times. Couplings of a few MHz need one move.
_MAX_MOVES = 10
# A dressed state's weight on its own bare state must exceed that on any other by this.
_MIN_MARGIN = 0.1

Couplings = Mapping[tuple[int, int], float]
"""The coupling g of each pair of qubits, by their numbers."""


class _MixingError(Exception):
    """The two states of these numbers mix too strongly to have the measured energies."""


@dataclass(frozen=True, eq=False)
class Cluster:
    """A gate's own qubits and then their neighbours, as they are measured."""

    qubits: Sequence[Qubit]
    names: Sequence[str]
    couplings: Couplings
    own: int
    """The number of the gate's own qubits."""

    def bare_qubits(self) -> list[Qubit]:
        """The qubits whose dressed levels 1 and 2 are the measured ones.

        Two neighbours that are not coupled to each other may share a frequency. They then mix by
        way of the gate's qubits, and each has the mean energy of its part in their two eigenstates.

        Raises:
            NoSolutionError: if any other transitions lie closer than the couplings allow.
        """
        groups = np.arange(len(self._states))
        while True:
            try:
                return self._solved(groups[:, None] == groups)
            except _MixingError as mixing:
                first, second = mixing.args
                state, other = self._states[[first, second]].tolist()
                if not self._may_mix(state, other):
                    raise NoSolutionError(self._collision(state, other)) from None
                groups[groups == groups[second]] = groups[first]

    @cached_property
    def _states(self) -> NDArray[np.intp]:
        """Each state's levels: the ground state, each qubit's 1 and 2, and then each two in 1."""
        alone = np.eye(len(self.qubits), dtype=np.intp)
        ladders = [level * state for state in alone for level in (1, 2)]
        return np.array([0 * alone[0], *ladders, *map(sum, itertools.combinations(alone, 2))])

    def _may_mix(self, state: Sequence[int], other: Sequence[int]) -> bool:
        moved = set(np.flatnonzero(np.subtract(state, other)).tolist())
        return min(moved) >= self.own and not any(moved.issuperset(pair) for pair in self.couplings)

    def _collision(self, state: Sequence[int], other: Sequence[int]) -> str:
        """The qubits go by name, so that one collision reads alike in every cluster that has it."""
        names, qubits, *states = zip(
            *sorted(zip(self.names, self.qubits, state, other, strict=True)), strict=True
        )
        return collision_text(qubits, names, *states)

    def _solved(self, may_mix: NDArray[np.bool_]) -> list[Qubit]:
        """The bare qubits. Each move changes their operators a little, and so may need another."""
        wanted = np.ravel([truncated(qubit, _LEVELS)[0][1:3] for qubit in self.qubits])
        bare = list(self.qubits)
        for _ in range(_MAX_MOVES):
            shifts = self._level_shifts(self._effective_hamiltonian(bare), wanted, may_mix)
            if abs(shifts).max() < _TOLERANCE:
                return bare
            try:
                bare = list(map(shifted, bare, shifts.reshape(-1, 2)))
            except InputError:
                break
        raise NoSolutionError(OUT_OF_MODEL)

    def _effective_hamiltonian(self, bare: Sequence[Qubit]) -> Complexes:
        """H[p, p'] + Σ V[p, q] V[q, p'] (1 / (Ep - Eq) + 1 / (Ep' - Eq)) / 2, over the other q."""
        ladders, operators = zip(*(truncated(qubit, _LEVELS) for qubit in bare), strict=True)
        states, levels = self._states, np.arange(_LEVELS)
        # A product state's code has its levels as digits.
        places = _LEVELS ** np.arange(len(bare))
        codes = states @ places
        reached, elements = [], []
        for (i, j), coupling in self.couplings.items():
            without_pair = codes - states[:, [i, j]] @ places[[i, j]]
            pair_codes = np.add.outer(levels * places[i], levels * places[j]).ravel()
            reached.append(np.add.outer(pair_codes, without_pair))
            columns = operators[i][:, None, states[:, i]] * operators[j][:, states[:, j]]
            elements.append(coupling * columns.reshape(-1, len(states)))
        # A coupling's rows include the states that it starts from, so `codes` are among these.
        all_codes, rows = np.unique(np.ravel(reached), return_inverse=True)
        interaction = np.zeros((len(all_codes), len(states)), complex)
        positions = rows.reshape(-1, len(states)), np.arange(len(states))
        np.add.at(interaction, positions, np.concatenate(elements))
        digits = all_codes[:, None] // places % _LEVELS
        energies = np.array(ladders)[np.arange(len(bare)), digits].sum(axis=1)

        kept = np.searchsorted(all_codes, codes)
        outward = np.delete(interaction, kept, axis=0)
        gaps = energies[kept] - np.delete(energies, kept)[:, None]
        amplitudes = np.divide(outward, gaps, out=np.zeros_like(outward), where=gaps != 0)
        second_order = product(outward.conj().T, amplitudes)
        first_order = np.diag(energies[kept]) + interaction[kept]
        return np.asarray(first_order + (second_order + second_order.conj().T) / 2)

    def _level_shifts(
        self, hamiltonian: Complexes, wanted: Reals, may_mix: NDArray[np.bool_]
    ) -> Reals:
        """How far each qubit's levels 1 and 2 must move, by Newton's method.

        A dressed energy's derivative in a bare level's is its state's weight on that level.
        """
        measured = slice(1, len(wanted) + 1)
        has_level = (self._states[:, :, None] == (1, 2)).reshape(len(self._states), -1)
        shifts, last_miss = np.zeros(len(wanted)), math.inf
        strongest_mixing = np.zeros(may_mix.shape)
        for _ in range(_MAX_STEPS):
            energies, weights = _dressed(hamiltonian + np.diag(has_level @ shifts), may_mix)
            mixing = weights * ~may_mix
            strongest_mixing = np.maximum(strongest_mixing, mixing)
            misses = wanted - (energies[measured] - energies[0])
            if (miss := float(np.linalg.norm(misses))) < _STEP_TOLERANCE:
                if (weights.diagonal() - mixing.max(axis=1))[measured].min() > _MIN_MARGIN:
                    return shifts
                break
            if miss >= last_miss:
                break
            derivatives = (weights[measured] - weights[0]) @ has_level
            shifts, last_miss = shifts + np.linalg.lstsq(derivatives, misses, rcond=None)[0], miss
        level, other = divmod(int(np.argmax(strongest_mixing[measured])), len(may_mix))
        raise _MixingError(measured.start + level, other)


def _dressed(hamiltonian: Complexes, may_mix: NDArray[np.bool_]) -> tuple[Reals, Reals]:
    """Each dressed state's energy, and a row of its weights on the bare states.

    A dressed state is its bare state's part in the eigenstates of those with which it `may_mix`.
    """
    basis = dress(hamiltonian, [0], (len(hamiltonian),))
    parts = basis.vectors.conj() * may_mix
    norms = np.linalg.norm(parts, axis=1, keepdims=True)
    # A state that has no part in its own eigenstate takes that whole, and will count as mixed.
    parts = np.divide(parts, norms, out=np.eye(len(parts), dtype=complex), where=norms > 0)
    weights = abs(product(parts, basis.vectors.T)) ** 2
    return abs(parts) ** 2 @ basis.energies, np.asarray(weights, float)
