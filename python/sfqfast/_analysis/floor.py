"""The noise that no sequence avoids: that of the gate's time, and of the minimum number of pulses.

An ideal two-level qubit gives the number of pulses, and the real one the price of each.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals
from .._model.rules import spacing_of
from .._simulation.simulation import Simulation
from .reach import (
    AXIS_COUNT,
    RequiredRotation,
    best_spaced_sums,
    needed_fraction,
    pulse_projections,
    required_rotations,
)

# A longer gate is taken to be copies of one of this many slots, which has all the qubit's phases.
_MAX_SLOTS = 4096
# The number of lengths at which `lowest_floor` takes a rough floor.
_SAMPLED_LENGTHS = 48
# The number of rotation axes for a rough floor. The axis hardly matters, so a few will do.
_ROUGH_AXIS_COUNT = 4
# The number of lengths with the lowest rough floors, which then get all the axes.
_SHORTLISTED_LENGTHS = 4
# The thresholds t that `_min_pulses_with_gaps` tries: projections from 1 down to almost 0.
_THRESHOLDS = np.cos(np.linspace(0, 1.5, 16))
# This comes off the rotation that is needed, so that a rounding error does not cost a whole pulse.
_ROUNDING = 1e-6


def floors(
    simulation: Simulation, lengths: NDArray[np.integer], axis_count: int = AXIS_COUNT
) -> Reals:
    """The floor at each register length. One that is too short pays for every pulse that helps."""
    noise_rates = simulation.noise_rates
    if simulation.goal.target.ndim == 1:
        # A ket may stay where noise cannot touch it.
        return np.zeros(len(lengths))
    played_slots = lengths * simulation.repeats
    total = noise_rates.per_ns * played_slots / simulation.device.clock
    for rotation in required_rotations(simulation, lengths):
        if price := noise_rates.per_pulse[rotation.line]:
            total = total + price * _min_pulses(rotation, played_slots, axis_count)
    return np.asarray(total)


def lowest_floor(simulation: Simulation) -> tuple[float, int] | None:
    """The lowest floor and its length, up to the simulation's; None if none is known to suffice."""
    lengths = np.arange(1, simulation.slots + 1)
    lengths = lengths[needed_fraction(simulation, lengths) <= 1]
    if len(lengths) == 0 or not simulation.device.traits.qubits:
        return None
    # The floor falls steeply from the shortest length, and then changes slowly.
    indices = np.unique(np.geomspace(1, len(lengths), _SAMPLED_LENGTHS).round().astype(int)) - 1
    sampled = lengths[indices]
    order = np.argsort(floors(simulation, sampled, _ROUGH_AXIS_COUNT), kind="stable")
    shortlist = sampled[order[:_SHORTLISTED_LENGTHS]]
    shortlist_floors = floors(simulation, shortlist)
    return float(shortlist_floors.min()), int(shortlist[shortlist_floors.argmin()])


def _min_pulses(
    rotation: RequiredRotation, played_slots: NDArray[np.integer], axis_count: int
) -> Reals:
    """The pulses needed at each length, if they take the slots most in phase with the qubit."""
    drive = rotation.drive
    longest = min(played_slots.max(), _MAX_SLOTS)
    projections = pulse_projections(drive, rotation.phase_per_slot, longest, axis_count)
    if (spacing := spacing_of(drive)) > 1:
        return _min_pulses_with_gaps(rotation, played_slots, projections, spacing)
    counts = []
    for slots, min_angle in zip(played_slots.tolist(), rotation.min_angles, strict=True):
        copies = max(1, slots / _MAX_SLOTS)
        best_first = np.sort(projections[:, :slots])[:, ::-1]
        # These are the angles that 1, 2, ... pulses in each copy reach, about the best axis.
        reached = copies * drive.tip_angle * np.cumsum(best_first, axis=1).max(axis=0)
        needed = min(min_angle, reached[-1]) - _ROUNDING
        pulses_per_copy = reached.searchsorted(needed) + 1 if needed > 0 else 0
        counts.append(math.ceil(copies * pulses_per_copy))
    return np.array(counts, float)


def _min_pulses_with_gaps(
    rotation: RequiredRotation, played_slots: NDArray[np.integer], projections: Reals, spacing: int
) -> Reals:
    """A lower bound on the pulses needed at each length, if they must be `spacing` slots apart.

    For any threshold t, the projections p of n pulses sum to n t + Σ (p - t) ≤ n t + S(t), where
    S(t) is the best spaced sum of p - t. A rotation by R tip angles so needs n ≥ (R - S(t)) / t.
    The bound takes the largest of these over t, and then the smallest over the axes that reach R.
    """
    last_slots = np.minimum(played_slots, projections.shape[1]) - 1
    copies = played_slots / (last_slots + 1)

    def best_sums(threshold: float) -> Reals:
        """S(t), by axis and then by length."""
        sums = best_spaced_sums(projections - threshold, spacing)
        return np.asarray(copies * sums[:, last_slots])

    reachable = best_sums(0)
    needed = rotation.min_angles / rotation.drive.tip_angle
    needed = np.minimum(needed, reachable.max(axis=0)) - _ROUNDING
    sums_by_threshold = np.array([best_sums(threshold) for threshold in _THRESHOLDS])
    bounds_by_axis = ((needed - sums_by_threshold) / _THRESHOLDS[:, None, None]).max(axis=0)
    bounds = np.where(reachable < needed, np.inf, bounds_by_axis).min(axis=0)
    return np.asarray(np.ceil(bounds).clip(0))
