"""A device, a goal and a length, and the Rust engines that score sequences on them."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _core
from .._checks import Complexes, Reals, Symbols
from .._model.device import Device, propagators
from .._model.jumps import check_noise
from .._model.noise import Noise
from .._model.spread import Ensemble, Spread, ensemble
from . import limits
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
    defaulted: tuple[str, ...] = ()
    """The arguments that were left to their defaults."""

    def __post_init__(self) -> None:
        state = 16 * (self.states + 3) * self.essential
        needed = self.played_slots * len(self.members()) * state
        limits.check_memory("slots", needed, "use fewer slots or levels, or a narrower spread")
        if self.noise is not None:
            check_noise(self.device, self.noise, self.duration)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `Problem` that pose it again. Stored problems have them in this order."""
        device, goal = self.device, self.goal
        return {
            "system": device.system,
            "drive": device.drives[0] if len(set(device.drives)) == 1 else device.drives,
            "target": goal.name or goal.target,
            "slots": self.slots,
            "levels": device.levels,
            "frame": goal.frame,
            "leakage_weight": self.leakage_weight,
            "guard_weights": self.guard_weights,
            "repeats": self.repeats,
            "spread": self.spread,
            "time_steps": device.time_steps,
            "noise": self.noise,
        }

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

    def in_frame(self, frame: str) -> "Simulation":
        return replace(self, goal=replace(self.goal, frame=frame))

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

    def engine(self, prices: Prices | None = None) -> _core.Engine:
        """A new one, since a stored result should not keep an engine's tables alive."""
        alphabets = [
            (_alphabet(replace(self.device, shifts=shifts), self.guard_weights, True), weight)
            for shifts, weight in self.members()
        ]
        return self._assemble(self.device, alphabets, ZAngles(), prices or self.prices)

    def scoring_engine(self, levels: int, members: Ensemble, z_angles: ZAngles) -> _core.Engine:
        """An engine without slopes, on exact propagators of other devices.

        Free Z angles are held at `z_angles`: they are calibrated once, and are part of the gate.
        """
        device = replace(self.device, levels=levels, time_steps=None)
        alphabets = [
            (_alphabet(replace(device, shifts=shifts), (), False), weight)
            for shifts, weight in members
        ]
        return self._assemble(device, alphabets, z_angles, self.prices)

    def _assemble(
        self,
        nominal: Device,
        alphabets: list[tuple[_core.Alphabet, float]],
        z_angles: ZAngles,
        prices: Prices,
    ) -> _core.Engine:
        phases = self.goal.frame_phases(nominal.spectrum, self.duration, z_angles)
        free_sides = 0 if z_angles.after else self.goal.free_sides
        columns = self.goal.columns
        target = phases.conj()[:, : columns.shape[1]] * columns
        return _core.Engine(alphabets, target, free_sides, self.slots, self.repeats, prices)


@lru_cache(maxsize=64)
def _alphabet(device: Device, guard_weights: tuple[float, ...], slopes: bool) -> _core.Alphabet:
    steps, derivatives = propagators(device, slopes=slopes)
    weights = device.spectrum.level_weights(guard_weights)
    flat = derivatives.reshape(-1, *steps.shape[1:])
    return _core.Alphabet(device.lowest_amplitudes, steps, flat, weights.tolist())
