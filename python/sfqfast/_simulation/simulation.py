"""A device, a goal and a length, and the Rust engines that score sequences on them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from .. import _core
from .._checks import Complexes, Symbols
from .._formats.exports import Pattern
from .._model.device import Device, propagators
from .._model.spread import Ensemble, Spread, ensemble
from . import limits
from .goal import Goal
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

    def __post_init__(self) -> None:
        state = 16 * (self.states + 3) * self.essential
        needed = self.played_slots * len(self.members()) * state
        limits.check_memory("slots", needed, "use fewer slots or levels, or a narrower spread")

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

    def members(self, *, finer: bool = False) -> Ensemble:
        """The shifted devices over which the figures are averaged."""
        return ensemble(self.spread, self.device.outline.qubits, self.duration, finer=finer)

    def symbols(self, name: str, value: object, *, batch: bool = False) -> Symbols:
        """A checked sequence, from the argument called `name`."""
        return as_symbols(name, value, self.shape, self.device.lowest_amplitudes, batch=batch)

    def pattern(self, sequence: Symbols) -> Pattern:
        return Pattern(sequence, self.device.lowest_amplitudes, self.repeats, self.device.clock)

    def played(self, sequence: Symbols) -> Symbols:
        """The amplitudes of every repeat, by slot and then by line."""
        return np.tile(sequence.reshape(self.slots, -1), (self.repeats, 1))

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
        return self._assemble(self.device, alphabets, ())

    def scoring_engine(
        self, levels: int, members: Ensemble, z_angles: tuple[float, ...]
    ) -> _core.Engine:
        """An engine without slopes, on exact propagators of other devices.

        Free Z angles are held at `z_angles`: they are calibrated once, and are part of the gate.
        """
        device = replace(self.device, levels=levels, time_steps=None)
        alphabets = [
            (_alphabet(replace(device, shifts=shifts), (), False), weight)
            for shifts, weight in members
        ]
        return self._assemble(device, alphabets, z_angles)

    def _assemble(
        self,
        nominal: Device,
        alphabets: list[tuple[_core.Alphabet, float]],
        z_angles: tuple[float, ...],
    ) -> _core.Engine:
        target = self.goal.target
        if self.goal.frame != "lab":
            phases = self.goal.frame_phases(nominal.spectrum, self.duration, z_angles)
            target = phases.conj()[:, None] * target
        is_free = self.goal.has_free_phases and not z_angles
        return _core.Engine(
            alphabets, target, is_free, self.slots, self.repeats, self.leakage_weight
        )


@lru_cache(maxsize=64)
def _alphabet(device: Device, guard_weights: tuple[float, ...], slopes: bool) -> _core.Alphabet:
    steps, derivatives = propagators(device, slopes=slopes)
    weights = device.spectrum.level_weights(guard_weights)
    flat = derivatives.reshape(-1, *steps.shape[1:])
    return _core.Alphabet(device.lowest_amplitudes, steps, flat, weights.tolist())
