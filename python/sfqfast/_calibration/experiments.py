"""Sequences whose counts pin a qubit down: Ramsey fringes, and trains of resonant pulses.

Each family is a ladder. Its first rung is so short that the whole spread lies within one fringe,
and each rung tells the next, about twice as long, which fringe it is on.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Symbols
from .._errors import SfqWarning, warn
from .._model.device import propagators
from .._model.drive import Drive
from .._model.jumps import coherence_rates
from .._model.noise import Noise
from .._model.rules import spacing_of
from .._simulation.simulation import Simulation
from .doubts import UNKNOWN_TIME, half_widths

# Each rung over the one before, at random: with one ratio, a wrong fringe could fit every rung.
_GROWTH = (1.9, 2.5)
# In ns. Beyond these, a real qubit's drift counts for more than the counts' own noise.
_LONGEST_WAITS = (4000.0, 600.0)
# The turn of a first rung at the spread's edge, and the least share of the coherence to keep.
_FIRST_TURN, _MIN_CONTRAST = math.pi / 4, 0.8
_MAX_QUARTER_TURNS = 90
_PHASES = 3
# Pulses go where the cosine of the transition's phase is above this, if the clock has such slots.
_IN_PHASE, _SLOTS_AHEAD = 0.75, 64
# The qubit turns at most this share of the anharmonicity, so that it leaks little.
_SELECTIVITY = 1 / 8
_MAX_FRINGES = 63
_QUARTER = math.pi / 2


class Transition(NamedTuple):
    frequency: float
    """In GHz."""
    tip_angle: float


class Turn(NamedTuple):
    transition: Transition
    angle: float
    phase: float = 0.0
    wait: float = 0.0
    """In ns, before it."""


@dataclass(frozen=True)
class _Line:
    clock: float
    gap: int
    """The fewest slots from one pulse to the next."""

    def sequence(self, *turns: Turn) -> Symbols:
        slots: list[int] = []
        for turn in turns:
            first = slots[-1] + self.gap + round(turn.wait * self.clock) if slots else 0
            slots += self._pulses(turn, first)
        sequence = np.zeros(max(slots, default=0) + 1, np.int8)
        sequence[slots] = 1
        return sequence

    def duration(self, turn: Turn) -> float:
        """In ns."""
        return len(self.sequence(turn)) / self.clock

    def has_two_axes(self, transition: Transition) -> bool:
        phases = math.tau * transition.frequency / self.clock * np.arange(_SLOTS_AHEAD)
        return bool(abs(np.sin(phases)).max() > _IN_PHASE)

    def _pulses(self, turn: Turn, first: int) -> Iterator[int]:
        frequency, tip_angle = turn.transition
        step, phase, turned = math.tau * frequency / self.clock, turn.phase, 0.0
        while turned < turn.angle - tip_angle / 2 or not turned:
            phases = step * np.arange(first, first + _SLOTS_AHEAD)
            if np.cos(phases - phase).max() <= _IN_PHASE:
                # A clock with few phases may have none near this one, and then its nearest serves.
                phase = phases[np.argmax(np.cos(phases - phase))]
            projections = np.cos(phases - phase)
            ahead = int(np.argmax(projections > _IN_PHASE))
            yield first + ahead
            first, turned = first + ahead + self.gap, turned + tip_angle * projections[ahead]


def named_experiments(simulation: Simulation, random: np.random.Generator) -> dict[str, Symbols]:
    widths, plan = half_widths(simulation), _Plan(simulation, random)
    line, flip = plan.line, Turn(plan.lower, math.pi)
    found = {"ground": line.sequence(), "flip": line.sequence(flip)}
    families = {"tip": list(plan.trains())} if widths[2] else {}
    if widths[0]:
        if not line.has_two_axes(plan.lower):
            warn(
                "clock: fires at one phase of the qubit, so the counts may not tell on which side "
                "of the drawing f01 lies; move the clock by a few percent for these experiments",
                SfqWarning,
            )
        families["f01"] = list(plan.fringes(plan.lower, widths[0], [], _LONGEST_WAITS[0]))
    if widths[1]:
        families["f12"] = list(
            plan.fringes(plan.upper, widths[0] + widths[1], [flip], _LONGEST_WAITS[1])
        )
    for family, sequences in families.items():
        found |= {f"{family}-{number:02}": one for number, one in enumerate(sequences, 1)}
    return found


class _Plan:
    def __init__(self, simulation: Simulation, random: np.random.Generator) -> None:
        device, self._noise, self._random = simulation.device, simulation.noise or Noise(), random
        [drive], energies = device.drives, device.spectrum.eigenfrequencies / math.tau
        assert isinstance(drive, Drive)
        # A pulse of finite width turns by less than its area says.
        pulse = propagators(device, with_derivatives=False)[0][-1]
        turns = 2 * np.arcsin(abs(np.diag(pulse, 1)))
        self.lower, self.upper = (
            Transition(energies[level + 1] - energies[level], turns[level])
            for level in (0, min(1, device.levels - 2))
        )
        anharmonicity = abs(self.upper.frequency - self.lower.frequency) or self.lower.frequency
        fastest = math.tau * _SELECTIVITY * anharmonicity
        gap = max(math.ceil(device.clock * drive.tip_angle / fastest), spacing_of(drive))
        self.line = _Line(device.clock, gap)
        relaxation, dephasing = coherence_rates(self._noise, 1)[:, 0]
        self._decay = (relaxation + dephasing) / 2 + (0 if self._noise.t2 else 1 / UNKNOWN_TIME)

    def trains(self) -> Iterator[Symbols]:
        """Two lengths on each rung, a quarter turn apart, so that one is on a steep slope."""
        quarter = Turn(self.lower, _QUARTER)
        faults = 2 * self._noise.pulse_error * _QUARTER / self.lower.tip_angle
        loss = self._decay * self.line.duration(quarter) + faults
        longest = min(_MAX_QUARTER_TURNS, max(-math.log(_MIN_CONTRAST) / loss, 2))
        for count in self._ladder(1, longest):
            for more in 0, 1:
                yield self.line.sequence(quarter._replace(angle=(count + more) * _QUARTER))

    def fringes(
        self, transition: Transition, width: float, around: list[Turn], most: float
    ) -> Iterator[Symbols]:
        """Two quarter turns, a wait apart, with those `around` them before and after."""
        quarter = Turn(transition, _QUARTER)
        took = self.line.duration(quarter)
        longest = min(most, -math.log(_MIN_CONTRAST) / self._decay)
        # A wait counts from the middle of one turn to that of the other.
        first = max(min(_FIRST_TURN / (math.tau * width), longest / _GROWTH[1]), took)
        waits = [time - took for time in self._ladder(first, max(longest, first))]
        # Turns hardly work beyond about their own rate of detuning, so a wide doubt needs several.
        count = 1 + 2 * round(2 * width * took)
        if count * len(waits) * _PHASES > _MAX_FRINGES:
            waits = waits[: max(_MAX_FRINGES // (count * _PHASES), 1)]
            warn(
                f"spread: {1e3 * width:.3g} MHz of doubt in a transition is too wide to pin down "
                "at once; fit these experiments, and make a second round from the fitted problem",
                SfqWarning,
            )
        count = min(count, _MAX_FRINGES // _PHASES)
        for wait, centre in itertools.product(waits, (np.arange(count) * 2 + 1) / count - 1):
            shifted = transition._replace(frequency=transition.frequency + centre * width)
            offset, turn = self._random.uniform(0, math.tau), quarter._replace(transition=shifted)
            for phase in offset + math.tau * np.arange(_PHASES) / _PHASES:
                second = turn._replace(phase=phase, wait=wait)
                yield self.line.sequence(*around, turn, second, *around)

    def _ladder(self, first: float, last: float) -> list[float]:
        """In rising order, with both ends."""
        rungs = [last]
        while rungs[-1] > first:
            rungs.append(max(rungs[-1] / self._random.uniform(*_GROWTH), first))
        return rungs[::-1]
