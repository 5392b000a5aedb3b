"""Sequences whose counts pin a qubit down: Ramsey fringes, and trains of resonant pulses.

Each family is a ladder of lengths. Its first rung is so short that the whole spread lies within one
fringe, and each rung tells the next, about twice as long, which fringe it is on.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Symbols
from .._errors import SfqWarning, warn
from .._model.device import Device, propagators
from .._model.drive import Drive
from .._model.jumps import coherence_rates
from .._model.noise import Noise
from .._model.rules import spacing_of
from .._simulation.simulation import Simulation
from .prior import ASSUMED_COHERENCE_TIME, checked_half_widths

# The lowest ratio of a rung to the one before. The ratios are random, since with a fixed one a
# wrong fringe could fit every rung.
_MIN_RUNG_RATIO = 1.9
# The highest ratio of a rung to the one before.
_MAX_RUNG_RATIO = 2.5
# The longest Ramsey time for f01, in ns. Beyond it, a real qubit's drift outweighs the shot noise.
_MAX_RAMSEY_TIME_01 = 4000.0
# The longest Ramsey time for f12, in ns, for the same reason.
_MAX_RAMSEY_TIME_12 = 600.0
# The phase that a detuning at the spread's edge gathers on the first Ramsey rung, in radians.
_FIRST_RUNG_PHASE = math.pi / 4
# The fraction of the contrast that decoherence must leave on the last rung.
_MIN_CONTRAST = 0.8
# The length of the longest train of resonant pulses, in quarter turns.
_MAX_QUARTER_TURNS = 90
# The number of evenly spaced phases of the second quarter turn, on each Ramsey rung.
_RAMSEY_PHASES = 3
# The limit on the number of Ramsey sequences for one transition.
_MAX_RAMSEY_SEQUENCES = 63
# The cosine of a pulse's phase error above which the pulse is in phase with a rotation's axis.
_MIN_PROJECTION = 0.75
# The number of slots that are searched for the next one that is in phase.
_LOOKAHEAD_SLOTS = 64
# The highest Rabi frequency, as a fraction of the anharmonicity. It is low so that little leaks.
_MAX_RABI_FRACTION = 1 / 8
# The angle of a quarter turn, in radians.
_QUARTER_TURN = math.pi / 2


class _Transition(NamedTuple):
    frequency: float
    """The transition's frequency, in GHz."""
    tip_angle: float
    """The angle by which one pulse rotates the transition, in radians."""


class _Rotation(NamedTuple):
    transition: _Transition
    angle: float
    phase: float = 0.0
    """The azimuth of the axis in the transition's rotating frame, in radians."""
    wait: float = 0.0
    """The wait before the rotation, in ns."""


@dataclass(frozen=True)
class _Sequencer:
    """A compiler from rotations to pulses on one clock."""

    clock: float
    min_gap: int
    """The smallest distance from one pulse to the next, in slots."""

    def sequence(self, *rotations: _Rotation) -> Symbols:
        slots: list[int] = []
        for rotation in rotations:
            earliest = slots[-1] + self.min_gap + round(rotation.wait * self.clock) if slots else 0
            slots += self._pulse_slots(rotation, earliest)
        sequence = np.zeros(max(slots, default=0) + 1, np.int8)
        sequence[slots] = 1
        return sequence

    def duration(self, rotation: _Rotation) -> float:
        """The time that a rotation takes, in ns."""
        return len(self.sequence(rotation)) / self.clock

    def has_two_axes(self, transition: _Transition) -> bool:
        """Whether some slot is in phase with the axis at right angles to that of slot 0."""
        phases = self._phase_per_slot(transition) * np.arange(_LOOKAHEAD_SLOTS)
        return bool(abs(np.sin(phases)).max() > _MIN_PROJECTION)

    def _phase_per_slot(self, transition: _Transition) -> float:
        return math.tau * transition.frequency / self.clock

    def _pulse_slots(self, rotation: _Rotation, earliest: int) -> Iterator[int]:
        """The slots of a rotation's pulses, of which there is at least one.

        Each pulse takes the next slot that is in phase, and adds tip_angle cos(slot's phase - axis)
        to the angle. The pulses end when that is within half a tip angle of the goal.
        """
        tip_angle = rotation.transition.tip_angle
        phase_per_slot = self._phase_per_slot(rotation.transition)
        axis = rotation.phase
        angle = 0.0
        while angle == 0 or angle < rotation.angle - tip_angle / 2:
            phases = phase_per_slot * np.arange(earliest, earliest + _LOOKAHEAD_SLOTS)
            projections = np.cos(phases - axis)
            if projections.max() <= _MIN_PROJECTION:
                # A clock with few phases may have none near the axis, and then its nearest serves.
                axis = phases[np.argmax(projections)]
                projections = np.cos(phases - axis)
            delay = int(np.argmax(projections > _MIN_PROJECTION))
            yield earliest + delay
            earliest += delay + self.min_gap
            angle += tip_angle * projections[delay]


