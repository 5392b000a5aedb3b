"""What a generator's samples do to the nominal device, beside what the sequence itself does.

A drive fires where its filtered trigger passes a half, and a switch follows its filtered level.
Each is cut into kicks, which Rust plays. The sequence's own signals are cut in the same way, so
the error of that splitting drops out of a comparison.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Complexes, Reals, Symbols
from .._formats.generator import Sampling, Signal, end_of, sample_times, signals_of
from .._model.device import Device
from .._model.drive import Drive, pulse_of
from .._model.generator_filters import REACH, Filter
from .._model.rules import Rule
from .._model.waveforms import timing_of
from .prices import Prices
from .scored import Figures

# The fastest transition that a line drives turns this many radians from one kick to the next.
_PHASE_PER_KICK = 0.4
# A line drives the transitions whose matrix elements are above this fraction of its largest.
_WEAKEST_ELEMENT = 0.01
# Time steps also end at these fractions of a step from a corner of a switch's level.
_CORNER_OFFSETS = np.array([-16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16]) / 32
# An ideal kick is spread over this many ns, so that those of two lines can act together.
_IDEAL_KICK_WIDTH = 1e-3
# A pulse's shape is read at this many points for each of its kicks.
_SHAPE_POINTS = 256
# The limit on the work of one playback, in products of complex numbers: about a tenth of a second.
_MAX_WORK = 4e8
# This many kicks are played whatever their work, so that one gate of a large system is whole.
_MIN_KICKS = 12_000
# A filter's ringing is followed for at most this many time steps before and after a signal.
_MAX_RINGING_STEPS = 2000
# The work of a kick besides its two matrix products, such as finding its time.
_WORK_PER_KICK = 3000


class _Kicks(NamedTuple):
    times: Reals
    areas: Reals
    """What multiplies the line's control Hamiltonian in each kick."""


