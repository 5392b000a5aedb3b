"""A device, a goal and a length, and the Rust engines that score sequences on them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from .. import _core
from .._checks import Complexes, Reals, Symbols
from .._formats.exports import Pattern
from .._model.device import Device, propagators
from .._model.jumps import check_noise
from .._model.noise import Noise
from .._model.spread import Ensemble, Spread, ensemble
from .._model.waveforms import waveform
from . import limits
from .figures import Figures, Scored, from_report
from .goal import Goal, ZAngles
from .prices import NoiseRates, Prices, noise_rates
from .sequences import as_symbols


@dataclass(frozen=True, eq=False)
class Simulation:
    """All that fixes the figures of a sequence. Its parts have been checked already."""

    device: Device
    goal: Goal
    slots: int
    repeats: int
    leakage_weight: float
    guard_weights: tuple[float, ...]
    spread: Spread | None
    noise: Noise | None

    def __post_init__(self) -> None:
        state = 16 * (self.states + 3) * self.essential
        needed = self.played_slots * len(self.members()) * state
        limits.check_memory("slots", needed, "use fewer slots or levels, or a narrower spread")
        if self.noise is not None:
            check_noise(self.device, self.noise, self.duration)

    @property
    def essential(self) -> int:
        """The states that the target acts on, which come first."""
        return len(self.goal.target)

    @property
    def states(self) -> int:
        return len(self.device.spectrum.rates)

    @property
    def played_slots(self) -> int:
        return self.slots * self.repeats

    @property
    def duration(self) -> float:
        return self.played_slots / self.device.clock

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a sequence."""
        return (self.slots,) if self.device.lines == 1 else (self.slots, self.device.lines)

    @property
    def noise_rates(self) -> NoiseRates:
        return noise_rates(self.device, self.noise or Noise(), self.guard_weights)

    @property
    def prices(self) -> Prices:
        prices = Prices(self.leakage_weight)
        if self.noise is not None:
            prices = self.noise_rates.prices(self.leakage_weight, self.duration)
        return replace(prices, toggles=self.device.toggle_errors)

    def members(self, *, finer: bool = False) -> Ensemble:
        """The shifted devices over which the figures are averaged."""
        return ensemble(self.spread, self.device.outline, self.duration, finer=finer)

    def symbols(self, name: str, value: object, *, batch: bool = False) -> Symbols:
        """A checked sequence, from the argument called `name`."""
        return as_symbols(name, value, self.shape, self.device.lowest_amplitudes, batch=batch)

    def pattern(self, sequence: Symbols) -> Pattern:
        lowest, shapes = self.device.lowest_amplitudes, list(map(waveform, self.device.drives))
        return Pattern(sequence, lowest, self.repeats, self.device.clock, waveforms=shapes)

    def played(self, sequence: Symbols) -> Symbols:
        """The amplitudes of every repeat, by slot and then by line."""
        return np.tile(sequence.reshape(self.slots, -1), (self.repeats, 1))

    def pulses(self, sequence: Symbols) -> int:
        """How many the drives play."""
        driven = sequence.reshape(self.slots, -1)[:, ~self.device.is_switched]
        return int(np.count_nonzero(driven)) * self.repeats

    def toggles(self, sequence: Symbols) -> Reals:
        """By line: how often a switch changes, from off before the gate to off after it."""
        changes = np.diff(self.played(sequence), axis=0, prepend=0, append=0)
        return np.asarray(np.count_nonzero(changes, axis=0) * self.device.is_switched, float)

    def trajectory(self, sequence: Symbols) -> Complexes:
        """The essential columns on the nominal device, at every boundary between slots."""
        nominal = _alphabet(self.device, self.guard_weights, True)
        return nominal.states(self.played(sequence), self.essential)

    def unitary(self, sequence: Symbols) -> Complexes:
        """The nominal device's propagator in the lab frame, with the essential states first."""
        nominal = _alphabet(self.device, self.guard_weights, True)
        return np.linalg.matrix_power(nominal.unitary(sequence), self.repeats)

    @cached_property
    def engine(self) -> _core.Engine:
        """Kept for repeated calls."""
        return self.new_engine()

    def new_engine(self) -> _core.Engine:
        """For one use, so that a stored result does not keep the engine's tables alive."""
        alphabets = [
            (_alphabet(replace(self.device, shifts=shifts), self.guard_weights, True), weight)
            for shifts, weight in self.members()
        ]
        return self._assemble(self.device, alphabets, ZAngles())

    def scoring_engine(self, levels: int, members: Ensemble, z_angles: ZAngles) -> _core.Engine:
        """An engine without slopes, on exact propagators of other devices.

        Free Z angles are held at `z_angles`: they are calibrated once, and are part of the gate.
        """
        device = replace(self.device, levels=levels, time_steps=None)
        alphabets = [
            (_alphabet(replace(device, shifts=shifts), (), False), weight)
            for shifts, weight in members
        ]
        return self._assemble(device, alphabets, z_angles)

    def score(self, sequence: Symbols, engine: _core.Engine | None = None) -> Scored:
        return from_report(self.goal, sequence, (engine or self.engine).figures(sequence))

    def rescore(self, scored: Scored, levels: int, members: Ensemble) -> Figures:
        """The figures of the same gate on other devices. Its leakage and objective mean nothing."""
        engine = self.scoring_engine(levels, members, scored.z_angles)
        return self.score(scored.sequence, engine).figures

    def _assemble(
        self,
        nominal: Device,
        alphabets: list[tuple[_core.Alphabet, float]],
        z_angles: ZAngles,
    ) -> _core.Engine:
        phases = self.goal.frame_phases(nominal.spectrum, self.duration, z_angles)
        free_sides = 0 if z_angles.after else self.goal.free_sides
        columns = self.goal.columns
        target = phases.conj()[:, : columns.shape[1]] * columns
        return _core.Engine(alphabets, target, free_sides, self.slots, self.repeats, self.prices)


@lru_cache(maxsize=64)
def _alphabet(device: Device, guard_weights: tuple[float, ...], slopes: bool) -> _core.Alphabet:
    steps, derivatives = propagators(device, slopes=slopes)
    weights = device.spectrum.level_weights(guard_weights)
    flat = derivatives.reshape(-1, *steps.shape[1:])
    return _core.Alphabet(device.lowest_amplitudes, steps, flat, weights.tolist())
