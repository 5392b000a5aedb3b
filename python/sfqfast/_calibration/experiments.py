"""Sequences whose counts pin a qubit down: Ramsey fringes, trains of resonant pulses, and decays.

Each family is a ladder of lengths. Its first rung is so short that the whole spread lies within one
fringe, and each rung tells the next, about twice as long, which fringe it is on. The last rungs
tell the three kinds of noise apart: a flipped qubit that waits feels T1 alone, a Ramsey fringe T2
alone, and a long train both of them and the error of its pulses.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._checks import Symbols
from .._errors import InputError, SfqWarning, warn
from .._model.jumps import coherence_rates
from .._model.noise import Noise, pulse_errors
from .._simulation.forward_model import space_of
from .._simulation.simulation import Simulation
from .prior import checked_half_widths, level_half_width, prior_of
from .rotations import Rotation, Transition, sequence_of, transition_of
from .trains import cleanest_flip, safest_spacing

# The lowest ratio of a rung to the one before. The ratios are random, since with a fixed one a
# wrong fringe could fit every rung.
_MIN_RUNG_RATIO = 1.9
# The highest ratio of a rung to the one before.
_MAX_RUNG_RATIO = 2.5
# The longest wait or train, in ns. With its rotations, a sequence then stays under 10 µs.
_MAX_TIME = 9000.0
# The longest Ramsey time for level 2, in ns. Beyond it, drift outweighs the shot noise.
_MAX_RAMSEY_TIME_2 = 600.0
# The longest Ramsey time for a higher level, in ns, which a gate needs to know less well.
_MAX_RAMSEY_TIME_ABOVE = 200.0
# Even a known f01 gets Ramsey times from this fraction of the longest up, in case T2 is short.
_MAX_FIRST_RUNG = 1 / 12
# The phase that a detuning at the spread's edge gathers on the first Ramsey rung, in radians.
_FIRST_RUNG_PHASE = math.pi / 4
# The limit on the number of Ramsey sequences for one transition.
_MAX_RAMSEY_SEQUENCES = 63
# There is a warning if that limit ends a ladder below this fraction of its longest time.
_MIN_LAST_RUNG = 1 / 4
# The waits of a flipped qubit, as fractions of the longest. Those at the ends fix T1 best.
_DECAY_WAITS = (0.002, 0.004, 0.04, 0.12, 0.35, 0.94, 0.96, 0.98, 1.0)
# The Ramsey times that measure T2, as fractions of the longest.
_COHERENCE_TIMES = (0.9, 0.95, 1.0)
# A train of more quarter turns than this shows decay too, and its rung gets a third length.
_LONG_TRAIN = 60
# The number of lengths on the last rung of the trains, spread over one whole turn.
_LAST_RUNG_TRAINS = 6
# The angle of a quarter turn, in radians.
_QUARTER_TURN = math.pi / 2


def named_experiments(simulation: Simulation, random: np.random.Generator) -> dict[str, Symbols]:
    """The experiments by name, in the order in which to run them."""
    half_widths = checked_half_widths(simulation)
    detuning_width, anharmonicity_width, _ = half_widths.tolist()
    space = space_of(simulation)
    qubit = transition_of(simulation.device, 0, 1)
    if Rotation(qubit, math.pi).duration > _MAX_TIME / 4:
        raise InputError(
            f"tip_angle: at this clock and gap, a flip of the qubit takes over {_MAX_TIME / 4:g} "
            "ns, which leaves no time for experiments"
        )
    qubit = cleanest_flip(qubit, simulation, space)
    designer = _Designer(qubit, simulation.noise or Noise(), random)
    flip = designer.flip
    experiments = {"ground": sequence_of(), "flip": sequence_of(flip)}
    if detuning_width and not qubit.has_two_axes:
        warn(
            "clock: fires at one phase of the qubit, so the counts may not tell on which side "
            "of the nominal value f01 lies; move the clock by a few percent for these experiments",
            SfqWarning,
        )

    prior = prior_of(simulation, space, half_widths)
    spaced = safest_spacing(qubit, simulation.device, space, prior)
    families = {"tip": list(designer.rabi_trains(spaced))}
    families["f01"] = list(designer.qubit_fringes(detuning_width))
    for lower, upper in space.bright:
        if upper == 2:
            half_width, max_time = anharmonicity_width, _MAX_RAMSEY_TIME_2
            half_width += bool(half_width) * (2 - lower) * detuning_width
        else:
            half_width = level_half_width(half_widths) * (f"level_{upper}" in space.names)
            max_time = _MAX_RAMSEY_TIME_ABOVE
        if half_width:
            transition = transition_of(simulation.device, lower, upper)
            opening = [flip] * lower
            experiments[f"level-{upper}"] = sequence_of(*opening, Rotation(transition, math.pi))
            fringes = designer.guard_fringes(transition, opening, half_width, max_time)
            families[f"f{lower}{upper}"] = list(fringes)
    families["t1"] = list(designer.decays())

    numbered = [
        (f"{family}-{number:02}", sequence)
        for family, sequences in families.items()
        for number, sequence in enumerate(sequences, 1)
    ]
    # The longest fringes stand first, midway and last, so that they show a drift during the run.
    numbers = itertools.count(1)
    places = np.linspace(0, len(numbered), len(_COHERENCE_TIMES)).astype(int).tolist()
    for start, end, fraction in zip([0, *places], places, _COHERENCE_TIMES, strict=False):
        experiments |= numbered[start:end]
        experiments |= {f"t2-{next(numbers):02}": one for one in designer.long_fringes(fraction)}
    return experiments


class _Designer:
    """The maker of each family of experiments, for the nominal qubit and its noise."""

    def __init__(self, qubit: Transition, noise: Noise, random: np.random.Generator) -> None:
        self._random = random
        self._qubit = qubit
        self.flip = Rotation(self._qubit, math.pi)
        self._pulse_error = pulse_errors(noise, 1).item()
        self._relaxation, dephasing = coherence_rates(noise, 1)[:, 0].tolist()
        self._decoherence = (self._relaxation + dephasing) / 2  # 1/T2

    def rabi_trains(self, qubit: Transition) -> Iterator[Symbols]:
        """Trains of resonant pulses, which measure the tip angle and then their own decay.

        Each rung has at least two, so that one is on the steep part of a fringe.
        """
        # A long train gives the pace, since the first pulse of a short one waits for nothing.
        pace = Rotation(qubit, 4 * _QUARTER_TURN).duration / 4
        # A pulse takes twice its error from the contrast.
        by_pulses = 2 * self._pulse_error * _QUARTER_TURN / qubit.tip_angle / pace
        longest = max(self._longest_time(self._decoherence + by_pulses) / pace - 4, 2)
        *rungs, last = self._ladder(1, longest)
        lengths = [
            rung + extra
            for rung in rungs
            for extra in ((0, 1) if rung < _LONG_TRAIN else (0, 4 / 3, 8 / 3))
        ]
        lengths += (last + 4 * np.arange(_LAST_RUNG_TRAINS) / _LAST_RUNG_TRAINS).tolist()
        for quarter_turns in lengths:
            yield sequence_of(Rotation(qubit, quarter_turns * _QUARTER_TURN))

    def decays(self) -> Iterator[Symbols]:
        """A flip and then a wait, which measure T1."""
        flip = sequence_of(self.flip)
        longest = self._longest_time(self._relaxation) - self.flip.duration
        for fraction in _DECAY_WAITS:
            yield np.pad(flip, (0, max(round(fraction * longest * self._qubit.clock), 0)))

    def qubit_fringes(self, half_width: float) -> Iterator[Symbols]:
        """The Ramsey fringes that measure f01, up to the rung before the `long_fringes`."""
        longest = self._longest_time(self._decoherence)
        max_first = _MAX_FIRST_RUNG * longest
        rungs = self._ramsey_rungs(self._qubit, half_width, max_first, longest / _MAX_RUNG_RATIO, 3)
        for carrier, wait in rungs:
            yield from self._fringes(carrier, wait, [], [[]] * 3)

    def long_fringes(self, fraction: float) -> Iterator[Symbols]:
        """The Ramsey fringes at a fraction of the longest time, which measure T2."""
        time = fraction * self._longest_time(self._decoherence)
        wait = max(time - self.flip.duration, 0)
        yield from self._fringes(self._qubit, wait, [], [[]] * 3)

    def guard_fringes(
        self, transition: Transition, opening: list[Rotation], half_width: float, max_time: float
    ) -> Iterator[Symbols]:
        """The Ramsey fringes of a transition to a guard level, after the `opening` flip, if any.

        Half of them end with a flip. So whether the readout takes the guard level for 0 or for 1,
        half of them have contrast.
        """
        longest = min(max_time, self._longest_time(self._decoherence) / 4)
        endings = [[], [], [self.flip], [self.flip]]
        max_first = longest / _MAX_RUNG_RATIO
        for carrier, wait in self._ramsey_rungs(transition, half_width, max_first, longest, 4):
            yield from self._fringes(carrier, wait, opening, endings)

    def _fringes(
        self,
        carrier: Transition,
        wait: float,
        opening: list[Rotation],
        endings: list[list[Rotation]],
    ) -> Iterator[Symbols]:
        """Two quarter turns with a wait between, at an evenly spaced phase for each ending."""
        offset = self._random.uniform(0, math.tau)
        for number, ending in enumerate(endings):
            second = Rotation(
                carrier, _QUARTER_TURN, offset + math.tau * number / len(endings), wait
            )
            yield sequence_of(*opening, Rotation(carrier, _QUARTER_TURN), second, *ending)

    def _ramsey_rungs(
        self,
        transition: Transition,
        half_width: float,
        max_first: float,
        longest: float,
        phases: int,
    ) -> Iterator[tuple[Transition, float]]:
        """The carrier and the wait in ns of each rung, for a frequency within ± `half_width`.

        The Ramsey time t runs from the middle of one quarter turn to the middle of the other, so it
        is the wait plus the time of one. A detuning f gathers the phase 2 pi f t.
        """
        duration = Rotation(transition, _QUARTER_TURN).duration
        within_one_fringe = _FIRST_RUNG_PHASE / (math.tau * half_width) if half_width else math.inf
        shortest = max(min(within_one_fringe, max_first), duration)
        waits = [time - duration for time in self._ladder(shortest, max(longest, shortest))]

        # A quarter turn hardly works when detuned by more than about its Rabi frequency, so a wide
        # spread is cut into equal bands, with a carrier frequency at the centre of each.
        bands = 1 + 2 * round(2 * half_width * duration)
        if bands * len(waits) * phases > _MAX_RAMSEY_SEQUENCES:
            waits = waits[: max(_MAX_RAMSEY_SEQUENCES // (bands * phases), 1)]
        if waits[-1] + duration < _MIN_LAST_RUNG * longest:
            warn(
                f"spread: ±{1e3 * half_width:.3g} MHz in a transition is too wide to pin down at "
                "once; fit these experiments, and make a second round from the fitted problem",
                SfqWarning,
            )
        bands = min(bands, _MAX_RAMSEY_SEQUENCES // phases)
        band_centres = ((2 * np.arange(bands) + 1) / bands - 1) * half_width
        for wait, detuning in itertools.product(waits, band_centres.tolist()):
            yield transition._replace(frequency=transition.frequency + detuning), wait

    @staticmethod
    def _longest_time(decay_rate: float) -> float:
        """The time in ns after which a decay is measured best: its own, if there is that long."""
        return 1 / max(decay_rate, 1 / _MAX_TIME)

    def _ladder(self, first: float, last: float) -> list[float]:
        """The rungs from `first` up to `last`, with both included."""
        rungs = [last]
        while rungs[-1] > first:
            ratio = self._random.uniform(_MIN_RUNG_RATIO, _MAX_RUNG_RATIO)
            rungs.append(max(rungs[-1] / ratio, first))
        return rungs[::-1]