class Playback:
    """The first `columns` states under a sequence, in the drift's interaction picture.

    Of a sequence that would take too long, only the beginning is played: until `stop` ns, by when
    a `fraction` of its edges have come.
    """

    def __init__(self, device: Device, played: Symbols, columns: int) -> None:
        self.device = device
        self.columns = columns
        self.duration = len(played) / device.clock
        self.signals = signals_of(played, device.clock, list(map(timing_of, device.drives)))
        self._eigenfrequencies, self._vectors = np.linalg.eigh(device.spectrum.drift)
        controls = self._vectors.conj().T @ device.control_hamiltonians @ self._vectors
        self._operators = [
            (values.tolist(), vectors) for values, vectors in map(np.linalg.eigh, controls)
        ]
        self._step = self._time_step(controls)
        self._start = min((one.starts[0] for one in self.signals if len(one.starts)), default=0.0)
        self._end = end_of(self.signals, 0.0)
        self._pulse_parts = {
            line: self._parts_of_pulse(line, drive)
            for line, drive in enumerate(device.drives)
            if isinstance(drive, Drive)
        }
        self.stop, self.fraction = self._stop_and_fraction(played)

    @property
    def is_whole(self) -> bool:
        return self.stop == math.inf

    @cached_property
    def ideal(self) -> Complexes:
        """The states after the sequence's own signals."""
        delays = {line: np.zeros(1) for line in self._pulse_parts}
        return self._after(delays, Signal.integral, 0.0)

    def sampled(self, sampling: Sampling, response: Filter) -> Complexes:
        """The states after a generator has played the samples, less the pulses' mean delay."""
        delays = {
            line: self._delays(self.signals[line], sampling, response) for line in self._pulse_parts
        }
        shared = sum(one.sum() for one in delays.values()) / max(sum(map(len, delays.values())), 1)
        return self._after(
            {line: delay - shared for line, delay in delays.items()},
            partial(self._filtered_integral, sampling, response),
            REACH / sampling.rate,
        )

    def in_lab_frame(self, states: Complexes) -> Complexes:
        """States of the interaction picture at the gate's end, in the working basis."""
        phases = np.exp(-1j * self._eigenfrequencies * self.duration)
        return np.asarray(self._vectors * phases @ states)

    def _delays(self, signal: Signal, sampling: Sampling, response: Filter) -> Reals:
        """How late the filtered trigger passes a half for each pulse, in ns."""
        starts, amplitudes = self._pulses(signal)
        if len(starts) == 0:
            return starts
        # Only the samples near a pulse are drawn, in one run after another, to skip long waits.
        positions = starts * sampling.rate
        firsts = np.floor(positions).astype(np.int64) - REACH
        longest = 2 * (REACH + 1)
        lengths = np.append(np.minimum(np.diff(firsts), longest), longest)
        skipped = firsts - (np.cumsum(lengths) - lengths)
        times = (np.arange(lengths.sum()) + np.repeat(skipped, lengths)) / sampling.rate
        trigger = _core.Reconstruction(signal.samples(times, sampling), response.level_weights)
        positions -= skipped
        return (trigger.crossings(positions, amplitudes / 2) - positions) / sampling.rate

    def _filtered_integral(
        self, sampling: Sampling, response: Filter, signal: Signal, times: Reals
    ) -> Reals:
        """The integral of a switch's filtered level until each time, in ns."""
        rate = sampling.rate
        end = min(self._end + 1 / rate, self.stop + REACH / rate)
        sampled_at = sample_times(end, rate, since=self._start)
        sums = np.cumsum(signal.samples(sampled_at, sampling))
        integral = _core.Reconstruction(sums, response.area_weights)
        return integral.at((times - sampled_at[0]) * rate) / rate

    def _time_step(self, controls: Complexes) -> float:
        """The longest time in ns that one kick may stand for."""
        elements = abs(controls)
        is_driven = elements > _WEAKEST_ELEMENT * elements.max(axis=(1, 2), keepdims=True)
        gaps = abs(np.subtract.outer(self._eigenfrequencies, self._eigenfrequencies))
        widths = np.ptp([values for values, _ in self._operators], axis=1)
        shifts = widths[self.device.is_switched].sum() * self.device.clock
        fastest = gaps[is_driven.any(axis=0)].max(initial=0) + shifts
        return float(_PHASE_PER_KICK / max(fastest, _PHASE_PER_KICK * self.device.clock))

    def _parts_of_pulse(self, line: int, drive: Drive) -> _Kicks:
        """One pulse as kicks, at times from its start, each at the middle of an equal interval.

        The second line has one more than the first, so that their kicks alternate symmetrically.
        """
        pulse = pulse_of(drive)
        width = pulse.end or _IDEAL_KICK_WIDTH
        count = math.ceil(width / self._step) + 2 * (self.device.lines - 1) + line
        points = count * _SHAPE_POINTS
        times = np.linspace(0, width, 2 * points + 1)[1::2].reshape(count, -1)
        areas = pulse.at(times).sum(axis=1) if pulse.end else np.ones(count)
        areas /= areas.sum()
        middles = times.mean(axis=1)
        return _Kicks(middles + pulse.centre - middles @ areas, areas)

    def _stop_and_fraction(self, played: Symbols) -> tuple[float, float]:
        """When the limit on the work is reached, in ns, and the fraction of the events by then."""
        work_per_kick = _WORK_PER_KICK + 2 * self.device.dimension**2 * self.columns
        kicks = np.zeros(len(played))
        for line, parts in self._pulse_parts.items():
            kicks += (played[:, line] != 0) * len(parts.times)
        toggles = np.diff(played[:, self.device.is_switched], axis=0, prepend=0)
        kicks += 2 * len(_CORNER_OFFSETS) * np.count_nonzero(toggles, axis=1)
        first, last = (round(time * self.device.clock) for time in (self._start, self._end))
        kicks[first:last] += self.device.is_switched.sum() / self._step / self.device.clock
        limit = max(_MAX_WORK / work_per_kick, _MIN_KICKS)
        slots = int(np.searchsorted(np.cumsum(kicks), limit)) + 1
        if slots >= min(last, len(played)):
            return math.inf, 1.0
        stop = slots / self.device.clock
        starts = np.concatenate([signal.starts for signal in self.signals])
        return stop, float(np.mean(starts < stop))

    def _pulses(self, signal: Signal) -> tuple[Reals, Reals]:
        """The start and the amplitude of each of a drive's pulses that is played."""
        is_played = (signal.levels != 0) & (signal.starts < self.stop)
        return signal.starts[is_played], signal.levels[is_played]

    def _pulse_kicks(self, line: int, delays: Reals) -> _Kicks:
        starts, amplitudes = self._pulses(self.signals[line])
        times, areas = self._pulse_parts[line]
        return _Kicks(
            np.add.outer(starts + delays, times).ravel(), np.outer(amplitudes, areas).ravel()
        )

    def _step_boundaries(self, ringing: float, pulses: Iterable[_Kicks]) -> Reals:
        """The boundaries of the switches' time steps, until `ringing` ns beyond their signals.

        No step spans a pulse's kick, and steps shrink towards a corner, which a filter rounds.
        """
        margin = min(ringing, _MAX_RINGING_STEPS * self._step) + self._step
        start, end = self._start - margin, min(self._end + margin, self.stop)
        even = np.arange(math.floor(start / self._step), end / self._step) * self._step
        corners = np.concatenate(
            [one.corners(0.0)[0][1:-1] for one in self.signals if one.timing.is_switch]
        )
        graded = np.add.outer(corners[corners < end], self._step * _CORNER_OFFSETS).ravel()
        return np.unique(np.concatenate([even, graded, *(kicks.times for kicks in pulses)]))

    def _after(
        self, delays: dict[int, Reals], integral: Callable[[Signal, Reals], Reals], ringing: float
    ) -> Complexes:
        """The states after pulses with these delays, and switches with this integral."""
        by_line = {line: self._pulse_kicks(line, delay) for line, delay in delays.items()}
        switches = [
            line
            for line, one in enumerate(self.signals)
            if one.timing.is_switch and len(one.starts)
        ]
        kicks = list(by_line.items())
        if not switches:
            return self._played(kicks)
        boundaries = self._step_boundaries(ringing, by_line.values())
        # Switches act in the order A/2, B/2, C, B/2, A/2, which is symmetric in time.
        for line in [*switches, *reversed(switches[:-1])]:
            areas = np.diff(integral(self.signals[line], boundaries)) * self.device.clock
            share = 1 if line == switches[-1] else 0.5
            kicks.append((line, _Kicks((boundaries[1:] + boundaries[:-1]) / 2, share * areas)))
        return self._played(kicks)

    def _played(self, kicks: Sequence[tuple[int, _Kicks]]) -> Complexes:
        """The states after the kicks of these lines. Kicks at one time act in the order given."""
        states = self._vectors.conj().T[:, : self.columns]
        if not kicks:
            return np.asarray(states)
        times = np.concatenate([one.times for _, one in kicks])
        areas = np.concatenate([one.areas for _, one in kicks])
        lines = np.concatenate([np.full(len(one.times), line, np.uint8) for line, one in kicks])
        order = np.argsort(times, kind="stable")
        return _core.after_kicks(
            states,
            self._eigenfrequencies.tolist(),
            self._operators,
            times[order],
            lines[order],
            areas[order],
        )


def figures_of_columns(gate: Complexes, target: Complexes, free_sides: int) -> Figures:
    """The engine's figures for these columns, as those of a sequence of one slot."""
    size = max(len(gate), 2)
    propagators = np.zeros((2, size, size), complex)
    propagators[:, : len(gate), : gate.shape[1]] = gate
    alphabet = _core.Alphabet([0], propagators, propagators, [0.0] * size, True, None, [])
    padded = np.pad(target, ((0, size - len(target)), (0, 0)))
    no_rule = Rule(is_switch=False, spacing=1)
    engine = _core.Engine([(alphabet, 1.0)], (padded, free_sides), 1, 1, Prices(0.0), [no_rule], [])
    return Figures(*engine.figures(np.zeros(1, np.int8))[0])
