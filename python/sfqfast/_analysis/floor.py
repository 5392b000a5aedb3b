"""The noise that no sequence avoids: that of the gate's time, and of the fewest pulses.

An ideal two-level qubit gives the number of pulses, and the real one the price of each.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals
from .._model.rules import spacing_of
from .._simulation.simulation import Simulation
from .reach import AXES, Turn, best_spaced_sums, helpful_projections, needed_share, turns

# A longer gate is taken to be copies of one this long, which has all the qubit's phases.
_MAX_SLOTS = 4096
_TRIED_LENGTHS, _HOPEFUL = 48, 4
_FEW_AXES = 4
# The least projections that a pulse might need to be worth its price.
_THRESHOLDS = np.cos(np.linspace(0, 1.5, 16))


def floors(simulation: Simulation, lengths: NDArray[np.integer], axes: int = AXES) -> Reals:
    """For each register length. One that is too short pays for every pulse that would help."""
    rates, played = simulation.noise_rates, lengths * simulation.repeats
    if simulation.goal.target.ndim == 1:
        # One state may stay where noise cannot touch it.
        return np.zeros(len(lengths))
    total = rates.per_ns * played / simulation.device.clock
    for turn in turns(simulation, lengths):
        if price := rates.per_pulse[turn.line]:
            total = total + price * _fewest_pulses(turn, played, axes)
    return np.asarray(total)


def lowest_floor(simulation: Simulation) -> tuple[float, int] | None:
    """The least floor and its length, up to the simulation's own; None if none is known to do."""
    lengths = np.arange(1, simulation.slots + 1)
    lengths = lengths[needed_share(simulation, lengths) <= 1]
    if len(lengths) == 0 or not simulation.device.traits.qubits:
        return None
    # The floor falls steeply from the shortest length, and then changes slowly.
    ranks = np.unique(np.geomspace(1, len(lengths), _TRIED_LENGTHS).round().astype(int)) - 1
    # The axis of the turn hardly matters, so a few axes find the lengths that get them all.
    order = np.argsort(floors(simulation, lengths[ranks], _FEW_AXES), kind="stable")
    hopeful = lengths[ranks][order[:_HOPEFUL]]
    values = floors(simulation, hopeful)
    return float(values.min()), int(hopeful[values.argmin()])


def _fewest_pulses(turn: Turn, played: NDArray[np.integer], axes: int) -> Reals:
    """They take the slots that are most nearly in phase with the qubit."""
    projections = helpful_projections(turn.drive, turn.rate, min(played.max(), _MAX_SLOTS), axes)
    if (spacing := spacing_of(turn.drive)) > 1:
        return _fewest_with_gaps(turn, played, projections, spacing)
    counts = []
    for slots, angle in zip(played.tolist(), turn.angles, strict=True):
        copies = max(1, slots / _MAX_SLOTS)
        best_first = np.sort(projections[:, :slots])[:, ::-1]
        reached = copies * turn.drive.tip_angle * np.cumsum(best_first, axis=1).max(axis=0)
        wanted = min(angle, reached[-1]) - 1e-6
        counts.append(math.ceil(copies * (reached.searchsorted(wanted) + (wanted > 0))))
    return np.array(counts, float)


def _fewest_with_gaps(
    turn: Turn, played: NDArray[np.integer], projections: Reals, spacing: int
) -> Reals:
    """For any threshold t, n pulses turn by at most n t plus the best sum of what exceeds t."""
    lasts = np.minimum(played, projections.shape[1]) - 1
    copies = played / (lasts + 1)
    most, *excess = (
        copies * best_spaced_sums(projections - threshold, spacing)[:, lasts]
        for threshold in (0, *_THRESHOLDS)
    )
    wanted = np.minimum(turn.angles / turn.drive.tip_angle, most.max(axis=0)) - 1e-6
    by_axis = ((wanted - np.array(excess)) / _THRESHOLDS[:, None, None]).max(axis=0)
    return np.asarray(np.ceil(np.where(most < wanted, np.inf, by_axis).min(axis=0)).clip(0))
