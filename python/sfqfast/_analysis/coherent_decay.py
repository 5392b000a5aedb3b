"""What coherent errors cost a Clifford in randomized benchmarking.

Such an error is the same each time that a gate is played. So within a Clifford, and from one
Clifford to the next, the gates' errors add in amplitude: they may double the cost, or cancel. Only
Cliffords further apart are twirled into independence. So the cost is taken from how much more runs
of four random Cliffords lose than runs of two, on each device of the spread. That leaves out what
any run loses once, which benchmarking takes for an error of preparation and readout.

Neighbours stay in their states, and so act as a detuning. It is taken as plus or minus its rms.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .._model.device import Device
from .._model.noise import Noise
from .._model.spectrum import Shift
from .analysed import AnalysedSequence
from .composition import detuning_by_neighbours

# A level's amplitude is followed if a gate leaks this fraction of the largest error to it. What
# leaks to other levels is lost, and so adds up as a probability.
_MIN_LEAKED_FRACTION = 0.003
# At most this many levels are followed, since the time grows as their cube.
_MAX_LEVELS = 12
# Each stream is played on about this many devices of the spread, so that more cost little more.
_DEVICES_PER_STREAM = 3
# The streams are divided among the devices in at most this many groups.
_MAX_GROUPS = 8
# Runs of two Cliffords that leave less than this of the Bloch vector are too short to compare.
_MIN_BLOCH_LENGTH = 0.2


class PlayedCliffords(NamedTuple):
    """Random streams, in arrays by stream, by Clifford, and by place in the Clifford's circuit."""

    gates: NDArray[np.intp]
    """The index of the gate that is played, or -1 where the circuit plays none."""
    waits: NDArray[np.intp]
    """The empty slots before that gate."""


class CoherentErrors(NamedTuple):
    """Average infidelities without any random error, as means over the spread and neighbours."""

    per_clifford: float
    of_gates: Reals
    """The error of each gate alone."""


def coherent_errors(gates: Sequence[AnalysedSequence], played: PlayedCliffords) -> CoherentErrors:
    """The errors against ideal gates after the same waits, so without any missed angles."""
    longest = max(gates, key=lambda gate: gate.simulation.played_slots)
    levels = max(gate.verification.levels for gate in gates)
    nominal = replace(longest.simulation.device, levels=levels, time_steps=None)
    mean_tips = _mean_tip_fractions(nominal, longest.simulation.noise or Noise())
    ensemble = longest.averaging.ensemble()
    targets = np.array([gate.simulation.lab_target(gate.z_angles) for gate in gates])
    count = min(max(len(ensemble) // _DEVICES_PER_STREAM, 1), _MAX_GROUPS)
    groups = [_Streams(played.gates[k::count], played.waits[k::count]) for k in range(count)]
    ideal_runs = [streams.runs(targets, _slot_phases(nominal)[:2]) for streams in groups]

    rms_detuning = detuning_by_neighbours(nominal)
    detunings = (-rms_detuning, rms_detuning) if rms_detuning else (0.0,)

    per_clifford, of_gates = 0.0, np.zeros(len(gates))
    for (index, (shifts, weight)), detuning in itertools.product(enumerate(ensemble), detunings):
        detuned = (shift._replace(detuning=shift.detuning + detuning) for shift in shifts)
        device = replace(nominal, shifts=tuple(map(_with_tip_fraction, detuned, mean_tips)))
        actual = np.array([gate.simulation.unitary_on(device, gate.sequence) for gate in gates])
        gate_errors = _infidelities(actual, targets)
        kept = _levels_to_follow(actual, gate_errors.max())
        runs = groups[index % count].runs(
            actual[:, kept[:, None], kept], _slot_phases(device)[kept]
        )
        of_two, of_four = map(_infidelities, runs, ideal_runs[index % count])
        per_clifford += weight * _error_from_decay(of_two.mean(), of_four.mean())
        of_gates += weight * gate_errors
    return CoherentErrors(per_clifford / len(detunings), of_gates / len(detunings))


class _Streams:
    """Some streams of `PlayedCliffords`, with each distinct Clifford and its waits listed once."""

    def __init__(self, gates: NDArray[np.intp], waits: NDArray[np.intp]) -> None:
        places = gates.shape[-1]
        rows = np.concatenate([gates, waits], axis=-1).reshape(-1, 2 * places)
        as_bytes = rows.view(f"V{rows[0].nbytes}").ravel()
        _, firsts, kinds = np.unique(as_bytes, return_index=True, return_inverse=True)
        self._gates, self._waits = rows[firsts, :places], rows[firsts, places:]
        self._kinds = kinds.reshape(gates.shape[:2])

    def runs(self, unitaries: Complexes, slot_phases: Reals) -> tuple[Complexes, Complexes]:
        """The qubit's block of each run of two Cliffords, and of each run of four."""
        distinct = np.tile(np.eye(len(slot_phases), dtype=complex), (len(self._gates), 1, 1))
        for gates, waits in zip(self._gates.T, self._waits.T, strict=True):
            plays = gates >= 0
            idle = np.exp(-1j * np.outer(waits[plays], slot_phases))
            distinct[plays] = unitaries[gates[plays]] @ (idle[:, :, None] * distinct[plays])
        cliffords = distinct[self._kinds]
        pairs = cliffords[:, 1:] @ cliffords[:, :-1]
        return pairs[..., :2, :2], pairs[:, 2:, :2, :] @ pairs[:, :-2, :, :2]


def _levels_to_follow(unitaries: Complexes, largest_error: float) -> NDArray[np.intp]:
    """The qubit's two levels, and then those that the gates leak to most."""
    leaked = (abs(unitaries[:, 2:, :2]) ** 2).max(axis=(0, 2))
    count = np.count_nonzero(leaked > _MIN_LEAKED_FRACTION * largest_error)
    return np.append([0, 1], 2 + np.argsort(-leaked)[:count])[:_MAX_LEVELS]


def _slot_phases(device: Device) -> Reals:
    """The phase that each level gathers in an empty slot."""
    return device.spectrum.eigenfrequencies / device.clock


def _infidelities(actual: Complexes, targets: Complexes) -> Reals:
    """1 - (Tr M†M + |Tr V†M|²) / 6 for each block M on the qubit, and its target V."""
    blocks = actual[..., :2, :2]
    overlaps = (targets.conj() * blocks).sum(axis=(-2, -1))
    return np.asarray(1 - ((abs(blocks) ** 2).sum(axis=(-2, -1)) + abs(overlaps) ** 2) / 6)


def _error_from_decay(error_of_two: float, error_of_four: float) -> float:
    """The error r of a Clifford, if m of them shrink the Bloch vector to A (1 - 2 r)^m."""
    after_two, after_four = 1 - 2 * error_of_two, 1 - 2 * error_of_four
    decay = after_four / after_two if after_two > _MIN_BLOCH_LENGTH else after_two
    return (1 - math.sqrt(min(max(decay, 0), 1))) / 2


def _mean_tip_fractions(device: Device, noise: Noise) -> list[float]:
    """The fraction of its turn that each line makes on average, as pulses are missed or late."""
    frequency = device.spectrum.qubit_frequencies[0]
    fraction = (1 - noise.missed) * math.exp(-((noise.jitter * frequency) ** 2) / 2)
    return [1.0 if is_switch else fraction for is_switch in device.is_switched]


def _with_tip_fraction(shift: Shift, fraction: float) -> Shift:
    return shift._replace(tip_angle=(1 + shift.tip_angle) * fraction - 1)
