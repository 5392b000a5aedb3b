"""Rotations of one transition by resonant pulses, and the sequence that plays them in turn."""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Symbols
from .._model.device import Device, cached_propagators
from .._model.drive import Drive
from .._model.rules import spacing_of
from .._simulation.limits import MAX_SLOTS

# At least this many slots are searched for the next one that is in phase.
_MIN_LOOKAHEAD = 64
# The highest Rabi frequency, as a fraction of the anharmonicity or of f01. So little leaks.
_MAX_RABI_FRACTION = 1 / 8


class Transition(NamedTuple):
    """A transition as a line drives it. Rust reads this record."""

    frequency: float
    """The transition's frequency, in GHz."""
    tip_angle: float
    """The angle by which one pulse rotates the transition, in radians."""
    clock: float
    min_gap: int
    """The smallest distance from one pulse to the next, in slots."""
    min_projection: float = 0.75
    """The cosine of a slot's phase error above which the slot is in phase with an axis."""

    @property
    def phase_per_slot(self) -> float:
        return math.tau * self.frequency / self.clock

    @property
    def lookahead(self) -> int:
        """The slots that are searched for the next one in phase, which cover a whole period."""
        period = self.clock / max(abs(self.frequency), self.clock / MAX_SLOTS)
        return max(_MIN_LOOKAHEAD, math.ceil(period))

    @property
    def has_two_axes(self) -> bool:
        """Whether some slot is in phase with the axis at right angles to that of slot 0."""
        phases = self.phase_per_slot * np.arange(self.lookahead)
        return bool(abs(np.sin(phases)).max() > self.min_projection)


class Rotation(NamedTuple):
    transition: Transition
    angle: float
    phase: float = 0.0
    """The azimuth of the axis in the transition's rotating frame, in radians."""
    wait: float = 0.0
    """The wait before the rotation, in ns."""

    @property
    def duration(self) -> float:
        """The time from the first pulse until the line is ready after the last, in ns."""
        slots = len(np.trim_zeros(sequence_of(self))) + self.transition.min_gap - 1
        return slots / self.transition.clock


def transition_of(device: Device, lower: int, upper: int) -> Transition:
    [drive] = device.drives
    assert isinstance(drive, Drive)
    energies = device.spectrum.eigenfrequencies / math.tau
    f01 = energies[1] - energies[0]
    anharmonicity = abs(energies[2] - energies[1] - f01) if len(energies) > 2 else 0.0
    max_rabi_frequency = math.tau * _MAX_RABI_FRACTION * min(anharmonicity or f01, f01)  # rad/ns
    gap_for_leakage = math.ceil(device.clock * drive.tip_angle / max_rabi_frequency)
    # The angle comes from the propagator, as a pulse of finite width rotates by less than its area.
    pulse = cached_propagators(device, with_derivatives=False)[0][-1]
    return Transition(
        frequency=float(energies[upper] - energies[lower]),
        tip_angle=2 * math.asin(min(abs(pulse[lower, upper]), 1)),
        clock=device.clock,
        min_gap=max(gap_for_leakage, spacing_of(drive)),
    )


def sequence_of(*rotations: Rotation) -> Symbols:
    """The rotations' pulses in turn, up to the last. Without any, it is one empty slot."""
    slots = np.zeros(0, np.uintp)
    for transition, angle, phase, wait in rotations:
        earliest = 0
        if len(slots):
            earliest = int(slots[-1]) + transition.min_gap + round(wait * transition.clock)
        slots = np.append(
            slots, _core.resonant_pulses(transition, angle, phase, earliest, MAX_SLOTS)
        )
    sequence = np.zeros(int(slots.max(initial=0)) + 1, np.int8)
    sequence[slots] = 1
    return sequence
