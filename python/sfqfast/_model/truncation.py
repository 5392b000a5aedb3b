"""How many levels of a system are kept: by default, in a search, and in verification.

A pulse is broadband, so it drives every transition out of the qubit, however far off. A qubit is
therefore cut where the squared elements of its drive operator Q, from levels 0 and 1 to all the
levels left out, sum to less than a threshold. A `Hamiltonian` is cut by the populations that
ranking.py estimates.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._checks import Reals
from .hamiltonian import Hamiltonian
from .pair import CoupledPair
from .qubits import Qubit, available_levels, is_cosine, truncated
from .ranking import ranking
from .switch import Line
from .systems import System, qubits_of

# A problem may have this many levels of a lone qubit.
_MAX_LEVELS = 40
# A lone qubit gets no more levels than this by default.
_MAX_DEFAULT_LEVELS = 16
# A problem may have this many levels of each qubit of a pair.
_MAX_PAIR_LEVELS = 10
# With 5 or 6, the search on a pair of cosine transmons often exploits the levels that are missing.
_CIRCUIT_PAIR_LEVELS = 7
# Verification may go this many levels beyond the limit for a problem.
_VERIFIED_BEYOND = 4

# The default for a lone qubit leaves out this much of the squared elements of Q.
_NEGLIGIBLE = 1e-5
# The default for a pair leaves out more, since its levels cost far more time.
_NEGLIGIBLE_IN_PAIR = 1e-3
# A first, rough search leaves out this much.
_NEGLIGIBLE_AT_FIRST = 1e-2
# A neighbour leaves out this much. No pulse reaches it, so what is left out is far off resonance.
_NEGLIGIBLE_IN_NEIGHBOUR = 0.1
# Levels that have less than this are dark, and verification may leave them out.
_DARK = 1e-6

# A Hamiltonian with up to this many states keeps all that its lines can reach.
_FEW_STATES = 25
# A larger one keeps no more dressed states than this by default.
_MAX_DEFAULT_STATES = 40
# A problem may keep this many of a Hamiltonian's states.
_MAX_STATES = 64
# Verification may keep this many of them.
_MAX_VERIFIED_STATES = 256
# The default keeps the dressed states whose estimated population is above this.
_MIN_POPULATION = 1e-7
# Bare states need a lower threshold, since one that is hardly populated still shifts the others.
_MIN_BARE_POPULATION = 1e-9


@dataclass(frozen=True)
class TruncationPolicy:
    """A system's counts of levels, each in the sense of `Problem.levels`."""

    default_levels: int
    """A problem has this many unless its user chooses."""
    former_default_levels: int
    """Release 0.2 had this default, on which its programs and checkpoints rest."""
    rough_levels: int
    """This many are enough for a first search."""
    min_levels: int
    """A problem must have at least this many."""
    max_levels: int
    """A problem may have at most this many."""
    available_levels: float
    """The system has no more than this, which is infinite for a transmon."""
    spare_levels_below: float
    """With fewer than this, every part of the system has a level left for verification."""
    bright_levels: int
    """The pulses reach next to nothing above these, however dark some of them are."""
    max_verified_levels: int
    """Verification stops here, whether or not its figure has settled."""
    verifies_all_states: bool
    """Whether `max_verified_levels` are all the states, so that nothing is left to settle."""
    verification_step: int
    """Verification adds this many levels at a time."""
    search_step: int
    """A search adds this many levels when it turns out to have had too few."""


@lru_cache(maxsize=64)
def truncation_policy(system: System, lines: tuple[Line, ...]) -> TruncationPolicy:
    if isinstance(system, Hamiltonian):
        return _policy_for_matrices(system, lines)
    qubits = qubits_of(system)
    available = [available_levels(qubit) for qubit in qubits]
    if isinstance(system, CoupledPair):
        reached = max(_reached_levels(qubit, _NEGLIGIBLE_IN_PAIR) for qubit in qubits)
        former = min(max(5, reached), _MAX_PAIR_LEVELS)
        default = max(former, _CIRCUIT_PAIR_LEVELS) if any(map(_is_circuit, qubits)) else former
        limit, step = _MAX_PAIR_LEVELS, 1
    else:
        # A cosine's charge also links levels that are not neighbours.
        default = former = max(
            8 if is_cosine(system) else 6,
            min(_reached_levels(system, _NEGLIGIBLE), _MAX_DEFAULT_LEVELS),
        )
        limit, step = _MAX_LEVELS, 2
    return TruncationPolicy(
        default_levels=int(min(default, max(available))),
        former_default_levels=int(min(former, max(available))),
        rough_levels=max(4, *(_reached_levels(qubit, _NEGLIGIBLE_AT_FIRST) for qubit in qubits)),
        min_levels=2,
        max_levels=limit,
        available_levels=max(available),
        spare_levels_below=min(available),
        bright_levels=max(_reached_levels(qubit, _DARK) for qubit in qubits),
        max_verified_levels=int(min(max(available), limit + _VERIFIED_BEYOND)),
        verifies_all_states=False,
        verification_step=step,
        search_step=2,
    )


def _policy_for_matrices(system: Hamiltonian, lines: tuple[Line, ...]) -> TruncationPolicy:
    dimension, min_levels = len(system.drift), max(len(system.states), 2)
    populations = ranking(system, lines).populations
    threshold, limit = _MIN_POPULATION, _MAX_DEFAULT_STATES
    if system.basis == "bare":
        threshold, limit = _MIN_BARE_POPULATION, _MAX_STATES

    def states_above(population: float) -> int:
        return min(max(int((populations > population).sum()), min_levels), limit)

    default = states_above(0 if dimension <= _FEW_STATES else threshold)
    return TruncationPolicy(
        default_levels=default,
        former_default_levels=default,
        rough_levels=states_above(_MIN_POPULATION**0.5),
        min_levels=min_levels,
        max_levels=_MAX_STATES,
        available_levels=dimension,
        spare_levels_below=math.inf,
        bright_levels=min(dimension, _MAX_VERIFIED_STATES // 2),
        max_verified_levels=min(dimension, _MAX_VERIFIED_STATES),
        verifies_all_states=dimension <= _MAX_VERIFIED_STATES,
        verification_step=min(dimension, _MAX_VERIFIED_STATES // 2),
        search_step=max(2, default // 2),
    )


def idle_levels(qubit: Qubit) -> int:
    """The levels of a neighbour that its coupling reaches from 0 and 1. A transmon has three."""
    return min(_reached_levels(qubit, _NEGLIGIBLE_IN_NEIGHBOUR), _MAX_PAIR_LEVELS)


def _is_circuit(qubit: Qubit) -> bool:
    """Whether the qubit's Q links levels that are not neighbours, and it has levels to spare."""
    if available_levels(qubit) <= _CIRCUIT_PAIR_LEVELS:
        return False
    return bool(abs(np.triu(truncated(qubit, _CIRCUIT_PAIR_LEVELS)[1], 2)).max() > _DARK)


def _reached_levels(qubit: Qubit, negligible: float) -> int:
    """The fewest levels that leave out less than `negligible` of the squared elements of Q."""
    return max(2, int((_strengths_from(qubit) >= negligible).sum()))


@lru_cache(maxsize=256)
def _strengths_from(qubit: Qubit) -> Reals:
    """For each level n, the sum of |Q[m, 0]|² + |Q[m, 1]|² over the levels m from n up."""
    available = available_levels(qubit)
    _, operator = truncated(qubit, _MAX_LEVELS if available == math.inf else int(available))
    return np.asarray(np.cumsum((abs(operator[::-1, :2]) ** 2).sum(axis=1))[::-1])