def named_experiments(simulation: Simulation, random: np.random.Generator) -> dict[str, Symbols]:
    """The experiments by name, with a family for each parameter that has a spread."""
    detuning_width, anharmonicity_width, tip_angle_width = checked_half_widths(simulation)
    designer = _Designer(simulation, random)
    sequencer = designer.sequencer
    flip = _Rotation(designer.transition_01, math.pi)

    families = {}
    if tip_angle_width:
        families["tip"] = list(designer.rabi_trains())
    if detuning_width:
        if not sequencer.has_two_axes(designer.transition_01):
            warn(
                "clock: fires at one phase of the qubit, so the counts may not tell on which side "
                "of the drawing f01 lies; move the clock by a few percent for these experiments",
                SfqWarning,
            )
        families["f01"] = list(
            designer.ramsey_fringes(designer.transition_01, detuning_width, _MAX_RAMSEY_TIME_01)
        )
    if anharmonicity_width:
        f12_width = detuning_width + anharmonicity_width
        families["f12"] = list(
            designer.ramsey_fringes(designer.transition_12, f12_width, _MAX_RAMSEY_TIME_12, [flip])
        )

    experiments = {"ground": sequencer.sequence(), "flip": sequencer.sequence(flip)}
    for family, sequences in families.items():
        for number, sequence in enumerate(sequences, 1):
            experiments[f"{family}-{number:02}"] = sequence
    return experiments


