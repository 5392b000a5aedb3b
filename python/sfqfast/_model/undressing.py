"""The bare qubits and the coupling that lie behind a pair's measured frequencies.

A qubit's dressed levels are the pair's with the other qubit in 0. Frequencies are in GHz.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._checks import Reals
from .._errors import InputError, already_warned
from . import cosine
from .dressing import dress
from .qubits import Qubit, Qudit, Transmon, transition_text, truncated

# A solution meets each measured value to this, some hundred times an eigensolver's rounding.
_TOLERANCE = 1e-11
# Each qubit keeps at least this many levels, if it has them.
_MIN_LEVELS = 8
# Each qubit keeps at most this many levels.
_MAX_LEVELS = 20
# The squared elements of Q, from the measured levels to those left out, sum to less than this.
_NEGLIGIBLE = 1e-8
# Newton's method gives up after this many steps. It takes about four.
_MAX_STEPS = 40
# A cosine's levels are differentiated in EJ and EC over a step of this many GHz.
_CIRCUIT_STEP = 1e-6
# The search for a coupling gives up after trying this many. It takes about five.
_MAX_TRIALS = 100
# The first coupling that it tries is this fraction of the strongest.
_FIRST_TRIAL = 1e-3
# It comes within this fraction of the squared coupling at which the qubits collide.
_CLOSEST_APPROACH = 1e-3
# A failure is put down to a collision if one state has this weight on another.
_COLLISION_WEIGHT = 0.05
# The cause of a failure that is no collision.
OUT_OF_MODEL = "a bare qubit would need an f01 or an f12 that its model cannot have"

Qubits = tuple[Qubit, Qubit]
# Messages call the two qubits this, unless they have names.
_NAMES = ("a", "b")
# The level of each qubit.
_State = tuple[int, int]
# The computational states, in the order of `numpy.kron`.
_COMPUTATIONAL = [(0, 0), (0, 1), (1, 0), (1, 1)]


class NoSolutionError(InputError):
    """Measured values that no bare pair has. The message gives the cause, and no argument."""


class Undressed(NamedTuple):
    """A pair that has the measured levels."""

    qubits: Qubits
    """The bare qubits."""
    coupling: float
    zz: float


class _Eigenstates(NamedTuple):
    """Some of a pair's dressed states, by their names."""

    energies: dict[_State, float]
    populations: dict[_State, Reals]
    """Each state's weights on the bare states, with an axis for each qubit."""
    ambiguity: str
    """Why the names cannot be trusted; empty if they can."""

    @property
    def zz(self) -> float:
        e00, e01, e10, e11 = (self.energies[state] for state in _COMPUTATIONAL)
        return (e11 - e10) - (e01 - e00)


def zz_of(bare: Qubits, coupling: float) -> float:
    """E11 - E10 - E01 + E00 of coupled bare qubits."""
    eigenstates = _eigenstates(bare, coupling, _kept_levels(bare), _COMPUTATIONAL)
    if eigenstates.ambiguity:
        raise InputError(f"zz: {eigenstates.ambiguity}")
    return eigenstates.zz if coupling else 0.0


@lru_cache(maxsize=256)
def with_coupling(measured: Qubits, coupling: float, names: tuple[str, str] = _NAMES) -> Undressed:
    """The bare qubits whose dressed levels 1 and 2 are the measured ones, by Newton's method.

    A dressed energy's derivative in a bare level's is its state's weight on that level (Hellmann
    and Feynman). That leaves out how a cosine's Q changes, which only slows the last steps.
    """
    if coupling == 0:
        return Undressed(measured, 0.0, 0.0)
    sizes = _kept_levels(measured)
    # A Qudit may lack level 2.
    levels = [(qubit, n) for qubit in (0, 1) for n in (1, 2) if n < sizes[qubit]]
    excited = [(0, n) if qubit else (n, 0) for qubit, n in levels]
    states = list(dict.fromkeys(_COMPUTATIONAL + excited))
    wanted = np.array([truncated(measured[qubit], sizes[qubit])[0][n] for qubit, n in levels])

    def weights(populations: Reals) -> Reals:
        return np.array([populations.take(n, axis=qubit).sum() for qubit, n in levels])

    bare, last_miss = measured, math.inf
    eigenstates = as_measured = _eigenstates(measured, coupling, sizes, states)
    for _ in range(_MAX_STEPS):
        energies, populations, ambiguity = eigenstates
        misses = wanted - [energies[state] - energies[0, 0] for state in excited]
        if (miss := float(np.linalg.norm(misses))) < _TOLERANCE and not ambiguity:
            return Undressed(bare, coupling, eigenstates.zz)
        if miss >= last_miss:
            break
        derivatives = [weights(populations[state] - populations[0, 0]) for state in excited]
        step, last_miss = np.linalg.lstsq(derivatives, misses, rcond=None)[0], miss
        a_shifts, b_shifts = np.split(step, [levels.index((1, 1))])
        try:
            bare = shifted(bare[0], a_shifts), shifted(bare[1], b_shifts)
        except InputError:
            break
        eigenstates = _eigenstates(bare, coupling, sizes, states)
    raise NoSolutionError(_cause(measured, names, as_measured))


