"""An estimate of how long a gate must be, from how fast the pulses can turn a qubit."""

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

_GRID, AXES = 256, 48
# The gaps over which a mean rate is taken.
_GAPS = 32


@dataclass(frozen=True, eq=False)
class Turn:
    """What one line must do to its qubit."""

    line: int
    drive: Drive
    rate: float
    """The qubit's precession, in radians a slot."""
    gate: Complexes
    angles: Reals
    """The least total turn that makes the gate, at each length."""


def turns(simulation: Simulation, lengths: NDArray[np.integer]) -> list[Turn]:
    """One for each line, or none if the target entangles the qubits or no qubit is known."""
    device, goal, played = simulation.device, simulation.goal, lengths * simulation.repeats
    found = []
    for line, gate in enumerate(_local_factors(goal.target) if device.traits.qubits else []):
        rate = float(device.spectrum.qubit_frequencies[line] / device.clock)
        drifted = rate * played if goal.frame == "lab" else np.zeros(len(played))
        angles = _turning_angles(gate, None if goal.free_sides else drifted)
        drive = cast(Drive, device.drives[line])
        found.append(Turn(line, drive, rate, gate, angles * np.ones(len(played))))
    return found


def is_entangling(simulation: Simulation) -> bool:
    """Whether the target entangles qubits that are known."""
    return bool(simulation.device.traits.qubits) and not _local_factors(simulation.goal.target)


def needed_share(simulation: Simulation, lengths: NDArray[np.integer]) -> Reals:
    """For each register length, the share of it that the target needs: above 1, it is too short.

    This ignores the guard levels, which slow a flip of the qubit but can speed a change of phase.
    """
    device, played = simulation.device, lengths * simulation.repeats
    if not device.traits.qubits:
        return np.zeros(len(lengths))
    # The gap after the last pulse may lie beyond the gate.
    shares = [
        turn.angles / _angle_per_slot(turn.drive, turn.rate) / (played + spacing_of(turn.drive) - 1)
        for turn in turns(simulation, lengths)
    ]
    if shares:
        return np.asarray(np.max(shares, axis=0))
    time = device.traits.entangling_time * _entangling_share(simulation.goal.target)
    return np.asarray(time * device.clock / played)


def helpful_projections(drive: Drive, rate: float, slots: int, count: int = AXES) -> Reals:
    """By axis on the equator, then by slot: how much of a pulse there turns about that axis."""
    axes = np.linspace(0, 2 * np.pi, count, endpoint=False)
    phases = rate * np.arange(slots)
    projections = np.outer(np.cos(axes), np.cos(phases)) - np.outer(np.sin(axes), np.sin(phases))
    return np.asarray(abs(projections) if drive.bipolar else np.maximum(projections, 0))


def best_spaced_sums(gains: Reals, spacing: int) -> Reals:
    """Along the last axis: the most that slots so far apart gain, within each length from 1 up."""
    best = np.zeros((*gains.shape[:-1], spacing + gains.shape[-1]))
    for first in range(0, gains.shape[-1], spacing):
        block = gains[..., first : first + spacing]
        taken = block + best[..., first : first + block.shape[-1]]
        taken[..., 0] = np.maximum(taken[..., 0], best[..., first + spacing - 1])
        best[..., first + spacing : first + 2 * spacing] = np.maximum.accumulate(taken, axis=-1)
    return best[..., spacing:]


def slots_needed(simulation: Simulation) -> float | None:
    """The next length that could do, if the simulation's own cannot; infinite if none can."""
    first = float(needed_share(simulation, np.array([simulation.slots]))[0])
    if first <= 1:
        return None
    # The share swings with the qubit's phase, so look at every length if there are not too many.
    beyond = (max(map(spacing_of, simulation.device.drives)) - 1) / simulation.repeats
    if (enough := first * (simulation.slots + beyond)) > 1e5:
        return math.ceil(enough) if enough < 1e12 else math.inf
    lengths = np.arange(simulation.slots + 1, 2 * math.ceil(enough) + 100)
    fitting = lengths[needed_share(simulation, lengths) <= 1]
    return int(fitting[0]) if len(fitting) else math.ceil(enough)


@lru_cache(maxsize=64)
def _angle_per_slot(drive: Drive, rate: float) -> float:
    """The mean turn about the best fixed axis, when every slot that helps and may has a pulse."""
    if (spacing := spacing_of(drive)) == 1:
        return drive.tip_angle * float(
            helpful_projections(drive, rate, 2 * _GRID).mean(axis=1).max()
        )
    slots = 2 * _GRID + _GAPS * spacing
    best = best_spaced_sums(helpful_projections(drive, rate, slots), spacing)[:, -1].max()
    return drive.tip_angle * float(best) / (slots + spacing - 1)


def _turning_angles(gate: Complexes, drifted: Reals | None) -> Reals:
    """The least total turn about equatorial axes that makes the gate, after each drift about Z.

    In the shortest such paths the axis precesses uniformly; `tilts` runs over all of them.
    """
    special = gate / np.sqrt(np.linalg.det(gate))
    flip = min(abs(special[0, 1]), 1.0)
    if drifted is None:
        return np.array([2 * math.asin(flip)])
    flip = min(max(flip, 1e-9), 1 - 1e-12)
    around = np.linspace(-np.pi, np.pi, 2 * _GRID + 1)
    tilts = math.sqrt(1 - flip**2) * np.sin(around)
    halves = np.arctan2(flip, math.sqrt(1 - flip**2) * np.cos(around))
    phases = around - tilts * halves
    angles = 2 * halves * np.sqrt(1 - tilts**2)
    wanted = (np.angle(special[0, 0]) - drifted / 2 + np.pi / 2) % np.pi - np.pi / 2
    return np.asarray(np.interp(wanted, phases, angles))


def _local_factors(target: Complexes) -> list[Complexes]:
    """One gate for each qubit, or none if the target entangles them."""
    if len(target) == 2:
        return [target]
    left, values, right = np.linalg.svd(_realigned(target))
    if values[1] > 1e-6:
        return []
    return [math.sqrt(2) * factor.reshape(2, 2) for factor in (left[:, 0], right[0])]


def _entangling_share(target: Complexes) -> float:
    """1 for CZ, and in proportion for a smaller controlled phase."""
    largest = np.linalg.norm(_realigned(target), 2)
    return min(1.0, math.acos(min(largest / 2, 1)) / (math.pi / 4))


def _realigned(target: Complexes) -> Complexes:
    return target.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