class _Designer:
    """The maker of each family of experiments, for the nominal qubit and its noise."""

    def __init__(self, simulation: Simulation, random: np.random.Generator) -> None:
        device = simulation.device
        [drive] = device.drives
        assert isinstance(drive, Drive)
        self._random = random
        self.transition_01, self.transition_12 = _lowest_transitions(device)

        f01, f12 = self.transition_01.frequency, self.transition_12.frequency
        # Without a distinct f12, the qubit's own frequency sets the scale.
        anharmonicity = abs(f12 - f01) or f01
        max_rabi_frequency = math.tau * _MAX_RABI_FRACTION * anharmonicity  # rad/ns
        gap_for_leakage = math.ceil(device.clock * drive.tip_angle / max_rabi_frequency)
        self.sequencer = _Sequencer(device.clock, max(gap_for_leakage, spacing_of(drive)))

        noise = simulation.noise or Noise()
        self._pulse_error = noise.pulse_error
        relaxation, dephasing = coherence_rates(noise, 1)[:, 0]
        self._decoherence_rate = (relaxation + dephasing) / 2  # 1/T2
        if not noise.t2:
            self._decoherence_rate += 1 / ASSUMED_COHERENCE_TIME

    def rabi_trains(self) -> Iterator[Symbols]:
        """Trains of resonant pulses, which measure the tip angle.

        Each rung has two, a quarter turn apart, so that one is on the steep part of a fringe.
        """
        transition = self.transition_01
        # The contrast after n quarter turns is exp(-n decay). A pulse adds twice its error to that.
        duration = self.sequencer.duration(_Rotation(transition, _QUARTER_TURN))
        decay_by_pulses = 2 * self._pulse_error * _QUARTER_TURN / transition.tip_angle
        decay = self._decoherence_rate * duration + decay_by_pulses
        longest = min(_MAX_QUARTER_TURNS, max(-math.log(_MIN_CONTRAST) / decay, 2))
        for rung in self._ladder(1, longest):
            for quarter_turns in rung, rung + 1:
                yield self.sequencer.sequence(_Rotation(transition, quarter_turns * _QUARTER_TURN))

    def ramsey_fringes(
        self,
        transition: _Transition,
        half_width: float,
        max_time: float,
        enclosing: Sequence[_Rotation] = (),
    ) -> Iterator[Symbols]:
        """Two quarter turns with a wait between, which measure a frequency within ± `half_width`.

        The `enclosing` rotations are played before them, and again after them.
        """
        duration = self.sequencer.duration(_Rotation(transition, _QUARTER_TURN))
        waits = self._ramsey_waits(half_width, max_time, duration)

        # A quarter turn hardly works when detuned by more than about its Rabi frequency, so a wide
        # spread is cut into equal bands, with a carrier frequency at the centre of each.
        bands = 1 + 2 * round(2 * half_width * duration)
        if bands * len(waits) * _RAMSEY_PHASES > _MAX_RAMSEY_SEQUENCES:
            waits = waits[: max(_MAX_RAMSEY_SEQUENCES // (bands * _RAMSEY_PHASES), 1)]
            warn(
                f"spread: {1e3 * half_width:.3g} MHz of doubt in a transition is too wide to pin "
                "down at once; fit these experiments, and make a second round from the fitted "
                "problem",
                SfqWarning,
            )
        bands = min(bands, _MAX_RAMSEY_SEQUENCES // _RAMSEY_PHASES)
        band_centres = ((2 * np.arange(bands) + 1) / bands - 1) * half_width

        for wait, detuning in itertools.product(waits, band_centres):
            carrier = transition._replace(frequency=transition.frequency + detuning)
            first = _Rotation(carrier, _QUARTER_TURN)
            phase_offset = self._random.uniform(0, math.tau)
            for phase in phase_offset + math.tau * np.arange(_RAMSEY_PHASES) / _RAMSEY_PHASES:
                second = _Rotation(carrier, _QUARTER_TURN, phase, wait)
                yield self.sequencer.sequence(*enclosing, first, second, *enclosing)

    def _ramsey_waits(self, half_width: float, max_time: float, duration: float) -> list[float]:
        """The wait of each rung, in ns, between quarter turns that each take `duration`.

        The Ramsey time t runs from the middle of one to the middle of the other, so it is the wait
        plus `duration`. A detuning f gathers the phase 2 pi f t, and the contrast is exp(-t / T2).
        """
        longest = min(max_time, -math.log(_MIN_CONTRAST) / self._decoherence_rate)
        within_one_fringe = _FIRST_RUNG_PHASE / (math.tau * half_width)
        shortest = max(min(within_one_fringe, longest / _MAX_RUNG_RATIO), duration)
        return [time - duration for time in self._ladder(shortest, max(longest, shortest))]

    def _ladder(self, first: float, last: float) -> list[float]:
        """The rungs from `first` up to `last`, with both included."""
        rungs = [last]
        while rungs[-1] > first:
            ratio = self._random.uniform(_MIN_RUNG_RATIO, _MAX_RUNG_RATIO)
            rungs.append(max(rungs[-1] / ratio, first))
        return rungs[::-1]


def _lowest_transitions(device: Device) -> tuple[_Transition, _Transition]:
    """The 0-1 and the 1-2 transition. A device on two levels gives the 0-1 transition twice."""
    frequencies = np.diff(device.spectrum.eigenfrequencies / math.tau)
    # The angles come from the propagator, as a pulse of finite width rotates by less than its area.
    pulse_propagator = propagators(device, with_derivatives=False)[0][-1]
    tip_angles = 2 * np.arcsin(abs(np.diag(pulse_propagator, 1)))
    upper = min(1, device.levels - 2)
    return (
        _Transition(frequencies[0], tip_angles[0]),
        _Transition(frequencies[upper], tip_angles[upper]),
    )
