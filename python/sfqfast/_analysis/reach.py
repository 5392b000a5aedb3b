"""An estimate of how long a gate must be, from how fast the pulses can rotate a qubit."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .._model.drive import Drive
from .._model.rules import spacing_of
from .._simulation.simulation import Simulation

# The number of rotation axes that are tried, evenly spaced around the equator.
AXIS_COUNT = 48
# The mean rotation in a slot is taken over this many slots.
_AVERAGED_SLOTS = 512
# Under a `min_gap`, that mean takes in this many gaps more.
_AVERAGED_GAPS = 32
# The number of time-optimal paths between which the minimum rotation angle is interpolated.
_PATH_COUNT = 513
# Up to an estimate of this many slots, every length is checked.
_MAX_SCANNED_SLOTS = 1e5
# A target that needs this many slots counts as out of reach at any length.
_UNREACHABLE_SLOTS = 1e12
# A two-qubit gate entangles if its second operator-Schmidt coefficient is above this.
_SCHMIDT_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class RequiredRotation:
    """What one line must do to its qubit."""

    line: int
    drive: Drive
    phase_per_slot: float
    """The qubit's precession in one slot, in radians."""
    target: Complexes
    """This qubit's factor of the target."""
    min_angles: Reals
    """For each length, the smallest total rotation angle that makes the target, in radians."""


def required_rotations(
    simulation: Simulation, lengths: NDArray[np.integer]
) -> list[RequiredRotation]:
    """The rotation of each line; none if the target entangles the qubits or no qubit is known."""
    device, goal = simulation.device, simulation.goal
    if not device.traits.qubits:
        return []
    played_slots = lengths * simulation.repeats
    rotations = []
    for line, target in enumerate(_local_factors(goal.target)):
        phase_per_slot = float(device.spectrum.qubit_frequencies[line] / device.clock)
        if goal.free_sides:
            # Free Z rotations supply the phases, and leave the pulses only the polar angle.
            angles = np.full(len(lengths), 2 * math.asin(_flip_amplitude(_in_su2(target))))
        elif goal.frame == "lab":
            angles = _min_rotation_angles(target, phase_per_slot * played_slots)
        else:
            angles = _min_rotation_angles(target, np.zeros(len(lengths)))
        drive = cast(Drive, device.drives[line])
        rotations.append(RequiredRotation(line, drive, phase_per_slot, target, angles))
    return rotations


def is_entangling(simulation: Simulation) -> bool:
    """Whether the system has known qubits, and the target entangles them."""
    return bool(simulation.device.traits.qubits) and not _local_factors(simulation.goal.target)


def needed_fraction(simulation: Simulation, lengths: NDArray[np.integer]) -> Reals:
    """The fraction of each register length that the target needs: above 1, it is too short.

    This ignores the guard levels, which slow a flip of the qubit but can speed a change of phase.
    """
    device = simulation.device
    if not device.traits.qubits:
        return np.zeros(len(lengths))
    played_slots = lengths * simulation.repeats
    fractions = []
    for rotation in required_rotations(simulation, lengths):
        needed = rotation.min_angles / _angle_per_slot(rotation.drive, rotation.phase_per_slot)
        # The gap after the last pulse may lie beyond the gate.
        available = played_slots + spacing_of(rotation.drive) - 1
        fractions.append(needed / available)
    if fractions:
        return np.asarray(np.max(fractions, axis=0))
    entangling_time = device.traits.entangling_time * _fraction_of_cz(simulation.goal.target)
    return np.asarray(entangling_time * device.clock / played_slots)


def pulse_projections(
    drive: Drive, phase_per_slot: float, slots: int, axis_count: int = AXIS_COUNT
) -> Reals:
    """The fraction of a pulse that rotates about an equatorial axis, by axis and then by slot.

    A pulse that would rotate backwards is left out or, on a bipolar drive, reversed.
    """
    azimuths = np.linspace(0, 2 * np.pi, axis_count, endpoint=False)
    phases = phase_per_slot * np.arange(slots)
    # These are cos(azimuth + phase).
    cosines = np.outer(np.cos(azimuths), np.cos(phases))
    cosines -= np.outer(np.sin(azimuths), np.sin(phases))
    return np.asarray(abs(cosines) if drive.bipolar else np.maximum(cosines, 0))


def best_spaced_sums(gains: Reals, spacing: int) -> Reals:
    """The largest sum of gains at least `spacing` slots apart, up to each slot of the last axis.

    The recursion is best[k] = max(best[k - 1], gains[k] + best[k - spacing]), which NumPy can take
    `spacing` slots at a time.
    """
    # The first `spacing` entries are the zeros before slot 0.
    best = np.zeros((*gains.shape[:-1], spacing + gains.shape[-1]))
    for first in range(0, gains.shape[-1], spacing):
        chunk = gains[..., first : first + spacing]
        sums = chunk + best[..., first : first + chunk.shape[-1]]
        sums[..., 0] = np.maximum(sums[..., 0], best[..., first + spacing - 1])
        best[..., first + spacing : first + 2 * spacing] = np.maximum.accumulate(sums, axis=-1)
    return best[..., spacing:]