@lru_cache(maxsize=256)
def with_zz(
    measured: Qubits, zz: float, strongest: float, names: tuple[str, str] = _NAMES
) -> Undressed:
    """The bare qubits and the weakest coupling, from 0 to `strongest`, that give this ZZ.

    At fixed dressed levels, ZZ is nearly linear in the squared coupling. The secant method on that
    square starts from 0, so it cannot step over a ZZ that rises to a peak and falls again.
    """
    trials = [with_coupling(measured, 0.0)]
    # These bound the squared coupling. At `high` the ZZ is passed, or no pair is to be had.
    low, high, is_bracketed = 0.0, strongest**2, False
    square, cause = (_FIRST_TRIAL * strongest) ** 2, ""
    for _ in range(_MAX_TRIALS):
        if abs(trials[-1].zz - zz) < _TOLERANCE:
            return trials[-1]
        if not is_bracketed and high - low < _CLOSEST_APPROACH * high:
            break
        try:
            trials.append(with_coupling(measured, math.sqrt(square), names))
        except NoSolutionError as error:
            high, is_bracketed, cause = square, False, f"; beyond that, {error}"
            if not low and square < _TOLERANCE:
                raise
            square = (low + high) / 2 if low else high / 100
            continue
        if trials[-1].zz / zz > 1:
            high, is_bracketed = square, True
        else:
            low = square
        square = _secant(trials[-2], trials[-1], zz)
        if not low < square < high:
            # While the ZZ moves the wrong way, the coupling doubles.
            square = (low + high) / 2 if is_bracketed else min(4 * low, (low + high) / 2)
    reached = [trial.zz if abs(trial.zz) > _TOLERANCE else 0 for trial in trials]
    raise NoSolutionError(
        f"couplings up to {math.sqrt(low):.2g} GHz give from {min(reached):.2g} to "
        f"{max(reached):.2g} GHz{cause}"
    )


def _secant(first: Undressed, second: Undressed, zz: float) -> float:
    """The squared coupling at which the line through two trials has this ZZ."""
    if first.zz == second.zz:
        return math.inf
    slope = (second.coupling**2 - first.coupling**2) / (second.zz - first.zz)
    return second.coupling**2 + slope * (zz - second.zz)


def _kept_levels(qubits: Qubits) -> tuple[int, int]:
    def count(qubit: Qubit) -> int:
        strengths = (abs(truncated(qubit, _MAX_LEVELS)[1][:, :3]) ** 2).sum(axis=1)
        reached = int((np.cumsum(strengths[::-1]) >= _NEGLIGIBLE).sum())
        return min(max(reached, _MIN_LEVELS), len(strengths))

    return count(qubits[0]), count(qubits[1])


def _eigenstates(
    bare: Qubits, coupling: float, sizes: tuple[int, int], states: list[_State]
) -> _Eigenstates:
    energies, operators = zip(*map(truncated, bare, sizes), strict=True)
    drift = np.diag(np.add.outer(*energies).ravel()) + coupling * np.kron(*operators)
    basis = dress(drift, [m * sizes[1] + n for m, n in states], sizes)
    populations = (abs(basis.vectors.T) ** 2).reshape(-1, *sizes)
    return _Eigenstates(
        dict(zip(states, basis.energies.tolist(), strict=False)),
        dict(zip(states, populations, strict=False)),
        basis.ambiguity,
    )


def shifted(qubit: Qubit, shifts: Reals) -> Qubit:
    """The qubit with levels 1 and 2 moved. A Qudit keeps its Q, and its transitions above those."""
    with already_warned():
        if isinstance(qubit, Qudit):
            by_level = np.take([0.0, *shifts], range(len(qubit.energies)), mode="clip")
            return Qudit(qubit.energies + by_level, qubit.operator)
        first, second = _at_fitted_charge(qubit, shifts) if qubit.model == "cosine" else shifts
        return replace(
            qubit,
            frequency=qubit.frequency + first,
            anharmonicity=qubit.anharmonicity + second - 2 * first,
        )


def _at_fitted_charge(qubit: Transmon, shifts: Reals) -> Reals:
    """The shifts of a cosine's levels at the offset charge where its frequencies are stated.

    To first order, they move levels 1 and 2 at its own offset charge by `shifts`.
    """
    if qubit.offset_charge == cosine.FITTED_AT:
        return shifts
    circuits = np.array([qubit.ej, qubit.ec]) + _CIRCUIT_STEP * np.eye(3, 2, k=-1)

    def differences(offset_charge: float) -> Reals:
        levels = np.array([cosine.eigenbasis(ej, ec, offset_charge, 3)[0] for ej, ec in circuits])
        return np.asarray(levels[1:, 1:] - levels[0, 1:]).T

    steps = np.linalg.lstsq(differences(qubit.offset_charge), shifts, rcond=None)[0]
    return np.asarray(differences(cosine.FITTED_AT) @ steps)


def _cause(measured: Qubits, names: Sequence[str], eigenstates: _Eigenstates) -> str:
    """Why no bare qubits were found, from the eigenstates of the measured ones when coupled."""
    weight, state, other = max(
        (float(weight), state, other)
        for state, populations in eigenstates.populations.items()
        for other, weight in np.ndenumerate(populations)
        if other != state
    )
    if weight < _COLLISION_WEIGHT:
        return OUT_OF_MODEL
    return collision_text(measured, names, state, other)


def collision_text(
    qubits: Sequence[Qubit], names: Sequence[str], state: Sequence[int], other: Sequence[int]
) -> str:
    """Why no bare qubits have the measured levels, if two states mix."""
    transitions = meeting_transitions(qubits, names, state, other)
    return f"{transitions}, and the coupling would push them further apart"


def meeting_transitions(
    qubits: Sequence[Qubit], names: Sequence[str], state: Sequence[int], other: Sequence[int]
) -> str:
    """The transitions that meet where two states mix. A state has a level for each qubit."""
    by_direction: dict[bool, list[str]] = {}
    for qubit, name, level, other_level in zip(qubits, names, state, other, strict=True):
        if level != other_level:
            transition = transition_text(qubit, name, *sorted((level, other_level)))
            by_direction.setdefault(level < other_level, []).append(transition)
    sides = [" plus ".join(transitions) for transitions in by_direction.values()]
    return " collides with ".join(sides)