def slots_needed(simulation: Simulation) -> float | None:
    """The next length that may be enough: None if the simulation's is, infinite if none is."""
    fraction = float(needed_fraction(simulation, np.array([simulation.slots]))[0])
    if fraction <= 1:
        return None
    gap_beyond_end = (max(map(spacing_of, simulation.device.drives)) - 1) / simulation.repeats
    estimate = fraction * (simulation.slots + gap_beyond_end)
    if estimate > _MAX_SCANNED_SLOTS:
        return math.ceil(estimate) if estimate < _UNREACHABLE_SLOTS else math.inf
    # The fraction swings with the qubit's phase at the end, so check every length to well beyond.
    lengths = np.arange(simulation.slots + 1, 2 * math.ceil(estimate) + 100)
    long_enough = lengths[needed_fraction(simulation, lengths) <= 1]
    return int(long_enough[0]) if len(long_enough) else math.ceil(estimate)


@lru_cache(maxsize=64)
def _angle_per_slot(drive: Drive, phase_per_slot: float) -> float:
    """The mean rotation about the best fixed axis, with every pulse that helps and is allowed."""
    if (spacing := spacing_of(drive)) == 1:
        projections = pulse_projections(drive, phase_per_slot, _AVERAGED_SLOTS)
        return drive.tip_angle * float(projections.mean(axis=1).max())
    slots = _AVERAGED_SLOTS + _AVERAGED_GAPS * spacing
    projections = pulse_projections(drive, phase_per_slot, slots)
    best_sum = best_spaced_sums(projections, spacing)[:, -1].max()
    return drive.tip_angle * float(best_sum) / (slots + spacing - 1)


def _min_rotation_angles(target: Complexes, precessions: Reals) -> Reals:
    """The smallest total angle of equatorial rotations that makes a target, after each precession.

    Rotating every axis about Z changes only the phase of U₀₁. The angle therefore depends only on
    |U₀₁| and on the phase of U₀₀, for the U in SU(2) that the pulses must make. The qubit's own
    precession by an angle p takes p / 2 off that phase, which counts modulo π since -U is as good.
    """
    special = _in_su2(target)
    path_phases, path_angles = _time_optimal_paths(_flip_amplitude(special))
    phases = (np.angle(special[0, 0]) - precessions / 2 + np.pi / 2) % np.pi - np.pi / 2
    return np.asarray(np.interp(phases, path_phases, path_angles))


def _time_optimal_paths(flip_amplitude: float) -> tuple[Reals, Reals]:
    """The phase of U₀₀ and the total rotation angle θ of the shortest paths to a given |U₀₁|.

    By Pontryagin's principle, the axis of a shortest path moves uniformly along the equator. In the
    frame that moves with it, the path is one rotation by 2h about an axis with the Z component -z:

        U = exp(-i z h Z) exp(-i h (√(1 - z²) X - z Z)),    θ = 2h √(1 - z²),
        U₀₀ = exp(-i z h) (cos h + i z sin h),              |U₀₁| = √(1 - z²) sin h.

    With b = |U₀₁| and a = √(1 - b²), the last equation has one solution for each β from -π to π:

        z = a sin β,    h = atan2(b, a cos β),    arg U₀₀ = atan2(b sin β, cos β) - z h.

    The phase that is returned has β in place of its atan2, which is exact only at b = 1 and at
    multiples of π / 2. That puts θ off by up to 0.5 percent at b = 0.95, and by 15 percent for a
    rotation by π / 2. Below b = 0.65 the phases no longer rise with β, as interpolation assumes,
    and θ can be several times too large or too small.
    """
    # The parametrization is singular at 0 and at 1.
    b = min(max(flip_amplitude, 1e-9), 1 - 1e-12)
    a = math.sqrt(1 - b**2)
    beta = np.linspace(-np.pi, np.pi, _PATH_COUNT)
    z = a * np.sin(beta)
    h = np.arctan2(b, a * np.cos(beta))
    return beta - z * h, 2 * h * np.sqrt(1 - z**2)


def _in_su2(unitary: Complexes) -> Complexes:
    return np.asarray(unitary / np.sqrt(np.linalg.det(unitary)))


def _flip_amplitude(unitary: Complexes) -> float:
    """|U₀₁|, which rounding must not take above 1."""
    return float(min(abs(unitary[0, 1]), 1.0))


def _local_factors(target: Complexes) -> list[Complexes]:
    """The target's factor on each qubit, or none if it entangles them."""
    if len(target) == 2:
        return [target]
    left, schmidt_coefficients, right = np.linalg.svd(_realigned(target))
    if schmidt_coefficients[1] > _SCHMIDT_TOLERANCE:
        return []
    return [math.sqrt(2) * factor.reshape(2, 2) for factor in (left[:, 0], right[0])]


def _fraction_of_cz(target: Complexes) -> float:
    """φ / π, up to 1, for a controlled phase φ: its top Schmidt coefficient is 2 cos(φ / 4)."""
    largest_coefficient = np.linalg.norm(_realigned(target), 2)
    return min(1.0, math.acos(min(largest_coefficient / 2, 1)) / (math.pi / 4))


def _realigned(target: Complexes) -> Complexes:
    """The matrix whose SVD is a two-qubit gate's operator-Schmidt decomposition."""
    return target.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
